//! A histogram of the replicates, with the estimate and the limits marked.

use super::{
    FAINT, FONT, Format, INK, LONGEST_TITLE, NEARLY_ZERO, NUDGE, PLAIN_PLACES, ROUNDING, SMALL_FONT, Stroke,
    TITLE_FONT, TextAnchor, WARNING, image, label, line, on_one_line, pixel, printable, round_step, wrap,
};
use crate::estimate::Quantiles;
use crate::infer::Interval;

/// The most bins: few enough lines of text for a terminal, and bars in an image that are still wide.
const TEXT_BINS: usize = 16;
const SVG_BINS: usize = 40;

/// The quantiles of the replicates that the bins span, so that a few wild ones do not squeeze the rest.
const SPANNED: [f64; 2] = [0.001, 0.999];

/// A value that is marked on the histogram.
#[derive(Clone, Copy)]
enum Mark {
    Lower,
    Estimate,
    Upper,
}

impl Mark {
    fn name(self) -> &'static str {
        match self {
            Self::Lower => "lower",
            Self::Estimate => "estimate",
            Self::Upper => "upper",
        }
    }
}

pub(crate) struct Plot<'a> {
    /// The heading. It is user text, and may hold anything.
    pub(crate) title: &'a str,
    /// The interval's level and method, in words.
    pub(crate) caption: String,
    pub(crate) interval: &'a Interval,
    pub(crate) replicates: &'a [f64],
}

impl Plot<'_> {
    pub(crate) fn draw(&self, format: Format) -> String {
        match format {
            Format::Text => as_text(self, &Histogram::new(self, TEXT_BINS)),
            Format::Svg => as_svg(self, &Histogram::new(self, SVG_BINS)),
        }
    }

    /// The title, on one line and of a bounded length.
    fn heading(&self) -> String {
        on_one_line(self.title, LONGEST_TITLE)
    }

    /// The finite ones among the lower limit, the estimate and the upper limit.
    fn marks(&self) -> impl Iterator<Item = (Mark, f64)> {
        let Interval { lower, estimate, upper, .. } = *self.interval;
        [(Mark::Lower, lower), (Mark::Estimate, estimate), (Mark::Upper, upper)]
            .into_iter()
            .filter(|(_, x)| x.is_finite())
    }
}

/// Counts in bins of a round width. The end bins also take any replicates beyond them.
struct Histogram {
    /// The first bin's lower edge, in widths.
    first: f64,
    width: f64,
    counts: Vec<usize>,
}

impl Histogram {
    /// At most about `most` bins, over the marks and the middle 99.8% of the replicates.
    fn new(plot: &Plot, most: usize) -> Self {
        let quantiles = Quantiles::new(plot.replicates);
        let ends = || plot.marks().map(|(_, x)| x).chain(SPANNED.map(|p| quantiles.at(p)));
        let (low, high) = (ends().fold(f64::MAX, f64::min), ends().fold(f64::MIN, f64::max));
        let least_width = high / most as f64 - low / most as f64;
        let size = high.abs().max(low.abs());
        // Where all are equal, the one bin is a hundredth of their size, or 1 if they are 0.
        let width_of_point = size.max(NEARLY_ZERO) / 100.0 + f64::from(size == 0.0);
        let width = round_step(if least_width > ROUNDING * size { least_width } else { width_of_point });
        let first = (low / width + NUDGE).floor();
        let bins = (high / width + NUDGE - first) as usize + 1;
        let mut histogram = Self { first, width, counts: vec![0; bins.min(2 * most)] };
        for &replicate in plot.replicates {
            let bin = histogram.bin(replicate);
            histogram.counts[bin] += 1;
        }
        histogram
    }

    /// Where `x` lies, in bins from the first edge.
    fn place(&self, x: f64) -> f64 {
        x / self.width - self.first
    }

    fn bin(&self, x: f64) -> usize {
        ((self.place(x) + NUDGE) as usize).min(self.counts.len() - 1)
    }

    fn edge(&self, bin: usize) -> f64 {
        (self.first + bin as f64) * self.width
    }

    fn tallest(&self) -> usize {
        self.counts.iter().copied().max().unwrap_or(1)
    }

    /// `x` with enough digits to tell bins apart, and `extra` more.
    fn number(&self, x: f64, extra: usize) -> String {
        let last_digit = (libm::log10(self.width) + NUDGE).floor();
        if PLAIN_PLACES.contains(&last_digit) {
            let decimals = (extra as f64 - last_digit).max(0.0) as usize;
            // Adding 0 turns -0 into 0.
            format!("{:.decimals$}", x + 0.0)
        } else {
            let farthest_edge = self.edge(0).abs().max(self.edge(self.counts.len()).abs());
            let decimals = (libm::log10(farthest_edge) - last_digit) as usize + extra;
            format!("{x:.decimals$e}")
        }
    }
}

const LONGEST_BAR: usize = 36;
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];

fn as_text(plot: &Plot, histogram: &Histogram) -> String {
    let edges: Vec<String> =
        (0..histogram.counts.len()).map(|bin| histogram.number(histogram.edge(bin), 0)).collect();
    let margin = edges.iter().map(String::len).max().unwrap_or(0);
    let mut lines = vec![plot.heading(), plot.caption.clone()];
    for (bin, (edge, &count)) in edges.iter().zip(&histogram.counts).enumerate() {
        let eighths = (8 * LONGEST_BAR * count).div_ceil(histogram.tallest());
        let bar = "█".repeat(eighths / 8) + EIGHTHS[eighths % 8];
        let here = plot.marks().filter(|&(_, x)| histogram.bin(x) == bin);
        let marks: Vec<String> =
            here.map(|(mark, x)| format!("{} {}", mark.name(), histogram.number(x, 2))).collect();
        let pointer = if marks.is_empty() { "" } else { "< " };
        lines.push(
            format!("{edge:>margin$} |{bar:LONGEST_BAR$} {pointer}{}", marks.join(", ")).trim_end().into(),
        );
    }
    if !plot.interval.notes.is_empty() {
        lines.push(printable(&plot.interval.notes.to_string()).collect());
    }
    lines.join("\n")
}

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

fn as_svg(plot: &Plot, histogram: &Histogram) -> String {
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
