//! The histogram as an SVG image.

use super::{Histogram, Mark, Plot};
use crate::plot::markup::{
    FAINT, FONT, INK, SMALL_FONT, Stroke, TITLE_FONT, TextAnchor, WARNING, image, label, line, pixel, wrap,
};
use crate::plot::{NUDGE, round_step};

const WIDTH: f64 = 640.0;
const LEFT: f64 = 48.0;
const RIGHT: f64 = WIDTH - LEFT;
const TOP: f64 = 96.0;
const BASE: f64 = 280.0;

/// Room for one character of a mark's label in most fonts.
const CHARACTER_WIDTH: f64 = 6.5;

/// The characters of a note that fit between the margins.
const NOTE_CHARACTERS: usize = 96;
const NOTE_LINE_HEIGHT: f64 = 14.0;

/// There are at most this many steps between ticks.
const MOST_STEPS: u8 = 6;

/// The last tick may lie on the right edge, and rounding may put it this share of a bin beyond.
const BEYOND_EDGE: f64 = 1e-6;

const BETWEEN_LIMITS: &str = "#7fb2dd";
const BEYOND_LIMITS: &str = "#cbd2d9";

pub(super) fn draw(plot: &Plot, histogram: &Histogram) -> String {
    let bins = histogram.counts.len();
    let x = |place: f64| LEFT + (RIGHT - LEFT) * (place / bins as f64).clamp(0.0, 1.0);
    let mut parts = vec![
        label(pixel(LEFT, 26.0), TextAnchor::Start, TITLE_FONT, INK, &plot.heading()),
        label(pixel(LEFT, 44.0), TextAnchor::Start, FONT, FAINT, &plot.caption),
    ];

    let inside = histogram.bin(plot.interval.lower)..=histogram.bin(plot.interval.upper);
    for (bin, &count) in histogram.counts.iter().enumerate().filter(|(_, count)| **count > 0) {
        let height = ((BASE - TOP) * count as f64 / histogram.tallest() as f64).max(1.0);
        let (left, width) = (x(bin as f64) + 0.5, x(1.0) - LEFT - 1.0);
        let fill = if inside.contains(&bin) { BETWEEN_LIMITS } else { BEYOND_LIMITS };
        let top = BASE - height;
        parts.push(format!(
            r#"<rect x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}" fill="{fill}"/>"#
        ));
    }

    parts.push(line(pixel(LEFT, BASE), pixel(RIGHT, BASE), FAINT, Stroke::Solid));
    let step = round_step(histogram.width * (bins as f64 / f64::from(MOST_STEPS)).max(1.0));
    let first = (histogram.edge(0) / step - NUDGE).ceil();
    let ticks = (0..=MOST_STEPS + 1).map(|steps| (first + f64::from(steps)) * step);
    for tick in ticks.filter(|&tick| histogram.place(tick) <= bins as f64 + BEYOND_EDGE) {
        let at = x(histogram.place(tick));
        parts.push(line(pixel(at, BASE), pixel(at, BASE + 5.0), FAINT, Stroke::Solid));
        parts.push(label(
            pixel(at, BASE + 19.0),
            TextAnchor::Middle,
            SMALL_FONT,
            FAINT,
            &histogram.number(tick, 0),
        ));
    }

    // The estimate is labelled a line above the limits, whose labels lean away from each other.
    for (mark, value) in plot.marks() {
        let (at, text) =
            (x(histogram.place(value)), format!("{} {}", mark.name(), histogram.number(value, 1)));
        // `lean` is the share of the label that lies to the left of its line.
        let (top, stroke, lean) = match mark {
            Mark::Estimate => (TOP - 26.0, Stroke::Solid, 0.5),
            Mark::Lower => (TOP - 8.0, Stroke::Dashed, 1.05),
            Mark::Upper => (TOP - 8.0, Stroke::Dashed, -0.05),
        };
        let length = CHARACTER_WIDTH * text.len() as f64;
        let start = (at - lean * length).min(WIDTH - length).max(4.0);
        parts.push(line(pixel(at, top), pixel(at, BASE), INK, stroke));
        parts.push(label(pixel(start, top - 4.0), TextAnchor::Start, FONT, INK, &text));
    }

    let notes = wrap(&plot.interval.notes.to_string(), NOTE_CHARACTERS);
    for (row, text) in notes.iter().enumerate() {
        let start = pixel(LEFT, BASE + 40.0 + NOTE_LINE_HEIGHT * row as f64);
        parts.push(label(start, TextAnchor::Start, SMALL_FONT, WARNING, text));
    }
    let height = BASE + 34.0 + NOTE_LINE_HEIGHT * notes.len() as f64;
    image(WIDTH, height, &plot.heading(), &parts)
}
