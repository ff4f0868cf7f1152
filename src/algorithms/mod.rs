//! The distributed algorithms: coordinator logic only, written against the [`Engine`].

mod coreset;
mod eim11;
mod kmeans_parallel;
mod soccer;
mod soccer_plus;
#[cfg(test)]
mod tests;
mod uniform;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::engine::Engine;
use crate::engine::requests::Weights;
use crate::kernel::{Matrix, Real, View};
use crate::kmeans::BlackBox;
use coreset::Coreset;
use eim11::Eim11;
pub use kmeans_parallel::{KmeansParallel, Oversampling};
pub use soccer::Soccer;
pub use soccer_plus::Effort;
use soccer_plus::SoccerPlus;
use uniform::Uniform;

/// The paper's confidence parameter, in all its experiments.
pub const PAPER_DELTA: f64 = 0.1;
const DEFAULT_EPSILON: f64 = 0.05;
const DEFAULT_ROUNDS: usize = 5;

/// Where the paper's text and its tables differ, which to follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Rules {
    Tables,
    Theorem,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Name {
    /// The paper's algorithm
    Soccer,
    /// k-means||
    KmeansParallel,
    /// This project's extension of SOCCER
    SoccerPlus,
    /// Ene, Im and Moseley's algorithm; very slow
    Eim11,
    /// The one-round distributed coreset
    Coreset,
    /// One uniform sample
    Uniform,
}

/// An algorithm with its parameters. Records store this.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "algorithm", rename_all = "kebab-case")]
pub enum Algorithm {
    Soccer(Soccer),
    KmeansParallel(KmeansParallel),
    SoccerPlus(SoccerPlus),
    Eim11(Eim11),
    Coreset(Coreset),
    Uniform(Uniform),
}

/// Every algorithm's parameters side by side, for configs and tables.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Parameters {
    pub black_box: Option<BlackBox>,
    pub epsilon: Option<f64>,
    pub delta: Option<f64>,
    pub rules: Option<Rules>,
    pub rounds: Option<usize>,
    pub effort: Option<Effort>,
}

/// What an algorithm ends with.
pub struct Solution<T> {
    /// At most k.
    pub centers: Matrix<T>,
    /// How many points or centers were reduced to those.
    pub output_size: usize,
    /// Known where the output was weighed on all the data.
    pub cost_before_reduction: Option<f64>,
}

impl<T: Real> Solution<T> {
    /// Reduces more than k centers to k, each weighted by the points nearest to it.
    fn reduced(
        engine: &mut Engine<T>,
        output: View<T>,
        weights: &Weights,
        k: usize,
        black_box: BlackBox,
    ) -> Result<Self> {
        let counts: Vec<f64> = weights.counts.iter().map(|&count| count as f64).collect();
        let centers = engine.cluster(black_box, output, Some(&counts), k)?;
        Ok(Self { centers, output_size: output.len(), cost_before_reduction: Some(weights.cost) })
    }
}

impl Algorithm {
    /// Parameters that are not given take their defaults; those that do not apply are ignored.
    pub fn new(name: Name, given: Parameters) -> Self {
        let black_box = given.black_box.unwrap_or(BlackBox::Kmeans);
        let (epsilon, delta) = (given.epsilon.unwrap_or(DEFAULT_EPSILON), given.delta.unwrap_or(PAPER_DELTA));
        let (rules, effort) = (given.rules.unwrap_or(Rules::Tables), given.effort.unwrap_or_default());
        match name {
            Name::Soccer => Self::Soccer(Soccer { black_box, epsilon, delta, rules }),
            Name::KmeansParallel => Self::KmeansParallel(KmeansParallel {
                black_box,
                rounds: given.rounds.unwrap_or(DEFAULT_ROUNDS),
                rules,
            }),
            Name::SoccerPlus => Self::SoccerPlus(SoccerPlus {
                black_box: given.black_box.unwrap_or(BlackBox::Breathing),
                epsilon: given.epsilon.unwrap_or(effort.epsilon()),
                effort,
            }),
            Name::Eim11 => Self::Eim11(Eim11 { black_box, epsilon }),
            Name::Coreset => Self::Coreset(Coreset { black_box, epsilon }),
            Name::Uniform => Self::Uniform(Uniform { black_box, epsilon }),
        }
    }

    /// Its name, and just the parameters that apply to it.
    pub fn describe(self) -> (Name, Parameters) {
        let basic = |black_box, epsilon| Parameters { black_box: Some(black_box), epsilon, ..Parameters::default() };
        match self {
            Self::Soccer(Soccer { black_box, epsilon, delta, rules }) => {
                (Name::Soccer, Parameters { delta: Some(delta), rules: Some(rules), ..basic(black_box, Some(epsilon)) })
            }
            Self::KmeansParallel(KmeansParallel { black_box, rounds, rules }) => (
                Name::KmeansParallel,
                Parameters { rounds: Some(rounds), rules: Some(rules), ..basic(black_box, None) },
            ),
            Self::SoccerPlus(SoccerPlus { black_box, epsilon, effort }) => {
                (Name::SoccerPlus, Parameters { effort: Some(effort), ..basic(black_box, Some(epsilon)) })
            }
            Self::Eim11(Eim11 { black_box, epsilon }) => (Name::Eim11, basic(black_box, Some(epsilon))),
            Self::Coreset(Coreset { black_box, epsilon }) => (Name::Coreset, basic(black_box, Some(epsilon))),
            Self::Uniform(Uniform { black_box, epsilon }) => (Name::Uniform, basic(black_box, Some(epsilon))),
        }
    }

    /// The size of the sample that a round clusters, if it has one.
    pub fn sample_size(self, rows: usize, dim: usize, k: usize) -> Option<usize> {
        match self {
            Self::Soccer(soccer) => Some(soccer.sizes(rows, k).sample),
            Self::KmeansParallel(_) => None,
            Self::SoccerPlus(plus) => Some(plus.sample_size(rows, dim, k)),
            Self::Eim11(eim11) => Some(eim11.sizes(rows, k).sample as usize),
            Self::Coreset(Coreset { epsilon, .. }) | Self::Uniform(Uniform { epsilon, .. }) => {
                Some(Soccer::usual_sample_size(rows, k, epsilon).min(rows))
            }
        }
    }

    pub fn run<T: Real>(self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        match self {
            Self::Soccer(soccer) => soccer.run(engine, k),
            Self::KmeansParallel(parallel) => parallel.run(engine, k),
            Self::SoccerPlus(plus) => plus.run(engine, k),
            Self::Eim11(eim11) => eim11.run(engine, k),
            Self::Coreset(coreset) => coreset.run(engine, k),
            Self::Uniform(uniform) => uniform.run(engine, k),
        }
    }
}
