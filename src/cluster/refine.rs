//! Lloyd passes from given centers, each of which keeps its number.

use anyhow::Result;

use super::fit::{Scored, costly_rows, score};
use crate::engine::Engine;
use crate::engine::requests::LloydStep;
use crate::kernel::{Matrix, Real};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Passes {
    pub count: usize,
    pub is_converged: bool,
}

/// Makes at most `most` passes. They have converged once one gains no more than `tolerance` of the cost.
///
/// A center is left empty only if every row lies on another. Those at the end are then dropped.
pub fn refine<T: Real>(
    engine: &mut Engine<T>,
    mut centers: Matrix<T>,
    (most, tolerance): (usize, f64),
    keep_labels: bool,
) -> Result<(Scored<T>, Passes)> {
    let mut passes = Passes { count: 0, is_converged: false };
    while passes.count < most && !passes.is_converged {
        let weights;
        (passes.is_converged, weights) = lloyd_pass(engine, &mut centers, tolerance)?;
        passes.count += 1;
        if !passes.is_converged {
            move_empty(engine, &mut centers, &weights)?;
        }
    }
    // A pass shows only whether the centers before it had converged.
    if !passes.is_converged {
        (passes.is_converged, _) = engine.detour(|engine| lloyd_pass(engine, &mut centers.clone(), tolerance))?;
    }

    // A center that is moved sits on a point of its own for good, so this ends within k turns.
    loop {
        let scored = score(engine, centers.clone(), keep_labels)?;
        if most == 0 || !scored.weights.contains(&0.0) {
            return Ok((scored, passes));
        }
        if !move_empty(engine, &mut centers, &scored.weights)? {
            let used = scored.weights.iter().rposition(|&weight| weight > 0.0).map_or(0, |last| last + 1);
            return Ok((score(engine, centers.view().gather(0..used), keep_labels)?, passes));
        }
        passes.is_converged = false;
    }
}

/// Returns whether the centers had converged, and each one's weight.
fn lloyd_pass<T: Real>(engine: &mut Engine<T>, centers: &mut Matrix<T>, tolerance: f64) -> Result<(bool, Vec<f64>)> {
    let mut sums = engine.ask(&LloydStep(centers.clone()))?;
    let cost = sums.cost;
    sums.recenter_all(centers, engine.metric());
    let has_an_idle_center = cost > 0.0 && sums.weights.contains(&0.0);
    Ok((cost - sums.cost <= tolerance * cost && !has_an_idle_center, sums.weights))
}

/// Puts the centers that have no weight on costly rows, and returns whether any moved.
fn move_empty<T: Real>(engine: &mut Engine<T>, centers: &mut Matrix<T>, weights: &[f64]) -> Result<bool> {
    let (used, empty): (Vec<usize>, Vec<usize>) = (0..centers.len()).partition(|&cell| weights[cell] > 0.0);
    if empty.is_empty() {
        return Ok(false);
    }
    let rows = costly_rows(engine, centers.view().gather(used), empty.len())?;
    empty.into_iter().zip(rows.view().iter()).for_each(|(cell, row)| centers.row_mut(cell).copy_from_slice(row));
    Ok(!rows.is_empty())
}
