//! Sorting a table's rows into a sample.

use std::fmt::Display;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::design::Arms;
use super::label::Ranking;
use super::{Cell, Design, Ids, Label, Labels, Role, Sample, Sampling, Table, Units};
use crate::budget::{Batching, Budget, Reservation};
use crate::error::{Error, Result};
use crate::note::{Note, Notes};
use crate::number::{from_sort_key, is_usable, sort_key};

/// Beyond this, a count is no longer exact in an `f64`.
const MOST_ROWS: u128 = 1 << 53;

/// The memory set aside for each distinct label of an arm, while the arms are ranked and numbered.
const BYTES_OF_ARM: usize = 128;

/// The error for a group of so many `rows`, with their repeats.
pub(crate) fn too_many_rows(rows: impl Display) -> Error {
    Error::Data(format!("a group has {rows} rows, more than can be counted exactly"))
}

impl Sample {
    /// The sample of `table`'s rows, each turned into `width` numbers: `convert(row, column)`.
    pub(crate) fn new(
        table: &Table,
        design: &Design,
        width: usize,
        convert: impl Fn(&[f64], usize) -> f64 + Sync,
        budget: &Budget,
    ) -> Result<Self> {
        // A design that the data contradict is an error even if some row cannot be used.
        match Self::sorted(table, design, width, convert, budget)? {
            (sample, None) => Ok(sample),
            (_, Some(flaw)) => Err(flaw.into()),
        }
    }

    /// Some of `table`'s columns as they are, even if they are not finite, to [select](Self::select) from.
    pub(crate) fn of_columns(
        table: &Table,
        design: &Design,
        columns: &[usize],
        budget: &Budget,
    ) -> Result<Self> {
        // A sample has a column even if it only lays out the units.
        let value = |row: &[f64], place: usize| columns.get(place).map_or(0.0, |&column| row[column]);
        let (sample, _flaw) = Self::sorted(table, design, columns.len().max(1), value, budget)?;
        Ok(sample)
    }

    /// The sample, and any reason that some row cannot be used.
    fn sorted(
        table: &Table,
        design: &Design,
        width: usize,
        convert: impl Fn(&[f64], usize) -> f64 + Sync,
        budget: &Budget,
    ) -> Result<(Self, Option<Note>)> {
        if table.rows() > u32::MAX as usize {
            return Err(too_many_rows(table.rows()));
        }
        let _arms = budget
            .reserve::<[u8; BYTES_OF_ARM]>(table.labels(Role::Arm).map_or(0, |arms| arms.distinct.len()))?;
        let arms = design.arms(table)?;
        let heads = Heads::new(table, design, &arms, budget)?;
        let mut records = Records::new(table, &heads, width, convert, budget)?;
        if records.total > MOST_ROWS {
            return Err(too_many_rows(records.total));
        }

        // The form depends on the rows alone, so counts and repeated rows give the same bits.
        let counted = records.total > 2 * records.distinct as u128;
        let stored = if counted { records.distinct } else { records.total as usize };
        let (clustered, runs) = (table.ids().is_some(), records.runs().len());
        let per_row =
            size_of::<f64>() * usize::from(counted) + size_of::<u16>() * usize::from(arms.count > 1);
        // A run is a cluster, which has a start and a key, or else a cell.
        let per_run = if clustered { size_of::<[u64; 2]>() } else { size_of::<Cell>() };
        let memory = budget.reserve::<u8>(stored * per_row + runs * per_run)?;
        let counts = counted.then(|| records.merge_repeats());
        if stored > records.rows() {
            records.expand(budget)?;
        }
        let mut sample = Self {
            width,
            values: Vec::new(),
            counts,
            row_arms: Vec::with_capacity(if arms.count > 1 { stored } else { 0 }),
            unit_starts: clustered.then(|| Vec::with_capacity(runs + 1)),
            unit_keys: Vec::with_capacity(if clustered { runs } else { 0 }),
            cells: Vec::new(),
            arms: arms.count,
            control: arms.control,
            is_series: matches!(design.units, Units::Times(_)),
            sizes_vary: false,
            sampling: design.sampling.clone(),
            notes: Notes::default(),
            memory,
        };
        let flaw = records.flaw.take();
        sample.arrange(records.runs(), &heads);
        if sample.has_shared_units() && !sample.is_series {
            let is_mixed = |rows: &Range<usize>| sample.arm(rows.start) != sample.arm(rows.end - 1);
            let mixed = (0..sample.units()).map(|unit| sample.unit_rows(unit)).filter(is_mixed).count();
            sample.notes.add(Note::MixedArms(mixed as u64, sample.size()));
        }
        budget.check_time()?;
        sample.values = records.into_values();
        match &design.sampling {
            Sampling::Finite(population) => sample.cells.iter_mut().for_each(|cell| {
                cell.fraction =
                    population.fractions.get(&heads.stratum(cell.stratum).cloned()).copied().unwrap_or(0.0)
            }),
            Sampling::Replicated(_) => sample.split_clusters(),
            Sampling::Independent | Sampling::Crossed(_) => {}
        }
        sample.memory.resize(sample.bytes())?;
        Ok((sample, flaw))
    }

