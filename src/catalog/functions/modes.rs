//! The test of a distribution's number of peaks.

use crate::catalog::settings::TEST_REPS;
use crate::catalog::study::Study;
use crate::catalog::{Choice, Form, Function, Shape, Topic, passes};
use crate::hypothesis::modes;
use crate::level::Alternative;
use crate::statistic::Statistic;

/// The most that `k` may be, which is far more peaks than a smoothed density shows.
const MOST_MODES: usize = 100;

pub static MODES_TEST: Function = Function {
    name: "modes_test",
    form: Form::Aggregate,
    arguments: "x [, k]",
    columns: 1..=2,
    option_groups: &[&["k", "reps", "seed", "freq"]],
    result: Shape::TEST,
    topic: Topic::Tests,
    description: "Tests whether a distribution has at most k peaks, by Silverman's smoothed bootstrap. A \
                  small p-value means that it has more. The estimate is the least bandwidth that smooths \
                  the data down to k peaks.",
    example: "SELECT modes_test(sin(x) + 3 * (x % 2), 1, reps := 199) FROM range(60) t(x)",
    worked_example: "\
SELECT round(estimate, 2) AS estimate, round(p_value, 4) AS p_value, n
FROM (SELECT unnest(modes_test(gpa, 1, reps := 999)) FROM law)",
    plan: |request| {
        request.name_column(1, "k")?;
        request.collect_all()?;
        let k = request.count_up_to("k", MOST_MODES)?.unwrap_or(1);
        let reps = request.reps(TEST_REPS, 1)?;
        let seed = request.seed()?;
        request.inputs.passes *= passes::PER_FIT;
        let study = Study {
            keeps_rows: true,
            ..Study::of(Statistic::of_columns("stddev_pop", 1)?, request.design(None)?)
        };
        let job = study.job(move |estimator| Ok(modes::test(estimator, k, reps, seed)?.into()));
        Ok(job.with("alternative", Alternative::Greater.name()))
    },
};
