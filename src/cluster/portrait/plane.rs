//! A plane in which to draw the data.

use crate::cluster::shard::Space;
use crate::kernel::vector::{add_scaled, dot, normalize, scale};
use crate::kernel::{Matrix, View, power_of_two_below};
use crate::random::Stream;

/// A picture needs its axes only roughly.
const POWER_ITERATIONS: usize = 24;

#[derive(Clone, Copy, PartialEq)]
pub enum Plane {
    /// The data's one column. The second coordinate only spreads the dots out, from 0 to 1.
    Column,
    /// The data's two columns.
    Columns,
    /// The first two principal components, with their shares of the variance.
    Components([f64; 2]),
}

impl Plane {
    /// The plane that suits a sample, and the places in it of the sample and of the centers.
    pub fn project(sample: Matrix<f64>, centers: Matrix<f64>, space: &Space) -> (Self, [Vec<[f64; 2]>; 2]) {
        let mut stream = Stream::new([0; 4]);
        let own = |points: &Matrix<f64>| space.to_data_units(points.clone().into()).into_dense().into_values();
        match sample.dim() {
            1 => {
                let dots = own(&sample).into_iter().map(|x| [x, stream.uniform()]).collect();
                (Self::Column, [dots, own(&centers).into_iter().map(|x| [x, 0.5]).collect()])
            }
            2 => (Self::Columns, [sample, centers].map(|points| own(&points).as_chunks().0.to_vec())),
            _ => {
                let [sample, centers] = centered(sample, centers);
                let first = widest_direction(sample.view(), None, &mut stream);
                let second = widest_direction(sample.view(), Some(&first), &mut stream);
                let places = [&sample, &centers].map(|points| {
                    points.view().iter().map(|row| [dot(row, &first), dot(row, &second)]).collect::<Vec<_>>()
                });
                let total = dot(sample.values(), sample.values()).max(f64::MIN_POSITIVE);
                let share = |axis: usize| places[0].iter().map(|place| place[axis].powi(2)).sum::<f64>() / total;
                (Self::Components([share(0), share(1)]), places)
            }
        }
    }
}

/// Subtracts the sample's mean from both, and rescales them so that no product overflows.
fn centered(sample: Matrix<f64>, centers: Matrix<f64>) -> [Matrix<f64>; 2] {
    let mean = sample.view().weighted_mean(&vec![1.0; sample.len()]);
    let mut both = [sample, centers];
    both.iter_mut().flat_map(Matrix::rows_mut).for_each(|row| add_scaled(row, -1.0, &mean));
    let largest = both.iter().flat_map(Matrix::values).fold(0.0, |largest, value| value.abs().max(largest));
    both.iter_mut().flat_map(Matrix::rows_mut).for_each(|row| scale(row, 1.0 / power_of_two_below(largest)));
    both
}

/// The direction of the largest variance, by the power method. It is orthogonal to `other` if that is given.
fn widest_direction(points: View<f64>, other: Option<&[f64]>, stream: &mut Stream) -> Vec<f64> {
    let mut direction: Vec<f64> = (0..points.dim()).map(|_| stream.uniform() - 0.5).collect();
    for _ in 0..POWER_ITERATIONS {
        let mut next = vec![0.0; points.dim()];
        points.iter().for_each(|row| add_scaled(&mut next, dot(row, &direction), row));
        // It is orthogonalized twice. If the data lies on a line, what is left after once is only rounding error,
        // which still points along `other`.
        for other in [other; 2].into_iter().flatten() {
            let along = dot(&next, other);
            add_scaled(&mut next, -along, other);
        }
        normalize(&mut next);
        direction = next;
    }
    direction
}
