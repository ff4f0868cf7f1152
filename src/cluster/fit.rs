//! Running an algorithm to exactly k clusters, and scoring and labelling all rows.

use anyhow::Result;

use crate::algorithms::Algorithm;
use crate::engine::Engine;
use crate::engine::requests::{Labels, NewCenters, Oversample, Quota, Score};
use crate::kernel::{Matrix, Real};

/// Labels cross to the coordinator this many at a time, so that it never holds them all.
const LABEL_BATCH: usize = 1 << 20;

/// Centers, scored on all rows.
pub struct Scored<T> {
    pub centers: Matrix<T>,
    pub sizes: Vec<usize>,
    pub cost: f64,
}

pub fn score<T: Real>(engine: &mut Engine<T>, centers: Matrix<T>, keep_labels: bool) -> Result<Scored<T>> {
    let request = Score { centers, keep_labels };
    let weights = engine.ask(&request)?;
    Ok(Scored { centers: request.centers, sizes: weights.counts, cost: weights.cost })
}

/// Runs the algorithm, and sees to it that there are k clusters and none is empty, unless the data
/// has fewer distinct points.
pub fn fit<T: Real>(engine: &mut Engine<T>, algorithm: Algorithm, k: usize, keep_labels: bool) -> Result<Scored<T>> {
    if let Some(distances) = algorithm.distances(engine.rows(), engine.dim(), k) {
        engine.monitor().expect(distances as u64 + engine.rows() as u64 * k as u64);
    }
    let mut centers = algorithm.run(engine, k)?.centers;
    // A center drawn below sits on a point of its own for good, so this ends within k turns.
    loop {
        let scored = score(engine, centers, keep_labels)?;
        centers = scored.centers.view().gather((0..scored.sizes.len()).filter(|&cell| scored.sizes[cell] > 0));
        let is_tidy = centers.len() == scored.centers.len();
        if is_tidy && (centers.len() == k || scored.cost == 0.0) {
            return Ok(scored);
        }
        if scored.cost > 0.0 {
            let quota = Quota::Exactly(k - centers.len());
            let drawn = engine.ask(&Oversample { new: NewCenters { centers: centers.clone(), earlier: 0 }, quota })?;
            if is_tidy && drawn.points.is_empty() {
                return Ok(scored);
            }
            centers.push(drawn.points.values());
        }
    }
}

/// The labels that the last scoring kept, in row order and a batch at a time.
pub fn labels<T: Real>(engine: &mut Engine<T>) -> impl Iterator<Item = Result<Vec<u32>>> {
    (0..engine.rows())
        .step_by(LABEL_BATCH)
        .map(|start| engine.detour(|engine| engine.ask(&Labels(start..start + LABEL_BATCH))))
}
