//! Limits on where each arm ranks (Mogstad, Romano, Shaikh & Wilhelm 2024).
//!
//! Every pair of arms is compared, at a level that holds for all the pairs at once. An arm ranks below
//! those that are surely above it, and above those that are surely below.

use super::joint::{InfluenceSketch, SUMS};
use crate::budget::Budget;
use crate::error::Result;
use crate::infer::{Curve, Edge};
use crate::level::{LEAST_TAIL, Level, Side};

/// Estimates that differ by less than this share of their limits' distance are equal but for rounding.
const TIE: f64 = 1e-6;

/// The best and the worst rank that an arm may have. 1 is the largest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ranks {
    /// The best rank within the limits.
    pub(crate) lower: u64,
    /// The worst rank within the limits.
    pub(crate) upper: u64,
}

/// An arm's estimate, and how far below and above it the truth may lie in a comparison of two.
#[derive(Clone, Copy)]
pub(super) struct Standing {
    estimate: f64,
    below: f64,
    above: f64,
}

impl Standing {
    /// The standing by `curve`, among so many `arms`. Each ordered pair has an even share of the chance of a miss.
    pub(crate) fn new(curve: &Curve, level: Level, arms: usize) -> Result<Self> {
        let pairs = (arms * (arms - 1)).max(2) as f64;
        let (tail, estimate) = (((1.0 - level.coverage()) / pairs).max(LEAST_TAIL), curve.interval.estimate);
        let distance = |side: Side| -> Result<f64> {
            let limit = (curve.limit)(side.probability(tail))?;
            let is_known = !limit.value.is_nan()
                && matches!(limit.edge, None | Some(Edge::BeyondData | Edge::StoppedAtZero));
            Ok(if is_known { (limit.value - estimate).abs() } else { f64::INFINITY })
        };
        Ok(Self { estimate, below: distance(Side::Lower)?, above: distance(Side::Upper)? })
    }
}

/// Whether the arm that is `higher` is surely so, given the pair's [`variance_ratio`] if that is known.
///
/// The distances to the limits that face each other are combined as standard errors would be (Newcombe 1998).
fn is_surely_above(higher: Standing, lower: Standing, variance_ratio: Option<f64>) -> bool {
    let apart = libm::hypot(higher.below, lower.above);
    let margin = variance_ratio.map_or(higher.below + lower.above, |ratio| apart * ratio.sqrt());
    higher.estimate - lower.estimate > margin + TIE * apart
}

/// The variance of the difference between two estimates, over what it would be if they were independent.
fn variance_ratio(a: &InfluenceSketch, b: &InfluenceSketch) -> f64 {
    // Var(a - b) = s² + t² - 2rst for the standard errors s and t, and this is 2st / (s² + t²).
    let evenness = 2.0 / (a.length / b.length + b.length / a.length);
    (1.0 - evenness * a.correlation(b)).max(0.0)
}

/// How the arms' estimates are related.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dependence {
    /// Each arm has units of its own.
    Independent,
    /// They share units, and their sketches give their correlations.
    SharedUnits,
}

/// An arm that is to be ranked.
#[derive(Clone, Copy)]
pub(super) struct Contender<'a> {
    pub(crate) standing: Standing,
    pub(crate) sketch: Option<&'a InfluenceSketch>,
}

pub(super) fn of(arms: &[Contender], dependence: Dependence, budget: &Budget) -> Result<Vec<Ranks>> {
    /// About what comparing two arms costs, in draws, apart from their correlation.
    const COST_OF_PAIR: usize = 40;
    let cost = COST_OF_PAIR + if dependence == Dependence::SharedUnits { SUMS } else { 0 };
    budget.charge((arms.len() * arms.len() * cost) as f64)?;
    let mut ranks = vec![Ranks { lower: 1, upper: arms.len() as u64 }; arms.len()];
    for (i, higher) in arms.iter().enumerate() {
        budget.check_time()?;
        let is_lower = |other: &Contender| other.standing.estimate < higher.standing.estimate;
        for (j, lower) in arms.iter().enumerate().filter(|(_, other)| is_lower(other)) {
            let ratio = match dependence {
                Dependence::Independent => Some(1.0),
                Dependence::SharedUnits => higher.sketch.zip(lower.sketch).map(|(a, b)| variance_ratio(a, b)),
            };
            if is_surely_above(higher.standing, lower.standing, ratio) {
                ranks[i].upper -= 1;
                ranks[j].lower += 1;
            }
        }
    }
    Ok(ranks)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The best and worst ranks of arms whose limits lie 1 to each side of these `estimates`, and which have no sketches.
    fn ranks_of(estimates: [f64; 3], dependence: Dependence) -> Vec<(u64, u64)> {
        let standings = estimates.map(|estimate| Standing { estimate, below: 1.0, above: 1.0 });
        let arms = standings.map(|standing| Contender { standing, sketch: None });
        let ranks = of(&arms, dependence, &Budget::threads(1)).unwrap();
        ranks.iter().map(|ranks| (ranks.lower, ranks.upper)).collect()
    }

    #[test]
    fn independent_arms_are_told_apart_beyond_the_root_of_their_summed_squares() {
        assert_eq!(ranks_of([0.0, 1.4, 2.9], Dependence::Independent), [(2, 3), (2, 3), (1, 1)]);
    }

    #[test]
    fn arms_of_unknown_correlation_are_told_apart_only_if_their_limits_do_not_overlap() {
        assert_eq!(ranks_of([0.0, 1.4, 2.9], Dependence::SharedUnits), [(2, 3), (1, 3), (1, 2)]);
    }
}
