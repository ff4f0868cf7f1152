use super::plan::Plan;
use super::*;
use crate::algorithms::fixtures_for_tests::{Run, rough, run, stepped_sample};
use crate::algorithms::tests::optimum_on_a_line;
use crate::algorithms::{Algorithm, Name, Parameters};
use crate::engine::{Partition, Shares};
use crate::kernel::{Matrix, Precision, View, squared_distance};
use crate::kmeans::{Breathing, Problem, quick, span, work_per_distance};
use crate::random::Stream;

pub fn at(effort: Effort) -> Algorithm {
    Algorithm::new(Name::SoccerPlus, Parameters { effort: Some(effort), ..Parameters::default() })
}

/// With a memory that holds no useful sample.
pub fn on_machines(effort: Effort) -> Algorithm {
    Algorithm::new(Name::SoccerPlus, Parameters { coordinator_memory: Some(1), ..at(effort).parameters })
}

/// Runs soccer-plus on data whose shape must make it take mini-batch steps: on a sample, and then on the machines.
fn stepped<T: Real>(effort: Effort, points: View<T>, k: usize, machines: usize) -> [Run<T>; 2] {
    [(at(effort), "sample-steps"), (on_machines(effort), "machine-steps")].map(|(algorithm, method)| {
        assert_eq!(algorithm.dense_method_name(points.len(), points.dim(), k), method);
        run(algorithm, points, k, machines, 1)
    })
}

/// Clusters of these sizes, one after another, and what they cost around their true centers.
pub fn sorted_clusters(sizes: &[usize], dim: usize, noise: f64) -> (Matrix<f64>, f64) {
    let mut stream = Stream::new([5, 0, 0, 0]);
    let (mut values, mut cost) = (Vec::new(), 0.0);
    for &size in sizes {
        let center: Vec<f64> = (0..dim).map(|_| stream.uniform()).collect();
        for x in std::iter::repeat_n(center, size).flatten() {
            let offset = noise * (stream.uniform() - 0.5);
            cost += offset * offset;
            values.push(x + offset);
        }
    }
    (Matrix::new(values, dim), cost)
}

#[test]
fn the_steps_find_every_cluster_of_a_sorted_file_even_those_of_one_row() {
    for (k, dim, effort, machines) in
        [(300, 12, Effort::Default, 1), (300, 12, Effort::Default, 40), (50, 100, Effort::Fast, 3)]
    {
        let sizes: Vec<usize> = (1..=k).map(|rank| (25_000.0 / (rank as f64).powf(1.8)).ceil() as usize).collect();
        let (points, planted) = sorted_clusters(&sizes, dim, 1e-3);
        for Run { cost, .. } in stepped(effort, points.view().rounded::<f32>().view(), k, machines) {
            assert!(cost <= planted, "{cost} against {planted}");
        }
    }
}

#[test]
fn the_steps_work_at_any_size_of_value() {
    fn relative_cost<T: Real>(unit: f64) -> [f64; 2] {
        let (points, planted) = sorted_clusters(&[700; 32], 100, 0.1);
        let scaled = Matrix::new(points.values().iter().map(|x| T::from_f64(x * unit)).collect(), 100);
        stepped(Effort::Fast, scaled.view(), 90, 3).map(|run| run.cost / unit / unit / planted)
    }
    let largest = |precision: Precision| precision.largest_coordinate(100) / 2.0;
    let costs = [
        relative_cost::<f32>(1.0),
        relative_cost::<f32>(1e-8),
        relative_cost::<f32>(largest(Precision::F32)),
        relative_cost::<f64>(1e-120),
        relative_cost::<f64>(largest(Precision::F64)),
    ];
    assert!(costs.as_flattened().iter().all(|cost| (0.97..0.995).contains(cost)), "{costs:?}");
}

#[test]
fn few_distinct_points_cost_nothing() {
    for (distinct, k) in [(1, 300), (200, 300), (300, 300)] {
        let points = sorted_clusters(&vec![45_000 / distinct; distinct], 12, 0.0).0.view().rounded::<f32>();
        assert_eq!(at(Effort::Default).dense_method_name(points.len(), 12, k), "sample-steps");
        let shares = Shares::new(Partition::Contiguous, points.len(), 4);
        let mut engine = Engine::local(points.view(), &shares, [0, 0]);
        let scored = crate::cluster::find_centers(&mut engine, at(Effort::Default), k, Default::default()).unwrap();
        assert_eq!((scored.centers.len(), scored.cost), (distinct, 0.0));
    }
}

#[test]
fn on_heavy_tails_the_steps_come_near_the_search() {
    let points = rough(45_000, 12, 30.0, 2);
    let shares = Shares::new(Partition::Contiguous, points.len(), 2);
    let mut engine = Engine::local(points.view(), &shares, [0, 0]);
    let plan = at(Effort::Fast).method::<SoccerPlus>().plan::<f32>(points.len(), 12, 300);
    let plan = Plan { strategy: Strategy::Search, round_size: 19_200, round_cells: 400, ..plan };
    let centers = search::run(&mut engine, plan, BlackBox::Breathing).unwrap().0;
    let searched = crate::cluster::score(&mut engine, centers.into(), Default::default()).unwrap().cost;
    for Run { cost, .. } in stepped(Effort::Default, points.view(), 300, 2) {
        assert!(cost < 1.02 * searched, "{cost} against {searched}");
    }
}

