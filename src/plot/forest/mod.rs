//! Estimates one above another, each with its limits, against the line of no effect.

mod axis;
mod svg;
mod text;

use self::axis::Axis;
use super::{Format, LONGEST_TITLE, as_percent, on_one_line};

/// The most characters of a label that are shown.
const LONGEST_LABEL: usize = 36;

/// The two ends of a row's bar.
#[derive(Clone, Copy)]
pub struct Whiskers {
    /// The lower limit.
    pub lower: f64,
    /// The upper limit.
    pub upper: f64,
}

/// One estimate. A number that it lacks is NaN.
pub struct ForestRow {
    /// The metric, which the rows next to it may share.
    pub metric: Option<String>,
    /// What tells it from those rows.
    pub label: Option<String>,
    /// The control's label.
    pub control: Option<String>,
    /// Whether it is a ratio or a lift, which have no units.
    pub is_relative: bool,
    /// Where its line of no effect is, if it has one.
    pub null_value: Option<f64>,
    /// The estimate.
    pub estimate: f64,
    /// Its own limits.
    pub own: Whiskers,
    /// Its joint ones.
    pub joint: Whiskers,
    /// Their level.
    pub level: f64,
    /// Its notes.
    pub note: Option<String>,
}

impl ForestRow {
    /// The furthest limit that it has on each side.
    fn widest(&self) -> Whiskers {
        Whiskers { lower: self.joint.lower.min(self.own.lower), upper: self.joint.upper.max(self.own.upper) }
    }

    /// The codes of its notes.
    fn codes(&self) -> String {
        let notes = self.note.iter().flat_map(|notes| notes.split(" | "));
        let mut codes: Vec<&str> = notes.filter_map(|note| note.split(':').next()).collect();
        codes.dedup();
        on_one_line(&codes.join(", "), LONGEST_LABEL)
    }
}

/// What a forest plot shows.
pub struct Forest {
    /// The heading, if there is one.
    pub title: Option<String>,
    /// The rows.
    pub rows: Vec<ForestRow>,
}

/// One line of the chart.
enum ChartLine<'a> {
    /// A metric's name, above its rows.
    Heading(String),
    /// A row, and its label.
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
}

impl Forest {
    /// The plot.
    pub fn draw(&self, format: Format) -> String {
        match format {
            Format::Text => text::draw(self),
            Format::Svg => svg::draw(self),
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
        Legend { own, joint: has_joint.then_some("joint limits") }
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
