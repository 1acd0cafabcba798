//! Permutation tests on the order of the pooled values: the rank sum, and Kolmogorov and Smirnov's distance.

use super::null::Null;
use super::{Experiment, Groups, Permute, Test};
use crate::error::Result;
use crate::estimator::Contrast;
use crate::kernel::{Estimates, paced};
use crate::level::Alternative;
use crate::limits::{Limits, Reservation};
use crate::note::Note;
use crate::sample::Sample;
use crate::scheme::{Arrangements, Observed, Permutation, Scheme, Streams, Weights};
use crate::statistic::rank::{Line, Order};
use crate::statistic::{Equivariance, Masses, Statistic};

/// A test that reads only the order of one column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RankTest {
    /// Wilcoxon's and Mann and Whitney's for two groups, Kruskal and Wallis's for more, and van Elteren's in strata.
    RankSum,
    /// The largest gap between two groups' distribution functions.
    Distance,
}

impl RankTest {
    /// Runs the test.
    pub fn run(
        self,
        sample: &Sample,
        settings: Permute,
        alternative: Alternative,
        limits: &Limits,
    ) -> Result<Test> {
        match self {
            Self::RankSum => rank_sum(sample, settings, alternative, limits),
            Self::Distance => distance(sample, settings, alternative, limits),
        }
    }
}

fn sorted<'a>(sample: &'a Sample, rows: std::ops::Range<usize>, limits: &Limits) -> Result<Order<'a>> {
    Order::new(sample, 0, rows, Masses::new(sample, None, 0..0), limits)
}

/// The test of the mean midrank, as a share of the stratum's rows. Without strata, the difference of two
/// such means is the chance that a treated row exceeds a control, less a half.
fn rank_sum(sample: &Sample, settings: Permute, alternative: Alternative, limits: &Limits) -> Result<Test> {
    let _memory = limits.reserve::<[f64; 2]>(sample.rows())?;
    let mut shares = vec![0.0; sample.rows()];
    for cells in sample.strata() {
        let order = sorted(
            sample,
            sample.rows_in(cells[0].units.start..cells[cells.len() - 1].units.end, None),
            limits,
        )?;
        let line = Line::new(&order, sample.counts());
        line.for_each_balance(|row, balance| shares[row] = 0.5 * balance / line.weight());
    }
    let ranks = sample.converted((1, 1), |_, row, out| out[0] = shares[row], limits)?;
    let (mean, effect) =
        (Statistic::of_columns("mean", 1)?, (Contrast::Difference, Some(Equivariance::Location)));
    Groups::new(&ranks, &mean, effect, settings, limits)?.test(None, alternative, limits)
}

/// The two-sample test. 'greater' looks for a treatment whose values are greater, so that its function lies below.
fn distance(sample: &Sample, settings: Permute, alternative: Alternative, limits: &Limits) -> Result<Test> {
    let scheme = Permutation::new(sample, settings.reps, Streams::new(settings.seed, sample));
    if matches!(scheme.arrangements, Arrangements::All(1)) {
        return Err(Note::TooFewRows.into());
    }
    let gaps = Gaps::new(sample, alternative, limits)?;
    let observed = gaps.under(&Observed::arms_of(sample), 1, limits)?[0];
    let replicates = gaps.under(&scheme, scheme.arrangements.reps(), limits)?;
    let null = Null::new(observed, replicates, scheme.arrangements.is_exact(), (sample.size(), 1.0));
    let test = null.test(observed, Alternative::Greater, sample.size())?;
    Ok(Test { notes: test.notes.clone().and(sample.notes()), ..test })
}

/// The pooled rows in order, ready for any arrangement of their units.
struct Gaps<'a> {
    sample: &'a Sample,
    order: Order<'a>,
    /// Each row's unit, and its weight when that has a weight of 1.
    owners: Vec<(usize, f64)>,
    alternative: Alternative,
    _memory: Reservation,
}

impl<'a> Gaps<'a> {
    fn new(sample: &'a Sample, alternative: Alternative, limits: &Limits) -> Result<Self> {
        let memory = limits.reserve::<(usize, f64)>(sample.rows())?;
        let of_unit =
            |unit| sample.unit_rows(unit).map(move |row| (unit, sample.count(row) / sample.unit_count(unit)));
        let owners = (0..sample.units()).flat_map(of_unit).collect();
        Ok(Self {
            sample,
            order: sorted(sample, 0..sample.rows(), limits)?,
            owners,
            alternative,
            _memory: memory,
        })
    }

    /// The largest gap in each of `reps` arrangements.
    fn under(&self, scheme: &impl Scheme, reps: usize, limits: &Limits) -> Result<Vec<f64>> {
        let (units, cost) = (self.sample.units(), scheme.cost() + 20.0 * self.sample.rows() as f64);
        let gaps = Estimates::compute((reps, 1, 1), paced(cost), limits, |first, out| {
            let _memory = limits.reserve::<f64>(2 * units + scheme.scratch())?;
            let (mut weights, mut scratch) = (Weights::new(2, units), Default::default());
            for (out, replicate) in out.iter_mut().zip(first..) {
                weights.draw(scheme, replicate, &mut scratch);
                out.value = self.largest(&weights);
            }
            Ok(())
        })?;
        Ok((0..reps).map(|rep| gaps.get(rep, 0, 0).value).collect())
    }

    fn largest(&self, weights: &Weights) -> f64 {
        let arms = [self.sample.control(), 1 - self.sample.control()].map(|arm| weights.arm(arm));
        let sizes =
            arms.map(|weights| self.owners.iter().map(|&(unit, weight)| weight * weights[unit]).sum::<f64>());
        let (values, mut passed, mut largest) = (self.order.values(), [0.0; 2], 0.0_f64);
        for at in 0..values.len() {
            let (unit, weight) = self.owners[self.order.row(at)];
            passed = [0, 1].map(|arm| passed[arm] + weight * arms[arm][unit]);
            if values.get(at + 1) != Some(&values[at]) {
                // Whole numbers, so that equal gaps are tied exactly.
                let gap = passed[0] * sizes[1] - passed[1] * sizes[0];
                largest = largest.max(match self.alternative {
                    Alternative::TwoSided => gap.abs(),
                    Alternative::Greater => gap,
                    Alternative::Less => -gap,
                });
            }
        }
        largest / (sizes[0] * sizes[1])
    }
}
