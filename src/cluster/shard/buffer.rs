//! Where a prepared copy of the weights or the rows is kept. The core knows only the heap; a file's goes to disk.

use anyhow::{Context, Result};

use crate::kernel::{Precision, Real, with_real};

/// Finished rows.
pub trait Values: Send + Sync {
    /// They are aligned for the rows' precision, unless there are none.
    fn bytes(&self) -> &[u8];
}

/// Collects rows, a batch at a time.
pub trait Buffer: Send {
    /// The bytes are whole rows of the buffer's precision, and aligned for it.
    fn append(&mut self, bytes: &[u8]) -> Result<()>;
    fn into_values(self: Box<Self>) -> Result<Box<dyn Values>>;
}

/// Makes a buffer, given the precision, the most rows that it will get, and their dimension.
pub type NewBuffer = fn(Precision, usize, usize) -> Result<Box<dyn Buffer>>;

pub fn on_the_heap(precision: Precision, rows: usize, dim: usize) -> Result<Box<dyn Buffer>> {
    with_real!(precision, |T| {
        // A memory-mapped array may be far larger than memory, and failing to copy it must not end the process.
        let mut values = Vec::<T>::new();
        values.try_reserve_exact(rows * dim).context("a copy of the points does not fit in memory")?;
        Ok(Box::new(values))
    })
}

impl<T: Real> Buffer for Vec<T> {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.extend_from_slice(bytemuck::cast_slice(bytes));
        Ok(())
    }

    fn into_values(self: Box<Self>) -> Result<Box<dyn Values>> {
        Ok(self)
    }
}

impl<T: Real> Values for Vec<T> {
    fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(self)
    }
}
