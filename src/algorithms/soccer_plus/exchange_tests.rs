//! The limits on exchanges and on the coordinator's memory.

use super::tests::{at, on_machines, sorted_clusters};
use crate::algorithms::fixtures_for_tests::{rough, run, stepped_sample};
use crate::algorithms::{Algorithm, Effort, Name, Parameters};
use crate::engine::requests::{DrawRows, quotas};
use crate::engine::{Data, Engine, Partition, Shares, WeightUnit};
use crate::kernel::{Matrix, View};
use crate::random::Stream;
use crate::{Options, choose_k, cluster};

fn uniform(rows: usize, dim: usize) -> Matrix<f32> {
    let mut stream = Stream::new([11, 0, 0, 0]);
    Matrix::new((0..rows * dim).map(|_| stream.uniform() as f32).collect(), dim)
}

fn as_array(points: &Matrix<f32>) -> ndarray::ArrayView2<'_, f32> {
    ndarray::ArrayView2::from_shape((points.len(), points.dim()), points.values()).unwrap()
}

#[test]
fn no_limit_is_exceeded_whatever_the_method_and_the_weights() {
    for (points, k) in [(rough(60_000, 3, 30.0, 1), 6), stepped_sample(), (uniform(70_000, 100), 30)] {
        let weights = (0..points.len()).map(|row| if row % 997 == 0 { 1e5 } else { (row % 5) as f64 });
        let plain = Options::new(k).effort(Effort::Fast).machines(3);
        for options in [plain.clone().weights(weights), plain.clone().coordinator_memory(1), plain.max_passes(20)] {
            for most in [1, 2, 3, 4, 7] {
                let found = cluster(as_array(&points), &options.clone().max_exchanges(most)).unwrap();
                assert!((1..=most).contains(&found.exchanges) && found.centers.nrows() == k, "{most}, k = {k}");
            }
        }
    }
}

#[test]
fn a_range_of_k_and_a_warm_start_keep_to_the_limit_too() {
    let (points, _) = sorted_clusters(&[9000; 4], 3, 0.2);
    let points = points.view().rounded::<f32>();
    for most in [1, 2, 3] {
        let options = Options::new(4).effort(Effort::Fast).max_exchanges(most);
        let suggested = choose_k(as_array(&points), 3..=5, &options).unwrap().suggested.unwrap();
        assert_eq!((suggested.exchanges, suggested.centers.nrows()), (most, 4));
        // Three of these centers begin without rows, and moving them takes an exchange.
        let refined = cluster(as_array(&points), &options.init(ndarray::Array2::<f64>::zeros((4, 3)).view())).unwrap();
        assert_eq!((refined.exchanges, refined.method.as_str()), (most, "lloyd"));
    }
}

#[test]
fn one_exchange_is_enough_to_find_outliers() {
    let mut points = uniform(200_000, 2);
    points.push(&[1e4, 0.0, 0.0, 1e4]);
    for most in [1, 2] {
        let cost = cluster(as_array(&points), &Options::new(3).effort(Effort::Fast).max_exchanges(most)).unwrap().cost;
        // The unit square costs 1/6 a row.
        assert!((cost * 6.0 / 200_000.0 - 1.0).abs() < 0.01, "{most}: {cost}");
    }
}

#[test]
fn one_exchange_that_misses_a_rare_point_gives_fewer_centers_and_no_second_exchange() {
    // The rare point lies between the others, so it is not among the farthest.
    let mut points = Matrix::new([-1.0, 1.0, 1.0].repeat(200_000), 1);
    points.push(&[0.25]);
    let found = cluster(as_array(&points), &Options::new(3).effort(Effort::Fast).max_exchanges(1)).unwrap();
    assert_eq!((found.exchanges, found.centers.nrows(), found.cost), (1, 2, 0.5625));
}

#[test]
fn a_dozen_exchanges_are_enough_for_tails_that_take_the_best_effort_more() {
    let mut stream = Stream::new([3, 0, 0, 0]);
    let points = Matrix::new((0..300_000).map(|_| (40.0 * stream.uniform()).exp2() as f32).collect(), 1);
    let small = |effort| {
        let parameters = Parameters { coordinator_memory: Some(2000), ..at(effort).parameters };
        run(Algorithm::new(Name::SoccerPlus, parameters), points.view(), 5, 4, 0)
    };
    let [default, best] = [Effort::Default, Effort::Best].map(small);
    let exchanges = [&default, &best].map(|run| run.accounts.traffic.exchanges);
    assert!(exchanges[0] <= 12 && exchanges[1] > 12 && default.cost < 1.01 * best.cost, "{exchanges:?}");
}

#[test]
fn a_sample_of_bytes_keeps_to_the_memory_and_costs_what_steps_on_the_machines_do() {
    let (points, memory) = (uniform(60_000, 100), 1_000_000);
    let parameters = Parameters { coordinator_memory: Some(memory), ..at(Effort::Default).parameters };
    let sampled = run(Algorithm::new(Name::SoccerPlus, parameters), points.view(), 40, 3, 0);
    let stepped = run(on_machines(Effort::Default), points.view(), 40, 3, 0);
    let drawn = sampled.accounts.by_round[1].traffic;
    assert!(drawn.bytes_up <= memory as u64 && drawn.points_up > memory as u64 / 120, "{drawn:?}");
    assert!(sampled.accounts.traffic.exchanges <= 12 && stepped.accounts.traffic.exchanges > 60);
    assert!(sampled.cost < 1.001 * stepped.cost, "{} against {}", sampled.cost, stepped.cost);
}

#[test]
fn a_sample_that_cannot_fit_is_announced_unless_the_exchanges_are_limited() {
    let warning = |algorithm: Algorithm| algorithm.caveat(100_000_000, 768, 100_000).map(|text| text.to_string());
    assert!(warning(at(Effort::Default)).unwrap().contains("raise --coordinator-memory above 7.84 GB"));
    let few = Parameters { few_rounds: Some(true), ..Parameters::default() };
    assert_eq!(warning(Algorithm::new(Name::SoccerPlus, few)), None);
}

#[test]
fn a_priority_sample_gives_each_row_its_weight_on_average() {
    let (values, weights) = ([0.0, 1.0, 2.0, 3.0, 4.0, 5.0], [0.1, 0.0, 1.9, 0.3, 0.1, 0.2]);
    let shares = Shares::new(Partition::Contiguous, 6, 1);
    let mut means = [0.0; 6];
    for seed in 0..20_000 {
        let data = Data { points: View::new(&values, 1), weights: Some(&weights) };
        let mut engine = Engine::local(data, &shares, [seed, 0]).weighted(Some(WeightUnit(1.0))).unwrap();
        let request = DrawRows { quotas: quotas(3, engine.loads()), skips_survivors: false, origin: None };
        let drawn = engine.ask(&request).unwrap();
        let (stood_for, rows) = (drawn.weights(), drawn.exact.into_matrix().into_values());
        assert_eq!(rows.len(), 3);
        rows.into_iter().zip(stood_for).for_each(|(row, weight)| means[row as usize] += weight / 20_000.0);
    }
    assert!(means.iter().zip(weights).all(|(mean, weight)| (mean - weight).abs() <= 0.05 * weight), "{means:?}");
}
