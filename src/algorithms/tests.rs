use proptest::prelude::*;

use super::fixtures_for_tests::{Run, every_algorithm, rough, run, with};
use super::*;
use crate::datasets::generate::{Generator, Means, Shape};
use crate::kernel::{Matrix, Precision, Real, View, squared_distance};
use crate::kmeans::BlackBox;

fn generated<T: Real>(shape: Shape, k: usize, rows: usize) -> Matrix<T> {
    let mut values = vec![T::default(); rows * shape.dim()];
    Generator { shape, k, rows, seed: 0, precision: Precision::of::<T>() }.prepare().fill(&mut values, |row| row);
    Matrix::new(values, shape.dim())
}

#[test]
fn the_published_sample_sizes_come_out() {
    let mut checked = 0;
    for line in include_str!("../../datasets/published/tables.csv").lines().filter(|line| line.contains(",soccer,")) {
        let cells: Vec<_> = line.split(',').collect();
        let rows =
            if cells[0] == "gaussian" { 10_000_000 } else { crate::datasets::catalog::find(cells[0]).unwrap().rows };
        let ours = with(Name::Soccer, cells[4].parse().unwrap(), Rules::Tables).sample_size(
            rows,
            1,
            cells[1].parse().unwrap(),
        );
        assert!(ours.unwrap().abs_diff(cells[5].parse().unwrap()) <= 1, "{ours:?} for {line}");
        checked += 1;
    }
    assert_eq!(checked, 150);
}

proptest! {
    #![proptest_config(crate::testing::seeded_cases(48))]

    #[test]
    fn soccer_always_stops_and_reports_the_cost_of_its_centers(
        (rows, dim, k, machines) in (1..6000usize, 1..4usize, 1..4usize, 1..70usize),
        spread in prop::sample::select(vec![0.0, 0.05, 1.0, 1000.0]),
        epsilon in prop::sample::select(vec![1e-9, 0.001, 0.05, 0.3, 0.999]),
        delta in prop::sample::select(vec![1e-6, 0.1, 0.999]),
        rules in prop::sample::select(vec![Rules::Tables, Rules::Theorem]),
        seed: u64,
    ) {
        let points = rough(rows, dim, spread, seed);
        let soccer = Algorithm::new(Name::Soccer, Parameters { delta: Some(delta.into()), ..with(Name::Soccer, epsilon, rules).parameters });
        let Run { solution, cost, accounts } = run(soccer, points.view(), k, machines, seed);

        let nearest = |point| solution.centers.view().iter().map(|center| squared_distance(point, center)).fold(f64::INFINITY, f64::min);
        let recomputed: f64 = points.view().iter().map(nearest).sum();
        prop_assert!((cost - recomputed).abs() <= 1e-9 * recomputed);
        prop_assert!((1..=k).contains(&solution.centers.len()));
        let left = accounts.by_round.last().map_or(Some(rows), |round| round.points_left);
        prop_assert!(left <= soccer.sample_size(rows, dim, k) && left.is_some());
    }
}

#[test]
fn the_thread_count_changes_no_bit() {
    let points = rough(40_000, 3, 30.0, 1);
    let boxes =
        [BlackBox::KmeansClassic, BlackBox::Minibatch, BlackBox::Linfa, BlackBox::Breathing, BlackBox::KmeansParallel];
    let boxed = boxes.map(|black_box| {
        Algorithm::new(Name::Soccer, Parameters { black_box: Some(black_box), ..Parameters::default() })
    });
    for algorithm in every_algorithm().chain(boxed) {
        let [one, two, seven] = [1, 2, 7].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let Run { solution, cost, accounts } = pool.install(|| run(algorithm, points.view(), 4, 11, 3));
            (
                solution.centers,
                cost.to_bits(),
                accounts.traffic,
                accounts.machine_distances,
                accounts.coordinator_distances,
            )
        });
        assert!(one == two && one == seven, "{algorithm:?}");
    }
}

