//! Small samples, for the unit tests.

use super::{ArmCount, Comparison, Design, Label, Notation, Role, Sample, Table, Units};
use crate::budget::Budget;

/// The sample of `values`, which are given row by row, in these `arms` and in these `clusters` if there are any.
pub(crate) fn sample_of(values: &[f64], arms: &[i128], clusters: Option<&[i128]>) -> Sample {
    let notation = Notation::Decimal(0);
    let comparison = Comparison {
        notation: notation.clone(),
        control: None,
        treatment: None,
        count: ArmCount::Any,
        shared_units: true,
    };
    let (mut table, mut design) =
        (Table::default(), Design { comparison: Some(comparison), ..Design::default() });
    table.push_values(arms.len(), values);
    table.push_labels(Role::Arm, arms.iter().map(|&arm| Label::Number(arm)));
    if let Some(clusters) = clusters {
        table.push_labels(Role::Unit, clusters.iter().map(|&cluster| Label::Number(cluster)));
        design.units = Units::Clusters(notation);
    }
    Sample::of_table(&table, &design, &Budget::threads(1)).unwrap()
}
