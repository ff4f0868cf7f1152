//! Running the cells of a grid that the store does not have yet.

use std::collections::HashMap;

use anyhow::{Result, bail};
use indicatif::ProgressBar;

use super::config::{Config, Source};
use super::input::Input;
use super::partitioning::losing;
use super::plugin::Plugin;
use super::record::{Cell, DatasetInfo, Outcome, Platform, Record};
use super::shared_run::{self, share_a_run};
use super::store::Store;
use crate::algorithms::Name;
use crate::cluster::Prepared;
use crate::hosts::Hosts;
use crate::humanize::counted;
use crate::kernel::{Real, with_real};
use crate::message::{Vocabulary, message, option};
use crate::progress::Progress;
use crate::stored::name_of;

pub struct Planned {
    pub cell: Cell,
    pub sample_size: Option<usize>,
}

/// The grid with its sample sizes. Only a user's own file is read for this; nothing is downloaded.
pub fn plan(config: &Config, hosts: &mut Hosts, progress: &Progress) -> Result<Vec<Planned>> {
    let most = config.data.reading.rows;
    let (rows, dim) = match &config.data.source {
        Source::Generator(shape) => {
            (config.generator(config.cells[0].k).map_or(0, |generator| generator.rows), shape.dim())
        }
        Source::Catalog(entry, None) => (most.map_or(entry.rows, |most| most.min(entry.rows)), entry.dimensions),
        _ => Input::obtain(config, true, progress)?
            .load(hosts, &config.cells[0], progress)
            .map(|(_, info)| (info.rows, info.dimensions))?,
    };
    config.check_k(rows)?;
    Ok(config
        .cells
        .iter()
        .map(|cell| Planned { cell: cell.clone(), sample_size: cell.algorithm.sample_size(rows, dim, cell.k) })
        .collect())
}

/// `plugins` must be those that the config was read with.
pub fn run(
    config: &Config,
    plugins: &[Plugin],
    hosts: &mut Hosts,
    store: &mut Store,
    offline: bool,
    progress: &Progress,
) -> Result<()> {
    let input = Input::obtain(config, offline, progress)?;
    let (own, of_other_means): (Vec<_>, Vec<_>) =
        store.records.iter().filter(|record| record.experiment == config.name).partition(|record| config.owns(record));
    let (current, outdated): (Vec<_>, Vec<_>) = own.into_iter().partition(|record| config.would_repeat(record));
    let (outdated, of_other_means) = (outdated.len(), of_other_means.len());
    let costs: HashMap<_, _> =
        current.iter().map(|record| ((record.parameters.clone(), record.repetition), record.results.cost)).collect();
    let runs = || config.cells.iter().flat_map(|cell| (0..config.repetitions_of(cell)).map(|run| (cell.clone(), run)));
    let missing = runs().filter(|run| !costs.contains_key(run)).count();
    let found = runs().count() - missing;
    let platform = Platform::this(hosts.ranks());
    let bar = progress.steps(missing as u64);
    let mut runner = Runner { config, plugins, store, costs, platform, bar, progress, notes: Vec::new() };

    for (number, cells) in
        config.cells.chunk_by(|a, b| (a.k, a.machines, a.partition) == (b.k, b.machines, b.partition)).enumerate()
    {
        // Loaded even if all its runs are stored, to be sure that they are of this data.
        let (data, dataset) = input.load(hosts, &cells[0], progress)?;
        runner.check_matches_store(&dataset, &cells[0])?;
        if number == 0 {
            if let Some(caveat) = input.caveat(&dataset) {
                progress.note(caveat);
            }
            progress.note(format!("{}: {} to do, {found} already stored", config.name, counted(missing, "run")));
            if outdated > 0 {
                progress.note(format!(
                    "{} of other revisions of the algorithms stay, in rows of their own",
                    counted(outdated, "stored run")
                ));
            }
            if of_other_means > 0 {
                let runs = counted(of_other_means, "stored run");
                progress.note(format!("{runs} on a mixture with other means stay, in tables of their own"));
            }
            runner.bar.reset_eta();
        }
        cells
            .iter()
            .filter_map(|cell| cell.algorithm.built_in()?.caveat(dataset.rows, dataset.dimensions, cell.k))
            .for_each(|caveat| runner.say_once(caveat.spelled(&ConfigKeys), Progress::warn));
        for repetition in 0..cells.iter().map(|cell| config.repetitions_of(cell)).max().unwrap_or(0) {
            with_real!(dataset.precision, |T| runner.repetition::<T>(&data, &dataset, cells, repetition))?;
        }
    }
    Ok(())
}

