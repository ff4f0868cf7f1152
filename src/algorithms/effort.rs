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

/// From these dimensions and centers up, steps reach a lower cost than the search, and sooner.
const MANY_DIMENSIONS: usize = 96;
const FEWEST_STEPPED_CENTERS: usize = 8;
/// Where a pass is less work than this, the search is quick, and its single-point moves do better.
const LEAST_STEPPED_PASS: f64 = 2e8;
/// With fewer rows to a center they do better too, as long as the search can afford a few passes.
const FEW_ROWS_PER_CENTER: usize = 32;
/// With fewer than this, there is nothing for a moving average to forget.
const FEWEST_ROWS_PER_CENTER: usize = 12;
/// The sample that starts the steps has at least this many points, and this many for each center.
const LEAST_STARTING_SAMPLE: usize = 4096;
const LEAST_STARTING_POINTS_PER_CENTER: usize = 4;
/// A step's work on a row, beside its distances, is that of so many more centers.
const CENTERS_OF_OVERHEAD: usize = 64;
/// Cheap passes are made up to this many times as often.
const MOST_EXTRA_PASSES: f64 = 3.0;
/// However small the summary, each search in a range of k may take this share of a full one's work.
const RESUMED_SHARE: f64 = 0.005;
/// Lloyd passes are cheap if a search's work pays for so many.
const CHEAP_PASSES: usize = 300;
/// A gain of less than this share of the cost is none.
const ROUNDING: f64 = 1e-13;

