//! What each effort of soccer-plus may spend. Work is counted in coordinates compared, never in seconds, so the
//! answer is the same on every machine.

use serde::{Deserialize, Serialize};

use crate::kmeans::{Breathing, work_per_distance};

/// How much time to trade for a lower cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Effort {
    /// A small summary, a short search, and polishing only if k is too large for that summary.
    Fast,
    /// A summary of SOCCER's size, a search that costs a few passes, and up to three polishing passes.
    #[default]
    Default,
    /// A large summary, a long search, and polishing until it stops paying.
    Best,
}

/// A sample holds at most this many numbers, unless k needs more.
const MAX_SAMPLE_VALUES: usize = 1 << 24;

/// A center fitted to m points is off by about 1/m of their cost, and more in many dimensions.
/// With fewer points to a center than this, Lloyd also stalls early, so every effort refines and polishes.
const THIN_SAMPLE: usize = 256;
const THIN_SAMPLE_PASSES: usize = 2;

/// The settings of one effort.
struct Allowance {
    epsilon: f64,
    /// Below this many points, sampling saves no time worth its loss.
    min_sample: usize,
    /// The work of one pass over the sample; but each center gets `min_points_per_center`.
    max_sample_pass: f64,
    min_points_per_center: usize,
    /// The search's work: this much, and as much as so many passes over all the data.
    search_work: f64,
    search_passes: f64,
    /// These three are as in [`Breathing`].
    search_tolerance: f64,
    patience: usize,
    sweeps: usize,
    polish_passes: usize,
    /// The share of the cost that a polishing pass must gain for another to follow.
    polish_tolerance: f64,
}

impl Effort {
    fn allowance(self) -> Allowance {
        match self {
            Self::Fast => Allowance {
                epsilon: 0.01,
                min_sample: 8192,
                max_sample_pass: 2e8,
                min_points_per_center: 64,
                search_work: 1e9,
                search_passes: 0.25,
                search_tolerance: 1e-3,
                patience: 1,
                sweeps: 6,
                polish_passes: 0,
                polish_tolerance: 2e-3,
            },
            Self::Default => Allowance {
                epsilon: 0.05,
                min_sample: 32_768,
                max_sample_pass: 2e9,
                min_points_per_center: 100,
                search_work: 2e10,
                search_passes: 2.0,
                search_tolerance: 1e-4,
                patience: 2,
                sweeps: 15,
                polish_passes: 3,
                polish_tolerance: 2e-5,
            },
            Self::Best => Allowance {
                epsilon: 0.1,
                min_sample: 262_144,
                max_sample_pass: 1e10,
                min_points_per_center: 256,
                search_work: 2e11,
                search_passes: 10.0,
                search_tolerance: 2e-5,
                patience: 12,
                sweeps: 30,
                polish_passes: 30,
                polish_tolerance: 2e-6,
            },
        }
    }

    pub(crate) fn epsilon(self) -> f64 {
        self.allowance().epsilon
    }

    /// The wanted sample size, held to what the coordinator can cluster quickly.
    pub(super) fn affordable(self, wanted: usize, dim: usize, k: usize) -> usize {
        let allowance = self.allowance();
        let by_work = allowance.max_sample_pass / (k as f64 * work_per_distance(dim));
        let most = (by_work as usize).min(MAX_SAMPLE_VALUES / dim).max(allowance.min_points_per_center * k);
        wanted.max(allowance.min_sample).min(most)
    }

    /// The search on a summary made with samples of `size`.
    pub(super) fn breathing(self, rows: usize, dim: usize, k: usize, size: usize) -> Breathing {
        let Allowance { search_work, search_passes, search_tolerance, patience, sweeps, .. } = self.allowance();
        let budget = search_work + search_passes * rows as f64 * k as f64 * work_per_distance(dim);
        // On an ample sample, single-point moves would only fit its noise.
        let pays = rows <= size || size / k < THIN_SAMPLE || self == Self::Best;
        Breathing { tolerance: search_tolerance, patience, budget, sweeps: if pays { sweeps } else { 0 } }
    }

    /// The most passes, and the tolerance.
    pub(super) fn polish(self, points_per_center: usize) -> (usize, f64) {
        let Allowance { polish_passes, polish_tolerance, .. } = self.allowance();
        let needed = if points_per_center < THIN_SAMPLE { THIN_SAMPLE_PASSES } else { 0 };
        (polish_passes.max(needed), polish_tolerance)
    }
}
