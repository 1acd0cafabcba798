//! The one aggregate and the one scalar function, registered under each of the catalog's names.

use std::ffi::c_void;
use std::sync::Arc;
use std::time::Instant;

use libduckdb_sys::v2::{
    DUCKDB_V2_FUNCTION_PARAMETER_KIND as ParameterKind, DUCKDB_V2_FUNCTION_PROPERTY_KEY as Key,
    DUCKDB_V2_FUNCTION_PROPERTY_VALUE as Property,
};

use super::api::{
    Context, ErrorSlot, Failure, Outcome, Owned, V2Type, V2Value, V2Vector, call, ffi, get, opaque, report,
    text,
};
use crate::catalog::lists::{self, CallStyle};
use crate::catalog::{Form, Function, SqlArgument};
use crate::duckdb::aggregate::{self, BoundCall, State};
use crate::duckdb::scalar::Scalar;
use crate::duckdb::signature::{Database, Signature};
use crate::duckdb::slice;
use crate::duckdb::store::{Scope, Store};
use crate::error::Result;

/// A registered name's user data.
pub(crate) struct V2Function {
    pub(crate) function: &'static Function,
    pub(crate) style: CallStyle,
    pub(crate) database: Arc<Database>,
}

impl PartialEq for V2Function {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl V2Function {
    pub(crate) fn name(&self) -> String {
        lists::name(self.function, self.style)
    }

    /// Declares the function to take any arguments, which the catalog reads at bind time.
    ///
    /// # Safety
    /// The handles are those of a function that is being built.
    unsafe fn declare(
        &self,
        context: Context,
        signature: ffi::duckdb_v2_function_signature_handle,
        docs: ffi::duckdb_v2_function_docs_handle,
    ) -> Outcome {
        let (description, example) = lists::describe(self.function, self.style);
        let parameters = [
            ("x", ParameterKind::DUCKDB_V2_FUNCTION_PARAMETER_KIND_POSITIONAL_ONLY),
            ("args", ParameterKind::DUCKDB_V2_FUNCTION_PARAMETER_KIND_POSITIONAL_VARIADIC),
            ("options", ParameterKind::DUCKDB_V2_FUNCTION_PARAMETER_KIND_NAMED_VARIADIC),
        ];
        let (any, result) = (context.any_type()?, context.parse_type(&self.function.result.sql())?);
        // SAFETY: every handle is live, and the host copies what it keeps.
        unsafe {
            for (name, kind) in parameters.into_iter().filter(|_| self.function.form != Form::Gauge) {
                call!(duckdb_v2_function_signature_add_parameter(
                    signature,
                    &name.into(),
                    any.0,
                    std::ptr::null_mut(),
                    kind
                ))?;
            }
            call!(duckdb_v2_function_signature_set_return_type(signature, result.0))?;
            call!(duckdb_v2_function_docs_set_description(docs, &(&description).into()))?;
            call!(duckdb_v2_function_docs_add_example(docs, std::ptr::null(), &(&example).into()))?;
            call!(duckdb_v2_function_docs_add_category(docs, &"resample".into()))
        }
    }

    /// The function that is being bound, and its call.
    ///
    /// # Safety
    /// The handles are those of a running bind callback, whose function's user data is a `V2Function`.
    unsafe fn bind<'a>(
        info: ffi::duckdb_v2_function_bind_info_handle,
        context: ffi::duckdb_v2_context_handle,
    ) -> Outcome<(&'a Self, Signature)> {
        // The number of arguments for each kind of parameter. Those of the first two kinds are passed by position.
        let mut counts = [0; 4];
        let [a, b, c, d] = counts.each_mut().map(std::ptr::from_mut);
        // SAFETY: by the caller's promise. Each index is in range, and we own the types and values given back.
        unsafe {
            let this = &*get!(duckdb_v2_function_bind_get_user_data(info))?.cast::<Self>();
            let context = Context::new(context)?;
            call!(duckdb_v2_function_bind_get_arg_count(info, a, b, c, d))?;
            let positional = counts[0] + counts[1];
            let argument = |index| {
                let constant = match get!(duckdb_v2_function_bind_get_arg_value(info, index)) {
                    Ok(value) => Some(context.constant(&V2Value::own(value))?),
                    Err(failure) if failure.is_not_constant() => None,
                    Err(failure) => return Err(failure),
                };
                let name = text(get!(duckdb_v2_function_bind_get_arg_name(info, index))?);
                let sql_type =
                    V2Type::own(get!(duckdb_v2_function_bind_get_arg_type(info, index))?).describe()?;
                let name = (index >= positional).then_some(name);
                Ok(SqlArgument { name, constant, ..SqlArgument::new(index as usize, sql_type) })
            };
            let arguments = (0..counts.iter().sum()).map(argument).collect::<Outcome<_>>()?;
            let (function, database) = (this.function, Arc::clone(&this.database));
            Ok((
                this,
                Signature { function, arguments, settings: context.settings()?, database, reclaim: None },
            ))
        }
    }
}

