//! A whole experiment or leaderboard in one call, with its chart, the test of its split and its adjusted p-values.

use super::{ADJUSTMENTS, ANY_COLUMNS, BOOTSTRAP, LEVEL, SAMPLING, SERIES, STUDY};
use crate::catalog::columns::{by_default, name_columns};
use crate::catalog::interval_options::Simulation;
use crate::catalog::methods::{MethodRules, MethodTrait};
use crate::catalog::options::ODDS_RATIO;
use crate::catalog::request::{Request, refuse};
use crate::catalog::settings::TEST_REPS;
use crate::catalog::study::Study;
use crate::catalog::{Choice, Constant, Form, Function, Job, Shape, Topic, TypeKind, Value};
use crate::error::{Error, Result, shown};
use crate::estimate::Contrast;
use crate::hypothesis::multiple::{Multiplicity, benjamini_hochberg, holm};
use crate::hypothesis::{Permute, shares};
use crate::infer::{Method, Settings};
use crate::level::Alternative;
use crate::note::Notes;
use crate::plot::{Forest, ForestRow, Format, Whiskers};
use crate::readout::{ArmValue, Entry, Finding, Metric, Readout, Row, Versus};
use crate::sample::{ArmCount, Comparison, Design, Label, Notation, Role};
use crate::state::Plan;
use crate::statistic::{Named, Nulls, Schema, Statistic};

const MOST_METRICS: usize = 1000;

const ROW: Shape = Shape::Struct(&[
    ("metric", Shape::Varchar),
    ("segment", Shape::Varchar),
    ("arm", Shape::Varchar),
    ("control", Shape::Varchar),
    ("value", Shape::Double),
    ("control_value", Shape::Double),
    ("n", Shape::Bigint),
    ("control_n", Shape::Bigint),
    ("estimate", Shape::Double),
    ("lower", Shape::Double),
    ("upper", Shape::Double),
    ("se", Shape::Double),
    ("p_value", Shape::Double),
    ("joint_lower", Shape::Double),
    ("joint_upper", Shape::Double),
    ("p_adjusted", Shape::Double),
    ("chance_greater", Shape::Double),
    ("rank_lower", Shape::Bigint),
    ("rank_upper", Shape::Bigint),
    ("contrast", Shape::Varchar),
    ("null_value", Shape::Double),
    ("level", Shape::Double),
    ("method", Shape::Varchar),
    ("reps", Shape::Bigint),
    ("mc_error", Shape::Double),
    ("note", Shape::Varchar),
]);

pub static BOOT_TABLE: Function = Function {
    name: "boot_table",
    form: Form::Aggregate,
    arguments: "column [, ...] [, ['statistic AS name', ...]] [, level]",
    columns: ANY_COLUMNS,
    option_groups: &[
        STUDY,
        &["versus", "segment", "null_value", "correction"],
        LEVEL,
        &["method", "horizon"],
        SAMPLING,
        ADJUSTMENTS,
        BOOTSTRAP,
        SERIES,
    ],
    result: Shape::List(&ROW),
    topic: Topic::Everyday,
    description: "Reads out a whole experiment, with a row for each metric, segment and arm. `lower`, \
                  `upper` and `p_value` hold for that row alone. `joint_lower`, `joint_upper` and \
                  `p_adjusted` allow for all the rows, so use them if you are scanning the table for a \
                  winner. With no `control`, it ranks the arms.",
    example: "SELECT unnest(boot_table(x, ['mean', 'p90 AS slow'], compare := x % 3, control := 0), recursive := true) FROM range(300) t(x)",
    worked_example: "\
SELECT metric, arm, round(COLUMNS('^(estimate|lower|upper|p_adjusted)'), 4)
FROM (
    SELECT unnest(boot_table(u, ['avg(converted) AS conversion', 'avg(spend) AS spend'],
                             compare := variant, control := 'A'), recursive := true)
    FROM users u
)",
    plan,
};