    /// Sets out the arms, units and cells.
    fn arrange(&mut self, runs: impl Iterator<Item = Run>, heads: &Heads) {
        let (mut start, mut last_unit) = (0, None);
        for Run { head, rows } in runs {
            if self.arms > 1 {
                self.row_arms.resize(start + rows, head.row_arm);
            }
            // A unit in two arms has a run for each.
            let unit = Some(Head { row_arm: 0, ..head });
            let is_new_unit = std::mem::replace(&mut last_unit, unit) != unit;
            match (&mut self.unit_starts, &self.counts) {
                (Some(_), _) if !is_new_unit => {}
                (Some(starts), _) => {
                    starts.push(start);
                    self.unit_keys.push(if self.is_series {
                        heads.time(head.unit)
                    } else {
                        heads.key(head.unit)
                    });
                    self.add_units(head, 1, 1);
                }
                (None, Some(counts)) => {
                    self.add_units(head, rows, counts[start..][..rows].iter().sum::<f64>() as u64)
                }
                (None, None) => self.add_units(head, rows, rows as u64),
            }
            start += rows;
        }
        self.unit_starts.iter_mut().for_each(|starts| starts.push(start));
    }

    /// Adds `units` units, which are `size` with their repeats.
    #[inline]
    fn add_units(&mut self, Head { stratum, arm, .. }: Head, units: usize, size: u64) {
        let (arm, first) = (arm.map(usize::from), self.units());
        match self.cells.last_mut() {
            Some(cell) if (cell.stratum, cell.arm) == (stratum, arm) => {
                cell.units.end += units;
                cell.size += size;
            }
            _ => self.cells.push(Cell { stratum, arm, units: first..first + units, size, fraction: 0.0 }),
        }
    }
}

// The coarse part of the canonical order: by stratum, then by arm, then by cluster or time.

/// The memory set aside for each distinct label of a stratum or a unit, while they are ranked.
const BYTES_OF_LABEL: usize = 64;

/// Where a row belongs. Heads sort as their fields do, from first to last.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Head {
    pub(crate) stratum: u32,
    /// The arm that its unit is drawn for; `None` if units are drawn for both arms at once.
    pub(crate) arm: Option<u16>,
    /// A number that sorts as the label of its cluster or time does.
    pub(crate) unit: u64,
    row_arm: u16,
}

/// The bits that each field of a packed head takes.
#[derive(Clone, Copy)]
struct Widths {
    stratum: u32,
    /// Those of either arm.
    arm: u32,
    unit: u32,
}

/// The heads of one table's rows, each packed into as few bits as that table needs.
struct Heads<'a> {
    table: &'a Table,
    design: &'a Design,
    arms: &'a Arms,
    strata: Ranking,
    /// Empty if the units are whole numbers, which are measured from `least_key` instead.
    units: Ranking,
    least_key: u64,
    widths: Widths,
    _memory: Reservation,
}

