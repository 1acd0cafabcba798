//! Quantiles under the ordinary bootstrap, in constant time per replicate.
//!
//! A resample is the sorted data read at n uniform places, so its k-th smallest value is read at
//! the k-th smallest of n uniforms, which is Beta(k, n - k + 1). Only the ranks that the statistic
//! asks for are drawn, each given those on either side of it that were drawn before.

use rand_distr::{Beta, Distribution};

use super::{Dimensions, EVALUATION, Estimates, Pace};
use crate::budget::Budget;
use crate::error::Result;
use crate::resample::scheme::{Generator, Ordinary, Urn};
use crate::statistic::Fit;
use crate::statistic::rank::{Line, Ranked};

/// About what one term costs, in draws: a few Beta variates, and a search along the line for each.
const COST_OF_TERM: f64 = 1000.0;

/// The urn, if the resample is n independent rows and the statistic reads only its order statistics.
pub(crate) fn applies<'a>(fit: &Fit, scheme: &'a Ordinary) -> Option<&'a Urn> {
    let suits =
        fit.statistic.reads_only_order_statistics() && !fit.is_studentized() && !fit.sample.is_clustered();
    let (urn, _) = scheme.urns().next()?;
    (suits && scheme.urns().len() == 1 && urn.weight == 1.0).then_some(urn)
}

pub(crate) fn cost(fit: &Fit) -> f64 {
    EVALUATION + COST_OF_TERM * fit.statistic.row_terms().len() as f64
}

pub(crate) fn replicate(fit: &Fit, urn: &Urn, reps: usize, budget: &Budget) -> Result<Estimates> {
    let (view, outputs) = (fit.observed_view(budget)?, fit.statistic.outputs());
    let dimensions = Dimensions::without_arms(reps, outputs);
    let pace = Pace::new(cost(fit));
    Estimates::compute(dimensions, pace, budget, |first, out| {
        let mut known = Vec::new();
        for (out, replicate) in out.chunks_exact_mut(outputs).zip(first..) {
            known.clear();
            // The ends of the unit interval stand as the ranks 0 and n + 1.
            known.extend([
                RankedUniform { rank: 0, value: 0.0 },
                RankedUniform { rank: urn.draws + 1, value: 1.0 },
            ]);
            let generator = urn.start(replicate).generator;
            fit.at_order_statistics(
                &mut Resample { line: view.line(0), n: urn.draws, known: &mut known, generator },
                out,
            );
        }
        Ok(())
    })
}

/// One of a resample's n uniforms, and its rank among them.
#[derive(Clone, Copy)]
struct RankedUniform {
    rank: u64,
    value: f64,
}

/// A resample that is drawn only as far as it is read.
struct Resample<'a> {
    line: &'a Line<'a>,
    n: u64,
    /// The uniforms that have been drawn, ascending.
    known: &'a mut Vec<RankedUniform>,
    generator: Generator,
}

impl Ranked for Resample<'_> {
    fn total(&self) -> f64 {
        self.n as f64
    }

    fn value_at(&mut self, place: f64) -> f64 {
        let rank = (place as u64 + 1).min(self.n);
        let at = self.known.binary_search_by_key(&rank, |known| known.rank).unwrap_or_else(|at| {
            // The uniforms between two known ones are uniform between them.
            let (below, above) = (self.known[at - 1], self.known[at]);
            let law = Beta::new((rank - below.rank) as f64, (above.rank - rank) as f64)
                .expect("both shapes are at least 1");
            let value = below.value + (above.value - below.value) * law.sample(&mut self.generator);
            self.known.insert(at, RankedUniform { rank, value });
            at
        });
        self.line.value(self.known[at].value * self.line.weight())
    }
}
