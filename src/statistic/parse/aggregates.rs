//! Calls of aggregates: with their filters, within each other, and by a bare name.

use super::functions::FUNCTIONS;
use super::token::{Token, shortened};
use super::{Expression, NameScope, Parser, Precedence};
use crate::error::{Error, Result, suggestion};
use crate::statistic::aggregate::{ARG_MAX, ARG_MIN, COUNT, DISTINCT_COUNT, MCC, QUANTILE, WHOLE};
use crate::statistic::definition::{Aggregate, AggregateParameter, Definition};
use crate::statistic::formula::{Binary, Formula, Rounding, Step};
use crate::statistic::moment::Moment;
use crate::statistic::program::{Call, Leaf, Requirement};
use crate::statistic::{Input, Reading, ValueType, position_or_push};

/// A call of an aggregate that is defined by a text, in which its arguments are `x` and `y`.
pub(super) struct Defined {
    pub(crate) arguments: Vec<Expression>,
    filter: Option<Formula>,
}

impl Parser<'_> {
    /// What follows an aggregate's name and its opening parenthesis.
    pub(super) fn aggregate_call(&mut self, name: &str, at: usize) -> Result<Expression> {
        let (aggregate, implied) = self.aggregate(name, at)?;
        let outside = self.scope;
        self.scope = match outside {
            NameScope::Top | NameScope::TopCondition => NameScope::Aggregate,
            NameScope::Aggregate => NameScope::InnerAggregate,
            NameScope::InnerAggregate => return Err(self.error(at, NESTED_TOO_DEEP)),
        };
        let is_count = *aggregate == COUNT;
        let is_distinct = is_count && self.find_column("distinct").is_none() && self.accept("distinct");
        let constant = |number| Expression::new(Formula::number(number), ValueType::Whole, at);
        let mut arguments = if is_count && !is_distinct && (self.accept("*") || self.sees(0, ")")) {
            self.expect(")")?;
            vec![constant(1.0)]
        } else {
            self.arguments()?
        };
        arguments.extend(implied.map(constant));
        let filter = self.filter()?;
        self.scope = outside;
        if self.is_inside() {
            self.inner_at = at;
        }
        match (is_distinct, self.is_inside()) {
            (true, true) => self.distinct_values(&arguments, filter, at),
            (true, false) => self.distinct_clusters(arguments, filter, at),
            (false, _) => self.term(aggregate, arguments, filter, at),
        }
    }

    /// The condition of a FILTER clause, if one comes next. Its WHERE is optional, as in DuckDB.
    fn filter(&mut self) -> Result<Option<Formula>> {
        if !self.accept("filter") {
            return Ok(None);
        }
        self.imply_sql_nulls();
        self.expect("(")?;
        self.accept("where");
        let condition = self.expression(Precedence::Whole)?;
        self.expect(")")?;
        self.number(condition).map(Some)
    }

    /// A name alone is that aggregate of the columns, in order.
    pub(super) fn bare_name(&mut self, name: &str, at: usize) -> Result<Expression> {
        let (aggregate, implied) = self.aggregate(name, at)?;
        let given = self.schema.names.len();
        let (wanted, constant, usage) =
            (aggregate.columns(given), implied.or(aggregate.default), aggregate.usage());
        if wanted != given {
            return Err(
                self.error(at, &format!("{usage} takes {wanted} column(s), but the call has {given}."))
            );
        }
        if usize::from(constant.is_some()) != aggregate.constants() {
            return Err(self.error(at, &format!("{name} needs its arguments: write {usage}.")));
        }
        let mut arguments: Vec<Expression> = (0..given).map(|column| self.column_at(column, at)).collect();
        arguments
            .extend(constant.map(|number| Expression::new(Formula::number(number), ValueType::Float, at)));
        let outside = std::mem::replace(&mut self.scope, NameScope::Aggregate);
        let filter = self.filter()?;
        self.scope = outside;
        self.term(aggregate, arguments, filter, at)
    }

    fn aggregate(&self, name: &str, at: usize) -> Result<(&'static Aggregate, Option<f64>)> {
        Aggregate::named(name).ok_or_else(|| self.error(at, &unknown_name(name)))
    }

    /// The value of one call: an input of the output's formula, or within another aggregate a cluster's own value.
    fn term(
        &mut self,
        aggregate: &'static Aggregate,
        mut arguments: Vec<Expression>,
        filter: Option<Formula>,
        at: usize,
    ) -> Result<Expression> {
        let inherited = self.defined.as_ref().and_then(|defined| defined.filter.clone());
        let filter = Formula::all(inherited.into_iter().chain(filter));
        match (aggregate.names[0], &arguments[..]) {
            _ if matches!(aggregate.definition, Definition::Within(_)) => {
                return self.at_extreme_key(aggregate, &arguments, filter, at);
            }
            (name @ ("min" | "max"), [time]) if self.is_inside() && time.value_type.is_time() => {
                let aggregate = if name == "min" { &ARG_MIN } else { &ARG_MAX };
                return self.at_extreme_key(aggregate, &[time.clone(), time.clone()], filter, at);
            }
            _ => {}
        }
        let outside = std::mem::replace(&mut self.scope, NameScope::Aggregate);
        let formulas = self.checked(aggregate, &mut arguments, filter.as_ref())?;
        self.scope = outside;
        let (columns, constants) =
            aggregate.sort_arguments(formulas).map_err(|problem| self.error(at, &problem))?;
        let mut call = Call { aggregate, columns, constants, filter };
        // A quantile needs only the order of its values, and so has one even where some divisors are 0.
        let may_divide_by_zero =
            |column: &Formula| column.divisors().any(|divisor| divisor.as_constant().is_none());
        if *aggregate == QUANTILE && !self.is_inside() && may_divide_by_zero(&call.columns[0]) {
            call.columns[0].0.push(Step::Round(Rounding::Finite));
        }
        if let Some(problem) = self.wrong_nesting(&call.formulas().collect::<Vec<_>>()) {
            return Err(self.error(self.inner_at, problem));
        }

        if let Definition::Text(text) = aggregate.definition {
            let mut parser = Parser::new(text, self.schema, self.draft)?;
            (parser.scope, parser.defined) = (self.scope, Some(Defined { arguments, filter: call.filter }));
            return Ok(Expression { at, ..parser.expression(Precedence::Whole)? });
        }
        let value_type = match (call.moment(), &arguments[0].value_type) {
            (Some(Moment::Count), _) | (Some(Moment::Sum), ValueType::Condition) => ValueType::Whole,
            (Some(Moment::Sum), exact @ (ValueType::Whole | ValueType::Decimal(_))) => exact.clone(),
            (_, own) if call.is_extreme() => own.clone(),
            (_, ValueType::Single) if *aggregate == QUANTILE && self.is_inside() => ValueType::Single,
            _ => ValueType::Float,
        };
        if !self.is_inside() {
            return Ok(Expression::new(
                Formula::input(position_or_push(&mut self.draft.calls, call)),
                value_type,
                at,
            ));
        }
        if aggregate.model().is_some_and(|model| model.lags(&call.constants).is_some()) {
            let problem = format!("{} needs time, so it cannot run within a cluster.", aggregate.names[0]);
            return Err(self.error(at, &problem));
        }
        // A cluster's sum or quantile is computed in doubles, and DuckDB's has the type of its argument.
        let rounding = match value_type {
            _ if call.is_extreme() => None,
            ValueType::Decimal(places @ 1..) => Some(Rounding::Places(places.into())),
            ValueType::Single => Some(Rounding::Single),
            _ => None,
        };
        let value = self.draft.within_clusters(call);
        Ok(Expression::new(rounding.into_iter().fold(value, Formula::rounded), value_type, at))
    }

    /// The formulas of `arguments`, if their types suit. What their values must meet is recorded.
    fn checked(
        &mut self,
        aggregate: &Aggregate,
        arguments: &mut [Expression],
        filter: Option<&Formula>,
    ) -> Result<Vec<Formula>> {
        if let ([first, second], Some(AggregateParameter::Labels(_))) =
            (&mut *arguments, aggregate.parameters().next())
        {
            [*first, *second] = self.equatable(first.clone(), second.clone())?;
        }
        let mut formulas = Vec::new();
        for (argument, parameter) in arguments.iter().zip(aggregate.parameters()) {
            let formula = if let AggregateParameter::Labels(_) = parameter {
                self.settled(argument.clone()).identity()
            } else {
                self.number(argument.clone())?
            };
            let may_be_score =
                matches!(argument.value_type, ValueType::Float | ValueType::Single | ValueType::Decimal(1..));
            let domain = match parameter {
                AggregateParameter::Bounded(_, domain) => Some(domain),
                _ => (*aggregate == MCC && may_be_score).then_some(WHOLE),
            };
            if let Some(domain) = domain {
                let counted =
                    filter.cloned().map(|filter| filter.choose(formula.clone(), Formula::of(Step::Null)));
                let values = counted.unwrap_or_else(|| formula.clone());
                self.draft.requirements.push(Requirement {
                    values,
                    domain,
                    usage: aggregate.usage(),
                    parameter: parameter.name(),
                });
            }
            formulas.push(formula);
        }
        Ok(formulas)
    }

    /// A call of `arg_min` or `arg_max`.
    fn at_extreme_key(
        &mut self,
        aggregate: &'static Aggregate,
        arguments: &[Expression],
        filter: Option<Formula>,
        at: usize,
    ) -> Result<Expression> {
        let name = aggregate.names[0];
        if !self.is_inside() {
            let problem = format!(
                "{name} reads one row, which has no error bar. It runs within each cluster, as in avg({name}(amount, ts)) with cluster := user_id."
            );
            return Err(self.error(at, &problem));
        }
        let [value, key] = arguments else {
            return Err(
                self.error(at, &format!("{} takes 2 arguments, not {}.", aggregate.usage(), arguments.len()))
            );
        };
        self.check_ordered(key)?;
        let [value, key] = [value, key].map(|argument| self.settled(argument.clone()));
        let columns = vec![key.formula.clone(), key.residual(), value.formula.clone(), value.residual()];
        let mut give = |column: u8| {
            let constants = vec![column.into()];
            self.draft.within_clusters(Call {
                aggregate,
                columns: columns.clone(),
                constants,
                filter: filter.clone(),
            })
        };
        let residual = value.residual.filter(|_| value.value_type.is_time()).map(|_| give(3));
        Ok(Expression { formula: give(2), residual, value_type: value.value_type, at })
    }

    /// `count(DISTINCT x)` within each cluster.
    fn distinct_values(
        &mut self,
        arguments: &[Expression],
        filter: Option<Formula>,
        at: usize,
    ) -> Result<Expression> {
        let [values] = arguments else {
            return Err(
                self.error(at, &format!("count(DISTINCT x) takes 1 argument, not {}.", arguments.len()))
            );
        };
        let values = self.settled(values.clone());
        // A double alone would round a 64-bit id.
        let identity = match values.residual.clone() {
            _ if values.value_type.is_number() && values.formula.as_input().is_some() => {
                self.coded(&values.formula)
            }
            Some(residual) => values.formula.combine(Binary::Pair, residual),
            None => values.formula,
        };
        let call = Call { filter, ..Call::of(&DISTINCT_COUNT, identity) };
        Ok(Expression::new(self.draft.within_clusters(call), ValueType::Whole, at))
    }

    /// `count(DISTINCT id)`, which is the number of clusters in which a row that passes `filter` has an id.
    fn distinct_clusters(
        &mut self,
        arguments: Vec<Expression>,
        filter: Option<Formula>,
        at: usize,
    ) -> Result<Expression> {
        let of_clusters = |formula: &Formula| self.draft.is_of_clusters(formula);
        let is_nested = of_clusters(&arguments[0].formula) || filter.iter().any(of_clusters);
        if !self.schema.is_clustered || is_nested || arguments.len() != 1 {
            let problem = "count(DISTINCT id) can only count the clusters, so it needs cluster := id. A resample would have too few \
                           values of anything else. For the mean of each cluster's own number, write avg(count(DISTINCT day)).";
            return Err(self.error(at, problem));
        }
        self.imply_sql_nulls();
        let ids = self.coded(&arguments[0].identity());
        let range = self.draft.range_within_clusters(&ids, filter.as_ref());
        self.draft.identities.push(range);
        let call = Call::of(&COUNT, self.draft.leaf(Leaf::Inner(range.least)));
        Ok(Expression::new(
            Formula::input(position_or_push(&mut self.draft.calls, call)),
            ValueType::Whole,
            at,
        ))
    }

    /// `ids`, with the columns that it passes on read as codes, since a number would round a 64-bit id.
    fn coded(&mut self, ids: &Formula) -> Formula {
        let mut codes = Vec::new();
        for leaf in self.draft.leaves.clone() {
            codes.push(self.draft.leaf(match leaf {
                Leaf::Column(Input { column, reading: Reading::Number }) => {
                    Leaf::Column(Input { column, reading: Reading::Code })
                }
                other => other,
            }));
        }
        let as_it_is = |formula: Formula| TwoReadings { plain: formula.clone(), coded: formula };
        let both = ids.fold(
            |leaf| match leaf {
                Step::Input(input) => TwoReadings { plain: Formula::of(leaf), coded: codes[input].clone() },
                _ => as_it_is(Formula::of(leaf)),
            },
            |step, operand| as_it_is(operand.plain.then(step)),
            |left, operation, right| as_it_is(left.plain.combine(operation, right.plain)),
            |condition, then, otherwise| TwoReadings {
                plain: condition.plain.clone().choose(then.plain, otherwise.plain),
                coded: condition.plain.choose(then.coded, otherwise.coded),
            },
        );
        both.coded
    }
}

