//! Statistics: a small subset of SQL, evaluated at any weights on the rows.
//!
//! `'sum(rev) / sum(clicks)'` has three layers. Its *arguments*, `rev` and `clicks`, are computed
//! once for each row and become the sample's columns. Its *terms* are the two aggregates. Its
//! *output* is the formula over the terms. A bare name is read by the same parser.

mod aggregate;
mod equivariance;
mod evaluate;
mod features;
mod fit;
mod formula;
mod kind;
mod lanes;
mod measure;
mod model;
mod moment;
mod nulls;
mod parse;
pub mod rank;
mod scale;
mod studentize;
mod token;

pub use aggregate::Aggregate;
pub use equivariance::Equivariance;
pub use evaluate::{Estimate, Evaluator, Linear, departure};
pub use fit::Fit;
pub use lanes::Lanes;
pub use measure::{Affine, Measure, Profile};
pub use model::MOST_MODEL_COLUMNS;
pub use moment::Sums;
pub use nulls::NullRule;
pub use parse::{MAX_DEPTH, MAX_LENGTH};
pub use scale::Scale;
use smallvec::SmallVec;
pub use studentize::MOST_LANES_FOR_PRODUCTS;

use self::aggregate::Definition;
use self::formula::{Formula, Step};
use self::model::{Lag, Products, Reading, Refit};
use self::moment::{Feature, Moment};
use self::parse::Column;
use self::rank::Rank;
use crate::error::Result;
use crate::limits::Limits;
use crate::number::Real;
use crate::sample::{Design, Sample, Table};

/// One call of an aggregate.
struct Term {
    name: &'static str,
    measure: Measure,
    columns: Vec<usize>,
    constants: Vec<f64>,
    source: Source,
}

impl Term {
    #[inline(always)]
    fn of_sums<T: Real>(&self, (moment, places): (Moment, &[usize]), sums: Sums<T>, scales: &[Scale]) -> T {
        let scales = [scales[self.columns[0]], scales[self.columns[self.columns.len() - 1]]];
        moment.value(|i| sums.sums[places[i]], (sums.sums[0], sums.one), scales)
    }
}

/// Where a term's value comes from.
enum Source {
    /// A formula, and the places of its features among the sums.
    Sums(Moment, Vec<usize>),
    /// This one of the statistic's rank terms.
    Rank(usize),
    /// A model of sums, and which part of its fit.
    Model(usize, usize),
}

/// One or more statistics of the same rows, compiled together so that they see the same resamples.
#[derive(Default)]
pub struct Statistic {
    inputs: Vec<usize>,
    arguments: Vec<Formula>,
    /// For each argument, whether it is taken from an earlier time.
    lags: Vec<Option<Lag>>,
    features: Vec<Feature>,
    models: Vec<Products>,
    /// The other models, each with its columns.
    refits: Vec<(Refit, Vec<usize>)>,
    ranks: Vec<Box<dyn Rank>>,
    terms: Vec<Term>,
    outputs: Vec<Formula>,
}

impl Statistic {
    /// Compiles `texts` over columns with the given names. A column may have several.
    pub fn parse(texts: &[impl AsRef<str>], names: &[Vec<String>]) -> Result<Self> {
        let column = |(index, names): (usize, &Vec<String>)| Column {
            names: names.iter().map(|name| name.to_lowercase()).collect(),
            formula: Formula::of(Step::Input(index)),
        };
        let columns: Vec<Column> = names.iter().enumerate().map(column).collect();
        let mut statistic = Self::default();
        for text in texts {
            let output = parse::parse(text.as_ref(), &columns, &mut statistic)?;
            statistic.outputs.push(output);
        }
        // Unused columns are never collected, so the rest are numbered afresh.
        for step in statistic.arguments.iter_mut().flat_map(|formula| &mut formula.0) {
            if let Step::Input(input) = step {
                *input = position_or_push(&mut statistic.inputs, *input);
            }
        }
        Ok(statistic)
    }

    /// Compiles `text` over `width` columns given by position.
    pub fn of_columns(text: &str, width: usize) -> Result<Self> {
        Self::parse(&[text], &positional_names(width))
    }

    fn add_argument(&mut self, formula: Formula, lag: Option<Lag>) -> usize {
        let known = self.arguments.iter().zip(&self.lags).position(|known| known == (&formula, &lag));
        known.unwrap_or_else(|| {
            self.arguments.push(formula);
            self.lags.push(lag);
            self.lags.len() - 1
        })
    }

