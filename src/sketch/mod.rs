//! Sketches: a Poisson bootstrap's sums for every replicate, which add up over any split of the rows.

mod fill;
mod format;
mod interval;
mod kernel;
mod recipe;
mod weights;

pub use recipe::SketchRecipe;
pub use weights::Unit;

use crate::error::{Error, Result};
use crate::sample::Label;
use crate::statistic::{Scale, Statistic};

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

/// The sums of one arm.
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

/// The sums of some rows.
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
    pub const COPIES_IN_A_MERGE: usize = 6;

    /// Adds the rows of `other`.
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

    /// The number of rows.
    pub fn rows(&self) -> u64 {
        self.arms.iter().map(|arm| arm.sums[0]).sum::<f64>() as u64
    }
}
