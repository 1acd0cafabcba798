//! Statistics: a subset of SQL, evaluated at any weights on the rows.
//!
//! `'sum(rev) / sum(clicks)'` has three layers. Its *arguments*, `rev` and `clicks`, are computed
//! once for each row and become the sample's columns. Its *terms* are the two aggregates. Its
//! *output* is the formula over the terms. A bare name is read by the same parser.
//!
//! `aggregate` lists every aggregate. A term is a function of sums (`moment`), a part of a `model`, or
//! a `row_term`, such as those of sorted values in [`rank`]. A text is read by `parse` into a `program`,
//! which `compile` turns into a [`Statistic`]. A [`Fit`] makes that ready for one sample, to be
//! evaluated at a resample's `sums` or by an [`Evaluator`] at any weights.

mod aggregate;
mod compile;
mod definition;
mod fit;
mod formula;
mod mass;
mod measure;
mod model;
mod moment;
mod parse;
mod pitfalls;
mod prepare;
mod program;
pub(crate) mod rank;
mod rollup;
mod row_term;
mod split;
mod sums;
#[cfg(test)]
mod testing;
mod value_type;

use std::sync::Arc;

use smallvec::SmallVec;

pub(crate) use compile::{CurveModel, Fitting, Polynomial, RegressionModel};
pub use definition::Aggregate;
pub use fit::Fit;
pub(crate) use fit::{
    DistanceUnit, Estimate, Evaluator, Linear, OnSample, Scale, ScaleParts, Transform, departure,
};
pub(crate) use mass::Masses;
pub(crate) use measure::{Affine, Correlated, Equivariance, Measure, Profile};
pub(crate) use model::{Equations, Glm, Intercept, Link, MOST_MODEL_COLUMNS, Observation, Scaled, Solution};
pub use parse::{MAX_DEPTH, MAX_LENGTH};
pub(crate) use parse::{Named, problem_in, shortened};
pub use prepare::Prepared;
pub(crate) use prepare::{Merging, OuterRows};
pub(crate) use program::{Description, NullRule, Reading, Reweighting};
pub use program::{Input, Nulls, Schema};
pub use rollup::Naming;
pub(crate) use rollup::{RunningCall, RunningTotals};
pub(crate) use row_term::{LeaveOut, Removed, View};
pub(crate) use split::{BATCH, MOST_VALUES, Pattern, Split, SplitRow, SplitRows};
pub(crate) use sums::{Lanes, MOST_LANES_FOR_PRODUCTS, Sums};
pub use value_type::ValueType;

use self::compile::SharedRefit;
use self::formula::Formula;
use self::model::ProductModel;
use self::model::products::Lag;
use self::moment::MomentTerm;
use self::program::{Draft, Program};
use self::row_term::RowTerm;
use self::sums::Feature;
use crate::error::Result;
use crate::number::Real;

/// A column of the sample.
#[derive(Clone, PartialEq)]
struct TermArgument {
    formula: Formula,
    role: ArgumentRole,
}

#[derive(Clone, Copy, PartialEq)]
enum ArgumentRole {
    /// An aggregate's argument, whose rows have the masses in this column, or else masses of 1.
    Value { mass: Option<usize> },
    /// An argument that is taken from an earlier time.
    Lagged(Lag),
    /// How much each row counts.
    Mass,
}

/// One call of an aggregate, compiled.
#[derive(Clone)]
struct Term {
    /// `None` for a part of the principal components, which no text can call.
    aggregate: Option<&'static Aggregate>,
    measure: Measure,
    columns: Vec<usize>,
    constants: Vec<f64>,
    source: TermSource,
}

#[derive(Clone)]
enum TermSource {
    Sums(MomentTerm),
    /// This one of the statistic's row terms.
    Rows(usize),
    /// A model of sums, and which part of its fit.
    Model {
        model: usize,
        part: usize,
    },
}

/// One or more statistics of the same rows, compiled together so that they see the same resamples.
#[derive(Clone, Default)]
pub struct Statistic {
    program: Arc<Program>,
    arguments: Vec<TermArgument>,
    /// The columns of masses that hold the sampling weights.
    weighted_columns: Vec<usize>,
    features: Vec<Feature>,
    /// The models that are fitted from sums.
    models: Vec<ProductModel>,
    /// The models that are fitted afresh from the rows, such as smoothers.
    refits: Vec<SharedRefit>,
    glms: Vec<Glm>,
    row_terms: Vec<Arc<dyn RowTerm>>,
    terms: Vec<Term>,
    /// Whether its rows are sums or means of amounts, which are no flags even where they look like them.
    is_of_merged_amounts: bool,
    /// Formulas over the terms.
    outputs: Vec<Formula>,
}

