//! The folder for the cache and for whatever is too large for the heap.

use std::fs::{self, File};
use std::path::PathBuf;

use anyhow::{Context, Result};

const FOLDER_VARIABLE: &str = "SOCCER_CACHE_DIR";

pub fn folder() -> PathBuf {
    let default = || dirs::cache_dir().unwrap_or_else(std::env::temp_dir).join("soccer-bench");
    path_variable(FOLDER_VARIABLE).unwrap_or_else(default)
}

/// The path in an environment variable. An empty one counts as unset.
pub fn path_variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

pub fn cannot_write() -> String {
    format!("cannot write to the cache in {} (set {FOLDER_VARIABLE} to a folder with room)", folder().display())
}

/// A nameless file. The cache folder comes first because the temporary one is often in memory.
pub fn file() -> Result<File> {
    fs::create_dir_all(folder())
        .and_then(|()| tempfile::tempfile_in(folder()))
        .or_else(|_| tempfile::tempfile())
        .with_context(cannot_write)
}
