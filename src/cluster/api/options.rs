//! What to ask for.

use ndarray::{Array2, ArrayView2};

use super::error::Error;
use super::float::Float;
use super::model::Model;
use crate::algorithms::{Algorithm, Effort, Name, Parameters};
use crate::cluster::job::Job;
use crate::cluster::space::Space;
use crate::engine::Shares;
use crate::kernel::{Metric, Real, View};

/// What to ask of [`cluster`](crate::cluster()).
#[derive(Clone, Debug)]
pub struct Options {
    pub(super) k: usize,
    pub(super) effort: Effort,
    pub(super) seed: u64,
    /// Only a model brings a scale.
    pub(super) space: Space,
    pub(super) weights: Option<Vec<f64>>,
    pub(super) fills_missing: bool,
    pub(super) start: Option<Array2<f64>>,
    pub(super) max_passes: Option<usize>,
    pub(crate) extras: Extras,
}

/// What only the Python package can ask for.
#[derive(Clone, Debug, Default)]
pub struct Extras {
    /// `None` is soccer-plus.
    pub algorithm: Option<Name>,
    pub parameters: Parameters,
    /// They must hold just the rows that there are.
    pub shares: Option<Shares>,
    pub tolerance: Option<f64>,
    pub has_dear_rounds: bool,
}

impl Options {
    /// `k` clusters, at the default effort and with seed 0.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            effort: Effort::Default,
            seed: 0,
            space: Space::default(),
            weights: None,
            fills_missing: false,
            start: None,
            max_passes: None,
            extras: Extras::default(),
        }
    }

    /// A warm start from a model, with its k, metric and scale. Missing values are filled in if the model fills them.
    pub fn refining(model: &Model) -> Self {
        let centers = model.centers();
        let space = model.stored.space();
        Self { space, fills_missing: model.stored.means.is_some(), ..Self::new(centers.nrows()) }.init(centers.view())
    }

    /// Sets how much time to trade for a lower cost.
    #[must_use]
    pub fn effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// Sets the seed. The same seed gives the same result with any number of threads.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets how distances are measured. The cosine takes a copy of the points.
    #[must_use]
    pub fn metric(self, metric: Metric) -> Self {
        Self { space: Space { metric, ..self.space }, ..self }
    }

    /// Gives each row a weight, which acts as so many copies of it would. A row of weight 0 only gets a label.
    #[must_use]
    pub fn weights(self, weights: impl IntoIterator<Item = f64>) -> Self {
        Self { weights: Some(weights.into_iter().collect()), ..self }
    }

    /// Replaces each NaN or infinity by its column's mean, in a copy of the points. The model keeps the means.
    #[must_use]
    pub fn fill_missing(self) -> Self {
        Self { fills_missing: true, ..self }
    }

    /// Refines these k centers by Lloyd passes, and seeks no others. Each keeps its number.
    #[must_use]
    pub fn init<T: Float>(self, centers: ArrayView2<T>) -> Self {
        let centers = T::erase(centers);
        Self { start: Array2::from_shape_vec(centers.dim(), centers.values().into_owned()).ok(), ..self }
    }

    /// Sets the most Lloyd passes from the given centers. With none given, they follow the search.
    #[must_use]
    pub fn max_passes(self, passes: usize) -> Self {
        Self { max_passes: Some(passes), ..self }
    }

    pub(super) fn check_start(&self, found: usize) -> Result<(), Error> {
        match self.start.as_ref().map(Array2::dim) {
            Some((_, expected)) if expected != found => Err(Error::Dimensions { found, expected }),
            Some((centers, _)) if centers != self.k => {
                Err(Error::BadStart(format!("it has {centers} centers, and k is {}", self.k)))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn job<T: Real>(&self, space: &Space) -> Result<Job<T>, Error> {
        let enter = |start: &Array2<f64>| {
            space.enter_centers(View::new(&start.iter().copied().collect::<Vec<_>>(), start.ncols()))
        };
        let start = self.start.as_ref().map(enter).transpose().map_err(|error| Error::BadStart(error.to_string()))?;
        let Extras { algorithm, parameters, tolerance, .. } = self.extras;
        let parameters = Parameters { effort: Some(self.effort), ..parameters };
        let algorithm = Algorithm::new(algorithm.unwrap_or(Name::SoccerPlus), parameters);
        Ok(Job { algorithm, start, max_passes: self.max_passes, tolerance })
    }
}
