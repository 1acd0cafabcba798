//! Sums that round nothing, and so have the same bits in any order and however they are split up.
//!
//! A double is a whole number of 53 bits times a power of two, and so is any sum or product of doubles, given more bits.

use std::ops::{Add, Mul, Sub};

use num_bigint::{BigInt, BigUint, Sign};
use num_traits::{ToPrimitive, Zero};

use super::{at_full_width, binade, largest_of};

const DIGITS: u32 = f64::MANTISSA_DIGITS;

/// The exponent of the last digit of 1.
const EXPONENT_OF_ONE: i32 = 1 - DIGITS as i32;

/// `whole` times 2 to the power of `exponent`, where `whole` has at most 53 bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unpacked {
    pub(crate) whole: i64,
    pub(crate) exponent: i32,
}

impl Unpacked {
    pub(crate) const ZERO: Self = Self { whole: 0, exponent: 0 };
    pub(crate) const ONE: Self = Self { whole: 1 << (DIGITS - 1), exponent: EXPONENT_OF_ONE };

    /// A finite `x`. Unless that is 0, its whole number has just 53 bits.
    #[inline(always)]
    pub(crate) fn of(x: f64) -> Self {
        const BIAS: i32 = f64::MAX_EXP - 1;
        /// Times 2 to this power, a subnormal number is a normal one.
        const LIFT: i32 = DIGITS as i32;
        const LEADING_ONE: u64 = Unpacked::ONE.whole as u64;
        let is_subnormal = (1..LEADING_ONE).contains(&x.abs().to_bits());
        let (factor, lift) = if is_subnormal { ((1_u64 << LIFT) as f64, LIFT) } else { (1.0, 0) };
        let x = factor * x;
        let bits = x.abs().to_bits();
        let (field, size) = ((bits / LEADING_ONE) as i32, (bits % LEADING_ONE + LEADING_ONE) as i64);
        // Masks take the place of branches, as zeros and signs may come at random.
        let (if_not_zero, if_negative) = (-i32::from(field != 0), x.to_bits() as i64 >> 63);
        Self {
            whole: ((size & i64::from(if_not_zero)) ^ if_negative) - if_negative,
            exponent: (field - BIAS + EXPONENT_OF_ONE - lift) & if_not_zero,
        }
    }

    /// The product, rounded as that of two doubles is, but never out of range.
    #[inline(always)]
    pub(crate) fn times(self, other: Self) -> Self {
        let Self { whole, exponent } = Self::of(self.whole as f64 * other.whole as f64);
        Self { whole, exponent: if whole == 0 { 0 } else { exponent + self.exponent + other.exponent } }
    }

    /// The product with nothing rounded, as a high part and a low one.
    #[inline(always)]
    pub(crate) fn times_exactly(self, other: Self) -> [Self; 2] {
        let (product, exponent) =
            (i128::from(self.whole) * i128::from(other.whole), self.exponent + other.exponent);
        [
            Self { whole: (product >> DIGITS) as i64, exponent: exponent + DIGITS as i32 },
            Self { whole: (product & ((1 << DIGITS) - 1)) as i64, exponent },
        ]
    }
}

/// A whole number of any length times a power of two.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dyadic {
    whole: BigInt,
    exponent: i32,
}

impl Dyadic {
    fn new(whole: impl Into<BigInt>, exponent: i32) -> Self {
        Self { whole: whole.into(), exponent }
    }

    /// The whole number that has these `words`, from the least significant up.
    pub(crate) fn of_words(words: &[u64]) -> Self {
        Self::new(
            BigUint::new(words.iter().flat_map(|&word| [word as u32, (word >> 32) as u32]).collect()),
            0,
        )
    }

    /// This times 2 to the `power`.
    pub(crate) fn scaled(self, power: i32) -> Self {
        Self { exponent: self.exponent + power, ..self }
    }

    pub(crate) fn is_positive(&self) -> bool {
        self.whole.sign() == Sign::Plus
    }

    /// The exponent of the power of two just above its size.
    pub(crate) fn magnitude(&self) -> i32 {
        self.whole.bits() as i32 + self.exponent
    }

