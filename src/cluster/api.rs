//! The library's public face. Whatever is public here must keep working in every later release.

use ndarray::{Array2, ArrayView2};

use super::fit::{fit, labels};
use super::scaling::{Scale, Scaling};
use crate::algorithms::{Algorithm, Effort, Name, Parameters};
use crate::engine::{Engine, Partition, Shares};
use crate::kernel::{Matrix, Real, View, batches, first_unusable};
use crate::limits;

/// What to ask of [`cluster`].
#[derive(Clone, Debug)]
pub struct Options {
    k: usize,
    effort: Effort,
    seed: u64,
}

impl Options {
    /// `k` clusters, at the default effort and with seed 0.
    pub fn new(k: usize) -> Self {
        Self { k, effort: Effort::Default, seed: 0 }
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
}

/// The result of [`cluster`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Clustering<T> {
    /// One center to a row: k of them, or fewer if the data has fewer distinct points.
    pub centers: Array2<T>,
    /// For each point, the row of its nearest center.
    pub labels: Vec<usize>,
    /// For each center, how many points it has. None has zero.
    pub sizes: Vec<usize>,
    /// The sum of the squared distances from the points to their centers.
    pub cost: f64,
    /// The rounds of communication that a distributed run would have taken.
    pub rounds: usize,
}

/// Why [`cluster`] refused its input.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The array has no rows or no columns.
    #[error("the array has no rows or no columns")]
    Empty,
    /// k is 0, or above the number of rows or the limit of a million.
    #[error("k is {k}, but it must be from 1 to {most}")]
    #[non_exhaustive]
    BadK {
        /// The k that was asked for.
        k: usize,
        /// The largest that would do.
        most: usize,
    },
    /// A value is NaN, infinite, or so large that squared distances would overflow.
    #[error("the value at [{row}, {column}] is NaN, infinite or too large to square")]
    #[non_exhaustive]
    BadValue {
        /// Counted from 0.
        row: usize,
        /// Counted from 0.
        column: usize,
    },
    /// The work itself failed, through no fault of the input.
    #[error(transparent)]
    System(Box<dyn std::error::Error + Send + Sync>),
}

/// `f32` or `f64`.
pub trait Float: sealed::Sealed {}

mod sealed {
    pub trait Sealed: Sized {
        fn cluster(
            points: super::ArrayView2<Self>,
            options: &super::Options,
        ) -> Result<super::Clustering<Self>, super::Error>;
    }
}

macro_rules! float {
    ($type:ty) => {
        impl Float for $type {}

        impl sealed::Sealed for $type {
            fn cluster(points: ArrayView2<Self>, options: &Options) -> Result<Clustering<Self>, Error> {
                cluster_real(points, options)
            }
        }
    };
}
float!(f32);
float!(f64);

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
/// If the array is empty, k is out of range, or a value is not a usable number; see [`Error`].
pub fn cluster<T: Float>(points: ArrayView2<T>, options: &Options) -> Result<Clustering<T>, Error> {
    T::cluster(points, options)
}

fn cluster_real<T: Real>(points: ArrayView2<T>, options: &Options) -> Result<Clustering<T>, Error> {
    let k = options.k;
    let (rows, dim) = points.dim();
    if points.is_empty() {
        return Err(Error::Empty);
    }
    let most = rows.min(limits::K);
    if !(1..=most).contains(&k) {
        return Err(Error::BadK { k, most });
    }
    let row_major = points.as_standard_layout();
    let points = View::new(row_major.as_slice().expect("the layout is standard"), dim);
    if let Some((row, column)) = first_unusable(points) {
        return Err(Error::BadValue { row, column });
    }
    cluster_checked(points, options).map_err(|error| Error::System(error.into()))
}

fn cluster_checked<T: Real>(points: View<T>, &Options { k, effort, seed }: &Options) -> anyhow::Result<Clustering<T>> {
    let shares = Shares::new(Partition::Contiguous, points.len(), Shares::default_machines(points.len()));
    let scaling = Scaling::choose(&mut Engine::local(points, &shares, [seed, 0]), Scale::None)?;
    let magnified = scaling.as_ref().map(|scaling| scaled_copy(points, scaling)).transpose()?;
    let mut engine = Engine::local(magnified.as_ref().map_or(points, Matrix::view), &shares, [seed, 0]);
    let algorithm = Algorithm::new(Name::SoccerPlus, Parameters { effort: Some(effort), ..Parameters::default() });
    let scored = fit(&mut engine, algorithm, k, true)?;
    let rounds = engine.accounts().rounds;

    let mut all_labels = Vec::with_capacity(points.len());
    for batch in labels(&mut engine) {
        all_labels.extend(batch?.into_iter().map(|label| label as usize));
    }
    let unit = scaling.map_or(1.0, |scaling| scaling.units[0]);
    let centers = Array2::from_shape_fn((scored.centers.len(), points.dim()), |(row, column)| {
        T::from_f64(scored.centers.row(row)[column].to_f64() * unit)
    });
    Ok(Clustering { centers, labels: all_labels, sizes: scored.sizes, cost: scored.cost * unit * unit, rounds })
}

fn scaled_copy<T: Real>(points: View<T>, scaling: &Scaling) -> anyhow::Result<Matrix<T>> {
    let mut copy = Matrix::empty(points.dim());
    for rows in batches(0..points.len(), points.dim()) {
        copy.push(scaling.apply(points.slice(rows))?.view().rounded().values());
    }
    Ok(copy)
}
