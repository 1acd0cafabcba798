//! The forest plot as lines of text.

use unicode_width::UnicodeWidthStr;

use super::axis::WrittenRow;
use super::{Axis, ChartLine, Forest, ForestRow, Legend, Whiskers};

/// The characters across a panel.
const CELLS: usize = 45;

pub(super) fn draw(forest: &Forest) -> String {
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
                    format!("  {label}{gap}  {}  {numbers}  {}", bar(row, axis), row.codes())
                }
            });
        }
        lines.extend(ruler(axis).map(|line| format!("  {:label_room$}  {line}", "")));
    }
    let Legend { own, joint } = forest.legend();
    let legend = [
        Some("● estimate".into()),
        Some(format!("━ {own}")),
        joint.map(|joint| format!("─ {joint}")),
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
