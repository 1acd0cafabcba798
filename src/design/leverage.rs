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

use std::ops::Range;

use super::IndependentUnits;
use crate::budget::{Batching, Budget, Reservation};
use crate::error::Result;
use crate::number::{add_multiple, at_full_width, dot, norm, sums_of};
use crate::sample::Sample;

/// A leverage this near to 0 or to 1 is that, but for rounding.
const ROUNDING: f64 = 1e-7;

/// A sum below this share of the norm of its terms is the rounding of 0.
pub(crate) const CANCELLED: f64 = 1e-8;

/// If no leverage is above λ, the covariances between units add at most about λ² to the reciprocal of the degrees of freedom.
/// Below this one they move a limit by about a millionth of its distance, and are not worth a product of each pair of terms.
const SLIGHT: f64 = 1e-3;

/// The numbers that a run holds, and the runs that are read between looks at the clock.
const NUMBERS_IN_RUN: usize = 1 << 16;
const RUNS_PER_LOOK: usize = 16;

/// About what one of those numbers costs, in draws.
const COST: f64 = 10.0;

/// One arm's influence values, corrected for leverage.
pub(crate) struct Corrected {
    /// For each unit of the sample, and then for any sums of them that the design reads.
    pub(crate) influence: Vec<f64>,
    /// The most degrees of freedom that their variance can have. Crossed clusters have one for each way.
    pub(crate) df: [f64; 2],
    /// The share of the variance that is due to units whose own variation cannot be seen, as when
    /// only one cluster is treated. They are taken to vary as the others do.
    pub(crate) leverage_one_share: f64,
}

impl Corrected {
    /// The values of units that all have the same leverage, which the divisor n - 1 allows for.
    pub(crate) fn as_they_are(influence: Vec<f64>) -> Self {
        Self { influence, df: [f64::INFINITY; 2], leverage_one_share: 0.0 }
    }
}

pub(crate) struct Direction {
    pub(crate) unit: usize,
    /// The eigenvalue.
    pub(crate) leverage: f64,
    /// The share of an error along it that is left in the residuals: 1 - λ, less any that fixed effects take.
    pub(crate) room: f64,
    /// The unit's residuals, projected on it.
    pub(crate) score: f64,
    /// Residuals that are all 1, projected on it.
    pub(crate) level: f64,
}

/// The directions of some neighbouring units, which are few enough to stay in the cache for several passes.
pub(crate) struct Run {
    pub(crate) units: Range<usize>,
    /// In order of their units.
    directions: Vec<Direction>,
    /// Each direction's elements, one after another.
    vectors: Vec<f64>,
}

impl Run {
    /// Adds a direction. Units must come in order.
    #[inline]
    pub(crate) fn push(&mut self, direction: Direction, vector: &[f64]) {
        self.directions.push(direction);
        self.vectors.extend_from_slice(vector);
    }

    /// For each of its units, the sum of `projected` times the length `along` each of its directions.
    #[inline(always)]
    fn sum_in_units(&self, along: &[f64], projected: impl Fn(&Direction) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.units.len()];
        for (direction, along) in self.directions.iter().zip(along) {
            sums[direction.unit - self.units.start] += along * projected(direction);
        }
        sums
    }
}

/// The units' leverages in one arm's fit.
pub(crate) struct Leverage<'a> {
    sample: &'a Sample,
    budget: &'a Budget,
    runs: Vec<Run>,
    /// Whether the covariances between units can change the degrees of freedom.
    has_covariances: bool,
    _memory: Reservation,
}

/// What the leverages say of one coefficient u'Q'y.
pub(crate) struct Coefficient {
    /// Each unit's influence on it, as it stands.
    pub(crate) influence: Vec<f64>,
    pub(crate) corrected: Corrected,
    /// √Σl² over those values l.
    pub(crate) length: f64,
    /// Its second-order change when each unit's weight rises by the share l / √Σl². The coefficients move by (I + M)⁻¹g,
    /// where g adds up the units' scores and M their matrices Q'Q, each times that share. So the change is -u'Mg.
    pub(crate) bend: f64,
    /// The jackknife's bias, for units that make one cell. Leaving out a unit lowers it by Σ (u·e) score / (1 - λ),
    /// with no need to fit again. A unit of leverage 1 cannot be left out, and does not count.
    pub(crate) jackknife_bias: f64,
    /// Σp³ / Σp², where p is how far it moves if all the responses of one unit rise by 1.
    pub(crate) typical_pull: f64,
}

