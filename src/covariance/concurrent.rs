//! Series that run at the same times, such as each region's daily sales.
//!
//! They share the shocks of those times, so they are summed at each time and treated as one series
//! (Driscoll & Kraay 1998). Series that follow one another are independent.

use std::collections::BTreeMap;

use super::{Component, UnitBlock, series};
use crate::number::{Moments, dot};
use crate::sample::Sample;

/// The component of each set of `blocks` that overlap in time, with their arm if they have one.
pub(super) fn components(
    sample: &Sample,
    blocks: &[UnitBlock],
    influence: impl Fn(&UnitBlock) -> Vec<f64>,
) -> Vec<(Option<usize>, Component)> {
    let component = |set: &Vec<&UnitBlock>| {
        if let [block] = set[..] {
            return (block.arm, series::component(&influence(block)));
        }
        let (mut at_each_time, mut plug_in) = (BTreeMap::new(), 0.0);
        for block in set {
            let mut own = influence(block);
            let moments = Moments::of(&own);
            own.iter_mut().for_each(|l| *l = -moments.mean_above(*l));
            plug_in += dot(&own, &own);
            for (unit, l) in block.units.clone().zip(own) {
                *at_each_time.entry(sample.time(unit)).or_insert(0.0) += l;
            }
        }
        let arm = set[0].arm.filter(|_| set.iter().all(|block| block.arm == set[0].arm));
        (arm, Component { plug_in, ..series::component(&at_each_time.into_values().collect::<Vec<_>>()) })
    };
    overlapping(sample, blocks).iter().map(component).collect()
}

fn overlapping<'a>(sample: &Sample, blocks: &'a [UnitBlock]) -> Vec<Vec<&'a UnitBlock>> {
    let times = |block: &UnitBlock| block.units.clone().map(|unit| sample.time(unit));
    let mut by_start: Vec<&UnitBlock> = blocks.iter().collect();
    by_start.sort_by_cached_key(|block| times(block).min());
    let (mut sets, mut end): (Vec<Vec<&UnitBlock>>, _) = (Vec::new(), None);
    for block in by_start {
        match sets.last_mut() {
            Some(set) if times(block).min() <= end => set.push(block),
            _ => sets.push(vec![block]),
        }
        end = end.max(times(block).max());
    }
    sets
}
