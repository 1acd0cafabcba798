//! Reading a model's response and predictors.

use super::SqlArgument;
use super::request::{Request, refuse};
use crate::error::Result;
use crate::sample::{Notation, Role};
use crate::statistic::{Intercept, MOST_MODEL_COLUMNS};

/// Where a table holds a column.
pub(super) enum ModelColumn {
    Number(usize),
    Factor(usize, Notation),
}

/// A column that a model predicts from.
pub(super) struct Predictor {
    pub name: String,
    pub place: ModelColumn,
}

/// What a model does with its columns.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ModelForm {
    /// It adds its terms up, so they must not repeat each other or the intercept.
    Linear { intercept: Intercept },
    /// It takes its terms as they are, and its response is a number.
    Smoother,
    /// The same, but its response is a class, which may be text.
    Classifier,
}

/// The columns of a model.
pub(super) struct Predictors {
    pub form: ModelForm,
    pub response: ModelColumn,
    pub columns: Vec<Predictor>,
    /// Where the table holds the sampling weights, if it has any.
    pub weights: Option<ModelColumn>,
}

impl Request {
    /// Takes `intercept`.
    pub(super) fn intercept(&mut self) -> Result<Intercept> {
        Ok(if self.flag("intercept")? == Some(false) { Intercept::Absent } else { Intercept::Fitted })
    }

    /// Takes the response, the predictors and `weight`.
    pub(super) fn predictors(&mut self, form: ModelForm) -> Result<Predictors> {
        let [response, predictors] =
            <[SqlArgument; 2]>::try_from(std::mem::take(&mut self.columns)).expect("two columns");
        let predictors = predictors.fields().unwrap_or_else(|| vec![predictors]);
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
            Ok(Predictor { name: name(index, &column), place: self.factor_or_number(column)? })
        });
        let columns = columns.collect::<Result<_>>()?;
        let weights = self.collect_weights()?.then(|| ModelColumn::Number(self.inputs.values.len() - 1));
        Ok(Predictors { form, response, columns, weights })
    }

    fn factor_or_number(&mut self, column: SqlArgument) -> Result<ModelColumn> {
        if !column.sql_type.is_textual() {
            return self.numeric_place(column);
        }
        let index = self.inputs.labels.len();
        Ok(ModelColumn::Factor(index, self.labels(Role::Factor(index), column)?))
    }

    fn numeric_place(&mut self, column: SqlArgument) -> Result<ModelColumn> {
        self.collect(std::iter::once(column))?;
        Ok(ModelColumn::Number(self.inputs.values.len() - 1))
    }
}

impl Predictors {
    /// Whether the rows have sampling weights.
    pub fn is_weighted(&self) -> bool {
        self.weights.is_some()
    }

    /// Whether there is just one, and it is a number.
    pub fn is_one_number(&self) -> bool {
        matches!(self.columns[..], [Predictor { place: ModelColumn::Number(_), .. }])
    }
}
