//! The features that a statistic sums, and their sums under other scales.

use super::{ArgumentRole, Scale, ScaleParts, Statistic};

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
            // Each bit of `choice` picks one factor's az if it is set, and else its b.
            for choice in 0..1_usize << product.len() {
                let Some((kept, coefficient)) = self.multiplied_out(product, choice, from, to) else {
                    continue;
                };
                let line =
                    products.iter().position(|known| *known == kept).expect("every part of a feature is one");
                let terms = new.iter_mut().zip(&sums[line * length..]);
                // The sums of no rows stay 0, however far the scales are apart.
                terms.filter(|(_, sum)| **sum != 0.0).for_each(|(new, sum)| *new += coefficient * sum);
            }
        }
        new
    }

    /// One term of Π (az + b) over the columns of `product`: the columns whose z it keeps, and its coefficient.
    fn multiplied_out(
        &self,
        product: &[usize],
        choice: usize,
        from: &[Scale],
        to: &[Scale],
    ) -> Option<(Vec<usize>, f64)> {
        let (mut kept, mut coefficient) = (Vec::new(), 1.0);
        for (place, &column) in product.iter().enumerate() {
            let ScaleParts { centre, unit, is_constant } = from[column].parts();
            if choice >> place & 1 == 1 {
                kept.push(column);
                coefficient *= if is_constant { 0.0 } else { unit / to[column].unit };
            } else if self.arguments[column].role == ArgumentRole::Mass {
                // A mass is measured from 0 on every scale, so it has no b.
                return None;
            } else {
                coefficient *= to[column].standardize(centre);
            }
        }
        Some((kept, coefficient))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sums(statistic: &Statistic, rows: &[f64], scales: &[Scale]) -> Vec<f64> {
        let mut values = vec![0.0; rows.len() / statistic.width()];
        let mut sums = vec![values.len() as f64];
        for feature in 0..statistic.features() {
            statistic.write_feature(feature, rows, scales, &mut values);
            sums.push(values.iter().sum());
        }
        sums
    }

    #[test]
    fn sums_moved_to_other_scales_are_the_sums_taken_on_those() {
        let statistic = Statistic::of_columns("kurtosis(x) + corr(x, y)", 2).unwrap();
        // Whole numbers and units that are powers of two leave nothing to round.
        let rows = [0.0, 1.0, 1.0, 3.0, 2.0, 2.0, 3.0, 6.0];
        let (from, to) = (statistic.scales_of(&rows), statistic.scales_of(&[-9.0, 40.0, 7.0, 5.0]));
        let moved = statistic.restandardized(&sums(&statistic, &rows, &from), &from, &to);
        assert_eq!(moved, sums(&statistic, &rows, &to));
    }
}
