//! Dividing a metric between DuckDB, which computes columns, and a statistic of those.
//!
//! `avg(count(DISTINCT ts::DATE))` becomes the statistic `avg(max("count(DISTINCT ts::DATE)"))`, of a column that DuckDB has
//! computed for each cluster. No types are known here. So the statistic keeps only what must be arithmetic on numbers, which lets it
//! read a BOOLEAN as 0 or 1 and note a cap or a divisor of 0. DuckDB gets each operand of that.

use super::Columns;
use super::sql::{self, Kind, Token, holds, operand, written};
use crate::statistic::{Aggregate, Nulls, Schema, Statistic};

/// DuckDB's aggregates, and its macros that hold one.
#[rustfmt::skip]
const HOST_AGGREGATES: &[&str] = &[
    "any_value", "approx_count_distinct", "approx_quantile", "approx_top_k", "arbitrary", "arg_max", "arg_max_null",
    "arg_max_nulls_last", "arg_min", "arg_min_null", "arg_min_nulls_last", "argmax", "argmin", "array_agg", "avg", "bit_and", "bit_or",
    "bit_xor", "bitstring_agg", "bool_and", "bool_or", "combine_aggr", "corr", "count", "count_if", "count_star", "countif", "covar_pop",
    "covar_samp", "decimal_average", "entropy", "favg", "first", "fsum", "geomean", "geometric_mean", "group_concat", "histogram",
    "histogram_exact", "json_group_array", "json_group_object", "json_group_structure", "kahan_sum", "kurtosis", "kurtosis_pop", "last",
    "list", "listagg", "lttb", "mad", "max", "max_by", "mean", "median", "min", "min_by", "mode", "percentile_cont", "percentile_disc",
    "product", "quantile", "quantile_cont", "quantile_disc", "regr_avgx", "regr_avgy", "regr_count", "regr_intercept", "regr_r2",
    "regr_slope", "regr_sxx", "regr_sxy", "regr_syy", "reservoir_quantile", "sem", "skewness", "stddev", "stddev_pop", "stddev_samp",
    "string_agg", "sum", "sum_no_overflow", "sumkahan", "var_pop", "var_samp", "variance", "variant_group_array",
    "variant_group_object", "wavg", "weighted_avg",
];

/// DuckDB makes these NaN for a constant, so that one cluster would spoil the metric. A statistic skips that cluster.
const NAN_IF_CONSTANT: [&str; 6] =
    ["corr", "regr_slope", "regr_intercept", "skewness", "kurtosis", "weighted_avg"];

const CAPS: [&str; 2] = ["least", "greatest"];

/// A call of an aggregate.
struct Call<'a> {
    /// The function's name, in lower case.
    name: String,
    arguments: &'a [Token],
    /// The condition of its FILTER.
    filter: Option<&'a [Token]>,
    /// The whole call.
    tokens: &'a [Token],
}

impl<'a> Call<'a> {
    /// The one that `tokens` start with. A window function is none.
    fn at(tokens: &'a [Token]) -> Option<Self> {
        let [name, arguments, rest @ ..] = tokens else { return None };
        let (arguments, name) = (arguments.in_parentheses()?, name.name()?.to_ascii_lowercase());
        let filter = match rest {
            [keyword, condition, ..] if keyword.is(&["filter"]) => condition.in_parentheses(),
            _ => None,
        };
        let (own, rest) = tokens.split_at(if filter.is_some() { 4 } else { 2 });
        let filter = filter.map(|condition| after(condition, "where").unwrap_or(condition));
        let is_aggregate = Aggregate::exists(&name) || HOST_AGGREGATES.contains(&name.as_str());
        (is_aggregate && after(rest, "over").is_none()).then_some(Self {
            name,
            arguments,
            filter,
            tokens: own,
        })
    }

    fn suits_host(&self) -> bool {
        HOST_AGGREGATES.contains(&self.name.as_str()) && !NAN_IF_CONSTANT.contains(&self.name.as_str())
    }
}

/// What follows `word`, if `tokens` start with it.
fn after<'a>(tokens: &'a [Token], word: &str) -> Option<&'a [Token]> {
    tokens.split_first().filter(|(first, _)| first.is(&[word])).map(|(_, rest)| rest)
}

pub(super) fn has_aggregate(tokens: &[Token]) -> bool {
    holds(tokens, &|rest| Call::at(rest).is_some())
}

fn has_call(tokens: &[Token], names: &[&str]) -> bool {
    holds(
        tokens,
        &|rest| matches!(rest, [name, arguments, ..] if name.is(names) && arguments.in_parentheses().is_some()),
    )
}