/// The least cost that k centers can have on a line, by dynamic programming over the distinct values.
pub fn optimum_on_a_line(points: &[f32], k: usize) -> f64 {
    let mut sorted: Vec<f64> = points.iter().map(|&x| x.into()).collect();
    sorted.sort_by(f64::total_cmp);
    // The count, sum and sum of squares of all values before each distinct one.
    let mut before = vec![[0.0; 3]];
    for equal in sorted.chunk_by(|a, b| a == b) {
        let ([count, sum, squares], more) = (before[before.len() - 1], equal.len() as f64);
        before.push([count + more, sum + more * equal[0], squares + more * equal[0] * equal[0]]);
    }
    let cost = |from: usize, to: usize| {
        let [count, sum, squares] = [0, 1, 2].map(|moment| before[to][moment] - before[from][moment]);
        if from == to { 0.0 } else { squares - sum * sum / count }
    };
    let mut best: Vec<f64> = (0..before.len()).map(|to| cost(0, to)).collect();
    for _ in 1..k {
        best = (0..before.len())
            .map(|to| (0..=to).map(|from| best[from] + cost(from, to)).fold(f64::MAX, f64::min))
            .collect();
    }
    best[before.len() - 1]
}

#[test]
fn the_main_theorems_bounds_hold() {
    assert_eq!(optimum_on_a_line(&[0.0, 1.0, 10.0, 10.0, 13.0], 2), 6.5);
    let (k, points) = (5, rough(200_000, 1, 3.0, 2));
    let optimum = optimum_on_a_line(points.values(), k);
    for (epsilon, seed) in [(0.05, 0), (0.1, 1), (0.2, 2), (0.3, 3)] {
        let soccer = with(Name::Soccer, epsilon, Rules::Theorem);
        let Run { solution, accounts, .. } = run(soccer, points.view(), k, 20, seed);
        let rounds = accounts.rounds as f64;
        let k_plus = k as f64 + 9.0 * (1.1 * k as f64 / (PAPER_DELTA * epsilon)).ln();
        assert!(rounds >= 1.0 && rounds < 1.0 / epsilon - 1.0);
        // The printed bound leaves out the k centers that Algorithm 1 adds for the leftovers.
        assert!(solution.output_size as f64 <= rounds * k_plus + k as f64);
        assert!(accounts.by_round.iter().map(|round| round.traffic.points_down).sum::<u64>() as f64 <= rounds * k_plus);
        // The bound is rounds × (80β + 44) × the optimum, and β = 1 is its strictest form.
        assert!(solution.cost_before_reduction.unwrap() <= rounds * 124.0 * optimum, "ε = {epsilon}");
    }
}

#[test]
fn the_threshold_is_the_one_worked_out_by_hand() {
    // n = 10⁶, k = 5, ε = δ = 0.1: L = ln 550 = 6.30992, d_k = 41.0145, t = ⌊9 d_k⌋ = 369 and
    // η = ⌊180 × 10^0.6 × ln 55⌋ = 2871. With the distances 1, 2, …, η, the truncated cost is
    // 2502 × 2503 / 2 = 3,131,253, and v = 2 × that / (3 k d_k) = 10,179.3.
    let sizes = soccer::Sizes::as_in_the_tables(1_000_000, 5, 0.1);
    assert_eq!((sizes.sample, sizes.centers), (2871, 61));
    let distances: Vec<f64> = (1..=2871).rev().map(f64::from).collect();
    let alpha = 2871e-6;
    let psi = sizes.psi(&distances, alpha);
    assert!((psi - 2.0 * 3_131_253.0 / (3.0 * alpha)).abs() < 1e-3);
    assert!((sizes.threshold(psi, alpha) - 10_179.3).abs() < 0.05);
}

