//! The budgets and thresholds of soccer-plus at each effort.
//!
//! Work is counted in the unit of [`work_per_distance`], never in seconds, so the result is the same on every computer.

use serde::{Deserialize, Serialize};

use crate::kmeans::bounded::BoundedSearch;
use crate::kmeans::trimmed::TrimmedSearch;
use crate::kmeans::{Breathing, Evolution, Refinement, SparseSearch, work_per_distance};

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

/// A sample holds at most this many values (rows × columns), unless its minimum per center needs more.
const MAX_SAMPLE_VALUES: usize = 1 << 24;

/// A pass of mini-batch steps has about √(rows / k) of them, kept within these limits.
pub(super) const STEPS_A_PASS: [usize; 2] = [12, 20];
/// Steps in two levels make this many times the passes, which wins back what their misses lose.
pub(super) const TWO_LEVEL_PASSES: f64 = 1.25;
/// A pass's work on a row, apart from its distances, is counted as this many extra centers.
const CENTERS_OF_OVERHEAD: usize = 64;
/// If passes are cheap, the steps may make up to this many times `moving_passes`.
const MOST_EXTRA_PASSES: f64 = 3.0;
/// When fitting a range of k, each search after the first may use at least this share of `search_work`.
const RESUMED_SHARE: f64 = 0.005;
/// The genetic algorithm replaces breathing if `evolution_work` pays for this many generations.
const FEWEST_GENERATIONS: usize = 8;
/// What a point adds to the work of refining a clustering, apart from its distances.
const WORK_PER_EVOLVED_POINT: f64 = 1000.0;
/// With fewer centers than this there are fewer arrangements to try, and the patience shrinks in proportion.
const FULLY_PATIENT_CENTERS: usize = 20;
/// The searches with outliers and with bounds end after this many failed trials in a row, for each unit of patience.
const TRIALS_PER_PATIENCE: usize = 6;
/// Trial relocations under bounds may take this many times `search_work`. They stop early where none promises a gain.
const RELOCATION_FACTOR: f64 = 1.5;
/// Lloyd passes count as cheap if `search_work` pays for this many of them.
const CHEAP_PASSES: usize = 300;
/// A gain below this share of the cost is treated as rounding error.
const ROUNDING: f64 = 1e-13;

/// The settings of one effort.
struct EffortSettings {
    epsilon: f64,
    /// The smallest sample. A smaller one would save too little time to justify the higher cost.
    min_sample: usize,
    /// The sample is capped so that one pass over it takes at most this much work. `min_points_per_center` overrides
    /// the cap.
    max_sample_pass: f64,
    min_points_per_center: usize,
    /// The work allowed for the search's breaths is `search_work` plus that of `search_passes` passes over all the
    /// data.
    search_work: f64,
    search_passes: f64,
    /// This and the next two are the `tolerance`, `patience` and `sweeps` of [`Breathing`].
    search_tolerance: f64,
    patience: usize,
    sweeps: usize,
    /// The genetic algorithm for small problems. Its generations are as many as `evolution_work` pays for.
    evolution: Option<Evolution>,
    evolution_work: f64,
    polish_passes: usize,
    /// The share of the cost that a polishing pass must gain for another to follow.
    polish_tolerance: f64,
    /// With at least this many centers, steps replace the search in any number of dimensions.
    stepped_centers: usize,
    /// The points per center in the sample that seeds the steps, up to `MAX_SAMPLE_VALUES`.
    starting_points_per_center: usize,
    /// The rows per center in the sample that the steps are taken on, and the steps on the machines that follow.
    sampled_rows_per_center: usize,
    finishing_steps: usize,
    /// The steps start with this share more centers than k, and drop the least useful ones.
    spare_share: f64,
    /// The passes that the steps make before their last pass. They make more if `search_work` pays for them, and fewer
    /// if the average center has seen `moving_rows_per_center` rows by then.
    moving_passes: f64,
    moving_rows_per_center: f64,
    /// The cycles of the sweeps, each with one search. There must be at least two.
    cycles: usize,
    /// The most breaths of the search on sparse rows.
    sparse_breaths: usize,
    /// The most polishing passes after steps that showed no sign of needing any.
    settling_passes: usize,
    /// When fitting a range of k, each search after the first may use the work of this many passes over the summary.
    resumed_passes: f64,
    /// The most Lloyd passes when refining given centers. They stop once one gains less than `refining_tolerance` of
    /// the cost.
    refining_passes: usize,
    refining_tolerance: f64,
}

