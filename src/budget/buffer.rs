//! Values that count against the memory budget for as long as they live, so that a formula need not count them.

use std::ops::{Deref, DerefMut};

use super::{Budget, Reservation};
use crate::error::Result;

/// A value, and the memory that was set aside for it and for the work on it.
pub struct Charged<T> {
    value: T,
    memory: Reservation,
}

/// A list whose room is charged to the budget.
pub(crate) type Buffer<T> = Charged<Vec<T>>;

impl Budget {
    /// `length` copies of `value`. Like the other buffers, it is refused before it is allocated.
    pub(crate) fn filled<T: Clone>(&self, value: T, length: usize) -> Result<Buffer<T>> {
        Ok(self.reserve::<T>(length)?.holding(vec![value; length]))
    }

    /// An empty list, with room for `length` items.
    pub(crate) fn with_capacity<T>(&self, length: usize) -> Result<Buffer<T>> {
        Ok(self.reserve::<T>(length)?.holding(Vec::with_capacity(length)))
    }

    /// The `items`, which must know how many of them there can be.
    pub(crate) fn collect<T>(&self, items: impl Iterator<Item = T>) -> Result<Buffer<T>> {
        let most = items.size_hint().1.expect("the items have a greatest number");
        Ok(self.reserve::<T>(most)?.holding(items.collect()))
    }
}

impl Reservation {
    /// Keeps this memory for as long as `value` lives.
    pub(crate) fn holding<T>(self, value: T) -> Charged<T> {
        Charged { value, memory: self }
    }
}

impl<T> Charged<T> {
    /// What `change` makes of the value, under the same charge.
    pub(crate) fn map<U>(self, change: impl FnOnce(T) -> U) -> Charged<U> {
        self.memory.holding(change(self.value))
    }
}

impl<T> Buffer<T> {
    /// The same list, charged for its own room alone.
    pub(crate) fn without_scratch(mut self) -> Result<Self> {
        self.memory.resize(self.value.capacity() * size_of::<T>())?;
        Ok(self)
    }
}

impl<T> Deref for Charged<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> DerefMut for Charged<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::budget::Allowance;
    use crate::error::Error;

    #[test]
    fn a_buffer_is_charged_while_it_lives_and_is_refused_beyond_the_limit() {
        let mut budget = Budget::threads(1);
        budget.memory = Allowance::new(Arc::default(), 1000, None, String::new());
        let first = budget.filled(0.0_f64, 100).unwrap();
        let second = budget.collect(0..50_u32).unwrap();
        assert_eq!((budget.memory.used(), first.len(), second[49]), (1000, 100, 49));
        assert!(matches!(budget.with_capacity::<u8>(1), Err(Error::Memory { .. })));
        // No machine could allocate this one, so it must be refused first.
        assert!(matches!(budget.filled(1_u8, usize::MAX), Err(Error::Memory { .. })));

        let smaller = first.map(|_| vec![0_u8; 10]);
        assert_eq!(budget.memory.used(), 1000);
        let smaller = smaller.without_scratch().unwrap();
        assert_eq!(budget.memory.used(), 210);
        drop((smaller, second));
        assert_eq!(budget.memory.used(), 0);
    }
}
