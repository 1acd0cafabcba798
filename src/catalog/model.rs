//! A call that fits a model: its response and predictors, and an interval for each of its outputs.

use super::columns::check_not_time;
use super::request::{Request, check_reps, refuse};
use super::settings::REPS;
use super::study::Study;
use super::{Choice, Job, SqlArgument, Value, call};
use crate::budget::Budget;
use crate::error::{Error, Result, shown};
use crate::estimate::{Bootstrap, Contrast, Errors, Estimator, FixedEffects, Resampling};
use crate::infer::{Interval, Method, Settings, of_each_output};
use crate::note::{Note, Notes};
use crate::number::{COLLINEAR, add_products, sweep};
use crate::sample::{Design, Extent, Frame, Notation, Role, Sample, Subject, Table};
use crate::statistic::{Intercept, MOST_MODEL_COLUMNS, Masses, Scale, Schema, Statistic};

// Reading a model's response and predictors, and turning them into terms: indicators for text, and nothing collinear.

/// Where a table holds a column.
pub(crate) enum ModelColumn {
    Number(usize),
    Factor(usize, Notation),
}

/// A column that a model predicts from.
pub(crate) struct Predictor {
    pub(crate) name: String,
    pub(crate) place: ModelColumn,
}

/// What a model does with its columns.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ModelForm {
    /// It adds its terms up, so they must not repeat each other or the intercept.
    Linear { intercept: Intercept },
    /// It takes its terms as they are, and its response is a number.
    Smoother,
    /// It takes its terms as they are, and its response is a class, which may be text.
    Classifier,
}

pub(super) struct Predictors {
    pub(crate) form: ModelForm,
    pub(crate) response: ModelColumn,
    pub(crate) columns: Vec<Predictor>,
    /// Where the table holds the sampling weights, if it has any.
    pub(crate) weights: Option<ModelColumn>,
    /// Where it holds the exposures, if the response counts events in those.
    pub(crate) exposure: Option<usize>,
    /// The columns whose levels have fixed effects.
    pub(crate) absorbed: Vec<ModelColumn>,
}

impl Request {
    pub(super) fn intercept(&mut self) -> Result<Intercept> {
        Ok(if self.flag("intercept")? == Some(false) { Intercept::Absent } else { Intercept::Fitted })
    }

    /// Takes the response, the predictors, `weight`, `exposure` and `absorb`.
    pub(super) fn predictors(&mut self, form: ModelForm) -> Result<Predictors> {
        let [response, predictors] =
            <[SqlArgument; 2]>::try_from(std::mem::take(&mut self.columns)).expect("two columns");
        let predictors = predictors.into_columns();
        if predictors.len() >= MOST_MODEL_COLUMNS {
            refuse!("a model takes fewer than {MOST_MODEL_COLUMNS} predictors, not {}", predictors.len());
        }
        let response = match form {
            ModelForm::Classifier => self.factor_or_number(response)?,
            ModelForm::Linear { .. } | ModelForm::Smoother => self.numeric_place(response)?,
        };
        let name = |index: usize, column: &SqlArgument| match &column.name {
            None => "x".into(),
            Some(name) if name.is_empty() => format!("x{}", index + 1),
            Some(name) => name.clone(),
        };
        let columns = predictors.into_iter().enumerate().map(|(index, column)| {
            check_not_time(&column)?;
            Ok(Predictor { name: name(index, &column), place: self.factor_or_number(column)? })
        });
        let columns = columns.collect::<Result<_>>()?;
        let weights = self.collect_weights()?.then(|| ModelColumn::Number(self.inputs.values.len() - 1));
        let exposure = self
            .column("exposure")
            .map(|column| self.collect(std::iter::once(column)))
            .transpose()?
            .map(|()| self.inputs.values.len() - 1);
        let absorbed = self.column("absorb").map_or(Vec::new(), SqlArgument::into_columns);
        let absorbed = absorbed.into_iter().map(|column| self.factor(column)).collect::<Result<_>>()?;
        Ok(Predictors { form, response, columns, weights, exposure, absorbed })
    }

    fn factor_or_number(&mut self, column: SqlArgument) -> Result<ModelColumn> {
        if column.sql_type.is_textual() { self.factor(column) } else { self.numeric_place(column) }
    }

    fn factor(&mut self, column: SqlArgument) -> Result<ModelColumn> {
        let index = self.inputs.labels.len();
        Ok(ModelColumn::Factor(index, self.labels(Role::Factor(index), column)?))
    }

