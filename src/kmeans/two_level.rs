//! Grouping the centers for a search in two levels, where a trial on some rows shows that it pays.

use super::problem::{Assignment, Tally};
use crate::kernel::{Groups, Real, View, missed_share};

/// Two levels are used if they leave less than this share of the work.
const MOST_WORK: f64 = 0.7;
/// The probes are chosen by integer products, which may be too coarse for the data. That shows if they miss this much
/// more than they should, as a share of the rows.
const EXTRA_MISSED: f64 = 0.05;

/// Groups whose probes give all but the share `missed` of some trial rows their `wanted` center. Different values
/// of `variant` give different groups.
pub fn group<T: Real>(
    centers: View<T>,
    variant: usize,
    rows: View<T>,
    wanted: &[u32],
    missed: f64,
    tally: &Tally,
) -> Option<Groups<T>> {
    let mut groups = Groups::new(centers, variant, &|points, means| Assignment::new(points, means, tally).labels);
    groups.calibrate(rows, wanted, missed);
    let really_missed = missed_share(&groups, centers, rows, wanted);
    (groups.work() < MOST_WORK && really_missed < missed + EXTRA_MISSED).then_some(groups)
}

/// Lets the groups follow centers that have moved a little, or changed in number.
pub fn regroup<T: Real>(groups: &mut Groups<T>, centers: View<T>, tally: &Tally) {
    groups.follow(centers, &|points, means| Assignment::new(points, means, tally).labels);
}
