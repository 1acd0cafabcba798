//! Reading DuckDB vectors of any type, without a cast.

use super::numbers::{bignum, bignum_label, decimal, interval_key, time_tz_key, unsigned_key, wide};
use super::view::{InputVector, RawBytes, VectorView};
use crate::catalog::{Constant, SqlArgument, SqlType, Storage, TypeKind};
use crate::error::{Error, Result};
use crate::sample::{Label, LabelRef, Notation};

/// A typed vector, and all the vectors within it.
pub struct Column<'a> {
    pub sql_type: &'a SqlType,
    /// A struct's fields, or a list's elements.
    pub children: Vec<Column<'a>>,
    view: VectorView,
    /// The structs that it is a field of. A row is NULL if any of theirs is.
    parents: Vec<VectorView>,
    rows: usize,
}

impl<'a> Column<'a> {
    /// # Safety
    /// `vector` has this type, and at least `rows` rows.
    pub unsafe fn new(vector: &impl InputVector, sql_type: &'a SqlType, rows: usize) -> Result<Self> {
        // SAFETY: by the caller's promise.
        unsafe { Self::within(Vec::new(), vector, sql_type, rows) }
    }

    /// This is the only code that walks a nested vector. A field has its struct's rows, so it is
    /// constant if that is. A list's elements have rows of their own.
    ///
    /// # Safety
    /// As for `new`, and `parents` are the views of the structs that `vector` is a field of.
    unsafe fn within(
        parents: Vec<VectorView>,
        vector: &impl InputVector,
        sql_type: &'a SqlType,
        rows: usize,
    ) -> Result<Self> {
        let mut view = if matches!(sql_type.kind, TypeKind::Null | TypeKind::Other) {
            VectorView::UNREAD
        } else {
            vector.view()?
        };
        view.is_constant |= parents.iter().any(|parent| parent.is_constant);
        let mut children = Vec::new();
        // SAFETY: a nested vector's children have the types that its own type lists.
        unsafe {
            match &sql_type.kind {
                TypeKind::List(element) => {
                    let (elements, count) = vector.elements()?;
                    children.push(Self::new(&elements, element, count)?);
                }
                TypeKind::Struct(fields) => {
                    for (index, (_, field)) in fields.iter().enumerate() {
                        let parents = [&parents[..], &[view]].concat();
                        children.push(Self::within(parents, &vector.field(index)?, field, rows)?);
                    }
                }
                _ => {}
            }
        }
        Ok(Self { sql_type, children, view, parents, rows })
    }

