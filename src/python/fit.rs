//! Clustering in this process, and the result of any fit.

use anyhow::{Result, ensure};
use pyo3::prelude::*;

use super::buffer::Output;
use super::error::raised;
use super::model::Model;
use super::rows::Rows;
use super::settings::Settings;
use super::supervisor::Supervisor;
use crate::cluster::api::{Outcome, task};
use crate::engine::{Partition, Shares};
use crate::limits;

/// It arrives as a dict.
#[derive(IntoPyObject)]
pub struct Fit {
    model: Model,
    cost: f64,
    /// The last are 0 if the data has fewer than k distinct points. The model then repeats its last center.
    sizes: Vec<usize>,
    passes: Option<usize>,
    rounds: usize,
    exchanges: u64,
    bytes_up: u64,
    bytes_down: u64,
}

impl Fit {
    pub fn new(Outcome { mut model, cost, mut sizes, passes, accounts }: Outcome, k: usize) -> Self {
        model.pad_to(k);
        sizes.resize(k, 0);
        Self {
            model: model.into(),
            cost,
            sizes,
            passes: passes.map(|passes| passes.count),
            rounds: accounts.rounds,
            exchanges: accounts.traffic.exchanges,
            bytes_up: accounts.traffic.bytes_up,
            bytes_down: accounts.traffic.bytes_down,
        }
    }
}

#[derive(FromPyObject)]
pub enum Machines {
    Count(usize),
    Sizes(Vec<usize>),
}

impl Machines {
    fn shares(self, rows: usize) -> Result<Shares> {
        let shares = match self {
            Self::Count(count) => {
                ensure!((1..=limits::MACHINES).contains(&count), "machines must be from 1 to {}", limits::MACHINES);
                Shares::new(Partition::Contiguous, rows, count)
            }
            Self::Sizes(sizes) => Shares::of_sizes(sizes),
        };
        ensure!(shares.total_rows() == rows, "the machines hold {} rows, and there are {rows}", shares.total_rows());
        Ok(shares)
    }
}

#[pyfunction]
pub fn fit(
    rows: &Rows,
    settings: &Settings,
    machines: Option<Machines>,
    labels: &Bound<PyAny>,
    supervisor: Bound<PyAny>,
) -> PyResult<Fit> {
    let (rows, k) = (rows.clone(), settings.k);
    let mut options = settings.options.clone();
    options.extras.shares = machines.map(|machines| machines.shares(rows.shape().0)).transpose().map_err(raised)?;
    let mut labels = Output::new(labels, &[rows.shape().0])?;
    Supervisor(supervisor).run(move |caller| {
        if let Some(weights) = rows.weights() {
            options = options.weights(weights.iter().copied());
        }
        let mut outcome = task::run(&rows.array(), &options, caller.progress.monitor(), &mut labels.sink())?;
        if let Some(layout) = rows.layout() {
            (outcome.model.columns, outcome.model.means) = layout;
        }
        Ok(Fit::new(outcome, k))
    })
}
