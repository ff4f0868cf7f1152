//! The rows to work on: an array that Python owns, or files that our readers have loaded.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use clap::Parser;
use ndarray::ArrayView2;
use pyo3::prelude::*;

use super::buffer::Input;
use super::error::raised;
use super::supervisor::Supervisor;
use crate::cli::{Reading, Weighting};
use crate::cluster::api::{Array, Model};
use crate::cluster::{self, Columns};
use crate::formats::{self, InputInfo};
use crate::hosts::{Dataset, Files, Recipe, Solo};
use crate::kernel::Precision;

enum Points {
    F32(Input<f32>),
    F64(Input<f64>),
    Read(Box<Dataset>),
}

#[pyclass(frozen, module = "soccer_bench._native")]
#[derive(Clone)]
pub struct Rows {
    points: Arc<Points>,
    weights: Option<Arc<Input<f64>>>,
}

/// The program's flags, so that a file is read just as it would read it.
#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct Flags {
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    weighting: Weighting,
}

impl Flags {
    fn new(flags: Vec<String>) -> Result<Self> {
        Self::try_parse_from(flags).map_err(|error| {
            let text = error.to_string();
            let complaint = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
            anyhow!(complaint.split_whitespace().collect::<Vec<_>>().join(" "))
        })
    }

    fn files(self, paths: Vec<PathBuf>, model: Option<&cluster::Model>) -> Result<Files> {
        let Weighting { weights, weight_column } = self.weighting;
        let reading = model.map_or_else(|| Ok(self.reading.options(false)), |model| self.reading.for_model(model))?;
        let means = model.and_then(|model| model.means.clone());
        Ok(Files { paths, reading: formats::Options { weight_column, ..reading }, weights, means })
    }
}

#[pymethods]
impl Rows {
    #[new]
    fn new(array: &Bound<PyAny>) -> PyResult<Self> {
        let is_single = array.getattr("itemsize")?.extract::<usize>()? == size_of::<f32>();
        let points = if is_single { Points::F32(Input::new(array, 2)?) } else { Points::F64(Input::new(array, 2)?) };
        Ok(Self { points: Arc::new(points), weights: None })
    }

    #[staticmethod]
    fn read(paths: Vec<PathBuf>, flags: Vec<String>, supervisor: Bound<PyAny>) -> PyResult<Self> {
        Self::of_files(paths, flags, None, Supervisor(supervisor))
    }

    fn weighted(&self, weights: &Bound<PyAny>) -> PyResult<Self> {
        Ok(Self { points: self.points.clone(), weights: Some(Arc::new(Input::new(weights, 1)?)) })
    }

    #[getter]
    pub fn shape(&self) -> (usize, usize) {
        self.array().dim()
    }

    /// The rows of the files that were skipped.
    #[getter]
    fn dropped(&self) -> Vec<usize> {
        self.info().map(|info| info.dropped.clone()).unwrap_or_default()
    }

    /// Of the files' columns that are used.
    #[getter]
    fn names(&self) -> Option<Vec<String>> {
        self.info()?.columns.names.clone()
    }

    /// The columns of the files that are not used, each with the reason.
    #[getter]
    fn left_out(&self) -> Vec<String> {
        self.info().map(|info| info.left_out.clone()).unwrap_or_default()
    }
}

impl Rows {
    /// Given a model, it reads the columns that the model was trained on.
    pub fn of_files(
        paths: Vec<PathBuf>,
        flags: Vec<String>,
        model: Option<Arc<Model>>,
        supervisor: Supervisor,
    ) -> PyResult<Self> {
        let flags = Flags::new(flags).map_err(raised)?;
        let dataset = supervisor.run(move |caller| {
            let paths = formats::list_files(&paths, &caller.progress)?;
            let files = flags.files(paths, model.as_ref().map(|model| &model.stored))?;
            Recipe::of_files(files, None).load(&Solo, &caller.progress)
        })?;
        Ok(Self { points: Arc::new(Points::Read(Box::new(dataset))), weights: None })
    }

    pub fn array(&self) -> Array<'_> {
        fn view<T>(values: &[T], dim: usize) -> ArrayView2<'_, T> {
            ArrayView2::from_shape((values.len() / dim, dim), values).expect("the rows are whole")
        }
        match &*self.points {
            Points::F32(array) => Array::F32(view(array.values(), array.shape()[1])),
            Points::F64(array) => Array::F64(view(array.values(), array.shape()[1])),
            Points::Read(dataset) => {
                let points = &dataset.rows.points;
                match points.precision {
                    Precision::F32 => Array::F32(view(points.view().values(), points.dim)),
                    Precision::F64 => Array::F64(view(points.view().values(), points.dim)),
                }
            }
        }
    }

    /// In the user's unit.
    pub fn weights(&self) -> Option<Cow<'_, [f64]>> {
        if let Some(weights) = &self.weights {
            return Some(weights.values().into());
        }
        let (weights, unit) = self.dataset()?.rows.weights.as_ref()?;
        Some(weights.view::<f64>().values().iter().map(|weight| weight * unit.0).collect())
    }

    /// What a model must know to read such files again: their columns, and what stood in for missing values.
    pub fn layout(&self) -> Option<(Columns, Option<Vec<f64>>)> {
        Some((self.info()?.columns.clone(), self.dataset()?.means.clone()))
    }

    fn dataset(&self) -> Option<&Dataset> {
        if let Points::Read(dataset) = &*self.points { Some(dataset) } else { None }
    }

    fn info(&self) -> Option<&InputInfo> {
        self.dataset()?.info.as_ref()
    }
}
