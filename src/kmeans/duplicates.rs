//! Merging equal points.

use std::collections::HashMap;

use xxhash_rust::xxh3::xxh3_64;

use crate::kernel::{Matrix, Real, View};

/// The distinct points in order of first appearance, each with its copies' total weight.
pub fn merge<T: Real>(points: View<T>, weights: &[f64]) -> (Matrix<T>, Vec<f64>) {
    let mut seen = HashMap::with_capacity(points.len());
    let (mut distinct, mut totals) = (Matrix::empty(points.dim()), Vec::new());
    for (point, &weight) in points.iter().zip(weights) {
        let place = *seen.entry(xxh3_64(bytemuck::cast_slice(point))).or_insert(totals.len());
        // Two points that only share a hash stay apart.
        if place < totals.len() && distinct.row(place) == point {
            totals[place] += weight;
        } else {
            distinct.push(point);
            totals.push(weight);
        }
    }
    (distinct, totals)
}
