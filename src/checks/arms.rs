//! Arms that are not what an experiment assigned: a control that was only guessed, users in several arms, and
//! segments that the treatment changed.

use std::collections::{BTreeMap, HashMap};

use foldhash::fast::RandomState;

use super::{Fault, Scope};
use crate::budget::Budget;
use crate::error::Result;
use crate::hypothesis::shares::MISMATCH;
use crate::infer::LEAST_EXPECTED;
use crate::note::{Count, Imbalance, Note};
use crate::number::normal;
use crate::sample::{ArmCount, Design, Factor, Label, Notation, PartRows, Role, Table, Units};

/// Words that mark a label as a control's, from the surest down. The last are those of any first choice, as the A of an A/B test is.
#[rustfmt::skip]
const CONTROL_WORDS: [&[&str]; 3] = [
    &["control", "ctrl", "placebo", "untreated", "holdout", "holdback"],
    &["baseline", "base", "old", "before", "pre", "previous", "current", "original", "existing", "legacy", "default", "standard",
      "reference", "production", "prod", "champion", "incumbent"],
    &["a", "c", "n", "no", "none", "off", "false"],
];

/// A number that is at least this is taken for a year.
const FIRST_YEAR: u128 = 1000;

fn has_word(label: &str, words: &[&str]) -> bool {
    label.to_lowercase().split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word))
}

/// A note for two texts, of which `control` was taken as that only because it sorts first, unless it plainly is.
pub(crate) fn implied_control(control: &str, treatment: &str) -> Option<Note> {
    let doubt =
        |label: &str| CONTROL_WORDS.iter().position(|words| has_word(label, words)).unwrap_or(usize::MAX);
    let is_plain = doubt(control) < doubt(treatment) || is_earlier_version(control, treatment);
    (!is_plain).then(|| Note::ImpliedControl(control.into(), treatment.into()))
}

/// Whether two labels differ only in numbers, by which the first comes first: in just one, or in several that start with a year.
fn is_earlier_version(first: &str, second: &str) -> bool {
    let words = |label: &str| label.replace(|c: char| c.is_ascii_digit(), "");
    let [ours, theirs]: [Vec<u128>; 2] = [first, second].map(|label| {
        label.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
    });
    let differing = ours.iter().zip(&theirs).filter(|(a, b)| a != b).count();
    words(first) == words(second) && ours < theirs && (differing == 1 || ours.first() >= Some(&FIRST_YEAR))
}

/// The note on a table whose control was not named and is not plain. The smaller of two numbers, dates or BOOLEANs is
/// plainly the control.
pub(super) fn unnamed_control(table: &Table, design: &Design) -> Option<Note> {
    let comparison = design.comparison.as_ref().filter(|comparison| comparison.notation.is_text())?;
    let is_implied =
        comparison.count != ArmCount::Any && comparison.control.is_none() && comparison.treatment.is_none();
    let [first, second] = table.factor(Role::Arm).filter(|_| is_implied)?.levels[..] else { return None };
    implied_control(&comparison.notation.quoted(first), &comparison.notation.quoted(second))
}

/// The note for periods that are texts, unless each plainly comes before the next.
pub(super) fn doubtful_order(table: &Table, design: &Design) -> Option<Note> {
    let notation =
        &design.comparison.as_ref().filter(|comparison| comparison.notation == Notation::Text)?.notation;
    let labels: Vec<String> =
        table.factor(Role::Arm)?.levels.iter().map(|label| notation.quoted(label)).collect();
    let doubtful = labels.windows(2).find(|pair| implied_control(&pair[0], &pair[1]).is_some())?;
    Some(Note::TextPeriods(doubtful[0].clone(), doubtful[1].clone()))
}

/// A count that is this many standard errors from its mean is no chance.
const UNLIKELY: f64 = 3.0;

/// One odd cluster adds as much to the error as to the estimate, and so makes no finding.
const FEWEST_MIXED: u64 = 2;

