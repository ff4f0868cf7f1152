//! Choosing soccer-plus's method, and the sizes of its samples, from the shape of the data and the options.

use serde::Serialize;

use crate::algorithms::effort::{Effort, pass_work};
use crate::algorithms::soccer::Sizes;
use crate::engine::Engine;
use crate::kernel::{Groups, Real};
use crate::kmeans::{BlackBox, span};

/// The memory for the sample, unless the user sets it. It grows to hold all the rows if there are at most
/// `FEW_ROWS_PER_CENTER` to a center, since as bytes those take no more than the copies of the centers that a run needs.
pub const DEFAULT_MEMORY: usize = 256_000_000;
/// The exchanges that a run plans for, unless it is at the best effort or its sample does not fit.
pub const FEW_EXCHANGES: usize = 12;

/// With at least this many dimensions and `FEWEST_STEPPED_CENTERS` centers, mini-batch steps reach a lower cost than
/// the search, and sooner.
pub const MANY_DIMENSIONS: usize = 96;
const FEWEST_STEPPED_CENTERS: usize = 8;
/// If one pass over the data is less work than this, the search is used: it is fast there, and its single-point moves
/// reach a lower cost.
const LEAST_STEPPED_PASS: f64 = 2e8;
/// With fewer rows per center than this the search is also better, provided that its budget covers a few passes.
pub const FEW_ROWS_PER_CENTER: usize = 32;
/// With fewer rows per center than this, steps are never used: a moving average would span a center's whole cluster.
pub const FEWEST_ROWS_PER_CENTER: usize = 12;
/// With many centers and at most this many rows for each, sweeps reach a lower cost than steps in the same time.
const MOST_SWEPT_ROWS_PER_CENTER: usize = 64;
/// If the memory holds fewer rows per center than this, steps on the machines beat steps on the sample.
const THINNEST_SAMPLE: usize = 100;
/// No sample has fewer points per center than this, whatever the memory.
pub const LEAST_POINTS_PER_CENTER: usize = 4;
/// The fewest points in the summary that seeds the steps.
const LEAST_STARTING_SAMPLE: usize = 4096;
/// The summary that seeds the steps needs just enough cells to separate the outliers.
const STARTING_CELLS: usize = 16;
/// What a sampled row takes beside its values: its weight and, if it is sent as bytes, its step.
const ROW_OVERHEAD: usize = 16;

#[derive(Clone, Copy)]
pub struct SoccerPlus {
    pub(super) black_box: BlackBox,
    pub(super) epsilon: f64,
    pub(super) effort: Effort,
    /// The user's limit, if there is one.
    pub(super) max_exchanges: Option<usize>,
    /// The most bytes that the user lets the sample take.
    pub(super) memory: Option<usize>,
}

/// The methods of soccer-plus.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Strategy {
    /// The coordinator searches on a summary, and Lloyd passes polish the result.
    Search,
    /// The coordinator takes mini-batch steps on a large sample, and a few steps on the machines follow.
    SampleSteps,
    /// The coordinator gets all the rows, and moves them between clusters one at a time.
    Sweeps,
    /// Every mini-batch step is taken on the machines, and so is an exchange.
    MachineSteps,
}

/// What one run will do.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub strategy: Strategy,
    pub effort: Effort,
    pub rows: usize,
    pub dim: usize,
    pub k: usize,
    /// The points that each round of the summary samples, and the cells into which it divides the rows.
    pub round_size: usize,
    pub round_cells: usize,
    pub exchanges: usize,
    pub memory: usize,
}

