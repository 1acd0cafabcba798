//! The chart of a readout, a report or a model's terms.

use crate::catalog::request::{Request, refuse};
use crate::catalog::{Choice, Constant, Form, Function, Job, Shape, Topic, TypeKind, Value};
use crate::error::Result;
use crate::estimate::Contrast;
use crate::plot::{Forest, ForestRow, Format, Whiskers};
use crate::sample::Design;

/// No page shows more.
const MOST_ROWS: usize = 2000;

/// The fields that tell a metric's rows apart.
const LABELS: [&str; 4] = ["label", "segment", "arm", "term"];

pub(crate) static FOREST_PLOT: Function = Function {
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
                  `estimate`, `lower` and `upper`. Given `list(r)` of a report, it shows the margins and the verdicts too.",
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
    // The columns that come before a report's metric are those of its groups.
    let groups =
        names.iter().position(|name| name == "metric").filter(|_| field("verdict").is_some()).unwrap_or(0);
    let of_groups = names[..groups].iter().map(|name| text(name).unwrap_or("NULL".into()));
    let headings: Vec<String> = of_groups.chain(text("metric")).collect();
    let contrast = Contrast::WORDS
        .iter()
        .find(|(word, _)| text("contrast").as_deref() == Some(word))
        .map(|&(_, found)| found);
    // Ratings are only ranked, and have no line of no effect.
    let neutral = field("rank_lower").is_none().then(|| contrast.unwrap_or_default().neutral());
    let own_null_value = field("null_value").map_or(neutral, Constant::number);
    ForestRow {
        metric: (!headings.is_empty()).then(|| headings.join(": ")),
        label: (!labels.is_empty()).then(|| labels.join(": ")),
        control: text("control"),
        is_relative: matches!(contrast, Some(Contrast::Ratio | Contrast::Lift)),
        null_value: null_value.or(own_null_value).filter(|value| value.is_finite()),
        estimate: number("estimate"),
        own: Whiskers { lower: number("lower"), upper: number("upper") },
        joint: Whiskers { lower: number("joint_lower"), upper: number("joint_upper") },
        level: number("level"),
        margin: field("verdict")
            .and(contrast.map(Contrast::neutral).or(own_null_value))
            .map_or(f64::NAN, |value| value + number("margin")),
        verdict: text("verdict"),
        note: text("note"),
    }
}
