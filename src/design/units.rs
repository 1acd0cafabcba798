//! The variance of units that are drawn independently within each cell, and its degrees of freedom.
//!
//! A quantity with influence values l has the variance
//!
//! ```text
//! Σ over the cells of n / (n - 1) × Σ over the cell's units of weight × (l - its mean in the cell)²
//! ```
//!
//! where n is the cell's total weight. A contrast or a pair needs no formula of its own, as it only
//! has other influence values. Where n is itself a Poisson count, no mean is taken out, and the variance is Σ weight × l².
//! The units of a series are not independent: see `series`.

use std::ops::Range;

use super::series;
use crate::number::{Moments, Real, binade, largest_of, norm, sums_of};
use crate::sample::{Cell, Sample};

/// What the influence values say of an estimate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Delta {
    /// The infinitesimal jackknife's standard error (Efron & Tibshirani 1993, eq. 22.31).
    pub(crate) se: f64,
    /// The standard error with divisor n - 1 in each cell, which for a mean is s/√n.
    pub(crate) unbiased_se: f64,
    /// The degrees of freedom of that, by Welch and Satterthwaite.
    pub(crate) df: f64,
    /// The acceleration, a sixth of the estimate's skewness (eq. 22.34).
    pub(crate) acceleration: f64,
    /// Σl⁴ / (Σl²)² over the influence values l. For one cell, their kurtosis over n.
    pub(crate) concentration: f64,
}

impl Delta {
    /// The factor by which the ordinary bootstrap's standard error is too small.
    pub(crate) fn inflation(&self) -> f64 {
        if self.se > 0.0 { self.unbiased_se / self.se } else { 1.0 }
    }
}

/// Units that are drawn together, and the arm that they all lie in if there is one.
#[derive(Clone)]
pub(super) struct UnitBlock {
    pub(crate) units: Range<usize>,
    /// Their number, with their repeats.
    pub(crate) size: u64,
    pub(crate) arm: Option<usize>,
    /// The rank of their stratum, or 0 if they are those of all.
    pub(crate) stratum: u32,
    /// Whether they are all of their population.
    is_census: bool,
}

impl UnitBlock {
    /// The units of neighbouring `cells`.
    fn of(cells: &[Cell], arm: Option<usize>) -> Self {
        let units = cells[0].units.start..cells[cells.len() - 1].units.end;
        Self {
            units,
            size: cells.iter().map(|cell| cell.size).sum(),
            arm,
            stratum: cells[0].stratum,
            is_census: cells[0].fraction == 1.0,
        }
    }
}

/// One block's part of a variance.
#[derive(Clone, Copy, Default)]
pub(super) struct Component {
    /// With divisor n.
    pub(crate) plug_in: f64,
    /// With divisor n - 1.
    pub(crate) unbiased: f64,
    pub(crate) df: f64,
}

/// Which units are drawn together.
#[derive(Clone, Copy, PartialEq)]
pub enum Grouping {
    /// Those of each cell.
    Cells,
    /// Those of each cell, for quantities of one arm alone.
    Arm(usize),
    /// Those of each stratum, whatever their arms.
    Strata,
    /// All of them, as when labels are permuted.
    Whole,
}

/// A sample's units, taken as independent.
#[derive(Clone)]
pub(crate) struct IndependentUnits<'a> {
    pub(super) sample: &'a Sample,
    pub(super) grouping: Grouping,
    pub(super) blocks: Vec<UnitBlock>,
}

/// n / (n - 1), which makes the squares about the mean of `n` units unbiased. One unit shows no variation.
#[inline]
pub(crate) fn unbiasing(n: f64) -> f64 {
    if n > 1.0 { n / (n - 1.0) } else { 0.0 }
}

/// The degrees of freedom that a variance of so many `units` has for their kurtosis κ, which are 2n / (κ - 1).
/// They are few where a few units carry the error, as when two models differ on a handful of items.
pub(crate) fn df_by_kurtosis(concentration: f64, units: u64) -> f64 {
    /// The kurtosis of a long tail is too noisy to go below this.
    const LEAST: f64 = 5.0;
    let excess = concentration - 1.0 / units as f64;
    if excess > 0.0 { (2.0 / excess).max(LEAST) } else { f64::INFINITY }
}

