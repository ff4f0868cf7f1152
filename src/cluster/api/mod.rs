//! The library's public face. Whatever is public here must keep working in every later release.

mod builder;
mod float;
mod model;
mod rows;

use std::ops::RangeInclusive;
use std::sync::Arc;

use ndarray::{Array2, ArrayView2};

use super::comparison::Candidate;
use super::dataset::ArrayDataset;
use super::error::Error;
use super::fit::Fit;
use super::options::{Ks, Options};
use crate::limits;
use crate::monitor::Unmonitored;
pub use float::Float;
use model::public_label;
pub use model::{Model, NO_CLUSTER, Prediction};
pub use rows::{Rows, canonical_copy};

/// The result of [`cluster`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Clustering<T> {
    /// One center to a row: k of them, or fewer if the data has fewer distinct points.
    pub centers: Array2<T>,
    /// For each point, the row of its center, or [`NO_CLUSTER`](crate::NO_CLUSTER) if it was dropped or is an outlier.
    /// Unless the sizes are bounded, that is its nearest center.
    pub labels: Vec<usize>,
    /// For each center, how many points it has. None has zero, unless it was given and must keep its number.
    pub sizes: Vec<usize>,
    /// The weighted sum of the points' squared distances to their centers, or of 1 − cos.
    pub cost: f64,
    /// Under [`Options::approximate_labels`], the share of the labels that are exact, as measured on a sample.
    pub exact_label_share: Option<f64>,
    /// The rounds of communication that a distributed run would have taken.
    pub rounds: usize,
    /// The requests, each with its replies, that it would have taken.
    pub exchanges: usize,
    /// How the centers were found: `search`, `sample-steps`, `sweeps` or `machine-steps` for soccer-plus, `lloyd` from
    /// a given start, `trimmed` with outliers, `bounded` with bounds, or else the algorithm's name. Later releases may
    /// add methods.
    pub method: String,
    /// The Lloyd passes made, if [`Options::init`] or [`Options::max_passes`] asked for them.
    pub passes: Option<usize>,
    /// Whether those passes converged.
    pub converged: Option<bool>,
    /// For labelling other points, and for storing.
    pub model: Model,
}

impl<T: Float> Clustering<T> {
    fn new(
        Fit { model, cost, sizes, exact_label_share, passes, rounds, traffic, method, .. }: Fit,
        labels: Vec<usize>,
    ) -> Self {
        let model = Model::new(model);
        Self {
            centers: model.centers().mapv(T::nearest_to),
            labels,
            sizes,
            cost,
            exact_label_share,
            rounds,
            exchanges: traffic.exchanges as usize,
            method,
            passes: passes.map(|passes| passes.count),
            converged: passes.map(|passes| passes.is_converged),
            model,
        }
    }
}

/// The result of [`choose_k`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Choice<T> {
    /// One for each k.
    pub candidates: Vec<Candidate>,
    /// The result for the suggested k; `None` if no k gives clusters that stand apart.
    pub suggested: Option<Clustering<T>>,
}

/// Clusters the rows of `points`, as the `cluster` command does.
///
/// The work runs on rayon's current pool. A row-major view is read in place; any other is copied.
///
/// ```
/// use soccer_bench::ndarray::array;
/// use soccer_bench::{Effort, Options, cluster};
///
/// let points = array![[0.0, 0.0], [0.0, 2.0], [9.0, 0.0], [9.0, 2.0]];
/// let result = cluster(points.view(), &Options::new(2).effort(Effort::Best).seed(7))?;
///
/// assert_eq!(result.cost, 4.0);
/// assert_eq!(result.centers.row(result.labels[3]), array![9.0, 1.0]);
/// # Ok::<(), soccer_bench::Error>(())
/// ```
///
/// # Errors
///
/// If the array is empty, an option is out of range, or a value, a weight or the start is unusable; see [`Error`].
pub fn cluster<T: Float>(points: ArrayView2<T>, options: &Options) -> Result<Clustering<T>, Error> {
    fit_and_label(&Rows::of_array(T::erase(points)), options).map(|(fit, labels)| Clustering::new(fit, labels))
}

