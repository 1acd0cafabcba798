//! New rows from a fitted model: the parametric bootstrap (Efron & Tibshirani 1993, section 6.5)
//! and the smoothed one (Efron 1981, Biometrika 68, section 4).

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::{Distribution, Exp1, Poisson, StandardNormal};

use super::Generator;
use crate::budget::{Budget, as_length};
use crate::error::{Error, Result, shown};
use crate::number::Moments;
use crate::sample::{Cell, Sample};

/// A Poisson count must be below this, which leaves it and its draws well within the whole numbers that a double holds.
const LARGEST_COUNT: f64 = 1e15;

/// An eigenvalue of the correlations that is no larger than this is taken for the rounding error of a 0.
const LEAST_EIGENVALUE: f64 = 1e-14;

/// A family of distributions. Columns are jointly normal or lognormal, and otherwise independent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Normal,
    Lognormal,
    Exponential,
    Poisson,
    Bernoulli,
}

/// The shape of the noise that smooths a resample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Noise {
    Normal,
    Uniform,
}

/// Where new rows come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Model {
    /// The member of a family that has the greatest likelihood.
    Parametric(Family),
    /// A random row, plus noise with the data's covariance times the square of this bandwidth,
    /// shrunk to keep that covariance (eq. 16.22).
    Smoothed(Noise, f64),
}

/// A value of a discrete law, and its chance.
#[derive(Clone, Copy)]
struct SupportPoint {
    value: f64,
    chance: f64,
}

/// The four-point Gauss-Hermite rule, which has the first seven moments of the standard normal.
fn hermite() -> [SupportPoint; 4] {
    let root = 6_f64.sqrt();
    let [near, far] = [-1.0, 1.0]
        .map(|sign| SupportPoint { value: (3.0 + sign * root).sqrt(), chance: (3.0 - sign * root) / 12.0 });
    let mirrored = |point: SupportPoint| SupportPoint { value: -point.value, ..point };
    [mirrored(far), mirrored(near), near, far]
}

/// A model fitted to each cell of a sample of plain rows.
pub(crate) struct Fitted<'a> {
    rows: &'a Sample,
    model: Model,
    cells: Vec<Parameters>,
}

struct Parameters {
    means: Vec<f64>,
    /// A square root of the plug-in covariance.
    root: DMatrix<f64>,
    /// The running total of the rows' counts.
    ends: Vec<f64>,
}

impl Family {
    /// The degree of the moments that it is fitted by, or 0 if they are not moments of the values.
    pub(crate) fn degree(self) -> usize {
        match self {
            Self::Normal => 2,
            Self::Lognormal => 0,
            Self::Exponential | Self::Poisson | Self::Bernoulli => 1,
        }
    }

    /// Refuses a value that the family cannot give.
    pub(crate) fn check(self, x: f64) -> Result<()> {
        let (allowed, range) = match self {
            Self::Normal => return Ok(()),
            Self::Lognormal => (x > 0.0, "above 0"),
            Self::Exponential => (x >= 0.0, "of at least 0"),
            Self::Poisson => (x.fract() == 0.0 && (0.0..LARGEST_COUNT).contains(&x), "that are counts"),
            Self::Bernoulli => (x == 0.0 || x == 1.0, "of 0 and 1"),
        };
        let family = || format!("{self:?}").to_lowercase();
        if allowed {
            Ok(())
        } else {
            Err(Error::Data(format!(
                "family '{}' needs values {range}, but found {x}",
                family(),
                x = shown(x)
            )))
        }
    }

    /// Two points with the first three moments of this family's member of mean `mean`.
    ///
    /// Let the points lie at c ± r from the mean. Their mean is right if their chances are ½ ∓ c / 2r. Their
    /// variance is then r² - c², and their third central moment is 2c times that.
    fn two_points(self, mean: f64) -> [SupportPoint; 2] {
        let (sd, third_over_variance) = match self {
            Self::Exponential => (mean, 2.0 * mean),
            Self::Poisson => (mean.sqrt(), 1.0),
            _ => ((mean * (1.0 - mean)).sqrt(), 1.0 - 2.0 * mean),
        };
        let centre = 0.5 * third_over_variance;
        let radius = libm::hypot(sd, centre);
        let lean = if radius > 0.0 { 0.25 * third_over_variance / radius } else { 0.0 };
        [-1.0, 1.0]
            .map(|sign| SupportPoint { value: mean + centre + sign * radius, chance: 0.5 - sign * lean })
    }
}

impl<'a> Fitted<'a> {
    pub(crate) fn new(rows: &'a Sample, model: Model) -> Result<Self> {
        if let Model::Parametric(family) = model {
            rows.values().iter().try_for_each(|&x| family.check(x))?;
        }
        let logged = model == Model::Parametric(Family::Lognormal);
        let value =
            |row, column| if logged { libm::log(rows.value(row, column)) } else { rows.value(row, column) };
        let fit = |cell: &Cell| {
            let (n, width) = (cell.size as f64, rows.width());
            let mut moments = vec![Moments::default(); width];
            for (row, column) in
                cell.units.clone().flat_map(|row| (0..width).map(move |column| (row, column)))
            {
                moments[column].add(value(row, column), rows.count(row));
            }
            let sd = |column: usize| moments[column].root_squares() / n.sqrt();
            let score =
                |row, j: usize| if sd(j) > 0.0 { -moments[j].mean_above(value(row, j)) / sd(j) } else { 0.0 };
            let correlation = |i, j| {
                cell.units.clone().map(|row| rows.count(row) * score(row, i) * score(row, j)).sum::<f64>() / n
            };
            let mut eigen = DMatrix::from_fn(width, width, correlation).symmetric_eigen();
            eigen
                .eigenvalues
                .apply(|value| *value = if *value > LEAST_EIGENVALUE { value.sqrt() } else { 0.0 });
            let root = eigen.recompose().map_with_location(|i, _, x| sd(i) * x);
            Parameters {
                means: moments.iter().map(Moments::mean).collect(),
                root,
                ends: rows.running_counts(cell.units.clone()),
            }
        };
        Ok(Self { rows, model, cells: rows.cells().iter().map(fit).collect() })
    }

