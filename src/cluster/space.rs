//! The space in which distances are measured, and the way to it from the data's own.

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use super::scaling::{Scale, Scaling};
use crate::engine::Engine;
use crate::kernel::{Isa, Matrix, Metric, Precision, Real, View, first_unusable, to_unit_length};

/// The columns are scaled first. Under the cosine, each row is then given the length 1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Space {
    pub scale: Scale,
    pub scaling: Option<Scaling>,
    pub metric: Metric,
}

impl Space {
    pub fn choose<T: Real>(engine: &mut Engine<T>, scale: Scale, metric: Metric) -> Result<Self> {
        // Rows of length 1 need no magnifying.
        let is_unscaled = metric == Metric::Cosine && scale == Scale::None;
        Ok(Self { scale, scaling: if is_unscaled { None } else { Scaling::choose(engine, scale)? }, metric })
    }

    /// What [`Space::choose`] gives without a scale, for data whose largest magnitude is already known.
    pub fn unscaled<T: Real>(metric: Metric, largest: f64, dim: usize) -> Self {
        let scaling = Scaling::magnifying::<T>(largest, dim).filter(|_| metric == Metric::Euclidean);
        Self { scale: Scale::None, scaling, metric }
    }

    pub fn changes_rows(&self) -> bool {
        self.scaling.is_some() || self.metric != Metric::Euclidean
    }

    /// The rows in this space, but for those that have no direction there; and the numbers of those.
    pub fn enter<T: Real>(&self, points: View<T>) -> Result<(Matrix<T>, Vec<usize>)> {
        let scaled = self.scaling.as_ref().map(|scaling| scaling.apply(points)).transpose()?;
        let mut values = Vec::with_capacity(points.values().len());
        let mut zeros = Vec::new();
        let mut row = vec![0.0; points.dim()];
        Isa::current().vectorize(
            #[inline(always)]
            || {
                for (number, point) in points.iter().enumerate() {
                    match &scaled {
                        Some(scaled) => row.copy_from_slice(scaled.row(number)),
                        None => row.iter_mut().zip(point).for_each(|(value, own)| *value = own.to_f64()),
                    }
                    if self.metric == Metric::Cosine && !to_unit_length(&mut row) {
                        zeros.push(number);
                    } else {
                        values.extend(row.iter().map(|&value| T::from_f64(value)));
                    }
                }
            },
        );
        Ok((Matrix::new(values, points.dim()), zeros))
    }

    /// Centers that a user gave, in this space.
    pub fn enter_centers<T: Real>(&self, centers: View<f64>) -> Result<Matrix<T>> {
        let rounded: Matrix<T> = centers.rounded();
        if let Some((center, _)) = first_unusable(rounded.view()) {
            let limit = Precision::of::<T>().largest_coordinate(centers.dim());
            bail!("center {center} has a value that is NaN, or above {limit:.1e} and so too large to square");
        }
        match self.enter(rounded.view())? {
            (_, zeros) if !zeros.is_empty() => bail!("center {} is all zeros, and so has no direction", zeros[0]),
            (centers, _) => Ok(centers),
        }
    }

    /// Points of this space in the data's own units.
    pub fn leave(&self, points: View<f64>) -> Matrix<f64> {
        self.scaling.as_ref().map_or_else(|| points.to_f64(), |scaling| scaling.undo(points))
    }

    /// A length as the user should see it: a scale that they did not ask for is taken out again.
    pub fn shown_length(&self, length: f64) -> f64 {
        match &self.scaling {
            Some(scaling) if self.scale == Scale::None => length * scaling.units[0],
            _ => length,
        }
    }

    /// The cost of these squared distances.
    pub fn cost(&self, squares: f64) -> f64 {
        match self.metric {
            Metric::Euclidean => self.shown_length(self.shown_length(squares)),
            Metric::Cosine => squares / 2.0,
        }
    }

    /// A row's distance, given its square; under the cosine, 1 − cos.
    pub fn distance(&self, square: f64) -> f64 {
        match self.metric {
            Metric::Euclidean => self.shown_length(square.sqrt()),
            Metric::Cosine => square / 2.0,
        }
    }
}
