//! The stored model: all that `predict` needs to label new rows as `cluster` labelled its own.

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use crate::data::limits;
use crate::data::points::Precision;
use crate::data::read::{self, Columns};
use crate::data::scale::{Scale, Scaling};
use crate::kernel::{Matrix, Real, View};

const FORMAT: u64 = 1;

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
            program: crate::PROGRAM.to_owned(),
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
        let unit =
            self.scaled.as_ref().filter(|_| self.scale == Scale::None).map_or(1.0, |scaled| scaled.scaling.units[0]);
        working_cost * unit * unit
    }

    pub fn load(path: &Path) -> Result<Self> {
        let mut text = Vec::new();
        read::text_of(path)
            .and_then(|mut file| Ok(file.read_to_end(&mut text)?))
            .with_context(|| format!("cannot read {}", path.display()))?;
        Self::parse(&text)
            .with_context(|| format!("{} is not a usable model (`cluster --model` writes one)", path.display()))
    }

    fn parse(text: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u64,
        }
        let model: Self = match serde_json::from_slice::<Versioned>(text)?.format {
            FORMAT => serde_json::from_slice(text)?,
            format => bail!("it has format {format}, and this version reads only {FORMAT}; upgrade soccer-bench"),
        };
        let Columns { names, positions, width } = &model.columns;
        let (dim, mut sorted) = (positions.len(), positions.clone());
        sorted.sort_unstable();
        let are_columns =
            sorted.last().is_some_and(|last| last < width) && sorted.windows(2).all(|pair| pair[0] < pair[1]);
        ensure!(are_columns && names.as_ref().is_none_or(|names| names.len() == dim), "its columns are inconsistent");
        ensure!((1..=limits::K).contains(&model.centers.len()), "it must have from 1 to {} centers", limits::K);

        let limit = limits::magnitude(model.precision, dim);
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
