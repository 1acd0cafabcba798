//! What a statistic measures, as derived from its expression, and so which methods and kernels can serve it.

use super::aggregate::FLAG;
use super::definition::AggregateParameter;
use super::formula::{Binary, Formula, Step};
use super::moment::{Moment, MomentTerm};
use super::program::{Call, Program, Rollup};
use super::{Intercept, Link, Scale, Statistic, Term, TermArgument, TermSource};
use crate::number::Elementary;

/// The kind of quantity that an aggregate, or a quotient of two, is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Measure {
    Mean,
    Total,
    Count,
    /// One column's total over another's.
    Ratio,
    /// The quantile of a column that has this share of it below.
    Quantile(f64),
    /// A mean without its tails, with them capped, or of one alone.
    TrimmedMean,
    /// A standard deviation (degree 1), a variance (degree 2), or the like.
    Spread {
        /// The power of the data's unit that it is in.
        degree: u8,
    },
    /// The skewness or the kurtosis.
    Shape,
    Covariance,
    Correlation(Correlated),
    /// A regression coefficient of the first column on the others.
    Coefficient {
        /// Its number. The 0th is the intercept.
        k: usize,
        intercept: Intercept,
        link: Link,
    },
    /// The area under the ROC curve of a score and a label.
    Auc,
    /// The F1 score of a prediction and a label. It is 2J / (1 + J), where J is the share of the rows
    /// that are positive in either column that are so in both.
    F1,
    /// A survival curve's height at this time.
    Survival(f64),
    /// Its area up to this time.
    RestrictedMean(f64),
    /// The time at which it falls to a half.
    MedianSurvival,
    /// Any other number from 0 to 1, such as Gini's coefficient.
    Share,
    /// An element of a unit vector.
    Loading,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Correlated {
    /// The values, as Pearson's is.
    Values,
    /// Their ranks, as Spearman's is.
    Ranks,
    /// Their orders within pairs of rows, as Kendall's is.
    Pairs,
    /// Labels, as Cohen's kappa and Matthews' correlation are.
    Labels,
}

/// The map x ↦ factor × x + offset.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Affine {
    /// The factor, which is not 0.
    pub(crate) factor: f64,
    pub(crate) offset: f64,
}

impl Affine {
    pub(crate) const IDENTITY: Self = Self { factor: 1.0, offset: 0.0 };

    pub(crate) fn apply(self, x: f64) -> f64 {
        self.factor * x + self.offset
    }

    /// The number whose image is `y`.
    pub(crate) fn undo(self, y: f64) -> f64 {
        (y - self.offset) / self.factor
    }
}

/// An output, as a measure of some columns in other units.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    pub(crate) measure: Measure,
    /// The sample's columns that the measure reads, in its own order.
    pub(crate) columns: Vec<usize>,
    /// The column of the masses that its rows have, if all its terms share one.
    pub(crate) mass: Option<usize>,
    /// The map from the measure to the output.
    pub(crate) units: Affine,
}

impl Profile {
    /// Another measure of its rows.
    fn recast(&self, measure: Measure, columns: Vec<usize>) -> Self {
        Self { measure, columns, mass: self.mass, units: Affine::IDENTITY }
    }

    /// An output of which nothing is known.
    pub(crate) fn other() -> Self {
        Self { measure: Measure::Other, columns: Vec::new(), mass: None, units: Affine::IDENTITY }
    }

    /// This output times `factor`, plus `offset`.
    fn mapped(self, factor: f64, offset: f64) -> Self {
        let units =
            Affine { factor: factor * self.units.factor, offset: factor * self.units.offset + offset };
        if units.factor.is_normal() && units.offset.is_finite() {
            Self { units, ..self }
        } else {
            Self::other()
        }
    }

