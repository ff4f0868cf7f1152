//! How a long job tells its caller what it is doing, and learns that it should stop.

/// Called from any thread, and often.
pub trait Monitor: Send + Sync {
    /// The job has begun this step.
    fn doing(&self, _step: &'static str) {}

    /// The job will take about this many distances in all.
    fn expect(&self, _distances: u64) {}

    /// It has taken this many more.
    fn did(&self, _distances: u64) {}

    /// Once true, this must stay true. The job then soon fails with [`Cancelled`].
    fn is_cancelled(&self) -> bool {
        false
    }

    fn check(&self) -> Result<(), Cancelled> {
        if self.is_cancelled() { Err(Cancelled) } else { Ok(()) }
    }
}

/// Shows nothing, and never cancels.
pub struct Unmonitored;

impl Monitor for Unmonitored {}

#[derive(Debug, thiserror::Error)]
#[error("the job was cancelled")]
pub struct Cancelled;
