//! The main build's adapter, on C API v2. It has a bind step, named arguments and settings.

mod api;
mod function;

use std::sync::Arc;

use self::api::{Context, Outcome, Owned, V2Value, call, ffi, get, opaque, report};
use self::function::V2Function;
use crate::catalog::lists::{CallStyle, registrations};
use crate::catalog::{BOOT_REPORT, Form, QuerySettings, SETTINGS, Setting, TableMacro, macros};

/// The entry point.
///
/// # Safety
/// Only DuckDB calls this, as it loads the extension.
#[unsafe(no_mangle)]
pub(crate) unsafe extern "C" fn resample_init_c_api_v2(input: *mut ffi::duckdb_v2_extension_input) {
    // SAFETY: the input and its handles are live until we return.
    unsafe {
        let input = &*input;
        // If the host cannot serve this version, it has already recorded why.
        if ffi::duckdb_rs_extension_api_v2_init(input, "v2.0.0") != Ok(true) {
            return;
        }
        report(input.err, || {
            let (context, database) = (Context::new(input.context)?, Arc::default());
            SETTINGS.iter().try_for_each(|setting| register(input.extension, context, setting))?;
            for (function, style) in registrations() {
                let registered = V2Function { function, style, database: Arc::clone(&database) };
                if function.form == Form::Aggregate && style == CallStyle::Plain {
                    function::register_aggregate(input.extension, context, registered)?;
                } else {
                    function::register_scalar(input.extension, context, registered)?;
                }
            }
            register_macro(input.extension, context, &BOOT_REPORT)
        });
    }
}

/// # Safety
/// `extension` is being loaded.
unsafe fn register_macro(
    extension: ffi::duckdb_v2_extension_handle,
    context: Context,
    table_macro: &TableMacro,
) -> Outcome {
    let (any, unset_type) = (context.any_type()?, context.parse_type(macros::UNSET_TYPE)?);
    let kind = ffi::DUCKDB_V2_MACRO_FUNCTION_TYPE::DUCKDB_V2_MACRO_FUNCTION_TYPE_TABLE;
    let standard = ffi::DUCKDB_V2_FUNCTION_PARAMETER_KIND::DUCKDB_V2_FUNCTION_PARAMETER_KIND_STANDARD;
    // SAFETY: every handle is live, and the host copies what it keeps.
    unsafe {
        let owned = Owned(
            get!(duckdb_v2_macro_function_create(context.factory, kind))?,
            ffi::duckdb_v2_macro_function_destroy,
        );
        call!(duckdb_v2_macro_function_set_name(owned.0, &table_macro.name.into()))?;
        call!(duckdb_v2_macro_function_set_body(owned.0, &(&table_macro.body()).into()))?;
        let as_text =
            V2Value::own(get!(duckdb_v2_value_create_varchar(context.factory, &macros::UNSET.into()))?);
        let unset = V2Value::own(get!(duckdb_v2_value_cast(context.factory, as_text.0, unset_type.0))?);
        let signature = get!(duckdb_v2_macro_function_get_signature(owned.0))?;
        let required = table_macro.required().map(|name| (name, std::ptr::null_mut()));
        for (name, default) in required.chain(table_macro.options().map(|name| (name, unset.0))) {
            call!(duckdb_v2_function_signature_add_parameter(
                signature,
                &name.into(),
                any.0,
                default,
                standard
            ))?;
        }
        let docs = get!(duckdb_v2_macro_function_get_docs(owned.0))?;
        call!(duckdb_v2_function_docs_set_description(docs, &(&table_macro.described()).into()))?;
        call!(duckdb_v2_function_docs_add_example(docs, std::ptr::null(), &table_macro.example.into()))?;
        call!(duckdb_v2_function_docs_add_category(docs, &"resample".into()))?;
        call!(duckdb_v2_extension_register_macro_function(extension, owned.0))
    }
}

/// # Safety
/// `extension` is being loaded.
pub(crate) unsafe fn register(
    extension: ffi::duckdb_v2_extension_handle,
    context: Context,
    setting: &Setting,
) -> Outcome {
    let sql_type = context.parse_type(setting.sql_type)?;
    // SAFETY: every handle is live, and the host copies what it keeps.
    unsafe {
        let option = Owned(
            get!(duckdb_v2_custom_option_create(context.factory))?,
            ffi::duckdb_v2_custom_option_destroy,
        );
        call!(duckdb_v2_custom_option_set_name(option.0, &setting.name.into()))?;
        call!(duckdb_v2_custom_option_set_type(option.0, sql_type.0))?;
        call!(duckdb_v2_custom_option_set_description(option.0, &setting.description.into()))?;
        if let Some(default) = setting.default {
            let default =
                V2Value::own(get!(duckdb_v2_value_create_varchar(context.factory, &default.into()))?);
            call!(duckdb_v2_custom_option_set_default_value(option.0, default.0))?;
        }
        if setting.is_global {
            let global = ffi::DUCKDB_V2_SETTING_SCOPE::DUCKDB_V2_SETTING_SCOPE_GLOBAL;
            call!(duckdb_v2_custom_option_set_default_scope(option.0, global))?;
        }
        call!(duckdb_v2_custom_option_set_user_data(option.0, &mut opaque(setting.name)))?;
        call!(duckdb_v2_custom_option_set_update_callback(option.0, Some(check)))?;
        call!(duckdb_v2_extension_register_custom_option(extension, option.0))
    }
}

/// Refuses a wrong value at `SET`, not at the next query.
unsafe extern "C" fn check(
    info: ffi::duckdb_v2_custom_option_update_info_handle,
    context: ffi::duckdb_v2_context_handle,
    slot: *mut ffi::duckdb_v2_error_info_handle,
) {
    // SAFETY: the host's handles are live, the user data is the setting's name, and we own the value.
    unsafe {
        report(slot, || {
            let name = *get!(duckdb_v2_custom_option_update_get_user_data(info))?.cast::<&str>();
            let value = V2Value::own(get!(duckdb_v2_custom_option_update_get_value(info))?);
            Ok(QuerySettings::default().set(name, &Context::new(context)?.constant(&value)?)?)
        });
    }
}
