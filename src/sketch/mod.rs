//! Sketches: a Poisson bootstrap's sums for every replicate, which add up over any split of the rows.

mod fill;
mod format;
mod interval;
mod kernel;
mod weights;

pub use weights::Unit;

use crate::error::{Error, Result};
use crate::estimator::Contrast;
use crate::sample::Label;
use crate::statistic::{Nulls, Scale, Schema, Statistic};

/// What sketches must share to be merged.
#[derive(Clone, Debug, PartialEq)]
pub struct Recipe {
    /// The statistic as it was written.
    pub text: String,
    /// Each column's names.
    pub columns: Vec<Vec<String>>,
    /// How two arms are compared, if there are two.
    pub contrast: Option<Contrast>,
    /// Which rows a NULL takes out.
    pub nulls: Nulls,
    /// Whether the rows have sampling weights.
    pub is_weighted: bool,
    /// The number of replicates.
    pub reps: usize,
    /// The seed.
    pub seed: u64,
}

/// What the call said of an arm. Arms are in this order, and then in that of their labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Side {
    Control,
    Unnamed,
    Treatment,
}

/// The sums of one arm.
#[derive(Clone, Debug)]
struct Arm {
    key: (Side, Label),
    /// The label as a message shows it.
    name: String,
    /// Each argument's scale. The sums are of standardized values, so data far from zero lose nothing.
    scales: Vec<Scale>,
    /// For the rows and then each feature: the observed sum, and each replicate's.
    sums: Vec<f64>,
}

impl Arm {
    /// The total of a column of masses in its units, or with none the number of rows: as observed, and in each replicate.
    fn total_mass(&self, statistic: &Statistic, mass: Option<usize>) -> &[f64] {
        let length = self.sums.len() / (1 + statistic.features());
        &self.sums[statistic.place_of_mass(mass) * length..][..length]
    }
}

/// The sums of some rows.
pub struct Sketch {
    recipe: Recipe,
    statistic: Statistic,
    /// Whether a row was NaN or infinite. The sums then mean nothing.
    non_finite: bool,
    /// A bit for each [`Skip`](crate::sample::Skip) that took a row out.
    skipped: u64,
    arms: Vec<Arm>,
}

impl Recipe {
    /// The statistic, if it is a function of sums.
    pub fn compile(&self) -> Result<Statistic> {
        let (nulls, is_weighted) = (Some(self.nulls), self.is_weighted);
        let schema = Schema { nulls, is_weighted, is_clustered: true, ..Schema::of(self.columns.clone()) };
        let statistic = Statistic::parse(&[&self.text], &schema)?;
        if statistic.is_rolled_up() {
            return Err(Error::Call(format!(
                "a cluster's rows may be spread over many sketches, so none can hold '{}', which needs each cluster whole. \
                 Sketch the rows of a subquery that groups by the cluster",
                self.text
            )));
        }
        if !statistic.ranks().is_empty() || statistic.needs_time() {
            let advice = "For quantiles and anything else, use boot_weights";
            return Err(Error::Call(format!(
                "a sketch holds sums, and '{}' needs more. {advice}",
                self.text
            )));
        }
        Ok(statistic)
    }

    fn check_same(&self, other: &Self) -> Result<()> {
        let columns = |recipe: &Self| {
            recipe.columns.iter().map(|names| names[0].as_str()).collect::<Vec<_>>().join(", ")
        };
        let contrast = |recipe: &Self| {
            recipe.contrast.map_or("none".into(), |contrast| format!("{contrast:?}").to_lowercase())
        };
        let (what, [ours, theirs]) = match () {
            () if self == other => return Ok(()),
            () if self.seed != other.seed => {
                ("seeds", [self, other].map(|recipe| (recipe.seed as i64).to_string()))
            }
            () if self.reps != other.reps => ("reps", [self, other].map(|recipe| recipe.reps.to_string())),
            () if self.text != other.text => {
                ("statistics", [self, other].map(|recipe| format!("'{}'", recipe.text)))
            }
            () if self.contrast != other.contrast => ("contrasts", [self, other].map(contrast)),
            () if self.nulls != other.nulls => (
                "rules for NULLs",
                [self, other].map(|recipe| format!("'{:?}'", recipe.nulls).to_lowercase()),
            ),
            () if self.is_weighted != other.is_weighted => (
                "weighting",
                [self, other].map(|recipe| if recipe.is_weighted { "weighted" } else { "unweighted" }.into()),
            ),
            () => ("columns", [self, other].map(columns)),
        };
        Err(Error::Data(format!("sketches of different {what} cannot be merged: {ours} and {theirs}")))
    }
}

impl Sketch {
    /// How many sets of sums a merge may hold at once: each side's, those on their common scale, their total, and
    /// the bytes or blocks that the new side came from.
    pub const COPIES_IN_A_MERGE: usize = 6;

    /// Adds the rows of `other`.
    pub fn merge(&mut self, other: Sketch) -> Result<()> {
        self.recipe.check_same(&other.recipe)?;
        self.non_finite |= other.non_finite;
        self.skipped |= other.skipped;
        other.arms.into_iter().try_for_each(|arm| self.add_arm(arm))
    }

    fn add_arm(&mut self, new: Arm) -> Result<()> {
        let Some(own) = self.arms.iter_mut().find(|arm| arm.key == new.key) else {
            let clashes =
                |arm: &Arm| arm.key.1 == new.key.1 || arm.key.0 == new.key.0 && new.key.0 != Side::Unnamed;
            if self.arms.iter().any(clashes) {
                return Err(Error::Data(
                    "sketches with different controls or treatments cannot be merged".into(),
                ));
            }
            if let [first, second] = &self.arms[..] {
                return Err(Error::Data(format!(
                    "found the labels {}, {} and {}, but a sketch compares two. Name them with control := and treatment :=",
                    first.name, second.name, new.name
                )));
            }
            self.arms.push(new);
            self.arms.sort_by(|a, b| a.key.cmp(&b.key));
            return Ok(());
        };
        // A column's centre stays with the greater part of the rows that count in it.
        let scale = |column: usize| {
            let mass = self.statistic.mass_of(column);
            let size = |arm: &Arm| {
                arm.total_mass(&self.statistic, mass)[0] * mass.map_or(1.0, |mass| arm.scales[mass].unit)
            };
            let (greater, lesser) = if size(&new) > size(own) { (&new, &*own) } else { (&*own, &new) };
            let (scale, other) = (greater.scales[column], lesser.scales[column]);
            if size(lesser) > 0.0 { scale.covering(other) } else { scale }
        };
        let scales: Vec<Scale> = (0..self.statistic.width()).map(scale).collect();
        let [ours, theirs] =
            [&*own, &new].map(|arm| self.statistic.restandardized(&arm.sums, &arm.scales, &scales));
        (own.sums, own.scales) = (ours.iter().zip(theirs).map(|(a, b)| a + b).collect(), scales);
        Ok(())
    }

    /// The number of rows.
    pub fn rows(&self) -> u64 {
        self.arms.iter().map(|arm| arm.sums[0]).sum::<f64>() as u64
    }
}
