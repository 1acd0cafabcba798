//! Values that name a group, a cluster, a stratum or a time.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use indexmap::IndexSet;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;
use xxhash_rust::xxh3::xxh3_64;

use super::growth::{allocated, grow, held};
use crate::number::calendar::{
    Instant, MICROS_IN_SECOND, NANOS_IN_SECOND, SECONDS_IN_DAY, clock_text, interval_text, offset_text,
};
use crate::number::{from_sort_key, sort_key};

/// A label of any SQL type, reduced to something that is equal and ordered as the type is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Label<Bytes = Box<[u8]>> {
    /// A value of fixed width.
    Number(i128),
    Bytes(Bytes),
}

/// A label that borrows its bytes. It hashes as the owned one does.
pub(crate) type LabelRef<'a> = Label<&'a [u8]>;

impl LabelRef<'_> {
    /// The label of a floating-point number. As in SQL, NaN equals itself and sorts last.
    pub(crate) fn float(x: f64) -> Self {
        Self::Number(sort_key(if x.is_nan() { f64::NAN } else { x }).into())
    }

    /// A finite number that stands for it where only equality matters. Two labels share one with a chance of 1e-19.
    pub(crate) fn code(self) -> f64 {
        /// Without this bit, a double is finite and below 2.
        const TOP_OF_EXPONENT: u64 = 1 << 62;
        let hash = match self {
            Self::Number(number) => xxh3_64(&number.to_le_bytes()),
            Self::Bytes(bytes) => xxh3_64(bytes),
        };
        f64::from_bits(hash & !TOP_OF_EXPONENT)
    }

    /// A copy that owns its bytes.
    pub(crate) fn owned(self) -> Label {
        match self {
            Self::Number(number) => Label::Number(number),
            Self::Bytes(bytes) => Label::Bytes(bytes.into()),
        }
    }
}

impl Label {
    pub(crate) fn borrowed(&self) -> LabelRef<'_> {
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

/// A message shows this many characters of a label.
const LONGEST_SHOWN: usize = 60;

/// Flipping this bit takes 2¹²⁷ from an unsigned number, so that it sorts as a signed one, or gives it back.
const SIGN_BIT: u128 = 1 << 127;

/// The low bits of a [`Notation::TimeTz`], which hold the zone's offset.
const ZONE_BITS: u32 = 24;

/// How to turn a label back into what the user wrote.
#[derive(Clone, Debug, PartialEq)]
pub enum Notation {
    Boolean,
    /// A whole number, with this many of its digits after the decimal point.
    Decimal(u8),
    /// An unsigned 128-bit number, stored less 2¹²⁷.
    Unsigned,
    /// A DOUBLE. See [`LabelRef::float`].
    Double,
    /// A FLOAT, widened.
    Float,
    /// UTF-8.
    Text,
    /// Bytes, shown in hexadecimal.
    Binary,
    /// A position in this list.
    Enum(std::sync::Arc<[String]>),
    /// Days since 1970.
    Date,
    /// Ticks since 1970, at this many a second.
    Timestamp(i64),
    /// Ticks since 1970 in UTC, for a type that has a time zone.
    TimestampTz(i64),
    /// Ticks since midnight, at this many a second.
    Time(i64),
    /// Microseconds since midnight UTC, times 2²⁴, plus 2²³, less the zone's offset in seconds.
    TimeTz,
    /// Microseconds.
    Interval,
    /// A UUID, stored less 2¹²⁷.
    Uuid,
}

impl Notation {
    /// The label as SQL writes it, which casts back to the label whatever the session's time zone.
    pub(crate) fn text(&self, label: &Label) -> String {
        match label {
            Label::Number(number) => self.number(*number).unwrap_or_else(|| number.to_string()),
            Label::Bytes(bytes) if *self == Self::Text => String::from_utf8_lossy(bytes).into_owned(),
            Label::Bytes(bytes) => bytes.iter().map(|byte| format!("\\x{byte:02X}")).collect(),
        }
    }

    /// A time or a whole number as two doubles, which together are equal and ordered as the values are.
    /// They are its day and the nanoseconds within that, or the nearest double and the rest.
    pub(crate) fn in_two_doubles(&self, number: i128) -> [f64; 2] {
        match *self {
            Self::Timestamp(rate) | Self::TimestampTz(rate) => {
                let Instant { day, nanos } = Instant::of_ticks(number as i64, rate);
                [day as f64, nanos as f64]
            }
            Self::Unsigned => {
                let number = number as u128 ^ SIGN_BIT;
                [number as f64, number.wrapping_sub(number as f64 as u128) as i128 as f64]
            }
            _ => [number as f64, (number - number as f64 as i128) as f64],
        }
    }