impl<'a> IndependentUnits<'a> {
    pub(crate) fn new(sample: &'a Sample, grouping: Grouping) -> Self {
        let alone = |cell: &Cell, arm| UnitBlock::of(std::slice::from_ref(cell), arm);
        let blocks = match grouping {
            Grouping::Cells => sample.cells().iter().map(|cell| alone(cell, cell.arm)).collect(),
            Grouping::Arm(arm) => sample.cells_in(arm).map(|(_, cell)| alone(cell, Some(arm))).collect(),
            Grouping::Strata => sample.strata().map(|cells| UnitBlock::of(cells, None)).collect(),
            Grouping::Whole => vec![UnitBlock { stratum: 0, ..UnitBlock::of(sample.cells(), None) }],
        };
        Self { sample, grouping, blocks }
    }

    /// Whether its units are drawn in more than one block.
    pub(crate) fn is_stratified(&self) -> bool {
        self.blocks.len() > 1
    }

    /// The number of blocks that hold one unit, and so show no variation.
    pub(crate) fn single_units(&self) -> usize {
        self.blocks.iter().filter(|block| block.size == 1 && !block.is_census).count()
    }

    /// Takes each block's mean from its influence values.
    pub(crate) fn centre(&self, influence: &mut [f64]) {
        for UnitBlock { units, .. } in self.blocks.iter().filter(|_| !self.sample.sizes_vary) {
            let influence = &mut influence[units.clone()];
            let moments = Moments::of_weighted(influence, self.counts(units));
            influence.iter_mut().for_each(|l| *l = -moments.mean_above(*l));
        }
    }

    /// The units' own part of `influence`, less each block's mean.
    pub(crate) fn centred(&self, influence: &[f64]) -> Vec<f64> {
        let mut centred = influence[..self.sample.units()].to_vec();
        self.centre(&mut centred);
        centred
    }

    /// How often each of `units` occurs, unless all do once.
    fn counts(&self, units: &Range<usize>) -> Option<&[f64]> {
        self.sample.unit_counts().map(|counts| &counts[units.clone()])
    }

    /// The standard error, with divisor n - 1.
    pub(crate) fn error(&self, influence: &[f64]) -> f64 {
        self.error_at(influence, None)
    }

    /// The standard error in a resample whose units have these weights, or in the sample itself.
    pub(crate) fn error_at(&self, influence: &[f64], weights: Option<&[f64]>) -> f64 {
        let (scale, components) = self.components(influence, weights);
        scale * components.map(|(_, component)| component.unbiased).sum::<f64>().sqrt()
    }

    /// Whether the units are times, and a quantity's influence values show seasons or slow movements.
    pub(crate) fn drifts(&self, influence: &[f64]) -> bool {
        let length =
            self.sample.is_series().then(|| norm(influence.iter().copied())).filter(|&length| length > 0.0);
        length.is_some_and(|length| {
            let scaled =
                |block: &UnitBlock| influence[block.units.clone()].iter().map(|l| l / length).collect();
            let each = series::concurrent(self.sample, &self.blocks, scaled);
            series::drifts(each.iter().map(|own| &own.values[..]), self.sample.has_shared_units())
        })
    }

    /// The third moments Σa³, Σa²b, Σab² and Σb³ of two quantities' centred influence values, over their `errors`.
    pub(crate) fn third_moments(&self, a: &[f64], b: &[f64], errors: [f64; 2]) -> [f64; 4] {
        let standardized = |l: f64, error: f64| if error > 0.0 { l / error } else { 0.0 };
        (0..a.len()).fold([0.0; 4], |sums, unit| {
            let (a, b) = (standardized(a[unit], errors[0]), standardized(b[unit], errors[1]));
            let products = [a * a * a, a * a * b, a * b * b, b * b * b];
            std::array::from_fn(|k| sums[k] + self.sample.unit_count(unit) * products[k])
        })
    }

