//! Score limits, for the statistics whose variance follows from their true value: a proportion, a
//! quantile, a survival curve and the area under the ROC curve. Unlike resampled limits, they have width at the edge of
//! the data, where every resample is alike.
//!
//! Clusters, strata and series enter through the number of independent rows that would be as
//! informative (Korn & Graubard 1998), and through Student's t in place of z.

mod arm;
mod pair;

pub(crate) use arm::TwoValues;

use self::pair::Pair;
use super::Method;
use crate::budget::Charged;
use crate::design::leverage::Corrected;
use crate::design::{ArmVariance, df_by_kurtosis, df_of_sum, unbiasing};
use crate::error::Result;
use crate::estimate::{Contrast, Estimator, OuterMap, Uncertainty};
use crate::infer::bounds::Bounds;
use crate::infer::{Curve, Limit, Settings, diagnostics};
use crate::note::Note;
use crate::number::{Moments, student};
use crate::statistic::{Fit, Linear, Masses, Measure};

/// The score allows for the skewness of events that come singly. If clusters or weights give more than this
/// share of the variance, the events come in bunches, whose sizes may have a long tail as any mean's units may.
const BUNCHED: f64 = 0.5;

/// One arm's limits, before its measure is mapped to the statistic's units.
struct ArmLimits<'a> {
    /// The limit that lies z standard errors above the estimate, in the score's sense.
    at: Box<dyn Fn(f64) -> Limit + 'a>,
    /// The degrees of freedom of z.
    df: f64,
}

struct ScoredArms<'a> {
    estimator: &'a Estimator<'a>,
    each: Vec<ArmLimits<'a>>,
    /// For each arm, the map from its measure to the statistic.
    maps: Vec<OuterMap<'a>>,
    /// For each arm, the share of its error that no covariate can take away.
    least_narrowing: Vec<f64>,
}

impl ScoredArms<'_> {
    /// The limit in the statistic's units that lies `z` standard errors above the value in `arm`.
    fn limit(&self, arm: usize, z: f64) -> Limit {
        let limit = (self.each[arm].at)(self.maps[arm].tangent.factor.signum() * z);
        Limit {
            value: self.estimator.adjusted_limit(
                arm,
                self.maps[arm].apply(limit.value),
                self.least_narrowing[arm],
            ),
            ..limit
        }
    }
}

/// Whether limits for each arm alone can be combined: the arms are independent, and a ratio is not negative.
pub(crate) fn can_combine_arms(estimator: &Estimator) -> bool {
    let is_ratio = estimator.sample.arms() == 2 && estimator.contrast != Contrast::Difference;
    let is_negative = || estimator.in_arm(0, 0).value / estimator.in_arm(1, 0).value < 0.0;
    !(estimator.covariance.arms_share_units() || is_ratio && is_negative())
}

/// The limits for a mean or a total of a column that has these two values.
fn of_proportion<'a>(estimator: &'a Estimator, values: TwoValues, method: Method) -> Result<Curve<'a>> {
    let effective: Vec<Effective> =
        (0..estimator.sample.arms()).map(|arm| values.effective(estimator, arm)).collect::<Result<_>>()?;
    let arms = effective.iter().enumerate().map(|(arm, own)| arm::of_proportion(estimator, arm, values, own));
    let least_narrowing =
        effective.iter().enumerate().map(|(arm, own)| values.share_of_one_row(estimator, arm, own));
    let (mut curve, uncertainty) = combined(estimator, method, arms.collect(), least_narrowing.collect())?;
    let is_linear = !estimator.sample.is_clustered()
        && !estimator.statistic.is_weighted()
        && !matches!(estimator.statistic.measure(), Measure::F1 | Measure::Other);
    if estimator.contrast == Contrast::Difference && is_linear {
        curve.interval.bias = 0.0;
    }
    curve.interval.notes.extend(values.note(estimator));
    let is_bunched = effective.iter().any(|arm| arm.excess_share > BUNCHED);
    if is_bunched
        && diagnostics::is_too_skewed_for_plain_limits(
            6.0 * uncertainty.delta.acceleration,
            uncertainty.units,
        )
    {
        curve.interval.notes.add(Note::HeavyTail);
    }
    Ok(curve)
}