fn plan(request: &mut Request) -> Result<Job> {
    let (names, mut metrics) = metrics(request)?;
    let is_of_odds = request.compares_odds();
    let adjustments = request.adjustments()?;
    let comparison = request.column("compare").map(|arms| request.comparison(arms)).transpose()?;
    let comparison = comparison.map(|comparison| Comparison { count: ArmCount::Any, ..comparison });
    let versus = versus(request, comparison.as_ref())?;
    let has_control = versus != Versus::Nothing;
    let of_contrasts = [
        ("treatment", comparison.as_ref().is_some_and(|comparison| comparison.treatment.is_some())),
        ("contrast", request.has("contrast")),
        ("covariate", !adjustments.covariates.is_empty()),
    ];
    if let Some((option, _)) = of_contrasts.iter().find(|(_, is_given)| *is_given && !has_control) {
        refuse!(
            "{option} needs compare :=, and the control's label as control :=. Without one, the arms are only ranked"
        );
    }
    let contrast: Contrast = request.choice("contrast")?.unwrap_or_default();
    let segments =
        request.column("segment").map(|column| request.labels(Role::Segment, column)).transpose()?;
    let design = request.design(comparison)?;
    let null_value = request.number("null_value")?.or(has_control.then(|| contrast.neutral()));
    if null_value.is_none() && request.has("correction") {
        refuse!("correction adjusts p-values, and there are none without a control or a null_value");
    }
    let multiplicity = request.choice("correction")?.unwrap_or(Multiplicity::StepDown);

    // Each row is a study of one arm, or of two.
    let of_row = Design { comparison: design.comparison.clone().filter(|_| has_control), ..design.clone() };
    let adjusts_some = metrics.iter().any(|metric| metric.statistic.can_be_adjusted());
    let study_of = |metric: &Metric| {
        let mut adjustments = adjustments.clone();
        adjustments.covariates.retain(|_| metric.statistic.can_be_adjusted() || !adjusts_some);
        Study {
            columns: metric.columns.clone(),
            contrast,
            adjustments,
            ..Study::of(metric.statistic.clone(), of_row.clone())
        }
    };
    let settings = settings(request, &mut metrics, &names, study_of)?;
    let readout =
        Readout { metrics, settings, versus, contrast, adjustments, null_value, multiplicity, segments };
    let (plan, settings) = (readout.plan(&design), readout.settings.clone());
    let job = Job::of_collected(design, move |collected, design, budget| {
        let (rows, _memory) = readout.rows(collected, design, budget)?;
        Ok(Value::List(
            rows.into_iter().map(|row| written(row, &names, &readout, design, is_of_odds)).collect(),
        ))
    });
    Ok(job.summing_for(plan, &settings))
}

/// Takes `versus`, and says what the arms of this `comparison` are set against.
fn versus(request: &mut Request, comparison: Option<&Comparison>) -> Result<Versus> {
    let Some(Comparison { control, treatment, .. }) = comparison else { return Ok(Versus::Nothing) };
    match request.choice("versus")? {
        Some(_) if control.is_some() || treatment.is_some() => {
            refuse!(
                "versus := 'previous' gives each arm its own control, so it takes no control or treatment"
            )
        }
        Some(versus) => {
            request.inputs.arms_are_periods = true;
            Ok(versus)
        }
        None => Ok(if control.is_some() { Versus::Control } else { Versus::Nothing }),
    }
}

/// Takes the columns and the metrics, and gives those with their names. One metric's NULLs leave the others alone.
fn metrics(request: &mut Request) -> Result<(Vec<String>, Vec<Metric>)> {
    let texts = request.statistic_texts(MOST_METRICS)?;
    let all_parse = |(_, schema)| {
        let schema = Schema { is_clustered: true, ..schema };
        let parses = |named: Named| Statistic::parse(&[&named.text], &schema).is_ok();
        texts.iter().flatten().all(|text| Named::read(text).is_ok_and(parses))
    };
    request.settle_level(|rest| name_columns(rest).is_ok_and(all_parse));
    let (columns, schema) = name_columns(&std::mem::take(&mut request.columns))?;
    let texts = texts.map_or_else(|| by_default("mean", &columns, &schema), Ok)?;
    let named: Vec<Named> = texts.iter().map(|text| Named::read(text)).collect::<Result<_>>()?;
    let names: Vec<String> = named.iter().map(|named| named.name.clone()).collect();
    if let Some(place) = (0..names.len()).find(|&place| names[..place].contains(&names[place])) {
        refuse!("two metrics are called '{}'. Give each its own name with AS", names[place]);
    }
    let texts: Vec<&[String]> = named.iter().map(|named| std::slice::from_ref(&named.text)).collect();
    Ok((names, request.metrics(&texts, columns, Schema { nulls: Some(Nulls::Aggregate), ..schema })?))
}

