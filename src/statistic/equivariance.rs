//! How a statistic responds when its data are shifted and stretched.

use super::{Evaluator, Fit, Statistic};
use crate::limits::Limits;
use crate::sample::{Design, Table};

/// The kind of thing that a statistic of one column measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Equivariance {
    /// t(a + bx) = a + b t(x), as for a mean or a quantile.
    Location,
    /// t(a + bx) = b^degree t(x), as for a standard deviation (1) or a variance (2).
    Spread {
        /// 1 or 2.
        degree: f64,
    },
}

impl Statistic {
    /// Whether this is a location or a spread. It is found by trying the statistic on a few
    /// values, so that `'(p25 + p75) / 2'` qualifies as readily as a name does.
    pub fn equivariance(&self) -> Option<Equivariance> {
        if !self.is_of_one_column() || self.outputs() != 1 {
            return None;
        }
        let at = |shift: f64, stretch: f64| {
            let values = [2.0, 3.0, 5.0, 11.0, 17.0, 29.0, 41.0, 83.0].map(|x| shift + stretch * x);
            let (mut table, limits) = (Table::default(), Limits::threads(1));
            table.push_values(values.len(), &values);
            let sample = self.sample(&table, &Design::default(), &limits).ok()?;
            let fit = Fit::new(&sample, self, None, false, &limits).ok()?;
            Some(Evaluator::new(&fit, &limits).and_then(|evaluator| evaluator.observed()).ok()?[0].0.value)
        };
        let (plain, shifted, stretched) = (at(0.0, 1.0)?, at(-1000.0, 1.0)?, at(0.0, 3.0)?);
        let close = |a: f64, b: f64| (a - b).abs() <= 1e-9 * b.abs();
        if close(shifted, plain - 1000.0) && close(stretched, 3.0 * plain) {
            return Some(Equivariance::Location);
        }
        let (degree, _) =
            [(1.0, 3.0), (2.0, 9.0)].into_iter().find(|(_, factor)| close(stretched, factor * plain))?;
        (plain > 0.0 && close(shifted, plain)).then_some(Equivariance::Spread { degree })
    }
}

impl Equivariance {
    /// What `x` would have been without an effect: a shift of a location, or a ratio of spreads.
    #[inline]
    pub fn remove(self, effect: f64, x: f64) -> f64 {
        match self {
            Self::Location => x - effect,
            Self::Spread { degree } => x / if degree == 2.0 { effect.sqrt() } else { effect },
        }
    }
}
