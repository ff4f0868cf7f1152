//! Removing the clusters whose rows would lose least by going elsewhere.

use super::partition::Partition;
use crate::kernel::Real;
use crate::order::ascending;

/// New labels, with at least one and up to `count` fewer clusters. There must be more than `count`.
pub fn dissolve<U: Real>(mut partition: Partition<U>, count: usize) -> Vec<u32> {
    let (k, weights) = (partition.k(), partition.problem.weights);
    let rows: Vec<usize> = (0..weights.len()).collect();
    let alternatives = partition.alternatives(&rows, false);
    let mut losses: Vec<f64> = partition.costs().iter().map(|cost| -cost).collect();
    // The cluster that would take most of each one's weight, by the majority vote of Boyer and Moore (1991).
    let mut heirs = vec![(0, 0.0); k];
    for ((&label, &weight), alternative) in partition.labels.iter().zip(weights).zip(&alternatives) {
        let Some((other, cost)) = *alternative else { continue };
        losses[label as usize] += weight * cost;
        let (heir, lead) = &mut heirs[label as usize];
        *lead += if *heir == other { weight } else { -weight };
        if *lead < 0.0 {
            (*heir, *lead) = (other, -*lead);
        }
    }

    // Two clusters that share one topic are each cheap to lose, but only while the other stays.
    let (mut is_gone, mut is_needed) = (vec![false; k], vec![false; k]);
    let mut left = count;
    for cluster in ascending(&losses) {
        let heir = heirs[cluster].0;
        if left > 0 && !is_needed[cluster] && !is_gone[heir] {
            (is_gone[cluster], is_needed[heir], left) = (true, true, left - 1);
            partition.close(cluster);
        }
    }

    let orphans: Vec<usize> = rows.into_iter().filter(|&row| is_gone[partition.labels[row] as usize]).collect();
    let homes = partition.alternatives(&orphans, false);
    let mut labels = partition.labels;
    for (row, home) in orphans.into_iter().zip(homes) {
        labels[row] = home.map_or(heirs[labels[row] as usize].0, |(cluster, _)| cluster) as u32;
    }
    labels
}
