//! k-means from a spectral start (Awasthi and Sheffet, 2012), which each machine of k-FED runs.
//!
//! The points are projected on their first k singular vectors, and clustered there. A cluster's core is the points that
//! are at least three times as far from every other center. Lloyd's algorithm then starts from the cores' means.

use super::problem::{Assignment, Problem};
use super::standard::{MAX_ITERATIONS, converged, quick};
use crate::kernel::vector::{add_scaled, dot, orthonormalize};
use crate::kernel::{CellSums, Isa, Matrix, Real, power_of_two_below};
use crate::random::Stream;

/// Rounds of subspace iteration. The method assumes separated clusters, whose subspace a few rounds find.
const SUBSPACE_ITERATIONS: usize = 4;
/// The square of that factor of three.
const CORE_RATIO: f64 = 9.0;

/// There must be a point.
pub fn cluster<T: Real>(problem: Problem<T>, k: usize, stream: &mut Stream) -> Matrix<T> {
    let projected = (k < problem.points.dim()).then(|| project(problem, k, stream));
    let in_subspace = Problem { points: projected.as_ref().map_or(problem.points, Matrix::view), ..problem };
    let rough = quick(in_subspace, k, MAX_ITERATIONS, stream);
    let Assignment { labels, first, second } = in_subspace.assign(rough.view());

    // A cluster that has no core is taken whole.
    let is_in_core = |row: usize| CORE_RATIO * first[row].to_f64() <= second[row].to_f64();
    let (mut has_core, mut members) = (vec![false; rough.len()], vec![0; rough.len()]);
    for (row, &label) in labels.iter().enumerate() {
        has_core[label as usize] |= is_in_core(row);
        members[label as usize] = row;
    }
    let counts = |row: usize| is_in_core(row) || !has_core[labels[row] as usize];
    let mut centers = problem.points.gather(members);
    let mut sums = CellSums::new(centers.len(), centers.dim());
    sums.add(
        problem.points.into(),
        centers.view(),
        &labels,
        |row| if counts(row) { problem.weights[row] } else { 0.0 },
    );
    sums.recenter_all(&mut centers, problem.metric);
    converged(problem, centers)
}

/// The points' coordinates on their first `rank` right singular vectors.
fn project<T: Real>(problem: Problem<T>, rank: usize, stream: &mut Stream) -> Matrix<T> {
    let (points, dim) = (problem.points, problem.points.dim());
    // The products are taken in f64 and in this unit, so that their squares cannot overflow.
    let unit = power_of_two_below(points.values().iter().fold(0.0, |largest, value| value.to_f64().abs().max(largest)));
    let mut axes: Vec<f64> = (0..rank * dim).map(|_| stream.uniform() - 0.5).collect();
    let mut coordinates = Vec::with_capacity(points.len() * rank);
    problem.tally.add((2 * SUBSPACE_ITERATIONS + 1) * points.len() * rank);
    Isa::current().vectorize(
        #[inline(always)]
        || {
            let mut row = vec![0.0; dim];
            for iteration in 0..=SUBSPACE_ITERATIONS {
                let mut next = vec![0.0; rank * dim];
                orthonormalize(&mut axes, dim);
                for (point, weight) in points.iter().zip(problem.weights) {
                    row.iter_mut().zip(point).for_each(|(scaled, value)| *scaled = value.to_f64() / unit);
                    for (axis, next) in axes.chunks_exact(dim).zip(next.chunks_exact_mut(dim)) {
                        match dot(&row, axis) {
                            along if iteration < SUBSPACE_ITERATIONS => add_scaled(next, weight * along, &row),
                            along => coordinates.push(T::from_f64(along * unit)),
                        }
                    }
                }
                axes = next;
            }
        },
    );
    Matrix::new(coordinates, rank)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::squared_distance;
    use crate::kmeans::Tally;

    #[test]
    fn the_projection_keeps_the_distances_of_points_that_lie_in_a_plane() {
        let mut stream = Stream::new([1, 0, 0, 0]);
        let mut point = |_| {
            let [x, y] = stream.normal_pair();
            (0..30).map(move |column| x * f64::from(column).sin() + y * f64::from(column % 3))
        };
        let (points, tally) = (Matrix::new((0..50).flat_map(&mut point).collect(), 30), Tally::default());
        let projected = project(Problem::euclidean(points.view(), &[1.0; 50], &tally), 2, &mut stream);
        for row in 1..50 {
            let [before, after] = [&points, &projected].map(|points| squared_distance(points.row(0), points.row(row)));
            assert!((after / before - 1.0).abs() < 1e-9);
        }
    }
}
