//! The arguments of `File` as the readers' options.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use pyo3::prelude::*;

use super::choice::choice;
use crate::cluster::Missing;
use crate::formats;
use crate::hosts::Files;
use crate::humanize::column_list;
use crate::message::{message, option};
use crate::progress::Progress;

#[derive(FromPyObject)]
pub enum Setting {
    Text(String),
    Columns(Vec<String>),
}

/// `File`'s own `missing` has already gone into the one given here.
pub fn files(
    paths: &[PathBuf],
    settings: Vec<(String, Setting)>,
    missing: Missing,
    progress: &Progress,
) -> Result<Files> {
    let (reading, weights) = options(settings)?;
    let reading = formats::Options { missing, ..reading };
    Ok(Files { paths: formats::list_files(paths, progress)?, reading, weights })
}

/// The readers' options, and the file of weights if there is one.
pub fn options(settings: Vec<(String, Setting)>) -> Result<(formats::Options, Option<PathBuf>)> {
    let mut reading = formats::Options::default();
    let mut weights = None;
    for (name, setting) in settings {
        let text = match setting {
            Setting::Text(text) => text,
            Setting::Columns(items) => column_list(&items),
        };
        let given = Some(text.as_str());
        match name.as_str() {
            "columns" => reading.columns = Some(text),
            "exclude" => reading.exclude = Some(text),
            "precision" => reading.precision = choice(&name, given)?,
            "format" => reading.format = choice(&name, Some(&text.to_lowercase()))?,
            "delimiter" => reading.delimiter = Some(text),
            "decimal" => reading.decimal = choice(&name, given)?,
            "header" => reading.header = choice(&name, given)?,
            "units_row" => reading.units_row = choice(&name, given)?,
            "totals_row" => reading.totals_row = choice(&name, given)?,
            "skip_lines" => {
                let not_a_count = |_| message!(option(&name), " must be a whole number, not {text}");
                reading.skip_lines = Some(text.parse().map_err(not_a_count)?);
            }
            "comment" => reading.comment = Some(text),
            "encoding" => reading.encoding = Some(text),
            "array" => reading.array = Some(text),
            "weight_column" => reading.weight_column = Some(text),
            "weights" => weights = Some(text.into()),
            _ => bail!("File has no argument {name}"),
        }
    }
    ensure!(weights.is_none() || reading.weight_column.is_none(), "give weights or weight_column, not both");
    Ok((reading, weights))
}
