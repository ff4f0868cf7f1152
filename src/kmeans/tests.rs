use super::lloyd::{Lloyd, Stop};
use super::*;
use crate::kernel::{Matrix, Real, View, squared_distance};
use crate::random::Stream;

const ALL: &[BlackBox] = &[
    BlackBox::Kmeans,
    BlackBox::KmeansClassic,
    BlackBox::Minibatch,
    #[cfg(feature = "cli")]
    BlackBox::Linfa,
    BlackBox::KmeansParallel,
    BlackBox::Breathing,
];

fn stream(seed: u64) -> Stream {
    Stream::new([seed, 0, 0, 0])
}

fn cluster<T: Real>(black_box: BlackBox, values: &[T], weights: Option<&[f64]>, k: usize) -> Vec<f64> {
    let centers = black_box
        .cluster(View::new(values, 1), weights, crate::kernel::Metric::Euclidean, k, &mut stream(1), &Tally::default())
        .unwrap();
    let mut centers = centers.view().to_f64().into_values();
    centers.sort_by(f64::total_cmp);
    centers
}

fn cost<T: Real>(points: View<T>, centers: View<T>) -> f64 {
    points
        .iter()
        .map(|point| centers.iter().map(|center| squared_distance(point, center)).fold(f64::INFINITY, f64::min))
        .sum()
}

#[test]
fn tight_pairs_far_from_the_origin_are_told_apart_in_f32() {
    let values: Vec<f32> =
        [0.0, 0.25, 1.0, 1.25].iter().flat_map(|offset| [100_000.0 + offset, -100_000.0 - offset]).collect();
    for black_box in [BlackBox::Kmeans, BlackBox::KmeansClassic, BlackBox::Breathing] {
        assert_eq!(cluster(black_box, &values, None, 4), [-100_001.125, -100_000.125, 100_000.125, 100_001.125]);
    }
}

#[test]
fn too_few_distinct_points_come_back_as_they_are() {
    for &black_box in ALL {
        assert_eq!(cluster(black_box, &[0.1, 0.7, 0.1, 0.1, 0.7], None, 4), [0.1, 0.7], "{black_box:?}");
        assert_eq!(cluster(black_box, &[0.3; 5000], None, 2), [0.3], "{black_box:?}");
        assert_eq!(cluster::<f64>(black_box, &[], None, 2), [0.0; 0], "{black_box:?}");
    }
}

#[test]
fn weights_move_the_mean_and_zero_weights_count_for_nothing() {
    for &black_box in ALL {
        let center = cluster(black_box, &[0.0, 4.0, 1000.0], Some(&[3.0, 1.0, 0.0]), 1)[0];
        let tolerance = if black_box == BlackBox::Minibatch { 0.1 } else { 0.0 };
        assert!((center - 1.0).abs() <= tolerance, "{black_box:?}: {center}");
        assert_eq!(cluster(black_box, &[1.0, 2.0], Some(&[0.0, 0.0]), 1), [0.0; 0]);
    }
}

#[test]
fn only_the_classic_seeding_is_drawn_to_weightless_outliers() {
    // Two heavy points a step apart, and twenty far ones that weigh next to nothing.
    let values: Vec<f64> = [0.0, 1.0].into_iter().chain((1..=20).map(|i| 1000.0 * f64::from(i))).collect();
    let weights: Vec<f64> = (0..22).map(|i| if i < 2 { 1e15 } else { 1.0 }).collect();
    assert!(cluster(BlackBox::Kmeans, &values, Some(&weights), 2)[1] < 1.1);
    assert!(cluster(BlackBox::KmeansClassic, &values, Some(&weights), 2)[1] > 1000.0);
}

#[test]
fn an_emptied_cluster_moves_to_a_far_point() {
    let (values, tally) = ([0.0, 1.0, 10.0, 11.0], Tally::default());
    let problem = Problem::euclidean(View::new(&values, 1), &[1.0; 4], &tally);
    let fit = Lloyd::new(problem, Matrix::new(vec![0.0, 500.0], 1)).run(10, Stop::Gain(0.0));
    assert_eq!((fit.centers.values(), fit.cost), (&[0.5, 10.5][..], 1.0));
}

#[test]
fn pruned_iterations_label_exactly_as_a_full_pass_does() {
    // Whole numbers make ties, and an offset makes rounding coarse.
    for (dim, k, offset) in [(1, 9, 0.0), (2, 40, 1e6), (5, 30, 0.0), (20, 700, 0.0)] {
        let (mut stream, tally) = (stream(dim as u64), Tally::default());
        let points = Matrix::new(
            (0..5000 * dim).map(|_| (offset + (40.0 * stream.exponential()).round()) as f32).collect(),
            dim,
        );
        let problem = Problem::euclidean(points.view(), &[1.0; 5000], &tally);
        let seeds = seeding::with_trials(problem, k, 1, 1, &mut stream).remove(0);
        for iterations in [1, 2, 5, 40] {
            let fit = Lloyd::new(problem, seeds.clone()).run(iterations, Stop::Shift(0.0));
            assert_eq!(fit.labels, problem.assign(fit.centers.view()).labels);
            assert!((fit.cost / cost(points.view(), fit.centers.view()) - 1.0).abs() < 1e-6);
        }
    }
}

#[test]
fn breathing_finds_every_cluster_of_a_grid() {
    let mut noise = stream(5);
    let means: Vec<f64> = (0..64).flat_map(|cell| [f64::from(cell % 8), f64::from(cell / 8)]).collect();
    let values: Vec<f64> = means.repeat(60).iter().map(|mean| mean + 0.17 * noise.normal_pair()[0]).collect();
    let points = View::new(&values, 2);
    for seed in 0..5 {
        let centers = BlackBox::Breathing
            .cluster(points, None, crate::kernel::Metric::Euclidean, 64, &mut stream(seed), &Tally::default())
            .unwrap();
        assert!(cost(points, centers.view()) < cost(points, View::new(&means, 2)));
    }
}

#[test]
fn a_single_point_move_improves_on_a_fixed_point_of_lloyd() {
    let (values, tally) = ([0.0, 2.0, 3.2], Tally::default());
    let problem = Problem::euclidean(View::new(&values, 1), &[1.0; 3], &tally);
    let (centers, cost) = hartigan::sweep(problem, &Matrix::new(vec![1.0, 3.2], 1));
    assert_eq!(centers.values(), [0.0, 2.6]);
    assert!((cost - 0.72).abs() < 1e-12);
}
