//! The odds of a proportion. An odds ratio is the ratio of two arms' odds, and so serves under every design and method.

use super::definition::Domain;
use super::formula::{Binary, Formula};
use super::program::{Program, Requirement};
use super::{Affine, Measure, Profile, Statistic};
use crate::error::{Error, Result};

const SHARE: Domain = Domain { words: "BOOLEAN, or from 0 to 1", allows: |x| (0.0..=1.0).contains(&x) };
const COUNT: Domain = Domain { words: "at least 0", allows: |x| x >= 0.0 };

/// The share of failures, 1 - p.
const COMPLEMENT: Affine = Affine { factor: -1.0, offset: 1.0 };

impl Statistic {
    /// p / (1 - p) for each of its outputs p, which must be proportions.
    pub fn odds(&self) -> Result<Self> {
        let mut program = Program { is_of_odds: true, ..Program::clone(&self.program) };
        for output in 0..self.outputs() {
            let requirements = self.requirements_of_proportion(self.profile(output)).ok_or_else(|| {
                let problem = "contrast 'odds_ratio' needs a proportion, such as avg(converted) or sum(clicks) / sum(views). \
                               'ratio' takes any statistic";
                Error::Call(problem.into())
            })?;
            program
                .rollup
                .as_mut()
                .map_or(&mut program.requirements, |rollup| &mut rollup.requirements)
                .extend(requirements);
            let share = program.outputs[output].clone();
            program.outputs[output] =
                share.clone().combine(Binary::Divide, Formula::number(1.0).combine(Binary::Subtract, share));
        }
        Ok(Self::compile(program.into(), |_| false))
    }

    pub fn is_of_odds(&self) -> bool {
        self.program.is_of_odds
    }

    /// The text of the same, for a statistic that has this `text`.
    pub fn odds_of_text(text: &str) -> String {
        format!("({text}) / (1 - ({text}))")
    }

    /// What the rows must meet for an output to be a proportion, if it can be one.
    fn requirements_of_proportion(
        &self,
        Profile { measure, columns, units, .. }: Profile,
    ) -> Option<Vec<Requirement>> {
        let column = |place: usize| self.arguments[columns[place]].formula.clone();
        let needs = |parameter, values, domain| Requirement {
            values,
            domain,
            usage: "an odds ratio".into(),
            parameter,
        };
        match measure {
            _ if units != Affine::IDENTITY && units != COMPLEMENT => None,
            _ if self.program.rollup.as_ref().is_some_and(|rollup| rollup.keeps_rows) => None,
            Measure::Mean => Some(vec![needs("each value", column(0), SHARE)]),
            Measure::Ratio => {
                let failures = column(1).combine(Binary::Subtract, column(0));
                Some(vec![
                    needs("the successes", column(0), COUNT),
                    needs("the trials less the successes", failures, COUNT),
                ])
            }
            Measure::Survival(_) => Some(Vec::new()),
            _ => None,
        }
    }
}
