//! The columns that `--keep` names.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::available::{FileColumn, Usability};
use super::list::resolve;
use crate::formats::options::Options;
use crate::message::{Explain, message, option};

/// A column that is copied to the assignments file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Kept {
    pub position: usize,
    pub name: Option<String>,
    /// Whether it is known to hold text, whatever its cells look like.
    pub is_text: bool,
}

/// The positions that `keep` names. A list column gives the positions of its elements.
pub fn named(available: &[FileColumn], options: &Options) -> Result<Vec<usize>> {
    resolve(options.keep.as_deref().unwrap_or_default(), available).explain(option("keep"))
}

/// The columns to copy. A list in one cell of a text file is copied as that one cell, and not element by element.
pub fn kept(available: &[FileColumn], options: &Options) -> Result<Vec<Kept>> {
    if options.keep.is_none() {
        return Ok(Vec::new());
    }
    let lists: Vec<usize> = (0..available.len()).filter(|&cell| !available[cell].elements.is_empty()).collect();
    let cell_of = |position: usize| lists.iter().copied().find(|&cell| available[cell].elements.contains(&position));
    let mut positions: Vec<usize> =
        named(available, options)?.into_iter().map(|position| cell_of(position).unwrap_or(position)).collect();
    positions.dedup();
    ensure!(!positions.is_empty(), message!(option("keep"), " names no column"));
    let is_wide = |&position: &usize| available[position].vector.is_some();
    ensure!(!positions.iter().any(is_wide), message!(option("keep"), " names a vector, which cannot be kept"));
    let describe = |position: usize| {
        let FileColumn { name, usability, .. } = &available[position];
        Kept { position, name: name.clone(), is_text: *usability != Usability::Numeric }
    };
    Ok(positions.into_iter().map(describe).collect())
}
