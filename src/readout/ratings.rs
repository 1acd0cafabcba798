//! A leaderboard from paired votes: each model's rating with Student's limits under the design, and limits on its rank.

use super::joint::InfluenceSketch;
use super::ranks::{self, Contender, Dependence, Ranks, Standing};
use crate::budget::Budget;
use crate::design::Covariance;
use crate::design::leverage::Corrected;
use crate::error::{Error, Result};
use crate::estimate::{BradleyTerry, Origin};
use crate::infer::{Curve, Interval, Limit, Method, is_few};
use crate::level::Level;
use crate::note::Note;
use crate::number::student;
use crate::sample::Sample;

/// About what one rating's error costs for each row, in draws.
const COST_OF_ROW: f64 = 200.0;

/// A rating has this share of the error that wins and losses would give it if three quarters of its votes are ties.
const STEADY: f64 = 0.5;

pub(crate) struct Rating {
    /// In log odds, or NaN if it has none.
    pub(crate) estimate: f64,
    /// The number of units that have a vote on it.
    pub(crate) n: u64,
    /// Its limits, or why it has none.
    pub(crate) interval: Result<Interval, Note>,
    pub(crate) ranks: Option<Ranks>,
}

/// The rating of each of so many `models`, from a sample of their [votes](crate::estimate::VOTE_COLUMNS).
pub(crate) fn ratings(votes: &Sample, models: usize, level: Level, budget: &Budget) -> Result<Vec<Rating>> {
    let design = Covariance::new(votes);
    let (notes, fit, sizes) =
        (design.check_variation()?, BradleyTerry::new(votes, models, budget)?, sizes(votes, &design, models));
    let work = COST_OF_ROW * (fit.ratings.len() * votes.rows()) as f64;
    budget.charge(work)?;
    let found = budget.workers.map(models, work, |model| {
        let (n, place) = (sizes[model], &fit.places[model]);
        let estimate = place.as_ref().map_or(f64::NAN, |&place| fit.ratings[place]);
        let without_limits =
            |note: Note| Ok((Rating { estimate, n, interval: Err(note), ranks: None }, None));
        let place = match place {
            Err(note) => return without_limits(note.clone()),
            Ok(_) if n < 2 => return without_limits(Note::OwnUnit),
            &Ok(place) => place,
        };
        let _memory = budget.reserve::<[f64; 6]>(votes.units())?;
        let from = |origin: Origin| {
            let [mut influence, variances] = fit.influence(place, origin);
            let if_decisive = variances
                .iter()
                .enumerate()
                .map(|(unit, own)| votes.unit_count(unit) * own)
                .sum::<f64>()
                .sqrt();
            let is_steady = design.units.error(&influence) < STEADY * if_decisive;
            design.centre(&mut influence);
            // A unit's leverage on a rating is its share of that rating's variance.
            let Corrected { influence, df: most, .. } =
                design.corrected(influence, Some(&variances), budget)?;
            let (se, df) =
                (design.error(&influence), design.df(&influence, &|way, _| most[way]).min(n as f64 - 1.0));
            let mut interval =
                Interval { notes: notes.clone(), ..Interval::unbounded(estimate, se, Method::DesignT, n) };
            interval.notes.extend(
                is_few(df)
                    .then_some(Note::FewUnits)
                    .into_iter()
                    .chain(is_steady.then_some(Note::Underdispersed)),
            );
            let limit = Box::new(move |p| Ok(Limit::exact(estimate + se * student::quantile(p, df))));
            Ok::<_, Error>((Curve { interval, limit }, influence))
        };
        // Ranks rest on differences, which are the same from any origin, and so need not share the error of the mean.
        let ((curve, _), (relative, influence)) = (from(Origin::Mean)?, from(Origin::BestKnown)?);
        let keys = (0..votes.units()).map(|unit| (unit, (unit as u64, votes.unit_count(unit).sqrt())));
        let relations = (
            Standing::new(&relative, level, fit.ratings.len())?,
            InfluenceSketch::of_parts(&design.parts(influence), keys, budget)?,
        );
        Ok((Rating { estimate, n, interval: Ok(curve.at(level)?), ranks: None }, Some(relations)))
    })?;

    let (mut ratings, relations): (Vec<Rating>, Vec<_>) = found.into_iter().unzip();
    let contenders: Vec<_> = relations
        .iter()
        .flatten()
        .map(|(standing, sketch)| Contender { standing: *standing, sketch: sketch.as_ref() })
        .collect();
    let ranks = ranks::of(&contenders, Dependence::SharedUnits, budget)?;
    ratings
        .iter_mut()
        .filter(|rating| rating.interval.is_ok())
        .zip(ranks)
        .for_each(|(rating, ranks)| rating.ranks = Some(ranks));
    Ok(ratings)
}

/// For each model, the number of units that have a vote on it with some weight. Pairs count as their clusters.
fn sizes(votes: &Sample, design: &Covariance, models: usize) -> Vec<u64> {
    let (mut sizes, mut last) = (vec![0; models], vec![None; models]);
    for unit in 0..votes.units() {
        let counted = Some(design.ways().first().map_or(unit, |clusters| clusters.places[unit] as usize));
        for row in votes.unit_rows(unit) {
            let &[a, b, _, weight] = votes.row(row) else { unreachable!("a vote has four columns") };
            for model in [a as usize, b as usize].into_iter().filter(|_| weight > 0.0) {
                if std::mem::replace(&mut last[model], counted) != counted {
                    sizes[model] += votes.unit_count(unit) as u64;
                }
            }
        }
    }
    sizes
}
