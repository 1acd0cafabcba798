//! Uniform indices into a tile, five from each random word.

use super::Generator;
use super::stream::words;

const BITS: usize = 12;

/// The slots in a full tile. One lane of it is 32 KiB, about a first-level cache.
pub const SLOTS: usize = 1 << BITS;

/// The indices taken from one word.
pub const PER_WORD: usize = 5;

/// The size of the next tile, when `left` slots remain. An index below a power of two takes half the
/// time of any other, which from 512 slots up pays for the binomial that another tile needs.
pub fn next_size(left: usize) -> usize {
    if left >= 512 { SLOTS.min(1 << left.ilog2()) } else { left }
}

/// Calls `visit(k, index)` for `draws` independent indices, each exactly uniform below `slots`.
/// `k` is the index's place in its word, so that a caller can keep that many independent sums.
#[inline(always)]
pub fn for_each_index(slots: usize, draws: u64, generator: &mut Generator, visit: impl FnMut(usize, usize)) {
    assert!((1..=SLOTS).contains(&slots));
    let mut next_word = words(generator);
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
    let rejected = outcomes.wrapping_neg() % outcomes;
    let indices = || {
        loop {
            let mut fraction = next_word();
            let digits = std::array::from_fn(|_| {
                let product = u128::from(fraction) * slots as u128;
                fraction = product as u64;
                (product >> 64) as usize % SLOTS
            });
            if fraction >= rejected {
                return digits;
            }
        }
    };
    take(draws, indices, visit);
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
        for &index in &indices()[..rest] {
            visit(0, index);
        }
    }
}
