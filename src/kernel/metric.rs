//! How nearness is measured.
//!
//! Between vectors of length 1, the squared distance is 2(1 − cos). So the cosine needs no passes of its own:
//! the rows are made that long once, and the centers are kept so.

use serde::{Deserialize, Serialize};

use super::matrix::Matrix;
use super::real::Real;
use super::vector::dot;

/// A sum of squares in f64 may be off by this much.
const SUM_ROUNDING: f64 = 1e-14;
/// A mean of unit vectors whose square is below this has no direction.
const LEAST_SQUARE: f64 = 1e-200;

/// How the distance from a row to a center is measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Metric {
    /// A row costs the square of its distance.
    #[default]
    Euclidean,
    /// Spherical k-means: centers have length 1, and a row costs 1 − cos, whatever its length.
    Cosine,
}

impl Metric {
    /// The factor that makes a center of a mean, unless that has no direction and needs one.
    ///
    /// A length of 1 but for rounding stays, so that a center can lie exactly on a row.
    pub(crate) fn stretch<T: Real>(self, mean: impl Iterator<Item = f64>) -> Option<f64> {
        if self == Self::Euclidean {
            return Some(1.0);
        }
        let square: f64 = mean.map(|value| value * value).sum();
        let is_unit = (square - 1.0).abs() <= SUM_ROUNDING.max(2.0 * T::EPSILON);
        (square >= LEAST_SQUARE).then(|| if is_unit { 1.0 } else { 1.0 / square.sqrt() })
    }

    /// Moves each point to the nearest place where a center may be.
    pub(crate) fn project<T: Real>(self, centers: &mut Matrix<T>) {
        if self == Self::Euclidean {
            return;
        }
        for center in centers.rows_mut() {
            match self.stretch::<T>(center.iter().map(|value| value.to_f64())) {
                Some(factor) => center.iter_mut().for_each(|value| *value = T::from_f64(factor * value.to_f64())),
                // From the origin, all directions are equally near.
                None => center[0] = T::from_f64(1.0),
            }
        }
    }
}

/// Gives a row of any size the length 1, and returns false if it is all zeros.
///
/// Dividing by the largest value first keeps the squares in range, and gives a row's multiples the same bits.
#[inline(always)]
pub fn to_unit_length(row: &mut [f64]) -> bool {
    // Magnitudes order as their bits do, and a maximum of integers vectorizes.
    let largest = f64::from_bits(row.iter().map(|value| value.abs().to_bits()).max().unwrap_or(0));
    if largest == 0.0 {
        return false;
    }
    row.iter_mut().for_each(|value| *value /= largest);
    let factor = 1.0 / dot(row, row).sqrt();
    row.iter_mut().for_each(|value| *value *= factor);
    true
}
