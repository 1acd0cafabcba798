//! A table's rows, grouped by their clusters.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use foldhash::fast::RandomState;

use super::{Design, Ids, NewRows, Role, Sample, Table, too_many_rows};
use crate::budget::{Batching, Budget, Reservation};
use crate::error::Result;
use crate::number::runs;

// Which of a table's rows belong together, as they share a cluster, an arm and a stratum.

/// Marks a row that is in no part, and a cluster that has none yet.
const NONE: u32 = u32::MAX;

/// The clock is read after this many rows.
const RUN: usize = 1 << 18;

/// A list with this many places for each row takes no more memory than a hash map of the keys might.
const MOST_KEYS_PER_ROW: u64 = 4;

/// The words set aside for each row, for the lists and maps in which its part is looked up.
const WORDS_OF_LOOKUP: usize = 6;

/// A table's rows in *parts*, which are numbered as they first appear until they are [brought together](Self::bring_together).
pub(crate) struct PartRows<'a> {
    table: &'a Table,
    ids: &'a Ids,
    part_of: Vec<u32>,
    pub(crate) firsts: Vec<u32>,
    /// Whether each cluster is one part.
    pub(crate) are_whole: bool,
    /// Where each part's rows start, and the last one's end. It is empty unless they lie together.
    starts: Vec<u32>,
    _memory: Reservation,
}

/// Each cluster's first part, by its key.
enum Directory {
    /// For keys that lie close together from the `least` up, as codes and most ids do.
    Dense {
        least: u64,
        parts: Vec<u32>,
    },
    Sparse(HashMap<u64, u32, RandomState>),
}

impl Directory {
    fn new(ids: &Ids, rows: usize) -> Self {
        let (least, most) = (0..rows)
            .map(|row| ids.key(row))
            .fold((u64::MAX, 0), |(least, most), key| (least.min(key), most.max(key)));
        match most.saturating_sub(least) {
            range if range < MOST_KEYS_PER_ROW * rows as u64 => {
                Self::Dense { least, parts: vec![NONE; range as usize + 1] }
            }
            _ => Self::Sparse(HashMap::default()),
        }
    }

    #[inline]
    fn entry(&mut self, key: u64) -> &mut u32 {
        match self {
            Self::Dense { least, parts } => &mut parts[(key - *least) as usize],
            Self::Sparse(parts) => parts.entry(key).or_insert(NONE),
        }
    }
}

impl<'a> PartRows<'a> {
    /// The parts of a table that has clusters. Rows that `design` does not compare are left out.
    pub(crate) fn new(table: &'a Table, design: &Design, budget: &Budget) -> Result<Self> {
        let (ids, rows) = (table.ids().expect("the call has clusters"), table.rows());
        if rows >= NONE as usize {
            return Err(too_many_rows(rows));
        }
        // Each row has a part, and may be the first of it.
        let memory = budget.reserve::<[u32; 2]>(rows)?;
        let _directories = budget.reserve::<[u64; WORDS_OF_LOOKUP]>(rows)?;
        let labels = [Role::Stratum, Role::Arm].map(|role| table.labels(role));
        let (mut part_of, mut firsts, mut cells) = (vec![NONE; rows], Vec::new(), Vec::new());
        // The `others` are the parts of a cluster that lie in another cell than its first.
        let (mut directory, mut others) =
            (Directory::new(ids, rows), HashMap::<_, _, RandomState>::default());
        if let (Directory::Dense { least, parts }, Ids::Whole { keys, .. }, [None, None]) =
            (&mut directory, ids, labels)
        {
            // With no arms or strata each cluster is one part, and the loop is short enough to overlap its reads.
            for ((own, key), row) in part_of.iter_mut().zip(keys).zip(0..) {
                let part = &mut parts[(key - *least) as usize];
                if *part == NONE {
                    *part = firsts.len() as u32;
                    firsts.push(row);
                }
                *own = *part;
            }
            return Ok(Self {
                table,
                ids,
                part_of,
                firsts,
                are_whole: true,
                starts: Vec::new(),
                _memory: memory,
            });
        }
        let mut compared = design.rows(table).peekable();
        for run in runs(0..rows, RUN) {
            budget.check_time()?;
            while let Some(row) = compared.next_if(|row| run.contains(row)) {
                let (key, cell) =
                    (ids.key(row), labels.map(|labels| labels.map_or(0, |labels| labels.code_of(row))));
                let mut part = directory.entry(key);
                if *part != NONE && labels.iter().any(Option::is_some) && cells[*part as usize] != cell {
                    part = others.entry((key, cell)).or_insert(NONE);
                }
                if *part == NONE {
                    *part = firsts.len() as u32;
                    firsts.push(row as u32);
                    cells.push(cell);
                }
                part_of[row] = *part;
            }
        }
        Ok(Self {
            table,
            ids,
            part_of,
            firsts,
            are_whole: others.is_empty(),
            starts: Vec::new(),
            _memory: memory,
        })
    }

