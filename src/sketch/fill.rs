//! Making the sketch of some rows.

use super::kernel::{BLOCK, TOGETHER, weighted_sums};
use super::{ArmKey, ArmSide, ArmSums, Sketch, SketchRecipe, Unit};
use crate::budget::Budget;
use crate::error::Result;
use crate::number::is_usable;
use crate::sample::{Design, Label, Role, Table, Units};
use crate::statistic::Statistic;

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
    pub fn new(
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