    /// A label that no value of this type has, to stand for NULL.
    pub(crate) fn missing(&self) -> LabelRef<'static> {
        if matches!(self, Self::Text | Self::Binary) { Label::Number(0) } else { Label::Bytes(&[]) }
    }

    /// The label in a form that other types can read too: the DOUBLE 1.0 is `1`, and a time in UTC has no offset.
    pub(crate) fn plain_text(&self, label: &Label) -> String {
        match (self, label) {
            (Self::Double, &Label::Number(key)) => from_sort_key(key as u64).to_string(),
            (Self::Float, &Label::Number(key)) => (from_sort_key(key as u64) as f32).to_string(),
            (&Self::TimestampTz(rate), _) => Self::Timestamp(rate).text(label),
            _ => self.text(label),
        }
    }

    /// The label as it should appear in a message: quoted unless it is a number, and cut if long.
    pub(crate) fn quoted(&self, label: &Label) -> String {
        let text = self.text(label);
        match (self, text.char_indices().nth(LONGEST_SHOWN)) {
            (Self::Boolean | Self::Decimal(_) | Self::Unsigned | Self::Double | Self::Float, _) => text,
            (_, Some((end, _))) => format!("'{}...'", &text[..end]),
            (_, None) => format!("'{text}'"),
        }
    }

    /// The label that `text` spells exactly, if there is one.
    pub(crate) fn parse(&self, text: &str) -> Option<Label> {
        let ticks = |seconds: i64, nanos: u32, rate: i64| {
            let billion = i128::from(NANOS_IN_SECOND);
            let billionths_of_tick = (i128::from(seconds) * billion + i128::from(nanos)) * i128::from(rate);
            (billionths_of_tick % billion == 0).then_some(billionths_of_tick / billion)
        };
        let instant = || {
            let midnight = || Some(text.parse::<NaiveDate>().ok()?.and_time(NaiveTime::MIN));
            Some(text.replacen(' ', "T", 1).parse::<NaiveDateTime>().ok().or_else(midnight)?.and_utc())
        };
        Some(Label::Number(match self {
            Self::Text | Self::Binary => return Some(Label::Bytes(text.as_bytes().into())),
            Self::Double => return Some(LabelRef::float(text.parse().ok()?).owned()),
            Self::Float => return Some(LabelRef::float(text.parse::<f32>().ok()?.into()).owned()),
            Self::Boolean => match text.to_ascii_lowercase().as_str() {
                "false" | "0" => 0,
                "true" | "1" => 1,
                _ => return None,
            },
            &Self::Decimal(scale) => {
                let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
                let (fraction, digits) = (fraction.trim_end_matches('0'), usize::from(scale));
                let written = !text.is_empty() && fraction.len() <= digits;
                written.then(|| format!("{whole}{fraction:0<digits$}"))?.parse().ok()?
            }
            Self::Unsigned => (text.parse::<u128>().ok()? ^ SIGN_BIT) as i128,
            Self::Uuid => (u128::from_str_radix(&text.replace('-', ""), 16).ok()? ^ SIGN_BIT) as i128,
            Self::Enum(names) => names.iter().position(|name| name == text)? as i128,
            Self::Date => {
                (instant().filter(|at| at.time() == NaiveTime::MIN)?.timestamp() / SECONDS_IN_DAY).into()
            }
            &Self::Timestamp(rate) => {
                instant().and_then(|at| ticks(at.timestamp(), at.nanosecond(), rate))?
            }
            &Self::TimestampTz(rate) => {
                let zoned = DateTime::parse_from_str(&text.replacen('T', " ", 1), "%F %T%.f%#z").ok();
                let at = zoned.map(|at| at.to_utc()).or_else(instant)?;
                ticks(at.timestamp(), at.nanosecond(), rate)?
            }
            &Self::Time(rate) => {
                let time: NaiveTime = text.parse().ok()?;
                ticks(time.num_seconds_from_midnight().into(), time.nanosecond(), rate)?
            }
            Self::TimeTz | Self::Interval => return None,
        }))
    }