/// A config's spelling, for the advice on an algorithm's parameters, which `run` has no flags for.
struct ConfigKeys;

impl Vocabulary for ConfigKeys {
    fn spell(&self, name: &str, value: Option<&str>) -> String {
        value.map_or(name.to_owned(), |value| format!("{name} = {value}"))
    }
}

struct Runner<'a> {
    config: &'a Config,
    plugins: &'a [Plugin<'a>],
    store: &'a mut Store,
    /// The cost of every run that today's code has finished, by cell and repetition.
    costs: HashMap<(Cell, usize), f64>,
    platform: Platform,
    bar: ProgressBar,
    progress: &'a Progress,
    /// The notes that have been given, so that none is given twice.
    notes: Vec<String>,
}

impl Runner<'_> {
    fn check_matches_store(&self, dataset: &DatasetInfo, cell: &Cell) -> Result<()> {
        for old in self.store.records.iter().filter(|record| self.config.owns(record)) {
            // A generator makes other points for another k.
            let same_rows =
                (dataset.generator.is_none() || old.parameters.k == cell.k) && old.parameters.has_order_of(cell);
            let difference = if old.seed != self.config.seed {
                format!("seed {}", old.seed)
            } else if (old.dataset.metric, old.dataset.scale) != (dataset.metric, dataset.scale) {
                format!("the metric {} and the scale {}", name_of(old.dataset.metric), name_of(old.dataset.scale))
            } else if !old.dataset.is_shaped_like(dataset)
                || (same_rows && old.dataset.fingerprint != dataset.fingerprint)
            {
                format!(
                    "other data ({} × {} in {}, fingerprint {})",
                    old.dataset.rows,
                    old.dataset.dimensions,
                    name_of(old.dataset.precision),
                    old.dataset.fingerprint
                )
            } else {
                continue;
            };
            let (folder, name) = (self.store.folder.display(), &self.config.name);
            let remedy = message!("choose another ", option("out"), ", or set them aside with ", option("force"));
            bail!(message!("{folder} holds runs of {name:?} with {difference}; ", remedy));
        }
        Ok(())
    }

    fn repetition<T: Real>(
        &mut self,
        data: &Prepared,
        dataset: &DatasetInfo,
        cells: &[Cell],
        repetition: usize,
    ) -> Result<()> {
        let is_open = |cell: &Cell| {
            repetition < self.config.repetitions_of(cell) && !self.costs.contains_key(&(cell.clone(), repetition))
        };
        let mut open: Vec<Cell> = cells.iter().filter(|cell| is_open(cell)).cloned().collect();
        // k-means|| comes last, since it may run until it reaches the cost of a SOCCER run.
        open.sort_by_key(|cell| cell.algorithm.is(Name::KmeansParallel));
        while let Some(first) = open.first().cloned() {
            self.bar.set_message(format!("k = {}, {}", first.k, first.algorithm.name()));
            let sharing = open.extract_if(.., |cell| share_a_run(&first, cell)).collect();
            let target_cost = |target: Cell| self.costs[&(target, repetition)];
            let shares = losing(&data.shares, first.lost_machines, self.config.seed, repetition)?;
            let mut engine = data.begin_with::<T>(&shares, self.config.seed, repetition)?;
            let outcomes = shared_run::run(&mut engine, data.space(), sharing, self.plugins, target_cost)?;
            for (cell, outcome) in outcomes {
                self.keep(dataset, cell, repetition, outcome)?;
            }
        }
        Ok(())
    }

    fn say_once(&mut self, note: String, say: fn(&Progress, String)) {
        if !self.notes.contains(&note) {
            say(self.progress, note.clone());
            self.notes.push(note);
        }
    }

    fn keep(&mut self, dataset: &DatasetInfo, cell: Cell, repetition: usize, results: Outcome) -> Result<()> {
        if results.centers < cell.k {
            let note = match results.cost {
                0.0 => format!("the data has fewer distinct points than k = {}, so those are the centers", cell.k),
                _ => format!("some {} runs ended with fewer centers than k = {}", cell.algorithm.name(), cell.k),
            };
            self.say_once(note, Progress::note);
        }
        self.costs.insert((cell.clone(), repetition), results.cost);
        let record = Record {
            format: cell.format(),
            experiment: self.config.name.clone(),
            dataset: dataset.clone(),
            revisions: cell.revisions(),
            parameters: cell,
            seed: self.config.seed,
            repetition,
            platform: self.platform.clone(),
            results,
        };
        self.store.append(record, self.progress)?;
        self.bar.inc(1);
        Ok(())
    }
}
