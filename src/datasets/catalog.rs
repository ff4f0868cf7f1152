//! The catalog of named data sets: where each is published, its checksum, and which rows and columns the paper used.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use sha2::{Digest, Sha256};

use crate::formats;
use crate::message::{message, option};
use crate::storage::scratch::path_variable;

const BUILT_IN: &str = include_str!("../../datasets/catalog.toml");
/// The environment variable that names a catalog file to use in place of the built-in one, such as one with local
/// mirrors.
const CATALOG_VARIABLE: &str = "SOCCER_CATALOG";
const FOLDER_VARIABLE: &str = "SOCCER_DATA_DIR";

/// One data set, as `catalog.toml` describes it.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CatalogEntry {
    #[serde(skip)]
    pub name: String,
    pub file: String,
    #[serde(default)]
    pub urls: Vec<String>,
    pub bytes: Option<u64>,
    pub sha256: Option<String>,
    /// The paper used the first `rows` rows of the file, in `dimensions` columns.
    pub rows: usize,
    pub dimensions: usize,
    pub exclude: Option<String>,
    /// For a data set without a URL, a phrase that tells the user where to get it.
    pub source: Option<String>,
}

pub fn find(name: &str) -> Result<CatalogEntry> {
    let mut entries: BTreeMap<String, CatalogEntry> = match path_variable(CATALOG_VARIABLE) {
        Some(path) => toml::from_str(&formats::document(&path)?.0)
            .with_context(|| format!("{} is not a catalog", path.display()))?,
        None => toml::from_str(BUILT_IN)?,
    };
    let names = entries.keys().cloned().collect::<Vec<_>>().join(", ");
    let (name, entry) = entries
        .remove_entry(&name.to_lowercase())
        .with_context(|| format!("no data set is named {name:?}; the catalog has {names}"))?;
    Ok(CatalogEntry { name, ..entry })
}

/// The folder for downloads: `SOCCER_DATA_DIR` if it is set, `datasets` inside a clone of this project, and otherwise
/// the user's data folder.
fn folder() -> PathBuf {
    if let Some(folder) = path_variable(FOLDER_VARIABLE) {
        return folder;
    }
    match dirs::data_dir() {
        Some(folder) if !Path::new("datasets/catalog.toml").exists() => folder.join("soccer-bench"),
        _ => "datasets".into(),
    }
}

impl CatalogEntry {
    /// Where the local copy belongs. If the entry is a `.gz` file without a checksum, an unpacked copy is accepted too.
    pub fn path(&self) -> PathBuf {
        if self.sha256.is_none()
            && let Some(unpacked) = self.file.strip_suffix(".gz")
            && folder().join(unpacked).exists()
        {
            return folder().join(unpacked);
        }
        folder().join(&self.file)
    }

    /// Checks the local copy as [`Self::verify`] does, but treats a wrong checksum as an error.
    pub fn verify_local_copy(&self) -> Result<Option<bool>> {
        let path = self.path();
        let is_verified = self.verify(&path)?;
        let path = path.display();
        ensure!(
            is_verified != Some(false),
            message!(
                "{path} does not have the catalog's checksum; delete it to download it again, or pass it to `run` with ",
                option("data")
            )
        );
        Ok(is_verified)
    }

    /// Whether `path` is the published file; `None` if no checksum is known.
    pub fn verify(&self, path: &Path) -> Result<Option<bool>> {
        if self.sha256.is_none() || !path.is_file() {
            return Ok(self.sha256.is_some().then_some(false));
        }
        let verified = File::open(path).and_then(|file| self.verify_open(&file));
        verified.with_context(|| format!("cannot read {}", path.display()))
    }

    /// The same for a file that is open. On Windows, a locked one can be read only through the handle that locked it.
    pub fn verify_open(&self, file: &File) -> std::io::Result<Option<bool>> {
        let Some(expected) = &self.sha256 else { return Ok(None) };
        let length = file.metadata()?.len();
        Ok(Some(self.bytes.is_none_or(|bytes| bytes == length) && sha256(file)?.eq_ignore_ascii_case(expected)))
    }
}

fn sha256(mut file: &File) -> std::io::Result<String> {
    file.rewind()?;
    let mut hasher = Sha256::new();
    let mut buffer = vec![0; 1 << 20];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()),
            count => hasher.update(&buffer[..count]),
        }
    }
}