    /// This output less `other`. The distance between two quantiles of one column is a spread.
    fn less(self, other: Self) -> Self {
        let is_alike = self.columns == other.columns && self.units.factor == other.units.factor;
        match (self.measure, other.measure) {
            (Measure::Quantile(a), Measure::Quantile(b)) if is_alike && a != b => {
                let offset = self.units.offset - other.units.offset;
                self.recast(Measure::Spread { degree: 1 }, other.columns)
                    .mapped((a - b).signum() * self.units.factor, offset)
            }
            _ => Self::other(),
        }
    }

    /// This output over `divisor`.
    fn over(self, divisor: Self) -> Self {
        if self.units.offset != 0.0 || divisor.units.offset != 0.0 || self.mass != divisor.mass {
            return Self::other();
        }
        let quotient = match (self.measure, divisor.measure) {
            (Measure::Total, Measure::Count) => self.recast(Measure::Mean, self.columns.clone()),
            (Measure::Total, Measure::Total) | (Measure::Mean, Measure::Mean) => {
                self.recast(Measure::Ratio, [self.columns[0], divisor.columns[0]].into())
            }
            _ => return Self::other(),
        };
        quotient.mapped(self.units.factor / divisor.units.factor, 0.0)
    }
}

/// A part of an output's formula.
enum Subformula {
    Constant(f64),
    Varying(Profile),
}

impl Subformula {
    fn combined(self, operation: Binary, right: Self) -> Self {
        use Subformula::{Constant, Varying};
        Varying(match (self, operation, right) {
            (Constant(a), _, Constant(b)) => return Constant(operation.of(a, b)),
            (Varying(x), Binary::Add, Constant(c)) | (Constant(c), Binary::Add, Varying(x)) => {
                x.mapped(1.0, c)
            }
            (Varying(x), Binary::Subtract, Constant(c)) => x.mapped(1.0, -c),
            (Constant(c), Binary::Subtract, Varying(x)) => x.mapped(-1.0, c),
            (Varying(x), Binary::Multiply, Constant(c)) | (Constant(c), Binary::Multiply, Varying(x)) => {
                x.mapped(c, 0.0)
            }
            (Varying(x), Binary::Divide, Constant(c)) => x.mapped(1.0 / c, 0.0),
            // A divisor of 0 is undefined with or without `nullif`, and `coalesce` matters only where there is nothing to measure.
            (Varying(x), Binary::NullIf, Constant(0.0)) => x,
            (Varying(x), Binary::Coalesce, _)
                if matches!(x.measure, Measure::Total | Measure::Count | Measure::Mean | Measure::Ratio) =>
            {
                x
            }
            (Varying(x), Binary::Subtract, Varying(y)) => x.less(y),
            (Varying(x), Binary::Divide, Varying(y)) => x.over(y),
            _ => Profile::other(),
        })
    }
}

impl Statistic {
    pub fn profile(&self, output: usize) -> Profile {
        self.profile_of(&self.outputs[output])
    }

    pub(super) fn profile_of(&self, formula: &Formula) -> Profile {
        let whole = formula.fold(
            |leaf| match leaf {
                Step::Input(term) => Subformula::Varying(self.profile_of_term(term)),
                _ => Subformula::Constant(leaf.of(f64::NAN)),
            },
            |step, operand| match (step, operand) {
                (_, Subformula::Constant(c)) => Subformula::Constant(step.of(c)),
                (Step::Negate, Subformula::Varying(x)) => Subformula::Varying(x.mapped(-1.0, 0.0)),
                _ => Subformula::Varying(Profile::other()),
            },
            Subformula::combined,
            |_, _, _| Subformula::Varying(Profile::other()),
        );
        match whole {
            Subformula::Varying(profile) if !profile.columns.is_empty() => profile,
            _ => {
                let mut masses = formula.inputs().map(|term| self.mass_of(self.terms[term].columns[0]));
                let first = masses.next().flatten();
                Profile { mass: first.filter(|_| masses.all(|mass| mass == first)), ..Profile::other() }
            }
        }
    }

    fn profile_of_term(&self, term: usize) -> Profile {
        let Term { measure, columns, .. } = self.terms[term].clone();
        Profile { measure, mass: self.mass_of(columns[0]), columns, units: Affine::IDENTITY }
    }

