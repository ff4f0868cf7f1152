//! Finding a cached parse of a file that was made with equivalent options.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::info::InputInfo;
use super::manifests::delta::{self, DeltaColumn};
use super::options::{FormatName, Missing, Options};
use super::source::Source;
use crate::storage::cache::CacheFile;
use crate::storage::points::Points;

/// Raise this whenever the same file and options may give other values than before.
const REVISION: u32 = 4;

/// The suffixes of a file's cache files. Reading for a model, or as one of several LIBSVM files, has its own, so that
/// `cluster` and `predict` in turn do not evict each other's.
const SLOTS: [&str; 4] = ["", "-model", "-part", "-model-part"];

/// The options and the reader revision that a cached parse was made with.
#[derive(Serialize, Deserialize)]
pub struct ParseSettings {
    #[serde(flatten)]
    options: Options,
    #[serde(default)]
    revision: u32,
    /// A Delta table's schema may change while its files stay the same.
    #[serde(default)]
    delta_columns: Option<Vec<DeltaColumn>>,
}

impl ParseSettings {
    pub fn new(path: &Path, options: &Options) -> Self {
        Self { options: options.clone(), revision: REVISION, delta_columns: delta::columns_of(path) }
    }
}

pub struct CachedParse {
    pub points: Points,
    pub info: InputInfo,
    /// Whether it was made by the current [`REVISION`].
    pub is_current: bool,
}

impl CachedParse {
    /// Whether a parse by an earlier revision is still right. That holds for delimited text if the same columns are
    /// chosen now, and no cell was dropped or filled: revisions differ in which cells they can read.
    pub fn agrees_with(&self, source: &Source, options: &Options) -> bool {
        let has_every_cell = self.info.dropped.is_empty() && options.missing != Missing::Mean;
        source.format == FormatName::Text && source.info.columns == self.info.columns && has_every_cell
    }
}

pub fn cache_file_for(path: &Path, options: &Options) -> Option<CacheFile> {
    CacheFile::of(path, SLOTS[usize::from(options.expected.is_some()) + 2 * usize::from(options.indices.is_some())])
}

pub fn find(path: &Path, options: &Options) -> Option<CachedParse> {
    let load = |slot: &&str| {
        let (points, info, reading): (_, InputInfo, ParseSettings) = CacheFile::of(path, slot)?.load()?;
        let is_current = reading.revision == REVISION;
        (reading.delta_columns == delta::columns_of(path) && is_equivalent(reading.options, &info, options))
            .then_some(CachedParse { points, info, is_current })
    };
    SLOTS.iter().filter_map(load).min_by_key(|stored| !stored.is_current)
}

/// Whether a parse made with the `stored` options is also right for the `wanted` ones. They may differ where `wanted`
/// only asks for what the parse has anyway, such as its precision or its columns.
fn is_equivalent(mut stored: Options, info: &InputInfo, wanted: &Options) -> bool {
    if wanted.precision == Some(info.precision) {
        stored.precision = wanted.precision;
    }
    if wanted.indices.is_some() && wanted.indices == info.indices {
        stored.indices = wanted.indices.clone();
    }
    if wanted.expected.as_ref() == Some(&info.columns) {
        stored.expected = wanted.expected.clone();
        stored.indices = wanted.indices.clone();
        if wanted.columns.is_none() && wanted.exclude.is_none() {
            stored.columns = None;
            stored.exclude = None;
        }
    }
    stored == *wanted
}
