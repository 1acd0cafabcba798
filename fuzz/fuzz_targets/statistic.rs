//! No text may make the parser panic, nor a statistic that it accepts the kernel.
#![no_main]

use resample::estimator::{Bootstrap, Contrast, Estimator};
use resample::limits::Limits;
use resample::sample::{Design, Table};
use resample::statistic::Statistic;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(statistic) = Statistic::of_columns(text, 1 + text.len() % 2) else { return };
    let rows = [[0.0, 1.0], [1.0, 0.0], [1.0, 1.0], [-2.5, 0.0], [1e300, 1.0], [5e-324, 0.0], [7.0, 1.0]];
    let values: Vec<f64> = rows.iter().flat_map(|row| statistic.inputs().iter().map(|input| row[input.column])).collect();
    let (mut table, limits) = (Table::default(), Limits::threads(1));
    table.push_values(rows.len(), &values);
    let _ = (statistic.equivariance(), statistic.profile(0));
    let Ok(sample) = statistic.sample(&table, &Design::default(), &limits) else { return };
    let Ok(plain) = Estimator::new(&sample, &statistic, Contrast::Difference, &limits) else { return };
    for estimator in plain.studentized().iter().chain([&plain]) {
        let _ = (estimator.jackknife(), estimator.bootstrap(&Bootstrap::ordinary(4, 0)), estimator.influence(0));
    }
});
