//! Breaking a program's calls into a sample's columns, and the sums, sorts and models of those.

use std::sync::Arc;

use super::aggregate::SUM;
use super::definition::Definition;
use super::formula::{Binary, Formula};
use super::mass::MassWeighted;
use super::model::ModelKind::{self, Components, Regression};
use super::model::glm::GlmTerm;
use super::model::products::Lag;
use super::model::{Glm, Link, ModelPart, ModelSource, ProductModel, Refit, RefitTerm};
use super::moment::{Moment, MomentTerm};
use super::program::{Call, Program};
use super::row_term::RowTerm;
use super::sums::{Feature, SizePlaces};
use super::{
    Aggregate, ArgumentRole, Input, Measure, Schema, Statistic, Term, TermArgument, TermSource,
    position_or_push,
};

/// How much each row counts in a term.
#[derive(Clone, Copy, Default)]
pub(super) struct MassColumns {
    /// The column of masses, unless all are 1.
    pub mass: Option<usize>,
    /// The column that is 1 where the mass is above 0, unless it always is.
    pub presence: Option<usize>,
}

impl Statistic {
    /// The statistic that `program` describes. A condition that `always_holds` is left out.
    pub(super) fn compile(program: Arc<Program>, mut always_holds: impl FnMut(&Formula) -> bool) -> Self {
        let mut this = Self { program: program.clone(), ..Self::default() };
        let terms: Vec<usize> =
            program.calls.iter().map(|call| this.add_call(call, &mut always_holds)).collect();
        this.outputs.clone_from(&program.outputs);
        this.outputs.iter_mut().for_each(|output| output.renumber(|call| terms[call]));
        this
    }

    /// The same statistic with a filter that every row passes, so that a row of zeros in its sample counts for nothing.
    pub fn of_domain(&self) -> Self {
        Self::compile(Program { is_of_domain: true, ..Program::clone(&self.program) }.into(), |_| false)
    }

    /// Adds the term for `call`, and gives its place.
    fn add_call(&mut self, call: &Call, always_holds: &mut dyn FnMut(&Formula) -> bool) -> usize {
        let mut mask = self.mask_of(call, always_holds);
        let mut call = call.clone();
        // To skip a row of a sum or a count is to add 0, so its mask goes into what it adds.
        if let Some(mask) = mask.take_if(|_| call.is_additive()) {
            let is_count = call.moment() == Some(Moment::Count);
            let added = if is_count { mask } else { masked(Some(&mask), call.columns.swap_remove(0)) };
            call = Call::of(&SUM, added);
        }
        call.columns = call.columns.into_iter().map(|column| masked(mask.as_ref(), column)).collect();
        let masses = self.add_masses(&call, mask);
        self.add_term(call, masses)
    }

    /// The condition that a row must meet to count in `call`, unless every row does.
    fn mask_of(&self, call: &Call, always_holds: &mut dyn FnMut(&Formula) -> bool) -> Option<Formula> {
        let may_be_null = self.program.may_read_null();
        let mut conditions = call.conditions(|_| may_be_null);
        if let Some(weights) = self.program.weights().filter(|_| !call.is_additive()) {
            conditions.push(weights.combine(Binary::Greater, Formula::number(0.0)));
        }
        conditions.retain(|condition| !always_holds(condition));
        conditions.extend(self.program.is_of_domain.then(|| Formula::number(1.0)));
        Formula::all(conditions)
    }

    /// Adds the columns that say how much each row counts in `call`.
    fn add_masses(&mut self, call: &Call, mask: Option<Formula>) -> MassColumns {
        // The least and the greatest value are the same whatever their weights.
        let mass = match self.program.weights().filter(|_| !call.is_extreme()) {
            Some(weights) => {
                let column = self.add_argument(masked(mask.as_ref(), weights), ArgumentRole::Mass);
                position_or_push(&mut self.weighted_columns, column);
                Some(column)
            }
            None => mask.clone().map(|mask| self.add_argument(mask, ArgumentRole::Mass)),
        };
        let counts_rows = call.moment().is_some_and(Moment::counts_rows)
            || call.aggregate.model().is_some_and(|model| model.counts_rows());
        let presence =
            if counts_rows { mask.map(|mask| self.add_argument(mask, ArgumentRole::Mass)) } else { mass };
        MassColumns { mass, presence }
    }

