//! Weights drawn for each unit by itself.

use rand_distr::{Distribution, Gamma};

use super::{Cells, Scheme, Tally};

/// The Bayesian bootstrap: Dirichlet weights (Efron 1981, Canadian Journal of Statistics 9, section 5).
pub struct Bayesian<'a>(pub Cells<'a>);

/// Poisson weights of mean 1, so that a resample's size varies too. Strata keep their sizes, as the
/// design fixed them: each one's weights are scaled to its size, and drawn again if all are 0.
pub struct Poisson<'a>(pub Cells<'a>);

impl Scheme for Bayesian<'_> {
    type Scratch = Vec<f64>;

    fn cost(&self) -> f64 {
        /// About the cost of a unit's gamma variate, in draws.
        const COST_PER_UNIT: f64 = 30.0;
        COST_PER_UNIT * self.0.units()
    }

    fn draw(&self, replicate: usize, masses: &mut Vec<f64>, tally: &mut impl Tally) {
        for (index, cell) in self.0.iter() {
            let generator = &mut self.0.generator(index, replicate);
            masses.clear();
            masses.extend(
                self.0
                    .counts(cell)
                    .map(|count| Gamma::new(count as f64, 1.0).map_or(0.0, |law| law.sample(generator))),
            );
            let factor = cell.size as f64 / masses.iter().sum::<f64>();
            cell.units.clone().zip(masses.iter()).for_each(|(unit, mass)| tally.add(0, unit, factor * mass));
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
        let law = |mean: f64| rand_distr::Poisson::new(mean).expect("a count is positive and finite");
        let (single, keeps_sizes) = (law(1.0), self.0.sample.is_stratified());
        for (index, cell) in self.0.iter() {
            let generator = &mut self.0.generator(index, replicate);
            let mut draw = |count| {
                if count == 1 { single.sample(generator) } else { law(count as f64).sample(generator) }
            };
            let factor = loop {
                draws.clear();
                draws.extend(self.0.counts(cell).map(&mut draw));
                let factor = if keeps_sizes { cell.size as f64 / draws.iter().sum::<f64>() } else { 1.0 };
                if factor.is_finite() {
                    break factor;
                }
            };
            cell.units.clone().zip(draws.iter()).for_each(|(unit, draws)| tally.add(0, unit, factor * draws));
        }
    }
}
