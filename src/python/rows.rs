//! Rows in this process: an array that Python owns, or files that our readers have loaded.

use std::sync::Arc;

use anyhow::Result;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::buffer::Input;
use super::choice::choice;
use super::error::raised;
use crate::cluster::Error;
use crate::cluster::api::canonical_copy;
use crate::cluster::dataset::{ArrayDataset, Dataset};
use crate::cluster::shard::Shard;
use crate::formats::InputInfo;
use crate::hosts::{Files, Hosts, Loaded, SingleProcess};
use crate::kernel::{DenseRows, Element, PointSet, Real, SparseView, Stored};
use crate::progress::Progress;
use crate::storage::points::Points;

enum Array {
    /// Each row as its bytes, since the buffer protocol has no half floats.
    Dense(Input<u8>, Element),
    SparseF32(Sparse<f32>),
    SparseF64(Sparse<f64>),
}

enum Sparse<T> {
    /// SciPy's own arrays, which have been checked.
    InPlace {
        starts: Input<usize>,
        columns: Input<u32>,
        values: Input<T>,
        dim: usize,
    },
    Copied(PointSet<T>),
}

impl<T: Real + pyo3::buffer::Element> Sparse<T> {
    fn new(starts: &Bound<PyAny>, columns: &Bound<PyAny>, values: &Bound<PyAny>, dim: usize) -> PyResult<Self> {
        let (starts, columns, values) = (Input::new(starts, 1)?, Input::new(columns, 1)?, Input::new(values, 1)?);
        let copy = canonical_copy(SparseView::new(starts.values(), columns.values(), values.values(), dim));
        Ok(copy.map_err(raised)?.map_or(Self::InPlace { starts, columns, values, dim }, Self::Copied))
    }

    fn stored(&self) -> Stored<'_> {
        match self {
            Self::InPlace { starts, columns, values, dim } => {
                SparseView::new(starts.values(), columns.values(), values.values(), *dim).into()
            }
            Self::Copied(points) => points.into(),
        }
    }
}

enum Holder {
    Python { points: Arc<Array>, weights: Option<Input<f64>> },
    Readers(Loaded),
}

#[pyclass(frozen, module = "soccer_bench._native", name = "Rows")]
pub struct LocalRows(Holder);

#[pymethods]
impl LocalRows {
    /// `bytes` is a view of a row-major array of this element.
    #[new]
    fn new(bytes: &Bound<PyAny>, element: &str) -> PyResult<Self> {
        let element: Element = choice("element", Some(element)).map_err(raised)?.unwrap_or(Element::F64);
        let bytes = Input::<u8>::new(bytes, 2)?;
        if ![bytes.values().as_ptr().addr(), bytes.shape()[1]].iter().all(|size| size.is_multiple_of(element.bytes())) {
            return Err(PyValueError::new_err("expected aligned rows of whole values"));
        }
        Ok(Self(Holder::Python { points: Arc::new(Array::Dense(bytes, element)), weights: None }))
    }

    /// The three arrays of CSR. None may be empty, but the last two may have unused entries at their end.
    #[staticmethod]
    fn sparse(starts: &Bound<PyAny>, columns: &Bound<PyAny>, values: &Bound<PyAny>, dim: usize) -> PyResult<Self> {
        let points = match values.getattr("itemsize")?.extract::<usize>()? == size_of::<f32>() {
            true => Array::SparseF32(Sparse::new(starts, columns, values, dim)?),
            false => Array::SparseF64(Sparse::new(starts, columns, values, dim)?),
        };
        Ok(Self(Holder::Python { points: Arc::new(points), weights: None }))
    }

    /// The same rows with these weights.
    fn weighted(&self, weights: &Bound<PyAny>) -> PyResult<Self> {
        let (weights, rows) = (Input::<f64>::new(weights, 1)?, self.shape().0);
        if weights.shape() != [rows] {
            return Err(PyValueError::new_err(format!("expected {rows} weights")));
        }
        Ok(Self(match &self.0 {
            Holder::Python { points, .. } => Holder::Python { points: points.clone(), weights: Some(weights) },
            Holder::Readers(loaded) => {
                let copy = Points::filled(rows, 1, |copy| copy.copy_from_slice(weights.values())).map_err(raised)?;
                Holder::Readers(Loaded { weights: Some(Arc::new(copy)), ..loaded.clone() })
            }
        }))
    }

    #[getter]
    pub fn shape(&self) -> (usize, usize) {
        let points = self.shard().points;
        (points.len(), points.dim())
    }

    /// The rows of the files that their readers dropped.
    #[getter]
    pub fn dropped(&self) -> &[usize] {
        self.info().map_or(&[], |info| &info.dropped)
    }

    /// Of the files' columns that are used.
    #[getter]
    fn names(&self) -> Option<Vec<String>> {
        self.info()?.columns.coordinate_names().cloned()
    }
}

impl LocalRows {
    pub fn read(files: &Files, progress: &Progress) -> Result<Self> {
        let rows = Self(Holder::Readers(files.load(&|rows| 0..rows, &SingleProcess, progress)?));
        // The command lists these in a note, but Python shows notes only on request.
        let unasked = rows.info().and_then(InputInfo::left_out_unasked);
        unasked.filter(|_| files.reading.leaves_columns_open()).into_iter().for_each(|note| progress.warn(note));
        Ok(rows)
    }

    pub fn shard(&self) -> Shard<'_> {
        match &self.0 {
            Holder::Python { points, weights } => Shard {
                points: match &**points {
                    Array::Dense(bytes, element) => {
                        Stored::Dense(DenseRows::packed(bytes.values(), *element, bytes.shape()[1] / element.bytes()))
                    }
                    Array::SparseF32(rows) => rows.stored(),
                    Array::SparseF64(rows) => rows.stored(),
                },
                weights: weights.as_ref().map(Input::values),
            },
            Holder::Readers(loaded) => loaded.shard(),
        }
    }

    pub fn dataset(&self) -> Box<dyn Dataset + '_> {
        match &self.0 {
            Holder::Python { .. } => Box::new(ArrayDataset::new(self.shard())),
            Holder::Readers(loaded) => Box::new(Hosts::holding(loaded.clone())),
        }
    }

    /// Has an error about one of the rows name its file.
    pub fn locate(&self, error: anyhow::Error) -> anyhow::Error {
        error.downcast::<Error>().map_or_else(|other| other, |fault| self.dataset().locate(fault))
    }

    fn info(&self) -> Option<&InputInfo> {
        if let Holder::Readers(loaded) = &self.0 { loaded.info.as_deref() } else { None }
    }
}
