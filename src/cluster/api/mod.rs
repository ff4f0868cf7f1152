//! The library's public face. Whatever is public here must keep working in every later release.

mod error;
mod float;
mod model;
mod options;
mod outcome;
pub mod partitions;
mod prepared;
pub mod task;

use std::ops::RangeInclusive;
use std::sync::Arc;

use ndarray::{Array2, ArrayView2};

use super::comparison::Candidate;
use crate::kernel::with_real;
use crate::limits;
use crate::monitor::Unmonitored;
pub use error::Error;
use error::failed;
pub use float::{Array, Float};
pub use model::{Model, Prediction};
pub use options::{Extras, Options};
pub use outcome::Outcome;
use task::{Task, check_k};

/// The result of [`cluster`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Clustering<T> {
    /// One center to a row: k of them, or fewer if the data has fewer distinct points.
    pub centers: Array2<T>,
    /// For each point, the row of its nearest center.
    pub labels: Vec<usize>,
    /// For each center, how many points it has. None has zero, unless it was given and must keep its number.
    pub sizes: Vec<usize>,
    /// The weighted sum of the points' squared distances to their centers, or of 1 − cos.
    pub cost: f64,
    /// The rounds of communication that a distributed run would have taken.
    pub rounds: usize,
    /// The Lloyd passes made, if [`Options::init`] or [`Options::max_passes`] asked for them.
    pub passes: Option<usize>,
    /// Whether those passes converged.
    pub converged: Option<bool>,
    /// For labelling other points, and for storing.
    pub model: Model,
}

impl Clustering<f64> {
    fn new(Outcome { model, cost, sizes, passes, accounts }: Outcome, labels: Vec<usize>) -> Self {
        let model = Model { stored: model };
        Self {
            centers: model.centers(),
            labels,
            sizes,
            cost,
            rounds: accounts.rounds,
            passes: passes.map(|passes| passes.count),
            converged: passes.map(|passes| passes.is_converged),
            model,
        }
    }

    fn rounded<T: Float>(self) -> Clustering<T> {
        let Self { centers, labels, sizes, cost, rounds, passes, converged, model } = self;
        Clustering { centers: centers.mapv(T::nearest_to), labels, sizes, cost, rounds, passes, converged, model }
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

/// Clusters the rows of `points` with soccer-plus, as the `cluster` command does.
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
/// If the array is empty, k is out of range, or a value, a weight or the start is unusable; see [`Error`].
pub fn cluster<T: Float>(points: ArrayView2<T>, options: &Options) -> Result<Clustering<T>, Error> {
    cluster_erased(&T::erase(points), options).map(Clustering::rounded)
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
    let Choice { candidates, suggested } = choose_erased(&T::erase(points), ks, options)?;
    Ok(Choice { candidates, suggested: suggested.map(Clustering::rounded) })
}

fn cluster_erased(points: &Array, options: &Options) -> Result<Clustering<f64>, Error> {
    let mut labels = Vec::new();
    let outcome = task::run(points, options, Arc::new(Unmonitored), &mut appending_to(&mut labels))?;
    Ok(Clustering::new(outcome, labels))
}

fn choose_erased(points: &Array, ks: RangeInclusive<usize>, options: &Options) -> Result<Choice<f64>, Error> {
    check_k(*ks.end(), points.dim(), ks.start().saturating_add(limits::COMPARED_K - 1).min(limits::K))?;
    check_k(*ks.start(), points.dim(), *ks.end())?;
    if options.start.is_some() {
        return Err(Error::BadStart("it suits only one k".to_owned()));
    }
    let ks: Vec<usize> = ks.collect();
    let mut labels = Vec::new();
    let (candidates, suggested) = with_real!(points.precision(), |T| {
        let task = Task::<T>::new(points, options, Arc::new(Unmonitored))?;
        task.choose(&ks, &mut appending_to(&mut labels)).map_err(failed)?
    });
    Ok(Choice { candidates, suggested: suggested.map(|outcome| Clustering::new(outcome, labels)) })
}

fn appending_to(labels: &mut Vec<usize>) -> impl FnMut(Vec<u32>) {
    |batch| labels.extend(batch.into_iter().map(|label| label as usize))
}
