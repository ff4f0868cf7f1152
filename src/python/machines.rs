//! Running an algorithm that is written in Python.
//!
//! The algorithm runs on the thread that called `run`, where Ctrl-C reaches it. The engine stays on the job's thread.
//! So each call on the machines is sent there as a closure, and its answer comes back over a channel.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};

use anyhow::{Result, bail};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use super::error::raised;
use super::supervisor::{Caller, LOOK_EVERY};
use crate::engine::external::{Machines, Overview, Payload, RawRows};
use crate::experiment::contender::Arguments;
use crate::monitor::Cancelled;
use crate::stored::name_of;

type Question = Box<dyn FnOnce(&mut dyn Machines) + Send>;

/// What Python's thread tells the job's.
enum Event {
    Ask(Question),
    /// The algorithm's centers, or `None` if it raised.
    Ended(Option<Vec<f64>>),
}

/// Calls `runner(link, k, arguments as JSON)` in Python, and serves its requests until it returns its centers.
pub fn coordinate(
    caller: &Caller,
    runner: Arc<Py<PyAny>>,
    machines: &mut dyn Machines,
    k: usize,
    arguments: &Arguments,
) -> Result<Vec<f64>> {
    let (events, received) = mpsc::channel();
    let (overview, arguments) = (machines.overview(), serde_json::to_string(arguments)?);
    caller.start_in_python(move |py| {
        let link = Link { events: events.clone(), overview };
        let returned = runner.call1(py, (link, k, arguments)).and_then(|centers| Ok(doubles(centers.extract(py)?)));
        // A traceback may keep the link alive, so the job must be told that no more will come.
        let _ = events.send(Event::Ended(returned.as_ref().ok().cloned()));
        returned.map(drop)
    })?;
    loop {
        match received.recv() {
            Ok(Event::Ask(ask)) => ask(machines),
            Ok(Event::Ended(Some(centers))) => return Ok(centers),
            Ok(Event::Ended(None)) | Err(_) => bail!(Cancelled),
        }
    }
}

fn doubles(bytes: &[u8]) -> Vec<f64> {
    bytemuck::pod_collect_to_vec(bytes)
}

/// The bytes of some rows, and those of their weights in f64.
type RowBytes<'py> = (Bound<'py, PyByteArray>, Bound<'py, PyByteArray>);

fn row_bytes(py: Python, RawRows { bytes, weights }: RawRows) -> RowBytes {
    (PyByteArray::new(py, &bytes), PyByteArray::new(py, bytemuck::cast_slice(&weights)))
}

/// Waits without the GIL, and stays open to Ctrl-C. `None` if the sender has gone.
fn receive<V: Send>(py: Python, receiver: &mut Receiver<V>) -> PyResult<Option<V>> {
    loop {
        let waiting = &mut *receiver;
        match py.detach(move || waiting.recv_timeout(LOOK_EVERY)) {
            Ok(value) => return Ok(Some(value)),
            Err(RecvTimeoutError::Timeout) => py.check_signals()?,
            Err(RecvTimeoutError::Disconnected) => return Ok(None),
        }
    }
}

/// One run's machines. Centers are the bytes of rows in f64.
#[pyclass(frozen, module = "soccer_bench._native")]
pub struct Link {
    events: Sender<Event>,
    overview: Overview,
}

impl Link {
    fn send<V: Send + 'static>(
        &self,
        ask: impl FnOnce(&mut dyn Machines) -> Result<V> + Send + 'static,
    ) -> Receiver<Result<V>> {
        let (sender, answer) = mpsc::channel();
        // If the run has ended, the closure is dropped, and `answer_of` finds no sender.
        let _ = self.events.send(Event::Ask(Box::new(move |machines| drop(sender.send(ask(machines))))));
        answer
    }
}

fn answer_of<V: Send>(py: Python, mut answer: Receiver<Result<V>>) -> PyResult<V> {
    let ended = || PyRuntimeError::new_err("these machines belong to a run that has ended");
    receive(py, &mut answer)?.ok_or_else(ended)?.map_err(raised)
}

#[pymethods]
impl Link {
    /// The machines, the rows, the dimensions, the precision, whether there are weights, and a seed.
    fn overview(&self) -> (usize, usize, usize, String, bool, u64) {
        let Overview { machines, rows, dim, precision, is_weighted, seed } = self.overview;
        (machines, rows, dim, name_of(precision), is_weighted, seed)
    }

    fn sample<'py>(&self, py: Python<'py>, first: usize, second: usize) -> PyResult<[RowBytes<'py>; 2]> {
        Ok(answer_of(py, self.send(move |machines| machines.sample([first, second])))?.map(|rows| row_bytes(py, rows)))
    }

    fn sample_by_distance<'py>(&self, py: Python<'py>, centers: &[u8], size: usize) -> PyResult<RowBytes<'py>> {
        let centers = doubles(centers);
        Ok(row_bytes(py, answer_of(py, self.send(move |machines| machines.sample_by_distance(&centers, size)))?))
    }

    fn remove(&self, py: Python, centers: &[u8], threshold: f64) -> PyResult<usize> {
        let centers = doubles(centers);
        answer_of(py, self.send(move |machines| machines.remove(&centers, threshold)))
    }

    fn collect<'py>(&self, py: Python<'py>) -> PyResult<RowBytes<'py>> {
        Ok(row_bytes(py, answer_of(py, self.send(|machines| machines.collect()))?))
    }

    /// The sums are in f64.
    fn cell_sums<'py>(&self, py: Python<'py>, centers: &[u8]) -> PyResult<RowBytes<'py>> {
        let centers = doubles(centers);
        let (sums, weights) = answer_of(py, self.send(move |machines| machines.cell_sums(&centers)))?;
        Ok(row_bytes(py, RawRows { bytes: bytemuck::cast_slice(&sums).to_vec(), weights }))
    }

    fn cost(&self, py: Python, centers: &[u8]) -> PyResult<f64> {
        let centers = doubles(centers);
        answer_of(py, self.send(move |machines| machines.cost(&centers)))
    }

    /// Calls `work(rows, weights)` for each machine. It returns the bytes and the points of its result, and its seconds.
    fn map(&self, py: Python, work: Bound<PyAny>, bytes: u64, points: u64) -> PyResult<()> {
        let ((rows, mut each_machines_rows), (measures, measured)) = (mpsc::channel(), mpsc::channel());
        let answer = self.send(move |machines| {
            machines.map(Payload { bytes, points }, &mut |own| {
                rows.send(own).map_err(|_| Cancelled)?;
                Ok(measured.recv().map_err(|_| Cancelled)?)
            })
        });
        while let Some(own) = receive(py, &mut each_machines_rows)? {
            let (bytes, points, seconds) = work.call1(row_bytes(py, own))?.extract()?;
            let _ = measures.send((Payload { bytes, points }, seconds));
        }
        answer_of(py, answer)
    }
}
