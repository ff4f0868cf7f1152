//! Clustering rows that another system holds in partitions, as Spark and Dask do.
//!
//! Each partition that has rows is a machine. It is looked at once, for its [`Survey`], and the surveys make a [`Plan`].
//! No host outlives a request: it is built from the partition and from its memory or the history, asked, and dropped.
//! So the other system may run, repeat and move that work as it likes.

mod survey;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::options::Options;
use super::outcome::Outcome;
use super::prepared::{enter, weight_unit};
use super::task::check_k;
use crate::cluster::space::Space;
use crate::engine::{self, Data, Engine, Exchange, Host, Shares, Transport, WeightUnit};
use crate::kernel::{Metric, Precision, Real, View, with_real};
use crate::limits;
use crate::monitor::Monitor;
pub use survey::{Rows, Survey};

pub const OTHER_ROWS: &str = "a partition came back with other rows, or in another order, than it first had; \
    cluster data that is the same each time it is computed, or write it out first";

/// What the coordinator and every host know of the whole data set.
#[derive(Serialize, Deserialize)]
pub struct Plan {
    precision: Precision,
    dim: usize,
    space: Space,
    weight_unit: Option<WeightUnit>,
    shares: Shares,
    /// Of each machine's rows.
    hashes: Vec<u64>,
}

pub struct Answered {
    pub answer: Vec<u8>,
    /// For the later requests, if this one has changed the machine.
    pub memory: Option<Vec<u8>>,
}

impl Plan {
    /// From the surveys of the partitions that have rows, in order.
    pub fn new(surveys: &[Survey], metric: Metric) -> Result<Self> {
        let &Survey { precision, dim, .. } = surveys.first().context("the data has no rows")?;
        for survey in surveys {
            ensure!(survey.dim == dim, "some rows have {dim} values, and some {}", survey.dim);
            ensure!(survey.precision == precision, "some partitions are of 32-bit floats, and some are not");
        }
        let largest_value = surveys.iter().map(|survey| survey.largest_value).fold(0.0, f64::max);
        let largest_weight = surveys.iter().filter_map(|survey| survey.largest_weight).reduce(f64::max);
        Ok(Self {
            precision,
            dim,
            space: with_real!(precision, |T| Space::unscaled::<T>(metric, largest_value, dim)),
            weight_unit: largest_weight.map(weight_unit).transpose()?,
            shares: Shares::of_sizes(surveys.iter().map(|survey| survey.rows)),
            hashes: surveys.iter().map(|survey| survey.hash).collect(),
        })
    }

    /// The coordinator's side. The options' own weights, metric and machines play no part.
    pub fn fit(
        &self,
        transport: Box<dyn Transport + '_>,
        options: &Options,
        monitor: Arc<dyn Monitor>,
    ) -> Result<Outcome> {
        check_k(options.k, (self.shares.total_rows(), self.dim), limits::K)?;
        options.check_start(self.dim)?;
        with_real!(self.precision, |T| {
            let job = options.job::<T>(&self.space)?;
            let mut engine = Engine::new(transport, &self.shares, self.dim, [options.seed, 0])
                .monitored_by(monitor)
                .with_dear_rounds(options.extras.has_dear_rounds)
                .measuring_by(self.space.metric)
                .weighted(self.weight_unit)?;
            let fitted = job.run(&mut engine, options.k, false)?;
            Ok(Outcome::new(&engine, fitted, &self.space, None))
        })
    }

    /// One machine's side. Given the memory of its last change, it needs no history.
    pub fn answer(&self, machine: usize, rows: Rows, memory: Option<&[u8]>, exchange: Exchange) -> Result<Answered> {
        ensure!(self.hashes.get(machine) == Some(&rows.hash()), OTHER_ROWS);
        with_real!(self.precision, |T| self.answer_as::<T>(machine, rows, memory, exchange))
    }

    fn answer_as<T: Real>(
        &self,
        machine: usize,
        rows: Rows,
        memory: Option<&[u8]>,
        exchange: Exchange,
    ) -> Result<Answered> {
        let mut values = rows.points.values::<T>();
        enter(&mut values, self.dim, &self.space, exchange.monitor)?;
        let weights: Option<Vec<f64>> = (rows.weights.zip(self.weight_unit))
            .map(|(weights, unit)| weights.iter().map(|&weight| unit.convert(weight)).collect());
        let data = Data { points: View::new(&values, self.dim), weights: weights.as_deref() };
        let mut host = Host::new(data, &self.shares, machine..machine + 1);
        if let Some(memory) = memory {
            host.recall(memory)?;
        }
        let answer = host.answer(exchange)?;
        Ok(Answered { answer, memory: exchange.changes_machines()?.then(|| host.memory()) })
    }

    /// Runs of machines whose answers may be merged on their way, with no change to any bit.
    pub fn branches(&self) -> Vec<Range<usize>> {
        engine::branches(self.shares.machines())
    }

    pub fn merge(&self, request: &[u8], answers: &[Vec<u8>], branch: Range<usize>) -> Result<Vec<u8>> {
        with_real!(self.precision, |T| engine::merge_answers::<T>(request, answers, branch))
    }
}
