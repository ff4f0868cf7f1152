//! Measuring centers on all the rows, and taking a sample of them. No algorithm is charged for either.

use anyhow::Result;

use super::approximation::{self, Approximation};
use crate::engine::Engine;
use crate::engine::requests::{Clusters, Peek, PeekSparse, Score};
use crate::kernel::{PointSet, Real};

/// A sample holds at most this many values, unless that would be fewer than `FEWEST_SAMPLED_ROWS` rows.
const SAMPLED_VALUES: usize = 1 << 22;
const FEWEST_SAMPLED_ROWS: usize = 200;

/// How the rows are to be labelled.
#[derive(Clone, Copy, Default)]
pub struct Labelling {
    /// Whether each machine keeps the labels of its rows for later requests.
    pub keeps_labels: bool,
    /// Whether a few rows may get a center that is not their nearest.
    pub is_approximate: bool,
}

impl Labelling {
    pub fn exact(self) -> Self {
        Self { is_approximate: false, ..self }
    }
}

/// Centers, scored on all rows.
pub struct Scored<T> {
    pub centers: PointSet<T>,
    pub sizes: Vec<usize>,
    /// A cluster of weight 0 counts as empty.
    pub weights: Vec<f64>,
    /// The weighted sum of the squared distances.
    pub cost: f64,
    /// The share of the labels that are exact, as measured on a sample. It is 1 if none was approximated.
    pub exact_share: f64,
    /// The clusters, if the rows are not simply at their nearest centers. The machines then keep the labels in any
    /// case.
    pub constrained: Option<Clusters>,
}

impl<T: Real> Scored<T> {
    pub fn of_kept_labels(engine: &Engine<T>, centers: PointSet<T>, clusters: Clusters) -> Self {
        Self {
            centers,
            sizes: clusters.each.iter().map(|cluster| cluster.rows).collect(),
            weights: clusters.sums.weights().iter().map(|&weight| engine.in_given_weights(weight)).collect(),
            cost: engine.in_given_weights(clusters.sums.cost()),
            exact_share: 1.0,
            constrained: Some(clusters),
        }
    }
}

pub fn score<T: Real>(engine: &mut Engine<T>, centers: PointSet<T>, labelling: Labelling) -> Result<Scored<T>> {
    let mut approximation = None;
    if let PointSet::Dense(centers) = &centers
        && labelling.is_approximate
        && Approximation::may_pay(centers.view(), engine.rows())
    {
        let sample = sample(engine, approximation::SAMPLED_ROWS)?.into_dense();
        approximation = Approximation::new(centers.view(), sample.view());
    }
    let (groups, exact_share) = approximation.map_or((None, 1.0), |found| (Some(found.groups), found.exact_share));
    let request = Score { centers, keep_labels: labelling.keeps_labels, groups };
    let (weights, counts) = engine.ask(&request)?;
    Ok(Scored {
        centers: request.centers,
        sizes: counts.as_ref().unwrap_or(&weights).by_center().into_iter().map(|count| count as usize).collect(),
        weights: weights.by_center().into_iter().map(|weight| engine.in_given_weights(weight)).collect(),
        cost: engine.in_given_weights(weights.cost),
        exact_share,
        constrained: None,
    })
}

/// Up to `most` rows, drawn by weight. It leaves the run as it was.
pub fn sample<T: Real>(engine: &mut Engine<T>, most: usize) -> Result<PointSet<T>> {
    engine.unrecorded(|engine| {
        let draw = engine.draw_from_all(most.min((SAMPLED_VALUES / engine.row_length()).max(FEWEST_SAMPLED_ROWS)));
        Ok(if engine.is_sparse() {
            engine.ask(&PeekSparse(draw))?.into()
        } else {
            engine.ask(&Peek(draw))?.into_matrix().into()
        })
    })
}
