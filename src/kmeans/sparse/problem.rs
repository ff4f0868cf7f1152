//! Weighted sparse points, in the form that the search works on.

use crate::kernel::{Metric, Real, SparseMatrix, SparseView, power_of_two_below, weighted_sum};
use crate::kmeans::problem::Tally;

/// `U` is the type of the search's products.
pub struct SparseProblem<'a, U> {
    pub points: SparseMatrix<U>,
    pub squared_lengths: Vec<f64>,
    /// For each column, how many rows have it.
    pub frequencies: Vec<u32>,
    pub weights: &'a [f64],
    pub metric: Metric,
    pub tally: &'a Tally,
}

impl<'a, U: Real> SparseProblem<'a, U> {
    /// `points` should be compacted, since the search keeps arrays with a place for every column. Weights must be
    /// positive.
    pub fn new<T: Real>(points: SparseView<T>, weights: &'a [f64], metric: Metric, tally: &'a Tally) -> Self {
        // Moving the origin changes no Euclidean distance, but it would change the angles.
        let origin = if metric == Metric::Euclidean { origin(points) } else { Vec::new() };
        let mut from = SparseMatrix::empty(points.dim());
        from.push_entries(origin);
        let mut points: SparseMatrix<f64> = points.shifted(from.row(0));
        // The squares of sums must fit `U` too. Dividing by a power of two changes no digit, and so no label.
        let largest = points.view().entries().values.iter().fold(0.0, |largest, value| value.abs().max(largest));
        if metric == Metric::Euclidean {
            let unit = power_of_two_below(largest);
            points.values_mut().iter_mut().for_each(|value| *value /= unit);
        }
        let points: SparseMatrix<U> = points.view().converted();
        let squared_lengths = points.view().iter().map(|row| row.squared_length()).collect();
        Self { frequencies: frequencies(points.view()), points, squared_lengths, weights, metric, tally }
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    pub fn cost_at_origin(&self) -> f64 {
        weighted_sum(&self.squared_lengths, Some(self.weights))
    }
}

fn frequencies<T: Real>(points: SparseView<T>) -> Vec<u32> {
    let mut frequencies = vec![0; points.dim()];
    points.entries().columns.iter().for_each(|&column| frequencies[column as usize] += 1);
    frequencies
}

/// The median value of each column that most rows have. Measuring from there keeps a large column, such as a date, from
/// swamping the others' digits, and fills in fewer entries than those columns have already.
fn origin<T: Real>(points: SparseView<T>) -> Vec<(u32, f64)> {
    let frequencies = frequencies(points);
    let mut entries: Vec<(u32, f64)> = points
        .entries()
        .iter()
        .filter(|&(column, _)| 2 * frequencies[column as usize] as usize > points.len())
        .collect();
    entries.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    entries.chunk_by(|a, b| a.0 == b.0).map(|column| column[column.len() / 2]).collect()
}
