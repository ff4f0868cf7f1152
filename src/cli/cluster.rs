use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::{Value, json};

use super::count::count;
use super::input::Input;
use super::launch::Launch;
use super::stdout::{print, print_beside, sizes_line};
use super::{centers, labels};
use crate::algorithms::{Algorithm, Effort, Name, Parameters};
use crate::cluster::{self, Model, Scale, Scaling};
use crate::formats::write::Named;
use crate::formats::{self, InputInfo};
use crate::hosts::Hosts;
use crate::humanize::{counted, grouped, significant};
use crate::kernel::{Real, with_real};
use crate::limits;
use crate::progress::Progress;
use crate::report::markdown;
use crate::report::table::Table;
use crate::storage::output;
use crate::stored::name_of;

/// Cluster the rows of a file
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  soccer-bench cluster points.csv --k 100 --labels labels.txt --model model.json\n  \
    soccer-bench cluster points.npy --k 10,20,50 --effort fast\n  mpirun -n 4 soccer-bench cluster points.npy --k 100 --engine mpi"
)]
pub struct Args {
    /// Files or folders that make up the data set; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The number of clusters; a list prints the cost for each
    #[arg(long, short, required = true, value_delimiter = ',', value_parser = count(1..=limits::K))]
    k: Vec<usize>,
    /// How much time soccer-plus trades for a lower cost [default: default]
    #[arg(long, value_parser = PossibleValuesParser::new(["fast", "default", "best"]).try_map(|name| serde_json::from_value::<Effort>(name.into())))]
    effort: Option<Effort>,
    /// The algorithm
    #[arg(long, value_enum, default_value = "soccer-plus", value_name = "NAME")]
    algorithm: Name,
    /// Logical machines to share the rows among [default: one for each 32,768 rows, at most 4,096]
    #[arg(long, value_name = "M", value_parser = count(1..=limits::MACHINES))]
    machines: Option<usize>,
    /// Scale each column first; the cost is then in scaled units, and the centers are not
    #[arg(long, value_enum, default_value_t)]
    scale: Scale,
    /// The same seed gives the same result
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Write the centers, as CSV, .tsv, .npy or .parquet; - is standard output
    #[arg(long, value_name = "FILE")]
    centers: Option<PathBuf>,
    /// Write each row's cluster, a line each or as .npy or .parquet; - is standard output
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// Write a model for `predict`
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: formats::Options,
    #[command(flatten)]
    pub launch: Launch,
}

/// The result for one k.
struct Found {
    model: Model,
    sizes: Vec<usize>,
    cost: f64,
    rounds: usize,
    seconds: f64,
}

impl Args {
    pub fn execute(&self, hosts: &mut Hosts, progress: &Progress) -> Result<()> {
        let outputs: Vec<&Path> =
            [&self.centers, &self.labels, &self.model].into_iter().filter_map(|path| path.as_deref()).collect();
        ensure!(self.k.len() == 1 || outputs.is_empty(), "--centers, --labels and --model need a single --k");
        ensure!(
            self.effort.is_none() || self.algorithm == Name::SoccerPlus,
            "--effort applies only to --algorithm soccer-plus"
        );
        let input = Input { paths: &self.files, reading: &self.reading, machines: self.machines, model: None };
        let files = input.files(&outputs, progress)?;
        self.centers.as_deref().map(centers::encoding).transpose()?;
        self.labels.as_deref().map(labels::encoding).transpose()?;
        self.model.iter().try_for_each(|path| Named::new(path).check_json())?;
        let input = input.load(&files, hosts, progress)?;
        for &k in &self.k {
            ensure!(k <= input.rows, "--k is {k}, but the data has only {}", counted(input.rows, "row"));
        }
        let found = with_real!(input.precision, |T| self.cluster::<T>(hosts, &input, progress))?;
        if self.json {
            return print(as_json(&found, &input).to_string() + "\n");
        }
        print_beside(&outputs, &as_text(&found, &input), progress)
    }

