//! The two ends of a fit on Spark or Dask. The adapters in between see only bytes.

use std::sync::Arc;

use anyhow::{Result, ensure};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyType;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::raised;
use super::fit::Fit;
use super::rows::Rows;
use super::settings::{Settings, choice};
use super::supervisor::{Caller, Supervisor};
use crate::cluster::api::partitions::{self, Answered, Survey};
use crate::engine::{Exchange, Transport};
use crate::stored::PROGRAM;

/// The driver and the workers are installed apart, so what passes between them names its release.
fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(&(PROGRAM, value)).expect("it is plain data")
}

fn decode<V: DeserializeOwned>(bytes: &[u8]) -> Result<V> {
    let (program, rest): (&str, _) = postcard::take_from_bytes(bytes)?;
    ensure!(program == PROGRAM, "the driver and the workers must have one release, but have {program} and {PROGRAM}");
    Ok(postcard::from_bytes(rest)?)
}

#[pyfunction]
pub fn survey(rows: &Rows, metric: &str, supervisor: Bound<PyAny>) -> PyResult<Vec<u8>> {
    let (rows, metric) = (rows.clone(), choice("metric", metric).map_err(raised)?);
    Supervisor(supervisor).run(move |_| {
        let (points, weights) = (rows.array(), rows.weights());
        Ok(encode(&Survey::new(partitions::Rows { points: &points, weights: weights.as_deref() }, metric)?))
    })
}

#[pyclass(frozen, module = "soccer_bench._native")]
pub struct Plan(Arc<partitions::Plan>);

#[pymethods]
impl Plan {
    #[new]
    fn new(bytes: &[u8]) -> PyResult<Self> {
        Ok(Self(Arc::new(decode(bytes).map_err(raised)?)))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyType>, (Vec<u8>,)) {
        (py.get_type::<Self>(), (encode(&*self.0),))
    }

    #[staticmethod]
    fn of_surveys(surveys: Vec<PyBackedBytes>, settings: &Settings) -> PyResult<Self> {
        let surveys = surveys.iter().map(|survey| decode(survey)).collect::<Result<Vec<_>>>().map_err(raised)?;
        Ok(Self(Arc::new(partitions::Plan::new(&surveys, settings.metric).map_err(raised)?)))
    }

    /// `exchange(request, history, changes_machines)` returns the answers in the order of their machines.
    fn fit(&self, settings: &Settings, exchange: Py<PyAny>, supervisor: Bound<PyAny>) -> PyResult<Fit> {
        let (plan, options, k) = (self.0.clone(), settings.options.clone(), settings.k);
        let exchange = Arc::new(exchange);
        Supervisor(supervisor).run(move |caller| {
            Ok(Fit::new(plan.fit(Box::new(Adapter { caller, exchange }), &options, caller.progress.monitor())?, k))
        })
    }

    /// Returns the answer, and the machine's new memory if it has changed.
    fn answer(
        &self,
        machine: usize,
        rows: &Rows,
        memory: Option<PyBackedBytes>,
        request: Vec<u8>,
        history: Vec<Vec<u8>>,
        supervisor: Bound<PyAny>,
    ) -> PyResult<(Vec<u8>, Option<Vec<u8>>)> {
        let (plan, rows) = (self.0.clone(), rows.clone());
        Supervisor(supervisor).run(move |caller| {
            let (points, weights) = (rows.array(), rows.weights());
            let rows = partitions::Rows { points: &points, weights: weights.as_deref() };
            let exchange = Exchange { request: &request, history: &history, monitor: &caller.progress };
            let Answered { answer, memory } = plan.answer(machine, rows, memory.as_deref(), exchange)?;
            Ok((answer, memory))
        })
    }

    /// Each is its first machine and the one after its last.
    fn branches(&self) -> Vec<(usize, usize)> {
        self.0.branches().into_iter().map(|branch| (branch.start, branch.end)).collect()
    }

    fn merge(
        &self,
        request: Vec<u8>,
        answers: Vec<Vec<u8>>,
        branch: (usize, usize),
        supervisor: Bound<PyAny>,
    ) -> PyResult<Vec<u8>> {
        let plan = self.0.clone();
        Supervisor(supervisor).run(move |_| plan.merge(&request, &answers, branch.0..branch.1))
    }
}

/// The transport that an adapter's function is behind.
struct Adapter<'a> {
    caller: &'a Caller,
    exchange: Arc<Py<PyAny>>,
}

impl Transport for Adapter<'_> {
    fn exchange(&mut self, exchange: Exchange) -> Result<Vec<Vec<u8>>> {
        let arguments = (exchange.request.to_vec(), exchange.history.to_vec(), exchange.changes_machines()?);
        let function = self.exchange.clone();
        self.caller.in_python(move |py| function.call1(py, arguments)?.extract(py))
    }

    fn is_remote(&self) -> bool {
        true
    }
}