fn is_constant(tokens: &[Token]) -> bool {
    tokens.iter().all(|token| {
        matches!(token.kind, Kind::Number | Kind::Symbol) || token.in_parentheses().is_some_and(is_constant)
    })
}

/// Whether `tokens` bind more tightly than any arithmetic: a name, a literal or a call, with any fields, indices and casts.
fn is_primary(tokens: &[Token]) -> bool {
    let is_joined = |pair: &[Token]| {
        matches!(pair[1].kind, Kind::Group(_))
            || pair[1].is(&["filter"])
            || pair.iter().any(|token| token.is(&[".", ":"]))
    };
    let is_operator = |token: &Token| {
        token.kind == Kind::Symbol && !token.is(&[".", ":"])
            || token.is(&["not", "case", "select", "from", "with"])
    };
    !tokens.is_empty() && !tokens.iter().any(is_operator) && tokens.windows(2).all(is_joined)
}

/// The operands and operators of `tokens`, if they are a number only where every operand is. A difference may be one of dates.
fn arithmetic(tokens: &[Token]) -> Option<(Vec<&[Token]>, Vec<&Token>)> {
    let is_operator = |token: &&Token| token.is(&["+", "-", "*", "/"]);
    let operands: Vec<&[Token]> = tokens.split(|token| is_operator(&token)).collect();
    let operators: Vec<&Token> = tokens.iter().filter(is_operator).collect();
    let is_of_numbers =
        |place: usize| !operators[place].is(&["-"]) || operators.len() == 1 && is_constant(operands[0]);
    let is_arithmetic = !operators.is_empty() && operands.iter().all(|own| is_primary(own));
    (is_arithmetic && (0..operators.len()).all(is_of_numbers)).then_some((operands, operators))
}

/// The mean of `tokens` as a statistic, and the columns that it reads, if it can read them given columns of the right types.
fn as_statistic(tokens: &[Token]) -> Option<(Statistic, Vec<String>)> {
    fn add_names(tokens: &[Token], names: &mut Vec<Vec<String>>) {
        for token in tokens.iter().filter(|token| !token.is(&["case", "distinct"])) {
            names.extend(token.name().map(|name| vec![name]));
            add_names(token.in_parentheses().unwrap_or_default(), names);
        }
    }
    let mut schema = Schema { is_clustered: true, ..Schema::default() };
    add_names(tokens, &mut schema.names);
    let statistic = Statistic::parse(&[format!("avg({})", written(tokens))], &schema).ok()?;
    let names = statistic.inputs().iter().map(|input| schema.names[input.column][0].clone()).collect();
    Some((statistic, names))
}

/// `tokens`, in which `avg` takes a BOOLEAN as a statistic's does. Beside a NULL of the narrowest type, one becomes a number.
fn with_numbers_in_means(tokens: &[Token]) -> Vec<Token> {
    let mut tokens = tokens.to_vec();
    for place in 0..tokens.len() {
        let is_mean = place > 0 && tokens[place - 1].is(&["avg", "mean"]);
        if let Kind::Group(inner) = &mut tokens[place].kind {
            *inner = match is_mean {
                true => sql::tokens(&format!("coalesce({}, NULL::TINYINT)", operand(inner)))
                    .unwrap_or(inner.clone()),
                false => with_numbers_in_means(inner),
            };
        }
    }
    tokens
}

type Outcome = Result<String, String>;

impl Columns {
    /// The statistic for a `metric`, with its name. The columns that it reads are added.
    pub(super) fn statistic(&mut self, metric: &str) -> Outcome {
        let tokens = sql::tokens(metric)?;
        let (tokens, alias) = sql::without_alias(&tokens);
        if tokens.iter().any(|token| token.is(&["as"])) {
            return Err("AS needs one name, in double quotes if it is not a plain word".into());
        }
        if matches!(tokens, [.., call, name] if call.in_parentheses().is_some() && name.name().is_some() && !name.is(&["end"]))
        {
            return Err("its name needs AS before it".into());
        }
        let statistic = self.around_calls(tokens, &|this, call| this.call(call))?;
        Ok(format!("{statistic} AS {}", sql::name(&alias.unwrap_or(metric.trim().into()))))
    }

