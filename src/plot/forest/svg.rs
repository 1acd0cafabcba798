//! The forest plot as an SVG image.

use unicode_width::UnicodeWidthStr;

use super::axis::WrittenRow;
use super::{Axis, ChartLine, Forest, ForestRow, Legend, Panel, Whiskers};
use crate::plot::markup::{
    FAINT, FONT, INK, SMALL_FONT, Stroke, TITLE_FONT, TextAnchor, WARNING, image, label, line, pixel,
};

const PADDING: f64 = 16.0;
const PANEL_WIDTH: f64 = 380.0;
const LINE_HEIGHT: f64 = 18.0;
/// A baseline this far below a line's middle centres its text.
const DROP: f64 = 4.0;
const GRID: &str = "#e4e7eb";
/// A row has this colour if its widest limits exclude the null value, or if there is none.
const CLEAR: &str = "#1565a8";
const UNCLEAR: &str = "#7b8794";
const THICK: f64 = 4.0;
const THIN: f64 = 1.2;
/// The length of an arrow's head.
const ARROW: f64 = 6.0;

/// Room for `text` in most fonts.
fn room(text: &str) -> f64 {
    /// A character's width, as a share of the font's size.
    const ASPECT: f64 = 0.6;
    ASPECT * f64::from(FONT) * text.width() as f64
}

/// The image so far, and where its columns lie.
struct Canvas {
    parts: Vec<String>,
    /// The top of the next line.
    top: f64,
    /// Where the panels start, the estimates end, and the notes start.
    left: f64,
    estimates: f64,
    notes: f64,
    /// The right edge of all that is drawn.
    right: f64,
}

pub(super) fn draw(forest: &Forest) -> String {
    let panels = forest.panels();
    let (mut label_room, mut estimate_room, mut limits_room) = (0.0_f64, 0.0_f64, 0.0_f64);
    for panel in &panels {
        for chart_line in &panel.lines {
            let ChartLine::Row(name, row) = chart_line else { continue };
            let WrittenRow { estimate, limits } = panel.axis.numbers(row);
            label_room = label_room.max(room(name));
            estimate_room = estimate_room.max(room(&estimate));
            limits_room = limits_room.max(room(&limits));
        }
    }
    let left = 3.0 * PADDING + label_room;
    let estimates = left + PANEL_WIDTH + PADDING + estimate_room;
    let notes = estimates + PADDING + limits_room;
    let mut canvas = Canvas { parts: Vec::new(), top: PADDING, left, estimates, notes, right: notes };

    if let Some(heading) = forest.heading() {
        canvas.parts.push(label(
            pixel(PADDING, canvas.top + 12.0),
            TextAnchor::Start,
            TITLE_FONT,
            INK,
            &heading,
        ));
        let enlargement = f64::from(TITLE_FONT) / f64::from(FONT);
        canvas.right = canvas.right.max(PADDING + enlargement * room(&heading));
        canvas.top += 1.5 * LINE_HEIGHT;
    }
    panels.iter().for_each(|panel| canvas.panel(panel));
    canvas.legend(forest);
    let (width, height) = ((canvas.right + PADDING).ceil(), (canvas.top + PADDING).ceil());
    image(width, height, &forest.heading().unwrap_or("Estimates and their limits".into()), &canvas.parts)
}

impl Canvas {
    fn x(&self, value: f64, axis: &Axis) -> f64 {
        self.left + PANEL_WIDTH * axis.place(value).clamp(0.0, 1.0)
    }

    /// Writes `text` from `x` on the current line.
    fn write(&mut self, x: f64, colour: &str, text: &str) {
        if !text.is_empty() {
            self.parts.push(label(pixel(x, self.middle() + DROP), TextAnchor::Start, FONT, colour, text));
            self.right = self.right.max(x + room(text));
        }
    }

    fn middle(&self) -> f64 {
        self.top + LINE_HEIGHT / 2.0
    }

