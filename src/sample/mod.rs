//! One group's rows: first collected in a [`Table`], then arranged as a [`Sample`].

mod build;
mod clusters;
mod covariates;
mod derive;
mod design;
mod domain;
mod growth;
mod ids;
mod label;
mod pieces;
mod selection;
pub(crate) mod spelling;
mod table;
#[cfg(test)]
pub(crate) mod testing;

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::note::{Note, Notes};
pub(crate) use build::too_many_rows;
pub(crate) use clusters::{ByCluster, PartRows};
pub(crate) use covariates::{Covariate, Covariates};
pub(crate) use derive::NewRows;
pub use design::{ArmCount, Comparison, Design, Units};
pub(crate) use design::{Crossing, Population, ReplicateWeights, Sampling};
pub(crate) use domain::{Domain, Extent, Frame, Location, Slot};
pub(crate) use ids::Ids;
pub(crate) use label::{Collation, Factor, LabelRef, Labels};
pub use label::{Label, Notation, Whole};
pub(crate) use pieces::Pieces;
pub(crate) use selection::{Selection, Subject};
pub(crate) use table::{ListLength, Skip};
pub use table::{Role, Table};

/// Units that are resampled together: those of one stratum and one arm.
#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    /// The stratum's rank. A stratum's cells are adjacent.
    pub stratum: u32,
    /// `None` if the arms share their units. The cell is then the whole stratum.
    pub arm: Option<usize>,
    pub units: Range<usize>,
    /// The number of units, with their repeats.
    pub(crate) size: u64,
    /// The share of its stratum's population that was sampled, or 0 if that is vast.
    pub(crate) fraction: f64,
}

impl Cell {
    /// Whether its units are drawn for `arm`.
    pub(crate) fn is_in(&self, arm: usize) -> bool {
        self.arm.is_none_or(|own| own == arm)
    }
}

/// Finite rows in an order that depends only on what they hold: by stratum, arm, cluster and value.
///
/// A *unit* is what gets drawn: a row, or a run of rows when they are clustered.
/// If ties are common, equal rows are stored once, with a count.
#[derive(Debug)]
pub struct Sample {
    width: usize,
    values: Vec<f64>,
    counts: Option<Vec<f64>>,
    /// Empty if there is one arm.
    row_arms: Vec<u16>,
    unit_starts: Option<Vec<usize>>,
    /// For each cluster its key, and for each time a number that sorts as it does.
    unit_keys: Vec<u64>,
    cells: Vec<Cell>,
    arms: usize,
    control: usize,
    is_series: bool,
    /// Whether the number of units in each cell is a Poisson count, and not fixed by a plan.
    pub(crate) sizes_vary: bool,
    sampling: Sampling,
    notes: Notes,
    memory: Reservation,
}

impl Sample {
    /// The sample of `table`'s rows as they are.
    pub fn of_table(table: &Table, design: &Design, budget: &Budget) -> Result<Self> {
        Self::new(table, design, table.width(), |row, column| row[column], budget)
    }

    #[inline]
    pub(crate) fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub(crate) fn rows(&self) -> usize {
        self.values.len() / self.width
    }

