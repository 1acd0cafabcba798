//! A call's vectors as columns, and the way from each argument to its own.

use super::column::Column;
use super::view::InputVector;
use crate::catalog::{Constant, SqlArgument, TypeKind};
use crate::error::Result;

/// The columns of a call's arguments, for the length of a callback.
pub struct Chunk<'a> {
    columns: Vec<Column<'a>>,
    pub rows: usize,
}

/// A column, and the list that it lies within, if any.
#[derive(Clone, Copy)]
pub struct Located<'a> {
    pub column: &'a Column<'a>,
    list: Option<&'a Column<'a>>,
}

impl<'a> Chunk<'a> {
    /// # Safety
    /// `vectors` have the types of `arguments`, and at least `rows` rows. They are live while this is.
    pub unsafe fn new(
        vectors: &[impl InputVector],
        arguments: &'a [SqlArgument],
        rows: usize,
    ) -> Result<Self> {
        // SAFETY: by the caller's promise.
        let column = |(vector, argument): (_, &'a SqlArgument)| unsafe {
            Column::new(vector, &argument.sql_type, rows)
        };
        let view_all = || vectors.iter().zip(arguments).map(column).collect::<Result<Vec<_>>>();
        // First views may move the buffers that vectors share, so those are never read.
        view_all()?;
        Ok(Self { columns: view_all()?, rows })
    }

    /// The column of `argument`, which is one of the call's own or lies within one.
    pub fn locate(&self, argument: &SqlArgument) -> Located<'_> {
        let (mut column, mut list) = (&self.columns[argument.source[0]], None);
        let mut path = argument.source[1..].iter();
        while path.len() > 0 || *column.sql_type != argument.sql_type {
            column = match column.sql_type.kind {
                TypeKind::List(_) => &list.insert(column).children[0],
                _ => &column.children[*path.next().expect("a struct of lists is read field by field")],
            };
        }
        Located { column, list }
    }
}

impl Located<'_> {
    /// Where the values for a row of the call are; `None` for a NULL list.
    pub fn span(self, row: usize) -> Option<std::ops::Range<usize>> {
        self.list.map_or(Some(row..row + 1), |list| list.list(row))
    }

    /// The first of those values.
    pub fn first(self, row: usize) -> Option<Constant> {
        self.span(row)?.next().map(|at| self.column.constant(at))
    }
}
