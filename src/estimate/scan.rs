//! The cumulants of a mean or a ratio of independent rows from a few sums, with no sample and so with no sort.
//!
//! The ratio r = Σy / Σd gives each row the leverage λ = d / Σd, and the influence value (y - r d) / Σd.
//! The rest is what a [`Linearization`](super::Linearization) finds from those. This is only a shortcut, and is
//! taken where the rows are too many and too tame for any bound or note to apply.

use super::path::Path;
use super::{ArmCumulants, Contrast, Cumulants, Dependence};
use crate::budget::Budget;
use crate::design::{ArmVariance, df_by_kurtosis, df_of_sum};
use crate::error::Result;
use crate::sample::Fractions;
use crate::statistic::{Affine, OuterRows};

/// Fewer rows are quick to sort.
const MANY_ROWS: u64 = 10_000;

/// With this many degrees of freedom in each arm, their value to first order in the leverages is as good as exact.
const MANY_DF: f64 = 1000.0;

/// If this many rows share an arm's error, a mean of one sign lies √200 = 14 standard errors from 0, beyond any limit.
const MANY_INFLUENTIAL_ROWS: f64 = 200.0;

/// Influence values are lost in rounding if the standard error is a smaller share of the estimate.
const LEAST_ERROR: f64 = 1e-10;

/// Beyond this, a count is no longer exact.
const MOST_ROWS: f64 = (1_u64 << 52) as f64;

/// The terms of a smaller sum may have lost digits, as doubles do near the end of their range.
const LEAST_SUM: f64 = 1e-280;

/// What a scan finds of one arm.
struct ScannedArm {
    cumulants: ArmCumulants<'static>,
    df: f64,
    /// Σl⁴ / (Σl²)² over its influence values l.
    concentration: f64,
    /// The number of rows, whether they count or not.
    rows: f64,
    has_one_sign: bool,
}

pub struct Scan {
    pub cumulants: Cumulants<'static>,
    pub n: u64,
}

impl Scan {
    /// The scan of `rows`, if it gives what their sample would.
    pub fn new(rows: &OuterRows, contrast: Contrast, budget: &Budget) -> Result<Option<Self>> {
        let (statistic, (table, design)) = (&rows.statistic, rows.table_and_design());
        // A few rows can stand for many only if they have counts.
        let are_many = table.rows() >= MANY_ROWS as usize
            || table.counts().is_some() && design.count_units(table) >= MANY_ROWS;
        let fractions = if are_many { statistic.fractions(table, design, budget)? } else { None };
        let Some(fractions) = fractions else { return Ok(None) };
        let (units, in_arm) =
            (statistic.profile(0).units, [fractions.arms - 1 - fractions.control, fractions.control]);
        let arms =
            in_arm[..fractions.arms].iter().map(|&arm| ScannedArm::new(&fractions, arm, units, budget));
        let Some(arms) = arms.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
        if contrast != Contrast::Difference && !arms.iter().all(|arm| arm.has_one_sign) {
            return Ok(None);
        }

        let largest = arms.iter().map(|arm| arm.cumulants.se).fold(0.0, f64::max);
        let part = |arm: &ScannedArm| ArmVariance {
            variance: (arm.cumulants.se / largest).powi(2),
            df: arm.df,
            units: arm.rows,
        };
        let (df, n) = (df_of_sum(arms.iter().map(part)), arms.iter().map(|arm| arm.rows as u64).sum());
        let df = if let [arm] = &arms[..] {
            df.min(df_by_kurtosis(arm.concentration - arm.cumulants.skewness.powi(2), n))
        } else {
            df
        };
        let treatment = arms[0].cumulants.clone();
        let control =
            arms.get(1).map(|arm| (arm.cumulants.clone(), Dependence::none(&treatment, &arm.cumulants)));
        let cumulants = Cumulants { treatment, control, df, common_slope: 0.0 };
        Ok(Some(Self { cumulants, n }))
    }
}

impl ScannedArm {
    /// The arm's ratio in these `units`. There is none if a denominator is negative, or a sum has too few digits.
    fn new(fractions: &Fractions, arm: usize, units: Affine, budget: &Budget) -> Result<Option<Self>> {
        let first = |y: f64, d: f64| [1.0, y, d, y.abs(), f64::from(d < 0.0), f64::from(d > 0.0)];
        let Some([rows, numerator, denominator, size, 0.0, counted]) = fractions.sums(arm, first, budget)?
        else {
            return Ok(None);
        };
        // In units of the numerators' total size, no power overflows or vanishes.
        let (ratio, per_size, per_denominator) = (numerator / denominator, 1.0 / size, 1.0 / denominator);
        let second = |y: f64, d: f64| {
            let (l, leverage) = ((y - ratio * d) * per_size, d * per_denominator);
            [l * l, l * l * l, l * l * (l * l), l * l / (1.0 - leverage), l * leverage, leverage * leverage]
        };
        let Some([squares, cubes, fourths, corrected, with_leverages, of_leverages]) =
            fractions.sums(arm, second, budget)?
        else {
            return Ok(None);
        };
        let (root, scale, sign) =
            (squares.sqrt(), units.factor.abs() * (size / denominator), units.factor.signum());
        // Bell and McCaffrey's, to first order in the leverages.
        let df = 1.0 / of_leverages - 1.0;
        let cumulants = ArmCumulants {
            value: units.apply(ratio),
            se: scale * corrected.sqrt(),
            skewness: sign * cubes / (squares * root),
            units: counted,
            pull: 1.0 / counted,
            path: Path::of_fraction(
                scale * root,
                if fractions.has_denominator { sign * with_leverages / root } else { 0.0 },
            ),
        };
        let has_digits = root > LEAST_ERROR && rows < MOST_ROWS && size.min(denominator) > LEAST_SUM;
        let concentration = fourths / (squares * squares);
        let is_tame = df >= MANY_DF && MANY_INFLUENTIAL_ROWS * concentration <= 1.0;
        let has_one_sign = numerator.abs() == size && units.offset == 0.0;
        let is_finite = (cumulants.value + cumulants.se).is_finite();
        Ok((has_digits && is_tame && is_finite).then_some(Self {
            cumulants,
            df,
            concentration,
            rows,
            has_one_sign,
        }))
    }
}
