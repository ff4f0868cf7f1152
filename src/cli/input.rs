//! The files that `cluster` and `predict` read.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::formats::{self, InputInfo};
use crate::hosts::{Hosts, Recipe};
use crate::progress::Progress;
use crate::storage::output;

pub struct Input<'a> {
    pub paths: &'a [PathBuf],
    pub reading: &'a formats::Options,
    pub machines: Option<usize>,
    /// A file that is read besides the data.
    pub model: Option<&'a Path>,
}

impl Input<'_> {
    /// The data files, once it is clear that the outputs can be written and are no input.
    pub fn files(&self, outputs: &[&Path], progress: &Progress) -> Result<Vec<PathBuf>> {
        let files = formats::list_files(self.paths, progress)?;
        let inputs: Vec<_> = files.iter().cloned().chain(self.model.map(Path::to_owned)).collect();
        output::check(outputs, &inputs)?;
        Ok(files)
    }

    pub fn load(&self, files: &[PathBuf], hosts: &mut Hosts, progress: &Progress) -> Result<InputInfo> {
        let dataset = hosts.load(&Recipe::of_files(files, self.reading, self.machines), progress)?;
        Ok(dataset.info.clone().expect("files were read"))
    }
}
