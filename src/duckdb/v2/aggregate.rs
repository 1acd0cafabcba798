//! The one aggregate, registered under each of the catalog's names.

use std::ffi::c_void;
use std::sync::Arc;

use libduckdb_sys::v2::{
    DUCKDB_V2_FUNCTION_PARAMETER_KIND as ParameterKind, DUCKDB_V2_FUNCTION_PROPERTY_KEY as Key,
    DUCKDB_V2_FUNCTION_PROPERTY_VALUE as Property,
};

use super::api::{Failure, Outcome, Owned, call, ffi, get, opaque, report, slice, text};
use super::context::{Context, Type, Value};
use super::vector::Vector;
use crate::catalog::{Argument, Function};
use crate::duckdb::binding::{Binding, Database};
use crate::duckdb::state::State;
use crate::error::Result;

type ErrorSlot = *mut ffi::duckdb_v2_error_info_handle;

/// What the bind callback needs to know.
struct Registered(&'static Function, Arc<Database>);

impl PartialEq for Registered {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

/// Registers `function` to take any arguments, which the catalog reads at bind time.
///
/// # Safety
/// `extension` is being loaded.
pub unsafe fn register(
    extension: ffi::duckdb_v2_extension_handle,
    context: Context,
    function: &'static Function,
    database: &Arc<Database>,
) -> Outcome {
    let options = function.options().collect::<Vec<_>>().join(", ");
    let description =
        format!("{} Call: {}. Named options: {options}.", function.description, function.usage());
    let parameters = [
        ("x", ParameterKind::DUCKDB_V2_FUNCTION_PARAMETER_KIND_POSITIONAL_ONLY),
        ("args", ParameterKind::DUCKDB_V2_FUNCTION_PARAMETER_KIND_POSITIONAL_VARIADIC),
        ("options", ParameterKind::DUCKDB_V2_FUNCTION_PARAMETER_KIND_NAMED_VARIADIC),
    ];
    let (any, result) = (context.any_type()?, context.parse_type(&function.result.sql())?);
    // SAFETY: every handle is live, and the host copies what it keeps.
    unsafe {
        let owned = Owned(
            get!(duckdb_v2_aggregate_function_create(context.factory))?,
            ffi::duckdb_v2_aggregate_function_destroy,
        );
        let aggregate = owned.0;
        call!(duckdb_v2_aggregate_function_set_name(aggregate, &function.name.into()))?;
        let signature = get!(duckdb_v2_aggregate_function_get_signature(aggregate))?;
        for (name, kind) in parameters {
            call!(duckdb_v2_function_signature_add_parameter(
                signature,
                &name.into(),
                any.0,
                std::ptr::null_mut(),
                kind
            ))?;
        }
        call!(duckdb_v2_function_signature_set_return_type(signature, result.0))?;
        let docs = get!(duckdb_v2_aggregate_function_get_docs(aggregate))?;
        call!(duckdb_v2_function_docs_set_description(docs, &(&description).into()))?;
        call!(duckdb_v2_function_docs_add_example(docs, std::ptr::null(), &function.example.into()))?;
        call!(duckdb_v2_function_docs_add_category(docs, &"resample".into()))?;
        // Rows are put in canonical order, so the host can drop an ORDER BY within the call.
        let order = Key::DUCKDB_V2_FUNCTION_PROPERTY_AGG_ORDER_DEPENDENT;
        let free = Property::DUCKDB_V2_FUNCTION_PROPERTY_AGG_ORDER_DEPENDENT_NO;
        call!(duckdb_v2_aggregate_function_set_property(aggregate, order, free))?;
        call!(duckdb_v2_aggregate_function_set_user_data(
            aggregate,
            &mut opaque(Registered(function, Arc::clone(database)))
        ))?;
        call!(duckdb_v2_aggregate_function_set_bind_callback(aggregate, Some(bind)))?;
        call!(duckdb_v2_aggregate_function_set_size_callback(aggregate, Some(size)))?;
        call!(duckdb_v2_aggregate_function_set_init_callback(aggregate, Some(init)))?;
        call!(duckdb_v2_aggregate_function_set_update_callback(aggregate, Some(update)))?;
        call!(duckdb_v2_aggregate_function_set_combine_callback(aggregate, Some(combine)))?;
        call!(duckdb_v2_aggregate_function_set_finalize_callback(aggregate, Some(finalize)))?;
        call!(duckdb_v2_aggregate_function_set_destroy_callback(aggregate, Some(destroy)))?;
        call!(duckdb_v2_extension_register_aggregate_function(extension, aggregate))
    }
}

/// A call's arguments, with the values of those that are constant.
///
/// # Safety
/// `info` is that of a bind callback that is running.
pub unsafe fn arguments(
    info: ffi::duckdb_v2_function_bind_info_handle,
    context: Context,
) -> Outcome<Vec<Argument>> {
    let mut counts = [0; 4];
    let [a, b, c, d] = counts.each_mut().map(std::ptr::from_mut);
    // SAFETY: `info` is live, each index is in range, and we own the types and values given back.
    unsafe {
        call!(duckdb_v2_function_bind_get_arg_count(info, a, b, c, d))?;
        let argument = |index| {
            let constant = match get!(duckdb_v2_function_bind_get_arg_value(info, index)) {
                Ok(value) => Some(context.constant(&Value::own(value))?),
                Err(failure) if failure.awaits_parameters() => return Err(failure),
                Err(_) => None,
            };
            let name = text(get!(duckdb_v2_function_bind_get_arg_name(info, index))?);
            let sql_type = Type::own(get!(duckdb_v2_function_bind_get_arg_type(info, index))?).describe()?;
            let name = (index >= counts[0] + counts[1]).then_some(name);
            Ok(Argument { name, sql_type, constant, guessed: false, source: vec![index as usize] })
        };
        (0..counts.iter().sum()).map(argument).collect()
    }
}

unsafe extern "C" fn bind(
    info: ffi::duckdb_v2_function_bind_info_handle,
    _result: ffi::duckdb_v2_aggregate_function_bind_info_handle,
    context: ffi::duckdb_v2_context_handle,
    slot: ErrorSlot,
) {
    // SAFETY: the host's handles are live, and the user data is what `register` set.
    unsafe {
        report(slot, || {
            let Registered(function, database) =
                &*get!(duckdb_v2_function_bind_get_user_data(info))?.cast::<Registered>();
            let context = Context::new(context)?;
            let binding = Binding::new(function, arguments(info, context)?, context.settings()?, database);
            let binding = binding.map_err(|error| Failure::of(function.name, &error))?;
            call!(duckdb_v2_function_bind_set_bind_data(info, &mut opaque(binding)))
        });
    }
}

/// Runs `step` on the binding that `data` points to.
///
/// # Safety
/// `data` is the bind data that `bind` set.
unsafe fn with_binding(data: *mut c_void, step: impl FnOnce(&Binding) -> Result<()>) -> Outcome {
    // SAFETY: by the caller's promise.
    let binding = unsafe { data.cast::<Binding>().as_ref() }.expect("the host binds before it runs");
    step(binding).map_err(|error| Failure::of(binding.function.name, &error))
}

/// # Safety
/// `states` points to `count` pointers to states.
unsafe fn states<'a>(states: *mut *mut c_void, count: u64) -> &'a [*mut State] {
    // SAFETY: by the caller's promise.
    unsafe { slice(states.cast(), count) }
}

unsafe extern "C" fn size(info: ffi::duckdb_v2_aggregate_function_size_info_handle, slot: ErrorSlot) {
    // SAFETY: the host's handles are live.
    unsafe {
        report(slot, || {
            call!(duckdb_v2_aggregate_function_size_set_state_size(info, size_of::<State>() as u64))
        })
    }
}

unsafe extern "C" fn init(info: ffi::duckdb_v2_aggregate_function_init_info_handle, slot: ErrorSlot) {
    // SAFETY: the host's handles are live, and each state has the size that we asked for.
    unsafe {
        report(slot, || {
            let count = get!(duckdb_v2_aggregate_function_init_get_state_count(info))?;
            states(get!(duckdb_v2_aggregate_function_init_get_states(info))?, count)
                .iter()
                .for_each(|state| state.write(None));
            Ok(())
        });
    }
}

unsafe extern "C" fn update(info: ffi::duckdb_v2_aggregate_function_update_info_handle, slot: ErrorSlot) {
    // SAFETY: the host passes a vector for each bound argument, and for each row a state of this thread's.
    unsafe {
        report(slot, || {
            let rows = get!(duckdb_v2_aggregate_function_update_get_row_count(info))?;
            let states = states(get!(duckdb_v2_aggregate_function_update_get_states(info))?, rows);
            with_binding(get!(duckdb_v2_aggregate_function_update_get_bind_data(info))?, |binding| {
                let vector =
                    |index| get!(duckdb_v2_aggregate_function_update_get_arg(info, index as u64)).map(Vector);
                binding.update(&(0..binding.arity()).map(vector).collect::<Outcome<Vec<_>>>()?, states)
            })
        });
    }
}

unsafe extern "C" fn combine(info: ffi::duckdb_v2_aggregate_function_combine_info_handle, slot: ErrorSlot) {
    // SAFETY: the host passes as many sources as targets, and gives this thread the targets.
    unsafe {
        report(slot, || {
            let count = get!(duckdb_v2_aggregate_function_combine_get_state_count(info))?;
            let sources = states(get!(duckdb_v2_aggregate_function_combine_get_sources(info))?, count);
            let targets = states(get!(duckdb_v2_aggregate_function_combine_get_targets(info))?, count);
            with_binding(get!(duckdb_v2_aggregate_function_combine_get_bind_data(info))?, |binding| {
                binding.combine(sources, targets)
            })
        });
    }
}

unsafe extern "C" fn finalize(info: ffi::duckdb_v2_aggregate_function_finalize_info_handle, slot: ErrorSlot) {
    // SAFETY: the result vector has the registered type, and `grow` gives it the rows.
    unsafe {
        report(slot, || {
            let count = get!(duckdb_v2_aggregate_function_finalize_get_state_count(info))?;
            let states = states(get!(duckdb_v2_aggregate_function_finalize_get_states(info))?, count);
            let first = get!(duckdb_v2_aggregate_function_finalize_get_result_offset(info))? as usize;
            let result = Vector(get!(duckdb_v2_aggregate_function_finalize_get_result(info))?)
                .grow(first + states.len())?;
            with_binding(get!(duckdb_v2_aggregate_function_finalize_get_bind_data(info))?, |binding| {
                binding.finalize(states, &result, first)
            })
        });
    }
}

unsafe extern "C" fn destroy(info: ffi::duckdb_v2_aggregate_function_destroy_info_handle, slot: ErrorSlot) {
    // SAFETY: the host is done with these states.
    unsafe {
        report(slot, || {
            let count = get!(duckdb_v2_aggregate_function_destroy_get_state_count(info))?;
            let states = states(get!(duckdb_v2_aggregate_function_destroy_get_states(info))?, count);
            with_binding(get!(duckdb_v2_aggregate_function_destroy_get_bind_data(info))?, |binding| {
                binding.destroy(states);
                Ok(())
            })
        });
    }
}
