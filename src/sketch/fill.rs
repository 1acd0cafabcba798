//! Making the sketch of some rows.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{ArmKey, ArmSide, ArmSums, Sketch, SketchRecipe};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::number::{at_full_width, is_usable, runs};
use crate::sample::{Design, Label, LabelRef, Notation, Role, Table, Units};
use crate::statistic::{OuterRows, Statistic};

/// The words of bookkeeping for each row: its place, its sorted key, its unit, that unit's weights and one term,
/// with room for the lists that grow.
const WORDS_PER_ROW: usize = 9;

/// The rows of one arm, by their places in the table.
struct ArmRows {
    key: ArmKey,
    name: String,
    rows: Vec<usize>,
}

/// A row's place among those of its arm, and the key of its unit's id.
struct KeyedRow {
    key: u64,
    place: usize,
}

/// The arms that the design compares, each found only when it is wanted. With no comparison, all the rows are one.
fn rows_by_arm<'a>(table: &'a Table, design: &'a Design) -> Box<dyn Iterator<Item = ArmRows> + 'a> {
    let Some((comparison, labels)) = design.comparison.as_ref().zip(table.labels(Role::Arm)) else {
        let key = ArmKey { side: ArmSide::Unnamed, label: Label::Number(0) };
        return Box::new(std::iter::once(ArmRows {
            key,
            name: String::new(),
            rows: (0..table.rows()).collect(),
        }));
    };
    let compared = labels.distinct().filter(|(_, label)| comparison.includes(label));
    Box::new(compared.map(move |(code, label)| {
        let side = match Some(label) {
            label if label == comparison.control.as_ref() => ArmSide::Control,
            label if label == comparison.treatment.as_ref() => ArmSide::Treatment,
            _ => ArmSide::Unnamed,
        };
        let rows = (0..table.rows()).filter(|&row| labels.code_of(row) == code).collect();
        ArmRows { key: ArmKey { side, label: label.clone() }, name: comparison.notation.quoted(label), rows }
    }))
}

impl Sketch {
    /// The sketch of `table`'s rows, whose units are `design`'s clusters.
    pub(crate) fn new(
        recipe: &SketchRecipe,
        statistic: &Statistic,
        table: &Table,
        design: &Design,
        budget: &Budget,
    ) -> Result<Self> {
        statistic.check(table, design)?;
        let mut sketch = Self {
            recipe: recipe.clone(),
            statistic: statistic.clone(),
            non_finite: false,
            skipped: table.skips().map(|reason| 1 << reason as u64).sum(),
            arms: Vec::new(),
        };
        for arm in rows_by_arm(table, design) {
            sketch.add_rows(arm, table, design, budget)?;
        }
        Ok(sketch)
    }

    /// The sketch of the `rows` of whole clusters, of which `statistic` reads the inner aggregates' values.
    pub(crate) fn of_clusters(
        recipe: &SketchRecipe,
        statistic: &Statistic,
        rows: Result<OuterRows>,
        budget: &Budget,
    ) -> Result<Self> {
        match rows {
            Err(Error::Thin(_)) => {
                let empty = Self::new(recipe, statistic, &Table::default(), &Design::default(), budget)?;
                Ok(Self { non_finite: true, ..empty })
            }
            rows => {
                let rows = rows?;
                let (table, design) = rows.table_and_design();
                Self::new(recipe, statistic, table, design, budget)
            }
        }
    }

    fn add_rows(
        &mut self,
        ArmRows { key, name, rows }: ArmRows,
        table: &Table,
        design: &Design,
        budget: &Budget,
    ) -> Result<()> {
        let (Some(ids), Units::Clusters(notation)) = (table.ids(), &design.units) else { return Ok(()) };
        if rows.is_empty() {
            return Ok(());
        }
        let (statistic, reps) = (&self.statistic, self.recipe.reps);
        let (width, lanes) = (statistic.width(), 1 + statistic.features());
        let for_rows = rows.len() * (WORDS_PER_ROW + width + lanes);
        let for_sums = Self::COPIES_IN_A_MERGE * (reps + BLOCK) * lanes;
        let _memory = budget.reserve::<f64>(for_rows + for_sums)?;
        let mut arguments = vec![0.0; rows.len() * width];
        for (&row, out) in rows.iter().zip(arguments.chunks_exact_mut(width)) {
            statistic.arguments_of(table.row(row), out);
        }
        let inputs = rows.iter().flat_map(|&row| table.row(row));
        if !arguments.iter().chain(inputs).copied().all(is_usable) {
            self.non_finite = true;
            return Ok(());
        }
        let scales = statistic.scales_of(&arguments);

        // A unit's rows are summed first, so that its weights are made once.
        let mut keys: Vec<KeyedRow> =
            rows.iter().enumerate().map(|(place, &row)| KeyedRow { key: ids.key(row), place }).collect();
        keys.sort_unstable_by_key(|row| row.key);
        let (mut units, mut unit_of) = (Vec::new(), vec![0; rows.len()]);
        for of_unit in keys.chunk_by(|a, b| a.key == b.key) {
            of_unit.iter().for_each(|row| unit_of[row.place] = units.len());
            units.push(Unit::of_label(ids.label(of_unit[0].key), notation, self.recipe.seed));
        }
        // The units that fill up the last set have no rows, and so add nothing.
        units.resize(units.len().next_multiple_of(TOGETHER), Unit::default());
        // The first lane counts rows, so its terms are all 1.
        let mut terms = vec![1.0; rows.len()];
        let mut totals = vec![0.0; units.len() * lanes];
        for (lane, totals) in totals.chunks_exact_mut(units.len()).enumerate() {
            if lane > 0 {
                statistic.write_feature(lane - 1, &arguments, &scales, &mut terms);
            }
            for ((&row, &unit), term) in rows.iter().zip(&unit_of).zip(&terms) {
                totals[unit] += table.counts().map_or(1.0, |counts| counts[row]) * term;
            }
        }
        let sums = weighted_sums(&units, &totals, reps, budget)?;
        self.add_arm(ArmSums { key, name, scales, sums })
    }
}

