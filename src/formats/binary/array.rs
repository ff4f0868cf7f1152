//! A dense array of one number type, somewhere in a mapped file.

use std::fs::File;
use std::ops::Range;

use anyhow::{Result, bail, ensure};
use memmap2::Mmap;

use super::element::Element;
use crate::formats::columns::FileColumn;
use crate::formats::format::Content;
use crate::formats::sparse::check_shape;
use crate::formats::stream::Stream;
use crate::formats::table::{Sink, Table};
use crate::kernel::{self, batches};
use crate::storage::points::{Points, Region, map};

pub struct ArrayLayout {
    element: Element,
    rows: usize,
    width: usize,
    pub is_column_major: bool,
    /// Where in the file the values start.
    offset: usize,
}

impl ArrayLayout {
    /// A 1-D array is one column.
    pub fn new(element: Element, shape: &[usize], offset: usize) -> Result<Self> {
        let (rows, width) = match *shape {
            [rows] => (rows, 1),
            [rows, width] => (rows, width),
            _ => bail!("the array is {}-D; reshape it to rows × columns", shape.len()),
        };
        check_shape(rows, width)?;
        Ok(Self { element, rows, width, is_column_major: false, offset })
    }

    /// Checks that the values end where the file does.
    pub fn ending(self, file: &[u8]) -> Result<Self> {
        let needed = self.rows * self.width * self.element.bytes;
        let found = file.len() - self.offset;
        ensure!(
            found >= needed,
            "the file is truncated: its header promises {needed} bytes of data, and it has {found}"
        );
        ensure!(found == needed, "{} bytes follow the array; save one array to a file", found - needed);
        Ok(self)
    }
}

pub struct Array {
    file: File,
    bytes: Mmap,
    layout: ArrayLayout,
}

impl Array {
    /// `locate` reads the file's header, and must check that the values lie within the file.
    pub fn open(stream: Stream, locate: impl FnOnce(&[u8]) -> Result<ArrayLayout>) -> Result<Content> {
        let is_in_place = stream.is_in_place;
        let file = stream.into_file()?;
        let bytes = map(&file)?;
        let layout = locate(&bytes)?;
        Ok(Content::Table { table: Box::new(Self { file, bytes, layout }), is_in_place })
    }
}

impl Table for Array {
    fn rows(&self) -> usize {
        self.layout.rows
    }

    fn columns(&self) -> Vec<FileColumn> {
        vec![FileColumn::default(); self.layout.width]
    }

    fn is_f32(&self, _: usize) -> bool {
        self.layout.element.is_f32()
    }

    fn read(&self, rows: Range<usize>, positions: &[usize], sink: Sink) -> Result<()> {
        let layout = &self.layout;
        let (row_step, column_step) = if layout.is_column_major { (1, layout.rows) } else { (layout.width, 1) };
        let data = &self.bytes[layout.offset..];
        let mut values = Vec::new();
        for batch in batches(rows, positions.len()) {
            values.clear();
            for row in batch {
                let value = |&column: &usize| layout.element.at(data, row * row_step + column * column_step);
                values.extend(positions.iter().map(value));
            }
            sink(&values)?;
        }
        Ok(())
    }

    fn narrow(&self, _: usize) -> Option<kernel::Element> {
        self.layout.element.narrow()
    }

    fn mapped(&self, wanted: Range<usize>) -> Option<Points> {
        let ArrayLayout { element, is_column_major, rows, width, offset } = self.layout;
        if (is_column_major && width > 1) || !offset.is_multiple_of(element.bytes) {
            return None;
        }
        let values = Region::mapped(map(&self.file).ok()?, offset..offset + rows * width * element.bytes);
        Some(Points::dense(values, element.in_place()?, width).keep(wanted))
    }
}
