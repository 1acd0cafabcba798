//! Reading a call's data columns, and the statistic of them.

use std::ops::Range;

use super::request::{Request, refuse};
use super::{Collation, Constant, SqlArgument, Storage, TypeKind};
use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::number::is_null;
use crate::readout::Metric;
use crate::sample::{Comparison, Design, Notation, Role, Skip, Table};
use crate::statistic::{
    Description, NullRule, Nulls, Reading, Schema, Statistic, ValueType, position_or_push, shortened,
};

/// The most statistics that a test may combine.
pub(super) const MOST_STATISTICS: usize = 64;

/// A statistic, and what it was read from.
pub(super) struct Written {
    pub(crate) statistic: Statistic,
    /// The statistic as the user wrote it.
    pub(crate) text: String,
}

impl Request {
    /// Takes `stat`: one text, or a list of up to `most` if that is above 1.
    pub(super) fn statistic_texts(&mut self, most: usize) -> Result<Option<Vec<String>>> {
        let allowed = match most {
            1 => "a text, such as 'median'".into(),
            _ => format!("a text, or a list of 1 to {most} texts"),
        };
        self.option("stat", &allowed, |constant| match constant {
            Constant::List(items) if most <= 1 || !(1..=most).contains(&items.len()) => None,
            other => other.texts(),
        })
    }

    /// Takes the statistic of `columns`, with `weight` and `nulls`, and arranges to collect the columns that it uses.
    /// It may be a list of up to `most`.
    pub(super) fn statistic(
        &mut self,
        columns: &[SqlArgument],
        default: &str,
        most: usize,
    ) -> Result<Written> {
        let (columns, schema) = name_columns(columns)?;
        let texts = self.statistic_texts(most)?;
        let texts = texts.map_or_else(|| by_default(default, &columns, &schema), Ok)?;
        let Metric { statistic, .. } = self.metrics(&[&texts], columns, schema)?.remove(0);
        Ok(Written { statistic, text: texts.join(", ") })
    }

    /// Compiles a statistic from each list of `texts`, and arranges to collect the `columns` that any of them uses.
    pub(super) fn metrics(
        &mut self,
        texts: &[&[String]],
        mut columns: Vec<SqlArgument>,
        schema: Schema,
    ) -> Result<Vec<Metric>> {
        let (reweighting, weights, named_nulls) =
            (self.reweighting(), self.weights()?, self.choice("nulls")?);
        let schema = Schema {
            nulls: named_nulls.or(schema.nulls),
            is_weighted: weights.is_some(),
            reweighting,
            is_clustered: self.has("cluster"),
            is_redrawn: self.draws_new_rows(),
            ..schema
        };
        columns.extend(weights);

        let metrics: Vec<Metric> = texts
            .iter()
            .map(|texts| self.metric(texts, &columns, schema.clone(), named_nulls))
            .collect::<Result<_>>()?;

        let is_used = |column: &SqlArgument| self.inputs.values.iter().any(|used| used.argument == *column);
        let is_unused = |column: &&SqlArgument| column.name.is_none() && !is_used(column);
        if let Some(column) = columns.iter().find(is_unused).filter(|_| self.settings.host_drops_names) {
            refuse!(
                "{} is not used. This DuckDB drops the names of options: pass them in a last STRUCT",
                column.title()
            );
        }
        self.inputs.metrics.clone_from(&metrics);
        self.inputs.nulls = metrics[0].statistic.nulls();
        if schema.nulls.is_none() {
            self.inputs.null_rule = metrics[0].statistic.null_rule();
        }
        Ok(metrics)
    }

