//! Thin, owning wrappers over the C API v2.

use std::ptr::null_mut;

pub use libduckdb_sys::v2 as ffi;
use libduckdb_sys::v2::DUCKDB_V2_ERROR as Code;

use crate::duckdb::{contain, slice};
use crate::error::Error;

/// An error on its way from or to the host.
pub struct Failure {
    pub code: Code,
    pub text: String,
}

impl Failure {
    /// Our own `error`, in `function`.
    pub fn of(function: &str, error: &Error) -> Self {
        Self { text: format!("{function}: {error}"), ..error.clone().into() }
    }

    /// Whether the host will bind again once a prepared statement's parameters have values.
    pub fn awaits_parameters(&self) -> bool {
        self.code == Code::DUCKDB_V2_ERROR_QUERY_PARAMETER_NOT_RESOLVED
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::Call(_) => Code::DUCKDB_V2_ERROR_QUERY_BINDER,
            Error::Memory(_) => Code::DUCKDB_V2_ERROR_RESOURCE_OUT_OF_MEMORY,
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

pub type ErrorSlot = *mut ffi::duckdb_v2_error_info_handle;

pub type Outcome<T = ()> = Result<T, Failure>;

/// Calls a function of the API, whose last parameter is a slot for its error.
pub fn checked(call: impl FnOnce(*mut ffi::duckdb_v2_error_info_handle) -> Code) -> Outcome {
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
pub(super) use {call, get};

/// Runs a callback's body, and reports its error or panic in `slot`.
///
/// # Safety
/// `slot` is the error slot that the host passed to the callback.
pub unsafe fn report(slot: *mut ffi::duckdb_v2_error_info_handle, body: impl FnOnce() -> Outcome) {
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
pub unsafe fn text(string: ffi::duckdb_v2_str) -> String {
    // SAFETY: by the caller's promise.
    String::from_utf8_lossy(unsafe { slice(string.ptr.cast::<u8>(), string.len) }).into_owned()
}

/// A handle, and the function that destroys it when this is dropped.
pub struct Owned<T>(pub *mut T, pub unsafe extern "C" fn(*mut *mut T) -> Code);

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: we own the handle, and it is destroyed only here.
        unsafe { (self.1)(&raw mut self.0) };
    }
}

/// Hands `data` to the host, which drops it when done and compares it with `==`.
pub fn opaque<T: PartialEq + Send + Sync>(data: T) -> ffi::duckdb_v2_opaque {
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
