//! The portable build's adapter, on the stable C API v1.2.0, which every DuckDB since has.

use std::ffi::{CStr, CString, c_char, c_void};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use libduckdb_sys as ffi;

use super::aggregate::{self, BoundCall, State};
use super::column::{Column, InputVector, VectorView};
use super::scalar::Scalar;
use super::signature::{Database, Signature};
use super::store::{Scope, Store};
use super::write::OutputVector;
use super::{contain, slice, types};
use crate::catalog::lists::{self, CallStyle, registrations};
use crate::catalog::{Form, Function, HOST_SETTINGS, QuerySettings, Shape, SqlArgument, SqlType, TypeKind};
use crate::error::{Error, Result};

/// The functions of API v1.2.0, and nothing in the later slots.
static TABLE: OnceLock<ffi::duckdb_ext_api_v1> = OnceLock::new();

/// The entry point.
///
/// # Safety
/// Only DuckDB calls this, as it loads the extension.
#[unsafe(no_mangle)]
pub(crate) unsafe extern "C" fn resample_init_c_api(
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
fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// # Safety
/// `text` is null, or a C string from the host that is ours to free.
unsafe fn take_text(text: *mut c_char) -> String {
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
struct V1Type(pub ffi::duckdb_logical_type);

impl Drop for V1Type {
    fn drop(&mut self) {
        // SAFETY: we own the handle, and it is destroyed only here.
        unsafe { ffi::duckdb_destroy_logical_type(&raw mut self.0) }
    }
}

impl V1Type {
    /// The type with this name and no parameters.
    pub(crate) fn named(name: &str) -> Self {
        let id = NAMES.iter().position(|known| *known == name).expect("a type that the API has");
        // SAFETY: any id may be passed.
        Self(unsafe { ffi::duckdb_create_logical_type(id as _) })
    }

    pub(crate) fn of(shape: Shape) -> Self {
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
    pub(crate) fn describe(&self) -> SqlType {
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
                "LIST" | "MAP" => {
                    TypeKind::List(Box::new(Self(ffi::duckdb_list_type_child_type(self.0)).describe()))
                }
                _ => types::plain(name),
            };
            SqlType { name: name.into(), kind, collation: None }
        }
    }
}

/// A flat vector that is live for the length of a callback.
struct V1Vector(pub ffi::duckdb_vector);

impl V1Vector {
    pub(crate) fn sql_type(&self) -> SqlType {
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
            return Err(Error::Memory { figures: String::new(), ways_out: String::new() });
        }
        Ok((self.elements()?.0, first))
    }
}

/// This API has no variadic aggregates, so each is registered for every arity up to this.
const MOST_ARGUMENTS: usize = 12;

/// A registered name's extra info.
#[derive(Clone)]
struct V1Function {
    pub(crate) function: &'static Function,
    pub(crate) style: CallStyle,
    pub(crate) settings: QuerySettings,
    pub(crate) database: Arc<Database>,
    /// One owner for all the database's groups, since no call has an object of its own.
    pub(crate) store: Arc<Store>,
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
        (
            Signature { function, arguments, settings, database, reclaim: Some(self.store.as_reclaim()) },
            vectors,
        )
    }

    /// # Safety
    /// `connection` is live.
    pub(crate) unsafe fn register_aggregate(self, connection: ffi::duckdb_connection) -> ffi::duckdb_state {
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
    pub(crate) unsafe fn register_scalar(self, connection: ffi::duckdb_connection) -> ffi::duckdb_state {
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
            aggregate::open(&this.store, &[state.cast()]);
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
    unsafe { aggregate::close(slice(states.cast(), count)) }
}
