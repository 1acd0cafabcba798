//! Bradley and Terry's ratings, from votes between pairs of models.
//!
//! Model a beats model b with the chance p = 1 / (1 + exp(θb - θa)). The ratings θ make each model's expected score its observed
//! one, and average 0. With H = Σ p (1 - p) xx', where x is 1 for a and -1 for b, a vote of y has the influence (y - p) H⁺x.
//!
//! Ratings are finite only among models that have each beaten or tied every other, if only by way of others.

use nalgebra::{DMatrix, DVector};

use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::note::Note;
use crate::sample::Sample;
use crate::statistic::Masses;

/// The columns of a sample of votes: the numbers of its two models, the first one's score from 0 to 1, and its weight.
pub(crate) const VOTE_COLUMNS: usize = 4;
const WEIGHT: usize = 3;

/// Newton's steps square the error, so one this short leaves none.
const CONVERGED: f64 = 1e-9;
const MOST_STEPS: usize = 200;

/// A vote between two rated models, with its repeats within its unit.
struct Vote {
    unit: u32,
    models: [u16; 2],
    /// y - p and p (1 - p), each times its weight.
    residual: f64,
    variance: f64,
}

pub(crate) struct BradleyTerry {
    /// For each model, its place among the rated ones, or why it has none.
    pub(crate) places: Vec<Result<usize, Note>>,
    /// The ratings of the models that have one.
    pub(crate) ratings: Vec<f64>,
    /// H⁺, but for a constant.
    inverse: DMatrix<f64>,
    /// That times each model's share of the information, which gives the mean that is known best.
    of_reference: DVector<f64>,
    votes: Vec<Vote>,
    units: usize,
    _memory: Reservation,
}

/// What a rating is measured from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    Mean,
    /// The mean by the models' shares of the information, which a model with few votes hardly moves.
    BestKnown,
}

fn chance(lead: f64) -> f64 {
    1.0 / (1.0 + libm::exp(-lead))
}

impl BradleyTerry {
    /// The ratings of so many `models`, from a `sample` of their votes.
    pub(crate) fn new(sample: &Sample, models: usize, budget: &Budget) -> Result<Self> {
        let memory = budget.reserve::<f64>(4 * models * models + 3 * sample.rows())?;
        let masses = Masses::new(sample, Some(WEIGHT), 0..sample.rows());
        let read =
            |row: usize| (sample.value(row, 0) as usize, sample.value(row, 1) as usize, sample.value(row, 2));
        // Each model's score against each other.
        let mut scores = DMatrix::<f64>::zeros(models, models);
        for row in 0..sample.rows() {
            let ((a, b, won), weight) = (read(row), masses.with_repeats(row));
            scores[(a, b)] += weight * won;
            scores[(b, a)] += weight * (1.0 - won);
        }
        let places = places(&scores);
        let rated: Vec<usize> = (0..models).filter(|&model| places[model].is_ok()).collect();
        let (ratings, inverse) = fit(&scores.select_rows(&rated).select_columns(&rated), budget)?;

        let mut votes = Vec::with_capacity(sample.rows());
        for (unit, row) in
            (0..sample.units()).flat_map(|unit| sample.unit_rows(unit).map(move |row| (unit, row)))
        {
            let (a, b, won) = read(row);
            if let (&Ok(a), &Ok(b)) = (&places[a], &places[b]) {
                let (p, weight) =
                    (chance(ratings[a] - ratings[b]), masses.with_repeats(row) / sample.unit_count(unit));
                votes.push(Vote {
                    unit: unit as u32,
                    models: [a as u16, b as u16],
                    residual: weight * (won - p),
                    variance: weight * p * (1.0 - p),
                });
            }
        }
        let mut information = DVector::<f64>::zeros(ratings.len());
        for &Vote { unit, models, variance, .. } in &votes {
            models.into_iter().for_each(|model| {
                information[usize::from(model)] += sample.unit_count(unit as usize) * variance
            });
        }
        let of_reference = &inverse * &information / information.sum();
        Ok(Self { places, ratings, inverse, of_reference, votes, units: sample.units(), _memory: memory })
    }