/// The default's limits, for which a column of numbers may only look like a proportion.
pub(crate) fn by_default<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    match TwoValues::find(estimator, settings.possible_values) {
        Some(values) => of_proportion(estimator, values, settings.method),
        None => curve(estimator, settings),
    }
}

/// The limits for any statistic that has a score.
pub(crate) fn curve<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    let (method, arms) = (settings.method, 0..estimator.sample.arms());
    if !can_combine_arms(estimator) {
        return Err(Note::UndefinedLimit.into());
    }
    let arms: Result<_> = match estimator.statistic.core(0).measure {
        Measure::Quantile(share) => arms.map(|arm| arm::of_quantile(estimator, arm, share)).collect(),
        Measure::Auc => arms.map(|arm| arm::of_auc(estimator, arm)).collect(),
        Measure::Survival(time) => arms.map(|arm| arm::of_survival(estimator, arm, time)).collect(),
        Measure::MedianSurvival => arms.map(|arm| arm::of_median_survival(estimator, arm)).collect(),
        _ => return of_proportion(estimator, TwoValues::required(estimator, method)?, method),
    };
    // However much of their variation an adjustment explains, one more unit could differ.
    let share_of_one_unit = |arm: usize| {
        if estimator.is_adjusted() {
            Counted::new(estimator, arm).units(|_| true).sqrt().recip()
        } else {
            1.0
        }
    };
    Ok(combined(estimator, method, arms?, (0..estimator.sample.arms()).map(share_of_one_unit).collect())?.0)
}

/// One arm's limits as they are, or those of the contrast between two arms, and the design's uncertainty.
fn combined<'a>(
    estimator: &'a Estimator,
    method: Method,
    arms: Vec<ArmLimits<'a>>,
    least_narrowing: Vec<f64>,
) -> Result<(Curve<'a>, Uncertainty)> {
    let linearization = estimator.linearizations()(0)?;
    let uncertainty = linearization.uncertainty()?;
    if uncertainty.leverage_one_share == 1.0 && estimator.sample.sampling().links_units() {
        return Err(Note::OwnUnit.into());
    }
    let correlation = if estimator.links_arms() { linearization.correlation() } else { 0.0 };
    drop(linearization);
    let maps = (0..arms.len()).map(|arm| estimator.outer_map(arm, 0)).collect::<Result<_>>()?;
    let bounds = Bounds::of(estimator, 0);
    let units_in = |arm| Counted::new(estimator, arm).units(|_| true);
    let widths: Vec<f64> = arms.iter().map(|arm| (arm.at)(1.0).value - (arm.at)(-1.0).value).collect();
    let widest = widths.iter().copied().fold(0.0, f64::max);
    let df = df_of_sum((0..arms.len()).map(|arm| ArmVariance {
        variance: (widths[arm] / widest).powi(2),
        df: arms[arm].df,
        units: units_in(arm),
    }));

    let arms = ScoredArms { estimator, each: arms, maps, least_narrowing };
    let limit: Box<dyn Fn(f64) -> Result<Limit>> = if arms.each.len() == 1 {
        Box::new(move |p| {
            let limit = arms.limit(0, student::quantile(p, df));
            Ok(Limit { value: bounds.confine(limit.value, p), ..limit })
        })
    } else {
        let pair = Pair::new(arms, df, correlation);
        Box::new(move |p| {
            let limit = pair.limit(p);
            Ok(Limit { value: bounds.confine(limit.value, p), ..limit })
        })
    };
    let mut curve = Curve::exact(estimator, method, uncertainty.se, limit)?;
    curve.interval.df = df;
    let has_tiny_arm =
        estimator.sample.arms() == 2 && (0..2).any(|arm| diagnostics::is_few(units_in(arm) - 1.0));
    curve.interval.notes.extend((diagnostics::is_few(df) || has_tiny_arm).then_some(Note::FewUnits));
    curve.interval.notes.extend(uncertainty.drifts.then_some(Note::Drift));
    Ok((curve, uncertainty))
}

