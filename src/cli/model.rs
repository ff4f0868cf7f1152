//! Reading a model's file.

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result};

use crate::cluster::Model;
use crate::formats::{self, InputInfo};
use crate::progress::Progress;

/// A model's first key comes within so many bytes, even if a tool has indented it.
const START_BYTES: u64 = 4096;
const KEYS: [&str; 3] = ["\"format\"", "\"centers\"", "\"program\""];

pub fn load(path: &Path) -> Result<Model> {
    let text = start_of(path, u64::MAX).with_context(|| format!("cannot read {}", path.display()))?;
    Model::from_json(&text)
        .with_context(|| format!("{} is not a usable model (`cluster --model` writes one)", path.display()))
}

/// Whether a file is meant for a model. A pipe cannot be looked into, and is taken for none.
pub fn is_model(path: &Path) -> bool {
    let start = if path.is_file() { start_of(path, START_BYTES).unwrap_or_default() } else { Vec::new() };
    let start = String::from_utf8_lossy(&start);
    start.trim_start().starts_with('{') && KEYS.iter().any(|key| start.contains(key))
}

pub fn note_matching(model: &Model, input: &InputInfo, progress: &Progress) {
    if model.columns.names.is_some() != input.columns.names.is_some() {
        progress.note("only one of the model and the data has column names, so the columns are matched by position");
    }
}

fn start_of(path: &Path, bytes: u64) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    formats::text_of(path)?.take(bytes).read_to_end(&mut text)?;
    Ok(text)
}
