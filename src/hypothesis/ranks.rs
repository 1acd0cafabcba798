//! Permutation tests on the order of the pooled values: the rank sum, and Kolmogorov and Smirnov's distance.

use std::ops::Range;

use super::{Experiment, Groups, Null, Permute, Test};
use crate::budget::{Budget, Buffer};
use crate::error::Result;
use crate::estimate::{Contrast, Roundoff};
use crate::level::Alternative;
use crate::note::Note;
use crate::resample::kernel::{Dimensions, Estimates, Pace};
use crate::resample::scheme::{Arrangements, Observed, Permutation, Scheme, Streams, Weights};
use crate::sample::{Cell, Sample};
use crate::statistic::rank::{Line, Order};
use crate::statistic::{Equivariance, Masses, Statistic};

/// About what a row's step in the gap costs, in draws.
const COST_OF_ROW: f64 = 20.0;

/// A test that reads only the order of one column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RankTest {
    /// Wilcoxon's and Mann and Whitney's for two groups, Kruskal and Wallis's for more, and van Elteren's in strata.
    RankSum,
    /// The largest gap between two groups' distribution functions.
    Distance,
}

impl RankTest {
    pub(crate) fn run(
        self,
        sample: &Sample,
        settings: Permute,
        alternative: Alternative,
        budget: &Budget,
    ) -> Result<Test> {
        let ranks = ranks_within_strata(sample, budget)?;
        match self {
            Self::RankSum => rank_sum(&ranks, settings, alternative, budget),
            Self::Distance => distance(&ranks, settings, alternative, budget),
        }
    }
}

fn sorted<'a>(sample: &'a Sample, rows: Range<usize>, budget: &Budget) -> Result<Order<'a>> {
    Order::new(sample, 0, rows, Masses::new(sample, None, 0..0), budget)
}

fn rows_of(sample: &Sample, stratum: &[Cell]) -> Range<usize> {
    sample.rows_in(stratum[0].units.start..stratum[stratum.len() - 1].units.end, None)
}

/// Each row's midrank as a share of its stratum's rows, less a half.
fn ranks_within_strata(sample: &Sample, budget: &Budget) -> Result<Sample> {
    let _memory = budget.reserve::<[f64; 2]>(sample.rows())?;
    let mut shares = vec![0.0; sample.rows()];
    for stratum in sample.strata() {
        let order = sorted(sample, rows_of(sample, stratum), budget)?;
        let line = Line::new(&order, sample.counts());
        line.for_each_balance(|row, balance| shares[row] = 0.5 * balance / line.weight());
    }
    sample.converted(1, |row, out| out[0] = shares[row], budget)
}

/// How much a stratum with arms of these sizes tells of their difference.
fn information(sizes: [f64; 2]) -> f64 {
    sizes[0] * sizes[1] / (sizes[0] + sizes[1])
}

/// The test of the mean rank. For two arms, the estimate is the chance that a treated row exceeds a control
/// of its stratum, less a half.
fn rank_sum(ranks: &Sample, settings: Permute, alternative: Alternative, budget: &Budget) -> Result<Test> {
    let mean = Statistic::mean()?;
    let groups =
        Groups::new(ranks, &mean, Contrast::Difference, Some(Equivariance::Location), settings, budget)?;
    let mut test = groups.test(None, alternative, budget)?;
    test.notes.remove(&Note::UnbalancedStrata);
    if ranks.arms() == 2 {
        let sizes = |rows: Range<usize>| {
            [0, 1].map(|arm| {
                rows.clone().filter(|&row| ranks.arm(row) == arm).map(|row| ranks.count(row)).sum()
            })
        };
        let within: f64 = ranks.strata().map(|stratum| information(sizes(rows_of(ranks, stratum)))).sum();
        test.estimate *= information(sizes(0..ranks.rows())) / within;
    }
    Ok(test)
}

