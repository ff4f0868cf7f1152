//! Doing work without the GIL, while the calling thread stays free for Ctrl-C, progress and calls into Python.
//!
//! Each job has threads of its own, which end with it. So there is no pool that a `fork` could leave without threads.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use anyhow::{Result, anyhow};
use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;

use super::error::{Keywords, raised};
use crate::kernel::Isa;
use crate::monitor::{Cancelled, Remark};
use crate::progress::{Progress, Watch};
use crate::{limits, panics};

pub const LOOK_EVERY: Duration = Duration::from_millis(100);
/// As much as the program's main thread has.
const STACK_BYTES: usize = 8 << 20;

type Call = Box<dyn FnOnce(Python) -> PyResult<()> + Send>;

/// Python's `Supervisor`. It says how many threads to use and how to spell options, and shows notes and progress.
#[derive(FromPyObject)]
pub struct Supervisor<'py>(Bound<'py, PyAny>);

/// How a job reaches the Python thread that started it.
pub struct Caller {
    pub progress: Progress,
    calls: Sender<Call>,
}

impl Caller {
    /// Runs `call` on that thread. If it raises, so does the job.
    pub fn in_python<V: Send + 'static>(&self, call: impl FnOnce(Python) -> PyResult<V> + Send + 'static) -> Result<V> {
        let (sender, receiver) = mpsc::channel();
        self.start_in_python(move |py| call(py).map(|value| drop(sender.send(value))))?;
        Ok(receiver.recv().map_err(|_| Cancelled)?)
    }

    /// The same without waiting for it. If the job is cancelled first, `call` is dropped.
    pub fn start_in_python(&self, call: impl FnOnce(Python) -> PyResult<()> + Send + 'static) -> Result<()> {
        Ok(self.calls.send(Box::new(call)).map_err(|_| Cancelled)?)
    }
}

impl Supervisor<'_> {
    /// Returns only once the job has ended, also after Ctrl-C. So the job may borrow from its caller, and nothing reads
    /// an array after the call that it was given to.
    pub fn run<V: Send>(&self, job: impl FnOnce(&Caller) -> Result<V> + Send) -> PyResult<V> {
        let mut result = None;
        self.run_boxed(Box::new(|caller| result = Some(panics::catch(|| job(caller)))))?;
        let result = result.expect("the job has ended").map_err(PyRuntimeError::new_err)?;
        result.or_else(|error| Err(self.keywords()?.raise(error)))
    }

    fn keywords(&self) -> PyResult<Keywords> {
        self.0.getattr("keywords")?.extract()
    }

    fn run_boxed(&self, job: Box<dyn FnOnce(&Caller) + Send + '_>) -> PyResult<()> {
        Isa::requested().map_err(|message| raised(anyhow!(message)))?;
        let threads = self.0.getattr("threads")?.extract::<usize>()?.clamp(1, limits::THREADS);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
        let pool = pool.map_err(|error| PyOSError::new_err(format!("cannot start {threads} threads: {error}")))?;
        let watch = Arc::new(Watch::new(self.0.getattr("is_verbose")?.is_truthy()?));
        let (calls, mut received) = mpsc::channel();
        let caller = Caller { progress: Progress::Watched(watch.clone()), calls };
        pool.in_place_scope(move |scope| {
            scope.spawn(move |_| job(&caller));
            self.serve(&mut received, &watch).inspect_err(|_| {
                watch.cancel();
                // Dropping a call unanswered makes the job fail where it waits for it.
                self.0.py().detach(move || received.into_iter().for_each(drop));
            })
        })
    }

    /// Returns once the job has dropped its end of the channel.
    fn serve(&self, calls: &mut Receiver<Call>, watch: &Watch) -> PyResult<()> {
        let py = self.0.py();
        loop {
            let waiting = &mut *calls;
            let event = py.detach(move || waiting.recv_timeout(LOOK_EVERY));
            py.check_signals()?;
            for remark in watch.take_remarks() {
                match remark {
                    Remark::Note(message) => self.0.call_method1("note", (message.spelled(&self.keywords()?),))?,
                    Remark::Warning(message) => self.0.call_method1("warn", (message.spelled(&self.keywords()?),))?,
                };
            }
            if let Some(bar) = watch.bar() {
                self.0.call_method1("show", (bar.position(), bar.length(), bar.message()))?;
            }
            match event {
                Ok(call) => call(py)?,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
        }
    }
}