/// The rows of one arm that count in the first output.
#[derive(Clone, Copy)]
struct Counted<'a> {
    estimator: &'a Estimator<'a>,
    arm: usize,
    masses: Masses<'a>,
    measure: Measure,
    /// Its first column and its last.
    columns: [usize; 2],
}

/// What the design makes of one arm's rows.
struct Effective {
    /// The number of independent rows that would give a mean the same variance.
    pub(crate) rows: f64,
    /// The degrees of freedom of that variance.
    pub(crate) df: f64,
    /// The share of that variance that the same rows would not have if they were independent and unweighted.
    excess_share: f64,
}

/// The standard error of a mean over one arm.
struct ErrorOfMean {
    /// The standard error, corrected for leverage.
    pub(crate) se: f64,
    /// The degrees of freedom that the design gives it.
    pub(crate) df: f64,
    /// The corrected influence values that it comes from.
    influence: Vec<f64>,
}

impl<'a> Counted<'a> {
    pub(crate) fn new(estimator: &'a Estimator, arm: usize) -> Self {
        let profile = estimator.statistic.core(0);
        let columns = [profile.columns[0], profile.columns[profile.columns.len() - 1]];
        Self {
            estimator,
            arm,
            masses: estimator.fits[arm].masses(profile.mass),
            measure: profile.measure,
            columns,
        }
    }

    fn fit(self) -> &'a Fit<'a> {
        &self.estimator.fits[self.arm]
    }

    /// How much one copy of a row counts.
    #[inline(always)]
    fn mass(&self, row: usize) -> f64 {
        // A ratio of flags is a mean over the rows whose denominator is 1, and F1 a function of one.
        match self.measure {
            Measure::Ratio => self.masses.of(row) * self.last(row),
            Measure::F1 => self.masses.of(row) * self.first(row).max(self.last(row)),
            _ => self.masses.of(row),
        }
    }

    /// What a row adds to the mean.
    #[inline(always)]
    pub(crate) fn value(&self, row: usize) -> f64 {
        if self.measure == Measure::F1 { self.first(row) * self.last(row) } else { self.first(row) }
    }

    #[inline(always)]
    fn first(&self, row: usize) -> f64 {
        self.estimator.sample.value(row, self.columns[0])
    }

    #[inline(always)]
    fn last(&self, row: usize) -> f64 {
        self.estimator.sample.value(row, self.columns[1])
    }

    pub(crate) fn rows(self) -> impl Iterator<Item = usize> + Clone {
        self.fit().rows().filter(move |&row| self.mass(row) > 0.0)
    }

    /// The total mass of those that `meet` a condition. Masses have a mean of 1.
    pub(crate) fn total(self, meet: impl Fn(usize) -> bool) -> f64 {
        // A condition that is hard to foresee costs less as a factor than as a branch.
        self.rows().map(|row| f64::from(meet(row)) * self.estimator.sample.count(row) * self.mass(row)).sum()
    }

    /// The number of units that have such a row. Pairs count as the fewer of their clusters and their crossed levels.
    pub(crate) fn units(self, meet: impl Fn(usize) -> bool) -> f64 {
        let fit = self.fit();
        let has_row = |&unit: &usize| fit.rows_of(unit).any(|row| self.mass(row) > 0.0 && meet(row));
        let units = || fit.unit_ranges().flatten().filter(has_row);
        match fit.sample.levels_among(units()) {
            Some([clusters, crossed]) => clusters.min(crossed) as f64,
            None => units().map(|unit| fit.sample.unit_count(unit)).sum(),
        }
    }

    /// Kish's effective number of units, if the rows of each are taken for one, with their mean mass.
    pub(crate) fn effective_units(self) -> f64 {
        if self.masses.are_even || !self.estimator.covariance.ways().is_empty() {
            return self.units(|_| true);
        }
        let fit = self.fit();
        let (masses, rows) =
            (fit.total(|row| self.mass(row)), fit.total(|row| (self.mass(row) > 0.0).into()));
        let mut means = Moments::default();
        for (unit, (mass, rows)) in
            masses.influence.iter().zip(rows.influence).enumerate().filter(|(_, (_, rows))| *rows > 0.0)
        {
            means.add(mass / rows, fit.sample.unit_count(unit));
        }
        means.weight() / (1.0 + (means.root_squares() / means.mean()).powi(2) / means.weight())
    }