impl<'a> Heads<'a> {
    pub(crate) fn new(table: &'a Table, design: &'a Design, arms: &'a Arms, budget: &Budget) -> Result<Self> {
        let (least_key, greatest_key) = table.ids().map_or((0, 0), Ids::range);
        let coded = if let Some(Ids::Coded(names)) = table.ids() { Some(names) } else { None };
        let strata = table.labels(Role::Stratum);
        let labels =
            strata.map_or(0, |strata| strata.distinct.len()) + coded.map_or(0, |names| names.count());
        let memory = budget.reserve::<[u8; BYTES_OF_LABEL]>(labels)?;
        let strata = strata.map(Labels::ranking).unwrap_or_default();
        let units = coded.map(|names| names.ranking(budget)).transpose()?.unwrap_or_default();
        let bits = |most: u64| u64::BITS - most.leading_zeros();
        // The number after the last arm stands for units that are drawn for both.
        let arm = if arms.count > 1 { bits(arms.count as u64) } else { 0 };
        let stratum = bits(strata.codes.len().saturating_sub(1) as u64);
        let widths = Widths { stratum, arm, unit: bits(greatest_key.saturating_sub(least_key)) };
        Ok(Self { table, design, arms, strata, units, least_key, widths, _memory: memory })
    }

    /// The words that a packed head takes: 0, 1 or 2.
    pub(crate) fn words(&self) -> usize {
        let Widths { stratum, arm, unit } = self.widths;
        (stratum + arm + unit + arm).div_ceil(u64::BITS) as usize
    }

    /// The rows that are compared, unless all are.
    fn kept_rows(&self) -> Option<Vec<u32>> {
        let (labels, arms) = (self.table.labels(Role::Arm)?, &self.arms.of_code);
        let kept = (0..).zip(&labels.codes).filter(|&(_, &code)| arms[code as usize].is_some());
        arms.contains(&None).then(|| kept.map(|(row, _)| row).collect())
    }

    /// The packed heads of `rows`, as if no unit lay in two arms. Each field is added in turn.
    pub(crate) fn of_rows(&self, rows: impl Iterator<Item = usize> + Clone) -> Vec<u128> {
        let blank = Head { stratum: 0, arm: Some(0), unit: 0, row_arm: 0 };
        let above = 1_u64 << self.widths.arm;
        let raised = |unit: u64| u128::from(unit) * u128::from(above);
        let mut heads: Vec<u128> = match self.table.ids() {
            Some(Ids::Whole { keys, .. }) => {
                rows.clone().map(|row| raised(keys[row] - self.least_key)).collect()
            }
            Some(Ids::Coded(ids)) => {
                rows.clone().map(|row| raised(self.units.ranks[ids.codes[row] as usize].into())).collect()
            }
            None => rows.clone().map(|_| 0).collect(),
        };
        if let Some(arms) = self.table.labels(Role::Arm) {
            let step = self.pack(Head { arm: Some(1), row_arm: 1, ..blank });
            let arm = |row: usize| self.arms.of_code[arms.codes[row] as usize].unwrap_or(0);
            heads.iter_mut().zip(rows.clone()).for_each(|(head, row)| *head |= step * u128::from(arm(row)));
        }
        if let Some(strata) = self.table.labels(Role::Stratum) {
            let step = self.pack(Head { stratum: 1, ..blank });
            let rank = |row: usize| self.strata.ranks[strata.codes[row] as usize];
            heads.iter_mut().zip(rows).for_each(|(head, row)| *head |= step * u128::from(rank(row)));
        }
        heads
    }

    #[inline]
    fn pack(&self, Head { stratum, arm, unit, row_arm }: Head) -> u128 {
        let cell = u64::from(stratum) << self.widths.arm | arm.map_or(self.arms.count as u64, u64::from);
        (u128::from(cell) << self.widths.unit | u128::from(unit)) << self.widths.arm | u128::from(row_arm)
    }

