//! The rounds of removal that SOCCER, soccer-plus and EIM11 share, as the coordinator sees them.
//!
//! A sample of a given size needs the number of survivors, so a round takes two exchanges. The
//! leftovers need none of their own if the coordinator can tell that a round will be the last.

use anyhow::Result;

use crate::engine::requests::{Leftovers, Remove, Reported, TakeHeavier};
use crate::engine::{Data, Engine, Load};
use crate::kernel::{Matrix, Real};

/// The points that no round has removed.
pub struct Survivors<T> {
    /// What each machine has.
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

impl<T: Real> Survivors<T> {
    pub fn all(engine: &Engine<T>) -> Self {
        Self { loads: engine.loads().to_vec(), is_weighted: engine.is_weighted(), points: None }
    }

    pub fn total(&self) -> Load {
        Load::total(&self.loads)
    }

    /// Whether at most `capacity` points look likely to survive `threshold`, given the distances of
    /// a uniform sample. One is added to the count, so that a thin sample does not promise too much.
    /// A sample by weight cannot tell: any number of light points may lie beyond it.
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

    /// Brings those that weigh more than `bar` to the coordinator. They are then no survivors.
    pub fn take_heavier(&mut self, engine: &mut Engine<T>, bar: f64) -> Result<Collected<T>> {
        let ((points, weights), loads) = engine.ask(&TakeHeavier(bar))?;
        self.loads = loads;
        Ok(Collected { points: points.into_matrix(), weights: Some(weights) })
    }

    /// Brings them all to the coordinator, unless they are there already.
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
