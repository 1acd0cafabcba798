//! Getting more from the same replicates by looking at their weights
//! (Efron & Tibshirani 1993, section 19.4 and chapter 23).

use super::{Bootstrap, Estimator, Replicates, Resamples, SeAndBias};
use crate::error::Result;
use crate::number::{Moments, norm};
use crate::resample::scheme::{Draws, Ordinary, Scheme, Streams, Visit};
use crate::sample::Cell;

/// A draw that is added to a unit's own sums costs about this many of those that a kernel makes.
const COST_OF_TRACING: f64 = 8.0;

/// Ordinary replicates, and the scheme that can draw their weights again.
pub(crate) struct Traced<'a> {
    estimator: &'a Estimator<'a>,
    /// The scheme, over the whole sample.
    pub(crate) scheme: Ordinary<'a>,
    resamples: Resamples,
    pub(crate) replicates: Replicates,
}

impl<'a> Traced<'a> {
    /// Draws the replicates, by a path that draws every weight.
    pub(crate) fn new(estimator: &'a Estimator, settings: &Bootstrap) -> Result<Self> {
        let streams = Streams::new(settings.seed, estimator.sample);
        let resamples = match estimator.statistic.reads_only_order_statistics() {
            true => estimator.run(settings.reps, streams, |cells| Ordinary::new(cells, Draws::All))?,
            false => estimator.resample(settings)?,
        };
        let scheme = Ordinary::new(estimator.cells(None, streams), Draws::All);
        let replicates = Replicates::new(estimator, &resamples, 0)?;
        Ok(Self { estimator, scheme, resamples, replicates })
    }

    /// Each replicate's value, defined or not.
    pub(crate) fn values(&self) -> impl ExactSizeIterator<Item = f64> + Clone {
        self.resamples.of(0).map(|estimate| estimate.value)
    }

    /// Calls `visit(replicate's value, unit, weight)` for each replicate that is defined.
    fn for_each_weight(&self, mut visit: impl FnMut(f64, usize, f64)) -> Result<()> {
        self.estimator.budget.charge(COST_OF_TRACING * self.scheme.cost() * self.values().len() as f64)?;
        let mut scratch = Default::default();
        for (replicate, value) in self.values().enumerate().filter(|(_, value)| value.is_finite()) {
            self.estimator.budget.check_time()?;
            self.scheme.draw(replicate, &mut scratch, &mut Visit(|unit, weight| visit(value, unit, weight)));
        }
        Ok(())
    }

    /// The bias, measured from the statistic at the resamples' average weights (eq. 23.22).
    pub(crate) fn recentred_bias(&self) -> Result<f64> {
        let mut weights = self.estimator.budget.filled(0.0, self.estimator.sample.units())?;
        self.for_each_weight(|_, unit, weight| weights[unit] += weight)?;
        weights.iter_mut().for_each(|weight| *weight /= self.replicates.count());
        Ok(self.replicates.bias() - (self.estimator.at_weights(&weights)? - self.replicates.estimate))
    }

    /// The standard error and bias, with the linear part of the statistic as a control variate
    /// (section 23.4). That part's mean and variance are known, so only the rest is simulated.
    pub(crate) fn controlled(&self) -> Result<SeAndBias> {
        let influence = self.estimator.influence(0)?;
        let (known, se) = (self.estimator.covariance.delta(&influence).se, self.replicates.se());
        if known == 0.0 || se == 0.0 {
            return Ok(SeAndBias { se, bias: self.replicates.bias() });
        }
        let linear = self.estimator.linear(&self.scheme, self.values().len(), &influence)?;
        let pairs = || {
            self.values()
                .zip(&linear)
                .filter(|(value, _)| value.is_finite())
                .map(|(value, l)| ((value - self.replicates.estimate) / se, l / known))
        };
        let control: Moments = pairs().map(|(_, l)| l).collect();
        let slope = pairs().map(|(value, l)| value * (l - control.mean())).sum::<f64>()
            / control.root_squares().powi(2);
        let rest: Moments = pairs().map(|(value, l)| value - slope * l).collect();
        Ok(SeAndBias {
            se: se * libm::hypot(slope, rest.sd()),
            bias: self.replicates.bias() - se * slope * control.mean(),
        })
    }

    /// The jackknife-after-bootstrap standard error of the bootstrap's own (section 19.4).
    ///
    /// The resamples without a unit are resamples of the data without it. Where units are tied, a
    /// resample counts as much as its chance of lacking a given one.
    pub(crate) fn error_of_se(&self) -> Result<f64> {
        let (sample, se) = (self.estimator.sample, self.replicates.se());
        if se == 0.0 {
            return Ok(0.0);
        }
        let mut sums = self.estimator.budget.filled([0.0; 3], sample.units())?;
        self.for_each_weight(|value, unit, draws| {
            let x = (value - self.replicates.estimate) / se;
            let share = self.scheme.chance_omitted(unit, draws);
            sums[unit].iter_mut().zip([1.0, x, x * x]).for_each(|(sum, term)| *sum += share * term);
        })?;
        let in_cell = |cell: &Cell| {
            let mut spread = Moments::default();
            for unit in cell.units.clone() {
                let [n, sum, squares] = sums[unit];
                spread.add(((squares - sum * sum / n).max(0.0) / (n - 1.0)).sqrt(), sample.unit_count(unit));
            }
            spread.root_squares() * (1.0 - 1.0 / cell.size as f64).sqrt()
        };
        Ok(se * norm(sample.cells().iter().filter(|cell| cell.size > 1).map(in_cell)))
    }
}
