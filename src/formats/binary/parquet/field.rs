//! Reading a field: a plain column, a list, a string that holds a list, or a Spark vector.

use std::fs::File;
use std::sync::Arc;

use anyhow::{Context, Result};
use parquet::file::metadata::RowGroupMetaData;

use super::leaf::{DAMAGED, LeafReader, Lists, is_all_null};
use crate::formats::binary::columnar::Field;
use crate::formats::binary::text_lists::{self, SAMPLED_STRINGS};
use crate::formats::sparse::Vector;
use crate::formats::sparse_rows::Entry;

/// The indices of the Parquet leaf columns that store a field.
#[derive(Clone, Copy)]
pub enum Leaves {
    Scalar(usize),
    List(usize),
    /// Strings that hold lists.
    Text(usize),
    Vector {
        size: usize,
        indices: usize,
        values: usize,
    },
}

impl Leaves {
    /// Sets a field's length and shape from the first list or vector that is not missing. This may read the whole
    /// column.
    pub fn measure(self, field: &mut Field, file: &Arc<File>, groups: &[RowGroupMetaData]) -> Result<()> {
        for group in groups {
            if matches!(self, Self::List(leaf) if is_all_null(group.column(leaf))) {
                continue;
            }
            let mut reader = FieldReader::new(self, file, group, 0)?;
            for _ in 0..group.num_rows() {
                let length = match &mut reader {
                    FieldReader::Scalar(_) | FieldReader::Text(_) => return Ok(()),
                    FieldReader::List(leaf) => {
                        let mut lists = leaf.lists(1)?;
                        field.has_trailing_elements = !lists.shapes.is_empty() && !lists.of_row(0).is_empty();
                        field.shape = lists.shapes.pop().flatten();
                        lists.of_row(0).len()
                    }
                    FieldReader::Vector(leaves) => Vectors::read(leaves, 1)?.of_row(0).length(),
                };
                if length > 0 {
                    field.length = Some(length);
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

/// The first strings of a leaf that are not missing, all from one row group.
pub fn sample_strings(leaf: usize, file: &Arc<File>, groups: &[RowGroupMetaData]) -> Result<Vec<Vec<u8>>> {
    let mut sample = Vec::new();
    for group in groups.iter().filter(|group| !is_all_null(group.column(leaf))) {
        let mut reader = LeafReader::new(file, group, leaf, 0).context(DAMAGED)?;
        let mut left = group.num_rows() as usize;
        while left > 0 && sample.len() < SAMPLED_STRINGS {
            let strings = reader.strings(left.min(SAMPLED_STRINGS))?;
            left -= strings.len();
            sample.extend(strings.iter().map(|text| text.data().to_vec()).filter(|text| !text_lists::is_missing(text)));
        }
        if !sample.is_empty() {
            break;
        }
    }
    Ok(sample)
}

pub enum FieldReader {
    Text(Box<LeafReader>),
    Scalar(Box<LeafReader>),
    List(Box<LeafReader>),
    Vector(Box<[LeafReader; 3]>),
}

impl FieldReader {
    pub fn new(leaves: Leaves, file: &Arc<File>, group: &RowGroupMetaData, skip: usize) -> Result<Self> {
        let open = |leaf: usize| LeafReader::new(file, group, leaf, skip).context(DAMAGED);
        Ok(match leaves {
            Leaves::Scalar(leaf) => Self::Scalar(Box::new(open(leaf)?)),
            Leaves::List(leaf) => Self::List(Box::new(open(leaf)?)),
            Leaves::Text(leaf) => Self::Text(Box::new(open(leaf)?)),
            Leaves::Vector { size, indices, values } => {
                Self::Vector(Box::new([open(size)?, open(indices)?, open(values)?]))
            }
        })
    }

    /// The entries of each of the next rows.
    pub fn read_entries(&mut self, field: &Field, rows: usize, first_row: usize) -> Result<Vec<Vec<Entry>>> {
        let Self::Vector(leaves) = self else { return Ok(field.entries_of(&self.read(field, rows, first_row)?)) };
        let vectors = Vectors::read(leaves, rows)?;
        (0..rows).map(|row| field.vector_entries(&vectors.of_row(row), first_row + row)).collect()
    }

    /// The next rows, with NaN where a value is missing. `first_row` is for messages.
    pub fn read(&mut self, field: &Field, rows: usize, first_row: usize) -> Result<Vec<f64>> {
        let mut out = Vec::new();
        match self {
            Self::Scalar(leaf) => return leaf.scalars(rows),
            Self::List(leaf) => {
                let mut lists = leaf.lists(rows)?;
                let mut shapes = std::mem::take(&mut lists.shapes).into_iter();
                out.reserve(rows * field.width());
                for row in 0..rows {
                    let list = lists.of_row(row);
                    if let Some(shape) = shapes.next().filter(|_| !list.is_empty()) {
                        field.check_shape(shape, first_row + row)?;
                    }
                    field.push_list(list.iter().copied(), first_row + row, &mut out)?;
                }
            }
            Self::Text(leaf) => {
                for (row, text) in (first_row..).zip(leaf.strings(rows)?) {
                    text_lists::push(field, text.data(), row, &mut out)?;
                }
            }
            Self::Vector(leaves) => {
                let vectors = Vectors::read(leaves, rows)?;
                out.reserve(rows * field.width());
                for row in 0..rows {
                    field.push_vector(&vectors.of_row(row), first_row + row, &mut out)?;
                }
            }
        }
        Ok(out)
    }
}

struct Vectors {
    sizes: Vec<f64>,
    indices: Lists,
    values: Lists,
}

impl Vectors {
    fn read([size, indices, values]: &mut [LeafReader; 3], rows: usize) -> Result<Self> {
        Ok(Self { sizes: size.scalars(rows)?, indices: indices.lists(rows)?, values: values.lists(rows)? })
    }

    fn of_row(&self, row: usize) -> Vector<'_> {
        let size = Some(self.sizes[row]).filter(|size| !size.is_nan());
        Vector { size, indices: self.indices.of_row(row), values: self.values.of_row(row) }
    }
}
