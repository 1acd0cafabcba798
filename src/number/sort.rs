//! Sorting records of words that fit in the cache, by spreading them into buckets.
//!
//! Records are ordered by their first word, then their second, and so on.

/// Up to this many records are put in order by counting those before each.
const TINY: usize = 24;

/// Sorts `records`. It is quicker than a sort by comparisons, most of all for pairs of words.
pub fn sort<const N: usize>(records: &mut [[u64; N]]) {
    spread(records, &mut records.to_vec(), 0);
}

/// Whether `a` goes before `b`. Two words are compared as one wide number, which needs no branch.
#[inline(always)]
pub fn precedes<const N: usize>(a: &[u64; N], b: &[u64; N]) -> bool {
    let [first, second] =
        [a, b].map(|record| record.iter().take(2).fold(0, |wide, &word| wide << 64 | u128::from(word)));
    (first < second) | (N > 2 && (first == second) & (a[2..] < b[2..]))
}

/// Sorts `records`, which agree before `word`. `copy` holds the same records, and is used up.
fn spread<const N: usize>(records: &mut [[u64; N]], copy: &mut [[u64; N]], word: usize) {
    if records.len() <= TINY {
        return place(records, copy);
    }
    let (low, high) = copy.iter().fold((u64::MAX, 0), |(low, high), r| (low.min(r[word]), high.max(r[word])));
    if low == high {
        return if word + 1 < N {
            spread(records, copy, word + 1)
        };
    }
    // There is about one bucket for each record, up to as many as the cache can take.
    let shift = ((high - low).ilog2() + 1).saturating_sub(records.len().ilog2().min(14));
    let bucket = |key: u64| ((key - low) >> shift) as usize;
    let (mut next, mut start) = (vec![0_u32; bucket(high) + 1], 0);
    copy.iter().for_each(|record| next[bucket(record[word])] += 1);
    next.iter_mut().for_each(|count| start += std::mem::replace(count, start));
    for record in copy.iter() {
        let next = &mut next[bucket(record[word])];
        records[*next as usize] = *record;
        *next += 1;
    }
    copy.copy_from_slice(records);
    let mut start = 0;
    for end in next {
        match std::mem::replace(&mut start, end as usize)..end as usize {
            bucket if bucket.len() <= 1 => {}
            bucket if bucket.len() <= TINY => place(&mut records[bucket.clone()], &copy[bucket]),
            bucket => spread(&mut records[bucket.clone()], &mut copy[bucket], word),
        }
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
