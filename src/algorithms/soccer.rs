//! SOCCER: Algorithm 1 of Hess, Visbord and Sabato, "Fast Distributed k-Means with a Small Number of Rounds".
//!
//! Each round clusters one sample, P₁. From a second sample, P₂, it estimates how near a typical point is to those
//! centers, and the machines remove every point within that threshold. When few enough points are left, these leftovers
//! go to the coordinator. `docs/algorithms.md` has the formulas under both [`Rules`].

use anyhow::Result;

use super::method::{DEFAULT_EPSILON, Method, Solution};
use super::parameters::{Chooser, Rules};
use super::survivors::Survivors;
use crate::engine::requests::{Draw, Remove, Reported, Sample, Totals, Weigh, Weights};
use crate::engine::{Data, Engine};
use crate::kernel::{Matrix, Real};
use crate::kmeans::BlackBox;

/// The paper's confidence parameter, in all its experiments.
pub const PAPER_DELTA: f64 = 0.1;

pub struct Soccer {
    black_box: BlackBox,
    reduction: BlackBox,
    epsilon: f64,
    delta: f64,
    rules: Rules,
}

pub struct Sizes {
    /// η, the size of P₁ and of P₂.
    pub sample: usize,
    /// k₊, the centers that a round picks.
    pub centers: usize,
    /// t, the points that the truncated cost leaves out.
    truncated: usize,
    /// k·d_k, which divides the threshold.
    divisor: f64,
}

impl Sizes {
    fn new(rows: usize, k: usize, epsilon: f64, delta: f64, rules: Rules) -> Self {
        let k = k as f64;
        // The logarithm of the quotient is taken as a difference, so that a tiny δ or ε cannot overflow.
        let log_without_epsilon = (1.1 * k).ln() - delta.ln();
        let log = log_without_epsilon - epsilon.ln();
        let sample_log = if rules == Rules::Tables { log_without_epsilon } else { log };
        let sample = 36.0 * k * (rows as f64).powf(epsilon) * sample_log;
        let d_k = 6.5 * log;
        let truncated = (1.5 * (k + 1.0) * d_k) as usize;
        // With t ≥ η the threshold would be 0, and the loop need not end.
        Self {
            sample: (sample as usize).max(2 * truncated),
            centers: (k + 9.0 * log) as usize,
            truncated,
            divisor: k * d_k,
        }
    }

    /// The sizes used for the paper's tables, which the baselines and soccer-plus also use.
    pub fn as_in_the_tables(rows: usize, k: usize, epsilon: f64) -> Self {
        Self::new(rows, k, epsilon, PAPER_DELTA, Rules::Tables)
    }

    /// The sample of a baseline that is given as many points as one of SOCCER's, or all the rows if they are fewer.
    pub fn baseline_sample(rows: usize, k: usize, epsilon: f64) -> usize {
        Self::as_in_the_tables(rows, k, epsilon).sample.min(rows)
    }

    /// ψ, the paper's estimate of the cost of the remaining points. `distances` are the squared distances of P₂, which
    /// is a share `alpha` of those points.
    pub fn psi(&self, distances: &[f64], alpha: f64) -> f64 {
        2.0 * truncated_cost(distances, self.truncated) / (3.0 * alpha)
    }

    /// v, the squared distance within which a point is removed.
    pub fn threshold(&self, psi: f64, alpha: f64) -> f64 {
        psi * alpha / self.divisor
    }
}

impl Method for Soccer {
    const REVISION: u32 = 1;

    fn new(choose: &mut Chooser) -> Self {
        let black_box = choose.black_box(BlackBox::Kmeans);
        Self {
            black_box,
            reduction: choose.reduction(black_box),
            epsilon: *choose.epsilon(DEFAULT_EPSILON),
            delta: *choose.delta(PAPER_DELTA),
            rules: choose.rules(Rules::Tables),
        }
    }

    fn sample_size(&self, rows: usize, _: usize, k: usize) -> Option<usize> {
        Some(self.sizes(rows, k).sample)
    }

    fn run<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        let Rounds { mut output, survivors, first_weights } = self.rounds(engine, k)?;
        let took_no_round = output.is_empty();
        let leftovers = survivors.collect(engine)?;
        let Data { points, weights } = leftovers.data();
        if points.len() <= k {
            output.push(points.values());
        } else {
            output.push(engine.cluster(self.black_box, points, weights, k)?.values());
        }

        let weights = match first_weights {
            // One round removed every point, so it has weighed the whole output.
            Some(weights) if points.is_empty() => weights,
            _ if took_no_round => engine.weigh(leftovers.data(), output.view()),
            _ => engine.ask(&Weigh(output.clone()))?,
        };
        Solution::reduced(engine, output.view(), &weights, k, self.reduction)
    }
}

/// The state after the last round.
struct Rounds<T> {
    output: Matrix<T>,
    survivors: Survivors<T>,
    /// The weights of the first round's centers, if it was expected to remove every point.
    first_weights: Option<Weights>,
}

impl Soccer {
    fn sizes(&self, rows: usize, k: usize) -> Sizes {
        Sizes::new(rows, k, self.epsilon, self.delta, self.rules)
    }

    fn rounds<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<Rounds<T>> {
        let sizes = self.sizes(engine.counted_rows(), k);
        let Sizes { sample, centers: k_plus, .. } = sizes;
        let mut output = Matrix::empty(engine.dim());
        let mut survivors = Survivors::all(engine);
        let mut first_weights = None;
        let mut psi = 0.0f64;

        while survivors.total().rows > sample {
            let alpha = sample as f64 / survivors.total().weight;
            let mut draw = || match self.rules {
                Rules::Tables => engine.draw(sample, &survivors.loads),
                Rules::Theorem => Draw::Each(alpha),
            };
            let request = Sample(draw(), draw());
            let (p1, p2) = engine.ask(&request)?;

            let centers = engine.cluster(self.black_box, p1.into_matrix().view(), None, k_plus)?;
            if centers.is_empty() {
                // When each point is drawn independently, the sample can be empty.
                continue;
            }
            let (_, distances) = engine.nearest(p2.into_matrix().view(), centers.view());
            let estimate = sizes.psi(&distances, alpha);
            psi = if self.rules == Rules::Tables { psi.max(estimate) } else { estimate };
            let threshold = sizes.threshold(psi, alpha);

            let may_remove_all = output.is_empty() && distances.iter().all(|&distance| distance <= threshold);
            let totals = if may_remove_all { Totals::Weights } else { Totals::None };
            let with_survivors = survivors.will_fit(&distances, threshold, sample as f64);
            output.push(centers.values());
            let request = Remove { centers, threshold, is_cumulative: false, totals, with_survivors };
            first_weights = match survivors.remove(engine, &request)? {
                Reported::Weights(weights) => Some(weights),
                _ => None,
            };
        }
        Ok(Rounds { output, survivors, first_weights })
    }
}

/// The sum of the distances without the `dropped` largest.
pub fn truncated_cost(distances: &[f64], dropped: usize) -> f64 {
    // A full sort, unlike a selection, fixes the order of the sum.
    let mut sorted = distances.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    sorted[..sorted.len().saturating_sub(dropped)].iter().fold(0.0, |sum, distance| sum + distance)
}
