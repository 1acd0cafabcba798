//! The coarse part of the canonical order: by stratum, then by cluster or time.

use indexmap::IndexSet;

use super::design::Arms;
use super::{Design, Labels, Role, Table, Units};
use crate::error::{Error, Result};

/// Rows that stay together: a cluster, a time, or else a whole stratum.
#[derive(Clone, Copy, Debug)]
pub(super) struct Block {
    /// The rank of its stratum.
    pub stratum: u32,
    /// The arm that holds all of a cluster's rows, or [`Block::BOTH_ARMS`].
    pub arm: u16,
    /// The code of a cluster's label.
    pub label: u32,
    pub rows: usize,
}

impl Block {
    pub const BOTH_ARMS: u16 = u16::MAX;
}

/// The blocks that have rows, in canonical order, and where each row of the table goes.
pub(super) struct Blocks<'a> {
    pub blocks: Vec<Block>,
    /// A code for each row; `None` if all rows are in one block.
    codes: Option<std::borrow::Cow<'a, [u32]>>,
    /// The next free row of each code's block.
    next: Vec<usize>,
}

impl<'a> Blocks<'a> {
    pub fn new(table: &'a Table, design: &Design, arms: &Arms) -> Result<Self> {
        let (strata, units) = (table.labels(Role::Stratum), table.labels(Role::Unit));
        let (codes, count) = match (strata, units, &design.units) {
            (Some(strata), Some(times), Units::Times(_)) => {
                let mut pairs = IndexSet::<_, foldhash::fast::RandomState>::default();
                let codes: Vec<u32> = strata
                    .codes
                    .iter()
                    .zip(&times.codes)
                    .map(|pair| pairs.insert_full(pair).0 as u32)
                    .collect();
                (Some(codes.into()), pairs.len())
            }
            (_, Some(labels), _) | (Some(labels), ..) => {
                (Some(labels.codes[..].into()), labels.distinct.len())
            }
            (None, None, _) => (None, 1),
        };
        let mut this = Self { blocks: Vec::new(), codes, next: vec![0; count] };
        let found = this.survey(table, design, arms)?;

        let (stratum_ranks, unit_ranks) = (ranks(strata), ranks(units));
        let mut order: Vec<(u32, u16, u32, u32)> = (found.iter().zip(0..))
            .filter(|(block, _)| block.rows > 0)
            .map(|(block, code)| {
                (stratum_ranks[block.stratum as usize], block.arm, unit_ranks[block.label as usize], code)
            })
            .collect();
        order.sort_unstable();
        let mut start = 0;
        for (stratum, _, _, code) in order {
            let block = found[code as usize];
            this.blocks.push(Block { stratum, ..block });
            this.next[code as usize] = start;
            start += block.rows;
        }
        Ok(this)
    }

    /// Counts each block's rows, and checks that no cluster lies where it must not.
    fn survey(&self, table: &Table, design: &Design, arms: &Arms) -> Result<Vec<Block>> {
        let mut blocks = vec![Block { stratum: 0, arm: 0, label: 0, rows: 0 }; self.next.len()];
        let code = |role, row: usize| table.labels(role).map_or(0, |labels| labels.codes[row]);
        let clustered = design.units != Units::Rows;
        if self.codes.is_none() && arms.of_code.iter().all(Option::is_some) {
            blocks[0].rows = table.rows();
            return Ok(blocks);
        }
        for row in 0..table.rows() {
            let Some(arm) = arms.of_row(table, row) else { continue };
            let (block, stratum) = (&mut blocks[self.code(row)], code(Role::Stratum, row));
            if block.rows == 0 {
                *block = Block {
                    stratum,
                    arm: if clustered { arm } else { 0 },
                    label: code(Role::Unit, row),
                    rows: 0,
                };
            }
            block.rows += 1;
            if block.stratum != stratum {
                return Err(in_two_strata(table, design, block, stratum));
            }
            if clustered && block.arm != arm {
                if design.comparison.as_ref().is_some_and(|comparison| !comparison.shared_units) {
                    return Err(Error::Data(format!(
                        "cluster {} has rows in more than one group, so it cannot be permuted whole. \
                         To permute rows within it, pass it as strata :=",
                        cluster_name(table, design, block)
                    )));
                }
                block.arm = Block::BOTH_ARMS;
            }
        }
        Ok(blocks)
    }

    #[inline]
    fn code(&self, row: usize) -> usize {
        self.codes.as_ref().map_or(0, |codes| codes[row] as usize)
    }

    /// The place in the sample for a row of the table. Call it once for each row.
    #[inline]
    pub fn place(&mut self, row: usize) -> usize {
        let code = self.code(row);
        self.next[code] += 1;
        self.next[code] - 1
    }
}

impl Arms {
    #[inline]
    pub fn of_row(&self, table: &Table, row: usize) -> Option<u16> {
        table.labels(Role::Arm).map_or(Some(0), |labels| self.of_code[labels.codes[row] as usize])
    }
}

/// The rank of each code's label.
fn ranks(labels: Option<&Labels>) -> Vec<u32> {
    let order = labels.map_or(vec![0], Labels::in_order);
    let mut ranks = vec![0; order.len()];
    for (code, rank) in order.into_iter().zip(0..) {
        ranks[code as usize] = rank;
    }
    ranks
}

fn cluster_name(table: &Table, design: &Design, block: &Block) -> String {
    match (&design.units, table.labels(Role::Unit)) {
        (Units::Clusters(notation), Some(labels)) => notation.quoted(labels.label(block.label)),
        _ => String::new(),
    }
}

fn in_two_strata(table: &Table, design: &Design, block: &Block, other: u32) -> Error {
    let strata = design.strata.as_ref().zip(table.labels(Role::Stratum));
    let name = |code| strata.map_or(String::new(), |(notation, labels)| notation.quoted(labels.label(code)));
    Error::Data(format!(
        "cluster {} has rows in strata {} and {}, but a cluster must lie in one stratum. \
         If each stratum numbers its own clusters, pass cluster := concat(stratum, '/', id)",
        cluster_name(table, design, block),
        name(block.stratum),
        name(other),
    ))
}
