//! Weights drawn for each unit by itself, and draws with unequal chances.

use rand_distr::{Distribution, Gamma};

use super::{Cells, Scheme, Tally, binomial};

/// The Bayesian bootstrap: Dirichlet weights (Efron 1981, Canadian Journal of Statistics 9, section 5).
pub struct Bayesian<'a>(pub Cells<'a>);

/// Poisson weights of mean 1, so that a resample's size varies too. Strata keep their sizes, as the
/// design fixed them: each one's weights are scaled to its size, and drawn again if all are 0.
pub(crate) struct Poisson<'a>(pub Cells<'a>);

impl Scheme for Bayesian<'_> {
    type Scratch = Vec<f64>;

    fn cost(&self) -> f64 {
        /// About the cost of a unit's gamma variate, in draws.
        const COST_PER_UNIT: f64 = 30.0;
        COST_PER_UNIT * self.0.units()
    }

    fn draw(&self, replicate: usize, gammas: &mut Vec<f64>, tally: &mut impl Tally) {
        let Self(cells) = *self;
        for (index, cell) in cells.iter() {
            let generator = &mut cells.generator(index, replicate);
            // Each copy of a unit has an exponential weight, and their sum is a gamma variate.
            let draw = |count| Gamma::new(count as f64, 1.0).map_or(0.0, |law| law.sample(generator));
            gammas.clear();
            gammas.extend(cells.counts(cell).map(draw));
            let factor = cell.size as f64 / gammas.iter().sum::<f64>();
            cell.units
                .clone()
                .zip(gammas.iter())
                .for_each(|(unit, gamma)| tally.add(0, unit, factor * gamma));
        }
    }
}

impl Scheme for Poisson<'_> {
    type Scratch = Vec<f64>;

    fn cost(&self) -> f64 {
        /// About the cost of a unit's Poisson variate, in draws.
        const COST_PER_UNIT: f64 = 50.0;
        COST_PER_UNIT * self.0.units()
    }

    fn scratch(&self) -> usize {
        self.0.units() as usize
    }

    fn draw(&self, replicate: usize, draws: &mut Vec<f64>, tally: &mut impl Tally) {
        let Self(cells) = *self;
        let law = |mean: f64| rand_distr::Poisson::new(mean).expect("a count is positive and finite");
        let (single, keeps_sizes) = (law(1.0), cells.sample.is_stratified());
        for (index, cell) in cells.iter() {
            let generator = &mut cells.generator(index, replicate);
            let mut draw = |count| {
                if count == 1 { single.sample(generator) } else { law(count as f64).sample(generator) }
            };
            let factor = loop {
                draws.clear();
                draws.extend(cells.counts(cell).map(&mut draw));
                let factor = if keeps_sizes { cell.size as f64 / draws.iter().sum::<f64>() } else { 1.0 };
                if factor.is_finite() {
                    break factor;
                }
            };
            cell.units.clone().zip(draws.iter()).for_each(|(unit, draws)| tally.add(0, unit, factor * draws));
        }
    }
}

/// Resamples each cell at its own size, with chances in proportion to given masses.
/// With several sets of masses, the replicates take them in turn.
pub struct Weighted<'a> {
    cells: Cells<'a>,
    /// For each set, each unit's share of the mass of itself and the later units in its cell.
    shares: Vec<Vec<f64>>,
}

impl<'a> Weighted<'a> {
    /// What a unit's binomial costs, in draws.
    pub(crate) const COST_PER_UNIT: f64 = 150.0;

    /// A unit's mass covers all its repeats.
    pub fn new(cells: Cells<'a>, masses: &[Vec<f64>]) -> Self {
        let shares = |masses: &Vec<f64>| {
            let mut shares = vec![0.0; masses.len()];
            for (_, cell) in cells.iter() {
                let mut later = 0.0;
                for unit in cell.units.clone().rev().filter(|&unit| masses[unit] > 0.0) {
                    later += masses[unit];
                    shares[unit] = masses[unit] / later;
                }
            }
            shares
        };
        Self { cells, shares: masses.iter().map(shares).collect() }
    }
}

impl Scheme for Weighted<'_> {
    type Scratch = ();

    fn cost(&self) -> f64 {
        Self::COST_PER_UNIT * self.cells.units()
    }

    fn draw(&self, replicate: usize, (): &mut (), tally: &mut impl Tally) {
        let shares = &self.shares[replicate % self.shares.len()];
        for (index, cell) in self.cells.iter() {
            let (mut generator, mut left) = (self.cells.generator(index, replicate), cell.size);
            for unit in cell.units.clone() {
                let draws = binomial(left, shares[unit], &mut generator);
                tally.add(0, unit, draws as f64);
                left -= draws;
            }
        }
    }
}