    /// The measure that an output is a function of: its own, or that of the statistic's only aggregate.
    /// The odds `avg(y) / (1 - avg(y))` have a mean for their core.
    pub(crate) fn core(&self, output: usize) -> Profile {
        let profile = self.profile(output);
        let is_of_one_term =
            self.terms.len() == 1 && self.terms[0].measure != Measure::Other && !self.has_choice();
        if profile.measure == Measure::Other && is_of_one_term { self.profile_of_term(0) } else { profile }
    }

    pub(crate) fn measure(&self) -> Measure {
        self.profile(0).measure
    }

    /// The statistic's measure, if the statistic is that measure as it stands: in the data's own units, of rows that
    /// count alike.
    pub(crate) fn bare_measure(&self) -> Option<Measure> {
        let profile = self.profile(0);
        (profile.units == Affine::IDENTITY && self.outputs() == 1 && profile.mass.is_none())
            .then_some(profile.measure)
    }
}

/// A model's moments are matched by a grid of up to four points along each input, which for more would be too large.
const MOST_INPUTS_OF_GRID: usize = 8;

impl Statistic {
    /// p, if the statistic is just the p quantile.
    pub(crate) fn as_quantile(&self) -> Option<f64> {
        if let Measure::Quantile(p) = self.bare_measure()? { Some(p) } else { None }
    }

    /// The scale of its column, if it is just the mean of that over every row.
    pub(super) fn as_plain_mean(&self, scales: &[Scale]) -> Option<Scale> {
        let ([term], [output]) = (&self.terms[..], &self.outputs[..]) else { return None };
        let is_mean = matches!(term.source, TermSource::Sums(MomentTerm { moment: Moment::Mean, .. }))
            && output.as_input().is_some();
        (is_mean && self.width() == 1).then(|| scales[0])
    }

    /// Whether its last step is a division.
    pub(crate) fn is_quotient(&self) -> bool {
        self.outputs[0].operands(Binary::Divide).is_some()
    }

    /// Adds its numerator and denominator as outputs, if it is a quotient.
    pub(crate) fn split_quotient(&mut self) {
        let mut program = Program::clone(&self.program);
        program.outputs.extend(program.outputs[0].operands(Binary::Divide).into_iter().flatten());
        *self = Self::compile(program.into(), |_| false);
    }

    /// Whether the only argument is a column as it stands.
    pub(crate) fn is_of_one_column(&self) -> bool {
        let is_column = |argument: &TermArgument| argument.formula.as_input().is_some();
        !self.is_rolled_up() && matches!(&self.arguments[..], [argument] if is_column(argument))
    }

    /// Whether an aggregate reads labels, outcomes or censored times, whose link to the other columns no family or noise would keep.
    pub(crate) fn reads_outcomes(&self) -> bool {
        let compares_labels = |call: &Call| {
            matches!(
                call.aggregate.parameters,
                [AggregateParameter::Labels(_), AggregateParameter::Labels(_)]
            )
        };
        !self.program.requirements.is_empty()
            || !self.glms.is_empty()
            || self.program.calls.iter().any(compares_labels)
    }

    /// Whether it has aggregates within each cluster.
    pub(crate) fn is_rolled_up(&self) -> bool {
        self.program.rollup.is_some()
    }

    /// Whether its inputs are all measurements that every row has: no text, NULL, weight or inner aggregate.
    pub(crate) fn reads_plain_numbers(&self) -> bool {
        !self.program.may_read_null()
            && !self.is_weighted()
            && self.inputs().iter().all(|input| input.is_number())
    }

