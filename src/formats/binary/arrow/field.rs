//! Reading a field of an Arrow batch: numbers, lists of them, strings that hold lists, or Spark vectors.

use anyhow::Result;
use arrow_data::ArrayData;

use super::leaf::Leaf;
use super::text;
use crate::formats::binary::columnar::Field;
use crate::formats::binary::text_lists;
use crate::formats::sparse::Vector;
use crate::formats::sparse_rows::Entry;
use crate::formats::table::Cell;

/// How a field is stored. In each method, `top` is a batch's array for the top-level field.
pub enum Storage {
    /// A scalar, a list, or a list of lists.
    Plain(Leaf),
    /// Strings that hold lists.
    Text(Leaf),
    /// The `size`, `indices` and `values` of a Spark vector.
    Vector([Leaf; 3]),
}

impl Storage {
    /// The leaf that holds the values.
    pub fn leaf(&self) -> &Leaf {
        let (Self::Plain(leaf) | Self::Text(leaf) | Self::Vector([.., leaf])) = self;
        leaf
    }

    /// The number of values in a row that is stored as numbers; 0 if it is missing.
    pub fn length(&self, top: &ArrayData, row: usize) -> usize {
        let size = if let Self::Vector([size, ..]) = self { size.values(top, row).next() } else { None };
        size.map_or(self.leaf().values(top, row).len(), |size| size as usize)
    }

    pub fn cell(&self, top: &ArrayData, row: usize) -> Result<Cell> {
        self.leaf().descend(top, row).map_or(Ok(None), |(data, row)| text::cell(data, row))
    }

    /// Appends the values of the batch's row `row`, which is row `row_in_file` of the file.
    #[inline]
    pub fn push(
        &self,
        field: &Field,
        top: &ArrayData,
        row: usize,
        row_in_file: usize,
        out: &mut Vec<f64>,
    ) -> Result<()> {
        match self {
            Self::Plain(leaf) => {
                let values = leaf.values(top, row);
                if field.has_trailing_elements && values.len() > 0 {
                    field.check_shape(leaf.shape(top, row), row_in_file)?;
                }
                field.push_list(values, row_in_file, out)
            }
            Self::Text(_) => {
                text_lists::push(field, self.cell(top, row)?.unwrap_or_default().as_bytes(), row_in_file, out)
            }
            Self::Vector(leaves) => with_vector(leaves, top, row, |vector| field.push_vector(vector, row_in_file, out)),
        }
    }

    /// The same row as entries.
    pub fn entries(&self, field: &Field, top: &ArrayData, row: usize, row_in_file: usize) -> Result<Vec<Entry>> {
        if let Self::Vector(leaves) = self {
            return with_vector(leaves, top, row, |vector| field.vector_entries(vector, row_in_file));
        }
        let mut values = Vec::new();
        self.push(field, top, row, row_in_file, &mut values)?;
        Ok(field.entries_of(&values).concat())
    }
}

fn with_vector<V>(leaves: &[Leaf; 3], top: &ArrayData, row: usize, visit: impl FnOnce(&Vector) -> V) -> V {
    let [size, indices, values] = leaves.each_ref().map(|leaf| leaf.values(top, row).collect::<Vec<_>>());
    visit(&Vector { size: size.first().copied(), indices: &indices, values: &values })
}
