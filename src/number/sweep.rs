//! Least squares from centred cross-products, by the sweep operator.
//!
//! It is written over [`Real`], which a linear algebra library's routines are not, so that the same
//! few lines give a replicate, an influence value and a jackknife difference.

use super::Real;

/// A predictor is collinear if the earlier ones leave less than this share of its sum of squares.
pub const COLLINEAR: f64 = 1e-11;

/// Brings variable `k` into the regression, in the `size` × `size` matrix `a`.
///
/// Once the predictors are in, their block holds minus the inverse of their cross-products, the
/// response's column holds the coefficients, and its diagonal entry the residual sum of squares.
/// All are undefined if the pivot is not above `floor`.
pub fn sweep<T: Real>(a: &mut [T], size: usize, k: usize, floor: T) {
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
