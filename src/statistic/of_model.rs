//! The statistics of the functions that fit a model, which no text describes.
//!
//! Each is what the parser would make of the same calls. The response is the first column.

use super::aggregate::{MEAN, QUANTILE};
use super::formula::{Binary, Formula, Step};
use super::model::glm::GlmCoefficient;
use super::model::products::{Autoregression, LinearCoefficient};
use super::model::refit::{LeastMedian, LowessPoint, SplinePoint};
use super::model::{Intercept, Link};
use super::program::{Call, Draft, Leaf};
use super::{Aggregate, Input, Schema, Statistic, position_or_push};
use crate::error::{Error, Result};
use crate::number::whole_power;

#[derive(Clone, Copy)]
pub enum Fitting {
    LeastSquares,
    LeastMedian,
    Logistic,
    Poisson,
}

/// A regression of the first column on all the others.
#[derive(Clone, Copy)]
pub struct RegressionModel {
    pub fitting: Fitting,
    pub intercept: Intercept,
}

/// A smoother of the first column on the second.
#[derive(Clone, Copy)]
pub enum CurveModel {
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
pub struct Polynomial {
    /// Its highest power.
    pub degree: usize,
    /// The x that becomes 0.
    pub middle: f64,
    /// The distance from there that becomes 1.
    pub half_width: f64,
}

impl Polynomial {
    /// The `k`-th power of the rescaled `x`.
    pub fn power(self, x: f64, k: usize) -> f64 {
        whole_power((x - self.middle) / self.half_width, k as u32)
    }
}

impl Statistic {
    pub fn mean() -> Result<Self> {
        Self::centre_by(Fitting::LeastSquares)
    }

    pub fn median() -> Result<Self> {
        Self::centre_by(Fitting::LeastMedian)
    }

    /// The intercept of a regression with no predictor.
    fn centre_by(fitting: Fitting) -> Result<Self> {
        Self::coefficients(RegressionModel { fitting, intercept: Intercept::Fitted }, &Schema::positional(1))
    }

    /// Each coefficient of `model`, starting with any intercept. It must have at least one.
    pub fn coefficients(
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
    pub fn autoregression(order: usize) -> Result<Self> {
        let mut draft = Draft::default();
        for k in 1..=order {
            let arguments = vec![draft.column(0), number(k as f64), number(order as f64)];
            let coefficient = draft.call(Aggregate::of_model(Autoregression), arguments)?;
            draft.outputs.push(coefficient);
        }
        Self::of_draft(draft, &Schema::positional(1))
    }

    /// The value of `model` at each x of `grid`.
    pub fn curve_at(model: CurveModel, grid: &[f64], schema: &Schema) -> Result<Self> {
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

    /// The same for a least-squares `polynomial`: the sum of each coefficient times its power of x.
    pub fn polynomial_at(polynomial: Polynomial, grid: &[f64], schema: &Schema) -> Result<Self> {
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
