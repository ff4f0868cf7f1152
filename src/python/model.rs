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
use crate::kernel::{Matrix, PointSet, Precision, Stored, with_real};
use crate::model_file;
use crate::stored::name_of;

#[pyclass(frozen, module = "soccer_bench._native")]
pub struct Model {
    model: api::Model,
    /// A hash of the array that stands for its centers in Python: its own, or the one that it was made from.
    shown_centers: OnceLock<u64>,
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

    /// Calls `work` with the centers as an array: dense, in the data's units, and in the precision that is shown.
    fn with_center_array<V>(&self, work: impl FnOnce(Stored, &[u8]) -> V) -> V {
        with_real!(self.stored().shown_precision, |T| {
            let centers = self.stored().centers.converted::<T>().into_dense();
            work(centers.view().into(), bytemuck::cast_slice(centers.values()))
        })
    }

    /// A model like `template`, but with these centers.
    fn like(template: &cluster::Model, centers: &LocalRows) -> anyhow::Result<Self> {
        let (points, dim) = (centers.shard().points, template.columns.len());
        ensure!(points.dim() == dim, "each center must have {dim} values");
        let own = if template.centers.is_sparse() { points.to_sparse().into() } else { points.to_points() };
        Ok(Self { shown_centers: points.hash().into(), ..template.with_centers(own)?.into() })
    }
}

fn dtype(precision: Precision) -> &'static str {
    if precision == Precision::F32 { "float32" } else { "float64" }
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
            let none = PointSet::from(Matrix::<T>::empty(points.dim())).into_layout(points.is_sparse());
            cluster::Model::new(&none, Columns::of_matrix(points.dim(), points.is_sparse()), &space, None)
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
        dtype(self.stored().shown_precision)
    }

    /// The type of the table that `distances` fills.
    #[getter]
    fn computed_dtype(&self) -> &str {
        dtype(self.stored().precision)
    }

    #[getter]
    fn is_sparse(&self) -> bool {
        self.stored().centers.is_sparse()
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
    fn outlier_distance(&self) -> Option<f64> {
        self.model.outlier_distance()
    }

    #[getter]
    fn names(&self) -> Option<Vec<String>> {
        self.stored().columns.coordinate_names().cloned()
    }

    /// Row by row, in `dtype`.
    fn centers<'py>(&self, py: Python<'py>) -> Bound<'py, PyByteArray> {
        self.with_center_array(|_, bytes| PyByteArray::new(py, bytes))
    }

    /// The same as sparse rows: the length of each, and the bytes of their columns in u32 and their values in f64.
    fn sparse_centers<'py>(&self, py: Python<'py>) -> (Vec<usize>, Bound<'py, PyByteArray>, Bound<'py, PyByteArray>) {
        let centers = self.stored().centers.clone().into_sparse();
        let entries = centers.view().entries();
        let [columns, values] = [bytemuck::cast_slice(entries.columns), bytemuck::cast_slice(entries.values)];
        (
            centers.view().iter().map(|row| row.columns.len()).collect(),
            PyByteArray::new(py, columns),
            PyByteArray::new(py, values),
        )
    }

    /// Every prediction asks this, so it is one pass over the bytes.
    fn has_centers(&self, centers: &LocalRows) -> bool {
        let own = || self.with_center_array(|centers, _| centers.hash());
        centers.shard().points.hash() == *self.shown_centers.get_or_init(own)
    }

    fn with_centers(&self, centers: &LocalRows) -> PyResult<Self> {
        Self::like(self.stored(), centers).map_err(raised)
    }

    fn with_names(&self, names: Vec<String>) -> Self {
        let mut stored = cluster::Model::clone(self.stored());
        if stored.columns.vector.is_some() {
            stored.columns = Columns::unnamed(names.len());
        }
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
