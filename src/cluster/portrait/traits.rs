//! The columns that set a cluster apart.

use crate::engine::requests::Moments;
use crate::order::least;

const TRAITS: usize = 3;

pub struct Trait {
    pub column: usize,
    /// The cluster's mean, in the data's own units.
    pub mean: f64,
    /// How far that is above the mean of all rows, in their standard deviations.
    pub deviations: f64,
}

/// How far a mean is above a column's, in its standard deviations.
pub fn deviations(mean: f64, column: &Moments) -> f64 {
    match column.standard_deviation() {
        0.0 => 0.0,
        deviation => (mean - column.mean) / deviation,
    }
}

pub fn traits(mean: &[f64], own_mean: &[f64], columns: &[Moments]) -> Vec<Trait> {
    let deviations = |column: usize| deviations(mean[column], &columns[column]);
    let keys: Vec<f64> = (0..mean.len()).map(|column| -deviations(column).abs()).collect();
    let standing_out = least(&keys, TRAITS).into_iter();
    standing_out.map(|column| Trait { column, mean: own_mean[column], deviations: deviations(column) }).collect()
}
