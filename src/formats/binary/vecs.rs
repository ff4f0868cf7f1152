//! `.fvecs` and `.bvecs`: each row is its length as a little-endian u32, then its values.

use std::fs::File;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use memmap2::Mmap;

use super::element::Element;
use crate::formats::columns::FileColumn;
use crate::formats::format::{Content, Format};
use crate::formats::options::Options;
use crate::formats::stream::Stream;
use crate::formats::table::{Sink, Table};
use crate::kernel::{self, batches};
use crate::limits;
use crate::storage::points::{Points, Region, map};

/// The extension, and the type of the values.
pub struct Vecs(pub &'static str, pub Element);

impl Format for Vecs {
    /// These files have no magic number, so only the extension identifies them.
    fn recognises(&self, stream: &Stream) -> bool {
        stream.has_extension(self.0)
    }

    fn open(&self, stream: Stream, _: &Options) -> Result<Content> {
        Ok(Content::Table {
            is_in_place: stream.is_in_place,
            table: Box::new(VecsFile::open(stream.into_file()?, self.1)?),
        })
    }
}

struct VecsFile {
    file: File,
    bytes: Mmap,
    element: Element,
    dim: usize,
    row_bytes: usize,
}

impl VecsFile {
    fn open(file: File, element: Element) -> Result<Self> {
        let bytes = map(&file)?;
        let dim = u32::from_le_bytes(*bytes.first_chunk().context("the file is truncated")?) as usize;
        ensure!(
            (1..=limits::COLUMNS).contains(&dim),
            "the first row claims {dim} columns, and the limit is 1 to {}",
            limits::COLUMNS
        );
        let row_bytes = 4 + dim * element.bytes;
        ensure!(
            bytes.len().is_multiple_of(row_bytes),
            "the file is truncated, or its rows do not all have {dim} values"
        );
        Ok(Self { file, bytes, element, dim, row_bytes })
    }
}

impl Table for VecsFile {
    fn rows(&self) -> usize {
        self.bytes.len() / self.row_bytes
    }

    fn columns(&self) -> Vec<FileColumn> {
        vec![FileColumn::default(); self.dim]
    }

    fn is_f32(&self, _: usize) -> bool {
        self.element.is_f32()
    }

    fn narrow(&self, _: usize) -> Option<kernel::Element> {
        self.element.narrow()
    }

    fn mapped(&self, rows: Range<usize>) -> Option<Points> {
        // If a row has another length, `read` names it.
        let mut lengths = rows.clone().map(|row| &self.bytes[row * self.row_bytes..][..4]);
        let element = self.element.in_place().filter(|_| lengths.all(|length| length == &self.bytes[..4]))?;
        let values = Region::mapped(map(&self.file).ok()?, 4..self.bytes.len());
        Some(Points::strided(self.rows(), values, element, self.dim, self.row_bytes).keep(rows))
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
                values.extend(positions.iter().map(|&column| self.element.at(items, column)));
            }
            sink(&values)?;
        }
        Ok(())
    }
}
