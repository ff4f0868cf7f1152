//! The space in which distances are measured, and the conversions between it and the data's own units.

use anyhow::{Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::scaling::{Scale, Scaling};
use crate::kernel::{
    Isa, Metric, PointSet, Precision, Real, SparseMatrix, Stored, are_within, singles_to_unit_length, to_unit_length,
};

/// The columns are scaled first. Under the cosine, each row is then given the length 1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Space {
    pub scale: Scale,
    /// With `Scale::None`, this is the magnifying of values that are too small to square.
    pub scaling: Option<Scaling>,
    pub metric: Metric,
}

impl Space {
    pub fn changes_rows(&self) -> bool {
        self.scaling.is_some() || self.metric != Metric::Euclidean
    }

    /// Moves dense rows into this space. Under the cosine, it returns the numbers of those that are all zeros.
    pub fn transform<T: Real>(&self, values: &mut [T], dim: usize) -> Vec<usize> {
        let mut zeros = Vec::new();
        if !self.changes_rows() {
            return zeros;
        }
        let mut row = vec![0.0; dim];
        Isa::current().vectorize(
            #[inline(always)]
            || {
                for (number, point) in values.chunks_exact_mut(dim).enumerate() {
                    if self.scaling.is_none() && Precision::of::<T>() == Precision::F32 {
                        if !singles_to_unit_length(bytemuck::cast_slice_mut(point), &mut row) {
                            zeros.push(number);
                        }
                        continue;
                    }
                    row.iter_mut().zip(&*point).for_each(|(value, own)| *value = own.to_f64());
                    if let Some(scaling) = &self.scaling {
                        scaling.apply(&mut row);
                    }
                    if self.metric == Metric::Cosine && !to_unit_length(&mut row) {
                        zeros.push(number);
                    }
                    point.iter_mut().zip(&row).for_each(|(own, &value)| *own = T::from_f64(value));
                }
            },
        );
        zeros
    }

    /// Moves a sparse row into this space. Returns false if it has no direction under the cosine.
    pub fn transform_entries(&self, entries: &mut Vec<(u32, f64)>) -> bool {
        if let Some(scaling) = &self.scaling {
            scaling.apply_to_entries(entries);
        }
        if self.metric == Metric::Euclidean {
            return true;
        }
        let mut values: Vec<f64> = entries.iter().map(|&(_, value)| value).collect();
        let has_direction = to_unit_length(&mut values);
        entries.iter_mut().zip(values).for_each(|(entry, value)| entry.1 = value);
        has_direction
    }

    /// Fails if scaling has made a value of these points too large to square.
    pub fn check_scaled<T: Real>(&self, points: &PointSet<T>) -> Result<()> {
        ensure!(
            self.scaling.is_none()
                || are_within(points.values(), Precision::of::<T>().largest_coordinate(points.dim())),
            "a value is so far outside the model's scale that its square overflows"
        );
        Ok(())
    }

    /// Centers that a user gave, in this space. They must have the layout of the prepared rows.
    pub fn transform_centers<T: Real>(&self, centers: &PointSet<f64>) -> Result<PointSet<T>> {
        let (mut rounded, dim): (PointSet<T>, _) = (centers.converted(), centers.dim());
        if let Some((center, ..)) = Stored::from(&rounded).first_unusable(Precision::of::<T>()) {
            let limit = Precision::of::<T>().largest_coordinate(dim);
            bail!("center {center} has a value that is NaN, or above {limit:.1e} and so too large to square");
        }
        let mut zeros = Vec::new();
        match &mut rounded {
            PointSet::Dense(centers) => zeros = self.transform(centers.values_mut(), dim),
            PointSet::Sparse(centers) => {
                let given = std::mem::replace(centers, SparseMatrix::empty(dim));
                for (number, center) in given.view().iter().enumerate() {
                    let mut entries = center.iter().collect();
                    zeros.extend((!self.transform_entries(&mut entries)).then_some(number));
                    centers.push_entries(entries);
                }
            }
        }
        self.check_scaled(&rounded)?;
        ensure!(zeros.is_empty(), "center {} is all zeros, and so has no direction", zeros[0]);
        Ok(rounded)
    }

    /// Points of this space in the data's own units.
    pub fn to_data_units(&self, points: PointSet<f64>) -> PointSet<f64> {
        match &self.scaling {
            Some(scaling) => scaling.undo(points),
            None => points,
        }
    }

    /// A length as the user should see it. If tiny values were magnified, which nobody asked for, that is undone.
    pub fn shown_length(&self, length: f64) -> f64 {
        match &self.scaling {
            Some(scaling) if self.scale == Scale::None => length * scaling.of_column(0).1,
            _ => length,
        }
    }

    /// The cost that the user sees, given a sum of squared distances in this space.
    pub fn cost(&self, squares: f64) -> f64 {
        match self.metric {
            Metric::Euclidean => self.shown_length(self.shown_length(squares)),
            Metric::Cosine => squares / 2.0,
        }
    }

    /// Replaces each square by its [`Space::distance`]. Each metric has a loop of its own, so that it vectorizes.
    pub fn to_distances<T: Real>(&self, squares: &mut [T]) {
        let unit = self.shown_length(1.0);
        match self.metric {
            Metric::Euclidean => {
                squares.iter_mut().for_each(|square| *square = T::from_f64(square.to_f64().sqrt() * unit))
            }
            Metric::Cosine => squares.iter_mut().for_each(|square| *square = T::from_f64(square.to_f64() / 2.0)),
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