/// One run's part of a correction, for a u of length 1.
struct Variances {
    /// The trace of the corrected values' covariance matrix, and the sum of the squares on its diagonal.
    seen: f64,
    diagonal_squares: f64,
    of_leverage_one: f64,
    /// The part of the trace that lies along fixed effects. They take that share of the degrees of freedom.
    absorbed: f64,
    /// Σ ww', and Σ (w·w)².
    w_products: Vec<f64>,
    w_fourths: f64,
}

impl<'a> Leverage<'a> {
    /// The leverages that `fill` pushes for each run of units, and what else it finds there. There are at most so many `directions` of this `width`.
    pub(crate) fn new<T: Send>(
        sample: &'a Sample,
        (directions, width): (usize, usize),
        budget: &'a Budget,
        fill: impl Fn(&mut Run) -> Result<T> + Sync,
    ) -> Result<(Self, Vec<T>)> {
        let (units, numbers) = (sample.units(), size_of::<Direction>() / size_of::<f64>() + width);
        let memory = budget.reserve::<f64>(directions * numbers)?;
        let each = directions.div_ceil(units.max(1)).max(1);
        let length = (NUMBERS_IN_RUN / (each * numbers)).max(1);
        let run = |index: usize| {
            let units = index * length..units.min((index + 1) * length);
            let room = each * units.len();
            let mut run = Run {
                units,
                directions: Vec::with_capacity(room),
                vectors: Vec::with_capacity(room * width),
            };
            budget.check_time()?;
            fill(&mut run).map(|found| (run, found))
        };
        let work = COST * (directions * numbers) as f64;
        let (runs, found): (Vec<Run>, _) =
            budget.workers.map(units.div_ceil(length), work, run)?.into_iter().unzip();
        let has_covariances = runs.iter().flat_map(|run| &run.directions).any(|own| own.leverage > SLIGHT);
        Ok((Self { sample, budget, runs, has_covariances, _memory: memory }, found))
    }

    /// The leverages of a mean in which each unit has this `mass`, and this `influence`.
    pub(crate) fn of_masses(
        sample: &'a Sample,
        mass: &[f64],
        influence: &[f64],
        budget: &'a Budget,
    ) -> Result<Self> {
        let total: f64 = mass.iter().enumerate().map(|(unit, mass)| sample.unit_count(unit) * mass).sum();
        let fill = |run: &mut Run| {
            // The other arm's units have neither.
            for unit in run.units.clone().filter(|&unit| mass[unit] != 0.0 || influence[unit] != 0.0) {
                let share = mass[unit] / total;
                run.push(
                    Direction {
                        unit,
                        leverage: share,
                        room: 1.0 - share,
                        score: influence[unit],
                        level: share,
                    },
                    &[1.0],
                );
            }
            Ok(())
        };
        Ok(Self::new(sample, (sample.units(), 1), budget, fill)?.0)
    }

    /// The influence values of u'Q'y, corrected for use under `design`.
    pub(crate) fn corrected(&self, u: &[f64], design: &IndependentUnits) -> Result<Corrected> {
        Ok(self.corrected_with(u, design, |_, _| ())?.0)
    }

    /// Those, and all else that is known of u'Q'y.
    pub(crate) fn coefficient(&self, u: &[f64], design: &IndependentUnits) -> Result<Coefficient> {
        let (size, width) = (norm(u.iter().copied()), u.len());
        let (corrected, parts) =
            self.corrected_with(
                u,
                design,
                #[inline(always)]
                |run, along| {
                    let influence = run.sum_in_units(along, |direction| direction.score);
                    let pulls = run.sum_in_units(along, |direction| direction.level);
                    let falls =
                        run.sum_in_units(
                            along,
                            |&Direction { room, score, .. }| {
                                if room < ROUNDING { f64::NAN } else { score / room }
                            },
                        );
                    let counts = self.sample.unit_counts().map(|counts| &counts[run.units.clone()]);
                    let [squares] = sums_of(&influence, counts, |l, count| [count * l * l]);
                    let [pull_squares, pull_cubes] =
                        sums_of(&pulls, counts, |p, count| [count * p * p, count * p * p * p]);
                    let [n, fall] = sums_of(&falls, counts, |fall, count| {
                        if fall.is_finite() { [count, count * fall] } else { [0.0; 2] }
                    });
                    // After those five sums come g and Mu, times √Σl².
                    let mut sums = vec![squares, pull_squares, pull_cubes, n, fall];
                    sums.resize(5 + 2 * width, 0.0);
                    let (g, mu) = sums[5..].split_at_mut(width);
                    for ((direction, along), vector) in
                        run.directions.iter().zip(along).zip(run.vectors.chunks_exact(width))
                    {
                        let share = self.sample.unit_count(direction.unit)
                            * influence[direction.unit - run.units.start];
                        add_multiple(g, share * direction.score, vector);
                        add_multiple(mu, share * direction.leverage * along, vector);
                    }
                    (influence, sums)
                },
            )?;
        let (mut influence, mut sums) = (Vec::with_capacity(self.sample.units()), vec![0.0; 5 + 2 * width]);
        for (own_influence, own_sums) in parts {
            influence.extend(own_influence.iter().map(|l| size * l));
            add_multiple(&mut sums, 1.0, &own_sums);
        }
        let (&[squares, pull_squares, pull_cubes, n, fall], vectors) =
            sums.split_first_chunk().expect("it has five");
        Ok(Coefficient {
            influence,
            corrected,
            length: size * squares.sqrt(),
            bend: if squares > 0.0 {
                -size * dot(&vectors[..width], &vectors[width..]) / squares
            } else {
                0.0
            },
            jackknife_bias: if n > 1.0 { -size * (n - 1.0) * (fall / n) } else { 0.0 },
            typical_pull: if pull_squares.sqrt() > CANCELLED {
                size * pull_cubes / pull_squares
            } else {
                0.0
            },
        })
    }