    fn add_term(
        &mut self,
        aggregate: &'static Aggregate,
        arguments: Vec<Formula>,
        constants: Vec<f64>,
    ) -> usize {
        let name = aggregate.names[0];
        let columns: Vec<usize> = match aggregate.definition {
            Definition::Model(Reading::Ar) => {
                let order = constants[1] as usize;
                (0..=order)
                    .map(|by| self.add_argument(arguments[0].clone(), Some(Lag { by, order })))
                    .collect()
            }
            _ => arguments.into_iter().map(|argument| self.add_argument(argument, None)).collect(),
        };
        let same = |term: &Term| term.name == name && term.columns == columns && term.constants == constants;
        if let Some(known) = self.terms.iter().position(same) {
            return known;
        }
        let source = match aggregate.definition {
            Definition::Moment(moment) => {
                let place = |feature| 1 + position_or_push(&mut self.features, feature);
                Source::Sums(moment, moment.features(&columns).into_iter().map(place).collect())
            }
            Definition::Rank(make) => {
                self.ranks.push(make(&columns, &constants));
                Source::Rank(self.ranks.len() - 1)
            }
            Definition::Model(reading) => self.model_source(reading, &columns, &constants),
            Definition::Text(_) => unreachable!("the parser expands these"),
        };
        let measure = match (aggregate.definition, &source) {
            (Definition::Moment(moment), _) => moment.measure(),
            (Definition::Model(reading), _) => reading.measure(&constants),
            (_, Source::Rank(rank)) => self.ranks[*rank].measure(),
            _ => Measure::Other,
        };
        self.terms.push(Term { name, measure, columns, constants, source });
        self.terms.len() - 1
    }

    /// The columns that are used, in the order in which a table must hold them.
    pub fn inputs(&self) -> &[usize] {
        &self.inputs
    }

    /// The number of statistics.
    pub fn outputs(&self) -> usize {
        self.outputs.len()
    }

    /// The number of arguments, which is the width of a sample.
    pub fn width(&self) -> usize {
        self.arguments.len()
    }

    /// Computes the arguments from a row of inputs.
    #[inline]
    pub fn arguments_of(&self, inputs: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(&self.arguments).for_each(|(out, formula)| *out = formula.evaluate(inputs));
    }

    /// The sample of this statistic's arguments.
    pub fn sample(&self, table: &Table, design: &Design, limits: &Limits) -> Result<Sample> {
        self.lagged(
            Sample::new(
                table,
                design,
                self.width(),
                |row, column| self.arguments[column].evaluate(row),
                limits,
            )?,
            limits,
        )
    }

    /// The same from a sample of its inputs, with each unit in its place.
    pub fn sample_of_inputs(&self, inputs: &Sample, limits: &Limits) -> Result<Sample> {
        inputs.converted((1, self.width()), |_, row, out| self.arguments_of(inputs.row(row), out), limits)
    }

    /// The same from a sample of all the columns, used or not.
    pub fn sample_of(&self, columns: &Sample, limits: &Limits) -> Result<Sample> {
        let mut inputs = vec![0.0; self.inputs.len()];
        let convert = |_, row, out: &mut [f64]| {
            inputs
                .iter_mut()
                .zip(&self.inputs)
                .for_each(|(input, &column)| *input = columns.value(row, column));
            self.arguments_of(&inputs, out);
        };
        self.lagged(columns.converted((1, self.width()), convert, limits)?, limits)
    }

    /// About what fitting its models of sums costs, in draws.
    pub fn model_cost(&self) -> f64 {
        self.models.iter().map(Products::cost).sum()
    }

    /// The terms that need sorted values.
    pub fn ranks(&self) -> &[Box<dyn Rank>] {
        &self.ranks
    }

    /// Gives `out` each output, from the sums of the features and the values of the rank terms.
    #[inline]
    pub fn evaluate<T: Real>(
        &self,
        sums: Sums<T>,
        ranks: &[T],
        scales: &[Scale],
        mut out: impl FnMut(usize, T),
    ) {
        // One aggregate of sums is the commonest statistic, and needs none of the lists below.
        if let ([term], [output]) = (&self.terms[..], &self.outputs[..])
            && let (Source::Sums(moment, places), Some(_)) = (&term.source, output.as_input())
        {
            return out(0, term.of_sums((*moment, places), sums, scales));
        }
        let (mut fits, mut terms) = (Vec::new(), SmallVec::<[T; 4]>::new());
        self.models.iter().for_each(|model| fits.push(model.fit(sums, scales)));
        for term in &self.terms {
            terms.push(match &term.source {
                Source::Rank(rank) => ranks[*rank],
                Source::Model(model, part) => fits[*model][*part],
                Source::Sums(moment, places) => term.of_sums((*moment, places), sums, scales),
            });
        }
        self.outputs.iter().enumerate().for_each(|(output, formula)| out(output, formula.evaluate(&terms)));
    }
}

/// The names of columns passed by position: `x`, `y` and `z`, and also `x1`, `x2`, ...
pub fn positional_names(width: usize) -> Vec<Vec<String>> {
    let names =
        |i: usize| ["x", "y", "z"].get(i).map(|&name| name.into()).into_iter().chain([format!("x{}", i + 1)]);
    (0..width).map(|i| names(i).collect()).collect()
}

fn position_or_push<T: PartialEq>(items: &mut Vec<T>, item: T) -> usize {
    items.iter().position(|known| *known == item).unwrap_or_else(|| {
        items.push(item);
        items.len() - 1
    })
}