    /// The delta method for a quantity whose influence values are centred.
    pub(crate) fn delta(&self, influence: &[f64]) -> Delta {
        let (scale, components) = self.components(influence, None);
        let (mut plug_in, mut unbiased) = (0.0, VarianceSum::default());
        for (_, component) in components {
            plug_in += component.plug_in;
            unbiased.add(component.unbiased, component.df);
        }
        let se = scale * plug_in.sqrt();
        if se == 0.0 {
            return Delta { se, unbiased_se: se, df: 1.0, acceleration: 0.0, concentration: 0.0 };
        }
        // Each l is divided by √Σl² in two steps, neither of which can overflow.
        let (per_scale, per_spread) = (1.0 / scale, 1.0 / plug_in.sqrt());
        let (mut cubes, mut fourths) = (0.0, 0.0);
        for UnitBlock { units, .. } in &self.blocks {
            let [own_cubes, own_fourths] =
                sums_of(&influence[units.clone()], self.counts(units), |l, count| {
                    let standardized = l * per_scale * per_spread;
                    [count * standardized.powi(3), count * standardized.powi(4)]
                });
            (cubes, fourths) = (cubes + own_cubes, fourths + own_fourths);
        }
        Delta {
            se,
            unbiased_se: scale * unbiased.variance.sqrt(),
            df: unbiased.satterthwaite(),
            acceleration: cubes / 6.0,
            concentration: fourths,
        }
    }

    /// The effective degrees of freedom of [`Self::error`]. Those of each arm's own units, and of
    /// the units in both arms (`None`), are at most `most(arm)`.
    pub(crate) fn df(&self, influence: &[f64], most: impl Fn(Option<usize>) -> f64) -> f64 {
        let arms = self.sample.arms();
        // One sum for each arm, and a last one for the units that are in several.
        let mut by_arm = vec![VarianceSum::default(); arms + 1];
        let (_scale, components) = self.components(influence, None);
        for (arm, component) in components {
            by_arm[arm.unwrap_or(arms)].add(component.unbiased, component.df);
        }
        let of_arm = |(place, variances): (usize, &VarianceSum)| {
            let arm = (place < arms).then_some(place);
            let df = variances.welch().min(most(arm)).max(1.0);
            ArmVariance { variance: variances.variance, df, units: self.units_behind(variances, arm) }
        };
        df_of_sum(by_arm.iter().enumerate().filter(|(_, variances)| variances.df > 0.0).map(of_arm))
    }

    /// The number of units that an `arm`'s `variances` rest on. A series has far more times than degrees of freedom.
    fn units_behind(&self, variances: &VarianceSum, arm: Option<usize>) -> f64 {
        if self.sample.is_series() {
            arm.map_or(self.sample.size(), |arm| self.sample.arm_size(arm)) as f64
        } else {
            variances.df + 1.0
        }
    }

    /// A power of two, and the independent parts of the variance in units of its square, each with its arm.
    fn components<'s>(
        &'s self,
        influence: &'s [f64],
        weights: Option<&'s [f64]>,
    ) -> (f64, impl Iterator<Item = (Option<usize>, Component)> + 's) {
        let weights = weights.or(self.sample.unit_counts());
        let own = move |UnitBlock { units, .. }: &UnitBlock| {
            (&influence[units.clone()], weights.map(|weights| &weights[units.clone()]))
        };
        let largest =
            |(influence, weights)| largest_of(influence, weights, |l, weight| if_drawn(l, weight).abs());
        let scale = binade(self.blocks.iter().map(own).map(largest).fold(0.0, f64::max));
        let inverse = 1.0 / scale;
        let (in_time, independent) =
            if self.sample.is_series() { (&self.blocks[..], &[][..]) } else { (&[][..], &self.blocks[..]) };
        let scaled =
            |unit: usize| if_drawn(influence[unit], weights.map_or(1.0, |weights| weights[unit])) * inverse;
        let of_series =
            series::concurrent(self.sample, in_time, |block| block.units.clone().map(scaled).collect());
        let of_series = of_series.into_iter().map(|own| (own.arm, own.component()));
        let of_others = independent.iter().map(move |block| {
            let (influence, weights) = own(block);
            let component = if self.sample.sizes_vary { of_arrivals } else { of_independent_units };
            (block.arm, component(influence, weights, inverse))
        });
        (scale, of_series.chain(of_others))
    }
}

/// A unit that was not drawn may have no influence value, and then has 0.
#[inline(always)]
fn if_drawn(influence: f64, weight: f64) -> f64 {
    if weight > 0.0 { influence } else { 0.0 }
}

