//! Classification trees with cost-complexity pruning (Efron & Tibshirani 1993, section 17.5).
//!
//! A tree is grown by the Gini index until its leaves are pure. The subtree kept is the smallest
//! that minimizes its error rate plus the penalty times its number of leaves.

use super::Rows;
use crate::budget::Deadline;
use crate::sample::Sample;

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
pub fn losses(given: Rows, weights: &[f64], penalties: &[f64], deadline: Deadline) -> Option<Vec<Vec<f64>>> {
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
            costs = self
                .grow(left, depth + 1)
                .into_iter()
                .zip(self.grow(right, depth + 1))
                .map(|(a, b)| a + b)
                .collect();
        }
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
            let (mut passed, mut size) = (vec![0.0; counts.len()], 0.0);
            // Each side's sum of squared counts.
            let (mut left, mut right) = (0.0, counts.iter().map(|count| count * count).sum::<f64>());
            for pair in rows.windows(2) {
                let (class, weight) = (self.class_of[pair[0]], self.weights[pair[0]]);
                left += weight * (2.0 * passed[class] + weight);
                right -= weight * (2.0 * (counts[class] - passed[class]) - weight);
                (passed[class], size) = (passed[class] + weight, size + weight);
                // A side of n rows has the impurity n - Σ count² / n, so the least has the greatest of this.
                let purity = left / size + right / (total - size);
                let low = value(pair[0]);
                let high = value(pair[1]);
                if low < high && purity > purest * (1.0 + TIE) {
                    (purest, best) = (purity, Some((column, low.midpoint(high).min(high.next_down()))));
                }
            }
        }
        best
    }
}
