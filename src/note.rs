//! What a reader should know before trusting a result.

use std::fmt;

/// A caveat, shown as a stable code, a colon and a sentence. The more serious come first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum Note {
    #[error("too_few_rows: There are too few units to resample.")]
    TooFewRows,
    #[error("one_arm: Only one of the arms has rows.")]
    OneArm,
    #[error("non_finite: The data hold NaN or infinity.")]
    NonFinite,
    #[error("undefined_statistic: The statistic is undefined for these rows.")]
    UndefinedStatistic,
    #[error(
        "undefined_replicates: The statistic is undefined in {0} of {1} resamples, too many to leave out."
    )]
    UndefinedReplicates(usize, usize),
    #[error("null_out_of_reach: No weighting of these rows gives the statistic its null value.")]
    NullOutOfReach,
    #[error("undefined_limit: This method has no limit for these rows at this level. Try another.")]
    UndefinedLimit,
    #[error("collinear: The term {0} is constant or follows from those before it, so it was left out.")]
    Collinear(String),
    #[error("undefined_fold: The model cannot be fitted without some unit or fold, so there is no cv.")]
    UndefinedFold,
    #[error(
        "similar_labels: The labels {0} and {1} differ only in case or spaces, yet count as different groups."
    )]
    SimilarLabels(String, String),
    #[error(
        "single_unit_group: One of the {0} groups holds a single unit. Check for a stray label or a row of totals."
    )]
    SingleUnitGroup(usize),
    #[error(
        "constant: Every resample gave the same value. A point interval is not certainty: rarer values may be missing from the data."
    )]
    Constant,
    #[error("constant: Every rearrangement gave the same value, so these data cannot show a difference.")]
    ConstantTest,
    #[error(
        "extreme_statistic: The bootstrap fails for a minimum or maximum, as no resample goes beyond the data."
    )]
    ExtremeStatistic,
    #[error(
        "level_out_of_reach: Too few rows lie beyond this quantile for any method to reach the level. The interval stops at the data."
    )]
    LevelOutOfReach,
    #[error("dropped_replicates: The statistic is undefined in {0} of {1} resamples, which were left out.")]
    DroppedReplicates(usize, usize),
    #[error("single_unit_strata: {0} of the strata hold one unit, whose variation is not counted.")]
    SingleUnitStrata(usize),
    #[error(
        "extreme_limit: A limit is the most extreme replicate, so the interval may be too short. Raise reps."
    )]
    ExtremeLimit,
    #[error("unbounded: These data are too few or too tied for this method to set a limit at this level.")]
    Unbounded,
    #[error(
        "unequal_spread: The groups differ in size and spread, so the level of this test is doubtful. Use studentize := true."
    )]
    UnequalSpread,
    #[error("noisy_jab: With reps below 10 times the square of n, jab_se is mostly simulation noise.")]
    NoisyJab,
}

/// The notes on one result, most serious first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Notes(Vec<Note>);

impl Notes {
    /// Adds a note, unless it is there already.
    pub fn add(&mut self, note: Note) {
        if let Err(at) = self.0.binary_search(&note) {
            self.0.insert(at, note);
        }
    }

    /// These notes and `others`.
    pub fn and(mut self, others: &Notes) -> Self {
        others.0.iter().for_each(|note| self.add(note.clone()));
        self
    }

    /// Whether `note` is among them.
    pub fn contains(&self, note: &Note) -> bool {
        self.0.contains(note)
    }

    /// Whether all is well.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl From<Note> for Notes {
    fn from(note: Note) -> Self {
        Self(vec![note])
    }
}

impl fmt::Display for Notes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let notes: Vec<String> = self.0.iter().map(Note::to_string).collect();
        f.write_str(&notes.join(" | "))
    }
}
