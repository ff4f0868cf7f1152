//! The first look at a partition.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::cluster::api::error::{Error, failed};
use crate::cluster::api::float::Array;
use crate::cluster::api::prepared::largest_weight;
use crate::engine::requests::Largest;
use crate::engine::{Data, Engine, Shares};
use crate::kernel::{Metric, Precision, Real, View, first_unusable, with_real};

/// A partition as the user has it.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub points: &'a Array<'a>,
    pub weights: Option<&'a [f64]>,
}

impl Rows<'_> {
    pub(super) fn hash(self) -> u64 {
        let (rows, dim) = self.points.dim();
        let shape = xxh3_64(bytemuck::cast_slice(&[rows as u64, dim as u64]));
        let values = with_real!(self.points.precision(), |T| {
            xxh3_64_with_seed(bytemuck::cast_slice(&self.points.values::<T>()), shape)
        });
        xxh3_64_with_seed(bytemuck::cast_slice(self.weights.unwrap_or_default()), values)
    }
}

/// What the coordinator must know of a partition before the first request.
#[derive(Serialize, Deserialize)]
pub struct Survey {
    pub(super) rows: usize,
    pub(super) dim: usize,
    pub(super) precision: Precision,
    /// As [`Largest`] gives it.
    pub(super) largest_value: f64,
    pub(super) largest_weight: Option<f64>,
    pub(super) hash: u64,
}

impl Survey {
    /// Refuses whatever [`cluster`](crate::cluster()) would, except that every weight here may be 0.
    pub fn new(rows: Rows, metric: Metric) -> Result<Self, Error> {
        with_real!(rows.points.precision(), |T| Self::of::<T>(rows, metric))
    }

    fn of<T: Real>(given: Rows, metric: Metric) -> Result<Self, Error> {
        let (rows, dim) = given.points.dim();
        if rows == 0 || dim == 0 {
            return Err(Error::Empty);
        }
        let largest_weight = given.weights.map(|weights| largest_weight(weights, rows)).transpose()?;
        let values = given.points.values::<T>();
        let points = View::new(&values, dim);
        if let Some((row, column)) = first_unusable(points) {
            return Err(Error::BadValue { row, column });
        }
        if metric == Metric::Cosine
            && let Some(row) = points.iter().position(|row| row.iter().all(|&value| value == T::default()))
        {
            return Err(Error::ZeroRow { row });
        }
        let shares = Shares::of_sizes([rows]);
        let mut engine = Engine::local(Data { points, weights: given.weights }, &shares, [0, 0]);
        let largest_value = engine.ask(&Largest).map_err(failed)?[0];
        Ok(Self { rows, dim, precision: Precision::of::<T>(), largest_value, largest_weight, hash: given.hash() })
    }
}
