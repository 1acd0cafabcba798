//! A few points with whole counts that have the moments of a bin's rows.
//!
//! The rows are pairs (u, v). Write u = βv + f, where β is the slope of u on v, so that f is uncorrelated with v. Then f
//! gets up to three nodes, and each of those is split between two values of v. That keeps the count, the means, the variances
//! and the covariance, and so any estimate and its standard error. It also keeps the third moments, and the
//! kurtosis of f, as nearly as whole counts can. The other moments within a bin matter little beside those between bins.

use std::convert::Infallible;

use smallvec::{SmallVec, smallvec};

use super::bins::ORDER;
use crate::number::{Dyadic, bisect};

/// The exact sums Σ uᵃvᵇ of some rows, by b and then a.
pub(super) struct PowerSums {
    count: u64,
    sums: Vec<Vec<Dyadic>>,
    /// If not, v is 1 in every row.
    has_v: bool,
}

/// A point at which u is the quadrature's ratio times `v`, plus `residual`. Apart, the two keep more digits than one double can.
pub(super) struct Node {
    pub v: f64,
    pub residual: f64,
    pub count: u64,
}

pub(super) struct Quadrature {
    /// Σu / Σv.
    pub ratio: f64,
    pub nodes: Vec<Node>,
}

#[derive(Clone, Copy, Default)]
struct Moments {
    sd: f64,
    skewness: f64,
    kurtosis: f64,
}

impl Moments {
    /// Those of values whose powers from the 0th to the 4th have these sums.
    fn of([n, s1, s2, s3, s4]: [Dyadic; ORDER + 1]) -> Self {
        let times = |factor: f64, a: &Dyadic, b: &Dyadic| &(a * b) * &factor.into();
        // These are the central moments, each times the power of n that makes it whole.
        let (squared, ns2, nns3) = (&s1 * &s1, &n * &s2, &(&n * &n) * &s3);
        let second = (ns2.clone() - squared.clone()).value();
        if second == 0.0 {
            return Self::default();
        }
        let third = nns3.clone() - times(3.0, &ns2, &s1) + times(2.0, &squared, &s1);
        let fourth = &(&(&n * &n) * &n) * &s4 - times(4.0, &nns3, &s1) + times(6.0, &ns2, &squared)
            - times(3.0, &squared, &squared);
        let root = second.sqrt();
        Self {
            sd: root / n.value(),
            skewness: third.value() / (second * root),
            kurtosis: fourth.value() / (second * second),
        }
    }
}

impl PowerSums {
    pub fn new(count: u64, sum: impl Fn(usize, usize) -> Dyadic, has_v: bool) -> Self {
        let with_power_of_v = |b: usize| (0..=ORDER - b).map(|a| sum(a, b)).collect();
        Self { count, sums: (0..=if has_v { ORDER } else { 0 }).map(with_power_of_v).collect(), has_v }
    }

    fn sum(&self, a: usize, b: usize) -> &Dyadic {
        &self.sums[if self.has_v { b } else { 0 }][a]
    }

    /// Σ (u - slope × v)ᵏ vʲ, by the binomial theorem.
    fn of_residuals(&self, slope: f64, k: usize, j: usize) -> Dyadic {
        let (mut total, mut power, mut choices) = (Dyadic::default(), Dyadic::from(1.0), 1.0);
        for b in 0..=k {
            total = total + &(&power * &choices.into()) * self.sum(k - b, b + j);
            (power, choices) = (&power * &(-slope).into(), choices * (k - b) as f64 / (b + 1) as f64);
        }
        total
    }

