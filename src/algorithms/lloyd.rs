//! Lloyd's algorithm on all the rows. Each pass is one round: the machines sum their rows by nearest center.

use anyhow::Result;

use crate::engine::Engine;
use crate::engine::requests::{DrawSparseByCost, LloydStep, NewCenters, Oversample, Quota, SparseLloydStep};
use crate::kernel::{Matrix, PointSet, Real, Sums};

#[derive(Clone, Copy)]
pub struct LloydPasses {
    pub max_passes: usize,
    /// The passes have converged once one lowers the cost by no more than this share.
    pub tolerance: f64,
    /// Whether a center without rows moves to a row drawn by its cost. Otherwise it stays where it is.
    pub relocates_empty: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Passes {
    pub count: usize,
    pub is_converged: bool,
}

impl LloydPasses {
    /// Lloyd's algorithm with no additions.
    pub fn plain(max_passes: usize, tolerance: f64) -> Self {
        Self { max_passes, tolerance, relocates_empty: false }
    }

    /// Moves the centers. Each keeps its number.
    pub fn run<T: Real>(self, engine: &mut Engine<T>, centers: &mut Matrix<T>) -> Result<Passes> {
        let mut moved = std::mem::replace(centers, Matrix::empty(engine.dim())).into();
        let passes = self.run_on(engine, &mut moved);
        *centers = moved.into_dense();
        passes
    }

    /// The same for centers of either layout.
    pub fn run_on<T: Real>(self, engine: &mut Engine<T>, centers: &mut PointSet<T>) -> Result<Passes> {
        let mut passes = Passes { count: 0, is_converged: false };
        while passes.count < self.max_passes && engine.exchanges_left() > 0 {
            passes.count += 1;
            let mut sums = match centers.clone() {
                PointSet::Dense(centers) => Sums::Dense(engine.ask(&LloydStep(centers))?),
                PointSet::Sparse(centers) => Sums::Sparse(engine.ask(&SparseLloydStep(centers))?),
            };
            let cost = sums.cost();
            sums.recenter_all(centers, engine.metric());
            let can_relocate = self.relocates_empty && cost > 0.0 && sums.weights().contains(&0.0);
            passes.is_converged = cost - sums.cost() <= self.tolerance * cost && !can_relocate;
            if passes.is_converged {
                break;
            }
            if can_relocate {
                relocate_empty(engine, centers, sums.weights())?;
            }
        }
        Ok(passes)
    }
}

/// Moves the centers whose clusters have no weight to rows drawn by their cost, and returns whether any moved.
pub fn relocate_empty<T: Real>(engine: &mut Engine<T>, centers: &mut PointSet<T>, weights: &[f64]) -> Result<bool> {
    let (used, empty): (Vec<usize>, Vec<usize>) = (0..centers.len()).partition(|&cell| weights[cell] > 0.0);
    let rows = draw_by_cost(engine, centers.gather(used), empty.len())?;
    centers.replace(&empty, &rows);
    Ok(!rows.is_empty())
}

/// Up to `count` different rows, drawn by their cost at these centers; none if the run has no exchange left. The
/// machines lose any labels that they kept.
pub fn draw_by_cost<T: Real>(engine: &mut Engine<T>, centers: PointSet<T>, count: usize) -> Result<PointSet<T>> {
    Ok(match centers {
        _ if engine.exchanges_left() == 0 => centers.gather([]),
        PointSet::Dense(centers) => {
            let new = NewCenters { centers, earlier: 0 };
            engine.ask(&Oversample { new, quota: Quota::Exactly(count) })?.points.into()
        }
        PointSet::Sparse(centers) => engine.ask(&DrawSparseByCost { centers, count })?.points.into(),
    })
}
