//! Dates and times of day, as SQL reads and writes them.

use chrono::format::{Parsed, StrftimeItems, parse_and_remainder};
use chrono::{Datelike, NaiveDate, Timelike};

pub(crate) const MICROS_IN_SECOND: i64 = 1_000_000;
pub(crate) const NANOS_IN_SECOND: i64 = 1_000_000_000;
pub(crate) const SECONDS_IN_DAY: i64 = 86_400;
pub(crate) const NANOS_IN_DAY: i64 = SECONDS_IN_DAY * NANOS_IN_SECOND;

/// The Gregorian calendar repeats after 400 years, which have this many days.
const DAYS_IN_400_YEARS: i64 = 146_097;

/// A date or a timestamp of any precision. A double holds each of its two numbers exactly.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Instant {
    /// The days since 1970.
    pub(crate) day: i64,
    /// The nanoseconds since that day began.
    pub(crate) nanos: i64,
}

impl Instant {
    /// The day of `infinity`, which follows all others. It is the one that a DATE stores.
    const LAST_DAY: i64 = i32::MAX as i64;

    pub(crate) fn midnight(day: i64) -> Self {
        Self { day, nanos: 0 }
    }

    /// The instant so many `ticks` after 1970 began, at `rate` a second. The largest number stands for `infinity`.
    pub(crate) fn of_ticks(ticks: i64, rate: i64) -> Self {
        if ticks.unsigned_abs() == i64::MAX as u64 {
            return Self::midnight(ticks.signum() * Self::LAST_DAY);
        }
        let in_day = SECONDS_IN_DAY * rate;
        Self { day: ticks.div_euclid(in_day), nanos: ticks.rem_euclid(in_day) * (NANOS_IN_SECOND / rate) }
    }

    /// The instant so many `nanos` later.
    pub(crate) fn plus(self, nanos: i64) -> Self {
        let nanos = self.nanos + nanos;
        Self { day: self.day + nanos.div_euclid(NANOS_IN_DAY), nanos: nanos.rem_euclid(NANOS_IN_DAY) }
    }

    /// Reads a date that starts with its year, with any time of day. It also gives the zone's offset in seconds, if the text has one.
    pub(crate) fn parse(text: &str) -> Option<(Self, Option<i32>)> {
        let text = text.trim().to_ascii_uppercase();
        match text.as_str() {
            "INFINITY" => return Some((Self::midnight(Self::LAST_DAY), Some(0))),
            "-INFINITY" => return Some((Self::midnight(-Self::LAST_DAY), Some(0))),
            // A shorter year would make 01-03-25 a day in the first century.
            _ if text.bytes().take_while(u8::is_ascii_digit).count() != 4 => return None,
            _ => {}
        }
        let (date, rest) = read_start(&text, &["%Y-%m-%d", "%Y/%m/%d"])?;
        let midnight = Self::midnight(date.to_naive_date().ok()?.to_epoch_days().into());
        if rest.is_empty() {
            return Some((midnight, None));
        }
        let (time, zone) = read_start(rest.strip_prefix([' ', 'T'])?, &["%H:%M:%S%.f", "%H:%M"])?;
        // SQL has no leap seconds, which are those that would pass this limit.
        let time = time.to_naive_time().ok().filter(|time| i64::from(time.nanosecond()) < NANOS_IN_SECOND)?;
        let offset = match zone {
            "" => None,
            " UTC" => Some(0),
            _ => Some(read_start(zone, &["%#z"]).filter(|(_, rest)| rest.is_empty())?.0.offset()?),
        };
        let seconds = i64::from(time.num_seconds_from_midnight());
        Some((midnight.plus(seconds * NANOS_IN_SECOND + i64::from(time.nanosecond())), offset))
    }

    pub(crate) fn is_finite(self) -> bool {
        self.day.abs() != Self::LAST_DAY
    }

