//! Average precision: the mean, over the positive rows, of the precision at each one's score.

use super::ladder::{Ladder, Rung, Stretch, running};
use crate::number::{Change, Expansion};
use crate::statistic::Measure;
use crate::statistic::row_term::{Remover, RowTerm, View, remainder};

/// The area under the precision-recall curve, taken in steps. Tied scores are one threshold.
pub struct AveragePrecision {
    pub score: usize,
    pub label: usize,
}

fn precision(rung: Rung) -> f64 {
    rung.marked_from_here / rung.reaching()
}

/// A threshold's part of the total.
fn part(rung: Rung) -> f64 {
    if rung.marked == 0.0 { 0.0 } else { rung.marked * precision(rung) }
}

/// The total of the positive rows' precisions.
fn total_precision(ladder: &Ladder) -> f64 {
    ladder.rungs.iter().copied().map(part).sum()
}

/// The weight of those rows.
fn positives(ladder: &Ladder) -> f64 {
    ladder.rungs.first().map_or(0.0, |rung| rung.marked_from_here)
}

impl RowTerm for AveragePrecision {
    fn measure(&self) -> Measure {
        Measure::Share
    }

    fn ranked_columns(&self) -> &[usize] {
        std::slice::from_ref(&self.score)
    }

    fn value(&self, view: &View) -> f64 {
        let ladder = Ladder::new(view, self.score, self.label);
        total_precision(&ladder) / positives(&ladder)
    }

    /// A row lowers the precision at every threshold that it passes, unless it is positive.
    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let ladder = Ladder::new(view, self.score, self.label);
        let (total, positives) = (total_precision(&ladder), positives(&ladder));
        let rungs = || ladder.rungs.iter().copied();
        let gain = running(0.0, rungs(), |sum, rung| sum + rung.marked / rung.reaching());
        let loss = running(0.0, rungs(), |sum, rung| sum + part(rung) / rung.reaching());
        ladder.for_each_row(|row, passed, own| {
            let as_positive =
                own.map_or(0.0, |own| precision(ladder.rungs[own]) - total / positives + gain[passed]);
            by_row[row] += factor * (as_positive - loss[passed]) / positives;
        });
    }

    fn remover<'a>(&'a self, view: &'a View) -> Remover<'a> {
        let ladder = Ladder::new(view, self.score, self.label);
        let (total, positives) = (total_precision(&ladder), positives(&ladder));
        // Σ numerator / (reaching - w) over the rungs before each.
        let sums = |numerator: fn(&Rung) -> f64| {
            running(Expansion::default(), ladder.rungs.iter(), |sum, rung| {
                sum.plus(numerator(rung), Expansion::constant(1.0).over(rung.reaching()))
            })
        };
        let (of_parts, of_marked) =
            (sums(|rung| rung.marked * rung.marked_from_here), sums(|rung| rung.marked));
        Box::new(move |removed| {
            let mut gain = 0.0;
            ladder.without(removed, |stretch| match stretch {
                Stretch::Near { rung, left } => gain += part(left) - part(ladder.rungs[rung]),
                Stretch::Far { rungs, lost, lost_marked } => {
                    let within = |sums: &[Expansion]| sums[rungs.end].plus(-1.0, sums[rungs.start]);
                    gain += within(&of_parts).rise(lost) - lost_marked * within(&of_marked).at(lost);
                }
            });
            let lost: f64 =
                removed.iter().filter(|one| ladder.is_marked(one.row)).map(|one| one.weight).sum();
            Change::by(total, gain) / Change::new(positives, remainder(positives, lost), -lost)
        })
    }

    fn is_smooth(&self) -> bool {
        true
    }

    fn scratch(&self) -> usize {
        6 + 2 * Expansion::SIZE
    }

    fn cost_per_row(&self) -> f64 {
        25.0
    }
}
