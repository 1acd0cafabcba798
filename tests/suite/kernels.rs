//! Each fast path against the general loop, and against plain resampling or enumeration.

use std::collections::BTreeMap;

use rand::RngExt;
use resample::budget::Budget;
use resample::design::{Covariance, Grouping};
use resample::estimate::{Bootstrap, Contrast, Estimator};
use resample::resample::kernel::{self, Estimates};
use resample::resample::scheme::tile::SLOTS;
use resample::resample::scheme::{Cells, Draws, Ordinary, Permutation, Streams, Weights};
use resample::statistic::{Fit, Statistic};

use crate::plain::STATISTICS;
use crate::support::{
    Row, assert_close, assert_law, assert_same_law, design, gauss, generator, outcome, rows_of, table,
};

/// Row counts on and around the edges of tiles and of mask words.
pub const EDGES: [usize; 9] = [2, 63, 64, 65, SLOTS - 1, SLOTS, SLOTS + 1, 2 * SLOTS, 2 * SLOTS + 5];

/// The replicates, with NaN for each that is undefined.
fn replicates(text: &str, rows: &[Row], clusters: bool, reps: usize) -> Vec<f64> {
    let (statistic, budget, design) =
        (Statistic::of_columns(text, 2).unwrap(), Budget::threads(2), design(false, false, clusters));
    let sample = statistic.sample(&table(rows, statistic.inputs(), &design), &design, &budget).unwrap();
    let estimator = Estimator::new(&sample, &statistic, Contrast::Difference, &budget).unwrap();
    estimator
        .resample(&Bootstrap::ordinary(reps, 0))
        .unwrap()
        .of(0)
        .map(|replicate| replicate.value)
        .collect()
}

#[test]
fn every_statistic_follows_its_enumerated_bootstrap_distribution() {
    let rows = [(1.0, -2.0), (2.0, 3.0), (2.0, -1.0), (5.0, 7.0), (9.0, 3.0), (14.0, 0.0)]
        .map(|(x, y)| Row { x, y, ..Row::default() });
    for &(text, plain) in STATISTICS {
        let mut chances = BTreeMap::new();
        for code in 0..6_usize.pow(6) {
            let resample: Vec<Row> = (0..6).map(|place| rows[code / 6_usize.pow(place) % 6]).collect();
            *chances.entry(outcome(plain(&resample))).or_insert(0.0) += 1.0 / 46_656.0;
        }
        assert_law(replicates(text, &rows, false, 40_000).into_iter().map(outcome), &chances, text);
    }
}

#[test]
fn replicates_match_plain_resampling_at_tile_edges_and_with_ties() {
    let generator = &mut generator(1);
    // Distinct values, counted rows, and a mix of heavy and light ones.
    let shapes: [fn(f64) -> f64; 3] =
        [libm::exp, |z| (300.0 * z).round(), |z| if z < 1.0 { z.round() } else { z }];
    for (&n, shape) in EDGES[3..]
        .iter()
        .zip(shapes.into_iter().cycle())
        .chain([(&SLOTS, shapes[0]), (&(SLOTS + 1), shapes[0])])
    {
        let rows = rows_of((0..n).map(|_| shape(gauss(generator))));
        let resamples: Vec<Vec<Row>> =
            (0..1000).map(|_| (0..n).map(|_| rows[generator.random_range(0..n)]).collect()).collect();
        for (text, plain) in STATISTICS
            .iter()
            .filter(|(text, _)| ["avg(x)", "var(x)", "p90(x)", "trimmed_mean(x, 0.15)"].contains(text))
        {
            let expected: Vec<f64> = resamples.iter().map(|resample| plain(resample)).collect();
            assert_same_law(&replicates(text, &rows, false, 4000), &expected, &format!("{text} of {n} rows"));
        }
    }
}

#[test]
fn cluster_replicates_match_plain_resampling_of_whole_clusters() {
    let generator = &mut generator(2);
    let mut cluster = |id: i128| {
        let level = gauss(generator);
        (0..=id % 4)
            .map(|_| Row { x: libm::exp(level), y: level + gauss(generator), cluster: id, ..Row::default() })
            .collect()
    };
    let clusters: Vec<Vec<Row>> = (0..15).map(&mut cluster).collect();
    for &(text, plain) in STATISTICS {
        let mut resample =
            || (0..15).flat_map(|_| clusters[generator.random_range(0..15)].clone()).collect::<Vec<_>>();
        let expected: Vec<f64> = (0..3000).map(|_| plain(&resample())).collect();
        assert_same_law(&replicates(text, &clusters.concat(), true, 6000), &expected, text);
    }
}