/// The component of units with these `weights`, and these `influence` values times `factor`.
fn of_independent_units(influence: &[f64], weights: Option<&[f64]>, factor: f64) -> Component {
    // Measured from one of them, equal values have a mean and a spread of exactly 0.
    let first = weights.map_or(Some(0), |weights| weights.iter().position(|&weight| weight > 0.0));
    let Some(origin) = first.map(|unit| factor * influence[unit]) else {
        return Component::default();
    };
    let [n, sum] = sums_of(influence, weights, |l, weight| {
        [weight, weight * (factor * l - origin)].map(|term| if_drawn(term, weight))
    });
    let mean = sum / n;
    let [squares] = sums_of(influence, weights, |l, weight| {
        [if_drawn(weight * (factor * l - origin - mean).powi(2), weight)]
    });
    let is_rounding = (squares / n).sqrt().unless_noise(origin) == 0.0;
    let plug_in = if is_rounding { 0.0 } else { squares };
    Component { plug_in, unbiased: unbiasing(n) * plug_in, df: (n - 1.0).max(0.0) }
}

/// The component for units that arrive by chance, in a Poisson number.
fn of_arrivals(influence: &[f64], weights: Option<&[f64]>, factor: f64) -> Component {
    let [n, squares] =
        sums_of(influence, weights, |l, weight| [weight, if_drawn(weight * (factor * l).powi(2), weight)]);
    Component { plug_in: squares, unbiased: squares, df: n }
}

// The degrees of freedom of a sum of independent variance estimates.
//
// An estimate v of σ² with ν degrees of freedom has the variance 2σ⁴ / ν. A sum of such estimates is
// given the ν of the single one that has its mean and variance, which is (Σσ²)² / Σ (σ⁴ / ν).
// Satterthwaite puts v² for σ⁴. Welch allows for v² having the mean σ⁴ (ν + 2) / ν.

#[derive(Clone, Copy, Default)]
struct VarianceSum {
    pub(crate) variance: f64,
    /// The sum of the parts' degrees of freedom, which is the most that the whole can have.
    pub(crate) df: f64,
    /// Σ v² / ν.
    noise: f64,
    /// Σ v² / (ν + 2), which is unbiased for what `noise` estimates.
    unbiased_noise: f64,
}

impl VarianceSum {
    pub(crate) fn add(&mut self, variance: f64, df: f64) {
        if df > 0.0 {
            self.variance += variance;
            self.df += df;
            self.noise += variance * variance / df;
            self.unbiased_noise += variance * variance / (df + 2.0);
        }
    }

    /// The sum's degrees of freedom, as the two-sample t test finds them.
    fn satterthwaite(&self) -> f64 {
        self.variance * self.variance / self.noise
    }

    /// The sum's degrees of freedom by Welch (1947). Over many strata of two alike, it tends to their number, where
    /// Satterthwaite's tends to a third of that.
    pub(crate) fn welch(&self) -> f64 {
        (self.variance * self.variance / self.unbiased_noise - 2.0).min(self.df)
    }
}

/// One arm's part of a contrast's variance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ArmVariance {
    pub(crate) variance: f64,
    pub(crate) df: f64,
    /// The arm's number of units.
    pub(crate) units: f64,
}