impl Effort {
    fn settings(self) -> EffortSettings {
        let evolution = |population, patience, runs, tolerance| {
            let refinement = Refinement { tolerance, sweeps: 10 };
            Some(Evolution { population, patience, runs, generations: usize::MAX, refinement })
        };
        match self {
            Self::Fast => EffortSettings {
                epsilon: 0.01,
                min_sample: 8192,
                max_sample_pass: 2e8,
                min_points_per_center: 64,
                search_work: 1e9,
                search_passes: 0.25,
                search_tolerance: 1e-3,
                patience: 1,
                sweeps: 6,
                evolution: None,
                evolution_work: 0.0,
                polish_passes: 0,
                polish_tolerance: 2e-3,
                stepped_centers: 256,
                starting_points_per_center: 8,
                sampled_rows_per_center: 250,
                finishing_steps: 1,
                spare_share: 0.0,
                moving_passes: 1.25,
                moving_rows_per_center: 1000.0,
                cycles: 2,
                sparse_breaths: 0,
                settling_passes: 0,
                resumed_passes: 8.0,
                refining_passes: 20,
                refining_tolerance: 1e-3,
            },
            Self::Default => EffortSettings {
                epsilon: 0.05,
                min_sample: 32_768,
                max_sample_pass: 2e9,
                min_points_per_center: 100,
                search_work: 2e10,
                search_passes: 2.0,
                search_tolerance: 1e-4,
                patience: 2,
                sweeps: 15,
                evolution: evolution(6, 10, 1, 5e-4),
                evolution_work: 8e8,
                polish_passes: 3,
                polish_tolerance: 2e-5,
                stepped_centers: 256,
                starting_points_per_center: 16,
                sampled_rows_per_center: 1000,
                finishing_steps: 4,
                spare_share: 0.25,
                moving_passes: 4.5,
                moving_rows_per_center: 10_000.0,
                cycles: 4,
                sparse_breaths: 2,
                settling_passes: 0,
                resumed_passes: 16.0,
                refining_passes: 100,
                refining_tolerance: 1e-5,
            },
            Self::Best => EffortSettings {
                epsilon: 0.1,
                min_sample: 262_144,
                max_sample_pass: 1e10,
                min_points_per_center: 256,
                search_work: 2e11,
                search_passes: 10.0,
                search_tolerance: 2e-5,
                patience: 12,
                sweeps: 30,
                evolution: evolution(16, 40, 4, 2e-5),
                evolution_work: 5.5e9,
                polish_passes: 30,
                polish_tolerance: 2e-6,
                stepped_centers: 1024,
                starting_points_per_center: 32,
                sampled_rows_per_center: 4000,
                finishing_steps: 16,
                spare_share: 0.25,
                moving_passes: 23.0,
                moving_rows_per_center: 100_000.0,
                cycles: 20,
                sparse_breaths: 40,
                settling_passes: 8,
                resumed_passes: 100.0,
                refining_passes: 1000,
                refining_tolerance: 1e-7,
            },
        }
    }

    pub(crate) fn epsilon(self) -> f64 {
        self.settings().epsilon
    }

    pub(super) fn search_work(self) -> f64 {
        self.settings().search_work
    }

    pub(super) fn search_passes(self) -> f64 {
        self.settings().search_passes
    }

    pub(super) fn stepped_centers(self) -> usize {
        self.settings().stepped_centers
    }

    /// The `wanted` sample size, raised to the effort's minimum and capped at what the coordinator can cluster quickly.
    pub(super) fn search_sample(self, wanted: usize, dim: usize, k: usize) -> usize {
        let settings = self.settings();
        let by_work = settings.max_sample_pass / (k as f64 * work_per_distance(dim));
        let most = (by_work as usize).min(MAX_SAMPLE_VALUES / dim).max(settings.min_points_per_center * k);
        wanted.max(settings.min_sample).min(most)
    }

    pub(super) fn breathing(self) -> Breathing {
        let EffortSettings { search_tolerance: tolerance, patience, sweeps, .. } = self.settings();
        Breathing { tolerance, patience, sweeps, ..Breathing::STANDARD }
    }

    pub(super) fn sparse_search(self) -> SparseSearch {
        let EffortSettings { search_tolerance: tolerance, patience, sweeps, sparse_breaths, .. } = self.settings();
        SparseSearch { breaths: sparse_breaths, patience, tolerance, sweeps }
    }

    pub(super) fn search_tolerance(self) -> f64 {
        self.settings().search_tolerance
    }

    pub(super) fn trimmed_search(self) -> TrimmedSearch {
        let EffortSettings { search_work, search_tolerance: tolerance, patience, .. } = self.settings();
        TrimmedSearch { budget: search_work, patience: TRIALS_PER_PATIENCE * patience, tolerance }
    }

