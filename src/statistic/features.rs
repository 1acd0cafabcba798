//! The features that a statistic sums, and their sums under other scales.

use super::{ArgumentRole, Scale, Statistic};

impl Statistic {
    /// The number of features.
    pub fn features(&self) -> usize {
        self.features.len()
    }

    /// The place among the sums of the total of a column of masses, or with none, of the number of rows.
    pub fn place_of_mass(&self, mass: Option<usize>) -> usize {
        self.features.iter().position(|feature| feature.0 == mass.as_slice()).map_or(0, |feature| 1 + feature)
    }

    /// The scale of each column, over `rows` of arguments that occur once each.
    pub fn scales_of(&self, rows: &[f64]) -> Vec<Scale> {
        let value = |row: usize, column: usize| rows[row * self.width() + column];
        let scale = |column: usize| {
            let (all, mass) = (0..rows.len() / self.width(), self.mass_of(column));
            match self.arguments[column].role {
                ArgumentRole::Mass => Scale::of_masses(all.map(|row| value(row, column))),
                _ => Scale::of(all.filter(|&row| mass.is_none_or(|mass| value(row, mass) > 0.0)), |row| {
                    value(row, column)
                }),
            }
        };
        (0..self.width()).map(scale).collect()
    }

    /// Writes a feature of as many `rows` of arguments as `out` has room for.
    pub fn write_feature(&self, feature: usize, rows: &[f64], scales: &[Scale], out: &mut [f64]) {
        out.fill(1.0);
        for &column in &self.features[feature].0 {
            let (scale, rows) = (scales[column], rows.chunks_exact(self.width()));
            out.iter_mut().zip(rows).for_each(|(out, row)| *out *= scale.standardize(row[column]));
        }
    }

    /// `sums` as they would have been under the scales `to`. They lie in equal lines: the
    /// weights' first, and then each feature's.
    ///
    /// A feature is a product of standardized columns, each of which becomes az + b. Multiplying
    /// that out gives products of fewer columns, and those are features too.
    pub fn restandardized(&self, sums: &[f64], from: &[Scale], to: &[Scale]) -> Vec<f64> {
        let length = sums.len() / (1 + self.features.len());
        let sorted = |mut columns: Vec<usize>| {
            columns.sort_unstable();
            columns
        };
        let products: Vec<Vec<usize>> = [Vec::new()]
            .into_iter()
            .chain(self.features.iter().map(|feature| sorted(feature.0.clone())))
            .collect();
        let mut new = vec![0.0; sums.len()];
        for (product, new) in products.iter().zip(new.chunks_exact_mut(length)) {
            for choice in 0..1_usize << product.len() {
                let factors =
                    || product.iter().enumerate().map(|(place, &column)| (column, choice >> place & 1 == 1));
                let kept: Vec<usize> =
                    factors().filter(|&(_, keep)| keep).map(|(column, _)| column).collect();
                let factor: f64 = factors()
                    .map(|(j, keep)| match from[j].parts() {
                        (centre, ..) if !keep => to[j].standardize(centre),
                        (_, _, true) => 0.0,
                        (_, unit, false) => unit / to[j].unit,
                    })
                    .product();
                // A mass is measured from 0 on every scale, so no product loses it.
                let loses_mass = factors()
                    .any(|(column, keep)| !keep && self.arguments[column].role == ArgumentRole::Mass);
                if loses_mass {
                    continue;
                }
                let line =
                    products.iter().position(|known| *known == kept).expect("every part of a feature is one");
                let terms = new.iter_mut().zip(&sums[line * length..]);
                // The sums of no rows stay 0, however far the scales are apart.
                terms.filter(|(_, sum)| **sum != 0.0).for_each(|(new, sum)| *new += factor * sum);
            }
        }
        new
    }
}
