//! The flags that say how to read the data, and what each row weighs.

use std::path::PathBuf;

use super::choice::choice;
use crate::cluster::Missing;
use crate::formats;

#[derive(clap::Args)]
#[group(skip)]
pub struct Reading {
    /// What to do about an empty, NA or non-numeric cell in a numeric column: stop, skip the row and label it -1, or
    /// fill in the column's mean [default: error, or mean for a model that has means]
    #[arg(long, value_parser = choice::<Missing>(), help_heading = "Reading")]
    pub missing: Option<Missing>,
    #[command(flatten)]
    pub options: formats::Options,
}

impl Reading {
    /// `missing` is the flag, or its default if the flag is not given.
    pub fn options(&self, missing: Missing) -> formats::Options {
        formats::Options { missing, ..self.options.clone() }
    }
}

#[derive(clap::Args)]
pub struct Weighting {
    /// A file with a weight for each row; a weight acts as so many copies of its row
    #[arg(long, value_name = "FILE", conflicts_with = "weight_column")]
    pub weights: Option<PathBuf>,
    /// Take the weights from this column, by its name or number
    #[arg(long, value_name = "COLUMN")]
    pub weight_column: Option<String>,
}
