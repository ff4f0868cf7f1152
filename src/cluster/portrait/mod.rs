//! What the clusters look like, for a report or a warning.

mod plane;
mod sparse;
mod traits;

use anyhow::Result;

use super::model::Model;
use super::prepare::Prepared;
use super::score::{Scored, sample};
use super::shard::Space;
use crate::algorithms::label_beyond;
use crate::engine::Engine;
use crate::engine::requests::{Clusters, ColumnMoments, Profile, SparseMoments};
use crate::kernel::{Metric, PointSet, Real, with_real};
use crate::kmeans::Weighted;
use crate::monitor::Phase;
pub use plane::Plane;
use traits::{Trait, traits};

const PICTURED_ROWS: usize = 4000;
/// A column dominates if it holds this share of the variance.
const DOMINANT: f64 = 0.95;
/// The variance within the clusters is shared among the columns as in a sample of this size.
const VARIANCE_ROWS: usize = 256;

pub struct Portrait {
    pub clusters: Vec<ClusterPortrait>,
    pub plane: Plane,
    /// Some rows' places in the plane, each with its cluster.
    pub dots: Vec<([f64; 2], usize)>,
    /// The places of those of them that are outliers.
    pub outlying_dots: Vec<[f64; 2]>,
    /// How many of all the rows are outliers, and the distance beyond which they lie.
    pub outliers: Option<(usize, f64)>,
    pub cost: f64,
    pub is_weighted: bool,
    /// Whether the traits are those of sparse rows: the strongest terms.
    pub is_sparse: bool,
}

pub struct ClusterPortrait {
    pub rows: usize,
    /// Its share of the total weight.
    pub share: f64,
    /// Its rows' mean distance to the center.
    pub spread: f64,
    /// The center's place in the plane.
    pub place: [f64; 2],
    /// The columns in which it differs most from the whole, from the most down.
    pub traits: Vec<Trait>,
}

impl Prepared<'_> {
    /// These rows must have been prepared for the model, or be those that it was fitted on. The seed picks
    /// the rows that are drawn. `known` are the clusters of a fit whose rows are not simply at their nearest centers.
    pub fn portrait(&self, model: &Model, seed: u64, known: Option<Clusters>) -> Result<Portrait> {
        self.monitor.begin(Phase::Describing);
        with_real!(model.precision, |T| Portrait::new(&mut self.begin::<T>(seed, 0)?, model, self.space(), known))
    }
}

impl Portrait {
    fn new<T: Real>(engine: &mut Engine<T>, model: &Model, space: &Space, known: Option<Clusters>) -> Result<Self> {
        let (centers, sample) = (&model.working_centers(), sample(engine, PICTURED_ROWS)?);
        let (weights, tally) = (&vec![1.0; sample.len()], engine.coordinator().1);
        let (labels, squares) = Weighted { points: &sample, weights, metric: space.metric, tally }.nearest(centers);
        let mut found = match (known, model.outlier_threshold) {
            (Some(known), _) => known,
            (None, Some(threshold)) => label_beyond(engine, centers, threshold)?,
            (None, None) => engine.ask(&Profile(centers.clone()))?,
        };
        let cost = space.cost(engine.in_given_weights(found.sums.cost()));
        let mut means = centers.converted::<f64>();
        found.sums.recenter_all(&mut means, Metric::Euclidean);
        let own_means = space.to_data_units(means.clone());

        // A center of length 1 would be drawn outside its own cluster, so the mean of its rows is drawn instead.
        let drawn = if space.metric == Metric::Cosine { means.clone() } else { centers.converted() };
        let (traits, (plane, [dots, places])) = if engine.is_sparse() {
            let used = engine.ask(&SparseMoments)?;
            (sparse::strongest_terms(&means, &own_means, &used), sparse::project(sample.converted(), drawn, &used))
        } else {
            let (columns, means, own_means) =
                (engine.ask(&ColumnMoments)?.0, means.into_dense(), own_means.into_dense());
            let traits = (0..means.len()).map(|cell| traits(means.row(cell), own_means.row(cell), &columns)).collect();
            (traits, Plane::project(sample.converted().into_dense(), drawn.into_dense(), space))
        };
        let total: f64 = found.sums.weights().iter().sum();
        let cluster = |((cell, &weight), traits): ((usize, &f64), Vec<Trait>)| ClusterPortrait {
            rows: found.each[cell].rows,
            share: weight / total,
            spread: if weight > 0.0 { space.shown_length(found.each[cell].distance / weight) } else { 0.0 },
            place: places[cell],
            traits,
        };
        let is_outlier = |dot: &usize| model.outlier_threshold.is_some_and(|threshold| squares[*dot] > threshold);
        let (outlying, others): (Vec<usize>, Vec<usize>) = (0..dots.len()).partition(is_outlier);
        let clustered: usize = found.each.iter().map(|cluster| cluster.rows).sum();
        Ok(Self {
            clusters: found.sums.weights().iter().enumerate().zip(traits).map(cluster).collect(),
            plane,
            dots: others.into_iter().map(|dot| (dots[dot], labels[dot] as usize)).collect(),
            outlying_dots: outlying.into_iter().map(|dot| dots[dot]).collect(),
            outliers: model.outlier_distance().map(|distance| (engine.rows() - clustered, distance)),
            cost,
            is_weighted: engine.is_weighted(),
            is_sparse: engine.is_sparse(),
        })
    }
}

/// The column that holds nearly all the variance, if one of several does, and its share.
///
/// Dense centers and the cost give the variance between the clusters and within them, so that takes no pass.
pub fn dominant_column<T: Real>(engine: &mut Engine<T>, scored: &Scored<T>) -> Result<Option<(usize, f64)>> {
    let PointSet::Dense(centers) = &scored.centers else {
        let used = engine.unrecorded(|engine| engine.ask(&SparseMoments))?;
        return Ok(sparse::widest_column(&used).filter(|&(_, share)| share >= DOMINANT));
    };
    let centers = centers.view();
    let add_squares = |squares: &mut [f64], weight: f64, a: &[T], b: &[f64]| {
        squares.iter_mut().zip(a).zip(b).for_each(|((sum, a), b)| *sum += weight * (a.to_f64() - b).powi(2));
    };
    let sample = sample(engine, VARIANCE_ROWS)?.into_dense();
    let (labels, distances) = engine.nearest(sample.view(), centers);
    let sampled_cost: f64 = distances.iter().sum();
    let mut squares = vec![0.0; centers.dim()];
    if sampled_cost > 0.0 {
        for (row, label) in sample.view().iter().zip(labels) {
            let center = centers.block(label as usize, 1).to_f64();
            add_squares(&mut squares, scored.cost / sampled_cost, row, center.values());
        }
    }
    let middle = centers.weighted_mean(&scored.weights);
    centers
        .iter()
        .zip(&scored.weights)
        .for_each(|(center, &weight)| add_squares(&mut squares, weight, center, &middle));
    let total = squares.iter().sum::<f64>() + if sampled_cost > 0.0 { 0.0 } else { scored.cost };
    let shares = squares.iter().map(|square| square / total);
    Ok(shares.enumerate().find(|&(_, share)| share >= DOMINANT).filter(|_| centers.dim() > 1))
}
