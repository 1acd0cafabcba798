//! The Kaplan-Meier curve, and three readings of it.
//!
//! At each time with events the curve is multiplied by 1 - events / those at risk. A row that is
//! censored at such a time is still at risk there.

use super::Z_95;
use super::risk_table::{RiskSet, RiskTable, Stretch, running};
use crate::error::Result;
use crate::note::Note;
use crate::number::{Change, Expansion};
use crate::statistic::row_term::{LeaveOut, RowTerm, View};
use crate::statistic::{Fit, Measure};

/// A curve that is this near to a half is at a half, but for rounding.
const AT_HALF: f64 = 1e-9;

/// The heights at which a curve has reached a half, and has passed it.
const HALVES: [f64; 2] = [0.5 + AT_HALF, 0.5 - AT_HALF];

/// The slope at the median is measured between heights of 0.9 and 0.1 at most, clear of the curve's tails.
const LARGEST_HALF_WIDTH: f64 = 0.4;

/// What is read from the curve.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum CurveReading {
    /// Its height at this time.
    Share(f64),
    /// Its area up to this time, which is the restricted mean.
    Area(f64),
    /// The time at which it falls to a half. If it stays just there, the middle of that stay.
    Median,
}

/// One reading of the curve of these columns.
pub(crate) struct Survival {
    pub(crate) time: usize,
    pub(crate) event: usize,
    pub(crate) reading: CurveReading,
}

/// The share of those at risk at a time who outlast it.
fn outlasting(risk_set: RiskSet) -> f64 {
    if risk_set.marked == 0.0 { 1.0 } else { risk_set.others / risk_set.at_risk() }
}

/// Each event time's part in Greenwood's sum, which is also the rise in the log of the curve for one more at risk.
fn greenwood(risk_set: RiskSet) -> f64 {
    if risk_set.others == 0.0 { 0.0 } else { risk_set.marked / (risk_set.at_risk() * risk_set.others) }
}

/// A curve, up to the last time that its reading needs.
struct KaplanMeier<'a> {
    risk_table: RiskTable<'a>,
    /// The height before each event time, and after the last.
    heights: Vec<f64>,
    end: f64,
}

impl KaplanMeier<'_> {
    /// How long the height after this event time lasts.
    fn span(&self, risk_set: usize) -> f64 {
        let risk_sets = &self.risk_table.risk_sets;
        risk_sets.get(risk_set + 1).map_or(self.end, |next| next.value) - risk_sets[risk_set].value
    }

    /// The time before any event.
    fn lead(&self) -> f64 {
        self.risk_table.risk_sets.first().map_or(self.end, |first| first.value)
    }

    /// The first event time after which the height is at most `height`.
    fn falling_to(&self, height: f64) -> Option<usize> {
        self.heights[1..].iter().position(|&own| own <= height)
    }

    /// The median, given the first event times after which the curve is at most a half, and below a half.
    fn median(&self, [at_most, below]: [Option<usize>; 2]) -> f64 {
        let time = |risk_set: usize| self.risk_table.risk_sets[risk_set].value;
        at_most.map_or(f64::NAN, |first| time(first).midpoint(time(below.unwrap_or(first))))
    }

    /// The time that it takes to fall by 1, measured across the 95% range of its height at `risk_set`.
    fn sparsity(&self, risk_set: usize) -> f64 {
        let risk_sets = &self.risk_table.risk_sets;
        let variance: f64 = risk_sets[..=risk_set].iter().copied().map(greenwood).sum();
        // Greenwood's standard error is the height, here a half, times the root of his sum.
        let half_width = (Z_95 * 0.5 * variance.sqrt()).min(LARGEST_HALF_WIDTH);
        let first = self.falling_to(0.5 + half_width).unwrap_or(risk_set).min(risk_set.saturating_sub(1));
        let last = self.falling_to(0.5 - half_width).unwrap_or(risk_sets.len() - 1);
        if first < last {
            (risk_sets[last].value - risk_sets[first].value)
                / (self.heights[1 + first] - self.heights[1 + last])
        } else {
            0.0
        }
    }
}

