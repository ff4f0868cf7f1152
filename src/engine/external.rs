//! The machines as they are offered to an algorithm that is written outside this crate.
//!
//! Such an algorithm chooses its requests, but not how they count. Each call is one exchange and one round, with the
//! two exceptions that the SOCCER paper makes: a removal belongs to the round of the call before it, and collecting the
//! leftovers is no round. Neither can be repeated for free: a second removal in a row and a second collection are
//! rounds.

use std::ops::Range;
use std::time::Instant;

use anyhow::{Result, ensure};

use super::coordinator::Engine;
use super::ledger::{Role, Round};
use super::requests::{
    Cost, Draw, LloydStep, NewCenters, Oversample, Quota, Remove, Request, Sample, SurvivorsOf, Totals,
};
use super::shares::halves;
use super::tree::Work;
use super::weights::Load;
use crate::kernel::{Matrix, Precision, Real, View, are_within};

/// A function runs on machines whose rows are fetched about this many values at a time.
const FETCHED_VALUES: usize = 1 << 22;

/// What an algorithm knows without asking.
#[derive(Clone, Copy)]
pub struct Overview {
    pub machines: usize,
    /// The rows that have a positive weight.
    pub rows: usize,
    pub dim: usize,
    pub precision: Precision,
    pub is_weighted: bool,
    /// For the algorithm's own random numbers. It follows from the run's seed and repetition.
    pub seed: u64,
}

/// Rows in the precision of the run.
pub struct RawRows {
    pub bytes: Vec<u8>,
    /// In the user's unit. Empty if the rows have no weights.
    pub weights: Vec<f64>,
}

/// The size of a message that the engine does not encode itself.
#[derive(Clone, Copy)]
pub struct Payload {
    pub bytes: u64,
    pub points: u64,
}

/// Runs a function on one machine's rows. Returns the size of its result and its CPU seconds.
pub type OnMachine<'a> = &'a mut dyn FnMut(RawRows) -> Result<(Payload, f64)>;

/// Centers are given row by row, in f64. The rows that are removed take no part in `sample`, `collect` and `map`.
pub trait Machines {
    fn overview(&mut self) -> Overview;

    /// Two independent samples of at most these sizes, drawn by weight.
    fn sample(&mut self, sizes: [usize; 2]) -> Result<[RawRows; 2]>;

    /// Different rows, drawn by their cost at these centers.
    fn sample_by_distance(&mut self, centers: &[f64], size: usize) -> Result<RawRows>;

    /// Removes the rows within this squared distance of a center, and returns how many remain.
    fn remove(&mut self, centers: &[f64], threshold: f64) -> Result<usize>;

    fn collect(&mut self) -> Result<RawRows>;

    /// For each center, the weighted sum of the rows that are nearest to it, and their weight.
    fn cell_sums(&mut self, centers: &[f64]) -> Result<(Vec<f64>, Vec<f64>)>;

    fn cost(&mut self, centers: &[f64]) -> Result<f64>;

    /// Calls `work` for each machine in turn, and counts that as one exchange in which they all worked at once.
    fn map(&mut self, request: Payload, work: OnMachine) -> Result<()>;
}

/// One run's [`Machines`].
pub struct Session<'e, 'a, T> {
    engine: &'e mut Engine<'a, T>,
    /// What each machine has not removed.
    loads: Vec<Load>,
    /// The centers to which the machines remember each row's distance.
    measured: Matrix<T>,
    last_role: Option<Role>,
    has_collected: bool,
}

impl<'e, 'a, T: Real> Session<'e, 'a, T> {
    pub fn new(engine: &'e mut Engine<'a, T>) -> Self {
        let (loads, measured) = (engine.loads().to_vec(), Matrix::empty(engine.dim()));
        Self { engine, loads, measured, last_role: None, has_collected: false }
    }

    /// Checks an algorithm's centers, rounds them to the run's precision, and gives them length 1 under the cosine.
    pub fn centers(&self, values: &[f64]) -> Result<Matrix<T>> {
        let dim = self.engine.dim();
        ensure!(!values.is_empty() && values.len().is_multiple_of(dim), "centers must be one or more rows of {dim}");
        let limit = Precision::of::<T>().largest_coordinate(dim);
        ensure!(are_within(values, limit), "a center is NaN, infinite, or beyond ±{limit:.0e}");
        let mut centers = View::new(values, dim).rounded();
        self.engine.metric().project(&mut centers);
        Ok(centers)
    }

    fn ask<R: Request<T>>(&mut self, role: Role, request: &R) -> Result<R::Reply> {
        self.last_role = Some(role);
        self.engine.ask_as(role, request)
    }

    fn remaining(&self) -> usize {
        Load::total(&self.loads).rows
    }

    /// The machines from `first` on that together have about `FETCHED_VALUES`, and at least one.
    fn batch_from(&self, first: usize) -> Range<usize> {
        let mut values = 0;
        let has_room = |load: &&Load| {
            let before = values;
            values += load.rows * self.engine.dim();
            before < FETCHED_VALUES
        };
        first..first + self.loads[first..].iter().take_while(has_room).count()
    }
}

fn raw<T: Real>(engine: &Engine<T>, points: View<T>, weights: &[f64]) -> RawRows {
    let weights = weights.iter().map(|&weight| engine.in_given_weights(weight)).collect();
    RawRows { bytes: bytemuck::cast_slice(points.values()).to_vec(), weights }
}

