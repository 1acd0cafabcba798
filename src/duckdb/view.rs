//! What either C API must tell us of a vector for it to be read.

use std::ffi::c_void;

use crate::error::Result;

/// Where a vector's values are. Null pointers mean that all are valid, or that rows are in order.
#[derive(Clone, Copy)]
pub struct View {
    pub data: *const c_void,
    pub validity: *const u64,
    pub selection: *const u32,
}

impl View {
    /// # Safety
    /// `row` is within the vector.
    #[inline]
    pub unsafe fn index(self, row: usize) -> usize {
        // SAFETY: a selection has an entry for each row.
        if self.selection.is_null() { row } else { unsafe { *self.selection.add(row) as usize } }
    }

    /// # Safety
    /// `row` is within the vector.
    #[inline]
    pub unsafe fn is_valid(self, row: usize) -> bool {
        // SAFETY: a validity mask has a bit for each index that a row can select.
        self.validity.is_null()
            || unsafe { *self.validity.add(self.index(row) / 64) >> (self.index(row) % 64) & 1 == 1 }
    }
}

/// A vector that the host has lent us.
///
/// # Safety
/// The view is that of the vector, and stays valid until the callback returns.
pub unsafe trait Input: Sized {
    fn view(&self) -> Result<View>;

    /// A struct's field, or with index 0 a list's elements.
    fn child(&self, index: usize, of_list: bool) -> Result<Self>;

    /// The number of a list vector's elements.
    fn elements(&self) -> Result<usize>;
}

/// DuckDB's 16-byte string, which holds up to 12 bytes in place of its prefix and pointer.
#[repr(C)]
pub struct RawBytes {
    pub length: u32,
    pub prefix: [u8; 4],
    pub pointer: *const u8,
}
