//! A subset of the rows as a *domain* of the whole design.
//!
//! The design fixes how many units each stratum has, and not how many of them fall in a segment or have a value.
//! To drop the others would fix that number too, and can hide nearly all of the error. So they stay, with no mass.

use super::design::ArmCount;
use super::{Cell, Comparison, Design, Ids, LabelRef, Role, Sample, Subject, Table};
use crate::budget::{Budget, Reservation};
use crate::error::Result;

/// The units of all of a group's rows, whatever their values and in all their arms.
pub(crate) struct Frame<'a> {
    table: &'a Table,
    /// A sample with those units and no values. Rows that are not in clusters become one row for each cell.
    pub(crate) layout: Sample,
    /// The label of each unit, if they are clusters or times.
    labels: Vec<LabelRef<'a>>,
    _memory: Reservation,
}

/// Where a sample of some of the rows lies in their frame.
pub(crate) struct Location {
    /// For each of its arms, that arm's number in the frame.
    arms: Vec<usize>,
    /// For each of its clusters or times, its number there. For each row, that of the first unit in its cell.
    pub(crate) units: Vec<usize>,
    _memory: Reservation,
}

/// A unit of a domain's sample.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    /// Its number in the sample of the subset, unless it lies outside that.
    pub(crate) own: Option<usize>,
    /// Its number in the frame.
    pub(crate) in_frame: usize,
    count: f64,
}

/// The units and cells that a subset has as a domain.
pub(crate) struct Domain {
    pub(crate) slots: Vec<Slot>,
    cells: Vec<Cell>,
    /// For each of its arms, that arm's number in the frame.
    arms: Vec<usize>,
    _memory: Reservation,
}

/// Which of a frame's other units belong to a domain's design.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    /// Those of other arms too, and not only of the subject's.
    pub(crate) has_all_arms: bool,
    /// Those of strata that have none of the subset's too. They add no error.
    pub(crate) has_all_strata: bool,
}

/// The label of each unit in a `sample` of `table`.
fn unit_labels<'a>(table: &'a Table, sample: &Sample, budget: &Budget) -> Result<Vec<LabelRef<'a>>> {
    let keys = sample.unit_keys.iter();
    Ok(match table.ids() {
        Some(ids @ Ids::Coded(names)) if sample.is_series => {
            let codes = names.ranking(budget)?.codes;
            keys.map(|&rank| ids.label(codes[rank as usize].into())).collect()
        }
        Some(ids) => keys.map(|&key| ids.label(key)).collect(),
        None => Vec::new(),
    })
}

impl Design {
    /// This design for any number of arms, none of which is named.
    pub(crate) fn of_any_arms(&self) -> Self {
        let unnamed = |named: &Comparison| Comparison {
            control: None,
            treatment: None,
            count: ArmCount::Any,
            ..named.clone()
        };
        Self { comparison: self.comparison.as_ref().map(unnamed), ..self.clone() }
    }
}

impl<'a> Frame<'a> {
    pub(crate) fn new(table: &'a Table, design: &Design, budget: &Budget) -> Result<Self> {
        let layout = Sample::of_columns(table, &design.of_any_arms(), &[], budget)?;
        let memory = budget.reserve::<LabelRef>(layout.unit_keys.len())?;
        Ok(Self { table, labels: unit_labels(table, &layout, budget)?, layout, _memory: memory })
    }

    /// Finds the units of a `sample` of `table`, whose rows are some of the frame's.
    pub(crate) fn locate(
        &self,
        table: &Table,
        design: &Design,
        sample: &Sample,
        budget: &Budget,
    ) -> Result<Location> {
        let ranks_in_frame = |role: Role| -> Vec<usize> {
            let Some((own, all)) = table.factor(role).zip(self.table.factor(role)) else { return vec![0] };
            let is_kept =
                |label| role != Role::Arm || design.comparison.iter().all(|arms| arms.includes(label));
            own.levels
                .iter()
                .filter(|label| is_kept(label))
                .map(|own| all.levels.partition_point(|label| label < own))
                .collect()
        };
        let (arms, strata, cells) =
            (ranks_in_frame(Role::Arm), ranks_in_frame(Role::Stratum), self.layout.cells());
        let memory = budget.reserve::<(usize, LabelRef)>(sample.units())?;
        let (labels, mut units) = (unit_labels(table, sample, budget)?, Vec::with_capacity(sample.units()));
        for own in sample.cells() {
            // The frame's arms share their units if the sample's do.
            let arm = own.arm.filter(|_| !self.layout.has_shared_units()).map(|arm| arms[arm]);
            let key = (strata[own.stratum as usize] as u32, arm);
            let among = cells[cells.partition_point(|cell| (cell.stratum, cell.arm) < key)].units.clone();
            let before = |label: &LabelRef| self.labels[among.clone()].partition_point(|other| other < label);
            units.extend(own.units.clone().map(|unit| among.start + labels.get(unit).map_or(0, before)));
        }
        Ok(Location { arms, units, _memory: memory })
    }