impl SoccerPlus {
    /// The one place where the method is chosen. A user who names a black box other than `breathing` always gets the
    /// search, since the steps would not call it.
    pub fn strategy(&self, rows: usize, dim: usize, k: usize) -> Strategy {
        let pass = pass_work(rows, dim, k);
        let fewest_centers =
            if dim >= MANY_DIMENSIONS { FEWEST_STEPPED_CENTERS } else { self.effort.stepped_centers() };
        let can_search = pass < self.effort.search_work() / 2.0;
        let fewest_rows = k * if can_search { FEW_ROWS_PER_CENTER } else { FEWEST_ROWS_PER_CENTER };
        let suits_steps = k >= fewest_centers && rows >= fewest_rows && pass >= LEAST_STEPPED_PASS;
        let suits_sweeps =
            Groups::<f32>::suit(k, dim) && rows <= MOST_SWEPT_ROWS_PER_CENTER * k && (suits_steps || !can_search);
        if !(suits_steps || suits_sweeps) || self.black_box != BlackBox::Breathing || span::is_worthwhile(rows, dim, k)
        {
            return Strategy::Search;
        }
        let can_afford_steps = self.max_exchanges.is_none_or(|most| most >= self.effort.most_steps() + FEW_EXCHANGES);
        if self.memory(rows, dim, k) < least_memory(rows, dim, k) && can_afford_steps && suits_steps {
            Strategy::MachineSteps
        } else if suits_sweeps {
            Strategy::Sweeps
        } else {
            Strategy::SampleSteps
        }
    }

    pub(super) fn memory(&self, rows: usize, dim: usize, k: usize) -> usize {
        let for_all_rows = if rows <= FEW_ROWS_PER_CENTER * k { least_memory(rows, dim, k) } else { 0 };
        self.memory.unwrap_or(DEFAULT_MEMORY.max(for_all_rows))
    }

    pub(super) fn plan<T: Real>(&self, rows: usize, dim: usize, k: usize) -> Plan {
        let (effort, memory, strategy) = (self.effort, self.memory(rows, dim, k), self.strategy(rows, dim, k));
        let (wanted, round_cells) = match strategy {
            Strategy::Search => {
                let sizes = Sizes::as_in_the_tables(rows, k, self.epsilon);
                (effort.search_sample(2 * sizes.sample, dim, k), sizes.centers)
            }
            // Their summary only finds the outliers, and how far the rows may be rounded.
            Strategy::Sweeps => (LEAST_STARTING_SAMPLE, STARTING_CELLS),
            Strategy::SampleSteps | Strategy::MachineSteps => {
                (effort.starting_sample(dim, k).max(LEAST_STARTING_SAMPLE), STARTING_CELLS)
            }
        };
        let is_unlimited = effort == Effort::Best || strategy == Strategy::MachineSteps;
        let exchanges = self.max_exchanges.unwrap_or(if is_unlimited { usize::MAX } else { FEW_EXCHANGES });
        let plan = Plan { strategy, effort, rows, dim, k, round_size: 0, round_cells, exchanges, memory };
        let round_size = if strategy == Strategy::Sweeps { wanted } else { plan.within_memory(wanted, size_of::<T>()) };
        Plan { round_size, ..plan }
    }
}

impl Plan {
    pub fn exchanges_left<T: Real>(self, engine: &Engine<T>) -> usize {
        self.exchanges.saturating_sub(engine.exchanges())
    }

    /// The rows of the sample that the steps are taken on, at so many bytes a value. Unless it has all the rows, the
    /// summary's points count toward it.
    pub fn stepped_sample(self, value_bytes: usize) -> usize {
        let wanted = self.effort.sampled_rows_per_center() * self.k;
        let wanted = if wanted >= self.rows { self.rows } else { wanted.saturating_sub(self.round_size) };
        self.within_memory(wanted, value_bytes).min(self.rows)
    }

    fn within_memory(self, rows: usize, value_bytes: usize) -> usize {
        rows.min(self.memory / (self.dim * value_bytes + ROW_OVERHEAD)).max(LEAST_POINTS_PER_CENTER * self.k)
    }
}

/// The least memory in which the steps are taken on a sample.
pub fn least_memory(rows: usize, dim: usize, k: usize) -> usize {
    rows.min(THINNEST_SAMPLE * k) * (dim + ROW_OVERHEAD)
}
