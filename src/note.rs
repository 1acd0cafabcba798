//! What a reader should know before trusting a result.

use std::fmt;

/// The codes of the notes which say that the call or the data are probably not what was meant.
const SERIOUS: &[&str] = &[
    "non_finite",
    "skipped_rows",
    "mixed_arms",
    "similar_labels",
    "missing_label",
    "stray_class",
    "own_cap",
    "low_cap",
    "capped_null",
    "text_time",
    "time_gaps",
    "single_unit_group",
    "implied_control",
    "unbalanced_segment",
    "unbalanced_strata",
    "unbalanced_covariate",
    "unequal_sizes",
    "fixed_count",
    "unweighted",
];

/// What joins the notes on one result.
pub(crate) const SEPARATOR: &str = " | ";

/// A caveat, shown as a stable code, a colon and a sentence. The serious ones come first.
///
/// Programs may match the texts. Each note also needs an entry in `tools/manual/explanations.rs`, for `docs/notes.md`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Note {
    #[error(
        "non_finite: The data hold NaN or infinity. Look for a divisor of 0, or make them NULL with if(isfinite(x), x, NULL)."
    )]
    NonFinite,
    #[error(
        "non_finite: The quantile's argument is infinite or NaN in {0}, as with a divisor of 0. The estimate sorts those as DuckDB does, and has no limits. To leave them out, divide by nullif(divisor, 0)."
    )]
    InfiniteValues(Count),
    #[error(
        "skipped_rows: Rows with a NULL in one column were left out of every aggregate, so SQL would give another value. Pass nulls := 'aggregate' for SQL's value, or nulls := 'row' to keep this one."
    )]
    SkippedValues,
    #[error(
        "skipped_rows: Rows with a NULL were left out of a total or of their strata, so the error ignores that the number of the others varies. Pass nulls := 'aggregate' to keep them in the design, or nulls := 'row' to keep this."
    )]
    SkippedFromTotal,
    #[error(
        "skipped_rows: Rows with a NULL cluster, stratum, time, weight or number of trials were left out. Filter them out, or fill them in. Each missing id needs one of its own, as in coalesce(user_id::VARCHAR, 'visit ' || visit_id)."
    )]
    SkippedLabels,
    #[error(
        "skipped_rows: {0} of the strata have under two units in one of the arms and were left out, so the result is about the others. Merge each with a similar stratum."
    )]
    SkippedStrata(usize),
    #[error(
        "skipped_rows: This arm has under two units in {0} of the strata, so its value is for another mix than the other arms', and it has no rank. Merge strata, or leave those out for every arm."
    )]
    LacksStrata(usize),
    #[error(
        "skipped_rows: {0} of the clusters have several labels and were left out. Check how they were assigned."
    )]
    SkippedClusters(usize),
    #[error(
        "skipped_rows: The time or the event is NULL in {0}, which the curve leaves out. A row with no event yet needs the time that it was observed for, and an event of false: pass coalesce(time, observed) and coalesce(event, false)."
    )]
    SkippedCensored(Count),
    #[error(
        "skipped_rows: The successes are NULL for {0} of the trials, which were left out. If NULL means none, as after a LEFT JOIN, pass coalesce(successes, 0)."
    )]
    SkippedTrials(u64),
    #[error(
        "mixed_arms: {0} of the {1} clusters have rows in more than one arm. If each was assigned to one, give all its rows the first in a subquery, with arg_min(arm, time) OVER (PARTITION BY id)."
    )]
    MixedArms(u64, u64),
    #[error("similar_labels: {0}")]
    SimilarLabels(Box<Misspelling>),
    /// A lookalike of one of two named arms. Released programs compare this whole text.
    #[error(
        "similar_labels: The labels {0} and {1} differ only in case or spaces, yet count as different groups."
    )]
    SimilarArms(String, String),
    #[error(
        "missing_label: The {0} seems to mean missing, yet counts as a label, in {1}. To leave those out, pass {2}."
    )]
    MissingLabel(String, Count, String),
    #[error(
        "stray_class: A class that is never the true one is predicted in {0}. It counts as a class whose F1 is 0, so the estimate jumps and its error is too small. To score the true classes alone, average their own F1, as in (f1(p = 1, y = 1) + f1(p = 2, y = 2)) / 2."
    )]
    StrayClass(Count),
    #[error(
        "stray_class: A class that is never the true one is predicted in {0}, and a true one is never predicted. The two columns may have different codes. Recode one, as in p = 2 for y = 1."
    )]
    UnmatchedClasses(Count),
    #[error(
        "own_cap: A quantile inside another aggregate is each cluster's own, so each is capped at a quantile of its own rows. For one cap for all, give your total to winsorized_mean, as in winsorized_mean(coalesce(sum(x), 0), 0, 0.99)."
    )]
    OwnCap,
    #[error(
        "low_cap: Most of the values are the same, such as 0, so the cap cuts most of those above it and not only the extreme ones. It may differ widely between arms. Take a quantile nearer to 1, or a fixed cap, as in avg(least(coalesce(x, 0), 500))."
    )]
    LowCap,
    #[error(
        "capped_null: As in SQL, least gives its cap where the value is NULL, which it is in {0}. If NULL means none, write least(coalesce(x, 0), 50). If it means the cap, write least(coalesce(x, 50), 50)."
    )]
    CappedNull(Count),
    #[error(
        "text_time: The times are texts, and were put in alphabetical order, which may not be their order in time. Pass a DATE or a number."
    )]
    TextTime,
    #[error(
        "text_time: The arms are texts, and {0} was taken to come before {1} only by the alphabet. Pass a DATE, a number or an ENUM."
    )]
    TextPeriods(String, String),
    #[error(
        "time_gaps: {0} of the {1} steps between times skip some, yet each counts as one step. If an absent time means 0, LEFT JOIN from a calendar and coalesce(x, 0). Otherwise sum up by a longer period, such as date_trunc('week', time)."
    )]
    TimeGaps(u64, u64),
    #[error(
        "single_unit_group: One of the {0} groups holds a single unit. Check for a stray label or a row of totals."
    )]
    SingleUnitGroup(usize),
    #[error(
        "implied_control: {0} was taken as the control only because it sorts before {1}, so the sign may be the reverse of what you meant. Name it with control :=."
    )]
    ImpliedControl(String, String),
    #[error(
        "unbalanced_segment: {0}, which is no chance. If the plan gave the segments different splits, as in a ramp, pass them as strata with poststratify := true. If the treatment can change a unit's segment, read only the rows WHERE segment IS NULL."
    )]
    UnbalancedSegment(Box<Imbalance>),
    #[error(
        "unbalanced_strata: The arms have different mixes of strata, and the estimate includes that difference. To compare within strata, pass poststratify := true to boot_ci, boot_test or boot_table."
    )]
    UnbalancedStrata,
    #[error(
        "unbalanced_strata: poststratify weights all the rows, but those that pass the FILTER or have a value still have different mixes in the arms. To compare those within strata, leave the others out with WHERE."
    )]
    UnbalancedSubset,
    #[error(
        "unbalanced_covariate: The arms differ in a covariate by more than random assignment explains. If the treatment can change it, or a join failed for one arm, the adjusted estimate is wrong. Use only what was known before assignment."
    )]
    UnbalancedCovariate,
    #[error(
        "unbalanced_covariate: The adjustment made the error much larger, as some covariates lie far beyond those of the other arm. Cap them, as in if(c > 500, 500, c), or use fewer."
    )]
    HarmfulCovariate,
    #[error(
        "unequal_sizes: The arms have {0} and {1}, and a total takes those sizes as fixed. If units with no events have no row, as in a table of orders, LEFT JOIN from the assignments and compare means, or for an even split give boot_ci scheme := 'poisson' and no strata. Compare means as they are only if every unit has a row."
    )]
    UnequalSizes(Count, Count),
    #[error(
        "fixed_count: The error of this total holds its {0} fixed. If another period would have another number of them, pass scheme := 'poisson'. If it would not, scheme := 'ordinary' says so."
    )]
    FixedCount(Count),
    #[error(
        "fixed_count: This method takes each arm's number of units in each stratum as fixed. If the arms are subgroups of one survey, its limits are too narrow. Use the default method and scheme."
    )]
    FixedArmSizes,
    #[error(
        "unweighted: fpc changes only the error. With no weight, a total is the sample's own, and a stratum counts by its sample and not by its population. Pass weight :=, which is the population's size over the sample's."
    )]
    Unweighted,

    // The rest call for caution. Those that say why the numbers are NULL come first.
    #[error(
        "too_few_rows: There are too few units to resample. Pool groups, or collect more. Matched pairs go in cluster, not in strata."
    )]
    TooFewRows,
    #[error(
        "too_few_rows: There is only one cluster or one level of crossed, so nothing shows how those vary. Pass the other alone as cluster, for a result that holds only for that one."
    )]
    TooFewLevels,
    #[error("one_arm: Only one of the arms has rows. Check the filter and the labels.")]
    OneArm,
    #[error("no_previous: No label comes before this one, so it has a value and no change.")]
    NoPrevious,
    #[error(
        "one_arm: There are fewer labels than shares, so some arm has no rows at all. Check the filter and the assignment."
    )]
    UnseenLabel,
    #[error(
        "one_arm: No stratum has two units in each arm, so nothing can be compared within strata. Merge strata, or leave out poststratify."
    )]
    NoCommonStratum,
    #[error(
        "too_few_rows: An arm has fewer than two units for each of the covariate's terms. Use fewer covariates, or merge their rarer texts."
    )]
    TooManyCovariates,
    #[error(
        "too_few_rows: Every cluster has several labels, so none was assigned to one. Pass the unit that was assigned as the cluster."
    )]
    NoClusterWithOneLabel,
    #[error("too_few_rows: This arm has no rows here. Pool segments, or collect more.")]
    NoRows,
    #[error(
        "undefined_statistic: The statistic is undefined for these rows. Look for a constant column, a divisor of 0, the logarithm of 0, or % of a number above 2^53, such as a hash."
    )]
    UndefinedStatistic,
    #[error(
        "undefined_statistic: The estimate has no error that can be measured on these rows. Look for a constant column, a divisor of 0 or a subgroup of one row."
    )]
    UndefinedError,
    #[error(
        "undefined_statistic: An aggregate has no rows. None passes its FILTER, has a value, has a weight above 0 or is of the class that it needs. Check the spelling of any text, or pool groups."
    )]
    EmptyAggregate,
    #[error(
        "beyond_follow_up: The survival curve ends before this time, or before it falls to a half. Ask about an earlier time, with survival or rmst."
    )]
    BeyondFollowUp,
    #[error(
        "separation: Some coefficient is infinite, as some terms fit their rows' outcomes perfectly or only one outcome occurs. Drop or merge the terms whose rows all have one outcome."
    )]
    Separation,
    #[error(
        "separation: No rated model has beaten or tied this one, even by way of others, so its rating is infinite. The others are rated and ranked without it. Collect more votes."
    )]
    Unbeaten,
    #[error(
        "separation: This model has not beaten or tied a rated one, even by way of others, so its rating is minus infinity. The others are rated and ranked without it. Collect more votes."
    )]
    Winless,
    #[error(
        "disconnected: No chain of votes places this model above or below the rated ones. Let them meet, or rate its group in a call of its own."
    )]
    Disconnected,
    #[error(
        "undefined_replicates: The statistic is undefined in {0} of {1} resamples, too many to leave out. Some class or subgroup is too rare, so pool groups, or collect more."
    )]
    UndefinedReplicates(usize, usize),
    #[error(
        "null_out_of_reach: No weighting of these rows gives the statistic its null value. Use the default method."
    )]
    NullOutOfReach,
    #[error(
        "undefined_limit: This method has no limit for these rows at this level. Use the default method."
    )]
    UndefinedLimit,
    #[error(
        "collinear: The term {0} is constant or follows from those before it, so it was left out. Drop it, or one of those."
    )]
    Collinear(String),
    #[error(
        "collinear: The fixed effects absorb the term {0}, so it was left out. It must vary within their levels. Drop it, or absorb less."
    )]
    Absorbed(String),
    #[error(
        "few_units: This estimate belongs to single units, so it has no error that can be measured. In a model, read only the other terms. Otherwise pool groups."
    )]
    OwnUnit,
    #[error(
        "undefined_fold: The model cannot be fitted without some unit or fold, so there is no cv. Drop or merge its rarest terms."
    )]
    UndefinedFold,
    #[error(
        "undefined_replicates: The model cannot be fitted to {0} of {1} resamples, so there are no bootstrap estimates. Drop or merge its rarest terms."
    )]
    UndefinedFits(usize, usize),
    #[error(
        "constant: The covariate does not vary, or is always NULL, so nothing was adjusted. Check the join that made it."
    )]
    ConstantCovariate,
    #[error(
        "constant: The estimate shows no variation. A point interval is not certainty: the data may be tied, or lack their rarer values. Collect more. If this is a proportion, pass boot_ci a BOOLEAN, or the count of successes with trials := n."
    )]
    Constant,
    #[error(
        "rounding: The standard error is no larger than the rounding of the values, so the limits and any p-value mean little. If they are far from 0, subtract within the aggregate, as in avg(y - x). If they are in fixed proportion, nothing varies."
    )]
    Rounding,
    #[error(
        "constant: Every rearrangement gave the same value, so these data cannot show a difference. Try the mean, or collect more."
    )]
    ConstantTest,
    #[error(
        "constant: One arm shows no variation, so it adds nothing to the error. If this is a proportion, pass a BOOLEAN to boot_ci."
    )]
    ConstantArm,
    #[error(
        "constant: The treatment's value is 0 and shows no variation, so its limits rest on the control's units alone. Collect more."
    )]
    EmptyTreatment,
    #[error(
        "empty_cell: A small subgroup has only one value, or two rare events never occur together. The limits leave out the chance of other outcomes there, and may be far too narrow. Give two subgroups as compare :=, or test with perm_test or perm_corr_test."
    )]
    EmptyCell,
    #[error(
        "extreme_statistic: The bootstrap fails for a minimum or maximum, as no resample goes beyond the data. Use a quantile such as p99."
    )]
    ExtremeStatistic,
    #[error(
        "level_out_of_reach: Too few rows lie beyond this quantile for any method to reach the level, so a limit is a guess from the last of them. Use a nearer quantile, or collect more."
    )]
    LevelOutOfReach,
    #[error(
        "level_out_of_reach: A joint limit lies beyond what the data or the replicates show, so it is a guess or is infinite. The row's own limits stand. Ask for fewer rows, or collect more."
    )]
    JointOutOfReach,
    #[error("unadjusted: A covariate cannot adjust this metric, so its row is that of a call without one.")]
    Unadjusted,
    #[error(
        "dropped_replicates: The statistic is undefined in {0} of {1} resamples, which were left out. Look for a rare class or term."
    )]
    DroppedReplicates(usize, usize),
    #[error(
        "single_unit_strata: {0} of the strata hold one unit, whose variation is not counted. Merge each with a similar stratum."
    )]
    SingleUnitStrata(usize),
    #[error(
        "small_strata: This method is too narrow in strata of so few units. Use the default method and scheme, or draws := 'n-1'."
    )]
    SmallStrata,
    #[error(
        "few_units: One unit alone carries this estimate, and is taken to vary as the others do. Collect more units like it."
    )]
    LoneUnit,
    #[error(
        "few_units: The error rests on very few units, so the level holds only if they are nearly normal. Pool groups, or collect more."
    )]
    FewUnits,
    #[error(
        "few_units: There are under ten clusters or levels of crossed, too few to show how much they vary, so the limits may be too narrow. Collect more."
    )]
    FewLevels,
    #[error(
        "few_units: The rarer outcome occurs in three units or fewer, so the limits may overstate how common it is. Pool groups, or collect more."
    )]
    FewEvents,
    #[error(
        "few_units: This method or scheme is too narrow with so few effective units. Use the default method, scheme and reps."
    )]
    FewUnitsForMethod,
    #[error(
        "assumed_proportion: All but three units or fewer are 0, so the column was read as a proportion whose 95% limits reach 0. If it is one, pass a BOOLEAN. If it is a difference, the truth may have the other sign, so use method := 'design_t'."
    )]
    AssumedProportion,
    #[error(
        "heavy_tail: A few extreme units carry the error, and larger ones may be missing, so the level may not hold. Collect more, or ask another question, such as a quantile or the capped mean winsorized_mean(x, 0, 0.99)."
    )]
    HeavyTail,
    #[error(
        "drift: The series has seasons or slow movements, which may last longer than it does, so the limits may be too narrow. Compare with a control series on the same days, or let the arms take turns."
    )]
    Drift,
    #[error(
        "overdispersed: The rows vary more than the family allows, so limits that trust it are too narrow. Use the default method."
    )]
    Overdispersed,
    #[error(
        "underdispersed: The votes vary far less than wins and losses would, so the limits may be far too narrow. If a_won is a share of many votes, pass the number of wins with trials := n, or a row for each outcome with freq. If it is a few ties, collect more."
    )]
    Underdispersed,
    #[error(
        "tied_replicates: Many resamples have a standard error of 0, so this method's level may not hold. Use the default method."
    )]
    TiedReplicates,
    #[error(
        "extreme_limit: A limit is the most extreme replicate, so the interval may be too short. Raise reps."
    )]
    ExtremeLimit,
    #[error(
        "unbounded: These data are too few or too tied for this method to set a limit at this level. Lower the level, or collect more."
    )]
    Unbounded,
    #[error(
        "unbounded: The divisor is within three standard errors of 0, so the ratio may lie far outside these limits. Use a difference, or method := 'fieller'."
    )]
    DivisorNearZero,
    #[error(
        "rough_plan: These rows show the metric's variation poorly, so the size that is needed may be off by over a quarter. Plan from more rows, or cap the largest values."
    )]
    RoughPlan,
    #[error(
        "level_out_of_reach: No experiment of this size can have that power, or none of any size can for this effect. Change the one that you gave."
    )]
    EffectOutOfReach,
    #[error(
        "unequal_spread: The groups differ in size and spread, so the level of this test is doubtful. Use studentize := true."
    )]
    UnequalSpread,
    #[error(
        "noisy_jab: With reps below 10 times the square of n, jab_se is mostly simulation noise. Raise reps."
    )]
    NoisyJab,
}