    #[inline]
    pub(crate) fn unpack(&self, mut packed: u128) -> Head {
        let mut take = |bits: u32| {
            let value = packed & ((1 << bits) - 1);
            packed >>= bits;
            value as u64
        };
        let row_arm = take(self.widths.arm) as u16;
        let (unit, arm) = (take(self.widths.unit), take(self.widths.arm));
        let stratum = take(self.widths.stratum) as u32;
        Head { stratum, arm: (arm < self.arms.count as u64).then_some(arm as u16), unit, row_arm }
    }

    /// The label of the stratum that has this `rank`, if there are strata.
    fn stratum(&self, rank: u32) -> Option<&Label> {
        Some(self.table.labels(Role::Stratum)?.label(self.strata.codes[rank as usize]))
    }

    /// The table's key for a head's unit.
    pub(crate) fn key(&self, unit: u64) -> u64 {
        self.units.codes.get(unit as usize).map_or(self.least_key + unit, |&code| code.into())
    }

    /// A number that sorts as a head's time does: the table's key for a whole number, and otherwise its rank.
    pub(crate) fn time(&self, unit: u64) -> u64 {
        self.least_key + unit
    }

    /// Given each distinct head in order, checks that no cluster lies where it must not, and says
    /// whether the arms share their units.
    ///
    /// If one cluster has rows in both arms, then clusters were not assigned to arms, and how many
    /// fall in each is a matter of chance. Arms that take turns in time are one series likewise.
    pub(crate) fn arms_share_units(
        &self,
        heads: impl ExactSizeIterator<Item = Head>,
        budget: &Budget,
    ) -> Result<bool> {
        match self.design.units {
            Units::Times(_) if self.arms.count > 1 => Ok(overlap_in_time(heads)),
            Units::Clusters(_) if self.arms.count > 1 || self.strata.codes.len() > 1 => {
                // Each head's unit and stratum, and half as many again while they are sorted.
                let _memory = budget.reserve::<[u64; 3]>(heads.len())?;
                self.share_a_cluster(heads)
            }
            _ => Ok(false),
        }
    }

    fn share_a_cluster(&self, heads: impl Iterator<Item = Head>) -> Result<bool> {
        // Each cell's units are in order already, and the stable sort merges such runs.
        let mut units: Vec<(u64, u32)> = heads.map(|head| (head.unit, head.stratum)).collect();
        units.sort_by_key(|&(unit, _)| unit);
        let mut shared = false;
        for (&(unit, stratum), &(next_unit, next_stratum)) in units.iter().zip(units.iter().skip(1)) {
            if unit != next_unit {
                continue;
            }
            if stratum != next_stratum {
                return Err(self.in_two_strata(unit, [stratum, next_stratum]));
            }
            if self.design.comparison.as_ref().is_some_and(|comparison| !comparison.shared_units) {
                return Err(Error::Data(format!(
                    "cluster {} has rows in more than one group, so it cannot be permuted whole. If each was assigned to one, \
                     give all its rows the first in a subquery, with arg_min(arm, time) OVER (PARTITION BY id). \
                     If the groups were assigned within it, pass it as strata :=",
                    self.cluster_name(unit)
                )));
            }
            shared = true;
        }
        Ok(shared)
    }

    fn cluster_name(&self, unit: u64) -> String {
        match (&self.design.units, self.table.ids()) {
            (Units::Clusters(notation), Some(ids)) => notation.quoted(&ids.label(self.key(unit)).owned()),
            _ => String::new(),
        }
    }

    fn in_two_strata(&self, unit: u64, ranks: [u32; 2]) -> Error {
        let [first, second] = ranks.map(|rank| {
            self.design
                .strata
                .as_ref()
                .zip(self.stratum(rank))
                .map_or(String::new(), |(notation, label)| notation.quoted(label))
        });
        Error::Data(format!(
            "cluster {} has rows in strata {first} and {second}, but a cluster must lie in one stratum. \
             If each stratum numbers its own clusters, pass cluster := concat(stratum, '/', id). \
             If it is one and the same cluster, splitting it would hide its error, so leave out strata. \
             To give two arms the same mix of them, pass the column as poststratify := instead",
            self.cluster_name(unit),
        ))
    }
}