/// Words that mark a label as a period's.
const PERIOD_WORDS: [&str; 4] = ["before", "after", "pre", "post"];

/// The note for clusters that lie in several arms, unless that is the design. It is if the arms are periods, if half
/// of the clusters do, as in a paired design, or if as many do as would where each row got its arm by itself.
///
/// A sample counts them as it sorts its clusters, and has `noted` that. To find them again would cost half as much as the call.
pub(super) fn mixed<'a>(
    noted: impl Iterator<Item = &'a Note>,
    table: &Table,
    design: &Design,
    budget: &Budget,
) -> Result<Option<Note>> {
    let (Some(comparison), Units::Clusters(_), Some(arms)) =
        (&design.comparison, &design.units, table.labels(Role::Arm))
    else {
        return Ok(None);
    };
    let counts =
        if !design.sampling.links_units() && arms.distinct().all(|(_, label)| comparison.includes(label)) {
            noted
                .filter_map(
                    |note| if let &Note::MixedArms(mixed, all) = note { Some((all, mixed)) } else { None },
                )
                .max()
        } else {
            count_mixed(table, design, budget)?
        };
    let Some((all, mixed)) = counts.filter(|&(all, mixed)| mixed >= FEWEST_MIXED && 2 * mixed < all) else {
        return Ok(None);
    };
    let is_period = |(_, label): (u32, &Label)| match comparison.notation {
        Notation::Date | Notation::Timestamp(_) | Notation::TimestampTz(_) => true,
        _ => has_word(&comparison.notation.text(label), &PERIOD_WORDS),
    };
    let is_design = arms.distinct().all(is_period) || are_mixed_by_chance(mixed, table, budget)?;
    Ok((!is_design).then_some(Note::MixedArms(mixed, all)))
}

/// The clusters that are compared, and those of them that have another arm too, even one that no sample holds as it is left out.
fn count_mixed(table: &Table, design: &Design, budget: &Budget) -> Result<Option<(u64, u64)>> {
    let parts = PartRows::new(table, &design.of_any_arms(), budget)?;
    let (Some(comparison), Some(arms), false) =
        (&design.comparison, table.labels(Role::Arm), parts.are_whole)
    else {
        return Ok(None);
    };
    let key = |part| (parts.key(part), arms.code_of(parts.firsts[part] as usize));
    let mut keys = budget.collect((0..parts.parts()).map(key))?;
    keys.sort_unstable();
    let clusters = keys
        .chunk_by(|a, b| a.0 == b.0)
        .filter(|own| own.iter().any(|&(_, arm)| comparison.includes(arms.label(arm))));
    Ok(Some(
        clusters.fold((0, 0), |(all, mixed), own| (all + 1, mixed + u64::from(own[0] != own[own.len() - 1]))),
    ))
}

/// Whether so many clusters would be `mixed` if rows were assigned one by one. A cluster of k rows then has a
/// single arm with the chance Σ pᵏ, over the arms' shares p.
fn are_mixed_by_chance(mixed: u64, table: &Table, budget: &Budget) -> Result<bool> {
    let (ids, arms) = table.ids().zip(table.factor(Role::Arm)).expect("it has clusters in arms");
    let _memory = budget.reserve::<[(u64, f64); 2]>(table.rows())?;
    let (mut in_cluster, mut in_arm) =
        (HashMap::<u64, f64, RandomState>::default(), vec![0.0; arms.levels.len()]);
    for row in 0..table.rows() {
        *in_cluster.entry(ids.key(row)).or_default() += table.count(row);
        in_arm[arms.level(row)] += table.count(row);
    }
    let (mut of_size, rows) = (BTreeMap::<u64, f64>::new(), in_arm.iter().sum::<f64>());
    in_cluster
        .values()
        .filter(|&&size| size > 1.0)
        .for_each(|&size| *of_size.entry(size as u64).or_default() += 1.0);
    let (mut expected, mut variance) = (0.0, 0.0);
    for (&size, count) in &of_size {
        let chance = 1.0 - in_arm.iter().map(|own| libm::pow(own / rows, size as f64)).sum::<f64>();
        (expected, variance) = (expected + count * chance, variance + count * chance * (1.0 - chance));
    }
    // In a table of one row for each cluster and arm, every cluster that has two is mixed.
    let is_rolled_up = of_size.values().sum::<f64>() == mixed as f64;
    Ok(!is_rolled_up && (mixed as f64 - expected).powi(2) <= UNLIKELY * UNLIKELY * variance)
}

