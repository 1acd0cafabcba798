//! Reading DuckDB vectors of any type, without a cast.

use std::ffi::c_void;

use crate::catalog::{Constant, SqlArgument, SqlType, Storage, TypeKind};
use crate::error::{Error, Result};
use crate::sample::{Label, LabelRef, Notation};

/// A typed vector, and all the vectors within it.
pub(crate) struct Column<'a> {
    pub(crate) sql_type: &'a SqlType,
    /// A struct's fields, or a list's elements.
    pub(crate) children: Vec<Column<'a>>,
    view: VectorView,
    /// The structs that it is a field of. A row is NULL if any of theirs is.
    parents: Vec<VectorView>,
    rows: usize,
}

impl<'a> Column<'a> {
    /// # Safety
    /// `vector` has this type, and at least `rows` rows.
    pub(crate) unsafe fn new(vector: &impl InputVector, sql_type: &'a SqlType, rows: usize) -> Result<Self> {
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

    pub(crate) fn may_hold_null(&self) -> bool {
        *self.kind() == TypeKind::Null
            || self.parents.iter().chain([&self.view]).any(|view| !view.validity.is_null())
    }

    #[inline]
    pub(crate) fn is_valid(&self, row: usize) -> bool {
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
    pub(crate) fn label(&self, row: usize) -> Option<LabelRef<'a>> {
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
    pub(crate) fn whole_labels(&self, rows: impl Iterator<Item = usize>) -> Option<(i128, Vec<u64>)> {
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
    pub(crate) fn numbers<'o>(
        &self,
        rows: impl Iterator<Item = usize>,
        out: impl Iterator<Item = &'o mut f64>,
    ) {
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
    pub(crate) fn list(&self, row: usize) -> Option<std::ops::Range<usize>> {
        let (TypeKind::List(_), true) = (self.kind(), self.is_valid(row)) else { return None };
        // SAFETY: a list vector stores an offset and a length.
        let [offset, length] = unsafe { self.get::<[u64; 2]>(row) }.map(|n| n as usize);
        Some(offset..offset + length)
    }

    pub(crate) fn constant(&self, row: usize) -> Constant {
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

    /// Whether two rows are equal, taking lists to be so only if they share their elements, as a window's do.
    fn are_plainly_equal(&self, a: usize, b: usize) -> bool {
        match (self.kind(), self.is_valid(a), self.is_valid(b)) {
            (TypeKind::List(_), true, true) => self.list(a) == self.list(b),
            (TypeKind::Struct(_), true, true) => {
                self.children.iter().all(|field| field.are_plainly_equal(a, b))
            }
            (_, true, true) => self.label(a) == self.label(b),
            (_, a, b) => a == b,
        }
    }

    fn differs(&self, row: usize, expected: &Constant) -> bool {
        match expected {
            Constant::Scalar(_, label) => self.label(row) != Some(label.borrowed()),
            _ => self.constant(row) != *expected,
        }
    }

    /// The constant that an argument seems to be, from the first of some `rows`, and whether the others belie that.
    pub(crate) fn guess(&self, mut rows: std::ops::Range<usize>) -> Option<(Constant, bool)> {
        let first = self.constant(rows.next()?);
        let varies = matches!(self.kind(), TypeKind::Scalar(..)) && rows.any(|row| self.differs(row, &first));
        Some((first, varies))
    }

    /// Checks that every one of `rows` holds the constant that `option` was assumed to be.
    pub(crate) fn check_constant(
        &self,
        option: &SqlArgument,
        mut rows: impl Iterator<Item = usize>,
    ) -> Result<()> {
        let expected = option.constant.as_ref().unwrap_or(&Constant::Null);
        match rows.find(|&row| self.differs(row, expected)) {
            None => Ok(()),
            Some(row) => Err(varies(option, &self.constant(row))),
        }
    }
}

/// The error for an option that has another value in some row.
pub(crate) fn varies(option: &SqlArgument, other: &Constant) -> Error {
    let first = option.constant.as_ref().unwrap_or(&Constant::Null);
    Error::Data(format!("{} must be a constant, but it varies by row: {first} and {other}", option.title()))
}

/// Where a vector's values are. Null pointers mean that all are valid, or that rows are in order.
#[derive(Clone, Copy)]
pub(crate) struct VectorView {
    pub(crate) data: *const c_void,
    pub(crate) validity: *const u64,
    pub(crate) selection: *const u32,
    /// Whether every row is the first. Such a vector stores only that row, however many it stands for.
    pub(crate) is_constant: bool,
}

impl VectorView {
    /// The view of a vector that is never read.
    const UNREAD: Self = Self {
        data: std::ptr::null(),
        validity: std::ptr::null(),
        selection: std::ptr::null(),
        is_constant: true,
    };

    /// # Safety
    /// `row` is within the vector.
    #[inline]
    pub(crate) unsafe fn index(self, row: usize) -> usize {
        let row = if self.is_constant { 0 } else { row };
        // SAFETY: a selection has an entry for each row that is stored.
        if self.selection.is_null() { row } else { unsafe { *self.selection.add(row) as usize } }
    }

    /// # Safety
    /// `row` is within the vector.
    #[inline]
    pub(crate) unsafe fn is_valid(self, row: usize) -> bool {
        // SAFETY: a validity mask has a bit for each index that a row can select.
        self.validity.is_null()
            || unsafe { *self.validity.add(self.index(row) / 64) >> (self.index(row) % 64) & 1 == 1 }
    }
}

/// A vector that the host has lent us.
///
/// # Safety
/// The view is that of the vector, and a struct's has no selection. Taking a vector's first view may
/// flatten it, and so move the buffers of any that shares them. Later ones move nothing, and stay
/// valid until the callback returns.
pub(crate) unsafe trait InputVector: Sized {
    fn view(&self) -> Result<VectorView>;

    fn field(&self, index: usize) -> Result<Self>;

    /// A list's elements, and their number.
    fn elements(&self) -> Result<(Self, usize)>;
}

/// DuckDB's 16-byte string, which holds up to 12 bytes in place of its prefix and pointer.
#[repr(C)]
pub(crate) struct RawBytes {
    pub(crate) length: u32,
    pub(crate) prefix: [u8; Self::PREFIX_BYTES],
    pub(crate) pointer: *const u8,
    /// What a pointer of 32 bits leaves of the last eight bytes.
    pub(crate) padding: [u8; 8 - size_of::<*const u8>()],
}

impl RawBytes {
    /// The most bytes that a string holds in its slot.
    pub(crate) const MOST_INLINE: usize = 12;

    /// Where they start, which is where a longer string has its prefix.
    pub(crate) const INLINE_OFFSET: usize = std::mem::offset_of!(Self, prefix);

    /// How many of its first bytes a longer string repeats there.
    pub(crate) const PREFIX_BYTES: usize = 4;
}

const _: () = assert!(size_of::<RawBytes>() == 16, "a vector's strings are 16 bytes apart on every platform");

/// A 128-bit number, from its halves.
pub(crate) fn wide([lower, upper]: [u64; 2]) -> u128 {
    u128::from(upper) << 64 | u128::from(lower)
}

/// A signed number that has the same place in its order, since it is 2¹²⁷ less.
fn unsigned_key(number: u128) -> i128 {
    (number ^ 1 << 127) as i128
}

const MICROS_PER_SECOND: i128 = 1_000_000;

/// An INTERVAL in microseconds. DuckDB compares them with 30 days to a month.
fn interval_key(months: i32, days: i32, micros: i64) -> i128 {
    const MICROS_PER_DAY: i128 = 24 * 60 * 60 * MICROS_PER_SECOND;
    (30 * i128::from(months) + i128::from(days)) * MICROS_PER_DAY + i128::from(micros)
}

/// A TIMETZ's place in the order of instants, and among equal instants in that of their zones, from east to west.
fn time_tz_key(bits: u64) -> i128 {
    /// The local time in microseconds lies above so many bits, which hold `MOST_OFFSET` less the zone's offset.
    const ZONE_BITS: u32 = 24;
    /// 15:59:59, in seconds.
    const MOST_OFFSET: i128 = 57_599;
    let bits = i128::from(bits);
    let offset = MOST_OFFSET - (bits & ((1 << ZONE_BITS) - 1));
    let instant = (bits >> ZONE_BITS) - offset * MICROS_PER_SECOND;
    // The zone is measured from the middle of its bits, so that it never borrows from the instant.
    let zone = (1 << (ZONE_BITS - 1)) - offset;
    (instant << ZONE_BITS) + zone
}

/// The double nearest to a decimal, so that a value gives the same results whatever its scale.
///
/// Digits up to 2⁵³ and powers of ten up to 10²² are exact as doubles, so their quotient is rounded only once.
pub(crate) fn decimal(digits: i128, scale: u8) -> f64 {
    const POWERS: [f64; 23] = {
        let (mut powers, mut i) = ([1.0; 23], 1);
        while i < powers.len() {
            powers[i] = 10.0 * powers[i - 1];
            i += 1;
        }
        powers
    };
    match POWERS.get(usize::from(scale)) {
        Some(power) if digits.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS => digits as i64 as f64 / power,
        _ => format!("{digits}e-{scale}").parse().unwrap_or(f64::NAN),
    }
}

/// A BIGNUM's sign and the bytes of its size. They follow a three-byte header, inverted if it is negative.
fn bignum_parts(bytes: &[u8]) -> (bool, impl Iterator<Item = u8>) {
    let negative = bytes.first().is_some_and(|first| first & 0x80 == 0);
    (negative, bytes.iter().skip(3).map(move |&byte| if negative { !byte } else { byte }))
}

fn bignum(bytes: &[u8]) -> f64 {
    let (negative, digits) = bignum_parts(bytes);
    let size = digits.fold(0.0, |size, byte| 256.0 * size + f64::from(byte));
    match bignum_label(bytes) {
        Label::Number(number) => number as f64,
        Label::Bytes(_) if negative => -size,
        Label::Bytes(_) => size,
    }
}

/// A number if it fits. Larger ones are told apart by their bytes, and sort last.
fn bignum_label(bytes: &[u8]) -> LabelRef<'_> {
    let (negative, mut digits) = bignum_parts(bytes);
    match digits.try_fold(0_i128, |size, byte| size.checked_mul(256)?.checked_add(byte.into())) {
        Some(size) => Label::Number(if negative { -size } else { size }),
        None => Label::Bytes(bytes),
    }
}

/// The columns of a call's arguments, for the length of a callback.
pub(crate) struct Chunk<'a> {
    columns: Vec<Column<'a>>,
    pub(crate) rows: usize,
}

/// A column, and the list that it lies within, if any.
#[derive(Clone, Copy)]
pub(crate) struct Located<'a> {
    pub(crate) column: &'a Column<'a>,
    list: Option<&'a Column<'a>>,
}

impl<'a> Chunk<'a> {
    /// # Safety
    /// `vectors` have the types of `arguments`, and at least `rows` rows. They are live while this is.
    pub(crate) unsafe fn new(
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
    pub(crate) fn locate(&self, argument: &SqlArgument) -> Located<'_> {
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
    pub(crate) fn span(self, row: usize) -> Option<std::ops::Range<usize>> {
        self.list.map_or(Some(row..row + 1), |list| list.list(row))
    }

    /// Whether `row` is quickly seen to hold what the one before it does.
    pub(crate) fn repeats(self, row: usize) -> bool {
        row > 0 && self.list.unwrap_or(self.column).are_plainly_equal(row - 1, row)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_decimal_is_the_nearest_double_at_any_scale() {
        assert_eq!(decimal(3, 1), 0.3);
        assert_eq!(decimal(3 * 10_i128.pow(20), 21), 0.3);
        assert_eq!(decimal(-3 * 10_i128.pow(29), 30), -0.3);
    }

    #[test]
    fn unsigned_numbers_keep_their_order_across_the_sign_bit() {
        assert_eq!([0, (1 << 127) - 1, 1 << 127, u128::MAX].map(unsigned_key), [i128::MIN, -1, 0, i128::MAX]);
    }

    #[test]
    fn a_month_equals_thirty_days_and_a_day_twenty_four_hours() {
        assert_eq!(interval_key(1, 0, 0), interval_key(0, 30, 0));
        assert_eq!(interval_key(0, 1, 0), interval_key(0, 0, 86_400_000_000));
    }

    #[test]
    fn times_with_zones_sort_by_instant_and_then_by_zone() {
        let key = |hour: i64, zone: i64| {
            time_tz_key((((hour * 3_600_000_000) << 24) + 57_599 - zone * 3600) as u64)
        };
        // In UTC these are 09:00, 10:00, 10:00 and 11:00.
        assert!([key(14, 5), key(12, 2), key(10, 0), key(3, -8)].is_sorted_by(|a, b| a < b));
    }

    #[test]
    fn a_negative_bignum_has_its_bytes_inverted() {
        assert_eq!(bignum(&[0x80, 0, 2, 1, 44]), 300.0);
        assert_eq!(bignum(&[0x7f, !0, !2, !1, !44]), -300.0);
    }
}
