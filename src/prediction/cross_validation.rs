//! Cross-validation (Efron & Tibshirani 1993, section 17.3). Each function gives, for each penalty,
//! the mean loss on held-out rows and its standard error.

use super::Rows;
use super::learner::Learner;
use crate::budget::{Budget, as_length};
use crate::error::Result;
use crate::number::norm;
use crate::scheme::{Streams, choose};

/// A row whose leverage is this near to 1 is fitted exactly, and the others cannot predict it.
const ROUNDING: f64 = 1e-9;

/// The mean loss on held-out rows.
pub struct Validated {
    pub mean: f64,
    /// Its standard error, as if the units' losses were independent.
    pub se: f64,
}

/// Some copies of a unit that were held out.
struct HeldOut<Loss> {
    copies: f64,
    /// The rows in one copy.
    rows: f64,
    /// One copy's total loss, at one penalty or at each.
    loss: Loss,
}

/// Leaving a row out of a linear smoother divides its residual by 1 - its leverage.
pub fn by_leverage(
    Rows { sample, masses }: Rows,
    losses: &[Vec<f64>],
    leverages: &[Vec<f64>],
) -> Vec<Validated> {
    let at = |(losses, leverages): (&Vec<f64>, &Vec<f64>)| {
        let loss = |row: usize| {
            let leverage = masses.of(row) * leverages[row];
            if leverage < 1.0 - ROUNDING {
                masses.of(row) * losses[row] / (1.0 - leverage).powi(2)
            } else {
                f64::NAN
            }
        };
        let held_out = |row| HeldOut { copies: sample.count(row), rows: masses.of(row), loss: loss(row) };
        summarize((0..sample.rows()).map(held_out))
    };
    losses.iter().zip(leverages).map(at).collect()
}

/// Fits again without each unit, or without each of `folds` random parts of every stratum.
pub fn by_refitting(
    learner: &Learner,
    folds: Option<usize>,
    streams: Streams,
    budget: &Budget,
) -> Result<Vec<Validated>> {
    let (sample, penalties) = (learner.rows.sample, learner.penalties.len());
    let folds = folds.filter(|&folds| (folds as u64) < sample.size());
    let _memory = budget.reserve::<f64>(as_length(
        sample.size().min(sample.units() as u64 * folds.unwrap_or(1) as u64) * (penalties as u64 + 16),
    ))?;
    let parts: Vec<Vec<(usize, f64)>> = match folds {
        None => (0..sample.units()).map(|unit| vec![(unit, 1.0)]).collect(),
        Some(folds) => deal(learner, folds as u64, streams),
    };
    let held_out = budget.workers.map(parts.len(), parts.len() as f64 * learner.cost(), |part| {
        budget.check_time()?;
        let _memory = budget.reserve::<f64>(sample.rows() * (penalties + 6))?;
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
            HeldOut { copies, rows: total(&|_| 1.0), loss: (0..penalties).map(loss).collect() }
        };
        Ok(parts[part].iter().map(held_out).collect::<Vec<HeldOut<Vec<f64>>>>())
    })?;
    let at = |at: usize| {
        summarize(held_out.iter().flatten().map(|&HeldOut { copies, rows, ref loss }| HeldOut {
            copies,
            rows,
            loss: loss[at],
        }))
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

/// The loss per row. As a ratio of the units' totals, its error comes from their loss less what their rows would have at that rate.
fn summarize(units: impl Iterator<Item = HeldOut<f64>> + Clone) -> Validated {
    let n: f64 = units.clone().map(|unit| unit.copies).sum();
    let rows: f64 = units.clone().map(|unit| unit.copies * unit.rows).sum();
    let mean = units.clone().map(|unit| unit.copies * unit.loss).sum::<f64>() / rows;
    let spread = norm(units.map(|unit| unit.copies.sqrt() * (unit.loss - mean * unit.rows)));
    Validated { mean, se: spread / rows * (n / (n - 1.0)).sqrt() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn single_rows_give_the_usual_error_of_a_mean() {
        // The losses 1, 1, 1 and 5 have the mean 2 and the standard deviation 2.
        let units =
            [(3.0, 1.0), (1.0, 5.0)].into_iter().map(|(copies, loss)| HeldOut { copies, rows: 1.0, loss });
        let Validated { mean, se } = summarize(units);
        assert!(mean == 2.0 && (se - 1.0).abs() < 1e-14);
    }
}
