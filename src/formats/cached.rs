//! Which stored parse of a file answers a request to read it.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::info::InputInfo;
use super::options::{FormatName, Options};
use super::source::Source;
use crate::storage::cache::Entry;
use crate::storage::points::Points;

/// Goes up when the same file and options may give other values than before.
const REVISION: u32 = 1;

/// Reading for a model, or as one of several LIBSVM files, must not push the plain entry out.
const SLOTS: [&str; 4] = ["", "-model", "-part", "-model-part"];

/// How a stored parse was made.
#[derive(Serialize, Deserialize)]
pub struct Reading {
    #[serde(flatten)]
    options: Options,
    #[serde(default)]
    revision: u32,
}

impl Reading {
    pub fn new(options: &Options) -> Self {
        Self { options: options.clone(), revision: REVISION }
    }
}

pub struct Stored {
    pub points: Points,
    pub info: InputInfo,
    /// Whether today's readers made it.
    pub is_current: bool,
}

impl Stored {
    /// Whether an earlier reader's parse is still right: delimited text with the same columns, and no row lost.
    pub fn agrees_with(&self, source: &Source) -> bool {
        source.format == FormatName::Text && source.info.columns == self.info.columns && self.info.dropped.is_empty()
    }
}

pub fn entry_for(path: &Path, options: &Options) -> Option<Entry> {
    Entry::of(path, SLOTS[usize::from(options.expected.is_some()) + 2 * usize::from(options.indices.is_some())])
}

pub fn find(path: &Path, options: &Options) -> Option<Stored> {
    let load = |slot: &&str| {
        let (points, info, reading): (_, InputInfo, Reading) = Entry::of(path, slot)?.load()?;
        let is_current = reading.revision == REVISION;
        serves(reading.options, &info, options).then_some(Stored { points, info, is_current })
    };
    SLOTS.iter().filter_map(load).min_by_key(|stored| !stored.is_current)
}

/// Options may differ where the wanted ones only ask for what the stored ones led to.
fn serves(mut stored: Options, info: &InputInfo, wanted: &Options) -> bool {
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
