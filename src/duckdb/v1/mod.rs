//! The portable build's adapter, on the stable C API v1.2.0, which every DuckDB since has.

mod function;
mod vector;

use std::ffi::{CStr, c_char, c_void};
use std::sync::{Arc, OnceLock};

use libduckdb_sys as ffi;

use self::function::V1Function;
use self::vector::{V1Vector, c_text};
use crate::catalog::lists::{CallStyle, registrations};
use crate::catalog::{Form, HOST_SETTINGS, QuerySettings};
use crate::duckdb::column::Column;
use crate::duckdb::contain;
use crate::duckdb::leftovers::Scope;
use crate::duckdb::store::Store;
use crate::error::{Error, Result};

/// The functions of API v1.2.0, and nothing in the later slots.
static TABLE: OnceLock<ffi::duckdb_ext_api_v1> = OnceLock::new();

/// The entry point.
///
/// # Safety
/// Only DuckDB calls this, as it loads the extension.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn resample_init_c_api(
    info: ffi::duckdb_extension_info,
    access: *const ffi::duckdb_extension_access,
) -> bool {
    // SAFETY: the handles are live until we return, and the connection until we close it.
    unsafe {
        let ffi::duckdb_extension_access {
            get_api: Some(get_api),
            get_database: Some(get_database),
            set_error: Some(set_error),
        } = *access
        else {
            return false;
        };
        let table = get_api(info, c"v1.2.0".as_ptr());
        if table.is_null() || !adopt(info, table) {
            return false;
        }
        let mut connection = std::ptr::null_mut();
        let outcome = contain(|| {
            check(ffi::duckdb_connect(*get_database(info), &raw mut connection), "connect")?;
            register(connection)
        });
        ffi::duckdb_disconnect(&raw mut connection);
        outcome.inspect_err(|error| set_error(info, c_text(&error.to_string()).as_ptr())).is_ok()
    }
}

/// Points the bindings at the host's functions. They would read slots past the end of an older
/// host's table, so they get a copy of the part that every host has.
///
/// # Safety
/// `table` is the host's table for API v1.2.0.
unsafe fn adopt(info: ffi::duckdb_extension_info, table: *const c_void) -> bool {
    unsafe extern "C" fn copy(_: ffi::duckdb_extension_info, _: *const c_char) -> *const c_void {
        TABLE.get().map_or(std::ptr::null(), |table| std::ptr::from_ref(table).cast())
    }
    let stable = std::mem::offset_of!(ffi::duckdb_ext_api_v1, duckdb_create_instance_cache);
    // SAFETY: a slot of zero bits is `None`, and the host's table has at least the stable slots.
    unsafe {
        TABLE.get_or_init(|| {
            let mut own = std::mem::MaybeUninit::<ffi::duckdb_ext_api_v1>::zeroed();
            own.as_mut_ptr().cast::<u8>().copy_from(table.cast(), stable);
            own.assume_init()
        });
        let access =
            ffi::duckdb_extension_access { set_error: None, get_database: None, get_api: Some(copy) };
        ffi::duckdb_rs_extension_api_init(info, &raw const access, "v1.2.0") == Ok(true)
    }
}

fn check(state: ffi::duckdb_state, action: &str) -> Result<()> {
    if state == ffi::DuckDBSuccess {
        Ok(())
    } else {
        Err(Error::Call(format!("resample could not {action}")))
    }
}

/// # Safety
/// `connection` is live.
unsafe fn register(connection: ffi::duckdb_connection) -> Result<()> {
    // SAFETY: by the caller's promise, and the version is a static C string.
    unsafe {
        // Before 2.0, an extension's aggregate can crash the host in a window or with ORDER BY.
        let is_before_2_0 = CStr::from_ptr(ffi::duckdb_library_version()).to_bytes().starts_with(b"v1.");
        let mut settings = settings(connection)?;
        settings.from_load = true;
        settings.host_drops_names = is_before_2_0;
        let (database, store) = (Arc::default(), Store::new(Scope::Database));
        for (function, style) in registrations() {
            let (settings, database, store) = (settings.clone(), Arc::clone(&database), Arc::clone(&store));
            let registered = V1Function { function, style, settings, database, store };
            let action = format!("register {}", function.name);
            if function.form != Form::Aggregate || style == CallStyle::OfLists {
                check(registered.register_scalar(connection), &action)?;
            } else if !is_before_2_0 {
                check(registered.register_aggregate(connection), &action)?;
            }
        }
    }
    Ok(())
}

/// The host's settings. They can be read only now: a connection that we kept would keep the database open.
///
/// # Safety
/// `connection` is live.
unsafe fn settings(connection: ffi::duckdb_connection) -> Result<QuerySettings> {
    let mut settings = QuerySettings::default();
    for name in HOST_SETTINGS {
        // SAFETY: the result and its chunk are live until we destroy them, and the chunk has one value.
        unsafe {
            let query = c_text(&format!("SELECT current_setting('{name}')"));
            let mut result = std::mem::zeroed();
            // An older host may lack the setting.
            let known = ffi::duckdb_query(connection, query.as_ptr(), &raw mut result) == ffi::DuckDBSuccess;
            let mut chunk = if known { ffi::duckdb_fetch_chunk(result) } else { std::ptr::null_mut() };
            let vector = (!chunk.is_null()).then(|| V1Vector(ffi::duckdb_data_chunk_get_vector(chunk, 0)));
            let read = |vector: V1Vector| {
                settings.set(name, &Column::new(&vector, &vector.sql_type(), 1)?.constant(0))
            };
            let outcome = vector.map_or(Ok(()), read);
            ffi::duckdb_destroy_data_chunk(&raw mut chunk);
            ffi::duckdb_destroy_result(&raw mut result);
            outcome?;
        }
    }
    Ok(settings)
}
