//! Points in any stored form, on the heap or in a mapped file.

use std::fs::File;
use std::ops::Range;

use anyhow::{Context, Result};
use bytemuck::{Pod, cast_slice};
use memmap2::{Mmap, MmapMut, MmapOptions};

use crate::kernel::{DenseRows, Element, Real, SparseView, Stored, View};

/// How rows are stored. Sparse ones are of f32 or f64.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    pub element: Element,
    pub is_sparse: bool,
}

impl Layout {
    pub fn dense(element: impl Into<Element>) -> Self {
        Self { element: element.into(), is_sparse: false }
    }
}

enum Memory {
    /// Held as `u64`, so that it is aligned for any element.
    Heap(Vec<u64>),
    Mapped(Mmap),
}

/// One array, in some memory from an offset on.
pub struct Region {
    memory: Memory,
    bytes: Range<usize>,
}

impl Region {
    /// The offset must be aligned for the array's type.
    pub fn mapped(map: Mmap, bytes: Range<usize>) -> Self {
        Self { memory: Memory::Mapped(map), bytes }
    }

    /// Zeros on the heap, for the caller to fill.
    pub fn filled<V: Pod>(count: usize, fill: impl FnOnce(&mut [V])) -> Result<Self> {
        let bytes = count * size_of::<V>();
        let words = bytemuck::try_zeroed_vec(bytes.div_ceil(8)).ok();
        let mut words = words.with_context(|| {
            format!("{} of points do not fit in memory; use fewer rows", indicatif::DecimalBytes(bytes as u64))
        })?;
        fill(&mut bytemuck::cast_slice_mut(&mut words)[..count]);
        Ok(Self { memory: Memory::Heap(words), bytes: 0..bytes })
    }

    pub fn values<V: Pod>(&self) -> &[V] {
        let all: &[u8] = match &self.memory {
            Memory::Heap(words) => cast_slice(words),
            Memory::Mapped(map) => map,
        };
        if self.bytes.is_empty() { &[] } else { cast_slice(&all[self.bytes.clone()]) }
    }
}

enum Arrays {
    Dense {
        values: Region,
        stride: usize,
    },
    /// The arrays of [`SparseView`]: starts, columns and values.
    Sparse([Region; 3]),
}

pub struct Points {
    arrays: Arrays,
    element: Element,
    /// Which of the arrays' rows these are.
    rows: Range<usize>,
    pub dim: usize,
}

/// Maps a whole file, read-only.
pub fn map(file: &File) -> std::io::Result<Mmap> {
    // SAFETY: the file must not be changed while it is mapped. Our own files are only ever replaced
    // by renaming; and docs/input.md asks users not to change their input during a run.
    unsafe { MmapOptions::new().map(file) }
}

/// Maps a nameless file of our own, to change it in place.
pub fn map_scratch(file: File) -> std::io::Result<MmapMut> {
    // SAFETY: the file has no name and this is its only handle, so nothing else can change it.
    unsafe { MmapOptions::new().map_mut(&file) }
}

impl Points {
    /// Rows that lie end to end.
    pub fn dense(values: Region, element: Element, dim: usize) -> Self {
        let stride = dim * element.bytes();
        Self::strided(values.bytes.len() / stride, values, element, dim, stride)
    }

    /// Rows that start every `stride` bytes.
    pub fn strided(rows: usize, values: Region, element: Element, dim: usize, stride: usize) -> Self {
        Self { arrays: Arrays::Dense { values, stride }, element, rows: 0..rows, dim }
    }

    /// The starts, columns and values of canonical CSR.
    pub fn sparse(arrays: [Region; 3], element: Element, dim: usize) -> Self {
        Self { rows: 0..arrays[0].values::<usize>().len() - 1, arrays: Arrays::Sparse(arrays), element, dim }
    }

    /// Zeros on the heap, for the caller to fill.
    pub fn filled<T: Real>(rows: usize, dim: usize, fill: impl FnOnce(&mut [T])) -> Result<Self> {
        Ok(Self::dense(Region::filled(rows * dim, fill)?, Element::of::<T>(), dim))
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn layout(&self) -> Layout {
        Layout { element: self.element, is_sparse: self.sparse_arrays().is_some() }
    }

    pub fn sparse_arrays(&self) -> Option<&[Region; 3]> {
        if let Arrays::Sparse(arrays) = &self.arrays { Some(arrays) } else { None }
    }

    pub fn stored(&self) -> Stored<'_> {
        let Self { element, dim, .. } = *self;
        let all = match &self.arrays {
            Arrays::Dense { values, stride } => {
                Stored::Dense(DenseRows::new(values.values(), element, self.rows.end, dim, *stride))
            }
            Arrays::Sparse([starts, columns, values]) if element == Element::F32 => {
                SparseView::<f32>::new(starts.values(), columns.values(), values.values(), dim).into()
            }
            Arrays::Sparse([starts, columns, values]) => {
                SparseView::<f64>::new(starts.values(), columns.values(), values.values(), dim).into()
            }
        };
        all.slice(self.rows.clone())
    }

    /// The points must be dense, of this type, and lie end to end.
    pub fn view<T: Real>(&self) -> View<'_, T> {
        self.stored().in_place().expect("these points are stored as they are computed")
    }

    pub fn keep(self, rows: Range<usize>) -> Self {
        Self { rows: self.rows.start + rows.start..self.rows.start + rows.end, ..self }
    }
}
