//! An array that has been checked, and made ready for the engine.

use std::borrow::Cow;

use super::error::{Error, failed};
use super::float::Array;
use crate::cluster::means::{column_means, fill};
use crate::cluster::space::Space;
use crate::engine::{Data, Engine, Partition, Shares, WeightUnit, is_weight};
use crate::kernel::{Metric, Real, View, batches, first_unusable};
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
    shares: Shares,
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
        let infinite = self.values.to_mut().iter_mut().filter(|value| value.to_f64().is_infinite());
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

    fn data(&self) -> Data<'_, T> {
        Data {
            points: View::new(&self.values, self.dim),
            weights: self.weights.as_ref().map(|(weights, _)| &weights[..]),
        }
    }

    pub fn enter(&mut self, space: &Space) -> Result<(), Error> {
        self.metric = space.metric;
        if !space.changes_rows() {
            return Ok(());
        }
        let all = batches(0..self.shares.total_rows(), self.dim);
        let dim = self.dim;
        let mut rest = &mut self.values.to_mut()[..];
        let pieces = all.map(|rows| (rows.start, rest.split_off_mut(..rows.len() * dim).unwrap_or_default()));
        let entered =
            parallel::map(pieces, |(first, values)| match space.enter(View::new(values, dim)).map_err(failed)? {
                (_, zeros) if !zeros.is_empty() => Err(Error::ZeroRow { row: first + zeros[0] }),
                (entered, _) => {
                    values.copy_from_slice(entered.values());
                    Ok(())
                }
            });
        entered.into_iter().collect()
    }

    pub fn begin(&self, seed: u64) -> anyhow::Result<Engine<'_, T>> {
        let unit = self.weights.as_ref().map(|&(_, unit)| unit);
        Engine::local(self.data(), &self.shares, [seed, 0]).measuring_by(self.metric).weighted(unit)
    }
}

fn converted(weights: &[f64], rows: usize) -> Result<(Vec<f64>, WeightUnit), Error> {
    if weights.len() != rows {
        return Err(Error::WeightCount { weights: weights.len(), rows });
    }
    if let Some(row) = weights.iter().position(|&weight| !is_weight(weight)) {
        return Err(Error::BadWeight { row });
    }
    let largest = weights.iter().copied().fold(0.0, f64::max);
    if largest == 0.0 {
        return Err(Error::NoWeight);
    }
    let unit = WeightUnit::for_largest(largest);
    Ok((weights.iter().map(|&weight| unit.convert(weight)).collect(), unit))
}