impl Survival {
    fn end(&self) -> f64 {
        match self.reading {
            CurveReading::Share(at) | CurveReading::Area(at) => at,
            CurveReading::Median => f64::INFINITY,
        }
    }

    fn curve<'a>(&self, view: &'a View) -> KaplanMeier<'a> {
        let (mut risk_table, end) = (RiskTable::new(view, self.time, self.event), self.end());
        risk_table.risk_sets.retain(|risk_set| risk_set.value <= end);
        let heights =
            running(1.0, risk_table.risk_sets.iter(), |height, &risk_set| height * outlasting(risk_set));
        KaplanMeier { risk_table, heights, end }
    }

    fn read(&self, curve: &KaplanMeier) -> f64 {
        let count = curve.risk_table.risk_sets.len();
        match self.reading {
            CurveReading::Share(_) => curve.heights[count],
            CurveReading::Area(_) => {
                curve.lead()
                    + (0..count)
                        .map(|risk_set| curve.heights[1 + risk_set] * curve.span(risk_set))
                        .sum::<f64>()
            }
            CurveReading::Median => curve.median(HALVES.map(|height| curve.falling_to(height))),
        }
    }
}

/// A survival curve with its pointwise errors, from which limits for the median are read.
pub(crate) struct SurvivalBand {
    /// Each event time, the height after it, and Greenwood's standard error of that height's logarithm.
    steps: Vec<[f64; 3]>,
    /// The standard error that those give the median.
    pub(crate) error_of_median: f64,
}

impl SurvivalBand {
    pub(crate) fn new(view: &View, time: usize, event: usize) -> Self {
        let curve = Survival { time, event, reading: CurveReading::Median }.curve(view);
        let risk_sets = &curve.risk_table.risk_sets;
        let variances = running(0.0, risk_sets.iter(), |sum, &risk_set| sum + greenwood(risk_set));
        let step = |risk_set: usize| {
            [risk_sets[risk_set].value, curve.heights[1 + risk_set], variances[1 + risk_set].sqrt()]
        };
        let error = |median: usize| 0.5 * curve.sparsity(median) * variances[1 + median].sqrt();
        Self {
            steps: (0..risk_sets.len()).map(step).collect(),
            error_of_median: curve.falling_to(HALVES[0]).map_or(0.0, error),
        }
    }

    /// The first time at which the curve, raised by `z` standard errors, is at most a half.
    pub(crate) fn falling_to_half(&self, z: f64) -> f64 {
        let has_fallen = |&&[_, height, error]: &&[f64; 3]| height * libm::exp(z * error) <= HALVES[0];
        self.steps.iter().find(has_fallen).map_or(f64::INFINITY, |step| step[0])
    }
}

impl RowTerm for Survival {
    fn measure(&self) -> Measure {
        match self.reading {
            CurveReading::Share(at) => Measure::Survival(at),
            CurveReading::Area(at) => Measure::RestrictedMean(at),
            CurveReading::Median => Measure::MedianSurvival,
        }
    }

    fn ranked_columns(&self) -> &[usize] {
        std::slice::from_ref(&self.time)
    }

    fn value(&self, view: &View) -> f64 {
        self.read(&self.curve(view))
    }

