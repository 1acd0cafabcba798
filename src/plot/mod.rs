//! Charts of results, as text and as SVG.

mod forest;
mod histogram;

pub(crate) use forest::{Forest, ForestRow, Whiskers};
pub(crate) use histogram::Plot;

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

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    /// Lines of block characters.
    Text,
    /// A self-contained SVG image.
    Svg,
}

/// A level in percent, to ten decimals, so that 0.57 gives 57 and not 56.99999999999999.
pub(crate) fn as_percent(level: f64) -> f64 {
    (level * 1e12).round() / 1e10
}

/// A user's text, which may hold anything, on one line and cut after `most` characters.
fn on_one_line(text: &str, most: usize) -> String {
    let cut = if printable(text).count() > most { "..." } else { "" };
    printable(text).take(most).chain(cut.chars()).collect()
}

/// The characters of `text` that are safe on a line of a chart, and in XML.
fn printable(text: &str) -> impl Iterator<Item = char> {
    // These are Unicode's `Bidi_Control` characters, which could reverse the digits that follow a label.
    let sets_direction = |c: &char| matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let is_blank = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}');
    text.chars().filter(move |c| !sets_direction(c)).map(move |c| if is_blank(c) { ' ' } else { c })
}

/// The smallest of 1, 2, 5, 10, 20, ... times a power of ten that is at least `least`.
fn round_step(least: f64) -> f64 {
    let power = libm::exp10(libm::log10(least).floor());
    [1.0, 2.0, 5.0].into_iter().map(|step| step * power).find(|&step| step >= least).unwrap_or(10.0 * power)
}

pub(crate) const INK: &str = "#1f2933";
pub(crate) const FAINT: &str = "#616e7c";
pub(crate) const WARNING: &str = "#a23b1e";

/// Sizes of type, in pixels.
pub(crate) const TITLE_FONT: u8 = 15;
pub(crate) const FONT: u8 = 12;
pub(crate) const SMALL_FONT: u8 = 11;

/// The point of a label that is put at a given place.
#[derive(Clone, Copy)]
pub(crate) enum TextAnchor {
    Start,
    Middle,
    End,
}

#[derive(Clone, Copy)]
pub(crate) enum Stroke {
    Solid,
    Dashed,
}

/// A place in an image, in pixels from its top left corner.
#[derive(Clone, Copy)]
pub(crate) struct Pixel {
    x: f64,
    y: f64,
}

pub(crate) fn pixel(x: f64, y: f64) -> Pixel {
    Pixel { x, y }
}

/// The image that has these `parts`, on white.
pub(crate) fn image(width: f64, height: f64, title: &str, parts: &[String]) -> String {
    let size = format!(r#"width="{width}" height="{height}" viewBox="0 0 {width} {height}""#);
    let (title, ground) = (escape(title), r##"<rect width="100%" height="100%" fill="#fff"/>"##);
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" role="img"><title>{title}</title>{ground}{}</svg>"#,
        parts.concat()
    )
}

pub(crate) fn line(from: Pixel, to: Pixel, colour: &str, stroke: Stroke) -> String {
    let dashes = match stroke {
        Stroke::Solid => "none",
        Stroke::Dashed => "4 3",
    };
    let (Pixel { x: x1, y: y1 }, Pixel { x: x2, y: y2 }) = (from, to);
    format!(r#"<path d="M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}" stroke="{colour}" stroke-dasharray="{dashes}"/>"#)
}

pub(crate) fn label(Pixel { x, y }: Pixel, anchor: TextAnchor, size: u8, colour: &str, text: &str) -> String {
    let anchor = match anchor {
        TextAnchor::Start => "start",
        TextAnchor::Middle => "middle",
        TextAnchor::End => "end",
    };
    format!(
        r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" font-size="{size}" fill="{colour}">{}</text>"#,
        escape(text)
    )
}

/// `text` as character data that no parser can take for markup.
fn escape(text: &str) -> String {
    let escaped = |c: char| match c {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '"' => "&quot;".into(),
        '\'' => "&#39;".into(),
        _ => c.to_string(),
    };
    printable(text).map(escaped).collect()
}

/// The words of `text`, in lines of at most `width` bytes.
pub(crate) fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.len() + word.len() < width) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word.into()),
        }
    }
    lines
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

    #[test]
    fn text_cannot_open_a_tag_or_close_an_attribute() {
        assert_eq!(escape("<a b=\"c\">&'\0"), "&lt;a b=&quot;c&quot;&gt;&amp;&#39; ");
    }

    #[test]
    fn a_line_may_fill_its_width_and_a_longer_word_stays_whole() {
        assert_eq!(wrap("ab cd ef abcdefg h", 5), ["ab cd", "ef", "abcdefg", "h"]);
    }
}
