//! Types, constants and settings, as a client context gives them.

use libduckdb_sys::v2::DUCKDB_V2_LOGICAL_TYPE_ID as Id;

use super::api::{Outcome, Owned, call, ffi, get, text};
use super::vector::V2Vector;
use crate::catalog::{Collation, Constant, HOST_SETTINGS, QuerySettings, SETTINGS, SqlType, TypeKind};
use crate::duckdb::column::Column;
use crate::duckdb::types;

pub type V2Type = Owned<ffi::_duckdb_v2_logical_type>;
pub type V2Value = Owned<ffi::_duckdb_v2_value>;

impl V2Type {
    pub fn own(handle: ffi::duckdb_v2_logical_type_handle) -> Self {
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
    pub fn describe(&self) -> Outcome<SqlType> {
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
    pub fn own(handle: ffi::duckdb_v2_value_handle) -> Self {
        Owned(handle, ffi::duckdb_v2_value_destroy)
    }
}

/// A client context, for the length of a callback.
#[derive(Clone, Copy)]
pub struct Context {
    context: ffi::duckdb_v2_context_handle,
    pub factory: ffi::duckdb_v2_factory_handle,
}

impl Context {
    /// # Safety
    /// `context` is live for as long as the result is used.
    pub unsafe fn new(context: ffi::duckdb_v2_context_handle) -> Outcome<Self> {
        // SAFETY: by the caller's promise.
        Ok(Self { context, factory: unsafe { get!(duckdb_v2_context_get_factory(context)) }? })
    }

    /// The type that `sql` names.
    pub fn parse_type(self, sql: &str) -> Outcome<V2Type> {
        // SAFETY: the factory is live, and we own the type given back.
        unsafe { get!(duckdb_v2_factory_create_type_from_text(self.factory, &sql.into())).map(V2Type::own) }
    }

    /// The type that accepts any argument as it is.
    pub fn any_type(self) -> Outcome<V2Type> {
        let (id, none) = (Id::DUCKDB_V2_LOGICAL_TYPE_ID_ANY, std::ptr::null());
        // SAFETY: the factory is live, ANY has no parameters, and we own the type given back.
        unsafe {
            get!(duckdb_v2_factory_create_type_from_id(self.factory, id, std::ptr::null(), none, 0))
                .map(V2Type::own)
        }
    }

    /// Reads a value by way of a one-row vector, so that constants and columns have one reader.
    pub fn constant(self, value: &V2Value) -> Outcome<Constant> {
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

    /// The settings now in force.
    pub fn settings(self) -> Outcome<QuerySettings> {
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