/// The two-sample test. 'greater' looks for a treatment whose values are greater, so that its function lies below.
/// With strata, the gap is a weighted mean of their own gaps at one rank.
fn distance(sample: &Sample, settings: Permute, alternative: Alternative, budget: &Budget) -> Result<Test> {
    let scheme = Permutation::new(sample, settings.reps, Streams::new(settings.seed, sample));
    if matches!(scheme.arrangements, Arrangements::All(1)) {
        return Err(Note::TooFewRows.into());
    }
    let gaps = Gaps::new(sample, alternative, budget)?;
    let observed = gaps.under(&Observed::arms_of(sample), 1, budget)?[0];
    let replicates = gaps.under(&scheme, scheme.arrangements.reps(), budget)?;
    let roundoff = Roundoff { terms: sample.size(), condition: 1.0 };
    let null = Null::over(scheme.arrangements, observed, replicates, roundoff);
    let test = null.test(observed, Alternative::Greater, sample.size())?;
    Ok(Test { notes: test.notes.clone().and(sample.notes()), ..test })
}

/// A row's unit, and the row's weight when that unit has a weight of 1.
#[derive(Clone, Copy)]
struct RowOwner {
    unit: usize,
    weight: f64,
}

/// The pooled rows in order, ready for any arrangement of their units.
struct Gaps<'a> {
    sample: &'a Sample,
    order: Order<'a>,
    owners: Buffer<RowOwner>,
    alternative: Alternative,
}

impl<'a> Gaps<'a> {
    fn new(sample: &'a Sample, alternative: Alternative, budget: &Budget) -> Result<Self> {
        let of_unit = |unit| {
            sample
                .unit_rows(unit)
                .map(move |row| RowOwner { unit, weight: sample.count(row) / sample.unit_count(unit) })
        };
        let mut owners = budget.with_capacity(sample.rows())?;
        owners.extend((0..sample.units()).flat_map(of_unit));
        Ok(Self { sample, order: sorted(sample, 0..sample.rows(), budget)?, owners, alternative })
    }

    /// The largest gap in each of `reps` arrangements.
    fn under(&self, scheme: &impl Scheme, reps: usize, budget: &Budget) -> Result<Vec<f64>> {
        let (units, cost) = (self.sample.units(), scheme.cost() + COST_OF_ROW * self.sample.rows() as f64);
        let dimensions = Dimensions::without_arms(reps, 1);
        let pace = Pace::new(cost);
        let gaps = Estimates::compute(dimensions, pace, budget, |first, out| {
            let _running_totals = budget.reserve::<f64>(self.sample.rows())?;
            let (mut weights, mut scratch) =
                (Weights::for_scheme(scheme, 2, units, budget)?, Default::default());
            for (out, replicate) in out.iter_mut().zip(first..) {
                weights.draw(scheme, replicate, &mut scratch);
                out.value = self.largest(&weights);
            }
            Ok(())
        })?;
        Ok(gaps.values())
    }

    fn largest(&self, weights: &Weights) -> f64 {
        let arms = [self.sample.control(), 1 - self.sample.control()].map(|arm| weights.arm(arm));
        // What each row adds to the gap: its share of the control's rows in its stratum, less that of the treatment's.
        let (mut steps, mut total) = (Vec::with_capacity(self.owners.len()), 0.0);
        for stratum in self.sample.strata() {
            let owners = &self.owners[rows_of(self.sample, stratum)];
            let sizes = arms
                .map(|weights| owners.iter().map(|owner| owner.weight * weights[owner.unit]).sum::<f64>());
            let step = |&RowOwner { unit, weight }| {
                weight * (arms[0][unit] * sizes[1] - arms[1][unit] * sizes[0]) / (sizes[0] + sizes[1])
            };
            steps.extend(owners.iter().map(step));
            total += information(sizes);
        }
        let (values, mut gap, mut largest) = (self.order.values(), 0.0, 0.0_f64);
        for at in 0..values.len() {
            gap += steps[self.order.row(at)];
            if values.get(at + 1) != Some(&values[at]) {
                largest = largest.max(match self.alternative {
                    Alternative::TwoSided => gap.abs(),
                    Alternative::Greater => gap,
                    Alternative::Less => -gap,
                });
            }
        }
        largest / total
    }
}