/// The settings of one effort.
struct Allowance {
    epsilon: f64,
    /// Below this many points, sampling saves no time worth its loss.
    min_sample: usize,
    /// The work of one pass over the sample; but each center gets `min_points_per_center`.
    max_sample_pass: f64,
    min_points_per_center: usize,
    /// The work of the search's breaths: this much, and as much as so many passes over all the data.
    search_work: f64,
    search_passes: f64,
    /// These three are as in [`Breathing`].
    search_tolerance: f64,
    patience: usize,
    sweeps: usize,
    polish_passes: usize,
    /// The share of the cost that a polishing pass must gain for another to follow.
    polish_tolerance: f64,
    /// From this many centers up, steps take the place of the search in any dimension.
    stepped_centers: usize,
    /// The sample that starts the steps has this many points for each center, memory allowing.
    starting_points_per_center: usize,
    spare_share: f64,
    /// The steps' passes before the last one; more if `search_work` pays for them. But they stop once
    /// each center has had `moving_rows_per_center`.
    moving_passes: f64,
    moving_rows_per_center: f64,
    /// The polishing passes that follow the steps even where those have ended evenly.
    settling_passes: usize,
    /// In a range of k, each search but the first may take as much work as so many passes over the summary.
    resumed_passes: f64,
    /// The Lloyd passes from given centers, and the share of the cost that one must gain.
    refining_passes: usize,
    refining_tolerance: f64,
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
                stepped_centers: 256,
                starting_points_per_center: 8,
                spare_share: 0.0,
                moving_passes: 1.25,
                moving_rows_per_center: 1000.0,
                settling_passes: 0,
                resumed_passes: 8.0,
                refining_passes: 20,
                refining_tolerance: 1e-3,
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
                stepped_centers: 256,
                starting_points_per_center: 16,
                spare_share: 0.25,
                moving_passes: 4.5,
                moving_rows_per_center: 10_000.0,
                settling_passes: 0,
                resumed_passes: 16.0,
                refining_passes: 100,
                refining_tolerance: 1e-5,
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
                stepped_centers: 1024,
                starting_points_per_center: 32,
                spare_share: 0.25,
                moving_passes: 23.0,
                moving_rows_per_center: 100_000.0,
                settling_passes: 8,
                resumed_passes: 100.0,
                refining_passes: 1000,
                refining_tolerance: 1e-7,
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
        // With so few rows to a center, it is the sweeps that gain most, and they must be paid for.
        let passes = if rows < FEW_ROWS_PER_CENTER * k { sweeps as f64 } else { search_passes };
        // The breaths get half of it.
        let budget = 2.0 * (search_work + passes * pass_work(rows, dim, k));
        // On an ample sample, single-point moves would only fit its noise.
        let pays = rows <= size || size / k < THIN_SAMPLE || self == Self::Best;
        let sweeps = if pays { sweeps } else { 0 };
        Breathing { tolerance: search_tolerance, patience, budget, sweeps, bisects: dim >= MANY_DIMENSIONS }
    }

    /// The search for a smaller k that follows a `full` one, on a summary of so many points.
    pub(super) fn resumed(self, full: Breathing, points: usize, dim: usize, k: usize) -> Breathing {
        let Allowance { resumed_passes, search_work, .. } = self.allowance();
        let budget = (resumed_passes * pass_work(points, dim, k)).max(RESUMED_SHARE * search_work);
        Breathing { budget, ..full }
    }

    /// Whether so many centers in all can be measured against every row in about the time of a search.
    pub(crate) fn can_measure(self, rows: usize, dim: usize, centers: usize) -> bool {
        pass_work(rows, dim, centers) <= self.allowance().search_work
    }

    /// The most Lloyd passes from given centers, and the tolerance. Cheap passes go on until nothing moves.
    pub(crate) fn refining(self, rows: usize, dim: usize, k: usize) -> (usize, f64) {
        let Allowance { refining_passes, refining_tolerance, search_work, .. } = self.allowance();
        let is_cheap = CHEAP_PASSES as f64 * pass_work(rows, dim, k + CENTERS_OF_OVERHEAD) <= search_work;
        if is_cheap { (CHEAP_PASSES.max(refining_passes), ROUNDING) } else { (refining_passes, refining_tolerance) }
    }

    /// The most passes, and the tolerance.
    pub(super) fn polish(self, points_per_center: usize) -> (usize, f64) {
        let Allowance { polish_passes, polish_tolerance, .. } = self.allowance();
        let needed = if points_per_center < THIN_SAMPLE { THIN_SAMPLE_PASSES } else { 0 };
        (polish_passes.max(needed), polish_tolerance)
    }

    pub(super) fn takes_steps(self, rows: usize, dim: usize, k: usize) -> bool {
        let fewest = if dim >= MANY_DIMENSIONS { FEWEST_STEPPED_CENTERS } else { self.allowance().stepped_centers };
        let pass = pass_work(rows, dim, k);
        let can_search = pass < self.allowance().search_work / 2.0;
        let rows_per_center = if can_search { FEW_ROWS_PER_CENTER } else { FEWEST_ROWS_PER_CENTER };
        k >= fewest && pass >= LEAST_STEPPED_PASS && rows >= rows_per_center * k
    }

    pub(super) fn starting_sample(self, dim: usize, k: usize) -> usize {
        let wanted = (self.allowance().starting_points_per_center * k).max(LEAST_STARTING_SAMPLE);
        wanted.min(MAX_SAMPLE_VALUES / dim).max(LEAST_STARTING_POINTS_PER_CENTER * k)
    }

    pub(super) fn spare_share(self) -> f64 {
        self.allowance().spare_share
    }

    pub(super) fn settling_passes(self) -> usize {
        self.allowance().settling_passes
    }

    /// The passes that the steps are due before their last, and those that they need with so many rows.
    pub(super) fn moving_passes(self, rows: usize, dim: usize, k: usize) -> (f64, f64) {
        let Allowance { search_work, moving_passes, moving_rows_per_center, .. } = self.allowance();
        let affordable = search_work / pass_work(rows, dim, k + CENTERS_OF_OVERHEAD);
        let due = affordable.clamp(moving_passes, MOST_EXTRA_PASSES * moving_passes);
        (due, due.min(moving_rows_per_center * k as f64 / rows as f64))
    }
}

fn pass_work(rows: usize, dim: usize, k: usize) -> f64 {
    rows as f64 * k as f64 * work_per_distance(dim)
}