    /// Whether its arguments can only be 0 or 1, given the inputs of which that `is_flag`.
    pub(crate) fn is_of_flags(&self, is_flag: impl Fn(usize) -> bool) -> bool {
        let is_required = |column: usize| {
            let flags =
                self.program.requirements.iter().filter(|required| required.domain.words == FLAG.words);
            flags.filter_map(|required| required.values.as_input()).any(|input| input == column)
        };
        let of_column = |column: usize| match &self.program.rollup {
            None => is_flag(column) || is_required(column),
            Some(rollup) => match rollup.calls.get(column) {
                Some(call) => call.is_extreme() && call.columns[0].is_flag(&is_flag),
                None => column.checked_sub(Rollup::first_row_column(rollup.calls.len())).is_none_or(&is_flag),
            },
        };
        let values = self.program.calls.iter().filter(|call| call.moment() != Some(Moment::Count));
        values.flat_map(|call| &call.columns).all(|column| column.is_flag(of_column))
    }

    /// Whether it depends on the columns only through their moments up to `degree`.
    pub(crate) fn is_sufficient_for(&self, degree: usize) -> bool {
        let degrees: Vec<Option<usize>> =
            self.arguments.iter().map(|argument| argument.formula.degree()).collect();
        let within = |columns: &[usize]| {
            columns
                .iter()
                .map(|&column| degrees[column])
                .sum::<Option<usize>>()
                .is_some_and(|sum| sum <= degree)
        };
        self.row_terms.is_empty()
            && self.inputs().len() <= MOST_INPUTS_OF_GRID
            && self.features.iter().all(|feature| within(&feature.0))
    }

    /// Whether a few order statistics of one column determine the statistic.
    pub(crate) fn reads_only_order_statistics(&self) -> bool {
        let by_order = self.row_terms.iter().all(|term| term.as_order_statistic().is_some());
        by_order && self.width() == 1 && !self.has_sums()
    }

    /// Whether some term is a function of sums.
    pub(crate) fn has_sums(&self) -> bool {
        self.row_terms.len() < self.terms.len()
    }

    /// Whether it fits a model to the rows again for each resample, and for each unit's influence.
    pub(crate) fn is_refitted(&self) -> bool {
        !self.refits.is_empty()
    }

    /// Whether an output is an even power or an absolute value.
    pub(crate) fn is_square_or_size(&self, output: usize) -> bool {
        match self.outputs[output].0[..] {
            [.., Step::Number(power), Step::Combine(Binary::Power)] => power % 2.0 == 0.0,
            [.., last] => last == Step::Apply(Elementary::Abs),
            [] => false,
        }
    }

    /// Whether an output is never negative for data that are not.
    pub(crate) fn keeps_sign(&self, output: usize) -> bool {
        self.is_never_negative(&self.outputs[output])
    }

    /// Whether data that are not negative give no negative value for any `formula` over its terms.
    pub(super) fn is_never_negative(&self, formula: &Formula) -> bool {
        use Measure::{Auc, Count, Mean, Quantile, Share, Spread, Total, TrimmedMean};
        formula.fold(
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
            |_, then, otherwise| then && otherwise,
        )
    }

    /// Whether it moves in steps as the weights change, as a quantile does, or is too costly to differentiate.
    pub(crate) fn has_steps(&self) -> bool {
        self.is_refitted() || self.has_choice() || self.row_terms.iter().any(|term| term.has_steps())
    }

    /// Whether influence values describe an output only roughly, as they do a quantile or an eigenvector.
    pub(crate) fn has_rough_influence(&self, output: usize) -> bool {
        self.has_steps() || self.profile(output).measure == Measure::Loading
    }

    /// Whether they describe it too roughly even for its standard error.
    pub(crate) fn needs_replicates(&self, output: usize) -> bool {
        let has_rough_term = !self.row_terms.iter().all(|term| term.has_usable_influence());
        self.is_refitted()
            || self.has_choice()
            || has_rough_term
            || self.profile(output).measure == Measure::Loading
    }

    /// Whether an output is a mean, a ratio, a total or a count.
    pub(crate) fn is_fraction_or_total(&self, output: usize) -> bool {
        matches!(
            self.profile(output).measure,
            Measure::Mean | Measure::Ratio | Measure::Total | Measure::Count
        )
    }

    /// Whether an output is one aggregate, with no arithmetic around it.
    pub(crate) fn is_one_term(&self, output: usize) -> bool {
        self.outputs[output].as_input().is_some()
    }

