//! A call's arguments, as any host can describe them.

use super::Collation;
use crate::number::from_sort_key;
use crate::sample::{Label, Notation};

/// A SQL type, as far as it matters here.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SqlType {
    /// Its name, for messages.
    pub(crate) name: String,
    pub(crate) kind: TypeKind,
    /// Its collation, if it is text that declares one.
    pub(crate) collation: Option<Collation>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TypeKind {
    Null,
    Scalar(Storage, Notation),
    Struct(Vec<(String, SqlType)>),
    /// A list, or a MAP as the list of its entries.
    List(Box<SqlType>),
    /// Something that no function reads.
    Other,
}

/// How a scalar lies in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Storage {
    I8,
    I16,
    I32,
    I64,
    I128,
    U8,
    U16,
    U32,
    U64,
    U128,
    F32,
    F64,
    Bytes,
    Bignum,
    Interval,
    TimeTz,
}

impl SqlType {
    /// How its values are written, if it is a scalar.
    pub(crate) fn notation(&self) -> Option<&Notation> {
        match &self.kind {
            TypeKind::Scalar(_, notation) => Some(notation),
            TypeKind::Null => Some(&Notation::Text),
            _ => None,
        }
    }

    /// Whether it can be a data column.
    pub(crate) fn is_numeric(&self) -> bool {
        use Notation::{Boolean, Decimal, Double, Float, Unsigned};
        matches!(self.kind, TypeKind::Null | TypeKind::Scalar(Storage::Bignum, _))
            || matches!(self.notation(), Some(Boolean | Decimal(_) | Unsigned | Float | Double))
    }

    /// Whether it is text, or a list of texts.
    pub(crate) fn is_textual(&self) -> bool {
        match &self.kind {
            TypeKind::List(element) => element.is_textual() || element.kind == TypeKind::Null,
            kind => matches!(kind, TypeKind::Scalar(_, Notation::Text | Notation::Enum(_))),
        }
    }
}

/// The value of an argument that is the same in every row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Constant {
    Null,
    Scalar(Notation, Label),
    List(Vec<Constant>),
    Struct(Vec<Constant>),
    /// A value of a type that no function reads.
    Other,
}

impl Constant {
    pub(crate) fn text(&self) -> Option<String> {
        match self {
            Self::Scalar(notation @ (Notation::Text | Notation::Enum(_)), label) => {
                Some(notation.text(label))
            }
            _ => None,
        }
    }

    /// A list's texts, or one text alone.
    pub(crate) fn texts(&self) -> Option<Vec<String>> {
        match self {
            Self::List(items) => items.iter().map(Self::text).collect(),
            other => Some(vec![other.text()?]),
        }
    }

    pub(crate) fn number(&self) -> Option<f64> {
        match self {
            Self::Scalar(Notation::Double, Label::Number(key)) => Some(from_sort_key(*key as u64)),
            Self::Scalar(notation @ (Notation::Decimal(_) | Notation::Unsigned | Notation::Float), label) => {
                notation.text(label).parse().ok()
            }
            _ => None,
        }
    }

    /// The same value in another notation, if it has an exact one there.
    pub(crate) fn as_label(&self, wanted: &Notation) -> Option<Label> {
        match self {
            Self::Scalar(notation, label) if notation == wanted => Some(label.clone()),
            Self::Scalar(notation, label) => wanted.parse(&notation.plain_text(label)),
            _ => None,
        }
    }
}

/// A message shows this many items of a list.
const MOST_ITEMS_SHOWN: usize = 5;

impl std::fmt::Display for Constant {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Null => f.write_str("NULL"),
            Self::Scalar(notation, label) => f.write_str(&notation.quoted(label)),
            Self::List(items) => {
                let show = |item: &Self| match item {
                    Self::Struct(entry) if entry.len() == 2 => format!("{}: {}", entry[0], entry[1]),
                    other => other.to_string(),
                };
                let shown: Vec<String> = items.iter().take(MOST_ITEMS_SHOWN).map(show).collect();
                write!(f, "[{}{}]", shown.join(", "), if items.len() > shown.len() { ", ..." } else { "" })
            }
            Self::Struct(_) | Self::Other => f.write_str("a nested value"),
        }
    }
}

/// Where a column is: an argument's position, then the path through its fields.
pub(crate) type ArgumentPath = Vec<usize>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SqlArgument {
    /// Its name, if it was passed by name.
    pub(crate) name: Option<String>,
    pub(crate) sql_type: SqlType,
    /// Its value, unless it is known to vary by row.
    pub(crate) constant: Option<Constant>,
    /// Whether `constant` is only its value in the first rows, because the host could not say more.
    pub(crate) guessed: bool,
    /// Whether those rows already show that it is a column.
    pub(crate) varies: bool,
    /// Its place in the call as the user wrote it, from 0.
    pub(crate) position: usize,
    /// Where the host has it.
    pub(crate) source: ArgumentPath,
}

impl SqlArgument {
    /// A positional argument about whose values nothing is known.
    pub(crate) fn new(position: usize, sql_type: SqlType) -> Self {
        Self {
            name: None,
            sql_type,
            constant: None,
            guessed: false,
            varies: false,
            position,
            source: vec![position],
        }
    }

    /// Takes its value from a row. `guess` is that value, and whether it varies among the rows.
    pub(crate) fn take_guess(&mut self, guess: Option<(Constant, bool)>) {
        self.varies = guess.as_ref().is_some_and(|&(_, varies)| varies);
        self.constant = guess.map(|(constant, _)| constant);
    }

    /// This argument, as if it had been passed by this name.
    pub(super) fn named(self, name: &str) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Its fields as named arguments, if it is a struct.
    pub(crate) fn fields(&self) -> Option<Vec<SqlArgument>> {
        let TypeKind::Struct(fields) = &self.sql_type.kind else { return None };
        let field = |(index, (name, sql_type)): (usize, &(String, SqlType))| SqlArgument {
            name: Some(name.clone()),
            sql_type: sql_type.clone(),
            constant: self.constant.as_ref().map(|constant| match constant {
                Constant::Struct(values) => values[index].clone(),
                _ => Constant::Null,
            }),
            guessed: self.guessed,
            varies: false,
            position: self.position,
            source: [&self.source[..], &[index]].concat(),
        };
        Some(fields.iter().enumerate().map(field).collect())
    }

    /// The columns that it names: a STRUCT's fields, or else itself.
    pub(crate) fn into_columns(self) -> Vec<SqlArgument> {
        self.fields().unwrap_or_else(|| vec![self])
    }

    /// Its keys and values, if it is a constant MAP, or a STRUCT whose names stand for keys.
    pub(super) fn entries(&self) -> Option<Vec<(Constant, Constant)>> {
        let of_map = |entry: &Constant| match entry {
            Constant::Struct(pair) => Some((pair[0].clone(), pair[1].clone())),
            _ => None,
        };
        let of_struct = |field: SqlArgument| {
            Some((Constant::Scalar(Notation::Text, Notation::Text.parse(&field.title())?), field.constant?))
        };
        match &self.constant {
            Some(Constant::List(entries)) if self.sql_type.name == "MAP" => {
                entries.iter().map(of_map).collect()
            }
            _ => self.fields()?.into_iter().map(of_struct).collect(),
        }
    }

    /// How a message refers to it.
    pub(crate) fn title(&self) -> String {
        match &self.name {
            Some(name) => name.clone(),
            None => format!("argument {}", self.position + 1),
        }
    }
}
