//! How the centers are to be found.

use std::time::Instant;

use anyhow::Result;

use super::fit::{Scored, fit};
use super::refine::{Passes, refine};
use crate::algorithms::{Algorithm, Effort};
use crate::engine::Engine;
use crate::kernel::{Matrix, Real};

pub struct Job<T> {
    pub algorithm: Algorithm,
    /// Centers to refine, in the place of running the algorithm.
    pub start: Option<Matrix<T>>,
    /// The most Lloyd passes from the start, or else after the algorithm.
    pub max_passes: Option<usize>,
    /// The share of the cost that such a pass must gain, if the effort is not to say.
    pub tolerance: Option<f64>,
}

pub struct Fitted<T> {
    pub scored: Scored<T>,
    pub rounds: usize,
    pub seconds: f64,
    /// If a start or a number of passes was given.
    pub passes: Option<Passes>,
}

impl<T: Real> Job<T> {
    pub fn effort(&self) -> Effort {
        self.algorithm.parameters.effort.unwrap_or_default()
    }

    pub fn run(&self, engine: &mut Engine<T>, k: usize, keep_labels: bool) -> Result<Fitted<T>> {
        let started = Instant::now();
        let (most, tolerance) = self.effort().refining(engine.rows(), engine.dim(), k);
        let stop = (self.max_passes.unwrap_or(most), self.tolerance.unwrap_or(tolerance));
        let start = match (&self.start, self.max_passes) {
            (Some(start), _) => Some(start.clone()),
            (None, Some(_)) => Some(fit(engine, self.algorithm, k, false)?.centers),
            (None, None) => None,
        };
        let (scored, passes) = match start {
            Some(start) => {
                let (scored, passes) = refine(engine, start, stop, keep_labels)?;
                (scored, Some(passes))
            }
            None => (fit(engine, self.algorithm, k, keep_labels)?, None),
        };
        Ok(Fitted { scored, rounds: engine.accounts().rounds, seconds: started.elapsed().as_secs_f64(), passes })
    }
}
