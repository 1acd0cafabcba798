//! The design's covariance: from each unit's influence to a standard error and its degrees of freedom.
//!
//! Every standard error that comes from influence values is computed here. `units` has the formulas for independent
//! units and for series. Each other kind of [`Sampling`] is a [`Variant`] in a file of its own, which builds on those.
//!
//! A variant may read sums of the influence values, such as each item's or each replicate's. Corrected values hold
//! those sums after the units' own, since each has a correction of its own. Such vectors still mix linearly.

mod crossed;
mod finite;
pub(crate) mod leverage;
pub(crate) mod replicated;
mod series;
mod units;

use std::sync::Arc;

pub(crate) use crossed::Way;
pub use units::Grouping;
pub(crate) use units::{ArmVariance, Delta, IndependentUnits, df_by_kurtosis, df_of_sum, unbiasing};

use self::leverage::{Corrected, Leverage};
use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::note::{Note, Notes};
use crate::sample::{Design, Sample, Sampling, Table};

/// With fewer levels, a way often looks as if it had no effect, and the limits then leave its error out. The coverage study starts here.
const FEWEST_LEVELS: u64 = 10;

/// A group's rows and design, made ready for its kind of sampling.
pub(crate) struct Arranged {
    /// The rows, unless they stay as they were collected.
    pub(crate) table: Option<Table>,
    pub(crate) design: Design,
    /// Whether the strata were sampled at different rates, so that their rows need weights.
    pub(crate) has_unequal_rates: bool,
    _memory: Reservation,
}

impl Arranged {
    /// There is none if the collected `table` and its `design` serve as they are.
    pub(crate) fn new(table: &Table, design: &Design, budget: &Budget) -> Result<Option<Self>> {
        match &design.sampling {
            _ if table.rows() == 0 => Ok(None),
            Sampling::Independent => Ok(None),
            Sampling::Finite(population) => finite::arrange(table, design, population, budget).map(Some),
            Sampling::Crossed(_) => crossed::arrange(table, design, budget).map(Some),
            Sampling::Replicated(survey) => replicated::arrange(table, design, survey, budget),
        }
    }
}

/// The most degrees of freedom that the leverages leave one way of the design: in an arm's own units, or in those of both.
pub(crate) type MostDf<'a> = &'a dyn Fn(usize, Option<usize>) -> f64;

/// A quantity's error as independent parts, whose products give its correlation with others.
pub(crate) enum Parts {
    OfUnits(Vec<f64>),
    /// Each with a key that is the same in every subset of the group's rows.
    Keyed(Vec<(u64, f64)>),
}

/// What one kind of sampling puts in place of the formulas for independent `units`. [`Covariance`] describes each method.
trait Variant: Send + Sync {
    fn centre(&self, _units: &IndependentUnits, _influence: &mut [f64]) {}

    fn completed(&self, _units: &IndependentUnits, influence: Vec<f64>) -> Vec<f64> {
        influence
    }

    fn ways(&self) -> &[Way] {
        &[]
    }

    fn joined(
        &self,
        _units: &IndependentUnits,
        _plain: &[f64],
        of_units: Corrected,
        _of_ways: Vec<Corrected>,
    ) -> Corrected {
        of_units
    }

    /// Lowers the degrees of freedom of a mean whose units have these `masses`, if it can tell that few independent ones hold them.
    fn bound(&self, _units: &IndependentUnits, _masses: &[f64], _corrected: &mut Corrected) {}

    fn error(&self, units: &IndependentUnits, influence: &[f64]) -> f64;

    fn df(&self, units: &IndependentUnits, influence: &[f64], most: MostDf) -> f64;

    fn delta(&self, units: &IndependentUnits, influence: &[f64]) -> Delta;

    fn third_moments(&self, units: &IndependentUnits, pair: [&[f64]; 2], errors: [f64; 2]) -> [f64; 4];

    fn parts(&self, units: &IndependentUnits, influence: &[f64]) -> Parts;
}

/// The covariance of quantities that are known by their influence values.
#[derive(Clone)]
pub struct Covariance<'a> {
    /// The design without its variant, which is what the ordinary bootstrap of the units imitates.
    pub(crate) units: IndependentUnits<'a>,
    variant: Option<Arc<dyn Variant>>,
}

impl<'a> Covariance<'a> {
    pub(crate) fn new(sample: &'a Sample) -> Self {
        Self::grouped(sample, Grouping::Cells)
    }

