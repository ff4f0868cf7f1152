//! The coordinator's bookkeeping for the rounds that remove points, shared by SOCCER, soccer-plus and EIM11.
//!
//! A round takes two exchanges, one to sample and one to remove, because a sample of a given size needs the number of
//! survivors first. If the coordinator expects a round to be the last, the survivors come back with the removal's reply
//! and need no exchange of their own.

use anyhow::Result;

use crate::engine::requests::{Drawn, Leftovers, Remove, Reported, TakeHeavier};
use crate::engine::{Data, Engine, Load};
use crate::kernel::{Matrix, Real};

/// The points that no round has removed.
pub struct Survivors<T> {
    /// The number and weight of the survivors on each machine.
    pub loads: Vec<Load>,
    is_weighted: bool,
    /// The points themselves, if they came with the latest removal.
    points: Option<Matrix<T>>,
}

/// Points at the coordinator, with their weights if they have any.
pub struct Collected<T> {
    pub points: Matrix<T>,
    pub weights: Option<Vec<f64>>,
}

impl<T: Real> Collected<T> {
    pub fn data(&self) -> Data<'_, T> {
        Data { points: self.points.view(), weights: self.weights.as_deref() }
    }
}

impl<T: Real> From<Drawn<T>> for Collected<T> {
    /// The rows must not have been sent as bytes.
    fn from(drawn: Drawn<T>) -> Self {
        Self { weights: Some(drawn.weights()), points: drawn.exact.into_matrix() }
    }
}

impl<T: Real> Survivors<T> {
    pub fn all(engine: &Engine<T>) -> Self {
        Self { loads: engine.loads().to_vec(), is_weighted: engine.is_weighted(), points: None }
    }

    pub fn total(&self) -> Load {
        Load::total(&self.loads)
    }

    /// Whether at most `capacity` points are likely to survive `threshold`, judging by the squared distances of a
    /// uniform sample. The count beyond the threshold is raised by one, so that a small sample is not too optimistic.
    ///
    /// Always false for weighted rows, because a sample by weight can miss any number of light points.
    pub fn will_fit(&self, sampled: &[f64], threshold: f64, capacity: f64) -> bool {
        let beyond = sampled.iter().filter(|&&distance| distance > threshold).count();
        !self.is_weighted && (beyond + 1) as f64 * self.total().rows as f64 <= capacity * sampled.len() as f64
    }

    pub fn remove(&mut self, engine: &mut Engine<T>, request: &Remove<T>) -> Result<Reported> {
        let removal = engine.ask(request)?;
        self.loads = removal.loads();
        self.points = removal.survivors.map(|batch| batch.into_matrix());
        Ok(removal.reported)
    }

    /// Moves the survivors that weigh more than `heavy_above` to the coordinator, and removes them from the machines.
    pub fn take_heavier(&mut self, engine: &mut Engine<T>, heavy_above: f64) -> Result<Collected<T>> {
        let ((points, weights), loads) = engine.ask(&TakeHeavier(heavy_above))?;
        self.loads = loads;
        Ok(Collected { points: points.into_matrix(), weights: Some(weights) })
    }

    /// Fetches all survivors to the coordinator, unless the last removal already returned them.
    pub fn collect(mut self, engine: &mut Engine<T>) -> Result<Collected<T>> {
        let points = match self.points.take() {
            _ if self.total().rows == 0 => Matrix::empty(engine.dim()),
            Some(points) => points,
            None if self.is_weighted => return self.take_heavier(engine, 0.0),
            None => engine.ask(&Leftovers)?.into_matrix(),
        };
        Ok(Collected { points, weights: None })
    }
}
