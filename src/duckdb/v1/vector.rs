//! Types and vectors of the C API v1. The host flattens every vector first.

use std::ffi::{CStr, CString, c_char, c_void};

use libduckdb_sys as ffi;

use crate::catalog::{Shape, SqlType, TypeKind};
use crate::duckdb::types;
use crate::duckdb::view::{InputVector, VectorView};
use crate::duckdb::write::OutputVector;
use crate::error::{Error, Result};

/// The names of the type ids, from 0.
const NAMES: [&str; 43] = [
    "INVALID",
    "BOOLEAN",
    "TINYINT",
    "SMALLINT",
    "INTEGER",
    "BIGINT",
    "UTINYINT",
    "USMALLINT",
    "UINTEGER",
    "UBIGINT",
    "FLOAT",
    "DOUBLE",
    "TIMESTAMP",
    "DATE",
    "TIME",
    "INTERVAL",
    "HUGEINT",
    "VARCHAR",
    "BLOB",
    "DECIMAL",
    "TIMESTAMP_SEC",
    "TIMESTAMP_MS",
    "TIMESTAMP_NS",
    "ENUM",
    "LIST",
    "STRUCT",
    "MAP",
    "UUID",
    "UNION",
    "BIT",
    "TIME_TZ",
    "TIMESTAMP_TZ",
    "UHUGEINT",
    "ARRAY",
    "ANY",
    "BIGNUM",
    "NULL",
    "STRING_LITERAL",
    "INTEGER_LITERAL",
    "TIME_NS",
    "GEOMETRY",
    "VARIANT",
    "TIMESTAMP_TZ_NS",
];

/// `text` as a C string, without any NUL that a label put in it.
pub fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// # Safety
/// `text` is null, or a C string from the host that is ours to free.
pub unsafe fn take_text(text: *mut c_char) -> String {
    if text.is_null() {
        return String::new();
    }
    // SAFETY: by the caller's promise.
    unsafe {
        let owned = CStr::from_ptr(text).to_string_lossy().into_owned();
        ffi::duckdb_free(text.cast());
        owned
    }
}

/// A type that we own.
pub struct V1Type(pub ffi::duckdb_logical_type);

impl Drop for V1Type {
    fn drop(&mut self) {
        // SAFETY: we own the handle, and it is destroyed only here.
        unsafe { ffi::duckdb_destroy_logical_type(&raw mut self.0) }
    }
}

impl V1Type {
    /// The type with this name and no parameters.
    pub fn named(name: &str) -> Self {
        let id = NAMES.iter().position(|known| *known == name).expect("a type that the API has");
        // SAFETY: any id may be passed.
        Self(unsafe { ffi::duckdb_create_logical_type(id as _) })
    }

    pub fn of(shape: Shape) -> Self {
        // SAFETY: the host copies the types and names, which live until it returns.
        unsafe {
            match shape {
                Shape::List(&element) => Self(ffi::duckdb_create_list_type(Self::of(element).0)),
                Shape::Struct(fields) => {
                    let owned: Vec<(CString, Self)> =
                        fields.iter().map(|&(name, shape)| (c_text(name), Self::of(shape))).collect();
                    let (mut names, mut types): (Vec<_>, Vec<_>) =
                        owned.iter().map(|(name, field)| (name.as_ptr(), field.0)).unzip();
                    Self(ffi::duckdb_create_struct_type(
                        types.as_mut_ptr(),
                        names.as_mut_ptr(),
                        fields.len() as u64,
                    ))
                }
                scalar => Self::named(&scalar.sql()),
            }
        }
    }