    /// The domain of `subject`, or none if it would be the subset itself. `own` has each of the subset's units
    /// as a number in the sample that has this `location`, with how often it occurs.
    pub(crate) fn domain(
        &self,
        location: &Location,
        subject: Subject,
        own: impl Iterator<Item = (usize, f64)>,
        extent: Extent,
        budget: &Budget,
    ) -> Result<Option<Domain>> {
        let layout = &self.layout;
        let subject = Subject {
            arm: location.arms[subject.arm],
            control: subject.control.map(|arm| location.arms[arm]),
        };
        let slot = |(place, (unit, count)): (usize, (usize, f64))| Slot {
            own: Some(place),
            in_frame: location.units[unit],
            count,
        };
        let mut present: Vec<Slot> = own.enumerate().map(slot).collect();
        present.sort_by_key(|slot| slot.in_frame);
        let memory = budget.reserve::<Slot>(2 * present.len() + layout.units())?;
        let present_in = |units: std::ops::Range<usize>| {
            let [start, end] =
                [units.start, units.end].map(|unit| present.partition_point(|slot| slot.in_frame < unit));
            &present[start..end]
        };
        let strata: Vec<_> =
            layout.strata().map(|cells| cells[0].units.start..cells[cells.len() - 1].units.end).collect();
        let keeps =
            |stratum: u32| extent.has_all_strata || !present_in(strata[stratum as usize].clone()).is_empty();
        let selection = layout.select(subject, keeps, budget)?;

        let (mut slots, mut cells) = (Vec::new(), Vec::<Cell>::new());
        for cell in &selection.cells {
            let mut units = selection.units[cell.units.clone()].to_vec();
            // The other arms' units join the stratum's first cell, as the design takes the stratum whole.
            if extent.has_all_arms && cells.last().is_none_or(|last| last.stratum != cell.stratum) {
                let is_other =
                    |&unit: &usize| !subject.arms().iter().any(|&arm| layout.has_rows_in(unit, arm));
                units.extend(strata[cell.stratum as usize].clone().filter(is_other));
            }
            let (first, size) = (slots.len(), units.iter().map(|&unit| layout.unit_count(unit)).sum::<f64>());
            for &unit in &units {
                let found = present_in(unit..unit + 1);
                slots.extend_from_slice(found);
                slots.extend((found.is_empty() && layout.is_clustered()).then_some(Slot {
                    own: None,
                    in_frame: unit,
                    count: 1.0,
                }));
            }
            // The rows outside the subset are all alike, so one with a count stands for them.
            let count = size - slots[first..].iter().map(|slot| slot.count).sum::<f64>();
            slots.extend((count > 0.0).then_some(Slot { own: None, in_frame: units[0], count }));
            cells.push(Cell { units: first..slots.len(), size: size as u64, ..cell.clone() });
        }
        let is_subset = slots.len() > present.len();
        Ok(is_subset.then_some(Domain { slots, cells, arms: subject.arms(), _memory: memory }))
    }

    /// The sample of a `domain`, from that of its `subset`. A unit outside that has a row of zeros in each of its arms.
    pub(crate) fn sample_of(&self, domain: &Domain, subset: &Sample, budget: &Budget) -> Result<Sample> {
        let (layout, zeros, mut starts) = (&self.layout, vec![0.0; subset.width], vec![0]);
        let mut new = subset.empty_like(subset.width, subset.rows() + 2 * domain.slots.len(), budget)?;
        for cell in &domain.cells {
            for slot in &domain.slots[cell.units.clone()] {
                if let Some(unit) = slot.own {
                    subset
                        .unit_rows(unit)
                        .for_each(|row| new.push_row(subset.row(row), subset.count(row), subset.arm(row)));
                } else {
                    let is_in = |&arm: &usize| {
                        cell.arm.is_none() && layout.has_rows_in(slot.in_frame, domain.arms[arm])
                    };
                    let mut arms = (0..subset.arms).filter(is_in);
                    let first = arms.next().or(cell.arm).unwrap_or(0);
                    [first].into_iter().chain(arms).for_each(|arm| new.push_row(&zeros, slot.count, arm));
                }
                starts.push(new.rows());
            }
        }
        new.cells.clone_from(&domain.cells);
        if subset.is_clustered() || layout.is_clustered() && (new.has_shared_units() || new.is_series) {
            new.unit_keys = domain.slots.iter().map(|slot| layout.unit_keys[slot.in_frame]).collect();
            new.unit_starts = Some(starts);
        }
        Ok(new.finished())
    }
}
