//! Estimates, jackknives and influence values against their plain definitions.

use rand::RngExt;
use resample::budget::Budget;
use resample::estimate::{Contrast, Estimator};
use resample::sample::Design;
use resample::statistic::Statistic;

use crate::plain::{Definition, STATISTICS, mean, variance};
use crate::support::{Row, assert_close, design, gauss, generator, table};

/// Positive x and related y. Seeds cycle through no ties, some ties, and so many that rows are counted.
fn random_rows(seed: u64, n: usize) -> Vec<Row> {
    let generator = &mut generator(seed);
    let mut rows: Vec<Row> = Vec::new();
    while rows.len() < n {
        let (a, b) = (gauss(generator), gauss(generator));
        let round = |x: f64| if seed.is_multiple_of(3) { x } else { (2.0 * x).ceil() / 2.0 };
        let cluster = generator.random_range(0..12);
        let row = Row {
            x: round(libm::exp(0.7 * a)),
            y: round(a + b),
            arm: cluster % 2,
            stratum: cluster / 4,
            cluster,
        };
        rows.extend(std::iter::repeat_n(row, if seed % 3 == 2 { generator.random_range(2..5) } else { 1 }));
    }
    rows
}

fn with_estimator<T>(text: &str, rows: &[Row], design: &Design, read: impl FnOnce(&Estimator) -> T) -> T {
    let (statistic, budget) = (Statistic::of_columns(text, 2).unwrap(), Budget::threads(1));
    let sample = statistic.sample(&table(rows, statistic.inputs(), design), design, &budget).unwrap();
    read(&Estimator::new(&sample, &statistic, Contrast::Difference, &budget).unwrap().studentized().unwrap())
}

fn contrast(plain: Definition, rows: &[Row], arms: bool) -> f64 {
    let arm = |arm| plain(&rows.iter().copied().filter(|row| row.arm == arm).collect::<Vec<_>>());
    if arms { arm(1) - arm(0) } else { plain(rows) }
}

/// The se, bias and acceleration from each cell's leave-one-out values (eq. 11.3, 11.5 and 15.36).
fn summaries(estimate: f64, cells: &[Vec<f64>]) -> [f64; 3] {
    let sum = |term: &dyn Fn(f64, f64) -> f64| {
        let in_cell = |cell: &Vec<f64>| {
            let (shrink, centre) = (1.0 - 1.0 / cell.len() as f64, mean(cell));
            cell.iter().map(|value| term(shrink, centre - value)).sum::<f64>()
        };
        cells.iter().map(in_cell).sum::<f64>()
    };
    let bias = cells.iter().map(|cell| (cell.len() as f64 - 1.0) * (mean(cell) - estimate)).sum();
    let [squares, cubes] = [2, 3].map(|power| sum(&|shrink, d| (shrink * d).powi(power)));
    [
        sum(&|shrink, d| shrink * d * d).sqrt(),
        bias,
        if squares < 1e-24 { 0.0 } else { cubes / (6.0 * squares.sqrt().powi(3)) },
    ]
}

#[test]
fn the_linear_time_jackknife_equals_leaving_each_unit_out() {
    for (seed, (arms, clusters)) in
        (0..24).zip([(false, false), (true, false), (false, true), (true, true)].into_iter().cycle())
    {
        let rows = random_rows(seed, 60 + seed as usize);
        let unit = |index: usize| if clusters { rows[index].cluster } else { index as i128 };
        for &(text, plain) in STATISTICS {
            let estimate = contrast(plain, &rows, arms);
            let cell = |arm| {
                let units = (0..rows.len()).filter(|&i| !arms || rows[i].arm == arm).map(unit);
                let without = |left_out| {
                    (0..rows.len()).filter(|&i| unit(i) != left_out).map(|i| rows[i]).collect::<Vec<_>>()
                };
                units
                    .collect::<std::collections::BTreeSet<_>>()
                    .into_iter()
                    .map(|u| contrast(plain, &without(u), arms))
                    .collect()
            };
            let expected = summaries(estimate, &(0..=i128::from(arms)).map(cell).collect::<Vec<_>>());
            with_estimator(text, &rows, &design(arms, false, clusters), |estimator| {
                let jackknife = estimator.jackknife().unwrap()[0];
                let found =
                    [estimator.estimate(0).value, jackknife.se, jackknife.bias, jackknife.acceleration];
                for (found, expected) in found.into_iter().zip([estimate].into_iter().chain(expected)) {
                    assert_close(
                        found,
                        expected,
                        1e-9 * (1.0 + expected.abs()),
                        &format!("{text}, seed {seed}"),
                    );
                }
            });
        }
    }
}

#[test]
fn the_jackknife_of_a_mean_is_the_same_across_the_runs_that_it_is_computed_in() {
    // More units than are summarized at once, and clusters of more rows than are held at once.
    let generator = &mut generator(4);
    for cluster_of in [|i| i, |i: i128| libm::cbrt(i as f64) as i128 / 4] {
        let row = |i| Row { x: libm::exp(gauss(generator)), cluster: cluster_of(i), ..Row::default() };
        let rows: Vec<Row> = (0..150_001).map(row).collect();
        let total = |rows: &[Row]| rows.iter().map(|row| row.x).sum::<f64>();
        let (sum, n) = (total(&rows), rows.len() as f64);
        let change = |unit: &[Row]| (unit.len() as f64 * sum / n - total(unit)) / (n - unit.len() as f64);
        let changes: Vec<f64> = rows.chunk_by(|a, b| a.cluster == b.cluster).map(change).collect();
        let design = design(false, false, changes.len() < rows.len());
        let [se, _, acceleration] = summaries(0.0, &[changes]);
        let found = with_estimator("avg(x)", &rows, &design, |estimator| estimator.jackknife().unwrap()[0]);
        assert_close(found.se, se, 1e-9 * se, "se");
        assert_close(found.acceleration, acceleration, 1e-9, "acceleration");
    }
}

