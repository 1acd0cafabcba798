//! Thin, owning wrappers over the C API v2.

use std::ffi::c_void;
use std::ptr::null_mut;

use libduckdb_sys::v2::{
    DUCKDB_V2_ERROR as Code, DUCKDB_V2_LOGICAL_TYPE_ID as Id, DUCKDB_V2_VECTOR_TYPE as Layout,
};

pub(crate) use libduckdb_sys::v2 as ffi;

use crate::catalog::{Collation, Constant, HOST_SETTINGS, QuerySettings, SETTINGS, SqlType, TypeKind};
use crate::duckdb::column::{Column, InputVector, RawBytes, VectorView};
use crate::duckdb::write::OutputVector;
use crate::duckdb::{contain, slice, types};
use crate::error::{Error, Result};

/// An error on its way from or to the host.
pub(crate) struct Failure {
    pub(crate) code: Code,
    pub(crate) text: String,
}

impl Failure {
    /// Our own `error`, in `function`.
    pub(crate) fn of(function: &str, error: &Error) -> Self {
        Self { text: format!("{function}: {error}"), ..error.clone().into() }
    }

    /// Whether an argument's value was refused because it varies by row. One that fails to compute, or that waits for
    /// a prepared statement's parameters, has another code.
    pub(crate) fn is_not_constant(&self) -> bool {
        self.code == Code::DUCKDB_V2_ERROR_QUERY_BINDER
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::Call(_) => Code::DUCKDB_V2_ERROR_QUERY_BINDER,
            Error::Memory { .. } => Code::DUCKDB_V2_ERROR_RESOURCE_OUT_OF_MEMORY,
            Error::Timeout => Code::DUCKDB_V2_ERROR_RUNTIME_INTERRUPT,
            Error::Data(_) | Error::Thin(_) | Error::Work { .. } => Code::DUCKDB_V2_ERROR_INPUT_INVALID,
        };
        Self { code, text: error.to_string() }
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self::Data(failure.text)
    }
}

pub(crate) type ErrorSlot = *mut ffi::duckdb_v2_error_info_handle;

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

/// Calls a function of the API, whose last parameter is a slot for its error.
pub(crate) fn checked(call: impl FnOnce(*mut ffi::duckdb_v2_error_info_handle) -> Code) -> Outcome {
    let mut info = null_mut();
    let code = call(&raw mut info);
    if code == Code::DUCKDB_V2_ERROR_NONE {
        return Ok(());
    }
    let mut message = ffi::duckdb_v2_str::default();
    // SAFETY: a failed call leaves a handle that we own, or null, which these functions refuse.
    unsafe {
        ffi::duckdb_v2_error_info_get_text(info, &raw mut message);
        let text = text(message);
        ffi::duckdb_v2_error_info_destroy(&raw mut info);
        Err(Failure { code, text })
    }
}

/// `call!(f(a, b))` calls `ffi::f(a, b, error)`. It is as unsafe as `f`.
macro_rules! call {
    ($function:ident($($argument:expr),*)) => {
        $crate::duckdb::v2::api::checked(|error| libduckdb_sys::v2::$function($($argument,)* error))
    };
}

/// `get!(f(a, b))` calls `ffi::f(a, b, &mut out, error)` and gives `out`, for which zero bits must be valid.
macro_rules! get {
    ($function:ident($($argument:expr),*)) => {{
        let mut out = std::mem::MaybeUninit::zeroed();
        call!($function($($argument,)* out.as_mut_ptr())).map(|()| out.assume_init())
    }};
}

pub(super) use call;
pub(super) use get;

/// Runs a callback's body, and reports its error or panic in `slot`.
///
/// # Safety
/// `slot` is the error slot that the host passed to the callback.
pub(crate) unsafe fn report(slot: *mut ffi::duckdb_v2_error_info_handle, body: impl FnOnce() -> Outcome) {
    if let Err(failure) = contain(body) {
        // SAFETY: the slot holds a live handle, which copies the text.
        unsafe {
            ffi::duckdb_v2_error_info_set_code(*slot, failure.code);
            ffi::duckdb_v2_error_info_set_text(*slot, &failure.text.as_str().into());
        }
    }
}

/// # Safety
/// `string` is empty, or points to as many bytes as it says.
pub(crate) unsafe fn text(string: ffi::duckdb_v2_str) -> String {
    // SAFETY: by the caller's promise.
    String::from_utf8_lossy(unsafe { slice(string.ptr.cast::<u8>(), string.len) }).into_owned()
}

