//! An estimator's arguments as the core's options.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use pyo3::prelude::*;

use super::choice::choice;
use super::error::Keywords;
use super::model::Model;
use super::reading::{self, Setting};
use super::rows::LocalRows;
use super::supervisor::Supervisor;
use crate::cluster::{self, Bounds, Ks, Machines, Options, Outliers, Start};
use crate::formats;
use crate::hosts::Files;
use crate::humanize::parse_size;
use crate::message::{Message, message, option};

#[derive(FromPyObject)]
enum Counts {
    One(usize),
    Several(Vec<usize>),
}

#[derive(FromPyObject)]
enum GivenOutliers {
    Count(u64),
    Share(f64),
    /// As the command takes it.
    Text(String),
}

impl GivenOutliers {
    fn outliers(self) -> Result<Outliers, Message> {
        match self {
            Self::Count(count) => Ok(Outliers::Count(count)),
            Self::Share(share) => Ok(Outliers::Share(share)),
            Self::Text(text) => Outliers::parse(&text).map_err(|reason| message!(option("outliers"), ": {reason}")),
        }
    }
}

/// A dict. The package has checked the values' types, and leaves their ranges to the core.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Arguments<'py> {
    k: Counts,
    /// Whether several k are a range, and so may share a summary.
    is_range: bool,
    algorithm: Option<String>,
    effort: Option<String>,
    epsilon: Option<f64>,
    rounds: Option<usize>,
    black_box: Option<String>,
    few_rounds: bool,
    max_exchanges: Option<usize>,
    /// A size as the command takes it, such as "64M".
    coordinator_memory: Option<String>,
    metric: Option<String>,
    scale: Option<String>,
    missing: Option<String>,
    init: Option<Bound<'py, LocalRows>>,
    init_model: Option<Bound<'py, Model>>,
    max_passes: Option<usize>,
    tolerance: Option<f64>,
    approximate_labels: bool,
    outliers: Option<GivenOutliers>,
    min_size: Option<usize>,
    max_size: Option<usize>,
    balanced: bool,
    machines: Option<Counts>,
    seed: u64,
}

impl Arguments<'_> {
    fn options(self) -> Result<Options> {
        let centers = |rows: Bound<LocalRows>| Arc::new(rows.get().shard().points.to_points::<f64>()) as Arc<dyn Start>;
        Ok(Options {
            k: match self.k {
                Counts::One(k) => Ks::One(k),
                Counts::Several(ks) if self.is_range => Ks::Range(ks),
                Counts::Several(ks) => Ks::List(ks),
            },
            algorithm: choice("algorithm", self.algorithm.as_deref())?,
            effort: choice("effort", self.effort.as_deref())?,
            epsilon: self.epsilon,
            rounds: self.rounds,
            black_box: choice("black_box", self.black_box.as_deref())?,
            few_rounds: self.few_rounds,
            max_exchanges: self.max_exchanges,
            coordinator_memory: (self.coordinator_memory.as_deref().map(parse_size).transpose())
                .map_err(|reason| message!(option("coordinator_memory"), ": {reason}"))?,
            metric: choice("metric", self.metric.as_deref())?,
            scale: choice("scale", self.scale.as_deref())?,
            missing: choice("missing", self.missing.as_deref())?,
            weights: None,
            init: self.init.map(centers),
            init_model: self.init_model.map(|model| model.get().stored().clone()),
            max_passes: self.max_passes,
            tolerance: self.tolerance,
            approximate_labels: self.approximate_labels,
            outliers: self.outliers.map(GivenOutliers::outliers).transpose()?,
            bounds: Bounds { min_size: self.min_size, max_size: self.max_size, balanced: self.balanced },
            machines: self.machines.map(|machines| match machines {
                Counts::One(count) => Machines::Count(count),
                Counts::Several(sizes) => Machines::Sizes(sizes),
            }),
            seed: self.seed,
        })
    }
}

#[pyclass(frozen, module = "soccer_bench._native")]
pub struct Job(pub cluster::Job);

#[pymethods]
impl Job {
    #[new]
    fn new(arguments: Arguments, keywords: Keywords) -> PyResult<Self> {
        arguments.options().and_then(|options| options.check()).map(Self).map_err(|error| keywords.raise(error))
    }

    /// Reads files for this job to fit.
    fn read(
        &self,
        paths: Vec<PathBuf>,
        settings: Vec<(String, Setting)>,
        supervisor: Supervisor,
    ) -> PyResult<LocalRows> {
        supervisor.run(|caller| {
            let files = reading::files(&paths, settings, self.0.preprocessing.missing, &caller.progress)?;
            let expected = self.0.init_model.as_ref().map(|model| model.columns.clone());
            LocalRows::read(
                &Files { reading: formats::Options { expected, ..files.reading }, ..files },
                &caller.progress,
            )
        })
    }
}