    /// Each unit's influence on the rating at one `place`, and the variance that it would have if its votes were independent.
    pub(crate) fn influence(&self, place: usize, origin: Origin) -> [Vec<f64>; 2] {
        let (mut influence, mut variances) = (vec![0.0; self.units], vec![0.0; self.units]);
        let pulls = self.inverse.column(place) - &self.of_reference * f64::from(origin == Origin::BestKnown);

        for &Vote { unit, models: [a, b], residual, variance } in &self.votes {
            let pull = pulls[usize::from(a)] - pulls[usize::from(b)];
            influence[unit as usize] += residual * pull;
            variances[unit as usize] += variance * pull * pull;
        }
        [influence, variances]
    }
}

/// Each model's place in the largest group that can be rated together. Of equal groups, it is the one with the most votes.
fn places(scores: &DMatrix<f64>) -> Vec<Result<usize, Note>> {
    // Bit b of row a says that a has scored against b, if only by way of others (Warshall's closure).
    let (models, bit) =
        (scores.nrows(), |row: &[u64], model: usize| row[model / 64] >> (model % 64) & 1 == 1);
    let mut reachable = vec![vec![0_u64; models.div_ceil(64)]; models];
    for (a, row) in reachable.iter_mut().enumerate() {
        (0..models).filter(|&b| scores[(a, b)] > 0.0).for_each(|b| row[b / 64] |= 1 << (b % 64));
    }
    for by in 0..models {
        let onward = reachable[by].clone();
        for row in reachable.iter_mut().filter(|row| bit(row, by)) {
            row.iter_mut().zip(&onward).for_each(|(word, more)| *word |= more);
        }
    }
    let beats = |a: usize, b: usize| bit(&reachable[a], b);
    let group_of = |a: usize| (0..models).filter(move |&b| beats(a, b) && beats(b, a));
    let totals = scores.column_sum();
    let size = |a: usize| (group_of(a).count(), group_of(a).map(|b| totals[b]).sum::<f64>().to_bits());
    let rated: Vec<usize> =
        (0..models).rev().max_by_key(|&a| size(a)).into_iter().flat_map(group_of).collect();
    let place = |model: usize| {
        // With none rated, a model is set against all the others.
        let mut others = rated.first().map_or(0..models, |&first| first..first + 1);
        rated.binary_search(&model).map_err(|_| {
            match (others.clone().any(|other| beats(model, other)), others.any(|other| beats(other, model))) {
                (true, false) => Note::Unbeaten,
                (false, true) => Note::Winless,
                _ => Note::Disconnected,
            }
        })
    };
    (0..models).map(place).collect()
}

/// The ratings for these `scores` of models that can be rated together, by Newton's method, and H⁺ plus a constant.
fn fit(scores: &DMatrix<f64>, budget: &Budget) -> Result<(Vec<f64>, DMatrix<f64>)> {
    let models = scores.nrows();
    let mut ratings = DVector::<f64>::zeros(models);
    for _ in 0..MOST_STEPS {
        budget.charge((models as f64).powi(3))?;
        let (mut gradient, mut information) = (DVector::zeros(models), DMatrix::zeros(models, models));
        for (a, b) in (0..models).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let (won, lost) = (scores[(a, b)], scores[(b, a)]);
            let [p, q] = [1.0, -1.0].map(|sign| chance(sign * (ratings[a] - ratings[b])));
            let (residual, variance) = (won * q - lost * p, (won + lost) * p * q);
            for (own, other, sign) in [(a, b, 1.0), (b, a, -1.0)] {
                gradient[own] += sign * residual;
                information[(own, own)] += variance;
                information[(own, other)] -= variance;
            }
        }
        // H leaves the ratings' mean free. A constant added to it holds that at 0.
        let least = information.diagonal().iter().copied().fold(f64::INFINITY, f64::min);
        let cholesky =
            information.add_scalar(least / models as f64).cholesky().ok_or(Note::UndefinedStatistic)?;
        let step = cholesky.solve(&gradient);
        let (low, high) = step.iter().fold((0.0_f64, 0.0_f64), |(low, high), &x| (low.min(x), high.max(x)));
        if high - low <= CONVERGED {
            return Ok(((ratings + step).as_slice().to_vec(), cholesky.inverse()));
        }
        // Where a lead moves by d, its variance grows by at most exp(d). So a step that is cut to ln(1 + d) cannot overshoot.
        ratings += step * (libm::log1p(high - low) / (high - low));
    }
    Err(Note::UndefinedStatistic.into())
}
