//! Charts of results, as text and as SVG.

mod forest;
mod histogram;
mod markup;

pub use forest::{Forest, ForestRow};
pub use histogram::Plot;

/// The most characters of a title that are shown.
const LONGEST_TITLE: usize = 70;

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
