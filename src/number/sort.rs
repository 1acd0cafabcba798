//! Sorting records of words that fit in the cache, by the leading digits of their keys.
//!
//! Records are ordered by their first word, then their second, and so on.

/// Up to this many records are put in order by counting those before each.
const TINY: usize = 24;

/// A digit has at most this many bits, so that its buckets stay in the nearest cache.
const WIDEST_DIGIT: u32 = 11;

/// The two digits have about this many bits more than it takes to number the records, so that few share both.
const SPARE_BITS: u32 = 7;

/// An integer that sorts as `x` does, with one key for both zeros.
pub fn sort_key(x: f64) -> u64 {
    let bits = if x == 0.0 { 0 } else { x.to_bits() };
    // Positive doubles already sort as their bits. Setting their sign bit puts them above the negative
    // ones, and flipping every bit of those reverses their order.
    bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)
}

/// The inverse of [`sort_key`].
pub(crate) fn from_sort_key(key: u64) -> f64 {
    f64::from_bits(key ^ ((!key as i64 >> 63) as u64 | 1 << 63))
}

/// Sorts `records`. It is quicker than a sort by comparisons, most of all for pairs of words.
pub(crate) fn sort<const N: usize>(records: &mut [[u64; N]]) {
    by_digits(records, &mut records.to_vec(), 0);
}

/// Whether `a` goes before `b`. Two words are compared as one wide number, which needs no branch.
#[inline(always)]
pub(crate) fn precedes<const N: usize>(a: &[u64; N], b: &[u64; N]) -> bool {
    let [first, second] =
        [a, b].map(|record| record.iter().take(2).fold(0, |wide, &word| wide << 64 | u128::from(word)));
    (first < second) | (N > 2 && (first == second) & (a[2..] < b[2..]))
}

/// Sorts `records`, which agree before `word`, with as many `spare` ones to work in.
fn by_digits<const N: usize>(records: &mut [[u64; N]], spare: &mut [[u64; N]], word: usize) {
    if records.len() <= TINY {
        spare.copy_from_slice(records);
        return place(records, spare);
    }
    let (low, high) =
        records.iter().fold((u64::MAX, 0), |(low, high), r| (low.min(r[word]), high.max(r[word])));
    if low == high {
        return if word + 1 < N {
            by_digits(records, spare, word + 1)
        };
    }
    let span_bits = (high - low).ilog2() + 1;
    let digit_bits = ((records.len().ilog2() + SPARE_BITS) / 2).min(span_bits.div_ceil(2)).min(WIDEST_DIGIT);
    let (shift, mask) = (span_bits.saturating_sub(2 * digit_bits), (1 << digit_bits) - 1);
    // A record's two leading digits, as one number.
    let lead = |record: &[u64; N]| ((record[word] - low) >> shift) as usize;

    let mut counts = vec![0_u32; 2 << digit_bits];
    let (of_second, of_first) = counts.split_at_mut(1 << digit_bits);
    for lead in records.iter().map(lead) {
        of_second[lead & mask] += 1;
        of_first[lead >> digit_bits] += 1;
    }
    deal(records, spare, of_second, |record| lead(record) & mask);
    deal(spare, records, of_first, |record| lead(record) >> digit_bits);

    for alike in records.chunk_by_mut(|a, b| lead(a) == lead(b)) {
        match alike {
            [_] => {}
            [a, b] => (*a, *b) = std::hint::select_unpredictable(precedes(b, a), (*b, *a), (*a, *b)),
            _ => by_digits(alike, &mut spare[..alike.len()], word),
        }
    }
}

/// Deals `records` in order into the buckets of `out`, which take these `counts` of them.
#[inline(always)]
fn deal<T: Copy>(records: &[T], out: &mut [T], counts: &mut [u32], bucket: impl Fn(&T) -> usize) {
    // Each count gives way to the total of those before it, which is where its bucket starts.
    let (next, mut start) = (counts, 0);
    next.iter_mut().for_each(|count| start += std::mem::replace(count, start));
    for record in records {
        let next = &mut next[bucket(record)];
        out[*next as usize] = *record;
        *next += 1;
    }
}

/// Writes each of a few `records` after as many as go before it. No branch depends on their order.
#[inline(always)]
fn place<const N: usize>(sorted: &mut [[u64; N]], records: &[[u64; N]]) {
    let mut ties = [0_u8; TINY];
    for record in records {
        let before: usize = records.iter().map(|other| usize::from(precedes(other, record))).sum();
        sorted[before + usize::from(ties[before])] = *record;
        ties[before] += 1;
    }
}
