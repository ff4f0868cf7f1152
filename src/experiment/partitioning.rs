//! The random choices that an experiment makes about its machines: the clusters by which rows are dealt to them, and
//! which of them are lost.

use anyhow::{Result, ensure};

use crate::cluster::{Labelling, Prepared, score};
use crate::engine::Shares;
use crate::engine::requests::{Labels, Peek};
use crate::hosts::Shuffle;
use crate::kernel::Real;
use crate::kmeans::BlackBox;
use crate::random::Stream;

/// The clusters only have to be plausible, so they come from a small sample.
const SAMPLED_ROWS_PER_CENTER: usize = 100;
/// These stand where a run's streams have the repetition and the exchange, so that no run shares their draws.
const CLUSTERS_KEY: usize = usize::MAX - 2;
const LOSS_KEY: u64 = u64::MAX;

/// Each stored row's cluster, among k that the standard black box finds in a uniform sample. `skipped` are the rows of
/// the input that were never stored. A row that the preparation drops is put in the first cluster.
pub fn clusters<T: Real>(data: &Prepared, skipped: &[usize], k: usize, seed: u64) -> Result<Vec<u32>> {
    let mut engine = data.begin::<T>(seed, CLUSTERS_KEY)?;
    let draw = engine.draw_from_all(SAMPLED_ROWS_PER_CENTER * k);
    let sample = engine.ask(&Peek(draw))?.into_matrix();
    let centers = engine.cluster(BlackBox::Kmeans, sample.view(), None, k)?;
    score(&mut engine, centers.into(), Labelling { keeps_labels: true, is_approximate: false })?;
    let mut labels = engine.ask(&Labels(0..data.rows()))?.into_iter();
    let stored = (0..data.rows() + data.dropped.len()).filter(|row| skipped.binary_search(row).is_err());
    Ok(stored.map(|row| data.dropped.binary_search(&row).err().and_then(|_| labels.next()).unwrap_or(0)).collect())
}

/// The shares with `count` machines lost. A repetition loses the same ones for every algorithm, and a larger count
/// loses those and more.
pub fn losing(shares: &Shares, count: usize, seed: u64, repetition: usize) -> Result<Shares> {
    let order = Shuffle::new(shares.machines(), Stream::new([seed, repetition as u64, LOSS_KEY, 0]).bits());
    let left = shares.losing(&(0..count).map(|position| order.row_at(position)).collect::<Vec<_>>());
    ensure!(left.total_rows() > 0, "the {count} lost machines hold all the rows; lose fewer, or use fewer machines");
    Ok(left)
}