/// Whether some stratum has two arms of which neither ends before the other starts.
fn overlap_in_time(heads: impl Iterator<Item = Head>) -> bool {
    // Each cell's first head, and its last time.
    let mut spans: Vec<(Head, u64)> = Vec::new();
    for head in heads {
        match spans.last_mut() {
            Some((first, last)) if (first.stratum, first.arm) == (head.stratum, head.arm) => {
                *last = head.unit
            }
            _ => spans.push((head, head.unit)),
        }
    }
    spans.sort_by_key(|(first, _)| (first.stratum, first.unit));
    spans.windows(2).any(|pair| {
        let [(a, a_last), (b, b_last)] = [pair[0], pair[1]];
        a.stratum == b.stratum && a.unit <= b_last && b.unit <= a_last
    })
}

// Rows as records of integers that compare as the rows should: a packed head, the values, and
// last the count if the table has counts.

/// Threads take this many records at a time.
const IN_TASK: usize = 1 << 16;

/// Records are written a field at a time, in runs that stay in the nearest cache.
const CACHED: usize = 1 << 9;

/// About what writing or reading a record costs, in draws.
const COST: f64 = 10.0;

/// Adjacent records that have one head.
#[derive(Clone, Copy)]
pub(super) struct Run {
    head: Head,
    pub(crate) rows: usize,
}

/// Where a record's words lie. Those before its values are its head.
#[derive(Clone, Copy)]
struct Fields {
    values_at: usize,
    /// The end of its values, and the place of its count if it has one.
    count_at: usize,
    length: usize,
}

impl Fields {
    #[inline]
    fn repeats(self, record: &[u64]) -> u64 {
        record.get(self.count_at).copied().unwrap_or(1)
    }
}

/// What one pass over some sorted records finds.
struct RunCounts {
    /// The first record of each run that starts among them.
    starts: Vec<u32>,
    distinct: usize,
    total: u128,
    _memory: Reservation,
}

struct Records<'a> {
    heads: &'a Heads<'a>,
    words: Vec<u64>,
    fields: Fields,
    /// The first record of each run, and then the number of records.
    starts: Vec<usize>,
    pub(crate) distinct: usize,
    /// The number of rows, with their repeats.
    pub(crate) total: u128,
    /// The most serious reason that some row cannot be used.
    pub(crate) flaw: Option<Note>,
    memory: Reservation,
}

impl<'a> Records<'a> {
    /// The records of `table`'s rows, each turned into `width` numbers: `convert(row, column)`.
    pub(crate) fn new(
        table: &Table,
        heads: &'a Heads,
        width: usize,
        convert: impl Fn(&[f64], usize) -> f64 + Sync,
        budget: &Budget,
    ) -> Result<Self> {
        let kept = heads.kept_rows();
        let _kept = budget.reserve::<u32>(kept.as_ref().map_or(0, Vec::capacity))?;
        let (rows, values_at) = (kept.as_ref().map_or(table.rows(), Vec::len), heads.words());
        let length = values_at + width + usize::from(table.counts().is_some());
        let fields = Fields { values_at, count_at: values_at + width, length };
        let (memory, mut words) = (budget.reserve::<u64>(rows * length)?, vec![0; rows * length]);
        let (encoder, flaws) = (Encoder { table, heads, fields, convert }, Mutex::new(Vec::new()));
        let batching = Batching { stride: length, most_items: IN_TASK };
        budget.workers.fill(&mut words, batching, COST * rows as f64, |first, records| {
            for (records, first) in records.chunks_mut(CACHED * length).zip((first..).step_by(CACHED)) {
                let places = first..first + records.len() / length;
                let flaw = match &kept {
                    None => encoder.encode(places, records),
                    Some(kept) => encoder.encode(kept[places].iter().map(|&row| row as usize), records),
                };
                if let Some(flaw) = flaw {
                    flaws.lock().unwrap_or_else(PoisonError::into_inner).push(flaw);
                }
            }
            budget.check_time()
        })?;
        let flaw = flaws.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter().min();
        let mut this = Self { heads, words, fields, starts: Vec::new(), distinct: 0, total: 0, flaw, memory };
        this.sort(budget)?;
        this.join_shared_units(budget)?;
        Ok(this)
    }