fn assert_same_estimates(fast: &Estimates, general: &Estimates, arms: usize, what: &str) {
    for (rep, arm) in (0..fast.reps()).flat_map(|rep| (0..arms).map(move |arm| (rep, arm))) {
        let (fast, general) = (fast.get(rep, arm, 0), general.get(rep, arm, 0));
        assert_close(fast.value, general.value, 1e-9 * (1.0 + general.value.abs()), what);
        assert_close(fast.se, general.se, 1e-7 * (1.0 + general.se), what);
    }
}

#[test]
fn the_tiled_and_masked_sums_equal_the_general_loop_draw_for_draw() {
    let (generator, budget) = (&mut generator(3), Budget::threads(2));
    // Adding a rank term that counts for nothing sends a statistic down the general path.
    let texts = ["avg(x)", "ratio(x, y)", "kurtosis(x)", "corr(x, y)", STATISTICS[STATISTICS.len() - 1].0];
    for (index, (&n, text)) in EDGES[1..].iter().flat_map(|n| texts.map(|text| (n, text))).enumerate() {
        let (strata, clusters, tied) = (index % 2 == 1, index % 3 == 2, index % 4 >= 2);
        let row = |i: i128| {
            let [x, y] =
                [(); 2].map(|()| libm::exp(gauss(generator))).map(|v| if tied { v.ceil() } else { v });
            let stratum = i / 6 % 2;
            Row { x: x + 20.0 * stratum as f64, y, arm: i128::from(i / 2 % 3 == 0), stratum, cluster: i / 2 }
        };
        let (rows, design) = ((0..n as i128).map(row).collect::<Vec<_>>(), design(true, strata, clusters));
        let statistics = [text.into(), format!("{text} + 0 * median(x)")]
            .map(|text: String| Statistic::of_columns(&text, 2).unwrap());
        let sample =
            statistics[0].sample(&table(&rows, statistics[0].inputs(), &design), &design, &budget).unwrap();
        let fits = |arm: Option<usize>| {
            statistics.each_ref().map(|statistic| {
                let covariance = if arm.is_some() {
                    Covariance::of_arm(&sample, arm)
                } else {
                    Covariance::grouped(&sample, Grouping::Whole)
                };
                Fit::new(&sample, statistic, arm, &budget).unwrap().studentized(covariance, &budget).unwrap()
            })
        };
        let (streams, what) = (Streams::new(0, &sample), format!("{text} of {n} rows"));

        let scheme = Ordinary::new(
            Cells { sample: &sample, arm: Some(0), streams },
            [Draws::All, Draws::OneFewer][index % 2],
        );
        let [fast, general] =
            fits(Some(0)).each_ref().map(|fit| kernel::bootstrap(fit, &scheme, 20, &budget).unwrap());
        assert_same_estimates(&fast, &general, 1, &what);

        let scheme = Permutation::new(&sample, 20, streams);
        let [fast, general] =
            fits(None).each_ref().map(|fit| kernel::replicate(fit, &scheme, 20, &budget).unwrap());
        assert_same_estimates(&fast, &general, 2, &what);
    }
}

#[test]
fn the_studentizing_errors_of_arms_resampled_apart_are_those_of_the_whole_design() {
    let (generator, budget) = (&mut generator(4), Budget::threads(2));
    for (index, text) in
        ["avg(x)", "sum(x)", "ratio(x, y)", "corr(x, y)", "gini(x)"].iter().cycle().take(20).enumerate()
    {
        let row = |i: i128| {
            let stratum = i / 18;
            let [x, y] = [(); 2].map(|()| libm::exp(gauss(generator)) + 30.0 * stratum as f64);
            Row { x, y, arm: i / 2 % 2, stratum, cluster: i / 2 }
        };
        let (rows, design) =
            ((0..90).map(row).collect::<Vec<_>>(), design(true, index % 2 == 0, index % 4 < 2));
        let statistic = Statistic::of_columns(text, 2).unwrap();
        let sample = statistic.sample(&table(&rows, statistic.inputs(), &design), &design, &budget).unwrap();
        let estimator =
            Estimator::new(&sample, &statistic, Contrast::Lift, &budget).unwrap().studentized().unwrap();
        let scheme = Ordinary::new(estimator.cells(None, Streams::new(0, &sample)), Draws::All);
        let mut weights = Weights::new(1, sample.units());
        for (replicate, fast) in estimator.resample(&Bootstrap::ordinary(20, 0)).unwrap().of(0).enumerate() {
            weights.draw(&scheme, replicate, &mut Default::default());
            let plain = estimator.with_error_at(Some(weights.arm(0)), 0, &budget).unwrap();
            assert_close(fast.value, plain.value, 1e-9, text);
            assert_close(fast.se, plain.se, 1e-7 * plain.se, text);
        }
    }
}
