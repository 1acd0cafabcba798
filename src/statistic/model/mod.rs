//! Models as terms of a statistic. Each is fitted once per resample, however many terms read it.

mod glm;
mod glm_term;
mod least_median;
mod products;
mod refit;
mod scaled;
mod series;

pub use glm::{Equations, Glm, Link, Observation, Solution};
pub(super) use products::ProductModel;
pub(super) use refit::{Refit, Refitted};
pub use scaled::Scaled;
pub(super) use series::Lag;

use self::products::ModelKind::{Components, Regression};
use super::aggregate::AggregateParameter::{Column, Columns, Constant};
use super::aggregate::{Aggregate, AggregateParameter, Definition, aggregate};
use super::compile::MassColumns;
use super::formula::Formula;
use super::program::Program;
use super::{ArgumentRole, Input, Measure, Schema, Statistic, Term, TermSource, position_or_push};

/// The most columns that a model may have.
pub const MOST_MODEL_COLUMNS: usize = 64;

/// What a term reads from which model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ModelReading {
    Coefficient { intercept: bool },
    Glm { link: Link, intercept: bool },
    LeastMedian { intercept: bool },
    Rss,
    Eigenvalue,
    EigenShare,
    Lowess,
    Spline,
    Ar,
}

const K: AggregateParameter = Constant("k", "whole number", |k| k.fract() == 0.0 && k >= 0.0);
const AT: AggregateParameter = Constant("at", "that is finite", f64::is_finite);
const REGRESSION: &[AggregateParameter] = &[K, Column("y"), Columns("x1")];
const GLM: &[AggregateParameter] = &[K, Columns("y")];

/// The aggregates that read a model.
#[rustfmt::skip]
pub static MODELS: &[Aggregate] = {
    use Definition::Model;
    &[
        aggregate(&["coef"], REGRESSION, Model(ModelReading::Coefficient { intercept: true }), "The k-th least-squares coefficient. The 0th is the intercept."),
        aggregate(&["coef_origin"], REGRESSION, Model(ModelReading::Coefficient { intercept: false }), "The same with no intercept."),
        aggregate(&["logit_coef"], GLM, Model(ModelReading::Glm { link: Link::Logit, intercept: true }), "The k-th coefficient of a logistic regression of `y` on the columns after it."),
        aggregate(&["logit_coef_origin"], GLM, Model(ModelReading::Glm { link: Link::Logit, intercept: false }), "The same with no intercept."),
        aggregate(&["poisson_coef"], GLM, Model(ModelReading::Glm { link: Link::Log, intercept: true }), "The k-th coefficient of a Poisson regression."),
        aggregate(&["poisson_coef_origin"], GLM, Model(ModelReading::Glm { link: Link::Log, intercept: false }), "The same with no intercept."),
        aggregate(&["rss"], &[Column("y"), Columns("x1")], Model(ModelReading::Rss), "The residual sum of squares, with an intercept."),
        aggregate(&["lms"], REGRESSION, Model(ModelReading::LeastMedian { intercept: true }), "The k-th coefficient by least median of squares."),
        aggregate(&["lms_origin"], REGRESSION, Model(ModelReading::LeastMedian { intercept: false }), "The same with no intercept."),
        aggregate(&["eigenvalue"], &[K, Columns("x1")], Model(ModelReading::Eigenvalue), "The k-th largest eigenvalue of the covariance, with divisor n."),
        aggregate(&["eigen_share"], &[K, Columns("x1")], Model(ModelReading::EigenShare), "The same over the sum of them all."),
        aggregate(
            &["lowess"],
            &[Column("y"), Column("x"), AT, Constant("span", "above 0 and at most 1", |span| span > 0.0 && span <= 1.0)],
            Model(ModelReading::Lowess),
            "The robust local line's value at x = `at`. Each neighbourhood holds `span` of the rows.",
        ),
        aggregate(
            &["spline"],
            &[Column("y"), Column("x"), AT, Constant("penalty", "above 0", |penalty| penalty > 0.0 && penalty.is_finite())],
            Model(ModelReading::Spline),
            "The cubic smoothing spline's value at x = `at`. The penalty applies with x rescaled to run from 0 to 1.",
        ),
        aggregate(
            &["ar"],
            &[Column("x"), K, Constant("order", "whole number from 1 to 63", |p| p.fract() == 0.0 && (1.0..64.0).contains(&p))],
            Model(ModelReading::Ar),
            "The k-th coefficient of an autoregression about the series' mean. It needs `time`.",
        ),
    ]
};

impl ModelReading {
    pub(super) fn measure(self, constants: &[f64]) -> Measure {
        match self {
            Self::Coefficient { intercept } => {
                Measure::Coefficient { k: constants[0] as usize, intercept, link: Link::Identity }
            }
            Self::Glm { link, intercept } => {
                Measure::Coefficient { k: constants[0] as usize, intercept, link }
            }
            Self::Eigenvalue => Measure::Spread { degree: 2 },
            Self::EigenShare => Measure::Share,
            Self::LeastMedian { .. } | Self::Rss | Self::Lowess | Self::Spline | Self::Ar => Measure::Other,
        }
    }

