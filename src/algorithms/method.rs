//! What every algorithm has in common, and the steps that several end with.

use anyhow::Result;

use super::lloyd::LloydPasses;
use super::parameters::Chooser;
use super::survivors::{Collected, Survivors};
use crate::engine::Engine;
use crate::engine::requests::Weights;
use crate::kernel::{Matrix, Real, View};
use crate::kmeans::BlackBox;
use crate::message::Message;

/// The default ε of every algorithm that has one, except soccer-plus, whose effort sets it.
pub const DEFAULT_EPSILON: f64 = 0.05;

/// The coordinator's side of one algorithm.
pub trait Method: Sized {
    /// Raised whenever a seed's results change, so that runs from before and after are never pooled.
    const REVISION: u32;

    fn new(choose: &mut Chooser) -> Self;

    /// The size of the sample that a round clusters, if there is one.
    fn sample_size(&self, rows: usize, dim: usize, k: usize) -> Option<usize>;

    /// A warning for the user, if the algorithm is a poor choice for data of this shape.
    fn caveat(&self, _rows: usize, _dim: usize, _k: usize) -> Option<Message> {
        None
    }

    /// An estimate of a run's distance evaluations, if one can be made in advance.
    fn distances(&self, _rows: usize, _dim: usize, _k: usize) -> Option<f64> {
        None
    }

    fn run<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>>;
}

/// The result of an algorithm.
pub struct Solution<T> {
    /// At most k centers.
    pub centers: Matrix<T>,
    /// The number of points or centers that the algorithm collected before reducing them to k: the paper's output size.
    pub output_size: usize,
    /// The cost with all of those as centers, if the algorithm measured it on all the data.
    pub cost_before_reduction: Option<f64>,
}

impl<T: Real> Solution<T> {
    /// Reduces more than k centers to k, each weighted by the points nearest to it.
    pub(super) fn reduced(
        engine: &mut Engine<T>,
        output: View<T>,
        weights: &Weights,
        k: usize,
        black_box: BlackBox,
    ) -> Result<Self> {
        let centers = engine.cluster(black_box, output, Some(&weights.by_center()), k)?;
        let cost_before_reduction = Some(engine.in_given_weights(weights.cost));
        Ok(Self { centers, output_size: output.len(), cost_before_reduction })
    }

    /// Clusters weighted points that stand for all the data.
    pub(super) fn of_weighted(
        engine: &mut Engine<T>,
        points: View<T>,
        weights: &[f64],
        k: usize,
        black_box: BlackBox,
    ) -> Result<Self> {
        let centers = engine.cluster(black_box, points, Some(weights), k)?;
        Ok(Self { centers, output_size: points.len(), cost_before_reduction: None })
    }

    /// Takes up to k centers as they are. More are weighed on all the data and reduced, as SOCCER's output is.
    #[cfg(feature = "cli")]
    pub fn of_output(engine: &mut Engine<T>, output: Matrix<T>, k: usize, reduction: BlackBox) -> Result<Self> {
        if output.len() <= k {
            return Ok(Self { output_size: output.len(), centers: output, cost_before_reduction: None });
        }
        let request = crate::engine::requests::Weigh(output);
        let weights = engine.ask(&request)?;
        Self::reduced(engine, request.0.view(), &weights, k, reduction)
    }

    /// Collects every row at the coordinator and clusters them there. This is for weighted data that is no larger than
    /// a sample, where drawing by weight could miss the light rows.
    pub(super) fn of_all_rows(engine: &mut Engine<T>, k: usize, black_box: BlackBox) -> Result<Self> {
        let Collected { points, weights } = Survivors::all(engine).collect(engine)?;
        let centers = engine.cluster(black_box, points.view(), weights.as_deref(), k)?;
        Ok(Self { centers, output_size: points.len(), cost_before_reduction: None })
    }

    /// Makes one Lloyd pass over all the data. A center that has no points stays where it is.
    pub fn polish(&mut self, engine: &mut Engine<T>) -> Result<()> {
        LloydPasses::plain(1, 0.0).run(engine, &mut self.centers).map(drop)
    }
}
