//! Exact sums, in any order and in one pass.
//!
//! A double is a whole number of 53 bits times a power of two. Those whose powers lie in one *band* are
//! all whole multiples of the band's lowest, and add up without rounding in 128 bits. One band holds nearly
//! any column. A wider column takes a pass for each.

const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;

/// A double is its whole number times 2 to the power of its exponent field less this.
const BIAS: i32 = 1023 + FRACTION_BITS as i32;

/// A double, as `whole` times 2 to the power of `exponent` less [`BIAS`].
struct SplitDouble {
    exponent: i32,
    whole: i64,
}

#[inline(always)]
fn split(x: f64) -> SplitDouble {
    let (bits, leading_one) = (x.abs().to_bits(), 1 << FRACTION_BITS);
    let field = (bits >> FRACTION_BITS) as u32;
    // A subnormal number has a field of 0 and no leading one, and is scaled as if its field were 1.
    let size = (bits % leading_one + if field > 0 { leading_one } else { 0 }) as i64;
    SplitDouble { exponent: field.max(1) as i32, whole: if x < 0.0 { -size } else { size } }
}

/// The sizes and the number of some terms.
#[derive(Clone, Copy)]
pub struct Span {
    /// The least size above 0.
    least: f64,
    most: f64,
    count: f64,
}

impl Span {
    /// No terms.
    pub const EMPTY: Self = Self { least: f64::INFINITY, most: 0.0, count: 0.0 };

    /// That of a finite term that occurs `count` times.
    #[inline(always)]
    pub fn of(term: f64, count: f64) -> Self {
        Self { least: if term == 0.0 { f64::INFINITY } else { term.abs() }, most: term.abs(), count }
    }

    /// That of these terms and the `other` ones.
    #[inline(always)]
    pub fn and(self, other: Self) -> Self {
        Self {
            least: if other.least < self.least { other.least } else { self.least },
            most: if other.most > self.most { other.most } else { self.most },
            count: self.count + other.count,
        }
    }

    /// The bands that hold the terms, from the smallest up, unless there are too many terms to count exactly.
    pub fn bands(self) -> Option<impl Iterator<Item = ExponentBand>> {
        let count_bits = u64::BITS - (self.count as u64).leading_zeros();
        // A term can be shifted by the bits that are left after the sign, its own digits and the carries.
        let width = i128::BITS - 1 - f64::MANTISSA_DIGITS - count_bits;
        let (bottom, top) = (split(self.least).exponent, split(self.most).exponent + 1);
        let bands = ((top - bottom).max(0) as u32).div_ceil(width);
        let below_top = move |steps: u32| ExponentBand { lowest: top - (steps * width) as i32, width };
        (count_bits <= f64::MANTISSA_DIGITS).then(|| (1..=bands).rev().map(below_top))
    }
}

/// A run of exponents.
#[derive(Clone, Copy)]
pub struct ExponentBand {
    lowest: i32,
    width: u32,
}

impl ExponentBand {
    /// A term as a multiple of the band's grain, or 0 if it lies in another band.
    #[inline(always)]
    pub fn grains(self, term: f64) -> i128 {
        let SplitDouble { exponent, whole } = split(term);
        let shift = (exponent - self.lowest) as u32;
        i128::from(if shift < self.width { whole } else { 0 }).wrapping_shl(shift)
    }

    /// The value of so many `grains`.
    pub fn value(self, grains: i128) -> f64 {
        libm::scalbn(grains as f64, self.lowest - BIAS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sum(terms: &[f64], count: f64) -> Option<f64> {
        let span = terms.iter().map(|&term| Span::of(term, count)).fold(Span::EMPTY, Span::and);
        let in_band = |band: ExponentBand| {
            band.value(terms.iter().map(|&term| band.grains(term) * count as i128).sum())
        };
        Some(span.bands()?.map(in_band).sum())
    }

    #[test]
    fn a_sum_is_rounded_once() {
        // Added in turn, ten tenths come to just under 1.
        assert_eq!(sum(&[0.1; 10], 1.0), Some(1.0));
        assert_eq!(sum(&[1e15, 0.3, -1e15], 1.0), Some(0.3));
        assert_eq!(sum(&[0.0, -0.0], 1.0), Some(0.0));
    }

    #[test]
    fn terms_of_any_sizes_keep_their_digits() {
        assert_eq!(sum(&[f64::MAX, 5e-324, -f64::MAX], 1.0), Some(5e-324));
        assert_eq!(sum(&[1e-300, 1e300, 2.5, -1e300], 1.0), Some(2.5));
        assert_eq!(sum(&[f64::MAX, f64::MAX], 1.0), Some(f64::INFINITY));
    }

    #[test]
    fn the_most_terms_that_can_be_counted_do_not_overflow() {
        let (largest, most) = (2_f64.next_down(), 2_f64.powi(53) - 1.0);
        assert_eq!(sum(&[largest], most), Some(largest * most));
        assert_eq!(sum(&[largest, 1.0], most), None);
    }
}
