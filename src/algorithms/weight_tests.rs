//! Every algorithm under weights of any spread.

use proptest::prelude::*;

use super::fixtures_for_tests::{every_algorithm, rough};
use crate::cluster::find_centers;
use crate::engine::requests::{Draw, Sample};
use crate::engine::{Data, Engine, Partition, Shares, WeightUnit};
use crate::kernel::{View, squared_distance};
use crate::random::Stream;

proptest! {
    #![proptest_config(crate::testing::seeded_cases(16))]

    #[test]
    fn every_algorithm_stops_with_k_clusters_and_their_cost(
        (rows, dim, k, machines) in (50..8000usize, 1..4usize, 1..5usize, 1..30usize),
        decades in prop::sample::select(vec![1.0, 12.0, 40.0, 300.0]),
        seed: u64,
    ) {
        let points = rough(rows, dim, 1000.0, seed);
        let mut stream = Stream::new([seed, 1, 0, 0]);
        let unit = WeightUnit(1.0);
        let weight = |row: usize| if row % 7 == 3 { 0.0 } else { unit.convert(10f64.powf(-decades * stream.uniform())) };
        let weights: Vec<f64> = (0..rows).map(weight).collect();
        let shares = Shares::new(Partition::Skewed, rows, machines);
        for algorithm in every_algorithm() {
            let data = Data { points: points.view(), weights: Some(&weights) };
            let mut engine = Engine::local(data, &shares, [seed, 0]).weighted(Some(unit)).unwrap();
            let scored = find_centers(&mut engine, algorithm, k, Default::default()).unwrap();
            let centers = scored.centers.clone().into_dense();
            let nearest = |point| {
                centers.view().iter().map(|center| squared_distance(point, center)).fold(f64::INFINITY, f64::min)
            };
            let recomputed: f64 = points.view().iter().zip(&weights).map(|(point, weight)| weight * nearest(point)).sum();
            prop_assert!((scored.cost - recomputed).abs() <= 1e-6 * recomputed, "{algorithm:?}");
            prop_assert!(scored.centers.len() == k && !scored.weights.contains(&0.0), "{algorithm:?}");
        }
    }
}

#[test]
fn both_kinds_of_draw_take_a_row_as_often_as_it_weighs() {
    let (values, weights) = ([0.0, 1.0, 2.0, 3.0, 4.0], [0.1, 0.0, 1.5, 0.3, 0.1]);
    let shares = Shares::new(Partition::Contiguous, 5, 3);
    let mut times = [[0.0; 5]; 2];
    for seed in 0..4000 {
        let data = Data { points: View::new(&values, 1), weights: Some(&weights) };
        let mut engine = Engine::local(data, &shares, [seed, 0]).weighted(Some(WeightUnit(1.0))).unwrap();
        let draw = engine.draw_from_all(4);
        let (exact, independent) = engine.ask(&Sample(draw, Draw::Each(2.0))).unwrap();
        let samples = [exact.into_matrix().into_values(), independent.into_matrix().into_values()];
        assert!(samples[0].len() == 4 && samples[0].contains(&2.0));
        for (times, sample) in times.iter_mut().zip(samples) {
            sample.into_iter().for_each(|value| times[value as usize] += 1.0 / 4000.0);
        }
    }
    for (times, weight) in times.iter().flat_map(|times| times.iter().zip(weights)) {
        assert!((times - 2.0 * weight).abs() <= 0.1 * weight.sqrt(), "{times} for {weight}");
    }
}
