use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde_json::json;

use super::cluster::sizes_line;
use super::launch::Launch;
use super::{labels, print};
use crate::cluster::model::Model;
use crate::cluster::{self, Scored};
use crate::data::points::with_real;
use crate::data::{Recipe, atomic, read};
use crate::engine::Hosts;
use crate::progress::Progress;
use crate::words::{grouped, name_of, significant};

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
    /// Write each row's cluster, a line each or as .npy
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: read::Options,
    #[command(flatten)]
    pub launch: Launch,
}

impl Args {
    pub fn execute(&self, hosts: &mut Hosts, progress: &Progress) -> Result<()> {
        let model = Model::load(&self.model)?;
        ensure!(
            self.reading.precision.is_none_or(|precision| precision == model.precision),
            "the model computes in {}; leave out --precision",
            name_of(model.precision)
        );
        let inputs = [read::expand(&self.files).unwrap_or_default(), vec![self.model.clone()]].concat();
        atomic::check_outputs(self.labels.as_deref().as_slice(), &inputs)?;

        let reading = read::Options {
            precision: Some(model.precision),
            expected: Some(model.columns.clone()),
            ..self.reading.clone()
        };
        let input = hosts
            .load(&Recipe::of_files(&self.files, &reading, None), progress)?
            .summary
            .clone()
            .expect("files were read");
        if model.columns.names.is_some() != input.columns.names.is_some() {
            progress
                .note("only one of the model and the data has column names, so the columns are matched by position");
        }
        model.scaled.iter().try_for_each(|scaled| hosts.rescale(&scaled.scaling))?;
        let (sizes, cost) = with_real!(model.precision, |T| {
            let mut engine = hosts.begin::<T>(0, 0).showing(progress.spinner());
            let Scored { sizes, cost, .. } =
                cluster::score(&mut engine, model.working_centers(), self.labels.is_some());
            if let Some(path) = &self.labels {
                labels::stage(path, cluster::labels(&mut engine), &input)?.commit()?;
            }
            (sizes, model.shown_cost(cost))
        });

        if !self.json {
            return print(format!(
                "rows        {}\ncost        {}\n{}",
                grouped(input.rows),
                significant(cost, 7),
                sizes_line(&sizes)
            ));
        }
        let (rows, dropped, dimensions) = (input.rows, input.dropped.len(), input.columns.len());
        let result = json!({"rows": rows, "dropped_rows": dropped, "dimensions": dimensions, "k": sizes.len(), "cost": cost, "rounds": 0, "sizes": sizes, "centers": model.centers});
        print(result.to_string() + "\n")
    }
}
