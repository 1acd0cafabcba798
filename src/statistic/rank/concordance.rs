//! Gini's coefficient, the area under the ROC curve, and average precision.
//!
//! The first two rest on Q = Σᵢ Σⱼ wᵢ wⱼ vᵢ sign(xᵢ - xⱼ), for a sorted column x and a mark v on each row.

use smallvec::SmallVec;

use super::line::balances;
use super::risk_table::{RiskSet, RiskTable, Stretch, running};
use crate::error::{Error, Result};
use crate::number::{Change, Expansion, Real, Slope};
use crate::sample::Sample;
use crate::statistic::row_term::{LeaveOut, Removed, RowTerm, View, remainder};
use crate::statistic::{Fit, Measure};

/// Gini's coefficient. The mark is the value itself.
pub(crate) struct Gini {
    pub(crate) column: usize,
}

/// The chance that a positive row outscores a negative one. The mark is the label.
pub(crate) struct Auc {
    pub(crate) score: usize,
    pub(crate) label: usize,
}

/// The sums that both are functions of, or else a derivative or a change of each.
#[derive(Clone, Copy, Default)]
struct MarkedSums<T> {
    q: T,
    /// Σ w.
    n: T,
    /// Σ w v.
    marks: T,
}

impl MarkedSums<f64> {
    /// `join` of each sum and its counterpart in `other`.
    #[inline]
    fn zip<T>(self, other: Self, join: impl Fn(f64, f64) -> T) -> MarkedSums<T> {
        MarkedSums {
            q: join(self.q, other.q),
            n: join(self.n, other.n),
            marks: join(self.marks, other.marks),
        }
    }
}

/// An aggregate that follows from those sums.
trait Concordance: Send + Sync {
    const MEASURE: Measure;

    fn column(&self) -> &usize;

    /// The mark of `row`, whose value in the sorted column is `x`.
    fn mark(&self, view: &View, row: usize, x: f64) -> f64;

    fn finish<T: Real>(&self, view: &View, sums: MarkedSums<T>) -> T;

    fn check_marks(&self, _sample: &Sample) -> Result<()> {
        Ok(())
    }
}

impl Concordance for Gini {
    const MEASURE: Measure = Measure::Share;

    fn column(&self) -> &usize {
        &self.column
    }

    #[inline]
    fn mark(&self, view: &View, _row: usize, x: f64) -> f64 {
        view.scales[self.column].standardize(x)
    }

    /// Q is half of Σᵢ Σⱼ wᵢ wⱼ |xᵢ - xⱼ|, so the coefficient is Q / (n Σ w x).
    fn finish<T: Real>(&self, view: &View, MarkedSums { q, n, marks }: MarkedSums<T>) -> T {
        let total = view.scales[self.column].total(marks, n);
        (q.unless_noise(n * marks) / (n * total)).given_positive(total)
    }
}

impl Concordance for Auc {
    const MEASURE: Measure = Measure::Auc;

    fn column(&self) -> &usize {
        &self.score
    }

    #[inline]
    fn mark(&self, view: &View, row: usize, _x: f64) -> f64 {
        view.sample.value(row, self.label)
    }

    /// Over the pairs of a positive and a negative row, Q is the wins less the losses. Other pairs cancel.
    fn finish<T: Real>(&self, _view: &View, MarkedSums { q, n, marks: positives }: MarkedSums<T>) -> T {
        let pairs = positives * (n - positives).unless_noise(n);
        (q + pairs) / pairs.times(2.0)
    }

    fn check_marks(&self, sample: &Sample) -> Result<()> {
        let other_than_flag =
            |column| (0..sample.rows()).map(|row| sample.value(row, column)).find(|&v| v != 0.0 && v != 1.0);
        let Some(label) = other_than_flag(self.label) else { return Ok(()) };
        let advice = if other_than_flag(self.score).is_none() || label.fract() != 0.0 {
            ". The score comes first, and the true label second".into()
        } else {
            format!(", or a condition such as label = {label}")
        };
        Err(Error::Data(format!("auc(score, label) found the label {label}. Labels must be 0 and 1{advice}")))
    }
}

