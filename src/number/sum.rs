//! Sums whose bits depend on nothing but the order of their terms.

use super::binade;

/// A compensated sum. Taking an outlier back out of it leaves the other terms' total intact.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sum {
    high: f64,
    low: f64,
}

impl Sum {
    /// Adds a term, and keeps what rounding took from it (Knuth's two-sum).
    #[inline]
    pub fn add(&mut self, term: f64) {
        let high = self.high + term;
        let kept = high - self.high;
        self.low += (self.high - (high - kept)) + (term - kept);
        self.high = high;
    }

    /// Adds all the terms of another sum.
    pub fn merge(&mut self, other: Sum) {
        self.add(other.high);
        self.low += other.low;
    }

    /// The total.
    #[inline]
    pub fn value(self) -> f64 {
        self.high + self.low
    }

    /// The total without `part`.
    #[inline]
    pub fn without(self, part: impl Into<Sum>) -> f64 {
        let part = part.into();
        (self.high - part.high) + (self.low - part.low)
    }
}

impl From<f64> for Sum {
    #[inline]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl FromIterator<f64> for Sum {
    fn from_iter<I: IntoIterator<Item = f64>>(terms: I) -> Self {
        let mut sum = Self::default();
        terms.into_iter().for_each(|term| sum.add(term));
        sum
    }
}

/// Σ aᵢbᵢ, in eight running sums so that it vectorizes.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let (a, a_rest) = a[..length].as_chunks::<8>();
    let (b, b_rest) = b[..length].as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Σ x, in eight running sums so that it vectorizes.
#[inline]
pub fn total(terms: &[f64]) -> f64 {
    let (terms, rest) = terms.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for terms in terms {
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    }
    sums.iter().chain(rest).sum()
}

/// √(Σ x²), without overflow or underflow in the squares.
pub fn norm(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let scale = binade(terms.clone().fold(0.0, |largest, x| x.abs().max(largest)));
    let inverse = 1.0 / scale;
    scale * terms.fold(0.0, |sum, x| sum + (x * inverse) * (x * inverse)).sqrt()
}