    /// Its date alone, such as `2025-03-01`.
    pub(crate) fn date_text(self) -> String {
        if !self.is_finite() {
            return if self.day > 0 { "infinity" } else { "-infinity" }.into();
        }
        let date = NaiveDate::from_epoch_days(self.day.rem_euclid(DAYS_IN_400_YEARS) as i32)
            .expect("it lies within 400 years of 1970");
        let year = i64::from(date.year()) + 400 * self.day.div_euclid(DAYS_IN_400_YEARS);
        let (year, era) = if year > 0 { (year, "") } else { (1 - year, " (BC)") };
        format!("{year:04}-{:02}-{:02}{era}", date.month(), date.day())
    }

    /// Its date and its time of day, followed by `zone`.
    pub(crate) fn text(self, zone: &str) -> String {
        match self.is_finite() {
            true => format!("{} {}{zone}", self.date_text(), clock_text(self.nanos)),
            false => self.date_text(),
        }
    }
}

/// Reads the start of `text` in the first of `formats` that fits, and gives the rest.
fn read_start<'a>(text: &'a str, formats: &[&str]) -> Option<(Parsed, &'a str)> {
    formats.iter().find_map(|format| {
        let mut parsed = Parsed::new();
        let rest = parse_and_remainder(&mut parsed, text, StrftimeItems::new(format)).ok()?;
        Some((parsed, rest))
    })
}

/// The time so many `nanos` after midnight, such as `09:30:00.25`.
pub(crate) fn clock_text(nanos: i64) -> String {
    let (seconds, fraction) = (nanos / NANOS_IN_SECOND, format!(".{:09}", nanos % NANOS_IN_SECOND));
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!("{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// A zone that is so many `seconds` east of UTC, such as `+02` or `-03:30`.
pub(crate) fn offset_text(seconds: i64) -> String {
    let (sign, clock) = (if seconds < 0 { '-' } else { '+' }, clock_text(seconds.abs() * NANOS_IN_SECOND));
    format!("{sign}{}", clock.trim_end_matches(":00"))
}

/// An interval of so many `micros`, such as `2 days 03:00:00`.
pub(crate) fn interval_text(micros: i128) -> String {
    let in_day = i128::from(SECONDS_IN_DAY * MICROS_IN_SECOND);
    let (sign, days, rest) =
        (if micros < 0 { "-" } else { "" }, micros.abs() / in_day, micros.abs() % in_day);
    let of_days = format!("{sign}{days} day{}", if days == 1 { "" } else { "s" });
    let of_rest = format!("{sign}{}", clock_text(rest as i64 * (NANOS_IN_SECOND / MICROS_IN_SECOND)));
    match (days, rest) {
        (0, _) => of_rest,
        (_, 0) => of_days,
        _ => format!("{of_days} {of_rest}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_before_1970_lies_after_the_start_of_its_day() {
        assert_eq!(Instant::of_ticks(-1, 1000), Instant { day: -1, nanos: NANOS_IN_DAY - 1_000_000 });
    }

    #[test]
    fn a_text_gives_its_local_time_and_its_offset() {
        let (day, nanos) = (1, 90 * 60 * NANOS_IN_SECOND);
        assert_eq!(Instant::parse("1970/1/2"), Some((Instant::midnight(day), None)));
        assert_eq!(Instant::parse("1970-01-02T01:30"), Some((Instant { day, nanos }, None)));
        assert_eq!(
            Instant::parse("1970-01-02 01:30:00-03:30"),
            Some((Instant { day, nanos }, Some(-12_600)))
        );
    }

    #[test]
    fn a_text_that_is_no_time_or_could_be_misread_is_refused() {
        for text in [
            "2025-02-30",
            "01-03-25",
            "03/01/2025",
            "2025-03-01 10",
            "2025-03-01 10:00:60",
            "2025-03-01 10:00 CET",
        ] {
            assert_eq!(Instant::parse(text), None, "{text}");
        }
    }
}
