//! The generic aggregate and scalar. With no bind step, each chunk's call is read from its first row.

use std::ffi::c_void;
use std::sync::Arc;
use std::time::Instant;

use libduckdb_sys as ffi;

use super::vector::{V1Type, V1Vector, c_text};
use crate::catalog::lists::{self, CallStyle};
use crate::catalog::{Form, Function, QuerySettings, SqlArgument};
use crate::duckdb::binding::BoundCall;
use crate::duckdb::scalar::Scalar;
use crate::duckdb::signature::{Database, Signature};
use crate::duckdb::state::{self, State};
use crate::duckdb::store::Store;
use crate::duckdb::{aggregate, contain, slice};
use crate::error::Result;

/// This API has no variadic aggregates, so each is registered for every arity up to this.
const MOST_ARGUMENTS: usize = 12;

/// A registered name's extra info.
#[derive(Clone)]
pub struct V1Function {
    pub function: &'static Function,
    pub style: CallStyle,
    pub settings: QuerySettings,
    pub database: Arc<Database>,
    /// One owner for all the database's groups, since no call has an object of its own.
    pub store: Arc<Store>,
}

impl V1Function {
    fn into_raw(self) -> *mut c_void {
        Box::into_raw(Box::new(self)).cast()
    }

    /// The call that `chunk` holds, and its vectors.
    ///
    /// # Safety
    /// `chunk` is live.
    unsafe fn read(&self, chunk: ffi::duckdb_data_chunk) -> (Signature, Vec<V1Vector>) {
        // SAFETY: by the caller's promise, and each index is in range.
        let vectors: Vec<V1Vector> = unsafe {
            (0..ffi::duckdb_data_chunk_get_column_count(chunk))
                .map(|at| V1Vector(ffi::duckdb_data_chunk_get_vector(chunk, at)))
                .collect()
        };
        let argument = |(at, vector): (usize, &V1Vector)| SqlArgument::new(at, vector.sql_type());
        let arguments = vectors.iter().enumerate().map(argument).collect();
        let (function, settings, database) =
            (self.function, self.settings.clone(), Arc::clone(&self.database));
        (Signature { function, arguments, settings, database, relief: Some(self.store.as_relief()) }, vectors)
    }

    /// # Safety
    /// `connection` is live.
    pub unsafe fn register_aggregate(self, connection: ffi::duckdb_connection) -> ffi::duckdb_state {
        let name = c_text(self.function.name);
        let any = V1Type::named("ANY");
        let result = V1Type::of(self.function.result);
        // SAFETY: every handle is live until we destroy it, and the host copies what it keeps.
        unsafe {
            let mut set = ffi::duckdb_create_aggregate_function_set(name.as_ptr());
            for arity in 1..=MOST_ARGUMENTS {
                let mut function = ffi::duckdb_create_aggregate_function();
                ffi::duckdb_aggregate_function_set_name(function, name.as_ptr());
                (0..arity).for_each(|_| ffi::duckdb_aggregate_function_add_parameter(function, any.0));
                ffi::duckdb_aggregate_function_set_return_type(function, result.0);
                ffi::duckdb_aggregate_function_set_special_handling(function);
                ffi::duckdb_aggregate_function_set_functions(
                    function,
                    Some(size),
                    Some(init),
                    Some(update),
                    Some(combine),
                    Some(finalize),
                );
                ffi::duckdb_aggregate_function_set_destructor(function, Some(destroy));
                ffi::duckdb_aggregate_function_set_extra_info(
                    function,
                    self.clone().into_raw(),
                    Some(forget),
                );
                ffi::duckdb_add_aggregate_function_to_set(set, function);
                ffi::duckdb_destroy_aggregate_function(&raw mut function);
            }
            let state = ffi::duckdb_register_aggregate_function_set(connection, set);
            ffi::duckdb_destroy_aggregate_function_set(&raw mut set);
            state
        }
    }

    /// # Safety
    /// `connection` is live.
    pub unsafe fn register_scalar(self, connection: ffi::duckdb_connection) -> ffi::duckdb_state {
        let (name, any) = (c_text(&lists::name(self.function, self.style)), V1Type::named("ANY"));
        // SAFETY: every handle is live until we destroy it, and the host copies what it keeps.
        unsafe {
            let mut function = ffi::duckdb_create_scalar_function();
            ffi::duckdb_scalar_function_set_name(function, name.as_ptr());
            if self.function.form == Form::Gauge {
                ffi::duckdb_scalar_function_set_volatile(function);
            } else {
                ffi::duckdb_scalar_function_set_varargs(function, any.0);
            }
            ffi::duckdb_scalar_function_set_return_type(function, V1Type::of(self.function.result).0);
            ffi::duckdb_scalar_function_set_special_handling(function);
            ffi::duckdb_scalar_function_set_function(function, Some(execute));
            ffi::duckdb_scalar_function_set_extra_info(function, self.into_raw(), Some(forget));
            let state = ffi::duckdb_register_scalar_function(connection, function);
            ffi::duckdb_destroy_scalar_function(&raw mut function);
            state
        }
    }
}

