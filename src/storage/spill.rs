//! Collecting rows on the heap while they are few, and then in nameless files in the cache folder.

use std::fs::File;
use std::io::Write;

use anyhow::{Context, Result};
use bytemuck::cast_slice;

use super::points::{Layout, Points, Region, map};
use super::scratch;
use crate::kernel::{BATCH_VALUES, BLOCK_ROWS, Element, Real, SparseMatrix, Stored, batches};

/// An array of more bytes than this goes to a file, so that the heap stays small.
const HEAP_BYTES: usize = 16 << 20;

/// Writes rows as dense values of this type, in this CPU's byte order.
pub fn write_dense(rows: Stored, element: Element, out: &mut dyn Write) -> std::io::Result<()> {
    if let Stored::Dense(dense) = rows
        && rows.element() == element
        && dense.runs().count() == 1
    {
        return dense.runs().try_for_each(|run| out.write_all(run));
    }
    batches(0..rows.len(), rows.dim()).try_for_each(|batch| {
        let batch = rows.slice(batch);
        out.write_all(&match batch.in_place() {
            Some(view) => element.narrow(view.values()),
            None => element.narrow(batch.to_dense().values()),
        })
    })
}

/// One growing array.
#[derive(Default)]
struct Growing {
    buffer: Vec<u8>,
    file: Option<File>,
}

impl Write for Growing {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if self.file.is_none() && self.buffer.len() + bytes.len() > HEAP_BYTES {
            let file = scratch::file().map_err(|error| std::io::Error::other(error.root_cause().to_string()))?;
            self.file.insert(file).write_all(&std::mem::take(&mut self.buffer))?;
        }
        match &mut self.file {
            Some(file) => file.write(bytes),
            None => self.buffer.write(bytes),
        }
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl Growing {
    fn finish(self) -> Result<Region> {
        let Some(file) = self.file else {
            return Region::filled(self.buffer.len(), |out| out.copy_from_slice(&self.buffer));
        };
        let mapped = map(&file)?;
        let bytes = 0..mapped.len();
        Ok(Region::mapped(mapped, bytes))
    }
}

pub struct Spill {
    layout: Layout,
    dim: usize,
    values: Growing,
    /// The other two arrays of sparse rows, and the number of their entries.
    starts: Growing,
    columns: Growing,
    entries: usize,
}

impl Spill {
    pub fn new(layout: Layout, dim: usize) -> Self {
        let starts = Growing { buffer: 0usize.to_ne_bytes().to_vec(), file: None };
        Self { layout, dim, values: Growing::default(), starts, columns: Growing::default(), entries: 0 }
    }

    /// Adds rows of any type and layout, which it converts to its own.
    pub fn push(&mut self, rows: Stored) -> Result<()> {
        match self.layout {
            Layout { element, is_sparse: false } => write_dense(rows, element, &mut self.values),
            // The rounding comes first, since it may leave zeros.
            Layout { element: Element::F32, .. } => self.push_sparse(&rows.to_sparse::<f32>()),
            Layout { .. } => self.push_sparse(&rows.to_sparse::<f64>()),
        }
        .with_context(scratch::cannot_write)
    }

    fn push_sparse<T: Real>(&mut self, rows: &SparseMatrix<T>) -> std::io::Result<()> {
        let mut ends = Vec::with_capacity(rows.len());
        for row in rows.view().iter() {
            self.entries += row.columns.len();
            ends.push(self.entries);
        }
        self.starts.write_all(cast_slice(&ends))?;
        self.columns.write_all(cast_slice(rows.view().entries().columns))?;
        self.values.write_all(cast_slice(rows.view().entries().values))
    }

    /// Adds the bytes of dense rows that have its element already.
    pub fn push_bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.values.write_all(bytes).with_context(scratch::cannot_write)
    }

    pub fn finish(self) -> Result<Points> {
        let (Layout { element, is_sparse }, values) = (self.layout, self.values.finish()?);
        if !is_sparse {
            return Ok(Points::dense(values, element, self.dim));
        }
        Ok(Points::sparse([self.starts.finish()?, self.columns.finish()?, values], element, self.dim))
    }
}

impl Points {
    /// A copy of the given rows.
    pub fn gather(&self, mut rows: impl Iterator<Item = usize>) -> Result<Self> {
        let mut spill = Spill::new(self.layout(), self.dim);
        let at_once = if self.layout().is_sparse { BLOCK_ROWS } else { BATCH_VALUES.div_ceil(self.dim) };
        loop {
            let picks: Vec<usize> = rows.by_ref().take(at_once).collect();
            if picks.is_empty() {
                return spill.finish();
            }
            spill.push((&self.stored().gather::<f64>(&picks)).into())?;
        }
    }
}