    /// The type as the catalog sees it. This API does not show collations.
    pub fn describe(&self) -> SqlType {
        // SAFETY: the handle is live, each function suits its kind of type, and each index is in range.
        unsafe {
            let name = NAMES.get(ffi::duckdb_get_type_id(self.0) as usize).copied().unwrap_or(NAMES[0]);
            let kind = match name {
                "DECIMAL" => {
                    types::decimal(ffi::duckdb_decimal_width(self.0), ffi::duckdb_decimal_scale(self.0))
                }
                "ENUM" => {
                    let member =
                        |index: u32| take_text(ffi::duckdb_enum_dictionary_value(self.0, index.into()));
                    types::enumeration((0..ffi::duckdb_enum_dictionary_size(self.0)).map(member).collect())
                }
                "STRUCT" => {
                    let field = |index| {
                        let name = take_text(ffi::duckdb_struct_type_child_name(self.0, index));
                        (name, Self(ffi::duckdb_struct_type_child_type(self.0, index)).describe())
                    };
                    TypeKind::Struct((0..ffi::duckdb_struct_type_child_count(self.0)).map(field).collect())
                }
                "LIST" => TypeKind::List(Box::new(Self(ffi::duckdb_list_type_child_type(self.0)).describe())),
                _ => types::plain(name),
            };
            SqlType { name: name.into(), kind, collation: None }
        }
    }
}

/// A flat vector that is live for the length of a callback.
pub struct V1Vector(pub ffi::duckdb_vector);

impl V1Vector {
    pub fn sql_type(&self) -> SqlType {
        // SAFETY: the handle is live, and we own the type given back.
        V1Type(unsafe { ffi::duckdb_vector_get_column_type(self.0) }).describe()
    }
}

// SAFETY: the vector is flat, so its data and validity are all there is to it.
unsafe impl InputVector for V1Vector {
    fn view(&self) -> Result<VectorView> {
        // SAFETY: the handle is live.
        let (data, validity) =
            unsafe { (ffi::duckdb_vector_get_data(self.0), ffi::duckdb_vector_get_validity(self.0)) };
        Ok(VectorView { data, validity, selection: std::ptr::null(), is_constant: false })
    }

    fn field(&self, index: usize) -> Result<Self> {
        // SAFETY: the handle is a live struct vector.
        Ok(Self(unsafe { ffi::duckdb_struct_vector_get_child(self.0, index as u64) }))
    }

    fn elements(&self) -> Result<(Self, usize)> {
        // SAFETY: the handle is a live list vector.
        unsafe {
            Ok((
                Self(ffi::duckdb_list_vector_get_child(self.0)),
                ffi::duckdb_list_vector_get_size(self.0) as usize,
            ))
        }
    }
}

// SAFETY: the host gives a result vector its rows, and `extend_list` reserves a list's.
unsafe impl OutputVector for V1Vector {
    fn data(&self) -> Result<*mut c_void> {
        // SAFETY: the handle is live.
        Ok(unsafe { ffi::duckdb_vector_get_data(self.0) })
    }

    fn set_null(&self, row: usize) -> Result<()> {
        // SAFETY: the handle is live, and has this row.
        unsafe {
            ffi::duckdb_vector_ensure_validity_writable(self.0);
            ffi::duckdb_validity_set_row_invalid(ffi::duckdb_vector_get_validity(self.0), row as u64);
        }
        Ok(())
    }

    fn set_bytes(&self, row: usize, bytes: &[u8]) -> Result<()> {
        // SAFETY: the handle is live and has this row, and the host copies the bytes.
        unsafe {
            ffi::duckdb_vector_assign_string_element_len(
                self.0,
                row as u64,
                bytes.as_ptr().cast(),
                bytes.len() as u64,
            )
        };
        Ok(())
    }

    fn result_field(&self, index: usize) -> Result<Self> {
        self.field(index)
    }

    fn extend_list(&self, more: usize) -> Result<(Self, usize)> {
        let (_, first) = self.elements()?;
        let size = (first + more) as u64;
        // SAFETY: the handle is a live list vector.
        let states = unsafe {
            [ffi::duckdb_list_vector_reserve(self.0, size), ffi::duckdb_list_vector_set_size(self.0, size)]
        };
        if states.contains(&ffi::DuckDBError) {
            return Err(Error::Memory(String::new()));
        }
        Ok((self.elements()?.0, first))
    }
}