    pub(crate) fn rows(&self) -> usize {
        self.words.len() / self.fields.length
    }

    #[inline]
    fn head(&self, row: usize) -> Head {
        self.heads.unpack(read_head(&self.words[row * self.fields.length..][..self.fields.values_at]))
    }

    #[inline]
    pub(crate) fn runs(&self) -> impl ExactSizeIterator<Item = Run> {
        self.starts.windows(2).map(|ends| Run { head: self.head(ends[0]), rows: ends[1] - ends[0] })
    }

    /// Sorts the records, and finds their runs and totals.
    fn sort(&mut self, budget: &Budget) -> Result<()> {
        let rows = self.rows();
        budget.sort(&mut self.words, self.fields.length)?;
        let run_counts =
            |task: usize| self.run_counts(task * IN_TASK..rows.min((task + 1) * IN_TASK), budget);
        let surveys = budget.workers.map(rows.div_ceil(IN_TASK), COST * rows as f64, run_counts)?;
        self.distinct = surveys.iter().map(|run_counts| run_counts.distinct).sum();
        self.total = surveys.iter().map(|run_counts| run_counts.total).sum();
        let runs: usize = surveys.iter().map(|run_counts| run_counts.starts.len()).sum();
        self.memory.resize(size_of::<u64>() * (self.words.len() + runs))?;
        self.starts = Vec::with_capacity(runs + 1);
        for run_counts in surveys {
            self.starts.extend(run_counts.starts.iter().map(|&start| start as usize));
        }
        self.starts.push(rows);
        Ok(())
    }

    /// Compares each of the sorted `rows` with the one before it.
    fn run_counts(&self, rows: Range<usize>, budget: &Budget) -> Result<RunCounts> {
        let fields @ Fields { values_at, count_at, length } = self.fields;
        let (mut starts, mut distinct) = if rows.start == 0 { (vec![0], 1) } else { (Vec::new(), 0) };
        let words = &self.words[rows.start.saturating_sub(1) * length..rows.end * length];
        for (pair, row) in words.windows(2 * length).step_by(length).zip(rows.start.max(1)..) {
            // A loop beats `memcmp` on so few words.
            let differs = |words: usize| (0..words).any(|i| pair[i] != pair[length + i]);
            if differs(values_at) {
                starts.push(row as u32);
            }
            distinct += usize::from(differs(count_at));
        }
        let records = self.words[rows.start * length..rows.end * length].chunks_exact(length);
        let counts = records.map(|record| u128::from(fields.repeats(record)));
        let total = if count_at < length { counts.sum() } else { rows.len() as u128 };
        budget.check_time()?;
        Ok(RunCounts { _memory: budget.reserve::<u32>(starts.capacity())?, starts, distinct, total })
    }

    /// If the arms share their units, makes each stratum one cell, in which a unit's rows lie together.
    fn join_shared_units(&mut self, budget: &Budget) -> Result<()> {
        if !self.heads.arms_share_units(self.runs().map(|run| run.head), budget)? {
            return Ok(());
        }
        let Fields { values_at, length, .. } = self.fields;
        for ends in std::mem::take(&mut self.starts).windows(2) {
            let shared = self.heads.pack(Head { arm: None, ..self.head(ends[0]) });
            let records = self.words[ends[0] * length..ends[1] * length].chunks_exact_mut(length);
            records.for_each(|record| write_head(&mut record[..values_at], shared));
        }
        self.sort(budget)
    }

