//! `.fvecs` and `.bvecs`: each row is its length as a little-endian u32, then its values.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use memmap2::Mmap;

use super::columns::Offered;
use super::format::{Content, Format};
use super::options::Options;
use super::stream::Stream;
use super::table::{Sink, Table};
use crate::kernel::batches;
use crate::limits;
use crate::storage::points::map;

/// The type of the values, which is also their size in bytes.
#[derive(Clone, Copy, PartialEq)]
pub enum Element {
    Float = 4,
    Byte = 1,
}

impl Format for Element {
    /// These files have no magic, so the name must tell, before any `.gz` or `.zst`.
    fn recognises(&self, path: &Path, _: &[u8]) -> bool {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let extension = if *self == Self::Float { ".fvecs" } else { ".bvecs" };
        name.trim_end_matches(".gz").trim_end_matches(".zst").ends_with(extension)
    }

    fn open(&self, stream: Stream, _: &Options) -> Result<Content> {
        Ok(Content::Table {
            is_in_place: stream.is_plain_file(),
            table: Box::new(Vecs::open(&stream.into_file()?, *self)?),
        })
    }
}

struct Vecs {
    bytes: Mmap,
    element: Element,
    dim: usize,
    row_bytes: usize,
}

impl Vecs {
    fn open(file: &File, element: Element) -> Result<Self> {
        let bytes = map(file)?;
        let dim = u32::from_le_bytes(*bytes.first_chunk().context("the file is truncated")?) as usize;
        ensure!(
            (1..=limits::COLUMNS).contains(&dim),
            "the first row claims {dim} columns, and the limit is 1 to {}",
            limits::COLUMNS
        );
        let row_bytes = 4 + dim * element as usize;
        ensure!(
            bytes.len().is_multiple_of(row_bytes),
            "the file is truncated, or its rows do not all have {dim} values"
        );
        Ok(Self { bytes, element, dim, row_bytes })
    }
}

impl Table for Vecs {
    fn rows(&self) -> usize {
        self.bytes.len() / self.row_bytes
    }

    fn columns(&self) -> Vec<Offered> {
        vec![Offered::default(); self.dim]
    }

    fn is_single(&self, _: usize) -> bool {
        self.element == Element::Float
    }

    fn read(&self, rows: Range<usize>, positions: &[usize], sink: Sink) -> Result<()> {
        for batch in batches(rows, positions.len()) {
            let mut values = Vec::with_capacity(batch.len() * positions.len());
            for row in batch {
                let (length, items) = self.bytes[row * self.row_bytes..][..self.row_bytes].split_at(4);
                ensure!(
                    length == &self.bytes[..4],
                    "row {} does not have the first row's {} values",
                    row + 1,
                    self.dim
                );
                values.extend(positions.iter().map(|&column| match self.element {
                    Element::Float => f64::from(f32::from_le_bytes(items.as_chunks().0[column])),
                    Element::Byte => f64::from(items[column]),
                }));
            }
            sink(&values)?;
        }
        Ok(())
    }
}