    /// The standard error and the degrees of freedom of a mean of these rows, given its influence values.
    pub(crate) fn error_of_mean(self, mut mean: Charged<Linear>) -> Result<ErrorOfMean> {
        let mut influence = std::mem::take(&mut mean.influence);
        let is_of_all =
            !matches!(self.measure, Measure::Ratio | Measure::F1) && self.masses.column().is_none();
        let masses = (self.estimator.sample.is_clustered() || !is_of_all)
            .then(|| self.fit().total(|row| self.mass(row)).influence);
        let design = self.estimator.design(Some(self.arm));
        design.centre(&mut influence);
        let Corrected { influence, df: most, .. } =
            self.estimator.design(None).corrected(influence, masses.as_deref(), self.estimator.budget)?;
        Ok(ErrorOfMean {
            se: design.error(&influence),
            df: design.df(&influence, &|way, _| most[way]),
            influence,
        })
    }

    /// The standard error of the measure itself, and its degrees of freedom. Like a binomial's, that of
    /// independent rows follows from the measure, and so has no degrees of freedom to lose.
    pub(crate) fn error_of_measure(self) -> Result<(f64, f64)> {
        let (estimator, own) = (self.estimator, self.estimator.unadjusted_linear(self.arm)?);
        let (ErrorOfMean { se, df, .. }, factor) =
            (self.error_of_mean(own)?, estimator.outer_map(self.arm, 0)?.tangent.factor);
        Ok((
            se / factor.abs(),
            if estimator.sample.is_plain() && self.masses.are_even { f64::INFINITY } else { df },
        ))
    }

    /// For the mean of `mark(row)`, which runs from 0 to 1.
    pub(crate) fn effective(self, mark: impl Fn(usize) -> f64) -> Result<Effective> {
        self.effective_with(mark, |error, _| error.df)
    }

    /// The effective rows for a proportion. The variance of independent rows follows from the proportion itself, and
    /// only the excess is estimated. So by Satterthwaite's formula, its noise counts by its share squared.
    pub(crate) fn effective_for_proportion(self, mark: impl Fn(usize) -> f64) -> Result<Effective> {
        self.effective_with(mark, |error, excess_share| {
            let delta = self.estimator.design(Some(self.arm)).delta(&error.influence);
            error.df.min(
                df_by_kurtosis(delta.concentration, self.estimator.sample.arm_size(self.arm))
                    / excess_share.powi(2),
            )
        })
    }

    /// `df` gets the error of the marks' total, and the excess share of its variance.
    fn effective_with(
        self,
        mark: impl Fn(usize) -> f64,
        df: impl FnOnce(&ErrorOfMean, f64) -> f64,
    ) -> Result<Effective> {
        let (estimator, sample) = (self.estimator, self.estimator.sample);
        if sample.is_plain() && self.masses.are_even {
            return Ok(Effective { rows: self.total(|_| true), df: f64::INFINITY, excess_share: 0.0 });
        }
        let marks = Moments::of_pairs(self.rows().map(|row| (mark(row), sample.count(row) * self.mass(row))));
        let deviations =
            estimator.linear_total(self.arm, |row| -self.mass(row) * marks.mean_above(mark(row)))?;
        let error = self.error_of_mean(deviations)?;

        // These are variances of the marks' total.
        let if_independent = unbiasing(marks.weight()) * marks.root_squares().powi(2);
        let rows = if if_independent > 0.0 {
            // The design may happen to explain all that was seen, yet one more row could differ.
            marks.weight() * if_independent / (error.se * error.se).max(if_independent.min(1.0))
        } else {
            // Nothing shows how alike a unit's rows are, so each unit counts as one.
            self.effective_units()
        };
        let excess_share = (1.0 - rows / marks.weight()).max(0.0);
        Ok(Effective { rows, df: df(&error, excess_share), excess_share })
    }
}
