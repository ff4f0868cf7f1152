//! Everything that a user can ask of a fit. Each front end fills this in from its own syntax.

use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use anyhow::{Result, ensure};
use ndarray::Array2;

use super::columns::Columns;
use super::constraints::{Bounds, Outliers};
use super::error::Error;
use super::model::Model;
use super::prepare::Machines;
use super::shard::{Missing, Scale};
use crate::algorithms::{Effort, Name};
use crate::kernel::{Matrix, Metric, PointSet};
use crate::kmeans::BlackBox;

/// What to ask of [`cluster`](crate::cluster()).
///
/// The methods are named as the flags of `soccer-bench cluster` and the arguments of the Python package are.
// Each front end fills this with a struct literal that has no `..`, so none compiles until it offers a new field.
#[derive(Clone, Debug)]
pub struct Options {
    pub(crate) k: Ks,
    pub(crate) algorithm: Option<Name>,
    pub(crate) effort: Option<Effort>,
    pub(crate) epsilon: Option<f64>,
    pub(crate) rounds: Option<usize>,
    pub(crate) black_box: Option<BlackBox>,
    pub(crate) few_rounds: bool,
    pub(crate) max_exchanges: Option<usize>,
    /// In bytes.
    pub(crate) coordinator_memory: Option<usize>,
    pub(crate) metric: Option<Metric>,
    pub(crate) scale: Option<Scale>,
    pub(crate) missing: Option<Missing>,
    /// Only the Rust library gives its weights here. The other front ends give them with the rows.
    pub(crate) weights: Option<Vec<f64>>,
    pub(crate) init: Option<Arc<dyn Start>>,
    /// The model that is refined. It gives the defaults of `init`, `metric`, `scale` and `missing`.
    pub(crate) init_model: Option<Arc<Model>>,
    pub(crate) max_passes: Option<usize>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) approximate_labels: bool,
    pub(crate) outliers: Option<Outliers>,
    pub(crate) bounds: Bounds,
    pub(crate) machines: Option<Machines>,
    pub(crate) seed: u64,
}

/// The number of clusters, or several to compare.
#[derive(Clone, Debug, PartialEq)]
pub enum Ks {
    /// As many as the starting centers.
    OfStart,
    One(usize),
    /// Each gets the run that it would get alone.
    List(Vec<usize>),
    /// They ascend, and soccer-plus finds them all on what it collects once.
    Range(Vec<usize>),
}

impl Ks {
    pub fn values(&self) -> &[usize] {
        match self {
            Self::OfStart => &[],
            Self::One(k) => std::slice::from_ref(k),
            Self::List(ks) | Self::Range(ks) => ks,
        }
    }
}

/// Centers to refine. A table of them can be matched to the data's columns only once those are known.
pub trait Start: Debug + Send + Sync + RefUnwindSafe {
    /// In the data's own units, with a value for each of these columns.
    fn centers(&self, columns: &Columns) -> Result<PointSet<f64>>;
}

impl Start for Array2<f64> {
    fn centers(&self, columns: &Columns) -> Result<PointSet<f64>> {
        ensure!(self.ncols() == columns.len(), Error::Dimensions { found: columns.len(), expected: self.ncols() });
        Ok(Matrix::new(self.iter().copied().collect(), self.ncols()).into())
    }
}

impl Start for PointSet<f64> {
    fn centers(&self, columns: &Columns) -> Result<PointSet<f64>> {
        let (found, expected) = (columns.len(), self.dim());
        ensure!(found == expected, Error::Dimensions { found, expected });
        Ok(self.clone())
    }
}

impl Start for Model {
    fn centers(&self, columns: &Columns) -> Result<PointSet<f64>> {
        self.centers.centers(columns)
    }
}

impl Options {
    /// `k` clusters by soccer-plus, at the default effort and with seed 0.
    pub fn new(k: usize) -> Self {
        Self {
            k: Ks::One(k),
            algorithm: None,
            effort: None,
            epsilon: None,
            rounds: None,
            black_box: None,
            few_rounds: false,
            max_exchanges: None,
            coordinator_memory: None,
            metric: None,
            scale: None,
            missing: None,
            weights: None,
            init: None,
            init_model: None,
            max_passes: None,
            tolerance: None,
            approximate_labels: false,
            outliers: None,
            bounds: Bounds::default(),
            machines: None,
            seed: 0,
        }
    }
}
