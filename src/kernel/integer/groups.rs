//! Groups of nearby centers, for a search in two levels: a row is compared with the groups' means, and then only with
//! the centers of the nearest few groups. Vector indexes call this an inverted file, and those few groups the probes.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::kernel::matrix::{Matrix, View, batches, spaced};
use crate::kernel::metric::Metric;
use crate::kernel::passes::distance_table;
use crate::kernel::real::Real;
use crate::kernel::sums::CellSums;
use crate::order::least;

/// With fewer centers than this, the groups are too small to repay a visit.
const MIN_CENTERS: usize = 768;
/// In fewer dimensions, a tree serves, and a byte is too coarse to tell many centers apart.
const DIMENSIONS: RangeInclusive<usize> = 9..=16_384;
/// There are about `GROUPS_PER_ROOT` × √k groups, but with at least `LEAST_MEAN_SIZE` centers on average. Smaller
/// groups mean fewer products, but the visits to them take as much time as that saves.
const GROUPS_PER_ROOT: f64 = 2.0;
const LEAST_MEAN_SIZE: usize = 32;
/// The first means are fitted by so many Lloyd iterations, on at most so many centers for each group.
const ITERATIONS: usize = 3;
const FITTED_PER_GROUP: usize = 32;
/// A search should be given this many rows at once for each group, up to `MOST_ROWS`, so that its tiles are full.
const ROWS_PER_GROUP: usize = 16;
const MOST_ROWS: usize = 8192;
/// On embeddings, a row is compared with about this many times √k centers.
const USUAL_ROOTS: f64 = 14.0;
/// Visiting a group takes about as long as this many more centers would.
pub(super) const COST_OF_A_VISIT: usize = 12;

/// Finds each point's nearest among some means: `nearest(points, means)`. The caller knows whether it may use threads.
pub type Nearest<'a, T> = &'a dyn Fn(View<T>, View<T>) -> Vec<u32>;

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Groups<T> {
    pub(super) means: Matrix<T>,
    /// Each center's group. No group is empty.
    pub(super) labels: Vec<u32>,
    /// A row probes its two nearest groups, and all whose squared distance is within this factor of the nearest's. So
    /// a row that lies between many groups probes many.
    pub(super) reach: f32,
    /// The work of searching a row, as a share of comparing it with every center.
    work: f64,
}

impl<T: Real> Groups<T> {
    /// Whether two levels can pay for `k` centers in so many dimensions.
    pub fn suit(k: usize, dim: usize) -> bool {
        k >= MIN_CENTERS && DIMENSIONS.contains(&dim)
    }

    /// A guess at [`Self::work`], for a progress bar.
    pub fn usual_work(k: usize, dim: usize) -> f64 {
        if Self::suit(k, dim) { USUAL_ROOTS / (k as f64).sqrt() } else { 1.0 }
    }

    /// Different values of `variant` give different groups. They must be calibrated before they are searched.
    pub fn new(centers: View<T>, variant: usize, nearest: Nearest<T>) -> Self {
        let k = centers.len();
        let count = ((GROUPS_PER_ROOT * (k as f64).sqrt()) as usize).min(k.div_ceil(LEAST_MEAN_SIZE));
        let spaced = |count: usize| centers.gather(spaced(count, k).map(|center| (center + variant) % k));
        let mut groups = Self { means: spaced(count), labels: Vec::new(), reach: 1.0, work: 1.0 };
        let fitted = spaced(FITTED_PER_GROUP * count);
        (0..ITERATIONS).for_each(|_| groups.follow(fitted.view(), nearest));
        groups.follow(centers, nearest);
        groups
    }

    /// Regroups centers that have moved, or changed in number, by one Lloyd iteration.
    pub fn follow(&mut self, centers: View<T>, nearest: Nearest<T>) {
        let labels = nearest(centers, self.means.view());
        let mut sums = CellSums::new(self.means.len(), self.means.dim());
        sums.add_rows(centers.into(), self.means.view(), &labels, None);
        sums.recenter_all(&mut self.means, Metric::Euclidean);
        let kept: Vec<usize> = (0..self.means.len()).filter(|&group| sums.weights[group] > 0.0).collect();
        let mut numbers = vec![0; self.means.len()];
        kept.iter().zip(0..).for_each(|(&group, number)| numbers[group] = number);
        self.labels = labels.into_iter().map(|group| numbers[group as usize]).collect();
        self.means = self.means.view().gather(kept);
    }

    /// Sets the least reach at which all but the share `missed` of these rows probe the group of their `wanted` center.
    pub fn calibrate(&mut self, rows: View<T>, wanted: &[u32], missed: f64) {
        let count = self.means.len();
        let mut reaches = Vec::with_capacity(rows.len() * count);
        for rows in batches(0..rows.len(), count).map(|batch| rows.slice(batch)) {
            let mut table = vec![T::default(); rows.len() * count];
            distance_table(self.means.view().into(), rows, &mut table);
            reaches.extend(table.chunks(count).flat_map(reaches_needed));
        }
        let of_wanted = |(all, &center): (&[f32], &u32)| f64::from(all[self.labels[center as usize] as usize]);
        let needed: Vec<f64> = reaches.chunks(count).zip(wanted).map(of_wanted).collect();
        let served = least(&needed, needed.len() - (missed * needed.len() as f64) as usize);
        let reach = served.last().map_or(1.0, |&row| needed[row] as f32);
        let sizes = self.sizes();
        let probed = reaches.iter().zip(sizes.iter().cycle()).filter(|&(&needed, _)| needed <= reach);
        let compared: usize = probed.map(|(_, size)| size + COST_OF_A_VISIT).sum();
        self.reach = reach;
        self.work = (count as f64 + compared as f64 / rows.len().max(1) as f64) / self.labels.len() as f64;
    }

    /// The work of searching a row, as a share of comparing it with every center.
    pub fn work(&self) -> f64 {
        self.work
    }

    /// How many of `rows` rows to search at once. That makes an even number of equal pieces, for threads to share.
    pub fn piece_size(&self, rows: usize) -> usize {
        piece_size(self.means.len(), rows)
    }

    pub(super) fn sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.means.len()];
        self.labels.iter().for_each(|&group| sizes[group as usize] += 1);
        sizes
    }
}

pub(super) fn piece_size(groups: usize, rows: usize) -> usize {
    let pieces = rows.div_ceil((ROWS_PER_GROUP * groups).min(MOST_ROWS)).next_multiple_of(2);
    rows.div_ceil(pieces.max(1)).max(1)
}

/// For each group, the least reach at which a row with these squared distances to the means probes it.
fn reaches_needed<T: Real>(distances: &[T]) -> impl Iterator<Item = f32> {
    /// Keeps the reach finite for a row that lies on a mean.
    const LONGEST: f64 = 1e6;
    let two_least =
        |[least, second]: [T; 2], &distance: &T| [least.lesser(distance), second.lesser(least.greater(distance))];
    let [least, second] = distances.iter().fold([T::INFINITY; 2], two_least);
    let needed = move |&distance: &T| if distance <= second { 1.0 } else { distance.to_f64() / least.to_f64() };
    distances.iter().map(needed).map(|reach| reach.min(LONGEST) as f32)
}