    fn numeric_place(&mut self, column: SqlArgument) -> Result<ModelColumn> {
        self.collect(std::iter::once(column))?;
        Ok(ModelColumn::Number(self.inputs.values.len() - 1))
    }
}

impl Predictors {
    pub(crate) fn is_weighted(&self) -> bool {
        self.weights.is_some() || self.exposure.is_some()
    }

    /// Whether there is just one, and it is a number.
    pub(crate) fn is_one_number(&self) -> bool {
        matches!(self.columns[..], [Predictor { place: ModelColumn::Number(_), .. }])
    }
}

/// A term is kept only if it is this many times clear of [`COLLINEAR`]. One that just passed would be singular in many resamples.
const MARGIN: f64 = 100.0;

/// A column, and for a text the number of the level that the term indicates.
type Term = (usize, Option<f64>);

#[inline]
fn value_of((column, level): Term, row: &[f64]) -> f64 {
    level.map_or(row[column], |level| f64::from(row[column] == level))
}

/// One group's rows, as a model sees them.
pub(crate) struct ModelTerms {
    /// The response, the terms that are not collinear, and any sampling weights.
    pub(crate) sample: Sample,
    /// The sample's columns, by position.
    pub(crate) schema: Schema,
    pub(crate) names: Vec<NamedTerm>,
    /// If fixed effects were swept out of it, its rows' shares of their levels.
    pub(crate) effects: Option<Sample>,
}

pub(super) struct NamedTerm {
    pub(crate) name: String,
    /// Why it is not in the sample, unless it is.
    pub(crate) left_out: Option<Note>,
}

