//! Centralized, weighted k-means: the black boxes that the coordinator calls.

mod bounds;
pub mod breathing;
mod duplicates;
mod hartigan;
mod linfa_box;
pub mod lloyd;
mod minibatch;
mod problem;
pub mod seeding;
#[cfg(test)]
mod tests;

use anyhow::Result;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::kernel::{Matrix, Real, View};
use crate::random::Stream;
use breathing::Breathing;
use lloyd::{Lloyd, Stop};
pub use problem::{Assignment, Problem, Tally};

/// The settings of scikit-learn before 1.3, which made the paper's tables.
const STARTS: usize = 10;
const MAX_ITERATIONS: usize = 300;
const SHIFT_TOLERANCE: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum BlackBox {
    /// Greedy k-means++ and Lloyd, the best of ten starts.
    Kmeans,
    /// The same with a seeding that ignores the weights.
    KmeansClassic,
    /// Mini-batch k-means.
    Minibatch,
    /// linfa-clustering, which has no weights: weighted input goes to `Kmeans`.
    Linfa,
    /// Breathing k-means.
    Breathing,
}

impl BlackBox {
    /// Raised whenever a seed's results change, so that runs from before and after are never pooled.
    pub fn revision(self) -> u32 {
        match self {
            Self::Kmeans | Self::KmeansClassic | Self::Minibatch | Self::Linfa | Self::Breathing => 1,
        }
    }

    /// At most `k` centers: fewer if fewer distinct points have a positive weight.
    pub fn cluster<T: Real>(
        self,
        points: View<T>,
        weights: Option<&[f64]>,
        k: usize,
        stream: &mut Stream,
        tally: &Tally,
    ) -> Result<Matrix<T>> {
        let ones = vec![1.0; points.len()];
        let (weighty, kept_weights): (Matrix<T>, Vec<f64>);
        let problem = match weights {
            None => Problem { points, weights: &ones, tally },
            Some(weights) => {
                weighty = points.gather((0..points.len()).filter(|&row| weights[row] > 0.0));
                kept_weights = weights.iter().copied().filter(|&weight| weight > 0.0).collect();
                Problem { points: weighty.view(), weights: &kept_weights, tally }
            }
        };
        if problem.points.is_empty() {
            return Ok(Matrix::empty(points.dim()));
        }
        let unweighted = Problem { weights: &ones[..problem.len()], ..problem };
        Ok(match self {
            Self::Linfa if weights.is_none() => linfa_box::cluster(problem, k, stream)?,
            Self::Kmeans | Self::Linfa => best_of_starts(problem, problem, k, stream),
            Self::KmeansClassic => best_of_starts(problem, unweighted, k, stream),
            Self::Minibatch => minibatch::cluster(problem, k, stream),
            Self::Breathing => Breathing::STANDARD.cluster(problem, problem, k, stream),
        })
    }
}

/// One seeding and a few iterations, where a rough clustering will do. There must be a point.
pub fn quick<T: Real>(problem: Problem<T>, k: usize, iterations: usize, stream: &mut Stream) -> Matrix<T> {
    Lloyd::new(problem, seeding::greedy(problem, k, 1, stream).remove(0)).run(iterations, Stop::Gain(0.0)).centers
}

fn best_of_starts<T: Real>(problem: Problem<T>, seeded_on: Problem<T>, k: usize, stream: &mut Stream) -> Matrix<T> {
    let stop = Stop::Shift(SHIFT_TOLERANCE * problem.mean_variance());
    let fits: Vec<_> = seeding::greedy(seeded_on, k, STARTS, stream)
        .into_par_iter()
        .map(|seeds| Lloyd::new(problem, seeds).run(MAX_ITERATIONS, stop))
        .map(|fit| (fit.cost, fit.centers))
        .collect();
    fits.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are starts").1
}