impl<T: Real> Machines for Session<'_, '_, T> {
    fn overview(&mut self) -> Overview {
        let engine = &mut *self.engine;
        Overview {
            machines: self.loads.len(),
            rows: engine.counted_rows(),
            dim: engine.dim(),
            precision: Precision::of::<T>(),
            is_weighted: engine.is_weighted(),
            seed: engine.coordinator().0.bits(),
        }
    }

    fn sample(&mut self, sizes: [usize; 2]) -> Result<[RawRows; 2]> {
        let [first, second] = sizes.map(|size| match size.min(self.remaining()) {
            0 => Draw::Nothing,
            size => self.engine.draw(size, &self.loads),
        });
        let (first, second) = self.ask(Role::OpensRound, &Sample(first, second))?;
        Ok([first, second].map(|batch| raw(self.engine, batch.into_matrix().view(), &[])))
    }

    fn sample_by_distance(&mut self, centers: &[f64], size: usize) -> Result<RawRows> {
        let centers = self.centers(centers)?;
        // If the centers continue those of the last such call, only the new ones are sent and measured, as in k-means||.
        let continues = centers.values().starts_with(self.measured.values());
        let earlier = if continues { self.measured.len().min(centers.len() - 1) } else { 0 };
        let new = NewCenters { centers: centers.view().gather(earlier..centers.len()), earlier };
        let quota = Quota::Exactly(size.min(self.engine.rows()));
        let drawn = self.ask(Role::OpensRound, &Oversample { new, quota })?;
        self.measured = centers;
        Ok(raw(self.engine, drawn.points.view(), &[]))
    }

    fn remove(&mut self, centers: &[f64], threshold: f64) -> Result<usize> {
        let centers = self.centers(centers)?;
        let request = Remove { centers, threshold, is_cumulative: false, totals: Totals::None, with_survivors: false };
        let role = if self.last_role == Some(Role::OpensRound) { Role::ContinuesRound } else { Role::OpensRound };
        self.loads = self.ask(role, &request)?.loads();
        self.last_role = Some(Role::ContinuesRound);
        Ok(self.remaining())
    }

    fn collect(&mut self) -> Result<RawRows> {
        if self.remaining() == 0 {
            return Ok(RawRows { bytes: Vec::new(), weights: Vec::new() });
        }
        let role = if std::mem::replace(&mut self.has_collected, true) { Role::OpensRound } else { Role::Transfers };
        let (points, weights) = self.ask(role, &SurvivorsOf(0..self.loads.len()))?;
        Ok(raw(self.engine, points.into_matrix().view(), &weights))
    }

    fn cell_sums(&mut self, centers: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
        let request = LloydStep(self.centers(centers)?);
        let cells = self.ask(Role::OpensRound, &request)?;
        let weights: Vec<f64> = cells.weights.iter().map(|&weight| self.engine.in_given_weights(weight)).collect();
        let mut sums = Matrix::new(vec![0.0; centers.len()], self.engine.dim());
        for (cell, sum) in sums.rows_mut().enumerate().filter(|&(cell, _)| weights[cell] > 0.0) {
            let mean = request.0.row(cell).iter().zip(cells.mean_offset(cell)).map(|(from, by)| from.to_f64() + by);
            sum.iter_mut().zip(mean).for_each(|(sum, mean)| *sum = weights[cell] * mean);
        }
        Ok((sums.into_values(), weights))
    }

    fn cost(&mut self, centers: &[f64]) -> Result<f64> {
        let request = Cost { centers: self.centers(centers)?, with_lost_rows: false };
        let total = self.ask(Role::OpensRound, &request)?;
        Ok(self.engine.in_given_weights(total.cost))
    }

    fn map(&mut self, request: Payload, work: OnMachine) -> Result<()> {
        let started = Instant::now();
        // The function cannot go to the rows, so they come to it, and no algorithm is charged for that.
        let mut done = Vec::new();
        while done.len() < self.loads.len() {
            let machines = self.batch_from(done.len());
            let (points, weights) = self.engine.without_entries(|engine| engine.ask(&SurvivorsOf(machines.clone())))?;
            let (points, mut start) = (points.into_matrix(), 0);
            for machine in machines {
                let rows = start..start + self.loads[machine].rows;
                start = rows.end;
                let own_weights = weights.get(rows.clone()).unwrap_or_default();
                done.push(work(raw(self.engine, points.view().slice(rows), own_weights))?);
            }
        }
        let all = joined(&done, 0..done.len());
        let traffic = all.traffic(request.points, request.bytes, all.bytes_sent);
        let round = Round { machine_seconds: all.slowest_seconds, traffic, ..Round::default() };
        self.last_role = Some(Role::OpensRound);
        self.engine.record(Role::OpensRound, round, 0, started);
        Ok(())
    }
}

/// The work of a node of the tree in which replies merge. A function's results cannot be added up, so each link carries
/// all of those below it.
fn joined(results: &[(Payload, f64)], machines: Range<usize>) -> Work {
    if let [(Payload { bytes, points }, seconds)] = results[machines.clone()] {
        return Work {
            machines,
            slowest_seconds: seconds,
            distances: 0,
            points_sent: points,
            bytes_sent: bytes,
            path_bytes: 0,
        };
    }
    let [mut left, right] = halves(&machines).map(|half| joined(results, half));
    left.merge(&right, right.bytes_sent);
    left
}
