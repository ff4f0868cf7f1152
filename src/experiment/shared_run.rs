//! One run that serves all the cells which differ only in when they stop.
//!
//! Wherever a cell ends, the run is finished and scored off the record, and then goes on. So each outcome is what a
//! run of its own would give.

use anyhow::Result;

use super::record::{Cell, Outcome};
use crate::algorithms::{Algorithm, Name, Oversampling, Parameters, Solution};
use crate::cluster::{Labelling, Space, score};
use crate::engine::Engine;
use crate::kernel::Real;
use crate::order::sort_by_number;

/// Whether two cells on the same data differ only in their rounds and their polishing.
pub fn share_a_run(a: &Cell, b: &Cell) -> bool {
    let rest = |Algorithm { name, parameters }| (name, Parameters { rounds: None, polish: None, ..parameters });
    rest(a.algorithm) == rest(b.algorithm)
}

/// Runs cells that share a run. `target_cost` gives the cost of a cell that one of them must reach.
pub fn run<T: Real>(
    engine: &mut Engine<T>,
    space: &Space,
    mut open: Vec<Cell>,
    target_cost: impl Fn(Cell) -> f64,
) -> Result<Vec<(Cell, Outcome)>> {
    let Cell { algorithm, k, .. } = open[0];
    if algorithm.name != Name::KmeansParallel {
        let solution = algorithm.unpolished().run(engine, k)?;
        return polish_and_score(engine, space, solution, open);
    }

    let mut finished = Vec::new();
    let mut run = Oversampling::start(algorithm.parameters, engine, k)?;
    let mut rounds = 0;
    while !open.is_empty() {
        run.round(engine)?;
        rounds += 1;
        let is_last = |cell: &Cell| cell.algorithm.parameters.rounds == Some(rounds);
        let may_end: Vec<_> = open.extract_if(.., |cell| cell.until.is_some() || is_last(cell)).collect();
        if may_end.is_empty() {
            continue;
        }
        let outcomes = engine.unrecorded(|engine| {
            run.finish(engine).and_then(|solution| polish_and_score(engine, space, solution, may_end))
        })?;
        for (cell, outcome) in outcomes {
            let falls_short = (cell.until.zip(cell.target()))
                .is_some_and(|(until, target)| outcome.cost > (1.0 + *until.within) * target_cost(target));
            if falls_short && !is_last(&cell) {
                open.push(cell);
            } else {
                finished.push((cell, Outcome { capped: falls_short, ..outcome }));
            }
        }
    }
    Ok(finished)
}

/// Polishes the solution, and scores it after as many passes as each cell asks for.
fn polish_and_score<T: Real>(
    engine: &mut Engine<T>,
    space: &Space,
    mut solution: Solution<T>,
    mut cells: Vec<Cell>,
) -> Result<Vec<(Cell, Outcome)>> {
    sort_by_number(&mut cells, |cell| cell.algorithm.polishing_passes() as f64);
    let mut outcomes = Vec::new();
    let mut passes = 0;
    for alike in cells.chunk_by(|a, b| a.algorithm.polishing_passes() == b.algorithm.polishing_passes()) {
        while passes < alike[0].algorithm.polishing_passes() {
            solution.polish(engine)?;
            passes += 1;
        }
        let outcome = engine.unrecorded(|engine| outcome(engine, space, &alike[0], &solution))?;
        outcomes.extend(alike.iter().map(|&cell| (cell, outcome.clone())));
    }
    Ok(outcomes)
}

fn outcome<T: Real>(engine: &mut Engine<T>, space: &Space, cell: &Cell, solution: &Solution<T>) -> Result<Outcome> {
    let scored = score(engine, solution.centers.clone().into(), Labelling::default())?;
    Ok(Outcome {
        cost: space.cost(scored.cost),
        cost_before_reduction: solution.cost_before_reduction.map(|squares| space.cost(squares)),
        centers: scored.centers.len(),
        output_size: solution.output_size,
        sample_size: cell.algorithm.sample_size(engine.counted_rows(), engine.dim(), cell.k),
        capped: false,
        accounts: engine.accounts(),
    })
}