impl Note {
    /// What to say in its place beside an estimate that has a value, though no limits.
    pub(crate) fn beside_estimate(self) -> Self {
        if self == Self::UndefinedStatistic { Self::UndefinedError } else { self }
    }
}

/// How much of the data a note concerns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Count {
    Rows(u64),
    Clusters(u64),
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (count, noun) = match *self {
            Self::Rows(count) => (count, "row"),
            Self::Clusters(count) => (count, "cluster"),
        };
        write!(f, "{count} {noun}{}", if count == 1 { "" } else { "s" })
    }
}

/// Labels that seem to be one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[error("The {noun} labels {} and {} differ only in {difference}, yet count as different. Such labels are on {count}. Merge them with {mend}.", labels[0], labels[1])]
pub struct Misspelling {
    /// What the labels name, such as "segment".
    pub noun: &'static str,
    /// Two of them, in quotes.
    pub labels: [String; 2],
    pub difference: String,
    pub count: Count,
    /// The SQL that merges them.
    pub mend: String,
}

/// How much of an arm and of its control lies in one segment.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[error("This segment has {} of the {} in arm {arm}, and {} of the control's {}", in_arm.0, in_arm.1, in_control.0, in_control.1)]
pub struct Imbalance {
    pub arm: String,
    /// The arm's units in the segment, and in all.
    pub in_arm: (u64, Count),
    pub in_control: (u64, Count),
}