    /// The corrected values, and what `also` finds in each run. It is given u·e / |u| for each direction e.
    fn corrected_with<T: Send>(
        &self,
        u: &[f64],
        design: &IndependentUnits,
        also: impl Fn(&Run, &[f64]) -> T + Sync,
    ) -> Result<(Corrected, Vec<T>)> {
        let (size, width) = (norm(u.iter().copied()), u.len());
        let u: Vec<f64> = u.iter().map(|element| element / size).collect();
        let mut influence = vec![0.0; self.sample.units()];
        let mut parts: Vec<_> = influence
            .chunks_mut(self.runs[0].units.len())
            .zip(&self.runs)
            .map(|(out, run)| (out, run, None))
            .collect();
        let work = COST * (self.sample.units() * width) as f64;
        self.budget.workers.fill(
            &mut parts,
            Batching { stride: 1, most_items: RUNS_PER_LOOK },
            work,
            |_, parts| {
                for (out, run, found) in parts {
                    *found = Some(at_full_width(
                        #[inline(always)]
                        || {
                            let mut along = vec![0.0; run.directions.len()];
                            for (along, vector) in along.iter_mut().zip(run.vectors.chunks_exact(width)) {
                                *along = if width == 1 { u[0] * vector[0] } else { dot(&u, vector) };
                            }
                            (self.correct(run, &along, width, design, out), also(run, &along))
                        },
                    ));
                }
                self.budget.check_time()
            },
        )?;
        let (parts, found): (Vec<Variances>, _) = parts.into_iter().filter_map(|(_, _, found)| found).unzip();
        let total = |of_run: fn(&Variances) -> f64| parts.iter().map(of_run).sum::<f64>();
        let (seen, of_leverage_one) = (total(|run| run.seen), total(|run| run.of_leverage_one));
        let borrowing = if seen > ROUNDING { ((seen + of_leverage_one) / seen).sqrt() } else { 1.0 };
        influence.iter_mut().for_each(|l| *l *= size * borrowing);
        if seen <= ROUNDING {
            return Ok((Corrected { influence, df: [1.0; 2], leverage_one_share: 1.0 }, found));
        }
        // Σ (w·w)² over all pairs of units is the sum of the squared entries of Σ ww'.
        let mut w_products = vec![0.0; width * (width + 1) / 2];
        parts.iter().for_each(|run| add_multiple(&mut w_products, 1.0, &run.w_products));
        let other_squares =
            (OuterProducts::sum_of_squares(&w_products, width) - total(|run| run.w_fourths)).max(0.0);
        let df = (seen * (seen - total(|run| run.absorbed))
            / (total(|run| run.diagonal_squares) + other_squares))
            .max(1.0);
        Ok((
            Corrected {
                influence,
                df: [df; 2],
                leverage_one_share: of_leverage_one / (seen + of_leverage_one),
            },
            found,
        ))
    }

