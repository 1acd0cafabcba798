//! Functions of a small weight w, kept as the first terms of their power series.
//!
//! A product or a sum over many factors 1 / (n - w) can then be had at any w in constant time.

const TERMS: usize = 8;

/// The coefficients of 1, w, w², ...
#[derive(Clone, Copy, Debug, Default)]
pub struct Expansion([f64; TERMS]);

impl Expansion {
    /// While every n is this many times w, the terms left out are below 4e-15 of the whole.
    pub const REACH: f64 = 64.0;

    /// The numbers that one holds.
    pub const SIZE: usize = TERMS;

    /// The function that is always `value`.
    pub fn constant(value: f64) -> Self {
        Self(std::array::from_fn(|power| if power == 0 { value } else { 0.0 }))
    }

    /// This function over n - w.
    pub fn over(mut self, n: f64) -> Self {
        let mut previous = 0.0;
        for coefficient in &mut self.0 {
            *coefficient = (*coefficient + previous) / n;
            previous = *coefficient;
        }
        self
    }

    /// This function plus `factor` times `other`.
    pub fn plus(self, factor: f64, other: Self) -> Self {
        Self(std::array::from_fn(|power| self.0[power] + factor * other.0[power]))
    }

    /// Its value at `w`.
    pub fn at(self, w: f64) -> f64 {
        self.0[0] + self.rise(w)
    }

    /// Its value at `w` less that at 0.
    pub fn rise(self, w: f64) -> f64 {
        if w == 0.0 {
            0.0
        } else {
            self.0[1..].iter().rev().fold(0.0, |sum, coefficient| w * (sum + coefficient))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_has_full_precision_within_its_reach() {
        let (n, w) = (Expansion::REACH, 1.0);
        let found = Expansion::constant(3.0).over(n).plus(-2.0, Expansion::constant(1.0).over(5.0 * n));
        let expected = 3.0 / (n - w) - 2.0 / (5.0 * n - w);
        assert!((found.at(w) / expected - 1.0).abs() < 1e-14);
    }
}
