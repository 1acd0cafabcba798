//! One or two of a sample's many arms, as a sample of their own that needs no second sort.

use std::ops::Range;

use super::{Cell, Sample};
use crate::budget::{Budget, Reservation};
use crate::error::Result;

/// An arm, and the control that it is set against if there is one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Subject {
    pub(crate) arm: usize,
    pub(crate) control: Option<usize>,
}

impl Subject {
    /// Its arms, in the order of their labels.
    pub(crate) fn arms(self) -> Vec<usize> {
        let mut arms: Vec<usize> = self.control.into_iter().chain([self.arm]).collect();
        arms.sort_unstable();
        arms
    }
}

/// The units and cells that a subject would have if there were no other arms. It serves every sample
/// that has the same units, whatever their rows.
pub(crate) struct Selection {
    /// For each of its units, that unit's number in the whole sample.
    pub(crate) units: Vec<usize>,
    /// For each of its arms, that arm's number in the whole sample.
    arms: Vec<usize>,
    control: usize,
    pub(super) cells: Vec<Cell>,
    _memory: Reservation,
}

impl Selection {
    /// The number of units, with their repeats.
    pub(crate) fn size(&self) -> u64 {
        self.cells.iter().map(|cell| cell.size).sum()
    }

    /// The n that a result reports for all its units or for those of one `arm`, given the sample that it is `of`.
    pub(crate) fn reported_size(&self, arm: Option<usize>, of: &Sample) -> u64 {
        let units =
            self.units.iter().copied().filter(|&unit| arm.is_none_or(|arm| of.has_rows_in(unit, arm)));
        of.reported(arm.map_or(self.size(), |arm| self.size_in(arm, of)), units)
    }

    /// The number of units that have rows in each of its arms, given the sample that it is `of`.
    pub(crate) fn size_in(&self, arm: usize, of: &Sample) -> u64 {
        let in_cell = |cell: &Cell| match cell.arm {
            Some(own) => cell.size * u64::from(self.arms[own] == arm),
            None => self.units[cell.units.clone()].iter().filter(|&&unit| of.has_rows_in(unit, arm)).count()
                as u64,
        };
        self.cells.iter().map(in_cell).sum()
    }
}

impl Sample {
    /// The units of `subject`, in the strata whose rank it `keeps`.
    pub(crate) fn select(
        &self,
        subject: Subject,
        keeps: impl Fn(u32) -> bool,
        budget: &Budget,
    ) -> Result<Selection> {
        let arms = subject.arms();
        let strata = || self.strata().filter(|cells| keeps(cells[0].stratum));
        let are_shared =
            self.has_shared_units() && strata().flatten().any(|cell| self.arms_meet(cell, &arms));
        // Each stratum gets one cell for each arm, or else one for both.
        let cell_arms: Vec<Option<usize>> =
            if are_shared { vec![None] } else { (0..arms.len()).map(Some).collect() };
        let new_cells = strata().flat_map(|stratum| cell_arms.iter().map(move |&arm| (stratum, arm)));
        let (mut units, mut cells) = (Vec::new(), Vec::new());
        for (stratum, new_arm) in new_cells {
            let (members, first) = (new_arm.map_or(&arms[..], |own| &arms[own..=own]), units.len());
            for cell in stratum {
                let is_member = |&unit: &usize| members.iter().any(|&arm| self.has_rows_in(unit, arm));
                match cell.arm {
                    Some(arm) if members.contains(&arm) => units.extend(cell.units.clone()),
                    Some(_) => {}
                    None => units.extend(cell.units.clone().filter(is_member)),
                }
            }
            let size = units[first..].iter().map(|&unit| self.unit_count(unit)).sum::<f64>() as u64;
            if size > 0 {
                cells.push(Cell {
                    stratum: stratum[0].stratum,
                    arm: new_arm,
                    units: first..units.len(),
                    size,
                    fraction: stratum[0].fraction,
                });
            }
        }
        let memory = budget
            .reserve::<u8>(size_of::<u64>() * units.capacity() + size_of::<Cell>() * cells.capacity())?;
        // The arms keep their order, so the control is the second if its number is the greater.
        let control = usize::from(subject.control > Some(subject.arm));
        Ok(Selection { units, arms, control, cells, _memory: memory })
    }

