//! The variance of the sum of a series, whose neighbours are correlated.
//!
//! That variance is the length times the spectral density at frequency 0. The series' projections on
//! its ν slowest cosines are nearly independent, and each has about that density for its variance.
//! So their mean square estimates it with ν degrees of freedom (Lazarus, Lewis, Stock & Watson 2018).
//!
//! A persistent series has less power at those frequencies than at 0. Each projection is therefore
//! raised by the shortfall that a first-order autoregression would have there.
//!
//! Slow cosines cannot see inside a short stretch, such as a month's promotion in a year, and an
//! estimate's residuals cancel over it. Where such a stretch carries the error, what they miss is
//! made up from an autoregression too.
//!
//! Series that run at the same times, such as each region's daily sales, share the shocks of those times. So they
//! are summed at each time and treated as one (Driscoll & Kraay 1998). Series that follow one another are independent.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use statrs::function::gamma::gamma_ur;

use super::units::{Component, UnitBlock, unbiasing};
use crate::number::{Moments, dot, normal, total};
use crate::sample::Sample;

/// A longer series is first summed in this many batches, which keeps its slow movements.
const MOST_BATCHES: usize = 2048;

/// ν is this times the length to the power 2/3. Lazarus and others take 0.4, and a little less holds
/// the level better when the series is persistent.
const COSINES: f64 = 1.0 / 3.0;

/// An autocorrelation that is too low costs more than one too high, so its bias is added this many times.
const BIAS_ALLOWED: f64 = 1.5;

/// The correction grows without bound as the autocorrelation nears 1, so that is held below this.
const MOST_PERSISTENCE: f64 = 0.97;

/// A stretch of a month or two in a year spans only a few cosines, so what they do see of it is mostly noise.
/// Making up only what they miss on average leaves it covered 91% of the time, and this many times that, 95%.
const MISSED_ALLOWED: f64 = 3.0;

/// Neighbours are taken to offset one another only by what lies beyond this many standard errors.
const ERRORS_OF_CHANCE: f64 = 3.0;

/// A value whose square is below this share of them all is the rounding of 0.
const ROUNDING: f64 = 1e-22;

/// The variance of a sum, and its degrees of freedom.
struct Variance {
    value: f64,
    df: f64,
}

/// The influence values of one series, or the sum at each time of those that run together.
pub(crate) struct Series {
    /// Their arm, if they have one.
    pub(crate) arm: Option<usize>,
    pub(crate) values: Vec<f64>,
    /// The sum of the squares of each one's own centred values, if there are several.
    own_squares: Option<f64>,
}

impl Series {
    pub(crate) fn component(&self) -> Component {
        let whole = component(&self.values);
        Component { plug_in: self.own_squares.unwrap_or(whole.plug_in), ..whole }
    }
}

/// The series of each set of `blocks` that overlap in time.
pub(super) fn concurrent(
    sample: &Sample,
    blocks: &[UnitBlock],
    influence: impl Fn(&UnitBlock) -> Vec<f64>,
) -> Vec<Series> {
    let summed = |set: &Vec<&UnitBlock>| {
        if let [block] = set[..] {
            return Series { arm: block.arm, values: influence(block), own_squares: None };
        }
        let (mut at_each_time, mut squares) = (BTreeMap::new(), 0.0);
        for block in set {
            let own = centred(&influence(block));
            squares += dot(&own, &own);
            for (unit, l) in block.units.clone().zip(own) {
                *at_each_time.entry(sample.time(unit)).or_insert(0.0) += l;
            }
        }
        let arm = set[0].arm.filter(|_| set.iter().all(|block| block.arm == set[0].arm));
        Series { arm, values: at_each_time.into_values().collect(), own_squares: Some(squares) }
    };
    overlapping(sample, blocks).iter().map(summed).collect()
}

