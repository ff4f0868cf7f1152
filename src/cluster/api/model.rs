//! A model, as the library's users hold it.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2};

use super::error::{Error, failed};
use super::float::{Array, Float};
use super::prepared::{Filling, Prepared};
use crate::cluster::fit::{LabelSink, assignments, labels, score};
use crate::cluster::model as stored;
use crate::cluster::portrait::Portrait;
use crate::kernel::{Metric, Real, distance_table, with_real};
use crate::monitor::Monitor;
use crate::parallel;

/// A table of distances is filled about so many at a time.
const DISTANCES_AT_ONCE: usize = 1 << 16;

/// All that is needed to label new rows. The program reads and writes the same models.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) stored: stored::Model,
}

/// The result of [`Model::predict`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// For each point, the number of its nearest center.
    pub labels: Vec<usize>,
    /// For each point, its distance to that center: Euclidean and not squared, or 1 − cos.
    pub distances: Vec<f64>,
    /// The cost of these points, without weights.
    pub cost: f64,
}

impl Model {
    /// One center to a row, in the data's own units.
    pub fn centers(&self) -> Array2<f64> {
        let centers = &self.stored.centers;
        Array2::from_shape_fn((centers.len(), self.stored.columns.len()), |(row, column)| centers[row][column])
    }

    /// How it measures distances.
    pub fn metric(&self) -> Metric {
        self.stored.space().metric
    }

    /// Labels points that have the model's columns in its order. It computes in the type that it was trained in.
    ///
    /// # Errors
    ///
    /// If the array is empty or has other columns, or a value or a row is unusable.
    pub fn predict<T: Float>(&self, points: ArrayView2<T>) -> Result<Prediction, Error> {
        self.predict_erased(&T::erase(points))
    }

    fn predict_erased(&self, points: &Array) -> Result<Prediction, Error> {
        with_real!(self.stored.precision, |T| self.label(&self.prepare::<T>(points, None)?).map_err(failed))
    }

    fn label<T: Real>(&self, prepared: &Prepared<T>) -> anyhow::Result<Prediction> {
        let space = self.stored.space();
        let mut engine = prepared.begin(0)?;
        let scored = score(&mut engine, self.stored.working_centers(), true)?;
        let mut found = Prediction { labels: Vec::new(), distances: Vec::new(), cost: space.cost(scored.cost) };
        for batch in assignments(&mut engine, &scored.centers) {
            for (label, square) in batch? {
                found.labels.push(label as usize);
                found.distances.push(space.distance(square));
            }
        }
        Ok(found)
    }

    /// The cost of the points. Their labels go to the sink, if there is one.
    pub(crate) fn score(
        &self,
        points: &Array,
        weights: Option<&[f64]>,
        monitor: Arc<dyn Monitor>,
        sink: Option<LabelSink>,
    ) -> anyhow::Result<f64> {
        with_real!(self.stored.precision, |T| {
            let mut prepared = self.prepare::<T>(points, weights)?;
            monitor.expect(points.dim().0 as u64 * self.stored.centers.len() as u64);
            prepared.monitor = monitor;
            let mut engine = prepared.begin(0)?;
            let scored = score(&mut engine, self.stored.working_centers(), sink.is_some())?;
            if let Some(sink) = sink {
                labels(&mut engine).try_for_each(|batch| batch.map(&mut *sink))?;
            }
            Ok(self.stored.space().cost(scored.cost))
        })
    }

    /// Fills a row of the table for each point, with its distance to each center. `T` must be the model's type.
    pub(crate) fn distances<T: Real>(
        &self,
        points: &Array,
        monitor: &dyn Monitor,
        table: &mut [T],
    ) -> anyhow::Result<()> {
        let prepared = self.prepare::<T>(points, None)?;
        let (space, centers) = (self.stored.space(), self.stored.working_centers::<T>());
        let block_rows = DISTANCES_AT_ONCE.div_ceil(centers.len());
        parallel::for_each(table.chunks_mut(block_rows * centers.len()).enumerate(), |(block, table)| {
            if !monitor.is_cancelled() {
                distance_table(centers.view().into(), prepared.data().points.block(block, block_rows), table);
                table.iter_mut().for_each(|square| *square = T::from_f64(space.distance(square.to_f64())));
            }
        });
        Ok(monitor.check()?)
    }

    pub(crate) fn portrait(&self, points: &Array, weights: Option<&[f64]>) -> Result<Portrait, Error> {
        with_real!(self.stored.precision, |T| {
            let prepared = self.prepare::<T>(points, weights)?;
            let mut engine = prepared.begin(0).map_err(failed)?;
            Portrait::new(&mut engine, &self.stored.working_centers(), &self.stored.space()).map_err(failed)
        })
    }

    fn prepare<'a, T: Real>(&self, points: &'a Array, weights: Option<&[f64]>) -> Result<Prepared<'a, T>, Error> {
        let (found, expected) = (points.dim().1, self.stored.columns.len());
        if found != expected {
            return Err(Error::Dimensions { found, expected });
        }
        let filling = self.stored.means.as_deref().map_or(Filling::Nothing, Filling::Means);
        let mut prepared = Prepared::new(points, weights, filling)?;
        prepared.enter(&self.stored.space())?;
        Ok(prepared)
    }

    /// The text of a model's file.
    pub fn to_json(&self) -> String {
        self.stored.to_json()
    }

    /// Reads what [`Model::to_json`] or the program wrote, in this release or an earlier one.
    ///
    /// # Errors
    ///
    /// [`Error::BadModel`], if the text is damaged or from a later release.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let stored = stored::Model::from_json(text.trim_start_matches('\u{feff}').as_bytes());
        Ok(Self { stored: stored.map_err(|error| Error::BadModel(format!("{error:#}")))? })
    }
}