/// The bind data: a call, and the groups that it owns.
struct BindData {
    binding: BoundCall,
    store: Arc<Store>,
}

impl PartialEq for BindData {
    fn eq(&self, other: &Self) -> bool {
        self.binding.signature == other.binding.signature
    }
}

/// # Safety
/// `extension` is being loaded.
pub(crate) unsafe fn register_aggregate(
    extension: ffi::duckdb_v2_extension_handle,
    context: Context,
    function: V2Function,
) -> Outcome {
    // SAFETY: every handle is live, and the host copies what it keeps.
    unsafe {
        let owned = Owned(
            get!(duckdb_v2_aggregate_function_create(context.factory))?,
            ffi::duckdb_v2_aggregate_function_destroy,
        );
        let aggregate = owned.0;
        call!(duckdb_v2_aggregate_function_set_name(aggregate, &(&function.name()).into()))?;
        let signature = get!(duckdb_v2_aggregate_function_get_signature(aggregate))?;
        function.declare(context, signature, get!(duckdb_v2_aggregate_function_get_docs(aggregate))?)?;
        // Rows are put in canonical order, so the host can drop an ORDER BY within the call.
        let order = Key::DUCKDB_V2_FUNCTION_PROPERTY_AGG_ORDER_DEPENDENT;
        let free = Property::DUCKDB_V2_FUNCTION_PROPERTY_AGG_ORDER_DEPENDENT_NO;
        call!(duckdb_v2_aggregate_function_set_property(aggregate, order, free))?;
        call!(duckdb_v2_aggregate_function_set_user_data(aggregate, &mut opaque(function)))?;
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

unsafe extern "C" fn bind(
    info: ffi::duckdb_v2_function_bind_info_handle,
    _result: ffi::duckdb_v2_aggregate_function_bind_info_handle,
    context: ffi::duckdb_v2_context_handle,
    slot: ErrorSlot,
) {
    // SAFETY: the host's handles are live.
    unsafe {
        report(slot, || {
            let (registered, mut signature) = V2Function::bind(info, context)?;
            let store = Store::new(Scope::Call);
            signature.reclaim = Some(store.as_reclaim());
            let binding =
                BoundCall::new(signature).map_err(|error| Failure::of(&registered.name(), &error))?;
            call!(duckdb_v2_function_bind_set_bind_data(info, &mut opaque(BindData { binding, store })))
        });
    }
}

/// Runs `step` on the binding that `data` points to.
///
/// # Safety
/// `data` is the bind data that `bind` set.
unsafe fn with_bound(data: *mut c_void, step: impl FnOnce(&BoundCall, &Store) -> Result<()>) -> Outcome {
    // SAFETY: by the caller's promise.
    let BindData { binding, store } =
        unsafe { data.cast::<BindData>().as_ref() }.expect("the host binds before it runs");
    step(binding, store)
        .map_err(|error| Failure::of(binding.signature.function.name, &binding.advised(error)))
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
            with_bound(get!(duckdb_v2_aggregate_function_size_get_bind_data(info))?, |_, store| {
                store.set_up();
                Ok(())
            })?;
            call!(duckdb_v2_aggregate_function_size_set_state_size(info, size_of::<State>() as u64))
        })
    }
}

unsafe extern "C" fn init(info: ffi::duckdb_v2_aggregate_function_init_info_handle, slot: ErrorSlot) {
    // SAFETY: the host's handles are live, and each state has the size that we asked for.
    unsafe {
        report(slot, || {
            let count = get!(duckdb_v2_aggregate_function_init_get_state_count(info))?;
            let states = states(get!(duckdb_v2_aggregate_function_init_get_states(info))?, count);
            with_bound(get!(duckdb_v2_aggregate_function_init_get_bind_data(info))?, |_, store| {
                aggregate::open(store, states);
                Ok(())
            })
        });
    }
}