    pub(crate) fn term_measures(&self) -> impl Iterator<Item = Measure> {
        self.terms.iter().map(|term| term.measure)
    }

    /// Whether it has second derivatives by the weights, and takes negative ones.
    pub(crate) fn is_smooth(&self) -> bool {
        !self.has_choice() && self.row_terms.iter().all(|term| term.is_smooth())
    }

    fn has_choice(&self) -> bool {
        self.outputs.iter().any(|output| output.0.contains(&Step::Choose))
    }

    /// Whether it reads a minimum or a maximum, which no resample can pass and which has no influence values.
    pub(crate) fn has_extreme(&self) -> bool {
        self.terms.iter().any(|term| matches!(term.measure, Measure::Quantile(0.0 | 1.0)))
    }
}

// How a statistic responds when its data are shifted and stretched, as derived from its expression.

/// The kind of thing that a statistic of one column measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Equivariance {
    /// t(a + bx) = a + b t(x), as for a mean or a quantile.
    Location,
    /// t(a + bx) = b^degree t(x) ≥ 0, as for a standard deviation (1) or a variance (2).
    Spread {
        /// The power of the data's units that it has: 1 or 2.
        degree: f64,
    },
}

impl Equivariance {
    /// What `x` would have been without an effect: a shift of a location, or a ratio of spreads.
    #[inline]
    pub(crate) fn remove(self, effect: f64, x: f64) -> f64 {
        match self {
            Self::Location => x - effect,
            Self::Spread { degree } => x / if degree == 2.0 { effect.sqrt() } else { effect },
        }
    }
}

/// Weights such as 0.1 + 0.2 + 0.7 add up to 1 only this nearly.
const ROUNDING: f64 = 1e-9;

/// A part t of a formula, for which t(a + bx) = shift × a × nᵏ + b^degree × t(x) over n rows.
#[derive(Clone, Copy)]
struct Response {
    shift: f64,
    degree: f64,
    /// k, which is 1 for a total and 0 for a mean.
    power_of_rows: f64,
    /// The factor c, if t is just c × nᵏ.
    constant: Option<f64>,
    is_never_negative: bool,
    /// Two quantiles that t always lies between, if there are such.
    between: Option<QuantileShares>,
}

/// The shares of the rows below two quantiles.
#[derive(Clone, Copy)]
struct QuantileShares {
    low: f64,
    high: f64,
}

impl Response {
    /// A quantity that no shift changes.
    fn unshifted(degree: f64) -> Self {
        Self {
            shift: 0.0,
            degree,
            power_of_rows: 0.0,
            constant: None,
            is_never_negative: false,
            between: None,
        }
    }

    fn spread(degree: f64) -> Self {
        Self { is_never_negative: true, ..Self::unshifted(degree) }
    }

    fn constant(value: f64) -> Self {
        Self { constant: Some(value), is_never_negative: value >= 0.0, ..Self::unshifted(0.0) }
    }

    fn location(low: f64, high: f64) -> Self {
        Self { shift: 1.0, between: Some(QuantileShares { low, high }), ..Self::unshifted(1.0) }
    }

    fn of_measure(measure: Measure) -> Option<Self> {
        Some(match measure {
            Measure::Mean | Measure::TrimmedMean => Self::location(0.0, 1.0),
            Measure::Quantile(p) => Self::location(p, p),
            Measure::Total => Self { shift: 1.0, power_of_rows: 1.0, ..Self::unshifted(1.0) },
            Measure::Count => Self { power_of_rows: 1.0, ..Self::constant(1.0) },
            Measure::Spread { degree } => Self::spread(degree.into()),
            // Both of its columns are the one column.
            Measure::Covariance => Self::spread(2.0),
            Measure::Shape => Self::unshifted(0.0),
            _ => return None,
        })
    }

    fn is_unshifted(self) -> bool {
        self.shift.abs() <= ROUNDING
    }

