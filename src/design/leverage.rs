//! Allowing for units that pull the estimate towards themselves (Bell & McCaffrey 2002).
//!
//! A large cluster, or a row with an outlying predictor, has a small residual just because the fit
//! follows it. If it has the leverage λ, its influence value is √(1 - λ) of what it should be. And an
//! error that rests on a few such units has few degrees of freedom, however many others there are.
//!
//! Write a least-squares fit with orthonormal predictors Q, so that a coefficient is u'Q'y for some
//! u. A unit's rows give the matrix Q'Q, whose eigenvalues λ are its leverages along the eigenvectors
//! e. If the rows' errors are independent with variance 1, then:
//!
//! - the unit's corrected influence value has the variance Σ λ (u·e)²;
//! - two units' values have the covariance -w·w, where w = Σ e (u·e) λ / √(1 - λ).
//!
//! Satterthwaite's degrees of freedom are the squared trace of that covariance matrix over the sum of
//! its squared entries. A mean or a ratio is the case of one predictor.

use super::Covariance;
use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::number::{at_full_width, dot, norm};
use crate::sample::Sample;

/// A leverage this near to 0 or to 1 is that, but for rounding.
const ROUNDING: f64 = 1e-7;

/// One arm's influence values, corrected for leverage.
pub struct Corrected {
    /// For each unit of the sample.
    pub influence: Vec<f64>,
    /// The most degrees of freedom that their variance can have.
    pub df: f64,
    /// The share of the variance that is due to units whose own variation cannot be seen, as when
    /// only one cluster is treated. They are taken to vary as the others do.
    pub leverage_one_share: f64,
}

impl Corrected {
    /// The values of units that all have the same leverage, which the divisor n - 1 allows for.
    pub fn as_they_are(influence: Vec<f64>) -> Self {
        Self { influence, df: f64::INFINITY, leverage_one_share: 0.0 }
    }
}

pub struct Direction {
    pub unit: usize,
    /// The eigenvalue.
    pub leverage: f64,
    /// The unit's residuals, projected on it.
    pub score: f64,
    /// The same for residuals that are all 1.
    pub level: f64,
}

/// The units' leverages in one arm's fit.
pub struct Leverage<'a> {
    sample: &'a Sample,
    /// In order of their units.
    directions: Vec<Direction>,
    /// Each direction's elements, one after another.
    vectors: Vec<f64>,
    _memory: Reservation,
}

impl<'a> Leverage<'a> {
    /// No leverages yet, but room for `directions` vectors of this `width`.
    pub fn new(sample: &'a Sample, directions: usize, width: usize, budget: &Budget) -> Result<Self> {
        let memory = budget.reserve::<u8>(directions * (size_of::<Direction>() + 8 * width))?;
        let (directions, vectors) = (Vec::with_capacity(directions), Vec::with_capacity(directions * width));
        Ok(Self { sample, directions, vectors, _memory: memory })
    }

    /// Adds a direction. Units must come in order.
    pub fn push(&mut self, direction: Direction, vector: &[f64]) {
        self.directions.push(direction);
        self.vectors.extend_from_slice(vector);
    }

    /// The leverages of a mean in which each unit has this `mass`, and this `influence`.
    pub fn of_masses(sample: &'a Sample, mass: &[f64], influence: &[f64], budget: &Budget) -> Result<Self> {
        let mut this = Self::new(sample, sample.units(), 1, budget)?;
        let total: f64 = mass.iter().enumerate().map(|(unit, mass)| sample.unit_count(unit) * mass).sum();
        for (unit, (mass, &score)) in mass.iter().zip(influence).enumerate() {
            // The other arm's units have neither.
            if *mass != 0.0 || score != 0.0 {
                this.push(Direction { unit, leverage: mass / total, score, level: mass / total }, &[1.0]);
            }
        }
        Ok(this)
    }

    /// The influence values of u'Q'y as they stand.
    pub fn influence(&self, u: &[f64]) -> Vec<f64> {
        self.along(u, |direction| direction.score)
    }

    /// How far u'Q'y moves if all the responses of one unit rise by 1, for each unit.
    pub fn pulls(&self, u: &[f64]) -> Vec<f64> {
        self.along(u, |direction| direction.level)
    }