    pub(super) fn bounded_search(self, rows_per_point: f64, row_length: usize) -> BoundedSearch {
        let EffortSettings { search_work, search_tolerance: tolerance, patience, sweeps, .. } = self.settings();
        let patience = TRIALS_PER_PATIENCE * patience;
        BoundedSearch {
            iterations: sweeps,
            budget: RELOCATION_FACTOR * search_work,
            patience,
            tolerance,
            rows_per_point,
            row_length,
        }
    }

    /// The most passes over all the rows that move the centers, in a run with outliers or bounds.
    pub(super) fn constrained_passes(self) -> usize {
        self.finishing_steps() + self.polish_passes()
    }

    /// The settings of the genetic algorithm, if the problem is so small that the effort can afford a few generations.
    pub(super) fn evolution(self, points: usize, dim: usize, k: usize) -> Option<Evolution> {
        let EffortSettings { evolution, evolution_work, .. } = self.settings();
        let largest = evolution?;
        let member_work = pass_work(points, dim, k) + WORK_PER_EVOLVED_POINT * points as f64;
        let generations = (evolution_work / largest.population as f64 / member_work) as usize;
        let patience = (largest.patience * k).div_ceil(FULLY_PATIENT_CENTERS).min(largest.patience);
        (generations >= FEWEST_GENERATIONS).then_some(Evolution { generations, patience, ..largest })
    }

    /// The budget of a search that starts from the centers of a larger k, on a summary of so many points.
    pub(super) fn resumed_budget(self, points: usize, dim: usize, k: usize) -> f64 {
        let EffortSettings { resumed_passes, search_work, .. } = self.settings();
        (resumed_passes * pass_work(points, dim, k)).max(RESUMED_SHARE * search_work)
    }

    /// Whether measuring every row against this many centers takes no more work than a search.
    pub(crate) fn can_measure(self, rows: usize, dim: usize, centers: usize) -> bool {
        pass_work(rows, dim, centers) <= self.settings().search_work
    }

    /// The most Lloyd passes when refining given centers, and the relative gain at which they stop. Cheap passes
    /// continue to convergence.
    pub(crate) fn refining(self, rows: usize, dim: usize, k: usize) -> (usize, f64) {
        let EffortSettings { refining_passes, refining_tolerance, search_work, .. } = self.settings();
        let is_cheap = CHEAP_PASSES as f64 * pass_work(rows, dim, k + CENTERS_OF_OVERHEAD) <= search_work;
        if is_cheap { (CHEAP_PASSES.max(refining_passes), ROUNDING) } else { (refining_passes, refining_tolerance) }
    }

    pub(super) fn polish_passes(self) -> usize {
        self.settings().polish_passes
    }

    pub(super) fn polish_tolerance(self) -> f64 {
        self.settings().polish_tolerance
    }

    pub(super) fn starting_sample(self, dim: usize, k: usize) -> usize {
        (self.settings().starting_points_per_center * k).min(MAX_SAMPLE_VALUES / dim)
    }

    pub(super) fn sampled_rows_per_center(self) -> usize {
        self.settings().sampled_rows_per_center
    }

    pub(super) fn finishing_steps(self) -> usize {
        self.settings().finishing_steps
    }

    pub(super) fn spare_share(self) -> f64 {
        self.settings().spare_share
    }

    pub(super) fn cycles(self) -> usize {
        self.settings().cycles
    }

    pub(super) fn settling_passes(self) -> usize {
        self.settings().settling_passes
    }

    /// The passes that the steps plan for before their last one. They are more where passes are cheap.
    pub(super) fn nominal_passes(self, rows: usize, dim: usize, k: usize) -> f64 {
        let EffortSettings { search_work, moving_passes, .. } = self.settings();
        let affordable = search_work / pass_work(rows, dim, k + CENTERS_OF_OVERHEAD);
        affordable.clamp(moving_passes, MOST_EXTRA_PASSES * moving_passes)
    }

    /// An upper bound on the number of steps in a run.
    pub(super) fn most_steps(self) -> usize {
        (TWO_LEVEL_PASSES * MOST_EXTRA_PASSES * self.settings().moving_passes + 2.0) as usize * STEPS_A_PASS[1]
    }

    pub(super) fn moving_rows_per_center(self) -> f64 {
        self.settings().moving_rows_per_center
    }
}

pub(super) fn pass_work(rows: usize, dim: usize, k: usize) -> f64 {
    rows as f64 * k as f64 * work_per_distance(dim)
}
