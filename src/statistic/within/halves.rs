//! Exact sums of short runs of a column, in two doubles.
//!
//! Each term is cut into a high half, which is a multiple of one coarse grain, and the low half that is
//! left. If the runs are short and the terms are not too unlike in size, neither sum of halves is ever
//! rounded. Adding the two then rounds once, and so gives what a [`Span`](crate::number::Span) would.

use std::ops::Range;

use crate::number::{NULL, binade, is_null};

/// The sum of each of these `runs` of `values`, which are finite or NULL, unless two doubles cannot hold it.
/// A run of NULLs has the sum NULL.
pub(super) fn sums(values: &[f64], runs: impl Iterator<Item = Range<usize>> + Clone) -> Option<Vec<f64>> {
    let longest = runs.clone().map(|run| run.len()).max()?;
    let rounder = rounder(SizeRange::of(values), longest)?;
    let sum = |run: Range<usize>| {
        let (mut highs, mut lows, mut is_empty) = (0.0, 0.0, true);
        for &term in values[run].iter().filter(|&&term| !is_null(term)) {
            let high = (term + rounder) - rounder;
            (highs, lows, is_empty) = (highs + high, lows + (term - high), false);
        }
        if is_empty { NULL } else { highs + lows }
    };
    Some(runs.map(sum).collect())
}

/// The least size above 0, and the greatest.
#[derive(Clone, Copy)]
struct SizeRange {
    least: f64,
    most: f64,
}

impl SizeRange {
    /// A NULL fails both comparisons, and so is passed over.
    fn of(values: &[f64]) -> Self {
        /// So many are kept at once, which lets the loop use vectors.
        const LANES: usize = 8;
        let (mut least, mut most) = ([f64::INFINITY; LANES], [0.0; LANES]);
        let (whole, rest) = values.as_chunks::<LANES>();
        let padded: [f64; LANES] = std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(0.0));
        for chunk in whole.iter().chain([&padded]) {
            for lane in 0..LANES {
                let size = chunk[lane].abs();
                let above_zero = if size == 0.0 { f64::INFINITY } else { size };
                least[lane] = if above_zero < least[lane] { above_zero } else { least[lane] };
                most[lane] = if size > most[lane] { size } else { most[lane] };
            }
        }
        Self {
            least: least.into_iter().fold(f64::INFINITY, f64::min),
            most: most.into_iter().fold(0.0, f64::max),
        }
    }
}

/// A number whose last place is the coarse grain, so that adding it and taking it away leaves a term's high half.
fn rounder(sizes: SizeRange, longest: usize) -> Option<f64> {
    let most_terms = longest.next_power_of_two().max(2) as f64;
    // No sum is larger than this power of two, which is 2⁵² coarse grains.
    let bound = most_terms * 2.0 * binade(sizes.most);
    let (coarse_grain, fine_grain) = (bound * f64::EPSILON, binade(sizes.least) * f64::EPSILON);
    // A low half is at most half a coarse grain, and a double holds 2⁵³ fine ones.
    let lows_fit = most_terms * (coarse_grain / fine_grain) / 2.0 <= 2.0 / f64::EPSILON;
    (lows_fit && (2.0 * bound).is_finite()).then_some(1.5 * bound)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::{Span, runs};

    fn by_bands(terms: &[f64]) -> f64 {
        let span = terms.iter().map(|&term| Span::of(term, 1.0)).fold(Span::EMPTY, Span::and);
        span.bands().unwrap().map(|band| band.value(terms.iter().map(|&term| band.grains(term)).sum())).sum()
    }

    #[test]
    fn halves_give_the_bits_of_a_sum_in_whole_numbers_or_decline() {
        let (mut random, mut accepted) = (fastrand::Rng::with_seed(0), 0);
        for binades in 1..60 {
            for (length, lowest) in [(1, 0), (7, -1060), (16, -20), (64, 960), (500, 3)] {
                // Most terms share a sign, so that sums come near their bound.
                let mut term = |_| {
                    let (size, sign) = (1.0 + random.f64(), if random.f64() < 0.9 { 1.0 } else { -1.0 });
                    libm::scalbn(
                        sign * size,
                        lowest + if random.bool() { binades } else { random.i32(0..binades) },
                    )
                };
                let values: Vec<f64> = (0..4 * length).map(&mut term).collect();
                let Some(found) = sums(&values, runs(0..values.len(), length)) else { continue };
                assert_eq!(found, values.chunks(length).map(by_bands).collect::<Vec<_>>(), "{values:?}");
                accepted += 1;
            }
        }
        // Even runs of 500 may span 30 binades.
        assert!(accepted >= 5 * 30, "{accepted}");
    }

    #[test]
    fn terms_that_are_too_unlike_or_too_large_are_declined() {
        assert_eq!(sums(&[1e300, 2.5, -1e300], runs(0..3, 3)), None);
        assert_eq!(sums(&[f64::MAX, f64::MAX], runs(0..2, 2)), None);
    }

    #[test]
    fn a_null_is_skipped_and_a_run_of_them_is_null() {
        let found = sums(&[NULL, 0.5, NULL, NULL, 0.0, 0.0], runs(0..6, 2)).unwrap();
        assert!(found[0] == 0.5 && is_null(found[1]) && found[2] == 0.0);
    }
}
