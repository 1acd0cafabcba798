//! Running an inner loop with the widest instructions that the CPU has.
//!
//! The compiler neither reorders nor fuses floating-point operations, so the bits are the same.

/// Runs `work`, which must be marked `#[inline(always)]` for it to be compiled both ways.
/// Setting `RESAMPLE_BASELINE_CPU` forces the baseline instructions, so that tests can compare.
#[inline(always)]
#[allow(unsafe_code, reason = "calling a function compiled for features detected at run time")]
pub fn at_full_width<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        use std::sync::LazyLock;

        static WIDE: LazyLock<bool> = LazyLock::new(|| {
            is_x86_feature_detected!("avx2")
                && is_x86_feature_detected!("bmi1")
                && is_x86_feature_detected!("bmi2")
                && is_x86_feature_detected!("popcnt")
                && std::env::var_os("RESAMPLE_BASELINE_CPU").is_none()
        });

        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn wide<T>(work: impl FnOnce() -> T) -> T {
            work()
        }

        if *WIDE {
            // SAFETY: `WIDE` says that this CPU has every feature that `wide` enables.
            return unsafe { wide(work) };
        }
    }
    work()
}
