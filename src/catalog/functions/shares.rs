//! The test of an experiment's split.

use crate::catalog::settings::TEST_REPS;
use crate::catalog::{Choice, Constant, Form, Function, Job, Shape, Topic};
use crate::hypothesis::{Permute, shares};
use crate::level::Alternative;
use crate::sample::{ArmCount, Comparison, Sample};

pub static SHARE_TEST: Function = Function {
    name: "share_test",
    form: Form::Aggregate,
    arguments: "label [, shares]",
    columns: 1..=2,
    option_groups: &[&["shares", "cluster", "freq", "reps", "seed"]],
    result: Shape::TEST,
    topic: Topic::Everyday,
    description: "Tests whether the units were split among the labels in the planned shares, which are \
                  equal unless you list them. Run it before you read an experiment, as a small p-value \
                  means that the assignment or the logging is broken. The estimate is the largest gap \
                  between a label's share and its plan.",
    example: "SELECT share_test(x % 5 = 0, [0.75, 0.25]) FROM range(1000) t(x)",
    worked_example: "\
SELECT round(estimate, 4) AS estimate, round(p_value, 4) AS p_value, n
FROM (SELECT unnest(share_test(variant, cluster := user_id)) FROM page_views)",
    plan: |request| {
        request.name_column(1, "shares")?;
        let share = |constant: &Constant| constant.number().filter(|&share| share.is_finite() && share > 0.0);
        let planned: Option<Vec<f64>> =
            request.option("shares", "a list of two or more numbers above 0", |constant| match constant {
                Constant::List(items) if items.len() >= 2 => items.iter().map(share).collect(),
                _ => None,
            })?;
        let labels = request.columns.remove(0);
        let comparison = Comparison { count: ArmCount::Any, ..request.comparison(labels)? };
        let settings =
            Permute { reps: request.reps(TEST_REPS, 1)?, seed: request.seed()?, studentize: false };
        let job = Job::new(request.design(Some(comparison))?, move |table, design, budget| {
            let sample = Sample::of_columns(table, design, &[], budget)?;
            Ok(shares::test(&sample, planned.as_deref(), settings, budget)?.into())
        });
        Ok(job.with("alternative", Alternative::TwoSided.name()))
    },
};
