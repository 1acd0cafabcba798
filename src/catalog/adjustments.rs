//! Reading `covariate` and `poststratify`.

use super::columns::{check_not_quoted, check_numeric};
use super::request::{Request, refuse};
use super::{Decoding, SqlArgument, ValueInput};
use crate::error::Result;
use crate::readout::Adjustments;
use crate::sample::{Covariate, Label, Notation};

/// The options that [`Request::adjustments`] takes.
pub(super) const ADJUSTMENTS: &[&str] = &["covariate", "poststratify"];

impl Request {
    /// Whether `poststratify` is true, without taking it.
    pub(super) fn poststratifies(&self) -> bool {
        self.peek("poststratify").and_then(|flag| flag.as_label(&Notation::Boolean)) == Some(Label::Number(1))
    }

    /// Takes `poststratify` and `covariate`, before the arms and the strata are taken. Covariates are collected
    /// after the statistic's columns.
    pub(super) fn adjustments(&mut self) -> Result<Adjustments> {
        let poststratify = self.flag("poststratify")?.unwrap_or(false);
        if poststratify && !(self.has("compare") && self.has("strata")) {
            refuse!("poststratify weights the arms to one mix of strata, so it needs compare and strata");
        }
        let given = if self.has("compare") { self.column("covariate") } else { None };
        let columns = given.map_or(Vec::new(), |given| given.fields().unwrap_or_else(|| vec![given]));
        let first = self.inputs.values.len();
        let covariates = columns.into_iter().map(|column| self.covariate(column)).collect::<Result<_>>()?;
        self.inputs.covariates = first..self.inputs.values.len();
        Ok(Adjustments { covariates, poststratify })
    }

    fn covariate(&mut self, column: SqlArgument) -> Result<Covariate> {
        check_not_quoted(&column)?;
        let is_coded = column.sql_type.is_textual() && column.sql_type.notation().is_some();
        let reading = if is_coded {
            Decoding::Code(self.collation(&column))
        } else {
            check_numeric(&column).map(|()| Decoding::Number)?
        };
        let covariate = Covariate { name: column.title(), column: self.inputs.values.len(), is_coded };
        self.inputs.values.push(ValueInput { reading, argument: column });
        Ok(covariate)
    }
}