#[test]
fn each_algorithm_takes_only_the_exchanges_that_it_needs() {
    let counts = |algorithm, points: &Matrix<f32>| {
        let accounts = run(algorithm, points.view(), 5, 10, 0).accounts;
        (accounts.rounds, accounts.traffic.exchanges as usize)
    };
    let tight = generated::<f32>(Shape::as_in_the_paper(Means::Random), 5, 60_000);
    let named = |name| with(name, 0.2, Rules::Tables);
    assert_eq!([Name::Uniform, Name::Coreset].map(|name| counts(named(name), &tight)), [(1, 1), (1, 2)]);
    let baselines = [Name::DivideAndConquer, Name::KFed, Name::LightweightCoreset];
    assert_eq!(baselines.map(|name| counts(named(name), &tight)), [(1, 1), (1, 1), (1, 2)]);
    for rules in [Rules::Tables, Rules::Theorem] {
        assert_eq!(counts(with(Name::KmeansParallel, 0.2, rules), &tight), (5, 7));
    }
    // A round that removes every point has weighed the output too.
    assert_eq!([Name::Soccer, Name::SoccerPlus].map(|name| counts(named(name), &tight)), [(1, 2); 2]);
    // Leftovers come with the last removal, so only the weighing is added.
    let (rounds, exchanges) = counts(named(Name::Soccer), &rough(60_000, 3, 30.0, 1));
    assert_eq!(exchanges, 2 * rounds + 1);
    assert_eq!(counts(named(Name::Soccer), &rough(500, 3, 30.0, 1)), (0, 1));
}

#[test]
fn each_polishing_pass_is_one_round_of_lloyd() {
    let points = generated::<f64>(Shape::Gaussian { dim: 2, sigma: 0.3, gamma: 0.0, means: Means::Random }, 4, 40_000);
    for algorithm in every_algorithm() {
        let [before, after] = [0, 1].map(|passes| {
            let parameters = Parameters { polish: Some(passes), ..algorithm.parameters };
            run(Algorithm { parameters, ..algorithm }, points.view(), 4, 7, 0)
        });
        let mut totals = [[0.0; 2]; 4];
        for point in points.view().iter() {
            let distance = |&cell: &usize| squared_distance(point, before.solution.centers.row(cell));
            let cell = (0..4).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap();
            totals[cell] = [totals[cell][0] + 1.0, totals[cell][1] + point[0]];
        }
        for (center, [count, sum]) in after.solution.centers.view().iter().zip(totals) {
            assert!((center[0] - sum / count).abs() < 1e-9, "{algorithm:?}");
        }
        assert_eq!(after.accounts.rounds, before.accounts.rounds + 1);
        assert_eq!(after.accounts.traffic.exchanges, before.accounts.traffic.exchanges + 1);
    }
}

#[test]
fn eim11_keeps_two_over_n_to_the_epsilon_of_the_points_and_warns_if_that_is_most() {
    let points = generated::<f32>(Shape::Gaussian { dim: 4, sigma: 1.0, gamma: 0.0, means: Means::Random }, 1, 100_000);
    // n^0.2 is 10, so a fifth should survive.
    let eim11 = with(Name::Eim11, 0.2, Rules::Tables);
    let left = run(eim11, points.view(), 2, 10, 0).accounts.by_round[0].points_left.unwrap();
    assert!((15_000..25_000).contains(&left) && eim11.caveat(100_000, 4, 2).is_none(), "{left}");
    assert!(
        with(Name::Eim11, 0.05, Rules::Tables).caveat(100_000, 4, 2).unwrap().to_string().contains("--epsilon 0.13")
    );
}

#[test]
fn only_the_tables_rules_keep_psi_from_falling() {
    let points =
        generated::<f32>(Shape::Gaussian { dim: 2, sigma: 0.001, gamma: 0.0, means: Means::Random }, 5, 400_000);
    let falls = |rules| {
        let Run { accounts, .. } = run(with(Name::Soccer, 0.01, rules), points.view(), 5, 4, 0);
        let before =
            std::iter::once(points.len()).chain(accounts.by_round.iter().filter_map(|round| round.points_left));
        // Up to a constant, ψ is the threshold times the points that the round began with.
        let psis: Vec<_> =
            accounts.by_round.iter().zip(before).map(|(round, left)| round.threshold.unwrap() * left as f64).collect();
        assert!(psis.len() > 1);
        psis.windows(2).any(|pair| pair[1] < pair[0] * (1.0 - 1e-12))
    };
    assert_eq!([Rules::Tables, Rules::Theorem].map(falls), [false, true]);
}