    fn number(&self, number: i128) -> Option<String> {
        let unsigned = number as u128 ^ SIGN_BIT;
        Some(match self {
            Self::Boolean => (number != 0).to_string(),
            Self::Decimal(0) | Self::Text | Self::Binary => return None,
            &Self::Decimal(scale) => {
                let (size, one) = (number.unsigned_abs(), 10_u128.pow(scale.into()));
                let sign = if number < 0 { "-" } else { "" };
                format!("{sign}{}.{:0digits$}", size / one, size % one, digits = scale.into())
            }
            Self::Unsigned => unsigned.to_string(),
            Self::Double => float_text(format!("{:?}", from_sort_key(number as u64))),
            Self::Float => float_text(format!("{:?}", from_sort_key(number as u64) as f32)),
            Self::Enum(names) => names.get(number as usize)?.clone(),
            Self::Date => Instant::midnight(number as i64).date_text(),
            &Self::Timestamp(rate) => Instant::of_ticks(number as i64, rate).text(""),
            &Self::TimestampTz(rate) => Instant::of_ticks(number as i64, rate).text("+00"),
            Self::Time(rate) => clock_text(number as i64 * (NANOS_IN_SECOND / rate)),
            Self::TimeTz => {
                let offset = (1 << (ZONE_BITS - 1)) - (number & ((1 << ZONE_BITS) - 1)) as i64;
                let local = (number >> ZONE_BITS) as i64 + offset * MICROS_IN_SECOND;
                clock_text(local * (NANOS_IN_SECOND / MICROS_IN_SECOND)) + &offset_text(offset)
            }
            Self::Interval => interval_text(number),
            Self::Uuid => {
                let hex = format!("{unsigned:032x}");
                [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
            }
        })
    }
}

/// SQL's form of a floating-point number that Rust has written. An exponent has a sign and at least two digits.
fn float_text(written: String) -> String {
    match written.split_once('e').and_then(|(digits, power)| Some((digits, power.parse::<i32>().ok()?))) {
        Some((digits, power)) => format!("{digits}e{power:+03}"),
        None => written.to_ascii_lowercase(),
    }
}

// Collations. DuckDB does not apply them to an extension aggregate's arguments, so we do.

/// Which texts count as one label.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Collation {
    ignores_case: bool,
    ignores_accents: bool,
    composes: bool,
    /// Whether it orders texts by a language's rules, which we do not have.
    pub(crate) by_locale: bool,
}

impl Collation {
    /// The collation with this name, such as `nocase.noaccent`.
    pub(crate) fn named(name: &str) -> Self {
        let mut collation = Self::default();
        for part in name.to_lowercase().split('.') {
            match part {
                "" | "binary" | "c" | "posix" => {}
                "nocase" => collation.ignores_case = true,
                "noaccent" | "icu_noaccent" => collation.ignores_accents = true,
                "nfc" => collation.composes = true,
                _ => (collation.composes, collation.by_locale) = (true, true),
            }
        }
        collation
    }

    /// The [`LabelRef::code`] that all the labels equal to `label` share.
    pub(crate) fn code(self, label: LabelRef) -> f64 {
        if self == Self::default() { label.code() } else { self.normalize(label).borrowed().code() }
    }

    /// The one label that stands for all those equal to `label`.
    pub(crate) fn normalize(self, label: LabelRef) -> Label {
        let Label::Bytes(bytes) = label else { return label.owned() };
        if self == Self::default() {
            return label.owned();
        }
        let mut text = String::from_utf8_lossy(bytes).into_owned();
        if self.ignores_case {
            text = text.chars().filter_map(|c| c.to_lowercase().next()).collect();
        }
        if self.ignores_accents {
            text = text.nfd().filter(|&c| !is_combining_mark(c)).nfc().collect();
        } else if self.composes {
            text = text.nfc().collect();
        }
        Label::Bytes(text.into_bytes().into())
    }
}

// A column of labels of which there are few, such as arms, strata or segments.

/// Comparing with up to this many labels is quicker than hashing one.
const FEW_LABELS: usize = 4;

/// So many whole numbers have their codes remembered, each in the place of its remainder.
const RECENT: usize = 16;

/// Beside a label, a set holds its hash, and its index spends up to two words on it. This leaves a word to spare.
const BYTES_BESIDE_LABEL: usize = 32;

/// A column of labels, each distinct one stored once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Labels {
    pub(super) codes: Vec<u32>,
    pub(super) distinct: IndexSet<Label, foldhash::fast::RandomState>,
    text_bytes: usize,
}

/// The order of a column's labels.
#[derive(Default)]
pub(super) struct Ranking {
    /// The code that has each rank.
    pub(crate) codes: Vec<u32>,
    /// The rank of each code.
    pub(crate) ranks: Vec<u32>,
}

impl Ranking {
    /// The ranking in which `codes` ascend.
    pub(crate) fn of_codes(codes: Vec<u32>) -> Self {
        let mut ranks = vec![0; codes.len()];
        codes.iter().zip(0..).for_each(|(&code, rank)| ranks[code as usize] = rank);
        Self { codes, ranks }
    }
}