#[test]
fn the_thread_count_changes_no_bit_of_the_steps() {
    let (points, k) = stepped_sample();
    let [one, seven] = [1, 7].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| stepped(Effort::Fast, points.view(), k, 3)).map(|Run { solution, cost, accounts }| {
            (solution.centers, cost.to_bits(), accounts.traffic, accounts.coordinator_distances)
        })
    });
    assert!(one == seven);
}

#[test]
fn the_machines_do_the_work_and_their_replies_do_not_grow_with_their_number() {
    let mut stream = Stream::new([9, 0, 0, 0]);
    let points = Matrix::new((0..256_000 * 4).map(|_| stream.uniform() as f32).collect(), 4);
    let [few, many] =
        [100, 1000].map(|machines| run(on_machines(Effort::Fast), points.view(), 256, machines, 1).accounts);
    assert!(few.coordinator_distances * 10 < few.machine_distances);
    assert!(many.traffic.bytes_up < 2 * few.traffic.bytes_up);
    let foreseen = on_machines(Effort::Fast).dense_distances(256_000, 4, 256).unwrap();
    assert!((0.9..1.1).contains(&(few.machine_distances as f64 / foreseen)), "{} {foreseen}", few.machine_distances);
}

#[test]
fn the_search_keeps_to_its_budget() {
    let points = rough(20_000, 8, 30.0, 3);
    let pass = 20_000.0 * 100.0 * work_per_distance(8);
    let work = |budget: f64| {
        let (weights, tally) = (vec![1.0; points.len()], Default::default());
        let problem = Problem::euclidean(points.view(), &weights, &tally);
        let breathing = Breathing { budget, ..Breathing::STANDARD };
        assert_eq!(breathing.cluster(problem, None, 100, &mut Stream::new([0; 4])).len(), 100);
        tally.count() as f64 * work_per_distance(8)
    };
    let [tight, ample] = [10.0, 100.0].map(|passes| work(passes * pass) / pass);
    // The iteration that crosses the limit is finished.
    assert!(tight < 12.0 && (40.0..102.0).contains(&ample), "{tight}, {ample}");
}

#[test]
fn a_few_very_wide_rows_are_clustered_in_their_span() {
    // The second is too tight for the span's coordinates, and falls back on the rows themselves.
    for noise in [1.0, 1e-4] {
        let (points, planted) = sorted_clusters(&[20; 5], 1000, noise);
        let points = points.view().rounded::<f32>();
        assert!(span::is_worthwhile(100, 1000, 5));
        let [five, ten] = [5, 10].map(|k| run(at(Effort::Default), points.view(), k, 1, 0));
        // Each mean saves one row's worth, and a further center at least as much again.
        let [five, ten] = [five, ten].map(|run| run.cost / planted);
        assert!((0.94..0.96).contains(&five) && ten < 0.9, "{five}, {ten}");
        let (weights, tally) = (vec![1.0; 100], Default::default());
        let problem = Problem::euclidean(points.view(), &weights, &tally);
        let within = span::cluster(problem, |within| quick(within, 5, 9, &mut Stream::new([0; 4])));
        assert_eq!(within.is_some(), noise == 1.0);
    }
}

/// A cluster of whole tight groups costs the squared distances between their means, so the best one can be found by
/// trying every pair.
#[test]
fn of_one_tight_group_too_many_the_nearest_two_share_a_center() {
    for (groups, size, method) in [(65, 400, "sample-steps"), (65, 100, "search"), (21, 10, "search")] {
        let (points, within) = sorted_clusters(&vec![size; groups], 128, 1e-3);
        let means = points.view().gather((0..groups).map(|group| group * size));
        let gaps = (0..groups).flat_map(|a| (0..a).map(move |b| (a, b)));
        let least_gap = gaps.map(|(a, b)| squared_distance(means.row(a), means.row(b))).fold(f64::MAX, f64::min);
        let optimum = within + least_gap * size as f64 / 2.0;
        assert_eq!(at(Effort::Default).dense_method_name(points.len(), 128, groups - 1), method);
        let cost = run(at(Effort::Default), points.view().rounded::<f32>().view(), groups - 1, 3, 0).cost;
        assert!((cost / optimum - 1.0).abs() < 1e-3, "{cost} against {optimum}");
    }
}

#[test]
fn two_far_rows_share_a_center_where_that_is_cheapest() {
    // Each far row is nearer to the origin than to the other, so Lloyd's algorithm never joins them. But together they
    // cost (7² + 9²) / 2, and the nearer one costs 3² + 9² at the origin.
    let mut points = Matrix::new(vec![0.0; 2 * 5000], 2);
    points.push(&[10.0, 0.0, 3.0, 9.0]);
    assert_eq!(run(at(Effort::Default), points.view(), 2, 1, 0).cost, 65.0);
}

#[test]
fn the_best_effort_finds_the_optimum_on_a_line() {
    for (seed, k) in [(0, 7), (1, 20), (2, 40)] {
        let mut stream = Stream::new([seed, 0, 0, 0]);
        let points = Matrix::new((0..400).map(|_| stream.exponential() as f32).collect(), 1);
        let cost = run(at(Effort::Best), points.view(), k, 1, seed).cost;
        assert!(cost < optimum_on_a_line(points.values(), k) * (1.0 + 1e-6), "k = {k}");
    }
}
