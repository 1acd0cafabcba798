//! Estimates one above another, each with its limits, against the line of no effect.

use crate::note::SEPARATOR;
use unicode_width::UnicodeWidthStr;

use super::{
    FAINT, FONT, Format, INK, LONGEST_TITLE, NEARLY_ZERO, NUDGE, PLAIN_PLACES, ROUNDING, SMALL_FONT, Stroke,
    TITLE_FONT, TextAnchor, WARNING, as_percent, image, label, line, on_one_line, pixel, round_step,
};

/// The most characters of a label that are shown.
const LONGEST_LABEL: usize = 36;

/// The two ends of a row's bar.
#[derive(Clone, Copy)]
pub(crate) struct Whiskers {
    pub(crate) lower: f64,
    pub(crate) upper: f64,
}

/// One estimate. A number that it lacks is NaN.
pub(crate) struct ForestRow {
    /// The metric, which the rows next to it may share.
    pub(crate) metric: Option<String>,
    /// What tells it from those rows.
    pub(crate) label: Option<String>,
    pub(crate) control: Option<String>,
    /// Whether it is a ratio or a lift, which have no units.
    pub(crate) is_relative: bool,
    /// Where its line of no effect is, if it has one.
    pub(crate) null_value: Option<f64>,
    pub(crate) estimate: f64,
    pub(crate) own: Whiskers,
    pub(crate) joint: Whiskers,
    pub(crate) level: f64,
    /// The value beyond which it would be unacceptably worse.
    pub(crate) margin: f64,
    pub(crate) verdict: Option<String>,
    pub(crate) note: Option<String>,
}

impl ForestRow {
    /// The furthest limit that it has on each side.
    fn widest(&self) -> Whiskers {
        Whiskers { lower: self.joint.lower.min(self.own.lower), upper: self.joint.upper.max(self.own.upper) }
    }

    /// How far its estimate and its own finite limits spread, if they do.
    fn width(&self) -> Option<f64> {
        let (low, high) = extent([self.own.lower, self.own.upper, self.estimate].into_iter());
        Some(high - low).filter(|width| width.is_finite() && *width > 0.0)
    }

    fn shown_verdict(&self) -> String {
        on_one_line(self.verdict.as_deref().unwrap_or_default(), LONGEST_LABEL)
    }

    fn codes(&self) -> String {
        let notes = self.note.iter().flat_map(|notes| notes.split(SEPARATOR));
        let mut codes: Vec<&str> = notes.filter_map(|note| note.split(':').next()).collect();
        codes.dedup();
        on_one_line(&codes.join(", "), LONGEST_LABEL)
    }
}

pub(crate) struct Forest {
    pub(crate) title: Option<String>,
    pub(crate) rows: Vec<ForestRow>,
}

enum ChartLine<'a> {
    /// A metric's name, above its rows.
    Heading(String),
    Row(String, &'a ForestRow),
}

/// Lines that share an axis.
struct Panel<'a> {
    lines: Vec<ChartLine<'a>>,
    axis: Axis,
}

/// What the two kinds of limit are called.
struct Legend {
    own: String,
    /// `None` if no row has joint limits.
    joint: Option<&'static str>,
    /// `None` if no row has a margin.
    margin: Option<&'static str>,
}

impl Forest {
    pub(crate) fn draw(&self, format: Format) -> String {
        match format {
            Format::Text => as_text(self),
            Format::Svg => as_svg(self),
        }
    }

    fn heading(&self) -> Option<String> {
        self.title.as_ref().map(|title| on_one_line(title, LONGEST_TITLE))
    }

    /// A panel for each metric, or one for them all if they are ratios or lifts.
    fn panels(&self) -> Vec<Panel<'_>> {
        let share_axis = |a: &ForestRow, b: &ForestRow| {
            a.null_value == b.null_value
                && a.is_relative == b.is_relative
                && (a.is_relative || a.metric == b.metric)
        };
        let panel = |rows| Panel { lines: lines(rows), axis: Axis::new(rows, rows[0].null_value) };
        self.rows.chunk_by(share_axis).map(panel).collect()
    }

    fn legend(&self) -> Legend {
        let level = self.rows.first().map_or(f64::NAN, |row| row.level);
        let own = match self.rows.iter().all(|row| row.level == level) {
            true => format!("{}% limits", as_percent(level)),
            false => "limits".into(),
        };
        let has_joint = self.rows.iter().any(|row| !row.joint.lower.is_nan());
        let has_margin = self.rows.iter().any(|row| row.margin.is_finite());
        Legend { own, joint: has_joint.then_some("joint limits"), margin: has_margin.then_some("margin") }
    }

    /// The control that all the rows share, in words.
    fn against(&self) -> Option<String> {
        let control = self.rows.first()?.control.as_ref();
        let control = control.filter(|_| self.rows.iter().all(|row| row.control.as_ref() == control))?;
        Some(format!("against {}", on_one_line(control, LONGEST_LABEL)))
    }
}

