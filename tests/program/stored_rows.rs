//! The library on sparse and narrow rows: for given centers, each has the labels and the cost of its dense f64 copy.

use half::{bf16, f16};
use ndarray::{Array2, Axis};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use soccer_bench::{Error, Metric, Options, Rows, fit};

use crate::sandbox::noise;

/// The distances are taken here, with none of the library's code. A label may differ only where they tie to 10⁻⁶.
fn check(rows: &Rows, points: &Array2<f64>, centers: &Array2<f64>, metric: Metric) {
    let options = Options::new(centers.nrows()).init(centers.view()).max_passes(0).metric(metric);
    let fitted = fit(rows, &options).unwrap();
    let predicted = fitted.model.predict_rows(rows).unwrap();
    assert_eq!((&predicted.labels, predicted.cost), (&fitted.labels, fitted.cost));
    let in_space = |points: &Array2<f64>| match metric {
        Metric::Cosine => points / &points.map_axis(Axis(1), |row| (2.0 * row.dot(&row)).sqrt()).insert_axis(Axis(1)),
        _ => points.clone(),
    };
    let (points, centers, mut cost) = (in_space(points), in_space(centers), 0.0);
    for (row, &label) in points.rows().into_iter().zip(&fitted.labels) {
        let squares: Vec<f64> =
            centers.rows().into_iter().map(|center| (&row - &center).mapv(|gap| gap * gap).sum()).collect();
        let least = squares.iter().copied().fold(f64::INFINITY, f64::min);
        assert!(squares[label] <= least * (1.0 + 1e-6) + 1e-12, "{} against {least}", squares[label]);
        cost += least;
    }
    assert!((fitted.cost - cost).abs() <= 1e-6 * cost + 1e-12, "{} against {cost}", fitted.cost);
}

/// Picks among the values, or else takes one that is between the first two.
fn table(rows: usize, dim: usize, seed: usize, values: &[f64]) -> Array2<f64> {
    Array2::from_shape_fn((rows, dim), |(row, column)| {
        let pick = noise(seed + row, column) * (values.len() + 1) as f64;
        values.get(pick as usize).copied().unwrap_or(values[0] + (values[1] - values[0]) * pick.fract())
    })
}

/// Means of two rows, as a fit might find them, which f32 can hold.
fn centers_among(points: &Array2<f64>, k: usize) -> Array2<f64> {
    let last = points.nrows() - 1;
    Array2::from_shape_fn((k, points.ncols()), |(row, column)| {
        f64::from((0.75 * points[[row, column]] + 0.25 * points[[last - row, column]]) as f32)
    })
}

proptest! {
    #![proptest_config(Config { cases: 12, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn narrow_rows_are_measured_as_their_dense_copy(
        seed in 0..1_000_000usize,
        dim in prop_oneof![8..300usize, Just(70_000)],
        k in 1..6usize,
        metric in prop_oneof![Just(Metric::Euclidean), Just(Metric::Cosine)],
    ) {
        let count = if dim < 1000 { 1200 } else { 12 };
        let against = |rows: Rows, points: Array2<f64>| check(&rows, &points, &centers_among(&points, k), metric);
        let bytes = table(count, dim, seed, &[0.0, 255.0]).mapv(|value| value as u8);
        against(Rows::u8(bytes.view()), bytes.mapv(f64::from));
        let signed = table(count, dim, seed, &[-128.0, 127.0, 0.0]).mapv(|value| value as i8);
        against(Rows::i8(signed.view()), signed.mapv(f64::from));
        let halves = table(count, dim, seed, &[-65_504.0, 65_504.0, 6e-8]).mapv(f16::from_f64);
        against(Rows::f16_bits(halves.mapv(f16::to_bits).view()), halves.mapv(f64::from));
        // This one is column-major, and so is copied.
        let brains = table(dim, count, seed, &[-1e9, 3e10, 256.0]).mapv(bf16::from_f64).reversed_axes();
        against(Rows::bf16_bits(brains.mapv(bf16::to_bits).view()), brains.mapv(f64::from));
    }

    #[test]
    fn sparse_rows_are_measured_as_their_dense_copy(
        seed in 0..1_000_000usize,
        dim in prop_oneof![3..40usize, 300..3000usize],
        k in 1..40usize,
        constant in prop_oneof![Just(0.0), Just(1.0), Just(1e4), Just(1e12)],
    ) {
        // The columns are unsorted and may repeat, some values are zero, and without the constant some rows are empty.
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        let mut points = Array2::zeros((400, dim));
        for row in 0..400 {
            let column = |at: usize| 1 + (noise(seed + row, at).powi(3) * (dim - 1) as f64) as usize;
            let entry = |at: usize| (column(at), (noise(at, seed + row) * 9.0).floor() / 4.0 - 0.5);
            for (column, value) in (0..row % 12).map(entry).chain([(0, constant)]) {
                columns.push(column as u32);
                values.push(value as f32);
                points[[row, column]] += f64::from(value as f32);
            }
            starts.push(columns.len());
        }
        let doubles: Vec<f64> = values.iter().copied().map(f64::from).collect();
        let centers = centers_among(&points, k);
        check(&Rows::sparse(&starts, &columns, &values, dim).unwrap(), &points, &centers, Metric::Euclidean);
        let rows = Rows::sparse(&starts, &columns, &doubles, dim).unwrap();
        check(&rows, &points, &centers, Metric::Euclidean);
        if constant > 0.0 {
            check(&rows, &points, &centers, Metric::Cosine);
        }
    }
}

#[test]
fn arrays_that_are_no_matrix_are_refused() {
    for (starts, columns, dim) in
        [(&[0, 2][..], &[0, 9][..], 9), (&[0, 3], &[0, 1], 9), (&[], &[], 9), (&[0, 1], &[0], 1 << 32)]
    {
        assert!(matches!(Rows::sparse(starts, columns, &[1.0, 2.0], dim), Err(Error::BadSparse(_))));
    }
}