/// The `blocks` in sets, such that no set's times overlap another's.
fn overlapping<'a>(sample: &Sample, blocks: &'a [UnitBlock]) -> Vec<Vec<&'a UnitBlock>> {
    let times = |block: &UnitBlock| block.units.clone().map(|unit| sample.time(unit));
    let mut by_start: Vec<&UnitBlock> = blocks.iter().collect();
    by_start.sort_by_cached_key(|block| times(block).min());
    let (mut sets, mut end): (Vec<Vec<&UnitBlock>>, _) = (Vec::new(), None);
    for block in by_start {
        match sets.last_mut() {
            Some(set) if times(block).min() <= end => set.push(block),
            _ => sets.push(vec![block]),
        }
        end = end.max(times(block).max());
    }
    sets
}

pub(super) fn centred(series: &[f64]) -> Vec<f64> {
    let moments = Moments::of(series);
    series.iter().map(|&l| -moments.mean_above(l)).collect()
}

pub(super) fn batches(series: &[f64]) -> Vec<f64> {
    series.chunks(series.len().div_ceil(MOST_BATCHES)).map(total).collect()
}

/// The component of one series of influence values.
fn component(influence: &[f64]) -> Component {
    let centred = centred(influence);
    let batches = batches(&centred);
    let length = batches.len() as f64;
    let cosines = (COSINES * libm::pow(length, 2.0 / 3.0)).round().max(1.0).min(length - 1.0);
    let plug_in = dot(&centred, &centred);
    if plug_in == 0.0 {
        return Component { plug_in, unbiased: 0.0, df: cosines };
    }

    let slow = by_cosines(&batches, cosines);
    let stretch = carrying_stretch(&centred, plug_in);
    let within = by_autoregression(&centred, plug_in, stretch);
    // A stretch's mean takes up length / stretch of the cosines, where the whole series' takes one.
    let missed_share = (centred.len() as f64 / stretch - 1.0) / cosines;
    let made_up = (slow.value + MISSED_ALLOWED * missed_share * within.value).min(within.value);
    let df = slow.df.min(within.df).max(1.0);
    Component { plug_in, unbiased: slow.value.max(made_up), df }
}

/// The variance from the projections on so many `cosines`.
fn by_cosines(series: &[f64], cosines: f64) -> Variance {
    let length = series.len() as f64;
    // Noise from day to day can hide a drifting level, which sums over half the fastest wave still show.
    let persistences =
        [Persistence::of_steps(series), Persistence::of_sums(series, length / (2.0 * cosines))];
    let density_at_zero = |cosine: usize| {
        let frequency = PI * cosine as f64 / length;
        let shortfall = persistences.iter().map(|each| each.shortfall(frequency)).fold(1.0, f64::max);
        shortfall * projection(series, frequency).powi(2) * 2.0 / length
    };
    let density = (1..=cosines as usize).map(density_at_zero).sum::<f64>() / cosines;
    // No estimate has more degrees of freedom than the series has independent values.
    let df = persistences.iter().map(Persistence::independent_values).fold(cosines, f64::min);
    Variance { value: length * density, df }
}

/// How many times carry the error. Were m values normal and the rest 0, Σl⁴ would be 3 (Σl²)² / m.
fn carrying_stretch(centred: &[f64], squares: f64) -> f64 {
    let concentration: f64 = centred.iter().map(|l| (l * l / squares).powi(2)).sum();
    (3.0 / concentration).min(centred.len() as f64).max(2.0)
}

