//! Vectors of the C API v2.

use std::ffi::c_void;

use libduckdb_sys::v2::DUCKDB_V2_VECTOR_TYPE as Layout;

use super::api::{Outcome, call, ffi, get};
use crate::duckdb::view::{InputVector, RawBytes, VectorView};
use crate::duckdb::write::OutputVector;
use crate::error::Result;

/// A vector that is live for the length of a callback.
pub struct V2Vector(pub ffi::duckdb_v2_vector_handle);

impl V2Vector {
    fn size(&self) -> Outcome<usize> {
        // SAFETY: the handle is live.
        Ok(unsafe { get!(duckdb_v2_vector_get_size(self.0)) }? as usize)
    }

    /// Gives a result vector at least `rows` rows. The host usually passes it with none.
    pub fn grow(self, rows: usize) -> Outcome<Self> {
        if self.size()? < rows {
            // SAFETY: the handle is live.
            unsafe { call!(duckdb_v2_vector_set_size(self.0, rows as u64)) }?;
        }
        Ok(self)
    }

    fn nth_child(&self, index: usize) -> Outcome<Self> {
        // SAFETY: the handle is live, and a child lives as long as its parent.
        unsafe { get!(duckdb_v2_vector_get_child(self.0, index as u64)).map(Self) }
    }

    fn layout(&self) -> Outcome<Layout> {
        // SAFETY: the handle is live.
        unsafe { get!(duckdb_v2_vector_get_vector_type(self.0)) }
    }
}

// SAFETY: the view is the host's own, taken after any flattening, which is not repeated.
unsafe impl InputVector for V2Vector {
    fn view(&self) -> Result<VectorView> {
        // SAFETY: the handle is live.
        unsafe {
            // A selection over a nested vector would not apply to its children.
            let nested = get!(duckdb_v2_vector_get_child_count(self.0))? > 0;
            let layout = self.layout()?;
            if layout == Layout::DUCKDB_V2_VECTOR_TYPE_OTHER
                || nested && layout == Layout::DUCKDB_V2_VECTOR_TYPE_DICTIONARY
            {
                call!(duckdb_v2_vector_flatten(self.0))?;
            }
            let view = get!(duckdb_v2_vector_get_view(self.0))?;
            let is_constant = layout == Layout::DUCKDB_V2_VECTOR_TYPE_CONSTANT;
            let selection = if is_constant { std::ptr::null() } else { view.sel };
            Ok(VectorView { data: view.data, validity: view.validity, selection, is_constant })
        }
    }

    fn field(&self, index: usize) -> Result<Self> {
        Ok(self.nth_child(index)?)
    }

    fn elements(&self) -> Result<(Self, usize)> {
        let elements = self.nth_child(0)?;
        let count = elements.size()?;
        Ok((elements, count))
    }
}

// SAFETY: `grow` reserves every row before it is written.
unsafe impl OutputVector for V2Vector {
    fn data(&self) -> Result<*mut c_void> {
        // SAFETY: the handle is live.
        Ok(unsafe { get!(duckdb_v2_vector_get_data_mutable(self.0)) }?)
    }

    fn set_null(&self, row: usize) -> Result<()> {
        // SAFETY: the handle is live, and the host checks the row.
        unsafe {
            if self.layout()? == Layout::DUCKDB_V2_VECTOR_TYPE_CONSTANT {
                return Ok(call!(duckdb_v2_vector_constant_set_valid(self.0, false))?);
            }
            Ok(call!(duckdb_v2_vector_set_null(self.0, row as u64))?)
        }
    }

    fn set_bytes(&self, row: usize, bytes: &[u8]) -> Result<()> {
        let length = u32::try_from(bytes.len()).expect("no result is 4 GiB long");
        // SAFETY: the vector stores strings and has this row. A short string lies in its slot,
        // padded with zeros, and a long one in the vector's arena, with its start in the slot.
        unsafe {
            let slot = self.data()?.cast::<RawBytes>().add(row);
            slot.write(RawBytes { length, prefix: [0; _], pointer: std::ptr::null(), padding: [0; _] });
            let is_inline = bytes.len() <= RawBytes::MOST_INLINE;
            let in_slot = if is_inline { bytes.len() } else { RawBytes::PREFIX_BYTES };
            slot.cast::<u8>().add(RawBytes::INLINE_OFFSET).copy_from(bytes.as_ptr(), in_slot);
            if !is_inline {
                let arena = get!(duckdb_v2_vector_get_arena(self.0))?;
                let heap = get!(duckdb_v2_arena_allocate(arena, length.into()))?;
                heap.copy_from(bytes.as_ptr(), bytes.len());
                (*slot).pointer = heap;
            }
        }
        Ok(())
    }

    fn result_field(&self, index: usize) -> Result<Self> {
        Ok(self.nth_child(index)?.grow(self.size()?)?)
    }

    fn extend_list(&self, more: usize) -> Result<(Self, usize)> {
        let elements = self.nth_child(0)?;
        let first = elements.size()?;
        Ok((elements.grow(first + more)?, first))
    }
}