    /// All the numbers, row by row.
    #[inline]
    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    #[inline]
    pub(crate) fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.width..][..self.width]
    }

    #[inline]
    pub fn value(&self, row: usize, column: usize) -> f64 {
        self.values[row * self.width + column]
    }

    /// How often each row occurs; `None` if each occurs once.
    #[inline]
    pub(crate) fn counts(&self) -> Option<&[f64]> {
        self.counts.as_deref()
    }

    #[inline]
    pub fn count(&self, row: usize) -> f64 {
        self.counts().map_or(1.0, |counts| counts[row])
    }

    /// The running total of the counts of `rows`.
    pub(crate) fn running_counts(&self, rows: Range<usize>) -> Vec<f64> {
        let mut passed = 0.0;
        let step = |row| {
            passed += self.count(row);
            passed
        };
        rows.map(step).collect()
    }

    #[inline]
    pub fn arm(&self, row: usize) -> usize {
        self.row_arms.get(row).map_or(0, |&arm| arm.into())
    }

    /// The number of arms. They are in the order of their labels.
    pub(crate) fn arms(&self) -> usize {
        self.arms
    }

    /// Which of two arms is the control.
    pub(crate) fn control(&self) -> usize {
        self.control
    }

    /// Whether units are clusters or times, not rows.
    #[inline]
    pub(crate) fn is_clustered(&self) -> bool {
        self.unit_starts.is_some()
    }

    /// Whether units are times, so that each cell is a series in order.
    pub(crate) fn is_series(&self) -> bool {
        self.is_series
    }

    /// Whether its units are drawn whole whichever arms their rows are in, which makes the arms dependent.
    pub(crate) fn has_shared_units(&self) -> bool {
        self.cells.first().is_some_and(|cell| cell.arm.is_none())
    }

    /// Whether it has more than one stratum.
    pub fn is_stratified(&self) -> bool {
        self.cells.first().map(|cell| cell.stratum) != self.cells.last().map(|cell| cell.stratum)
    }

    #[inline]
    pub fn units(&self) -> usize {
        self.cells.last().map_or(0, |cell| cell.units.end)
    }

    #[inline]
    pub fn unit_rows(&self, unit: usize) -> Range<usize> {
        self.unit_starts.as_ref().map_or(unit..unit + 1, |starts| starts[unit]..starts[unit + 1])
    }

    /// The rows of one unit, or of several in one arm, that lie in `arm` if that is given.
    #[inline]
    pub(crate) fn rows_in(&self, units: Range<usize>, arm: Option<usize>) -> Range<usize> {
        let rows = self.unit_rows(units.start).start..self.unit_rows(units.end - 1).end;
        match arm {
            Some(arm) if self.arm(rows.start) != arm || self.arm(rows.end - 1) != arm => {
                let before = |arm| self.row_arms[rows.clone()].partition_point(|&own| usize::from(own) < arm);
                rows.start + before(arm)..rows.start + before(arm + 1)
            }
            _ => rows,
        }
    }

    #[inline]
    pub(crate) fn has_rows_in(&self, unit: usize, arm: usize) -> bool {
        !self.rows_in(unit..unit + 1, Some(arm)).is_empty()
    }

    /// How often each unit occurs; `None` if each occurs once, as clusters do.
    #[inline]
    pub fn unit_counts(&self) -> Option<&[f64]> {
        self.counts().filter(|_| !self.is_clustered())
    }

    #[inline]
    pub fn unit_count(&self, unit: usize) -> f64 {
        self.unit_counts().map_or(1.0, |counts| counts[unit])
    }

    /// The key, among the table's [`Ids`], of a cluster.
    pub fn unit_key(&self, unit: usize) -> Option<u64> {
        self.unit_keys.get(unit).copied().filter(|_| !self.is_series)
    }

    /// A number that sorts as the time of a series' unit does. In a resample, each cell follows the last.
    pub(crate) fn time(&self, unit: usize) -> u64 {
        self.unit_keys.get(unit).map_or(unit as u64, |&time| time)
    }

    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// Each stratum's cells.
    pub(crate) fn strata(&self) -> impl Iterator<Item = &[Cell]> {
        self.cells.chunk_by(|a, b| a.stratum == b.stratum)
    }

    /// The cells with rows in `arm`, each with its index.
    pub(crate) fn cells_in(&self, arm: usize) -> impl Iterator<Item = (usize, &Cell)> + Clone {
        self.cells.iter().enumerate().filter(move |(_, cell)| cell.is_in(arm))
    }

    /// n, the number of units with their repeats.
    pub fn size(&self) -> u64 {
        self.cells.iter().map(|cell| cell.size).sum()
    }

    /// The number of `cell`'s units that have rows in `arm`.
    pub(crate) fn size_in_arm(&self, cell: &Cell, arm: usize) -> u64 {
        match cell.arm {
            Some(own) if own == arm => cell.size,
            Some(_) => 0,
            None => cell.units.clone().filter(|&unit| self.has_rows_in(unit, arm)).count() as u64,
        }
    }

    /// The number of units that have rows in `arm`.
    pub fn arm_size(&self, arm: usize) -> u64 {
        self.cells.iter().map(|cell| self.size_in_arm(cell, arm)).sum()
    }

    /// Whether each arm is one sample of independent rows.
    pub(crate) fn is_plain(&self) -> bool {
        !self.is_clustered() && !self.is_stratified() && self.sampling.is_independent()
    }

    /// What was noticed while arranging the rows.
    pub(crate) fn notes(&self) -> &Notes {
        &self.notes
    }

    pub(crate) fn add_notes(&mut self, notes: &Notes) {
        self.notes = std::mem::take(&mut self.notes).and(notes);
    }

    /// Checks that drawing within cells can vary every arm, and notes cells that it cannot vary.
    pub(crate) fn check_variation(&self) -> Result<Notes> {
        let is_fixed = |arm| self.cells_in(arm).all(|(_, cell)| cell.size < 2) || self.arm_size(arm) < 2;
        if (0..self.arms).any(is_fixed) {
            return Err(Note::TooFewRows.into());
        }
        Ok(match self.cells.iter().filter(|cell| cell.size == 1 && cell.fraction < 1.0).count() {
            0 => Notes::default(),
            singles => Note::SingleUnitStrata(singles).into(),
        })
    }

    /// A hash of the rows and their structure, but not of the labels' text.
    pub fn fingerprint(&self) -> u64 {
        let starts: Vec<u64> = self.unit_starts.iter().flatten().map(|&start| start as u64).collect();
        let sizes: Vec<u64> = self.cells.iter().map(|cell| cell.size).collect();
        let parts: [&[u8]; 5] = [
            bytemuck::cast_slice(&self.values),
            bytemuck::cast_slice(self.counts().unwrap_or_default()),
            bytemuck::cast_slice(&self.row_arms),
            bytemuck::cast_slice(&starts),
            bytemuck::cast_slice(&sizes),
        ];
        parts.iter().fold(0, |hash, part| xxh3_64_with_seed(part, hash))
    }

    fn bytes(&self) -> usize {
        let words = self.values.len() + self.counts().map_or(0, <[_]>::len);
        // A unit that has a key also has a start, and a pair its places in the two ways.
        let per_key = if matches!(self.sampling, Sampling::Crossed(_)) { 4 } else { 2 };
        size_of::<f64>() * words
            + size_of::<u16>() * self.row_arms.len()
            + size_of::<u64>() * per_key * self.unit_keys.len()
            + size_of::<Cell>() * self.cells.capacity()
    }
}
