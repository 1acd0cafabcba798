//! From raw events to a decision: the table macro, the scalar that writes its query, and the aggregate which that calls.

use super::readout::{self, MOST_METRICS, READOUT, ReadoutCall, row_before};
use super::{ADJUSTMENTS, ANY_COLUMNS, BOOTSTRAP, LEVEL, SAMPLING, SERIES, STUDY};
use crate::budget::Budget;
use crate::catalog::columns::name_columns;
use crate::catalog::request::{Request, refuse};
use crate::catalog::settings::TEST_REPS;
use crate::catalog::{
    Choice, Constant, Form, Function, Job, NamedOption, Shape, SqlArgument, SqlType, TableMacro, Topic,
    TypeKind, Value,
};
use crate::error::{Error, Result, suggestion};
use crate::estimate::Contrast;
use crate::hypothesis::Permute;
use crate::hypothesis::shares::{self, MISMATCH, Shares};
use crate::infer::{Method, Replication};
use crate::note::Severity;
use crate::readout::{Collected, Goal, Row, Verdict, Versus};
use crate::report::{Passing, Report, sql};
use crate::sample::{Design, Notation, Units};
use crate::statistic::{Named, Nulls, Schema, Statistic, problem_in, shortened};

const DECISION: &[&str] = &["shares", "lower_is_better", "margins"];

const ROW: Shape = row_before![
    ("df", Shape::Double),
    ("p_segments", Shape::Double),
    ("p_split", Shape::Double),
    ("verdict", Shape::Varchar),
    ("severity", Shape::Varchar),
    ("margin", Shape::Double)
];

pub static BOOT_REPORT: TableMacro = TableMacro {
    name: "boot_report",
    writer: &BOOT_REPORT_SQL,
    description: "Reads out an experiment or a dashboard from raw events, as a table with a verdict in each row. The source is \
                  a table, a view, a file or a query in parentheses. It and the options that name columns are texts. Any SQL \
                  works inside a metric's aggregates, and only the columns that are used are read.",
    example: "FROM boot_report('(FROM range(300) t(x))', ['avg(x)', 'p90(x) AS slow'], compare := 'x % 3', control := 0)",
    worked_example: "\
SELECT metric, arm, round(estimate, 3) AS lift, round(p_split, 2) AS p_split, verdict
FROM boot_report('users', ['avg(converted) AS conversion', 'avg(spend) AS spend'],
                 compare := 'variant', control := 'A', contrast := 'lift', shares := MAP {'A': 1, 'B': 1})",
};

pub(crate) static BOOT_REPORT_SQL: Function = Function {
    name: "boot_report_sql",
    form: Form::Scalar,
    arguments: "source, metrics",
    // Both are read whole, as options are.
    columns: 0..=1,
    option_groups: &[
        STUDY,
        READOUT,
        LEVEL,
        SAMPLING,
        ADJUSTMENTS,
        BOOTSTRAP,
        SERIES,
        DECISION,
        &["group_by"],
    ],
    result: Shape::Varchar,
    topic: Topic::Diagnostics,
    description: "Gives the query that `boot_report` runs for the same arguments. Its text may change from one version to the next.",
    example: "SELECT len(boot_report_sql('events', ['avg(sum(revenue))'], cluster := 'user_id')) > 0",
    worked_example: "\
SELECT unnest(string_split(boot_report_sql('visits', ['avg(sum(revenue))'], cluster := 'user_id'), chr(10))) AS line",
    plan: plan_sql,
};

