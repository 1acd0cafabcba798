//! Sketches: a Poisson bootstrap's sums for every replicate, which add up over any split of the rows.

mod fill;
mod format;
mod interval;

pub(crate) use fill::Unit;

use crate::error::{Error, Result};
use crate::estimate::Contrast;
use crate::sample::Label;
use crate::statistic::{Nulls, Scale, Schema, Statistic};

/// What the call said of an arm. Arms are in this order, and then in that of their labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum ArmSide {
    Control,
    Unnamed,
    Treatment,
}

/// Which arm some sums are of.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct ArmKey {
    side: ArmSide,
    label: Label,
}

impl ArmKey {
    /// Whether two different keys cannot be in one sketch: they give one label two sides, or one named side two labels.
    fn clashes_with(&self, other: &Self) -> bool {
        self.label == other.label || self.side == other.side && self.side != ArmSide::Unnamed
    }
}

#[derive(Clone, Debug)]
struct ArmSums {
    key: ArmKey,
    /// The label as a message shows it.
    name: String,
    /// Each argument's scale. The sums are of standardized values, so data far from zero lose nothing.
    scales: Vec<Scale>,
    /// For the rows and then each feature: the observed sum, and each replicate's.
    sums: Vec<f64>,
}

impl ArmSums {
    /// The total of a column of masses in its units, or with none the number of rows: as observed, and in each replicate.
    fn total_mass(&self, statistic: &Statistic, mass: Option<usize>) -> &[f64] {
        let length = self.sums.len() / (1 + statistic.features());
        &self.sums[statistic.place_of_mass(mass) * length..][..length]
    }
}

pub struct Sketch {
    recipe: SketchRecipe,
    statistic: Statistic,
    /// Whether a row was NaN or infinite. The sums then mean nothing.
    non_finite: bool,
    /// A bit for each [`Skip`](crate::sample::Skip) that took a row out.
    skipped: u64,
    arms: Vec<ArmSums>,
}

impl Sketch {
    /// How many sets of sums a merge may hold at once: each side's, those on their common scale, their total, and
    /// the bytes or blocks that the new side came from.
    pub(crate) const COPIES_IN_A_MERGE: usize = 6;

    pub fn merge(&mut self, other: Sketch) -> Result<()> {
        self.recipe.check_same(&other.recipe)?;
        self.non_finite |= other.non_finite;
        self.skipped |= other.skipped;
        other.arms.into_iter().try_for_each(|arm| self.add_arm(arm))
    }

    fn add_arm(&mut self, new: ArmSums) -> Result<()> {
        let Some(own) = self.arms.iter_mut().find(|arm| arm.key == new.key) else {
            if self.arms.iter().any(|arm| arm.key.clashes_with(&new.key)) {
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
            let size = |arm: &ArmSums| {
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

    pub(crate) fn rows(&self) -> u64 {
        self.arms.iter().map(|arm| arm.sums[0]).sum::<f64>() as u64
    }
}

/// What sketches must share to be merged.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SketchRecipe {
    /// The statistic as it was written.
    pub(crate) text: String,
    pub(crate) columns: Vec<Vec<String>>,
    /// How two arms are compared, if there are two.
    pub(crate) contrast: Option<Contrast>,
    pub(crate) nulls: Nulls,
    pub(crate) is_weighted: bool,
    pub(crate) reps: usize,
    pub(crate) seed: u64,
}

impl SketchRecipe {
    /// The statistic, if it is a function of sums. With inner aggregates, it is the statistic of their values.
    pub(crate) fn compile(&self) -> Result<Statistic> {
        let (nulls, is_weighted) = (Some(self.nulls), self.is_weighted);
        let schema = Schema { nulls, is_weighted, is_clustered: true, ..Schema::of(self.columns.clone()) };
        let statistic = Statistic::parse(&[&self.text], &schema)?;
        let statistic = statistic.of_clusters().map_or(statistic, |(of_clusters, _)| of_clusters);
        if statistic.is_rolled_up() {
            let problem =
                "a sketch cannot mix aggregates of clusters with those of rows, other than sum and count";
            return Err(Error::Call(format!("{problem}. For the mean of the rows, write sum(x) / count(x)")));
        }
        if !statistic.row_terms().is_empty() || statistic.needs_time() {
            let advice = "For quantiles and anything else, use boot_weights";
            return Err(Error::Call(format!(
                "a sketch holds sums, and '{}' needs more. {advice}",
                self.text
            )));
        }
        Ok(statistic)
    }

    /// Refuses to merge with a sketch of `other`, and names the first difference.
    fn check_same(&self, other: &Self) -> Result<()> {
        let (what, shown): (&str, fn(&Self) -> String) = if self == other {
            return Ok(());
        } else if self.seed != other.seed {
            ("seeds", |recipe| (recipe.seed as i64).to_string())
        } else if self.reps != other.reps {
            ("reps", |recipe| recipe.reps.to_string())
        } else if self.text != other.text {
            ("statistics", |recipe| format!("'{}'", recipe.text))
        } else if self.contrast != other.contrast {
            ("contrasts", Self::contrast_in_words)
        } else if self.nulls != other.nulls {
            ("rules for NULLs", |recipe| format!("'{:?}'", recipe.nulls).to_lowercase())
        } else if self.is_weighted != other.is_weighted {
            ("weighting", |recipe| if recipe.is_weighted { "weighted" } else { "unweighted" }.into())
        } else {
            ("columns", Self::columns_in_words)
        };
        Err(Error::Data(format!(
            "sketches of different {what} cannot be merged: {} and {}",
            shown(self),
            shown(other)
        )))
    }

    fn contrast_in_words(&self) -> String {
        self.contrast.map_or("none".into(), |contrast| format!("{contrast:?}").to_lowercase())
    }

    fn columns_in_words(&self) -> String {
        self.columns.iter().map(|names| names[0].as_str()).collect::<Vec<_>>().join(", ")
    }
}