    /// Its quotient by a `divisor` other than 0, to about so many `bits`. The last is set if any were cut off, so that it rounds correctly.
    pub(crate) fn quotient(&self, divisor: &Self, bits: u32) -> Self {
        let shift = divisor.whole.bits() as i32 - self.whole.bits() as i32 + bits as i32;
        let (dividend, size) =
            (self.whole.magnitude() << shift.max(0), divisor.whole.magnitude() << (-shift).max(0));
        let mut quotient = &dividend / &size;
        if &quotient * size != dividend {
            quotient.set_bit(0, true);
        }
        let whole = BigInt::from_biguint(self.whole.sign() * divisor.whole.sign(), quotient);
        Self::new(whole, self.exponent - divisor.exponent - shift)
    }

    /// The double nearest to that quotient.
    pub(crate) fn over(&self, divisor: &Self) -> f64 {
        self.quotient(divisor, u64::BITS).value()
    }

    /// This number, rounded down to so many `bits`.
    pub(crate) fn cut_to(self, bits: u32) -> Self {
        let cut = self.whole.bits().saturating_sub(bits.into());
        Self::new(self.whole >> cut, self.exponent + cut as i32)
    }

    /// The nearest double.
    pub(crate) fn value(&self) -> f64 {
        let size = self.whole.magnitude();
        let cut = size.bits().saturating_sub(u64::BITS.into());
        let has_lost_bits = size.trailing_zeros().is_some_and(|zeros| zeros < cut);
        let leading = (size >> cut).to_u64().expect("it was cut to one word") | u64::from(has_lost_bits);
        let rounded = libm::scalbn(leading as f64, self.exponent + cut as i32);
        if self.whole.sign() == Sign::Minus { -rounded } else { rounded }
    }

    /// Both whole numbers at the lower exponent, and that exponent.
    fn aligned(self, other: Self) -> (BigInt, BigInt, i32) {
        let exponent = match (self.whole.is_zero(), other.whole.is_zero()) {
            (true, _) => other.exponent,
            (_, true) => self.exponent,
            _ => self.exponent.min(other.exponent),
        };
        let at_exponent = |own: Self| own.whole << (own.exponent - exponent).max(0);
        (at_exponent(self), at_exponent(other), exponent)
    }
}

impl From<f64> for Dyadic {
    fn from(x: f64) -> Self {
        let Unpacked { whole, exponent } = Unpacked::of(x);
        let zeros = whole.trailing_zeros().min(DIGITS);
        Self::new(whole >> zeros, exponent + zeros as i32)
    }
}

impl Add for Dyadic {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let (a, b, exponent) = self.aligned(other);
        Self::new(a + b, exponent)
    }
}

impl Sub for Dyadic {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        let (a, b, exponent) = self.aligned(other);
        Self::new(a - b, exponent)
    }
}

impl Mul for &Dyadic {
    type Output = Dyadic;
    fn mul(self, other: Self) -> Dyadic {
        Dyadic::new(&self.whole * &other.whole, self.exponent + other.exponent)
    }
}

/// A term may be moved up by this many bits, those of its count included, and still fit in a window.
const SPARE_BITS: u32 = i128::BITS - 2 - DIGITS;

/// A new window leaves this many of them below its first term, for smaller ones.
const BITS_BELOW: i32 = 32;

/// An exact sum. Terms of like size add up in a *window* of 128 bits, which holds nearly any column.
#[derive(Clone, Debug)]
pub(crate) struct ExactSum {
    window: i128,
    /// The exponent of the window's last bit.
    exponent: i32,
    has_terms: bool,
    /// The sum of earlier windows.
    rest: Option<Box<Dyadic>>,
}

impl Default for ExactSum {
    fn default() -> Self {
        Self { window: 0, exponent: EXPONENT_OF_ONE - BITS_BELOW, has_terms: false, rest: None }
    }
}

impl ExactSum {
    /// Adds `term` so many times.
    #[inline(always)]
    pub(crate) fn add(&mut self, term: Unpacked, count: u64) {
        self.has_terms = true;
        let multiple = i128::from(term.whole) * i128::from(count);
        let shift = (term.exponent - self.exponent) & -i32::from(term.whole != 0);
        let fits = (shift as u32) < SPARE_BITS - (count | 1).ilog2();
        match fits.then(|| self.window.checked_add(multiple << shift)).flatten() {
            Some(sum) => self.window = sum,
            None => self.add_outside(multiple, term.exponent),
        }
    }

