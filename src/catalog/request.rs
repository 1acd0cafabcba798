//! A call being read. Each option is taken by the code that uses it, and one left over is an error.

use super::lists::is_unset;
use super::options;
use super::settings::{self, MAX_REPS};
use super::{CallInputs, Constant, Function, NamedOption, QuerySettings, SqlArgument, TypeKind};
use crate::error::{Error, Result};
use crate::level::{Alternative, Level};
use crate::sample::{Label, Notation};

/// Fails the call with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => { return Err($crate::error::Error::Call(format!($($message)*))) };
}
pub(super) use refuse;

/// The options that hold settings: those that a macro passes on, then the user's.
pub(super) const OWN_SETTINGS: [&str; 2] = ["macro_settings", "settings"];

/// A text after the columns is the first of these options that the function has.
const LAST_WORDS: [&str; 3] = ["stat", "correction", "format"];

/// The arguments of one call, sorted into columns and options.
#[derive(Clone)]
pub(crate) struct Request {
    /// The positional arguments that come before the statistic.
    pub(super) columns: Vec<SqlArgument>,
    pub(super) inputs: CallInputs,
    options: Vec<SqlArgument>,
    /// Whether the level could be the last positional argument.
    takes_level: bool,
    /// Whether the call is about arms that its rows do not have yet.
    pub(super) plans_arms: bool,
    pub(super) settings: QuerySettings,
    /// The option `settings`, once those have been taken from it.
    pub(super) own_settings: Option<SqlArgument>,
}

impl Request {
    pub(super) fn new(
        function: &Function,
        arguments: &[SqlArgument],
        settings: &QuerySettings,
    ) -> Result<Self> {
        let (columns, options) = arguments.iter().cloned().partition(|argument| argument.name.is_none());
        let (inputs, settings) = (CallInputs::default(), settings.clone());
        let mut request = Self {
            columns,
            options,
            takes_level: false,
            plans_arms: function.takes("effect"),
            inputs,
            settings,
            own_settings: None,
        };
        let required = *function.columns.start();
        if request.columns.len() < required {
            refuse!("it needs {required} column(s). The call is {}", function.usage());
        }
        request.unpack_last_struct(required);
        if request.columns[required..].iter().any(|argument| argument.fields().is_some()) {
            refuse!(
                "pass either one STRUCT of columns or the columns themselves, and all the options in one last STRUCT"
            );
        }
        request.check_second_column_is_data(function)?;
        request.name_statistic_and_level(function)?;
        if let Some(extra) = request.columns.get(*function.columns.end()) {
            let hint = if extra.constant.is_none() {
                " A statistic or level must be a constant, not a column."
            } else {
                ""
            };
            refuse!("{} is not expected.{hint} The call is {}", extra.title(), function.usage());
        }
        check_names(function, &request.options)?;
        Ok(request)
    }

    /// Takes the fields of a STRUCT after the `required` columns as options, and puts every name in lower case.
    fn unpack_last_struct(&mut self, required: usize) {
        if let Some(fields) = self.columns[required..].last().and_then(SqlArgument::fields) {
            self.columns.pop();
            self.options.extend(fields.into_iter().filter(|field| !is_unset(&field.sql_type)));
        }
        for option in &mut self.options {
            option.name = option.name.as_deref().map(str::to_lowercase);
        }
    }

    /// Refuses `f(x, y)` where the host would have passed `f(x, cluster := y)` in just the same way.
    fn check_second_column_is_data(&self, function: &Function) -> Result<()> {
        let may_take_either =
            function.columns == (1..=2) && function.takes("cluster") && !function.takes_list_by_position();
        let is_two_bare_columns =
            matches!(&self.columns[..], [_, second] if second.constant.is_none()) && self.options.is_empty();
        if self.settings.host_drops_names && may_take_either && is_two_bare_columns {
            refuse!(
                "this DuckDB cannot tell y from a named option such as cluster :=. \
                 Name the statistic, as in (x, y, 'mean'), and pass options in a last STRUCT"
            );
        }
        Ok(())
    }