/// A handle, and the function that destroys it when this is dropped.
pub(crate) struct Owned<T>(pub *mut T, pub unsafe extern "C" fn(*mut *mut T) -> Code);

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: we own the handle, and it is destroyed only here.
        unsafe { (self.1)(&raw mut self.0) };
    }
}

/// Hands `data` to the host, which drops it when done and compares it with `==`.
pub(crate) fn opaque<T: PartialEq + Send + Sync>(data: T) -> ffi::duckdb_v2_opaque {
    unsafe extern "C" fn destroy<T>(data: *mut std::ffi::c_void) {
        // SAFETY: the host gives back, once, the pointer that `opaque` made.
        drop(unsafe { Box::from_raw(data.cast::<T>()) });
    }
    unsafe extern "C" fn equals<T: PartialEq>(a: *mut std::ffi::c_void, b: *mut std::ffi::c_void) -> bool {
        // SAFETY: the host compares only the data of one function, so both are live and of this type.
        unsafe { *a.cast::<T>() == *b.cast::<T>() }
    }
    ffi::duckdb_v2_opaque {
        ptr: Box::into_raw(Box::new(data)).cast(),
        destroy: Some(destroy::<T>),
        equals: Some(equals::<T>),
    }
}

pub(crate) type V2Type = Owned<ffi::_duckdb_v2_logical_type>;
pub(crate) type V2Value = Owned<ffi::_duckdb_v2_value>;

impl V2Type {
    pub(crate) fn own(handle: ffi::duckdb_v2_logical_type_handle) -> Self {
        Owned(handle, ffi::duckdb_v2_logical_type_destroy)
    }

    fn parameters(&self) -> Outcome<Vec<(String, V2Value)>> {
        // SAFETY: the handle is live, each index is in range, and we own the values given back.
        unsafe {
            let parameter = |index| {
                let mut name = ffi::duckdb_v2_str::default();
                let value =
                    V2Value::own(get!(duckdb_v2_logical_type_get_param(self.0, index, &raw mut name))?);
                Ok((text(name), value))
            };
            (0..get!(duckdb_v2_logical_type_get_param_count(self.0))?).map(parameter).collect()
        }
    }

    /// The type as the catalog sees it.
    pub(crate) fn describe(&self) -> Outcome<SqlType> {
        // SAFETY: the handles are live, and each parameter is read as what its kind of type has there.
        unsafe {
            let id = get!(duckdb_v2_logical_type_get_id(self.0))?;
            let inner = |value: &V2Value| Self::own(get!(duckdb_v2_value_get_type(value.0))?).describe();
            let kind = match id {
                Id::DUCKDB_V2_LOGICAL_TYPE_ID_SQLNULL => TypeKind::Null,
                Id::DUCKDB_V2_LOGICAL_TYPE_ID_DECIMAL => {
                    let parameters = self.parameters()?;
                    let digits = |index: usize| get!(duckdb_v2_value_get_utinyint(parameters[index].1.0));
                    types::decimal(digits(0)?, digits(1)?)
                }
                Id::DUCKDB_V2_LOGICAL_TYPE_ID_ENUM => {
                    let member = |(_, value): &(String, V2Value)| {
                        Ok(text(get!(duckdb_v2_value_get_varchar(value.0))?))
                    };
                    types::enumeration(self.parameters()?.iter().map(member).collect::<Outcome<_>>()?)
                }
                Id::DUCKDB_V2_LOGICAL_TYPE_ID_STRUCT => {
                    let field = |(name, value): (String, V2Value)| Ok((name, inner(&value)?));
                    TypeKind::Struct(self.parameters()?.into_iter().map(field).collect::<Outcome<_>>()?)
                }
                Id::DUCKDB_V2_LOGICAL_TYPE_ID_LIST => {
                    TypeKind::List(Box::new(inner(&self.parameters()?[0].1)?))
                }
                Id::DUCKDB_V2_LOGICAL_TYPE_ID_MAP => {
                    let field =
                        |(name, (_, value)): (&str, (String, V2Value))| Ok((name.into(), inner(&value)?));
                    let fields = ["key", "value"].into_iter().zip(self.parameters()?).map(field);
                    let kind = TypeKind::Struct(fields.collect::<Outcome<_>>()?);
                    TypeKind::List(Box::new(SqlType { name: "STRUCT".into(), kind, collation: None }))
                }
                _ => types::plain(format!("{id:?}").trim_start_matches("DUCKDB_V2_LOGICAL_TYPE_ID_")),
            };
            let collation = match (id, &self.parameters()?[..]) {
                (Id::DUCKDB_V2_LOGICAL_TYPE_ID_VARCHAR, [(_, name)]) => {
                    Some(Collation::named(&text(get!(duckdb_v2_value_get_varchar(name.0))?)))
                }
                _ => None,
            };
            Ok(SqlType { name: text(get!(duckdb_v2_logical_type_get_name(self.0))?), kind, collation })
        }
    }
}

