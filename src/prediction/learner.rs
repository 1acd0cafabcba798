//! Rules that predict a sample's first column from its others.

use super::Rows;
use crate::budget::Deadline;
use crate::number::{Basis, Spline};
use crate::sample::Sample;
use crate::statistic::{Intercept, Scale};

/// About what solving a fit's equations costs, in draws.
const COST_OF_SOLVING: f64 = 5e4;

/// About what reading a row, or sorting it by one column, costs in draws.
const COST_OF_ROW: f64 = 100.0;

/// About what each product of two of a row's columns costs, in draws.
const COST_OF_PRODUCT: f64 = 4.0;

/// About what a row's loss at one node and penalty costs, in draws.
const COST_OF_PRUNING: f64 = 2.0;

/// A tree is costed as if each row passed through this many nodes.
const USUAL_DEPTH: f64 = 30.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rule {
    /// Least squares.
    Linear {
        intercept: Intercept,
    },
    /// A cubic smoothing spline of one predictor.
    Spline,
    Tree,
}

/// A rule at each of some penalties, ready to be fitted to one sample.
pub(crate) struct Learner<'a> {
    pub(crate) rows: Rows<'a>,
    pub(crate) penalties: &'a [f64],
    /// `None` if the rule is a tree.
    smoother: Option<LinearProblem>,
    deadline: Deadline,
}

/// What a rule that is linear in its responses is fitted to.
struct LinearProblem {
    basis: Basis,
    responses: Vec<f64>,
}

impl<'a> Learner<'a> {
    /// `None` if a spline's predictor is constant.
    pub(crate) fn new(rule: Rule, given: Rows<'a>, penalties: &'a [f64], deadline: Deadline) -> Option<Self> {
        let (sample, width) = (given.sample, given.width());
        let rows = 0..sample.rows();
        let column = |column: usize| rows.clone().map(move |row| sample.value(row, column));
        let scales: Vec<Scale> = (0..width).map(|column| Scale::new(sample, column, rows.clone())).collect();
        let shifted = rule != Rule::Linear { intercept: Intercept::Absent };
        let value = |row, j: usize| {
            if shifted {
                scales[j].standardize(sample.value(row, j))
            } else {
                sample.value(row, j) / scales[j].unit
            }
        };
        let basis = match rule {
            Rule::Tree => None,
            Rule::Spline => {
                Some(Spline::new(&column(1).collect::<Vec<_>>())?.basis(&column(1).collect::<Vec<_>>()))
            }
            Rule::Linear { intercept } => {
                let columns = intercept.first_coefficient()..width;
                let design = rows
                    .clone()
                    .flat_map(|row| columns.clone().map(move |j| if j == 0 { 1.0 } else { value(row, j) }));
                Some(Basis::linear(design.collect(), Some(columns.len()).filter(|&count| count > 0)?))
            }
        };
        let responses = rows.clone().map(|row| value(row, 0) * scales[0].unit);
        Some(Self {
            rows: given,
            penalties,
            smoother: basis.map(|basis| LinearProblem { basis, responses: responses.collect() }),
            deadline,
        })
    }

    /// About what [`Self::losses`] costs, in draws.
    pub(crate) fn cost(&self) -> f64 {
        let rows = self.rows.sample.rows() as f64;
        let width = self.rows.width() as f64;
        let penalties = self.penalties.len() as f64;
        match self.smoother {
            Some(_) => penalties * (COST_OF_SOLVING + rows * (COST_OF_ROW + COST_OF_PRODUCT * width * width)),
            None => rows * USUAL_DEPTH * (COST_OF_ROW * width + COST_OF_PRUNING * penalties),
        }
    }

