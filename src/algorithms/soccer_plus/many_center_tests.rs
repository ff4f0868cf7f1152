//! The sweeps, and the steps in two levels.

use ndarray::{Array2, ArrayView2};

use super::tests::sorted_clusters;
use crate::kernel::{Matrix, Metric, squared_distance};
use crate::random::Stream;
use crate::{Clustering, Effort, Options, cluster};

fn as_array(points: &Matrix<f64>) -> Array2<f64> {
    Array2::from_shape_vec((points.len(), points.dim()), points.values().to_vec()).unwrap()
}

fn noise(rows: usize, dim: usize) -> Array2<f64> {
    let mut stream = Stream::new([9, 0, 0, 0]);
    Array2::from_shape_simple_fn((rows, dim), || stream.uniform() - 0.5)
}

fn by(method: &str, points: ArrayView2<f64>, options: &Options) -> Clustering<f64> {
    let found = cluster(points, options).unwrap();
    assert_eq!(found.method, method);
    found
}

#[test]
fn the_sweeps_find_every_tight_group_even_those_of_one_row() {
    // Half of the groups are single rows, most of which the start does not see.
    let sizes: Vec<usize> = (0..1000).map(|group| [1, 1, 5, 125][group % 4]).collect();
    for noise in [0.0, 1e-6, 1e-2] {
        let (points, _) = sorted_clusters(&sizes, 16, noise);
        for effort in [Effort::Fast, Effort::Default] {
            let found = by("sweeps", as_array(&points).view(), &Options::new(1000).effort(effort));
            let (mut found_sizes, mut sizes) = (found.sizes, sizes.clone());
            found_sizes.sort_unstable();
            sizes.sort_unstable();
            assert_eq!(found_sizes, sizes, "{noise}, {effort:?}");
            // Uniform noise has a variance of a twelfth of its width squared, and each mean saves one row's worth.
            let least = noise * noise / 12.0 * 16.0 * (points.len() - 1000) as f64;
            assert!(found.cost <= 1.01 * least, "{} against {least}", found.cost);
        }
    }
}

#[test]
fn the_sweeps_give_fewer_distinct_rows_a_center_each() {
    let (points, _) = sorted_clusters(&[60; 500], 16, 0.0);
    let found = by("sweeps", as_array(&points).view(), &Options::new(900));
    assert_eq!((found.cost, found.sizes), (0.0, vec![60; 500]));
}

#[test]
fn with_few_rows_to_a_center_the_sweeps_end_far_below_lloyd_under_any_metric_and_weights() {
    let points = noise(12_000, 64);
    let weights = (0..12_000).map(|row| if row % 2000 == 0 { 1e6 } else { (row % 4) as f64 });
    for vary in
        [&(|options| options) as &dyn Fn(Options) -> Options, &|options| options.metric(Metric::Cosine), &|options| {
            options.weights(weights.clone())
        }]
    {
        let options = vary(Options::new(1000).effort(Effort::Fast));
        let swept = by("sweeps", points.view(), &options);
        let heavy_first =
            (0..1000).map(|center| if center < 6 { 2000 * center } else { 4 * center + 1 }).collect::<Vec<_>>();
        let lloyd =
            by("lloyd", points.view(), &options.clone().init(points.select(ndarray::Axis(0), &heavy_first).view()));
        assert!(swept.cost < 0.97 * lloyd.cost, "{} against {}", swept.cost, lloyd.cost);
        let polished = cluster(points.view(), &options.init(swept.centers.view())).unwrap();
        assert!(polished.cost > 0.995 * swept.cost, "{} against {}", polished.cost, swept.cost);
    }
}

/// Each weight is 1.01 times the next, so no clustering costs much less than one with a center on each heavy row.
#[test]
fn under_steep_weights_the_sweeps_give_the_heavy_rows_a_center_each_in_one_exchange() {
    let points = noise(12_000, 64);
    let weights = (0..12_000).map(|row| 1.01f64.powi(-row.min(2000)));
    let options = Options::new(1000).effort(Effort::Fast).weights(weights);
    let swept = by("sweeps", points.view(), &options);
    let on_heavy_rows = by("lloyd", points.view(), &options.init(points.slice(ndarray::s![..1000, ..])));
    assert!(
        swept.cost < 1.03 * on_heavy_rows.cost && swept.exchanges == 1,
        "{} against {}",
        swept.cost,
        on_heavy_rows.cost
    );
}

