//! The extension's settings, and those of the host that it obeys.

use std::time::{Duration, Instant};

use super::{Collation, Constant};
use crate::budget::{Deadline, MOST_BYTES, as_length};
use crate::error::{Error, Result};
use crate::sample::{Label, Notation};

/// The most replicates that a call may ask for.
pub(crate) const MAX_REPS: usize = 10_000_000;

/// The replicates behind an estimate or an interval, by default. They leave 50 beyond each 95% limit.
pub(super) const REPS: usize = 2000;

/// The replicates behind a test, by default. With the observed arrangement they make 10,000, so p-values are round.
pub(super) const TEST_REPS: usize = 9999;

/// The default of `resample_max_draws`, which [`SETTINGS`] has as text.
const DEFAULT_MAX_DRAWS: f64 = 1e12;

/// A time limit above this, which is 35 years, is taken as none.
const LONGEST_MILLISECONDS: u64 = 1 << 40;

pub struct Setting {
    pub name: &'static str,
    pub(crate) sql_type: &'static str,
    /// Its default as text, or `None` for NULL.
    pub default: Option<&'static str>,
    /// Whether a plain `SET` is for the whole database, and not just for its connection.
    pub(crate) is_global: bool,
    pub description: &'static str,
}

pub const SETTINGS: [Setting; 4] = [
    Setting {
        name: "resample_reps",
        sql_type: "BIGINT",
        default: None,
        is_global: false,
        description: "The number of replicates where a call gives none. NULL means 2,000, and 9,999 for most tests.",
    },
    Setting {
        name: "resample_seed",
        sql_type: "BIGINT",
        default: Some("0"),
        is_global: false,
        description: "The seed where a call gives none.",
    },
    Setting {
        name: "resample_memory_limit",
        sql_type: "VARCHAR",
        default: None,
        is_global: true,
        description: "The memory that all resampling in a database may hold at once, such as '2GB'. NULL means memory_limit.",
    },
    Setting {
        name: "resample_max_draws",
        sql_type: "DOUBLE",
        default: Some("1e12"),
        is_global: false,
        description: "The most work, in draws, that one call may need. More is refused before it starts.",
    },
];

/// The host's settings that bear on a call.
pub(crate) const HOST_SETTINGS: [&str; 4] =
    ["threads", "memory_limit", "max_execution_time", "default_collation"];

/// The settings in force for a call.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct QuerySettings {
    /// The default number of replicates, if set.
    pub(crate) reps: Option<usize>,
    pub(crate) seed: u64,
    /// The most work, in draws.
    pub(crate) max_draws: f64,
    pub(crate) threads: usize,
    /// How long a query may run.
    time_limit: Option<Duration>,
    /// The collation of text that declares none.
    pub(crate) collation: Collation,
    /// Whether the host takes named arguments as positional ones, so that a call must leave no doubt.
    pub(crate) host_drops_names: bool,
    /// Whether these are only what held when the extension was loaded.
    pub(crate) from_load: bool,
    own_memory: Option<usize>,
    host_memory: Option<usize>,
}

impl Default for QuerySettings {
    fn default() -> Self {
        Self {
            reps: None,
            seed: 0,
            max_draws: DEFAULT_MAX_DRAWS,
            threads: 1,
            time_limit: None,
            collation: Collation::default(),
            host_drops_names: false,
            from_load: false,
            own_memory: None,
            host_memory: None,
        }
    }
}

impl QuerySettings {
    /// The deadline of a query whose clock `started` then.
    pub(crate) fn deadline(&self, started: Instant) -> Deadline {
        Deadline(self.time_limit.and_then(|limit| started.checked_add(limit)))
    }

    /// Takes in one setting's value. NULL leaves the default.
    pub(crate) fn set(&mut self, name: &str, value: &Constant) -> Result<()> {
        let wrong = |allowed: &str| Error::Call(format!("{name} must be {allowed}, not {value}"));
        let size = || value.text().as_deref().and_then(parse_size);
        match name {
            _ if *value == Constant::Null => {}
            "resample_reps" => {
                self.reps = Some(whole(value, 1, MAX_REPS).ok_or_else(|| wrong("from 1 to 10000000"))?)
            }
            "resample_seed" => self.seed = seed(value).ok_or_else(|| wrong("a whole number"))?,
            "resample_memory_limit" => {
                self.own_memory = Some(size().ok_or_else(|| wrong("a size such as '500MB' or '2GiB'"))?)
            }
            "resample_max_draws" => {
                self.max_draws = value.number().filter(|&n| n > 0.0).ok_or_else(|| wrong("above 0"))?
            }
            "memory_limit" => self.host_memory = size(),
            "default_collation" => self.collation = Collation::named(&value.text().unwrap_or_default()),
            "threads" => self.threads = whole(value, 1, usize::MAX).unwrap_or(1),
            "max_execution_time" => {
                self.time_limit = large_whole(value, 1, LONGEST_MILLISECONDS).map(Duration::from_millis)
            }
            _ => return Err(Error::Call(format!("there is no setting {name}"))),
        }
        Ok(())
    }