    /// To first order each reading is a weighted sum of the heights, and a row changes all those from
    /// an event time on by one factor.
    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let curve = self.curve(view);
        let (risk_sets, heights) = (&curve.risk_table.risk_sets, &curve.heights);
        let mut from_here = vec![0.0; risk_sets.len() + 1];
        match (self.reading, curve.falling_to(HALVES[0])) {
            (CurveReading::Share(_), _) => from_here.fill(heights[risk_sets.len()]),
            (CurveReading::Area(_), _) => {
                (0..risk_sets.len()).rev().for_each(|risk_set| {
                    from_here[risk_set] =
                        from_here[risk_set + 1] + heights[1 + risk_set] * curve.span(risk_set)
                });
            }
            (CurveReading::Median, Some(median)) => from_here[..=median].fill(0.5 * curve.sparsity(median)),
            (CurveReading::Median, None) => return,
        }
        let at_risk = running(0.0, risk_sets.iter().zip(&from_here), |sum, (&risk_set, part)| {
            sum + part * greenwood(risk_set)
        });
        curve.risk_table.for_each_row(|row, passed, own| {
            let as_event = own
                .filter(|&own| risk_sets[own].others != 0.0)
                .map_or(0.0, |own| from_here[own] / risk_sets[own].others);
            by_row[row] += factor * (at_risk[passed] - as_event);
        });
    }

    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
        let curve = self.curve(view);
        let (before, risk_sets) = (self.read(&curve), &curve.risk_table.risk_sets);
        // Before each event time, the height and the area so far if w fewer were at risk throughout.
        let heights = running(Expansion::constant(1.0), risk_sets.iter(), |height, risk_set| {
            height.plus(-risk_set.marked, height.over(risk_set.at_risk()))
        });
        let span = move |curve: &KaplanMeier, risk_set| {
            if self.reading == CurveReading::Median { 0.0 } else { curve.span(risk_set) }
        };
        let areas = running(Expansion::default(), 0..risk_sets.len(), |area, risk_set| {
            area.plus(span(&curve, risk_set), heights[1 + risk_set])
        });
        Box::new(move |removed| {
            let (mut height, mut area, mut crossings) = (1.0, curve.lead(), [None; 2]);
            curve.risk_table.without(removed, |stretch| match stretch {
                Stretch::Exact { risk_set, left } => {
                    height *= outlasting(left);
                    area += height * span(&curve, risk_set);
                    for (crossing, half) in crossings.iter_mut().zip(HALVES) {
                        *crossing = crossing.or((height <= half).then_some(risk_set));
                    }
                }
                Stretch::Expanded { risk_sets, lost, .. } => {
                    let scale = height / heights[risk_sets.start].at(lost);
                    height = scale * heights[risk_sets.end].at(lost);
                    area += scale * areas[risk_sets.end].plus(-1.0, areas[risk_sets.start]).at(lost);
                    for (crossing, half) in crossings.iter_mut().zip(HALVES) {
                        let after_each = || &heights[1 + risk_sets.start..][..risk_sets.len()];
                        let within = || after_each().partition_point(|own| scale * own.at(lost) > half);
                        *crossing = crossing.or_else(|| (height <= half).then(|| risk_sets.start + within()));
                    }
                }
            });
            let after = match self.reading {
                CurveReading::Share(_) => height,
                CurveReading::Area(_) => area,
                CurveReading::Median => curve.median(crossings),
            };
            Change::between(before, after)
        })
    }

    /// Nothing is known of the curve after the last row, unless it has reached 0. A resample may end
    /// sooner than its sample, and then keeps its last height.
    fn check(&self, fit: &Fit) -> Result<()> {
        let view = fit.view(None);
        let (curve, Some(&last)) = (self.curve(&view), view.line(self.time).values().last()) else {
            return Ok(());
        };
        let is_unknown = match self.reading {
            CurveReading::Median => self.read(&curve).is_nan(),
            _ => last < self.end() && curve.heights[curve.heights.len() - 1] > 0.0,
        };
        if is_unknown { Err(Note::BeyondFollowUp.into()) } else { Ok(()) }
    }

    fn is_smooth(&self) -> bool {
        !self.has_steps()
    }

    fn has_steps(&self) -> bool {
        self.reading == CurveReading::Median
    }

    fn scratch(&self) -> usize {
        7 + 2 * Expansion::SIZE
    }

    fn cost_per_row(&self) -> f64 {
        25.0
    }
}