/// This many units are added in one pass over the sums.
const TOGETHER: usize = 4;

/// Replicates are taken this many at a time, so that their sums stay in the nearest cache.
pub(crate) const BLOCK: usize = 512;

/// A block is added in pieces of one length, whose loops leave no remainder.
const PIECE: usize = 128;

/// The weights of this many sets of units add up within 16 bits, as a weight is at most 8.
const MOST_SETS: usize = 1 << 10;

/// For each lane, its plain sum over `units` and then its weighted sum in each of `reps` replicates.
/// `totals` has a line for each lane, and the units are a multiple of [`TOGETHER`].
fn weighted_sums(units: &[Unit], totals: &[f64], reps: usize, budget: &Budget) -> Result<Vec<f64>> {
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

// Poisson weights that are a pure function of a unit's id, the seed and the replicate.
//
// Stored sketches are merged with new ones, so nothing here may ever change. docs/developers/sketch-format.md defines it.

/// 65,536 × P(W ≥ k) for k from 1, rounded. They add up to 65,536, so the mean weight is exactly 1.
const TAILS: [u16; 8] = [41427, 17317, 5263, 1244, 240, 39, 5, 1];

#[derive(Clone, Copy, Default)]
pub(crate) struct Unit {
    start: u32,
    step: u32,
}

impl Unit {
    /// The unit whose id is written `id`.
    fn new(id: &str, seed: u64) -> Self {
        let hash = xxh3_64_with_seed(id.as_bytes(), seed);
        Self { start: hash as u32, step: (hash >> 32) as u32 | 1 }
    }

    /// The unit that has this label. Whole numbers and texts are written without an allocation.
    pub(crate) fn of_label(label: LabelRef, notation: &Notation, seed: u64) -> Self {
        match (label, notation) {
            (Label::Number(number), Notation::Decimal(0)) => match i64::try_from(number) {
                Ok(short) => Self::new(itoa::Buffer::new().format(short), seed),
                Err(_) => Self::new(itoa::Buffer::new().format(number), seed),
            },
            (Label::Bytes(bytes), Notation::Text) => Self::new(&String::from_utf8_lossy(bytes), seed),
            _ => Self::new(&notation.text(&label.owned()), seed),
        }
    }

    /// Writes the weights of the replicates from `2 * first` on, two to a word and in their order in memory.
    /// Each step is a plain loop of its own, which the compiler turns into vector instructions.
    #[inline(always)]
    pub(crate) fn fill(self, first: usize, words: &mut [u32]) {
        let mut counter = self.start.wrapping_add(self.step.wrapping_mul(first as u32));
        for word in words.iter_mut() {
            *word = mix(counter).to_le();
            counter = counter.wrapping_add(self.step);
        }
        for half in bytemuck::cast_slice_mut::<u32, u16>(words) {
            // Vector units compare signed numbers, so both sides are moved down by 2¹⁵.
            let uniform = (u16::from_le(*half) ^ 0x8000) as i16;
            *half = TAILS.iter().map(|tail| u16::from(uniform < (tail ^ 0x8000) as i16)).sum();
        }
    }

    /// The weights of the first `reps` replicates.
    pub(crate) fn weights(self, reps: usize) -> Vec<f64> {
        let mut words = vec![0; reps.div_ceil(2)];
        self.fill(0, &mut words);
        bytemuck::cast_slice::<u32, u16>(&words)[..reps].iter().map(|&weight| weight.into()).collect()
    }
}

/// The last step of MurmurHash3, a bijection in which each bit affects every other.
#[inline(always)]
fn mix(x: u32) -> u32 {
    let x = (x ^ x >> 16).wrapping_mul(0x85eb_ca6b);
    let x = (x ^ x >> 13).wrapping_mul(0xc2b2_ae35);
    x ^ x >> 16
}

#[cfg(test)]
mod tests {
    use super::*;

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

    #[test]
    fn the_tails_are_those_of_poissons_law_and_give_a_mean_of_exactly_one() {
        let (mut chance_of_k, mut tail) = (libm::exp(-1.0), 1.0);
        for (k, &found) in (1..).zip(&TAILS) {
            tail -= chance_of_k;
            chance_of_k /= f64::from(k);
            assert!((f64::from(found) - 65_536.0 * tail).abs() < 1.0, "P(W ≥ {k})");
        }
        assert_eq!(TAILS.iter().copied().map(u32::from).sum::<u32>(), 65_536);
    }

    #[test]
    fn a_whole_number_and_its_digits_are_one_unit() {
        let of_number = Unit::of_label(Label::Number(-42), &Notation::Decimal(0), 7);
        let of_text = Unit::of_label(Label::Bytes(b"-42"), &Notation::Text, 7);
        assert_eq!(of_number.weights(101), of_text.weights(101));
    }
}