/// Takes the options of an interval, and reads them for each metric as `boot_ci` would.
fn settings(
    request: &mut Request,
    metrics: &mut [Metric],
    names: &[String],
    study_of: impl Fn(&Metric) -> Study,
) -> Result<Vec<Settings>> {
    let method = request.choice("method")?.unwrap_or(Method::Auto);
    if MethodRules::of(method).has(MethodTrait::OneLevel) {
        refuse!(
            "method '{}' searches anew for each level, so it cannot give p-values or joint limits",
            method.name()
        );
    }
    let (untaken, mut all, mut passes) = (request.clone(), Vec::new(), 0.0);
    for (metric, name) in metrics.iter_mut().zip(names) {
        let mut study = study_of(metric);
        *request = untaken.clone();
        match request.interval(&mut study, method, Simulation::Always) {
            Ok(settings) => all.push(settings),
            Err(error) if names.len() > 1 => refuse!("for the metric '{name}', {error}"),
            Err(error) => return Err(error),
        }
        (metric.statistic, metric.keeps_rows, metric.is_design_based) =
            (study.statistic, study.keeps_rows, study.is_design_based);
        passes += request.inputs.passes;
    }
    request.inputs.passes = passes;
    Ok(all)
}

fn written(
    Row { metric, segment, arm, control: baseline, entry }: Row,
    names: &[String],
    readout: &Readout,
    design: &Design,
    is_of_odds: bool,
) -> Value {
    // An arm's own value is the proportion, and not its odds.
    let value_of = |ArmValue { value, .. }| if is_of_odds { value / (1.0 + value) } else { value };
    let text = |notation: Option<&Notation>, label: Option<&Label>| {
        notation.zip(label).map(|(notation, label)| Value::Varchar(notation.text(label)))
    };
    let arms = design.comparison.as_ref().map(|comparison| &comparison.notation);
    let (Entry { own, control, estimate, finding }, settings) = (entry, &readout.settings[metric]);
    let contrast = if is_of_odds { ODDS_RATIO } else { readout.contrast.name() };
    let value = match finding {
        Ok(finding) => Value::from(finding),
        Err(note) => Value::record()
            .with("estimate", estimate)
            .with("method", settings.method.name())
            .with("note", &Notes::from(note)),
    };
    value
        .with("metric", names[metric].as_str())
        .with("segment", text(readout.segments.as_ref(), segment.as_ref()))
        .with("arm", text(arms, arm.as_ref()))
        .with("control", text(arms, baseline.as_ref()))
        .with("value", value_of(own))
        .with("control_value", control.map(value_of))
        .replacing("n", own.n.into())
        .with("control_n", control.map(|control| control.n))
        .with("contrast", (readout.versus != Versus::Nothing).then_some(contrast))
        .with("null_value", readout.null_value)
        .with("level", settings.level.coverage())
}

impl From<Finding> for Value {
    fn from(finding: Finding) -> Self {
        Value::from(finding.interval)
            .with("p_value", finding.p_value)
            .with("joint_lower", finding.joint_lower)
            .with("joint_upper", finding.joint_upper)
            .with("p_adjusted", finding.p_adjusted)
            .with("chance_greater", finding.chance_greater)
            .with("rank_lower", finding.ranks.map(|ranks| ranks.lower))
            .with("rank_upper", finding.ranks.map(|ranks| ranks.upper))
    }
}

/// No page shows more.
const MOST_ROWS: usize = 2000;

/// The fields that tell a metric's rows apart.
const LABELS: [&str; 4] = ["label", "segment", "arm", "term"];

pub static FOREST_PLOT: Function = Function {
    name: "forest_plot",
    form: Form::Scalar,
    arguments: "rows [, 'format']",
    // The rows are read whole, as an option is.
    columns: 0..=1,
    option_groups: &[&["format", "title", "null_value"]],
    result: Shape::Varchar,
    topic: Topic::Everyday,
    description: "Draws intervals one above another, against the line of no effect, as text or SVG. It \
                  takes the list from `boot_table`, `boot_lm` or `boot_ratings`, or any list of STRUCTs that have \
                  `estimate`, `lower` and `upper`.",
    example: "SELECT forest_plot(boot_table(x, ['mean', 'p90'], compare := x % 3, control := 0)) FROM range(300) t(x)",
    worked_example: "\
SELECT forest_plot(boot_table(spend, compare := variant, control := 'A', contrast := 'lift', segment := country))
FROM users",
    plan: plan_chart,
};