    fn along(&self, u: &[f64], projected: impl Fn(&Direction) -> f64) -> Vec<f64> {
        let mut of_units = vec![0.0; self.sample.units()];
        for (direction, vector) in self.directions.iter().zip(self.vectors.chunks_exact(u.len())) {
            of_units[direction.unit] += dot(u, vector) * projected(direction);
        }
        of_units
    }

    /// The jackknife's bias of u'Q'y, for units that make one cell. Leaving out a unit lowers it by Σ (u·e) score / (1 - λ),
    /// with no need to fit again. A unit of leverage 1 cannot be left out, and does not count.
    pub fn jackknife_bias(&self, u: &[f64]) -> f64 {
        let falls =
            self.along(
                u,
                |&Direction { leverage, score, .. }| {
                    if leverage > 1.0 - ROUNDING { f64::NAN } else { score / (1.0 - leverage) }
                },
            );
        let defined = falls.iter().enumerate().filter(|(_, fall)| fall.is_finite());
        let (n, total) = defined.fold((0.0, 0.0), |(n, total), (unit, fall)| {
            (n + self.sample.unit_count(unit), total + self.sample.unit_count(unit) * fall)
        });
        if n > 1.0 { -(n - 1.0) * (total / n) } else { 0.0 }
    }

    /// The second-order change in u'Q'y when each unit's weight rises by its share in `changes`. The coefficients move by
    /// (I + M)⁻¹g, where g adds up the units' scores and M their matrices Q'Q, each times its change. So that is -u'Mg.
    pub fn bend(&self, u: &[f64], changes: impl Fn(usize) -> f64) -> f64 {
        let each = || {
            let pairs = self.directions.iter().zip(self.vectors.chunks_exact(u.len()));
            pairs.map(|(own, vector)| (self.sample.unit_count(own.unit) * changes(own.unit), own, vector))
        };
        let mut g = vec![0.0; u.len()];
        for (change, direction, vector) in each() {
            g.iter_mut().zip(vector).for_each(|(g, element)| *g += change * direction.score * element);
        }
        -each()
            .map(|(change, direction, vector)| change * direction.leverage * dot(u, vector) * dot(vector, &g))
            .sum::<f64>()
    }

    /// The influence values of u'Q'y, corrected for use under `design`.
    pub fn corrected(&self, u: &[f64], design: &Covariance) -> Corrected {
        // Compiled apart, the case of a mean or a ratio has no inner loops.
        if let &[u] = u { self.corrected_along(&[u], design) } else { self.corrected_along(u, design) }
    }

    #[inline(always)]
    fn corrected_along(&self, u: &[f64], design: &Covariance) -> Corrected {
        let (sample, width, length) = (self.sample, u.len(), norm(u.iter().copied()));
        let (mut blocks, is_stratified) =
            (&design.blocks[..], design.is_stratified() && sample.is_stratified());
        let (mut influence, mut vectors) = (vec![0.0; sample.units()], self.vectors.chunks_exact(width));
        let (mut seen, mut of_leverage_one, mut diagonal_squares) = (0.0, 0.0, 0.0);
        let (mut w, mut w_products, mut w_fourths) = (vec![0.0; width], OuterProducts::new(width), 0.0);
        for directions in self.directions.chunk_by(|a, b| a.unit == b.unit) {
            let unit = directions[0].unit;
            while blocks[0].units.end <= unit {
                blocks = &blocks[1..];
            }
            // The covariance's divisor n - 1 allows for this much leverage already.
            let of_cell = 1.0 / blocks[0].size as f64;
            let (count, mut variance) = (sample.unit_count(unit), 0.0);
            w.fill(0.0);
            for (&Direction { leverage, score, .. }, vector) in directions.iter().zip(&mut vectors) {
                let along = dot(u, vector) / length;
                if leverage > 1.0 - ROUNDING {
                    of_leverage_one += count * along * along;
                    continue;
                }
                let counted = if is_stratified { leverage.max(of_cell) } else { leverage };
                let correction = if counted < 1.0 { ((1.0 - of_cell) / (1.0 - counted)).sqrt() } else { 0.0 };
                influence[unit] += length * along * score * correction;
                variance += leverage * along * along;
                let pull = along * leverage / (1.0 - leverage).sqrt();
                w.iter_mut().zip(vector).for_each(|(w, element)| *w += pull * element);
            }
            seen += count * variance;
            diagonal_squares += count * variance * variance;
            w_fourths += count * dot(&w, &w).powi(2);
            w_products.add(&w, count);
        }
        if seen <= ROUNDING {
            return Corrected { influence, df: 1.0, leverage_one_share: 1.0 };
        }
        // Σ (w·w)² over all pairs of units is the sum of the squared entries of Σ ww'.
        let other_squares = (w_products.sum_of_squares() - w_fourths).max(0.0);
        let borrowing = ((seen + of_leverage_one) / seen).sqrt();
        influence.iter_mut().for_each(|l| *l *= borrowing);
        let df = seen * seen / (diagonal_squares + other_squares);
        Corrected {
            influence,
            df: df.max(1.0),
            leverage_one_share: of_leverage_one / (seen + of_leverage_one),
        }
    }
}

