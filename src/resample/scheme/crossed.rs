//! Resampling clusters and the levels that cross them: a pair's weight is the product of the two (Owen & Eckles 2012).
//!
//! The variance of a mean then counts each way once, and the pairs' own noise three times. So it errs on the wide side.

use super::{Cells, Scheme, Tally, Weights};
use crate::design::Way;

/// About what looking up two weights and adding their product costs, in draws.
const COST_PER_PAIR: f64 = 6.0;

pub(crate) struct Product<'a, S> {
    cells: Cells<'a>,
    ways: &'a [Way],
    schemes: [S; 2],
}

impl<'a, S: Scheme> Product<'a, S> {
    /// The product of what `make` gives for each of two `ways`. Their draws are the same for every arm.
    pub(crate) fn new(cells: Cells<'a>, ways: &'a [Way], make: impl Fn(Cells<'a>) -> S) -> Self {
        let of_way = |way: usize| {
            make(Cells { sample: &ways[way].layout, arm: None, streams: cells.streams.part(way as u64) })
        };
        Self { cells, ways, schemes: [0, 1].map(of_way) }
    }
}

impl<S: Scheme> Scheme for Product<'_, S> {
    type Scratch = [S::Scratch; 2];

    fn scratch(&self) -> usize {
        self.schemes.iter().zip(self.ways).map(|(scheme, way)| scheme.scratch() + way.layout.units()).sum()
    }

    fn cost(&self) -> f64 {
        self.schemes.iter().map(S::cost).sum::<f64>() + COST_PER_PAIR * self.cells.units()
    }

    fn draw(&self, replicate: usize, scratch: &mut Self::Scratch, tally: &mut impl Tally) {
        let drawn = [0, 1].map(|way| {
            let mut weights = Weights::new(1, self.ways[way].layout.units());
            self.schemes[way].draw(replicate, &mut scratch[way], &mut weights);
            weights
        });
        let [(a, of_a), (b, of_b)] = [0, 1].map(|way| (&self.ways[way].places, drawn[way].arm(0)));
        for pair in self.cells.iter().flat_map(|(_, cell)| cell.units.clone()) {
            tally.add(0, pair, of_a[a[pair] as usize] * of_b[b[pair] as usize]);
        }
    }
}
