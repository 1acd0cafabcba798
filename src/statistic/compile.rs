//! Making a statistic from a program: one that was parsed, one that fits a model, or the odds of another.
//!
//! Compiling breaks a program's calls into a sample's columns, and the sums, sorts and models of those.

use std::sync::Arc;

use super::aggregate::{MEAN, QUANTILE, SUM};
use super::definition::{Definition, Domain};
use super::formula::{Binary, Formula, Step};
use super::mass::MassWeighted;
use super::model::ModelKind::{self, Components, Regression};
use super::model::glm::{GlmCoefficient, GlmTerm};
use super::model::products::{Autoregression, Lag, LinearCoefficient};
use super::model::refit::{LeastMedian, LowessPoint, SplinePoint};
use super::model::{Glm, Intercept, Link, ModelPart, ModelSource, ProductModel, Refit, RefitTerm};
use super::moment::{Moment, MomentTerm};
use super::program::{Call, Draft, Leaf, Program, Requirement};
use super::row_term::RowTerm;
use super::sums::{Feature, SizePlaces};
use super::{
    Affine, Aggregate, ArgumentRole, Input, Measure, Profile, Schema, Statistic, Term, TermArgument,
    TermSource, position_or_push,
};
use crate::error::{Error, Result};
use crate::number::whole_power;

