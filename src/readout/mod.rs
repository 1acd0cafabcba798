//! A whole experiment or leaderboard: every metric in every segment and arm.
//!
//! A row is what [`Interval`](super::infer::Interval) gives for that metric and those arms, from an
//! [`Arrangement`] that sorts the table only once. The rows are then taken together, for limits and
//! p-values that allow for looking at them all.

mod arrangement;
mod finding;
mod interaction;
mod joint;
mod metric;
mod poststratify;
mod ranks;
mod ratings;
mod segment;
mod verdict;

use std::borrow::Cow;

pub(crate) use arrangement::{Adjustments, Arrangement, Collected, Metric, Within};
pub(crate) use finding::Finding;
pub(crate) use metric::MetricData;
pub(crate) use ratings::{Rating, ratings};
pub(crate) use segment::{ArmValue, Entry};
pub(crate) use verdict::{Goal, Verdict};

use self::interaction::{Overlap, Part};
use self::joint::{Block, Joint, MOST_IN_BLOCK, Scores, bonferroni};
use self::segment::Segment;
use crate::budget::{Budget, Reservation};
use crate::error::{Error, Result};
use crate::estimate::Contrast;
use crate::hypothesis::multiple::{Multiplicity, benjamini_hochberg, holm};
use crate::infer::Settings;
use crate::number::is_null;
use crate::resample::scheme::Streams;
use crate::sample::{Design, Frame, Label, Notation, Role, Table, Units};
use crate::state::Plan;

/// The most rows that a readout may have.
pub(crate) const MOST_ROWS: usize = 100_000;

/// About what a row holds while it is worked on and written out.
const BYTES_OF_ROW: usize = 4096;

/// With this many draws of the rows' scores, an adjusted p-value of 0.05 has an error of 0.002.
const FEWEST_DRAWS: usize = 9999;

/// What each arm is set against.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Versus {
    /// The arms are only ranked, or there are none.
    Nothing,
    Control,
    /// The label that sorts before its own.
    Previous,
}

pub(crate) struct Readout {
    pub(crate) metrics: Vec<Metric>,
    /// How each one's limits are found. They share their level, seed and horizon.
    pub(crate) settings: Vec<Settings>,
    pub(crate) versus: Versus,
    /// How an arm is set against its control.
    pub(crate) contrast: Contrast,
    /// What is done to the arms first.
    pub(crate) adjustments: Adjustments,
    /// The value that p-values test, if any.
    pub(crate) null_value: Option<f64>,
    pub(crate) multiplicity: Multiplicity,
    /// How the segments' labels are written, if there are segments.
    pub(crate) segments: Option<Notation>,
    /// Whether to test that they have one contrast.
    pub(crate) compares_segments: bool,
}

pub(crate) struct Row {
    pub(crate) metric: usize,
    /// The segment's label; `None` for all of them together.
    pub(crate) segment: Option<Label>,
    /// The arm's label; `None` if there are no arms, or only a control.
    pub(crate) arm: Option<Label>,
    /// The label that it is set against, if any.
    pub(crate) control: Option<Label>,
    pub(crate) entry: Entry,
}

/// The table's rows that are in one segment.
struct SegmentRows {
    label: Label,
    rows: Vec<u32>,
}

/// The rows that each metric has in each segment.
struct Layout {
    arms: Vec<Option<Label>>,
    /// What each of those is set against.
    controls: Vec<Option<Label>>,
    /// The rows of the whole readout.
    rows: usize,
}

