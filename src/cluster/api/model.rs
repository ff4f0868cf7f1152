//! A model, as the library's users hold it.

use std::fmt;
use std::sync::Arc;

use ndarray::{Array2, ArrayView2};

use super::float::Float;
use super::rows::Rows;
use crate::cluster::constraints::Bounds;
use crate::cluster::dataset::ArrayDataset;
use crate::cluster::error::Error;
use crate::cluster::model as stored;
use crate::cluster::portrait::Portrait;
use crate::cluster::predictor::{Destination, Predictor};
use crate::cluster::score::Labelling;
use crate::cluster::shard::{Missing, Shard};
use crate::kernel::Metric;
use crate::monitor::Unmonitored;

/// The label of a row that belongs to no cluster, because it is an outlier or [`Missing::Drop`] dropped it.
pub const NO_CLUSTER: usize = usize::MAX;

/// The command and Python give such a row the label −1.
pub(super) fn public_label(label: i32) -> usize {
    usize::try_from(label).unwrap_or(NO_CLUSTER)
}

/// All that is needed to label new rows. The program reads and writes the same models.
///
/// Its first prediction prepares a search over the centers, which later ones reuse, as do its clones.
#[derive(Clone)]
pub struct Model {
    pub(crate) predictor: Arc<Predictor>,
    missing: Option<Missing>,
    approximate_labels: bool,
    bounds: Bounds,
}

impl PartialEq for Model {
    fn eq(&self, other: &Self) -> bool {
        self.stored() == other.stored()
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.stored().fmt(out)
    }
}

/// The result of [`Model::predict`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// For each point, the number of its nearest center, or [`NO_CLUSTER`].
    pub labels: Vec<usize>,
    /// For each point, its distance to that center: Euclidean and not squared, or 1 − cos. A dropped row has NaN.
    pub distances: Vec<f64>,
    /// The cost of these points, without weights.
    pub cost: f64,
    /// Under [`Model::approximate_labels`], the share of the labels that are exact, as measured on a sample.
    pub exact_label_share: Option<f64>,
}

impl Model {
    pub(crate) fn new(stored: stored::Model) -> Self {
        Self {
            predictor: Arc::new(Predictor::new(stored)),
            missing: None,
            approximate_labels: false,
            bounds: Bounds::default(),
        }
    }

    pub(crate) fn stored(&self) -> &stored::Model {
        self.predictor.model()
    }

    /// Sets what `predict` and `report` do about a NaN or an infinity. By default they fill in the model's means if
    /// it has any, and else fail. This is no part of the stored model.
    #[must_use]
    pub fn missing(self, missing: Missing) -> Self {
        Self { missing: Some(missing), ..self }
    }

    /// Lets `predict` give a few points a center that is not their nearest, which is several times as fast with
    /// thousands of centers. This is no part of the stored model.
    #[must_use]
    pub fn approximate_labels(self, approximate_labels: bool) -> Self {
        Self { approximate_labels, ..self }
    }

    /// Has `predict` keep the clusters' sizes among the points of one call within these bounds, at the least cost. This
    /// is no part of the stored model.
    #[must_use]
    pub fn bounds(self, bounds: Bounds) -> Self {
        Self { bounds, ..self }
    }

    /// If it was fitted with outliers, the distance beyond which `predict` gives a point no cluster.
    pub fn outlier_distance(&self) -> Option<f64> {
        self.stored().outlier_distance()
    }

    /// One center to a row, in the data's own units.
    pub fn centers(&self) -> Array2<f64> {
        let centers = &self.stored().centers;
        Array2::from_shape_vec((centers.len(), centers.dim()), centers.clone().into_dense().into_values())
            .expect("a matrix has whole rows")
    }

    /// The same as lists of columns and values, without the zeros. For centers of very wide sparse rows, an array could
    /// be too large.
    pub fn sparse_centers(&self) -> Vec<Vec<(usize, f64)>> {
        let centers = &self.stored().centers;
        let without_zeros = |row: usize| centers.entries(row).into_iter().filter(|&(_, value)| value != 0.0).collect();
        (0..centers.len()).map(without_zeros).collect()
    }

    /// How it measures distances.
    pub fn metric(&self) -> Metric {
        self.stored().space().metric
    }

    /// Labels points that have the model's columns in its order. It computes in the type that it was trained in.
    ///
    /// # Errors
    ///
    /// If the array is empty or has other columns, or a value or a row is unusable.
    pub fn predict<T: Float>(&self, points: ArrayView2<T>) -> Result<Prediction, Error> {
        self.predict_rows(&Rows::of_array(T::erase(points)))
    }

    /// The same for sparse or narrow rows.
    ///
    /// # Errors
    ///
    /// As [`Self::predict`].
    pub fn predict_rows(&self, points: &Rows) -> Result<Prediction, Error> {
        points.with_shard(None, |shard| {
            if self.bounds.given().is_some() {
                return self.predict_within_bounds(shard);
            }
            let (mut labels, mut distances) = (vec![0; shard.points.len()], vec![0.0; shard.points.len()]);
            let to = Destination { labels: Some(&mut labels), distances: Some(&mut distances) };
            let (cost, exact_share) =
                self.predictor.label(shard, self.missing, self.approximate_labels, &Unmonitored, to)?;
            let (labels, exact_label_share) =
                (labels.into_iter().map(public_label).collect(), self.approximate_labels.then_some(exact_share));
            Ok(Prediction { labels, distances, cost, exact_label_share })
        })
    }

    fn predict_within_bounds(&self, shard: Shard) -> anyhow::Result<Prediction> {
        let mut dataset = ArrayDataset::new(shard);
        let data = self.stored().preprocessing(self.missing)?.prepare(&mut dataset, Arc::new(Unmonitored))?;
        let (predicted, mut machines) = data.score(self.stored(), Labelling::default(), self.bounds)?;
        let assignments = machines.assignments().collect::<anyhow::Result<Vec<_>>>()?.into_iter().flatten();
        let (labels, distances) =
            assignments.map(|(label, distance)| (public_label(label), distance.unwrap_or(f64::NAN))).unzip();
        Ok(Prediction {
            labels,
            distances,
            cost: predicted.cost,
            exact_label_share: self.approximate_labels.then_some(1.0),
        })
    }

    pub(crate) fn portrait(&self, points: &Rows, weights: Option<&[f64]>) -> Result<Portrait, Error> {
        points.with_shard(weights, |shard| {
            let preprocessing = self.stored().preprocessing(self.missing)?;
            preprocessing.prepare(&mut ArrayDataset::new(shard), Arc::new(Unmonitored))?.portrait(
                self.stored(),
                0,
                None,
            )
        })
    }

    /// The text of a model's file.
    pub fn to_json(&self) -> String {
        self.stored().to_json()
    }

    /// Reads what [`Model::to_json`] or the program wrote, in this release or an earlier one.
    ///
    /// # Errors
    ///
    /// [`Error::BadModel`], if the text is damaged or from a later release.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let stored = stored::Model::from_json(text.trim_start_matches('\u{feff}').as_bytes());
        stored.map(Self::new).map_err(|error| Error::BadModel(format!("{error:#}")))
    }
}