fn plan_chart(request: &mut Request) -> Result<Job> {
    const WANTED: &str = "a list of STRUCTs with estimate, lower and upper, as boot_table and boot_lm give";
    let mut names: Vec<String> = Vec::new();
    if let Some(TypeKind::List(element)) = request.columns.first().map(|rows| &rows.sql_type.kind)
        && let TypeKind::Struct(fields) = &element.kind
    {
        names.extend(fields.iter().map(|(name, _)| name.to_lowercase()));
    }
    if !["estimate", "lower", "upper"].iter().all(|needed| names.iter().any(|name| name == needed)) {
        refuse!("it needs {WANTED}. To chart a table's rows, pass list(t)");
    }
    request.name_column(0, "rows")?;
    let null_value = request.number("null_value")?;
    let rows = request.option("rows", WANTED, |constant| match constant {
        Constant::List(items) => Some(items.iter().map(|item| row(&names, item, null_value)).collect()),
        _ => Some(Vec::new()),
    })?;
    let rows: Vec<ForestRow> = rows.unwrap_or_default();
    if rows.len() > MOST_ROWS {
        refuse!("a chart has at most {MOST_ROWS} rows, not {}. Pick some with list_filter", rows.len());
    }
    let format = request.choice("format")?.unwrap_or(Format::Text);
    let title = request.option("title", "a text", Constant::text)?;
    let forest = Forest { title, rows };
    Ok(Job::new(Design::default(), move |_, _, _| {
        Ok((!forest.rows.is_empty()).then(|| Value::Varchar(forest.draw(format))).into())
    }))
}

/// The row that a STRUCT with these `names` holds. The call may name a `null_value` for every row.
fn row(names: &[String], item: &Constant, null_value: Option<f64>) -> ForestRow {
    let field = |name: &str| match item {
        Constant::Struct(fields) => fields.get(names.iter().position(|known| known == name)?),
        _ => None,
    };
    let number = |name: &str| field(name).and_then(Constant::number).unwrap_or(f64::NAN);
    let text = |name: &str| match field(name)? {
        Constant::Scalar(notation, label) => Some(notation.text(label)),
        _ => None,
    };
    let labels: Vec<String> = LABELS.into_iter().filter_map(text).collect();
    let contrast = Contrast::WORDS
        .iter()
        .find(|(word, _)| text("contrast").as_deref() == Some(word))
        .map(|&(_, found)| found);
    // Ratings are only ranked, and have no line of no effect.
    let neutral = field("rank_lower").is_none().then(|| contrast.unwrap_or_default().neutral());
    let own_null_value = field("null_value").map_or(neutral, Constant::number);
    ForestRow {
        metric: text("metric"),
        label: (!labels.is_empty()).then(|| labels.join(": ")),
        control: text("control"),
        is_relative: matches!(contrast, Some(Contrast::Ratio | Contrast::Lift)),
        null_value: null_value.or(own_null_value).filter(|value| value.is_finite()),
        estimate: number("estimate"),
        own: Whiskers { lower: number("lower"), upper: number("upper") },
        joint: Whiskers { lower: number("joint_lower"), upper: number("joint_upper") },
        level: number("level"),
        note: text("note"),
    }
}

