//! The parts of an SVG image that has no script, style sheet or link.

pub const INK: &str = "#1f2933";
pub const FAINT: &str = "#616e7c";
pub const WARNING: &str = "#a23b1e";

/// Sizes of type, in pixels.
pub const TITLE_FONT: u8 = 15;
pub const FONT: u8 = 12;
pub const SMALL_FONT: u8 = 11;

/// The point of a label that is put at a given place.
#[derive(Clone, Copy)]
pub enum TextAnchor {
    Start,
    Middle,
    End,
}

/// How a line is drawn.
#[derive(Clone, Copy)]
pub enum Stroke {
    Solid,
    Dashed,
}

/// A place in an image, in pixels from its top left corner.
#[derive(Clone, Copy)]
pub struct Pixel {
    x: f64,
    y: f64,
}

pub fn pixel(x: f64, y: f64) -> Pixel {
    Pixel { x, y }
}

/// The image that has these `parts`, on white.
pub fn image(width: f64, height: f64, title: &str, parts: &[String]) -> String {
    let size = format!(r#"width="{width}" height="{height}" viewBox="0 0 {width} {height}""#);
    let (title, ground) = (escape(title), r##"<rect width="100%" height="100%" fill="#fff"/>"##);
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" role="img"><title>{title}</title>{ground}{}</svg>"#,
        parts.concat()
    )
}

pub fn line(from: Pixel, to: Pixel, colour: &str, stroke: Stroke) -> String {
    let dashes = match stroke {
        Stroke::Solid => "none",
        Stroke::Dashed => "4 3",
    };
    let (Pixel { x: x1, y: y1 }, Pixel { x: x2, y: y2 }) = (from, to);
    format!(r#"<path d="M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}" stroke="{colour}" stroke-dasharray="{dashes}"/>"#)
}

pub fn label(Pixel { x, y }: Pixel, anchor: TextAnchor, size: u8, colour: &str, text: &str) -> String {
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
        '\0'..' ' | '\u{fffe}' | '\u{ffff}' => " ".into(),
        _ => c.to_string(),
    };
    text.chars().map(escaped).collect()
}

/// The words of `text`, in lines of at most `width` bytes.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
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
    fn text_cannot_open_a_tag_or_close_an_attribute() {
        assert_eq!(escape("<a b=\"c\">&'\0"), "&lt;a b=&quot;c&quot;&gt;&amp;&#39; ");
    }

    #[test]
    fn a_line_may_fill_its_width_and_a_longer_word_stays_whole() {
        assert_eq!(wrap("ab cd ef abcdefg h", 5), ["ab cd", "ef", "abcdefg", "h"]);
    }
}
