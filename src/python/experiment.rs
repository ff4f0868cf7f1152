//! Running an experiment, and returning its records.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, ensure};
use pyo3::prelude::*;

use super::choice::choice;
use super::machines::coordinate;
use super::reading::{self, Setting};
use super::supervisor::{Caller, Supervisor};
use crate::experiment::config::{Config, Overrides};
use crate::experiment::plugin::Plugin;
use crate::experiment::record::Record;
use crate::experiment::store::Store;
use crate::hosts::{Hosts, SingleProcess};
use crate::progress::Progress;
use crate::{experiment, limits, report};

/// The flags of `soccer-bench run`, from a dict.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Arguments {
    config: PathBuf,
    /// Stands for the config's file, which then need not exist.
    text: Option<String>,
    out: PathBuf,
    data: Option<PathBuf>,
    k: Vec<usize>,
    repetitions: Option<usize>,
    seed: Option<u64>,
    metric: Option<String>,
    scale: Option<String>,
    missing: Option<String>,
    /// The other reading flags, and those of the weights.
    settings: Vec<(String, Setting)>,
    force: bool,
    offline: bool,
    algorithms: Vec<OwnAlgorithm>,
}

/// An algorithm that is written in Python, with the fields of a [`Plugin`].
#[derive(FromPyObject)]
struct OwnAlgorithm {
    name: String,
    source: String,
    keys: Vec<String>,
    required: Vec<String>,
    /// A JSON object.
    defaults: String,
    run: Py<PyAny>,
}

impl OwnAlgorithm {
    fn into_plugin(self, caller: &Caller) -> Result<Plugin<'_>> {
        let Self { name, source, keys, required, defaults, run } = self;
        let run = Arc::new(run);
        Ok(Plugin {
            name,
            source,
            keys,
            required,
            defaults: serde_json::from_str(&defaults)?,
            coordinate: Box::new(move |machines, k, arguments| coordinate(caller, run.clone(), machines, k, arguments)),
        })
    }
}

/// Returns JSON: for each run of the config's grid, the names and values of its line of `runs.csv`.
#[pyfunction]
pub fn run(arguments: Arguments, supervisor: Supervisor) -> PyResult<String> {
    supervisor.run(move |caller| {
        let Arguments {
            config,
            text,
            out,
            data,
            k,
            repetitions,
            seed,
            metric,
            scale,
            missing,
            settings,
            force,
            offline,
            algorithms,
        } = arguments;
        ensure!(k.iter().all(|&k| k <= limits::K), "k must be at most {}", limits::K);
        ensure!(repetitions <= Some(limits::REPETITIONS), "repetitions must be at most {}", limits::REPETITIONS);
        let (metric, scale) = (choice("metric", metric.as_deref())?, choice("scale", scale.as_deref())?);
        let (missing, (reading, weights)) = (choice("missing", missing.as_deref())?, reading::options(settings)?);
        let plugins = &algorithms.into_iter().map(|own| own.into_plugin(caller)).collect::<Result<Vec<_>>>()?;
        let overrides = Overrides { plugins, data, k, repetitions, seed, metric, scale, weights, missing, reading };
        let config = match text {
            Some(text) => Config::parse(&text, &config, &overrides)?,
            None => Config::load(&config, &overrides)?,
        };
        let records = records(&config, plugins, &out, force, offline, &caller.progress)?;
        Ok(serde_json::to_string(&report::run_lines(&records))?)
    })
}

fn records(
    config: &Config,
    plugins: &[Plugin],
    out: &Path,
    force: bool,
    offline: bool,
    progress: &Progress,
) -> Result<Vec<Record>> {
    config.check(!offline, true)?;
    let mut store = Store::open(out, force, progress)?;
    let stored = store.records.len();
    let ran =
        Hosts::run(&SingleProcess, |hosts| experiment::run(config, plugins, hosts, &mut store, offline, progress));
    // If the user's algorithm has raised, the tables still get the runs that finished before it.
    let has_news = ran.is_ok() || store.records.len() > stored;
    ran.and(if has_news { report::write_run_files(&store.records, out) } else { Ok(()) })?;
    // The folder may also hold runs of other experiments, grids and revisions.
    let cells: HashSet<_> = config.cells.iter().collect();
    store.records.retain(|record| {
        let cell = &record.parameters;
        let is_asked_for = cells.contains(cell) && record.repetition < config.repetitions_of(cell);
        is_asked_for && config.owns(record) && config.would_repeat(record)
    });
    Ok(store.records)
}
