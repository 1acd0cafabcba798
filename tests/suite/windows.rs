//! The windows around quantiles against the general loop, draw for draw.

use std::ops::Range;

use rand::RngExt;
use resample::budget::Budget;
use resample::estimate::{Contrast, Estimator};
use resample::resample::kernel;
use resample::resample::scheme::{
    Bayesian, BlockKind, Blocks, Cells, Draws, Observed, Only, Ordinary, Permutation, Scheme, Streams, Tally,
};
use resample::sample::Sample;
use resample::statistic::{Fit, Schema, Statistic};

use crate::support::{Row, assert_close, design, gauss, generator, table};

const TEXTS: [&str; 12] = [
    "p95(x)",
    "median(x)",
    "max(x)",
    "iqr(x)",
    "trimmed_mean(x, 0.01)",
    "trimmed_mean(x, 0.49)",
    "trimmed_mean(x, 0)",
    "mad(x)",
    "tail_mean(x, 0.9)",
    "tail_mean(x, 0)",
    "avg(x) / median(x)",
    "p90(x) FILTER (WHERE x < 4)",
];

const REPS: usize = 100;

/// Fewer replicates than this go through the general loop.
const FEW: usize = 50;

/// A scheme whose first replicates are the sample itself. The windows that are sized by those are far
/// too narrow for the rest.
struct TameAtFirst<'a, S>(Observed<'a>, S);

impl<S: Scheme> Scheme for TameAtFirst<'_, S> {
    type Scratch = S::Scratch;

    fn cost(&self) -> f64 {
        self.1.cost()
    }

    fn draw(&self, replicate: usize, scratch: &mut S::Scratch, tally: &mut impl Tally) {
        if replicate < FEW {
            self.0.draw(replicate, &mut (), tally)
        } else {
            self.1.draw(replicate, scratch, tally)
        }
    }
}

fn assert_as_the_general_loop(fit: &Fit, scheme: &impl Scheme, what: &str) {
    let budget = Budget::threads(2);
    let fast = kernel::replicate(fit, scheme, REPS, &budget).unwrap();
    let replicates: Vec<usize> = (REPS - FEW / 2..REPS).collect();
    let general =
        kernel::replicate(fit, &Only { scheme, replicates: &replicates }, replicates.len(), &budget).unwrap();
    for (place, &replicate) in replicates.iter().enumerate() {
        for arm in 0..scheme.arms() {
            assert_close(fast.get(replicate, arm, 0).value, general.get(place, arm, 0).value, 1e-9, what);
        }
    }
}

/// Each statistic under each combination of strata, clusters, ties and weights.
fn for_each_case(rows: usize, has_arms: bool, check: impl Fn(&Sample, &Statistic, &str)) {
    let (generator, budget) = (&mut generator(1), Budget::threads(2));
    for (case, text) in (0..16).flat_map(|case| TEXTS.map(|text| (case, text))) {
        let [strata, clusters, tied, is_weighted] = [1, 2, 4, 8].map(|bit| case & bit != 0);
        let row = |i: usize| {
            // One cluster is far larger than the rest, and one stratum is tiny.
            let cluster = if i < 100 { 0 } else { generator.random_range(1..rows as i128 / 4) };
            let stratum = if (1..=6).contains(&cluster) { 2 } else { cluster % 2 };
            let x = libm::exp(gauss(generator) + 0.3 * stratum as f64);
            let y = if i.is_multiple_of(50) { 0.0 } else { (gauss(generator).abs() * 2.0).ceil() };
            Row {
                x: if tied { (4.0 * x).round() / 4.0 } else { x },
                y,
                arm: i128::from(cluster % 3 == 0),
                stratum,
                cluster,
            }
        };
        let (rows, design) = ((0..rows).map(row).collect::<Vec<_>>(), design(has_arms, strata, clusters));
        let statistic = Statistic::parse(&[text], &Schema { is_weighted, ..Schema::positional(1) }).unwrap();
        let sample = statistic.sample(&table(&rows, statistic.inputs(), &design), &design, &budget).unwrap();
        check(&sample, &statistic, &format!("{text}, case {case}"));
    }
}

#[test]
fn bootstrap_replicates_are_those_of_the_general_loop() {
    for_each_case(6000, false, |sample, statistic, what| {
        let fit = Fit::new(sample, statistic, Some(0), &Budget::threads(2)).unwrap();
        let cells = Cells { sample, arm: Some(0), streams: Streams::new(0, sample) };
        assert_as_the_general_loop(&fit, &Ordinary::new(cells, Draws::All), what);
        assert_as_the_general_loop(&fit, &Ordinary::new(cells, Draws::OneFewer), what);
        assert_as_the_general_loop(&fit, &Bayesian(cells), what);
        assert_as_the_general_loop(
            &fit,
            &TameAtFirst(Observed::arms_of(sample), Ordinary::new(cells, Draws::All)),
            what,
        );
        if sample.unit_counts().is_none() {
            let lengths = &vec![2; sample.cells().len()];
            assert_as_the_general_loop(&fit, &Blocks { cells, kind: BlockKind::Circular, lengths }, what);
        }
    });
}

#[test]
fn permuted_replicates_are_those_of_the_general_loop() {
    for_each_case(9000, true, |sample, statistic, what| {
        let fit = Fit::new(sample, statistic, None, &Budget::threads(2)).unwrap();
        assert_as_the_general_loop(&fit, &Permutation::new(sample, REPS, Streams::new(0, sample)), what);
    });
}

#[test]
fn leaving_out_a_unit_of_a_long_line_is_giving_it_no_weight() {
    for_each_case(3000, false, |sample, statistic, what| {
        if sample.is_stratified() {
            return;
        }
        let budget = Budget::threads(2);
        let estimator = Estimator::new(sample, statistic, Contrast::Difference, &budget).unwrap();
        let mut changes = vec![0.0; sample.units()];
        let record = |_, units: Range<usize>, found: &[f64]| changes[units].copy_from_slice(found);
        estimator.leave_each_out(1.0, record).unwrap();
        for unit in (0..sample.units()).step_by(sample.units().div_ceil(100)) {
            let weights: Vec<f64> =
                (0..sample.units()).map(|own| sample.unit_count(own) - f64::from(own == unit)).collect();
            let plain = estimator.at_weights(&weights).unwrap() - estimator.estimate(0).value;
            assert_close(changes[unit], plain, 1e-9, what);
        }
    });
}
