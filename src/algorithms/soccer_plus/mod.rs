//! soccer-plus: this project's extension of SOCCER. It is not the paper's algorithm.
//!
//! SOCCER discards its samples and reduces a few hundred weighted centers. soccer-plus keeps the samples. They are
//! weighted and shifted to match the exact count and mean of the points that each center removed, and together with the
//! leftovers they form a summary of the whole data set. `plan` chooses what follows:
//!
//! - The search: the coordinator clusters the summary, and a few Lloyd passes over all the data polish the result.
//! - The steps, for many centers or dimensions: the summary only seeds the centers, which then move in mini-batch steps,
//!   on a large sample or else on the machines.
//! - The sweeps, for many centers with few rows each: the coordinator gets all the rows, and moves them one at a time.
//!
//! Sparse rows have a method of their own, in `sparse`. Outliers and bounds on the sizes are in `constrained`.

mod constrained;
#[cfg(all(test, feature = "cli"))]
mod exchange_tests;
#[cfg(all(test, feature = "cli"))]
mod many_center_tests;
mod plan;
mod polishing;
mod range;
mod rounds;
mod search;
mod sparse;
mod stepwise;
mod summary;
#[cfg(all(test, feature = "cli"))]
mod tests;

use anyhow::Result;

use super::effort::Effort;
use super::method::{Method, Solution};
use super::parameters::Chooser;
use crate::engine::Engine;
use crate::humanize::bytes;
use crate::kernel::Real;
use crate::kmeans::BlackBox;
use crate::message::{Message, message, option};
pub use constrained::{Constrained, FEWEST_EXCHANGES, Refining, assign_within, label_beyond};
pub use plan::SoccerPlus;
use plan::{FEW_EXCHANGES, Strategy};
pub use range::{RangeFit, fit_range};
pub use sparse::{METHOD_NAME as SPARSE_METHOD, suits_sparse};

impl Method for SoccerPlus {
    const REVISION: u32 = 5;

    fn new(choose: &mut Chooser) -> Self {
        let effort = choose.effort(Effort::Default);
        let (max_exchanges, memory) = choose.limits();
        Self {
            black_box: choose.black_box(BlackBox::Breathing),
            epsilon: *choose.epsilon(effort.epsilon()),
            effort,
            max_exchanges: max_exchanges.into_iter().chain(choose.few_rounds(false).then_some(FEW_EXCHANGES)).min(),
            memory,
        }
    }

    fn sample_size(&self, rows: usize, dim: usize, k: usize) -> Option<usize> {
        Some(self.plan::<f32>(rows, dim, k).round_size)
    }

    fn caveat(&self, rows: usize, dim: usize, k: usize) -> Option<Message> {
        (self.strategy(rows, dim, k) == Strategy::MachineSteps).then(|| {
            let (has, needs) =
                (bytes(self.memory(rows, dim, k) as f64), bytes(plan::least_memory(rows, dim, k) as f64));
            message!(
                "a useful sample does not fit in {has}, so this takes dozens to hundreds of exchanges; raise ",
                option("coordinator_memory"),
                " above {needs}, or set ",
                option("max_exchanges")
            )
        })
    }

    fn distances(&self, rows: usize, dim: usize, k: usize) -> Option<f64> {
        let plan = self.plan::<f32>(rows, dim, k);
        Some(if plan.strategy == Strategy::Search { search::distances(plan) } else { stepwise::distances(plan) })
    }

    fn run<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        let plan = self.plan::<T>(engine.counted_rows(), engine.dim(), k);
        let (centers, output_size) = match plan.strategy {
            Strategy::Search => search::run(engine, plan, self.black_box)?,
            Strategy::SampleSteps | Strategy::Sweeps | Strategy::MachineSteps => stepwise::run(engine, plan)?,
        };
        Ok(Solution { centers, output_size, cost_before_reduction: None })
    }
}
