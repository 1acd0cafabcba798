//! Confidence levels and the directions of intervals and tests.

/// The least chance in one tail that is told from 0. An upper limit is found at 1 less this.
pub const LEAST_TAIL: f64 = 5e-15;

/// Which departures count. For an interval, `Greater` gives a lower limit alone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Alternative {
    /// Either.
    #[default]
    TwoSided,
    /// The true value is above.
    Greater,
    /// The true value is below.
    Less,
}

impl Alternative {
    /// The number of limits that an interval has.
    pub fn limits(self) -> f64 {
        if self == Self::TwoSided { 2.0 } else { 1.0 }
    }
}

/// One end of an interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    /// The lower.
    Lower,
    /// The upper.
    Upper,
}

impl Side {
    /// Both, the lower first.
    pub const BOTH: [Self; 2] = [Self::Lower, Self::Upper];

    /// -1 for the lower, and 1 for the upper.
    pub fn sign(self) -> f64 {
        if self == Self::Lower { -1.0 } else { 1.0 }
    }

    /// The chance that a limit on this side lies above the true value, if it misses with the chance `tail`.
    pub fn probability(self, tail: f64) -> f64 {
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
        (1e-12..=1.0 - 1e-12).contains(&coverage).then_some(Self { coverage, alternative })
    }

    /// The share of intervals that should cover the truth.
    pub fn coverage(self) -> f64 {
        self.coverage
    }

    /// The direction.
    pub fn alternative(self) -> Alternative {
        self.alternative
    }

    /// The sides on which an interval has a limit.
    pub fn sides(self) -> &'static [Side] {
        match self.alternative {
            Alternative::TwoSided => &Side::BOTH,
            Alternative::Greater => &[Side::Lower],
            Alternative::Less => &[Side::Upper],
        }
    }

    /// α, the chance of a miss at each limit. It is rounded so that a two-sided 90% interval
    /// and a one-sided 95% one get the very same number.
    pub fn tail(self) -> f64 {
        ((1.0 - self.coverage) / self.alternative.limits() * 1e14).round() / 1e14
    }

    /// The fewest replicates that have a quantile at each limit.
    pub fn fewest_replicates(self) -> f64 {
        (1.0 / self.tail().min(1.0 - self.tail()) - 1.0 - 1e-7).ceil()
    }
}
