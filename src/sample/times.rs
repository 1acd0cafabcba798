//! Whether the times of a series are in order.

use super::{Design, Ids, Label, Notation, Table, Units};
use crate::note::Note;

/// A number of this many digits is taken for a year, or for a date that starts with one.
const DIGITS_OF_YEAR: usize = 4;

/// The note for a series whose times are texts, and may be out of order.
pub(super) fn doubt(table: &Table, design: &Design) -> Option<Note> {
    let (Units::Times(Notation::Text), Some(Ids::Coded(names))) = (&design.units, table.ids()) else {
        return None;
    };
    let texts = (0..names.count() as u32).filter_map(|code| match names.label(code) {
        Label::Bytes(text) => Some(text),
        Label::Number(_) => None,
    });
    (!sort_by_time(texts)).then_some(Note::TextTime)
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
