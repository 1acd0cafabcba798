//! Pairs of rows: which are tied, and which lie in the same order in two columns.

use super::Line;

/// The runs of tied values, as ranges of positions.
pub(super) fn runs<'a>(line: &'a Line) -> impl Iterator<Item = std::ops::Range<usize>> + 'a {
    line.values().chunk_by(|a, b| a == b).scan(0, |start, run| {
        *start += run.len();
        Some(*start - run.len()..*start)
    })
}

/// For each row, the weight of its run of ties.
pub(super) fn tied_weight(line: &Line, rows: usize) -> Vec<f64> {
    let mut by_row = vec![0.0; rows];
    for run in runs(line) {
        let weight = run.clone().map(|at| line.weight_at(at)).sum();
        run.for_each(|at| by_row[line.order.row(at)] = weight);
    }
    by_row
}

/// For each row i, Σⱼ wⱼ sign(xᵢ - xⱼ) sign(yᵢ - yⱼ), by sweeping x with a Fenwick tree over y.
pub(super) fn agreement([x, y]: [&Line; 2], rows: usize) -> Vec<f64> {
    let mut y_rank = vec![0; rows];
    for (rank, run) in runs(y).enumerate() {
        run.for_each(|at| y_rank[y.order.row(at)] = rank + 1);
    }
    let mut tree = vec![0.0; rows + 1];
    let up_to = |tree: &[f64], rank: usize| {
        std::iter::successors(Some(rank), |&i| (i > 0).then(|| i & (i - 1))).map(|i| tree[i]).sum::<f64>()
    };
    // With S(c) the balance in y of the rows whose x is below c, the sum is
    // S(xᵢ) - (S(∞) - S(just above xᵢ)).
    let mut by_row: Vec<f64> = y.balance_by_row(rows, |_| 1.0).into_iter().map(|b| -b).collect();
    let mut passed = 0.0;
    for run in runs(x) {
        let mut add_balances = |tree: &[f64], passed: f64| {
            for row in run.clone().map(|at| x.order.row(at)) {
                by_row[row] += up_to(tree, y_rank[row] - 1) + up_to(tree, y_rank[row]) - passed;
            }
        };
        add_balances(&tree, passed);
        for at in run.clone() {
            let mut i = y_rank[x.order.row(at)];
            while i <= rows {
                tree[i] += x.weight_at(at);
                i += i & i.wrapping_neg();
            }
            passed += x.weight_at(at);
        }
        add_balances(&tree, passed);
    }
    by_row
}

/// A row's values in two columns, and its weight.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    /// The first value.
    pub x: f64,
    /// The second.
    pub y: f64,
    /// The weight.
    pub weight: f64,
}

/// Σᵢ Σⱼ wᵢ wⱼ sign(xᵢ - xⱼ) sign(yᵢ - yⱼ), which counts each pair twice. It leaves the points in order of y.
pub fn net_agreement(points: &mut [Point]) -> f64 {
    points.sort_unstable_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    let apart_in_x = untied(points, |a, b| a.x == b.x);
    let apart_in_either = untied(points, |a, b| a.x == b.x && a.y == b.y);
    let opposed = sort_by_y(points, &mut Vec::new());
    let apart_in_both = apart_in_x + untied(points, |a, b| a.y == b.y) - apart_in_either;
    apart_in_both - 4.0 * opposed
}

/// Σᵢ Σⱼ wᵢ wⱼ over the pairs that are not `tied`. Tied points must be adjacent.
pub(super) fn untied(points: &[Point], tied: impl Fn(&Point, &Point) -> bool) -> f64 {
    across(points.chunk_by(tied).map(|ties| ties.iter().map(|point| point.weight).sum()))
}

/// Σᵢ Σⱼ wᵢ wⱼ over the pairs that lie in different groups, which have these `weights`.
pub(super) fn across(weights: impl Iterator<Item = f64>) -> f64 {
    let (_, pairs) =
        weights.fold((0.0, 0.0), |(before, pairs), weight| (before + weight, pairs + before * weight));
    2.0 * pairs
}

/// Sorts by merging, and gives the weight of the pairs that were in the wrong order (Knight 1966).
fn sort_by_y(points: &mut [Point], spare: &mut Vec<Point>) -> f64 {
    if points.len() < 2 {
        return 0.0;
    }
    let middle = points.len() / 2;
    let mut opposed = sort_by_y(&mut points[..middle], spare) + sort_by_y(&mut points[middle..], spare);
    spare.clear();
    spare.extend_from_slice(&points[..middle]);
    let (mut right, mut overtaking) = (middle, 0.0);
    for (placed, &left) in spare.iter().enumerate() {
        while points.get(right).is_some_and(|point| point.y < left.y) {
            overtaking += points[right].weight;
            points[placed + right - middle] = points[right];
            right += 1;
        }
        opposed += left.weight * overtaking;
        points[placed + right - middle] = left;
    }
    opposed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_net_agreement_is_the_sum_over_all_pairs() {
        let point =
            |i: i32| Point { x: (i * i % 7).into(), y: (i * 5 % 11 / 2).into(), weight: (1 + i % 3).into() };
        let mut points: Vec<Point> = (0..40).map(point).collect();
        let sign = |a: f64, b: f64| f64::from(a > b) - f64::from(a < b);
        let of_pair = |a: &Point, b: &Point| a.weight * b.weight * sign(a.x, b.x) * sign(a.y, b.y);
        let expected: f64 = points.iter().flat_map(|a| points.iter().map(move |b| of_pair(a, b))).sum();
        assert_eq!(net_agreement(&mut points), expected);
    }
}