fn plan_sql(request: &mut Request) -> Result<Job> {
    request.name_column(0, "source")?;
    let source = request.option(
        "source",
        "a text: a table's name, a file's path or a query in parentheses",
        Constant::text,
    )?;
    let Some((source, metrics)) = source.zip(request.statistic_texts(MOST_METRICS)?) else {
        refuse!("it needs a source and its metrics, as in boot_report('events', ['avg(revenue)'])");
    };
    let skips_whole_rows = request.peek_choice("nulls") == Some(Nulls::Row);
    let groups = expressions(request, "group_by", usize::MAX)?.unwrap_or_default();
    let mut report =
        Report { source, metrics, groups, columns: Vec::new(), constants: Vec::new(), skips_whole_rows };
    for name in BOOT_REPORT_ROWS.options() {
        if NamedOption::is_column(name)
            || NamedOption::may_be_either(name) && request.peek_text(name).is_some()
        {
            let most = if name == "covariate" { usize::MAX } else { 1 };
            report.columns.extend(expressions(request, name, most)?.map(|texts| (name, texts)));
        } else if let Some(SqlArgument { sql_type, .. }) = request.given(name).cloned() {
            let written = request.option(name, "a number, a text, or a list or MAP of those", |value| {
                literal(value, &sql_type)
            })?;
            report.constants.extend(written.map(|written| (name, written)));
        }
    }
    let settings =
        request.own_settings.as_ref().and_then(|own| literal(own.constant.as_ref()?, &own.sql_type));
    report.constants.extend(settings.map(|written| ("settings", written)));

    let passing = match (request.settings.host_drops_names, request.settings.from_load) {
        (true, _) => Passing::ToMacro,
        (false, true) => Passing::InStruct,
        (false, false) => Passing::ByName,
    };
    let Shape::Struct(fields) = ROW else { unreachable!("a row is a struct") };
    let fields: Vec<&str> = fields.iter().map(|&(name, _)| name).collect();
    let query = report.sql(BOOT_REPORT_ROWS.name, &fields, passing)?;
    Ok(Job::new(Design::default(), move |_, _, _| Ok(query.as_str().into())))
}

/// Takes an option that is a SQL expression as a text, or a list of up to `most`.
fn expressions(request: &mut Request, name: &str, most: usize) -> Result<Option<Vec<String>>> {
    let allowed = format!(
        "a column's name or a SQL expression, in single quotes{}",
        if most > 1 { ", or a list of those" } else { "" }
    );
    let texts = request.option(name, &allowed, |constant| match constant {
        Constant::List(_) if most <= 1 => None,
        other => other.texts(),
    })?;
    Ok(texts.filter(|texts: &Vec<String>| !texts.is_empty()))
}

/// SQL for a `value` of this type, which any option reads as it would the value itself.
fn literal(value: &Constant, sql_type: &SqlType) -> Option<String> {
    let joined = |items: Option<Vec<String>>| Some(items?.join(", "));
    Some(match (value, &sql_type.kind) {
        (Constant::Null, _) => "NULL".into(),
        (
            Constant::Scalar(
                notation @ (Notation::Boolean | Notation::Decimal(_) | Notation::Unsigned),
                label,
            ),
            _,
        ) => notation.text(label),
        (Constant::Scalar(notation @ (Notation::Double | Notation::Float), label), _) => {
            format!("'{}'::DOUBLE", notation.text(label))
        }
        (Constant::Scalar(notation, label), _) => sql::text(&notation.plain_text(label)),
        (Constant::List(items), TypeKind::List(element)) => {
            let list = format!("[{}]", joined(items.iter().map(|item| literal(item, element)).collect())?);
            match sql_type.name.as_str() {
                "MAP" if items.is_empty() => "MAP {}".into(),
                "MAP" => format!("map_from_entries({list})"),
                _ => list,
            }
        }
        (Constant::Struct(values), TypeKind::Struct(fields)) => {
            let field = |(value, (name, sql_type)): (_, &(String, _))| {
                Some(format!("{}: {}", sql::name(name), literal(value, sql_type)?))
            };
            format!("{{{}}}", joined(values.iter().zip(fields).map(field).collect())?)
        }
        _ => return None,
    })
}

pub(crate) static BOOT_REPORT_ROWS: Function = Function {
    name: "boot_report_rows",
    form: Form::Aggregate,
    arguments: readout::BOOT_TABLE.arguments,
    columns: ANY_COLUMNS,
    option_groups: &[STUDY, READOUT, LEVEL, SAMPLING, ADJUSTMENTS, BOOTSTRAP, SERIES, DECISION],
    result: Shape::List(&ROW),
    topic: Topic::Diagnostics,
    description: "Is the aggregate that `boot_report` calls. It takes columns and statistics as `boot_table` does, and gives the \
                  report's rows as a list.",
    example: "SELECT boot_report_rows(x, ['mean', 'p90 AS slow'], compare := x % 3, control := 0) FROM range(300) t(x)",
    worked_example: "\
SELECT boot_report_rows(spend, compare := variant, control := 'A')[1].verdict AS verdict FROM users",
    plan: plan_rows,
};

