//! Compiling the terms that read a model. Terms that ask for the same model share one fit of it.

use std::sync::Arc;

use super::compile::MassColumns;
use super::formula::Formula;
use super::model::ModelKind::{self, Components, Regression};
use super::model::glm_term::GlmTerm;
use super::model::{Glm, Link, ModelPart, ModelSource, ProductModel, Refit, RefitTerm};
use super::program::Program;
use super::{Aggregate, ArgumentRole, Input, Measure, Schema, Statistic, Term, TermSource, position_or_push};

/// A model that is fitted from the rows, and what tells it from the statistic's others.
#[derive(Clone)]
pub(super) struct SharedRefit {
    pub refit: Arc<dyn Refit>,
    aggregate: &'static Aggregate,
    columns: Vec<usize>,
    /// The constants that shape the fit.
    tuning: Vec<f64>,
}

impl PartialEq for SharedRefit {
    fn eq(&self, other: &Self) -> bool {
        self.aggregate == other.aggregate && self.columns == other.columns && self.tuning == other.tuning
    }
}

/// A call that reads a model.
pub(super) struct ModelCall<'a> {
    pub aggregate: &'static Aggregate,
    pub columns: &'a [usize],
    pub constants: &'a [f64],
    pub masses: MassColumns,
}

impl Statistic {
    /// Where the term of `call` gets its value.
    pub(super) fn add_model_term(&mut self, source: ModelSource, call: ModelCall) -> TermSource {
        let ModelCall { aggregate, columns, constants, masses } = call;
        match source {
            ModelSource::Products(kind, part) => TermSource::Model {
                model: self.add_model(kind, columns, masses),
                part: part.place(columns.len()),
            },
            ModelSource::Glm { link, intercept, k } => {
                let model = Glm { link, intercept, columns: columns.to_vec() };
                let slot = position_or_push(&mut self.glms, model.clone());
                self.add_row_term(Box::new(GlmTerm { model, slot, k }), columns[0])
            }
            ModelSource::Rows(refit) => {
                let (&at, tuning) = constants.split_first().unwrap_or((&0.0, &[]));
                let shared = SharedRefit {
                    refit: refit.clone(),
                    aggregate,
                    columns: columns.to_vec(),
                    tuning: tuning.to_vec(),
                };
                let slot = position_or_push(&mut self.refits, shared);
                self.add_row_term(
                    Box::new(RefitTerm { refit, slot, columns: columns.to_vec(), at }),
                    columns[0],
                )
            }
        }
    }

    fn add_model(&mut self, kind: ModelKind, columns: &[usize], masses: MassColumns) -> usize {
        let size = self.add_size(masses);
        // Every coefficient asks for the same model, whose sums take a while to list.
        self.models.iter().position(|model| model.is(&kind, columns, size)).unwrap_or_else(|| {
            let model = ProductModel::new(kind, columns, size, |product| self.add_feature(product));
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
        for component in 0..count {
            let sizes = [
                (ModelPart::Eigenvalue(component), Measure::Spread { degree: 2 }),
                (ModelPart::EigenShare(component), Measure::Share),
            ];
            let loadings =
                (0..width).map(|column| (ModelPart::Loading { component, column }, Measure::Loading));
            for (part, measure) in sizes.into_iter().chain(loadings) {
                this.outputs.push(Formula::input(this.terms.len()));
                this.terms.push(Term {
                    aggregate: None,
                    measure,
                    columns: columns.clone(),
                    constants: Vec::new(),
                    source: TermSource::Model { model, part: part.place(width) },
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
        let part = ModelPart::StandardError(k).place(columns.len());
        self.terms[term].source = TermSource::Model { model, part };
        true
    }
}
