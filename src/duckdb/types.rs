//! DuckDB's scalar types, by name.

use crate::catalog::{Storage, TypeKind};
use crate::sample::Notation;

/// The kind of a type that has no parameters.
pub(crate) fn plain(name: &str) -> TypeKind {
    use Notation::{Binary, Boolean, Date, Decimal, Double, Float, Text, Time, Timestamp, Unsigned, Uuid};
    let (storage, notation) = match name {
        "NULL" => return TypeKind::Null,
        "BOOLEAN" => (Storage::U8, Boolean),
        "TINYINT" => (Storage::I8, Decimal(0)),
        "SMALLINT" => (Storage::I16, Decimal(0)),
        "INTEGER" => (Storage::I32, Decimal(0)),
        "BIGINT" => (Storage::I64, Decimal(0)),
        "HUGEINT" => (Storage::I128, Decimal(0)),
        "UTINYINT" => (Storage::U8, Decimal(0)),
        "USMALLINT" => (Storage::U16, Decimal(0)),
        "UINTEGER" => (Storage::U32, Decimal(0)),
        "UBIGINT" => (Storage::U64, Decimal(0)),
        "UHUGEINT" => (Storage::U128, Unsigned),
        "BIGNUM" => (Storage::Bignum, Decimal(0)),
        "FLOAT" => (Storage::F32, Float),
        "DOUBLE" => (Storage::F64, Double),
        "VARCHAR" => (Storage::Bytes, Text),
        "BLOB" | "BIT" | "GEOMETRY" => (Storage::Bytes, Binary),
        "UUID" => (Storage::I128, Uuid),
        "DATE" => (Storage::I32, Date),
        "TIMESTAMP_SEC" => (Storage::I64, Timestamp(1)),
        "TIMESTAMP_MS" => (Storage::I64, Timestamp(1_000)),
        "TIMESTAMP" => (Storage::I64, Timestamp(1_000_000)),
        "TIMESTAMP_NS" => (Storage::I64, Timestamp(1_000_000_000)),
        "TIMESTAMP_TZ" => (Storage::I64, Notation::TimestampTz(1_000_000)),
        "TIMESTAMP_TZ_NS" => (Storage::I64, Notation::TimestampTz(1_000_000_000)),
        "TIME" => (Storage::I64, Time(1_000_000)),
        "TIME_NS" => (Storage::I64, Time(1_000_000_000)),
        "TIME_TZ" => (Storage::TimeTz, Notation::TimeTz),
        "INTERVAL" => (Storage::Interval, Notation::Interval),
        _ => return TypeKind::Other,
    };
    TypeKind::Scalar(storage, notation)
}

pub(crate) fn decimal(width: u8, scale: u8) -> TypeKind {
    let storage = match width {
        ..=4 => Storage::I16,
        5..=9 => Storage::I32,
        10..=18 => Storage::I64,
        _ => Storage::I128,
    };
    TypeKind::Scalar(storage, Notation::Decimal(scale))
}

/// The kind of an ENUM with these members.
pub(crate) fn enumeration(names: Vec<String>) -> TypeKind {
    let storage = match names.len() {
        ..=0xff => Storage::U8,
        0x100..=0xffff => Storage::U16,
        _ => Storage::U32,
    };
    TypeKind::Scalar(storage, Notation::Enum(names.into()))
}
