//! The ways that skip a fit or a sum, each against the way that does not.

use resample::budget::Budget;
use resample::estimate::{Contrast, Errors, Estimator};
use resample::resample::kernel;
use resample::resample::scheme::{BlockKind, Blocks, Cells, Draws, Ordinary, Permutation, Scheme, Streams};
use resample::sample::Sample;
use resample::statistic::{Fit, Schema, Statistic};

use crate::support::{Row, assert_close, design, gauss, generator, table};

fn skewed_rows(count: i128, shape: impl Fn(f64) -> f64) -> Vec<Row> {
    let generator = &mut generator(1);
    let row = |i: i128| {
        let (arm, y) = (i128::from(i % 3 == 0), libm::exp(0.4 * gauss(generator)));
        Row { x: shape(y * libm::exp(0.5 * gauss(generator) + 0.1 * arm as f64)), y, arm, ..Row::default() }
    };
    (0..count).map(row).collect()
}

#[test]
fn redrawn_errors_move_the_coefficients_as_a_new_fit_does() {
    let (generator, budget) = (&mut generator(3), Budget::threads(2));
    for case in 0..32 {
        let [strata, clusters, tied, intercept, wild] = [1, 2, 4, 8, 16].map(|bit| case & bit != 0);
        let row = |i: i128| {
            let [x, y] = [(); 2].map(|()| if tied { gauss(generator).round() } else { gauss(generator) });
            Row { x: 50.0 + x + y, y: 3.0 + y, arm: 0, stratum: i / 4 % 3, cluster: i / 4 }
        };
        let (rows, design) = ((0..240).map(row).collect::<Vec<_>>(), design(false, strata, clusters));
        let name = if intercept { "coef" } else { "coef_origin" };
        let texts: Vec<String> =
            (usize::from(!intercept)..3).map(|k| format!("{name}({k}, x, y, y * y)")).collect();
        let statistic = Statistic::parse(&texts, &Schema::positional(2)).unwrap();
        let sample = statistic.sample(&table(&rows, statistic.inputs(), &design), &design, &budget).unwrap();
        let estimator = Estimator::new(&sample, &statistic, Contrast::Difference, &budget).unwrap();
        // Standard errors need the new fit.
        let errors = if wild { Errors::Wild } else { Errors::Residual };
        let [moved, refitted] = [&estimator, &estimator.studentized().unwrap()]
            .map(|own| own.redraw_errors(errors, 10, 0).unwrap());
        for (moved, refitted) in (0..texts.len()).flat_map(|output| moved.of(output).zip(refitted.of(output)))
        {
            assert_close(moved.value, refitted.value, 1e-9, &format!("case {case}"));
        }
    }
}

/// Checks that a mean's replicates are the same when a term of sorted values sends them through the general loop.
fn assert_as_the_general_loop(sample: &Sample, scheme: &impl Scheme, arm: Option<usize>, what: &str) {
    let budget = Budget::threads(2);
    let [fast, general] = ["avg(x)", "avg(x) + 0 * mad(x)"].map(|text| {
        let statistic = Statistic::of_columns(text, 1).unwrap();
        kernel::replicate(&Fit::new(sample, &statistic, arm, &budget).unwrap(), scheme, 20, &budget).unwrap()
    });
    for (fast, general) in fast.all().iter().zip(general.all()) {
        assert_close(fast.value, general.value, 1e-12 * general.value.abs(), what);
    }
}

fn sample_of(rows: &[Row], has_arms: bool, has_strata: bool) -> Sample {
    let design = design(has_arms, has_strata, false);
    Sample::of_table(&table(rows, &[0], &design), &design, &Budget::threads(1)).unwrap()
}

#[test]
fn an_arm_that_is_taken_from_the_whole_keeps_its_digits_beside_an_outlier() {
    for outlier in [1.0, 1e14] {
        let mut rows = skewed_rows(20_001, |x| x);
        rows[0].x = outlier;
        let sample = sample_of(&rows, true, false);
        assert_as_the_general_loop(
            &sample,
            &Permutation::new(&sample, 20, Streams::new(0, &sample)),
            None,
            "permuted",
        );
    }
}

#[test]
fn tiled_blocks_have_the_sums_of_their_weights() {
    let sample = sample_of(&skewed_rows(5003, |x| x), false, false);
    let cells = Cells { sample: &sample, arm: None, streams: Streams::new(0, &sample) };
    for (kind, length) in [(BlockKind::Moving, 2), (BlockKind::Circular, 3), (BlockKind::Circular, 16)] {
        assert_as_the_general_loop(&sample, &Blocks { cells, kind, lengths: &[length] }, None, "blocks");
    }
}

#[test]
fn small_strata_of_every_size_have_the_sums_of_their_weights() {
    let budget = Budget::threads(2);
    for (tied, draws) in
        [(false, Draws::All), (true, Draws::All), (false, Draws::OneFewer), (false, Draws::Times(2.5))]
    {
        let mut rows = skewed_rows(210, |x| if tied { f64::from(x > 1.0) } else { x });
        let strata = (1..=20).flat_map(|size| vec![size; size as usize]);
        rows.iter_mut().zip(strata).for_each(|(row, stratum)| row.stratum = stratum);
        let sample = sample_of(&rows, false, true);
        let scheme =
            Ordinary::new(Cells { sample: &sample, arm: None, streams: Streams::new(0, &sample) }, draws);
        let [fast, general] = ["var(x)", "var(x) + 0 * mad(x)"].map(|text| {
            let statistic = Statistic::of_columns(text, 1).unwrap();
            kernel::bootstrap(&Fit::new(&sample, &statistic, Some(0), &budget).unwrap(), &scheme, 50, &budget)
                .unwrap()
        });
        fast.all()
            .iter()
            .zip(general.all())
            .for_each(|(a, b)| assert_close(a.value, b.value, 1e-12, "strata"));
    }
}
