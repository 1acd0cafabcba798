//! The distinct combinations of labels among a group's rows. The rows that share one are a *piece*.

use super::Table;
use super::ids::{CodeTable, Fingerprint};
use crate::number::{kept, scrambled};

/// Rows are looked up this many at a time, so that their waits overlap.
const AT_A_TIME: usize = 256;

/// Marks a combination that no row has.
const NONE: u32 = u32::MAX;

/// Pieces, numbered as they first appear.
#[derive(Clone, Default)]
pub(crate) struct Pieces {
    /// A row for each, with its labels and any numbers that tell it from others.
    table: Table,
    places: CodeTable,
}

impl Pieces {
    pub(crate) fn table(&self) -> &Table {
        &self.table
    }

    pub(crate) fn count(&self) -> usize {
        self.table.rows()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.table.bytes() + self.places.bytes()
    }

    /// The piece of each of the `rows`. Those that differ in one of these `columns` lie in different pieces.
    pub(crate) fn place(&mut self, rows: &Table, columns: &[usize]) -> Vec<u32> {
        let combinations = columns.is_empty().then(|| rows.combinations_of_labels()).flatten();
        let Some((mut found, bound)) = combinations else {
            return self.look_up(rows, &(0..rows.rows() as u32).collect::<Vec<_>>(), columns);
        };
        // Each combination is looked up once, by one of its rows. New pieces are then numbered in the order of their ids.
        let mut known = vec![NONE; bound];
        found.iter().zip(0..).for_each(|(&own, row)| known[own as usize] = row);
        let distinct = kept(known.iter().map(|&row| (row, row != NONE)));
        self.places.reserve(distinct.len());
        let places = self.look_up(rows, &distinct, columns);
        known.iter_mut().filter(|row| **row != NONE).zip(places).for_each(|(known, place)| *known = place);
        found.iter_mut().for_each(|own| *own = known[*own as usize]);
        found
    }

    /// Finds the pieces for the `chosen` rows alone.
    fn look_up(&mut self, rows: &Table, chosen: &[u32], columns: &[usize]) -> Vec<u32> {
        let (recoding, mut found) = (self.table.learn_labels(rows), Vec::with_capacity(chosen.len()));
        // Adding 0 would turn -0 into 0 too, but might not keep the bits of NULL.
        let number = |row: u32, column: usize| {
            Some(rows.row(row as usize)[column]).filter(|&x| x != 0.0).unwrap_or(0.0)
        };
        let mut new = Vec::new();
        for run in chosen.chunks(AT_A_TIME) {
            let numbers =
                columns.iter().map(|&column| run.iter().map(|&row| number(row, column).to_bits()).collect());
            let mut words = recoding.columns(rows, run).into_iter().chain(numbers);
            // An id or a first code is kept whole. The rest is known by 64 bits, as it tells apart only the pieces that share that.
            let mut keys: Vec<Fingerprint> =
                words.next().unwrap_or(vec![0; run.len()]).into_iter().map(|first| [first, 0]).collect();
            for column in words {
                keys.iter_mut().zip(column).for_each(|([_, rest], word)| *rest = scrambled(*rest) ^ word);
            }
            self.places.fetch(keys.iter().copied());
            for (&row, key) in run.iter().zip(keys) {
                let place = self.places.code(key);
                new.extend((place as usize == self.table.rows() + new.len()).then_some(row));
                found.push(place);
            }
        }
        self.table.push_labels_of(rows, &new, &recoding);
        let numbers = new.iter().flat_map(|&row| columns.iter().map(move |&column| number(row, column)));
        self.table.push_values(new.len(), &numbers.collect::<Vec<_>>());
        found
    }

    /// The piece here of each of the `other` ones.
    pub(crate) fn merge(&mut self, other: &Self) -> Vec<u32> {
        self.place(&other.table, &(0..other.table.width()).collect::<Vec<_>>())
    }
}