    /// Checks k against the model's size.
    pub(super) fn check(self, columns: usize, constants: &[f64]) -> Result<(), String> {
        if columns > MOST_MODEL_COLUMNS {
            return Err(format!("a model takes at most {MOST_MODEL_COLUMNS} columns, not {columns}."));
        }
        let (first, last) = match self {
            Self::Coefficient { intercept }
            | Self::LeastMedian { intercept }
            | Self::Glm { intercept, .. } => (usize::from(!intercept), columns - 1),
            Self::Eigenvalue | Self::EigenShare => (1, columns),
            Self::Ar => (1, constants[1] as usize),
            Self::Rss | Self::Lowess | Self::Spline => return Ok(()),
        };
        match constants[0] {
            k if (first..=last).contains(&(k as usize)) => Ok(()),
            k => Err(format!("k must be from {first} to {last} here, not {k}.")),
        }
    }
}

impl Statistic {
    /// Where a term that reads a model of `columns` gets its value.
    pub(super) fn model_source(
        &mut self,
        reading: ModelReading,
        columns: &[usize],
        constants: &[f64],
        masses: MassColumns,
    ) -> TermSource {
        let (k, size) = (constants.first().map_or(0, |&k| k as usize), columns.len());
        let mut part = |kind, part| TermSource::Model(self.add_model(kind, columns, masses), part);
        let components = || Components { reference: Vec::new() };
        let refit = match reading {
            ModelReading::Coefficient { intercept } => return part(Regression { intercept }, k),
            ModelReading::Ar => return part(Regression { intercept: false }, k),
            ModelReading::Rss => return part(Regression { intercept: true }, 2 * size),
            ModelReading::Eigenvalue => return part(components(), k - 1),
            ModelReading::EigenShare => return part(components(), size + k - 1),
            ModelReading::Glm { link, intercept } => {
                let model = Glm { link, intercept, columns: columns.to_vec() };
                let slot = position_or_push(&mut self.glms, model.clone());
                return self.add_rank(Box::new(glm_term::GlmTerm { model, slot, k }), columns[0]);
            }
            ModelReading::LeastMedian { intercept } => Refit::LeastMedian { intercept },
            ModelReading::Lowess => Refit::Lowess { span: constants[1] },
            ModelReading::Spline => Refit::Spline { penalty: constants[1] },
        };
        let slot = position_or_push(&mut self.refits, (refit, columns.to_vec()));
        self.add_rank(
            Box::new(refit::RefitTerm { refit, slot, columns: columns.to_vec(), at: constants[0] }),
            columns[0],
        )
    }

    fn add_model(&mut self, kind: products::ModelKind, columns: &[usize], masses: MassColumns) -> usize {
        let size = self.add_size(masses);
        // Every coefficient asks for the same model, whose sums take a while to list.
        self.models.iter().position(|model| model.is(&kind, columns, size)).unwrap_or_else(|| {
            let model = ProductModel::new(kind, columns, size, self);
            self.models.push(model);
            self.models.len() - 1
        })
    }

    /// The first `count` principal components of the columns of `schema`. The outputs are each one's
    /// eigenvalue, share and loadings. Its sign agrees with the loadings in `reference`, if any.
    pub fn principal_components(schema: &Schema, count: usize, reference: Vec<f64>) -> Self {
        let width = schema.names.len();
        let inputs =
            (0..width + usize::from(schema.is_weighted)).map(|column| Input { column, is_coded: false });
        let program = Program {
            inputs: inputs.collect(),
            weight_input: schema.is_weighted.then_some(width),
            ..Program::default()
        };
        let mut this = Self { program: program.into(), ..Self::default() };
        let mass = this.program.weights().map(|weights| this.add_argument(weights, ArgumentRole::Mass));
        let columns: Vec<usize> = (0..width)
            .map(|column| this.add_argument(Formula::input(column), ArgumentRole::Value { mass }))
            .collect();
        let model = this.add_model(Components { reference }, &columns, MassColumns { mass, presence: mass });
        for k in 0..count {
            let sizes = [(k, Measure::Spread { degree: 2 }), (width + k, Measure::Share)];
            let loadings = ((2 + k) * width..(3 + k) * width).map(|part| (part, Measure::Loading));
            for (part, measure) in sizes.into_iter().chain(loadings) {
                this.outputs.push(Formula::input(this.terms.len()));
                this.terms.push(Term {
                    name: "component",
                    measure,
                    columns: columns.clone(),
                    constants: Vec::new(),
                    source: TermSource::Model(model, part),
                });
            }
        }
        this
    }

    /// Turns a least-squares coefficient into its standard error under the model: independent errors
    /// of one variance, estimated with divisor n - p. Says whether the statistic was one, of every row alike.
    pub fn to_model_error(&mut self) -> bool {
        let Some(term) = self.outputs[0].as_input().filter(|_| !self.has_masses()) else { return false };
        let Measure::Coefficient { k, intercept, link: Link::Identity } = self.terms[term].measure else {
            return false;
        };
        let columns = self.terms[term].columns.clone();
        self.terms[term].measure = Measure::Other;
        let model = self.add_model(Regression { intercept }, &columns, MassColumns::default());
        self.terms[term].source = TermSource::Model(model, columns.len() + k);
        true
    }
}
