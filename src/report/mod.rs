//! The SQL of a report, in which DuckDB computes the columns and the clusters' aggregates, and one call reads them out.
//!
//! That call must see the source's own rows, so that its numbers and notes are those of a readout of the source. So the clusters'
//! aggregates are joined back to those rows, and rows that then hold the same values come once, with their count.

mod metric;
pub(crate) mod sql;

use self::sql::{Kind, Token, operand, written};
use crate::error::{Error, Result};
use crate::statistic::{position_or_push, shortened};

/// The options whose columns say which rows are one cluster's in one arm, or must be the same in all of those.
const KEYS: [&str; 5] = ["cluster", "compare", "strata", "weight", "fpc"];

/// With these, DuckDB's aggregates would count the rows wrongly, or the call has no meaning for any.
const AGAINST_ROLLUP: [&str; 3] = ["freq", "trials", "crossed"];

/// The name under which a statistic reads the number of a cluster's rows in all the segments.
const ALL_ROWS: &str = "\"rows of the cluster\"";

/// How a host takes the options of an aggregate.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Passing {
    ByName,
    InStruct,
    /// By name, to a macro that stands for it.
    ToMacro,
}

/// A report as it was asked for.
pub(crate) struct Report {
    pub(crate) source: String,
    pub(crate) metrics: Vec<String>,
    pub(crate) groups: Vec<String>,
    /// The options that name columns, each with the user's expressions.
    pub(crate) columns: Vec<(&'static str, Vec<String>)>,
    /// The other options, each as a literal.
    pub(crate) constants: Vec<(&'static str, String)>,
    /// Whether a NULL in any column takes its row out of every metric.
    pub(crate) skips_whole_rows: bool,
}

/// What DuckDB is to compute.
#[derive(Default)]
struct Columns {
    /// The SQL of each value that a row has. The keys come first, and then any segment.
    of_rows: Vec<String>,
    /// The SQL of each value that a cluster has.
    of_clusters: Vec<String>,
    /// Those that the statistics read, each under a name that a message can show.
    fields: Vec<(String, Field)>,
    /// Whether DuckDB may run aggregates within the clusters.
    rolls_up: bool,
    /// Whether a cluster's rows may lie in several segments.
    is_segmented: bool,
}

/// A place among the columns.
#[derive(Clone, Copy, PartialEq)]
enum Field {
    Row(usize),
    Cluster(usize),
    /// The same aggregate of a cluster's rows in one segment.
    Part(usize),
}

impl Columns {
    /// The name of a `field`, in quotes. A new one is called after the `tokens` that give it.
    fn named(&mut self, field: Field, tokens: &[Token]) -> String {
        if !self.fields.iter().any(|(_, known)| *known == field) {
            let mut name = title(tokens);
            while self.fields.iter().any(|(known, _)| known.to_lowercase() == name.to_lowercase())
                || sql::name(&name) == ALL_ROWS
            {
                name.push('#');
            }
            self.fields.push((name, field));
        }
        self.fields.iter().filter(|(_, known)| *known == field).map(|(name, _)| sql::name(name)).collect()
    }

    fn row(&mut self, tokens: &[Token]) -> Field {
        Field::Row(position_or_push(&mut self.of_rows, operand(tokens)))
    }

    /// How a statistic reads the value that `tokens` have in a row.
    fn of_row(&mut self, tokens: &[Token]) -> String {
        let field = self.row(tokens);
        self.named(field, tokens)
    }

    /// How a statistic reads that value in a cluster, whose rows all carry it. A segment has the value of the whole
    /// cluster only if it has all those rows.
    fn of_cluster(&mut self, tokens: &[Token], as_written: &[Token]) -> String {
        let place = position_or_push(&mut self.of_clusters, operand(tokens));
        let whole = self.named(Field::Cluster(place), as_written);
        if !self.is_segmented {
            return format!("max({whole})");
        }
        format!(
            "if(count(*) = max({ALL_ROWS}), max({whole}), max({}))",
            self.named(Field::Part(place), as_written)
        )
    }
}

/// What to call the column that `tokens` give.
fn title(tokens: &[Token]) -> String {
    match tokens {
        [only] => only.name().unwrap_or(only.to_string()),
        _ => shortened(&written(tokens)),
    }
}

/// The error for a `problem` in the user's `text` for `what`.
fn refusal(what: &str, text: &str, problem: &str) -> Error {
    Error::Call(format!("in {what} {}: {problem}", sql::text(&shortened(text))))
}

/// The tokens of the one expression that `option` has as its `text`.
fn expression(option: &str, text: &str) -> Result<Vec<Token>> {
    let tokens = sql::tokens(text).map_err(|problem| refusal(option, text, &problem))?;
    let problem = match &tokens[..] {
        [] => "it is empty",
        _ if tokens.iter().any(|token| token.is(&[","])) => {
            "it must be one expression. For several groups or covariates, pass a list of texts"
        }
        [only] if only.kind == Kind::Text => {
            "that is a text, and no column. A column's name goes in double quotes"
        }
        [first, second] if first.kind == Kind::Word && second.kind == Kind::Word && !first.is(&["not"]) => {
            "that is no SQL expression. A name that holds a space goes in double quotes, within the single ones"
        }
        _ => return Ok(tokens),
    };
    Err(refusal(option, text, problem))
}

/// What follows FROM for a `source`: a query, a table function, a name, or else a path.
fn relation(source: &str) -> Result<String> {
    let is_name = |part: &[Token]| matches!(part, [name] if name.name().is_some());
    let tokens = sql::tokens(source.trim_end().trim_end_matches(';'));
    Ok(match tokens.as_deref() {
        Ok([]) => return Err(refusal("the source", source, "it is empty")),
        Ok(query) if sql::is_query(query) && query[1].is_spaced => format!("({})", written(query)),
        Ok([only]) if only.in_parentheses().is_some() || only.kind == Kind::Text => only.to_string(),
        Ok(call @ [name, arguments]) if name.kind == Kind::Word && arguments.in_parentheses().is_some() => {
            written(call)
        }
        Ok(name) if name.len() <= 5 && name.split(|token| token.is(&["."])).all(is_name) => {
            name.iter().map(|part| operand(std::slice::from_ref(part))).collect()
        }
        Err(problem) if source.trim_start().starts_with('(') => {
            return Err(refusal("the source", source, problem));
        }
        _ => sql::text(source),
    })
}

/// The query's tables.
struct Tables {
    /// The one that has the rows.
    base: &'static str,
    from: String,
    /// Whether its rows come with their counts, in `n`.
    is_counted: bool,
}

impl Tables {
    fn new(columns: &Columns, keys: usize, source: &str) -> Self {
        let table = |alias: &str, width: usize, aggregates: Option<&[String]>| {
            let mut selected = columns.of_rows[..width].to_vec();
            let mut names: Vec<String> = (0..width).map(|place| format!("c{place}")).collect();
            let mut grouping = String::new();
            if let Some(aggregates) = aggregates {
                selected.extend(["count(*)".into()].into_iter().chain(aggregates.iter().cloned()));
                names.extend(
                    ["n".into()].into_iter().chain((0..aggregates.len()).map(|place| format!("a{place}"))),
                );
                grouping = format!(" GROUP BY {}", joined((1..=width).map(|place| place.to_string())));
            }
            format!("(SELECT {} FROM {source}{grouping}) {alias}({})", joined(selected), joined(names))
        };
        let (width, aggregates) = (columns.of_rows.len(), Some(&columns.of_clusters[..]));
        if columns.of_clusters.is_empty() {
            return Self { base: "events", from: table("events", width, None), is_counted: false };
        }
        let mut rollups = vec![("clusters", keys)];
        rollups.extend(columns.is_segmented.then_some(("parts", keys + 1)));
        // Where the metrics read values of single rows, few rows are alike.
        let finest = rollups[rollups.len() - 1].1;
        let is_counted =
            !columns.fields.iter().any(|&(_, field)| matches!(field, Field::Row(place) if place >= finest));
        let (base, mut from) = match rollups.pop_if(|_| finest == width) {
            Some((alias, _)) => (alias, table(alias, width, aggregates)),
            None => ("events", table("events", width, is_counted.then_some(&[]))),
        };
        for (alias, width) in rollups {
            let is_same =
                (0..width).map(|place| format!("{base}.c{place} IS NOT DISTINCT FROM {alias}.c{place}"));
            from += &format!(
                "\n    LEFT JOIN {}\n        ON {}",
                table(alias, width, aggregates),
                is_same.collect::<Vec<_>>().join(" AND ")
            );
        }
        Self { base, from, is_counted }
    }

    fn column(&self, field: Field) -> String {
        match field {
            Field::Row(place) => format!("{}.c{place}", self.base),
            Field::Cluster(place) => format!("clusters.a{place}"),
            Field::Part(place) => format!("parts.a{place}"),
        }
    }

    /// A STRUCT of `fields`, each under its name.
    fn packed(&self, fields: &[(String, Field)]) -> Vec<String> {
        fields.iter().map(|(name, field)| format!("{}: {}", sql::name(name), self.column(*field))).collect()
    }
}

fn joined(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

/// An option, and the columns that it names.
type Placed = (&'static str, Vec<(String, Field)>);

impl Report {
    fn has(&self, option: &str) -> bool {
        self.columns.iter().any(|(name, _)| *name == option)
    }

    /// The query, which calls the aggregate that has the name `function`, and whose rows have these `fields`.
    pub(crate) fn sql(&self, function: &str, fields: &[&str], passing: Passing) -> Result<String> {
        let rolls_up = self.has("cluster")
            && !self.skips_whole_rows
            && !AGAINST_ROLLUP.iter().any(|option| self.has(option));
        let mut columns = Columns { rolls_up, ..Columns::default() };
        let groups = self.groups(&mut columns, fields)?;
        let mut placed = self.place(&mut columns, |option| KEYS.contains(&option))?;
        let keys = columns.of_rows.len();
        placed.extend(self.place(&mut columns, |option| option == "segment")?);
        columns.is_segmented = columns.of_rows.len() > keys;
        placed.extend(self.place(&mut columns, |option| option != "segment" && !KEYS.contains(&option))?);
        let statistics = self.statistics(&mut columns)?;
        if columns.fields.is_empty() {
            // A count of the rows reads no column, but the call needs one.
            columns.of_row(&sql::tokens("true").unwrap_or_default());
        }

        let tables = Tables::new(&columns, keys, &relation(&self.source)?);
        let mut options =
            vec![("stat", format!("[{}]", joined(statistics.iter().map(|text| sql::text(text)))))];
        options.extend(placed.iter().map(|(option, fields)| match &fields[..] {
            [(_, only)] => (*option, tables.column(*only)),
            several => (*option, format!("{{{}}}", joined(tables.packed(several)))),
        }));
        options.extend(tables.is_counted.then(|| ("freq", format!("{}.n", tables.base))));
        options.extend(self.constants.iter().cloned());
        let mut data = tables.packed(&columns.fields);
        let has_parts = columns.is_segmented && !columns.of_clusters.is_empty();
        data.extend(has_parts.then(|| format!("{ALL_ROWS}: clusters.n")));
        let call = call(function, &format!("{{{}}}", joined(data)), &options, passing);

        let each_group = |write: &dyn Fn(usize, &(String, Field)) -> String| {
            groups.iter().enumerate().map(|(place, group)| write(place, group) + ", ").collect::<String>()
        };
        Ok(format!(
            "SELECT {}unnest(report, recursive := true)\nFROM (\n    SELECT {}{call} AS report\n    FROM {}{}\n)",
            each_group(&|place, (name, _)| format!("g{place} AS {}", sql::name(name))),
            each_group(&|place, (_, field)| format!("{} AS g{place}", tables.column(*field))),
            tables.from,
            match joined((1..=groups.len()).map(|place| place.to_string())) {
                none if none.is_empty() => none,
                places => format!("\n    GROUP BY {places} ORDER BY {places}"),
            },
        ))
    }

    /// Adds the columns of `group_by`, and gives their names, which must differ from each other and from the report's own `fields`.
    fn groups(&self, columns: &mut Columns, fields: &[&str]) -> Result<Vec<(String, Field)>> {
        let mut groups: Vec<(String, Field)> = Vec::new();
        for text in &self.groups {
            let tokens = expression("group_by", text)?;
            let (tokens, alias) = sql::without_alias(&tokens);
            let name =
                alias.unwrap_or_else(|| if tokens.len() == 1 { title(tokens) } else { written(tokens) });
            let mut taken = fields.iter().copied().chain(groups.iter().map(|(name, _)| name.as_str()));
            if taken.any(|other| other.eq_ignore_ascii_case(&name)) {
                return Err(refusal(
                    "group_by",
                    text,
                    "the report already has a column of that name. Give this one another with AS",
                ));
            }
            groups.push((name, columns.row(tokens)));
        }
        Ok(groups)
    }

    /// Adds the columns of the options that are `chosen`.
    fn place(&self, columns: &mut Columns, chosen: impl Fn(&str) -> bool) -> Result<Vec<Placed>> {
        let mut placed = Vec::new();
        for (option, texts) in self.columns.iter().filter(|(option, _)| chosen(option)) {
            let mut fields = Vec::new();
            for text in texts {
                let tokens = expression(option, text)?;
                let field = match metric::has_aggregate(&tokens) {
                    false => columns.row(&tokens),
                    true if *option == "covariate" && columns.rolls_up => {
                        Field::Cluster(position_or_push(&mut columns.of_clusters, operand(&tokens)))
                    }
                    true => {
                        let problem = "only a covariate can hold an aggregate, with cluster and without freq. Compute this in the source";
                        return Err(refusal(option, text, problem));
                    }
                };
                fields.push((written(&tokens), field));
            }
            placed.push((*option, fields));
        }
        Ok(placed)
    }

    /// The statistic for each metric.
    fn statistics(&self, columns: &mut Columns) -> Result<Vec<String>> {
        let mut statistics = Vec::new();
        for metric in &self.metrics {
            statistics
                .push(columns.statistic(metric).map_err(|problem| refusal("the metric", metric, &problem))?);
            let is_computed = |(_, field): &(String, Field)| matches!(field, Field::Row(place) if columns.of_rows[*place].starts_with('('));
            if self.skips_whole_rows && columns.fields.iter().any(is_computed) {
                let problem = "nulls := 'row' cannot see the columns within an expression. Leave it out, and filter the source with IS NOT NULL";
                return Err(refusal("the metric", metric, problem));
            }
        }
        Ok(statistics)
    }
}

/// The call of an aggregate `function` on `data`.
fn call(function: &str, data: &str, options: &[(&str, String)], passing: Passing) -> String {
    let sign = if passing == Passing::InStruct { ":" } else { " :=" };
    let options = options.iter().map(|(name, value)| format!("\n        {}{sign} {value}", sql::name(name)));
    let options = options.collect::<Vec<_>>().join(",");
    match passing {
        Passing::ByName => format!("system.main.{function}({data},{options})"),
        Passing::InStruct => format!("system.main.{function}({data}, {{{options}}})"),
        Passing::ToMacro => format!("{function}({data},{options})"),
    }
}
