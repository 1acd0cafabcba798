//! No text may make the parser panic, nor a statistic that it accepts the kernel.
#![no_main]

use resample::budget::Budget;
use resample::estimate::{Bootstrap, Contrast, Estimator};
use resample::number::NULL;
use resample::sample::{Design, Label, Notation, Role, Table, Units};
use resample::statistic::{Naming, Nulls, Prepared, Schema, Statistic, ValueType};

libfuzzer_sys::fuzz_target!(|text: &str| {
    // The text's length picks the call: its design, and its columns with their types.
    let has = |bit: usize| text.len() >> bit & 1 == 1;
    let width = 1 + usize::from(has(0));
    let types = [
        ValueType::Float,
        ValueType::Text,
        ValueType::Single,
        ValueType::Decimal(2),
        ValueType::Whole,
        ValueType::Condition,
        ValueType::Date,
        ValueType::Timestamp { rate: 1, has_zone: false },
        ValueType::Timestamp { rate: 1_000_000, has_zone: true },
        ValueType::Any,
    ];
    let value_types =
        (0..width).map(|column| types[(text.len() >> (3 - column)) % types.len()].clone()).collect();
    let mut schema =
        Schema { value_types, is_weighted: has(1), is_clustered: has(2), ..Schema::positional(width) };
    schema.names.iter_mut().zip(["δ", "Δ"]).for_each(|(names, other)| names.push(other.into()));
    let Ok(statistic) = Statistic::parse(&[text], &schema) else { return };

    let missing = if statistic.nulls() == Nulls::Aggregate { NULL } else { 0.0 };
    let rows =
        [[0.0, 1.0], [1.0, 0.0], [1.0, 1.0], [-2.5, 0.0], [1e300, 1.0], [5e-324, missing], [missing, 1.0]];
    let value =
        |row: usize, column: usize| if column == width { (row / 2) as f64 } else { rows[row][column] };
    let of_row = |row| statistic.inputs().iter().map(move |input| value(row, input.column));
    let (mut table, mut design, budget) = (Table::default(), Design::default(), Budget::threads(1));
    table.push_values(rows.len(), &(0..rows.len()).flat_map(of_row).collect::<Vec<_>>());
    if schema.is_clustered {
        table.push_labels(Role::Unit, (0..rows.len()).map(|row| Label::Number(row as i128 / 2)));
        design.units = Units::Clusters(Notation::Unsigned);
    }
    let Ok(Prepared { statistic, sample }) = statistic.prepare(&table, &design, Naming::Anonymous, &budget)
    else {
        return;
    };
    let _ = (statistic.equivariance(), statistic.profile(0));
    let Ok(plain) = Estimator::new(&sample, &statistic, Contrast::Difference, &budget) else { return };
    for estimator in plain.studentized().iter().chain([&plain]) {
        let _ =
            (estimator.jackknife(), estimator.bootstrap(&Bootstrap::ordinary(4, 0)), estimator.influence(0));
    }
});