    /// Numbers the parts afresh, in this `order` of their old numbers, and the rows part by part, without those that
    /// are in none. Gives each row's old number. [`Self::firsts`] keeps those, since it is read only for the table's labels.
    pub(crate) fn bring_together(&mut self, order: impl Iterator<Item = usize>) -> Vec<u32> {
        let mut sizes = vec![0_u32; self.parts()];
        self.of_rows(0..self.part_of.len()).for_each(|(_, part)| sizes[part] += 1);
        let (mut next_row, mut firsts, mut rows) =
            (vec![0; self.parts()], Vec::with_capacity(self.parts()), 0);
        self.starts = vec![0];
        for part in order {
            next_row[part] = rows;
            rows += sizes[part];
            self.starts.push(rows);
            firsts.push(self.firsts[part]);
        }

        let mut old_rows = vec![0; rows as usize];
        for (row, part) in self.of_rows(0..self.part_of.len()) {
            old_rows[next_row[part] as usize] = row as u32;
            next_row[part] += 1;
        }
        self.firsts = firsts;
        self.part_of.clear();
        (0..).zip(&self.starts[1..]).for_each(|(part, &end)| self.part_of.resize(end as usize, part));
        old_rows
    }

    /// Each part's rows, if they have been brought together.
    #[inline]
    pub(crate) fn together(&self) -> Option<impl Iterator<Item = Range<usize>> + Clone> {
        let runs = self.starts.windows(2).map(|ends| ends[0] as usize..ends[1] as usize);
        (!self.starts.is_empty()).then_some(runs)
    }

    /// A row of the table that has the same labels as this `row`.
    pub(crate) fn labelled_as(&self, row: usize) -> usize {
        self.firsts[self.part_of[row] as usize] as usize
    }

    pub(crate) fn parts(&self) -> usize {
        self.firsts.len()
    }

    /// Each of the table's `rows` that is in a part, and that part.
    #[inline]
    pub(crate) fn of_rows(&self, rows: Range<usize>) -> impl Iterator<Item = (usize, usize)> {
        rows.clone()
            .zip(&self.part_of[rows])
            .filter(|&(_, &part)| part != NONE)
            .map(|(row, &part)| (row, part as usize))
    }

    /// The key of a part's cluster.
    pub(crate) fn key(&self, part: usize) -> u64 {
        self.ids.key(self.firsts[part] as usize)
    }

    /// A table of `values`, whose rows have the arms, strata and clusters of the old table's `rows`.
    pub(crate) fn clustered(&self, rows: &[u32], values: Vec<f64>) -> Table {
        self.table.with_labels_of(rows, values, Some(self.ids))
    }

    /// A table of `values` with no clusters, for rows that each stand for a whole one.
    pub(crate) fn unclustered(&self, rows: &[u32], values: Vec<f64>) -> Table {
        self.table.with_labels_of(rows, values, None)
    }
}

// A table's numbers column by column, with each cluster's rows together.
//
// Adding up a column in the order that its rows arrived waits on memory for each row. Where many
// columns are added up, it pays to wait only once, while putting them in order.

/// Rows are fetched this many at a time, so that their waits overlap and they stay in the cache for every column.
const AT_A_TIME: usize = 1 << 9;

/// A thread takes this many rows at a time.
const IN_TASK: usize = 1 << 16;

/// About what moving a row costs, in draws.
const COST: f64 = 30.0;

/// The rows of a table that has clusters, in order of their parts.
pub(crate) struct ByCluster<'a> {
    /// The parts, which number the rows in that order.
    pub(crate) parts: PartRows<'a>,
    /// A table for each column, with the counts and no labels.
    columns: Vec<Table>,
    /// A table of the counts, with no column.
    counts: Table,
    /// A row for each part, in order.
    layout: Sample,
    _memory: Reservation,
}

impl<'a> ByCluster<'a> {
    /// Puts the rows of `table` in the order of its parts.
    pub(crate) fn new(table: &'a Table, design: &Design, budget: &Budget) -> Result<Self> {
        let mut parts = PartRows::new(table, design, budget)?;
        let layout = layout_of(&parts, design, budget)?;
        let (width, copies) = (table.width(), 1 + usize::from(table.counts().is_some()));
        let memory = budget.reserve::<f64>(table.rows() * (1 + copies * width))?;
        let order = parts.bring_together(layout.values().iter().map(|&part| part as usize));
        let columns = columns_in_order(table, &order, budget)?;
        let counts = table
            .counts()
            .map_or(Vec::new(), |counts| order.iter().map(|&row| counts[row as usize]).collect());
        let with_counts = |values| Table::of_numbers(order.len(), values, counts.clone());
        Ok(Self {
            parts,
            columns: columns.into_iter().map(with_counts).collect(),
            counts: with_counts(Vec::new()),
            layout,
            _memory: memory,
        })
    }

