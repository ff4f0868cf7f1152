//! The Lloyd passes over all the rows that may follow any of the methods.

use anyhow::Result;

use super::plan::Plan;
use crate::algorithms::lloyd::LloydPasses;
use crate::engine::Engine;
use crate::kernel::{Matrix, Real};

/// Up to `passes` Lloyd passes over all the rows, as far as the plan has exchanges left.
pub fn polish<T: Real>(engine: &mut Engine<T>, plan: Plan, centers: &mut Matrix<T>, passes: usize) -> Result<()> {
    let passes = LloydPasses::plain(passes.min(plan.exchanges_left(engine)), plan.effort.polish_tolerance());
    passes.run(engine, centers).map(drop)
}
