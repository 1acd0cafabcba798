//! Prediction error.

use crate::catalog::model::ModelForm;
use crate::catalog::request::{Request, refuse};
use crate::catalog::settings::REPS;
use crate::catalog::{Form, Function, Job, Shape, Topic, Value, call};
use crate::error::{Result, shown};
use crate::prediction::{Assessed, Assessment, PredictionErrors, Rows, Rule, choose};
use crate::statistic::{Intercept, Masses};

/// A struct of the estimates at one penalty, and these fields.
macro_rules! errors_before {
    ($($field:expr),*) => {
        Shape::Struct(&[
            ("penalty", Shape::Double),
            ("df", Shape::Double),
            ("apparent", Shape::Double),
            ("cv", Shape::Double),
            ("cv_se", Shape::Double),
            ("gcv", Shape::Double),
            ("cp", Shape::Double),
            ("bic", Shape::Double),
            ("boot_simple", Shape::Double),
            ("boot_corrected", Shape::Double),
            ("boot_632", Shape::Double),
            $($field),*
        ])
    };
}

pub(crate) static PREDICTION_ERROR: Function = Function {
    name: "prediction_error",
    form: Form::Aggregate,
    arguments: "y, predictors",
    columns: 2..=2,
    option_groups: &[&[
        "model",
        "intercept",
        "penalty",
        "folds",
        "cluster",
        "strata",
        "freq",
        "weight",
        "reps",
        "seed",
    ]],
    result: errors_before![
        ("n", Shape::Bigint),
        ("reps", Shape::Bigint),
        ("note", Shape::Varchar),
        ("curve", Shape::List(&errors_before![("best", Shape::Boolean), ("one_se", Shape::Boolean)]))
    ],
    topic: Topic::Models,
    description: "Estimates a model's mean loss on new rows. `apparent` is the loss on the rows that it \
                  was fitted to, which is too low. `cv` corrects that by cross-validation, and `boot_632` \
                  by the bootstrap. The fields are for the penalty with the least `cv`, and `curve` has \
                  them for every penalty.",
    example: "SELECT prediction_error(sqrt(x) + sin(x * x), x, model := 'spline', penalty := [0.001, 0.1]) FROM range(50) t(x)",
    worked_example: "\
SELECT round(COLUMNS('^(apparent|cv|cv_se|boot_632)$'), 3), n
FROM (SELECT unnest(prediction_error(log_c_peptide, age)) FROM diabetes)",
    plan,
};

/// The penalties that are tried by default. They run from nearly none to one that leaves a stump, or a straight line.
const TREE_PENALTIES: &[f64] = &[0.0, 0.001, 0.003, 0.01, 0.03, 0.1];
const SPLINE_PENALTIES: &[f64] = &[1e-4, 1e-3, 0.01, 0.1, 1.0, 10.0, 100.0];

/// Every penalty is fitted in every fold, so both are bounded.
const MOST_PENALTIES: usize = 100;
const MOST_FOLDS: usize = 1000;

/// A mean loss needs a tenth of the replicates that an interval's tails do.
const DEFAULT_REPS: usize = REPS / 10;

/// Takes `penalty`, and gives the distinct ones in order. A linear model has none, which is written as 0.
fn penalties(request: &mut Request, rule: Rule) -> Result<Vec<f64>> {
    let usual = match rule {
        Rule::Linear { .. } => return Ok(vec![0.0]),
        Rule::Tree => TREE_PENALTIES,
        Rule::Spline => SPLINE_PENALTIES,
    };
    let mut penalties = request.numbers("penalty", MOST_PENALTIES)?.unwrap_or(usual.into());
    penalties.sort_by(f64::total_cmp);
    penalties.dedup();
    let least = penalties[0];
    if least < 0.0 || rule == Rule::Spline && least == 0.0 {
        refuse!("penalty must be above 0, or for a tree at least 0, not {least}", least = shown(least));
    }
    Ok(penalties)
}

fn plan(request: &mut Request) -> Result<Job> {
    let implied = if request.columns[0].sql_type.is_textual() {
        Rule::Tree
    } else {
        Rule::Linear { intercept: Intercept::Fitted }
    };
    let (rule, form) = match request.choice("model")?.unwrap_or(implied) {
        Rule::Linear { .. } => {
            let intercept = request.intercept()?;
            (Rule::Linear { intercept }, ModelForm::Linear { intercept })
        }
        Rule::Spline => (Rule::Spline, ModelForm::Smoother),
        Rule::Tree => (Rule::Tree, ModelForm::Classifier),
    };
    let penalties = penalties(request, rule)?;
    let predictors = request.predictors(form)?;
    if rule == Rule::Spline && !predictors.is_one_number() {
        refuse!("model 'spline' needs one predictor, which is a number");
    }
    let folds = request.count_up_to("folds", MOST_FOLDS)?;
    if folds == Some(1) {
        refuse!("folds must be at least 2");
    }
    let assessment =
        Assessment { rule, penalties, folds, reps: request.reps(DEFAULT_REPS, 2)?, seed: request.seed()? };
    request.inputs.passes *= call::PER_ASSESSMENT;
    let has_penalty = !matches!(rule, Rule::Linear { .. });
    Ok(Job::new(request.design(None)?, move |table, design, budget| {
        let terms = predictors.terms(table, design, budget)?;
        let (sample, schema) = (&terms.sample, &terms.schema);
        let masses = Masses::new(sample, schema.is_weighted.then_some(schema.names.len()), 0..sample.rows());
        let Assessed { errors, reps, mut notes } = assessment.errors(Rows { sample, masses }, budget)?;
        notes.extend(terms.names.into_iter().filter_map(|term| term.left_out));

        let (best, one_se) = choose(&errors).map(|chosen| (chosen.best, chosen.one_se)).unzip();
        let entry = |at: usize| record(&errors[at], has_penalty.then(|| assessment.penalties[at]));
        let marked = |at: usize| {
            entry(at)
                .with("best", Value::Boolean(best == Some(at)))
                .with("one_se", Value::Boolean(one_se == Some(at)))
        };
        Ok(entry(best.unwrap_or(0))
            .with("n", sample.size())
            .with("reps", reps as u64)
            .with("note", &notes)
            .with("curve", Value::List((0..errors.len()).map(marked).collect())))
    }))
}

fn record(errors: &PredictionErrors, penalty: Option<f64>) -> Value {
    Value::record()
        .with("penalty", penalty)
        .with("df", errors.df)
        .with("apparent", errors.apparent)
        .with("cv", errors.cv)
        .with("cv_se", errors.cv_se)
        .with("gcv", errors.gcv)
        .with("cp", errors.cp)
        .with("bic", errors.bic)
        .with("boot_simple", errors.simple)
        .with("boot_corrected", errors.corrected)
        .with("boot_632", errors.point_632)
}
