//! What kind of statistic this is, as far as the choice of a method goes.

use super::formula::{Binary, Formula, Step};
use super::{Statistic, Term};
use crate::note::{Note, Notes};

impl Statistic {
    fn term_of(&self, formula: &Formula) -> Option<&Term> {
        formula.as_input().map(|term| &self.terms[term])
    }

    /// The aggregate's name and its columns in the sample, if the first output is just one aggregate.
    pub fn as_aggregate(&self) -> Option<(&'static str, &[usize])> {
        self.term_of(&self.outputs[0]).map(|term| (term.name, &term.columns[..]))
    }

    /// p, if the statistic is just the p quantile.
    pub fn as_quantile(&self) -> Option<f64> {
        let term = self
            .term_of(&self.outputs[0])
            .filter(|term| term.name == "quantile_cont" && self.outputs.len() == 1);
        term.map(|term| term.constants[0])
    }

    /// Whether it is just a mean.
    pub fn is_mean(&self) -> bool {
        matches!(self.as_aggregate(), Some(("mean", _)))
    }

    /// Whether it is just a mean or a total.
    pub fn is_linear(&self) -> bool {
        matches!(self.as_aggregate(), Some(("mean" | "sum", _)))
    }

    /// Whether it is one mean, total or count over another.
    pub fn is_ratio_of_linear(&self) -> bool {
        let linear = |part: &Formula| {
            self.term_of(part).is_some_and(|term| matches!(term.name, "mean" | "sum" | "count"))
        };
        self.outputs[0].operands(Binary::Divide).is_some_and(|parts| parts.iter().all(linear))
    }

    /// Adds its numerator and denominator as outputs, if it is a quotient.
    pub fn split_quotient(&mut self) {
        let parts = self.outputs[0].operands(Binary::Divide);
        self.outputs.extend(parts.into_iter().flatten());
    }

    /// Whether the only argument is a column as it stands.
    pub fn is_of_one_column(&self) -> bool {
        matches!(&self.arguments[..], [argument] if argument.as_input().is_some())
    }

    /// Whether the only argument is a condition.
    pub fn is_of_one_condition(&self) -> bool {
        matches!(&self.arguments[..], [argument] if argument.is_condition())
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

    /// Whether it moves in steps as the weights change, as a quantile does, or is too costly to differentiate.
    pub fn has_steps(&self) -> bool {
        !self.refits.is_empty() || self.ranks.iter().any(|rank| rank.as_order_statistic().is_some())
    }

    /// Whether it has second derivatives by the weights, and takes negative ones.
    pub fn is_smooth(&self) -> bool {
        self.ranks.iter().all(|rank| rank.is_smooth())
    }

    /// What to say of any bootstrap of this statistic.
    pub fn notes(&self) -> Notes {
        let extreme = |term: &Term| term.name == "quantile_cont" && matches!(term.constants[..], [0.0 | 1.0]);
        if self.terms.iter().any(extreme) { Note::ExtremeStatistic.into() } else { Notes::default() }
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
        let mut stack: Vec<usize> = Vec::new();
        for step in &self.0 {
            let degree = match step {
                Step::Input(_) => 1,
                Step::Number(_) => 0,
                Step::Negate => continue,
                Step::Apply(_) => stack.pop().filter(|&degree| degree == 0)?,
                Step::Combine(operation) => match (stack.pop()?, stack.pop()?, operation) {
                    (b, a, Binary::Add | Binary::Subtract) => a.max(b),
                    (b, a, Binary::Multiply) => a + b,
                    (0, a, Binary::Divide) | (0, a @ 0, _) => a,
                    _ => return None,
                },
            };
            stack.push(degree);
        }
        stack.pop()
    }
}