    /// Compiles one statistic. `named_nulls` is the rule for NULLs, if the call itself names one.
    fn metric(
        &mut self,
        texts: &[String],
        columns: &[SqlArgument],
        mut schema: Schema,
        named_nulls: Option<Nulls>,
    ) -> Result<Metric> {
        let mut statistic = Statistic::parse(texts, &schema)?;
        let used = statistic.inputs().iter().map(|input| &columns[input.column]);
        let mut collations =
            used.filter(|column| value_type(column) == ValueType::Text).map(|column| self.collation(column));
        schema.collation = collations.next().unwrap_or_default();
        if collations.any(|other| other != schema.collation) {
            refuse!(
                "the statistic's text columns have different collations. Give them the same one with COLLATE"
            );
        }
        if schema.collation != Collation::default() {
            statistic = Statistic::parse(texts, &schema)?;
        }
        if self.compares_odds() {
            statistic = statistic.odds()?;
        }
        if statistic.needs_time() && (!self.has("time") || self.has("compare")) {
            refuse!(
                "ar needs time :=, the column that orders the series, and cannot be compared between arms"
            );
        }

        let mut places = Vec::new();
        for input in statistic.inputs() {
            let column = columns[input.column].clone();
            if column.sql_type.notation().is_none() {
                check_numeric(&column)?;
            }
            // The weights are the one column that has no name in the schema.
            let reading = match input.reading {
                _ if input.column == schema.names.len() => Decoding::Weight,
                Reading::Code if value_type(&column) == ValueType::Text => Decoding::Code(schema.collation),
                Reading::Code => Decoding::Code(Collation::default()),
                Reading::Number => Decoding::Number,
                Reading::Day => Decoding::Day,
                Reading::Residual => Decoding::Residual,
            };
            places.push(position_or_push(&mut self.inputs.values, ValueInput { reading, argument: column }));
        }
        // Where rows with NULLs are collected only for other metrics' sake, this one may still do without them.
        let skips_nulls = named_nulls.is_none()
            && schema.nulls.is_some()
            && Statistic::parse(texts, &Schema { nulls: None, ..schema })?.skips_nulls_as_sql_does();
        Ok(Metric {
            statistic,
            columns: places,
            skips_nulls,
            keeps_rows: false,
            is_design_based: false,
            sizes_vary: false,
        })
    }

    fn weights(&mut self) -> Result<Option<SqlArgument>> {
        let weights = self.column("weight");
        weights.iter().try_for_each(check_numeric)?;
        Ok(weights)
    }

    /// Takes `weight`, and arranges to collect it after the other columns. Says whether the call has it.
    pub(super) fn collect_weights(&mut self) -> Result<bool> {
        let Some(weights) = self.weights()? else { return Ok(false) };
        self.inputs.values.push(ValueInput { reading: Decoding::Weight, argument: weights });
        Ok(true)
    }

    /// Arranges to collect these columns of numbers.
    pub(super) fn collect(&mut self, columns: impl Iterator<Item = SqlArgument>) -> Result<()> {
        for column in columns {
            check_numeric(&column)?;
            self.inputs.values.push(ValueInput { reading: Decoding::Number, argument: column });
        }
        Ok(())
    }

    pub(super) fn collect_all(&mut self) -> Result<()> {
        let columns = std::mem::take(&mut self.columns);
        self.collect(columns.into_iter())
    }

    /// The collation under which a column's values are equal.
    pub(super) fn collation(&self, column: &SqlArgument) -> Collation {
        let is_text = column.sql_type.notation() == Some(&Notation::Text);
        column.sql_type.collation.unwrap_or(if is_text {
            self.settings.collation
        } else {
            Collation::default()
        })
    }
}

/// The `default` statistic, if it suits `columns`.
pub(super) fn by_default(default: &str, columns: &[SqlArgument], schema: &Schema) -> Result<Vec<String>> {
    if Statistic::parse(&[default], &Schema::of(schema.names.clone())).is_ok() {
        return Ok(vec![default.into()]);
    }
    if columns.iter().all(|column| column.name.is_none()) {
        columns.iter().try_for_each(check_numeric)?;
    }
    refuse!(
        "with {} columns, name the statistic, as in (x, y, 'corr'). \
         A statistic or level must be a constant, not a column",
        columns.len()
    )
}

/// The data columns and their schema: a struct's fields, or else the arguments by position.
pub(super) fn name_columns(columns: &[SqlArgument]) -> Result<(Vec<SqlArgument>, Schema)> {
    let (columns, schema) = match (columns.iter().find_map(SqlArgument::fields), columns.len()) {
        (None, count) => (columns.to_vec(), Schema::positional(count)),
        (Some(fields), 1) => {
            let names = fields.iter().map(|field| vec![field.title()]).collect();
            (fields, Schema::of(names))
        }
        _ => refuse!(
            "pass either one STRUCT of columns or the columns themselves. A STRUCT of options goes last"
        ),
    };
    let (value_types, descriptions) =
        columns.iter().map(|column| (value_type(column), description(column))).unzip();
    Ok((columns, Schema { value_types, descriptions, ..schema }))
}

