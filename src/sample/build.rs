//! Putting a table into canonical order.
//!
//! While it is sorted, a row is a record of integers that compare as the row should:
//! its arm if there are several, its values, and last its count if the table has counts.

use super::blocks::{Block, Blocks};
use super::design::Arms;
use super::{Cell, Design, Role, Sample, Table, Units};
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::note::Note;
use crate::number::{from_sort_key, sort_key};

/// Beyond this, a count is no longer exact in an `f64`.
const MOST_ROWS: f64 = (1_u64 << 53) as f64;

/// Where the parts of a row lie in its record.
#[derive(Clone, Copy)]
struct Record {
    values: usize,
    count: usize,
    length: usize,
}

impl Record {
    fn count(self, record: &[u64]) -> u64 {
        record.get(self.count).copied().unwrap_or(1)
    }

    /// Whether two records hold the same row. A loop beats `memcmp` on so few words.
    #[inline]
    fn same(self, a: &[u64], b: &[u64]) -> bool {
        (0..self.count).all(|i| a[i] == b[i])
    }
}

impl Sample {
    /// The sample of `table`'s rows, each turned into `width` numbers by `convert`.
    pub fn new(
        table: &Table,
        design: &Design,
        width: usize,
        convert: impl FnMut(&[f64], &mut [f64]),
        limits: &Limits,
    ) -> Result<Self> {
        let label_count = |role| table.labels(role).map_or(0, |labels| labels.distinct.len());
        let pairs =
            if design.strata.is_some() && matches!(design.units, Units::Times(_)) { table.rows() } else { 0 };
        let labels = label_count(Role::Arm) + label_count(Role::Stratum) + label_count(Role::Unit) + pairs;
        let _bookkeeping = limits.reserve::<[u8; 128]>(labels)?;
        let arms = design.arms(table)?;
        let mut blocks = Blocks::new(table, design, &arms)?;

        let values = usize::from(arms.count > 1);
        let length = values + width + usize::from(table.counts().is_some());
        let record = Record { values, count: values + width, length };
        let rows: usize = blocks.blocks.iter().map(|block| block.rows).sum();
        let mut memory = limits.reserve::<u64>(rows * length)?;
        let mut records = encode(table, &arms, &mut blocks, record, convert, limits)?;
        let mut blocks = blocks.blocks;
        let (distinct, total) = sort_blocks(&mut records, &blocks, record, limits)?;
        if total > MOST_ROWS || rows > u32::MAX as usize {
            return Err(Error::Data(format!("a group has {total} rows, more than can be counted exactly")));
        }

        // The form depends on the rows alone, so counts and repeated rows give the same bits.
        let counted = total > 2.0 * distinct as f64;
        let stored = if counted { distinct } else { total as usize };
        let per_row = 8 * usize::from(counted) + 2 * values;
        let structure = stored * per_row + blocks.len() * (size_of::<Cell>() + 12);
        if !counted && stored > rows {
            memory.resize(8 * (rows + stored) * length)?;
            records = expand(&records, &mut blocks, record, stored);
        }
        memory.resize(8 * records.len() + structure)?;

        let clustered = design.units != Units::Rows;
        let mut sample = Self {
            width,
            values: Vec::new(),
            counts: counted.then(|| Vec::with_capacity(stored)),
            row_arms: Vec::with_capacity(stored * values),
            unit_starts: clustered.then(|| vec![0]),
            unit_labels: blocks.iter().filter(|_| clustered).map(|block| block.label).collect(),
            cells: Vec::new(),
            arms: arms.count,
            control: arms.control,
            notes: arms.notes,
            memory,
        };
        sample.decode(records, &blocks, record, limits)?;
        sample.memory.resize(sample.bytes())?;
        Ok(sample)
    }

    /// Reads the sorted records into the sample, reusing their memory for its values.
    fn decode(
        &mut self,
        mut records: Vec<u64>,
        blocks: &[Block],
        record: Record,
        limits: &Limits,
    ) -> Result<()> {
        let (mut read, mut rows) = (0, 0);
        for block in blocks {
            let end = read + block.rows * record.length;
            while read < end {
                if rows % (1 << 20) == 0 {
                    limits.check_time()?;
                }
                let first = read;
                let mut count = 0;
                while read == first
                    || self.counts.is_some() && read < end && record.same(&records[first..], &records[read..])
                {
                    count += record.count(&records[read..read + record.length]);
                    read += record.length;
                }
                let arm = if self.arms > 1 { records[first] as u16 } else { 0 };
                if self.arms > 1 {
                    self.row_arms.push(arm);
                }
                for i in 0..self.width {
                    records[rows * self.width + i] =
                        from_sort_key(records[first + record.values + i]).to_bits();
                }
                match &mut self.counts {
                    Some(counts) => counts.push(count as f64),
                    None => count = 1,
                }
                if self.unit_starts.is_none() {
                    self.add_unit(block.stratum, arm, count);
                }
                rows += 1;
            }
            if let Some(starts) = &mut self.unit_starts {
                starts.push(rows);
                self.add_unit(block.stratum, block.arm, 1);
            }
        }
        records.truncate(rows * self.width);
        records.shrink_to_fit();
        self.values = bytemuck::cast_vec(records);
        Ok(())
    }