    fn kind(&self) -> &'a TypeKind {
        &self.sql_type.kind
    }

    /// Whether any row might be NULL.
    pub fn may_hold_null(&self) -> bool {
        *self.kind() == TypeKind::Null
            || self.parents.iter().chain([&self.view]).any(|view| !view.validity.is_null())
    }

    #[inline]
    pub fn is_valid(&self, row: usize) -> bool {
        assert!(row < self.rows);
        // SAFETY: the row is within this vector and those that enclose it.
        !matches!(self.kind(), TypeKind::Null)
            && self.parents.iter().chain([&self.view]).all(|view| unsafe { view.is_valid(row) })
    }

    /// # Safety
    /// The vector stores `T`.
    #[inline]
    unsafe fn at<T>(&self, row: usize) -> *const T {
        assert!(row < self.rows);
        // SAFETY: the row is within the vector, whose items are `T`.
        unsafe { self.view.data.cast::<T>().add(self.view.index(row)) }
    }

    /// # Safety
    /// The vector stores `T`.
    #[inline]
    unsafe fn get<T>(&self, row: usize) -> T {
        // SAFETY: as for `at`. Data borrowed from Arrow or NumPy need not be aligned.
        unsafe { self.at::<T>(row).read_unaligned() }
    }

    /// # Safety
    /// The vector stores strings, and the row is not NULL.
    #[inline]
    unsafe fn bytes(&self, row: usize) -> &'a [u8] {
        // SAFETY: a valid string's bytes follow its length, or lie behind its pointer.
        unsafe {
            let string = self.at::<RawBytes>(row);
            let length = (*string).length as usize;
            let inline = string.cast::<u8>().add(RawBytes::INLINE_OFFSET);
            std::slice::from_raw_parts(
                if length <= RawBytes::MOST_INLINE { inline } else { (*string).pointer },
                length,
            )
        }
    }

    /// The label in a row, or `None` for NULL and for anything but a scalar.
    #[inline]
    pub fn label(&self, row: usize) -> Option<LabelRef<'a>> {
        let (TypeKind::Scalar(storage, _), true) = (self.kind(), self.is_valid(row)) else { return None };
        // SAFETY: each arm reads what `storage` says the vector stores, from a valid row.
        let number = unsafe {
            match storage {
                Storage::I8 => self.get::<i8>(row).into(),
                Storage::I16 => self.get::<i16>(row).into(),
                Storage::I32 => self.get::<i32>(row).into(),
                Storage::I64 => self.get::<i64>(row).into(),
                Storage::U8 => self.get::<u8>(row).into(),
                Storage::U16 => self.get::<u16>(row).into(),
                Storage::U32 => self.get::<u32>(row).into(),
                Storage::U64 => self.get::<u64>(row).into(),
                Storage::I128 => wide(self.get(row)) as i128,
                Storage::U128 => unsigned_key(wide(self.get(row))),
                Storage::F32 => return Some(LabelRef::float(self.get::<f32>(row).into())),
                Storage::F64 => return Some(LabelRef::float(self.get(row))),
                Storage::Bytes => return Some(Label::Bytes(self.bytes(row))),
                Storage::Bignum => return Some(bignum_label(self.bytes(row))),
                Storage::Interval => {
                    let ([months, days, ..], [_, micros]) =
                        (self.get::<[i32; 4]>(row), self.get::<[i64; 2]>(row));
                    interval_key(months, days, micros)
                }
                Storage::TimeTz => time_tz_key(self.get(row)),
            }
        };
        Some(Label::Number(number))
    }

    /// The labels in `rows`, none of them NULL, as an origin and their distances above it, if the
    /// vector stores whole numbers of up to 64 bits.
    pub fn whole_labels(&self, rows: impl Iterator<Item = usize>) -> Option<(i128, Vec<u64>)> {
        macro_rules! keys {
            ($type:ty) => {{
                let origin = i128::from(<$type>::MIN);
                // SAFETY: each use reads what `storage` says the vector stores.
                let key = |row| (i128::from(unsafe { self.get::<$type>(row) }) - origin) as u64;
                Some((origin, rows.map(key).collect()))
            }};
        }
        match self.kind() {
            TypeKind::Scalar(Storage::I8, _) => keys!(i8),
            TypeKind::Scalar(Storage::I16, _) => keys!(i16),
            TypeKind::Scalar(Storage::I32, _) => keys!(i32),
            TypeKind::Scalar(Storage::I64, _) => keys!(i64),
            TypeKind::Scalar(Storage::U8, _) => keys!(u8),
            TypeKind::Scalar(Storage::U16, _) => keys!(u16),
            TypeKind::Scalar(Storage::U32, _) => keys!(u32),
            TypeKind::Scalar(Storage::U64, _) => keys!(u64),
            _ => None,
        }
    }

    /// Writes the number in each of `rows`, none of them NULL, to `out`.
    pub fn numbers<'o>(&self, rows: impl Iterator<Item = usize>, out: impl Iterator<Item = &'o mut f64>) {
        let TypeKind::Scalar(storage, notation) = self.kind() else { return };
        macro_rules! each {
            (|$row:ident| $number:expr) => {
                // SAFETY: each use reads what `storage` says the vector stores, from a valid row.
                rows.zip(out).for_each(|($row, out)| *out = unsafe { $number })
            };
        }
        match (storage, notation) {
            (_, &Notation::Decimal(scale @ 1..)) => {
                for (row, out) in rows.zip(out) {
                    if let Some(Label::Number(digits)) = self.label(row) {
                        *out = decimal(digits, scale);
                    }
                }
            }
            (Storage::I8, _) => each!(|row| self.get::<i8>(row).into()),
            (Storage::I16, _) => each!(|row| self.get::<i16>(row).into()),
            (Storage::I32, _) => each!(|row| self.get::<i32>(row).into()),
            (Storage::I64, _) => each!(|row| self.get::<i64>(row) as f64),
            (Storage::U8, _) => each!(|row| self.get::<u8>(row).into()),
            (Storage::U16, _) => each!(|row| self.get::<u16>(row).into()),
            (Storage::U32, _) => each!(|row| self.get::<u32>(row).into()),
            (Storage::U64, _) => each!(|row| self.get::<u64>(row) as f64),
            (Storage::I128, _) => each!(|row| wide(self.get(row)) as i128 as f64),
            (Storage::U128, _) => each!(|row| wide(self.get(row)) as f64),
            (Storage::F32, _) => each!(|row| self.get::<f32>(row).into()),
            (Storage::F64, _) => each!(|row| self.get::<f64>(row)),
            (Storage::Bignum, _) => {
                each!(|row| if self.is_valid(row) { bignum(self.bytes(row)) } else { f64::NAN })
            }
            (Storage::Bytes | Storage::Interval | Storage::TimeTz, _) => {}
        }
    }

    /// The elements of the list in a row, or `None` for NULL and for anything but a list.
    pub fn list(&self, row: usize) -> Option<std::ops::Range<usize>> {
        let (TypeKind::List(_), true) = (self.kind(), self.is_valid(row)) else { return None };
        // SAFETY: a list vector stores an offset and a length.
        let [offset, length] = unsafe { self.get::<[u64; 2]>(row) }.map(|n| n as usize);
        Some(offset..offset + length)
    }

    /// The value in a row.
    pub fn constant(&self, row: usize) -> Constant {
        match (self.kind(), self.label(row), self.list(row)) {
            _ if !self.is_valid(row) => Constant::Null,
            (TypeKind::Scalar(_, notation), Some(label), _) => {
                Constant::Scalar(notation.clone(), label.owned())
            }
            (_, _, Some(elements)) => {
                Constant::List(elements.map(|at| self.children[0].constant(at)).collect())
            }
            (TypeKind::Struct(_), ..) => {
                Constant::Struct(self.children.iter().map(|field| field.constant(row)).collect())
            }
            _ => Constant::Other,
        }
    }

    /// Checks that every one of `rows` holds the constant that `option` was assumed to be.
    pub fn check_constant(&self, option: &SqlArgument, mut rows: impl Iterator<Item = usize>) -> Result<()> {
        let expected = option.constant.as_ref().unwrap_or(&Constant::Null);
        let differs = |&row: &usize| match expected {
            Constant::Scalar(_, label) => self.label(row) != Some(label.borrowed()),
            _ => self.constant(row) != *expected,
        };
        match rows.find(differs) {
            None => Ok(()),
            Some(row) => Err(varies(option, &self.constant(row))),
        }
    }
}

/// The error for an option that has another value in some row.
pub fn varies(option: &SqlArgument, other: &Constant) -> Error {
    let first = option.constant.as_ref().unwrap_or(&Constant::Null);
    Error::Data(format!("{} must be a constant, but it varies by row: {first} and {other}", option.title()))
}
