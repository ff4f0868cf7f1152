//! The stored model: all that `predict` needs to label new rows as `cluster` labelled its own.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::scaling::{Scale, Scaling};
use crate::kernel::{Matrix, Precision, Real, View};
use crate::{limits, stored};

const FORMAT: u64 = 1;

/// The columns of the data that are clustered.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Columns {
    pub names: Option<Vec<String>>,
    /// Counted from 0.
    pub positions: Vec<usize>,
    /// How many columns the file has.
    pub width: usize,
}

impl Columns {
    pub fn len(&self) -> usize {
        self.positions.len()
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Model {
    format: u64,
    program: String,
    pub precision: Precision,
    pub columns: Columns,
    /// In the data's own units.
    pub centers: Vec<Vec<f64>>,
    pub scale: Scale,
    pub scaled: Option<Scaled>,
}

/// The space in which distances are measured, if it is not the data's own.
#[derive(Debug, Serialize, Deserialize)]
pub struct Scaled {
    #[serde(flatten)]
    pub scaling: Scaling,
    /// Kept as they were, since scaling the others again could round differently.
    centers: Vec<Vec<f64>>,
}

fn nested(rows: View<f64>) -> Vec<Vec<f64>> {
    rows.iter().map(<[f64]>::to_vec).collect()
}

impl Model {
    /// `centers` are in the scaled space, if there is one.
    pub fn new<T: Real>(centers: View<T>, columns: Columns, scale: Scale, scaling: Option<Scaling>) -> Self {
        let centers = centers.to_f64();
        Self {
            format: FORMAT,
            program: stored::PROGRAM.to_owned(),
            precision: Precision::of::<T>(),
            columns,
            centers: scaling
                .as_ref()
                .map_or_else(|| nested(centers.view()), |scaling| nested(scaling.undo(centers.view()).view())),
            scale,
            scaled: scaling.map(|scaling| Scaled { scaling, centers: nested(centers.view()) }),
        }
    }

    /// The centers that distances are measured to.
    pub fn working_centers<T: Real>(&self) -> Matrix<T> {
        View::new(&self.scaled.as_ref().map_or(&self.centers, |scaled| &scaled.centers).concat(), self.columns.len())
            .rounded()
    }

    /// A cost as the user should see it: a scale that they did not ask for is taken out again.
    pub fn shown_cost(&self, working_cost: f64) -> f64 {
        match &self.scaled {
            Some(Scaled { scaling, .. }) if self.scale == Scale::None => {
                working_cost * scaling.units[0] * scaling.units[0]
            }
            _ => working_cost,
        }
    }

    pub fn from_json(text: &[u8]) -> Result<Self> {
        stored::format_of(text, FORMAT)?;
        let model: Self = serde_json::from_slice(text)?;
        let Columns { names, positions, width } = &model.columns;
        let dim = positions.len();
        let mut sorted = positions.clone();
        sorted.sort_unstable();
        let are_columns =
            sorted.last().is_some_and(|last| last < width) && sorted.windows(2).all(|pair| pair[0] < pair[1]);
        ensure!(are_columns && names.as_ref().is_none_or(|names| names.len() == dim), "its columns are inconsistent");
        ensure!((1..=limits::K).contains(&model.centers.len()), "it must have from 1 to {} centers", limits::K);

        let limit = model.precision.largest_coordinate(dim);
        let are_centers = |centers: &[Vec<f64>]| {
            centers.len() == model.centers.len()
                && centers.iter().all(|row| row.len() == dim && row.iter().all(|value| value.abs() <= 2.0 * limit))
        };
        ensure!(are_centers(&model.centers), "each center must have {dim} numbers of a usable size");
        match &model.scaled {
            Some(Scaled { scaling: Scaling { offsets, units }, centers }) => {
                ensure!(
                    are_centers(centers)
                        && offsets.len() == dim
                        && units.len() == dim
                        && units.iter().all(|&unit| unit > 0.0),
                    "its scaling is inconsistent"
                );
            }
            None => ensure!(model.scale == Scale::None, "it names a scale but has no scaling"),
        }
        Ok(model)
    }
}
