//! A leaderboard from votes between pairs of models.

use std::collections::BTreeSet;
use std::f64::consts::LN_10;

use super::{LEVEL, MODEL_DESIGN, SAMPLING};
use crate::budget::Budget;
use crate::catalog::request::{Request, refuse};
use crate::catalog::value::interval_after;
use crate::catalog::{Choice, Form, Function, Job, Shape, SqlArgument, Topic, Value};
use crate::error::{Error, Result, shown};
use crate::estimate::VOTE_COLUMNS;
use crate::infer::{Interval, Method};
use crate::note::Notes;
use crate::number::is_null;
use crate::readout::{Rating, ratings};
use crate::sample::{Design, Notation, Role, Sample, Table};
use crate::statistic::{Affine, Nulls};

/// The fit's work grows as the cube of their number, and takes about a minute for this many.
const MOST_MODELS: usize = 2000;

/// On Elo's scale, a lead of 400 means odds of ten to one.
const ELO: Affine = Affine { factor: 400.0 / LN_10, offset: 1000.0 };

pub(crate) static BOOT_RATINGS: Function = Function {
    name: "boot_ratings",
    form: Form::Aggregate,
    arguments: "model_a, model_b, a_won [, level]",
    columns: 3..=3,
    option_groups: &[&["elo", "trials"], MODEL_DESIGN, SAMPLING, LEVEL],
    result: Shape::List(&interval_after![("label", Shape::Varchar); ("rank_lower", Shape::Bigint), ("rank_upper", Shape::Bigint)]),
    topic: Topic::Models,
    description: "Rates models, players or products from votes between pairs of them, by Bradley and Terry's model, \
                  and lists the best first. `a_won` is from 0 to 1, so a tie is 0.5. Ratings are log odds that average 0. \
                  Each interval holds for its own row, and the limits on the ranks hold for all the rows at once.",
    example: "SELECT boot_ratings(x % 3, 3 + x % 2, sin(x * x) + x % 3 / 4 > 0) FROM range(300) t(x)",
    worked_example: "\
SELECT label, round(COLUMNS('^(estimate|lower|upper)')), rank_lower, rank_upper
FROM (SELECT unnest(boot_ratings(model_a, model_b, a_won, cluster := voter, elo := true), recursive := true) FROM votes)",
    plan,
};

fn plan(request: &mut Request) -> Result<Job> {
    let [a, b, a_won] =
        <[SqlArgument; 3]>::try_from(std::mem::take(&mut request.columns)).expect("three columns");
    let types = [&a, &b].map(|column| column.sql_type.name.clone());
    // Every vote may be against one baseline, which is then a constant.
    let mut labels = |side: usize, column: SqlArgument| {
        request.labels(Role::Side(side), SqlArgument { constant: None, ..column })
    };
    let notations = [labels(0, a)?, labels(1, b)?];
    if notations[0] != notations[1] && !notations.iter().all(Notation::is_text) {
        refuse!(
            "the two columns of models must have one type, but are {} and {}. Cast one",
            types[0],
            types[1]
        );
    }
    if a_won.sql_type.is_textual() {
        refuse!(
            "a_won must be a number from 0 to 1 or a BOOLEAN, not text. Turn it into one, as in \
             CASE winner WHEN 'model_a' THEN 1 WHEN 'model_b' THEN 0 ELSE 0.5 END"
        );
    }
    request.collect(std::iter::once(a_won))?;
    // A vote with no outcome stays in the design.
    request.inputs.nulls = Nulls::Aggregate;
    request.inputs.successes = request.has("trials").then_some(0);
    let is_weighted = request.collect_weights()?;
    let (design, level) = (request.design(None)?, request.level()?);
    let scale = if request.flag("elo")? == Some(true) { ELO } else { Affine::IDENTITY };
    request.inputs.passes = MOST_MODELS as f64;
    let written = move |label: Option<&str>, Rating { estimate, n, interval, ranks }| {
        let value = match interval {
            Ok(own) => {
                let [estimate, lower, upper] = [own.estimate, own.lower, own.upper].map(|x| scale.apply(x));
                Interval { estimate, lower, upper, se: scale.factor * own.se, ..own }.into()
            }
            Err(note) => Value::record()
                .with("estimate", scale.apply(estimate))
                .with("method", Method::DesignT.name())
                .with("n", n)
                .with("note", &Notes::from(note)),
        };
        let value = value.with("label", label).with("level", level.coverage());
        value
            .with("rank_lower", ranks.map(|ranks| ranks.lower))
            .with("rank_upper", ranks.map(|ranks| ranks.upper))
    };
    Ok(Job::new(design, move |table, design, budget| {
        let rated = votes(table, design, &notations, is_weighted, budget)
            .and_then(|(votes, labels)| Ok((ratings(&votes, labels.len(), level, budget)?, labels)));
        let (rated, labels) = match rated {
            Err(Error::Thin(note)) => {
                let thin = Rating {
                    estimate: f64::NAN,
                    n: design.count_units(table),
                    interval: Err(note),
                    ranks: None,
                };
                return Ok(Value::List(vec![written(None, thin)]));
            }
            outcome => outcome?,
        };
        let mut rows: Vec<(Rating, String)> = rated.into_iter().zip(labels).collect();
        let merit = |rating: &Rating| rating.estimate.max(f64::NEG_INFINITY);
        rows.sort_by(|a, b| merit(&b.0).total_cmp(&merit(&a.0)));
        Ok(Value::List(rows.into_iter().map(|(rating, label)| written(Some(&label), rating)).collect()))
    }))
}