impl Readout {
    /// The rows, by metric, then segment, then arm, and the memory that they hold.
    pub(crate) fn rows(
        &self,
        collected @ Collected { table, summary }: Collected,
        design: &Design,
        budget: &Budget,
    ) -> Result<(Vec<Row>, Reservation)> {
        let (whole, (table, _copy)) = (table, compared(table, design, budget)?);
        let segments = self.segments_of(&table);
        let layout = self.layout(&table, design, segments.len())?;
        let memory = budget.reserve::<[u8; BYTES_OF_ROW]>(layout.rows)?;

        let has_frame = !segments.is_empty() || self.has_other_domains(collected, design);
        let frame = has_frame.then(|| Frame::new(whole, design, budget)).transpose()?;
        let is_joint = !segments.is_empty() && layout.rows <= MOST_IN_BLOCK;
        let within = |is_segment| frame.as_ref().map(|frame| Within { frame, is_segment, is_joint });
        let numbered = (is_joint && design.units == Units::Rows && summary.is_none())
            .then(|| with_segment_numbers(&table, budget))
            .transpose()?;
        let table = numbered.as_ref().map_or(&*table, |(numbered, _memory)| numbered);

        // A segment may lack any arm, so its design names none.
        let design = design.of_any_arms();
        let overall =
            Segment::new(self, &layout, Collected { table, summary }, &design, within(false), budget)?;
        let work = self.settings[0].bootstrap.reps as f64 * (layout.rows + table.rows()) as f64;
        let mut found = budget.workers.map(segments.len(), work, |segment| {
            let rows = &segments[segment].rows;
            let _copy = budget.reserve::<u8>(table.bytes() / table.rows() * rows.len())?;
            Segment::new(
                self,
                &layout,
                Collected { table: &table.of_rows(rows), summary },
                &design,
                within(true),
                budget,
            )
        })?;
        found.insert(0, overall);
        if self.compares_segments {
            self.compare_segments(&mut found, &design);
        }
        self.take_together(&mut found, budget)?;

        let labels = std::iter::once(None).chain(segments.iter().map(|segment| Some(&segment.label)));
        let mut rows = Vec::with_capacity(layout.rows);
        for (label, segment) in labels.zip(found) {
            rows.extend(segment.entries.into_iter().enumerate().map(|(place, entry)| Row {
                metric: place / layout.arms.len(),
                segment: label.cloned(),
                arm: layout.arms[place % layout.arms.len()].clone(),
                control: layout.controls[place % layout.arms.len()].clone(),
                entry,
            }));
        }
        rows.sort_by_key(|row| row.metric);
        Ok((rows, memory))
    }

    /// The sums that would stand for its rows under the default, if any would.
    pub(crate) fn plan(&self, design: &Design) -> Option<Plan> {
        let metrics: Vec<_> = self.metrics.iter().map(Metric::reads).collect();
        Plan::new(&metrics, &self.adjustments.columns(), design, true)
    }

    /// Whether NULLs or weighted arms may make some metric's rows a domain of `table`.
    fn has_other_domains(&self, Collected { table, summary }: Collected, design: &Design) -> bool {
        let may_skip_rows = |metric: &Metric| {
            metric.skips_nulls && metric.is_design_based && metric.depends_on_other_units(design)
        };
        design.comparison.is_some() && self.metrics.iter().any(|metric| metric.has_arms_as_domains(design))
            || self.metrics.iter().any(may_skip_rows)
                && (summary.is_some() || table.values().iter().copied().any(is_null))
    }

    /// Each segment's label and rows. A row whose segment is NULL is in none.
    fn segments_of(&self, table: &Table) -> Vec<SegmentRows> {
        let Some((notation, factor)) = self.segments.as_ref().zip(table.factor(Role::Segment)) else {
            return Vec::new();
        };
        let segments = factor.levels.iter().map(|&label| label.clone()).zip(factor.rows());
        let named = segments.filter(|(label, _)| label.borrowed() != notation.missing());
        named.map(|(label, rows)| SegmentRows { label, rows }).collect()
    }

    fn layout(&self, table: &Table, design: &Design, segments: usize) -> Result<Layout> {
        let comparison = design.comparison.as_ref();
        let control = comparison.and_then(|comparison| comparison.control.clone());
        let labels = table.factor(Role::Arm).map(|arms| arms.levels).unwrap_or_default();
        let mut arms: Vec<Option<Label>> =
            labels.into_iter().map(|label| Some(label.clone())).filter(|label| *label != control).collect();
        if arms.is_empty() {
            arms.push(comparison.and_then(|comparison| comparison.treatment.clone()));
        }
        let rows = self.metrics.len().saturating_mul(1 + segments).saturating_mul(arms.len());
        if rows > MOST_ROWS {
            return Err(Error::Data(format!(
                "the result would have {rows} rows, for {} metric(s) in {} arm(s), overall and in {segments} segment(s), \
                 and may have {MOST_ROWS}. Check that compare and segment are labels, and not ids or measurements",
                self.metrics.len(),
                arms.len(),
            )));
        }
        let controls = match self.versus {
            Versus::Previous => [None].iter().chain(&arms[..arms.len() - 1]).cloned().collect(),
            Versus::Nothing | Versus::Control => vec![control; arms.len()],
        };
        match design.check_arms(table) {
            Ok(()) | Err(Error::Thin(_)) => Ok(Layout { arms, controls, rows }),
            Err(error) => Err(error),
        }
    }

