//! Holds each revision to the results that it gave when it was made.

use std::collections::BTreeMap;
use std::fmt::{Debug, Write};

use ndarray::{Array2, ArrayView2};
use xxhash_rust::xxh3::xxh3_64;

use super::fixtures_for_tests::{Run, every_algorithm, rough, run, stepped_sample};
use super::*;
use crate::kernel::{Matrix, Metric};
use crate::kmeans::{BlackBox, Tally};
use crate::random::Stream;
use crate::{Float, Options, Outliers};

const PINNED: &str = include_str!("../../tests/formats/revisions.txt");

/// Heavy tails, which take several rounds; and two flat shapes, one of them too small for any.
fn samples() -> [(Matrix<f32>, usize); 3] {
    let flat = |rows: usize, dim| {
        let mut stream = Stream::new([7, 0, 0, 0]);
        Matrix::new((0..rows * dim).map(|_| stream.uniform() as f32).collect(), dim)
    };
    [(rough(40_000, 3, 30.0, 1), 4), (flat(9000, 40), 6), (flat(300, 2), 9)]
}

fn check(results: BTreeMap<String, String>) {
    let lines = results.iter().map(|(name, results)| format!("{name}: {:016x}", xxh3_64(results.as_bytes())));
    let unknown: Vec<_> = lines.filter(|line| !PINNED.lines().any(|pinned| pinned == line)).collect();
    assert!(
        unknown.is_empty(),
        "These results are not those of their revision. Raise it, and add the lines that this test then prints to \
         tests/formats/revisions.txt:\n{}",
        unknown.join("\n")
    );
}

#[test]
fn an_algorithms_results_change_only_with_its_revision() {
    let efforts = [Effort::Fast, Effort::Best]
        .map(|effort| Algorithm::new(Name::SoccerPlus, Parameters { effort: Some(effort), ..Parameters::default() }));
    let limits =
        [(Some(2), None), (None, Some(1)), (Some(9), Some(1_000_000))].map(|(max_exchanges, coordinator_memory)| {
            Algorithm::new(Name::SoccerPlus, Parameters { max_exchanges, coordinator_memory, ..efforts[0].parameters })
        });
    let mut results = BTreeMap::<_, String>::new();
    for mut algorithm in every_algorithm().chain(efforts).chain(limits) {
        algorithm.parameters.polish = Some(1);
        let text = results.entry(revisions_of(algorithm)).or_default();
        // soccer-plus has a method of its own for each of these shapes.
        let shapes = (algorithm.name == Name::SoccerPlus).then(|| [stepped_sample(), (rough(60, 500, 30.0, 5), 4)]);
        for (points, k) in samples().into_iter().chain(shapes.into_iter().flatten()) {
            let Run { solution, cost, accounts } = run(algorithm, points.view(), k, 5, 3);
            write!(
                text,
                "{:?} {} {cost} {} {:?}",
                solution.centers.values(),
                solution.output_size,
                accounts.rounds,
                bytes_and_exchanges(&accounts.traffic)
            )
            .unwrap();
        }
    }
    check(results);
}

/// The whole fit, from the rows as given to the labels, under each option that takes it down another path.
#[test]
fn the_cosine_weights_and_f64_change_only_with_the_revision_too() {
    let mut results = BTreeMap::<_, String>::new();
    for name in Name::all() {
        let revisions = revisions_of(Algorithm::new(name, Parameters::default()));
        let [heavy_tails, _, small] = samples();
        let stepped = (name == Name::SoccerPlus).then(stepped_sample);
        for (points, k) in [heavy_tails, small].into_iter().chain(stepped) {
            // Adding 1 gives every row a direction.
            let singles = Array2::from_shape_vec((points.len(), points.dim()), points.into_values()).unwrap() + 1.0;
            let doubles = singles.mapv(f64::from);
            let weights = (0..singles.nrows()).map(|row| if row % 997 == 0 { 1e5 } else { (row % 5) as f64 / 3.0 });
            let plain = Options::new(k).seed(3).algorithm(name);
            let plain = if name == Name::Eim11 { plain.epsilon(0.3) } else { plain };
            let weighted = plain.clone().weights(weights);
            for (variant, result) in [
                ("cosine", outcome(singles.view(), &plain.clone().metric(Metric::Cosine))),
                ("weights", outcome(singles.view(), &weighted)),
                ("f64", outcome(doubles.view(), &plain)),
                (
                    "cosine, weights, f64, passes",
                    outcome(doubles.view(), &weighted.metric(Metric::Cosine).max_passes(3)),
                ),
            ] {
                *results.entry(format!("{revisions} ({variant})")).or_default() += &result;
            }
        }
    }
    check(results);
}