/// The variance if the sum were that of a `stretch` of an autoregression, less its own mean.
fn by_autoregression(centred: &[f64], squares: f64, stretch: f64) -> Variance {
    // Signs give every time an equal say. For normal values, ρ is sin(π/2 × their correlation).
    let sign = |l: &f64| if l * l > ROUNDING * squares { l.signum() } else { 0.0 };
    let signs: Vec<f64> = centred.iter().map(sign).collect();
    let mean = total(&signs) / signs.len() as f64;
    let signs: Vec<f64> = signs.iter().map(|sign| sign - mean).collect();
    // It is negative where the arms take turns from day to day, so that a slow movement cancels.
    let offsetting = (autocorrelation(&signs) + ERRORS_OF_CHANCE / (signs.len() as f64).sqrt()).min(0.0);
    let of_signs = Persistence::of_steps(&signs).correlation + offsetting;
    let rho = libm::sin(0.5 * PI * of_signs).clamp(-MOST_PERSISTENCE, MOST_PERSISTENCE);

    let edge_effect = 2.0 * rho * (1.0 - libm::pow(rho.max(0.0), stretch)) / (stretch * (1.0 - rho).powi(2));
    let inflation = (1.0 + rho) / (1.0 - rho) - edge_effect;
    let independent_values = stretch / inflation;
    Variance { value: squares * inflation * unbiasing(independent_values), df: independent_values }
}

/// The lag-one autocorrelation of a series' sums over `span` steps.
struct Persistence {
    correlation: f64,
    span: f64,
    /// The number of those sums.
    length: f64,
}

impl Persistence {
    /// That of a centred series itself.
    fn of_steps(series: &[f64]) -> Self {
        let (r, length) = (autocorrelation(series), series.len() as f64);
        let correlation = (r + BIAS_ALLOWED * bias_of(r, length)).clamp(0.0, MOST_PERSISTENCE);
        Self { correlation, span: 1.0, length }
    }

    /// That of its sums. They are few, so only what lies beyond one standard error counts.
    fn of_sums(series: &[f64], span: f64) -> Self {
        let span = span.ceil();
        let sums: Vec<f64> = series.chunks_exact(span as usize).map(total).collect();
        let length = sums.len() as f64;
        let mean = total(&sums) / length;
        let r = autocorrelation(&sums.iter().map(|sum| sum - mean).collect::<Vec<_>>());
        let correlation = (r + bias_of(r, length) - 1.0 / length.sqrt()).clamp(0.0, MOST_PERSISTENCE);
        Self { correlation, span, length }
    }

    /// An autoregression's spectral density at 0, over that at `frequency`.
    fn shortfall(&self, frequency: f64) -> f64 {
        let rho = self.correlation;
        1.0 + rho * (2.0 * libm::sin(0.5 * frequency * self.span) / (1.0 - rho)).powi(2)
    }

    fn independent_values(&self) -> f64 {
        self.length * (1.0 - self.correlation) / (1.0 + self.correlation)
    }
}

/// Σ xₜ cos(frequency × (t + ½)), with each cosine found from the two before it.
fn projection(series: &[f64], frequency: f64) -> f64 {
    let twice_step = 2.0 * libm::cos(frequency);
    let first = libm::cos(0.5 * frequency);
    let (mut before, mut cosine, mut sum) = (first, first, 0.0);
    for x in series {
        sum += x * cosine;
        (before, cosine) = (cosine, twice_step * cosine - before);
    }
    sum
}

/// The lag-one autocorrelation r of a centred series.
fn autocorrelation(series: &[f64]) -> f64 {
    let squares = dot(series, series);
    if squares > 0.0 { dot(series, &series[1..]) / squares } else { 0.0 }
}

/// How far the autocorrelation `r` of a series of this `length` is too low on average (Kendall 1954).
fn bias_of(r: f64, length: f64) -> f64 {
    (1.0 + 3.0 * r) / length
}

// Signs that a series has seasons or slow movements.
//
// A series' error allows for days that resemble their neighbours. It cannot allow for movements that last as long
// as the series does, since no stretch shows them twice. What can be seen is that such memory is there. So the
// part that each value owes to the one before is taken out, and what is left is tested for being noise.

/// Each test finds a pattern in noise with about this chance.
const CHANCE_OF_FALSE_ALARM: f64 = 0.01;

/// Autocorrelations are read at up to this many lags, which is two weeks of days.
const LAGS: usize = 14;

