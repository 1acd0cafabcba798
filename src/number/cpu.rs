//! Running an inner loop with the widest instructions that the CPU has.
//!
//! The compiler neither reorders nor fuses floating-point operations, so the bits are the same.

use std::sync::LazyLock;

use multiversion::multiversion;

/// Runs `work`, which must be marked `#[inline(always)]` for it to be compiled both ways.
/// Setting `RESAMPLE_BASELINE_CPU` forces the baseline instructions, so that tests can compare.
#[inline(always)]
pub fn at_full_width<T>(work: impl FnOnce() -> T) -> T {
    static IS_HELD_BACK: LazyLock<bool> =
        LazyLock::new(|| std::env::var_os("RESAMPLE_BASELINE_CPU").is_some());
    if cfg!(target_arch = "x86_64") && !*IS_HELD_BACK { widest(work) } else { work() }
}

#[multiversion(targets("x86_64+avx2+bmi1+bmi2+popcnt"))]
fn widest<T, Work: FnOnce() -> T>(work: Work) -> T {
    work()
}
