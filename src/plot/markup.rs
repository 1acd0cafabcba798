//! The parts of an SVG image that has no script, style sheet or link.

pub const INK: &str = "#1f2933";
pub const FAINT: &str = "#616e7c";
pub const WARNING: &str = "#a23b1e";

/// The image that has these `parts`, on white.
pub fn image((width, height): (f64, f64), title: &str, parts: &[String]) -> String {
    let size = format!(r#"width="{width}" height="{height}" viewBox="0 0 {width} {height}""#);
    let (title, ground) = (escape(title), r##"<rect width="100%" height="100%" fill="#fff"/>"##);
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" role="img"><title>{title}</title>{ground}{}</svg>"#,
        parts.concat()
    )
}

pub fn line((x1, y1): (f64, f64), (x2, y2): (f64, f64), colour: &str, dashes: &str) -> String {
    format!(r#"<path d="M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}" stroke="{colour}" stroke-dasharray="{dashes}"/>"#)
}

pub fn label((x, y): (f64, f64), anchor: &str, size: u8, colour: &str, text: &str) -> String {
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
