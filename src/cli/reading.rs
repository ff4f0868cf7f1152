//! The flags that say how to read the data, and what each row weighs.

use std::path::PathBuf;

use crate::formats::{self, Missing};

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