    /// Takes in a call's own settings. It cannot loosen limits that the host has just told us.
    pub(crate) fn overlay(&mut self, values: impl IntoIterator<Item = (String, Constant)>) -> Result<()> {
        let host = self.clone();
        values.into_iter().try_for_each(|(name, value)| self.set(&name, &value))?;
        if !self.from_load {
            self.own_memory = Some(self.memory().min(host.memory()));
            self.max_draws = self.max_draws.min(host.max_draws);
            self.threads = self.threads.min(host.threads);
            self.time_limit = self.time_limit.into_iter().chain(host.time_limit).min();
        }
        Ok(())
    }

    /// The memory budget, in bytes.
    pub(crate) fn memory(&self) -> usize {
        self.own_memory.or(self.host_memory).unwrap_or(usize::MAX).min(MOST_BYTES)
    }
}

/// The whole number that `value` is, if it lies in `least..=most`.
pub(super) fn whole(value: &Constant, least: usize, most: usize) -> Option<usize> {
    large_whole(value, least as u64, most as u64).map(as_length)
}

/// The whole number that `value` is, if it lies in the range, for a number that may need more than 32 bits.
pub(super) fn large_whole(value: &Constant, least: u64, most: u64) -> Option<u64> {
    value.number().filter(|n| n.fract() == 0.0 && (least as f64..=most as f64).contains(n)).map(|n| n as u64)
}

/// The seed that `value` is, if it is a whole number of 64 bits, signed or not.
pub(super) fn seed(value: &Constant) -> Option<u64> {
    match value.number().and(value.as_label(&Notation::Decimal(0)))? {
        Label::Number(n) if (i64::MIN.into()..=u64::MAX.into()).contains(&n) => Some(n as u64),
        _ => None,
    }
}

/// A number of bytes, written as DuckDB writes them.
fn parse_size(text: &str) -> Option<usize> {
    let text = text.trim().to_lowercase();
    let (number, unit) = text.split_at(text.find(|c: char| c.is_alphabetic())?);
    let power = |prefix: &str| {
        ["k", "m", "g", "t", "p"].iter().position(|known| *known == prefix).map(|at| at as i32 + 1)
    };
    let factor = match (unit, unit.strip_suffix("ib")) {
        ("b" | "byte" | "bytes", _) => 1.0,
        (_, Some(prefix)) => 1024_f64.powi(power(prefix)?),
        (_, None) => 1000_f64.powi(power(unit.strip_suffix('b').unwrap_or(unit))?),
    };
    number.trim().parse::<f64>().ok().filter(|&n| n >= 0.0).map(|n| (n * factor) as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn whole_number(number: i128) -> Constant {
        Constant::Scalar(Notation::Decimal(0), Label::Number(number))
    }

    #[test]
    fn sizes_are_in_powers_of_1000_or_with_an_i_of_1024() {
        assert_eq!(parse_size("2GB"), Some(2_000_000_000));
        assert_eq!(parse_size(" 1.5 KiB "), Some(1536));
        assert_eq!(parse_size("3m"), Some(3_000_000));
        assert_eq!(parse_size("12 bytes"), Some(12));
        assert_eq!(["12", "-1MB", "1XB", "MB"].map(parse_size), [None; 4]);
    }

    #[test]
    fn a_seed_is_any_number_of_64_bits_whether_signed_or_not() {
        assert_eq!(seed(&whole_number(-1)), Some(u64::MAX));
        assert_eq!(seed(&whole_number(u64::MAX.into())), Some(u64::MAX));
        assert_eq!(seed(&whole_number(1 << 64)), None);
    }

    #[test]
    fn a_calls_own_settings_can_tighten_the_hosts_limits_but_not_loosen_them() {
        let threads_after = |asked: i128| {
            let mut settings = QuerySettings { threads: 4, ..QuerySettings::default() };
            settings.overlay([("threads".into(), whole_number(asked))]).unwrap();
            settings.threads
        };
        assert_eq!([2, 8].map(threads_after), [2, 4]);
    }

    #[test]
    fn the_default_limit_on_work_is_the_one_that_is_registered() {
        let registered = SETTINGS.iter().find(|setting| setting.name == "resample_max_draws").unwrap();
        assert_eq!(registered.default.unwrap().parse(), Ok(QuerySettings::default().max_draws));
    }
}
