//! The balanced bootstrap, in which every unit is used exactly B times in all
//! (Efron & Tibshirani 1993, section 23.5).
//!
//! The book shuffles B copies of the data. Halving those draws at random, again and again, has the
//! same law, needs memory only for one path of halves, and lets any replicate be drawn by itself.

use std::ops::Range;

use super::{Cells, Scheme, Tally, choose};

pub struct Balanced<'a> {
    pub cells: Cells<'a>,
    pub reps: usize,
}

/// Some replicates, and the draws that they share.
#[derive(Clone)]
pub struct SharedDraws {
    replicates: Range<usize>,
    /// The copies of each unit.
    copies: Vec<u64>,
}

/// For each cell, the shared draws that lead to one replicate, each of which is a half of the one before.
type Paths = Vec<Vec<SharedDraws>>;

impl Scheme for Balanced<'_> {
    type Scratch = Paths;

    fn cost(&self) -> f64 {
        /// About the cost of halving a unit's draws down to one replicate, in draws.
        const COST_PER_UNIT: f64 = 1000.0;
        COST_PER_UNIT * self.cells.units()
    }

    fn scratch(&self) -> usize {
        // A path holds all the draws and up to ⌊log₂ B⌋ + 1 halves. This leaves room for one more.
        (self.reps.ilog2() as usize + 3) * self.cells.units() as usize
    }

    fn draw(&self, replicate: usize, paths: &mut Paths, tally: &mut impl Tally) {
        paths.resize(self.cells.sample.cells().len(), Vec::new());
        for (index, cell) in self.cells.iter() {
            let path = &mut paths[index];
            path.retain(|shared| shared.replicates.contains(&replicate));
            if path.is_empty() {
                let copies = self.cells.counts(cell).map(|count| count * self.reps as u64).collect();
                path.push(SharedDraws { replicates: 0..self.reps, copies });
            }
            while let Some(shared) = path.last().filter(|shared| shared.replicates.len() > 1) {
                let Range { start, end } = shared.replicates;
                // No two ranges have the same middle, so it can key their streams.
                let (middle, mut copies) = (start.midpoint(end), Vec::new());
                let in_first_half = (middle - start) as u64 * cell.size;
                choose(&shared.copies, in_first_half, &mut self.cells.generator(index, middle), &mut copies);
                if replicate >= middle {
                    copies.iter_mut().zip(&shared.copies).for_each(|(half, whole)| *half = whole - *half);
                }
                let replicates = if replicate < middle { start..middle } else { middle..end };
                path.push(SharedDraws { replicates, copies });
            }
            let own = &path[path.len() - 1].copies;
            cell.units.clone().zip(own).for_each(|(unit, &copies)| tally.add(0, unit, copies as f64));
        }
    }
}