    fn add_argument(&mut self, formula: Formula, role: ArgumentRole) -> usize {
        position_or_push(&mut self.arguments, TermArgument { formula, role })
    }

    fn add_term(&mut self, call: Call, masses: MassColumns) -> usize {
        let Call { aggregate, columns: arguments, constants, .. } = call;
        let columns: Vec<usize> = match aggregate.model().and_then(|model| model.lags(&constants)) {
            Some(order) => {
                let lagged =
                    |by| self.add_argument(arguments[0].clone(), ArgumentRole::Lagged(Lag { by, order }));
                (0..=order).map(lagged).collect()
            }
            None => {
                let role = ArgumentRole::Value { mass: masses.mass };
                arguments.into_iter().map(|argument| self.add_argument(argument, role)).collect()
            }
        };
        let same = |term: &Term| {
            term.aggregate == Some(aggregate) && term.columns == columns && term.constants == constants
        };
        if let Some(known) = self.terms.iter().position(same) {
            return known;
        }
        let source = match aggregate.definition {
            Definition::Moment(moment) => {
                let size = self.add_size(masses);
                TermSource::Sums(MomentTerm::new(moment, &columns, size, |product| self.add_feature(product)))
            }
            Definition::Rows(make) => self.add_row_term(make(&columns, &constants), columns[0]),
            Definition::Model(reading) => {
                let call = ModelCall { aggregate, columns: &columns, constants: &constants, masses };
                self.add_model_term(reading.source(&constants), call)
            }
            Definition::Text(_) => unreachable!("the parser expands these"),
            Definition::Within(_) => unreachable!("the parser keeps these within clusters"),
        };
        let measure = match (aggregate.definition, &source) {
            (Definition::Moment(moment), _) => moment.measure(),
            (Definition::Model(reading), _) => reading.measure(&constants),
            (_, TermSource::Rows(term)) => self.row_terms[*term].measure(),
            _ => Measure::Other,
        };
        self.terms.push(Term { aggregate: Some(aggregate), measure, columns, constants, source });
        self.terms.len() - 1
    }

    /// The place among the sums of the product of these columns, which share their mass.
    fn add_feature(&mut self, product: Vec<usize>) -> usize {
        let factors = self.mass_of(product[0]).into_iter().chain(product);
        1 + position_or_push(&mut self.features, Feature(factors.collect()))
    }

    /// The places among the sums of a term's total mass and of its number of rows.
    fn add_size(&mut self, MassColumns { mass, presence }: MassColumns) -> SizePlaces {
        let [mass_place, rows_place] =
            [mass, presence].map(|column| column.map_or(0, |column| self.add_feature(vec![column])));
        SizePlaces { mass_column: mass, mass_place, rows_place }
    }

    /// A row term, whose rows count as they do in `column`.
    fn add_row_term(&mut self, term: Box<dyn RowTerm>, column: usize) -> TermSource {
        self.row_terms.push(match self.mass_of(column) {
            Some(_) => Arc::new(MassWeighted { term, column }),
            None => term.into(),
        });
        TermSource::Rows(self.row_terms.len() - 1)
    }
}

/// `formula` in the rows that meet `mask`, and 0 in the others.
fn masked(mask: Option<&Formula>, formula: Formula) -> Formula {
    match mask {
        Some(mask) => mask.clone().choose(formula, Formula::number(0.0)),
        None => formula,
    }
}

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
    fn add_model_term(&mut self, source: ModelSource, call: ModelCall) -> TermSource {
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
        let inputs = (0..width + usize::from(schema.is_weighted)).map(Input::number);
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
