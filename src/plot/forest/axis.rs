//! The range that a panel shows, and how its numbers are written.

use super::ForestRow;
use crate::plot::{NEARLY_ZERO, NUDGE, PLAIN_PLACES, ROUNDING, round_step};

/// One thin row would squeeze all the others, so limits are cut off this many typical widths beyond the estimates.
const MOST_WIDTHS: f64 = 3.0;

/// The share of the range that is left clear at each end.
const MARGIN: f64 = 0.03;

/// There are at most this many steps between ticks.
const MOST_STEPS: f64 = 8.0;

/// The scale of a panel.
pub struct Axis {
    low: f64,
    high: f64,
    /// Where the line of no effect is, if there is one.
    pub null_value: Option<f64>,
    /// The last digit that is shown of a row's numbers, as a power of ten.
    last_digit: f64,
}

/// A row's numbers as they are written. Those that it lacks are empty.
pub struct WrittenRow {
    pub estimate: String,
    /// Its own limits, in brackets.
    pub limits: String,
}

/// The least and the greatest of the finite `values`.
fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let finite = values.filter(|x| x.is_finite());
    finite.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)))
}

impl Axis {
    pub fn new(rows: &[ForestRow], null_value: Option<f64>) -> Self {
        let width = |row: &ForestRow| {
            let (low, high) = extent([row.own.lower, row.own.upper, row.estimate].into_iter());
            Some(high - low).filter(|width| width.is_finite() && *width > 0.0)
        };
        let mut widths: Vec<f64> = rows.iter().filter_map(width).collect();
        widths.sort_unstable_by(f64::total_cmp);
        let typical = widths.get(widths.len().saturating_sub(1) / 2).copied();

        let (least, most) = extent(rows.iter().map(|row| row.estimate).chain(null_value));
        let (least, most) = if least <= most { (least, most) } else { (0.0, 0.0) };
        let reach = MOST_WIDTHS * typical.unwrap_or(0.0);
        let ends =
            rows.iter().flat_map(|row| [row.own.lower, row.own.upper, row.joint.lower, row.joint.upper]);
        let (low, high) = extent(ends.chain([least, most]));
        let (low, high) = (low.max(least - reach), high.min(most + reach));
        let size = low.abs().max(high.abs());
        let margin = match MARGIN * high - MARGIN * low {
            margin if margin > ROUNDING * size => margin,
            _ => MARGIN * if size > NEARLY_ZERO { size } else { 1.0 },
        };
        // Two digits of the narrowest width tell its limits apart. The others get at most two more than they need.
        let finest = typical.map_or(margin, |typical| widths[0].max(typical / 100.0));
        let last_digit = libm::log10(finest).floor() - 1.0;
        Self {
            low: (low - margin).max(f64::MIN),
            high: (high + margin).min(f64::MAX),
            null_value,
            last_digit,
        }
    }

    /// Where `x` lies, from 0 to 1 if it is within the range.
    pub fn place(&self, x: f64) -> f64 {
        // The difference of two halves cannot overflow.
        (0.5 * x - 0.5 * self.low) / (0.5 * self.high - 0.5 * self.low)
    }

    /// The round values within the range, each with its label.
    pub fn ticks(&self) -> Vec<(f64, String)> {
        let step = round_step(self.high / MOST_STEPS - self.low / MOST_STEPS);
        let (first, last_digit) = ((self.low / step).ceil(), (libm::log10(step) + NUDGE).floor());
        let values = (0..=MOST_STEPS as u8).map(|steps| (first + f64::from(steps)) * step);
        values.filter(|&x| x <= self.high).map(|x| (x, number(x, last_digit))).collect()
    }

    /// A row's estimate and its limits, as they are written.
    pub fn numbers(&self, row: &ForestRow) -> WrittenRow {
        let [estimate, lower, upper] =
            [row.estimate, row.own.lower, row.own.upper].map(|x| number(x, self.last_digit));
        let limits = if row.own.lower.is_nan() { String::new() } else { format!("[{lower}, {upper}]") };
        WrittenRow { estimate, limits }
    }
}

/// `x` down to the digit for this power of ten.
fn number(x: f64, last_digit: f64) -> String {
    /// A double has no more digits than this after its first.
    const MOST_DIGITS: f64 = 15.0;
    /// So one beyond this would be written with digits that mean nothing.
    const LARGEST_PLAIN: f64 = 1e15;
    // Adding 0 turns -0 into 0.
    match x + 0.0 {
        x if x.is_nan() => String::new(),
        x if x.is_infinite() => x.to_string(),
        x if PLAIN_PLACES.contains(&last_digit) && x.abs() < LARGEST_PLAIN => {
            format!("{x:.*}", (-last_digit).max(0.0) as usize)
        }
        0.0 => "0".into(),
        x => format!("{x:.*e}", (libm::log10(x.abs()).floor() - last_digit).clamp(0.0, MOST_DIGITS) as usize),
    }
}