    /// For each penalty, each row's loss under the rule fitted at these row weights, if that exists.
    pub(crate) fn losses(&self, weights: &[f64]) -> Option<Vec<Vec<f64>>> {
        let Some(LinearProblem { basis, responses: y }) = &self.smoother else {
            return losses(self.rows, weights, self.penalties, self.deadline);
        };
        let at = |&penalty: &f64| {
            let fit = basis.fit(y, weights, penalty)?;
            Some(y.iter().enumerate().map(|(row, y)| (y - basis.predict(&fit, row)).powi(2)).collect())
        };
        self.penalties
            .iter()
            .map(|penalty| if self.deadline.has_passed() { None } else { at(penalty) })
            .collect()
    }

    /// For each penalty, each row's leverage, if the fit is linear in the responses.
    pub(crate) fn leverages(&self, weights: &[f64]) -> Option<Vec<Vec<f64>>> {
        let LinearProblem { basis, responses: y } = self.smoother.as_ref()?;
        self.penalties
            .iter()
            .map(|&penalty| {
                if self.deadline.has_passed() {
                    None
                } else {
                    Some(basis.leverages(&basis.fit(y, weights, penalty)?))
                }
            })
            .collect()
    }
}

// Classification trees with cost-complexity pruning (Efron & Tibshirani 1993, section 17.5).
//
// A tree is grown by the Gini index until its leaves are pure. The subtree kept is the smallest
// that minimizes its error rate plus the penalty times its number of leaves.

/// The most splits on the way to a leaf.
const DEEPEST: usize = 30;

/// Costs or purities that differ by less than this share are tied, and the smaller tree or the earlier split wins.
const TIE: f64 = 1e-12;

struct Grower<'a> {
    sample: &'a Sample,
    /// The number of columns before any sampling weights.
    width: usize,
    weights: &'a [f64],
    /// Each row's class, numbered from 0.
    class_of: Vec<usize>,
    classes: usize,
    /// What a leaf costs at each penalty, in misclassified rows.
    leaf_costs: Vec<f64>,
    losses: Vec<Vec<f64>>,
    deadline: Deadline,
}

/// For each penalty, whether each row is misclassified. Rows of no weight are classified too.
pub(crate) fn losses(
    given: Rows,
    weights: &[f64],
    penalties: &[f64],
    deadline: Deadline,
) -> Option<Vec<Vec<f64>>> {
    let sample = given.sample;
    let mut labels: Vec<f64> = (0..sample.rows()).map(|row| sample.value(row, 0)).collect();
    labels.sort_unstable_by(f64::total_cmp);
    labels.dedup();
    let class_of =
        (0..sample.rows()).map(|row| labels.partition_point(|&label| label < sample.value(row, 0))).collect();
    let total: f64 = weights.iter().sum();
    let mut grower = Grower {
        sample,
        width: given.width(),
        weights,
        class_of,
        classes: labels.len(),
        leaf_costs: penalties.iter().map(|penalty| penalty * total).collect(),
        losses: vec![vec![0.0; sample.rows()]; penalties.len()],
        deadline,
    };
    grower.grow(&mut (0..sample.rows()).collect::<Vec<_>>(), 0);
    (total > 0.0).then_some(grower.losses)
}