    pub fn quadrature(&self) -> Quadrature {
        let (n, sum_u, sum_v) = (self.sum(0, 0), self.sum(1, 0), self.sum(0, 1));
        let (ratio, mean_v) = (sum_u.over(sum_v), sum_v.over(n));
        let of_v = if self.has_v {
            Moments::of(std::array::from_fn(|b| self.sum(0, b).clone()))
        } else {
            Moments::default()
        };
        let (slope, of_f) = if of_v.sd > 0.0 {
            let slope = (n * self.sum(1, 1) - sum_u * sum_v).over(&(n * self.sum(0, 2) - sum_v * sum_v));
            (slope, Moments::of(std::array::from_fn(|k| self.of_residuals(slope, k, 0))))
        } else {
            (ratio, Moments::of(std::array::from_fn(|a| self.sum(a, 0).clone())))
        };
        let mean_residual = self.of_residuals(ratio, 1, 0).over(n);

        // If v varies, some node of f must have two rows to split.
        let most_nodes = if of_f.sd == 0.0 { 1 } else { self.count - u64::from(of_v.sd > 0.0) };
        let nodes_of_f = standard_nodes(self.count, of_f, most_nodes);
        let is_joint = of_v.sd > 0.0 && nodes_of_f.len() > 1;
        let dependence = is_joint.then(|| {
            let sum = |k, j| self.of_residuals(slope, k, j);
            let [ffv, fvv] = [coskewness(sum), coskewness(|j, k| sum(k, j))];
            [ffv / (of_f.sd * of_f.sd * of_v.sd), fvv / (of_f.sd * of_v.sd * of_v.sd)]
        });
        let with = |dependence: [f64; 2]| {
            let mut nodes = Vec::new();
            for (&(f, count), (mean, sd)) in nodes_of_f.iter().zip(conditional(&nodes_of_f, dependence)) {
                for (v, count) in
                    standard_nodes(count, of_v, if of_v.sd * sd > 0.0 { count.min(2) } else { 1 })
                {
                    let change_in_v = of_v.sd * (mean + sd * v);
                    let residual = mean_residual + (slope - ratio) * change_in_v + of_f.sd * f;
                    nodes.push(Node { v: mean_v + change_in_v, residual, count });
                }
            }
            nodes
        };
        let is_near_bin = |nodes: &Vec<Node>| nodes.iter().all(|node| node.v > LEAST_SHARE_OF_MEAN * mean_v);
        Quadrature {
            ratio,
            nodes: dependence.map(with).filter(is_near_bin).unwrap_or_else(|| with([0.0; 2])),
        }
    }
}

/// In a bin no v is under half their mean. Nodes that lie much further out are of no use, as v must keep its sign.
const LEAST_SHARE_OF_MEAN: f64 = 0.25;

/// The mean of (a - ā)² (b - b̄), given each `sum` Σ aᵏbʲ.
fn coskewness(sum: impl Fn(usize, usize) -> Dyadic) -> f64 {
    let (n, a, b, two) = (sum(0, 0), sum(1, 0), sum(0, 1), Dyadic::from(2.0));
    let about_origin = &n * &sum(2, 1) - &sum(2, 0) * &b - &(&two * &sum(1, 1)) * &a;
    (&n * &about_origin + &(&two * &b) * &(&a * &a)).over(&(&(&n * &n) * &n))
}

/// The mean and the standard deviation of v at each of the `nodes` of f, where both are standardized and uncorrelated,
/// and f²v and fv² have the means `[ffv, fvv]`. A node of one row has no spread, and the others make up for that.
///
/// The mean follows what is left of f² after its regression on f, and the variance is linear in f.
fn conditional(nodes: &Nodes, [ffv, fvv]: [f64; 2]) -> SmallVec<[(f64, f64); 3]> {
    /// The means explain at most this share of the variance of v.
    const MOST_EXPLAINED: f64 = 0.5;
    let n: f64 = nodes.iter().map(|&(_, count)| count as f64).sum();
    let mean_of = |of_node: &dyn Fn(f64, u64) -> f64| {
        nodes.iter().map(|&(f, count)| count as f64 * of_node(f, count)).sum::<f64>() / n
    };
    let skewness = mean_of(&|f, _| f * f * f);
    let curve = |f: f64| f * f - skewness * f - 1.0;
    let length = mean_of(&|f, _| curve(f).powi(2)).sqrt();
    // With two values of f, nothing is left of f² but rounding.
    let factor = if length > PRECISION.sqrt() {
        (ffv / length).clamp(-MOST_EXPLAINED.sqrt(), MOST_EXPLAINED.sqrt()) / length
    } else {
        0.0
    };
    let mean = |f: f64| factor * curve(f);
    let (left, slope) = (1.0 - mean_of(&|f, _| mean(f).powi(2)), fvv - mean_of(&|f, _| f * mean(f).powi(2)));
    let variance = |f: f64, count: u64| if count > 1 { (left + slope * f).max(PRECISION) } else { 0.0 };
    let scale = left / mean_of(&variance).max(f64::MIN_POSITIVE);
    nodes.iter().map(|&(f, count)| (mean(f), (scale * variance(f, count)).sqrt())).collect()
}

