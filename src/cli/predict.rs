use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde_json::json;

use super::input::Input;
use super::labels;
use super::launch::Launch;
use super::stdout::{print, print_beside, sizes_line};
use crate::cluster::{self, Model, Scored};
use crate::formats;
use crate::hosts::Hosts;
use crate::humanize::{grouped, significant};
use crate::kernel::with_real;
use crate::progress::Progress;
use crate::stored::name_of;

/// Label new rows with a model; columns are matched by name
#[derive(clap::Args)]
#[command(after_help = "Example:\n  soccer-bench predict new.csv --model model.json --labels labels.txt")]
pub struct Args {
    /// Files or folders that make up the data set; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A model that `cluster --model` wrote
    #[arg(long, value_name = "FILE")]
    model: PathBuf,
    /// Write each row's cluster, a line each or as .npy or .parquet; - is standard output
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: formats::Options,
    #[command(flatten)]
    pub launch: Launch,
}

impl Args {
    pub fn execute(&self, hosts: &mut Hosts, progress: &Progress) -> Result<()> {
        let model = load_model(&self.model)?;
        ensure!(
            self.reading.precision.is_none_or(|precision| precision == model.precision),
            "the model computes in {}; leave out --precision",
            name_of(model.precision)
        );
        let reading = formats::Options {
            precision: Some(model.precision),
            expected: Some(model.columns.clone()),
            ..self.reading.clone()
        };
        let input = Input { paths: &self.files, reading: &reading, machines: None, model: Some(&self.model) };
        let files = input.files(self.labels.as_deref().as_slice(), progress)?;
        self.labels.as_deref().map(labels::encoding).transpose()?;
        let input = input.load(&files, hosts, progress)?;
        if model.columns.names.is_some() != input.columns.names.is_some() {
            progress
                .note("only one of the model and the data has column names, so the columns are matched by position");
        }
        if let Some(scaled) = &model.scaled {
            hosts.rescale(&scaled.scaling)?;
        }
        let (sizes, cost) = with_real!(model.precision, |T| {
            let mut engine = hosts.begin::<T>(0, 0)?.monitored_by(Arc::new(progress.spinner()));
            engine.monitor().expect(input.rows as u64 * model.centers.len() as u64);
            let Scored { sizes, cost, .. } =
                cluster::score(&mut engine, model.working_centers(), self.labels.is_some())?;
            if let Some(path) = &self.labels {
                labels::stage(path, &mut cluster::labels(&mut engine), &input)?.commit()?;
            }
            (sizes, model.shown_cost(cost))
        });

        if !self.json {
            let rows = grouped(input.rows);
            let summary = format!("rows        {rows}\ncost        {}\n{}", significant(cost, 7), sizes_line(&sizes));
            return print_beside(self.labels.as_deref().as_slice(), &summary, progress);
        }
        let result = json!({
            "rows": input.rows,
            "dropped_rows": input.dropped.len(),
            "dimensions": input.columns.len(),
            "k": sizes.len(),
            "cost": cost,
            "rounds": 0,
            "sizes": sizes,
            "centers": model.centers,
        });
        print(result.to_string() + "\n")
    }
}

fn load_model(path: &Path) -> Result<Model> {
    let mut text = Vec::new();
    formats::text_of(path)
        .and_then(|mut file| Ok(file.read_to_end(&mut text)?))
        .with_context(|| format!("cannot read {}", path.display()))?;
    Model::from_json(&text)
        .with_context(|| format!("{} is not a usable model (`cluster --model` writes one)", path.display()))
}
