//! The balanced bootstrap, in which every unit is used exactly B times in all
//! (Efron & Tibshirani 1993, section 23.5).
//!
//! The book shuffles B copies of the data. Halving that pool at random, again and again, has the
//! same law, needs memory only for one path of halves, and lets any replicate be drawn by itself.

use std::ops::Range;

use super::{Cells, Scheme, Tally, choose};

/// Balanced resamples of some cells.
pub struct Balanced<'a> {
    /// The cells.
    pub cells: Cells<'a>,
    /// B.
    pub reps: usize,
}

/// For each cell, nested ranges of replicates and the pool that each shares.
type Paths = Vec<Vec<(Range<usize>, Vec<u64>)>>;

impl Scheme for Balanced<'_> {
    type Scratch = Paths;

    fn cost(&self) -> f64 {
        /// About the cost of halving a unit's pool down to one replicate, in draws.
        const COST_PER_UNIT: f64 = 1000.0;
        COST_PER_UNIT * self.cells.units()
    }

    fn scratch(&self) -> usize {
        (self.reps.ilog2() as usize + 3) * self.cells.units() as usize
    }

    fn draw(&self, replicate: usize, paths: &mut Paths, tally: &mut impl Tally) {
        paths.resize(self.cells.sample.cells().len(), Vec::new());
        for (index, cell) in self.cells.iter() {
            let path = &mut paths[index];
            path.retain(|(range, _)| range.contains(&replicate));
            if path.is_empty() {
                path.push((
                    0..self.reps,
                    self.cells.counts(cell).map(|count| count * self.reps as u64).collect(),
                ));
            }
            while let Some((range, pool)) = path.last().filter(|(range, _)| range.len() > 1) {
                // No two ranges have the same middle, so it can key their streams.
                let (middle, mut half) = (range.start.midpoint(range.end), Vec::new());
                choose(
                    pool,
                    (middle - range.start) as u64 * cell.size,
                    &mut self.cells.generator(index, middle),
                    &mut half,
                );
                if replicate >= middle {
                    half.iter_mut().zip(pool).for_each(|(half, pool)| *half = pool - *half);
                }
                path.push((if replicate < middle { range.start..middle } else { middle..range.end }, half));
            }
            let (_, counts) = &path[path.len() - 1];
            cell.units.clone().zip(counts).for_each(|(unit, &count)| tally.add(0, unit, count as f64));
        }
    }
}