    /// Turns a text and a number that follow the columns into the options that they stand for.
    fn name_statistic_and_level(&mut self, function: &Function) -> Result<()> {
        let required = *function.columns.start();
        let word = LAST_WORDS.into_iter().find(|name| function.takes(name));
        // A guessed constant may be a column whose rows agree so far, if the call has room for one.
        let may_be_column =
            |argument: &SqlArgument| argument.guessed && argument.position < *function.columns.end();
        let has_place_for_text = word.is_some_and(|word| !self.has(word));
        let is_text = |argument: &SqlArgument| {
            argument.sql_type.is_textual()
                && argument.constant.is_some()
                && !argument.varies
                && (has_place_for_text || !may_be_column(argument))
        };
        if let Some(at) = self.columns.iter().rposition(is_text).filter(|&at| at >= required) {
            let rest = self.columns.split_off(at);
            if rest.len() > 2 {
                refuse!("too many arguments follow the statistic. The call is {}", function.usage());
            }
            let names = [word.unwrap_or("stat"), "level"];
            self.options.extend(rest.into_iter().zip(names).map(|(argument, name)| argument.named(name)));
        } else if function.takes("level") {
            self.takes_level = true;
            let takes_any_columns = *function.columns.end() == usize::MAX;
            let is_written_as_level = |last: &SqlArgument| {
                use super::Storage::{I16, I32};
                let number = last.constant.as_ref().and_then(Constant::number).unwrap_or(f64::NAN);
                match last.sql_type.kind {
                    // These are the types of literals such as 0.95 and 0.9999.
                    TypeKind::Scalar(I16, Notation::Decimal(1..))
                    | TypeKind::Scalar(I32, Notation::Decimal(4..)) => 0.0 < number && number < 1.0,
                    // A level in percent must be refused, and not become one more column.
                    TypeKind::Scalar(I32, Notation::Decimal(0)) => {
                        takes_any_columns && [80.0, 90.0, 95.0, 99.0].contains(&number)
                    }
                    _ => false,
                }
            };
            // A last constant is the level. What is left as a column here may yet become it in `settle_level`.
            let is_level = |last: &SqlArgument| match last.constant {
                None => false,
                Some(_) if !may_be_column(last) => true,
                // The default statistic takes one column, and a named one says how many it takes.
                Some(_) if takes_any_columns && function.takes("stat") => !self.has("stat"),
                Some(_) => !last.varies && !self.has("level") && is_written_as_level(last),
            };
            if self.columns[required..].last().is_some_and(is_level) {
                self.options.extend(self.columns.pop().map(|last| last.named("level")));
            }
        }
        Ok(())
    }

    /// Takes one of [`OWN_SETTINGS`], by which a call can carry those that its host cannot tell us.
    pub(super) fn own_settings(&mut self, name: &str) -> Result<()> {
        let Some(argument) = self.column(name) else { return Ok(()) };
        let Some(fields) = argument.fields().filter(|_| argument.constant.is_some()) else {
            refuse!("settings must be a constant STRUCT, such as {{memory_limit: '1GB'}}");
        };
        let values = fields
            .into_iter()
            .map(|field| (field.title().to_lowercase(), field.constant.unwrap_or(Constant::Null)));
        self.settings.overlay(values)?;
        self.own_settings = Some(argument.clone()).filter(|_| name == "settings");
        self.inputs.assumed.extend(argument.guessed.then_some(argument));
        Ok(())
    }

    /// Whether the call gives this option, and it has not been taken.
    pub(super) fn has(&self, name: &str) -> bool {
        self.options.iter().any(|option| option.name.as_deref() == Some(name))
    }

    /// Takes a last column for the level after all, if the host could not say that it is a
    /// constant and the statistic `fits` without it.
    pub(super) fn settle_level(&mut self, fits: impl Fn(&[SqlArgument]) -> bool) {
        if let [rest @ .., last] = &self.columns[..]
            && self.takes_level
            && last.guessed
            && !last.varies
            && !rest.is_empty()
            && !self.has("level")
            && fits(rest)
            && last.constant.as_ref().and_then(Constant::number).is_some_and(|n| 0.0 < n && n < 1.0)
        {
            self.options.extend(self.columns.pop().map(|last| last.named("level")));
        }
    }

    /// The value of an option, without taking it.
    pub(super) fn peek(&self, name: &str) -> Option<&Constant> {
        self.given(name)?.constant.as_ref()
    }

    /// An option, without taking it.
    pub(super) fn given(&self, name: &str) -> Option<&SqlArgument> {
        self.options.iter().find(|option| option.name.as_deref() == Some(name))
    }

    /// Treats an option as if it had been given by a `new` name.
    pub(super) fn rename(&mut self, name: &str, new: &str) {
        let option = self.column(name);
        self.options.extend(option.map(|option| option.named(new)));
    }

    /// Takes an option that may vary by row.
    pub(super) fn column(&mut self, name: &str) -> Option<SqlArgument> {
        let at = self.options.iter().position(|option| option.name.as_deref() == Some(name))?;
        Some(self.options.remove(at))
    }

