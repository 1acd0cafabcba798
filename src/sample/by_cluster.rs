//! A table's numbers column by column, with each cluster's rows together.
//!
//! Adding up a column in the order that its rows arrived waits on memory for each row. Where many
//! columns are added up, it pays to wait only once, while putting them in order.

use std::borrow::Cow;
use std::ops::Range;

use super::{Design, NewRows, Sample, Table, UnitRows};
use crate::budget::{Batching, Budget, Reservation};
use crate::error::Result;
use crate::number::runs;

/// Rows are fetched this many at a time, so that their waits overlap and they stay in the cache for every column.
const AT_A_TIME: usize = 1 << 9;

/// A thread takes this many rows at a time.
const IN_TASK: usize = 1 << 16;

/// About what moving a row costs, in draws.
const COST: f64 = 30.0;

/// The rows of a table that has clusters, in order of their parts.
pub struct ByCluster<'a> {
    /// The parts, which number the rows in that order.
    pub parts: UnitRows<'a>,
    /// A table for each column, with the counts and no labels.
    columns: Vec<Table>,
    /// The same with no column.
    counts: Table,
    /// A row for each part, in order.
    layout: Sample,
    _memory: Reservation,
}

impl<'a> ByCluster<'a> {
    /// Puts the rows of `table` in the order of its parts.
    pub fn new(table: &'a Table, design: &Design, budget: &Budget) -> Result<Self> {
        let mut parts = UnitRows::new(table, design, budget)?;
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
    pub fn layout(&self) -> &Sample {
        &self.layout
    }

    /// The sample in which each part has the rows that `fill` pushes for it, in order and with their
    /// counts: at least one. It needs no sort.
    pub fn sample(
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
    pub fn in_arm(&self, arm: usize) -> impl Iterator<Item = usize> {
        let parts = self.parts.together().into_iter().flatten().enumerate();
        parts.filter(move |&(part, _)| self.layout.arm(part) == arm).flat_map(|(_, rows)| rows)
    }

    /// A table of one column, with the counts and no labels.
    pub fn column(&self, column: usize) -> &Table {
        &self.columns[column]
    }

    /// The same with no column.
    pub fn counts(&self) -> &Table {
        &self.counts
    }

    /// The same with a column that is computed: `of_row`, from each row's values in `columns`.
    pub fn computed(&self, columns: &[usize], of_row: impl Fn(&[f64]) -> f64) -> Table {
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
    pub fn of_columns(&self, columns: &[usize], budget: &Budget) -> Result<(Cow<'_, Table>, Reservation)> {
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
fn layout_of(parts: &UnitRows, design: &Design, budget: &Budget) -> Result<Sample> {
    let _memory = budget.reserve::<[u64; 3]>(parts.parts())?;
    let numbers = (0..parts.parts()).map(|part| part as f64).collect();
    Sample::of_table(&parts.clustered(&parts.firsts, numbers), design, budget)
}