/// Compares every k of a range on one summary of the points, and suggests one, as `cluster --k 2..60` does.
///
/// The options' own k plays no part.
///
/// ```
/// use soccer_bench::ndarray::Array2;
/// use soccer_bench::{Options, choose_k};
///
/// let points = Array2::from_shape_fn((300, 2), |(row, column)| (row % 3 * 100 + row * (column + 1) % 7) as f32);
/// let choice = choose_k(points.view(), 2..=4, &Options::new(4))?;
///
/// assert_eq!(choice.suggested.map(|found| found.sizes), Some(vec![100; 3]));
/// # Ok::<(), soccer_bench::Error>(())
/// ```
///
/// # Errors
///
/// As [`cluster`]; and if the range is empty, or the options have a start.
pub fn choose_k<T: Float>(
    points: ArrayView2<T>,
    ks: RangeInclusive<usize>,
    options: &Options,
) -> Result<Choice<T>, Error> {
    let (first, last) = (*ks.start(), *ks.end());
    if !points.is_empty() {
        Error::check_k(last, points.nrows(), first.saturating_add(limits::COMPARED_K - 1).min(limits::K))?;
        Error::check_k(first, points.nrows(), last)?;
    }
    let options = Options { k: Ks::Range(ks.take(limits::COMPARED_K).collect()), ..options.clone() };
    let (fit, labels) = fit_and_label(&Rows::of_array(T::erase(points)), &options)?;
    Ok(Choice { candidates: fit.candidates(), suggested: fit.is_conclusive().then(|| Clustering::new(fit, labels)) })
}

/// The result of [`fit`]. Its fields are those of a [`Clustering`], and the model has the centers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fitted {
    /// For each point, the number of its center, or [`NO_CLUSTER`](crate::NO_CLUSTER).
    pub labels: Vec<usize>,
    /// For each center, how many points it has.
    pub sizes: Vec<usize>,
    /// The weighted sum of the points' squared distances to their centers, or of 1 − cos.
    pub cost: f64,
    /// The requests, each with its replies, that a distributed run would have taken.
    pub exchanges: usize,
    /// How the centers were found. For rows that were clustered as sparse ones, it is `sparse-sweeps`.
    pub method: String,
    /// After [`Options::compare`], one for each k. The other fields are then those of the suggested k, or the best.
    pub candidates: Vec<Candidate>,
    /// For the centers, for labelling other points, and for storing.
    pub model: Model,
}

/// As [`cluster`], for rows that are sparse or of a narrow type.
///
/// ```
/// use soccer_bench::{Options, Rows, fit};
///
/// // Four rows of a million columns, with one value each.
/// let rows = Rows::sparse(&[0, 1, 2, 3, 4], &[0, 1, 999_999, 999_999], &[2.0, 2.0, 10.0, 12.0], 1_000_000)?;
/// let result = fit(&rows, &Options::new(2))?;
///
/// assert_eq!(result.cost, 6.0);
/// assert_eq!(result.model.sparse_centers()[result.labels[3]], [(999_999, 11.0)]);
/// # Ok::<(), soccer_bench::Error>(())
/// ```
///
/// # Errors
///
/// As [`cluster`].
pub fn fit(rows: &Rows, options: &Options) -> Result<Fitted, Error> {
    let (fit, labels) = fit_and_label(rows, options)?;
    let (candidates, Fit { model, cost, sizes, traffic, method, .. }) = (fit.candidates(), fit);
    Ok(Fitted {
        labels,
        sizes,
        cost,
        exchanges: traffic.exchanges as usize,
        method,
        candidates,
        model: Model::new(model),
    })
}

fn fit_and_label(points: &Rows, options: &Options) -> Result<(Fit, Vec<usize>), Error> {
    points.with_shard(options.weights.as_deref(), |shard| {
        let job = options.check()?;
        let mut dataset = ArrayDataset::new(shard);
        let data = job.prepare(&mut dataset, Arc::new(Unmonitored))?;
        let (fit, mut machines) = job.fit(&data, true)?;
        let mut labels = Vec::with_capacity(shard.points.len());
        for batch in machines.labels() {
            labels.extend(batch?.into_iter().map(public_label));
        }
        Ok((fit, labels))
    })
}
