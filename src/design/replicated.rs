//! A survey's replicate weights, which stand for strata and clusters that it does not publish.
//!
//! With the estimate θ, and θr at the weights of replicate r, the variance is scale × Σ (θr - θ)², on R - 1 degrees of
//! freedom. To first order θr - θ is Σ l c over the rows, where l is a row's influence and c the share by which its weight
//! changes. An estimator may put the exact deviations in place of those sums.
//!
//! Replicates show no skewness, so that is the rows' own.

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_128;

use super::leverage::Corrected;
use super::{Arranged, Delta, IndependentUnits, MostDf, Parts, Variant};
use crate::budget::Budget;
use crate::error::{Error, Result, shown};
use crate::number::{ExactSum, Unpacked, add_multiple, at_full_width, norm, total};
use crate::sample::{Design, ReplicateWeights, Table};

/// In every published method, a row's replicate weights average about its full weight. This factor allows for any rounding or raking.
const MOST_RATIO: f64 = 2.0;

/// The totals of some rows' mean replicate weights, and of their full weights.
#[derive(Clone, Default)]
pub(crate) struct WeightTotals([ExactSum; 2]);

impl WeightTotals {
    /// Those of a collected `table`.
    pub(crate) fn of(table: &Table, survey: &ReplicateWeights) -> Result<Self> {
        let (count, mut totals) = (table.replicates().get()?, Self::default());
        for (row, values) in table.values().chunks_exact(table.width()).enumerate() {
            let own = [total(&values[values.len() - count..]) / count as f64, values[survey.weight_column]];
            totals
                .0
                .iter_mut()
                .zip(own)
                .for_each(|(total, x)| total.add(Unpacked::of(x), table.count(row) as u64));
        }
        Ok(totals)
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(ours, theirs)| ours.merge(theirs));
    }

    /// Refuses replicate weights that are far from the full weights on average.
    pub(crate) fn check(&self) -> Result<()> {
        let ratio = self.0[0].value() / self.0[1].value();
        if ratio.is_nan() || (1.0 / MOST_RATIO..=MOST_RATIO).contains(&ratio) {
            return Ok(());
        }
        Err(Error::Data(format!(
            "replicate_weights must be whole weights, in the units of weight, but they average {} times it. If they are \
             factors, multiply them by it in a subquery, as in [factor * weight FOR factor IN factors]",
            shown(libm::round(ratio * 1e6) / 1e6)
        )))
    }
}

/// Takes the replicate weights out of a table's numbers, and gives each row the key of its own. A table of sums has none.
pub(super) fn arrange(
    table: &Table,
    design: &Design,
    survey: &ReplicateWeights,
    budget: &Budget,
) -> Result<Option<Arranged>> {
    let (count, rows) = (table.replicates().get()?, table.rows());
    if count == 0 {
        return Ok(None);
    }
    let (width, memory) =
        (table.width() - count, budget.reserve::<u8>(table.bytes() + size_of::<[u64; 4]>() * rows)?);
    WeightTotals::of(table, survey)?.check()?;
    let changes_in = |row: usize, out: &mut Vec<f64>| {
        let (weight, replicates) = (table.row(row)[survey.weight_column], &table.row(row)[width..]);
        out.extend(replicates.iter().map(|own| if weight > 0.0 { (own - weight) / weight } else { 0.0 }));
    };
    // Keys are in the order of a hash of the changes, which the order of the rows cannot alter.
    let (mut own, mut records) = (Vec::new(), Vec::with_capacity(rows));
    for row in 0..rows {
        own.clear();
        changes_in(row, &mut own);
        let hash = xxh3_128(bytemuck::cast_slice(&own));
        records.push([(hash >> u64::BITS) as u64, hash as u64, row as u64]);
    }
    budget.sort(records.as_flattened_mut(), 3)?;
    let (mut keys, mut changes) = (vec![0; rows], Vec::with_capacity(rows * count));
    for (alike, key) in records.chunk_by(|a, b| a[..2] == b[..2]).zip(0..) {
        changes_in(alike[0][2] as usize, &mut changes);
        alike.iter().for_each(|&[.., row]| keys[row as usize] = key);
    }
    budget.check_time()?;
    let values = (0..rows).flat_map(|row| &table.row(row)[..width]).copied().collect();
    Ok(Some(Arranged {
        table: Some(table.with_units(values, keys)),
        design: Design { sampling: survey.with_changes(count, changes), ..design.clone() },
        has_unequal_rates: false,
        _memory: memory,
    }))
}