/// Points and their counts.
type Nodes = SmallVec<[(f64, u64); 3]>;

/// Up to `most` points, and at most three, whose counts add up to `n`. Two or more have a mean of 0 and a variance of 1.
///
/// A law with a node at 0 has the skewness γ and the kurtosis κ if its other nodes a < 0 < b have a + b = γ and ab = γ² - κ.
/// They then have the shares 1 / (a (a - b)) and 1 / (b (b - a)). With κ = γ² + 1 nothing is left for the node at 0.
fn standard_nodes(n: u64, Moments { skewness, kurtosis, .. }: Moments, most: u64) -> Nodes {
    if most < 2 {
        return smallvec![(0.0, n)];
    }
    let product = if most == 2 { 1.0 } else { (kurtosis - skewness * skewness).max(1.0) };
    let gap = (skewness * skewness + 4.0 * product).sqrt();
    // The far node is on the side of the skewness, and has the smaller share.
    let (far, side) = (0.5 * (gap + skewness.abs()), 1_f64.copysign(skewness));
    let rows_at = |distance: f64, most: u64| ((n as f64 / (distance * gap)).round() as u64).clamp(1, most);
    if most == 2 {
        let at_far = rows_at(far, n - 1);
        return standardized(smallvec![(0.0, n - at_far), (side, at_far)]);
    }
    let at_far = rows_at(far, n - 2);
    let at_near = rows_at(product / far, n - at_far - 1);
    // Whole counts have changed the skewness. It falls as the middle node moves from the near one to the far one.
    let with_middle = |middle: f64| {
        standardized(smallvec![(0.0, at_near), (side * middle, n - at_near - at_far), (side, at_far)])
    };
    let is_past = |middle: f64| {
        let cubes: f64 = with_middle(middle).iter().map(|&(x, count)| count as f64 * x * x * x).sum();
        Ok::<_, Infallible>(side * cubes <= n as f64 * skewness.abs())
    };
    let Ok(middle) = bisect(0.0..=1.0, PRECISION, is_past);
    with_middle(middle)
}

/// The middle node is placed to this share of the distance between the others.
const PRECISION: f64 = 1e-12;

fn standardized(mut nodes: Nodes) -> Nodes {
    let n: f64 = nodes.iter().map(|&(_, count)| count as f64).sum();
    let mean = nodes.iter().map(|&(x, count)| count as f64 * x).sum::<f64>() / n;
    let sd = (nodes.iter().map(|&(x, count)| count as f64 * (x - mean) * (x - mean)).sum::<f64>() / n).sqrt();
    nodes.iter_mut().for_each(|(x, _)| *x = (*x - mean) / sd);
    nodes
}