/// The lines for `rows`. A metric whose rows have labels gets a heading.
fn lines(rows: &[ForestRow]) -> Vec<ChartLine<'_>> {
    let shown = |text: Option<&String>| text.map_or(String::new(), |text| on_one_line(text, LONGEST_LABEL));
    let mut lines = Vec::new();
    for rows in rows.chunk_by(|a, b| a.metric == b.metric) {
        let metric = rows[0].metric.as_ref();
        if let Some(metric) = metric.filter(|_| rows.iter().any(|row| row.label.is_some())) {
            lines.push(ChartLine::Heading(on_one_line(metric, LONGEST_TITLE)));
            lines.extend(rows.iter().map(|row| {
                ChartLine::Row(row.label.as_ref().map_or("all".into(), |label| shown(Some(label))), row)
            }));
        } else {
            lines.extend(rows.iter().map(|row| ChartLine::Row(shown(row.label.as_ref().or(metric)), row)));
        }
    }
    lines
}

/// One thin row would squeeze all the others, so limits are cut off this many typical widths beyond the estimates.
const MOST_WIDTHS: f64 = 3.0;

/// The share of the range that is left clear at each end.
const MARGIN: f64 = 0.03;

/// There are at most this many steps between ticks.
const MOST_STEPS: f64 = 8.0;

struct Axis {
    low: f64,
    high: f64,
    /// Where the line of no effect is, if there is one.
    pub(crate) null_value: Option<f64>,
    /// The last digit that is shown of a row's numbers, as a power of ten, unless the row needs more.
    last_digit: f64,
}

/// A row's numbers as they are written. Those that it lacks are empty.
struct WrittenRow {
    pub(crate) estimate: String,
    /// Its own limits, in brackets.
    pub(crate) limits: String,
}

/// The least and the greatest of the finite `values`.
fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let finite = values.filter(|x| x.is_finite());
    finite.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)))
}

impl Axis {
    pub(crate) fn new(rows: &[ForestRow], null_value: Option<f64>) -> Self {
        let mut widths: Vec<f64> = rows.iter().filter_map(ForestRow::width).collect();
        widths.sort_unstable_by(f64::total_cmp);
        let typical = widths.get(widths.len().saturating_sub(1) / 2).copied();

        let (least, most) = extent(rows.iter().flat_map(|row| [row.estimate, row.margin]).chain(null_value));
        let (least, most) = if least <= most { (least, most) } else { (0.0, 0.0) };
        let reach = MOST_WIDTHS * typical.unwrap_or(0.0);
        let ends =
            rows.iter().flat_map(|row| [row.own.lower, row.own.upper, row.joint.lower, row.joint.upper]);
        let (low, high) = extent(ends.chain([least, most]));
        let (low, high) = (low.max(least - reach), high.min(most + reach));
        let size = low.abs().max(high.abs());
        let margin = match MARGIN * high - MARGIN * low {
            margin if margin > ROUNDING * size => margin,
            _ => MARGIN * if size > NEARLY_ZERO { size } else { 1.0 },
        };
        // The rows share their decimals, but a very narrow one adds at most two to those of a typical row.
        let finest = typical.map_or(margin, |typical| widths[0].max(typical / 100.0));
        Self {
            low: (low - margin).max(f64::MIN),
            high: (high + margin).min(f64::MAX),
            null_value,
            last_digit: second_digit(finest),
        }
    }

    /// Where `x` lies, from 0 to 1 if it is within the range.
    pub(crate) fn place(&self, x: f64) -> f64 {
        // The difference of two halves cannot overflow.
        (0.5 * x - 0.5 * self.low) / (0.5 * self.high - 0.5 * self.low)
    }