    fn as_number(self) -> Option<f64> {
        self.constant.filter(|_| self.power_of_rows == 0.0)
    }

    fn after(self, step: Step) -> Option<Self> {
        match (step, self.as_number()) {
            (_, Some(number)) => Some(Self::constant(step.of(number))),
            (Step::Negate, _) => self.times(Self::constant(-1.0)),
            (Step::Apply(Elementary::Sqrt), _) => self.to_the(0.5),
            (Step::Apply(Elementary::Abs), _) => self.to_the(2.0)?.to_the(0.5),
            (_, _) if self.degree == 0.0 => Some(Self::unshifted(0.0)),
            _ => None,
        }
    }

    fn to_the(self, exponent: f64) -> Option<Self> {
        // A fractional power is either undefined or not negative.
        let is_never_negative = self.is_never_negative || exponent.abs() % 2.0 != 1.0;
        self.is_unshifted().then(|| Self {
            power_of_rows: self.power_of_rows * exponent,
            constant: self.constant.map(|c| libm::pow(c, exponent)),
            is_never_negative,
            ..Self::unshifted(self.degree * exponent)
        })
    }

    fn times(self, other: Self) -> Option<Self> {
        let shift = match (self.constant, other.constant) {
            (Some(c), _) => c * other.shift,
            (_, Some(c)) => c * self.shift,
            _ if self.is_unshifted() && other.is_unshifted() => 0.0,
            _ => return None,
        };
        Some(Self {
            shift,
            power_of_rows: self.power_of_rows + other.power_of_rows,
            constant: self.constant.zip(other.constant).map(|(a, b)| a * b),
            is_never_negative: self.is_never_negative && other.is_never_negative,
            ..Self::unshifted(self.degree + other.degree)
        })
    }

    fn plus(self, other: Self) -> Option<Self> {
        let alike = self.power_of_rows == other.power_of_rows;
        let sum = Self {
            shift: self.shift + other.shift,
            power_of_rows: if self.is_unshifted() { other.power_of_rows } else { self.power_of_rows },
            constant: self.constant.zip(other.constant).filter(|_| alike).map(|(a, b)| a + b),
            is_never_negative: self.is_never_negative && other.is_never_negative,
            ..Self::unshifted(self.degree)
        };
        (self.degree == other.degree && (alike || self.is_unshifted() || other.is_unshifted())).then_some(sum)
    }

    fn minus(self, other: Self) -> Option<Self> {
        let is_above = self.between.zip(other.between).is_some_and(|(own, other)| own.low >= other.high);
        // n - 1 is a divisor in many a formula.
        let is_count = self.constant.is_some() && other.constant.is_some() && self.power_of_rows > 0.0;
        Some(Self { is_never_negative: is_above || is_count, ..self.plus(other.after(Step::Negate)?)? })
    }

    fn combined(self, operation: Binary, right: Self) -> Option<Self> {
        if let Some((a, b)) = self.as_number().zip(right.as_number()) {
            return Some(Self::constant(operation.of(a, b)));
        }
        match operation {
            Binary::Add => self.plus(right),
            Binary::Subtract => self.minus(right),
            Binary::Multiply => self.times(right),
            Binary::Divide => self.times(right.to_the(-1.0)?),
            Binary::Power => self.to_the(right.as_number()?),
            _ => None,
        }
    }
}

