//! The inner loop of a sketch: each unit's totals times its weights, added to every replicate's sums.

use std::ops::Range;

use super::Unit;
use crate::budget::Budget;
use crate::error::Result;
use crate::number::{at_full_width, runs};

/// This many units are added in one pass over the sums.
pub const TOGETHER: usize = 4;

/// Replicates are taken this many at a time, so that their sums stay in the nearest cache.
pub const BLOCK: usize = 512;

/// A block is added in pieces of one length, whose loops leave no remainder.
const PIECE: usize = 128;

/// The weights of this many sets of units, each at most 8, add up within 16 bits.
const MOST_SETS: usize = 1 << 10;

/// For each lane, its plain sum over `units` and then its weighted sum in each of `reps` replicates.
/// `totals` has a line for each lane, and the units are a multiple of [`TOGETHER`].
pub fn weighted_sums(units: &[Unit], totals: &[f64], reps: usize, budget: &Budget) -> Result<Vec<f64>> {
    let lanes: Vec<&[[f64; TOGETHER]]> =
        totals.chunks_exact(units.len()).map(|lane| lane.as_chunks().0).collect();
    let mut sums = vec![0.0; lanes.len() * (1 + reps)];
    for (plain_sum, lane) in sums.iter_mut().step_by(1 + reps).zip(&lanes) {
        *plain_sum = lane.as_flattened().iter().sum();
    }
    for replicates in runs(0..reps, BLOCK) {
        let mut blocks = vec![[0.0; BLOCK]; lanes.len()];
        for sets in runs(0..units.len() / TOGETHER, MOST_SETS) {
            budget.check_time()?;
            add_weighted(units.as_chunks().0, &lanes, sets, replicates.clone(), &mut blocks);
        }
        for (sums, block) in sums.chunks_exact_mut(1 + reps).zip(blocks) {
            sums[1..][replicates.clone()].copy_from_slice(&block[..replicates.len()]);
        }
    }
    Ok(sums)
}

/// Adds the totals of some `sets` of units, times their weights in `replicates`, to each lane's block of sums.
fn add_weighted(
    units: &[[Unit; TOGETHER]],
    totals: &[&[[f64; TOGETHER]]],
    sets: Range<usize>,
    replicates: Range<usize>,
    blocks: &mut [[f64; BLOCK]],
) {
    let pieces = replicates.len().div_ceil(PIECE);
    // The first lane counts rows. Where each unit is one row, that is a sum of small whole numbers.
    let mut row_counts = [[0; PIECE]; BLOCK / PIECE];
    at_full_width(
        #[inline(always)]
        || {
            // A word holds the weights of two replicates.
            let mut words = [[0; BLOCK / 2]; TOGETHER];
            for set in sets {
                for (words, unit) in words.iter_mut().zip(units[set]) {
                    unit.fill(replicates.start / 2, &mut words[..pieces * PIECE / 2]);
                }
                let [a, b, c, d] =
                    words.each_ref().map(|words| bytemuck::cast_slice::<u32, [u16; PIECE]>(words));
                let are_single_rows = totals[0][set] == [1.0; TOGETHER];
                let counted_pieces = if are_single_rows { pieces } else { 0 };
                for (at, counts) in row_counts.iter_mut().enumerate().take(counted_pieces) {
                    for (i, count) in counts.iter_mut().enumerate() {
                        *count += a[at][i] + b[at][i] + c[at][i] + d[at][i];
                    }
                }
                let counted_lanes = usize::from(are_single_rows);
                for (sums, totals) in blocks.iter_mut().zip(totals).skip(counted_lanes) {
                    for (at, sums) in sums.as_chunks_mut().0.iter_mut().enumerate().take(pieces) {
                        add_piece(sums, [&a[at], &b[at], &c[at], &d[at]], totals[set]);
                    }
                }
            }
        },
    );
    blocks[0].iter_mut().zip(row_counts.as_flattened()).for_each(|(sum, &count)| *sum += f64::from(count));
}

/// Adds the totals `x` of four units, times their weights `a` to `d`.
#[inline(always)]
fn add_piece(sums: &mut [f64; PIECE], [a, b, c, d]: [&[u16; PIECE]; TOGETHER], x: [f64; TOGETHER]) {
    for i in 0..PIECE {
        sums[i] += (f64::from(a[i]) * x[0] + f64::from(b[i]) * x[1])
            + (f64::from(c[i]) * x[2] + f64::from(d[i]) * x[3]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::{Label, Notation};

    /// Whole totals make every sum exact, so the order of the additions cannot matter.
    #[test]
    fn each_replicate_is_the_sum_of_weight_times_total_across_blocks_and_sets() {
        // Both go past a boundary, and end within a piece.
        let (count, reps) = (TOGETHER * (MOST_SETS + 1), BLOCK + 3);
        let unit = |id: usize| Unit::of_label(Label::Number(id as i128), &Notation::Decimal(0), 0);
        let units: Vec<Unit> = (0..count).map(unit).collect();
        // Most units are one row, which takes the shortcut, and a few are two.
        let rows = (0..count).map(|id| if id % 100 == 0 { 2.0 } else { 1.0 });
        let totals: Vec<f64> = rows.chain((0..count).map(|id| (id % 7) as f64 - 3.0)).collect();

        let found = weighted_sums(&units, &totals, reps, &Budget::threads(1)).unwrap();

        let weights: Vec<Vec<f64>> = units.iter().map(|unit| unit.weights(reps)).collect();
        for (totals, sums) in totals.chunks(count).zip(found.chunks(1 + reps)) {
            assert_eq!(sums[0], totals.iter().sum::<f64>());
            for replicate in 0..reps {
                let expected: f64 =
                    weights.iter().zip(totals).map(|(weights, total)| weights[replicate] * total).sum();
                assert_eq!(sums[1 + replicate], expected, "replicate {replicate}");
            }
        }
    }
}