/// The chance that a sound experiment gets this note in any segment.
const FALSE_ALARMS: f64 = MISMATCH;

/// The units of each arm, by its code, within each stratum.
type Sizes = BTreeMap<(u32, u32), f64>;

/// The notes for segments that hold another share of some arm than of the control. Units are assigned at random within
/// strata, so one whose segment was settled before that is as likely to be in either. The test is Mantel and Haenszel's.
pub(super) fn unbalanced_segments(
    table: &Table,
    design: &Design,
    notation: &Notation,
    budget: &Budget,
) -> Result<Vec<Fault>> {
    let (Some(comparison), Some(arms), Some(segments)) =
        (&design.comparison, table.labels(Role::Arm), table.factor(Role::Segment))
    else {
        return Ok(Vec::new());
    };
    let control = arms.distinct().find(|(_, label)| Some(*label) == comparison.control.as_ref());
    let (Some((control, _)), false) = (control, matches!(design.units, Units::Times(_))) else {
        return Ok(Vec::new());
    };
    let (in_segments, overall) = sizes(table, design, &segments, budget)?;
    let mut treatments: Vec<_> =
        arms.distinct().filter(|&(code, label)| code != control && comparison.includes(label)).collect();
    treatments.sort_unstable_by_key(|&(_, label)| label);
    let bar =
        -normal::quantile(0.5 * FALSE_ALARMS / (segments.levels.len() * treatments.len().max(1)) as f64);
    let total = |sizes: &Sizes, arm: u32| {
        sizes.range((arm, 0)..=(arm, u32::MAX)).map(|(_, size)| size).sum::<f64>() as u64
    };
    let count = |units: u64| if table.ids().is_some() { Count::Clusters(units) } else { Count::Rows(units) };
    let mut faults = Vec::new();
    for (label, own) in
        segments.levels.iter().zip(&in_segments).filter(|(label, _)| label.borrowed() != notation.missing())
    {
        budget.check_time()?;
        if let Some(&(arm, name)) =
            treatments.iter().find(|&&(arm, _)| score(own, &overall, [control, arm]) > bar)
        {
            let [in_control, in_arm] =
                [control, arm].map(|arm| (total(own, arm), count(total(&overall, arm))));
            let note = Note::UnbalancedSegment(
                Imbalance { arm: comparison.notation.quoted(name), in_arm, in_control }.into(),
            );
            faults.push(Fault { note, scope: Scope::Segment(notation.text(label)) });
        }
    }
    Ok(faults)
}

