//! The list of the formats.

use std::path::Path;

use anyhow::{Result, bail};

use super::format::Format;
use super::write::has_extension;
use super::{npy, parquet, text, vecs};

/// The first that recognises a file reads it.
const FORMATS: &[&dyn Format] = &[&vecs::Element::Float, &vecs::Element::Byte, &npy::Npy, &npy::Npz, &parquet::Parquet];

/// What no other format recognises is taken for delimited text.
pub fn format_of(path: &Path, start: &[u8]) -> Result<&'static dyn Format> {
    if let Some(&format) = FORMATS.iter().find(|format| format.recognises(path, start)) {
        return Ok(format);
    }
    let mut extensions = FORMATS.iter().filter_map(|format| format.extension());
    if let Some(named) = extensions.find(|extension| has_extension(path, extension)) {
        bail!("it does not start as a .{named} file does; it is truncated or misnamed");
    }
    Ok(&text::Delimited)
}
