//! The sparse matrices of SciPy's `save_npz`, in each of its five layouts.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use bytes::Bytes;

use super::element::Element;
use crate::formats::sparse::{Sparse, SparseBuilder, check_sparse_shape};
use crate::humanize::quoted;

/// The arrays that every layout has.
pub const MARKS: [&str; 3] = ["format", "shape", "data"];
const INCONSISTENT: &str = "its arrays do not fit each other or its shape";

/// One array of the archive.
pub struct Member {
    data: Bytes,
    element: Element,
    shape: Vec<usize>,
    is_column_major: bool,
}

impl Member {
    pub fn new(data: Bytes, element: Element, shape: Vec<usize>, is_column_major: bool) -> Result<Self> {
        let bytes = shape.iter().try_fold(element.bytes, |bytes, &extent| bytes.checked_mul(extent));
        ensure!(bytes == Some(data.len()), "an array is truncated or damaged");
        Ok(Self { data, element, shape, is_column_major })
    }

    fn len(&self) -> usize {
        self.data.len() / self.element.bytes
    }

    /// The value at a row-major index, even if the array is stored column-major.
    fn value(&self, index: usize) -> Result<f64> {
        ensure!(index < self.len(), INCONSISTENT);
        if !self.is_column_major {
            return Ok(self.element.at(&self.data, index));
        }
        let mut rest = index;
        let mut stored = 0;
        for &extent in self.shape.iter().rev() {
            stored = stored * extent + rest % extent;
            rest /= extent;
        }
        Ok(self.element.at(&self.data, stored))
    }

    /// A value that is an index or a count.
    fn count(&self, index: usize) -> Result<usize> {
        let value = self.value(index)?;
        ensure!(value >= 0.0 && value.fract() == 0.0, INCONSISTENT);
        Ok(value as usize)
    }
}

type Members<'a> = &'a mut dyn FnMut(&str) -> Result<Member>;

/// `has_coords` says whether a COO matrix has the one array `coords` in place of `row` and `col`. A 1-D array is read
/// as one column.
pub fn read(layout: &str, has_coords: bool, members: Members) -> Result<Sparse> {
    let shape = members("shape")?;
    ensure!(matches!(shape.len(), 1 | 2), "it is {}-D; reshape it to rows × columns", shape.len());
    let is_1d = shape.len() == 1;
    let columns = if is_1d { 1 } else { shape.count(1)? };
    let mut matrix =
        Matrix { rows: shape.count(0)?, columns, data: members("data")?, entries: SparseBuilder::default() };
    check_sparse_shape(matrix.rows, matrix.columns)?;
    match layout {
        // SciPy stores a 1-D array as one row in CSR, which has the same arrays as one column in CSC.
        "csr" if is_1d => matrix.compressed("csc", &members("indptr")?, &members("indices")?)?,
        "csr" | "csc" | "bsr" => matrix.compressed(layout, &members("indptr")?, &members("indices")?)?,
        "coo" if has_coords => matrix.stacked_coordinates(&members("coords")?, shape.len())?,
        "coo" => matrix.coordinates(&members("row")?, &members("col")?)?,
        "dia" => matrix.diagonals(&members("offsets")?)?,
        _ => bail!("its format {} is not known; save it after tocsr()", quoted(layout)),
    }
    let mut sparse = matrix.entries.into_matrix(matrix.rows, 0..matrix.columns)?;
    sparse.is_f32 = matrix.data.element.is_f32();
    Ok(sparse)
}

struct Matrix {
    rows: usize,
    columns: usize,
    data: Member,
    entries: SparseBuilder,
}

impl Matrix {
    /// Adds the value `data[stored]` at the given row and column.
    fn put(&mut self, row: usize, column: usize, stored: usize) -> Result<()> {
        ensure!(row < self.rows && column < self.columns, INCONSISTENT);
        self.entries.push(row, column, self.data.value(stored)?)
    }

    /// Reads CSR, CSC or BSR. `starts` and `indices` are SciPy's `indptr` and `indices`.
    fn compressed(&mut self, layout: &str, starts: &Member, indices: &Member) -> Result<()> {
        let (height, width) = match (layout, &self.data.shape[..]) {
            ("bsr", &[_, height, width]) if height > 0 && width > 0 => (height, width),
            ("csr" | "csc", [_]) => (1, 1),
            _ => bail!(INCONSISTENT),
        };
        let runs = if layout == "csc" { self.columns } else { self.rows / height };
        ensure!(starts.len() == runs + 1 && indices.len() == self.data.shape[0] && starts.count(0)? == 0, INCONSISTENT);
        for run in 0..runs {
            for item in items_of(starts, run)? {
                let index = indices.count(item)?;
                let (top, left) =
                    if layout == "csc" { (index, run) } else { (run * height, index.saturating_mul(width)) };
                for within in 0..height * width {
                    self.put(
                        top + within / width,
                        left.saturating_add(within % width),
                        item * height * width + within,
                    )?;
                }
            }
        }
        Ok(())
    }

    fn coordinates(&mut self, rows: &Member, columns: &Member) -> Result<()> {
        ensure!(rows.len() == self.data.len() && columns.len() == self.data.len(), INCONSISTENT);
        (0..rows.len()).try_for_each(|item| self.put(rows.count(item)?, columns.count(item)?, item))
    }

    /// Reads COO from `coords`, which has a row of indices for each axis.
    fn stacked_coordinates(&mut self, coords: &Member, axes: usize) -> Result<()> {
        let entries = self.data.len();
        ensure!(coords.shape == [axes, entries], INCONSISTENT);
        (0..entries).try_for_each(|item| {
            let column = if axes == 1 { 0 } else { coords.count(entries + item)? };
            self.put(coords.count(item)?, column, item)
        })
    }

    /// Reads DIA. Each stored diagonal has a value for each column, and those outside the matrix are padding.
    fn diagonals(&mut self, offsets: &Member) -> Result<()> {
        let &[diagonals, length] = &self.data.shape[..] else { bail!(INCONSISTENT) };
        ensure!(diagonals == offsets.len(), INCONSISTENT);
        for diagonal in 0..diagonals {
            let offset = offsets.value(diagonal)?;
            for column in 0..length.min(self.columns) {
                let row = column as f64 - offset;
                if (0.0..self.rows as f64).contains(&row) {
                    self.put(row as usize, column, diagonal * length + column)?;
                }
            }
        }
        Ok(())
    }
}

fn items_of(starts: &Member, run: usize) -> Result<Range<usize>> {
    Some(starts.count(run)?..starts.count(run + 1)?).filter(|items| items.start <= items.end).context(INCONSISTENT)
}
