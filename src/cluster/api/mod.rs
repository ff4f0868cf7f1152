//! The library's public face. Whatever is public here must keep working in every later release.

mod error;
mod float;
mod model;
mod options;
mod prepared;

use std::ops::RangeInclusive;

use ndarray::{Array2, ArrayView2};

use super::comparison::{Candidate, Comparison};
use super::fit::labels;
use super::job::{Fitted, Job};
use super::model::{Columns, Model as StoredModel};
use super::scaling::Scale;
use super::space::Space;
use crate::algorithms::{Algorithm, Name, Parameters};
use crate::engine::Engine;
use crate::kernel::{Real, View, with_real};
use crate::limits;
pub use error::Error;
use error::failed;
use float::Array;
pub use float::Float;
pub use model::{Model, Prediction};
pub use options::Options;
use prepared::{Filling, Prepared};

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
    check_k(options.k, points.dim(), limits::K)?;
    with_real!(points.precision(), |T| Task::<T>::new(points, options)?.cluster().map_err(failed))
}

fn choose_erased(points: &Array, ks: RangeInclusive<usize>, options: &Options) -> Result<Choice<f64>, Error> {
    check_k(*ks.end(), points.dim(), ks.start().saturating_add(limits::COMPARED_K - 1).min(limits::K))?;
    check_k(*ks.start(), points.dim(), *ks.end())?;
    if options.start.is_some() {
        return Err(Error::BadStart("it suits only one k".to_owned()));
    }
    let ks: Vec<usize> = ks.collect();
    with_real!(points.precision(), |T| Task::<T>::new(points, options)?.choose(&ks).map_err(failed))
}

fn check_k(k: usize, (rows, dim): (usize, usize), limit: usize) -> Result<(), Error> {
    let most = rows.min(limit);
    match k {
        _ if rows == 0 || dim == 0 => Err(Error::Empty),
        _ if (1..=most).contains(&k) => Ok(()),
        _ => Err(Error::BadK { k, most }),
    }
}

/// Points and options that have passed every check.
struct Task<'a, T: Real> {
    prepared: Prepared<'a, T>,
    options: &'a Options,
    space: Space,
    job: Job<T>,
}

impl<'a, T: Real> Task<'a, T> {
    fn new(points: &'a Array, options: &'a Options) -> Result<Self, Error> {
        let found = points.dim().1;
        match options.start.as_ref().map(Array2::dim) {
            Some((_, expected)) if expected != found => return Err(Error::Dimensions { found, expected }),
            Some((centers, _)) if centers != options.k => {
                return Err(Error::BadStart(format!("it has {centers} centers, and k is {}", options.k)));
            }
            _ => {}
        }
        let filling = if options.fills_missing { Filling::OwnMeans } else { Filling::Nothing };
        let mut prepared = Prepared::new(points, options.weights.as_deref(), filling)?;
        let mut space = options.space.clone();
        if space.scale == Scale::None {
            let choose = |mut engine: Engine<T>| Space::choose(&mut engine, Scale::None, space.metric);
            space = prepared.begin(options.seed).and_then(choose).map_err(failed)?;
        }
        prepared.enter(&space)?;

        let enter =
            |start: &Array2<f64>| space.enter_centers(View::new(&start.iter().copied().collect::<Vec<_>>(), found));
        let start =
            options.start.as_ref().map(enter).transpose().map_err(|error| Error::BadStart(error.to_string()))?;
        let parameters = Parameters { effort: Some(options.effort), ..Parameters::default() };
        let job =
            Job { algorithm: Algorithm::new(Name::SoccerPlus, parameters), start, max_passes: options.max_passes };
        Ok(Self { prepared, options, space, job })
    }

    fn begin(&self) -> anyhow::Result<Engine<'_, T>> {
        self.prepared.begin(self.options.seed)
    }

    fn cluster(&self) -> anyhow::Result<Clustering<f64>> {
        let mut engine = self.begin()?;
        let fitted = self.job.run(&mut engine, self.options.k, true)?;
        self.collect(&mut engine, fitted)
    }

    fn choose(&self, ks: &[usize]) -> anyhow::Result<Choice<f64>> {
        let mut comparison = Comparison::new(&|| self.begin(), &self.job, &self.space, ks, true)?;
        let mut engine = self.begin()?;
        let fitted = comparison.finish(&mut engine, &self.job, true)?;
        let suggested = comparison.has_a_suggestion().then(|| self.collect(&mut engine, fitted)).transpose()?;
        Ok(Choice { candidates: comparison.candidates(), suggested })
    }

    fn collect(&self, engine: &mut Engine<T>, fitted: Fitted<T>) -> anyhow::Result<Clustering<f64>> {
        let Fitted { scored, rounds, passes, .. } = fitted;
        let mut all_labels = Vec::with_capacity(engine.rows());
        for batch in labels(engine) {
            all_labels.extend(batch?.into_iter().map(|label| label as usize));
        }
        let columns = Columns::unnamed(engine.dim());
        let stored = StoredModel::new(scored.centers.view(), columns, &self.space, self.prepared.means.clone());
        let model = Model { stored };
        Ok(Clustering {
            centers: model.centers(),
            labels: all_labels,
            sizes: scored.sizes,
            cost: self.space.cost(scored.cost),
            rounds,
            passes: passes.map(|passes| passes.count),
            converged: passes.map(|passes| passes.is_converged),
            model,
        })
    }
}
