//! Uniform indices into a tile, five from each random word.

use std::ops::Range;

use super::words;
use crate::number::at_full_width;

const BITS: usize = 12;

/// The slots in a full tile. One lane of it is 32 KiB, about a first-level cache.
pub const SLOTS: usize = 1 << BITS;

/// The indices taken from one word.
const PER_WORD: usize = 5;

/// An index below a power of two takes half the time of any other. From this many slots up, that pays
/// for the binomial that another tile needs.
const FEWEST_TO_CUT: usize = 512;

/// Cuts `slots` into tiles, whose sizes are powers of two but for the last.
pub(crate) fn cut(mut slots: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let (start, left) = (slots.start, slots.len());
        slots.start += if left >= FEWEST_TO_CUT { SLOTS.min(1 << left.ilog2()) } else { left };
        (left > 0).then_some(start..slots.start)
    })
}

/// Independent draws, each exactly uniform, from the slots of one tile. Their seed fixes them, so they
/// may be made again, or never.
#[derive(Clone, Copy, Debug)]
pub struct Picks {
    pub(crate) slots: usize,
    pub(crate) draws: u64,
    /// What seeds their random words.
    pub(crate) seed: u64,
}

/// Room to count how often each slot of a tile is drawn.
pub struct Hits {
    /// Whole numbers are quicker to count with.
    counting: Box<[u32; SLOTS]>,
    counted: Vec<f64>,
}

impl Default for Hits {
    fn default() -> Self {
        Self { counting: Box::new([0; SLOTS]), counted: Vec::new() }
    }
}

impl Hits {
    /// What [`Picks::count`] last gave.
    #[inline]
    pub(crate) fn last_counted(&self) -> &[f64] {
        &self.counted
    }
}

impl Picks {
    /// How often each slot is drawn.
    pub(crate) fn count(self, Hits { counting, counted }: &mut Hits) -> &[f64] {
        let counting: &mut [u32; SLOTS] = counting;
        counting[..self.slots].fill(0);
        counted.clear();
        at_full_width(
            #[inline(always)]
            || {
                self.for_each(|_, slot| counting[slot] += 1);
                counted.extend(counting[..self.slots].iter().map(|&hits| f64::from(hits)));
            },
        );
        counted
    }

    /// The sum over the draws of each of the numbers `in_slot`.
    #[inline(always)]
    pub(crate) fn sums<const W: usize>(self, in_slot: impl Fn(usize) -> [f64; W]) -> [f64; W] {
        let mut sums = [[0.0; W]; PER_WORD];
        self.for_each(
            #[inline(always)]
            |k, slot| {
                let numbers = in_slot(slot);
                for lane in 0..W {
                    sums[k][lane] += numbers[lane];
                }
            },
        );
        let [a, b, c, d, e] = sums;
        std::array::from_fn(|lane| (a[lane] + b[lane]) + (c[lane] + d[lane]) + e[lane])
    }

    /// The sum of what is drawn from the first of `values`.
    pub(crate) fn sum(self, values: &[f64]) -> f64 {
        at_full_width(
            #[inline(always)]
            || match values.first_chunk::<SLOTS>() {
                // With room for a whole tile, no index needs checking.
                Some(tile) => self.sums(|slot| [tile[slot]])[0],
                None => self.sums(|slot| [values[slot]])[0],
            },
        )
    }

    /// Calls `visit(k, slot)` for each draw. `k` is its place in its word, so that a caller can keep
    /// that many independent sums.
    #[inline(always)]
    fn for_each(self, visit: impl FnMut(usize, usize)) {
        let Self { slots, draws, seed } = self;
        assert!((1..=SLOTS).contains(&slots));
        let mut next_word = words(seed);
        if slots.is_power_of_two() {
            let indices = || {
                let word = next_word();
                std::array::from_fn(|k| (word >> (BITS * k)) as usize & ((slots - 1) % SLOTS))
            };
            return take(draws, indices, visit);
        }
        // Read the word as a fraction, and take its first digits in base `slots`. They are exactly
        // uniform once the few words that Lemire's method rejects for `slots`⁵ outcomes are redrawn.
        let outcomes = (slots as u64).pow(PER_WORD as u32);
        // The division is slow, and seldom needed.
        let is_kept = |fraction: u64| fraction >= outcomes || fraction >= outcomes.wrapping_neg() % outcomes;
        let indices = || {
            loop {
                let mut fraction = next_word();
                let digits = std::array::from_fn(|_| next_digit(&mut fraction, slots) % SLOTS);
                if is_kept(fraction) {
                    return digits;
                }
            }
        };
        take(draws, indices, visit);
    }
}

/// The next digit in this `base` of a `fraction`, which loses it.
#[inline(always)]
pub(super) fn next_digit(fraction: &mut u64, base: usize) -> usize {
    let product = u128::from(*fraction) * base as u128;
    *fraction = product as u64;
    (product >> 64) as usize
}

#[inline(always)]
fn take(draws: u64, mut indices: impl FnMut() -> [usize; PER_WORD], mut visit: impl FnMut(usize, usize)) {
    for _ in 0..draws / PER_WORD as u64 {
        let indices = indices();
        for (k, index) in indices.into_iter().enumerate() {
            visit(k, index);
        }
    }
    let rest = (draws % PER_WORD as u64) as usize;
    if rest > 0 {
        for (k, index) in indices().into_iter().enumerate() {
            if k < rest {
                visit(k, index);
            }
        }
    }
}
