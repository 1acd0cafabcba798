//! DuckDB's wide, decimal and unbounded numbers.

use crate::sample::{Label, LabelRef};

/// A 128-bit number, from its halves.
pub fn wide([lower, upper]: [u64; 2]) -> u128 {
    u128::from(upper) << 64 | u128::from(lower)
}

/// The double nearest to a decimal, so that a value gives the same results whatever its scale.
pub fn decimal(digits: i128, scale: u8) -> f64 {
    const POWERS: [f64; 23] = {
        let (mut powers, mut i) = ([1.0; 23], 1);
        while i < 23 {
            powers[i] = 10.0 * powers[i - 1];
            i += 1;
        }
        powers
    };
    match POWERS.get(usize::from(scale)) {
        Some(power) if digits.unsigned_abs() <= 1 << 53 => digits as i64 as f64 / power,
        _ => format!("{digits}e-{scale}").parse().unwrap_or(f64::NAN),
    }
}

/// A BIGNUM's sign and the bytes of its size. They follow a three-byte header, inverted if it is negative.
fn bignum_parts(bytes: &[u8]) -> (bool, impl Iterator<Item = u8>) {
    let negative = bytes.first().is_some_and(|first| first & 0x80 == 0);
    (negative, bytes.iter().skip(3).map(move |&byte| if negative { !byte } else { byte }))
}

/// The value of a BIGNUM.
pub fn bignum(bytes: &[u8]) -> f64 {
    let (negative, digits) = bignum_parts(bytes);
    let size = digits.fold(0.0, |size, byte| 256.0 * size + f64::from(byte));
    match bignum_label(bytes) {
        Label::Number(number) => number as f64,
        Label::Bytes(_) => {
            if negative {
                -size
            } else {
                size
            }
        }
    }
}

/// A number if it fits. Larger ones are told apart by their bytes, and sort last.
pub fn bignum_label(bytes: &[u8]) -> LabelRef<'_> {
    let (negative, mut digits) = bignum_parts(bytes);
    match digits.try_fold(0_i128, |size, byte| size.checked_mul(256)?.checked_add(byte.into())) {
        Some(size) => Label::Number(if negative { -size } else { size }),
        None => Label::Bytes(bytes),
    }
}
