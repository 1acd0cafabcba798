//! What a row's joint limits say of a metric, given which way is better.

use super::Entry;
use crate::estimate::Contrast;

/// What is hoped of one metric.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub(crate) is_lower_better: bool,
    /// How much worse is acceptable, on the contrast's scale.
    pub(crate) margin: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Verdict {
    Better,
    /// Any loss is within the margin.
    NoWorse,
    Worse,
    Unclear,
    /// The split or the data are at fault, so the limits are not to be read.
    Invalid,
}

impl Verdict {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Better => "better",
            Self::NoWorse => "no worse",
            Self::Worse => "worse",
            Self::Unclear => "unclear",
            Self::Invalid => "invalid",
        }
    }
}

impl Goal {
    /// 1 if a larger estimate is better in this `entry`, and otherwise -1. A ratio to a negative control falls as the arm rises.
    fn sign(self, entry: &Entry, contrast: Contrast) -> f64 {
        let is_reversed =
            contrast == Contrast::Ratio && entry.control.is_some_and(|control| control.value < 0.0);
        if self.is_lower_better == is_reversed { 1.0 } else { -1.0 }
    }

    /// Its margin, as the change in the estimate that is just acceptable.
    pub(crate) fn signed_margin(self, entry: &Entry, contrast: Contrast) -> Option<f64> {
        Some(-self.sign(entry, contrast) * self.margin?)
    }

    /// Each verdict but `Unclear` says where the true value lies, and is wrong only if a joint limit misses it.
    pub(crate) fn verdict(self, entry: &Entry, contrast: Contrast, baseline: f64) -> Verdict {
        let Ok(finding) = &entry.finding else { return Verdict::Unclear };
        let [a, b] = [finding.joint_lower, finding.joint_upper]
            .map(|limit| self.sign(entry, contrast) * (limit - baseline));
        let (least_gain, most_gain) = (a.min(b), a.max(b));
        match self.margin {
            // Limits that have no width only show that nothing has varied yet.
            _ if least_gain == most_gain => Verdict::Unclear,
            _ if least_gain > 0.0 => Verdict::Better,
            Some(margin) if least_gain > -margin => Verdict::NoWorse,
            _ if most_gain < 0.0 => Verdict::Worse,
            _ => Verdict::Unclear,
        }
    }
}