/// The sizes in each segment, and in the whole table. Strata go by their ranks. A cluster counts in each segment that it has a row in.
fn sizes(table: &Table, design: &Design, segments: &Factor, budget: &Budget) -> Result<(Vec<Sizes>, Sizes)> {
    let (arms, strata) = (table.labels(Role::Arm).expect("it has arms"), table.factor(Role::Stratum));
    let cell = |row: usize| (arms.code_of(row), strata.as_ref().map_or(0, |strata| strata.level(row) as u32));
    let mut counts = HashMap::<_, f64, RandomState>::default();
    let mut overall = Sizes::new();
    let _memory = budget.reserve::<[u64; 4]>(table.rows())?;
    if table.ids().is_some() {
        let parts = PartRows::new(table, design, budget)?;
        // Most clusters lie in one segment, so only the others need a list.
        let first_segments: Vec<usize> =
            parts.firsts.iter().map(|&row| segments.level(row as usize)).collect();
        let visits = parts.of_rows(0..table.rows()).map(|(row, part)| (part, segments.level(row)));
        let mut others: Vec<(usize, usize)> =
            visits.filter(|&(part, segment)| segment != first_segments[part]).collect();
        others.sort_unstable();
        others.dedup();
        for (part, segment) in first_segments.into_iter().enumerate().chain(others) {
            *counts.entry((segment, cell(parts.firsts[part] as usize))).or_default() += 1.0;
        }
        parts.firsts.iter().for_each(|&row| *overall.entry(cell(row as usize)).or_default() += 1.0);
    } else {
        design
            .rows(table)
            .for_each(|row| *counts.entry((segments.level(row), cell(row))).or_default() += table.count(row));
        counts.iter().for_each(|(&(_, cell), count)| *overall.entry(cell).or_default() += count);
    }
    let mut in_segments = vec![Sizes::new(); segments.levels.len()];
    counts
        .into_iter()
        .for_each(|((segment, cell), count)| *in_segments[segment].entry(cell).or_default() += count);
    Ok((in_segments, overall))
}

/// How many standard errors the second of two `arms` lies from its share of a `segment`, corrected for continuity.
/// In each stratum its count is hypergeometric.
fn score(segment: &Sizes, overall: &Sizes, arms: [u32; 2]) -> f64 {
    let in_arm = |arm: u32| segment.range((arm, 0)..=(arm, u32::MAX)).map(|(&(_, stratum), _)| stratum);
    let mut strata: Vec<u32> = arms.into_iter().flat_map(in_arm).collect();
    strata.sort_unstable();
    strata.dedup();
    let (mut observed, mut expected, mut variance, mut size) = (0.0, 0.0, 0.0, 0.0);
    for stratum in strata {
        let [within, all] = [segment, overall]
            .map(|sizes| arms.map(|arm| sizes.get(&(arm, stratum)).copied().unwrap_or(0.0)));
        let (drawn, units) = (within[0] + within[1], all[0] + all[1]);
        let share = all[1] / units;
        (observed, expected, size) = (observed + within[1], expected + drawn * share, size + drawn);
        variance += drawn * share * (1.0 - share) * (units - drawn) / (units - 1.0).max(1.0);
    }
    let is_near_normal = expected.min(size - expected) >= LEAST_EXPECTED && variance > 0.0;
    if is_near_normal { ((observed - expected).abs() - 0.5) / variance.sqrt() } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_first_label_is_plainly_the_control_by_its_word_or_its_number() {
        let plain = [
            ["A", "B"],
            ["variant_a", "variant_b"],
            ["control", "old"],
            ["no", "yes"],
            ["v1", "v2"],
            ["2024-12", "2025-01"],
        ];
        assert!(plain.iter().all(|[a, b]| implied_control(a, b).is_none()));
        let doubtful = [
            ["candidate", "production"],
            ["v10", "v9"],
            ["A", "control"],
            ["blue", "red"],
            ["after", "before"],
            ["base_plus", "control"],
            ["base model", "production"],
            ["Q1 2025", "Q4 2024"],
            ["01/2025", "12/2024"],
        ];
        assert!(doubtful.iter().all(|[a, b]| implied_control(a, b).is_some()));
    }

    /// Pearson's statistic with Yates' correction is 1000 × (|300 × 300 - 200 × 200| - 500)² / 500⁴ = 39.204, and this is (n - 1) / n of it.
    #[test]
    fn the_score_of_one_stratum_is_that_of_a_table_of_two_by_two() {
        let (segment, overall) = ([((0, 0), 200.0), ((1, 0), 300.0)], [((0, 0), 500.0), ((1, 0), 500.0)]);
        assert!((score(&segment.into(), &overall.into(), [0, 1]).powi(2) - 39.204 * 0.999).abs() < 1e-9);
    }
}