/// Slow cosines have at least this period, which leaves out a week of days.
const SHORTEST_SLOW_PERIOD: f64 = 8.0;

/// Whether some independent `series` together show such a pattern. Where `arms_take_turns`, a cycle falls on both.
pub(super) fn drifts<'a>(series: impl Iterator<Item = &'a [f64]>, arms_take_turns: bool) -> bool {
    let (mut of_slope, mut of_cycles) = ([0.0; 2], [0.0; 2]);
    for innovations in series.map(innovations).filter(|own| dot(own, own) > 0.0) {
        for (sums, parts) in
            [(&mut of_slope, spectral_slope(&innovations)), (&mut of_cycles, portmanteau(&innovations))]
        {
            *sums = [sums[0] + parts[0], sums[1] + parts[1]];
        }
    }
    let ([score, variance], [chi_squared, df]) = (of_slope, of_cycles);
    let has_slow_movement = score > -normal::quantile(CHANCE_OF_FALSE_ALARM) * variance.sqrt();
    let has_cycle =
        chi_squared > 0.0 && df > 0.0 && gamma_ur(0.5 * df, 0.5 * chi_squared) < CHANCE_OF_FALSE_ALARM;
    has_slow_movement || has_cycle && !arms_take_turns
}

/// The residuals of a first-order autoregression.
fn innovations(series: &[f64]) -> Vec<f64> {
    let series = batches(&centred(series));
    let rho = autocorrelation(&series);
    centred(&series.windows(2).map(|two| two[1] - rho * two[0]).collect::<Vec<_>>())
}

/// The score for power that rises as the frequency falls to 0, and its variance if there is no such rise.
/// The squared projections on cosines are then alike, with a variance of twice their squared mean.
fn spectral_slope(series: &[f64]) -> [f64; 2] {
    let length = series.len() as f64;
    let cosines = 1..=(2.0 * length / SHORTEST_SLOW_PERIOD).min(libm::pow(length, 2.0 / 3.0)) as usize;
    let powers: Vec<f64> =
        cosines.clone().map(|k| projection(series, PI * k as f64 / length).powi(2)).collect();
    if total(&powers) == 0.0 {
        return [0.0; 2];
    }
    let slowness = centred(&cosines.map(|k| -libm::log(k as f64)).collect::<Vec<_>>());
    [dot(&slowness, &powers) / (total(&powers) / powers.len() as f64), 2.0 * dot(&slowness, &slowness)]
}

