//! Choosing the outliers among all the rows, exactly, for given centers.

use anyhow::{Context, Result};

use crate::engine::Engine;
use crate::engine::requests::{Change, Clusters, Rank, RankRows, Relabel, SplitBucket};
use crate::kernel::{PointSet, Real};

/// A bucket with up to this many rows is split into single rows. A larger one is split into 2^`SPLIT_BITS`.
const LISTED_ROWS: usize = 1 << 17;
const SPLIT_BITS: u32 = 10;

/// The farthest rows become outliers while their weight fits in `budget`, which must be below that of all the rows.
/// Returns the clusters of the others, and the squared distance of the farthest of those.
///
/// It takes three exchanges, and more only for a large bucket and if the run has them.
pub fn trim<T: Real>(engine: &mut Engine<T>, centers: &PointSet<T>, mut budget: f64) -> Result<(Clusters, f64)> {
    let mut histogram = engine.ask(&RankRows(centers.clone()))?;
    let cut = loop {
        let mut buckets = histogram.0.into_values();
        let mut bucket = buckets.next().context("there are no rows")?;
        // A bucket's parts may fit by rounding where their sum did not, so the last is never passed.
        for next in buckets {
            if bucket.weight.0 > budget {
                break;
            }
            (budget, bucket) = (budget - bucket.weight.0, next);
        }
        if bucket.rows == 1 || bucket.first_weight.0 > budget {
            break bucket.first;
        }
        let bits = if bucket.rows <= LISTED_ROWS || engine.exchanges_left() <= 2 { u128::BITS } else { SPLIT_BITS };
        histogram = engine.ask(&SplitBucket { ranks: bucket.first..=bucket.last, bits })?;
    };
    Ok((engine.ask(&Relabel { centers: centers.clone(), change: Change::Cut(cut) })?, cut.square()))
}

/// Labels the rows, with those beyond this squared distance as outliers.
pub fn label_beyond<T: Real>(engine: &mut Engine<T>, centers: &PointSet<T>, threshold: f64) -> Result<Clusters> {
    engine.ask(&RankRows(centers.clone()))?;
    engine.ask(&Relabel { centers: centers.clone(), change: Change::Cut(Rank::new(threshold, 0)) })
}
