//! Cross-validation (Efron & Tibshirani 1993, section 17.3). Each function gives, for each penalty,
//! the mean loss on held-out rows and its standard error.

use super::Rows;
use super::learner::Learner;
use crate::error::Result;
use crate::limits::{Limits, as_length};
use crate::number::norm;
use crate::scheme::{Streams, choose};

/// Some copies of a unit that were held out: how many, the rows in one, and its total loss at each penalty.
type HeldOut = (f64, f64, Vec<f64>);

/// Leaving a row out of a linear smoother divides its residual by 1 - its leverage.
pub fn by_leverage(
    Rows { sample, masses }: Rows,
    losses: &[Vec<f64>],
    leverages: &[Vec<f64>],
) -> Vec<(f64, f64)> {
    let at = |(losses, leverages): (&Vec<f64>, &Vec<f64>)| {
        let loss = |row: usize| {
            let leverage = masses.of(row) * leverages[row];
            if leverage < 1.0 - 1e-9 {
                masses.of(row) * losses[row] / (1.0 - leverage).powi(2)
            } else {
                f64::NAN
            }
        };
        summarize((0..sample.rows()).map(|row| (sample.count(row), masses.of(row), loss(row))))
    };
    losses.iter().zip(leverages).map(at).collect()
}

/// Fits again without each unit, or without each of `folds` random parts of every stratum.
pub fn by_refitting(
    learner: &Learner,
    folds: Option<usize>,
    streams: Streams,
    limits: &Limits,
) -> Result<Vec<(f64, f64)>> {
    let (sample, penalties) = (learner.rows.sample, learner.penalties.len());
    let folds = folds.filter(|&folds| (folds as u64) < sample.size());
    let _memory = limits.reserve::<f64>(as_length(
        sample.size().min(sample.units() as u64 * folds.unwrap_or(1) as u64) * (penalties as u64 + 16),
    ))?;
    let parts: Vec<Vec<(usize, f64)>> = match folds {
        None => (0..sample.units()).map(|unit| vec![(unit, 1.0)]).collect(),
        Some(folds) => deal(learner, folds as u64, streams),
    };
    let held_out = limits.workers.map(parts.len(), parts.len() as f64 * learner.cost(), |part| {
        limits.check_time()?;
        let _memory = limits.reserve::<f64>(sample.rows() * (penalties + 6))?;
        let mut kept: Vec<f64> = (0..sample.units()).map(|unit| sample.unit_count(unit)).collect();
        parts[part].iter().for_each(|&(unit, copies)| kept[unit] -= copies);
        let losses = learner.losses(&learner.rows.weights(|unit| kept[unit]));
        let held_out = |&(unit, copies): &(usize, f64)| {
            let total = |of_row: &dyn Fn(usize) -> f64| {
                sample
                    .unit_rows(unit)
                    .map(|row| learner.rows.masses.with_repeats(row) / sample.unit_count(unit) * of_row(row))
                    .sum::<f64>()
            };
            let loss = |at: usize| losses.as_ref().map_or(f64::NAN, |losses| total(&|row| losses[at][row]));
            let copies = if folds.is_some() { copies } else { sample.unit_count(unit) };
            (copies, total(&|_| 1.0), (0..penalties).map(loss).collect())
        };
        Ok(parts[part].iter().map(held_out).collect::<Vec<HeldOut>>())
    })?;
    let at = |at: usize| {
        summarize(held_out.iter().flatten().map(|(copies, rows, losses)| (*copies, *rows, losses[at])))
    };
    Ok((0..penalties).map(at).collect())
}

/// Each fold's units, and its number of copies of each. The folds' sizes differ by at most one.
fn deal(learner: &Learner, folds: u64, streams: Streams) -> Vec<Vec<(usize, f64)>> {
    let (sample, generator) = (learner.rows.sample, &mut streams.generator(0));
    let (mut parts, mut chosen, mut dealt) = (vec![Vec::new(); folds as usize], Vec::new(), 0);
    for cell in sample.cells() {
        let mut free: Vec<u64> = cell.units.clone().map(|unit| sample.unit_count(unit) as u64).collect();
        for turn in 0..folds.min(cell.size) {
            choose(&free, (cell.size - turn).div_ceil(folds), generator, &mut chosen);
            free.iter_mut().zip(&chosen).for_each(|(free, chosen)| *free -= chosen);
            let taken = cell.units.clone().zip(&chosen).filter(|(_, copies)| **copies > 0);
            parts[((dealt + turn) % folds) as usize]
                .extend(taken.map(|(unit, &copies)| (unit, copies as f64)));
        }
        dealt += cell.size;
    }
    parts
}

/// From each unit's copies, rows and total loss.
fn summarize(units: impl Iterator<Item = (f64, f64, f64)> + Clone) -> (f64, f64) {
    let total = |of: fn((f64, f64, f64)) -> f64| units.clone().map(of).sum::<f64>();
    let (n, rows) = (total(|(copies, ..)| copies), total(|(copies, rows, _)| copies * rows));
    let mean = total(|(copies, _, loss)| copies * loss) / rows;
    let spread = norm(units.clone().map(|(copies, rows, loss)| copies.sqrt() * (loss - mean * rows)));
    (mean, spread / rows * (n / (n - 1.0)).sqrt())
}