/// How much a result's notes matter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// The question is sound, but the answer is rough or missing.
    Caution,
    /// The call or the data are probably not what was meant.
    Serious,
}

impl Severity {
    /// That of the gravest note in `text`. It goes by their codes, so it also reads notes that any release has stored.
    pub fn of(text: &str) -> Option<Self> {
        let of_note = |note: &str| match note.split(':').next() {
            Some(code) if SERIOUS.contains(&code.trim()) => Self::Serious,
            _ => Self::Caution,
        };
        text.split(SEPARATOR).filter(|note| !note.trim().is_empty()).map(of_note).max()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Caution => "caution",
            Self::Serious => "serious",
        }
    }
}

/// The notes on one result, most serious first.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Notes(Vec<Note>);

impl Notes {
    /// Adds a note, unless it is there already.
    pub(crate) fn add(&mut self, note: Note) {
        if let Err(at) = self.0.binary_search(&note) {
            self.0.insert(at, note);
        }
    }

    pub(crate) fn and(mut self, others: &Notes) -> Self {
        others.0.iter().for_each(|note| self.add(note.clone()));
        self
    }

    /// Takes a note out, and says whether it was there.
    pub(crate) fn remove(&mut self, note: &Note) -> bool {
        self.0.binary_search(note).map(|at| self.0.remove(at)).is_ok()
    }

    pub(crate) fn retain(&mut self, keeps: impl Fn(&Note) -> bool) {
        self.0.retain(keeps);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Note> {
        self.0.iter()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Extend<Note> for Notes {
    fn extend<I: IntoIterator<Item = Note>>(&mut self, notes: I) {
        notes.into_iter().for_each(|note| self.add(note));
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
        f.write_str(&notes.join(SEPARATOR))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn notes_are_shown_once_each_and_the_most_serious_first() {
        let mut notes = Notes::default();
        notes.extend([Note::HeavyTail, Note::TooFewRows, Note::HeavyTail]);
        assert_eq!(notes.to_string(), format!("{} | {}", Note::TooFewRows, Note::HeavyTail));
    }
}
