//! Running the cells of a grid that the store does not have yet.

use std::collections::HashMap;

use anyhow::{Result, bail};
use indicatif::ProgressBar;

use super::config::{Config, Source};
use super::input::Input;
use super::record::{Cell, DatasetInfo, FORMAT, Outcome, Platform, Record};
use super::store::Store;
use crate::algorithms::{Algorithm, KmeansParallel, Oversampling, Solution};
use crate::cluster::score;
use crate::data::partition::Partition;
use crate::data::points::with_real;
use crate::engine::{Engine, Hosts};
use crate::kernel::Real;
use crate::progress::Progress;
use crate::words::{counted, name_of};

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
            .map(|info| (info.rows, info.dimensions))?,
    };
    config.check_k(rows)?;
    Ok(config
        .cells
        .iter()
        .map(|&cell| Planned { cell, sample_size: cell.algorithm.sample_size(rows, dim, cell.k) })
        .collect())
}

pub fn run(config: &Config, hosts: &mut Hosts, store: &mut Store, offline: bool, progress: &Progress) -> Result<()> {
    let input = Input::obtain(config, offline, progress)?;
    let stored = store.records.iter().filter(|record| record.experiment == config.name);
    let costs: HashMap<_, _> =
        stored.map(|record| ((record.parameters.key(), record.repetition), record.results.cost)).collect();
    let runs = config.cells.iter().flat_map(|cell| (0..config.repetitions).map(|repetition| (cell.key(), repetition)));
    let missing = runs.filter(|run| !costs.contains_key(run)).count();
    let found = config.cells.len() * config.repetitions - missing;
    let (platform, bar) = (Platform::this(hosts.ranks()), progress.steps(missing as u64));
    let mut sweep = Sweep { config, store, costs, platform, bar, progress, notes: Vec::new() };

    for (number, cells) in
        config.cells.chunk_by(|a, b| (a.k, a.machines, a.partition) == (b.k, b.machines, b.partition)).enumerate()
    {
        // Loaded even if all its runs are stored, to be sure that they are of this data.
        let dataset = input.load(hosts, &cells[0], progress)?;
        sweep.check_matches_store(&dataset, &cells[0])?;
        if number == 0 {
            input.caveat(&dataset).into_iter().for_each(|caveat| progress.note(caveat));
            progress.note(format!("{}: {} to do, {found} already stored", config.name, counted(missing, "run")));
            sweep.bar.reset_eta();
        }
        for repetition in 0..config.repetitions {
            with_real!(dataset.precision, |T| sweep.repetition::<T>(hosts, &dataset, cells, repetition))?;
        }
    }
    Ok(())
}

struct Sweep<'a> {
    config: &'a Config,
    store: &'a mut Store,
    /// Of every finished run, by cell and repetition.
    costs: HashMap<(String, usize), f64>,
    platform: Platform,
    bar: ProgressBar,
    progress: &'a Progress,
    /// Those already given.
    notes: Vec<String>,
}

