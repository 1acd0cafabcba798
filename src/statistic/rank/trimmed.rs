//! The trimmed mean, with fractional weights on the end values (Efron & Tibshirani 1993, section 15.3).

use std::ops::Range;

use super::shortened::Shortened;
use super::{Band, Line};
use crate::number::Change;
use crate::statistic::Measure;
use crate::statistic::row_term::{Remover, RowTerm, View};

/// The average of the quantile function between `share` and `1 - share`.
pub struct TrimmedMean {
    pub column: usize,
    pub share: f64,
}

/// The part of a line that is not trimmed.
struct KeptBand {
    from: f64,
    to: f64,
    /// The median, which nothing that is trimmed can move far.
    centre: f64,
    /// The band's integral about that.
    sum: f64,
}

impl TrimmedMean {
    /// The places between which weight is kept, out of `total`.
    fn band(&self, total: f64) -> Range<f64> {
        self.share * total..total - self.share * total
    }

    fn kept(&self, line: &Line) -> KeptBand {
        let (centre, Range { start: from, end: to }) =
            (line.value(0.5 * line.weight()), self.band(line.weight()));
        KeptBand { from, to, centre, sum: line.integral(from, to, centre) }
    }
}

impl Band for TrimmedMean {
    fn ends(&self) -> [f64; 2] {
        [self.share, 1.0 - self.share]
    }

    fn along(&self, line: &Line) -> f64 {
        let KeptBand { from, to, centre, sum } = self.kept(line);
        centre + sum / (to - from)
    }
}

impl RowTerm for TrimmedMean {
    fn measure(&self) -> Measure {
        Measure::TrimmedMean
    }

    fn ranked_columns(&self) -> &[usize] {
        std::slice::from_ref(&self.column)
    }

    fn value(&self, view: &View) -> f64 {
        self.along(view.line(self.column))
    }

    fn as_band(&self) -> Option<&dyn Band> {
        Some(self)
    }

    /// The Winsorized value less the Winsorized mean, over the weight that is kept.
    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let line = view.line(self.column);
        let KeptBand { from, to, centre, sum } = self.kept(line);
        let (low, high) = (line.value(from) - centre, line.value(to.next_down()) - centre);
        let mean = sum / line.weight() + self.share * (low + high);
        for (position, &x) in line.values().iter().enumerate() {
            by_row[line.order.row(position)] +=
                factor * ((x - centre).min(high).max(low) - mean) / (to - from);
        }
    }

    /// Removing weight moves the band's ends a little, and may cut gaps between them.
    fn remover<'a>(&'a self, view: &'a View) -> Remover<'a> {
        let line = view.line(self.column);
        let KeptBand { from, to, centre, sum } = self.kept(line);
        Box::new(move |removed| {
            let rest = Shortened::new(view, self.column, removed);
            let Range { start, end } = self.band(rest.weight);
            let new_from = rest.original(start);
            let new_to = rest.original(end);
            let cut = rest.cut(start, end, centre);
            let gain = line.integral(to, new_to, centre) - cut - line.integral(from, new_from, centre);
            let lost = (1.0 - 2.0 * self.share) * removed.iter().map(|removed| removed.weight).sum::<f64>();
            Change::from(centre) + Change::by(sum, gain) / Change::new(to - from, end - start, -lost)
        })
    }
}