impl Statistic {
    /// Compiles `texts` over the columns of `schema`.
    pub fn parse(texts: &[impl AsRef<str>], schema: &Schema) -> Result<Self> {
        let mut draft = Draft::default();
        for text in texts {
            let output = parse::parse(text.as_ref(), schema, &mut draft)?;
            draft.outputs.push(output);
        }
        Self::of_draft(draft, schema)
    }

    fn of_draft(draft: Draft, schema: &Schema) -> Result<Self> {
        let program = draft.finish(schema);
        let statistic = Self::compile(program.into(), |_| false);
        statistic.check_lags()?;
        Ok(statistic)
    }

    /// Compiles `text` over `width` columns given by position.
    pub fn of_columns(text: &str, width: usize) -> Result<Self> {
        Self::parse(&[text], &Schema::positional(width))
    }

    /// The columns that are used, in the order in which a table must hold them.
    pub fn inputs(&self) -> &[Input] {
        &self.program.inputs
    }

    pub(crate) fn outputs(&self) -> usize {
        self.outputs.len()
    }

    /// The number of arguments, which is the width of a sample.
    pub(crate) fn width(&self) -> usize {
        self.arguments.len()
    }

    /// About what fitting its models of sums costs, in draws.
    pub(crate) fn model_cost(&self) -> f64 {
        self.models.iter().map(ProductModel::cost).sum()
    }

    /// Whether it is smooth enough to be adjusted for a covariate.
    pub(crate) fn can_be_adjusted(&self) -> bool {
        !self.has_steps() && !self.has_extreme()
    }

    /// The terms that are computed from the rows, and not from sums.
    pub(crate) fn row_terms(&self) -> &[Arc<dyn RowTerm>] {
        &self.row_terms
    }

    /// Gives `out` each output, from the sums of the features and the values of the row terms.
    #[inline]
    pub(crate) fn evaluate<T: Real>(
        &self,
        sums: Sums<T>,
        row_terms: &[T],
        scales: &[Scale],
        out: impl FnMut(usize, T),
    ) {
        self.evaluate_each(&self.outputs, sums, row_terms, scales, out);
    }

    /// Gives `out` the values for any `formulas` over its terms.
    #[inline(always)]
    fn evaluate_each<T: Real>(
        &self,
        formulas: &[Formula],
        sums: Sums<T>,
        row_terms: &[T],
        scales: &[Scale],
        mut out: impl FnMut(usize, T),
    ) {
        // One aggregate of sums is the commonest statistic, and needs none of the lists below.
        if let ([term], [output]) = (&self.terms[..], formulas)
            && let (TermSource::Sums(moment), Some(_)) = (&term.source, output.as_input())
        {
            return out(0, moment.value(sums, scales));
        }
        let mut terms = SmallVec::new();
        self.push_terms(sums, row_terms, scales, &mut terms);
        formulas.iter().enumerate().for_each(|(output, formula)| out(output, formula.evaluate(&terms)));
    }

    /// One output, given the value of each of the statistic's `terms`.
    pub(crate) fn output<T: Real>(&self, output: usize, terms: &[T]) -> T {
        self.outputs[output].evaluate(terms)
    }

    /// The sign of each divisor in one output, given the same.
    pub(crate) fn divisor_signs(&self, output: usize, terms: &[f64]) -> SmallVec<[bool; 8]> {
        self.outputs[output].divisors().map(|divisor| divisor.evaluate(terms) > 0.0).collect()
    }

    /// The list is the caller's, as to return it would cost a jackknife a copy for every unit.
    #[inline(always)]
    fn push_terms<T: Real>(
        &self,
        sums: Sums<T>,
        of_rows: &[T],
        scales: &[Scale],
        terms: &mut SmallVec<[T; 4]>,
    ) {
        let mut fits = Vec::new();
        self.models.iter().for_each(|model| fits.push(model.fit(sums, scales)));
        for term in &self.terms {
            terms.push(match &term.source {
                TermSource::Rows(place) => of_rows[*place],
                TermSource::Model { model, part } => fits[*model][*part],
                TermSource::Sums(moment) => moment.value(sums, scales),
            });
        }
    }
}

/// The place of `item` among `items`, to which it is added if it is new.
pub(crate) fn position_or_push<T: PartialEq>(items: &mut Vec<T>, item: T) -> usize {
    items.iter().position(|known| *known == item).unwrap_or_else(|| {
        items.push(item);
        items.len() - 1
    })
}
