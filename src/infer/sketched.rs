//! Limits from replicates and a count of the units behind them, which is all that a sketch has.

use super::method::percentile;
use super::{Correction, Curve, Interval, Method, diagnostics};
use crate::estimate::Replicates;
use crate::note::Note;
use crate::number::{normal, student};

/// With fewer replicates, neither their spread nor their tails are known well enough to correct.
const FEWEST_TO_CORRECT: usize = 200;

/// What is known of the units behind some replicates.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SketchedUnits {
    /// The effective number of units.
    pub(crate) count: f64,
    /// The degrees of freedom of the replicates' standard error.
    pub(crate) df: f64,
    pub(crate) skewness: f64,
    pub(crate) acceleration: f64,
}

impl SketchedUnits {
    /// The limits by `method`, from what is left of `reps` replicates. Expanded ones are BCa's, at Student's t in place of z.
    pub(crate) fn curve<'a>(self, method: Method, reps: usize, replicates: Replicates) -> Curve<'a> {
        let method = match method {
            Method::Auto if reps >= FEWEST_TO_CORRECT => Method::Expanded,
            Method::Auto => Method::Percentile,
            named => named,
        };
        if method != Method::Expanded {
            let mut curve = method.of_bare_values(replicates);
            curve
                .interval
                .notes
                .extend((self.count < Method::FEW_CLUSTERS).then_some(Note::FewUnitsForMethod));
            return curve;
        }
        let mut interval = Interval::around(&replicates, method, 0);
        interval.notes.extend(diagnostics::is_few(self.df).then_some(Note::FewUnits));
        interval.notes.extend(
            diagnostics::is_too_skewed_for_plain_limits(self.skewness, self.count).then_some(Note::HeavyTail),
        );

        let skewed = Correction::new(&replicates, self.acceleration);
        let plain = replicates.quantiles();
        let limit = move |p: f64| {
            let t = student::quantile(p, self.df);
            // As for rows, the short side of a skewed estimate is not shortened.
            let (corrected, plain) = (skewed.limit(t), percentile::limit(&plain, normal::cdf(t)));
            Ok(if (corrected.value < plain.value) == (p < 0.5) { corrected } else { plain })
        };
        Curve { interval, limit: Box::new(limit) }
    }
}
