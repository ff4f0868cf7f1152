//! The Euclidean and cosine metrics.
//!
//! Between unit vectors, the squared distance is 2(1 − cos). So the cosine needs no passes of its own: the rows are
//! normalized as they are read, and the centers after every move.

use serde::{Deserialize, Serialize};

use super::matrix::Matrix;
use super::real::Real;
use super::vector::dot;

/// A sum of squares in f64 may be off by this much.
const SUM_ROUNDING: f64 = 1e-14;
/// A mean of unit vectors whose squared length is below this is treated as having no direction.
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
    /// The factor that turns a cluster's mean into its center: 1 for the Euclidean metric, and 1 / length for the
    /// cosine. `None` if the mean is too short to normalize.
    ///
    /// A length that differs from 1 only by rounding is left alone, so that a center can lie exactly on a row.
    pub(crate) fn projection_factor<T: Real>(self, mean: impl Iterator<Item = f64>) -> Option<f64> {
        if self == Self::Euclidean {
            return Some(1.0);
        }
        let square: f64 = mean.map(|value| value * value).sum();
        let is_unit = (square - 1.0).abs() <= SUM_ROUNDING.max(2.0 * T::EPSILON);
        (square >= LEAST_SQUARE).then(|| if is_unit { 1.0 } else { 1.0 / square.sqrt() })
    }

    /// Normalizes each center under the cosine, and does nothing under the Euclidean metric.
    pub(crate) fn project<T: Real>(self, centers: &mut Matrix<T>) {
        if self == Self::Euclidean {
            return;
        }
        for center in centers.rows_mut() {
            match self.projection_factor::<T>(center.iter().map(|value| value.to_f64())) {
                Some(factor) => center.iter_mut().for_each(|value| *value = T::from_f64(factor * value.to_f64())),
                // A zero vector is equally near to all directions, so take the first axis.
                None => center[0] = T::from_f64(1.0),
            }
        }
    }
}

/// Normalizes a row of any magnitude to length 1. Returns false if it is all zeros.
///
/// Dividing by the largest value first keeps the squares from overflowing, and gives exact multiples of a row the same
/// bits.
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

/// As [`to_unit_length`], to the bit, for a row of f32. `scratch` must be as long.
///
/// This is on the way of every row into the kernel, and a division is several times as slow as a product. For operands
/// of 24 bits, the product with the reciprocal and one correction give the rounded quotient exactly (Markstein, 1990).
#[inline(always)]
pub fn singles_to_unit_length(row: &mut [f32], scratch: &mut [f64]) -> bool {
    let largest = f64::from(f32::from_bits(row.iter().fold(0, |most, value| value.abs().to_bits().max(most))));
    if largest == 0.0 {
        return false;
    }
    let reciprocal = 1.0 / largest;
    for (quotient, &value) in scratch.iter_mut().zip(&*row) {
        let rough = f64::from(value) * reciprocal;
        *quotient = (-rough.mul_add(largest, -f64::from(value))).mul_add(reciprocal, rough);
    }
    let factor = 1.0 / dot(scratch, scratch).sqrt();
    row.iter_mut().zip(&*scratch).for_each(|(value, quotient)| *value = (quotient * factor) as f32);
    true
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn both_ways_to_unit_length_have_the_same_bits() {
        let mut stream = Stream::new([5; 4]);
        for round in 0..20_000 {
            // Rows of any finite values, and rows of alike magnitudes.
            let (kept, set) = if round % 2 == 0 { (0xfeff_ffff, 0) } else { (0x80ff_ffff, 0x3f00_0000) };
            let mut row: Vec<f32> = (0..19).map(|_| f32::from_bits(stream.bits() as u32 & kept | set)).collect();
            row.extend([0.0, -0.0]);
            let (mut doubles, mut quotients): (Vec<f64>, _) = (row.iter().copied().map(f64::from).collect(), [0.0; 21]);
            let largest = doubles.iter().fold(0.0, |most, value| value.abs().max(most));
            let divided: Vec<u64> = doubles.iter().map(|value| (value / largest).to_bits()).collect();
            assert!(to_unit_length(&mut doubles) && singles_to_unit_length(&mut row, &mut quotients));
            assert_eq!(quotients.map(f64::to_bits)[..], divided);
            assert!(row.iter().zip(doubles).all(|(single, double)| single.to_bits() == (double as f32).to_bits()));
        }
    }
}
