//! Subsets of units, as bits: uniform at random, or the i-th of all those of a size.

use std::ops::Range;

use rand::{Rng, RngExt};

use super::{Generator, Tally, binomial, words};
use crate::number::at_full_width;
use crate::sample::Sample;

/// The coin's chance is rounded to at most this many binary digits, each of which costs a random word.
const DIGITS: u32 = 7;

/// C(n, k) is at least 2ᵏ for k up to n / 2, so it has overflowed by the time that it has this many factors.
const MOST_FACTORS: u64 = 1100;

/// Fewer items than this are picked singly, and not by a round of binomials.
const FEWEST_FLIPPED: u64 = 32;

/// A subset of up to this many members tosses no coins, and has each one added singly.
const MOST_WITHOUT_COINS: u64 = 4;

/// With fewer members than one in this many, a surplus one is hard to find.
const SPARSE: u64 = 8;

/// The bits that a subset may be taken from.
#[derive(Clone, Copy)]
pub(super) struct Free<'a> {
    pub(crate) mask: &'a [u64],
    /// How many are set.
    pub(crate) count: u64,
    /// How many bits there are, set or not.
    pub(crate) bits: u64,
}

/// Makes `chosen` a random subset of `wanted` free bits, where `wanted` is at most half of them.
pub(super) fn random(free: Free, wanted: u64, generator: &mut Generator, chosen: &mut Vec<u64>) {
    // Digits that would move the size by less than chance does are not worth their words.
    let digits = DIGITS.min(free.count.ilog2() / 2);
    // A sparse subset's chance is rounded down, so that it seldom has a surplus. Any other's is rounded to the nearest.
    let rounding = if SPARSE * wanted >= free.count { free.count / 2 } else { 0 };
    // The chance is this whole number over 2 to the power of `digits`.
    let chance = if wanted > MOST_WITHOUT_COINS { ((wanted << digits) + rounding) / free.count } else { 0 };
    let mut next_word = words(generator.next_u64());
    chosen.clear();
    // From the last digit to the first, a fair coin halves the chance so far, and OR adds a half.
    let mut left = chance.trailing_zeros()..digits;
    match left.next() {
        Some(_) => chosen.extend(free.mask.iter().map(|free| next_word() & free)),
        None => chosen.resize(free.mask.len(), 0),
    }
    for digit in left {
        if chance >> digit & 1 == 1 {
            chosen.iter_mut().zip(free.mask).for_each(|(coins, free)| *coins |= next_word() & free);
        } else {
            chosen.iter_mut().for_each(|coins| *coins &= next_word());
        }
    }
    let (mut size, mut local) = (members(chosen), generator.clone());
    let is_short = size < wanted;
    while size != wanted {
        let bit = local.random_range(0..free.bits);
        let (word, shift) = ((bit / 64) as usize, bit % 64);
        let eligible = if is_short { free.mask[word] & !chosen[word] } else { chosen[word] };
        let hit = eligible >> shift & 1;
        chosen[word] ^= hit << shift;
        size = if is_short { size + hit } else { size - hit };
    }
    *generator = local;
}

/// C(n, k), which is exact below 2⁵³ / n and may be infinite.
pub(super) fn combinations(n: u64, k: u64) -> f64 {
    (1..=k.min(n - k).min(MOST_FACTORS)).fold(1.0, |count, i| count * (n + 1 - i) as f64 / i as f64)
}

/// Makes `chosen` the subset of `wanted` free bits that has this `rank` in lexicographic order.
pub(super) fn ranked(free: Free, mut wanted: u64, mut rank: u64, chosen: &mut Vec<u64>) {
    chosen.clear();
    chosen.resize(free.mask.len(), 0);
    let (mut left, mut subsets) = (free.count, combinations(free.count, wanted) as u64);
    for bit in (0..free.bits as usize).filter(|bit| free.mask[bit / 64] >> (bit % 64) & 1 == 1) {
        if wanted == 0 {
            return;
        }
        let with_bit = subsets * wanted / left;
        if rank < with_bit {
            chosen[bit / 64] |= 1 << (bit % 64);
            (subsets, wanted) = (with_bit, wanted - 1);
        } else {
            (subsets, rank) = (subsets - with_bit, rank - with_bit);
        }
        left -= 1;
    }
}

/// Takes `wanted` items at random from piles of the sizes in `free`, and leaves in `chosen` how
/// many came from each: a multivariate hypergeometric draw. Its cost does not grow with the sizes,
/// as the set-up of `rand_distr`'s hypergeometric does when a pile is small.
pub(crate) fn choose(free: &[u64], wanted: u64, generator: &mut Generator, chosen: &mut Vec<u64>) {
    chosen.clear();
    chosen.resize(free.len(), 0);
    let (total, mut size) = (free.iter().sum::<u64>(), 0);
    while size != wanted {
        let (is_short, error) = (size < wanted, size.abs_diff(wanted));
        let candidates = if is_short { total - size } else { size };
        // Each round of flips leaves about the root of the error. The last few are picked singly.
        let mut pick = (error < FEWEST_FLIPPED).then(|| generator.random_range(0..candidates));
        for (chosen, &free) in chosen.iter_mut().zip(free) {
            let eligible = if is_short { free - *chosen } else { *chosen };
            let moved = match &mut pick {
                None => binomial(eligible, error as f64 / candidates as f64, generator),
                Some(pick) => {
                    let is_in_pile = *pick < eligible;
                    // Past its pile it wraps around, to a number too large for any later one.
                    *pick = pick.wrapping_sub(eligible);
                    u64::from(is_in_pile)
                }
            };
            (*chosen, size) =
                if is_short { (*chosen + moved, size + moved) } else { (*chosen - moved, size - moved) };
        }
    }
}

