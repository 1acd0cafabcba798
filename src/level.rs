//! Confidence levels and the directions of intervals and tests.

/// The least chance in one tail that is told from 0. An upper limit is found at 1 less this.
pub(crate) const LEAST_TAIL: f64 = 5e-15;

/// A probability this many standard errors into the upper tail is still told from 1.
pub(crate) const LARGEST_Z: f64 = 7.0;

/// How near a level may come to 0 or 1. Its tails are then still fifty of the steps that they are rounded to.
const NEAREST_TO_CERTAIN: f64 = 1e-12;

/// Tails are rounded to one part in this many. That is coarse enough to undo the error of 1 - level, which is near 1e-16.
const TAIL_STEPS: f64 = 1e14;

/// Taken off before rounding up, so that a count that should be whole does not gain one from rounding.
const COUNT_SLACK: f64 = 1e-7;

/// Which departures count. For an interval, `Greater` gives a lower limit alone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Alternative {
    #[default]
    TwoSided,
    /// The true value is above.
    Greater,
    /// The true value is below.
    Less,
}

impl Alternative {
    /// The number of tails that count, which is also the number of limits that an interval has.
    pub(crate) fn tails(self) -> f64 {
        if self == Self::TwoSided { 2.0 } else { 1.0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Side {
    Lower,
    Upper,
}

impl Side {
    /// Both, the lower first.
    const BOTH: [Self; 2] = [Self::Lower, Self::Upper];

    /// -1 for the lower, and 1 for the upper.
    pub(crate) fn sign(self) -> f64 {
        if self == Self::Lower { -1.0 } else { 1.0 }
    }

    /// The chance that a limit on this side lies above the true value, if it misses with the chance `tail`.
    pub(crate) fn probability(self, tail: f64) -> f64 {
        if self == Self::Lower { tail } else { 1.0 - tail }
    }
}

/// A confidence level strictly between 0 and 1, and its direction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Level {
    coverage: f64,
    alternative: Alternative,
}

impl Level {
    /// The level, if `coverage` is one.
    pub fn new(coverage: f64, alternative: Alternative) -> Option<Self> {
        (NEAREST_TO_CERTAIN..=1.0 - NEAREST_TO_CERTAIN)
            .contains(&coverage)
            .then_some(Self { coverage, alternative })
    }

    /// The share of intervals that should cover the truth.
    pub(crate) fn coverage(self) -> f64 {
        self.coverage
    }

    pub(crate) fn alternative(self) -> Alternative {
        self.alternative
    }

    /// The sides on which an interval has a limit.
    pub(crate) fn sides(self) -> &'static [Side] {
        match self.alternative {
            Alternative::TwoSided => &Side::BOTH,
            Alternative::Greater => &[Side::Lower],
            Alternative::Less => &[Side::Upper],
        }
    }

    /// α, the chance of a miss at each limit. It is rounded so that a two-sided 90% interval
    /// and a one-sided 95% one get the very same number.
    pub(crate) fn tail(self) -> f64 {
        let unrounded = (1.0 - self.coverage) / self.alternative.tails();
        (unrounded * TAIL_STEPS).round() / TAIL_STEPS
    }

    /// The fewest replicates that have a quantile at each limit. Of B, that is the (B + 1) α-th, so B ≥ 1 / α - 1.
    pub(crate) fn fewest_replicates(self) -> f64 {
        let nearer_end = self.tail().min(1.0 - self.tail());
        (1.0 / nearer_end - 1.0 - COUNT_SLACK).ceil()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn level(coverage: f64, alternative: Alternative) -> Level {
        Level::new(coverage, alternative).unwrap()
    }

    #[test]
    fn two_sides_at_90_percent_have_the_very_tail_of_one_side_at_95() {
        assert_eq!(level(0.9, Alternative::TwoSided).tail(), 0.05);
        assert_eq!(level(0.95, Alternative::Less).tail(), 0.05);
    }

    #[test]
    fn the_fewest_replicates_put_the_last_one_at_the_limit() {
        let fewest = |coverage| level(coverage, Alternative::TwoSided).fewest_replicates();
        assert_eq!([0.9, 0.95, 0.99, 0.999].map(fewest), [19.0, 39.0, 199.0, 1999.0]);
        // A one-sided limit below 50% lies in the other tail.
        assert_eq!(level(0.1, Alternative::Greater).fewest_replicates(), 9.0);
    }

    #[test]
    fn a_level_lies_strictly_between_0_and_1() {
        for coverage in [0.0, 1.0, 95.0, f64::NAN] {
            assert_eq!(Level::new(coverage, Alternative::TwoSided), None);
        }
    }
}