impl Sweep<'_> {
    fn check_matches_store(&self, dataset: &DatasetInfo, cell: &Cell) -> Result<()> {
        let shape = |info: &DatasetInfo| (info.generator, info.rows, info.dimensions, info.precision);
        for old in self.store.records.iter().filter(|record| record.experiment == self.config.name) {
            // A generator makes other points for another k, and a shuffle puts them in another order.
            let is_shuffled = |cell: &Cell| cell.partition == Partition::Shuffled;
            let same_rows = (dataset.generator.is_none() || old.parameters.k == cell.k)
                && is_shuffled(&old.parameters) == is_shuffled(cell);
            let difference = if old.seed != self.config.seed {
                format!("seed {}", old.seed)
            } else if shape(&old.dataset) != shape(dataset)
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
            bail!(
                "{} holds runs of {:?} with {difference}; choose another --out, or set them aside with --force",
                self.store.folder.display(),
                self.config.name
            );
        }
        Ok(())
    }

    fn repetition<T: Real>(
        &mut self,
        hosts: &Hosts,
        dataset: &DatasetInfo,
        cells: &[Cell],
        repetition: usize,
    ) -> Result<()> {
        let seed = self.config.seed;
        let mut parallel = Vec::new();
        for &cell in cells {
            match cell.algorithm {
                _ if self.costs.contains_key(&(cell.key(), repetition)) => {}
                Algorithm::KmeansParallel(parameters) => parallel.push((cell, parameters)),
                algorithm => {
                    self.bar.set_message(format!("k = {}, {}", cell.k, name_of(algorithm.describe().0)));
                    let mut engine = hosts.begin::<T>(seed, repetition);
                    let solution = algorithm.run(&mut engine, cell.k)?;
                    self.keep(dataset, cell, repetition, outcome(&mut engine, &cell, solution))?;
                }
            }
        }
        // These come last, since some chase the cost of a SOCCER run above.
        while let Some(&(cell, first)) = parallel.first() {
            self.bar.set_message(format!("k = {}, kmeans-parallel", cell.k));
            let same_run = parallel
                .extract_if(.., |(_, other)| KmeansParallel { rounds: first.rounds, ..*other } == first)
                .collect();
            self.oversample(&mut hosts.begin::<T>(seed, repetition), dataset, same_run, repetition)?;
        }
        Ok(())
    }

    /// One k-means|| run serves all the cells that differ only in when they stop.
    fn oversample<T: Real>(
        &mut self,
        engine: &mut Engine<T>,
        dataset: &DatasetInfo,
        mut open: Vec<(Cell, KmeansParallel)>,
        repetition: usize,
    ) -> Result<()> {
        let (first, parameters) = open[0];
        let mut run = Oversampling::start(parameters, engine, first.k);
        let mut rounds = 0;
        while !open.is_empty() {
            run.round(engine);
            rounds += 1;
            if !open.iter().any(|(cell, parameters)| cell.until.is_some() || parameters.rounds == rounds) {
                continue;
            }
            let now = engine.aside(|engine| run.finish(engine).map(|solution| outcome(engine, &first, solution)))?;
            for (cell, parameters) in std::mem::take(&mut open) {
                let is_near = cell.until.map(|until| {
                    let soccer = Cell { algorithm: Algorithm::Soccer(until.soccer), until: None, ..cell };
                    now.cost <= (1.0 + until.within) * self.costs[&(soccer.key(), repetition)]
                });
                if is_near == Some(true) || parameters.rounds == rounds {
                    self.keep(dataset, cell, repetition, Outcome { capped: is_near == Some(false), ..now.clone() })?;
                } else {
                    open.push((cell, parameters));
                }
            }
        }
        Ok(())
    }

    fn keep(&mut self, dataset: &DatasetInfo, cell: Cell, repetition: usize, results: Outcome) -> Result<()> {
        if results.centers < cell.k {
            let finder = if results.cost == 0.0 {
                "the data has".to_owned()
            } else {
                format!("some {} runs found", name_of(cell.algorithm.describe().0))
            };
            let note = format!("{finder} fewer distinct points than k = {}, so those are the centers", cell.k);
            if !self.notes.contains(&note) {
                self.progress.note(&note);
                self.notes.push(note);
            }
        }
        self.costs.insert((cell.key(), repetition), results.cost);
        let (experiment, seed, platform) = (self.config.name.clone(), self.config.seed, self.platform.clone());
        self.store.append(
            Record {
                format: FORMAT,
                experiment,
                dataset: dataset.clone(),
                parameters: cell,
                seed,
                repetition,
                platform,
                results,
            },
            self.progress,
        )?;
        self.bar.inc(1);
        Ok(())
    }
}

fn outcome<T: Real>(engine: &mut Engine<T>, cell: &Cell, solution: Solution<T>) -> Outcome {
    let Solution { centers, output_size, cost_before_reduction } = solution;
    let scored = score(engine, centers, false);
    let sample_size = cell.algorithm.sample_size(engine.rows(), engine.dim(), cell.k);
    Outcome {
        cost: scored.cost,
        cost_before_reduction,
        centers: scored.centers.len(),
        output_size,
        sample_size,
        capped: false,
        accounts: engine.accounts(),
    }
}