    fn cluster<T: Real>(&self, hosts: &mut Hosts, input: &InputInfo, progress: &Progress) -> Result<Vec<Found>> {
        let scaling = Scaling::choose(&mut hosts.begin::<T>(self.seed, 0)?, self.scale)?;
        if let Some(scaling) = &scaling {
            hosts.rescale(scaling)?;
        }
        let algorithm = Algorithm::new(self.algorithm, Parameters { effort: self.effort, ..Parameters::default() });
        if let Some(caveat) = self.k.iter().find_map(|&k| algorithm.caveat(input.rows, k)) {
            progress.note(caveat);
        }
        let cluster_into = |&k: &usize| {
            let started = Instant::now();
            let mut engine = hosts.begin::<T>(self.seed, 0)?.monitored_by(Arc::new(progress.spinner()));
            let scored = cluster::fit(&mut engine, algorithm, k, self.labels.is_some())?;
            let rounds = engine.accounts().rounds;
            let seconds = started.elapsed().as_secs_f64();
            if scored.centers.len() < k {
                progress.note(format!(
                    "the data has only {}, fewer than k = {k}, so those are the centers",
                    counted(scored.centers.len(), "distinct point")
                ));
            }
            let model = Model::new(scored.centers.view(), input.columns.clone(), self.scale, scaling.clone());
            self.write_outputs(&model, &mut cluster::labels(&mut engine), input)?;
            Ok(Found { cost: model.shown_cost(scored.cost), model, sizes: scored.sizes, rounds, seconds })
        };
        self.k.iter().map(cluster_into).collect()
    }

    /// All are written before any takes its place, so a full disk leaves the old set whole.
    fn write_outputs(&self, model: &Model, labels: labels::Batches, input: &InputInfo) -> Result<()> {
        let mut staged = Vec::new();
        if let Some(path) = &self.centers {
            staged.push(centers::stage(path, model)?);
        }
        if let Some(path) = &self.labels {
            staged.push(labels::stage(path, labels, input)?);
        }
        if let Some(path) = &self.model {
            staged.push(Named::new(path).stage(|file| Ok(writeln!(file, "{}", serde_json::to_string(model)?)?))?);
        }
        output::commit_all(staged)
    }
}

/// With several k, each field that depends on k is a list.
fn as_json(found: &[Found], input: &InputInfo) -> Value {
    let each =
        |field: fn(&Found) -> Value| if let [only] = found { field(only) } else { found.iter().map(field).collect() };
    json!({
        "rows": input.rows,
        "dropped_rows": input.dropped.len(),
        "dimensions": input.columns.len(),
        "columns": input.columns.names,
        "precision": name_of(input.precision),
        "k": each(|found| json!(found.sizes.len())),
        "cost": each(|found| json!(found.cost)),
        "rounds": each(|found| json!(found.rounds)),
        "seconds": each(|found| json!(found.seconds)),
        "sizes": each(|found| json!(found.sizes)),
        "centers": each(|found| json!(found.model.centers)),
    })
}

fn as_text(found: &[Found], input: &InputInfo) -> String {
    let units = if found[0].model.scale == Scale::None { "" } else { " (scaled units)" };
    if let [Found { sizes, cost, rounds, seconds, .. }] = found {
        let rows = grouped(input.rows);
        let dimensions = input.columns.len();
        let k = sizes.len();
        let cost = significant(*cost, 7);
        return format!(
            "rows        {rows}\ndimensions  {dimensions}\nk           {k}\ncost        {cost}{units}\nrounds      {rounds}\ntime        {seconds:.2} s\n{}",
            sizes_line(sizes)
        );
    }
    let row = |found: &Found| {
        let size = |size: Option<&usize>| grouped(size.copied().unwrap_or(0)).into();
        vec![
            ("k", found.sizes.len().to_string().into()),
            ("cost", significant(found.cost, 7).into()),
            ("rounds", found.rounds.to_string().into()),
            ("seconds", format!("{:.2}", found.seconds).into()),
            ("smallest", size(found.sizes.iter().min())),
            ("largest", size(found.sizes.iter().max())),
        ]
    };
    markdown::terminal(&Table::new("", format!("cost{units} by k"), "", found.iter().map(row).collect()))
}
