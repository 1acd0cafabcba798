//! What the tests share: files, seeded data and statistical checks.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use resample::resample::scheme::Generator;
use resample::sample::{ArmCount, Comparison, Design, Label, Notation, Role, Table, Units};
use resample::statistic::Input;
use statrs::distribution::{ChiSquared, ContinuousCDF};

/// No note or error may fill more than four lines of a terminal.
pub const LONGEST_MESSAGE: usize = 400;

/// How many standard errors a simulated value may be off. A right one fails once in 150,000 times.
pub const SIGMAS: f64 = 4.5;
const FALSE_ALARM: f64 = 7e-6;

/// The files in `folder` with this extension, in order.
pub fn files(folder: &str, extension: &str) -> Vec<String> {
    let names =
        std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut files: Vec<String> = names
        .filter(|name| name.ends_with(&format!(".{extension}")))
        .map(|name| format!("{folder}/{name}"))
        .collect();
    files.sort();
    assert!(!files.is_empty());
    files
}

pub fn generator(seed: u64) -> Generator {
    Generator::seed_from_u64(seed)
}

pub fn gauss(generator: &mut Generator) -> f64 {
    generator.sample(StandardNormal)
}

/// One row of a test's data.
#[derive(Clone, Copy, Debug, Default)]
pub struct Row {
    pub x: f64,
    pub y: f64,
    pub arm: i128,
    pub stratum: i128,
    pub cluster: i128,
}

/// Rows that hold just these values.
pub fn rows_of(values: impl IntoIterator<Item = f64>) -> Vec<Row> {
    values.into_iter().map(|x| Row { x, ..Row::default() }).collect()
}

pub fn design(arms: bool, strata: bool, clusters: bool) -> Design {
    let notation = Notation::Decimal(0);
    let comparison = Comparison {
        notation: notation.clone(),
        control: None,
        treatment: None,
        count: ArmCount::Several,
        shared_units: true,
    };
    Design {
        comparison: arms.then_some(comparison),
        strata: strata.then(|| notation.clone()),
        units: if clusters { Units::Clusters(notation) } else { Units::Rows },
        ..Design::default()
    }
}

/// x (0) or y (1), by its place or as a statistic's input.
pub trait Column {
    fn place(&self) -> usize;
}

impl Column for usize {
    fn place(&self) -> usize {
        *self
    }
}

impl Column for Input {
    fn place(&self) -> usize {
        self.column
    }
}

/// The table of `rows` under `design`. `inputs` picks x (0) and y (1).
pub fn table(rows: &[Row], inputs: &[impl Column], design: &Design) -> Table {
    let mut table = Table::default();
    let values: Vec<f64> =
        rows.iter().flat_map(|row| inputs.iter().map(|input| [row.x, row.y][input.place()])).collect();
    table.push_values(rows.len(), &values);
    let used = [design.comparison.is_some(), design.strata.is_some(), design.units != Units::Rows];
    for (index, role) in
        [Role::Arm, Role::Stratum, Role::Unit].into_iter().enumerate().filter(|(index, _)| used[*index])
    {
        table.push_labels(
            role,
            rows.iter().map(|row| Label::Number([row.arm, row.stratum, row.cluster][index])),
        );
    }
    table
}

/// An infinity is close only to itself, and NaN to nothing. An infinite tolerance allows no difference.
pub fn is_close(found: f64, expected: f64, tolerance: f64) -> bool {
    found == expected || tolerance.is_finite() && (found - expected).abs() <= tolerance
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64, what: &str) {
    assert!(is_close(found, expected, tolerance), "{what}: {found} is not {expected} ± {tolerance}");
}

/// [`assert_close`] for a value that may be undefined, in which case both must be NaN.
#[track_caller]
pub fn assert_close_or_both_nan(found: f64, expected: f64, tolerance: f64, what: &str) {
    if !(found.is_nan() && expected.is_nan()) {
        assert_close(found, expected, tolerance, what);
    }
}

/// Checks that `found` of `trials` is what a chance of `expected` gives.
#[track_caller]
pub fn assert_share(found: f64, expected: f64, trials: f64, what: &str) {
    assert_close(found, expected, SIGMAS * (expected * (1.0 - expected) / trials).sqrt(), what);
}

/// Pearson's test that `counts` follow `chances`. Rare outcomes are pooled, and impossible ones fail.
#[track_caller]
pub fn assert_law<K: Ord + std::fmt::Debug>(
    draws: impl IntoIterator<Item = K>,
    chances: &BTreeMap<K, f64>,
    what: &str,
) {
    let mut counts = BTreeMap::new();
    draws.into_iter().for_each(|draw| *counts.entry(draw).or_insert(0.0) += 1.0);
    counts
        .keys()
        .for_each(|outcome| assert!(chances.contains_key(outcome), "{what}: {outcome:?} is impossible"));
    let total: f64 = counts.values().sum();
    let mut bins = vec![(0.0, 0.0)];
    for (outcome, chance) in chances {
        if bins.last().unwrap().1 >= 20.0 {
            bins.push((0.0, 0.0));
        }
        let bin = bins.last_mut().unwrap();
        *bin = (bin.0 + counts.get(outcome).unwrap_or(&0.0), bin.1 + chance * total);
    }
    if let Some(last) = bins.pop_if(|last| last.1 < 20.0) {
        let bin = bins.last_mut().unwrap();
        *bin = (bin.0 + last.0, bin.1 + last.1);
    }
    let squares: f64 = bins.iter().map(|(found, expected)| (found - expected).powi(2) / expected).sum();
    let p = ChiSquared::new(bins.len() as f64 - 1.0).unwrap().sf(squares);
    assert!(p > FALSE_ALARM, "{what}: chi-square {squares} over {} bins", bins.len());
}

/// The Kolmogorov-Smirnov test that two samples come from one distribution.
#[track_caller]
pub fn assert_same_law(a: &[f64], b: &[f64], what: &str) {
    let step = |values: &[f64], sign: f64| {
        values.iter().map(|&x| (outcome(x), sign / values.len() as f64)).collect::<Vec<_>>()
    };
    let mut steps = BTreeMap::new();
    for (x, height) in [step(a, 1.0), step(b, -1.0)].concat() {
        *steps.entry(x).or_insert(0.0) += height;
    }
    let gaps = steps.values().scan(0.0, |gap, height| {
        *gap += height;
        Some(f64::abs(*gap))
    });
    let limit = (-0.5 * libm::log(FALSE_ALARM / 2.0) * (1.0 / a.len() as f64 + 1.0 / b.len() as f64)).sqrt();
    let largest = gaps.fold(0.0, f64::max);
    assert!(largest < limit, "{what}: the distributions differ by {largest}, above {limit}");
}

/// A value as a key that rounding noise does not change. Each infinity has its own, and so has NaN.
pub fn outcome(value: f64) -> i64 {
    let key = (value * 1e7 + 0.123).floor();
    assert!(!value.is_finite() || key.abs() < 1e18, "{value} is too large for a key");
    // The cast takes the infinities to the ends of the range.
    if value.is_nan() { i64::MAX - 1 } else { key as i64 }
}
