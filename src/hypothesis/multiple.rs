//! P-values that allow for the others in their family.

/// How a family of p-values is adjusted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Multiplicity {
    /// As Holm's, but using the correlation between the tests (Romano & Wolf 2005).
    StepDown,
    /// Bounds the chance of any false finding, however the tests are related (Holm 1979).
    Holm,
    /// Bounds the expected share of findings that are false (Benjamini & Hochberg 1995).
    BenjaminiHochberg,
}

/// The places of `p_values`, from the smallest value up.
pub(crate) fn ascending(p_values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..p_values.len()).collect();
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    order
}

/// Each p-value is `adjusted`, given its rank from 0 and its place, and is then raised to any before it.
pub(crate) fn step_down(p_values: &[f64], adjusted: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let (mut results, mut largest) = (vec![0.0; p_values.len()], 0.0_f64);
    for (rank, place) in ascending(p_values).into_iter().enumerate() {
        largest = largest.max(adjusted(rank, place));
        results[place] = largest.min(1.0);
    }
    results
}

/// Each p-value times the number that are no smaller.
pub(crate) fn holm(p_values: &[f64]) -> Vec<f64> {
    step_down(p_values, |rank, place| (p_values.len() - rank) as f64 * p_values[place])
}

/// Each p-value over the share that are no larger, and then lowered to any after it.
pub(crate) fn benjamini_hochberg(p_values: &[f64]) -> Vec<f64> {
    let (mut results, mut least) = (vec![0.0; p_values.len()], 1.0_f64);
    for (rank, place) in ascending(p_values).into_iter().enumerate().rev() {
        least = least.min(p_values[place] * (p_values.len() as f64 / (rank + 1) as f64));
        results[place] = least;
    }
    results
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn holms_p_values_are_raised_to_keep_their_order() {
        // From the smallest, they are multiplied by 4, 3, 2 and 1, and the last is raised to the one before.
        assert_eq!(holm(&[0.375, 0.0625, 0.25, 0.125]), [0.5, 0.25, 0.5, 0.375]);
    }

    #[test]
    fn benjamini_and_hochbergs_are_lowered_to_keep_their_order() {
        // They are multiplied by 4, 2, 4/3 and 1, and the first is lowered to the second.
        assert_eq!(benjamini_hochberg(&[0.375, 0.1, 0.1875, 0.11]), [0.375, 0.22, 0.25, 0.22]);
    }
}
