//! The features that a statistic sums, and their sums under other scales.

use super::{Scale, Statistic};

impl Statistic {
    /// The number of features.
    pub fn features(&self) -> usize {
        self.features.len()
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
                let line =
                    products.iter().position(|known| *known == kept).expect("every part of a feature is one");
                new.iter_mut().zip(&sums[line * length..]).for_each(|(new, sum)| *new += factor * sum);
            }
        }
        new
    }
}