    /// A new sample, with each cell at its own size.
    pub(crate) fn draw(&self, generator: &mut Generator, budget: &Budget) -> Result<Sample> {
        let (mut row, mut noise) = (vec![0.0; self.rows.width()], vec![0.0; self.rows.width()]);
        let fill = |index: usize, push: &mut dyn FnMut(&[f64], f64)| {
            for _ in 0..self.rows.cells()[index].size {
                self.draw_row(index, generator, &mut noise, &mut row);
                push(&row, 1.0);
            }
        };
        self.rows.refilled(as_length(self.rows.size()), fill, budget)
    }

    fn draw_row(&self, index: usize, generator: &mut Generator, noise: &mut [f64], row: &mut [f64]) {
        let (Parameters { means, root, ends }, cell) = (&self.cells[index], &self.rows.cells()[index]);
        let uniform = matches!(self.model, Model::Smoothed(Noise::Uniform, _));
        noise.fill_with(|| {
            if uniform {
                // A uniform of width 1 has the variance 1/12.
                12_f64.sqrt() * (generator.random::<f64>() - 0.5)
            } else {
                generator.sample(StandardNormal)
            }
        });
        let place = generator.random_range(0..cell.size) as f64;
        let source = cell.units.start + ends.partition_point(|&end| end <= place);
        for (column, (x, &mean)) in row.iter_mut().zip(means).enumerate() {
            let spread = || noise.iter().enumerate().map(|(j, z)| root[(column, j)] * z).sum::<f64>();
            *x = match self.model {
                Model::Parametric(Family::Normal) => mean + spread(),
                Model::Parametric(Family::Lognormal) => libm::exp(mean + spread()),
                Model::Parametric(Family::Exponential) => mean * generator.sample::<f64, _>(Exp1),
                Model::Parametric(Family::Poisson) => {
                    Poisson::new(mean).map_or(0.0, |law| law.sample(generator))
                }
                Model::Parametric(Family::Bernoulli) => f64::from(generator.random::<f64>() < mean),
                Model::Smoothed(_, bandwidth) => {
                    let deviation = self.rows.value(source, column) - mean + bandwidth * spread();
                    mean + deviation / libm::hypot(1.0, bandwidth)
                }
            };
        }
    }

    /// A few weighted points that have the model's low moments. For a statistic of the model's
    /// sufficient statistics, the nonparametric formulas on these points are the parametric ones.
    pub(crate) fn skeleton(&self, budget: &Budget) -> Result<Sample> {
        let (width, normal) = (self.rows.width(), self.model == Model::Parametric(Family::Normal));
        // The points form a grid. Written in this base, a point's number has a digit for its node in each column.
        let base: usize = if normal { 4 } else { 2 };
        let points = base.saturating_pow(width as u32);
        let fill = |index: usize, push: &mut dyn FnMut(&[f64], f64)| {
            let Parameters { means, root, .. } = &self.cells[index];
            for point in 0..points {
                let node = |j: usize| match (self.model, point / base.pow(j as u32) % base) {
                    (Model::Parametric(family), digit) if !normal => family.two_points(means[j])[digit],
                    (_, digit) => hermite()[digit],
                };
                let mixed =
                    |i: usize| means[i] + (0..width).map(|j| root[(i, j)] * node(j).value).sum::<f64>();
                let row: Vec<f64> =
                    (0..width).map(|i| if normal { mixed(i) } else { node(i).value }).collect();
                let chance: f64 = (0..width).map(|j| node(j).chance).product();
                let count = chance * self.rows.cells()[index].size as f64;
                if count > 0.0 {
                    push(&row, count);
                }
            }
        };
        self.rows.refilled(points.saturating_mul(self.cells.len()), fill, budget)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Checks the first, second and further moments of `points` about `centre`.
    fn assert_moments(points: &[SupportPoint], centre: f64, expected: &[f64]) {
        for (power, expected) in (0..).zip([1.0].iter().chain(expected)) {
            let found: f64 =
                points.iter().map(|point| point.chance * (point.value - centre).powi(power)).sum();
            assert!((found - expected).abs() < 1e-12, "{power}: {found}");
        }
    }

    #[test]
    fn four_points_have_seven_moments_of_the_normal() {
        assert_moments(&hermite(), 0.0, &[0.0, 1.0, 0.0, 3.0, 0.0, 15.0, 0.0]);
    }

    #[test]
    fn two_points_have_three_moments_of_their_family() {
        // The variance and third moment are μ² and 2μ³, then μ and μ, and then pq and pq(q - p).
        assert_moments(&Family::Exponential.two_points(3.0), 3.0, &[0.0, 9.0, 54.0]);
        assert_moments(&Family::Poisson.two_points(3.0), 3.0, &[0.0, 3.0, 3.0]);
        assert_moments(&Family::Bernoulli.two_points(0.2), 0.2, &[0.0, 0.16, 0.096]);
        assert_moments(&Family::Exponential.two_points(0.0), 0.0, &[0.0, 0.0, 0.0]);
    }
}