fn sums(term: &impl Concordance, view: &View) -> MarkedSums<f64> {
    let line = view.line(*term.column());
    let (mut q, mut marks) = (0.0, 0.0);
    balances(
        line.values(),
        |at| line.weight_at(at),
        line.weight(),
        |at, balance| {
            let marked = line.weight_at(at) * term.mark(view, line.order.row(at), line.values()[at]);
            q += marked * balance;
            marks += marked;
        },
    );
    MarkedSums { q, n: line.weight(), marks }
}

/// The derivative of Q by each row's weight.
fn gradient(term: &impl Concordance, view: &View, marks: f64) -> Vec<f64> {
    let line = view.line(*term.column());
    let mark = |at: usize| term.mark(view, line.order.row(at), line.values()[at]);
    let mut by_row = vec![0.0; view.sample.rows()];
    let weight = |at| line.weight_at(at);
    balances(line.values(), weight, line.weight(), |at, balance| {
        by_row[line.order.row(at)] = mark(at) * balance
    });
    balances(
        line.values(),
        |at| weight(at) * mark(at),
        marks,
        |at, balance| by_row[line.order.row(at)] -= balance,
    );
    by_row
}

impl<C: Concordance> RowTerm for C {
    fn measure(&self) -> Measure {
        C::MEASURE
    }

    fn ranked_columns(&self) -> &[usize] {
        std::slice::from_ref(self.column())
    }

    fn value(&self, view: &View) -> f64 {
        self.finish(view, sums(self, view))
    }

    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let (line, sums) = (view.line(*self.column()), sums(self, view));
        let slope_along = |direction| self.finish(view, sums.zip(direction, Slope::new)).slope;
        let by_q = slope_along(MarkedSums { q: 1.0, ..Default::default() });
        let by_weight = slope_along(MarkedSums { n: 1.0, ..Default::default() });
        let by_marks = slope_along(MarkedSums { marks: 1.0, ..Default::default() });
        let gradient = gradient(self, view, sums.marks);
        for (position, &x) in line.values().iter().enumerate() {
            let row = line.order.row(position);
            by_row[row] += factor * (by_q * gradient[row] + by_weight + by_marks * self.mark(view, row, x));
        }
    }

    /// Q is quadratic in the weights: it loses the gradient's share and regains Q of what is removed.
    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
        let sums = sums(self, view);
        let gradient = gradient(self, view, sums.marks);
        let value = move |removed: &Removed| view.sample.value(removed.row, *self.column());
        Box::new(move |removed| {
            let mut removed = SmallVec::<[Removed; 4]>::from_slice(removed);
            removed.sort_unstable_by(|a, b| value(a).total_cmp(&value(b)));
            let values: SmallVec<[f64; 4]> = removed.iter().map(value).collect();
            let weight: f64 = removed.iter().map(|removed| removed.weight).sum();
            let mut deltas = MarkedSums { q: 0.0, n: -weight, marks: 0.0 };
            balances(
                &values,
                |at| removed[at].weight,
                weight,
                |at, balance| {
                    let Removed { row, weight } = removed[at];
                    let mark = self.mark(view, row, values[at]);
                    deltas.q += weight * (mark * balance - gradient[row]);
                    deltas.marks -= weight * mark;
                },
            );
            self.finish(view, sums.zip(deltas, Change::by))
        })
    }

    fn is_smooth(&self) -> bool {
        true
    }

    fn scratch(&self) -> usize {
        1
    }

    fn check(&self, fit: &Fit) -> Result<()> {
        self.check_marks(fit.sample)
    }
}

/// The area under the precision-recall curve, taken in steps. Tied scores are one threshold.
pub(crate) struct AveragePrecision {
    pub(crate) score: usize,
    pub(crate) label: usize,
}

