//! Series whose times are out of order, or have gaps.

use crate::budget::Budget;
use crate::error::Result;
use crate::note::Note;
use crate::number::from_sort_key;
use crate::sample::{Design, Label, Notation, Role, Table, Units};

/// A number of this many digits is taken for a year, or for a date that starts with one.
const DIGITS_OF_YEAR: usize = 4;

/// A step is a gap if it is nearer to twice the usual one than to once. Months of 28 and 31 days are alike by that.
const LONG_STEP: f64 = 1.5;

/// A series may have gaps in this share of its steps. Working days have them in under a quarter, holidays included.
const MOST_GAPS: f64 = 1.0 / 3.0;

/// The note for a series whose times are texts, and may be out of order.
pub(super) fn out_of_order(table: &Table, design: &Design) -> Option<Note> {
    if design.units != Units::Times(Notation::Text) {
        return None;
    }
    let texts: Vec<&[u8]> =
        table.distinct_labels(Role::Unit).filter_map(|label| Notation::Text.bytes_of(label)).collect();
    (!sort_by_time(texts.iter().copied()) || end_with_year(&texts)).then_some(Note::TextTime)
}

/// The note for series in which many steps skip a time.
pub(super) fn gaps(table: &Table, design: &Design, budget: &Budget) -> Result<Option<Note>> {
    let (Units::Times(notation), Some(ids)) = (&design.units, table.ids()) else { return Ok(None) };
    let _memory = budget.reserve::<[f64; 4]>(table.rows())?;
    let time = |row: usize| match (notation, ids.label(ids.key(row))) {
        (Notation::Double | Notation::Float, Label::Number(key)) => Some(from_sort_key(key as u64)),
        (_, Label::Number(number)) => Some(number as f64),
        (_, Label::Bytes(text)) => match Notation::Timestamp(1).parse(str::from_utf8(text).ok()?)? {
            Label::Number(seconds) => Some(seconds as f64),
            Label::Bytes(_) => None,
        },
    };
    let stratum = |row: usize| table.labels(Role::Stratum).map_or(0, |strata| strata.code_of(row));
    let Some(mut times) =
        design.rows(table).map(|row| Some((stratum(row), time(row)?))).collect::<Option<Vec<_>>>()
    else {
        return Ok(None);
    };
    times.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    times.dedup();
    let (mut gaps, mut all) = (0, 0);
    for series in times.chunk_by(|a, b| a.0 == b.0) {
        let mut steps: Vec<f64> = series.windows(2).map(|two| two[1].1 - two[0].1).collect();
        steps.sort_unstable_by(f64::total_cmp);
        // The lower quartile is the usual step, even if most times are absent and a few came early.
        gaps += steps.iter().filter(|&&step| step > LONG_STEP * steps[steps.len() / 4]).count();
        all += steps.len();
    }
    Ok((gaps as f64 > MOST_GAPS * all as f64).then_some(Note::TimeGaps(gaps as u64, all as u64)))
}

/// Whether `texts` are dates with no separators whose year comes last, such as 05012025 or 012025.
fn end_with_year(texts: &[&[u8]]) -> bool {
    let is_year = |digits: &[u8]| matches!(digits, [b'1', b'9', ..] | [b'2', b'0', ..]);
    let could_end_so = |text: &&[u8]| {
        matches!(text.len(), 6 | 8)
            && text.iter().all(u8::is_ascii_digit)
            && is_year(&text[text.len() - DIGITS_OF_YEAR..])
    };
    // A month of 2020 such as 202012 ends like a year too.
    let starts_so = |text: &&[u8]| text.len() == 6 && is_year(text);
    texts.iter().all(could_end_so) && !texts.iter().all(starts_so)
}

/// Whether the alphabetical order of these `texts` can be taken for their order in time.
///
/// They must differ only in their digits, so that no month is spelled out and no number lacks a
/// leading 0. If they hold several numbers, the year must come first.
fn sort_by_time<'a>(mut texts: impl Iterator<Item = &'a [u8]>) -> bool {
    let Some(first) = texts.next() else { return true };
    let numbers: Vec<&[u8]> =
        first.split(|byte| !byte.is_ascii_digit()).filter(|run| !run.is_empty()).collect();
    let starts_with_largest_unit = numbers.len() <= 1 || numbers[0].len() >= DIGITS_OF_YEAR;
    starts_with_largest_unit && texts.all(|text| pattern(text).eq(pattern(first)))
}

/// `text` with 0 for each digit.
fn pattern(text: &[u8]) -> impl Iterator<Item = u8> {
    text.iter().map(|&byte| if byte.is_ascii_digit() { b'0' } else { byte })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn are_trusted(texts: [&str; 2]) -> bool {
        sort_by_time(texts.into_iter().map(str::as_bytes))
    }

    #[test]
    fn padded_numbers_that_start_with_the_year_sort_by_time() {
        let texts = [
            ["2024-12-31", "2025-01-01"],
            ["2025-W09", "2025-W10"],
            ["2024 Q4", "2025 Q1"],
            ["day 09", "day 10"],
        ];
        assert!(texts.into_iter().all(are_trusted));
    }

    #[test]
    fn pairs_that_sort_against_time_are_not_trusted() {
        let texts = [
            ["31/12/2024", "01/01/2025"],
            ["2025 Jan", "2025 Feb"],
            ["Q4 2024", "Q1 2025"],
            ["9", "10"],
            ["2025-9-1", "2025-10-1"],
        ];
        for [earlier, later] in texts {
            assert!(earlier > later && !are_trusted([earlier, later]), "{earlier}");
        }
    }
}
