//! What either C API must tell us of a vector for it to be read.

use std::ffi::c_void;

use crate::error::Result;

/// Where a vector's values are. Null pointers mean that all are valid, or that rows are in order.
#[derive(Clone, Copy)]
pub struct VectorView {
    pub data: *const c_void,
    pub validity: *const u64,
    pub selection: *const u32,
    /// Whether every row is the first. Such a vector stores only that row, however many it stands for.
    pub is_constant: bool,
}

impl VectorView {
    /// The view of a vector that is never read.
    pub const UNREAD: Self = Self {
        data: std::ptr::null(),
        validity: std::ptr::null(),
        selection: std::ptr::null(),
        is_constant: true,
    };

    /// # Safety
    /// `row` is within the vector.
    #[inline]
    pub unsafe fn index(self, row: usize) -> usize {
        let row = if self.is_constant { 0 } else { row };
        // SAFETY: a selection has an entry for each row that is stored.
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
/// The view is that of the vector, and a struct's has no selection. Taking a vector's first view may
/// flatten it, and so move the buffers of any that shares them. Later ones move nothing, and stay
/// valid until the callback returns.
pub unsafe trait InputVector: Sized {
    fn view(&self) -> Result<VectorView>;

    /// A struct's field.
    fn field(&self, index: usize) -> Result<Self>;

    /// A list's elements, and their number.
    fn elements(&self) -> Result<(Self, usize)>;
}

/// DuckDB's 16-byte string, which holds up to 12 bytes in place of its prefix and pointer.
#[repr(C)]
pub struct RawBytes {
    pub length: u32,
    pub prefix: [u8; Self::PREFIX_BYTES],
    pub pointer: *const u8,
    /// What a pointer of 32 bits leaves of the last eight bytes.
    pub padding: [u8; 8 - size_of::<*const u8>()],
}

impl RawBytes {
    /// The most bytes that a string holds in its slot.
    pub const MOST_INLINE: usize = 12;

    /// Where they start, which is where a longer string has its prefix.
    pub const INLINE_OFFSET: usize = std::mem::offset_of!(Self, prefix);

    /// How many of its first bytes a longer string repeats there.
    pub const PREFIX_BYTES: usize = 4;
}

const _: () = assert!(size_of::<RawBytes>() == 16, "a vector's strings are 16 bytes apart on every platform");
