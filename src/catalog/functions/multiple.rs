//! One p-value, adjusted within its family.

use crate::catalog::request::{Request, refuse};
use crate::catalog::{Constant, Form, Function, Job, Shape, Topic};
use crate::error::{Error, Result};
use crate::hypothesis::multiple::{Multiplicity, benjamini_hochberg, holm};
use crate::sample::Design;

/// A FLOAT and its decimal digits differ by less than this share.
const ROUNDING: f64 = 1e-6;

pub static P_ADJUST: Function = Function {
    name: "p_adjust",
    form: Form::Scalar,
    arguments: "p, among [, 'correction']",
    columns: 1..=2,
    option_groups: &[&["among", "correction"]],
    result: Shape::Double,
    topic: Topic::Tests,
    description: "Adjusts one p-value for the others in its family, which you pass as a list. 'holm' \
                  bounds the chance of any false discovery, and 'bh', by Benjamini and Hochberg, bounds \
                  their expected share.",
    example: "SELECT p, p_adjust(p, list(p) OVER (), 'bh') FROM (VALUES (0.01), (0.02), (0.3)) t(p)",
    worked_example: "\
SELECT p, round(p_adjust(p, list(p) OVER ()), 3) AS holm, round(p_adjust(p, list(p) OVER (), 'bh'), 3) AS bh
FROM (VALUES (0.01), (0.02), (0.3)) t(p)
ORDER BY p",
    plan,
};

fn plan(request: &mut Request) -> Result<Job> {
    request.name_column(1, "among")?;
    request.collect_all()?;
    let p_value = |constant: &Constant| constant.number().filter(|p| (0.0..=1.0).contains(p));
    let family =
        request.option("among", "a list of p-values, each from 0 to 1", |constant| match constant {
            Constant::List(items) => {
                items.iter().filter(|&item| *item != Constant::Null).map(p_value).collect()
            }
            Constant::Null => Some(Vec::new()),
            _ => None,
        })?;
    let Some(mut family): Option<Vec<f64>> = family else {
        refuse!("it needs the whole family of p-values, as in p_adjust(p, list(p) OVER ())");
    };
    family.sort_unstable_by(f64::total_cmp);
    let adjusted = match request.choice("correction")?.unwrap_or(Multiplicity::Holm) {
        Multiplicity::Holm => holm(&family),
        Multiplicity::BenjaminiHochberg => benjamini_hochberg(&family),
        Multiplicity::StepDown => {
            refuse!(
                "correction 'stepdown' needs the data behind the p-values. Use boot_table, or 'holm' or 'bh'"
            )
        }
    };
    Ok(Job::new(Design::default(), move |table, _, _| {
        let p = table.values()[0];
        let gap = |place: usize| (family[place] - p).abs();
        let after = family.partition_point(|&other| other < p);
        let neighbours = after.saturating_sub(1)..family.len().min(after + 1);
        let nearest = neighbours.min_by(|&a, &b| gap(a).total_cmp(&gap(b)));
        match nearest.filter(|&place| gap(place) <= ROUNDING * family[place]) {
            Some(place) => Ok(adjusted[place].into()),
            None => {
                Err(Error::Data(format!("{p} is not among the family's p-values, which must include it")))
            }
        }
    }))
}