    /// Gives each overall finding the test that it is the same in all the other `segments`.
    fn compare_segments(&self, segments: &mut [Segment], design: &Design) {
        let [overall, others @ ..] = segments else { return };
        let parts: Vec<Vec<Part>> = others.iter().map(Segment::parts).collect();
        let rows = overall.entries.len();
        for (place, entry) in overall.entries.iter_mut().enumerate() {
            let parts: Vec<Part> = parts.iter().map(|own| own[place]).collect();
            let adds_up = parts.iter().map(|part| part.entry.units()).sum::<u64>() == entry.units();
            let are_apart = match design.units {
                _ if design.sampling.links_units() => false,
                Units::Rows => true,
                Units::Clusters(_) => adds_up,
                Units::Times(_) => false,
            };
            let overlap = if are_apart { Overlap::None } else { Overlap::Sketched };
            // A total that has fallen to nothing has no error, and may be just the segment that differs.
            let is_total = self.metrics[place * self.metrics.len() / rows].sizes_vary;
            let lacks_one =
                is_total && parts.iter().any(|part| part.entry.finding.is_err() && part.entry.units() > 0);
            if let (Ok(finding), false) = (&mut entry.finding, lacks_one) {
                finding.p_segments = interaction::p_value(&parts, overlap);
            }
        }
    }

    /// Gives each finding its joint limits and its adjusted p-value. In a readout too large for one block, segments
    /// are taken as independent, which errs towards wide limits.
    fn take_together(&self, segments: &mut [Segment], budget: &Budget) -> Result<()> {
        let sketches: Vec<_> = segments.iter_mut().flat_map(|segment| segment.sketches.drain(..)).collect();
        let (mut findings, mut blocks): (Vec<&mut Finding>, _) = (Vec::new(), Block::of(&sketches, budget)?);
        for segment in segments {
            // Each segment has numbered its own findings from 0.
            for row in segment.blocks.iter_mut().flat_map(|block| &mut block.rows) {
                *row += findings.len();
            }
            blocks.append(&mut segment.blocks);
            findings.extend(segment.entries.iter_mut().filter_map(|entry| entry.finding.as_mut().ok()));
        }
        let Settings { level, bootstrap, horizon, .. } = self.settings[0];
        // A row that cannot be tested has NaN for its p-value, and counts as one with no evidence.
        let p_values: Vec<f64> =
            findings.iter().filter_map(|finding| finding.p_value).map(|p| p.min(1.0)).collect();
        // The correlation at one look says nothing of which rows ever cross their limits.
        let joint = if horizon.is_some() || findings.len() < 2 {
            Joint { score: bonferroni(level, findings.len()), p_values: holm(&p_values) }
        } else {
            let key =
                |streams: Streams, finding: &&mut Finding| streams.part(finding.interval.estimate.to_bits());
            let streams = findings.iter().fold(Streams::default().part(bootstrap.seed), key);
            let draws = bootstrap.reps.max(FEWEST_DRAWS);
            Scores { blocks: &blocks, level, streams, draws }.joint(&p_values, budget)?
        };
        let adjusted = match self.multiplicity {
            Multiplicity::StepDown => joint.p_values,
            Multiplicity::Holm => holm(&p_values),
            Multiplicity::BenjaminiHochberg => benjamini_hochberg(&p_values),
        };
        for (place, finding) in findings.into_iter().enumerate() {
            finding.widen(joint.score);
            finding.p_adjusted =
                adjusted.get(place).copied().filter(|_| !finding.p_value.is_some_and(f64::is_nan));
        }
        Ok(())
    }
}

/// `table` without the rows of labels that are not compared, and the memory for any copy of it.
fn compared<'a>(table: &'a Table, design: &Design, budget: &Budget) -> Result<(Cow<'a, Table>, Reservation)> {
    if design.rows(table).count() == table.rows() {
        return Ok((Cow::Borrowed(table), budget.reserve::<u32>(table.rows())?));
    }
    // A list that grows by doubling may have twice the room that it needs.
    let bytes_of_list = 2 * size_of::<u32>() * table.rows();
    let memory = budget.reserve::<u8>(table.bytes() + bytes_of_list)?;
    let kept: Vec<u32> = design.rows(table).map(|row| row as u32).collect();
    Ok((Cow::Owned(table.of_rows(&kept)), memory))
}

/// `table` with a last column that holds the number of each row's segment, and the memory for it.
fn with_segment_numbers(table: &Table, budget: &Budget) -> Result<(Table, Reservation)> {
    let segments = table.factor(Role::Segment).expect("it has segments");
    let value =
        |row: usize, column: usize| table.row(row).get(column).copied().unwrap_or(segments.level(row) as f64);
    table.with_values(table.width() + 1, value, budget)
}