impl Grower<'_> {
    /// Records the losses of `rows` under their best subtree at each penalty, and gives its costs.
    fn grow(&mut self, rows: &mut [usize], depth: usize) -> Vec<f64> {
        let mut counts = vec![0.0; self.classes];
        rows.iter().for_each(|&row| counts[self.class_of[row]] += self.weights[row]);
        let majority =
            (0..counts.len()).fold(0, |best, class| if counts[class] > counts[best] { class } else { best });
        let errors = counts.iter().sum::<f64>() - counts[majority];

        let mut costs = vec![f64::INFINITY; self.leaf_costs.len()];
        let could_pay = depth < DEEPEST && self.leaf_costs.iter().any(|&cost| errors > cost);
        if let Some((column, threshold)) = could_pay.then(|| self.best_split(rows, &counts)).flatten() {
            rows.sort_by_key(|&row| self.sample.value(row, column) > threshold);
            let (left, right) =
                rows.split_at_mut(rows.partition_point(|&row| self.sample.value(row, column) <= threshold));
            let (left_costs, right_costs) = (self.grow(left, depth + 1), self.grow(right, depth + 1));
            costs = left_costs.into_iter().zip(right_costs).map(|(a, b)| a + b).collect();
        }
        // The split is pruned at each penalty where one leaf costs no more.
        for ((cost, leaf_cost), losses) in costs.iter_mut().zip(&self.leaf_costs).zip(&mut self.losses) {
            if errors + leaf_cost <= *cost * (1.0 + TIE) {
                *cost = errors + leaf_cost;
                rows.iter().for_each(|&row| losses[row] = f64::from(self.class_of[row] != majority));
            }
        }
        costs
    }

    /// The column and threshold that leave the least Gini impurity. `counts` are the rows' by class.
    fn best_split(&self, rows: &[usize], counts: &[f64]) -> Option<(usize, f64)> {
        let mut rows: Vec<usize> = rows.iter().copied().filter(|&row| self.weights[row] > 0.0).collect();
        let (total, mut best, mut purest) = (counts.iter().sum::<f64>(), None, 0.0);
        for column in 1..self.width {
            if self.deadline.has_passed() {
                return None;
            }
            let value = |row| self.sample.value(row, column);
            rows.sort_by(|&a, &b| value(a).total_cmp(&value(b)));
            // Rows pass one at a time from the right side to the left. Each side has its sum of squared counts.
            let (mut left_counts, mut left_size) = (vec![0.0; counts.len()], 0.0);
            let mut left_squares = 0.0;
            let mut right_squares: f64 = counts.iter().map(|count| count * count).sum();
            for pair in rows.windows(2) {
                let (class, weight) = (self.class_of[pair[0]], self.weights[pair[0]]);
                left_squares += weight * (2.0 * left_counts[class] + weight);
                right_squares -= weight * (2.0 * (counts[class] - left_counts[class]) - weight);
                left_counts[class] += weight;
                left_size += weight;
                // A side of n rows has the impurity n - Σ count² / n, so the least has the greatest of this.
                let purity = left_squares / left_size + right_squares / (total - left_size);
                let (low, high) = (value(pair[0]), value(pair[1]));
                if low < high && purity > purest * (1.0 + TIE) {
                    // The midpoint of neighbouring doubles may round up to `high`, which must stay on the right.
                    let threshold = low.midpoint(high).min(high.next_down());
                    (purest, best) = (purity, Some((column, threshold)));
                }
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::testing::sample_of;
    use crate::statistic::Masses;

    /// The number of rows that are misclassified at each penalty. Each row is a class and a predictor.
    fn errors(rows: &[[f64; 2]], penalties: &[f64]) -> Vec<f64> {
        let sample = &sample_of(rows.as_flattened(), &vec![0; rows.len()], None);
        let given = Rows { sample, masses: Masses::new(sample, None, 0..rows.len()) };
        let losses = losses(given, &vec![1.0; rows.len()], penalties, Deadline(None)).unwrap();
        losses.iter().map(|losses| losses.iter().sum()).collect()
    }

    #[test]
    fn leaves_are_kept_only_while_they_save_more_errors_than_they_cost() {
        // One leaf makes 4 errors, two make 1, and four make none. So the best tree changes where a leaf
        // costs half a row and three rows, and a tie goes to the smaller one.
        let classes = [0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0, 1.0];
        let rows: Vec<[f64; 2]> = classes.into_iter().zip(0..8).map(|(class, x)| [class, x.into()]).collect();
        assert_eq!(errors(&rows, &[0.4, 0.5, 2.9, 3.0].map(|cost| cost / 8.0)), [0.0, 1.0, 1.0, 4.0]);
    }

    #[test]
    fn neighbouring_doubles_can_be_split() {
        let low = 1.0_f64.next_up();
        assert_eq!(errors(&[[0.0, low], [1.0, low.next_up()]], &[0.0]), [0.0]);
    }
}