impl Predictors {
    /// A text column has a term for each level. In a linear model, its first level is the
    /// baseline unless it must stand in for the intercept, and collinear terms are left out.
    pub(crate) fn terms(&self, table: &Table, design: &Design, budget: &Budget) -> Result<ModelTerms> {
        let places = std::iter::once(&self.response)
            .chain(self.columns.iter().map(|predictor| &predictor.place))
            .chain(&self.absorbed);
        let text_columns = places.filter(|place| matches!(place, ModelColumn::Factor(..))).count();
        let factors: Vec<_> =
            (0..text_columns).filter_map(|index| table.factor(Role::Factor(index))).collect();

        let (mut terms, mut names) = (Vec::new(), Vec::new());
        let is_linear = matches!(self.form, ModelForm::Linear { .. });
        let mut needs_baseline =
            self.form == ModelForm::Linear { intercept: Intercept::Fitted } || !self.absorbed.is_empty();
        let mut baselines = vec![false; self.columns.len()];
        for (column, Predictor { name, place }) in self.columns.iter().enumerate() {
            let ModelColumn::Factor(index, notation) = place else {
                terms.push((column, None));
                names.push(name.clone());
                continue;
            };
            let levels = &factors[*index].levels;
            if terms.len() + levels.len() >= MOST_MODEL_COLUMNS {
                return Err(Error::Data(format!(
                    "{name} has {} distinct texts, which with the {} terms before them are too many. A model takes fewer than \
                     {MOST_MODEL_COLUMNS} terms. Merge some texts, or if they are amounts, cast them to numbers. \
                     For fixed effects, give boot_lm the column as absorb :=",
                    levels.len(),
                    terms.len()
                )));
            }
            for (level, label) in levels.iter().enumerate().skip(usize::from(needs_baseline)) {
                terms.push((column, Some((levels.len() - level) as f64)));
                names.push(format!("{name}={}", notation.text(label)));
            }
            baselines[column] = needs_baseline;
            // These indicators, with any intercept, now span the constant.
            needs_baseline = is_linear;
        }
        if terms.len() >= MOST_MODEL_COLUMNS {
            return Err(Error::Data(format!(
                "a model takes fewer than {MOST_MODEL_COLUMNS} terms, not {}",
                terms.len()
            )));
        }

        // Rows are sorted before their texts become indicators. Levels count down after any baseline, which is the order that
        // the indicators would give. The response goes last, so that a cluster's rows are in the order of their predictors.
        let exposures = self.exposure.map(ModelColumn::Number);
        let given: Vec<&ModelColumn> = self
            .columns
            .iter()
            .map(|predictor| &predictor.place)
            .chain([&self.response])
            .chain(self.weights.as_ref().or(exposures.as_ref()))
            .chain(&self.absorbed)
            .collect();
        let value = |row: usize, column: usize| match *given[column] {
            ModelColumn::Number(place) => table.values()[row * table.width() + place],
            ModelColumn::Factor(index, _) => match (factors[index].level(row), baselines.get(column)) {
                (0, Some(true)) => 0.0,
                (level, Some(_)) => (factors[index].levels.len() - level) as f64,
                (level, None) => level as f64,
            },
        };
        let response = self.columns.len();
        // A count with an exposure has the same equations as its rate with that weight.
        let exposed = |row: usize, column: usize| match self.exposure.map(|place| table.row(row)[place]) {
            Some(0.0) if column == response => 0.0,
            Some(exposure) if column == response => value(row, column) / exposure,
            Some(exposure) if column == response + 1 && self.weights.is_some() => {
                value(row, column) * exposure
            }
            _ => value(row, column),
        };
        self.exposure.iter().try_for_each(|&place| {
            check_exposures((0..table.rows()).map(|row| [value(row, response), table.row(row)[place]]))
        })?;
        let sorted = Sample::of_table(&table.with_values(given.len(), exposed, budget)?.0, design, budget)?;
        sorted.check_variation()?;
        let weights = self.is_weighted().then_some(response + 1);
        let masses = Masses::new(&sorted, weights, 0..sorted.rows());
        if !(0..sorted.rows()).any(|row| masses.includes(row)) {
            return Err(Note::EmptyAggregate.into());
        }

        let (mut effects, mut are_absorbed) = (None, vec![false; terms.len()]);
        let (sorted, terms, response, weights) = if self.absorbed.is_empty() {
            (sorted, terms, response, weights)
        } else {
            let fixed =
                FixedEffects::new(&sorted, given.len() - self.absorbed.len()..given.len(), masses, budget)?;
            let swept = swept(&sorted, &terms, response, masses, &fixed, &mut are_absorbed, budget)?;
            effects = Some(fixed.shares(&sorted, budget)?);
            (
                swept,
                (0..terms.len()).map(|column| (column, None)).collect(),
                terms.len(),
                weights.map(|_| terms.len() + 1),
            )
        };
        let is_kept = self.independent(&sorted, &terms, Masses::new(&sorted, weights, 0..sorted.rows()));
        let kept = terms.iter().zip(&is_kept).filter_map(|(&term, is_kept)| is_kept.then_some(term));
        let columns: Vec<Term> = std::iter::once((response, None))
            .chain(kept)
            .chain(weights.map(|column| (column, None)))
            .collect();
        let pick = |row, out: &mut [f64]| {
            out.iter_mut().zip(&columns).for_each(|(out, &term)| *out = value_of(term, sorted.row(row)))
        };
        let data_columns = columns.len() - usize::from(weights.is_some());
        let named = |(term, name): (usize, String)| {
            let reason = if are_absorbed[term] { Note::Absorbed } else { Note::Collinear };
            NamedTerm { left_out: (!is_kept[term]).then(|| reason(name.clone())), name }
        };
        Ok(ModelTerms {
            sample: sorted.converted(columns.len(), pick, budget)?,
            schema: Schema { is_weighted: weights.is_some(), ..Schema::positional(data_columns) },
            names: names.into_iter().enumerate().map(named).collect(),
            effects,
        })
    }

    /// Whether each of the `terms` adds something to those before it. Only a linear model minds.
    ///
    /// Sweeping a column out of the matrix of cross-products leaves on the diagonal each later column's residual
    /// sum of squares. A column is collinear if that is a negligible share of what it started with.
    fn independent(&self, sample: &Sample, terms: &[Term], masses: Masses) -> Vec<bool> {
        let count = terms.len();
        let ModelForm::Linear { intercept } = self.form else { return vec![true; count] };
        let rows = (0..sample.rows()).filter(|&row| masses.includes(row));
        let scale =
            |&(column, level): &Term| level.is_none().then(|| Scale::new(sample, column, rows.clone()));
        let scales: Vec<Option<Scale>> = terms.iter().map(scale).collect();
        // The last entry of x stays 1, for the intercept.
        let size = count + 1;
        let (mut products, mut x) = (vec![0.0; size * size], vec![1.0; size]);
        for row in rows {
            for ((x, scale), &term) in x.iter_mut().zip(&scales).zip(terms) {
                let value = value_of(term, sample.row(row));
                *x = scale.map_or(value, |scale| {
                    if intercept.is_fitted() { scale.standardize(value) } else { value / scale.unit }
                });
            }
            add_products(&mut products, masses.with_repeats(row), &x);
        }
        (0..size).for_each(|a| (0..a).for_each(|b| products[a * size + b] = products[b * size + a]));
        let sums_of_squares: Vec<f64> = products.iter().step_by(size + 1).copied().collect();
        if intercept.is_fitted() {
            sweep(&mut products, size, count, 0.0);
        }
        let adds_something = |k: usize| {
            let is_independent = products[k * size + k] > MARGIN * COLLINEAR * sums_of_squares[k];
            if is_independent {
                sweep(&mut products, size, k, 0.0);
            }
            is_independent
        };
        (0..count).map(adds_something).collect()
    }
}

