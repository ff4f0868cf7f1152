//! The black boxes by name.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::breathing::Breathing;
use super::problem::{Problem, Tally};
use super::standard::best_of_starts;
use super::{minibatch, oversampled};
use crate::kernel::{Matrix, Metric, Real, View};
use crate::random::Stream;
use crate::stored::name_of;

/// The centralized k-means that a distributed algorithm calls at its coordinator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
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
    /// Five rounds of k-means||, reduced by `Kmeans`.
    KmeansParallel,
}

impl BlackBox {
    /// Raised whenever a seed's results change, so that runs from before and after are never pooled.
    fn revision(self) -> u32 {
        match self {
            Self::Kmeans | Self::KmeansClassic | Self::Minibatch | Self::Linfa | Self::KmeansParallel => 1,
            Self::Breathing => 2,
        }
    }

    /// Its entry among a run's revisions, where algorithms are listed by their names too.
    pub(crate) fn named_revision(self) -> (String, u32) {
        let suffix = if self == Self::KmeansParallel { "-box" } else { "" };
        (name_of(self) + suffix, self.revision())
    }

    /// At most `k` centers: fewer if fewer distinct points have a positive weight.
    pub(crate) fn cluster<T: Real>(
        self,
        points: View<T>,
        weights: Option<&[f64]>,
        metric: Metric,
        k: usize,
        stream: &mut Stream,
        tally: &Tally,
    ) -> Result<Matrix<T>> {
        let ones = vec![1.0; points.len()];
        let (weighty, kept_weights): (Matrix<T>, Vec<f64>);
        let problem = match weights {
            None => Problem { points, weights: &ones, metric, tally },
            Some(weights) => {
                weighty = points.gather((0..points.len()).filter(|&row| weights[row] > 0.0));
                kept_weights = weights.iter().copied().filter(|&weight| weight > 0.0).collect();
                Problem { points: weighty.view(), weights: &kept_weights, metric, tally }
            }
        };
        if problem.points.is_empty() {
            return Ok(Matrix::empty(points.dim()));
        }
        let unweighted = Problem { weights: &ones[..problem.len()], ..problem };
        let suits_linfa = weights.is_none() && metric == Metric::Euclidean;
        let mut centers = match self {
            #[cfg(feature = "cli")]
            Self::Linfa if suits_linfa => super::linfa_box::cluster(problem, k, stream)?,
            #[cfg(not(feature = "cli"))]
            Self::Linfa if suits_linfa => anyhow::bail!("the linfa black box needs the cli feature"),
            Self::Kmeans | Self::Linfa => best_of_starts(problem, problem, k, stream),
            Self::KmeansClassic => best_of_starts(problem, unweighted, k, stream),
            Self::Minibatch => minibatch::cluster(problem, k, stream),
            Self::Breathing => Breathing::STANDARD.cluster(problem, None, k, stream),
            Self::KmeansParallel => oversampled::cluster(problem, k, stream),
        };
        metric.project(&mut centers);
        tally.monitor().check()?;
        Ok(centers)
    }
}
