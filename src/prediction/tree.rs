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
