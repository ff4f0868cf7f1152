use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::bounds::SizeBounds;
use super::input;
use super::launch::Launch;
use super::per_row::PerRow;
use super::reading::{Reading, Weighting};
use super::stdout::{labels_line, outliers_line, print_beside, print_json, sizes_line};
use crate::cluster::{JsonRows, Labelling, Predicted, Scale};
use crate::hosts::Hosts;
use crate::humanize::{grouped, significant};
use crate::model_file;
use crate::progress::Progress;
use crate::storage::output;

/// Label new rows with a model; columns are matched by name, or else by their order in --columns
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
    /// Let a few rows get a center that is not their nearest, which is faster with thousands of centers
    #[arg(long)]
    approximate_labels: bool,
    #[command(flatten)]
    sizes: SizeBounds,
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
        let model = model_file::load(&self.model)?;
        model.check_bounds(self.sizes.bounds())?;
        let preprocessing = model.preprocessing(self.reading.missing)?;
        let reading = self.reading.options(preprocessing.missing);
        let files = input::files(&self.files, reading, &self.weighting, &self.per_row, progress)?.for_model(&model)?;
        input::check_outputs(&self.per_row.paths(), &files, Some(&self.model))?;
        self.per_row.check_names()?;
        let input = input::load(&files, None, Some(&model), hosts, progress)?;
        let data = preprocessing.prepare(hosts, progress.monitor())?;
        let labelling =
            Labelling { keeps_labels: self.per_row.needs_labels(), is_approximate: self.approximate_labels };
        let (Predicted { cost, sizes, outliers, exact_label_share }, mut machines) =
            data.score(&model, labelling, self.sizes.bounds())?;
        output::commit_all(self.per_row.stage(&mut *machines, &files, &input, progress)?)?;
        let (rows, dropped_rows) = (data.rows(), data.dropped.len());
        // This clears the progress bar, which would otherwise run through the summary.
        drop(machines);
        drop(data);

        if !self.json {
            if model.space().scale != Scale::None {
                progress.note("the cost is in the model's scaled units");
            }
            let (rows, cost, labels) = (grouped(rows), significant(cost, 7), labels_line(exact_label_share));
            let (outliers, sizes) = (outliers_line(outliers, &model), sizes_line(&sizes));
            let summary = format!("rows        {rows}\ncost        {cost}\n{labels}{outliers}{sizes}");
            return print_beside(&self.per_row.paths(), &summary, progress);
        }
        let mut result = json!({
            "rows": rows,
            "dropped_rows": dropped_rows,
            "dimensions": input.columns.len(),
            "k": sizes.len(),
            "cost": cost,
            "rounds": 0,
            "sizes": sizes,
            "centers": null,
        });
        if let Some(share) = exact_label_share {
            result["exact_label_share"] = json!(share);
        }
        if let Some(outliers) = outliers {
            result["outliers"] = json!(outliers);
        }
        print_json(&result, &JsonRows::shown(&model.centers))
    }
}