fn value_type(column: &SqlArgument) -> ValueType {
    match &column.sql_type.kind {
        TypeKind::Null => ValueType::Null,
        TypeKind::Scalar(_, Notation::Boolean) => ValueType::Condition,
        TypeKind::Scalar(Storage::F32, _) => ValueType::Single,
        TypeKind::Scalar(Storage::F64 | Storage::Bignum, _) => ValueType::Float,
        TypeKind::Scalar(_, Notation::Decimal(places)) if column.sql_type.name.starts_with("DECIMAL") => {
            ValueType::Decimal(*places)
        }
        TypeKind::Scalar(_, Notation::Decimal(_) | Notation::Unsigned) => ValueType::Whole,
        TypeKind::Scalar(_, Notation::Text | Notation::Enum(_)) => ValueType::Text,
        TypeKind::Scalar(_, Notation::Date) => ValueType::Date,
        &TypeKind::Scalar(_, Notation::Timestamp(rate)) => ValueType::Timestamp { rate, has_zone: false },
        &TypeKind::Scalar(_, Notation::TimestampTz(rate)) => ValueType::Timestamp { rate, has_zone: true },
        _ => ValueType::Other(column.sql_type.name.clone()),
    }
}

/// Refuses a constant text, which is most likely a column's name in the wrong quotes.
pub(super) fn check_not_quoted(column: &SqlArgument) -> Result<()> {
    if !column.guessed && column.constant.as_ref().and_then(Constant::text).is_some() {
        refuse!("{} must be a column, not text. Write its name without single quotes", column.title());
    }
    Ok(())
}

pub(super) fn check_numeric(column: &SqlArgument) -> Result<()> {
    if !column.sql_type.is_numeric() {
        refuse!("{}", description(column).not_a_number());
    }
    Ok(())
}

/// Refuses a model's predictor that is a date or a timestamp, which could be meant in two ways.
pub(super) fn check_not_time(column: &SqlArgument) -> Result<()> {
    let (as_text, as_number) = match value_type(column) {
        ValueType::Date => ("day::VARCHAR", "day - DATE '2025-01-01'"),
        ValueType::Timestamp { .. } => ("ts::DATE::VARCHAR", "epoch(ts) / 86400"),
        _ => return Ok(()),
    };
    refuse!(
        "{} is {}. For an effect of each day, pass it as text, as in {as_text}. For a trend, pass a number of days, as in {as_number}",
        shortened(&column.title()),
        column.sql_type.name
    )
}

/// How a message speaks of `column` where its type does not fit.
fn description(column: &SqlArgument) -> Description {
    let way_to_number = match column.sql_type.notation() {
        Some(Notation::Text | Notation::Enum(_)) => {
            " If it came from read_csv as a yes or no, compare it: answer = 'Y'. For numbers, give read_csv \
             decimal_separator, thousands or nullstr, or strip currency signs and cast. A statistic must be a constant."
        }
        Some(Notation::Date) => " Turn it into a number of days in the query, as in day - DATE '2025-01-01'.",
        Some(Notation::Timestamp(_) | Notation::TimestampTz(_) | Notation::Time(_) | Notation::Interval) => {
            " Turn it into seconds with epoch(...) in the query, outside any statistic."
        }
        None if matches!(column.sql_type.kind, TypeKind::List(_)) => {
            " If these are replicate_weights, DuckDB has dropped that name, as it does beside *COLUMNS. Make the list in a subquery."
        }
        _ => "",
    };
    let [title, type_name] = [&column.title(), &column.sql_type.name].map(|name| shortened(name));
    Description { type_is: format!("{title} is {type_name}"), way_to_number }
}

/// How a data column's values become numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Decoding {
    Number,
    /// As codes, which are equal where the values are.
    Code(Collation),
    /// As [`Reading::Day`] says.
    Day,
    /// As [`Reading::Residual`] says.
    Residual,
    /// As sampling weights, which must be finite and not negative.
    Weight,
}

/// A column that becomes numbers.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ValueInput {
    pub(crate) reading: Decoding,
    pub(crate) argument: SqlArgument,
}

/// A column that sorts rows into groups.
#[derive(Clone, Debug)]
pub(crate) struct LabelInput {
    pub(crate) role: Role,
    /// Which of its labels are equal.
    pub(crate) collation: Collation,
    pub(crate) argument: SqlArgument,
}

