//! The rounds of removal that SOCCER, soccer-plus and EIM11 share, as the coordinator sees them.
//!
//! A sample of a given size needs the number of survivors, so a round takes two exchanges. The
//! leftovers need none of their own if the coordinator can tell that a round will be the last.

use anyhow::Result;

use crate::engine::Engine;
use crate::engine::requests::{Leftovers, Removal, Remove};
use crate::kernel::{Matrix, Real};

/// The points that no round has removed.
pub struct Survivors<T> {
    /// How many each machine has.
    pub counts: Vec<usize>,
    /// The points themselves, if they came with the latest removal.
    points: Option<Matrix<T>>,
}

impl<T: Real> Survivors<T> {
    pub fn all(engine: &Engine<T>) -> Self {
        Self { counts: engine.machine_rows(), points: None }
    }

    pub fn total(&self) -> usize {
        self.counts.iter().sum()
    }

    /// Whether at most `capacity` points look likely to survive `threshold`, given the distances of
    /// a uniform sample. One is added to the count, so that a thin sample does not promise too much.
    pub fn will_fit(&self, sampled: &[f64], threshold: f64, capacity: f64) -> bool {
        let beyond = sampled.iter().filter(|&&distance| distance > threshold).count();
        (beyond + 1) as f64 * self.total() as f64 <= capacity * sampled.len() as f64
    }

    pub fn remove(&mut self, engine: &mut Engine<T>, request: &Remove<T>) -> Result<Removal<T>> {
        let mut removal = engine.ask(request)?;
        self.counts = std::mem::take(&mut removal.left);
        self.points = removal.survivors.take().map(|batch| batch.into_matrix());
        Ok(removal)
    }

    /// Brings them to the coordinator, unless they are there already.
    pub fn collect(self, engine: &mut Engine<T>) -> Result<Matrix<T>> {
        if self.total() == 0 {
            return Ok(Matrix::empty(engine.dim()));
        }
        match self.points {
            Some(points) => Ok(points),
            None => Ok(engine.ask(&Leftovers)?.into_matrix()),
        }
    }
}