/// A part of an id's formula. Arithmetic reads its `plain` value, and only what is passed on whole can be `coded`.
struct TwoReadings {
    plain: Formula,
    coded: Formula,
}

// What to tell a user who writes a name, or nests aggregates in a way, that a statistic does not have.

/// Names that other tools have, and what each needs here.
#[rustfmt::skip]
const KNOWN_ELSEWHERE: &[(&[&str], &str)] = &[
    (&["odds_ratio"], "compares two arms. Take the mean of the outcome, with compare := arm and contrast := 'odds_ratio'."),
    (&["risk_ratio", "relative_risk"], "compares two arms. Take the mean of the outcome, with compare := arm and contrast := 'ratio'."),
    (&["lift", "uplift"], "compares two arms. Take the mean of the outcome, with compare := arm and contrast := 'lift'."),
    (&["quantile", "percentile", "percentile_cont", "quantile_disc", "percentile_disc", "approx_quantile"],
        "is not offered. The quantile that interpolates is quantile_cont(x, 0.9), or p90(x)."),
    (&["winsorize", "winsorized", "winsor_mean", "capped_mean"], "is written winsorized_mean(x, 0.01, 0.99), with the two quantiles to cap at."),
    (&["cvar", "expected_shortfall"], "is not offered. The mean of the values above a quantile is tail_mean(x, 0.95)."),
    (&["accuracy"], "is written avg(predicted = label)."),
    (&["mae"], "is written avg(abs(x - y))."),
    (&["mse"], "is written avg((x - y) ^ 2)."),
    (&["rmse"], "is written sqrt(avg((x - y) ^ 2))."),
    (&["roc_auc", "auroc"], "is written auc(score, label)."),
    (&["matthews", "matthews_corrcoef"], "is written mcc(predicted, label)."),
    (&["first", "last"], "depends on the rows' order. Within each cluster, write arg_min(x, ts) or arg_max(x, ts)."),
    (&["qini", "auuc", "ndcg", "mode", "entropy", "hazard_ratio", "cohens_d"],
        "is not offered. To bootstrap a statistic that you can write in SQL, weight its rows with boot_weights."),
];