/// The sample of a table's votes, and the labels of the models that it numbers.
fn votes(
    table: &Table,
    design: &Design,
    notations: &[Notation; 2],
    is_weighted: bool,
    budget: &Budget,
) -> Result<(Sample, Vec<String>)> {
    let sides = [0, 1].map(|side| table.factor(Role::Side(side)).expect("it collects both"));
    let texts = [0, 1]
        .map(|side| sides[side].levels.iter().map(|label| notations[side].text(label)).collect::<Vec<_>>());
    let labels: Vec<String> = texts.iter().flatten().collect::<BTreeSet<_>>().into_iter().cloned().collect();
    if labels.len() > MOST_MODELS {
        return Err(Error::Data(format!(
            "it rates at most {MOST_MODELS} models, not {}. Leave out those with few votes",
            labels.len()
        )));
    }
    let numbers = texts.map(|texts| {
        texts.iter().map(|text| labels.partition_point(|other| other < text)).collect::<Vec<_>>()
    });
    let vote =
        |row: usize| (numbers[0][sides[0].level(row)], numbers[1][sides[1].level(row)], table.row(row)[0]);
    let all = || (0..table.rows()).map(vote);
    if let Some(model) = all().filter(|(a, b, _)| a == b).map(|(a, ..)| a).min() {
        return Err(Error::Data(format!(
            "the model '{}' plays itself, which says nothing of its rating. Check the two columns, or leave such rows out with WHERE model_a <> model_b",
            labels[model]
        )));
    }
    if let Some(won) = all()
        .map(|(.., won)| won)
        .filter(|&won| !is_null(won) && !(0.0..=1.0).contains(&won))
        .min_by(f64::total_cmp)
    {
        return Err(Error::Data(format!(
            "a_won must be from 0 to 1, with 0.5 for a tie, but a row has {}. If it counts wins, pass the number of votes as trials :=",
            shown(won)
        )));
    }
    // The model whose label sorts first goes first, so that it does not matter which side each was shown on.
    let value = |row: usize, column: usize| {
        let ((a, b, won), weight) = (vote(row), if is_weighted { table.row(row)[1] } else { 1.0 });
        let (score, weight) =
            if is_null(won) { (0.0, 0.0) } else { (if a < b { won } else { 1.0 - won }, weight) };
        [a.min(b) as f64, a.max(b) as f64, score, weight][column]
    };
    Ok((Sample::of_table(&table.with_values(VOTE_COLUMNS, value, budget)?.0, design, budget)?, labels))
}