/// The degrees of freedom of the sum of independent arms' variances.
///
/// A small arm that happens to look steady would get too little weight in Satterthwaite's formula,
/// just when the error is too small. So the result is at most what it would be if every arm's units
/// varied alike.
pub(crate) fn df_of_sum(arms: impl Iterator<Item = ArmVariance>) -> f64 {
    let (mut as_seen, mut if_alike) = (VarianceSum::default(), VarianceSum::default());
    for ArmVariance { variance, df, units } in arms {
        as_seen.add(variance, df);
        if_alike.add(1.0 / units, df);
    }
    // With no variance at all, the first is NaN, which `min` passes over.
    as_seen.satterthwaite().min(if_alike.satterthwaite()).max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::sample::{Design, Label, Notation, Role, Table};

    /// Five rows, of which the first two are one stratum and the last three another.
    fn two_strata() -> Sample {
        let mut table = Table::default();
        table.push_values(5, &[1.0, 2.0, 3.0, 4.0, 5.0]);
        table.push_labels(Role::Stratum, [0, 0, 1, 1, 1].into_iter().map(Label::Number));
        let design = Design { strata: Some(Notation::Decimal(0)), ..Design::default() };
        Sample::new(&table, &design, 1, |row, column| row[column], &Budget::threads(1)).unwrap()
    }

    /// The strata have the squares 2 and 24. Times n / (n - 1) those are 4 and 36, on 1 and 2 degrees of freedom.
    const INFLUENCE: [f64; 5] = [-1.0, 1.0, -2.0, -2.0, 4.0];

    #[test]
    fn the_delta_method_adds_up_the_strata() {
        let delta = IndependentUnits::new(&two_strata(), Grouping::Cells).delta(&INFLUENCE);
        assert_eq!((delta.se, delta.unbiased_se), (f64::sqrt(26.0), f64::sqrt(40.0)));
        assert_eq!(delta.df, 40.0 * 40.0 / (4.0 * 4.0 / 1.0 + 36.0 * 36.0 / 2.0));
        // Σl³ is 48 and Σl⁴ is 290.
        assert!((delta.acceleration - 48.0 / (6.0 * 26.0 * f64::sqrt(26.0))).abs() < 1e-15);
        assert!((delta.concentration - 290.0 / (26.0 * 26.0)).abs() < 1e-15);
    }

    #[test]
    fn a_difference_between_strata_adds_no_error_unless_they_are_drawn_together() {
        let (sample, apart) = (two_strata(), [-4.0, -2.0, 0.0, 0.0, 6.0]);
        // These are the same values with -3 and 2 added. Their squares about the one mean of 0 are 56.
        assert_eq!(IndependentUnits::new(&sample, Grouping::Cells).error(&apart), f64::sqrt(40.0));
        assert_eq!(
            IndependentUnits::new(&sample, Grouping::Whole).error(&apart),
            f64::sqrt(56.0 * 5.0 / 4.0)
        );
    }

    #[test]
    fn the_effective_degrees_of_freedom_are_welchs_up_to_a_limit() {
        let sample = two_strata();
        let df = |most: f64| IndependentUnits::new(&sample, Grouping::Cells).df(&INFLUENCE, |_| most);
        let welch = 40.0 * 40.0 / (4.0 * 4.0 / 3.0 + 36.0 * 36.0 / 4.0) - 2.0;
        assert!((df(f64::INFINITY) - welch).abs() < 1e-14);
        assert!((df(1.5) - 1.5).abs() < 1e-14);
    }

    #[test]
    fn a_block_has_the_sample_variance_of_its_repeated_values() {
        // 1, 1, 4 have squares of 6 about their mean. The unit that was not drawn counts for nothing.
        let component = of_independent_units(&[9.0, 1.0, 4.0], Some(&[0.0, 2.0, 1.0]), 1.0);
        assert_eq!((component.plug_in, component.unbiased, component.df), (6.0, 9.0, 2.0));
    }

    #[test]
    fn one_estimate_keeps_its_degrees_of_freedom_and_equal_ones_add_theirs() {
        let mut variances = VarianceSum::default();
        variances.add(3.0, 4.0);
        assert_eq!((variances.satterthwaite(), variances.welch()), (4.0, 4.0));
        variances.add(3.0, 4.0);
        assert_eq!((variances.satterthwaite(), variances.welch()), (8.0, 8.0));
    }

    #[test]
    fn a_small_arm_that_looks_constant_still_limits_the_degrees_of_freedom() {
        let arms = [(0.0, 3.0), (1.0, 1e9)].map(|(variance, units)| ArmVariance {
            variance,
            df: units - 1.0,
            units,
        });
        assert!((df_of_sum(arms.into_iter()) - 2.0).abs() < 1e-6);
    }

    #[test]
    fn unequal_estimates_have_fewer_degrees_of_freedom_than_they_add_up_to() {
        let mut variances = VarianceSum::default();
        variances.add(1.0, 2.0);
        variances.add(9.0, 2.0);
        // (Σv)² is 100 and Σv² is 82.
        assert_eq!(variances.satterthwaite(), 100.0 / (82.0 / 2.0));
        assert_eq!(variances.welch(), 100.0 / (82.0 / 4.0) - 2.0);
    }
}