    #[inline]
    fn add_unit(&mut self, stratum: u32, arm: u16, count: u64) {
        let arm = (arm != Block::BOTH_ARMS).then_some(usize::from(arm));
        let unit = self.units();
        match self.cells.last_mut() {
            Some(cell) if (cell.stratum, cell.arm) == (stratum, arm) => {
                cell.units.end += 1;
                cell.size += count;
            }
            _ => self.cells.push(Cell { stratum, arm, units: unit..unit + 1, size: count }),
        }
    }
}

/// Writes each row's record into its block.
fn encode(
    table: &Table,
    arms: &Arms,
    blocks: &mut Blocks,
    record: Record,
    mut convert: impl FnMut(&[f64], &mut [f64]),
    limits: &Limits,
) -> Result<Vec<u64>> {
    let rows: usize = blocks.blocks.iter().map(|block| block.rows).sum();
    let mut records = vec![0; rows * record.length];
    let mut converted = vec![0.0; record.count - record.values];
    let (mut finite, mut defined) = (true, true);
    let width = table.width();
    for row in 0..table.rows() {
        if row % (1 << 16) == 0 {
            limits.check_time()?;
        }
        let Some(arm) = arms.of_row(table, row) else { continue };
        let values = &table.values()[row * width..][..width];
        convert(values, &mut converted);
        finite &= values.iter().all(|x| x.is_finite());
        let out = &mut records[blocks.place(row) * record.length..][..record.length];
        out[0] = arm.into();
        for (key, &x) in out[record.values..].iter_mut().zip(&converted) {
            defined &= x.is_finite();
            *key = sort_key(x);
        }
        if let Some(counts) = table.counts() {
            out[record.count] = counts[row] as u64;
        }
    }
    match (finite, defined) {
        (false, _) => Err(Note::NonFinite.into()),
        (_, false) => Err(Note::UndefinedStatistic.into()),
        _ => Ok(records),
    }
}

/// Sorts within each block. Returns the number of distinct rows, and of rows with their repeats.
fn sort_blocks(
    mut records: &mut [u64],
    blocks: &[Block],
    record: Record,
    limits: &Limits,
) -> Result<(usize, f64)> {
    let (mut distinct, mut total, mut unchecked) = (0, 0.0, 0);
    for block in blocks {
        let records = records.split_off_mut(..block.rows * record.length).unwrap_or_default();
        sort_records(records, record.length, limits)?;
        let rows = || records.chunks_exact(record.length);
        distinct += 1 + rows().zip(rows().skip(1)).filter(|(a, b)| !record.same(a, b)).count();
        total += rows().map(|row| u128::from(record.count(row))).sum::<u128>() as f64;
        unchecked += block.rows;
        if unchecked > 1 << 16 {
            limits.check_time()?;
            unchecked = 0;
        }
    }
    Ok((distinct, total))
}

fn sort_records(records: &mut [u64], length: usize, limits: &Limits) -> Result<()> {
    match length {
        1 => limits.sort(records)?,
        2 => limits.sort(records.as_chunks_mut::<2>().0)?,
        3 => limits.sort(records.as_chunks_mut::<3>().0)?,
        4 => limits.sort(records.as_chunks_mut::<4>().0)?,
        _ => {
            let _copies = limits.reserve::<u64>(records.len() + 2 * records.len() / length)?;
            let copy = records.to_vec();
            let mut rows: Vec<&[u64]> = copy.chunks_exact(length).collect();
            limits.sort(&mut rows)?;
            records.chunks_exact_mut(length).zip(rows).for_each(|(out, row)| out.copy_from_slice(row));
        }
    }
    Ok(())
}

/// Repeats each record as often as its count says.
fn expand(records: &[u64], blocks: &mut [Block], record: Record, total: usize) -> Vec<u64> {
    let mut expanded = Vec::with_capacity(total * record.length);
    let mut rows = records.chunks_exact(record.length);
    for block in blocks {
        let start = expanded.len();
        for row in rows.by_ref().take(block.rows) {
            (0..record.count(row)).for_each(|_| expanded.extend_from_slice(row));
        }
        block.rows = (expanded.len() - start) / record.length;
    }
    expanded
}
