//! A fitted model, and what it says of new rows.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use anyhow::ensure;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyType};

use super::buffer::Output;
use super::choice::choice;
use super::error::raised;
use super::reading::{self, Setting};
use super::report::Page;
use super::rows::LocalRows;
use super::source::Source;
use super::supervisor::Supervisor;
use crate::cluster::{self, Columns, Destination, Space, api};
use crate::kernel::{Precision, View, with_real};
use crate::model_file;
use crate::stored::name_of;

#[pyclass(frozen, module = "soccer_bench._native")]
pub struct Model {
    model: api::Model,
    /// The bytes of the array that stands for its centers in Python: its own, or the one that it was made from.
    shown_centers: OnceLock<Vec<u8>>,
}

impl From<cluster::Model> for Model {
    fn from(stored: cluster::Model) -> Self {
        Self { model: api::Model::new(stored), shown_centers: OnceLock::new() }
    }
}

impl Model {
    pub fn stored(&self) -> &Arc<cluster::Model> {
        self.model.predictor.model()
    }

    /// In the data's units and the model's precision.
    fn center_bytes(&self) -> Vec<u8> {
        let centers = self.stored().own_centers();
        with_real!(self.stored().precision, |T| bytemuck::cast_slice(centers.view().rounded::<T>().values()).to_vec())
    }

    /// A model like `template`, but with these centers.
    fn like(template: &cluster::Model, centers: &LocalRows) -> anyhow::Result<Self> {
        let (points, dim) = (centers.shard().points, template.columns.len());
        ensure!(points.dim() == dim, "each center must have {dim} values");
        let model = template.with_centers(View::new(&points.values(), dim))?;
        Ok(Self { shown_centers: points.bytes().to_vec().into(), ..model.into() })
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        Ok(Self { model: api::Model::from_json(json).map_err(raised)?, shown_centers: OnceLock::new() })
    }

    /// A model that has nothing but these centers, and computes in their type.
    #[staticmethod]
    fn of_centers(centers: &LocalRows, metric: &str) -> PyResult<Self> {
        let points = centers.shard().points;
        let space =
            Space { metric: choice("metric", Some(metric)).map_err(raised)?.unwrap_or_default(), ..Space::default() };
        let template = with_real!(points.element().default_precision(), |T| {
            cluster::Model::new(View::<T>::new(&[], points.dim()), Columns::unnamed(points.dim()), &space, None)
        });
        Self::like(&template, centers).map_err(raised)
    }

    /// A pickle holds the text of the model's file, which every later release reads.
    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyType>, (String,)) {
        (py.get_type::<Self>(), (self.to_json(),))
    }

    fn to_json(&self) -> String {
        self.model.to_json()
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        Ok(py.detach(|| model_file::load(&path)).map_err(raised)?.into())
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.model.save(path)).map_err(raised)
    }

    /// The centers and the columns.
    #[getter]
    fn shape(&self) -> (usize, usize) {
        (self.stored().centers.len(), self.stored().columns.len())
    }

    #[getter]
    fn dtype(&self) -> &str {
        if self.stored().precision == Precision::F32 { "float32" } else { "float64" }
    }

    #[getter]
    fn metric(&self) -> String {
        name_of(self.model.metric())
    }

    #[getter]
    fn scale(&self) -> String {
        name_of(self.stored().space().scale)
    }

    /// What it does about missing values, unless it is told.
    #[getter]
    fn missing(&self) -> String {
        name_of(self.stored().default_missing())
    }

    #[getter]
    fn names(&self) -> Option<Vec<String>> {
        self.stored().columns.names.clone()
    }

    /// Row by row, in `dtype`.
    fn centers<'py>(&self, py: Python<'py>) -> Bound<'py, PyByteArray> {
        PyByteArray::new(py, &self.center_bytes())
    }

    /// Every prediction asks this, so it is one comparison of bytes.
    fn has_centers(&self, centers: &LocalRows) -> bool {
        centers.shape() == self.shape()
            && centers.shard().points.bytes() == self.shown_centers.get_or_init(|| self.center_bytes())
    }

    fn with_centers(&self, centers: &LocalRows) -> PyResult<Self> {
        Self::like(self.stored(), centers).map_err(raised)
    }

    fn with_names(&self, names: Vec<String>) -> Self {
        let mut stored = cluster::Model::clone(self.stored());
        stored.columns.names = Some(names);
        stored.into()
    }

    /// Reads this model's columns of some files.
    fn read(
        &self,
        paths: Vec<PathBuf>,
        settings: Vec<(String, Setting)>,
        missing: Option<&str>,
        supervisor: Supervisor,
    ) -> PyResult<LocalRows> {
        supervisor.run(|caller| {
            let missing = self.stored().preprocessing(choice("missing", missing)?)?.missing;
            let files = reading::files(&paths, settings, missing, &caller.progress)?.for_model(self.stored())?;
            LocalRows::read(&files, &caller.progress)
        })
    }

    /// Returns the rows' cost, and fills `labels` if it is given.
    #[pyo3(signature = (rows, missing, labels, supervisor, approximate_labels = false))]
    fn label(
        &self,
        rows: &LocalRows,
        missing: Option<&str>,
        labels: Option<&Bound<PyAny>>,
        supervisor: Supervisor,
        approximate_labels: bool,
    ) -> PyResult<f64> {
        let mut labels = labels.map(|labels| Output::<i32>::new(labels, &[rows.shape().0])).transpose()?;
        supervisor.run(|caller| {
            let to = Destination { labels: labels.as_mut().map(Output::values), distances: None };
            let (missing, monitor) = (choice("missing", missing)?, caller.progress.monitor());
            let labelled = self.model.predictor.label(rows.shard(), missing, approximate_labels, &*monitor, to);
            labelled.map(|(cost, _)| cost).map_err(|error| rows.locate(error))
        })
    }

    fn distances(
        &self,
        rows: &LocalRows,
        missing: Option<&str>,
        table: &Bound<PyAny>,
        supervisor: Supervisor,
    ) -> PyResult<()> {
        with_real!(self.stored().precision, |T| {
            let mut table = Output::<T>::new(table, &[rows.shape().0, self.shape().0])?;
            supervisor.run(|caller| {
                let (missing, monitor) = (choice("missing", missing)?, caller.progress.monitor());
                let filled = self.model.predictor.distances(rows.shard(), missing, &*monitor, table.values());
                filled.map_err(|error| rows.locate(error))
            })
        })
    }

    fn report(
        &self,
        data: Bound<PyAny>,
        missing: Option<&str>,
        page: Page,
        path: PathBuf,
        supervisor: Supervisor,
    ) -> PyResult<()> {
        let source = Source::new(data);
        supervisor.run(|caller| page.write(&path, self.stored(), choice("missing", missing)?, &source, caller))
    }
}