/// How much each row counts in a term.
#[derive(Clone, Copy, Default)]
struct MassColumns {
    /// The column of masses, unless all are 1.
    pub(crate) mass: Option<usize>,
    /// The column that is 1 where the mass is above 0, unless it always is.
    presence: Option<usize>,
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
    pub(crate) fn of_domain(&self) -> Self {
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
    pub(crate) refit: Arc<dyn Refit>,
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
struct ModelCall<'a> {
    pub(crate) aggregate: &'static Aggregate,
    pub(crate) columns: &'a [usize],
    pub(crate) constants: &'a [f64],
    pub(crate) masses: MassColumns,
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
    pub(crate) fn principal_components(schema: &Schema, count: usize, reference: Vec<f64>) -> Self {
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
    pub(crate) fn switch_to_model_error(&mut self) -> bool {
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

// The statistics of the functions that fit a model, which no text describes.
//
// Each is what the parser would make of the same calls. The response is the first column.

#[derive(Clone, Copy)]
pub(crate) enum Fitting {
    LeastSquares,
    LeastMedian,
    Logistic,
    Poisson,
}

/// A regression of the first column on all the others.
#[derive(Clone, Copy)]
pub(crate) struct RegressionModel {
    pub(crate) fitting: Fitting,
    pub(crate) intercept: Intercept,
}

/// A smoother of the first column on the second.
#[derive(Clone, Copy)]
pub(crate) enum CurveModel {
    /// A robust local line.
    Lowess {
        /// The share of the rows in each neighbourhood.
        span: f64,
    },
    /// A cubic smoothing spline.
    Spline {
        /// The penalty on its curvature.
        penalty: f64,
    },
}

/// A polynomial in x, rescaled to run from -1 to 1 so that its powers are far from collinear.
#[derive(Clone, Copy)]
pub(crate) struct Polynomial {
    /// The highest power of x.
    pub(crate) degree: usize,
    /// The x that becomes 0.
    pub(crate) middle: f64,
    /// The distance from there that becomes 1.
    pub(crate) half_width: f64,
}

impl Polynomial {
    /// The `k`-th power of the rescaled `x`.
    pub(crate) fn power(self, x: f64, k: usize) -> f64 {
        whole_power((x - self.middle) / self.half_width, k as u32)
    }
}

impl Statistic {
    pub(crate) fn mean() -> Result<Self> {
        Self::centre_by(Fitting::LeastSquares)
    }

    pub(crate) fn median() -> Result<Self> {
        Self::centre_by(Fitting::LeastMedian)
    }

    /// The intercept of a regression with no predictor.
    fn centre_by(fitting: Fitting) -> Result<Self> {
        Self::coefficients(RegressionModel { fitting, intercept: Intercept::Fitted }, &Schema::positional(1))
    }

    /// Each coefficient of `model`, starting with any intercept. It must have at least one.
    pub(crate) fn coefficients(
        RegressionModel { fitting, intercept }: RegressionModel,
        schema: &Schema,
    ) -> Result<Self> {
        let mut draft = Draft::default();
        let columns: Vec<Formula> = (0..schema.names.len()).map(|column| draft.column(column)).collect();
        let aggregate = match fitting {
            Fitting::LeastSquares => Aggregate::of_model(LinearCoefficient { intercept }),
            Fitting::LeastMedian => Aggregate::of_model(LeastMedian { intercept }),
            Fitting::Logistic => Aggregate::of_model(GlmCoefficient { link: Link::Logit, intercept }),
            Fitting::Poisson => Aggregate::of_model(GlmCoefficient { link: Link::Log, intercept }),
        };
        for k in intercept.first_coefficient()..columns.len() {
            let coefficient = match (fitting, &columns[..]) {
                // With no predictor, the intercept is the response's mean or its median.
                (Fitting::LeastSquares, [y]) => draft.call(&MEAN, vec![y.clone()])?,
                (Fitting::LeastMedian, [y]) => draft.call(&QUANTILE, vec![y.clone(), number(0.5)])?,
                _ => draft.coefficient(aggregate, k, &columns)?,
            };
            draft.outputs.push(coefficient);
        }
        Self::of_draft(draft, schema)
    }

    /// Each coefficient of an autoregression of this `order`, from lag 1 up.
    pub(crate) fn autoregression(order: usize) -> Result<Self> {
        let mut draft = Draft::default();
        for k in 1..=order {
            let arguments = vec![draft.column(0), number(k as f64), number(order as f64)];
            let coefficient = draft.call(Aggregate::of_model(Autoregression), arguments)?;
            draft.outputs.push(coefficient);
        }
        Self::of_draft(draft, &Schema::positional(1))
    }

    /// The value of `model` at each x of `grid`.
    pub(crate) fn curve_at(model: CurveModel, grid: &[f64], schema: &Schema) -> Result<Self> {
        let (aggregate, smoothing) = match model {
            CurveModel::Lowess { span } => (Aggregate::of_model(LowessPoint), span),
            CurveModel::Spline { penalty } => (Aggregate::of_model(SplinePoint), penalty),
        };
        let mut draft = Draft::default();
        for &x in grid {
            let arguments = vec![draft.column(0), draft.column(1), number(x), number(smoothing)];
            let value = draft.call(aggregate, arguments)?;
            draft.outputs.push(value);
        }
        Self::of_draft(draft, schema)
    }

    /// The value at each x of `grid` for a least-squares `polynomial`: the sum of each coefficient times its power of x.
    pub(crate) fn polynomial_at(polynomial: Polynomial, grid: &[f64], schema: &Schema) -> Result<Self> {
        let Polynomial { degree, middle, half_width } = polynomial;
        let mut draft = Draft::default();
        let (y, x) = (draft.column(0), draft.column(1));
        let rescaled =
            x.combine(Binary::Subtract, number(middle)).combine(Binary::Divide, number(half_width));
        let powers = (1..=degree).map(|k| rescaled.clone().combine(Binary::Power, number(k as f64)));
        let columns: Vec<Formula> = std::iter::once(y).chain(powers).collect();

        let aggregate = Aggregate::of_model(LinearCoefficient { intercept: Intercept::Fitted });
        let coefficients =
            (0..=degree).map(|k| draft.coefficient(aggregate, k, &columns)).collect::<Result<Vec<_>>>()?;
        for &x in grid {
            let term =
                |k: usize| coefficients[k].clone().combine(Binary::Multiply, number(polynomial.power(x, k)));
            draft.outputs.push((1..=degree).fold(term(0), |sum, k| sum.combine(Binary::Add, term(k))));
        }
        Self::of_draft(draft, schema)
    }
}

impl Draft {
    fn column(&mut self, column: usize) -> Formula {
        self.leaf(Leaf::Column(Input::number(column)))
    }

    /// The value of `aggregate`, whose `arguments` are in the order of its parameters.
    fn call(&mut self, aggregate: &'static Aggregate, arguments: Vec<Formula>) -> Result<Formula> {
        let (columns, constants) = aggregate.sort_arguments(arguments).map_err(Error::Call)?;
        let call = Call { aggregate, columns, constants, filter: None };
        Ok(Formula::input(position_or_push(&mut self.calls, call)))
    }

    /// The `k`-th coefficient of a regression of the first of `columns` on the others.
    fn coefficient(
        &mut self,
        aggregate: &'static Aggregate,
        k: usize,
        columns: &[Formula],
    ) -> Result<Formula> {
        self.call(aggregate, [&[number(k as f64)], columns].concat())
    }
}

/// A constant as the parser reads it, with any sign as a step of its own.
fn number(value: f64) -> Formula {
    let size = Formula::number(value.abs());
    if value.is_sign_negative() { size.then(Step::Negate) } else { size }
}

// The odds of a proportion. An odds ratio is the ratio of two arms' odds, and so serves under every design and method.

const SHARE: Domain = Domain { words: "BOOLEAN, or from 0 to 1", allows: |x| (0.0..=1.0).contains(&x) };
const COUNT: Domain = Domain { words: "at least 0", allows: |x| x >= 0.0 };

/// The share of failures, 1 - p.
const COMPLEMENT: Affine = Affine { factor: -1.0, offset: 1.0 };

impl Statistic {
    /// p / (1 - p) for each of its outputs p, which must be proportions.
    pub(crate) fn odds(&self) -> Result<Self> {
        let mut program = Program { is_of_odds: true, ..Program::clone(&self.program) };
        for output in 0..self.outputs() {
            let requirements = self.requirements_of_proportion(self.profile(output)).ok_or_else(|| {
                let problem = "contrast 'odds_ratio' needs a proportion, such as avg(converted) or sum(clicks) / sum(views). \
                               'ratio' takes any statistic";
                Error::Call(problem.into())
            })?;
            program
                .rollup
                .as_mut()
                .map_or(&mut program.requirements, |rollup| &mut rollup.requirements)
                .extend(requirements);
            let share = program.outputs[output].clone();
            program.outputs[output] =
                share.clone().combine(Binary::Divide, Formula::number(1.0).combine(Binary::Subtract, share));
        }
        Ok(Self::compile(program.into(), |_| false))
    }

    pub(crate) fn is_of_odds(&self) -> bool {
        self.program.is_of_odds
    }

    /// The text of the same, for a statistic that has this `text`.
    pub(crate) fn odds_of_text(text: &str) -> String {
        format!("({text}) / (1 - ({text}))")
    }

    /// What the rows must meet for an output to be a proportion, if it can be one.
    fn requirements_of_proportion(
        &self,
        Profile { measure, columns, units, .. }: Profile,
    ) -> Option<Vec<Requirement>> {
        let column = |place: usize| self.arguments[columns[place]].formula.clone();
        let needs = |parameter, values, domain| Requirement {
            values,
            domain,
            usage: "an odds ratio".into(),
            parameter,
        };
        match measure {
            _ if units != Affine::IDENTITY && units != COMPLEMENT => None,
            _ if self.program.rollup.as_ref().is_some_and(|rollup| rollup.keeps_rows) => None,
            Measure::Mean => Some(vec![needs("each value", column(0), SHARE)]),
            Measure::Ratio => {
                let failures = column(1).combine(Binary::Subtract, column(0));
                Some(vec![
                    needs("the successes", column(0), COUNT),
                    needs("the trials less the successes", failures, COUNT),
                ])
            }
            Measure::Survival(_) => Some(Vec::new()),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn weighted(width: usize) -> Schema {
        Schema { is_weighted: true, ..Schema::positional(width) }
    }

    #[track_caller]
    fn assert_same(built: Result<Statistic>, texts: &[&str], schema: &Schema) {
        let (built, parsed) = (built.unwrap().program, Statistic::parse(texts, schema).unwrap().program);
        assert!(built.calls == parsed.calls && built.outputs == parsed.outputs, "{texts:?}");
        assert!(built.inputs == parsed.inputs && built.weight_input == parsed.weight_input, "{texts:?}");
        assert!(
            built.nulls == parsed.nulls && built.requirements.len() == parsed.requirements.len(),
            "{texts:?}"
        );
    }

    #[test]
    fn the_mean_and_the_median_are_the_statistics_of_those_names() {
        assert_same(Statistic::mean(), &["mean"], &Schema::positional(1));
        assert_same(Statistic::median(), &["median"], &Schema::positional(1));
    }

    #[test]
    fn a_regression_is_the_statistic_of_its_coefficients_texts() {
        let fittings = [
            (Fitting::LeastSquares, "coef", "mean"),
            (Fitting::LeastMedian, "lms", "median"),
            (Fitting::Logistic, "logit_coef", "logit_coef(0, x1)"),
            (Fitting::Poisson, "poisson_coef", "poisson_coef(0, x1)"),
        ];
        for (fitting, name, with_no_predictor) in fittings {
            let built = |intercept, width| {
                Statistic::coefficients(RegressionModel { fitting, intercept }, &weighted(width))
            };
            assert_same(
                built(Intercept::Fitted, 2),
                &[&format!("{name}(0, x1, x2)"), &format!("{name}(1, x1, x2)")],
                &weighted(2),
            );
            assert_same(built(Intercept::Absent, 2), &[&format!("{name}_origin(1, x1, x2)")], &weighted(2));
            assert_same(built(Intercept::Fitted, 1), &[with_no_predictor], &weighted(1));
        }
        assert_same(Statistic::autoregression(2), &["ar(x, 1, 2)", "ar(x, 2, 2)"], &Schema::positional(1));
    }

    #[test]
    fn a_curve_is_the_statistic_of_its_points_texts() {
        let schema = &weighted(2);
        let lowess = Statistic::curve_at(CurveModel::Lowess { span: 0.5 }, &[-1.5, 2.0], schema);
        assert_same(lowess, &["lowess(x1, x2, -1.5, 0.5)", "lowess(x1, x2, 2, 0.5)"], schema);
        let spline = Statistic::curve_at(CurveModel::Spline { penalty: 3.0 }, &[2.0], schema);
        assert_same(spline, &["spline(x1, x2, 2, 3)"], schema);

        let columns = "x1, ((x2 - -1) / 4) ^ 1, ((x2 - -1) / 4) ^ 2";
        let text = format!("coef(0, {columns}) * 1 + coef(1, {columns}) * -0.5 + coef(2, {columns}) * 0.25");
        let polynomial = Polynomial { degree: 2, middle: -1.0, half_width: 4.0 };
        assert_same(Statistic::polynomial_at(polynomial, &[-3.0], schema), &[&text], schema);
    }
}