/// The standard error from each replicate's deviation from the estimate.
pub(crate) fn error(deviations: &[f64], scale: f64) -> f64 {
    scale.sqrt() * norm(deviations.iter().copied())
}

pub(super) struct Replicated(pub Arc<ReplicateWeights>);

impl Replicated {
    /// Each replicate's θr - θ: as it follows the `influence` values, or else to first order.
    fn deviations(&self, units: &IndependentUnits, influence: &[f64]) -> Vec<f64> {
        let (sample, survey) = (units.sample, &self.0);
        if influence.len() > sample.units() {
            return influence[sample.units()..].to_vec();
        }
        let mut sums = vec![0.0; survey.count];
        at_full_width(
            #[inline(always)]
            || {
                for (unit, (l, &key)) in
                    influence.iter().zip(sample.keys()).enumerate().filter(|(_, (l, _))| **l != 0.0)
                {
                    add_multiple(&mut sums, sample.unit_count(unit) * l, survey.changes_of(key));
                }
            },
        );
        sums
    }
}

impl Variant for Replicated {
    fn completed(&self, units: &IndependentUnits, mut influence: Vec<f64>) -> Vec<f64> {
        influence.extend(self.deviations(units, &influence));
        influence
    }

    /// The replicates allow for leverage by themselves. It still bounds the degrees of freedom of a small subgroup.
    fn joined(
        &self,
        units: &IndependentUnits,
        plain: &[f64],
        of_units: Corrected,
        _: Vec<Corrected>,
    ) -> Corrected {
        Corrected { influence: self.completed(units, plain.to_vec()), ..of_units }
    }

    /// A subgroup that lies in k like clusters has a total weight whose relative variance is about 1 / k, or less.
    fn bound(&self, units: &IndependentUnits, masses: &[f64], corrected: &mut Corrected) {
        let total: f64 =
            masses.iter().enumerate().map(|(unit, mass)| units.sample.unit_count(unit) * mass).sum();
        let clusters = (total / self.error(units, masses)).powi(2);
        corrected.df[0] = corrected.df[0].min(clusters - 1.0);
        // Divisors of both signs can cancel, however many clusters hold them.
        let has_one_sign = masses.iter().all(|mass| mass * total >= 0.0);
        if clusters.round() < 2.0 && has_one_sign {
            corrected.leverage_one_share = 1.0;
        }
    }

    fn error(&self, units: &IndependentUnits, influence: &[f64]) -> f64 {
        error(&self.deviations(units, influence), self.0.scale)
    }

    fn df(&self, _: &IndependentUnits, _: &[f64], most: MostDf) -> f64 {
        most(0, None).clamp(1.0, self.0.count as f64 - 1.0)
    }

    fn delta(&self, units: &IndependentUnits, influence: &[f64]) -> Delta {
        let (of_rows, deviations) =
            (units.delta(&units.centred(influence)), self.deviations(units, influence));
        let (se, length, count) =
            (error(&deviations, self.0.scale), norm(deviations.iter().copied()), self.0.count as f64);
        // A jackknife's replicates are its clusters, and show it if a few of those carry the error.
        let excess =
            deviations.iter().map(|deviation| (deviation / length).powi(4)).sum::<f64>() - 1.0 / count;
        let concentration = of_rows.concentration.max(excess + 1.0 / units.sample.size() as f64);
        Delta { se, unbiased_se: se, df: count - 1.0, concentration, ..of_rows }
    }

    fn third_moments(&self, units: &IndependentUnits, pair: [&[f64]; 2], _: [f64; 2]) -> [f64; 4] {
        let [a, b] = pair.map(|influence| units.centred(influence));
        units.third_moments(&a, &b, [units.error(&a), units.error(&b)])
    }

    fn parts(&self, units: &IndependentUnits, influence: &[f64]) -> Parts {
        Parts::Keyed((0..).zip(self.deviations(units, influence)).collect())
    }
}
