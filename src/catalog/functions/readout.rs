//! A whole experiment or leaderboard in one call, with the test of its split and its adjusted p-values.

use super::{ADJUSTMENTS, ANY_COLUMNS, BOOTSTRAP, LEVEL, SAMPLING, SERIES, STUDY};
use crate::budget::Budget;
use crate::catalog::columns::{by_default, name_columns};
use crate::catalog::methods::{MethodRules, MethodTrait};
use crate::catalog::options::ODDS_RATIO;
use crate::catalog::request::{Request, refuse};
use crate::catalog::settings::TEST_REPS;
use crate::catalog::study::{Simulation, Study};
use crate::catalog::{Choice, Constant, Form, Function, Job, Shape, Topic, Value};
use crate::error::{Error, Result, shown};
use crate::estimate::Contrast;
use crate::hypothesis::multiple::{Multiplicity, benjamini_hochberg, holm};
use crate::hypothesis::{Permute, shares};
use crate::infer::{Method, Settings};
use crate::level::Alternative;
use crate::note::Notes;
use crate::readout::{ArmValue, Collected, Entry, Finding, Metric, Readout, Row, Versus};
use crate::sample::{ArmCount, Comparison, Design, Label, Notation, Role};
use crate::state::Plan;
use crate::statistic::{Named, Nulls, Schema, Statistic};

pub(super) const MOST_METRICS: usize = 1000;

/// The struct of a readout's row, followed by any other fields.
macro_rules! row_before {
    ($($last:expr),*) => {
        Shape::Struct(&[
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
            $($last,)*
        ])
    };
}
pub(super) use row_before;

/// The options of a readout.
pub(super) const READOUT: &[&str] = &["versus", "segment", "null_value", "correction", "method", "horizon"];

pub(crate) static BOOT_TABLE: Function = Function {
    name: "boot_table",
    form: Form::Aggregate,
    arguments: "column [, ...] [, ['statistic AS name', ...]] [, level]",
    columns: ANY_COLUMNS,
    option_groups: &[STUDY, READOUT, LEVEL, SAMPLING, ADJUSTMENTS, BOOTSTRAP, SERIES],
    result: Shape::List(&row_before![]),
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
    plan: |request| {
        Ok(read(request)?.job(|call, collected, design, budget| {
            let (rows, _memory) = call.readout.rows(collected, design, budget)?;
            Ok(Value::List(rows.into_iter().map(|row| call.written(row)).collect()))
        }))
    },
};

/// A readout as its call asks for it.
pub(super) struct ReadoutCall {
    /// Those of the metrics.
    pub(crate) names: Vec<String>,
    pub(crate) readout: Readout,
    pub(crate) design: Design,
    is_of_odds: bool,
}

/// Takes the columns, the metrics and the options of a readout.
pub(super) fn read(request: &mut Request) -> Result<ReadoutCall> {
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
    let readout = Readout {
        metrics,
        settings,
        versus,
        contrast,
        adjustments,
        null_value,
        multiplicity,
        segments,
        compares_segments: false,
    };
    Ok(ReadoutCall { names, readout, design, is_of_odds })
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

impl ReadoutCall {
    pub(crate) fn job(
        self,
        run: impl Fn(&Self, Collected, &Design, &Budget) -> Result<Value> + Send + Sync + 'static,
    ) -> Job {
        let (plan, settings) = (self.readout.plan(&self.design), self.readout.settings.clone());
        Job::of_collected(self.design.clone(), move |collected, design, budget| {
            run(&self, collected, design, budget)
        })
        .summing_for(plan, &settings)
    }

    pub(crate) fn written(&self, Row { metric, segment, arm, control: baseline, entry }: Row) -> Value {
        let &Self { ref names, ref readout, ref design, is_of_odds } = self;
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

pub(crate) static SHARE_TEST: Function = Function {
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

pub(crate) static P_ADJUST: Function = Function {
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