    /// The round values within the range, each with its label.
    pub(crate) fn ticks(&self) -> Vec<(f64, String)> {
        let step = round_step(self.high / MOST_STEPS - self.low / MOST_STEPS);
        let (first, last_digit) = ((self.low / step).ceil(), (libm::log10(step) + NUDGE).floor());
        let values = (0..=MOST_STEPS as u8).map(|steps| (first + f64::from(steps)) * step);
        values.filter(|&x| x <= self.high).map(|x| (x, number(x, last_digit))).collect()
    }

    /// A row's estimate and its limits, as they are written.
    pub(crate) fn numbers(&self, row: &ForestRow) -> WrittenRow {
        // Two digits of its width tell its limits apart. With no width but rounding, it shows two of its estimate.
        let width =
            row.width().filter(|&width| row.estimate.is_nan() || width > ROUNDING * row.estimate.abs());
        let size = width.or(Some(row.estimate.abs()).filter(|size| size.is_normal()));
        let last_digit = size.map_or(self.last_digit, |size| second_digit(size).min(self.last_digit));
        let [estimate, lower, upper] =
            [row.estimate, row.own.lower, row.own.upper].map(|x| number(x, last_digit));
        let limits = if row.own.lower.is_nan() { String::new() } else { format!("[{lower}, {upper}]") };
        WrittenRow { estimate, limits }
    }
}

/// The power of ten of the second significant digit of `size`.
fn second_digit(size: f64) -> f64 {
    libm::log10(size).floor() - 1.0
}

/// `x` down to the digit for this power of ten.
fn number(x: f64, last_digit: f64) -> String {
    /// A double has no more digits than this after its first.
    const MOST_DIGITS: f64 = 15.0;
    /// So one beyond this would be written with digits that mean nothing.
    const LARGEST_PLAIN: f64 = 1e15;
    // Adding 0 turns -0 into 0.
    match x + 0.0 {
        x if x.is_nan() => String::new(),
        x if x.is_infinite() => x.to_string(),
        x if PLAIN_PLACES.contains(&last_digit) && x.abs() < LARGEST_PLAIN => {
            format!("{x:.*}", (-last_digit).max(0.0) as usize)
        }
        0.0 => "0".into(),
        x => format!("{x:.*e}", (libm::log10(x.abs()).floor() - last_digit).clamp(0.0, MOST_DIGITS) as usize),
    }
}

/// The characters across a panel.
const CELLS: usize = 45;

fn as_text(forest: &Forest) -> String {
    let panels = forest.panels();
    let rows = || {
        let lines = panels.iter().flat_map(|panel| panel.lines.iter().map(move |line| (line, &panel.axis)));
        lines.filter_map(|(line, axis)| {
            if let ChartLine::Row(label, row) = line { Some((label, axis.numbers(row))) } else { None }
        })
    };
    let label_room = rows().map(|(label, _)| label.width()).max().unwrap_or(0);
    let estimate_room = rows().map(|(_, written)| written.estimate.len()).max().unwrap_or(0);
    let limits_room = rows().map(|(_, written)| written.limits.len()).max().unwrap_or(0);
    let verdict_room = forest
        .rows
        .iter()
        .map(|row| row.shown_verdict().width() + 2)
        .max()
        .filter(|&room| room > 2)
        .unwrap_or(0);

    let mut lines: Vec<String> = forest.heading().into_iter().collect();
    for panel in &panels {
        let axis = &panel.axis;
        for line in &panel.lines {
            lines.push(match line {
                ChartLine::Heading(metric) => metric.clone(),
                ChartLine::Row(label, row) => {
                    let gap = " ".repeat(label_room - label.width());
                    let WrittenRow { estimate, limits } = axis.numbers(row);
                    let numbers = format!("{estimate:>estimate_room$} {limits:limits_room$}");
                    let verdict = row.shown_verdict();
                    format!(
                        "  {label}{gap}  {}  {numbers}  {verdict:verdict_room$}{}",
                        bar(row, axis),
                        row.codes()
                    )
                }
            });
        }
        lines.extend(ruler(axis).map(|line| format!("  {:label_room$}  {line}", "")));
    }
    let Legend { own, joint, margin } = forest.legend();
    let legend = [
        Some("● estimate".into()),
        Some(format!("━ {own}")),
        joint.map(|joint| format!("─ {joint}")),
        margin.map(|margin| format!("╎ {margin}")),
        forest.against(),
    ];
    lines.push(legend.into_iter().flatten().collect::<Vec<_>>().join("   "));
    lines.iter().map(|line| line.trim_end()).collect::<Vec<_>>().join("\n")
}

