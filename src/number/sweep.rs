//! Least squares from centred cross-products, by the sweep operator.
//!
//! It is written over [`Real`], which a linear algebra library's routines are not, so that the same
//! few lines give a replicate, an influence value and a jackknife difference.

use super::Real;

/// A predictor is collinear if the earlier ones leave less than this share of its sum of squares.
pub(crate) const COLLINEAR: f64 = 1e-11;

/// Brings variable `k` into the regression, in the `size` × `size` matrix `a`.
///
/// Once the predictors are in, their block holds minus the inverse of their cross-products, the
/// response's column holds the coefficients, and its diagonal entry the residual sum of squares.
/// All are undefined if the pivot is not above `floor`.
pub(crate) fn sweep<T: Real>(a: &mut [T], size: usize, k: usize, floor: T) {
    let inverse = (T::from(1.0) / a[k * size + k]).given_positive(a[k * size + k] - floor);
    let others = || (0..size).filter(|&i| i != k);
    for i in others() {
        let factor = a[i * size + k] * inverse;
        for j in others().filter(|&j| j >= i) {
            a[i * size + j] = a[i * size + j] - factor * a[k * size + j];
            a[j * size + i] = a[i * size + j];
        }
    }
    for i in others() {
        a[i * size + k] = a[i * size + k] * inverse;
        a[k * size + i] = a[i * size + k];
    }
    a[k * size + k] = -inverse;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sweeping_the_predictors_leaves_the_coefficients_the_residual_and_minus_the_inverse() {
        // The predictors' products S = [2 2; 2 4] have the inverse [1 -½; -½ ½]. Their products with the
        // response are s = (4, 10), so b = S⁻¹s = (-1, 3), and of its 30 squares s'b = 26 are explained.
        let mut a = [[30.0, 4.0, 10.0], [4.0, 2.0, 2.0], [10.0, 2.0, 4.0]];
        (1..3).for_each(|k| sweep(a.as_flattened_mut(), 3, k, 0.0));
        assert_eq!(a, [[4.0, -1.0, 3.0], [-1.0, -1.0, 0.5], [3.0, 0.5, -0.5]]);
    }
}
