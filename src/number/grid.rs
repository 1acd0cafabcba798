//! Sums whose bits do not depend on the order of their terms, and which so need no sort.

use super::binade;

/// Adding this to a number between -2 and 2 rounds it to a whole number of grains, which the last bits then hold.
const SHIFT: f64 = 12.0;

/// The spacing of the doubles near [`SHIFT`].
const GRAIN: f64 = 8.0 * f64::EPSILON;

/// The grains of this many terms can be added in 64 bits.
pub const TERMS_PER_WORD: usize = 1 << 12;

/// Rounds terms to whole grains, of 2⁻⁴⁹ of the largest. Sums of those are exact, and so the same in any order.
#[derive(Clone, Copy)]
pub struct Grid {
    inverse: f64,
}

impl Grid {
    /// The grid for terms no larger in size than `largest`, unless that is too large to have one.
    pub fn covering(largest: f64) -> Option<Self> {
        let inverse = 1.0 / binade(largest);
        (largest * inverse < 2.0).then_some(Self { inverse })
    }

    /// The grains nearest to a term.
    #[inline(always)]
    pub fn grains(self, term: f64) -> i64 {
        (term * self.inverse + SHIFT).to_bits() as i64 - SHIFT.to_bits() as i64
    }

    /// The value of so many `grains`.
    pub fn value(self, grains: i128) -> f64 {
        grains as f64 * GRAIN / self.inverse
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_numbers_keep_their_values_and_others_their_first_digits() {
        let grid = Grid::covering(1e9).unwrap();
        let rounded = |term: f64| grid.value(grid.grains(term).into());
        assert_eq!([-1e9, -3.0, 0.0, 1e9].map(rounded), [-1e9, -3.0, 0.0, 1e9]);
        assert!((rounded(0.1) - 0.1).abs() <= 1e9 * 0.5 * GRAIN);
    }

    #[test]
    fn a_word_holds_its_terms_at_their_largest() {
        let largest = 2_f64.next_down();
        assert!(
            Grid::covering(largest).unwrap().grains(largest).checked_mul(TERMS_PER_WORD as i64).is_some()
        );
        assert!([f64::MAX, f64::INFINITY, f64::NAN].into_iter().all(|x| Grid::covering(x).is_none()));
    }
}
