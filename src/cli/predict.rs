use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::launch::Launch;
use super::per_row::PerRow;
use super::reading::{Reading, Weighting};
use super::stdout::{print, print_beside, sizes_line};
use super::{input, model};
use crate::cluster::{self, Scored};
use crate::formats::Missing;
use crate::hosts::{Files, Hosts};
use crate::humanize::{grouped, significant};
use crate::kernel::with_real;
use crate::progress::Progress;
use crate::storage::output;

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
    #[command(flatten)]
    per_row: PerRow,
    #[command(flatten)]
    weighting: Weighting,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    pub launch: Launch,
}

impl Args {
    pub fn execute(&self, hosts: &mut Hosts, progress: &Progress) -> Result<()> {
        let model = model::load(&self.model)?;
        let reading = self.reading.for_model(&model)?;
        let files = input::files(&self.files, reading, &self.weighting, &self.per_row, progress)?;
        let files = Files { means: model.means.clone(), ..files };
        input::check_outputs(&self.per_row.paths(), &files, Some(&self.model))?;
        self.per_row.check_names()?;
        input::load(&files, None, hosts, progress)?;
        let space = model.space();
        hosts.enter(&space, files.reading.missing == Missing::Drop, progress)?;
        let input = input::info(hosts);
        model::note_matching(&model, input, progress);
        let (sizes, cost) = with_real!(model.precision, |T| {
            let mut engine = hosts.begin::<T>(0, 0)?.monitored_by(progress.monitor());
            engine.monitor().expect(input.rows as u64 * model.centers.len() as u64);
            let Scored { centers, sizes, cost, .. } =
                cluster::score(&mut engine, model.working_centers(), self.per_row.needs_labels())?;
            output::commit_all(self.per_row.stage(&mut engine, &centers, &space, &files, input)?)?;
            (sizes, space.cost(cost))
        });

        if !self.json {
            let rows = grouped(input.rows);
            let summary = format!("rows        {rows}\ncost        {}\n{}", significant(cost, 7), sizes_line(&sizes));
            return print_beside(&self.per_row.paths(), &summary, progress);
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
