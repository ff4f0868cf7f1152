//! A fitted model, and what it says of new rows.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyType};

use super::buffer::{Input, Output};
use super::error::raised;
use super::rows::Rows;
use super::supervisor::Supervisor;
use crate::cli::load_model;
use crate::cluster::{self, api};
use crate::kernel::{Precision, View, with_real};
use crate::stored::name_of;

#[pyclass(frozen, module = "soccer_bench._native")]
pub struct Model(pub Arc<api::Model>);

impl From<cluster::Model> for Model {
    fn from(stored: cluster::Model) -> Self {
        Self(Arc::new(api::Model { stored }))
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        Ok(api::Model::from_json(json).map_err(raised)?.stored.into())
    }

    /// A pickle holds the text of the model's file, which every later release reads.
    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyType>, (String,)) {
        (py.get_type::<Self>(), (self.to_json(),))
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        Ok(py.detach(|| load_model(&path)).map_err(raised)?.into())
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(path)).map_err(raised)
    }

    /// The centers and the columns.
    #[getter]
    fn shape(&self) -> (usize, usize) {
        (self.0.stored.centers.len(), self.0.stored.columns.len())
    }

    #[getter]
    fn dtype(&self) -> &str {
        if self.0.stored.precision == Precision::F32 { "float32" } else { "float64" }
    }

    #[getter]
    fn metric(&self) -> String {
        name_of(self.0.metric())
    }

    #[getter]
    fn names(&self) -> Option<Vec<String>> {
        self.0.stored.columns.names.clone()
    }

    /// Row by row, in f64.
    fn centers<'py>(&self, py: Python<'py>) -> Bound<'py, PyByteArray> {
        PyByteArray::new(py, bytemuck::cast_slice(self.0.stored.own_centers().values()))
    }

    fn with_names(&self, names: Vec<String>) -> Self {
        let mut stored = self.0.stored.clone();
        stored.columns.names = Some(names);
        stored.into()
    }

    fn with_centers(&self, centers: &Bound<PyAny>) -> PyResult<Self> {
        let (centers, dim) = (Input::new(centers, 2)?, self.shape().1);
        if centers.shape()[1] != dim {
            return Err(PyValueError::new_err(format!("each center must have {dim} values")));
        }
        Ok(self.0.stored.with_centers(View::new(centers.values(), dim)).map_err(raised)?.into())
    }

    /// Reads this model's columns of some files.
    fn read(&self, paths: Vec<PathBuf>, flags: Vec<String>, supervisor: Bound<PyAny>) -> PyResult<Rows> {
        Rows::of_files(paths, flags, Some(self.0.clone()), Supervisor(supervisor))
    }

    fn cost(&self, rows: &Rows, supervisor: Bound<PyAny>) -> PyResult<f64> {
        let (model, rows) = (self.0.clone(), rows.clone());
        Supervisor(supervisor)
            .run(move |caller| model.score(&rows.array(), rows.weights().as_deref(), caller.progress.monitor(), None))
    }

    fn label(&self, rows: &Rows, labels: &Bound<PyAny>, supervisor: Bound<PyAny>) -> PyResult<()> {
        let (model, rows) = (self.0.clone(), rows.clone());
        let mut labels = Output::new(labels, &[rows.shape().0])?;
        Supervisor(supervisor).run(move |caller| {
            model.score(&rows.array(), None, caller.progress.monitor(), Some(&mut labels.sink())).map(drop)
        })
    }

    fn distances(&self, rows: &Rows, table: &Bound<PyAny>, supervisor: Bound<PyAny>) -> PyResult<()> {
        let (model, rows) = (self.0.clone(), rows.clone());
        with_real!(model.stored.precision, |T| {
            let mut table = Output::<T>::new(table, &[rows.shape().0, self.shape().0])?;
            Supervisor(supervisor).run(move |caller| model.distances(&rows.array(), &caller.progress, table.values()))
        })
    }
}