    /// Adds `whole` times 2 to the `exponent` in a new window, unless only zeros lie below the present one.
    #[cold]
    fn add_outside(&mut self, whole: i128, exponent: i32) {
        let excess = (self.exponent - exponent) as u32;
        if whole != 0
            && excess <= whole.trailing_zeros()
            && let Some(sum) = self.window.checked_add(whole >> excess)
        {
            self.window = sum;
            return;
        }
        if self.window != 0 {
            self.rest = Some(self.exactly().into());
        }
        let below = BITS_BELOW.min(whole.unsigned_abs().leading_zeros() as i32 - 1).max(0);
        (self.window, self.exponent) = (whole << below, exponent - below);
    }

    /// Adds all the terms of another sum.
    #[inline]
    pub(crate) fn merge(&mut self, other: &Self) {
        self.has_terms |= other.has_terms;
        if let Some(rest) = &other.rest {
            self.rest = Some((*self.rest.take().unwrap_or_default() + Dyadic::clone(rest)).into());
        }
        match self.window.checked_add(other.window) {
            Some(sum) if self.exponent == other.exponent || other.window == 0 => self.window = sum,
            _ => self.add_outside(other.window, other.exponent),
        }
    }

    /// Whether anything has been added, if only a 0.
    pub(crate) fn has_terms(&self) -> bool {
        self.has_terms
    }

    pub(crate) fn exactly(&self) -> Dyadic {
        Dyadic::new(self.window, self.exponent) + self.rest.as_deref().cloned().unwrap_or_default()
    }

    /// The nearest double.
    #[inline]
    pub(crate) fn value(&self) -> f64 {
        if self.rest.is_some() {
            self.exactly().value()
        } else {
            libm::scalbn(self.window as f64, self.exponent)
        }
    }

    /// Its quotient by another sum, which is not 0. Both are rounded first, but neither can be out of range.
    pub(crate) fn over(&self, divisor: &Self) -> f64 {
        let [(a, a_exponent), (b, b_exponent)] = [self, divisor].map(|sum| match sum.rest {
            None => (sum.window as f64, sum.exponent),
            Some(_) => {
                let exact = sum.exactly();
                let magnitude = exact.magnitude();
                (exact.scaled(-magnitude).value(), magnitude)
            }
        });
        libm::scalbn(a / b, a_exponent - b_exponent)
    }

    /// The double nearest to the mean of its terms, which are `count` in number.
    #[inline]
    pub(crate) fn mean(&self, count: f64) -> f64 {
        if self.rest.is_some() || self.window == 0 || count > Unpacked::ONE.whole as f64 {
            return self.exactly().over(&count.into());
        }
        let (size, count) = (self.window.unsigned_abs(), u128::from(count as u64));
        let (dividend, shift) = (size << size.leading_zeros(), size.leading_zeros() as i32);
        let quotient = dividend / count;
        let rounded = (quotient | u128::from(quotient * count != dividend)) as f64;
        libm::scalbn(rounded, self.exponent - shift) * self.window.signum() as f64
    }
}

/// The greatest size that [`add_columns`] takes. It leaves room for the sum of any batch of rows.
pub(crate) const LARGEST_IN_COLUMN: f64 = 1e290;