/// The cell that `x` lies in.
fn cell(x: f64, axis: &Axis) -> usize {
    ((axis.place(x) * CELLS as f64) as usize).min(CELLS - 1)
}

/// A row's marks. One touches the line of no effect only if it reaches that value.
fn bar(row: &ForestRow, axis: &Axis) -> String {
    let null_cell = axis.null_value.map(|value| cell(value, axis));
    let cell_of = |x: f64| match axis.null_value.zip(null_cell) {
        Some((value, at)) if x > value => cell(x, axis).max(at + 1).min(CELLS - 1),
        Some((value, at)) if x < value => cell(x, axis).min(at.saturating_sub(1)),
        _ => cell(x, axis),
    };
    let mut cells = [' '; CELLS];
    if let Some(at) = null_cell {
        cells[at] = '│';
    }
    let mut stroke = |Whiskers { lower, upper }: Whiskers, plain: char, crossing: char| {
        if lower <= upper {
            let mark = |at: usize| if null_cell == Some(at) { crossing } else { plain };
            (cell_of(lower)..=cell_of(upper)).for_each(|at| cells[at] = mark(at));
        }
    };
    stroke(row.joint, '─', '┼');
    stroke(row.own, '━', '┿');
    if row.margin.is_finite() {
        let is_crossed = (row.widest().lower..=row.widest().upper).contains(&row.margin);
        cells[cell_of(row.margin)] = if is_crossed { '╫' } else { '╎' };
    }
    if axis.place(row.widest().lower) < 0.0 {
        cells[0] = '<';
    }
    if axis.place(row.widest().upper) > 1.0 {
        cells[CELLS - 1] = '>';
    }
    if row.estimate.is_finite() {
        cells[cell_of(row.estimate)] = '●';
    }
    cells.iter().collect()
}

/// The axis, and beneath it the labels that fit.
fn ruler(axis: &Axis) -> [String; 2] {
    let (mut marks, mut labels) = (['╌'; CELLS], String::new());
    for (tick, label) in axis.ticks() {
        let start = cell(tick, axis).saturating_sub(label.len() / 2);
        if labels.is_empty() || start > labels.len() {
            marks[cell(tick, axis)] = '┬';
            labels = format!("{labels:start$}{label}");
        }
    }
    [marks.iter().collect(), labels]
}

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
    /// Where the panels start, the estimates end, and the verdicts and the notes start.
    left: f64,
    estimates: f64,
    verdicts: f64,
    notes: f64,
    /// The right edge of all that is drawn.
    right: f64,
}

fn as_svg(forest: &Forest) -> String {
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
    let verdicts = estimates + PADDING + limits_room;
    let with_verdicts = forest.rows.iter().filter(|row| row.verdict.is_some());
    let notes =
        verdicts + with_verdicts.map(|row| room(&row.shown_verdict()) + PADDING / 2.0).fold(0.0, f64::max);
    let mut canvas =
        Canvas { parts: Vec::new(), top: PADDING, left, estimates, verdicts, notes, right: notes };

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
        self.write(self.verdicts, INK, &row.shown_verdict());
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
        if row.margin.is_finite() {
            self.margin(self.x(row.margin, axis));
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

    fn margin(&mut self, x: f64) {
        self.parts.push(line(
            pixel(x, self.top + 1.0),
            pixel(x, self.top + LINE_HEIGHT - 1.0),
            WARNING,
            Stroke::Solid,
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
        let Legend { own, joint, margin } = forest.legend();
        self.dot(PADDING + 5.0, CLEAR);
        self.write(2.0 * PADDING, FAINT, "estimate");
        let mut x = 3.0 * PADDING + room("estimate");
        for (name, thickness) in [(Some(own.as_str()), THICK), (joint, THIN)] {
            let Some(name) = name else { continue };
            self.bar(x, x + SWATCH, thickness, CLEAR);
            self.write(x + SWATCH + 6.0, FAINT, name);
            x += SWATCH + PADDING + room(name);
        }
        if let Some(name) = margin {
            self.margin(x);
            self.write(x + 6.0, FAINT, name);
            x += PADDING + room(name);
        }
        self.write(x, FAINT, &forest.against().unwrap_or_default());
        self.top += LINE_HEIGHT;
    }
}
