//! Compiling the terms that read a model. Terms that ask for the same model share one fit of it.

use super::compile::MassColumns;
use super::formula::Formula;
use super::model::ModelKind::{self, Components, Regression};
use super::model::{Glm, GlmTerm, Link, ModelReading, ProductModel, Refit, RefitTerm};
use super::program::Program;
use super::{ArgumentRole, Input, Measure, Schema, Statistic, Term, TermSource, position_or_push};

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
                return self.add_row_term(Box::new(GlmTerm { model, slot, k }), columns[0]);
            }
            ModelReading::LeastMedian { intercept } => Refit::LeastMedian { intercept },
            ModelReading::Lowess => Refit::Lowess { span: constants[1] },
            ModelReading::Spline => Refit::Spline { penalty: constants[1] },
        };
        let slot = position_or_push(&mut self.refits, (refit, columns.to_vec()));
        self.add_row_term(
            Box::new(RefitTerm { refit, slot, columns: columns.to_vec(), at: constants[0] }),
            columns[0],
        )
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
