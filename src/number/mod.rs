//! Arithmetic that stays accurate when the data are huge, tiny or far from zero.

pub(crate) mod calendar;
mod distributions;
mod exact;
mod lowess;
mod moments;
mod real;
mod smoother;
mod sort;
mod sum;
mod sweep;

use std::ops::{Range, RangeInclusive};
use std::sync::LazyLock;

use multiversion::multiversion;

pub(crate) use distributions::{binomial, normal, student};
pub(crate) use exact::{Dyadic, ExactSum, LARGEST_IN_COLUMN, Unpacked, add_columns};
pub(crate) use lowess::Lowess;
pub(crate) use moments::{Extent, Moments};
pub(crate) use real::{Change, Elementary, Expansion, Real, Slope, is_true};
pub(crate) use smoother::{Basis, Spline};
pub use sort::sort_key;
pub(crate) use sort::{from_sort_key, precedes, sort};
pub(crate) use sum::{Sum, add_multiple, add_products, dot, largest_of, norm, sums_of, total};
pub(crate) use sweep::{COLLINEAR, sweep};

/// `all`, in runs of at most `most`.
pub(crate) fn runs(all: Range<usize>, most: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    all.clone().step_by(most).map(move |start| start..all.end.min(start + most))
}

/// The `items` that are marked to be kept, found without a branch.
#[inline]
pub(crate) fn kept<T: Copy + Default>(items: impl ExactSizeIterator<Item = (T, bool)>) -> Vec<T> {
    let (mut kept, mut found) = (vec![T::default(); items.len()], 0);
    for (item, is_kept) in items {
        kept[found] = item;
        found += usize::from(is_kept);
    }
    kept.truncate(found);
    kept
}

/// The largest power of two at or below `|x|`, kept where its reciprocal is finite.
/// Dividing by it rounds nothing.
pub(crate) fn binade(x: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    f64::from_bits(x.to_bits() & EXPONENT).clamp(f64::MIN_POSITIVE, 1.0 / f64::MIN_POSITIVE)
}

/// `base` to a whole power, by repeated squaring. `powi` does the same, except that on Windows it calls
/// the system's `pow` when the exponent is not a constant, and that rounds differently.
pub(crate) fn whole_power(mut base: f64, mut exponent: u32) -> f64 {
    let mut product = 1.0;
    while exponent > 0 {
        if exponent % 2 == 1 {
            product *= base;
        }
        (base, exponent) = (base * base, exponent / 2);
    }
    product
}

/// The point in `bracket` where `passed` turns from false to true, to within `precision`.
pub(crate) fn bisect<E>(
    bracket: RangeInclusive<f64>,
    precision: f64,
    mut passed: impl FnMut(f64) -> Result<bool, E>,
) -> Result<f64, E> {
    let (mut low, mut high) = bracket.into_inner();
    loop {
        let middle = low.midpoint(high);
        if (high - low).abs() <= precision || middle == low || middle == high || middle.is_nan() {
            return Ok(middle);
        }
        if passed(middle)? {
            high = middle;
        } else {
            low = middle;
        }
    }
}

/// The median of `pairs` of a value and a weight, which says how often the value counts. It sorts them.
pub(crate) fn weighted_median(pairs: &mut [(f64, f64)]) -> f64 {
    /// Where just half the weight lies to each side, up to this rounding, the two middle values are averaged.
    const ROUNDING: f64 = 1e-12;
    pairs.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
    let half = 0.5 * pairs.iter().map(|&(_, weight)| weight).sum::<f64>();
    let value_at = |place: f64| {
        let mut passed = 0.0;
        let found = pairs.iter().find(|&&(_, weight)| {
            passed += weight;
            passed >= place
        });
        found.map_or(f64::NAN, |&(value, _)| value)
    };
    value_at(half * (1.0 - ROUNDING)).midpoint(value_at(half * (1.0 + ROUNDING)))
}

/// The last step of SplitMix64, a bijection in which each bit affects every other.
#[inline(always)]
pub(crate) fn scrambled(x: u64) -> u64 {
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

/// Whether all `values` pass a `test`. It stops only between runs, so that each run is tested in vectors.
#[inline(always)]
pub(crate) fn all(values: &[f64], test: impl Fn(f64) -> bool) -> bool {
    const RUN: usize = 1 << 10;
    at_full_width(
        #[inline(always)]
        || values.chunks(RUN).all(|run| run.iter().fold(true, |all, &x| all & test(x))),
    )
}

/// A quiet NaN that no arithmetic gives, so that it stays apart from those that mean "undefined".
pub const NULL: f64 = f64::from_bits(0x7ff8_0000_4e55_4c4c);

#[inline]
pub(crate) fn is_null(x: f64) -> bool {
    x.to_bits() == NULL.to_bits()
}

/// Whether `x` is finite or [`NULL`].
#[inline]
pub(crate) fn is_usable(x: f64) -> bool {
    x.is_finite() | is_null(x)
}

// Running an inner loop with the widest instructions that the CPU has.
//
// The compiler neither reorders nor fuses floating-point operations, so the bits are the same.

/// Runs `work`, which must be marked `#[inline(always)]` for it to be compiled both ways.
/// Setting `RESAMPLE_BASELINE_CPU` forces the baseline instructions, so that tests can compare.
#[inline(always)]
pub fn at_full_width<T>(work: impl FnOnce() -> T) -> T {
    static IS_HELD_BACK: LazyLock<bool> =
        LazyLock::new(|| std::env::var_os("RESAMPLE_BASELINE_CPU").is_some());
    if cfg!(target_arch = "x86_64") && !*IS_HELD_BACK { widest(work) } else { work() }
}

#[multiversion(targets("x86_64+avx2+bmi1+bmi2+popcnt"))]
fn widest<T, Work: FnOnce() -> T>(work: Work) -> T {
    work()
}