/// The problem with a `name` that is no aggregate's and no function's.
fn unknown_name(name: &str) -> String {
    if matches!(name, "rank_sum" | "ks") {
        return format!(
            "'{name}' compares groups, so it can only be the whole statistic of perm_test, as in perm_test(value, arm, '{name}')."
        );
    }
    if let Some((_, advice)) = KNOWN_ELSEWHERE.iter().find(|(names, _)| names.contains(&name)) {
        return format!("'{name}' {advice}");
    }
    let functions = FUNCTIONS.map(|(name, _)| name);
    if functions.contains(&name) {
        return format!(
            "{name} is a function of each row's value, as in avg({name}(...)), and no aggregate."
        );
    }
    let hint =
        suggestion(name, Aggregate::all().flat_map(|known| known.names.iter().copied()).chain(functions));
    format!(
        "unknown statistic or function '{}'.{hint} The function reference lists the aggregates. \
         Other SQL functions are not supported here: compute them in the query.",
        shortened(name)
    )
}

/// The problem with a quantile inside another aggregate, where it is most likely meant to be that of all the rows.
const QUANTILE_INSIDE: &str = "an aggregate cannot be inside another to give a quantile of all the rows. To cap x at its own p99, \
    write winsorized_mean(x, 0, 0.99). For the mean of the values above that, write tail_mean(x, 0.99).";