/// A sample of the `terms` and the `response` less their fits on the `fixed` effects, followed by any weights.
/// A term that has next to nothing left becomes 0, and is marked in `are_absorbed`.
fn swept(
    sample: &Sample,
    terms: &[Term],
    response: usize,
    masses: Masses,
    fixed: &FixedEffects,
    are_absorbed: &mut [bool],
    budget: &Budget,
) -> Result<Sample> {
    /// About what sweeping one number costs, in draws.
    const COST: f64 = 100.0;
    let (rows, count) = (sample.rows(), terms.len() + 1);
    let _memory = budget.reserve::<f64>(rows * count)?;
    let columns = budget.workers.map(count, COST * (rows * count) as f64, |place| {
        let value =
            |row: usize| value_of(terms.get(place).copied().unwrap_or((response, None)), sample.row(row));
        let scale = Scale::of((0..rows).filter(|&row| masses.includes(row)), value);
        let mut column: Vec<f64> = (0..rows)
            .map(|row| if masses.includes(row) { scale.standardize(value(row)) } else { 0.0 })
            .collect();
        let is_absorbed = fixed.sweep(&mut column, budget)? <= MARGIN * COLLINEAR && place < terms.len();
        Ok((column, if is_absorbed { 0.0 } else { scale.unit }))
    })?;
    are_absorbed.iter_mut().zip(&columns).for_each(|(is_absorbed, (_, unit))| *is_absorbed = *unit == 0.0);
    let convert = |row: usize, out: &mut [f64]| {
        let values = columns
            .iter()
            .map(|(column, unit)| unit * column[row])
            .chain(masses.column().map(|weights| sample.value(row, weights)));
        out.iter_mut().zip(values).for_each(|(out, value)| *out = value);
    };
    sample.converted(count + usize::from(masses.column().is_some()), convert, budget)
}

/// Refuses `rows` of a count and its exposure that could not have been seen.
fn check_exposures(rows: impl Iterator<Item = [f64; 2]>) -> Result<()> {
    let impossible =
        rows.filter(|&[count, exposure]| count < 0.0 || exposure < 0.0 || exposure == 0.0 && count != 0.0);
    match impossible.min_by(|a, b| a[1].total_cmp(&b[1]).then(a[0].total_cmp(&b[0]))) {
        None => Ok(()),
        Some(row) => {
            let [count, exposure] = row.map(shown);
            Err(Error::Data(format!(
                "a row has {count} events in an exposure of {exposure}. Neither may be negative, and events need an exposure above 0. \
                 Pass the exposure itself, and not its logarithm"
            )))
        }
    }
}

// An interval for each output of a model, all from the same resamples.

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

    /// Takes the level, the method and the scheme for a model with a family, which also has ABC limits under that family.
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
    pub(crate) fn intervals(&self, estimator: &Estimator) -> Result<Vec<Value>> {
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
    pub(crate) fn intervals_of(
        &self,
        statistic: &Statistic,
        columns: &Sample,
        budget: &Budget,
    ) -> Result<Vec<Value>> {
        self.intervals_given(statistic, columns, None, budget)
    }

    /// The intervals of `statistic`, from a sample out of which fixed `effects` may have been swept.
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

    /// The intervals for a model's terms in `table`, which may be the part of a whole that has no NULL.
    pub(crate) fn intervals_in_design(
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
    pub(crate) fn keeps_incomplete_rows(&self, design: &Design) -> bool {
        self.settings.is_design_based() && design.has_structure()
    }

    /// An entry with no limits.
    pub(crate) fn noted(&self, note: Note, n: u64) -> Value {
        let value = Value::record()
            .with("level", self.settings.level.coverage())
            .with("method", self.settings.method.name());
        value.with("n", n).with("note", &Notes::from(note))
    }

    /// A job that lists what `run` gives. A thin group has one entry, which says why.
    pub(crate) fn job(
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
