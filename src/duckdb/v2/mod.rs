//! The main build's adapter, on C API v2. It has a bind step, named arguments and settings.

mod aggregate;
mod api;
mod context;
mod function;
mod scalar;
mod settings;
mod vector;

use std::sync::Arc;

use self::api::{ffi, report};
use self::context::Context;
use self::function::V2Function;
use crate::catalog::lists::{CallStyle, registrations};
use crate::catalog::{Form, SETTINGS};

/// The entry point.
///
/// # Safety
/// Only DuckDB calls this, as it loads the extension.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn resample_init_c_api_v2(input: *mut ffi::duckdb_v2_extension_input) {
    // SAFETY: the input and its handles are live until we return.
    unsafe {
        let input = &*input;
        // If the host cannot serve this version, it has already recorded why.
        if ffi::duckdb_rs_extension_api_v2_init(input, "v2.0.0") != Ok(true) {
            return;
        }
        report(input.err, || {
            let (context, database) = (Context::new(input.context)?, Arc::default());
            SETTINGS.iter().try_for_each(|setting| settings::register(input.extension, context, setting))?;
            for (function, style) in registrations() {
                let registered = V2Function { function, style, database: Arc::clone(&database) };
                if function.form == Form::Aggregate && style == CallStyle::Plain {
                    aggregate::register(input.extension, context, registered)?;
                } else {
                    scalar::register(input.extension, context, registered)?;
                }
            }
            Ok(())
        });
    }
}
