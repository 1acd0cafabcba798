//! Choosing the length of blocks from the data.

use super::BlockKind;
use crate::budget::Budget;
use crate::error::Result;
use crate::number::{Moments, dot};

/// The block length that best estimates the variance of the mean of `series`: the rule of
/// Politis & White (2004) with its 2009 correction, rounded up.
pub fn block_length(series: &[f64], kind: BlockKind, budget: &Budget) -> Result<usize> {
    let moments: Moments = series.iter().copied().collect();
    if moments.root_squares() == 0.0 {
        return Ok(1);
    }
    let unit: Vec<f64> = series.iter().map(|x| -moments.mean_above(*x) / moments.root_squares()).collect();
    let n = series.len() as f64;
    let quiet_run = (libm::log10(n) as usize).max(5);
    let longest = n.sqrt().ceil() as usize + quiet_run;
    let noise = 2.0 * (libm::log10(n) / n).sqrt();

    // The window is twice as wide as the first lag of a run of negligible autocorrelations.
    let (mut correlations, mut window, mut quiet) = (vec![1.0], longest, 0);
    while correlations.len() <= window {
        budget.check_time()?;
        let lag = correlations.len();
        let correlation = dot(&unit, unit.get(lag..).unwrap_or_default());
        quiet = if correlation.abs() < noise { quiet + 1 } else { 0 };
        if quiet == quiet_run {
            window = window.min(2 * (lag + 1 - quiet_run));
        }
        correlations.push(correlation);
    }
    let tapered = |lag: usize| 2.0 * correlations[lag] * (2.0 - 2.0 * lag as f64 / window as f64).min(1.0);
    let long_run_variance = 1.0 + (1..=window).map(tapered).sum::<f64>();
    let bias = (1..=window).map(|lag| lag as f64 * tapered(lag)).sum::<f64>() / long_run_variance;
    // For one length, the stationary bootstrap has 3/2 the variance of fixed blocks, and so wants shorter ones.
    let factor = if kind == BlockKind::Stationary { 1.0 } else { 1.5 };
    let longest_block = (3.0 * n.sqrt()).min(n / 3.0);
    let length = libm::cbrt(factor * bias * bias * n).min(longest_block);
    Ok((length.ceil() as usize).max(1))
}
