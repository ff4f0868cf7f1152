//! The files that `cluster` and `predict` read.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::per_row::PerRow;
use super::reading::Weighting;
use crate::formats::{self, InputInfo, KeptCells, STDIN};
use crate::hosts::{Files, Hosts, Recipe};
use crate::progress::Progress;
use crate::storage::output;

/// The data files, and how to read them.
pub fn files(
    paths: &[PathBuf],
    reading: formats::Options,
    weighting: &Weighting,
    per_row: &PerRow,
    progress: &Progress,
) -> Result<Files> {
    let paths = formats::list_files(paths, progress)?;
    if per_row.keep.is_some() {
        let is_a_stream =
            |path: &PathBuf| path == Path::new(STDIN) || path.metadata().is_ok_and(|found| !found.is_file());
        ensure!(
            !paths.iter().any(is_a_stream),
            "--keep reads the data twice, which a pipe does not allow; name a file"
        );
    }
    let reading =
        formats::Options { weight_column: weighting.weight_column.clone(), keep: per_row.keep.clone(), ..reading };
    Ok(Files { paths, reading, weights: weighting.weights.clone(), means: None })
}

/// Fails unless the outputs can be written, and none is an input. `model` is read besides the files.
pub fn check_outputs(outputs: &[&Path], files: &Files, model: Option<&Path>) -> Result<()> {
    let inputs: Vec<_> = files.paths.iter().chain(&files.weights).cloned().chain(model.map(Path::to_owned)).collect();
    let piped = inputs.iter().filter(|input| *input == Path::new(STDIN)).count();
    ensure!(piped <= 1, "standard input can be read only once");
    output::check(outputs, &inputs)
}

pub fn load(files: &Files, machines: Option<usize>, hosts: &mut Hosts, progress: &Progress) -> Result<()> {
    hosts.load(&Recipe::of_files(files.clone(), machines), progress)?;
    // A column that cannot be kept is refused now, before the long work.
    KeptCells::new(&files.paths, &files.reading, info(hosts)).take(1).map(drop)
}

pub fn info<'a>(hosts: &'a Hosts) -> &'a InputInfo {
    hosts.dataset().info.as_ref().expect("files were read")
}
