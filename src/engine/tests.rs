use proptest::prelude::*;

use super::requests::{self, Draw, DrawKeys, Leftovers, Remove, Sample, Track, Visitor, Weigh};
use super::*;
use crate::data::partition::Partition;

fn line(values: &[f64]) -> Matrix<f64> {
    Matrix::new(values.to_vec(), 1)
}

fn with_engine<V>(values: &[f64], machines: usize, seed: u64, work: impl FnOnce(&mut Engine<f64>) -> V) -> V {
    work(&mut Engine::local(
        View::new(values, 1),
        &Shares::new(Partition::Contiguous, values.len(), machines),
        [seed, 0],
    ))
}

proptest! {
    #![proptest_config(crate::seeded_cases(64))]

    #[test]
    fn exactly_the_points_within_the_threshold_are_removed(
        values in prop::collection::vec(-50..50, 1..3000),
        rounds in prop::collection::vec((prop::collection::vec(-50..50, 1..4), 0..40), 1..4),
        machines in 1..9usize,
        is_cumulative: bool,
    ) {
        let numbers = |values: &[i32]| values.iter().map(|&value| f64::from(value)).collect::<Vec<_>>();
        let (mut expected, mut in_force) = (numbers(&values), Vec::new());
        with_engine(&numbers(&values), machines, 0, |engine| {
            for (centers, threshold) in &rounds {
                let (threshold, before) = (f64::from(*threshold), expected.len());
                in_force.retain(|_| is_cumulative);
                in_force.extend(numbers(centers));
                expected.retain(|x| in_force.iter().all(|center| (x - center).powi(2) > threshold));
                let (left, sums) = engine.ask(&Remove { centers: line(&numbers(centers)), threshold, is_cumulative, with_sums: true });
                assert_eq!(left.iter().sum::<usize>(), expected.len());
                assert_eq!(sums.weights.iter().sum::<f64>(), (before - expected.len()) as f64);
                assert_eq!(engine.ask(&Leftovers).into_matrix().values(), expected);
            }
        });
    }

    #[test]
    fn weights_sum_to_the_rows(values in prop::collection::vec(-9.0..9.0f64, 1..3000), machines in 1..40usize) {
        let weights = with_engine(&values, machines, 0, |engine| engine.ask(&Weigh(line(&[-1.0, 1.0, 1.0]))));
        let negative = values.iter().filter(|&&x| x <= 0.0).count();
        prop_assert_eq!(weights.counts, [negative, values.len() - negative, 0]);
    }
}

#[test]
fn a_small_sample_of_many_small_machines_is_whole_and_fair() {
    let (values, mut times_drawn) = ((0..60).map(f64::from).collect::<Vec<_>>(), [0; 60]);
    for seed in 0..3000 {
        let sample = with_engine(&values, 50, seed, |engine| {
            let counts = engine.machine_rows();
            let draw = Draw::exactly(6, &counts, engine.coordinator().0);
            engine.ask(&Sample(draw, Draw::Nothing)).0.into_matrix()
        });
        assert_eq!(sample.len(), 6);
        sample.values().iter().for_each(|&value| times_drawn[value as usize] += 1);
    }
    assert!(times_drawn.iter().all(|times| (230..370).contains(times)), "{times_drawn:?}");
}

#[test]
fn rows_are_drawn_by_squared_distance_without_replacement() {
    // Weights 1, 1, 4 and 4, far apart among rows that weigh nothing.
    let mut values = [0.0; 200];
    (values[3], values[70], values[90], values[199]) = (1.0, -1.0, 2.0, -2.0);
    let mut both_heavy = 0;
    for seed in 0..5000 {
        let rows = with_engine(&values, 1 + seed as usize % 3, seed, |engine| {
            engine.ask(&Track { centers: line(&[0.0]), earlier: 0 });
            engine.ask(&DrawKeys(2)).rows()
        });
        assert!(rows.len() == 2 && rows[0] != rows[1] && rows.iter().all(|&row| values[row] != 0.0));
        both_heavy += usize::from(rows.iter().all(|&row| values[row].abs() == 2.0));
    }
    let expected = 8.0 / 10.0 * 4.0 / 6.0;
    assert!((both_heavy as f64 / 5000.0 - expected).abs() < 0.025, "{both_heavy}");
}

#[test]
fn the_ledger_counts_rounds_points_and_distances() {
    let accounts = with_engine(&[0.0, 0.0, 0.0, 5.0, 6.0, 7.0], 3, 0, |engine| {
        engine.ask(&Sample(Draw::Quotas(vec![1, 1, 0]), Draw::Quotas(vec![0, 0, 1])));
        engine.ask(&Remove { centers: line(&[0.0, 9.0]), threshold: 4.0, is_cumulative: false, with_sums: false });
        engine.aside(|engine| engine.ask(&Weigh(line(&[1.0; 50]))));
        engine.ask(&Leftovers);
        engine.ask(&Weigh(line(&[1.0])));
        engine.accounts()
    });
    assert_eq!(
        (accounts.rounds, accounts.by_round[0].points_left, accounts.by_round[0].threshold),
        (1, Some(2), Some(4.0))
    );
    assert_eq!(
        (accounts.traffic.exchanges, accounts.traffic.points_up, accounts.traffic.points_down),
        (4, 3 + 2, 2 + 1)
    );
    assert_eq!((accounts.machine_distances, accounts.weighing_distances), (12, 6));
    assert_eq!(accounts.machine_seconds, accounts.by_round[0].machine_seconds);
}

#[test]
fn the_tree_keeps_the_coordinators_share_from_growing_with_the_machines() {
    let values: Vec<_> = (0..20_000).map(f64::from).collect();
    let [few, many] = [10, 1000].map(|machines| {
        with_engine(&values, machines, 0, |engine| {
            engine.ask(&Track { centers: line(&[0.0]), earlier: 0 });
            engine.ask(&DrawKeys(20));
            engine.accounts().traffic
        })
    });
    assert!(many.bytes_up > 50 * few.bytes_up && many.bytes_up_merged < few.bytes_up_merged * 5 / 4);
}

#[test]
fn request_names_are_unique() {
    struct Names(Vec<&'static str>);
    impl Visitor<f32> for Names {
        fn visit<R: Request<f32>>(&mut self) {
            assert!(!self.0.contains(&R::NAME), "{}", R::NAME);
            self.0.push(R::NAME);
        }
    }
    let mut names = Names(Vec::new());
    requests::visit_all(&mut names);
    assert!(!names.0.is_empty());
}
