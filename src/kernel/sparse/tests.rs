use super::*;
use crate::kernel::{Matrix, Metric, Real, squared_distance};
use crate::random::Stream;

/// Rows of up to 8 values in 40 columns. `large` is added to column 3 of every row, and to column 7 of every third.
fn rows<T: Real>(count: usize, large: f64, stream: &mut Stream) -> SparseMatrix<T> {
    let mut rows = SparseMatrix::empty(40);
    for row in 0..count {
        let mut entries: Vec<_> =
            (0..stream.below(9)).map(|_| (stream.below(40) as u32, stream.uniform() - 0.3)).collect();
        entries.extend([(3, large), (7, if row % 3 == 0 { large } else { 0.0 })]);
        rows.push_unsorted(&mut entries);
    }
    rows
}

fn check_against_dense<T: Real>(large: f64) {
    let mut stream = Stream::new([1; 4]);
    for k in [1, 2, 17, 100] {
        let (points, mut centers) = (rows::<T>(300, large, &mut stream), rows::<T>(k, large, &mut stream));
        // A repeated center must never win, and a row that is a center has the distance 0.
        centers.extend(centers.view().gather([0]).view());
        centers.push(points.row(5));
        let finder = SparseFinder::new(centers.view());
        let (mut labels, mut distances) = (vec![0; 300], vec![0.0; 300]);
        let mut table = vec![T::default(); 300 * centers.len()];
        finder.nearest(points.view(), &mut labels, &mut distances);
        finder.distance_table(points.view(), &mut table);
        let (points, centers): (Matrix<f64>, Matrix<f64>) = (points.view().to_dense(), centers.view().to_dense());
        for (row, found) in table.chunks(centers.len()).enumerate() {
            let right: Vec<f64> =
                centers.view().iter().map(|center| squared_distance(points.row(row), center)).collect();
            let least = right.iter().copied().fold(f64::INFINITY, f64::min);
            assert!(right[labels[row] as usize] <= least * (1.0 + 1e-12), "row {row}, k = {k}, large = {large}");
            assert!((distances[row] - least).abs() <= 1e-12 * least, "{} is not {least}", distances[row]);
            assert_ne!(labels[row] as usize, k);
            for (found, right) in found.iter().zip(right) {
                assert!((found.to_f64() - right).abs() <= 100.0 * T::EPSILON * right, "{found} is not {right}");
            }
        }
    }
}

#[test]
fn labels_and_distances_are_those_of_the_dense_rows_however_large_a_column() {
    for large in [0.0, 3.0, 1e3, 1e8, 1e15] {
        check_against_dense::<f32>(large);
        check_against_dense::<f64>(large);
    }
}

#[test]
fn a_mean_counts_the_zeros_and_keeps_a_constant_exact() {
    let mut rows = SparseMatrix::<f64>::empty(1 << 31);
    for entries in [vec![(0, 0.1), (9, 4.0)], vec![(0, 0.1)], vec![(0, 0.1), (1 << 30, 8.0)]] {
        rows.push_entries(entries);
    }
    let mut sums = SparseSums::of(rows.view().slice(0..2), &[1, 1], Some(&[1.0, 2.0]), 2);
    sums.merge(&SparseSums::of(rows.view().slice(2..3), &[1], Some(&[1.0]), 2));
    let mut centers = rows.view().gather([0, 0]);
    sums.recenter_all(&mut centers, Metric::Euclidean);
    assert_eq!(sums.weights, [0.0, 4.0]);
    assert_eq!(centers.row(0).iter().collect::<Vec<_>>(), [(0, 0.1), (9, 4.0)]);
    assert_eq!(centers.row(1).iter().collect::<Vec<_>>(), [(0, 0.1), (9, 1.0), (1 << 30, 2.0)]);
}

#[test]
fn a_canonical_copy_sorts_adds_up_and_leaves_out_zeros() {
    let given = SparseView::new(&[0, 5, 5], &[4, 1, 4, 2, 1], &[1.0f32, 2.0, 0.5, 0.0, -2.0], 5);
    assert!(given.is_consistent() && !given.is_canonical());
    assert_eq!(
        given.to_canonical().view().to_dense::<f32>().values(),
        [0.0, 0.0, 0.0, 0.0, 1.5, 0.0, 0.0, 0.0, 0.0, 0.0]
    );
    assert_eq!(given.to_canonical().view().entries().columns, [4]);
    for (starts, columns) in [(&[0, 3][..], &[0, 1][..]), (&[1, 0], &[0, 1]), (&[0, 2], &[0, 5]), (&[], &[])] {
        assert!(!SparseView::new(starts, columns, &[1.0f32, 1.0], 5).is_consistent());
    }
}
