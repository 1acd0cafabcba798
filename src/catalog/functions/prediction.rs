//! Prediction error.

use crate::catalog::request::{Request, refuse};
use crate::catalog::settings::REPS;
use crate::catalog::{Form, Function, Job, Shape, Topic, Value, passes};
use crate::error::Result;
use crate::note::Note;
use crate::prediction::{Assessment, Errors, Rows, Rule, choose};
use crate::statistic::Masses;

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

pub static PREDICTION_ERROR: Function = Function {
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

fn plan(request: &mut Request) -> Result<Job> {
    let implied =
        if request.columns[0].sql_type.is_textual() { Rule::Tree } else { Rule::Linear { intercept: true } };
    let (rule, mut penalties) = match request.choice("model")?.unwrap_or(implied) {
        Rule::Linear { .. } => {
            (Rule::Linear { intercept: request.flag("intercept")?.unwrap_or(true) }, vec![0.0])
        }
        rule => {
            let usual: &[f64] = if rule == Rule::Tree {
                &[0.0, 0.001, 0.003, 0.01, 0.03, 0.1]
            } else {
                &[1e-4, 1e-3, 0.01, 0.1, 1.0, 10.0, 100.0]
            };
            (rule, request.numbers("penalty", 100)?.unwrap_or(usual.into()))
        }
    };
    penalties.sort_by(f64::total_cmp);
    penalties.dedup();
    if penalties[0] < 0.0 || rule == Rule::Spline && penalties[0] == 0.0 {
        refuse!("penalty must be above 0, or for a tree at least 0, not {}", penalties[0]);
    }
    let predictors = request.predictors(rule == Rule::Tree, rule != Rule::Linear { intercept: false })?;
    if rule == Rule::Spline && !predictors.is_one_number() {
        refuse!("model 'spline' needs one predictor, which is a number");
    }
    let folds = request.count_up_to("folds", 1000)?;
    if folds == Some(1) {
        refuse!("folds must be at least 2");
    }
    let assessment =
        Assessment { rule, penalties, folds, reps: request.reps(REPS / 10, 2)?, seed: request.seed()? };
    request.inputs.passes *= passes::PER_ASSESSMENT;
    let linear = matches!(rule, Rule::Linear { .. });
    Ok(Job::new(request.design(None)?, move |table, design, limits| {
        let terms = predictors.terms(linear, table, design, limits)?;
        let (sample, schema) = (&terms.sample, &terms.schema);
        let masses = Masses::new(sample, schema.is_weighted.then_some(schema.names.len()), 0..sample.rows());
        let (errors, reps, mut notes) = assessment.errors(Rows { sample, masses }, limits)?;
        terms
            .names
            .into_iter()
            .filter(|(_, kept)| !kept)
            .for_each(|(name, _)| notes.add(Note::Collinear(name)));
        let entry = |at: usize| record(&errors[at], if linear { f64::NAN } else { assessment.penalties[at] });
        let choice = choose(&errors);
        let marked = |at: usize| {
            let (best, one_se) = choice.map_or((false, false), |(best, one_se)| (best == at, one_se == at));
            entry(at).with("best", Value::Boolean(best)).with("one_se", Value::Boolean(one_se))
        };
        let summary = entry(choice.map_or(0, |(best, _)| best))
            .with("n", terms.sample.size())
            .with("reps", reps as u64);
        Ok(summary.with("note", &notes).with("curve", Value::List((0..errors.len()).map(marked).collect())))
    }))
}

fn record(errors: &Errors, penalty: f64) -> Value {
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
