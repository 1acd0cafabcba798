//! An interval for each output of a model, all from the same resamples.

use super::predictors::{ModelTerms, Predictors};
use super::request::{Request, check_reps, refuse};
use super::settings::REPS;
use super::study::Study;
use super::{Choice, Job, Value, call};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::estimate::{Bootstrap, Contrast, Errors, Estimator, Resampling};
use crate::infer::{Interval, Method, Settings, of_each_output};
use crate::note::{Note, Notes};
use crate::sample::{Design, Extent, Frame, Sample, Subject, Table};
use crate::statistic::Statistic;

/// The options that [`Request::outputs`] takes, apart from the level.
pub(super) const MODEL_RESAMPLING: &[&str] = &["method", "reps", "seed", "scheme"];

/// How a model's intervals are found.
#[derive(Clone, Copy)]
pub(super) struct Outputs {
    settings: Settings,
    /// How errors are drawn, if rows are not.
    errors: Option<Errors>,
}

impl Request {
    /// Takes the level, the method and the scheme.
    pub(super) fn outputs(&mut self, design: &Design, errors: Option<Errors>) -> Result<Outputs> {
        let (names_scheme, replication) =
            (errors.is_some() || self.names_scheme(), self.replication_under(design));
        let mut study = Study::of(Statistic::mean()?, design.clone());
        let (level, method) = (self.level()?, self.choice("method")?.unwrap_or(Method::Auto));
        if let Some((errors, option)) = errors.zip(study.limits_resampling()) {
            refuse!("scheme '{}' cannot allow for {option}. Use the default", errors.name());
        }
        let bootstrap = match errors {
            Some(_) => Bootstrap::ordinary(self.reps(REPS, 2)?, self.seed()?),
            None => self.bootstrap(&mut study, REPS)?,
        };
        if matches!(
            bootstrap.resampling,
            Resampling::Model(_) | Resampling::Exact { .. } | Resampling::Importance(_)
        ) {
            refuse!(
                "scheme '{}' serves one statistic at a time. Use boot_ci with a term such as 'coef(1, y, x)'",
                bootstrap.resampling.name()
            );
        }
        let method = match method {
            Method::DesignT if names_scheme => {
                refuse!("method 'design_t' draws no resamples, so it takes no scheme")
            }
            Method::Linearized
                if errors.is_some()
                    || names_scheme && matches!(bootstrap.resampling, Resampling::Blocks(..)) =>
            {
                refuse!("method 'linearized' takes no scheme but 'half' or 'half_balanced'")
            }
            Method::Auto | Method::Linearized | Method::DesignT => method,
            Method::Bca | Method::Expanded if errors.is_some() => {
                refuse!("method '{}' needs resampled rows, as its jackknife leaves rows out", method.name())
            }
            _ if !method.reads_replicates() => refuse!(
                "method '{}' serves one statistic at a time. Use boot_ci with a term such as 'coef(1, y, x)'",
                method.name()
            ),
            _ => method,
        };
        study.check_suits(method, bootstrap.resampling)?;
        if method.reads_tails() || method == Method::Auto && names_scheme {
            check_reps(level, bootstrap.reps)?;
        }
        self.inputs.passes *= call::PER_FIT;
        Ok(Outputs {
            settings: Settings { names_scheme, replication, ..Settings::plain(method, level, bootstrap) },
            errors,
        })
    }

    /// The same for a model with a family, which also has ABC limits under that family.
    pub(super) fn outputs_under_family(
        &mut self,
        design: &Design,
        predictors: &Predictors,
    ) -> Result<Outputs> {
        if self.peek_choice("method") != Some(Method::Abc) {
            return self.outputs(design, None);
        }
        if predictors.is_weighted() || *design != Design::default() {
            refuse!(
                "method 'abc' trusts the family for independent rows, so it takes no cluster, strata, time, weight, exposure or fpc"
            );
        }
        let (method, level) = (self.choice("method")?.unwrap_or(Method::Abc), self.level()?);
        self.inputs.passes = call::PER_FIT;
        Ok(Outputs { settings: Settings::plain(method, level, Bootstrap::ordinary(0, 0)), errors: None })
    }
}

