//! Subsets without replacement: half-samples and random subsamples (Efron 1981, Biometrika 68,
//! sections 7 and 8), and the delete-d jackknife (Efron & Tibshirani 1993, section 11.7).

use rand::RngExt;

use super::subset::{self, Free, combinations};
use super::{Arrangements, Cells, Scheme, Tally, Visit, binomial, choose};
use crate::sample::Cell;

/// About what choosing among a unit's copies costs, in draws.
const COST_PER_UNIT: f64 = 300.0;

/// The coins may hardly ever keep enough units. After this many tries, the subset has just enough.
const MOST_TOSSES: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Subset {
    /// Half of each cell.
    Half,
    /// One of each cell's two units, by the rows of a Hadamard matrix.
    BalancedHalf,
    /// Each unit at the toss of a coin, so long as a cell keeps at least this many.
    Coin(u64),
    /// All but `d` units of one cell.
    AllBut {
        cell: usize,
        /// How many are left out.
        d: u64,
    },
}

/// What becomes of the units that a subset leaves out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Complements {
    Unused,
    /// They make the next replicate, which the subset's is set against.
    Paired,
}

/// Room for the making of one cell's subset.
#[derive(Default)]
pub(crate) struct SubsetScratch {
    /// The copies of each unit that may be taken, or a bit for each copy.
    free: Vec<u64>,
    /// The copies of each unit that are taken.
    chosen: Vec<u64>,
    /// A bit for each of those copies.
    bits: Vec<u64>,
}

/// Subsets of some cells, weighted so that each cell keeps its size.
pub(crate) struct Subsamples<'a> {
    cells: Cells<'a>,
    subset: Subset,
    complements: Complements,
    /// Which subsets are drawn, not counting complements.
    pub(crate) arrangements: Arrangements,
}

impl<'a> Subsamples<'a> {
    /// All the subsets if there are at most `reps`, or else `reps` random ones.
    pub(crate) fn new(cells: Cells<'a>, subset: Subset, complements: Complements, reps: usize) -> Self {
        let all = cells.sample.cells().iter().enumerate();
        let arrangements = match subset {
            Subset::BalancedHalf => Arrangements::All((all.len() + 1).next_power_of_two()),
            Subset::Coin(_) => Arrangements::Random(reps, cells.streams),
            _ => {
                let count = all
                    .map(|(index, cell)| combinations(cell.size, subset_size(subset, index, cell)))
                    .product();
                Arrangements::new(count, reps, cells.streams)
            }
        };
        Self { cells, subset, complements, arrangements }
    }

    /// Chooses from the cell of this `index`. If all its subsets are listed, it takes the one of this `rank`.
    fn take(&self, index: usize, replicate: usize, rank: u64, scratch: &mut SubsetScratch) {
        let (cell, SubsetScratch { free, chosen, bits }) = (&self.cells.sample.cells()[index], scratch);
        let generator = &mut self.cells.generator(index, replicate);
        let wanted = subset_size(self.subset, index, cell);
        if let Subset::Coin(least) = self.subset {
            let size = std::iter::repeat_with(|| binomial(cell.size, 0.5, generator))
                .take(MOST_TOSSES)
                .find(|&size| size >= least);
            free.clear();
            free.extend(self.cells.counts(cell));
            return choose(free, size.unwrap_or(least.min(cell.size)), generator, chosen);
        }
        chosen.clear();
        if wanted == cell.size {
            return chosen.extend(self.cells.counts(cell));
        }
        if !self.arrangements.is_exact() {
            free.clear();
            free.extend(self.cells.counts(cell));
            return choose(free, wanted, generator, chosen);
        }
        let rank = match self.subset {
            // Units are sorted, so each pair is first turned at random.
            Subset::BalancedHalf => {
                let turn: u32 = self.cells.generator(index, 0).random_range(0..2);
                // In Sylvester's matrix, an entry's sign is the parity of the bits that its row and column share.
                let shared_bits = (replicate & (index + 1)).count_ones();
                u64::from(shared_bits + turn) % 2
            }
            _ => rank,
        };
        subset::fill(free, cell.size as usize);
        subset::ranked(Free { mask: free, count: cell.size, bits: cell.size }, wanted, rank, bits);
        subset::deliver(
            self.cells.sample,
            0,
            cell.units.clone(),
            bits,
            &mut Visit(|_, count| chosen.push(count as u64)),
        );
    }
}