const NESTED_TOO_DEEP: &str = "aggregates can be nested only two deep. To cap the clusters' totals at their own p99, \
    write winsorized_mean(sum(x), 0, 0.99).";

impl Parser<'_> {
    /// The error for the `name` at token `at`, which is no column's.
    pub(super) fn unknown_column(&self, name: &str, at: usize) -> Error {
        /// The message lists the columns only if that takes at most this many bytes.
        const LONGEST_LIST: usize = 60;
        let names: Vec<&str> = self.schema.names.iter().map(|names| names[0].as_str()).collect();
        let hint = match (suggestion(name, names.iter().copied()), names.join(", ")) {
            (hint, list) if hint.is_empty() && list.len() <= LONGEST_LIST => {
                format!(" The columns are {list}.")
            }
            (hint, _) => hint,
        };
        let advice = if self.tokens[at].token == Token::Quoted(name.into()) {
            " A text goes in single quotes, which are doubled within the statistic: ''text''."
        } else if self.schema.names.iter().any(|names| names.len() > 1) {
            " To use a table's own names, pass its alias as the only column, as in boot_ci(t, 'avg(revenue)') FROM events t."
        } else {
            ""
        };
        self.error(at, &format!("there is no column '{}'.{hint}{advice}", shortened(name)))
    }

    /// Whether `formula` reads a quantile within each cluster, other than its least or its greatest value.
    fn reads_inner_quantile(&self, formula: &Formula) -> bool {
        formula.inputs().any(|leaf| match self.draft.leaves[leaf] {
            Leaf::Inner(call) => self.draft.inner[call].is_interior_quantile(),
            Leaf::Column(_) => false,
        })
    }

    /// What is wrong with how the `formulas` of an outer aggregate read inner ones, if anything is.
    fn wrong_nesting(&self, formulas: &[&Formula]) -> Option<&'static str> {
        let reads = |level: &dyn Fn(&Formula) -> bool| formulas.iter().any(|formula| level(formula));
        if !reads(&|formula| self.draft.is_of_clusters(formula)) {
            return None;
        }
        let reads_rows = reads(&|formula| self.draft.is_of_rows(formula));
        // With clusters a cap would be each one's own quantile, so they are no advice to give.
        let is_cap = reads(&|formula| formula.caps().any(|cap| self.reads_inner_quantile(&cap)));
        Some(match (reads_rows, self.schema.is_clustered) {
            (false, true) => return None,
            _ if is_cap || reads_rows && reads(&|formula| self.reads_inner_quantile(formula)) => {
                QUANTILE_INSIDE
            }
            (true, true) => {
                "this aggregate reads both a cluster's own value and a column of its rows. \
                 If the column is the same throughout a cluster, put it in an inner aggregate too, as in max(x)."
            }
            (true, false) => {
                "an aggregate cannot be inside another beside a column. Set the aggregates side by side: \
                 avg(y * (x - avg(x))) is avg(y * x) - avg(y) * avg(x)."
            }
            (false, false) => {
                "an aggregate cannot be inside another without cluster :=, which names the units that \
                 the inner one runs within, as in avg(sum(revenue)) for revenue per user."
            }
        })
    }
}