impl Outputs {
    /// Each output's interval. One that has none has a note.
    pub fn intervals(&self, estimator: &Estimator) -> Result<Vec<Value>> {
        let entry = |(output, outcome): (usize, Result<Interval, Note>)| match outcome {
            Ok(interval) => Value::from(interval).with("level", self.settings.level.coverage()),
            Err(note) => self
                .noted(note.beside_estimate(), estimator.n)
                .with("estimate", estimator.estimate(output).value),
        };
        Ok(of_each_output(estimator, &self.settings, self.errors)?
            .into_iter()
            .enumerate()
            .map(entry)
            .collect())
    }

    /// The intervals of `statistic`, from a sample of the `columns` that it reads.
    pub fn intervals_of(
        &self,
        statistic: &Statistic,
        columns: &Sample,
        budget: &Budget,
    ) -> Result<Vec<Value>> {
        self.intervals_given(statistic, columns, None, budget)
    }

    /// The same if fixed `effects` may have been swept out of those.
    fn intervals_given(
        &self,
        statistic: &Statistic,
        columns: &Sample,
        effects: Option<&Sample>,
        budget: &Budget,
    ) -> Result<Vec<Value>> {
        statistic.check_work_of_refits(self.settings.bootstrap.reps, columns, budget)?;
        let copy = (!statistic.reads_as_they_are(columns))
            .then(|| statistic.sample_of(columns, budget))
            .transpose()?;
        let mut estimator =
            Estimator::new(copy.as_ref().unwrap_or(columns), statistic, Contrast::default(), budget)?;
        estimator.effects = effects;
        self.intervals(&estimator)
    }

    /// The same for a model's terms in `table`, which may be the part of a whole that has no NULL.
    pub fn intervals_in_design(
        &self,
        statistic: &Statistic,
        ModelTerms { sample: columns, effects, .. }: &ModelTerms,
        (table, design): (&Table, &Design),
        budget: &Budget,
    ) -> Result<Vec<Value>> {
        let alone = || self.intervals_given(statistic, columns, effects.as_ref(), budget);
        let Some(whole) = table.whole() else { return alone() };
        let (frame, subject) = (Frame::new(whole, design, budget)?, Subject { arm: 0, control: None });
        let (location, own) = (
            frame.locate(table, design, columns, budget)?,
            (0..columns.units()).map(|unit| (unit, columns.unit_count(unit))),
        );
        let extent = Extent { has_all_arms: false, has_all_strata: false };
        let Some(domain) = frame.domain(&location, subject, own, extent, budget)? else { return alone() };
        let statistic = statistic.of_domain();
        let sample = frame.sample_of(&domain, &statistic.sample_of(columns, budget)?, budget)?;
        let effects = effects.as_ref().map(|shares| frame.sample_of(&domain, shares, budget)).transpose()?;
        let mut estimator = Estimator::new(&sample, &statistic, Contrast::default(), budget)?;
        (estimator.n, estimator.effects) = (columns.reported_size(None), effects.as_ref());
        self.intervals(&estimator)
    }

    /// Whether rows with a NULL stay in the design. Without strata or times, a model's error is the same if they go.
    pub fn keeps_incomplete_rows(&self, design: &Design) -> bool {
        self.settings.is_design_based() && design.has_structure()
    }

    /// An entry with no limits.
    pub fn noted(&self, note: Note, n: u64) -> Value {
        let value = Value::record()
            .with("level", self.settings.level.coverage())
            .with("method", self.settings.method.name());
        value.with("n", n).with("note", &Notes::from(note))
    }

    /// A job that lists what `run` gives. A thin group has one entry, which says why.
    pub fn job(
        self,
        design: Design,
        run: impl Fn(&Table, &Design, &Budget) -> Result<Vec<Value>> + Send + Sync + 'static,
    ) -> Job {
        Job::new(design, move |table, design, budget| match run(table, design, budget) {
            Err(Error::Thin(note)) => Ok(Value::List(vec![self.noted(note, design.count_units(table))])),
            outcome => outcome.map(Value::List),
        })
    }
}
