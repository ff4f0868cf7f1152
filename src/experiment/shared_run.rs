//! One run that serves all the cells which differ only in when they stop.
//!
//! Wherever a cell ends, the run is finished and scored off the record, and then goes on. So each outcome is what a
//! run of its own would give.

use anyhow::{Context, Result};

use super::contender::Kind;
use super::plugin::Plugin;
use super::record::{Cell, Outcome};
use crate::algorithms::{Algorithm, Name, Oversampling, Parameters, Solution};
use crate::cluster::{Labelling, Space, score};
use crate::engine::Engine;
use crate::engine::external::Session;
use crate::engine::requests::Cost;
use crate::kernel::Real;

/// Whether two cells on the same data differ only in their rounds and their polishing.
pub fn share_a_run(a: &Cell, b: &Cell) -> bool {
    let rest =
        |cell: &Cell| (cell.lost_machines, Parameters { rounds: None, polish: None, ..cell.algorithm.parameters });
    a.algorithm.kind == b.algorithm.kind && rest(a) == rest(b)
}

/// Runs cells that share a run. `target_cost` gives the cost of a cell that one of them must reach.
pub fn run<T: Real>(
    engine: &mut Engine<T>,
    space: &Space,
    mut open: Vec<Cell>,
    plugins: &[Plugin],
    target_cost: impl Fn(Cell) -> f64,
) -> Result<Vec<(Cell, Outcome)>> {
    let Cell { algorithm, k, .. } = open[0].clone();
    if !algorithm.is(Name::KmeansParallel) {
        let solution = match &algorithm.kind {
            &Kind::BuiltIn(name) => Algorithm { name, parameters: algorithm.parameters }.unpolished().run(engine, k)?,
            Kind::External(external) => {
                let plugin = plugins.iter().find(|plugin| plugin.name == external.name).expect("the grid has its name");
                let mut machines = Session::new(engine);
                let output = (plugin.coordinate)(&mut machines, k, &external.arguments)?;
                let output = machines.centers(&output).with_context(|| format!("in what {} returned", plugin.name))?;
                Solution::of_output(engine, output, k, algorithm.parameters.reduction.expect("it has a default"))?
            }
        };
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
    cells.sort_by_key(|cell| cell.algorithm.polishing_passes());
    let mut outcomes = Vec::new();
    let mut passes = 0;
    for alike in cells.chunk_by(|a, b| a.algorithm.polishing_passes() == b.algorithm.polishing_passes()) {
        while passes < alike[0].algorithm.polishing_passes() {
            solution.polish(engine)?;
            passes += 1;
        }
        let outcome = engine.unrecorded(|engine| outcome(engine, space, &alike[0], &solution))?;
        outcomes.extend(alike.iter().map(|cell| (cell.clone(), outcome.clone())));
    }
    Ok(outcomes)
}

fn outcome<T: Real>(engine: &mut Engine<T>, space: &Space, cell: &Cell, solution: &Solution<T>) -> Result<Outcome> {
    let centers = solution.centers.clone();
    let (squares, before_reduction) = if cell.lost_machines == 0 {
        (score(engine, centers.into(), Labelling::default())?.cost, solution.cost_before_reduction)
    } else {
        // The cost before the reduction is left out, since the algorithm could measure it only on the rows it had.
        let total = engine.ask(&Cost { centers, with_lost_rows: true })?;
        (engine.in_given_weights(total.cost), None)
    };
    Ok(Outcome {
        cost: space.cost(squares),
        cost_before_reduction: before_reduction.map(|squares| space.cost(squares)),
        centers: solution.centers.len(),
        output_size: solution.output_size,
        sample_size: cell.algorithm.sample_size(engine.counted_rows(), engine.dim(), cell.k),
        capped: false,
        accounts: engine.accounts(),
    })
}
