//! Taking an option of each kind from a call, with the check and the message that suit it.

use super::Constant;
use super::choice::Choice;
use super::request::{Request, refuse};
use super::settings::{self, MAX_REPS};
use crate::error::{Error, Result, suggestion};
use crate::level::{Alternative, Level};
use crate::sample::{Label, Notation};

/// The options that [`Request::level`] takes.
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
            hint = suggestion(&text, T::spellings());
            T::from_word(&text)
        };
        self.option(name, &allowed, read).map_err(|error| Error::Call(format!("{error}.{hint}")))
    }

    /// The same, for an option that may instead have some other kind of value, which is left.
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

    /// Takes a finite number.
    pub(super) fn number(&mut self, name: &str) -> Result<Option<f64>> {
        self.option(name, "a finite number", |constant| constant.number().filter(|n| n.is_finite()))
    }

    /// Takes a finite number above 0.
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

    /// Takes true or false.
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

    /// Takes `inner_reps`.
    pub(super) fn inner_reps(&mut self, default: usize) -> Result<usize> {
        let allowed = format!("a whole number from 2 to {MAX_REPS}");
        let reps = self
            .option("inner_reps", &allowed, |reps| settings::whole(reps, 2, MAX_REPS))?
            .unwrap_or(default);
        self.inputs.passes *= reps as f64;
        Ok(reps)
    }

    /// Takes `seed`.
    pub(super) fn seed(&mut self) -> Result<u64> {
        Ok(self.option("seed", "a whole number", settings::seed)?.unwrap_or(self.settings.seed))
    }

    /// Takes `alternative`.
    pub(super) fn alternative(&mut self) -> Result<Alternative> {
        Ok(self.choice("alternative")?.unwrap_or_default())
    }

    /// Takes `level` and `alternative`.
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