/// So many vectors are gathered before their products are taken, each as one long loop.
const GATHERED: usize = 128;

/// Σ ww' over some vectors w.
struct OuterProducts {
    /// For each element, its values in the vectors that are gathered.
    elements: Vec<[f64; GATHERED]>,
    gathered: usize,
    /// The sums, row by row up to the diagonal.
    sums: Vec<f64>,
}

impl OuterProducts {
    fn new(width: usize) -> Self {
        Self { elements: vec![[0.0; GATHERED]; width], gathered: 0, sums: vec![0.0; width * (width + 1) / 2] }
    }

    /// Adds `w` so many times.
    #[inline(always)]
    fn add(&mut self, w: &[f64], count: f64) {
        let root = count.sqrt();
        self.elements.iter_mut().zip(w).for_each(|(values, element)| values[self.gathered] = root * element);
        self.gathered += 1;
        if self.gathered == GATHERED {
            self.take_products();
        }
    }

    fn take_products(&mut self) {
        let (elements, gathered, mut sums) =
            (&self.elements, std::mem::take(&mut self.gathered), self.sums.iter_mut());
        at_full_width(
            #[inline(always)]
            || {
                for (row, a) in elements.iter().enumerate() {
                    for (b, sum) in elements[..=row].iter().zip(&mut sums) {
                        *sum += dot(&a[..gathered], &b[..gathered]);
                    }
                }
            },
        );
    }

    /// The sum of the squares of all its entries.
    fn sum_of_squares(mut self) -> f64 {
        self.take_products();
        let diagonal = (0..self.elements.len()).map(|row| self.sums[row * (row + 3) / 2].powi(2));
        2.0 * dot(&self.sums, &self.sums) - diagonal.sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::testing::sample_of;

    /// The mean of 1, 2 and 6 with the weights 1 + λc is 3 + λ Σc(x - 3) / (3 + λ Σc), so its bend is -Σc Σc(x - 3) / 9.
    #[test]
    fn the_bend_of_a_mean_is_the_second_term_of_its_series() {
        let (sample, changes) = (sample_of(&[1.0, 2.0, 6.0], &[0; 3], None), [0.5, 1.0, 2.0]);
        let scores = [-2.0, -1.0, 3.0].map(|deviation| deviation / 3.0);
        let leverage = Leverage::of_masses(&sample, &[1.0; 3], &scores, &Budget::threads(1)).unwrap();
        assert!((leverage.bend(&[1.0], |unit| changes[unit]) + 3.5 * 4.0 / 9.0).abs() < 1e-15);
    }

    /// With 300 copies of (1, 2) and 4 of (3, -1), the matrix has 336 and 1,204 on its diagonal, and 588 off it.
    #[test]
    fn outer_products_add_up_across_their_gatherings() {
        let mut products = OuterProducts::new(2);
        (0..300).for_each(|_| products.add(&[1.0, 2.0], 1.0));
        products.add(&[3.0, -1.0], 4.0);
        assert_eq!(products.sum_of_squares(), 336.0 * 336.0 + 1204.0 * 1204.0 + 2.0 * 588.0 * 588.0);
    }
}
