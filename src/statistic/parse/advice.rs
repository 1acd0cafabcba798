//! What to tell a user who writes a name, or nests aggregates in a way, that a statistic does not have.

use super::Parser;
use super::functions::FUNCTIONS;
use super::token::{Token, shortened};
use crate::error::{Error, suggestion};
use crate::statistic::definition::Aggregate;
use crate::statistic::formula::Formula;
use crate::statistic::program::Leaf;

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
pub(super) fn unknown_name(name: &str) -> String {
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

pub(super) const NESTED_TOO_DEEP: &str = "aggregates can be nested only two deep. To cap the clusters' totals at their own p99, \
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
    pub(super) fn reads_inner_quantile(&self, formula: &Formula) -> bool {
        formula.inputs().any(|leaf| match self.draft.leaves[leaf] {
            Leaf::Inner(call) => self.draft.inner[call].is_interior_quantile(),
            Leaf::Column(_) => false,
        })
    }

    /// What is wrong with how the `formulas` of an outer aggregate read inner ones, if anything is.
    pub(super) fn wrong_nesting(&self, formulas: &[&Formula]) -> Option<&'static str> {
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
