//! SQL's NULL among numbers.

/// A quiet NaN that no arithmetic gives, so that it stays apart from those that mean "undefined".
pub const NULL: f64 = f64::from_bits(0x7ff8_0000_4e55_4c4c);

/// Whether `x` is [`NULL`].
#[inline]
pub fn is_null(x: f64) -> bool {
    x.to_bits() == NULL.to_bits()
}

/// Whether `x` is finite or [`NULL`].
#[inline]
pub fn is_usable(x: f64) -> bool {
    x.is_finite() | is_null(x)
}