    /// Keeps one record of each distinct row, and gives their counts.
    fn merge_repeats(&mut self) -> Vec<f64> {
        let fields @ Fields { count_at, length, .. } = self.fields;
        let (mut counts, mut read) = (Vec::<f64>::with_capacity(self.distinct), 0);
        for end in &mut self.starts[1..] {
            let first = counts.len();
            for at in (read..*end).map(|row| row * length) {
                let repeats = fields.repeats(&self.words[at..][..length]) as f64;
                let next = counts.len() * length;
                let equals_last_kept =
                    || (0..count_at).all(|i| self.words[next - length + i] == self.words[at + i]);
                match counts[first..].last_mut() {
                    Some(last) if equals_last_kept() => *last += repeats,
                    _ => {
                        self.words.copy_within(at..at + length, next);
                        counts.push(repeats);
                    }
                }
            }
            read = std::mem::replace(end, counts.len());
        }
        self.words.truncate(counts.len() * length);
        counts
    }

    /// Repeats each record as often as its count says.
    pub(crate) fn expand(&mut self, budget: &Budget) -> Result<()> {
        let fields @ Fields { length, .. } = self.fields;
        let words = self.total as usize * length;
        let memory = budget.reserve::<u64>(words + self.starts.len())?;
        let (mut expanded, mut read) = (Vec::with_capacity(words), 0);
        for end in &mut self.starts[1..] {
            for record in self.words[read * length..*end * length].chunks_exact(length) {
                (0..fields.repeats(record)).for_each(|_| expanded.extend_from_slice(record));
            }
            read = std::mem::replace(end, expanded.len() / length);
        }
        (self.words, self.memory) = (expanded, memory);
        Ok(())
    }

    /// The values row by row, in the records' own memory.
    pub(crate) fn into_values(self) -> Vec<f64> {
        let (Fields { values_at, count_at, length }, rows, mut words) =
            (self.fields, self.rows(), self.words);
        let width = count_at - values_at;
        if width == 1 {
            (0..rows).for_each(|row| words[row] = words[row * length + values_at]);
        } else if width < length {
            (0..rows).for_each(|row| {
                words.copy_within(row * length + values_at..row * length + count_at, row * width)
            });
        }
        words.truncate(rows * width);
        words.shrink_to_fit();
        words.iter_mut().for_each(|word| *word = from_sort_key(*word).to_bits());
        bytemuck::cast_vec(words)
    }
}

struct Encoder<'a, Convert> {
    table: &'a Table,
    heads: &'a Heads<'a>,
    fields: Fields,
    convert: Convert,
}

impl<Convert: Fn(&[f64], usize) -> f64> Encoder<'_, Convert> {
    /// Writes the records of `rows`, and tells of any that cannot be used.
    fn encode(&self, rows: impl Iterator<Item = usize> + Clone, records: &mut [u64]) -> Option<Note> {
        let (table, Fields { values_at, count_at, length }) = (self.table, self.fields);
        if values_at > 0 {
            let packed = self.heads.of_rows(rows.clone());
            records
                .chunks_exact_mut(length)
                .zip(packed)
                .for_each(|(record, head)| write_head(&mut record[..values_at], head));
        }
        let (inputs, width, mut finite, mut defined) = (table.values(), table.width(), true, true);
        for column in 0..width {
            rows.clone().for_each(|row| finite &= is_usable(inputs[row * width + column]));
        }
        for place in values_at..count_at {
            for (record, row) in records.chunks_exact_mut(length).zip(rows.clone()) {
                let value = (self.convert)(&inputs[row * width..][..width], place - values_at);
                (record[place], defined) = (sort_key(value), defined & is_usable(value));
            }
        }
        if let Some(counts) = table.counts() {
            records
                .chunks_exact_mut(length)
                .zip(rows)
                .for_each(|(record, row)| record[count_at] = counts[row] as u64);
        }
        if finite { (!defined).then_some(Note::UndefinedStatistic) } else { Some(Note::NonFinite) }
    }
}

#[inline]
fn write_head(words: &mut [u64], packed: u128) {
    match words {
        [low] => *low = packed as u64,
        [high, low] => (*high, *low) = ((packed >> 64) as u64, packed as u64),
        _ => {}
    }
}

#[inline]
fn read_head(words: &[u64]) -> u128 {
    words.iter().fold(0, |packed, &word| packed << 64 | u128::from(word))
}
