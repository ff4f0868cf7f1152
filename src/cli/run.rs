use std::path::{Path, PathBuf};

use anyhow::Result;

use super::choice::choice;
use super::count::count;
use super::launch::Launch;
use super::reading::{Reading, Weighting};
use super::stdout::print;
use crate::algorithms::PARAMETERS;
use crate::cluster::Scale;
use crate::experiment::config::{Config, Overrides};
use crate::experiment::store::Store;
use crate::experiment::{self, Planned};
use crate::formats;
use crate::hosts::Hosts;
use crate::humanize::{counted, grouped};
use crate::kernel::Metric;
use crate::limits;
use crate::progress::Progress;
use crate::report;
use crate::report::table::{ReportTable, maybe};
use crate::stored::name_of;

/// Run experiments; the same command again resumes them
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  soccer-bench run quick\n  soccer-bench run configs/higgs.toml --k 25 --repetitions 3\n  \
    soccer-bench run compare --data customers.csv --k 10 --exclude id --missing drop\n  \
    soccer-bench run gaussian --dry-run"
)]
pub struct Args {
    /// TOML or JSON files, or names that `soccer-bench config` lists
    #[arg(required = true, value_name = "CONFIG")]
    configs: Vec<PathBuf>,
    /// The folder to write to [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Use this file or folder as the data
    #[arg(long, value_name = "PATH")]
    data: Option<PathBuf>,
    #[command(flatten)]
    weighting: Weighting,
    /// Use this metric
    #[arg(long, value_parser = choice::<Metric>())]
    metric: Option<Metric>,
    /// Scale each column in this way
    #[arg(long, value_parser = choice::<Scale>())]
    scale: Option<Scale>,
    /// Use these numbers of clusters
    #[arg(long, short, value_delimiter = ',', value_parser = count(1..=limits::K))]
    k: Vec<usize>,
    /// Run each cell this many times
    #[arg(long, value_name = "N", value_parser = count(1..=limits::REPETITIONS))]
    repetitions: Option<usize>,
    /// Use this seed
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// List the grid and its sample sizes, and run nothing
    #[arg(long)]
    dry_run: bool,
    /// Set the stored runs aside and start again
    #[arg(long)]
    force: bool,
    /// Never download
    #[arg(long)]
    offline: bool,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    pub launch: Launch,
}

impl Args {
    pub fn execute(&self, hosts: &mut Hosts, progress: &Progress) -> Result<()> {
        let overrides = Overrides {
            plugins: &[],
            data: self.data.clone(),
            k: self.k.clone(),
            repetitions: self.repetitions,
            seed: self.seed,
            metric: self.metric,
            scale: self.scale,
            weights: self.weighting.weights.clone(),
            missing: self.reading.missing,
            reading: formats::Options {
                weight_column: self.weighting.weight_column.clone(),
                ..self.reading.options.clone()
            },
        };
        let configs = self.configs.iter().map(|path| Config::load(path, &overrides)).collect::<Result<Vec<_>>>()?;
        configs.iter().try_for_each(|config| config.check(!self.offline, !self.dry_run))?;
        if self.dry_run {
            return configs.iter().try_for_each(|config| {
                print(report::terminal::whole(&grid(config, &experiment::plan(config, hosts, progress)?)))
            });
        }

        // Every folder is opened first, so that none fails hours into the work.
        let folder = |config: &Config| self.out.clone().unwrap_or_else(|| Path::new("results").join(&config.name));
        let mut stores: Vec<Store> = Vec::new();
        for config in &configs {
            if stores.iter().all(|store| store.folder != folder(config)) {
                stores.push(Store::open(&folder(config), self.force, progress)?);
            }
        }
        // If standard output closes, the later configs are still run, and the error waits until the end.
        let mut printed = Ok(());
        for config in &configs {
            let store = stores.iter_mut().find(|store| store.folder == folder(config)).expect("it was opened above");
            experiment::run(config, &[], hosts, store, self.offline, progress)?;
            report::write_run_files(&store.records, &store.folder)?;
            let own: Vec<_> = store.records.iter().filter(|record| config.owns(record)).cloned().collect();
            printed = printed.and_then(|()| print(report::terminal::summary(&own)));
            progress
                .note(format!("wrote runs.jsonl, runs.csv, summary.csv and tables.md to {}", store.folder.display()));
        }
        printed
    }
}

fn grid(config: &Config, plan: &[Planned]) -> ReportTable {
    let loses_machines = plan.iter().any(|planned| planned.cell.lost_machines > 0);
    let repeats = plan.iter().any(|planned| config.repetitions_of(&planned.cell) > config.repetitions);
    let row = |Planned { cell, sample_size }: &Planned| {
        let mut row = vec![
            ("k", cell.k.to_string().into()),
            ("machines", cell.machines.to_string().into()),
            ("partition", name_of(cell.partition).into()),
            ("lost", maybe(Some(cell.lost_machines).filter(|_| loses_machines))),
            ("algorithm", cell.algorithm.name().into()),
        ];
        for parameter in PARAMETERS {
            let text = parameter.text(&cell.algorithm.parameters);
            row.push(match parameter.key {
                "rounds" if cell.until.is_some() => ("rounds", maybe(text.map(|rounds| rounds + " at most"))),
                "rounds" => ("rounds", maybe(text)),
                _ => (parameter.heading, maybe(text)),
            });
        }
        row.push(("sample size", maybe(sample_size.map(grouped))));
        row.push(("repetitions", maybe(repeats.then(|| config.repetitions_of(cell)))));
        row
    };
    let note = format!("{} × {}", counted(plan.len(), "cell"), counted(config.repetitions, "repetition"))
        + if repeats { ", or more" } else { "" };
    let mut table = ReportTable::new("", &config.name, note, plan.iter().map(row).collect());
    table.header.iter_mut().for_each(|heading| heading.make_ascii_lowercase());
    table
}
