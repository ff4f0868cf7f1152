//! An array that has been checked, and made ready for the engine.

use std::borrow::Cow;
use std::sync::Arc;

use anyhow::Context;

use super::error::{Error, failed};
use super::float::Array;
use crate::cluster::means::{column_means, fill};
use crate::cluster::space::Space;
use crate::engine::{Data, Engine, Partition, Shares, WeightUnit, is_weight};
use crate::kernel::{Metric, Real, View, batches, first_unusable};
use crate::monitor::{Monitor, Unmonitored};
use crate::parallel;

/// What stands in for a missing value.
pub enum Filling<'a> {
    Nothing,
    OwnMeans,
    Means(&'a [f64]),
}

pub struct Prepared<'a, T: Real> {
    values: Cow<'a, [T]>,
    dim: usize,
    weights: Option<(Vec<f64>, WeightUnit)>,
    pub shares: Shares,
    pub monitor: Arc<dyn Monitor>,
    metric: Metric,
    pub means: Option<Vec<f64>>,
}

impl<'a, T: Real> Prepared<'a, T> {
    pub fn new(points: &'a Array, weights: Option<&[f64]>, filling: Filling) -> Result<Self, Error> {
        let (rows, dim) = points.dim();
        if rows == 0 || dim == 0 {
            return Err(Error::Empty);
        }
        let mut prepared = Self {
            values: points.values(),
            dim,
            weights: weights.map(|weights| converted(weights, rows)).transpose()?,
            shares: Shares::new(Partition::Contiguous, rows, Shares::default_machines(rows)),
            monitor: Arc::new(Unmonitored),
            metric: Metric::Euclidean,
            means: None,
        };
        prepared.fill(filling)?;
        match first_unusable(prepared.data().points) {
            Some((row, column)) => Err(Error::BadValue { row, column }),
            None => Ok(prepared),
        }
    }

    fn fill(&mut self, filling: Filling) -> Result<(), Error> {
        if matches!(filling, Filling::Nothing) {
            return Ok(());
        }
        let infinite = own(&mut self.values)?.iter_mut().filter(|value| value.to_f64().is_infinite());
        infinite.for_each(|value| *value = T::from_f64(f64::NAN));
        let means = if let Filling::Means(means) = filling {
            means.to_vec()
        } else {
            let means = column_means(self.data(), &|own| vec![own]).map_err(failed)?;
            let each =
                means.into_iter().enumerate().map(|(column, found)| found.mean.ok_or(Error::EmptyColumn { column }));
            each.collect::<Result<_, _>>()?
        };
        fill(self.values.to_mut(), &means);
        self.means = Some(means);
        Ok(())
    }

    pub fn data(&self) -> Data<'_, T> {
        Data {
            points: View::new(&self.values, self.dim),
            weights: self.weights.as_ref().map(|(weights, _)| &weights[..]),
        }
    }

    pub fn enter(&mut self, space: &Space) -> Result<(), Error> {
        self.metric = space.metric;
        enter(&mut self.values, self.dim, space, &*self.monitor)
    }

    pub fn begin(&self, seed: u64) -> anyhow::Result<Engine<'_, T>> {
        let unit = self.weights.as_ref().map(|&(_, unit)| unit);
        let engine = Engine::local(self.data(), &self.shares, [seed, 0]).monitored_by(self.monitor.clone());
        engine.measuring_by(self.metric).weighted(unit)
    }
}

/// Moves rows into a space. Borrowed ones are copied first, unless they stay as they are.
pub fn enter<T: Real>(values: &mut Cow<[T]>, dim: usize, space: &Space, monitor: &dyn Monitor) -> Result<(), Error> {
    if !space.changes_rows() {
        return Ok(());
    }
    let mut rest = own(values)?;
    let all = batches(0..rest.len() / dim, dim);
    let pieces = all.map(|rows| (rows.start, rest.split_off_mut(..rows.len() * dim).unwrap_or_default()));
    let entered = parallel::map(pieces, |(first, values)| {
        monitor.check().map_err(|cancelled| failed(cancelled.into()))?;
        match space.enter(View::new(values, dim)).map_err(failed)? {
            (_, zeros) if !zeros.is_empty() => Err(Error::ZeroRow { row: first + zeros[0] }),
            (entered, _) => {
                values.copy_from_slice(entered.values());
                Ok(())
            }
        }
    });
    entered.into_iter().collect()
}

/// A mapped array may be far larger than memory, and failing to copy it must not end the process.
fn own<'a, T: Real>(values: &'a mut Cow<[T]>) -> Result<&'a mut [T], Error> {
    if let Cow::Borrowed(borrowed) = *values {
        let mut copy = Vec::new();
        copy.try_reserve_exact(borrowed.len())
            .context("a copy of the points does not fit in memory")
            .map_err(failed)?;
        copy.extend_from_slice(borrowed);
        *values = Cow::Owned(copy);
    }
    Ok(values.to_mut())
}

/// Checks the weights of so many rows.
pub fn largest_weight(weights: &[f64], rows: usize) -> Result<f64, Error> {
    if weights.len() != rows {
        return Err(Error::WeightCount { weights: weights.len(), rows });
    }
    match weights.iter().position(|&weight| !is_weight(weight)) {
        Some(row) => Err(Error::BadWeight { row }),
        None => Ok(weights.iter().copied().fold(0.0, f64::max)),
    }
}

pub fn weight_unit(largest: f64) -> Result<WeightUnit, Error> {
    if largest > 0.0 { Ok(WeightUnit::for_largest(largest)) } else { Err(Error::NoWeight) }
}

fn converted(weights: &[f64], rows: usize) -> Result<(Vec<f64>, WeightUnit), Error> {
    let unit = weight_unit(largest_weight(weights, rows)?)?;
    Ok((weights.iter().map(|&weight| unit.convert(weight)).collect(), unit))
}