fn plan_rows(request: &mut Request) -> Result<Job> {
    check_metrics(request.clone())?;
    let names_scheme = request.has("scheme");
    let mut call = readout::read(request)?;
    call.readout.compares_segments = call.readout.segments.is_some();
    let (shares, goals) = (planned_shares(request, &call.design)?, goals(request, &call)?);
    // Where the arms were planned to differ in size, so do their totals, and a note must say so.
    if !names_scheme && request.inputs.weights().is_none() && shares.as_ref().is_none_or(Shares::are_equal) {
        let_sizes_vary(&mut call);
    }
    let job = call.job(move |call, collected, design, budget| {
        let (rows, _memory) = call.readout.rows(collected, design, budget)?;
        let p_split =
            shares.as_ref().map(|shares| test_split(call, shares, collected, budget)).transpose()?.flatten();
        Ok(Value::List(
            rows.into_iter()
                .map(|row| written(call, goals[row.metric], row).with("p_split", p_split))
                .collect(),
        ))
    });
    Ok(job.ending_with(weigh_faults))
}

/// Refuses a metric by its name, since its statistic is not the text that the report's user wrote.
fn check_metrics(mut request: Request) -> Result<()> {
    let (Ok((_, schema)), [_]) = (name_columns(&request.columns), &request.columns[..]) else {
        return Ok(());
    };
    let schema = Schema { is_clustered: request.has("cluster"), ..schema };
    for text in request.statistic_texts(MOST_METRICS)?.unwrap_or_default() {
        let Named { text, name } =
            Named::read(&text).or_else(|error| refuse!("in a metric: {}", problem_in(&error)))?;
        if let Err(error) = Statistic::parse(&[text], &schema) {
            refuse!("in the metric '{}': {}", shortened(&name), problem_in(&error));
        }
    }
    Ok(())
}

/// Lets the default count the error that each total has from its number of units, unless the design fixes that.
fn let_sizes_vary(ReadoutCall { readout, design, .. }: &mut ReadoutCall) {
    if design.has_structure() || !design.sampling.is_independent() || readout.adjustments.poststratify {
        return;
    }
    for (metric, settings) in readout.metrics.iter_mut().zip(&mut readout.settings) {
        let is_by_formula = matches!(settings.method, Method::Auto | Method::Linearized | Method::DesignT)
            && !settings.names_scheme;
        if is_by_formula && metric.statistic.may_count_rows() && metric.statistic.row_terms().is_empty() {
            (metric.sizes_vary, settings.replication) = (true, Replication::Never);
        }
    }
}

fn planned_shares(request: &mut Request, design: &Design) -> Result<Option<Shares>> {
    let Some(comparison) = design.comparison.as_ref().filter(|_| request.has("shares")) else {
        return Ok(None);
    };
    if !design.sampling.is_independent() || matches!(design.units, Units::Times(_)) {
        refuse!(
            "shares tests how independent units were assigned, so it takes no crossed, fpc, replicate_weights or time"
        );
    }
    request.shares(comparison).map(Some)
}

/// The p-value of `share_test`, if the group has one.
fn test_split(
    call: &ReadoutCall,
    shares: &Shares,
    Collected { table, .. }: Collected,
    budget: &Budget,
) -> Result<Option<f64>> {
    let settings =
        Permute { reps: TEST_REPS, seed: call.readout.settings[0].bootstrap.seed, studentize: false };
    match shares::test(table, &call.design.of_any_arms(), shares, settings, Replication::IfNeeded, budget) {
        Err(Error::Thin(_)) => Ok(None),
        test => Ok(Some(test?.p_value)),
    }
}

