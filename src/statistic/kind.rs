//! Properties of a statistic that decide which methods and kernels can serve it.

use super::formula::{Binary, Formula, Step};
use super::{Measure, Statistic};
use crate::number::Elementary;

impl Statistic {
    /// p, if the statistic is just the p quantile.
    pub fn as_quantile(&self) -> Option<f64> {
        if let Measure::Quantile(p) = self.bare_measure()? { Some(p) } else { None }
    }

    /// Whether its last step is a division.
    pub fn is_quotient(&self) -> bool {
        self.outputs[0].operands(Binary::Divide).is_some()
    }

    /// Adds its numerator and denominator as outputs, if it is a quotient.
    pub fn split_quotient(&mut self) {
        let parts = self.outputs[0].operands(Binary::Divide);
        self.outputs.extend(parts.into_iter().flatten());
    }

    /// The arguments that read a column, which that of `count(*)` does not.
    fn varying_arguments(&self) -> Vec<&Formula> {
        self.arguments.iter().filter(|argument| argument.as_constant().is_none()).collect()
    }

    /// Whether the only argument is a column as it stands.
    pub fn is_of_one_column(&self) -> bool {
        matches!(&self.arguments[..], [argument] if argument.as_input().is_some())
    }

    /// Whether it reads just one argument, which is a condition, or a column that `is_flag`.
    pub fn is_of_one_flag(&self, is_flag: impl Fn(usize) -> bool) -> bool {
        matches!(self.varying_arguments()[..], [argument] if argument.is_condition() || argument.as_input().is_some_and(&is_flag))
    }

    /// Whether it depends on the columns only through their moments up to `degree`.
    pub fn is_sufficient_for(&self, degree: usize) -> bool {
        let degrees: Vec<Option<usize>> = self.arguments.iter().map(Formula::degree).collect();
        let within = |columns: &[usize]| {
            columns
                .iter()
                .map(|&column| degrees[column])
                .sum::<Option<usize>>()
                .is_some_and(|sum| sum <= degree)
        };
        self.ranks.is_empty()
            && self.inputs.len() <= 8
            && self.features.iter().all(|feature| within(&feature.0))
    }

    /// Whether a few order statistics of one column determine the statistic.
    pub fn reads_only_order_statistics(&self) -> bool {
        let by_order = self.ranks.iter().all(|rank| rank.as_order_statistic().is_some());
        by_order && self.width() == 1 && self.ranks.len() == self.terms.len()
    }

    /// Whether it fits a model to the rows again for each resample, and for each unit's influence.
    pub fn is_refitted(&self) -> bool {
        !self.refits.is_empty()
    }

    /// Whether an output is never negative for data that are not.
    pub fn keeps_sign(&self, output: usize) -> bool {
        use Measure::{Auc, Count, Mean, Quantile, Share, Spread, Total, TrimmedMean};
        self.outputs[output].fold(
            |leaf| match leaf {
                Step::Input(term) => matches!(
                    self.terms[term].measure,
                    Mean | Total | Count | Quantile(_) | TrimmedMean | Spread { .. } | Auc | Share
                ),
                _ => true,
            },
            |step, operand| {
                matches!(step, Step::Apply(Elementary::Abs | Elementary::Sqrt | Elementary::Exp))
                    || operand && step == Step::Apply(Elementary::Tanh)
            },
            |left, operation, right| left && right && operation != Binary::Subtract,
        )
    }

    /// Whether it moves in steps as the weights change, as a quantile does, or is too costly to differentiate.
    pub fn has_steps(&self) -> bool {
        self.is_refitted() || self.ranks.iter().any(|rank| rank.as_order_statistic().is_some())
    }

    /// Whether it has second derivatives by the weights, and takes negative ones.
    pub fn is_smooth(&self) -> bool {
        self.ranks.iter().all(|rank| rank.is_smooth())
    }

    /// Whether it reads a minimum or a maximum, which no resample can pass and which has no influence values.
    pub fn has_extreme(&self) -> bool {
        self.terms.iter().any(|term| matches!(term.measure, Measure::Quantile(0.0 | 1.0)))
    }
}

impl Formula {
    /// Its two operands, if its last step is `operation`.
    fn operands(&self, operation: Binary) -> Option<[Formula; 2]> {
        let (_, steps) = self.0.split_last().filter(|(last, _)| **last == Step::Combine(operation))?;
        // Going backwards, the right operand starts where no value is still wanted.
        let mut wanted = 1;
        let split = steps.iter().rposition(|step| {
            wanted += match step {
                Step::Input(_) | Step::Number(_) => -1,
                Step::Combine(_) => 1,
                Step::Negate | Step::Apply(_) => 0,
            };
            wanted == 0
        })?;
        Some([&steps[..split], &steps[split..]].map(|part| Formula(part.to_vec())))
    }

    /// Its degree, if it is a polynomial made by adding and multiplying.
    fn degree(&self) -> Option<usize> {
        self.fold(
            |leaf| Some(usize::from(matches!(leaf, Step::Input(_)))),
            |step, degree| degree.filter(|&degree| degree == 0 || step == Step::Negate),
            |left, operation, right| match (left?, operation, right?) {
                (a, Binary::Add | Binary::Subtract, b) => Some(a.max(b)),
                (a, Binary::Multiply, b) => Some(a + b),
                (a, Binary::Divide, 0) | (a @ 0, _, 0) => Some(a),
                _ => None,
            },
        )
    }
}