/// The sweeps, and the steps in two levels on a sample and on the machines.
#[test]
fn results_with_many_centers_change_only_with_the_revision_too() {
    let mut stream = Stream::new([7, 0, 0, 0]);
    let points =
        Array2::from_shape_fn((56_000, 24), |(_, column)| (stream.uniform() as f32 - 0.5) / (1 + column) as f32);
    let (few, options) = (points.slice(ndarray::s![..26_000, ..]), Options::new(800).effort(Effort::Fast));
    let results = [
        outcome(few, &options),
        outcome(few, &options.clone().metric(Metric::Cosine).weights((0..26_000).map(|row| (row % 5 + 1) as f64))),
        outcome(points.view(), &options),
        outcome(points.view(), &options.coordinator_memory(1)),
    ];
    let revisions = revisions_of(Algorithm::new(Name::SoccerPlus, Parameters::default()));
    check([(format!("{revisions} (many centers)"), results.concat())].into());
}

/// The search in f32 and in f64, and the passes that follow a sample.
#[test]
fn results_on_sparse_rows_change_only_with_the_revision_too() {
    let mut stream = Stream::new([7, 0, 0, 0]);
    let columns: Vec<u32> =
        (0..30_000).map(|_| (stream.uniform() * stream.uniform() * stream.uniform() * 3000.0) as u32).collect();
    let values: Vec<f32> = columns.iter().map(|_| 0.1 + stream.uniform() as f32).collect();
    let starts: Vec<usize> = (0..=30_000).step_by(6).collect();
    let (rows, options) = (crate::Rows::sparse(&starts, &columns, &values, 3000).unwrap(), Options::new(40));
    let steep = options.clone().metric(Metric::Cosine).weights((0..5000).map(|row| f64::from(1 + row % 7 * 1000)));
    let results = [options.clone(), steep, options.coordinator_memory(800_000)].map(|options| {
        let found = crate::fit(&rows, &options).unwrap();
        assert_eq!(found.method, "sparse-sweeps");
        format!("{:?} {:?} {}", found.model.sparse_centers(), found.labels, found.cost)
    });
    let revisions = revisions_of(Algorithm::new(Name::SoccerPlus, Parameters::default()));
    check([(format!("{revisions} (sparse)"), results.concat())].into());
}

#[test]
fn results_with_outliers_or_bounds_change_only_with_the_revision_too() {
    let revisions = revisions_of(Algorithm::new(Name::SoccerPlus, Parameters::default()));
    let mut results = BTreeMap::<_, String>::new();
    // With so many centers, the bounds use the integer products.
    for (points, k) in samples().into_iter().chain([(rough(9000, 32, 1.0, 2), 320)]) {
        let (rows, options) =
            (points.len(), Options::new(k).effort(if k > 9 { Effort::Fast } else { Effort::Default }));
        let points = Array2::from_shape_vec((rows, points.dim()), points.into_values()).unwrap();
        for (name, options) in
            [("outliers", options.clone().outliers(Outliers::Share(0.02))), ("bounds", options.balanced(true))]
        {
            *results.entry(format!("{revisions} ({name})")).or_default() += &outcome(points.view(), &options);
        }
    }
    check(results);
}

fn outcome<T: Float + Debug>(points: ArrayView2<T>, options: &Options) -> String {
    let found = crate::cluster(points, options).unwrap();
    format!("{:?} {:?} {} {}", found.centers.as_slice(), found.labels, found.cost, found.rounds)
}

fn revisions_of(algorithm: Algorithm) -> String {
    let each: Vec<_> = algorithm.revisions().iter().map(|(name, revision)| format!("{name} {revision}")).collect();
    each.join(", ")
}

fn bytes_and_exchanges(traffic: &crate::engine::Traffic) -> [u64; 4] {
    [traffic.exchanges, traffic.bytes_down, traffic.bytes_up, traffic.bytes_up_merged]
}

#[test]
fn a_black_boxs_results_change_only_with_its_revision() {
    let mut results = BTreeMap::<_, String>::new();
    for black_box in [
        BlackBox::Kmeans,
        BlackBox::KmeansClassic,
        BlackBox::Minibatch,
        #[cfg(feature = "cli")]
        BlackBox::Linfa,
        BlackBox::Breathing,
        BlackBox::KmeansParallel,
    ] {
        let (name, revision) = black_box.named_revision();
        let text = results.entry(format!("{name} {revision}")).or_default();
        for (points, k) in samples() {
            let points = points.view().block(0, 4000);
            let weights: Vec<f64> = (0..points.len()).map(|row| (row % 5) as f64).collect();
            for weights in [None, Some(&weights[..])] {
                let centers = black_box.cluster(
                    points,
                    weights,
                    Metric::Euclidean,
                    k,
                    &mut Stream::new([3, 0, 0, 0]),
                    &Tally::default(),
                );
                write!(text, "{:?}", centers.unwrap().values()).unwrap();
            }
        }
    }
    check(results);
}

#[test]
fn a_revision_is_pinned_once() {
    let names: Vec<_> = PINNED.lines().filter_map(|line| line.split_once(": ")).map(|(name, _)| name).collect();
    assert!(!names.is_empty() && names.iter().collect::<std::collections::HashSet<_>>().len() == names.len());
}
