//! The two ends of a fit on Spark or Dask. The adapters in between see only bytes.

use std::sync::Arc;

use anyhow::{Result, ensure};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyType;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::buffer::Output;
use super::error::raised;
use super::rows::LocalRows;
use super::supervisor::{Caller, Supervisor};
use crate::cluster::dataset::partitions::{self, Answered, PartitionSurvey, Scheduler};
use crate::cluster::shard::Checks;
use crate::engine::Exchange;
use crate::monitor::Monitor;
use crate::stored::PROGRAM;

/// A hash of the source that the driver and the workers both run, from `build.rs`. Builds with one version number may
/// still differ in their messages or their arithmetic.
pub const PROTOCOL: &str = env!("SOCCER_PROTOCOL");

/// The driver and the workers are installed apart, so all that passes between them starts by naming its build.
fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(&(format!("{PROGRAM} (build {PROTOCOL})"), value)).expect("it is plain data")
}

fn decode<V: DeserializeOwned>(bytes: &[u8]) -> Result<V> {
    let (theirs, rest): (&str, _) = postcard::take_from_bytes(bytes)?;
    ensure!(
        theirs.contains(PROTOCOL),
        "the driver and the workers have different builds: {theirs} and {PROGRAM} (build {PROTOCOL}); \
         install one wheel on all of them"
    );
    Ok(postcard::from_bytes(rest)?)
}

/// Returns the partition's survey, and the fingerprint of its rows. `name` is how errors speak of it.
#[pyfunction]
pub fn survey(name: String, rows: &LocalRows, checks: &[u8], supervisor: Supervisor) -> PyResult<(Vec<u8>, u64)> {
    supervisor.run(|caller| {
        let survey = PartitionSurvey::new(name, rows.shard(), decode(checks)?, &caller.progress)?;
        Ok((encode(&survey), survey.fingerprint))
    })
}

#[pyclass(frozen, module = "soccer_bench._native")]
pub struct Layout(Arc<partitions::Layout>);

#[pymethods]
impl Layout {
    #[new]
    fn new(bytes: &[u8]) -> PyResult<Self> {
        Ok(Self(Arc::new(decode(bytes).map_err(raised)?)))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyType>, (Vec<u8>,)) {
        (py.get_type::<Self>(), (encode(&*self.0),))
    }

    /// Returns the answer, and the machine's new snapshot if it has changed. The rows are hashed again unless their
    /// fingerprint is given.
    #[expect(clippy::too_many_arguments, reason = "Python's `Question` holds them together")]
    fn answer(
        &self,
        machine: usize,
        rows: &LocalRows,
        fingerprint: Option<u64>,
        snapshot: Option<&[u8]>,
        request: &[u8],
        history: Vec<Vec<u8>>,
        supervisor: Supervisor,
    ) -> PyResult<(Vec<u8>, Option<Vec<u8>>)> {
        supervisor.run(|caller| {
            self.0.verify(machine, fingerprint.unwrap_or_else(|| partitions::fingerprint(rows.shard())))?;
            let monitor: Arc<dyn Monitor> = Arc::new(caller.progress.clone());
            let exchange = Exchange { request, history: &history, monitor: &monitor };
            let Answered { answer, snapshot } = self.0.answer(machine, rows.shard(), snapshot, exchange)?;
            Ok((answer, snapshot))
        })
    }

    /// Fills `labels` with those that a fit or a prediction has given this partition's rows.
    fn label(
        &self,
        machine: usize,
        rows: &LocalRows,
        requests: Vec<Vec<u8>>,
        labels: &Bound<PyAny>,
        supervisor: Supervisor,
    ) -> PyResult<()> {
        let mut labels = Output::<i32>::new(labels, &[rows.shape().0])?;
        supervisor.run(|caller| {
            self.0.verify(machine, partitions::fingerprint(rows.shard()))?;
            let monitor: Arc<dyn Monitor> = Arc::new(caller.progress.clone());
            labels.values().copy_from_slice(&self.0.labels(machine, rows.shard(), &requests, &monitor)?);
            Ok(())
        })
    }

    /// Each is its first machine and the one after its last.
    fn branches(&self) -> Vec<(usize, usize)> {
        self.0.branches().into_iter().map(|branch| (branch.start, branch.end)).collect()
    }

    fn merge(
        &self,
        request: &[u8],
        answers: Vec<Vec<u8>>,
        branch: (usize, usize),
        supervisor: Supervisor,
    ) -> PyResult<Vec<u8>> {
        supervisor.run(|_| self.0.merge(request, &answers, branch.0..branch.1))
    }
}

/// Calls an adapter's `Scheduler`, on the thread that started the job.
pub struct Adapter<'a> {
    pub caller: &'a Caller,
    pub scheduler: &'a Arc<Py<PyAny>>,
}

impl Scheduler for Adapter<'_> {
    fn survey(&self, checks: Checks) -> Result<Vec<PartitionSurvey>> {
        let scheduler = self.scheduler.clone();
        self.caller.in_python(move |py| {
            let surveys: Vec<PyBackedBytes> = scheduler.call_method1(py, "survey", (encode(&checks),))?.extract(py)?;
            surveys.iter().map(|survey| decode(survey).map_err(raised)).collect()
        })
    }

    fn exchange(&self, layout: &Arc<partitions::Layout>, exchange: Exchange) -> Result<Vec<Vec<u8>>> {
        let (request, history) = (exchange.request.to_vec(), exchange.history.to_vec());
        let arguments = (Layout(layout.clone()), request, history, exchange.changes_machines()?);
        let scheduler = self.scheduler.clone();
        self.caller.in_python(move |py| scheduler.call_method1(py, "exchange", arguments)?.extract(py))
    }
}