/// The size of the subset of the `cell` that has this `index`, where that is fixed.
fn subset_size(subset: Subset, index: usize, cell: &Cell) -> u64 {
    match subset {
        Subset::AllBut { cell: thinned, d } => cell.size - if index == thinned { d } else { 0 },
        _ => (cell.size / 2).max(1),
    }
}

impl Scheme for Subsamples<'_> {
    type Scratch = SubsetScratch;
    const RESCALES: bool = true;

    fn cost(&self) -> f64 {
        COST_PER_UNIT * self.cells.units()
    }

    fn scratch(&self) -> usize {
        2 * self.cells.units() as usize
    }

    fn draw(&self, replicate: usize, scratch: &mut Self::Scratch, tally: &mut impl Tally) {
        let (replicate, is_complement) = match self.complements {
            Complements::Paired => (replicate / 2, replicate % 2 == 1),
            Complements::Unused => (replicate, false),
        };
        // Where all are listed, the replicate's number has a digit for each cell, which is its subset's rank.
        let mut rest = replicate as u64;
        for (index, cell) in self.cells.sample.cells().iter().enumerate() {
            let subsets = if self.arrangements.is_exact() {
                combinations(cell.size, subset_size(self.subset, index, cell)) as u64
            } else {
                1
            };
            let rank = rest % subsets;
            rest /= subsets;
            if !self.cells.includes(cell) {
                continue;
            }
            self.take(index, replicate, rank, scratch);
            let (n, m) = (cell.size as f64, scratch.chosen.iter().sum::<u64>() as f64);
            // The mean of m of the n units has the variance (n - m) / m × s² / n. So the smaller half of an
            // odd cell varies too much, and is drawn towards the whole until that is s² / n.
            let pull = if self.subset == Subset::Half && m < n { (m / (n - m)).sqrt() } else { 1.0 };
            for ((unit, count), &taken) in
                cell.units.clone().zip(self.cells.counts(cell)).zip(&scratch.chosen)
            {
                let weight = (1.0 - pull) * count as f64 + pull * (n / m) * taken as f64;
                tally.add(
                    0,
                    unit,
                    if is_complement { (2.0 * count as f64 - weight).max(0.0) } else { weight },
                );
            }
            let is_only_cell = || self.cells.iter().nth(1).is_none();
            if pull == 1.0 && is_only_cell() {
                tally.set_row_weight(n / m);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;
    use crate::number::{Moments, dot};
    use crate::resample::scheme::{Streams, Weights};
    use crate::sample::{Design, Sample, Table};

    #[test]
    fn the_means_of_all_the_halves_have_the_usual_variance_whether_the_size_is_even_or_odd() {
        for values in [&[1.0, 2.0, 4.0, 9.0][..], &[1.0, 2.0, 4.0, 9.0, 20.0]] {
            let (mut table, n) = (Table::default(), values.len() as f64);
            table.push_values(values.len(), values);
            let sample = Sample::of_table(&table, &Design::default(), &Budget::threads(1)).unwrap();
            let cells = Cells { sample: &sample, arm: None, streams: Streams::default() };
            let halves = Subsamples::new(cells, Subset::Half, Complements::Unused, 100);
            let (moments, mut weights) = (Moments::of(values), Weights::new(1, values.len()));
            let squared_error = |replicate| {
                weights.draw(&halves, replicate, &mut SubsetScratch::default());
                (dot(weights.arm(0), values) / n - moments.mean()).powi(2)
            };
            let reps = halves.arrangements.reps();
            let variance = (0..reps).map(squared_error).sum::<f64>() / reps as f64;
            assert!((variance - moments.sd().powi(2) / n).abs() < 1e-12, "{n}");
        }
    }
}
