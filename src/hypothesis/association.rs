//! The permutation test of independence between two columns.

use super::{Null, Permute, Test, departure};
use crate::budget::Budget;
use crate::error::Result;
use crate::estimate::{Contrast, Estimator};
use crate::level::Alternative;
use crate::note::Note;
use crate::number::{Moments, Sum};
use crate::resample::kernel::{Dimensions, Estimates, Pace};
use crate::resample::scheme::{Arrangements, Pairing, Streams};
use crate::sample::Sample;
use crate::statistic::rank::{Point, net_agreement};
use crate::statistic::{Correlated, Estimate, Fit, Intercept, Link, Measure, Statistic};

/// About what counting the agreeing pairs costs for each row, in draws.
const COST_OF_PAIRS: f64 = 200.0;

/// About what the other statistics cost once their sums are known, in draws.
const COST_OF_ROOT: f64 = 50.0;

/// A test that shuffles one column against the other.
///
/// Shuffling changes nothing in these statistics but Σab, over centred values or ranks a and b,
/// so that sum is tested. Studentized, it is divided by √Σa²b², which keeps the level when the
/// columns are uncorrelated but not independent. Kendall's is tested by its net count of agreeing pairs.
pub(crate) struct AssociationTest {
    statistic: Statistic,
    columns: [usize; 2],
    of: Correlated,
}

impl AssociationTest {
    /// The statistics that can be tested.
    pub(crate) const STATISTICS: [&str; 6] =
        ["corr", "spearman", "kendall", "covar_samp", "covar_pop", "regr_slope"];

    /// The test of `statistic`, if it is one of [`Self::STATISTICS`].
    pub(crate) fn new(statistic: Statistic) -> Option<Self> {
        let of = match statistic.bare_measure()? {
            Measure::Correlation(of) if of != Correlated::Labels => of,
            Measure::Covariance
            | Measure::Coefficient { k: 1, intercept: Intercept::Fitted, link: Link::Identity } => {
                Correlated::Values
            }
            _ => return None,
        };
        Some(Self { columns: statistic.profile(0).columns.try_into().ok()?, of, statistic })
    }

    pub(crate) fn can_be_studentized(&self) -> bool {
        self.of != Correlated::Pairs
    }

    pub(crate) fn statistic(&self) -> &Statistic {
        &self.statistic
    }

    /// Runs the test, shuffling within strata.
    pub(crate) fn run(
        &self,
        sample: &Sample,
        settings: Permute,
        alternative: Alternative,
        budget: &Budget,
    ) -> Result<Test> {
        if sample.size() < 2 {
            return Err(Note::TooFewRows.into());
        }
        let estimator = Estimator::new(sample, &self.statistic, Contrast::default(), budget)?;
        let _scores = budget.reserve::<f64>(2 * sample.rows() + estimator.fits[0].scratch())?;
        let [a, b] = self.columns.map(|column| self.scores(&estimator.fits[0], column));
        let pairing =
            Pairing::new(sample, [&a, &b], settings.reps, Streams::new(settings.seed, sample), budget)?;
        if matches!(pairing.arrangements, Arrangements::All(1)) {
            return Err(Note::TooFewRows.into());
        }
        let reps = pairing.arrangements.reps();
        let counts_pairs = self.of == Correlated::Pairs;
        let points = if counts_pairs { sample.size().min(4 * sample.rows() as u64) as usize } else { 0 };
        let cost = if counts_pairs { COST_OF_PAIRS * points as f64 } else { COST_OF_ROOT };
        let (dimensions, pace) = (Dimensions::without_arms(reps, 1), Pace::new(pairing.cost + cost));
        let replicates = Estimates::compute(dimensions, pace, budget, |first, out| {
            let _memory = (budget.reserve::<f64>(pairing.scratch)?, budget.reserve::<[Point; 2]>(points)?);
            let mut scratch = Vec::new();
            for (out, replicate) in out.iter_mut().zip(first..) {
                *out = if counts_pairs {
                    agreement_of(|add| pairing.draw(replicate, &mut scratch, add))
                } else {
                    let mut products = ProductSums::default();
                    pairing.draw(replicate, &mut scratch, |a, b, count| products.add(a * b, count));
                    products.estimate()
                };
            }
            Ok(())
        })?;

        let observed = if counts_pairs {
            agreement_of(|add| (0..sample.rows()).for_each(|row| add(a[row], b[row], sample.count(row))))
        } else {
            let mut products = ProductSums::default();
            (0..sample.rows()).for_each(|row| products.add(a[row] * b[row], sample.count(row)));
            products.estimate()
        };
        let tested = |estimate| departure(estimate, 0.0, settings.distance_unit());
        let replicates = (0..reps).map(|rep| tested(replicates.get(rep, 0, 0))).collect();
        let null = Null::over(pairing.arrangements, tested(observed), replicates, estimator.roundoff());
        let test = null.test(estimator.estimate(0).value, alternative, sample.size())?;
        let statistic = if settings.studentize { test.statistic } else { test.estimate };
        Ok(Test { statistic, notes: test.notes.clone().and(sample.notes()), ..test })
    }

    /// A column's values or midranks, each less the mean of its stratum.
    fn scores(&self, fit: &Fit, column: usize) -> Vec<f64> {
        let sample = fit.sample;
        let mut scores: Vec<f64> = match self.of {
            Correlated::Values => (0..sample.rows())
                .map(|row| fit.scales[column].standardize(sample.value(row, column)))
                .collect(),
            _ => fit.view(None).line(column).balance_by_row(sample.rows(), |_| 1.0),
        };
        for cell in sample.cells() {
            let mut moments = Moments::default();
            cell.units.clone().for_each(|row| moments.add(scores[row], sample.count(row)));
            cell.units.clone().for_each(|row| scores[row] -= moments.mean());
        }
        scores
    }
}

/// The net agreement among the pairs of values that `list` gives, each with its count.
fn agreement_of(list: impl FnOnce(&mut dyn FnMut(f64, f64, f64))) -> Estimate {
    let mut points = Vec::new();
    list(&mut |x, y, weight| points.push(Point { x, y, weight }));
    Estimate { value: net_agreement(&mut points), se: f64::NAN }
}

/// Σab and Σa²b².
#[derive(Default)]
struct ProductSums {
    sum: Sum,
    squares: f64,
}

impl ProductSums {
    #[inline]
    fn add(&mut self, product: f64, count: f64) {
        self.sum.add(count * product);
        self.squares += count * product * product;
    }

    fn estimate(&self) -> Estimate {
        Estimate { value: self.sum.value(), se: self.squares.sqrt() }
    }
}