fn precision(risk_set: RiskSet) -> f64 {
    risk_set.marked_from_here / risk_set.at_risk()
}

/// A threshold's part of the total.
fn part(risk_set: RiskSet) -> f64 {
    if risk_set.marked == 0.0 { 0.0 } else { risk_set.marked * precision(risk_set) }
}

/// The total of the positive rows' precisions.
fn total_precision(risk_table: &RiskTable) -> f64 {
    risk_table.risk_sets.iter().copied().map(part).sum()
}

/// The weight of those rows.
fn positives(risk_table: &RiskTable) -> f64 {
    risk_table.risk_sets.first().map_or(0.0, |risk_set| risk_set.marked_from_here)
}

impl RowTerm for AveragePrecision {
    fn measure(&self) -> Measure {
        Measure::Share
    }

    fn ranked_columns(&self) -> &[usize] {
        std::slice::from_ref(&self.score)
    }

    fn value(&self, view: &View) -> f64 {
        let risk_table = RiskTable::new(view, self.score, self.label);
        total_precision(&risk_table) / positives(&risk_table)
    }

    /// A row lowers the precision at every threshold that it passes, unless it is positive.
    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let risk_table = RiskTable::new(view, self.score, self.label);
        let (total, positives) = (total_precision(&risk_table), positives(&risk_table));
        let risk_sets = || risk_table.risk_sets.iter().copied();
        let gain = running(0.0, risk_sets(), |sum, risk_set| sum + risk_set.marked / risk_set.at_risk());
        let loss = running(0.0, risk_sets(), |sum, risk_set| sum + part(risk_set) / risk_set.at_risk());
        risk_table.for_each_row(|row, passed, own| {
            let as_positive = own
                .map_or(0.0, |own| precision(risk_table.risk_sets[own]) - total / positives + gain[passed]);
            by_row[row] += factor * (as_positive - loss[passed]) / positives;
        });
    }

    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
        let risk_table = RiskTable::new(view, self.score, self.label);
        let (total, positives) = (total_precision(&risk_table), positives(&risk_table));
        // Σ numerator / (at risk - w) over the risk sets before each.
        let sums = |numerator: fn(&RiskSet) -> f64| {
            running(Expansion::default(), risk_table.risk_sets.iter(), |sum, risk_set| {
                sum.plus(numerator(risk_set), Expansion::constant(1.0).over(risk_set.at_risk()))
            })
        };
        let (of_parts, of_marked) =
            (sums(|risk_set| risk_set.marked * risk_set.marked_from_here), sums(|risk_set| risk_set.marked));
        Box::new(move |removed| {
            let mut gain = 0.0;
            risk_table.without(removed, |stretch| match stretch {
                Stretch::Exact { risk_set, left } => {
                    gain += part(left) - part(risk_table.risk_sets[risk_set])
                }
                Stretch::Expanded { risk_sets, lost, lost_marked } => {
                    let within = |sums: &[Expansion]| sums[risk_sets.end].plus(-1.0, sums[risk_sets.start]);
                    gain += within(&of_parts).rise(lost) - lost_marked * within(&of_marked).at(lost);
                }
            });
            let lost: f64 =
                removed.iter().filter(|one| risk_table.is_marked(one.row)).map(|one| one.weight).sum();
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

#[cfg(test)]
mod tests {
    use crate::statistic::testing::assert_value;

    #[test]
    fn gini_is_one_less_one_over_n_if_one_row_has_everything() {
        assert_value("gini", &[&[0.0, 0.0, 0.0, 4.0]], 0.75);
    }

    #[test]
    fn a_tied_pair_counts_half_in_the_auc() {
        // Of the four pairs of a positive and a negative row, three are won and one is tied.
        assert_value("auc", &[&[1.0, 2.0, 2.0, 3.0], &[0.0, 0.0, 1.0, 1.0]], 3.5 / 4.0);
    }
}
