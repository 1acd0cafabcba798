//! Poisson weights that are a pure function of a unit's id, the seed and the replicate.
//!
//! Stored sketches are merged with new ones, so nothing here may ever change. docs/sketch-format.md defines it.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::sample::{Label, LabelRef, Notation};

/// 65,536 × P(W ≥ k) for k from 1, rounded. They add up to 65,536, so the mean weight is exactly 1.
const TAILS: [u16; 8] = [41427, 17317, 5263, 1244, 240, 39, 5, 1];

/// One unit's weights.
#[derive(Clone, Copy, Default)]
pub struct Unit {
    start: u32,
    step: u32,
}

impl Unit {
    /// The unit whose id is written `id`.
    fn new(id: &str, seed: u64) -> Self {
        let hash = xxh3_64_with_seed(id.as_bytes(), seed);
        Self { start: hash as u32, step: (hash >> 32) as u32 | 1 }
    }

    /// The unit that has this label. Whole numbers and texts are written without an allocation.
    pub fn of_label(label: LabelRef, notation: &Notation, seed: u64) -> Self {
        match (label, notation) {
            (Label::Number(number), Notation::Decimal(0)) => match i64::try_from(number) {
                Ok(short) => Self::new(itoa::Buffer::new().format(short), seed),
                Err(_) => Self::new(itoa::Buffer::new().format(number), seed),
            },
            (Label::Bytes(bytes), Notation::Text) => Self::new(&String::from_utf8_lossy(bytes), seed),
            _ => Self::new(&notation.text(&label.owned()), seed),
        }
    }

    /// Writes the weights of the replicates from `2 * first` on, two to a word and in their order in memory.
    /// Each step is a plain loop of its own, which the compiler turns into vector instructions.
    #[inline(always)]
    pub fn fill(self, first: usize, words: &mut [u32]) {
        let mut counter = self.start.wrapping_add(self.step.wrapping_mul(first as u32));
        for word in words.iter_mut() {
            *word = mix(counter).to_le();
            counter = counter.wrapping_add(self.step);
        }
        for half in bytemuck::cast_slice_mut::<u32, u16>(words) {
            // Vector units compare signed numbers, so both sides are moved down by 2¹⁵.
            let uniform = (u16::from_le(*half) ^ 0x8000) as i16;
            *half = TAILS.iter().map(|tail| u16::from(uniform < (tail ^ 0x8000) as i16)).sum();
        }
    }

    /// The weights of the first `reps` replicates.
    pub fn weights(self, reps: usize) -> Vec<f64> {
        let mut words = vec![0; reps.div_ceil(2)];
        self.fill(0, &mut words);
        bytemuck::cast_slice::<u32, u16>(&words)[..reps].iter().map(|&weight| weight.into()).collect()
    }
}

/// The last step of MurmurHash3, a bijection in which each bit affects every other.
#[inline(always)]
fn mix(x: u32) -> u32 {
    let x = (x ^ x >> 16).wrapping_mul(0x85eb_ca6b);
    let x = (x ^ x >> 13).wrapping_mul(0xc2b2_ae35);
    x ^ x >> 16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tails_are_those_of_poissons_law_and_give_a_mean_of_exactly_one() {
        let (mut chance_of_k, mut tail) = (libm::exp(-1.0), 1.0);
        for (k, &found) in (1..).zip(&TAILS) {
            tail -= chance_of_k;
            chance_of_k /= f64::from(k);
            assert!((f64::from(found) - 65_536.0 * tail).abs() < 1.0, "P(W ≥ {k})");
        }
        assert_eq!(TAILS.iter().copied().map(u32::from).sum::<u32>(), 65_536);
    }

    #[test]
    fn a_whole_number_and_its_digits_are_one_unit() {
        let of_number = Unit::of_label(Label::Number(-42), &Notation::Decimal(0), 7);
        let of_text = Unit::of_label(Label::Bytes(b"-42"), &Notation::Text, 7);
        assert_eq!(of_number.weights(101), of_text.weights(101));
    }
}