/// Up to this many repeats of the average unit, a bit for each is cheaper than a binomial for the unit.
const MOST_BITS_PER_UNIT: u64 = 1024;

/// Whether units that occur `size` times in all are cheaper to handle as bits than as counts.
pub(super) fn suits(units: usize, size: u64) -> bool {
    size <= MOST_BITS_PER_UNIT * units as u64 && usize::try_from(size).is_ok()
}

/// Makes `mask` hold `bits` set bits.
pub(super) fn fill(mask: &mut Vec<u64>, bits: usize) {
    mask.clear();
    mask.resize(bits / 64, u64::MAX);
    if !bits.is_multiple_of(64) {
        mask.push((1 << (bits % 64)) - 1);
    }
}

/// Those of so many `bits` that are not set in `mask`.
pub(crate) fn others(mask: &[u64], bits: usize) -> Vec<u64> {
    let mut others = Vec::new();
    fill(&mut others, bits);
    others.iter_mut().zip(mask).for_each(|(others, mask)| *others &= !mask);
    others
}

/// The number of set bits.
pub(crate) fn members(mask: &[u64]) -> u64 {
    at_full_width(
        #[inline(always)]
        || mask.iter().map(|word| u64::from(word.count_ones())).sum(),
    )
}

/// Gives each of `units` as much weight in `arm` as it has bits set in `mask`.
pub(super) fn deliver(
    sample: &Sample,
    arm: usize,
    units: Range<usize>,
    mask: &[u64],
    tally: &mut impl Tally,
) {
    let Some(counts) = sample.unit_counts() else {
        return tally.add_mask(arm, units, mask);
    };
    let mut start = 0;
    for unit in units {
        let end = start + counts[unit] as usize;
        tally.add(arm, unit, f64::from(count(mask, start..end)));
        start = end;
    }
}

/// The number of set bits among `bits`, which is not empty.
#[inline(always)]
pub(crate) fn count(mask: &[u64], bits: Range<usize>) -> u32 {
    let (first, last) = (bits.start / 64, (bits.end - 1) / 64);
    let before = mask[first] & ((1 << (bits.start % 64)) - 1);
    let after = mask[last] >> ((bits.end - 1) % 64) >> 1;
    mask[first..=last].iter().map(|word| word.count_ones()).sum::<u32>()
        - before.count_ones()
        - after.count_ones()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::resample::scheme::Streams;

    /// Five of seven bits.
    const FREE: Free = Free { mask: &[0b110_1011], count: 5, bits: 7 };

    #[test]
    fn combinations_are_exact_until_they_overflow() {
        assert_eq!([combinations(5, 0), combinations(5, 3), combinations(52, 5)], [1.0, 10.0, 2_598_960.0]);
        assert_eq!(combinations(1 << 40, 1 << 39), f64::INFINITY);
    }

    #[test]
    fn the_ranks_give_every_subset_of_the_free_bits_once() {
        let of_rank = |rank| {
            let mut chosen = Vec::new();
            ranked(FREE, 2, rank, &mut chosen);
            chosen[0]
        };
        let mut found: Vec<u64> = (0..10).map(of_rank).collect();
        found.sort_unstable();
        let all = (0..128_u64).filter(|bits| bits.count_ones() == 2 && bits & !FREE.mask[0] == 0);
        assert_eq!(found, all.collect::<Vec<_>>());
    }

    /// Taking n of N items gives a pile of K the mean np and the variance np(1 - p)(N - n) / (N - 1), where p = K / N.
    #[test]
    fn a_piles_share_is_hypergeometric() {
        const REPS: usize = 2000;
        let (mean, variance) = (100.0 * 0.25, 100.0 * 0.25 * 0.75 * 100.0 / 199.0);
        let (mut chosen, mut sum, mut squares) = (Vec::new(), 0.0, 0.0);
        for replicate in 0..REPS {
            choose(&[50, 1, 149], 100, &mut Streams::default().generator(replicate), &mut chosen);
            assert_eq!(chosen.iter().sum::<u64>(), 100);
            let deviation = chosen[0] as f64 - mean;
            (sum, squares) = (sum + deviation, squares + deviation * deviation);
        }
        let reps = REPS as f64;
        assert!((sum / reps).abs() < 4.5 * (variance / reps).sqrt());
        assert!((squares / reps / variance - 1.0).abs() < 4.5 * (2.0 / reps).sqrt());
    }
}