#[test]
fn clusters_with_rows_in_both_arms_are_left_out_of_both() {
    let mut rows = random_rows(3, 150);
    rows.iter_mut().enumerate().for_each(|(index, row)| row.arm = index as i128 % 2);
    for &(text, plain) in STATISTICS {
        let without = |cluster| rows.iter().copied().filter(|row| row.cluster != cluster).collect::<Vec<_>>();
        let [se, ..] =
            summaries(0.0, &[(0..12).map(|cluster| contrast(plain, &without(cluster), true)).collect()]);
        let found = with_estimator(text, &rows, &design(true, false, true), |estimator| {
            estimator.jackknife().unwrap()[0].se
        });
        assert_close(found, se, 1e-9 * se, text);
    }
}

#[test]
fn the_stratified_jackknife_of_a_mean_is_the_textbook_formula() {
    for seed in 0..6 {
        let rows = random_rows(seed, 25);
        let stratum = |h| rows.iter().filter(|row| row.stratum == h).map(|row| row.x).collect::<Vec<_>>();
        let total = (0..3)
            .map(stratum)
            .filter(|x| x.len() > 1)
            .map(|x| x.len() as f64 * variance(&x))
            .sum::<f64>()
            .sqrt();
        let n = rows.len() as f64;
        // A mean that trims nothing takes the path of the rank statistics.
        for (text, se) in [("avg(x)", total / n), ("trimmed_mean(x, 0)", total / n), ("sum(x)", total)] {
            let found = with_estimator(text, &rows, &design(false, true, false), |estimator| {
                estimator.jackknife().unwrap()[0]
            });
            assert_close(found.se, se, 1e-12 * se, text);
            assert_close(found.bias, 0.0, 1e-12, text);
        }
    }
}

#[test]
fn influence_values_are_the_derivatives_by_the_weights() {
    let steps = ["median", "p90", "p25", "iqr", "mad", "max", "winsorized_mean", "tail_mean"];
    for (seed, clusters) in (0..6).zip([false, true].into_iter().cycle()) {
        let rows = random_rows(seed, 41);
        for (text, _) in STATISTICS.iter().filter(|(text, _)| !steps.iter().any(|step| text.contains(step))) {
            with_estimator(text, &rows, &design(false, false, clusters), |estimator| {
                let sample = estimator.sample;
                let derivative = |unit| {
                    let at = |step: f64| {
                        let weight = |u| sample.unit_count(u) + if u == unit { step } else { 0.0 };
                        estimator.at_weights(&(0..sample.units()).map(weight).collect::<Vec<_>>()).unwrap()
                    };
                    (at(1e-5) - at(-1e-5)) / 2e-5
                };
                let total: f64 = (0..sample.units()).map(|u| sample.unit_count(u) * derivative(u)).sum();
                for (unit, found) in estimator.influence(0).unwrap().iter().copied().enumerate() {
                    let expected = derivative(unit) - total / sample.size() as f64;
                    assert_close(found, expected, 1e-6 * (1.0 + found.abs()), text);
                }
            });
        }
    }
}

#[test]
fn the_studentizing_error_of_a_quantile_tends_to_its_asymptotic_value() {
    // For the unit exponential: √(p / (1 - p)) for a quantile. For the MAD d = asinh(1/2), with
    // densities a, b, c at median - d, median and median + d: √(1 + y / b²) / (2(a + c)), where
    // y = (a - c)² + 4(a - c)b(1 - F(median - d) - F(median + d)).
    let n = 100_000;
    let rows = crate::support::rows_of((0..n).map(|i| -libm::log((f64::from(i) + 0.5) / f64::from(n))));
    let (a, b, c) = (0.5 * libm::exp(libm::asinh(0.5)), 0.5, 0.5 * libm::exp(-libm::asinh(0.5)));
    let y = (a - c) * (a - c) + 4.0 * (a - c) * b * (a + c - 1.0);
    // Above the quantile p, the excess is a unit exponential again. So the tail mean's influence, (x - Q)₊ / (1 - p),
    // has the variance (1 + p) / (1 - p). The winsorized mean's is min(x, Q) + [x > Q], which has the variance p.
    for (text, expected) in [
        ("median(x)", 1.0),
        ("p90(x)", 3.0),
        ("mad(x)", (1.0 + y / (b * b)).sqrt() / (2.0 * (a + c))),
        ("tail_mean(x, 0.8)", 3.0),
        ("winsorized_mean(x, 0, 0.81)", 0.9),
        ("winsorized_mean(-x, 0.19, 1)", 0.9),
    ] {
        let se = with_estimator(text, &rows, &Design::default(), |estimator| estimator.estimate(0).se);
        assert_close(se * f64::from(n).sqrt(), expected, 1e-3 * expected, text);
    }
}
