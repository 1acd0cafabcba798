//! Merging the rows of each cluster, for a statistic that cannot tell the difference.
//!
//! A mean or a ratio reads only each cluster's count and sums. So its rows may be replaced by
//! copies of their mean, which are stored once. The default's plan also asks whether the values are flags,
//! and whether they have one sign. Rows are merged only where its answers stay the same.

use std::ops::Range;

use smallvec::SmallVec;

use super::Statistic;
use super::formula::Formula;
use super::program::Call;
use super::within::Clusters;
use crate::error::Result;
use crate::limits::Limits;
use crate::sample::{Design, Role, Sample, Table, UnitRows};

/// Smaller clusters would save less than merging them costs.
const FEWEST_ROWS_EACH: usize = 3;

/// With this many clusters in each arm, no limit comes near a bound that only the rows would have shown.
const FEWEST_IN_ARM: usize = 2000;

/// The sum of such amounts does not overflow, and their mean keeps its digits.
const SAFE_SIZES: Range<f64> = 1e-280..1e280;

/// A statistic whose rows can be merged.
pub struct Merging {
    /// The statistic, without its tests for NULL.
    pub statistic: Statistic,
    values: Values,
}

/// What a statistic's rows hold.
#[derive(Clone, Copy)]
enum Values {
    /// 0 or 1, and no numerator above its denominator. Only equal rows are merged.
    Flags,
    /// Nothing below 0, and in no arm a proportion.
    Amounts,
}

/// Whether a numerator and its denominator are each 0 or 1, and the first is not the greater.
#[inline]
fn is_flag([part, whole]: [f64; 2]) -> bool {
    (part == 0.0) & ((whole == 0.0) | (whole == 1.0)) | (part == 1.0) & (whole == 1.0)
}

/// Looks for proof that one arm's statistic is no proportion: a third value of a mean, or a ratio's row that is no flag.
#[derive(Clone, Default)]
struct Proof {
    values: SmallVec<[f64; 3]>,
    is_found: bool,
}

impl Proof {
    /// Sees a row, and says whether it completes the proof.
    fn is_completed_by(&mut self, row @ [part, _]: [f64; 2], is_ratio: bool) -> bool {
        if self.is_found {
            return false;
        }
        self.values.extend((!self.values.contains(&part)).then_some(part));
        self.is_found = if is_ratio { !is_flag(row) } else { self.values.len() == 3 };
        self.is_found
    }
}

impl Statistic {
    /// How to merge the rows of `inputs` within `parts`, if that can be done and is worth it. `table` has their labels.
    pub fn merging(&self, inputs: &Table, table: &Table, parts: &UnitRows) -> Option<Merging> {
        let labels = table.labels(Role::Arm);
        let arm_of = |row: usize| labels.map_or(0, |labels| labels.code_of(row) as usize);
        let mut sizes = vec![0; labels.map_or(1, |labels| labels.distinct().count())];
        parts.firsts.iter().for_each(|&row| sizes[arm_of(row as usize)] += 1);
        let is_worth_it = inputs.rows() >= FEWEST_ROWS_EACH * parts.parts()
            && sizes.iter().all(|&size| size >= FEWEST_IN_ARM);
        if !is_worth_it
            || inputs.width() == 0
            || !inputs.values().iter().fold(true, |all, x| all & x.is_finite())
        {
            return None;
        }

        let rows = || inputs.values().chunks_exact(inputs.width());
        let statistic = self.simplified(rows()).into_owned();
        if !statistic.is_fraction() || statistic.has_masses() {
            return None;
        }
        let columns = statistic.profile(0).columns;
        let formula = |&column: &usize| &statistic.arguments[column].formula;
        let (part, whole) = (formula(&columns[0]), columns.get(1).map(formula));
        let pairs = || rows().map(|row| [part.of_row(row), whole.map_or(1.0, |whole| whole.of_row(row))]);
        let values = if pairs().all(is_flag) {
            Values::Flags
        } else {
            let (mut proofs, mut proved) = (vec![Proof::default(); sizes.len()], 0);
            let is_no_proportion = pairs().enumerate().any(|(row, pair)| {
                let proof = &mut proofs[arm_of(parts.labelled_as(row))];
                proved += usize::from(proof.is_completed_by(pair, whole.is_some()));
                proved == sizes.len()
            });
            let is_amount = |x: f64| (x == 0.0) | SAFE_SIZES.contains(&x);
            let are_amounts =
                || pairs().fold(true, |all, [part, whole]| all & is_amount(part) & is_amount(whole));
            (is_no_proportion && are_amounts()).then_some(Values::Amounts)?
        };
        Some(Merging { statistic, values })
    }
}

impl Merging {
    /// Whether `table` has enough rows that merging them could be worth it.
    pub fn may_pay(table: &Table) -> bool {
        let arms = table.labels(Role::Arm).map_or(1, |labels| labels.distinct().count());
        table.rows() >= FEWEST_ROWS_EACH * FEWEST_IN_ARM * arms
    }

    /// The sample of the statistic's arguments, with the rows of `inputs` merged within `parts`.
    pub fn sample(
        &self,
        inputs: &Table,
        parts: &UnitRows,
        design: &Design,
        limits: &Limits,
    ) -> Result<Sample> {
        let statistic = &self.statistic;
        statistic.check(inputs, design)?;
        // A cluster has up to three rows, each with its values, a count, an id and two labels.
        let _memory = limits.reserve::<[[f64; 6]; 4]>(parts.parts())?;
        let within = |name: &str, formula: &Formula| {
            Call::of(name, formula.clone(), Vec::new()).within(Clusters { table: inputs, parts, limits })
        };
        let sizes = within("count", &Formula::input(0))?;
        let columns = statistic.profile(0).columns;
        let sums = columns.iter().map(|&column| within("sum", &statistic.arguments[column].formula));
        let sums: Vec<Vec<f64>> = sums.collect::<Result<_>>()?;

        let (mut sources, mut values, mut counts) = (Vec::new(), Vec::new(), Vec::new());
        for (cluster, (&first, size)) in parts.firsts.iter().zip(sizes).enumerate() {
            let mut push = |row: [f64; 2], count: f64| {
                if count > 0.0 {
                    sources.push(first);
                    // Any other column is the 1 of `count(*)`.
                    let place = |column: usize| columns.iter().position(|&own| own == column);
                    values.extend(
                        (0..statistic.width()).map(|column| place(column).map_or(1.0, |place| row[place])),
                    );
                    counts.push(count);
                }
            };
            let (part, whole) = (sums[0][cluster], sums.get(1).map_or(size, |wholes| wholes[cluster]));
            match self.values {
                Values::Amounts => push([part / size, whole / size], size),
                Values::Flags => {
                    push([1.0, 1.0], part);
                    push([0.0, 1.0], whole - part);
                    push([0.0, 0.0], size - whole);
                }
            }
        }
        let mut merged = parts.clustered(&sources, values);
        merged.push_counts(&counts);
        Sample::of_table(&merged, design, limits)
    }
}