    /// Whether two arms have a cluster in common within `cell`, or overlap in time there.
    fn arms_meet(&self, cell: &Cell, arms: &[usize]) -> bool {
        let &[a, b] = arms else { return false };
        if !self.is_series {
            return cell.units.clone().any(|unit| self.has_rows_in(unit, a) && self.has_rows_in(unit, b));
        }
        let span = |arm: usize| {
            let times = || cell.units.clone().filter(|&unit| self.has_rows_in(unit, arm));
            Some(times().next()?..=times().next_back()?)
        };
        span(a).zip(span(b)).is_some_and(|(a, b)| a.start() <= b.end() && b.start() <= a.end())
    }

    /// These `columns` of the selected units' rows.
    pub(crate) fn selected(&self, selection: &Selection, columns: &[usize], budget: &Budget) -> Result<Self> {
        let Selection { units, arms, control, cells, .. } = selection;
        let width = columns.len().max(1);
        // A row may also have a count and an arm, and a unit a start and a key.
        let words = |rows: usize| rows * (width + 2) + 2 * units.len();
        let most_rows: usize = units.iter().map(|&unit| self.unit_rows(unit).len()).sum();
        let mut new = Self {
            width,
            values: Vec::new(),
            counts: self.counts.as_ref().map(|_| Vec::new()),
            row_arms: Vec::new(),
            unit_starts: None,
            unit_keys: units.iter().filter_map(|&unit| self.unit_keys.get(unit).copied()).collect(),
            cells: cells.clone(),
            arms: arms.len(),
            control: *control,
            is_series: self.is_series,
            sizes_vary: self.sizes_vary,
            sampling: self.sampling.clone(),
            notes: self.notes.clone(),
            memory: budget.reserve::<f64>(words(most_rows))?,
        };
        new.values.reserve_exact(most_rows * width);
        let (mut starts, is_clustered) = (vec![0], self.is_clustered());
        // Neighbours in one arm have neighbouring rows, which are copied at once.
        let are_neighbours = |&a: &usize, &b: &usize| a + 1 == b && !self.has_shared_units();
        for cell in cells {
            for run in units[cell.units.clone()].chunk_by(are_neighbours) {
                let run = run[0]..run[0] + run.len();
                for own in (0..arms.len()).filter(|&own| cell.is_in(own)) {
                    new.push_rows_of(self, self.rows_in(run.clone(), Some(arms[own])), columns);
                    new.row_arms.resize(if arms.len() > 1 { new.rows() } else { 0 }, own as u16);
                }
                if is_clustered {
                    // Each unit ends as far before the run's end as it did in the whole sample.
                    let (new_end, old_end) = (new.rows(), self.unit_rows(run.end - 1).end);
                    let rows_after = |unit: usize| old_end - self.unit_rows(unit).end;
                    starts.extend(run.map(|unit| new_end - rows_after(unit)));
                }
            }
        }
        new.values.shrink_to_fit();
        new.unit_starts = is_clustered.then_some(starts);
        new.memory.resize(new.bytes())?;
        Ok(new)
    }

    /// Appends these `columns` of some `rows` of `other`, and their counts. With no columns, a row holds a 0.
    fn push_rows_of(&mut self, other: &Self, rows: Range<usize>, columns: &[usize]) {
        let (first, whole_rows) =
            (self.values.len(), &other.values[rows.start * other.width..rows.end * other.width]);
        if columns.iter().copied().eq(0..other.width) {
            self.values.extend_from_slice(whole_rows);
        } else {
            self.values.resize(first + rows.len() * self.width, 0.0);
            for (place, &column) in columns.iter().enumerate() {
                let new_rows = self.values[first..].chunks_exact_mut(self.width);
                new_rows
                    .zip(whole_rows.chunks_exact(other.width))
                    .for_each(|(new, old)| new[place] = old[column]);
            }
        }
        if let Some((ours, theirs)) = self.counts.as_mut().zip(other.counts()) {
            ours.extend_from_slice(&theirs[rows]);
        }
    }

