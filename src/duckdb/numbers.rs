//! DuckDB's wide, decimal and unbounded numbers, and its times as numbers that sort as they do.

use crate::sample::{Label, LabelRef};

/// A 128-bit number, from its halves.
pub fn wide([lower, upper]: [u64; 2]) -> u128 {
    u128::from(upper) << 64 | u128::from(lower)
}

/// A signed number that has the same place in its order, since it is 2¹²⁷ less.
pub fn unsigned_key(number: u128) -> i128 {
    (number ^ 1 << 127) as i128
}

const MICROS_PER_SECOND: i128 = 1_000_000;

/// An INTERVAL in microseconds. DuckDB compares them with 30 days to a month.
pub fn interval_key(months: i32, days: i32, micros: i64) -> i128 {
    const MICROS_PER_DAY: i128 = 24 * 60 * 60 * MICROS_PER_SECOND;
    (30 * i128::from(months) + i128::from(days)) * MICROS_PER_DAY + i128::from(micros)
}

/// A TIMETZ's place in the order of instants, and among equal instants in that of their zones, from east to west.
pub fn time_tz_key(bits: u64) -> i128 {
    /// The local time in microseconds lies above so many bits, which hold `MOST_OFFSET` less the zone's offset.
    const ZONE_BITS: u32 = 24;
    /// 15:59:59, in seconds.
    const MOST_OFFSET: i128 = 57_599;
    let bits = i128::from(bits);
    let offset = MOST_OFFSET - (bits & ((1 << ZONE_BITS) - 1));
    let instant = (bits >> ZONE_BITS) - offset * MICROS_PER_SECOND;
    // The zone is measured from the middle of its bits, so that it never borrows from the instant.
    let zone = (1 << (ZONE_BITS - 1)) - offset;
    (instant << ZONE_BITS) + zone
}

/// The double nearest to a decimal, so that a value gives the same results whatever its scale.
///
/// Digits up to 2⁵³ and powers of ten up to 10²² are exact as doubles, so their quotient is rounded only once.
pub fn decimal(digits: i128, scale: u8) -> f64 {
    const POWERS: [f64; 23] = {
        let (mut powers, mut i) = ([1.0; 23], 1);
        while i < powers.len() {
            powers[i] = 10.0 * powers[i - 1];
            i += 1;
        }
        powers
    };
    match POWERS.get(usize::from(scale)) {
        Some(power) if digits.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS => digits as i64 as f64 / power,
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
        Label::Bytes(_) if negative => -size,
        Label::Bytes(_) => size,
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_decimal_is_the_nearest_double_at_any_scale() {
        assert_eq!(decimal(3, 1), 0.3);
        assert_eq!(decimal(3 * 10_i128.pow(20), 21), 0.3);
        assert_eq!(decimal(-3 * 10_i128.pow(29), 30), -0.3);
    }

    #[test]
    fn unsigned_numbers_keep_their_order_across_the_sign_bit() {
        assert_eq!([0, (1 << 127) - 1, 1 << 127, u128::MAX].map(unsigned_key), [i128::MIN, -1, 0, i128::MAX]);
    }

    #[test]
    fn a_month_equals_thirty_days_and_a_day_twenty_four_hours() {
        assert_eq!(interval_key(1, 0, 0), interval_key(0, 30, 0));
        assert_eq!(interval_key(0, 1, 0), interval_key(0, 0, 86_400_000_000));
    }

    #[test]
    fn times_with_zones_sort_by_instant_and_then_by_zone() {
        let key = |hour: i64, zone: i64| {
            time_tz_key((((hour * 3_600_000_000) << 24) + 57_599 - zone * 3600) as u64)
        };
        // In UTC these are 09:00, 10:00, 10:00 and 11:00.
        assert!([key(14, 5), key(12, 2), key(10, 0), key(3, -8)].is_sorted_by(|a, b| a < b));
    }

    #[test]
    fn a_negative_bignum_has_its_bytes_inverted() {
        assert_eq!(bignum(&[0x80, 0, 2, 1, 44]), 300.0);
        assert_eq!(bignum(&[0x7f, !0, !2, !1, !44]), -300.0);
    }
}
