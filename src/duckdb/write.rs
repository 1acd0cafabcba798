//! Writing results into DuckDB vectors of any shape.

use std::ffi::c_void;

use crate::catalog::{Shape, Value};
use crate::error::Result;

/// A flat result vector.
///
/// # Safety
/// `data` has room for the rows that the vector was given, or that `extend_list` made.
pub(crate) unsafe trait OutputVector: Sized {
    fn data(&self) -> Result<*mut c_void>;

    fn set_null(&self, row: usize) -> Result<()>;

    fn set_bytes(&self, row: usize, bytes: &[u8]) -> Result<()>;

    /// A struct's field, with as many rows as the struct.
    fn result_field(&self, index: usize) -> Result<Self>;

    /// Adds room for `more` elements of a list vector. Gives their vector, and the first's place in it.
    fn extend_list(&self, more: usize) -> Result<(Self, usize)>;
}

/// Writes `values` to the rows from `first` on.
///
/// # Safety
/// `vector` has the type `shape`, and those rows.
pub(crate) unsafe fn write(
    vector: &impl OutputVector,
    shape: Shape,
    first: usize,
    values: &[&Value],
) -> Result<()> {
    let rows = || values.iter().zip(first..);
    for (_, row) in rows().filter(|(value, _)| matches!(value, Value::Null)) {
        vector.set_null(row)?;
    }
    // SAFETY: each write is of the type that `shape` stores, to one of the vector's rows.
    // Children have the shapes that their parent lists, and room for what is written to them.
    unsafe {
        match shape {
            Shape::Struct(fields) => {
                for (index, &(name, shape)) in fields.iter().enumerate() {
                    let values: Vec<&Value> = values.iter().map(|value| value.field(name)).collect();
                    write(&vector.result_field(index)?, shape, first, &values)?;
                }
            }
            Shape::List(&element) => {
                let (elements, mut offset) =
                    vector.extend_list(values.iter().map(|value| length(value)).sum())?;
                for (value, row) in rows() {
                    *vector.data()?.cast::<[u64; 2]>().add(row) = [offset as u64, length(value) as u64];
                    match (value, element) {
                        (Value::Doubles(numbers), Shape::Double) => {
                            elements
                                .data()?
                                .cast::<f64>()
                                .add(offset)
                                .copy_from(numbers.as_ptr(), numbers.len());
                        }
                        (Value::List(items), _) => {
                            write(&elements, element, offset, &items.iter().collect::<Vec<_>>())?
                        }
                        _ => {}
                    }
                    offset += length(value);
                }
            }
            _ => {
                let data = vector.data()?;
                for (value, row) in rows() {
                    match (value, shape) {
                        (Value::Double(number), Shape::Double) => *data.cast::<f64>().add(row) = *number,
                        (Value::Bigint(number), Shape::Bigint) => *data.cast::<i64>().add(row) = *number,
                        (Value::Boolean(flag), Shape::Boolean) => *data.cast::<bool>().add(row) = *flag,
                        (Value::Varchar(text), Shape::Varchar) => vector.set_bytes(row, text.as_bytes())?,
                        (Value::Notes(notes), Shape::Varchar) => {
                            vector.set_bytes(row, notes.to_string().as_bytes())?
                        }
                        (Value::Blob(bytes), Shape::Blob) => vector.set_bytes(row, bytes)?,
                        (Value::Null, _) => {}
                        _ => unreachable!("{value:?} is not a {shape:?}"),
                    }
                }
            }
        }
    }
    Ok(())
}

fn length(list: &Value) -> usize {
    match list {
        Value::Doubles(numbers) => numbers.len(),
        Value::List(items) => items.len(),
        _ => 0,
    }
}
