//! A model in memory: all that `predict` needs to label new rows as `cluster` labelled its own.

use anyhow::{Result, ensure};

use crate::cluster::columns::Columns;
use crate::cluster::constraints::{Bounds, impossible};
use crate::cluster::error::Error;
use crate::cluster::prepare::{LayoutChoice, Preprocessing};
use crate::cluster::shard::{Missing, Space};
use crate::kernel::{PointSet, Precision, Real, with_real};
use crate::message::{message, option, setting};
use crate::stored;

#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(super) program: String,
    /// The type that it computes in.
    pub precision: Precision,
    /// The type of its results in Python. It is f64 for a fit on bytes, even one that was computed in f32.
    pub shown_precision: Precision,
    pub columns: Columns,
    /// In the data's own units. Rows are made dense or sparse to match them.
    pub centers: PointSet<f64>,
    pub(super) space: Space,
    /// The centers in that space, if it is scaled. They are kept, since scaling those in the data's units again could
    /// round differently.
    pub(super) scaled_centers: Option<PointSet<f64>>,
    /// One row, with the value that fills a gap in each column, if the model was fitted with `missing = mean`.
    pub means: Option<PointSet<f64>>,
    /// The squared distance in its space beyond which a row is an outlier, if it was fitted with any.
    pub outlier_threshold: Option<f64>,
}

impl Model {
    /// `centers` are in the `space`.
    pub fn new<T: Real>(centers: &PointSet<T>, columns: Columns, space: &Space, means: Option<PointSet<f64>>) -> Self {
        let centers = centers.converted();
        Self {
            program: stored::PROGRAM.to_owned(),
            precision: Precision::of::<T>(),
            shown_precision: Precision::of::<T>(),
            columns,
            scaled_centers: space.scaling.is_some().then(|| centers.clone()),
            centers: space.to_data_units(centers),
            space: space.clone(),
            means,
            outlier_threshold: None,
        }
    }

    /// The same model with other centers, which are in the data's own units.
    pub fn with_centers(&self, centers: PointSet<f64>) -> Result<Self> {
        let centers = centers.into_layout(self.centers.is_sparse());
        let model = with_real!(self.precision, |T| {
            let centers = self.space.transform_centers::<T>(&centers)?;
            Self::new(&centers, self.columns.clone(), &self.space, self.means.clone())
        });
        Ok(Self { shown_precision: self.shown_precision, outlier_threshold: self.outlier_threshold, ..model })
    }

    /// Repeats the last center until there are `k`. Ties go to the first, so no label changes.
    pub fn pad_to(&mut self, k: usize) {
        let len = self.centers.len();
        for centers in std::iter::once(&mut self.centers).chain(&mut self.scaled_centers).filter(|_| len < k) {
            *centers = centers.gather((0..k).map(|center| center.min(len - 1)));
        }
    }

    pub fn space(&self) -> Space {
        self.space.clone()
    }

    /// How to prepare rows for this model. Unless `missing` says otherwise, it fills gaps if it has means.
    pub fn preprocessing(&self, missing: Option<Missing>) -> Result<Preprocessing> {
        let missing = missing.unwrap_or(self.default_missing());
        ensure!(
            missing != Missing::Mean || self.means.is_some(),
            message!(
                "the model has no means to fill in; make it with ",
                setting("missing", "mean"),
                ", or use ",
                setting("missing", "drop")
            )
        );
        Ok(Preprocessing {
            missing,
            means: self.means.clone(),
            precision: Some(self.precision),
            dim: Some(self.columns.len()),
            layout: self.layout(),
            ..Preprocessing::into_space(self.space())
        })
    }

    /// That threshold as the user sees a distance.
    pub fn outlier_distance(&self) -> Option<f64> {
        self.outlier_threshold.map(|square| self.space.distance(square))
    }

    /// The checks of bounds for labelling that need no data.
    pub fn check_bounds(&self, bounds: Bounds) -> Result<(), Error> {
        match bounds.given().filter(|_| self.outlier_threshold.is_some()) {
            Some(name) => Err(impossible(message!(option(name), " cannot be used with a model that flags outliers"))),
            None => bounds.check(),
        }
    }

    pub fn layout(&self) -> LayoutChoice {
        if self.centers.is_sparse() { LayoutChoice::Sparse } else { LayoutChoice::Dense }
    }

    pub fn default_missing(&self) -> Missing {
        if self.means.is_some() { Missing::Mean } else { Missing::Error }
    }

    /// The centers that distances are measured to.
    pub fn working_centers<T: Real>(&self) -> PointSet<T> {
        self.scaled_centers.as_ref().unwrap_or(&self.centers).converted()
    }
}
