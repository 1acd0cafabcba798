//! Results, and their SQL types.

use super::request::Choice;
use crate::hypothesis::Test;
use crate::infer::Interval;
use crate::note::{Note, Notes};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Double,
    Bigint,
    Boolean,
    Varchar,
    Blob,
    List(&'static Shape),
    Struct(&'static [(&'static str, Shape)]),
}

/// The struct of these fields and then an interval's.
macro_rules! interval_after {
    ($($field:expr),* $(; $($last:expr),*)?) => {
        Shape::Struct(&[
            $($field,)*
            ("estimate", Shape::Double),
            ("lower", Shape::Double),
            ("upper", Shape::Double),
            ("se", Shape::Double),
            ("bias", Shape::Double),
            ("level", Shape::Double),
            ("method", Shape::Varchar),
            ("n", Shape::Bigint),
            ("reps", Shape::Bigint),
            ("mc_error", Shape::Double),
            ("note", Shape::Varchar),
            $($($last,)*)?
        ])
    };
}
pub(super) use interval_after;

impl Shape {
    pub const INTERVAL: Self = interval_after![];

    pub const TEST: Self = Self::Struct(&[
        ("estimate", Self::Double),
        ("statistic", Self::Double),
        ("p_value", Self::Double),
        ("alternative", Self::Varchar),
        ("exact", Self::Boolean),
        ("n", Self::Bigint),
        ("reps", Self::Bigint),
        ("mc_error", Self::Double),
        ("note", Self::Varchar),
    ]);

    pub fn sql(self) -> String {
        match self {
            Self::Double => "DOUBLE".into(),
            Self::Bigint => "BIGINT".into(),
            Self::Boolean => "BOOLEAN".into(),
            Self::Varchar => "VARCHAR".into(),
            Self::Blob => "BLOB".into(),
            Self::List(element) => format!("{}[]", element.sql()),
            Self::Struct(fields) => {
                let fields: Vec<String> =
                    fields.iter().map(|(name, shape)| format!("\"{name}\" {}", shape.sql())).collect();
                format!("STRUCT({})", fields.join(", "))
            }
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Value {
    #[default]
    Null,
    Double(f64),
    Bigint(i64),
    Boolean(bool),
    Varchar(String),
    /// A VARCHAR to which the checks may yet add.
    Notes(Notes),
    Blob(Vec<u8>),
    /// A list of numbers, without the overhead of a `Value` each.
    Doubles(Vec<f64>),
    List(Vec<Value>),
    /// Fields by name. Those left out are NULL.
    Struct(Vec<(&'static str, Value)>),
}

impl Value {
    pub(crate) fn with(mut self, name: &'static str, value: impl Into<Value>) -> Self {
        if let Self::Struct(fields) = &mut self {
            fields.push((name, value.into()));
        }
        self
    }

    /// This struct with a field's value replaced.
    pub(crate) fn replacing(mut self, name: &'static str, value: Value) -> Self {
        if let Self::Struct(fields) = &mut self {
            fields.retain(|(known, _)| *known != name);
        }
        self.with(name, value)
    }

    /// A struct with no fields yet.
    pub(crate) fn record() -> Self {
        /// An interval's eleven, and the name of its term.
        const USUAL_FIELDS: usize = 12;
        Self::Struct(Vec::with_capacity(USUAL_FIELDS))
    }

    pub(crate) fn field(&self, name: &str) -> &Value {
        let Self::Struct(fields) = self else { return &Self::Null };
        fields.iter().find(|(known, _)| *known == name).map_or(&Self::Null, |(_, value)| value)
    }

    /// The notes of this struct, or of each in this list.
    pub(crate) fn notes(&self) -> impl Iterator<Item = &Note> {
        let rows = if let Self::List(rows) = self { &rows[..] } else { std::slice::from_ref(self) };
        rows.iter()
            .filter_map(
                |row| if let Self::Notes(notes) = row.field("note") { Some(notes.iter()) } else { None },
            )
            .flatten()
    }

    /// Lets `edit` change this struct's notes.
    pub(crate) fn edit_notes(&mut self, edit: impl FnOnce(&mut Notes)) {
        let Self::Struct(fields) = self else { return };
        let place = fields.iter().position(|(name, _)| *name == "note");
        let mut notes = match place.map(|place| fields.remove(place)) {
            Some((_, Self::Notes(notes))) => notes,
            _ => Notes::default(),
        };
        edit(&mut notes);
        if !notes.is_empty() {
            fields.push(("note", Self::Notes(notes)));
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        let nested = |value: &Value| size_of::<(&str, Value)>() + value.bytes();
        match self {
            Self::Varchar(text) => text.capacity(),
            Self::Notes(notes) => notes.to_string().len(),
            Self::Blob(bytes) => bytes.capacity(),
            Self::Doubles(numbers) => size_of::<f64>() * numbers.capacity(),
            Self::List(items) => items.iter().map(nested).sum(),
            Self::Struct(fields) => fields.iter().map(|(_, value)| nested(value)).sum(),
            _ => 0,
        }
    }
}

/// NaN never reaches the user: it stands for a number that there is none of. Adding 0 turns -0 into 0.
impl From<f64> for Value {
    fn from(number: f64) -> Self {
        if number.is_nan() { Self::Null } else { Self::Double(number + 0.0) }
    }
}

impl From<u64> for Value {
    fn from(count: u64) -> Self {
        Self::Bigint(count.try_into().unwrap_or(i64::MAX))
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Varchar(text.into())
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl From<&Notes> for Value {
    fn from(notes: &Notes) -> Self {
        if notes.is_empty() { Self::Null } else { Self::Notes(notes.clone()) }
    }
}

/// Every field but `level`, which the call supplies.
impl From<Interval> for Value {
    fn from(interval: Interval) -> Self {
        Self::record()
            .with("estimate", interval.estimate)
            .with("lower", interval.lower)
            .with("upper", interval.upper)
            .with("se", interval.se)
            .with("bias", interval.bias)
            .with("method", interval.method.name())
            .with("n", interval.n)
            .with("reps", interval.reps as u64)
            .with("mc_error", interval.mc_error)
            .with("note", &interval.notes)
    }
}

/// Every field but `alternative`, which the call supplies.
impl From<Test> for Value {
    fn from(test: Test) -> Self {
        Self::record()
            .with("estimate", test.estimate)
            .with("statistic", test.statistic)
            .with("p_value", test.p_value)
            .with("exact", Self::Boolean(test.exact))
            .with("n", test.n)
            .with("reps", test.reps as u64)
            .with("mc_error", test.mc_error)
            .with("note", &test.notes)
    }
}
