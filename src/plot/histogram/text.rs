//! The histogram as lines of text, one bar to a line.

use super::{Histogram, Plot};

const LONGEST_BAR: usize = 36;
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];

pub(super) fn draw(plot: &Plot, histogram: &Histogram) -> String {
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
        lines.push(plot.interval.notes.to_string());
    }
    lines.join("\n")
}
