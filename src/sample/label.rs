//! Values that name a group, a cluster, a stratum or a time.

use xxhash_rust::xxh3::xxh3_64;

use crate::number::sort_key;

/// A label of any SQL type, reduced to something that is equal and ordered as the type is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Label<Bytes = Box<[u8]>> {
    /// A value of fixed width.
    Number(i128),
    /// Text or bytes.
    Bytes(Bytes),
}

/// A label that borrows its bytes. It hashes as the owned one does.
pub type LabelRef<'a> = Label<&'a [u8]>;

impl LabelRef<'_> {
    /// The label of a floating-point number. As in SQL, NaN equals itself and sorts last.
    pub fn float(x: f64) -> Self {
        Self::Number(sort_key(if x.is_nan() { f64::NAN } else { x }).into())
    }

    /// A finite number that stands for it where only equality matters. Two labels share one with a chance of 1e-19.
    pub fn code(self) -> f64 {
        /// Without this bit, a double is finite and below 2.
        const TOP_OF_EXPONENT: u64 = 1 << 62;
        let hash = match self {
            Self::Number(number) => xxh3_64(&number.to_le_bytes()),
            Self::Bytes(bytes) => xxh3_64(bytes),
        };
        f64::from_bits(hash & !TOP_OF_EXPONENT)
    }

    /// A copy that owns its bytes.
    pub fn owned(self) -> Label {
        match self {
            Self::Number(number) => Label::Number(number),
            Self::Bytes(bytes) => Label::Bytes(bytes.into()),
        }
    }
}

impl Label {
    /// A view of this label.
    pub fn borrowed(&self) -> LabelRef<'_> {
        match self {
            Self::Number(number) => Label::Number(*number),
            Self::Bytes(bytes) => Label::Bytes(bytes),
        }
    }
}

impl indexmap::Equivalent<Label> for LabelRef<'_> {
    fn equivalent(&self, label: &Label) -> bool {
        *self == label.borrowed()
    }
}