unsafe extern "C" fn update(info: ffi::duckdb_v2_aggregate_function_update_info_handle, slot: ErrorSlot) {
    // SAFETY: the host passes a vector for each bound argument, and for each row a state of this thread's.
    unsafe {
        report(slot, || {
            let rows = get!(duckdb_v2_aggregate_function_update_get_row_count(info))?;
            let states = states(get!(duckdb_v2_aggregate_function_update_get_states(info))?, rows);
            with_bound(get!(duckdb_v2_aggregate_function_update_get_bind_data(info))?, |binding, store| {
                let vector = |index| {
                    get!(duckdb_v2_aggregate_function_update_get_arg(info, index as u64)).map(V2Vector)
                };
                aggregate::update(
                    binding,
                    store,
                    &(0..binding.signature.arguments.len()).map(vector).collect::<Outcome<Vec<_>>>()?,
                    states,
                )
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
            with_bound(get!(duckdb_v2_aggregate_function_combine_get_bind_data(info))?, |_, store| {
                aggregate::combine(store, sources, targets)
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
            let result = V2Vector(get!(duckdb_v2_aggregate_function_finalize_get_result(info))?)
                .grow(first + states.len())?;
            with_bound(get!(duckdb_v2_aggregate_function_finalize_get_bind_data(info))?, |binding, store| {
                aggregate::finalize(store, binding.signature.function, states, &result, first)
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
            aggregate::close(states);
            Ok(())
        });
    }
}

/// # Safety
/// `extension` is being loaded.
pub(crate) unsafe fn register_scalar(
    extension: ffi::duckdb_v2_extension_handle,
    context: Context,
    function: V2Function,
) -> Outcome {
    // SAFETY: every handle is live, and the host copies what it keeps.
    unsafe {
        let scalar = Owned(
            get!(duckdb_v2_scalar_function_create(context.factory))?,
            ffi::duckdb_v2_scalar_function_destroy,
        );
        call!(duckdb_v2_scalar_function_set_name(scalar.0, &(&function.name()).into()))?;
        let signature = get!(duckdb_v2_scalar_function_get_signature(scalar.0))?;
        function.declare(context, signature, get!(duckdb_v2_scalar_function_get_docs(scalar.0))?)?;
        // A NULL option is an error, not a NULL result.
        let nulls = Key::DUCKDB_V2_FUNCTION_PROPERTY_NULL_HANDLING;
        let ours = Property::DUCKDB_V2_FUNCTION_PROPERTY_NULL_HANDLING_SPECIAL;
        call!(duckdb_v2_scalar_function_set_property(scalar.0, nulls, ours))?;
        if function.function.form == Form::Gauge {
            let volatile = Property::DUCKDB_V2_FUNCTION_PROPERTY_STABILITY_VOLATILE;
            call!(duckdb_v2_scalar_function_set_property(
                scalar.0,
                Key::DUCKDB_V2_FUNCTION_PROPERTY_STABILITY,
                volatile
            ))?;
        }
        call!(duckdb_v2_scalar_function_set_user_data(scalar.0, &mut opaque(function)))?;
        call!(duckdb_v2_scalar_function_set_bind_callback(scalar.0, Some(bind_scalar)))?;
        call!(duckdb_v2_scalar_function_set_init_callback(scalar.0, Some(init_scalar)))?;
        call!(duckdb_v2_scalar_function_set_exec_callback(scalar.0, Some(execute)))?;
        call!(duckdb_v2_extension_register_scalar_function(extension, scalar.0))
    }
}

unsafe extern "C" fn bind_scalar(
    info: ffi::duckdb_v2_function_bind_info_handle,
    result: ffi::duckdb_v2_scalar_function_bind_info_handle,
    context: ffi::duckdb_v2_context_handle,
    slot: ErrorSlot,
) {
    // SAFETY: the host's handles are live.
    unsafe {
        report(slot, || {
            let (registered, signature) = V2Function::bind(info, context)?;
            let scalar = Scalar::new(signature, registered.style)
                .map_err(|error| Failure::of(&registered.name(), &error))?;
            call!(duckdb_v2_scalar_function_bind_set_bind_data(result, &mut opaque(scalar)))
        });
    }
}

/// Starts the clock, as each thread sets out on the part of a query that holds the call.
unsafe extern "C" fn init_scalar(
    info: ffi::duckdb_v2_scalar_function_init_info_handle,
    _context: ffi::duckdb_v2_context_handle,
    slot: ErrorSlot,
) {
    // SAFETY: the host's handles are live.
    unsafe {
        report(slot, || {
            call!(duckdb_v2_scalar_function_init_set_init_data(info, &mut opaque(Instant::now())))
        })
    }
}

unsafe extern "C" fn execute(
    info: ffi::duckdb_v2_scalar_function_exec_info_handle,
    _context: ffi::duckdb_v2_context_handle,
    slot: ErrorSlot,
) {
    // SAFETY: the bind and init data are what `bind` and `init` set, and the host passes a vector for each bound argument.
    unsafe {
        report(slot, || {
            let scalar = get!(duckdb_v2_scalar_function_exec_get_bind_data(info))?.cast::<Scalar>();
            let scalar = scalar.as_ref().expect("the host binds before it runs");
            let started = get!(duckdb_v2_scalar_function_exec_get_init_data(info))?.cast::<Instant>();
            let started = started.as_ref().copied().unwrap_or_else(Instant::now);
            let rows = get!(duckdb_v2_scalar_function_exec_get_row_count(info))? as usize;
            let vector =
                |index| get!(duckdb_v2_scalar_function_exec_get_arg(info, index as u64)).map(V2Vector);
            let vectors: Vec<V2Vector> =
                (0..scalar.signature.arguments.len()).map(vector).collect::<Outcome<_>>()?;
            let result = V2Vector(get!(duckdb_v2_scalar_function_exec_get_result(info))?).grow(rows)?;
            let name = || lists::name(scalar.signature.function, scalar.style);
            scalar.evaluate(&vectors, rows, &result, started).map_err(|error| Failure::of(&name(), &error))
        });
    }
}