/// Takes `lower_is_better` and `margins`, and gives each metric's goal.
fn goals(request: &mut Request, ReadoutCall { names, readout, .. }: &ReadoutCall) -> Result<Vec<Goal>> {
    if let Some(option) = ["lower_is_better", "margins"]
        .into_iter()
        .find(|option| request.has(option) && readout.null_value.is_none())
    {
        refuse!("{option} is for verdicts, and there are none without a control, versus or a null_value");
    }
    let place = |option: &str, name: &str| {
        names.iter().position(|known| known == name).ok_or_else(|| {
            let hint = suggestion(name, names.iter().map(String::as_str));
            Error::Call(format!(
                "{option} has '{}', but no metric is called so.{hint} A metric gets its name from AS",
                shortened(name)
            ))
        })
    };
    let mut goals = vec![Goal { is_lower_better: false, margin: None }; names.len()];
    let lower = request.option("lower_is_better", "a list of the metrics' names", Constant::texts)?;
    for name in lower.unwrap_or_default() {
        goals[place("lower_is_better", &name)?].is_lower_better = true;
    }
    let entries = request.given("margins").and_then(SqlArgument::entries);
    let read = |(name, margin): (Constant, Constant)| Some((name.text()?, margin.number()?));
    let margins = request.option(
        "margins",
        "a MAP from the metrics' names to numbers, such as MAP {'load_time': 0.05}",
        |_| entries?.into_iter().map(read).collect::<Option<Vec<_>>>(),
    )?;
    for (name, margin) in margins.unwrap_or_default() {
        check_margin(
            margin,
            if readout.versus == Versus::Nothing { Contrast::Difference } else { readout.contrast },
        )?;
        goals[place("margins", &name)?].margin = Some(margin);
    }
    Ok(goals)
}

/// Refuses a margin that is most likely a percentage, a limit or a signed change, since a wide one would pass any loss.
fn check_margin(margin: f64, contrast: Contrast) -> Result<()> {
    /// A margin nearer to 1 than to 0 looks like a ratio itself.
    const MOST_OF_RATIO: f64 = 0.5;
    let most = match contrast {
        _ if !(margin > 0.0 && margin.is_finite()) => {
            refuse!(
                "a margin is how much worse is acceptable, so it must be above 0, not {margin}. Give its direction with lower_is_better"
            )
        }
        Contrast::Difference => f64::INFINITY,
        Contrast::Ratio => MOST_OF_RATIO,
        Contrast::Lift => 1.0,
    };
    if margin >= most {
        refuse!(
            "the margin of a {} is a distance from no change, so 5% is 0.05. It must be under {most}, not {margin}",
            contrast.name()
        );
    }
    Ok(())
}

fn written(call: &ReadoutCall, goal: Goal, row: Row) -> Value {
    let (readout, entry) = (&call.readout, &row.entry);
    let is_first = readout.versus == Versus::Previous && row.control.is_none();
    // An arm is better than its control, whatever value the p-values test.
    let baseline =
        if readout.versus == Versus::Nothing { readout.null_value } else { Some(readout.contrast.neutral()) };
    let verdict =
        baseline.filter(|_| !is_first).map(|value| goal.verdict(entry, readout.contrast, value).name());
    let (finding, margin) = (entry.finding.as_ref().ok(), goal.signed_margin(entry, readout.contrast));
    let (df, p_segments) =
        (finding.map(|finding| finding.interval.df), finding.and_then(|finding| finding.p_segments));
    call.written(row)
        .with("df", df)
        .with("p_segments", p_segments)
        .with("verdict", verdict)
        .with("margin", margin)
}

/// Gives each of the `rows` the severity of its notes, and takes back a verdict that a fault would make misleading.
fn weigh_faults(rows: &mut Value) {
    let Value::List(rows) = rows else { return };
    for row in rows {
        let severity = row.notes().filter_map(|note| Severity::of(&note.to_string())).max();
        let is_mismatch = matches!(row.field("p_split"), &Value::Double(p_value) if p_value < MISMATCH);
        *row = std::mem::take(row).with("severity", severity.map(Severity::name));
        if is_mismatch || severity == Some(Severity::Serious) {
            *row = std::mem::take(row).replacing("verdict", Verdict::Invalid.name().into());
        }
    }
}