#[derive(Clone, Default)]
pub(crate) struct CallInputs {
    /// The data columns, in the table's order.
    pub(crate) values: Vec<ValueInput>,
    /// The places of the covariates among those. A NULL there takes out no row.
    pub(crate) covariates: Range<usize>,
    /// Which rows a NULL in another data column takes out.
    pub(crate) nulls: Nulls,
    /// Whether a row that is taken out so is still collected, as it stays a unit of the design.
    pub(crate) keeps_incomplete_rows: bool,
    /// Whether it is collected for the checks' sake.
    pub(crate) checks_incomplete_rows: bool,
    /// The statistics that read the values.
    pub(crate) metrics: Vec<Metric>,
    /// Whether the call relates each time to those just before it.
    pub(crate) has_lags: bool,
    /// Whether each arm is set against the one before it.
    pub(crate) arms_are_periods: bool,
    pub(crate) labels: Vec<LabelInput>,
    /// The lists of a survey's replicate weights, which follow the values in the table.
    pub(crate) replicate_weights: Option<SqlArgument>,
    pub(crate) counts: Option<SqlArgument>,
    /// Whether a row whose count is 0 is still collected, for its label.
    pub(crate) keeps_uncounted_rows: bool,
    /// If those count trials, the place among the values of the column that counts their successes.
    pub(crate) successes: Option<usize>,
    /// Which rows with a NULL in a data column SQL would use, though the call skips them.
    pub(crate) null_rule: NullRule,
    /// The arms that are compared, if there are arms.
    pub(crate) comparison: Option<Comparison>,
    /// Options read from the first row, which every other row must repeat.
    pub(crate) assumed: Vec<SqlArgument>,
    /// About how many times the call goes through the rows, at most. `call.rs` says what it is for.
    pub(crate) passes: f64,
}

pub(super) struct RowsByNulls {
    pub(crate) complete: Vec<u32>,
    pub(crate) incomplete: Vec<u32>,
    /// Whether SQL would have used one of the latter.
    pub(crate) is_used_by_sql: bool,
}

impl CallInputs {
    /// All the columns: the values, then the labels, then any replicate weights and any counts.
    pub(crate) fn columns(&self) -> impl Iterator<Item = &SqlArgument> {
        let values = self.values.iter().map(|input| &input.argument);
        values
            .chain(self.labels.iter().map(|input| &input.argument))
            .chain(&self.replicate_weights)
            .chain(&self.counts)
    }

    /// The place of the sampling weights among the values, if there are any.
    pub(crate) fn weights(&self) -> Option<usize> {
        self.values.iter().position(|input| input.reading == Decoding::Weight)
    }

    /// Whether the one at `place` among [`Self::columns`] is one whose NULLs the call deals with itself.
    pub(crate) fn keeps_nulls(&self, place: usize) -> bool {
        self.reads_nulls(place) || self.collects_incomplete_rows() && self.needs_value(place)
    }

    fn collects_incomplete_rows(&self) -> bool {
        self.keeps_incomplete_rows || self.checks_incomplete_rows
    }

    /// Whether it is a data column whose NULL takes a row out of the statistic.
    pub(crate) fn needs_value(&self, place: usize) -> bool {
        self.values.get(place).is_some_and(|input| input.reading != Decoding::Weight)
            && !self.reads_nulls(place)
    }

    /// The rows of `table` that the statistic uses, and the memory for them, if it has kept others too.
    pub(crate) fn complete_rows(
        &self,
        table: &Table,
        design: &Design,
        budget: &Budget,
    ) -> Result<Option<(Table, Reservation)>> {
        let Some(rows) = self.rows_by_nulls(table, design) else { return Ok(None) };
        let memory = budget.reserve::<u8>(2 * table.bytes())?;
        let mut complete = if self.keeps_incomplete_rows {
            table.subset(&rows.complete)
        } else {
            table.of_rows(&rows.complete)
        };
        if rows.is_used_by_sql {
            complete.skip(Skip::Value);
        }
        Ok(Some((complete, memory)))
    }

    /// Which rows of `table` those are, if it has kept others too.
    pub(super) fn rows_by_nulls(&self, table: &Table, design: &Design) -> Option<RowsByNulls> {
        let needed: Vec<usize> = (0..self.values.len()).filter(|&place| self.needs_value(place)).collect();
        let is_complete = |row: usize| !needed.iter().any(|&place| is_null(table.row(row)[place]));
        if !self.collects_incomplete_rows() || (0..table.rows()).all(is_complete) {
            return None;
        }
        let (complete, incomplete) = (0..table.rows() as u32).partition(|&row| is_complete(row as usize));
        let is_used = |row: usize| self.null_rule.is_used_by_sql(|place| is_null(table.row(row)[place]));
        Some(RowsByNulls {
            complete,
            incomplete,
            is_used_by_sql: design.rows(table).any(|row| !is_complete(row) && is_used(row)),
        })
    }

    fn reads_nulls(&self, place: usize) -> bool {
        match self.values.get(place) {
            Some(ValueInput { reading: Decoding::Weight, .. }) => false,
            Some(_) => self.nulls == Nulls::Aggregate || self.covariates.contains(&place),
            None if place == self.values.len() + self.labels.len() => self.replicate_weights.is_some(),
            None => self.labels.get(place - self.values.len()).is_some_and(|input| input.role.may_be_null()),
        }
    }
}
