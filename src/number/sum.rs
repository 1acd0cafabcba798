//! Sums that are accurate, and quick, in a given order.

use super::binade;

/// A compensated sum. Taking an outlier back out of it leaves the other terms' total intact.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sum {
    high: f64,
    low: f64,
}

impl Sum {
    /// Adds a term, and keeps what rounding took from it (Knuth's two-sum).
    #[inline]
    pub(crate) fn add(&mut self, term: f64) {
        let high = self.high + term;
        let kept = high - self.high;
        self.low += (self.high - (high - kept)) + (term - kept);
        self.high = high;
    }

    /// The sum of `terms`, as four interleaved sums.
    #[inline(always)]
    pub(crate) fn of(terms: &[f64]) -> Self {
        let ((fours, rest), mut sums) = (terms.as_chunks::<4>(), [Self::default(); 4]);
        fours.iter().for_each(|terms| (0..4).for_each(|i| sums[i].add(terms[i])));
        let mut all: Self = rest.iter().copied().collect();
        sums.into_iter().for_each(|sum| all.merge(sum));
        all
    }

    /// Adds all the terms of another sum.
    pub(crate) fn merge(&mut self, other: Sum) {
        self.add(other.high);
        self.low += other.low;
    }

    #[inline]
    pub(crate) fn value(self) -> f64 {
        self.high + self.low
    }

    #[inline]
    pub(crate) fn without(self, part: impl Into<Sum>) -> f64 {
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
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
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

/// Adds `factor` times `x` to `sums`.
#[inline(always)]
pub(crate) fn add_multiple(sums: &mut [f64], factor: f64, x: &[f64]) {
    sums.iter_mut().zip(x).for_each(|(sum, x)| *sum += factor * x);
}

/// Adds `factor` times xx' to the lower triangle of a matrix that lies column by column. Indicators are mostly 0, and cost little.
#[inline(always)]
pub(crate) fn add_products(matrix: &mut [f64], factor: f64, x: &[f64]) {
    for (k, column) in matrix.chunks_exact_mut(x.len()).enumerate().filter(|&(k, _)| x[k] != 0.0) {
        add_multiple(&mut column[k..], factor * x[k], &x[k..]);
    }
}

/// Σ x, in eight running sums so that it vectorizes.
#[inline]
pub(crate) fn total(terms: &[f64]) -> f64 {
    let (terms, rest) = terms.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for terms in terms {
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    }
    // For arm64 the compiler puts the sums in vectors only if it sees them stored side by side.
    let sums = if cfg!(target_arch = "aarch64") { std::hint::black_box(sums) } else { sums };
    sums.iter().chain(rest).sum()
}

/// The sums of `terms(value, weight)` over `values`, whose weights are 1 unless given. Each is kept in
/// four running sums, so that no addition waits for the last.
#[inline(always)]
pub(crate) fn sums_of<const K: usize>(
    values: &[f64],
    weights: Option<&[f64]>,
    terms: impl Fn(f64, f64) -> [f64; K],
) -> [f64; K] {
    reduce_interleaved(values, weights, terms, |sum, term| sum + term)
}

/// The largest `size(value, weight)` among the same, or else 0. A NaN is passed over.
#[inline(always)]
pub(crate) fn largest_of(values: &[f64], weights: Option<&[f64]>, size: impl Fn(f64, f64) -> f64) -> f64 {
    reduce_interleaved(
        values,
        weights,
        |x, weight| [size(x, weight)],
        |most, size| if size > most { size } else { most },
    )[0]
}

#[inline(always)]
fn reduce_interleaved<const K: usize>(
    values: &[f64],
    weights: Option<&[f64]>,
    terms: impl Fn(f64, f64) -> [f64; K],
    merge: impl Fn(f64, f64) -> f64,
) -> [f64; K] {
    let (mut running, (fours, rest)) = ([[0.0; 4]; K], values.as_chunks::<4>());
    let mut add = |place: usize, x: f64, weight: f64| {
        running.iter_mut().zip(terms(x, weight)).for_each(|(own, term)| own[place] = merge(own[place], term));
    };
    match weights {
        None => fours.iter().for_each(|x| (0..4).for_each(|i| add(i, x[i], 1.0))),
        Some(weights) => {
            fours
                .iter()
                .zip(weights.as_chunks::<4>().0)
                .for_each(|(x, weight)| (0..4).for_each(|i| add(i, x[i], weight[i])));
        }
    }
    for (at, &x) in (4 * fours.len()..).zip(rest) {
        add(0, x, weights.map_or(1.0, |weights| weights[at]));
    }
    running.map(|[a, b, c, d]| merge(merge(a, b), merge(c, d)))
}

/// √(Σ x²), without overflow or underflow in the squares.
pub(crate) fn norm(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let scale = binade(terms.clone().fold(0.0, |largest, x| x.abs().max(largest)));
    let inverse = 1.0 / scale;
    scale * terms.fold(0.0, |sum, x| sum + (x * inverse) * (x * inverse)).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn taking_an_outlier_back_out_leaves_the_other_terms() {
        // Doubles near 1e20 lie 16,384 apart, so a plain sum would keep nothing of the 21.
        let terms = [1.0, 2.0, 1e20, 3.0, 4.0, 5.0, 6.0];
        assert_eq!(Sum::of(&terms).without(1e20), 21.0);
        assert_eq!(terms.into_iter().collect::<Sum>().without(1e20), 21.0);
    }

    #[test]
    fn running_sums_take_every_term_whatever_the_length() {
        for n in 0..20 {
            let values: Vec<f64> = (1..=n).map(f64::from).collect();
            let (sum, squares) = (f64::from(n * (n + 1) / 2), f64::from(n * (n + 1) * (2 * n + 1) / 6));
            assert_eq!([total(&values), dot(&values, &values)], [sum, squares]);
            assert_eq!(sums_of(&values, Some(&values), |x, weight| [x, weight * x]), [sum, squares]);
            assert_eq!(largest_of(&values, None, |x, _| x), f64::from(n));
        }
    }

    #[test]
    fn a_norm_is_found_where_its_squares_would_overflow_or_vanish() {
        for unit in [libm::exp2(-1000.0), libm::exp2(1000.0)] {
            assert_eq!(norm([3.0 * unit, -4.0 * unit].into_iter()), 5.0 * unit);
        }
    }
}