/// Adds each column of some `rows` to its own sum, `count` times, and leaves the rows as zeros.
///
/// Adding a large power of two and taking it away again leaves a number's leading digits. Those of all the rows lie on one
/// grid, and so add up in doubles with nothing rounded, many columns at a time. What is left of them then has its turn.
pub(crate) fn add_columns(sums: &mut [ExactSum], rows: &mut [f64], count: u64) {
    let (room, mut leading) =
        (4.0 * (rows.len() / sums.len()).next_power_of_two() as f64, vec![0.0; sums.len()]);
    at_full_width(
        #[inline(always)]
        || loop {
            let largest = largest_of(rows, None, |x, _| x.abs());
            if largest == 0.0 {
                return;
            }
            let large = binade(room * largest);
            for row in rows.chunks_exact_mut(sums.len()) {
                for (x, total) in row.iter_mut().zip(&mut leading) {
                    let digits = (large + *x) - large;
                    (*x, *total) = (*x - digits, *total + digits);
                }
            }
            sums.iter_mut()
                .zip(&mut leading)
                .for_each(|(sum, total)| sum.add(Unpacked::of(std::mem::take(total)), count));
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_add_up_as_their_numbers_do_one_by_one() {
        let mut generator = fastrand::Rng::with_seed(0);
        for (rows, exponents) in
            [(1, 0..1), (7, -20..20), (1000, 0..2), (300, -1080..900), (50, -1080..-1000)]
        {
            let draw = |_| libm::scalbn(generator.f64() - 0.2, generator.i32(exponents.clone()));
            let (numbers, mut sums): (Vec<f64>, _) =
                ((0..3 * rows).map(draw).collect(), vec![ExactSum::default(); 3]);
            add_columns(&mut sums, &mut numbers.clone(), 5);
            for (column, found) in sums.iter().enumerate() {
                let own: Vec<f64> = numbers.iter().skip(column).step_by(3).copied().collect();
                assert!((found.exactly() - sum(&own, 5).exactly()).whole.is_zero(), "{rows} rows");
            }
        }
    }

    fn sum(terms: &[f64], count: u64) -> ExactSum {
        let mut sum = ExactSum::default();
        terms.iter().for_each(|&term| sum.add(Unpacked::of(term), count));
        sum
    }

    #[test]
    fn a_sum_is_rounded_once() {
        // Added in turn, ten tenths come to just under 1.
        assert_eq!(sum(&[0.1; 10], 1).value(), 1.0);
        assert_eq!(sum(&[1e15, 0.3, -1e15], 1).value(), 0.3);
        assert_eq!(sum(&[0.0, -0.0], 1).value(), 0.0);
        // 1 + 2⁻⁵³ is a tie, which the smallest term breaks.
        assert_eq!(sum(&[1.0, 0.5 * f64::EPSILON, 1e-300], 1).value(), 1.0 + f64::EPSILON);
    }

    #[test]
    fn terms_of_any_sizes_keep_their_digits() {
        assert_eq!(sum(&[f64::MAX, 5e-324, -f64::MAX], 1).value(), 5e-324);
        assert_eq!(sum(&[1e-300, 1e300, 2.5, -1e300], 1).value(), 2.5);
        assert_eq!(sum(&[f64::MAX, f64::MAX], 1).value(), f64::INFINITY);
    }

    #[test]
    fn the_mean_of_equal_terms_is_that_term() {
        for term in [0.1, -1.0 / 3.0, 1e300, f64::MAX, 5e-324, 0.0] {
            for count in [1, 3, 1 << 40, (1 << 53) - 1] {
                assert_eq!(sum(&[term], count).mean(count as f64), term, "{count}");
            }
        }
    }

    /// Multiples of 2⁻⁴⁰ below 2⁶⁰ add up exactly in 128 bits.
    #[test]
    fn any_order_and_any_split_give_the_sum_in_whole_numbers() {
        let mut random = fastrand::Rng::with_seed(0);
        for _ in 0..500 {
            let mut wholes: Vec<i128> =
                (0..40).map(|_| i128::from(random.i64(..) >> 11) << random.u32(0..48)).collect();
            let expected = libm::scalbn(wholes.iter().sum::<i128>() as f64, -40);
            random.shuffle(&mut wholes);
            let terms: Vec<f64> = wholes.iter().map(|&whole| libm::scalbn(whole as f64, -40)).collect();
            let (first, second) = terms.split_at(random.usize(0..40));
            let mut merged = sum(first, 1);
            merged.merge(&sum(second, 1));
            assert_eq!([sum(&terms, 1).value(), merged.value(), merged.mean(8.0) * 8.0], [expected; 3]);
        }
    }

    #[test]
    fn a_product_is_exact_in_two_parts_and_never_out_of_range_in_one() {
        let [a, b] = [1.0 + f64::EPSILON, -1.0 - f64::EPSILON].map(Unpacked::of);
        let mut product = sum(&[1.0 + 2.0 * f64::EPSILON], 1);
        a.times_exactly(b).into_iter().for_each(|part| product.add(part, 1));
        assert_eq!(product.value(), -f64::EPSILON * f64::EPSILON);
        let [huge, tiny] = [1000.0, -1000.0].map(|power| Unpacked::of(libm::exp2(power)));
        assert_eq!(huge.times(huge).times(tiny).times(tiny), Unpacked::ONE);
    }
}
