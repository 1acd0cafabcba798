//! Sketches: bootstraps that keep no rows.

use super::{ANY_COLUMNS, LEVEL};
use crate::budget::Budget;
use crate::catalog::columns::name_columns;
use crate::catalog::methods::{MethodRules, MethodTrait};
use crate::catalog::request::{Request, refuse};
use crate::catalog::settings::REPS;
use crate::catalog::{Choice, Form, Function, Job, Shape, SqlArgument, Topic, TypeKind, Value, call};
use crate::error::{Error, Result};
use crate::infer::{Interval, Method};
use crate::note::{Count, Note, Notes};
use crate::readout::Collected;
use crate::sample::{Design, Label, Notation, Role, Table, Units};
use crate::sketch::{Sketch, SketchRecipe};
use crate::state::{Plan, Reads};
use crate::statistic::{Naming, shortened};

pub(crate) static BOOT_SKETCH: Function = Function {
    name: "boot_sketch",
    form: Form::Aggregate,
    arguments: "column [, ...] [, 'statistic'], cluster := id",
    columns: ANY_COLUMNS,
    option_groups: &[&[
        "stat",
        "nulls",
        "compare",
        "control",
        "treatment",
        "contrast",
        "cluster",
        "freq",
        "weight",
        "reps",
        "seed",
        "whole_clusters",
    ]],
    result: Shape::Blob,
    topic: Topic::Sketches,
    description: "Sums up a bootstrap in a BLOB that can be stored and merged, and whose size does not \
                  depend on the number of rows. Use it for data beyond memory, or for daily roll-ups. The \
                  statistic must be a function of sums, such as a mean or a ratio. `cluster` must name \
                  each row or user, whose Poisson weights follow from that id.",
    example: "SELECT boot_sketch(x, cluster := x // 2, reps := 2) FROM range(100) t(x)",
    worked_example: "\
SELECT country, octet_length(boot_sketch(revenue, cluster := user_id)) AS bytes
FROM visits WHERE country IN ('DE', 'FR') GROUP BY country ORDER BY country",
    plan: sketch,
};

pub(crate) static BOOT_MERGE: Function = Function {
    name: "boot_merge",
    arguments: "sketch",
    columns: 1..=1,
    option_groups: &[],
    topic: Topic::Sketches,
    description: "Merges sketches into the sketch of all their rows. A user's rows may lie in several of \
                  them. They must have the same statistic and options.",
    example: "SELECT boot_merge(s) FROM (SELECT boot_sketch(x, cluster := x, reps := 2) AS s FROM range(100) t(x) GROUP BY x < 30)",
    worked_example: "\
WITH sketches AS (SELECT boot_sketch(revenue, cluster := user_id) AS sketch FROM visits GROUP BY country)
SELECT round(COLUMNS('estimate|lower|upper'), 2), n
FROM (SELECT unnest(sketch_ci(boot_merge(sketch))) FROM sketches)",
    plan: |request| {
        request.sketches()?;
        Ok(Job::new(Design::default(), |table, _, budget| {
            Ok(Value::Blob(merged(None, table, budget)?.to_bytes()))
        })
        .digesting())
    },
    ..BOOT_SKETCH
};

pub(crate) static SKETCH_CI: Function = Function {
    name: "sketch_ci",
    form: Form::Scalar,
    arguments: "sketch [, level]",
    columns: 1..=1,
    option_groups: &[LEVEL, &["method"]],
    result: Shape::INTERVAL,
    topic: Topic::Sketches,
    description: "Gives the confidence interval that a sketch holds. Its `n` counts rows, and not \
                  clusters.",
    example: "SELECT sketch_ci(boot_sketch(x, cluster := x), 0.9) FROM range(100) t(x)",
    worked_example: "\
SELECT round(COLUMNS('estimate|lower|upper'), 2), method, n
FROM (SELECT unnest(sketch_ci(boot_sketch(revenue, cluster := user_id), 0.9)) FROM visits)",
    plan: |request| {
        request.sketches()?;
        let (method, level) = (request.method_of_values()?, request.level()?);
        let job = Job::new(Design::default(), move |table, _, budget| {
            let sketch = merged(None, table, budget)?;
            interval(sketch.interval(method, level, budget), Value::from(sketch.rows()))
        });
        Ok(job.of_interval(level, method))
    },
};

impl Request {
    fn sketches(&mut self) -> Result<()> {
        let column = SqlArgument { constant: None, ..self.columns.remove(0) };
        if column.sql_type.notation() != Some(&Notation::Binary) && column.sql_type.kind != TypeKind::Null {
            refuse!("{} is {}, but it must be a BLOB from boot_sketch", column.title(), column.sql_type.name);
        }
        self.inputs.passes = call::PER_SKETCH;
        self.labels(Role::Factor(0), column).map(drop)
    }

