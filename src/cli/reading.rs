//! The flags that say how to read the data, and what each row weighs.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::cluster::Model;
use crate::formats::{self, Missing};
use crate::stored::name_of;

#[derive(clap::Args)]
#[group(skip)]
pub struct Reading {
    /// What to do about an empty, NA or non-numeric cell in a numeric column [default: error, or mean for a model
    /// that has means]
    #[arg(long, value_enum, help_heading = "Reading")]
    missing: Option<Missing>,
    #[command(flatten)]
    options: formats::Options,
}

impl Reading {
    pub fn options(&self, has_means: bool) -> formats::Options {
        let default = if has_means { Missing::Mean } else { Missing::Error };
        formats::Options { missing: self.missing.unwrap_or(default), ..self.options.clone() }
    }

    /// For rows that a model is to label.
    pub fn for_model(&self, model: &Model) -> Result<formats::Options> {
        let reading = self.options(model.means.is_some());
        ensure!(
            reading.precision.is_none_or(|precision| precision == model.precision),
            "the model computes in {}; leave out --precision",
            name_of(model.precision)
        );
        ensure!(
            reading.missing != Missing::Mean || model.means.is_some(),
            "the model has no means to fill in; make it with --missing mean, or use --missing drop"
        );
        Ok(formats::Options { precision: Some(model.precision), expected: Some(model.columns.clone()), ..reading })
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