    /// Takes a constant option, which `read` accepts if it is as `allowed` describes.
    pub(super) fn option<T>(
        &mut self,
        name: &str,
        allowed: &str,
        read: impl FnOnce(&Constant) -> Option<T>,
    ) -> Result<Option<T>> {
        let Some(argument) = self.column(name) else { return Ok(None) };
        let Some(constant) = argument.constant.clone() else {
            refuse!("{name} must be a constant, not a column");
        };
        if argument.guessed {
            self.inputs.assumed.push(argument);
        }
        read(&constant)
            .map(Some)
            .ok_or_else(|| Error::Call(format!("{name} must be {allowed}, not {constant}")))
    }

    /// Treats the last positional argument as the option `name`, if it is at `place`.
    pub(super) fn name_column(&mut self, place: usize, name: &str) -> Result<()> {
        if self.columns.len() > place && self.has(name) {
            refuse!("{name} is given twice");
        }
        self.options.extend(self.columns.drain(place..).map(|column| column.named(name)));
        Ok(())
    }

    /// The columns to collect, once every option has been taken.
    pub(super) fn finish(self) -> Result<CallInputs> {
        if let Some(name) = self.options.first().map(SqlArgument::title) {
            let needs = NamedOption::named(&name).and_then(|option| option.needs);
            let reason = needs.map_or(String::new(), |needs| format!(": it needs {needs}"));
            refuse!("{name} would have no effect in this call{reason}");
        }
        Ok(self.inputs)
    }
}

fn check_names(function: &Function, options: &[SqlArgument]) -> Result<()> {
    for (index, option) in options.iter().enumerate() {
        let name = option.title();
        if !function.takes(&name) && !OWN_SETTINGS.contains(&name.as_str()) {
            let known = NamedOption::named(&name).is_some();
            let hint =
                Some(options::hint(&name, function.options())).filter(|hint| !known && !hint.is_empty());
            let list = || format!(" The options are {}", function.options().collect::<Vec<_>>().join(", "));
            refuse!("there is no option '{name}' here.{}", hint.unwrap_or_else(list));
        }
        if options[..index].iter().any(|earlier| earlier.name == option.name) {
            refuse!("{name} is given twice");
        }
        if option.sql_type.kind == TypeKind::Null {
            refuse!("{name} must not be NULL");
        }
    }
    Ok(())
}

pub(super) const LEVEL: &[&str] = &["level", "alternative"];

/// Options are read as DOUBLEs, which skip whole numbers beyond this.
const LARGEST_EXACT_COUNT: u64 = 1 << f64::MANTISSA_DIGITS;

const DEFAULT_LEVEL: f64 = 0.95;

impl Request {
    /// Takes an option that is one of a few words.
    pub(super) fn choice<T: Choice>(&mut self, name: &str) -> Result<Option<T>> {
        let quoted: Vec<String> = T::spellings().iter().map(|word| format!("'{word}'")).collect();
        let allowed = format!("one of {}", quoted.join(", "));
        let mut hint = String::new();
        let read = |constant: &Constant| {
            let text = constant.text()?;
            hint = options::hint(&text, T::spellings());
            T::from_word(&text)
        };
        self.option(name, &allowed, read).map_err(|error| Error::Call(format!("{error}.{hint}")))
    }

    /// Takes an option if it is one of a few words. Any other kind of value is left.
    pub(super) fn choice_if_known<T: Choice>(&mut self, name: &str) -> Result<Option<T>> {
        if self.peek_choice::<T>(name).is_some() { self.choice(name) } else { Ok(None) }
    }

    /// What an option's word stands for, without taking it.
    pub(super) fn peek_choice<T: Choice>(&self, name: &str) -> Option<T> {
        T::from_word(&self.peek_text(name)?)
    }

    /// An option's text, without taking it.
    pub(super) fn peek_text(&self, name: &str) -> Option<String> {
        self.peek(name)?.text()
    }

    pub(super) fn number(&mut self, name: &str) -> Result<Option<f64>> {
        self.option(name, "a finite number", |constant| constant.number().filter(|n| n.is_finite()))
    }

    pub(super) fn positive(&mut self, name: &str) -> Result<Option<f64>> {
        self.option(name, "a number above 0", |constant| {
            constant.number().filter(|&n| n.is_finite() && n > 0.0)
        })
    }