    /// Takes a method that needs nothing but the replicates' values.
    pub(super) fn method_of_values(&mut self) -> Result<Method> {
        let method = self.choice("method")?.unwrap_or(Method::Auto);
        if !MethodRules::of(method).has(MethodTrait::BareReplicates) {
            refuse!("method '{}' needs the rows. Use 'percentile', 'bc', 'basic' or 'normal'", method.name());
        }
        Ok(method)
    }
}

/// An id is hashed as text, so it must be of a type that has one way to be written.
pub(crate) fn check_ids(notation: &Notation) -> Result<()> {
    if !matches!(
        notation,
        Notation::Decimal(0) | Notation::Unsigned | Notation::Text | Notation::Enum(_) | Notation::Uuid
    ) {
        refuse!("an id must be a whole number, a text or a UUID. Cast it to BIGINT or VARCHAR");
    }
    Ok(())
}

fn sketch(request: &mut Request) -> Result<Job> {
    let columns = name_columns(&request.columns)?.1.names;
    let study = request.study()?;
    let Units::Clusters(notation) = &study.design.units else {
        refuse!(
            "it needs cluster :=, a column that names each row or user, as its weights follow from that id"
        );
    };
    check_ids(notation)?;
    let contrast = study.design.comparison.as_ref().map(|_| study.contrast);
    let statistic = study.statistic;
    let recipe = SketchRecipe {
        text: study.text,
        columns,
        contrast,
        nulls: statistic.nulls(),
        is_weighted: statistic.is_weighted(),
        reps: request.reps(REPS, 2)?,
        seed: request.seed()?,
    };
    let are_whole = request.flag("whole_clusters")?.unwrap_or(false);
    if statistic.is_rolled_up() && !are_whole {
        refuse!(
            "a cluster's rows may be spread over many sketches, so none can hold '{}', which needs each cluster whole. \
             Sketch the rows of a subquery that groups by the cluster, over the whole period and not day by day. \
             Or if the rows are split by cluster, pass whole_clusters := true",
            shortened(&recipe.text)
        );
    }
    // A stored sketch is read without its columns' types or collations, which must not change its layout.
    let stored = recipe.compile()?;
    let of_clusters = statistic.of_clusters().map(|(of_clusters, _)| of_clusters);
    let sketched = of_clusters.as_ref().unwrap_or(&statistic);
    if (stored.width(), stored.features()) != (sketched.width(), sketched.features()) {
        refuse!("the statistic spells one argument in two ways. Write it the same way each time");
    }
    if let Some(of_clusters) = of_clusters {
        // A sketch has no place for these notes, and the number would mislead without them.
        if statistic.caps_at_own_quantile() {
            refuse!("{}", Note::OwnCap);
        }
        // No cluster is known to be complete until the last row, so this cannot digest the rows as they come.
        let reads = Reads { statistic: &statistic, columns: &study.columns, skips_nulls: false };
        let plan = Plan::new(&[reads], &[], &study.design, false);
        let run = move |Collected { table, summary }: Collected, design: &Design, budget: &Budget| {
            let rows = match summary {
                Some(summary) => summary.rows_of_clusters(0, design, Naming::Named, budget),
                None => statistic.rows(table, design, Naming::Named, budget),
            };
            if let Some(capped @ 1..) =
                rows.as_ref().ok().map(|rows| statistic.clusters_with_capped_null(rows))
            {
                return Err(Error::Data(Note::CappedNull(Count::Clusters(capped)).to_string()));
            }
            Ok(Value::Blob(Sketch::of_clusters(&recipe, &of_clusters, rows, budget)?.to_bytes()))
        };
        return Ok(Job::of_collected(study.design, run).summing(plan));
    }
    let run = move |table: &Table, design: &Design, budget: &Budget| {
        Ok(Value::Blob(
            merged(Some(Sketch::new(&recipe, &statistic, table, design, budget)?), table, budget)?.to_bytes(),
        ))
    };
    Ok(Job::new(study.design, run).digesting())
}

/// `first`, merged with every sketch that `table` holds.
fn merged(mut first: Option<Sketch>, table: &Table, budget: &Budget) -> Result<Sketch> {
    let given = table
        .labels(Role::Factor(0))
        .into_iter()
        .flat_map(|labels| (0..table.rows()).map(|row| labels.label(labels.code_of(row))));
    let given = given.map(|label| if let Label::Bytes(bytes) = label { &bytes[..] } else { &[] });
    for bytes in table.digests().chain(given) {
        budget.check_time()?;
        let (_memory, next) =
            (budget.reserve::<u8>(Sketch::COPIES_IN_A_MERGE * bytes.len())?, Sketch::from_bytes(bytes)?);
        match &mut first {
            Some(first) => first.merge(next)?,
            None => first = Some(next),
        }
    }
    Ok(first.expect("a group that is run has rows"))
}

/// An interval of `n` units, or the note on why there is none.
pub(crate) fn interval(outcome: Result<Interval>, n: Value) -> Result<Value> {
    let value = match outcome {
        Err(Error::Thin(note)) => Value::record().with("note", &Notes::from(note)),
        outcome => outcome?.into(),
    };
    Ok(value.replacing("n", n))
}