pub static SHARE_TEST: Function = Function {
    name: "share_test",
    form: Form::Aggregate,
    arguments: "label [, shares]",
    columns: 1..=2,
    option_groups: &[&["shares", "cluster", "freq", "reps", "seed"]],
    result: Shape::TEST,
    topic: Topic::Everyday,
    description: "Tests whether the units were split among the labels in the planned shares, which are \
                  equal unless you give them, as in `MAP {'A': 0.9, 'B': 0.1}`. Run it before you read an experiment, as a small p-value \
                  means that the assignment or the logging is broken. The estimate is the largest gap \
                  between a label's share and its plan.",
    example: "SELECT share_test(x % 5 = 0, [0.75, 0.25]) FROM range(1000) t(x)",
    worked_example: "\
SELECT round(estimate, 4) AS estimate, round(p_value, 4) AS p_value, n
FROM (SELECT unnest(share_test(variant, cluster := user_id)) FROM page_views)",
    plan: |request| {
        request.name_column(1, "shares")?;
        let labels = request.columns.remove(0);
        let comparison = Comparison { count: ArmCount::Any, ..request.comparison(labels)? };
        let (planned, replication) = (request.shares(&comparison)?, request.replication());
        let settings =
            Permute { reps: request.reps(TEST_REPS, 1)?, seed: request.seed()?, studentize: false };
        let job = Job::new(request.design(Some(comparison))?, move |table, design, budget| {
            Ok(shares::test(table, design, &planned, settings, replication, budget)?.into())
        });
        request.inputs.keeps_uncounted_rows = true;
        // It reads only how many rows have each label.
        let plan = Plan::new(&[], &[], &job.design, false);
        Ok(job.summing(plan).with("alternative", Alternative::TwoSided.name()))
    },
};

/// A FLOAT and its decimal digits differ by less than this share.
const ROUNDING: f64 = 1e-6;

pub static P_ADJUST: Function = Function {
    name: "p_adjust",
    form: Form::Scalar,
    arguments: "p, among [, 'correction']",
    columns: 1..=2,
    option_groups: &[&["among", "correction"]],
    result: Shape::Double,
    topic: Topic::Tests,
    description: "Adjusts one p-value for the others in its family, which you pass as a list. 'holm' \
                  bounds the chance of any false discovery, and 'bh', by Benjamini and Hochberg, bounds \
                  their expected share.",
    example: "SELECT p, p_adjust(p, list(p) OVER (), 'bh') FROM (VALUES (0.01), (0.02), (0.3)) t(p)",
    worked_example: "\
SELECT p, round(p_adjust(p, list(p) OVER ()), 3) AS holm, round(p_adjust(p, list(p) OVER (), 'bh'), 3) AS bh
FROM (VALUES (0.01), (0.02), (0.3)) t(p)
ORDER BY p",
    plan: plan_adjustment,
};

fn plan_adjustment(request: &mut Request) -> Result<Job> {
    request.name_column(1, "among")?;
    request.collect_all()?;
    let p_value = |constant: &Constant| constant.number().filter(|p| (0.0..=1.0).contains(p));
    if let Some(Constant::List(items)) = request.peek("among")
        && let Some(odd) = items.iter().find(|&item| *item != Constant::Null && p_value(item).is_none())
    {
        refuse!(
            "among must be a list of p-values, each from 0 to 1, but it has {odd}. A NULL stands for a test that has none"
        );
    }
    let family =
        request.option("among", "a list of p-values, each from 0 to 1", |constant| match constant {
            Constant::List(items) => {
                items.iter().filter(|&item| *item != Constant::Null).map(p_value).collect()
            }
            Constant::Null => Some(Vec::new()),
            _ => None,
        })?;
    let Some(mut family): Option<Vec<f64>> = family else {
        refuse!("it needs the whole family of p-values, as in p_adjust(p, list(p) OVER ())");
    };
    family.sort_unstable_by(f64::total_cmp);
    let adjusted = match request.choice("correction")?.unwrap_or(Multiplicity::Holm) {
        Multiplicity::Holm => holm(&family),
        Multiplicity::BenjaminiHochberg => benjamini_hochberg(&family),
        Multiplicity::StepDown => {
            refuse!(
                "correction 'stepdown' needs the data behind the p-values. Use boot_table, or 'holm' or 'bh'"
            )
        }
    };
    Ok(Job::new(Design::default(), move |table, _, _| {
        let p = table.values()[0];
        let gap = |place: usize| (family[place] - p).abs();
        let after = family.partition_point(|&other| other < p);
        let neighbours = after.saturating_sub(1)..family.len().min(after + 1);
        let nearest = neighbours.min_by(|&a, &b| gap(a).total_cmp(&gap(b)));
        match nearest.filter(|&place| gap(place) <= ROUNDING * family[place]) {
            Some(place) => Ok(adjusted[place].into()),
            None => Err(Error::Data(format!(
                "{p} is not among the family's p-values, which must include it",
                p = shown(p)
            ))),
        }
    }))
}