/// Ljung and Box's sum of squared autocorrelations, and its degrees of freedom. The autoregression took one.
fn portmanteau(series: &[f64]) -> [f64; 2] {
    let (length, lags) = (series.len() as f64, LAGS.min(series.len() / 3));
    let term =
        |lag: usize| (dot(series, &series[lag..]) / dot(series, series)).powi(2) / (length - lag as f64);
    if lags < 2 {
        [0.0; 2]
    } else {
        [length * (length + 2.0) * (1..=lags).map(term).sum::<f64>(), (lags - 1) as f64]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::design::Covariance;
    use crate::number::student;
    use crate::sample::{Design, Label, Notation, Role, Table, Units};
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    #[test]
    fn a_cosine_projects_on_itself_alone() {
        let wave: Vec<f64> = (0..50).map(|t| libm::cos(3.0 * PI * (f64::from(t) + 0.5) / 50.0)).collect();
        assert!((projection(&wave, 3.0 * PI / 50.0) - 25.0).abs() < 1e-11);
        assert!(projection(&wave, 2.0 * PI / 50.0).abs() < 1e-11);
    }

    /// `MISSED_ALLOWED` was chosen on 45 days of a year at the correlation 0.8, so this takes another case.
    #[test]
    fn limits_for_a_month_within_half_a_year_hold_their_level() {
        const TRIALS: usize = 6000;
        let (mut generator, stretch) = (Xoshiro256PlusPlus::seed_from_u64(0), 120..150);
        let weight = |day: usize| if stretch.contains(&day) { 1.0 / 30.0 } else { -1.0 / 150.0 };
        let covers = |_: &usize| {
            // An autoregression with the correlation 0.6 and the variance 1.
            let mut level: f64 = generator.sample(StandardNormal);
            let mut step = |_| {
                level = 0.6 * level + 0.8 * generator.sample::<f64, _>(StandardNormal);
                level
            };
            let series: Vec<f64> = (0..180).map(&mut step).collect();
            let inside = total(&series[stretch.clone()]) / 30.0;
            let outside = (total(&series) - 30.0 * inside) / 150.0;
            let residual = |day: usize| series[day] - if stretch.contains(&day) { inside } else { outside };
            let found = component(&(0..180).map(|day| weight(day) * residual(day)).collect::<Vec<_>>());
            (inside - outside).abs() < student::quantile(0.975, found.df) * found.unbiased.sqrt()
        };
        let coverage = (0..TRIALS).filter(covers).count() as f64 / TRIALS as f64;
        assert!((coverage - 0.95).abs() < 4.5 * (0.95 * 0.05 / TRIALS as f64).sqrt(), "{coverage}");
    }

    const DAYS: usize = 40;

    /// The variance from copies of one series, each a stratum, that start on these days.
    fn variance_of_copies(first_days: &[usize]) -> f64 {
        let rows = 0..DAYS * first_days.len();
        let values: Vec<f64> = rows.clone().map(|row| ((row % DAYS).pow(2) % 11) as f64).collect();
        let label = |number: usize| Label::Number(number as i128);
        let mut table = Table::default();
        table.push_values(values.len(), &values);
        table.push_labels(Role::Stratum, rows.clone().map(|row| label(row / DAYS)));
        table.push_labels(Role::Unit, rows.map(|row| label(first_days[row / DAYS] + row % DAYS)));
        let whole = Notation::Decimal(0);
        let design = Design { strata: Some(whole.clone()), units: Units::Times(whole), ..Design::default() };
        let sample = Sample::of_table(&table, &design, &Budget::threads(1)).unwrap();
        Covariance::new(&sample).error(&values).powi(2)
    }

    #[test]
    fn equal_series_add_their_errors_if_they_run_together_and_their_variances_if_they_take_turns() {
        let alone = variance_of_copies(&[0]);
        assert!((variance_of_copies(&[0, 0]) / alone - 4.0).abs() < 1e-9);
        assert!((variance_of_copies(&[DAYS, 0]) / alone - 2.0).abs() < 1e-9);
        assert!((variance_of_copies(&[0, DAYS, 0]) / alone - 5.0).abs() < 1e-9);
    }

    /// The share of 1,000 autoregressions of 180 days that show a pattern, when `added(day)` is added to them.
    fn share_seen(added: impl Fn(f64) -> f64) -> f64 {
        let mut generator = Xoshiro256PlusPlus::seed_from_u64(0);
        let shows_pattern = |_: &usize| {
            let mut level = 0.0;
            let step = |day: i32| {
                level = 0.5 * level + generator.sample::<f64, _>(StandardNormal);
                level + added(day.into())
            };
            drifts([&(0..180).map(step).collect::<Vec<_>>()[..]].into_iter(), false)
        };
        (0..1000).filter(shows_pattern).count() as f64 / 1000.0
    }

    /// Two tests at 1% give 2%, and the skewness of the first's score about as much again. The standard error is 0.6%.
    #[test]
    fn an_autoregression_seldom_shows_a_pattern_and_a_week_or_a_year_nearly_always_does() {
        assert!(share_seen(|_| 0.0) < 0.06);
        assert!(share_seen(|day| 2.0 * libm::cos(2.0 * PI * day / 7.0)) > 0.95);
        assert!(share_seen(|day| 4.0 * libm::cos(2.0 * PI * day / 365.0)) > 0.8);
    }
}
