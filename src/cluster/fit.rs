//! Running an algorithm to exactly k clusters, and scoring and labelling all rows.

use std::ops::Range;

use anyhow::Result;

use crate::algorithms::Algorithm;
use crate::engine::Engine;
use crate::engine::requests::{Assignments, Labels, NewCenters, Oversample, Peek, Quota, Score};
use crate::kernel::{Matrix, Real};

/// Labels cross to the coordinator this many at a time, so that it never holds them all.
const LABEL_BATCH: usize = 1 << 20;
/// A look at the data takes at most so many values, unless that leaves fewer than so many rows.
const PEEKED_VALUES: usize = 1 << 22;
const FEWEST_PEEKED_ROWS: usize = 200;

/// Centers, scored on all rows.
pub struct Scored<T> {
    pub centers: Matrix<T>,
    pub sizes: Vec<usize>,
    /// A cluster of weight 0 counts as empty.
    pub weights: Vec<f64>,
    /// The weighted sum of the squared distances.
    pub cost: f64,
}

pub fn score<T: Real>(engine: &mut Engine<T>, centers: Matrix<T>, keep_labels: bool) -> Result<Scored<T>> {
    let request = Score { centers, keep_labels };
    let (weights, counts) = engine.ask(&request)?;
    Ok(Scored {
        centers: request.centers,
        sizes: counts.as_ref().unwrap_or(&weights).by_center().into_iter().map(|count| count as usize).collect(),
        weights: weights.by_center().into_iter().map(|weight| engine.in_given_weights(weight)).collect(),
        cost: engine.in_given_weights(weights.cost),
    })
}

/// Up to so many rows, drawn by their cost at these centers. The machines lose any labels that they kept.
pub fn costly_rows<T: Real>(engine: &mut Engine<T>, centers: Matrix<T>, count: usize) -> Result<Matrix<T>> {
    Ok(engine.ask(&Oversample { new: NewCenters { centers, earlier: 0 }, quota: Quota::Exactly(count) })?.points)
}

/// A sample of up to so many rows, by weight. It leaves the run as it was.
pub fn peek<T: Real>(engine: &mut Engine<T>, most: usize) -> Result<Matrix<T>> {
    engine.detour(|engine| {
        let draw = engine.draw_from_all(most.min((PEEKED_VALUES / engine.dim()).max(FEWEST_PEEKED_ROWS)));
        Ok(engine.ask(&Peek(draw))?.into_matrix())
    })
}

/// Runs the algorithm, and sees to it that there are k clusters and none is empty, unless the data
/// has fewer distinct points.
pub fn fit<T: Real>(engine: &mut Engine<T>, algorithm: Algorithm, k: usize, keep_labels: bool) -> Result<Scored<T>> {
    if let Some(distances) = algorithm.distances(engine.counted_rows(), engine.dim(), k) {
        engine.monitor().expect(distances as u64 + engine.rows() as u64 * k as u64);
    }
    let mut centers = algorithm.run(engine, k)?.centers;
    // A center drawn below sits on a point of its own for good, so this ends within k turns.
    loop {
        let scored = score(engine, centers, keep_labels)?;
        centers = scored.centers.view().gather((0..scored.sizes.len()).filter(|&cell| scored.weights[cell] > 0.0));
        let is_tidy = centers.len() == scored.centers.len();
        if is_tidy && (centers.len() == k || scored.cost == 0.0) {
            return Ok(scored);
        }
        if scored.cost > 0.0 {
            let drawn = costly_rows(engine, centers.clone(), k - centers.len())?;
            if is_tidy && drawn.is_empty() {
                return Ok(scored);
            }
            centers.push(drawn.values());
        }
    }
}

/// Takes the rows' labels, in order and a batch at a time.
pub type LabelSink<'a> = &'a mut dyn FnMut(Vec<u32>);

/// The labels that the last scoring kept, in row order and a batch at a time.
pub fn labels<T: Real>(engine: &mut Engine<T>) -> impl Iterator<Item = Result<Vec<u32>>> {
    row_batches(engine.rows()).map(|rows| engine.detour(|engine| engine.ask(&Labels(rows))))
}

/// As [`labels`], each with the squared distance to its center.
pub fn assignments<T: Real>(
    engine: &mut Engine<T>,
    centers: &Matrix<T>,
) -> impl Iterator<Item = Result<Vec<(u32, f64)>>> {
    row_batches(engine.rows())
        .map(|rows| engine.detour(|engine| engine.ask(&Assignments { rows, centers: centers.clone() })))
}

fn row_batches(rows: usize) -> impl Iterator<Item = Range<usize>> {
    (0..rows).step_by(LABEL_BATCH).map(|start| start..start + LABEL_BATCH)
}