    /// Takes a whole number of at least 1.
    pub(super) fn count(&mut self, name: &str) -> Result<Option<u64>> {
        self.option(name, "a whole number of at least 1", |constant| {
            settings::large_whole(constant, 1, LARGEST_EXACT_COUNT)
        })
    }

    /// Takes a whole number from 1 to `most`.
    pub(super) fn count_up_to(&mut self, name: &str, most: usize) -> Result<Option<usize>> {
        self.option(name, &format!("a whole number from 1 to {most}"), |constant| {
            settings::whole(constant, 1, most)
        })
    }

    /// Takes a finite number, or a list of up to `most`.
    pub(super) fn numbers(&mut self, name: &str, most: usize) -> Result<Option<Vec<f64>>> {
        let finite = |constant: &Constant| constant.number().filter(|n| n.is_finite());
        self.option(name, &format!("a finite number, or a list of 1 to {most}"), |constant| match constant {
            Constant::List(items) if (1..=most).contains(&items.len()) => items.iter().map(finite).collect(),
            other => Some(vec![finite(other)?]),
        })
    }

    pub(super) fn flag(&mut self, name: &str) -> Result<Option<bool>> {
        let label = self.option(name, "true or false", |constant| constant.as_label(&Notation::Boolean))?;
        Ok(label.map(|label| label == Label::Number(1)))
    }

    /// Takes `reps`, which must be at least `least`.
    pub(super) fn reps(&mut self, default: usize, least: usize) -> Result<usize> {
        let allowed = format!("a whole number from {least} to {MAX_REPS}");
        match (
            self.option("reps", &allowed, |reps| settings::whole(reps, least, MAX_REPS))?,
            self.settings.reps,
        ) {
            (None, Some(reps)) if reps < least => {
                refuse!("resample_reps must be {allowed} for this call, not {reps}")
            }
            (reps, setting) => {
                let reps = reps.or(setting).unwrap_or(default);
                self.inputs.passes = reps as f64;
                Ok(reps)
            }
        }
    }

    pub(super) fn inner_reps(&mut self, default: usize) -> Result<usize> {
        let allowed = format!("a whole number from 2 to {MAX_REPS}");
        let reps = self
            .option("inner_reps", &allowed, |reps| settings::whole(reps, 2, MAX_REPS))?
            .unwrap_or(default);
        self.inputs.passes *= reps as f64;
        Ok(reps)
    }

    pub(super) fn seed(&mut self) -> Result<u64> {
        Ok(self.option("seed", "a whole number", settings::seed)?.unwrap_or(self.settings.seed))
    }

    pub(super) fn alternative(&mut self) -> Result<Alternative> {
        Ok(self.choice("alternative")?.unwrap_or_default())
    }

    pub(super) fn level(&mut self) -> Result<Level> {
        let alternative = self.alternative()?;
        let read = |level: &Constant| Level::new(level.number()?, alternative);
        let level = self.option("level", "a number between 0 and 1, such as 0.95", read)?;
        Ok(level.or(Level::new(DEFAULT_LEVEL, alternative)).expect("the default is a level"))
    }
}

/// Refuses a level whose limits lie beyond the last of `reps` replicates.
pub(super) fn check_reps(level: Level, reps: usize) -> Result<()> {
    let fewest = level.fewest_replicates();
    if (reps as f64) < fewest {
        refuse!("level {} needs reps of at least {fewest}, not {reps}", level.coverage());
    }
    Ok(())
}

/// A type whose values are spelled as words in SQL.
pub trait Choice: Copy + PartialEq + 'static {
    /// Each spelling and its value. A value's first spelling is its name.
    const WORDS: &'static [(&'static str, Self)];

    fn name(self) -> &'static str {
        Self::WORDS.iter().find(|(_, value)| *value == self).map_or("", |(word, _)| word)
    }

    /// The value that `text` spells, whatever its case and the spaces around it.
    fn from_word(text: &str) -> Option<Self> {
        Self::WORDS.iter().find(|(word, _)| word.eq_ignore_ascii_case(text.trim())).map(|&(_, value)| value)
    }

    fn spellings() -> Vec<&'static str> {
        Self::WORDS.iter().map(|&(word, _)| word).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_is_read_in_any_case_and_with_spaces_around_it() {
        assert_eq!(Alternative::from_word(" GREATER "), Some(Alternative::Greater));
        assert_eq!(Alternative::from_word("great"), None);
    }

    #[test]
    fn a_value_with_two_spellings_is_named_by_the_first() {
        assert_eq!(Alternative::from_word("two_sided").map(Choice::name), Some("two-sided"));
    }
}