impl Statistic {
    /// Whether this is a location, such as `'(p25 + p75) / 2'`, or a spread, such as `'p90 - p10'`.
    /// `'mean - median'` is neither, as it may have either sign.
    pub fn equivariance(&self) -> Option<Equivariance> {
        if !self.is_of_one_column() || self.outputs() != 1 {
            return None;
        }
        let response = self.outputs[0].fold(
            |leaf| match leaf {
                Step::Input(term) => Response::of_measure(self.terms[term].measure),
                _ => Some(Response::constant(leaf.of(f64::NAN))),
            },
            |step, operand| operand?.after(step),
            |left, operation, right| left?.combined(operation, right?),
            |_, _, _| None,
        )?;
        let Response { shift, degree, power_of_rows, is_never_negative, .. } = response;
        if (shift - 1.0).abs() <= ROUNDING && degree == 1.0 && power_of_rows == 0.0 {
            return Some(Equivariance::Location);
        }
        let is_spread = response.is_unshifted() && is_never_negative && (degree == 1.0 || degree == 2.0);
        is_spread.then_some(Equivariance::Spread { degree })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statistic::testing::{assert_value, value};

    fn profile(text: &str) -> (Measure, f64, f64) {
        let Profile { measure, units, .. } = Statistic::of_columns(text, 2).unwrap().profile(0);
        (measure, units.factor, units.offset)
    }

    #[test]
    fn a_change_of_units_keeps_the_measure() {
        assert_eq!(profile("median(x) / 4"), (Measure::Quantile(0.5), 0.25, 0.0));
        assert_eq!(profile("100 * (1 - avg(x))"), (Measure::Mean, -100.0, 100.0));
        assert_eq!(profile("-sqrt(4) * corr"), (Measure::Correlation(Correlated::Values), -2.0, 0.0));
    }

    #[test]
    fn a_quotient_of_sums_is_a_mean_or_a_ratio() {
        assert_eq!(profile("sum(x) / count(*)"), (Measure::Mean, 1.0, 0.0));
        assert_eq!(profile("100 * sum(x) / sum(y) - 1"), (Measure::Ratio, 100.0, -1.0));
    }

    #[test]
    fn anything_else_has_no_measure() {
        for text in ["avg(x) - avg(y)", "(sum(x) + 1) / sum(y)", "exp(avg(x))", "0 * avg(x)", "1 / avg(x)"] {
            assert_eq!(profile(text), (Measure::Other, 1.0, 0.0), "{text}");
        }
    }

    #[test]
    fn the_kind_follows_from_the_expression() {
        let kinds: [(Option<Equivariance>, &[&str]); 4] = [
            (
                Some(Equivariance::Location),
                &[
                    "mean",
                    "(p25 + 2 * median + p75) / 4",
                    "sum / count",
                    "mean + 2 * sd",
                    "3 * median - 2 * mean",
                ],
            ),
            (
                Some(Equivariance::Spread { degree: 1.0 }),
                &["sd", "iqr / 1.349", "max - mean", "abs(mean - median)", "sqrt(var / (count - 1))"],
            ),
            (Some(Equivariance::Spread { degree: 2.0 }), &["var", "mad ^ 2", "sd * iqr", "var * count"]),
            (None, &["mean - median", "median - mean", "p25 - p75", "-sd", "sum", "cv", "mean + 1", "gini"]),
        ];
        for (kind, texts) in kinds {
            for text in texts {
                assert_eq!(Statistic::of_columns(text, 1).unwrap().equivariance(), kind, "{text}");
            }
        }
    }

    #[test]
    fn shifted_and_stretched_data_move_a_statistic_as_its_kind_says() {
        let x = [1.0, 2.0, 4.0, 8.0, 16.0];
        let moved = x.map(|x| 100.0 + 3.0 * x);
        for text in
            ["3 * median - 2 * mean", "mean + 2 * sd", "max - mean", "sqrt(var / (count - 1))", "sd * iqr"]
        {
            let expected = match Statistic::of_columns(text, 1).unwrap().equivariance().unwrap() {
                Equivariance::Location => 100.0 + 3.0 * value(text, &[&x]),
                Equivariance::Spread { degree } => libm::pow(3.0, degree) * value(text, &[&x]),
            };
            assert_value(text, &[&moved], expected);
        }
    }

    #[test]
    fn a_ratio_of_variances_is_removed_by_its_root() {
        assert_eq!(Equivariance::Spread { degree: 2.0 }.remove(9.0, 12.0), 4.0);
        assert_eq!(Equivariance::Spread { degree: 1.0 }.remove(3.0, 12.0), 4.0);
        assert_eq!(Equivariance::Location.remove(8.0, 12.0), 4.0);
    }
}