    fn panel(&mut self, Panel { lines, axis }: &Panel) {
        let (top, base) = (self.top, self.top + LINE_HEIGHT * lines.len() as f64 + 2.0);
        // A tick gets its label only if that starts beyond the end of the last one.
        let mut taken = f64::NEG_INFINITY;
        for (tick, text) in axis.ticks() {
            let x = self.x(tick, axis);
            self.parts.push(line(pixel(x, top), pixel(x, base + 4.0), GRID, Stroke::Solid));
            if x - room(&text) / 2.0 > taken {
                self.parts.push(label(pixel(x, base + 16.0), TextAnchor::Middle, SMALL_FONT, FAINT, &text));
                taken = x + room(&text) / 2.0;
            }
        }
        self.parts.push(line(
            pixel(self.left, base),
            pixel(self.left + PANEL_WIDTH, base),
            FAINT,
            Stroke::Solid,
        ));
        if let Some(x) = axis.null_value.map(|value| self.x(value, axis)) {
            self.parts.push(line(pixel(x, top), pixel(x, base + 4.0), INK, Stroke::Solid));
        }
        for chart_line in lines {
            match chart_line {
                ChartLine::Heading(metric) => {
                    self.parts.push(r#"<g font-weight="bold">"#.into());
                    self.write(PADDING, INK, metric);
                    self.parts.push("</g>".into());
                }
                ChartLine::Row(name, row) => self.row(name, row, axis),
            }
            self.top += LINE_HEIGHT;
        }
        self.top += 1.75 * LINE_HEIGHT;
    }

    fn row(&mut self, name: &str, row: &ForestRow, axis: &Axis) {
        let WrittenRow { estimate, limits } = axis.numbers(row);
        self.write(1.75 * PADDING, INK, name);
        self.parts.push(label(
            pixel(self.estimates, self.middle() + DROP),
            TextAnchor::End,
            FONT,
            INK,
            &estimate,
        ));
        self.write(self.estimates + PADDING / 2.0, FAINT, &limits);
        self.write(self.notes, WARNING, &row.codes());

        let widest = row.widest();
        let is_clear = axis.null_value.is_none_or(|value| value < widest.lower || value > widest.upper);
        let (colour, y) = (if is_clear { CLEAR } else { UNCLEAR }, self.middle());
        for (Whiskers { lower, upper }, thickness) in [(row.joint, THIN), (row.own, THICK)] {
            if lower <= upper {
                self.bar(self.x(lower, axis), self.x(upper, axis), thickness, colour);
            }
        }
        // An arrow marks a limit beyond the panel.
        for (limit, outwards) in [(widest.lower, -ARROW), (widest.upper, ARROW)] {
            if limit.is_infinite() || limit.is_finite() && !(0.0..=1.0).contains(&axis.place(limit)) {
                let x = self.x(limit, axis);
                self.parts.push(format!(
                    r#"<path d="M{x:.1} {:.1}v9l{outwards} -4.5z" fill="{colour}"/>"#,
                    y - 4.5
                ));
            }
        }
        if row.estimate.is_finite() {
            self.dot(self.x(row.estimate, axis), colour);
        }
    }

    fn bar(&mut self, from: f64, to: f64, thickness: f64, colour: &str) {
        let y = self.middle();
        self.parts.push(format!(
            r#"<path d="M{from:.1} {y:.1}H{to:.1}" stroke="{colour}" stroke-width="{thickness}"/>"#
        ));
    }

    fn dot(&mut self, x: f64, colour: &str) {
        let y = self.middle();
        self.parts.push(format!(
            r##"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" fill="#fff" stroke="{colour}" stroke-width="2"/>"##
        ));
    }

    fn legend(&mut self, forest: &Forest) {
        /// The length of the bar that is shown beside its name.
        const SWATCH: f64 = 20.0;
        let Legend { own, joint } = forest.legend();
        self.dot(PADDING + 5.0, CLEAR);
        self.write(2.0 * PADDING, FAINT, "estimate");
        let mut x = 3.0 * PADDING + room("estimate");
        for (name, thickness) in [(Some(own.as_str()), THICK), (joint, THIN)] {
            let Some(name) = name else { continue };
            self.bar(x, x + SWATCH, thickness, CLEAR);
            self.write(x + SWATCH + 6.0, FAINT, name);
            x += SWATCH + PADDING + room(name);
        }
        self.write(x, FAINT, &forest.against().unwrap_or_default());
        self.top += LINE_HEIGHT;
    }
}