    /// The covariance for quantities of one arm alone, or of the arms pooled within each stratum.
    pub fn of_arm(sample: &'a Sample, arm: Option<usize>) -> Self {
        Self::grouped(sample, arm.map_or(Grouping::Strata, Grouping::Arm))
    }

    pub fn grouped(sample: &'a Sample, grouping: Grouping) -> Self {
        let variant: Option<Arc<dyn Variant>> = match sample.sampling() {
            Sampling::Independent => None,
            Sampling::Finite(_) => Some(Arc::new(finite::Finite)),
            &Sampling::Crossed(crossing) => Some(Arc::new(crossed::Crossed::new(sample, crossing))),
            Sampling::Replicated(survey) => Some(Arc::new(replicated::Replicated(survey.clone()))),
        };
        Self { units: IndependentUnits::new(sample, grouping), variant }
    }

    /// This design under another `grouping`.
    pub(crate) fn regrouped(&self, grouping: Grouping) -> Self {
        Self { units: IndependentUnits::new(self.units.sample, grouping), variant: self.variant.clone() }
    }

    /// The clusters and the levels that cross them, if the units are pairs of those.
    pub(crate) fn ways(&self) -> &[Way] {
        self.variant.as_ref().map_or(&[], |variant| variant.ways())
    }

    /// One of those, taken as a sample of independent units under this design's grouping.
    pub(crate) fn along<'w>(&self, way: &'w Way) -> IndependentUnits<'w> {
        IndependentUnits::new(&way.layout, self.units.grouping)
    }

    /// The units that were drawn first, which of pairs are the clusters.
    pub(crate) fn primary(&self) -> &Sample {
        self.ways().first().map_or(self.units.sample, |clusters| &clusters.layout)
    }

    /// Whether some unit, cluster or crossed level may have rows in both arms.
    pub(crate) fn arms_share_units(&self) -> bool {
        self.units.sample.has_shared_units() || self.ways().iter().any(|way| way.layout.has_shared_units())
    }

    /// The number of independent units that an error can rest on.
    pub(crate) fn size(&self) -> u64 {
        self.ways().iter().map(|way| way.layout.size()).fold(self.units.sample.size(), u64::min)
    }

    /// The number of blocks that hold one unit, and so show no variation.
    pub(crate) fn single_units(&self) -> usize {
        self.ways()
            .first()
            .map_or_else(|| self.units.single_units(), |clusters| self.along(clusters).single_units())
    }

    /// Checks that every arm can vary, and notes cells that cannot.
    pub(crate) fn check_variation(&self) -> Result<Notes> {
        let sample = self.units.sample;
        let mut notes = sample.check_variation()?;
        for way in self.ways() {
            if (0..sample.arms()).any(|arm| way.layout.cells_in(arm).all(|(_, cell)| cell.size < 2)) {
                return Err(Note::TooFewLevels.into());
            }
            notes.extend((way.layout.size() < FEWEST_LEVELS).then_some(Note::FewLevels));
            notes
                .extend(Some(self.single_units()).filter(|&singles| singles > 0).map(Note::SingleUnitStrata));
        }
        Ok(notes)
    }

    /// Takes from the influence values what the design holds fixed, if they can be read without it.
    pub(crate) fn centre(&self, influence: &mut [f64]) {
        match &self.variant {
            None => self.units.centre(influence),
            Some(variant) => variant.centre(&self.units, influence),
        }
    }

    /// The units' `influence` values followed by any sums of them that the design reads, with no correction.
    pub(crate) fn completed(&self, mut influence: Vec<f64>) -> Vec<f64> {
        let Some(variant) = &self.variant else { return influence };
        influence.truncate(self.units.sample.units());
        variant.completed(&self.units, influence)
    }

    /// The corrected values of a quantity that has this `plain` influence, from those of its units and of each of the [ways](Self::ways).
    pub(crate) fn joined(&self, plain: &[f64], of_units: Corrected, of_ways: Vec<Corrected>) -> Corrected {
        match &self.variant {
            None => of_units,
            Some(variant) => variant.joined(&self.units, plain, of_units, of_ways),
        }
    }

    /// The centred influence values of a mean, corrected for the leverage of units that have these `masses`.
    pub(crate) fn corrected(
        &self,
        influence: Vec<f64>,
        masses: Option<&[f64]>,
        budget: &Budget,
    ) -> Result<Corrected> {
        self.corrected_ratio(influence, masses, None, budget)
    }

    /// The centred influence values of a ratio, corrected for leverage. Its units' `divisors` are given if they have both
    /// signs, and so cannot be its masses.
    pub(crate) fn corrected_ratio(
        &self,
        influence: Vec<f64>,
        masses: Option<&[f64]>,
        divisors: Option<&[f64]>,
        budget: &Budget,
    ) -> Result<Corrected> {
        let Some(masses) = masses else { return Ok(Corrected::as_they_are(self.completed(influence))) };
        let correct = |units: &IndependentUnits, masses: &[f64], influence: &[f64]| {
            Leverage::of_masses(units.sample, masses, influence, budget)?.corrected(&[1.0], units)
        };
        let mut of_units = correct(&self.units, masses, &influence)?;
        self.variant
            .iter()
            .for_each(|variant| variant.bound(&self.units, divisors.unwrap_or(masses), &mut of_units));
        if self.units.sample.is_series() {
            // The correction is for independent units. A series takes only the bound on its degrees of freedom.
            return Ok(Corrected { influence, ..of_units });
        }
        let of_way = |way: &Way| correct(&self.along(way), &way.sums(masses), &way.sums(&influence));
        Ok(self.joined(&influence, of_units, self.ways().iter().map(of_way).collect::<Result<_>>()?))
    }

    /// The standard error, with divisor n - 1.
    pub(crate) fn error(&self, influence: &[f64]) -> f64 {
        match &self.variant {
            None => self.units.error(influence),
            Some(variant) => variant.error(&self.units, influence),
        }
    }

    /// The standard error in a resample of independent units that have these weights, or in the sample itself.
    pub(crate) fn error_at(&self, influence: &[f64], weights: Option<&[f64]>) -> f64 {
        if weights.is_some() { self.units.error_at(influence, weights) } else { self.error(influence) }
    }

    /// The effective degrees of freedom of [`Self::error`].
    pub(crate) fn df(&self, influence: &[f64], most: MostDf) -> f64 {
        match &self.variant {
            None => self.units.df(influence, |arm| most(0, arm)),
            Some(variant) => variant.df(&self.units, influence, most),
        }
    }

    /// The delta method for a quantity whose influence values are [centred](Self::centre).
    pub(crate) fn delta(&self, influence: &[f64]) -> Delta {
        match &self.variant {
            None => self.units.delta(influence),
            Some(variant) => variant.delta(&self.units, influence),
        }
    }

    /// The third moments Σa³, Σa²b, Σab² and Σb³ of two quantities' centred influence values, over their `errors`.
    pub(crate) fn third_moments(&self, a: &[f64], b: &[f64], errors: [f64; 2]) -> [f64; 4] {
        match &self.variant {
            None => self.units.third_moments(a, b, errors),
            Some(variant) => variant.third_moments(&self.units, [a, b], errors),
        }
    }

    /// The independent parts of the error of a quantity that has these `influence` values.
    pub(crate) fn parts(&self, mut influence: Vec<f64>) -> Parts {
        self.centre(&mut influence);
        match &self.variant {
            None => Parts::OfUnits(influence),
            Some(variant) => variant.parts(&self.units, &influence),
        }
    }

    /// The correlation of two quantities; 0 if either does not vary.
    pub(crate) fn correlation(&self, a: &[f64], b: &[f64]) -> f64 {
        self.correlation_and_alienation(a, b).0
    }

    /// The correlation r, and √(1 - r²) with all its digits even where r is near 1.
    pub(crate) fn correlation_and_alienation(&self, a: &[f64], b: &[f64]) -> (f64, f64) {
        let (a_error, b_error) = (self.error(a), self.error(b));
        if a_error == 0.0 || b_error == 0.0 {
            return (0.0, 1.0);
        }
        // Standardized, the sum and the difference have the variances 2 + 2r and 2 - 2r.
        let variance = |sign: f64| {
            let mixed: Vec<f64> = a.iter().zip(b).map(|(a, b)| a / a_error + sign * b / b_error).collect();
            self.error(&mixed).powi(2)
        };
        let of_difference = variance(-1.0);
        // The floor under a crossed variance upsets that sum of 4. It is the difference that must be right.
        let of_sum = if self.ways().is_empty() { variance(1.0) } else { (4.0 - of_difference).max(0.0) };
        let total = of_sum + of_difference;
        ((of_sum - of_difference) / total, 2.0 * (of_sum * of_difference).sqrt() / total)
    }
}
