//! The functions, by family.

mod errors;
mod forest;
mod hypotheses;
mod intervals;
mod models;
mod planning;
mod prediction;
mod ratings;
mod readout;
mod report;
mod sketches;
mod weights;

use super::design::{ADJUSTMENTS, MODEL_DESIGN, SAMPLING};
use super::model::MODEL_RESAMPLING;
use super::request::{LEVEL, refuse};
use super::study::{BOOTSTRAP, SERIES, STUDY};
use super::{Form, Function, Job, Shape, SqlArgument, Topic, Value};
use crate::budget::live_allocations;
use crate::note::Severity;
use crate::sample::{Design, Notation, Role};

pub use report::BOOT_REPORT;

/// All the functions. The reference keeps this order within each topic.
pub static FUNCTIONS: &[&Function] = &[
    &errors::BOOT_SE,
    &errors::BOOT_BIAS,
    &errors::BOOT_REPS,
    &errors::JACK_SE,
    &errors::JACK_BIAS,
    &errors::DELTA_SE,
    &errors::DELTA_BIAS,
    &errors::JACK_INFLUENCE,
    &errors::BOOT_DIAGNOSTICS,
    &intervals::BOOT_CI,
    &intervals::BCA_CI,
    &intervals::BOOT_PREDICT_CI,
    &intervals::BOOT_PLOT,
    &readout::BOOT_TABLE,
    &report::BOOT_REPORT_SQL,
    &report::BOOT_REPORT_ROWS,
    &planning::BOOT_PLAN,
    &forest::FOREST_PLOT,
    &NOTE_SEVERITY,
    &readout::P_ADJUST,
    &hypotheses::PERM_TEST,
    &hypotheses::PERM_PAIRED_TEST,
    &hypotheses::PERM_CORR_TEST,
    &hypotheses::PERM_CI,
    &hypotheses::PERM_PAIRED_CI,
    &hypotheses::BOOT_TEST,
    &readout::SHARE_TEST,
    &hypotheses::MODES_TEST,
    &models::BOOT_LM,
    &models::BOOT_GLM,
    &models::BOOT_AR,
    &models::BOOT_PCA,
    &models::BOOT_CURVE,
    &ratings::BOOT_RATINGS,
    &prediction::PREDICTION_ERROR,
    &intervals::BOOT_LIKELIHOOD,
    &intervals::BOOT_POWER,
    &sketches::BOOT_SKETCH,
    &sketches::BOOT_MERGE,
    &sketches::SKETCH_CI,
    &weights::BOOT_WEIGHTS,
    &weights::REPLICATE_CI,
    &RESAMPLE_MEMORY,
];

/// The most points on a curve, which is more than a chart can show.
const MOST_POINTS: usize = 1000;

const ANY_COLUMNS: std::ops::RangeInclusive<usize> = 1..=usize::MAX;
const STATISTIC: &str = "column [, ...] [, 'statistic']";
const STATISTIC_AND_LEVEL: &str = "column [, ...] [, 'statistic'] [, level]";

static NOTE_SEVERITY: Function = Function {
    name: "note_severity",
    form: Form::Scalar,
    arguments: "note",
    columns: 1..=1,
    option_groups: &[],
    result: Shape::Varchar,
    topic: Topic::Everyday,
    description: "Sorts a result's `note` into 'serious', if the call or the data are probably not what was \
                  meant, and 'caution' for any other. It is NULL where there is no note. A dashboard \
                  that hides the cautions should still show the serious ones.",
    example: "SELECT note_severity(boot_ci(x).note) FROM range(3) t(x)",
    worked_example: "\
SELECT note_severity(boot_ci(spend, cluster := nullif(user_id, 7)).note) AS severity FROM users",
    plan: |request| {
        let column = SqlArgument { constant: None, ..request.columns.remove(0) };
        if !column.sql_type.notation().is_some_and(Notation::is_text) {
            refuse!(
                "it takes a result's note, as in note_severity(boot_ci(x).note), and not {}",
                column.sql_type.name
            );
        }
        let notation = request.labels(Role::Factor(0), column)?;
        Ok(Job::new(Design::default(), move |table, _, _| {
            let notes = table.labels(Role::Factor(0)).expect("it collects the note");
            Ok(Severity::of(&notation.text(notes.label(notes.code_of(0)))).map(Severity::name).into())
        }))
    },
};

static RESAMPLE_MEMORY: Function = Function {
    name: "resample_memory",
    form: Form::Gauge,
    arguments: "",
    columns: 0..=0,
    option_groups: &[],
    result: Shape::Struct(&[("reserved_bytes", Shape::Bigint), ("allocations", Shape::Bigint)]),
    topic: Topic::Diagnostics,
    description: "Gives the bytes that this database's queries now hold against the memory budget, and the \
                  number of the extension's live allocations in the whole process.",
    example: "SELECT resample_memory().reserved_bytes",
    worked_example: "\
SELECT resample_memory().reserved_bytes AS reserved_bytes",
    plan: |_| {
        Ok(Job::new(Design::default(), |_, _, budget| {
            let allocations = Value::Bigint(live_allocations());
            Ok(Value::record()
                .with("reserved_bytes", budget.memory.used() as u64)
                .with("allocations", allocations))
        }))
    },
};