impl Labels {
    pub(super) fn code(&mut self, label: LabelRef) -> u32 {
        let known = match self.distinct.len() {
            ..=FEW_LABELS => self.distinct.iter().position(|known| known.borrowed() == label),
            _ => self.distinct.get_index_of(&label),
        };
        known.unwrap_or_else(|| {
            if let Label::Bytes(bytes) = label {
                self.text_bytes += allocated(bytes.len());
            }
            self.distinct.insert_full(label.owned()).0
        }) as u32
    }

    pub(super) fn push<'a>(&mut self, labels: impl ExactSizeIterator<Item = LabelRef<'a>>) {
        grow(&mut self.codes, labels.len());
        for label in labels {
            let code = self.code(label);
            self.codes.push(code);
        }
    }

    pub(super) fn push_whole(&mut self, numbers: Whole) {
        // The last code seen for each remainder. A hit takes no branch on which label it is.
        let mut recent = [None; RECENT];
        let mut codes = std::mem::take(&mut self.codes);
        grow(&mut codes, numbers.keys.len()).extend(numbers.keys.iter().map(|&key| {
            match &mut recent[key as usize % RECENT] {
                Some((known, code)) if *known == key => *code,
                slot => {
                    let code = self.code(Label::Number(numbers.origin + i128::from(key)));
                    *slot = Some((key, code));
                    code
                }
            }
        }));
        self.codes = codes;
    }

    pub(super) fn append(&mut self, other: &Labels) {
        if self.codes.is_empty() {
            (self.distinct, self.text_bytes) = (other.distinct.clone(), other.text_bytes);
            return grow(&mut self.codes, other.codes.len()).extend_from_slice(&other.codes);
        }
        let codes: Vec<u32> = other.distinct.iter().map(|label| self.code(label.borrowed())).collect();
        grow(&mut self.codes, other.codes.len()).extend(other.codes.iter().map(|&code| codes[code as usize]));
    }

    /// The labels of `rows`, under the same codes.
    pub(super) fn picked(&self, rows: &[u32]) -> Self {
        let codes = rows.iter().map(|&row| self.codes[row as usize]).collect();
        Self { codes, distinct: self.distinct.clone(), text_bytes: self.text_bytes }
    }

    /// The labels of `rows` under new codes, without the labels that none of them has.
    pub(super) fn only(&self, rows: &[u32]) -> Self {
        let mut only = Self::default();
        only.push(rows.iter().map(|&row| self.label(self.codes[row as usize]).borrowed()));
        only
    }

    pub(super) fn ranking(&self) -> Ranking {
        let mut labels: Vec<(LabelRef, u32)> = self.distinct.iter().map(Label::borrowed).zip(0..).collect();
        labels.sort_unstable();
        Ranking::of_codes(labels.into_iter().map(|(_, code)| code).collect())
    }

    pub(super) fn factor(&self) -> Factor<'_> {
        let Ranking { codes, ranks } = self.ranking();
        let levels = codes.iter().map(|&code| self.label(code)).collect();
        Factor { levels, codes: &self.codes, ranks }
    }

    pub(crate) fn distinct(&self) -> impl Iterator<Item = (u32, &Label)> {
        (0..).zip(&self.distinct)
    }

    /// The code of a row's label.
    pub(crate) fn code_of(&self, row: usize) -> u32 {
        self.codes[row]
    }

    pub(crate) fn label(&self, code: u32) -> &Label {
        &self.distinct[code as usize]
    }

    pub(super) fn bytes(&self) -> usize {
        let entries = self.distinct.capacity() * (size_of::<Label>() + BYTES_BESIDE_LABEL);
        allocated(size_of::<Self>()) + held(&self.codes) + allocated(entries) + self.text_bytes
    }
}

/// Labels that are whole numbers of up to 64 bits, each given by how far it is above `origin`.
#[derive(Clone, Copy)]
pub struct Whole<'a> {
    /// The least number of their type. All of a column's labels have the same.
    pub origin: i128,
    /// Each number less the origin.
    pub keys: &'a [u64],
}

/// A column of labels, numbered in their order.
pub(crate) struct Factor<'a> {
    pub(crate) levels: Vec<&'a Label>,
    codes: &'a [u32],
    ranks: Vec<u32>,
}

impl Factor<'_> {
    /// The number of a row's level.
    pub(crate) fn level(&self, row: usize) -> usize {
        self.ranks[self.codes[row] as usize] as usize
    }

    pub(crate) fn rows(&self) -> Vec<Vec<u32>> {
        let mut rows = vec![Vec::new(); self.levels.len()];
        (0..self.codes.len()).for_each(|row| rows[self.level(row)].push(row as u32));
        rows
    }
}