    /// `tokens` as they are, but for their outermost aggregates, which `rewrite` gives.
    fn around_calls(
        &mut self,
        mut tokens: &[Token],
        rewrite: &dyn Fn(&mut Self, &Call) -> Outcome,
    ) -> Outcome {
        let mut text = String::new();
        while let [first, rest @ ..] = tokens {
            text += if first.is_spaced && !text.is_empty() { " " } else { "" };
            let call = Call::at(tokens);
            text += &match (&call, first.in_parentheses()) {
                (Some(call), _) => rewrite(self, call)?,
                (None, Some(inner)) => format!("({})", self.around_calls(inner, rewrite)?),
                (None, None)
                    if first.kind == Kind::Word && Aggregate::exists(&first.text.to_ascii_lowercase()) =>
                {
                    return Err(format!(
                        "{first} needs its arguments, as in {first}(revenue), and takes no OVER"
                    ));
                }
                (None, None) => first.to_string(),
            };
            tokens = call.map_or(rest, |call| &tokens[call.tokens.len()..]);
        }
        Ok(text)
    }

    /// A `call` that the statistic makes itself.
    fn call(&mut self, call: &Call) -> Outcome {
        let (distinct, arguments) =
            after(call.arguments, "distinct").map_or(("", call.arguments), |rest| ("DISTINCT ", rest));
        let mut rewritten = Vec::new();
        for argument in arguments.split(|token| token.is(&[","])) {
            rewritten.push(if call.name == "count" {
                self.value(argument)?
            } else {
                self.number(argument, false)?
            });
        }
        let filter = call.filter.map(|condition| self.value(condition)).transpose()?;
        let filter = filter.map_or(String::new(), |condition| format!(" FILTER (WHERE {condition})"));
        Ok(format!("{}({distinct}{}){filter}", call.name, rewritten.join(", ")))
    }

    /// An expression within an aggregate, which must be a number. One that `is_beside_aggregate` has one value in a cluster.
    fn number(&mut self, tokens: &[Token], is_beside_aggregate: bool) -> Outcome {
        let is_of_cluster = is_beside_aggregate || self.rolls_up && has_aggregate(tokens);
        if let Some((operands, operators)) = arithmetic(tokens) {
            let mut text = self.number(operands[0], is_of_cluster)?;
            for (operator, operand) in operators.iter().zip(&operands[1..]) {
                text += &format!(" {operator} {}", self.number(operand, is_of_cluster)?);
            }
            return Ok(text);
        }
        match (tokens, tokens.last().and_then(Token::in_parentheses)) {
            ([_], Some(inner)) => Ok(format!("({})", self.number(inner, is_of_cluster)?)),
            ([name, _], Some(inner)) if name.is(&CAPS) && !has_call(inner, &["median", "quantile_cont"]) => {
                let arguments = inner
                    .split(|token| token.is(&[","]))
                    .map(|argument| self.number(argument, is_of_cluster));
                Ok(format!("{name}({})", arguments.collect::<Result<Vec<_>, _>>()?.join(", ")))
            }
            // Such as pi(). A lone column is left to the statistic, which says how to write it.
            ([_, _, ..], _) if is_of_cluster && !has_aggregate(tokens) && !is_constant(tokens) => {
                Ok(self.of_cluster(tokens, tokens))
            }
            _ => self.value(tokens),
        }
    }

    /// An expression of any type within an aggregate.
    fn value(&mut self, tokens: &[Token]) -> Outcome {
        if is_constant(tokens) {
            return Ok(written(tokens));
        }
        let (rolls_up, readable) = (self.rolls_up, as_statistic(tokens));
        let is_for_statistic = |call: &Call| !(rolls_up && call.suits_host());
        if holds(tokens, &|rest| Call::at(rest).is_some_and(|call| is_for_statistic(&call))) {
            return self.around_calls(tokens, &|this, call| match is_for_statistic(call) {
                true => this.call(call),
                false => this.value(call.tokens),
            });
        }
        // Only a statistic can note a cap that misleads. It takes the whole expression, unless that may hold a date.
        let may_hold_date =
            holds(tokens, &|rest| rest[0].kind == Kind::Text || rest[0].is(&["-", ":", "cast"]));
        match readable {
            Some((_, names)) if has_call(tokens, &CAPS) && !may_hold_date => {
                names.iter().for_each(|name| self.add_plain(name));
                Ok(written(tokens))
            }
            Some(_) if has_aggregate(tokens) => Ok(self.of_cluster(&with_numbers_in_means(tokens), tokens)),
            None if has_aggregate(tokens) => Ok(self.of_cluster(tokens, tokens)),
            // Such SQL keeps a row that has no value among the units, and `coalesce` tells the statistic so.
            Some((statistic, _)) if statistic.nulls() == Nulls::Aggregate => {
                Ok(format!("coalesce({}, NULL)", self.of_row(tokens)))
            }
            _ => Ok(self.of_row(tokens)),
        }
    }

    /// Lets the statistic read the source's column that has this `name`.
    fn add_plain(&mut self, name: &str) {
        self.of_row(&[Token { kind: Kind::Name, text: sql::name(name), is_spaced: false }]);
    }
}
