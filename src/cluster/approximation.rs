//! Approximate labels: a row gets its nearest center among a few groups, without the proof that no other is nearer.

use crate::kernel::{Finder, Groups, Real, View};
use crate::kmeans::{self, Assignment, Tally};

/// Half of these rows set how many groups are probed, and the other half measure the result.
pub const SAMPLED_ROWS: usize = 8192;
/// The share of the labels that may be wrong. It leaves room for the error of so small a sample, to stay under 1%.
const MISSED: f64 = 0.004;
/// The sample is labelled exactly, so approximating pays only with at least this many rows.
const FEWEST_ROWS: usize = 4 * SAMPLED_ROWS;
/// With fewer centers, the groups that are probed would hold most of them.
const FEWEST_CENTERS: usize = 2048;

pub struct Approximation<T> {
    pub groups: Groups<T>,
    /// The share of the measuring rows that get their exact label.
    pub exact_share: f64,
}

impl<T: Real> Approximation<T> {
    /// If not, the labels are exact.
    pub fn may_pay(centers: View<T>, rows: usize) -> bool {
        rows >= FEWEST_ROWS && centers.len() >= FEWEST_CENTERS && Groups::<T>::suit(centers.len(), centers.dim())
    }

    /// `None` if rows like those of the sample would have to probe most of the groups.
    pub fn new(centers: View<T>, sample: View<T>) -> Option<Self> {
        let tally = Tally::default();
        let [setting, measuring] = [0, 1].map(|first| sample.gather((first..sample.len()).step_by(2)));
        if measuring.is_empty() {
            return None;
        }
        let exact = Assignment::new(sample, centers, &tally);
        let wanted: Vec<u32> = exact.labels.iter().copied().step_by(2).collect();
        let groups = kmeans::group(centers, 0, setting.view(), &wanted, MISSED, &tally)?;
        let found = Finder::within_reach(centers, &groups).labels(measuring.view());
        let right = found.iter().zip(exact.labels.iter().skip(1).step_by(2)).filter(|(found, exact)| found == exact);
        Some(Self { exact_share: right.count() as f64 / measuring.len() as f64, groups })
    }
}
