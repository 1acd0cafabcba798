//! A hash table from fingerprints to codes, whose entries can be fetched from memory ahead of their use.
//!
//! The standard map cannot do that. Beyond the cache, each of its searches waits twice, and for the one before.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

/// What a label is known by.
pub type Fingerprint = [u64; 2];

/// Marks an entry that is not in use.
const VACANT: u32 = u32::MAX;

/// A small group may have only a cluster or two.
const FEWEST_ENTRIES: usize = 4;

#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
struct CodeEntry {
    key: Fingerprint,
    code: u32,
}

/// Each fingerprint's code. They are numbered as they are first seen.
#[derive(Clone, Debug, Default)]
pub struct CodeTable {
    /// A power of two in number, and at most three quarters full. A key lies at its home, or in the run after that.
    entries: Vec<CodeEntry>,
    used: usize,
    hasher: RandomState,
}

impl CodeTable {
    #[inline]
    fn home(&self, [low, high]: Fingerprint) -> usize {
        self.hasher.hash_one((low, high)) as usize & self.entries.len().wrapping_sub(1)
    }

    /// Reads the homes of `keys`. No read depends on another, so the CPU waits for many at once.
    #[inline]
    pub fn fetch(&self, keys: impl Iterator<Item = Fingerprint>) {
        let homes = keys.filter_map(|key| self.entries.get(self.home(key)));
        std::hint::black_box(homes.fold(0, |any, entry| any ^ entry.key[0] ^ u64::from(entry.code)));
    }

    /// The code of `key`, which is the next if it is new.
    #[inline]
    pub fn code(&mut self, key: Fingerprint) -> u32 {
        if 4 * (self.used + 1) > 3 * self.entries.len() {
            self.grow();
        }
        let place = self.place(key);
        if self.entries[place].code == VACANT {
            self.entries[place] = CodeEntry { key, code: self.used as u32 };
            self.used += 1;
        }
        self.entries[place].code
    }

    /// Where `key` is, or else where it belongs.
    #[inline]
    fn place(&self, key: Fingerprint) -> usize {
        let mut place = self.home(key);
        while { self.entries[place].key } != key && self.entries[place].code != VACANT {
            place = (place + 1) & (self.entries.len() - 1);
        }
        place
    }

    #[cold]
    fn grow(&mut self) {
        let empty =
            vec![CodeEntry { key: [0; 2], code: VACANT }; (2 * self.entries.len()).max(FEWEST_ENTRIES)];
        for entry in
            std::mem::replace(&mut self.entries, empty).into_iter().filter(|entry| entry.code != VACANT)
        {
            let place = self.place(entry.key);
            self.entries[place] = entry;
        }
    }

    /// The heap memory held.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.entries[..])
    }
}
