//! Charts of results, as text and as SVG.

mod forest;
mod histogram;
mod markup;

pub use forest::{Forest, ForestRow, Whiskers};
pub use histogram::Plot;

/// The most characters of a title that are shown.
const LONGEST_TITLE: usize = 70;

/// Added before rounding down, so that a quotient or logarithm that should be whole does not fall just short of it.
const NUDGE: f64 = 1e-9;

/// A range that is no more than this share of its ends' size is only rounding, and is drawn as a point.
const ROUNDING: f64 = 1e-14;

/// A share of a size below this could underflow to 0.
const NEARLY_ZERO: f64 = 1e-300;

/// Numbers whose last digit is at one of these powers of ten are written out. The others get an exponent.
const PLAIN_PLACES: std::ops::Range<f64> = -7.0..10.0;

/// How a plot is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    /// Lines of block characters.
    Text,
    /// A self-contained SVG image.
    Svg,
}

/// A level in percent, to ten decimals, so that 0.57 gives 57 and not 56.99999999999999.
pub fn as_percent(level: f64) -> f64 {
    (level * 1e12).round() / 1e10
}

/// A user's text, which may hold anything, on one line and cut after `most` characters.
fn on_one_line(text: &str, most: usize) -> String {
    let printable = |c: char| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c };
    let cut = if text.chars().count() > most { "..." } else { "" };
    text.chars().take(most).map(printable).chain(cut.chars()).collect()
}

/// The smallest of 1, 2, 5, 10, 20, ... times a power of ten that is at least `least`.
fn round_step(least: f64) -> f64 {
    let power = libm::exp10(libm::log10(least).floor());
    [1.0, 2.0, 5.0].into_iter().map(|step| step * power).find(|&step| step >= least).unwrap_or(10.0 * power)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_is_the_next_of_one_two_and_five_times_a_power_of_ten() {
        assert_eq!([1.0, 1.1, 20.0, 21.0, 501.0].map(round_step), [1.0, 2.0, 20.0, 50.0, 1000.0]);
    }

    #[test]
    fn a_level_in_percent_has_no_digits_from_rounding() {
        assert_eq!([0.57, 0.95, 0.999].map(as_percent), [57.0, 95.0, 99.9]);
    }

    #[test]
    fn a_label_is_cut_by_characters_and_loses_its_line_breaks() {
        assert_eq!(on_one_line("é\nb", 3), "é b");
        assert_eq!(on_one_line("éébc", 3), "ééb...");
    }
}
