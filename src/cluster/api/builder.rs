//! How a Rust program sets the options.

use std::ops::RangeInclusive;
use std::sync::Arc;

use ndarray::ArrayView2;

use super::float::Float;
use super::model::Model;
use crate::algorithms::{Effort, Name};
use crate::cluster::constraints::Outliers;
use crate::cluster::options::{Ks, Options};
use crate::cluster::prepare::Machines;
use crate::cluster::shard::{Missing, Scale};
use crate::kernel::Metric;
use crate::kmeans::BlackBox;
use crate::limits;

impl Options {
    /// Has [`fit`](crate::fit) compare every k of a range in the place of its one k, as [`choose_k`](crate::choose_k)
    /// does.
    #[must_use]
    pub fn compare(self, ks: RangeInclusive<usize>) -> Self {
        Self { k: Ks::Range(ks.take(limits::COMPARED_K + 1).collect()), ..self }
    }

    /// A warm start from a model, with its k, metric, scaling and column names. Missing values are filled in if the
    /// model fills them.
    pub fn refining(model: &Model) -> Self {
        let model = model.predictor.model();
        Self { init_model: Some(model.clone()), ..Self::new(model.centers.len()) }
    }

    /// Sets the algorithm. The default is soccer-plus.
    #[must_use]
    pub fn algorithm(self, algorithm: Name) -> Self {
        Self { algorithm: Some(algorithm), ..self }
    }

    /// Sets how much time soccer-plus trades for a lower cost.
    #[must_use]
    pub fn effort(self, effort: Effort) -> Self {
        Self { effort: Some(effort), ..self }
    }

    /// Sets the size of the sample, for an algorithm that takes one: it grows as the number of rows to this power.
    #[must_use]
    pub fn epsilon(self, epsilon: f64) -> Self {
        Self { epsilon: Some(epsilon), ..self }
    }

    /// Sets the rounds of k-means||.
    #[must_use]
    pub fn rounds(self, rounds: usize) -> Self {
        Self { rounds: Some(rounds), ..self }
    }

    /// Sets the centralized k-means that the coordinator calls.
    #[must_use]
    pub fn black_box(self, black_box: BlackBox) -> Self {
        Self { black_box: Some(black_box), ..self }
    }

    /// Keeps soccer-plus to a dozen exchanges, also at the best effort and where its sample does not fit.
    #[must_use]
    pub fn few_rounds(self, few_rounds: bool) -> Self {
        Self { few_rounds, ..self }
    }

    /// Sets the most exchanges that soccer-plus may take, Lloyd passes included. It gives its best result within them.
    #[must_use]
    pub fn max_exchanges(self, exchanges: usize) -> Self {
        Self { max_exchanges: Some(exchanges), ..self }
    }

    /// Sets the most bytes that soccer-plus's sample may take. The default is 256 MB, or more if that holds all the
    /// points and they are at most 32 to a center.
    #[must_use]
    pub fn coordinator_memory(self, bytes: usize) -> Self {
        Self { coordinator_memory: Some(bytes), ..self }
    }

    /// Lets a few points get a center that is not their nearest, which is several times as fast with thousands of
    /// centers. The sizes and the cost are then those of the labels, and the result says what share are exact.
    #[must_use]
    pub fn approximate_labels(self, approximate_labels: bool) -> Self {
        Self { approximate_labels, ..self }
    }

    /// Leaves the points that lie farthest from their centers out of the cost and of the means. Their label is
    /// [`NO_CLUSTER`](crate::NO_CLUSTER), and the model flags new points that lie farther than any other did.
    #[must_use]
    pub fn outliers(self, outliers: Outliers) -> Self {
        Self { outliers: Some(outliers), ..self }
    }

    /// Gives every cluster at least this many points.
    #[must_use]
    pub fn min_size(self, rows: usize) -> Self {
        Self { bounds: self.bounds.min_size(rows), ..self }
    }

    /// Gives every cluster at most this many points.
    #[must_use]
    pub fn max_size(self, rows: usize) -> Self {
        Self { bounds: self.bounds.max_size(rows), ..self }
    }

    /// Makes the clusters' sizes differ by at most 1.
    #[must_use]
    pub fn balanced(self, balanced: bool) -> Self {
        Self { bounds: self.bounds.balanced(balanced), ..self }
    }

    /// Sets how distances are measured.
    #[must_use]
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric: Some(metric), ..self }
    }

    /// Scales each column first. The cost is then in scaled units, and the centers are not.
    #[must_use]
    pub fn scale(self, scale: Scale) -> Self {
        Self { scale: Some(scale), ..self }
    }

    /// Sets what to do about a NaN or an infinity.
    #[must_use]
    pub fn missing(self, missing: Missing) -> Self {
        Self { missing: Some(missing), ..self }
    }

    /// The same as `missing(Missing::Mean)`.
    #[must_use]
    pub fn fill_missing(self) -> Self {
        Self { missing: Some(Missing::Mean), ..self }
    }

    /// Gives each row a weight, which acts as so many copies of it would. A row of weight 0 only gets a label.
    #[must_use]
    pub fn weights(self, weights: impl IntoIterator<Item = f64>) -> Self {
        Self { weights: Some(weights.into_iter().collect()), ..self }
    }

    /// Refines these k centers by Lloyd passes, and seeks no others. Each keeps its number.
    #[must_use]
    pub fn init<T: Float>(self, centers: ArrayView2<T>) -> Self {
        Self { init: Some(Arc::new(centers.map(T::widened))), ..self }
    }

    /// Sets the most Lloyd passes from the given centers. With none given, they follow the search.
    #[must_use]
    pub fn max_passes(self, passes: usize) -> Self {
        Self { max_passes: Some(passes), ..self }
    }

    /// Ends those passes once one lowers the cost by no more than this share. The default depends on the effort.
    #[must_use]
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Sets how many logical machines share the rows. The default is one for each 32,768 rows, and at most 4,096.
    #[must_use]
    pub fn machines(self, machines: usize) -> Self {
        Self { machines: Some(Machines::Count(machines)), ..self }
    }

    /// Sets the seed. The same seed gives the same result with any number of threads.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}