impl V2Value {
    pub(crate) fn own(handle: ffi::duckdb_v2_value_handle) -> Self {
        Owned(handle, ffi::duckdb_v2_value_destroy)
    }
}

/// A client context, for the length of a callback.
#[derive(Clone, Copy)]
pub(crate) struct Context {
    context: ffi::duckdb_v2_context_handle,
    pub(crate) factory: ffi::duckdb_v2_factory_handle,
}

impl Context {
    /// # Safety
    /// `context` is live for as long as the result is used.
    pub(crate) unsafe fn new(context: ffi::duckdb_v2_context_handle) -> Outcome<Self> {
        // SAFETY: by the caller's promise.
        Ok(Self { context, factory: unsafe { get!(duckdb_v2_context_get_factory(context)) }? })
    }

    pub(crate) fn parse_type(self, sql: &str) -> Outcome<V2Type> {
        // SAFETY: the factory is live, and we own the type given back.
        unsafe { get!(duckdb_v2_factory_create_type_from_text(self.factory, &sql.into())).map(V2Type::own) }
    }

    /// The type that accepts any argument as it is.
    pub(crate) fn any_type(self) -> Outcome<V2Type> {
        let (id, none) = (Id::DUCKDB_V2_LOGICAL_TYPE_ID_ANY, std::ptr::null());
        // SAFETY: the factory is live, ANY has no parameters, and we own the type given back.
        unsafe {
            get!(duckdb_v2_factory_create_type_from_id(self.factory, id, std::ptr::null(), none, 0))
                .map(V2Type::own)
        }
    }

    /// Reads a value by way of a one-row vector, so that constants and columns have one reader.
    pub(crate) fn constant(self, value: &V2Value) -> Outcome<Constant> {
        // SAFETY: the handles are live, and the vector has the value's type and one row.
        unsafe {
            let of_value = V2Type::own(get!(duckdb_v2_value_get_logical_type(value.0))?);
            let sql_type = of_value.describe()?;
            if get!(duckdb_v2_value_is_null(value.0))? {
                return Ok(Constant::Null);
            }
            let chunk = Owned(
                get!(duckdb_v2_data_chunk_create(self.factory, &of_value.0, 1))?,
                ffi::duckdb_v2_data_chunk_destroy,
            );
            let vector = get!(duckdb_v2_data_chunk_get_vector(chunk.0, 0))?;
            call!(duckdb_v2_vector_make_constant(vector, value.0, 1))?;
            Ok(Column::new(&V2Vector(vector), &sql_type, 1)?.constant(0))
        }
    }

    pub(crate) fn settings(self) -> Outcome<QuerySettings> {
        let mut settings = QuerySettings::default();
        for name in HOST_SETTINGS.into_iter().chain(SETTINGS.iter().map(|setting| setting.name)) {
            let mut value = std::ptr::null_mut();
            let mut scope = ffi::DUCKDB_V2_SETTING_SCOPE::DUCKDB_V2_SETTING_SCOPE_GLOBAL;
            // SAFETY: the context is live, and we own the value given back.
            unsafe {
                let config = get!(duckdb_v2_context_get_config(self.context))?;
                call!(duckdb_v2_config_get_option_value(
                    config,
                    &name.into(),
                    &raw mut value,
                    &raw mut scope
                ))?;
            }
            settings.set(name, &self.constant(&V2Value::own(value))?)?;
        }
        Ok(settings)
    }
}

/// A vector that is live for the length of a callback.
pub(crate) struct V2Vector(pub ffi::duckdb_v2_vector_handle);

impl V2Vector {
    fn size(&self) -> Outcome<usize> {
        // SAFETY: the handle is live.
        Ok(unsafe { get!(duckdb_v2_vector_get_size(self.0)) }? as usize)
    }

    /// Gives a result vector at least `rows` rows. The host usually passes it with none.
    pub(crate) fn grow(self, rows: usize) -> Outcome<Self> {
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