#[test]
fn degenerate_data_gets_the_right_answer_from_every_algorithm() {
    let two_values: Vec<f64> = (0..50_000).map(|row| if row % 3 == 0 { 0.1 } else { 0.7 }).collect();
    let cases: [(&[f64], usize, usize, usize); 4] =
        [(&[0.3; 50_000], 3, 7, 1), (&two_values, 5, 7, 2), (&[4.0], 1, 9, 1), (&[1.0, 2.0, 3.0], 3, 50, 3)];
    for algorithm in every_algorithm() {
        for (values, k, machines, distinct) in cases {
            let Run { solution, cost, .. } = run(algorithm, View::new(values, 1), k, machines, 0);
            assert_eq!((solution.centers.len(), cost), (distinct, 0.0), "{algorithm:?}, k = {k}");
        }
    }
}

#[test]
fn one_center_is_the_mean() {
    let points = generated::<f64>(Shape::as_in_the_paper(Means::Random), 3, 50_000);
    let optimum = run(with(Name::SoccerPlus, 0.1, Rules::Tables), points.view(), 1, 5, 0);
    let mean = points.view().iter().map(|row| row[0]).sum::<f64>() / 50_000.0;
    assert!((optimum.solution.centers.row(0)[0] - mean).abs() < 1e-9);
    for algorithm in every_algorithm() {
        assert!(run(algorithm, points.view(), 1, 5, 0).cost < 1.05 * optimum.cost, "{algorithm:?}");
    }
}

#[test]
fn every_algorithm_finds_a_mixtures_components() {
    let points = generated::<f32>(Shape::as_in_the_paper(Means::Random), 8, 60_000);
    for algorithm in every_algorithm() {
        let excess = run(algorithm, points.view(), 8, 10, 0).cost / (60_000.0 * 15.0 * 1e-6);
        assert!((0.99..1.25).contains(&excess), "{algorithm:?}: {excess}");
    }
}

#[test]
fn soccer_plus_polishes_only_where_clusters_cut_its_cells() {
    let rounds = |sigma| {
        let points = generated::<f32>(Shape::Gaussian { dim: 15, sigma, gamma: 1.5, means: Means::Random }, 8, 60_000);
        run(with(Name::SoccerPlus, 0.05, Rules::Tables), points.view(), 8, 10, 0).accounts.rounds
    };
    assert!(rounds(0.001) == 1 && rounds(1.0) > 1);
}

#[test]
fn eight_points_far_from_the_origin_take_no_round_and_cost_an_eighth() {
    let values: Vec<f32> =
        [0.0, 0.25, 1.0, 1.25].iter().flat_map(|offset| [100_000.0 + offset, -100_000.0 - offset]).collect();
    for name in [Name::Soccer, Name::SoccerPlus] {
        let Run { cost, accounts, .. } = run(with(name, 0.1, Rules::Tables), View::new(&values, 1), 4, 50, 0);
        assert_eq!((cost, accounts.rounds), (0.125, 0));
    }
}

#[test]
fn kmeans_parallel_draws_2k_a_round_and_measures_each_center_once() {
    let points = generated::<f32>(Shape::as_in_the_paper(Means::Random), 5, 3000);
    let Run { solution, accounts, .. } = run(
        Algorithm::new(Name::KmeansParallel, Parameters { rounds: Some(3), ..Parameters::default() }),
        points.view(),
        5,
        7,
        0,
    );
    assert_eq!((accounts.rounds, solution.output_size, accounts.traffic.points_down), (3, 31, 31));
    assert_eq!((accounts.machine_distances, accounts.weighing_distances), (3000 * 21, 3000 * 10));
}

#[test]
fn the_hard_instance_takes_soccer_one_round_and_kmeans_parallel_up_to_nine() {
    let points = generated::<f64>(Shape::Hard, 10, 18_000);
    let after = |rounds, seed| {
        run(
            Algorithm::new(Name::KmeansParallel, Parameters { rounds: Some(rounds), ..Parameters::default() }),
            points.view(),
            10,
            5,
            seed,
        )
        .cost
    };
    for seed in 0..40 {
        let Run { cost, accounts, .. } = run(with(Name::Soccer, 0.1, Rules::Tables), points.view(), 10, 5, seed);
        assert_eq!((cost, accounts.rounds, after(9, seed)), (0.0, 1, 0.0));
    }
    let need_all_nine = (0..40).filter(|&seed| after(8, seed) > 0.0).count();
    assert!((12..=32).contains(&need_all_nine), "{need_all_nine}");
}
