//! Choosing a scheme for each arm, and running the kernel on it.

use super::{Estimator, Replicates};
use crate::error::Result;
use crate::kernel::{self, Estimates};
use crate::note::Note;
use crate::scheme::{BlockKind, Blocks, Draws, Ordinary, Streams, block_length};

/// How resamples are drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Resampling {
    /// Independent units, with replacement.
    Ordinary(Draws),
    /// Blocks of a series, of this length or of one chosen from the data.
    Blocks(BlockKind, Option<usize>),
}

/// The settings of a bootstrap.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bootstrap {
    /// B, the number of replicates.
    pub reps: usize,
    /// The seed.
    pub seed: u64,
    /// The scheme.
    pub resampling: Resampling,
}

impl Bootstrap {
    /// The ordinary bootstrap.
    pub fn ordinary(reps: usize, seed: u64) -> Self {
        Self { reps, seed, resampling: Resampling::Ordinary(Draws::All) }
    }
}

impl Estimator<'_> {
    /// The bootstrap distribution of the first output.
    pub fn bootstrap(&self, settings: &Bootstrap) -> Result<Replicates> {
        Replicates::new(self, &self.resample(settings)?, 0)
    }

    /// About what [`Self::resample`] costs, in draws.
    pub fn bootstrap_cost(&self, settings: &Bootstrap) -> f64 {
        let in_arm = |(arm, fit)| {
            let ordinary = Ordinary::new(self.sample, arm, Draws::All, Streams::default());
            match settings.resampling {
                Resampling::Ordinary(_) => kernel::bootstrap_cost(fit, &ordinary),
                _ => kernel::cost(fit, &ordinary),
            }
        };
        settings.reps as f64 * self.fits.iter().enumerate().map(in_arm).sum::<f64>()
    }

    /// Each arm's replicates.
    pub fn resample(&self, settings: &Bootstrap) -> Result<Vec<Estimates>> {
        let (sample, limits, reps) = (self.sample, self.limits, settings.reps);
        sample.check_variation()?;
        limits.foresee(self.bootstrap_cost(settings))?;
        let streams = Streams::new(settings.seed, sample);
        let arms = self.fits.iter().enumerate();
        match settings.resampling {
            Resampling::Ordinary(draws) => {
                let _plans = limits.reserve::<[u8; 128]>(sample.cells().len())?;
                arms.map(|(arm, fit)| {
                    kernel::bootstrap(fit, &Ordinary::new(sample, arm, draws, streams), reps, limits)
                })
                .collect()
            }
            Resampling::Blocks(kind, length) => {
                let lengths = &self.block_lengths(kind, length)?;
                arms.map(|(arm, fit)| {
                    kernel::replicate(fit, &Blocks { sample, arm, kind, lengths, streams }, reps, limits)
                })
                .collect()
            }
        }
    }

    /// The block length for each series. An automatic one suits the series of influence values,
    /// whose mean is the statistic to first order.
    fn block_lengths(&self, kind: BlockKind, length: Option<usize>) -> Result<Vec<usize>> {
        let cells = self.sample.cells().iter();
        let Some(length) = length else {
            let influence = self.influence(0)?;
            return cells
                .map(|cell| block_length(&influence[cell.units.clone()], kind, self.limits))
                .collect();
        };
        // A block as long as its series would return that series every time.
        if cells.clone().any(|cell| (2..=length).contains(&cell.units.len())) {
            return Err(Note::TooFewRows.into());
        }
        Ok(cells.map(|cell| length.min(cell.units.len())).collect())
    }
}
