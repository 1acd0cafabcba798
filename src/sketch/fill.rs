//! Making the sketch of some rows.

use std::ops::Range;

use super::{Arm, Recipe, Side, Sketch, Unit};
use crate::error::Result;
use crate::kernel::at_full_width;
use crate::limits::Limits;
use crate::sample::{Design, Label, Role, Table, Units};
use crate::statistic::Scale;

/// This many units are added in one pass over the sums.
const TOGETHER: usize = 4;

/// Replicates are taken this many at a time, so that their sums stay in the nearest cache.
const BLOCK: usize = 512;

impl Sketch {
    /// The sketch of `table`'s rows, whose units are `design`'s clusters.
    pub fn new(recipe: &Recipe, table: &Table, design: &Design, limits: &Limits) -> Result<Self> {
        let mut sketch = Self {
            recipe: recipe.clone(),
            statistic: recipe.compile()?,
            non_finite: false,
            arms: Vec::new(),
        };
        let Some((comparison, labels)) = design.comparison.as_ref().zip(table.labels(Role::Arm)) else {
            sketch.add_rows(
                ((Side::Unnamed, Label::Number(0)), String::new()),
                (0..table.rows()).collect(),
                (table, design),
                limits,
            )?;
            return Ok(sketch);
        };
        for (code, label) in labels.distinct().filter(|(_, label)| comparison.includes(label)) {
            let named = [(&comparison.control, Side::Control), (&comparison.treatment, Side::Treatment)];
            let side = named
                .into_iter()
                .find(|(named, _)| named.as_ref() == Some(label))
                .map_or(Side::Unnamed, |(_, side)| side);
            let rows = (0..table.rows()).filter(|&row| labels.code_of(row) == code).collect();
            sketch.add_rows(
                ((side, label.clone()), comparison.notation.quoted(label)),
                rows,
                (table, design),
                limits,
            )?;
        }
        Ok(sketch)
    }

    fn add_rows(
        &mut self,
        (key, name): ((Side, Label), String),
        rows: Vec<usize>,
        (table, design): (&Table, &Design),
        limits: &Limits,
    ) -> Result<()> {
        let (Some(ids), Units::Clusters(notation)) = (table.labels(Role::Unit), &design.units) else {
            return Ok(());
        };
        let (statistic, reps) = (&self.statistic, self.recipe.reps);
        let (width, lanes, units) = (statistic.width(), 1 + statistic.features(), ids.distinct().count());
        let _memory =
            limits.reserve::<f64>(rows.len() * (1 + width) + (2 * units + 6 * (reps + BLOCK)) * lanes)?;
        let mut arguments = vec![0.0; rows.len() * width];
        for (&row, out) in rows.iter().zip(arguments.chunks_exact_mut(width)) {
            statistic.arguments_of(&table.values()[row * table.width()..][..table.width()], out);
        }
        if !arguments.iter().chain(table.values()).all(|x| x.is_finite()) {
            self.non_finite = true;
            return Ok(());
        }
        let scales: Vec<Scale> = (0..width)
            .map(|j| Scale::of(arguments.iter().skip(j).step_by(width).map(|&x| (x, 1.0))))
            .collect();

        // A unit's rows are summed first, so that its weights are made once.
        let mut totals = vec![0.0; units * lanes];
        for (&row, arguments) in rows.iter().zip(arguments.chunks_exact(width)) {
            let (totals, count) = (
                &mut totals[ids.code_of(row) as usize * lanes..][..lanes],
                table.counts().map_or(1.0, |counts| counts[row]),
            );
            totals[0] += count;
            totals[1..]
                .iter_mut()
                .zip(statistic.features_of(arguments, &scales))
                .for_each(|(total, feature)| *total += count * feature);
        }
        let present = ids.distinct().zip(totals.chunks_exact(lanes)).filter(|(_, totals)| totals[0] > 0.0);
        let mut units: Vec<(Unit, &[f64])> = present
            .map(|((_, id), totals)| (Unit::new(&notation.text(id), self.recipe.seed), totals))
            .collect();
        let nothing = vec![0.0; lanes];
        units.resize(units.len().next_multiple_of(TOGETHER), (Unit::new("", 0), &nothing));
        let mut sums = Vec::with_capacity(lanes * (1 + reps));
        let mut blocks = vec![[0.0; BLOCK]; reps.div_ceil(BLOCK) * lanes];
        for (block, sums) in blocks.chunks_exact_mut(lanes).enumerate() {
            for units in units.chunks(1 << 12) {
                limits.check_time()?;
                add_weighted(units.as_chunks().0, block * BLOCK..reps.min((block + 1) * BLOCK), sums);
            }
        }
        for lane in 0..lanes {
            sums.push(units.iter().map(|(_, totals)| totals[lane]).sum());
            sums.extend(blocks.iter().skip(lane).step_by(lanes).flatten().take(reps));
        }
        self.add_arm(Arm { key, name, scales, sums })
    }
}

/// Adds each unit's totals, times its weights in `replicates`, to each lane's sums.
fn add_weighted(units: &[[(Unit, &[f64]); TOGETHER]], replicates: Range<usize>, lanes: &mut [[f64; BLOCK]]) {
    let count = replicates.len().next_multiple_of(64).min(BLOCK);
    at_full_width(
        #[inline(always)]
        || {
            let mut words = [[0; BLOCK / 2]; TOGETHER];
            for units in units {
                for (words, (unit, _)) in words.iter_mut().zip(units) {
                    unit.fill(replicates.start / 2, &mut words[..count / 2]);
                }
                let [a, b, c, d] =
                    words.each_ref().map(|words| &bytemuck::cast_slice::<u32, u16>(words)[..count]);
                for (lane, sums) in lanes.iter_mut().enumerate() {
                    let (sums, x) = (&mut sums[..count], units.map(|(_, totals)| totals[lane]));
                    // Where each unit is one row, the rows' lane needs no multiplication.
                    if x == [1.0; TOGETHER] {
                        for i in 0..count {
                            sums[i] += f64::from(a[i] + b[i] + c[i] + d[i]);
                        }
                        continue;
                    }
                    for i in 0..count {
                        sums[i] += (f64::from(a[i]) * x[0] + f64::from(b[i]) * x[1])
                            + (f64::from(c[i]) * x[2] + f64::from(d[i]) * x[3]);
                    }
                }
            }
        },
    );
}
