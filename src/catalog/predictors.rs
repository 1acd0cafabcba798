//! Reading a model's response and predictors, and turning text into indicator terms.

use super::Argument;
use super::request::{Request, refuse};
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::note::Note;
use crate::number::{COLLINEAR, sweep};
use crate::sample::{Design, Notation, Role, Sample, Table};
use crate::statistic::{MOST_MODEL_COLUMNS, Masses, Scale, Schema};

/// Where a table holds a column.
enum Place {
    Number(usize),
    Factor(usize, Notation),
}

/// The columns of a model.
pub(super) struct Predictors {
    response: Place,
    columns: Vec<(String, Place)>,
    /// Where the table holds the sampling weights, if it has any.
    weights: Option<Place>,
    pub intercept: bool,
}

/// One group's rows, as a model sees them.
pub(super) struct Terms {
    /// The response, the terms that are not collinear, and any sampling weights.
    pub sample: Sample,
    /// The sample's columns, by position.
    pub schema: Schema,
    /// Every term's name, and whether it is in the sample.
    pub names: Vec<(String, bool)>,
}

impl Request {
    /// Takes the response, the predictors and `intercept`. The response may be text if it is a class.
    pub(super) fn predictors(&mut self, classes: bool, intercept: bool) -> Result<Predictors> {
        let [response, predictors] =
            <[Argument; 2]>::try_from(std::mem::take(&mut self.columns)).expect("two columns");
        let predictors = predictors.fields().unwrap_or_else(|| vec![predictors]);
        if predictors.len() >= MOST_MODEL_COLUMNS {
            refuse!("a model takes fewer than {MOST_MODEL_COLUMNS} predictors, not {}", predictors.len());
        }
        let mut place = |column: Argument, may_be_text: bool| -> Result<Place> {
            if may_be_text && column.sql_type.is_textual() {
                let index = self.inputs.labels.len();
                return Ok(Place::Factor(index, self.labels(Role::Factor(index), column)?));
            }
            self.collect(std::iter::once(column))?;
            Ok(Place::Number(self.inputs.values.len() - 1))
        };
        let response = place(response, classes)?;
        let name = |index: usize, column: &Argument| match &column.name {
            None => "x".into(),
            Some(name) if name.is_empty() => format!("x{}", index + 1),
            Some(name) => name.clone(),
        };
        let columns = predictors
            .into_iter()
            .enumerate()
            .map(|(index, column)| Ok((name(index, &column), place(column, true)?)));
        let columns = columns.collect::<Result<_>>()?;
        let weights = self.collect_weights()?.then(|| Place::Number(self.inputs.values.len() - 1));
        Ok(Predictors { response, columns, weights, intercept })
    }
}

impl Predictors {
    /// Whether the rows have sampling weights.
    pub fn is_weighted(&self) -> bool {
        self.weights.is_some()
    }

    /// Whether there is just one, and it is a number.
    pub fn is_one_number(&self) -> bool {
        matches!(self.columns[..], [(_, Place::Number(_))])
    }

    /// A text column has a term for each level. In a `linear` model, its first level is the
    /// baseline unless it must stand in for the intercept, and collinear terms are left out.
    pub fn terms(&self, linear: bool, table: &Table, design: &Design, limits: &Limits) -> Result<Terms> {
        let places = || std::iter::once(&self.response).chain(self.columns.iter().map(|(_, place)| place));
        let factors: Vec<_> = (0..places().filter(|place| matches!(place, Place::Factor(..))).count())
            .filter_map(|index| table.factor(Role::Factor(index)))
            .collect();
        let (mut terms, mut names, mut spanned) = (Vec::new(), Vec::new(), self.intercept);
        for (name, place) in &self.columns {
            let Place::Factor(index, notation) = place else {
                terms.push((place, None));
                names.push(name.clone());
                continue;
            };
            let levels = &factors[*index].levels;
            if terms.len() + levels.len() >= MOST_MODEL_COLUMNS {
                return Err(Error::Data(format!(
                    "{name} has {} distinct texts, but a model takes fewer than {MOST_MODEL_COLUMNS} terms. If they are numbers, cast them",
                    levels.len()
                )));
            }
            for (level, label) in levels.iter().enumerate().skip(usize::from(linear && spanned)) {
                terms.push((place, Some(level)));
                names.push(format!("{name}={}", notation.text(label)));
            }
            spanned = true;
        }
        if terms.len() >= MOST_MODEL_COLUMNS {
            return Err(Error::Data(format!(
                "a model takes fewer than {MOST_MODEL_COLUMNS} terms, not {}",
                terms.len()
            )));
        }
        // The response goes last, so that a cluster's rows are in the order of their predictors.
        terms.push((&self.response, None));
        let weights = self.weights.as_ref().map(|_| terms.len());
        terms.extend(self.weights.iter().map(|place| (place, None)));
        let value = |row: usize, term: usize| match terms[term] {
            (Place::Number(column), _) => table.values()[row * table.width() + column],
            (Place::Factor(index, _), Some(level)) => f64::from(factors[*index].level(row) == level),
            (Place::Factor(index, _), None) => factors[*index].level(row) as f64,
        };
        let all = Sample::of_table(&table.with_values(terms.len(), value, limits)?.0, design, limits)?;
        all.check_variation()?;
        let masses = Masses::new(&all, weights, 0..all.rows());
        if !(0..all.rows()).any(|row| masses.includes(row)) {
            return Err(Note::EmptyAggregate.into());
        }
        let kept = if linear {
            independent(&all, masses, names.len(), self.intercept)
        } else {
            vec![true; names.len()]
        };
        let columns: Vec<usize> = std::iter::once(names.len())
            .chain((0..names.len()).filter(|&term| kept[term]))
            .chain(weights)
            .collect();
        let pick = |_, row, out: &mut [f64]| {
            out.iter_mut().zip(&columns).for_each(|(out, &column)| *out = all.value(row, column))
        };
        Ok(Terms {
            sample: all.converted((1, columns.len()), pick, limits)?,
            schema: Schema {
                is_weighted: weights.is_some(),
                ..Schema::positional(columns.len() - weights.iter().len())
            },
            names: names.into_iter().zip(kept).collect(),
        })
    }
}

/// Whether each of the first `count` columns adds something to those before it.
fn independent(sample: &Sample, masses: Masses, count: usize, intercept: bool) -> Vec<bool> {
    let rows = (0..sample.rows()).filter(|&row| masses.includes(row));
    let scales: Vec<Scale> = (0..count).map(|column| Scale::new(sample, column, rows.clone())).collect();
    let size = count + 1;
    let (mut products, mut x) = (vec![0.0; size * size], vec![1.0; size]);
    for row in rows {
        for ((x, scale), &value) in x.iter_mut().zip(&scales).zip(sample.row(row)) {
            *x = if intercept { scale.standardize(value) } else { value / scale.unit };
        }
        for (products, a) in products.chunks_exact_mut(size).zip(&x) {
            products.iter_mut().zip(&x).for_each(|(product, b)| *product += masses.with_repeats(row) * a * b);
        }
    }
    let sizes: Vec<f64> = products.iter().step_by(size + 1).copied().collect();
    if intercept {
        sweep(&mut products, size, count, 0.0);
    }
    // The margin keeps the resamples of a term that only just passes from being singular.
    let adds = |k: usize| {
        (products[k * size + k] > 100.0 * COLLINEAR * sizes[k])
            .then(|| sweep(&mut products, size, k, 0.0))
            .is_some()
    };
    (0..count).map(adds).collect()
}