    /// The rows that it `keeps`, and for each unit that still has some, its number here. An arm may be left with none.
    pub(crate) fn retaining(
        &self,
        keeps: impl Fn(usize) -> bool,
        budget: &Budget,
    ) -> Result<(Self, Vec<usize>)> {
        let memory = budget.reserve::<u8>(self.bytes() + size_of::<u64>() * (self.rows() + self.units()))?;
        let (mut rows, mut units, mut starts, mut cells) = (Vec::new(), Vec::new(), vec![0], Vec::new());
        for cell in &self.cells {
            let first = units.len();
            for unit in cell.units.clone() {
                rows.extend(self.unit_rows(unit).filter(|&row| keeps(row)));
                if rows.len() > starts[units.len()] {
                    units.push(unit);
                    starts.push(rows.len());
                }
            }
            let size = units[first..].iter().map(|&unit| self.unit_count(unit)).sum::<f64>() as u64;
            cells.extend((size > 0).then(|| Cell { units: first..units.len(), size, ..cell.clone() }));
        }
        let new = Self {
            values: rows.iter().flat_map(|&row| self.row(row)).copied().collect(),
            counts: self.counts().map(|counts| rows.iter().map(|&row| counts[row]).collect()),
            row_arms: rows.iter().filter_map(|&row| self.row_arms.get(row).copied()).collect(),
            unit_starts: self.is_clustered().then_some(starts),
            unit_keys: units.iter().filter_map(|&unit| self.unit_keys.get(unit).copied()).collect(),
            cells,
            sampling: self.sampling.clone(),
            notes: self.notes.clone(),
            memory,
            ..*self
        };
        Ok((new, units))
    }

    /// Turns clusters of one row each into plain rows.
    pub(crate) fn forget_clusters(&mut self) {
        if self.rows() == self.units() && self.counts.is_none() && !self.sampling.links_units() {
            (self.unit_starts, self.unit_keys) = (None, Vec::new());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::testing::sample_of;

    /// These `columns` of arm 2 and its control, arm 0.
    fn last_and_first(all: &Sample, columns: &[usize]) -> Sample {
        let budget = Budget::threads(1);
        let selection = all.select(Subject { arm: 2, control: Some(0) }, |_| true, &budget).unwrap();
        all.selected(&selection, columns, &budget).unwrap()
    }

    /// Each unit's rows, as their arms and first values.
    fn units_of(sample: &Sample) -> Vec<Vec<(usize, f64)>> {
        let of_row = |row| (sample.arm(row), sample.value(row, 0));
        (0..sample.units()).map(|unit| sample.unit_rows(unit).map(of_row).collect()).collect()
    }

    #[test]
    fn selected_rows_are_the_sample_that_their_arms_would_have_made_alone() {
        let all = sample_of(&[5.0, 50.0, 3.0, 30.0, 1.0, 10.0, 4.0, 40.0, 2.0, 20.0], &[2, 1, 0, 2, 0], None);
        let alone = sample_of(&[10.0, 20.0, 40.0, 50.0], &[0, 0, 2, 2], None);
        let selected = last_and_first(&all, &[1]);
        assert_eq!(selected.values(), [10.0, 20.0, 40.0, 50.0]);
        assert_eq!((selected.fingerprint(), selected.cells()), (alone.fingerprint(), alone.cells()));
    }

    #[test]
    fn neighbouring_clusters_keep_their_own_rows() {
        let all = sample_of(
            &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0],
            &[0, 0, 0, 1, 2, 2, 2],
            Some(&[1, 1, 2, 3, 4, 5, 5]),
        );
        let expected = [vec![(0, 1.0), (0, 2.0)], vec![(0, 3.0)], vec![(1, 5.0)], vec![(1, 6.0), (1, 7.0)]];
        assert_eq!(units_of(&last_and_first(&all, &[0])), expected);
    }

    #[test]
    fn a_shared_cluster_stays_whole_but_loses_its_rows_in_other_arms() {
        let all = sample_of(&[1.0, 2.0, 3.0, 4.0, 5.0], &[0, 1, 2, 1, 2], Some(&[1, 1, 1, 2, 3]));
        let selected = last_and_first(&all, &[0]);
        assert!(selected.has_shared_units());
        assert_eq!(units_of(&selected), [vec![(0, 1.0), (1, 3.0)], vec![(1, 5.0)]]);
    }

    #[test]
    fn arms_that_share_clusters_only_with_a_third_are_independent() {
        let all = sample_of(&[1.0, 2.0, 3.0, 4.0], &[2, 1, 1, 0], Some(&[1, 1, 2, 2]));
        let selected = last_and_first(&all, &[0]);
        assert!(all.has_shared_units() && !selected.has_shared_units());
        assert_eq!(units_of(&selected), [vec![(0, 4.0)], vec![(1, 1.0)]]);
    }
}
