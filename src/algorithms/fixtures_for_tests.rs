//! The runs and the data that the algorithms' tests share.

use super::*;
use crate::cluster::score;
use crate::engine::{Accounts, Engine, Partition, Shares};
use crate::kernel::{Matrix, Real, View};
use crate::random::Stream;

pub struct Run<T> {
    pub solution: Solution<T>,
    pub cost: f64,
    pub accounts: Accounts,
}

pub fn run<T: Real>(algorithm: Algorithm, points: View<T>, k: usize, machines: usize, seed: u64) -> Run<T> {
    let shares = Shares::new(Partition::Contiguous, points.len(), machines);
    let mut engine = Engine::local(points, &shares, [seed, 0]);
    let solution = algorithm.run(&mut engine, k).unwrap();
    let scored = score(&mut engine, solution.centers.clone().into(), Default::default()).unwrap();
    assert_eq!(scored.sizes.iter().sum::<usize>(), points.len());
    Run { solution, cost: scored.cost, accounts: engine.accounts() }
}

pub fn with(name: Name, epsilon: f64, rules: Rules) -> Algorithm {
    Algorithm::new(name, Parameters { epsilon: Some(epsilon.into()), rules: Some(rules), ..Parameters::default() })
}

pub fn every_algorithm() -> impl Iterator<Item = Algorithm> {
    let theorem = [Name::Soccer, Name::KmeansParallel].map(|name| with(name, 0.1, Rules::Theorem));
    Name::all().map(|name| with(name, 0.1, Rules::Tables)).chain(theorem)
}

/// Heavy tails, and with a small `spread` many duplicates.
pub fn rough(rows: usize, dim: usize, spread: f64, seed: u64) -> Matrix<f32> {
    let mut stream = Stream::new([seed, 0, 0, 0]);
    Matrix::new((0..rows * dim).map(|_| (spread * stream.exponential().powi(3)).round() as f32).collect(), dim)
}

/// Points, and a k for which soccer-plus takes steps.
pub fn stepped_sample() -> (Matrix<f32>, usize) {
    (rough(12_000, 100, 30.0, 4), 170)
}