    /// A sample that has the table's arms, strata and clusters, and none of its values.
    pub(crate) fn layout(&self) -> &Sample {
        &self.layout
    }

    /// The sample in which each part has the rows that `fill` pushes for it, in order and with their
    /// counts: at least one. It needs no sort.
    pub(crate) fn sample(
        &self,
        width: usize,
        fill: impl Fn(usize, &mut NewRows),
        budget: &Budget,
    ) -> Result<Sample> {
        let replace = |part: Range<usize>, new: &mut NewRows| {
            fill(part.start, new);
            Ok(())
        };
        Ok(self.layout.with_parts_replaced(width, replace, budget)?.0)
    }

    /// The rows of one of the [layout](Self::layout)'s arms.
    pub(crate) fn in_arm(&self, arm: usize) -> impl Iterator<Item = usize> {
        let parts = self.parts.together().into_iter().flatten().enumerate();
        parts.filter(move |&(part, _)| self.layout.arm(part) == arm).flat_map(|(_, rows)| rows)
    }

    /// A table of one column, with the counts and no labels.
    pub(crate) fn column(&self, column: usize) -> &Table {
        &self.columns[column]
    }

    /// A table of the counts, with no column.
    pub(crate) fn counts(&self) -> &Table {
        &self.counts
    }

    /// A table of the counts, with a column that is computed: `of_row`, from each row's values in `columns`.
    pub(crate) fn computed(&self, columns: &[usize], of_row: impl Fn(&[f64]) -> f64) -> Table {
        let (rows, mut inputs) = (self.counts.rows(), vec![0.0; columns.len()]);
        let value = |row: usize| {
            inputs
                .iter_mut()
                .zip(columns)
                .for_each(|(input, &column)| *input = self.columns[column].values()[row]);
            of_row(&inputs)
        };
        Table::of_numbers(
            rows,
            (0..rows).map(value).collect(),
            self.counts.counts().unwrap_or_default().to_vec(),
        )
    }

    /// A table of just these `columns`, with the counts and no labels, and the memory for any copy of them.
    pub(crate) fn of_columns(
        &self,
        columns: &[usize],
        budget: &Budget,
    ) -> Result<(Cow<'_, Table>, Reservation)> {
        budget.check_time()?;
        let (rows, width) = (self.counts.rows(), columns.len());
        let memory = budget.reserve::<f64>(rows * (width + 1))?;
        if let [column] = *columns {
            return Ok((Cow::Borrowed(&self.columns[column]), memory));
        }
        let mut values = vec![0.0; rows * width];
        for (place, &column) in columns.iter().enumerate() {
            let rows = values.chunks_exact_mut(width).zip(self.columns[column].values());
            rows.for_each(|(row, &value)| row[place] = value);
        }
        let counts = self.counts.counts().unwrap_or_default().to_vec();
        Ok((Cow::Owned(Table::of_numbers(rows, values, counts)), memory))
    }
}

/// Each column of `table`, with its rows in this `order`.
fn columns_in_order(table: &Table, order: &[u32], budget: &Budget) -> Result<Vec<Vec<f64>>> {
    let width = table.width();
    let mut columns: Vec<Vec<f64>> = (0..width).map(|_| vec![0.0; order.len()]).collect();
    // A task fills the same run of rows in every column.
    let mut of_tasks: Vec<Vec<&mut [f64]>> = runs(0..order.len(), IN_TASK).map(|_| Vec::new()).collect();
    for column in &mut columns {
        of_tasks.iter_mut().zip(column.chunks_mut(IN_TASK)).for_each(|(own, run)| own.push(run));
    }
    let batching = Batching { stride: 1, most_items: 1 };
    budget.workers.fill(&mut of_tasks, batching, COST * order.len() as f64, |task, own| {
        for run in runs(0..IN_TASK.min(order.len() - task * IN_TASK), AT_A_TIME) {
            let rows = &order[task * IN_TASK..][run.clone()];
            for (column, values) in own[0].iter_mut().enumerate() {
                let of_rows = rows.iter().map(|&row| table.values()[row as usize * width + column]);
                values[run.clone()].iter_mut().zip(of_rows).for_each(|(to, value)| *to = value);
            }
        }
        budget.check_time()
    })?;
    Ok(columns)
}

/// Sorts the `parts` once, for every sample that is later made of them. A row holds its part's old number.
fn layout_of(parts: &PartRows, design: &Design, budget: &Budget) -> Result<Sample> {
    let _memory = budget.reserve::<[u64; 3]>(parts.parts())?;
    let numbers = (0..parts.parts()).map(|part| part as f64).collect();
    Sample::of_table(&parts.clustered(&parts.firsts, numbers), design, budget)
}
