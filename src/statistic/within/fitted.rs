//! An aggregate that has no shortcut within clusters, and so is fitted to each one.

use super::Clusters;
use crate::error::{Error, Result};
use crate::number::NULL;
use crate::sample::{Design, Table};
use crate::statistic::formula::Formula;
use crate::statistic::program::{Call, Program};
use crate::statistic::{Evaluator, Fit, Statistic};

/// About what making a cluster's own sample and fit costs, in draws.
const COST_OF_FIT: f64 = 1e4;

impl Call {
    /// Its value as a statistic of each cluster's own small sample.
    pub(super) fn fitted_within(
        &self,
        clusters @ Clusters { table, parts, budget }: Clusters,
    ) -> Result<Vec<f64>> {
        let work = COST_OF_FIT * parts.parts() as f64;
        budget.charge(work)?;
        let _memory = (
            budget.reserve::<[Table; 2]>(parts.parts())?,
            budget.reserve::<[f64; 2]>(table.rows() * self.columns.len())?,
        );
        let mut tables = vec![Table::default(); parts.parts()];
        self.for_each_row(clusters, 0..table.rows(), |part, count, arguments| {
            tables[part].push_values(1, arguments);
            tables[part].push_counts(&[count]);
        })?;
        let columns = (0..self.columns.len()).map(Formula::input).collect();
        let calls = vec![Call { columns, filter: None, ..self.clone() }];
        let statistic = Statistic::compile(
            Program { calls, outputs: vec![Formula::input(0)], ..Program::default() }.into(),
            |_| false,
        );
        budget.workers.map(tables.len(), work, |part| {
            if tables[part].is_empty() {
                return Ok(NULL);
            }
            let sample = statistic.sample(&tables[part], &Design::default(), budget)?;
            match Fit::new(&sample, &statistic, None, budget)
                .and_then(|fit| Evaluator::new(&fit, budget)?.observed())
            {
                Ok(observed) if observed[0].estimate.value.is_finite() => Ok(observed[0].estimate.value),
                Ok(_) | Err(Error::Thin(_)) => Ok(NULL),
                Err(error) => Err(error),
            }
        })
    }
}