/// Doubles and their counts, which stand for `count` values of `base + offset`.
///
/// Far from 0 the rounding of that sum is no small part of the offset, and it would be the same in every row. So the rows
/// are then shared between the two nearest doubles, in the proportion that keeps their mean.
pub(super) fn dithered(base: f64, offset: f64, count: u64) -> impl Iterator<Item = (f64, u64)> {
    /// A rounding below this share of the offset changes no printed digit.
    const NEGLIGIBLE: f64 = 1e-12;
    let nearest = base + offset;
    let lost = offset - (nearest - base);
    let next = if lost > 0.0 { nearest.next_up() } else { nearest.next_down() };
    let share = if lost.abs() > NEGLIGIBLE * offset.abs() { lost / (next - nearest) } else { 0.0 };
    let at_next = ((share * count as f64).round() as u64).min(count);
    [(nearest, count - at_next), (next, at_next)].into_iter().filter(|&(_, count)| count > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Σ count × uᵃvᵇ over some `points`.
    fn moment(points: &[(f64, f64, f64)], a: usize, b: usize) -> f64 {
        points.iter().map(|&(u, v, count)| count * u.powi(a as i32) * v.powi(b as i32)).sum()
    }

    /// The nodes for `rows` of small whole numbers, whose sums of powers doubles hold exactly.
    fn nodes_for(rows: &[(f64, f64, f64)], has_v: bool) -> Vec<(f64, f64, f64)> {
        let sums = PowerSums::new(moment(rows, 0, 0) as u64, |a, b| moment(rows, a, b).into(), has_v);
        let Quadrature { ratio, nodes } = sums.quadrature();
        nodes.iter().map(|node| (ratio * node.v + node.residual, node.v, node.count as f64)).collect()
    }

    #[test]
    fn nodes_keep_the_first_two_moments_and_the_sign_of_v_for_any_rows_of_a_bin() {
        let mut random = fastrand::Rng::with_seed(0);
        for trial in 0..20_000 {
            // Few values and very unequal counts are the hardest.
            let (values, most) = (random.u32(1..6), [1, 3, 1000][trial % 3]);
            let mut whole = |range| f64::from(random.u32(range));
            let rows: Vec<_> =
                (0..values).map(|_| (whole(32..64), whole(32..64), whole(1..most + 1))).collect();
            let nodes = nodes_for(&rows, true);
            assert!(
                nodes.len() <= 6 && nodes.iter().all(|&(_, v, count)| v > 0.0 && count > 0.0),
                "{rows:?}"
            );
            for (a, b) in [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)] {
                assert!(
                    (moment(&nodes, a, b) / moment(&rows, a, b) - 1.0).abs() < 1e-9,
                    "{a}, {b}: {rows:?}"
                );
            }
        }
    }

    #[test]
    fn nodes_for_many_values_keep_their_skewness_and_nearly_their_kurtosis() {
        let rows: Vec<_> =
            (0..20).map(|k| (f64::from(k - 3), 1.0, (1e6 * 0.7_f64.powi(k)).round())).collect();
        let nodes = nodes_for(&rows, false);
        let errors = [1, 2, 3, 4].map(|a| (moment(&nodes, a, 0) / moment(&rows, a, 0) - 1.0).abs());
        assert!(
            nodes.len() == 3 && errors[..3].iter().all(|&error| error < 1e-9) && errors[3] < 1e-4,
            "{errors:?}"
        );
    }

    #[test]
    fn three_values_are_their_own_nodes() {
        let mut nodes: Vec<f64> =
            nodes_for(&[33.0, 40.0, 63.0].map(|u| (u, 1.0, 1.0)), false).iter().map(|node| node.0).collect();
        nodes.sort_by(f64::total_cmp);
        assert!(
            nodes.iter().zip([33.0, 40.0, 63.0]).all(|(found, own)| (found - own).abs() < 1e-9),
            "{nodes:?}"
        );
    }

    /// From 2⁵² on, doubles are whole numbers.
    #[test]
    fn a_value_between_two_doubles_is_shared_between_them() {
        let base = libm::exp2(52.0);
        assert_eq!(dithered(base, 2.25, 100).collect::<Vec<_>>(), [(base + 2.0, 75), (base + 3.0, 25)]);
        assert_eq!(dithered(1.0, 0.1, 100).collect::<Vec<_>>(), [(1.1, 100)]);
    }
}