    /// Writes one run's corrected `influence` values.
    #[inline(always)]
    fn correct(
        &self,
        run: &Run,
        along: &[f64],
        width: usize,
        design: &IndependentUnits,
        influence: &mut [f64],
    ) -> Variances {
        let is_stratified = design.is_stratified() && self.sample.is_stratified();
        let mut blocks =
            &design.blocks[design.blocks.partition_point(|block| block.units.end <= run.units.start)..];
        let (mut seen, mut of_leverage_one, mut diagonal_squares, mut w_fourths) = (0.0, 0.0, 0.0, 0.0);
        let mut absorbed = 0.0;
        let mut w = vec![0.0; if self.has_covariances { width } else { 0 }];
        let (mut w_products, mut others) =
            (OuterProducts::new(w.len()), along.iter().zip(run.vectors.chunks_exact(width)));
        for directions in run.directions.chunk_by(|a, b| a.unit == b.unit) {
            let unit = directions[0].unit;
            while blocks[0].units.end <= unit {
                blocks = &blocks[1..];
            }
            // The covariance's divisor n - 1 allows for this much leverage already.
            let of_cell = 1.0 / blocks[0].size as f64;
            let (count, mut variance) = (self.sample.unit_count(unit), 0.0);
            for (&Direction { leverage, room, score, .. }, (&along, vector)) in
                directions.iter().zip(&mut others)
            {
                if room < ROUNDING {
                    of_leverage_one += count * leverage * along * along;
                    continue;
                }
                let counted = if is_stratified { room.min(1.0 - of_cell) } else { room };
                let correction = if counted > 0.0 { ((1.0 - of_cell) / counted).sqrt() } else { 0.0 };
                influence[unit - run.units.start] += along * score * correction;
                variance += leverage * along * along;
                absorbed += count * leverage * along * along * (1.0 - leverage - room);
                if self.has_covariances {
                    add_multiple(&mut w, along * leverage / room.sqrt(), vector);
                }
            }
            seen += count * variance;
            diagonal_squares += count * variance * variance;
            if self.has_covariances {
                w_fourths += count * dot(&w, &w).powi(2);
                w_products.add(&w, count);
                w.fill(0.0);
            }
        }
        Variances {
            seen,
            diagonal_squares,
            of_leverage_one,
            absorbed,
            w_products: w_products.into_sums(),
            w_fourths,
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

    fn into_sums(mut self) -> Vec<f64> {
        self.take_products();
        self.sums
    }

    /// The sum of the squares of all the entries of a matrix that has these `sums`.
    fn sum_of_squares(sums: &[f64], width: usize) -> f64 {
        2.0 * dot(sums, sums) - (0..width).map(|row| sums[row * (row + 3) / 2].powi(2)).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::Grouping;
    use crate::sample::testing::sample_of;

    /// A mean of 1, 2 and 6 with the masses 2, 1 and 1 is 2.5, and has the influence values l = m (x - 2.5) / 4.
    /// With the weights 1 + λc it is 2.5 + λ Σcl / (1 + λ Σcm / 4), so along c = l / √Σl² its bend is -Σlm / 4.
    #[test]
    fn the_bend_of_a_mean_is_the_second_term_of_its_series() {
        let (sample, budget) = (sample_of(&[1.0, 2.0, 6.0], &[0; 3], None), Budget::threads(1));
        let leverage =
            Leverage::of_masses(&sample, &[2.0, 1.0, 1.0], &[-0.75, -0.125, 0.875], &budget).unwrap();
        assert!(
            (leverage.coefficient(&[1.0], &IndependentUnits::new(&sample, Grouping::Cells)).unwrap().bend
                - 0.75 / 4.0)
                .abs()
                < 1e-15
        );
    }

    #[test]
    fn slight_leverages_have_the_same_degrees_of_freedom_without_their_covariances() {
        let masses: Vec<f64> = (0..40_000).map(|unit| if unit < 400 { 50.0 } else { 1.0 }).collect();
        let numbers: Vec<f64> = (0..40_000).map(f64::from).collect();
        let (sample, budget) = (sample_of(&numbers, &[0; 40_000], None), Budget::threads(2));
        let mut leverage = Leverage::of_masses(&sample, &masses, &numbers, &budget).unwrap();
        assert!(!leverage.has_covariances && leverage.runs.len() > 1);
        let [without, with] = [false, true].map(|has_covariances| {
            leverage.has_covariances = has_covariances;
            leverage.corrected(&[1.0], &IndependentUnits::new(&sample, Grouping::Cells)).unwrap().df[0]
        });
        assert!(with < without && 1.0 / with - 1.0 / without < 1e-6, "{with}, {without}");
    }

    /// With 300 copies of (1, 2) and 4 of (3, -1), the matrix has 336 and 1,204 on its diagonal, and 588 off it.
    #[test]
    fn outer_products_add_up_across_their_gatherings() {
        let mut products = OuterProducts::new(2);
        (0..300).for_each(|_| products.add(&[1.0, 2.0], 1.0));
        products.add(&[3.0, -1.0], 4.0);
        assert_eq!(
            OuterProducts::sum_of_squares(&products.into_sums(), 2),
            336.0 * 336.0 + 1204.0 * 1204.0 + 2.0 * 588.0 * 588.0
        );
    }
}