#[test]
fn the_sweeps_keep_to_the_limits_and_take_as_many_centers_as_rows() {
    let points = noise(6000, 32);
    let fast = |k| Options::new(k).effort(Effort::Fast);
    assert_eq!(by("sweeps", points.view(), &fast(6000)).cost, 0.0);
    let points = noise(16_000, 32);
    let free = by("sweeps", points.view(), &fast(2000));
    let limited = by("sweeps", points.view(), &fast(2000).max_exchanges(1));
    assert!(limited.exchanges == 1 && (limited.cost / free.cost - 1.0).abs() < 0.01);
    let thin = by("sweeps", points.view(), &fast(2000).coordinator_memory(1));
    assert!(
        thin.sizes.len() == 2000 && thin.cost > free.cost && thin.cost < 1.15 * free.cost,
        "{}",
        thin.cost / free.cost
    );
}

/// Bytes cannot tell the rows of one clump apart, so the shortlists would be arbitrary.
#[test]
fn clumps_far_apart_cost_what_they_would_close_together() {
    let costs = [10.0, 1e7].map(|gap| {
        let mut points = noise(27_000, 12);
        points.outer_iter_mut().enumerate().for_each(|(row, mut point)| point[row % 3] += gap);
        cluster(points.view(), &Options::new(800)).unwrap().cost
    });
    assert!((costs[1] / costs[0] - 1.0).abs() < 0.03, "{costs:?}");
}

#[test]
fn steps_in_two_levels_find_every_cluster_on_a_sample_and_on_the_machines() {
    let (points, cost) = sorted_clusters(&[70; 1000], 24, 0.2);
    for (method, memory) in [("sample-steps", 1 << 30), ("machine-steps", 1)] {
        let found = by(method, as_array(&points).view(), &Options::new(1000).coordinator_memory(memory));
        assert!(found.cost < cost, "{method}: {} against {cost}", found.cost);
    }
}

#[test]
fn approximate_labels_are_nearly_all_exact_and_say_so() {
    let mut points = noise(40_000, 32);
    points.columns_mut().into_iter().zip(1..).for_each(|(mut column, rank)| column /= f64::from(rank).sqrt());
    let options = Options::new(3000).effort(Effort::Fast);
    let (exact, fitted) =
        (by("sweeps", points.view(), &options), by("sweeps", points.view(), &options.approximate_labels(true)));
    assert_eq!((&fitted.centers, exact.exact_label_share), (&exact.centers, None));
    assert_eq!(exact.model.predict(points.view()).unwrap().cost, exact.cost);
    let predicted = exact.model.clone().approximate_labels(true).predict(points.view()).unwrap();
    for (labels, cost, claimed) in [
        (fitted.labels, fitted.cost, fitted.exact_label_share),
        (predicted.labels, predicted.cost, predicted.exact_label_share),
    ] {
        let share = labels.iter().zip(&exact.labels).filter(|(a, b)| a == b).count() as f64 / 40_000.0;
        assert!((0.99..1.0).contains(&share) && (claimed.unwrap() - share).abs() < 0.005, "{share}, {claimed:?}");
        let of_row = |(row, &label): (usize, &usize)| {
            squared_distance(points.row(row).as_slice().unwrap(), exact.centers.row(label).as_slice().unwrap())
        };
        assert!((labels.iter().enumerate().map(of_row).sum::<f64>() / cost - 1.0).abs() < 1e-12 && cost > exact.cost);
    }
    let few = exact.model.approximate_labels(true).predict(points.slice(ndarray::s![..500, ..])).unwrap();
    assert_eq!((&few.labels[..], few.exact_label_share), (&exact.labels[..500], Some(1.0)));
}
