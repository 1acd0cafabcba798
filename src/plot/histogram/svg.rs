//! The histogram as an SVG image.

use super::{Histogram, Plot};
use crate::plot::markup::{FAINT, INK, WARNING, image, label, line, wrap};
use crate::plot::round_step;

const WIDTH: f64 = 640.0;
const LEFT: f64 = 48.0;
const RIGHT: f64 = WIDTH - LEFT;
const TOP: f64 = 96.0;
const BASE: f64 = 280.0;

pub(super) fn draw(plot: &Plot, histogram: &Histogram) -> String {
    let bins = histogram.counts.len();
    let x = |place: f64| LEFT + (RIGHT - LEFT) * (place / bins as f64).clamp(0.0, 1.0);
    let mut parts = vec![
        label((LEFT, 26.0), "start", 15, INK, &plot.heading()),
        label((LEFT, 44.0), "start", 12, FAINT, &plot.caption),
    ];

    let inside = histogram.bin(plot.interval.lower)..=histogram.bin(plot.interval.upper);
    for (bin, &count) in histogram.counts.iter().enumerate().filter(|(_, count)| **count > 0) {
        let height = ((BASE - TOP) * count as f64 / histogram.tallest() as f64).max(1.0);
        let (left, width) = (x(bin as f64) + 0.5, x(1.0) - LEFT - 1.0);
        let fill = if inside.contains(&bin) { "#7fb2dd" } else { "#cbd2d9" };
        let top = BASE - height;
        parts.push(format!(
            r#"<rect x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}" fill="{fill}"/>"#
        ));
    }

    parts.push(line((LEFT, BASE), (RIGHT, BASE), FAINT, "none"));
    let step = round_step(histogram.width * (bins as f64 / 6.0).max(1.0));
    let ticks = (0..8).map(|i| ((histogram.edge(0) / step - 1e-9).ceil() + f64::from(i)) * step);
    for tick in ticks.filter(|&tick| histogram.place(tick) <= bins as f64 + 1e-6) {
        let at = x(histogram.place(tick));
        parts.push(line((at, BASE), (at, BASE + 5.0), FAINT, "none"));
        parts.push(label((at, BASE + 19.0), "middle", 11, FAINT, &histogram.number(tick, 0)));
    }

    // The estimate is labelled a line above the limits, whose labels lean away from each other.
    for (name, value) in plot.marks() {
        let (at, text) = (x(histogram.place(value)), format!("{name} {}", histogram.number(value, 1)));
        let (top, dashes, lean) = match name {
            "estimate" => (TOP - 26.0, "none", 0.5),
            "lower" => (TOP - 8.0, "4 3", 1.05),
            _ => (TOP - 8.0, "4 3", -0.05),
        };
        let length = 6.5 * text.len() as f64;
        parts.push(line((at, top), (at, BASE), INK, dashes));
        parts.push(label(
            ((at - lean * length).min(WIDTH - length).max(4.0), top - 4.0),
            "start",
            12,
            INK,
            &text,
        ));
    }

    let notes = wrap(&plot.interval.notes.to_string(), 96);
    for (row, text) in notes.iter().enumerate() {
        parts.push(label((LEFT, BASE + 40.0 + 14.0 * row as f64), "start", 11, WARNING, text));
    }
    let height = BASE + 34.0 + 14.0 * notes.len() as f64;
    image((WIDTH, height), &plot.heading(), &parts)
}
