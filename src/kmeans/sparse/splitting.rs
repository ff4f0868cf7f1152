//! Adding clusters, by cutting the present ones along single columns.
//!
//! In text, a row says little about where a good cluster lies, so seeding on rows does badly. A term that many of a
//! cluster's rows share says much more.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::partition::Partition;
use super::problem::SparseProblem;
use crate::kernel::{ColumnMap, Real};
use crate::order::{by_label, least};
use crate::parallel;
use crate::random::Stream;

const MOST_PARTS: usize = 8;

/// Rows of one cluster that could become a cluster of their own.
#[derive(Clone, Copy)]
enum Cut {
    /// Those that have the column, with a value above, or else below, the cluster's mean.
    Along { column: u32, mean: f64, is_above: bool },
    /// One row that is far away in many columns at once.
    Row(usize),
}

/// One column's totals within one cluster.
#[derive(Clone, Copy, Default)]
struct ColumnTotals {
    is_seen: bool,
    mean: f64,
    /// Below and above the mean: the weight of the rows, and the weighted sum of their offsets from it.
    sides: [[f64; 2]; 2],
}

/// New labels, with up to `count` more clusters. Each cut's gain is multiplied by a random factor from 1 to
/// 1 + `noise`, so that a cut which has failed is not tried again and again.
pub fn split<U: Real>(partition: &Partition<U>, count: usize, noise: f64, stream: &mut Stream) -> Vec<u32> {
    let (problem, k) = (partition.problem, partition.k());
    let (order, starts) = by_label(&partition.labels, k);
    let members = |cluster: usize| &order[starts[cluster]..starts[cluster + 1]];
    let seed = stream.bits();
    let best_among = |clusters: Range<usize>| {
        let mut scratch = vec![ColumnTotals::default(); problem.points.dim()];
        let (mut cuts, mut keys, mut bar) = (Vec::new(), Vec::new(), 0.0);
        for cluster in clusters.filter(|&cluster| members(cluster).len() > 1) {
            let mut offered = 0;
            find_cuts(problem, members(cluster), &mut scratch, &mut |cut, gain| {
                offered += 1;
                if gain * (1.0 + noise) > bar {
                    // A hash stands for the random number, so that it does not depend on which thread has the cluster.
                    let hash = xxh3_64_with_seed(bytemuck::cast_slice(&[cluster as u64, offered]), seed);
                    cuts.push((cluster, cut));
                    keys.push(-gain * (1.0 + noise * (hash as f64 / u64::MAX as f64)));
                }
            });
            // There are about as many cuts as values, so only the best so far are kept.
            if cuts.len() > 4 * count {
                (cuts, keys) = least(&keys, count).into_iter().map(|place| (cuts[place], keys[place])).unzip();
                bar = -keys[count - 1];
            }
        }
        cuts.into_iter().zip(keys).collect::<Vec<_>>()
    };
    // Each part has about as many rows, and a scratch array of its own.
    let parts = rayon::current_num_threads().min(MOST_PARTS);
    let first = |part: usize| starts[..k].partition_point(|&start| start * parts < part * problem.len());
    let best = parallel::map((0..parts).map(|part| first(part)..first(part + 1)), best_among);
    let (cuts, keys): (Vec<(usize, Cut)>, Vec<f64>) = best.into_iter().flatten().unzip();

    let mut chosen = vec![Vec::new(); k];
    (k as u32..).zip(least(&keys, count)).for_each(|(label, place)| chosen[cuts[place].0].push((cuts[place].1, label)));
    let mut labels = partition.labels.clone();
    for (cluster, cuts) in chosen.iter().enumerate().filter(|(_, cuts)| !cuts.is_empty()) {
        make_cuts(problem, members(cluster), cuts, &mut labels);
    }
    labels
}

/// Offers each cut of a cluster with a lower bound on its gain: what it would gain in its own column alone.
fn find_cuts<U: Real>(
    problem: &SparseProblem<U>,
    rows: &[usize],
    scratch: &mut [ColumnTotals],
    offer: &mut dyn FnMut(Cut, f64),
) {
    let total: f64 = rows.iter().map(|&row| problem.weights[row]).sum();
    let mut seen = Vec::new();
    for &row in rows {
        let share = problem.weights[row] / total;
        for (column, value) in problem.points.row(row).iter() {
            let totals = &mut scratch[column as usize];
            if !std::mem::replace(&mut totals.is_seen, true) {
                seen.push(column);
            }
            totals.mean += share * value;
        }
    }
    let squared_mean: f64 = seen.iter().map(|&column| scratch[column as usize].mean.powi(2)).sum();
    let (mut farthest, mut largest) = (rows[0], 0.0);
    for &row in rows {
        let (weight, mut distance) = (problem.weights[row], squared_mean + problem.squared_lengths[row]);
        for (column, value) in problem.points.row(row).iter() {
            let ColumnTotals { mean, sides, .. } = &mut scratch[column as usize];
            let side = &mut sides[usize::from(value > *mean)];
            *side = [side[0] + weight, side[1] + weight * (value - *mean)];
            distance -= 2.0 * value * *mean;
        }
        if weight * distance > largest {
            (farthest, largest) = (row, weight * distance);
        }
    }
    offer(Cut::Row(farthest), largest);
    for column in seen {
        let ColumnTotals { mean, sides, .. } = std::mem::take(&mut scratch[column as usize]);
        for (is_above, [weight, offsets]) in [false, true].into_iter().zip(sides) {
            if weight > 0.0 && weight < total {
                offer(Cut::Along { column, mean, is_above }, offsets * (offsets / weight) * (total / (total - weight)));
            }
        }
    }
}

/// Gives each row the label of the first cut that takes it.
fn make_cuts<U: Real>(problem: &SparseProblem<U>, rows: &[usize], cuts: &[(Cut, u32)], labels: &mut [u32]) {
    let mut by_column: ColumnMap<Vec<(f64, bool, u32)>> = ColumnMap::default();
    for &(cut, label) in cuts {
        if let Cut::Along { column, mean, is_above } = cut {
            by_column.entry(column).or_default().push((mean, is_above, label));
        }
    }
    for &row in rows {
        let taking = problem.points.row(row).iter().flat_map(|(column, value)| {
            let cuts = by_column.get(&column).into_iter().flatten();
            cuts.filter(move |&&(mean, is_above, _)| (value > mean) == is_above).map(|&(.., label)| label)
        });
        labels[row] = taking.min().unwrap_or(labels[row]);
    }
    for &(cut, label) in cuts {
        if let Cut::Row(row) = cut {
            labels[row] = label;
        }
    }
}