unsafe extern "C" fn forget(registered: *mut c_void) {
    // SAFETY: the host gives back, once, the pointer that `into_raw` made.
    drop(unsafe { Box::from_raw(registered.cast::<V1Function>()) });
}

unsafe extern "C" fn execute(
    info: ffi::duckdb_function_info,
    input: ffi::duckdb_data_chunk,
    output: ffi::duckdb_vector,
) {
    // SAFETY: the host's handles are live, and the result has the registered type and the input's rows.
    unsafe {
        let this = &*ffi::duckdb_scalar_function_get_extra_info(info).cast::<V1Function>();
        let outcome: Result<()> = contain(|| {
            let (signature, vectors) = this.read(input);
            let rows = ffi::duckdb_data_chunk_get_size(input) as usize;
            Scalar::new(signature, this.style)?.evaluate(&vectors, rows, &V1Vector(output), Instant::now())
        });
        if let Err(error) = outcome {
            ffi::duckdb_scalar_function_set_error(
                info,
                c_text(&format!("{}: {error}", this.function.name)).as_ptr(),
            );
        }
    }
}

/// Runs one step of an aggregate, and reports its error or panic.
///
/// # Safety
/// `info` is that of a running aggregate callback.
unsafe fn step(info: ffi::duckdb_function_info, body: impl FnOnce(&V1Function) -> Result<()>) {
    // SAFETY: by the caller's promise, and the extra info is what `register_aggregate` set.
    unsafe {
        let this = &*ffi::duckdb_aggregate_function_get_extra_info(info).cast::<V1Function>();
        if let Err(error) = contain(|| body(this)) {
            ffi::duckdb_aggregate_function_set_error(
                info,
                c_text(&format!("{}: {error}", this.function.name)).as_ptr(),
            );
        }
    }
}

unsafe extern "C" fn size(info: ffi::duckdb_function_info) -> u64 {
    // SAFETY: this is a running aggregate callback.
    unsafe {
        step(info, |this| {
            this.store.set_up();
            Ok(())
        });
    }
    size_of::<State>() as u64
}

unsafe extern "C" fn init(info: ffi::duckdb_function_info, state: ffi::duckdb_aggregate_state) {
    // SAFETY: this is a running aggregate callback, and the state has the size that we asked for.
    unsafe {
        step(info, |this| {
            state::open(&this.store, &[state.cast()]);
            Ok(())
        });
    }
}

unsafe extern "C" fn update(
    info: ffi::duckdb_function_info,
    input: ffi::duckdb_data_chunk,
    states: *mut ffi::duckdb_aggregate_state,
) {
    // SAFETY: from DuckDB 2.0 on, the host passes for each row a state of this thread's.
    unsafe {
        step(info, |this| {
            let (signature, vectors) = this.read(input);
            aggregate::update(
                &BoundCall::unbound(signature),
                &this.store,
                &vectors,
                slice(states.cast(), ffi::duckdb_data_chunk_get_size(input)),
            )
        });
    }
}

unsafe extern "C" fn combine(
    info: ffi::duckdb_function_info,
    sources: *mut ffi::duckdb_aggregate_state,
    targets: *mut ffi::duckdb_aggregate_state,
    count: u64,
) {
    // SAFETY: the host passes as many sources as targets, and gives this thread the targets.
    unsafe {
        step(info, |this| {
            aggregate::combine(&this.store, slice(sources.cast(), count), slice(targets.cast(), count))
        })
    }
}

unsafe extern "C" fn finalize(
    info: ffi::duckdb_function_info,
    states: *mut ffi::duckdb_aggregate_state,
    result: ffi::duckdb_vector,
    count: u64,
    first: u64,
) {
    // SAFETY: the result vector has the registered type, and the rows.
    unsafe {
        let states = slice(states.cast(), count);
        step(info, |this| {
            aggregate::finalize(&this.store, this.function, states, &V1Vector(result), first as usize)
        });
    }
}

unsafe extern "C" fn destroy(states: *mut ffi::duckdb_aggregate_state, count: u64) {
    // SAFETY: the host is done with these states, and still holds their function.
    unsafe { state::close(slice(states.cast(), count)) }
}
