//! A tree of boxes over many centers in few dimensions.
//!
//! The distance to a box is summed just as the distance to a center is, from gaps that are no larger.
//! Rounding keeps that order, so a box is never farther than a center in it, and skipping the boxes
//! beyond the best center so far cannot change a label.

use super::isa::Isa;
use super::matrix::{Rows, View};
use super::passes::Found;
use super::real::Real;

/// A node's boxes are measured together, a box to a lane.
const FAN: usize = 16;
/// Enough levels for as many centers as a label can number.
const MAX_LEVELS: usize = 8;
/// For each dimension from 1 up, the fewest centers at which the tree beats a scan of uniform data.
const MIN_CENTERS: [usize; 8] = [1500, 2000, 2500, 3000, 4000, 6000, 8000, 12_000];
const VISITED: u32 = u32::MAX;

/// The extent of a node's boxes in one dimension.
#[derive(Clone, Copy)]
struct Extents<T> {
    low: [T; FAN],
    high: [T; FAN],
}

struct Level<T> {
    boxes: usize,
    /// By node, then dimension.
    extents: Vec<Extents<T>>,
}

pub struct Tree<T> {
    /// Box `i` of a level holds node `i` of the level before it. The boxes of the first are the centers.
    levels: Vec<Level<T>>,
    /// The center that each box of the first level is.
    labels: Vec<u32>,
    dim: usize,
}

impl<T: Real> Tree<T> {
    pub fn pays(centers: View<T>) -> bool {
        MIN_CENTERS.get(centers.dim() - 1).is_some_and(|&fewest| centers.len() >= fewest)
    }

    /// There must be a center.
    pub fn new(centers: View<T>) -> Self {
        let dim = centers.dim();
        let mut order: Vec<_> = (0..centers.len() as u32).map(|label| (0.0, label)).collect();
        arrange(centers, &mut order);
        let labels: Vec<u32> = order.into_iter().map(|(_, label)| label).collect();
        let mut levels = vec![Level::new(labels.len(), dim, |place, j| [centers.row(labels[place] as usize)[j]; 2])];
        while let Some(below) = levels.last().filter(|level| level.boxes > FAN) {
            levels.push(Level::new(below.boxes.div_ceil(FAN), dim, |node, j| {
                let Extents { low, high } = below.extents[node * dim + j];
                [low.into_iter().fold(low[0], T::lesser), high.into_iter().fold(high[0], T::greater)]
            }));
        }
        Self { levels, labels, dim }
    }

    pub(super) fn find(&self, isa: Isa, rows: Rows<T>, mut found: Found<T>) {
        isa.vectorize(
            #[inline(always)]
            || {
                let mut keys = [[VISITED; FAN]; MAX_LEVELS];
                for position in 0..rows.len() {
                    found.clear(position..position + 1);
                    self.search(rows.row(position), position, &mut found, &mut keys);
                }
            },
        );
    }

    /// Goes depth first, into the nearest box that is left.
    #[inline(always)]
    fn search(&self, point: &[T], position: usize, found: &mut Found<T>, keys: &mut [[u32; FAN]; MAX_LEVELS]) {
        let top = self.levels.len() - 1;
        let (mut level, mut node) = (top, 0);
        let mut distances = self.measure(point, level, node, &mut keys[level]);
        let mut limit = VISITED - 1;
        loop {
            let key = keys[level].iter().fold(VISITED, |least, &key| least.min(key));
            if key > limit {
                if level == top {
                    return;
                }
                (level, node) = (level + 1, node / FAN);
                continue;
            }
            keys[level] = keys[level].map(|other| if other == key { VISITED } else { other });
            let lane = key as usize % FAN;
            if level == 0 {
                found.offer(position, self.labels[node * FAN + lane], distances[lane]);
                limit = key_of(found.bar(position), FAN - 1);
            } else {
                (level, node) = (level - 1, node * FAN + lane);
                distances = self.measure(point, level, node, &mut keys[level]);
            }
        }
    }

    /// The squared distances to a node's boxes, which are also written as keys.
    #[inline(always)]
    fn measure(&self, point: &[T], level: usize, node: usize, keys: &mut [u32; FAN]) -> [T; FAN] {
        let Level { boxes, extents } = &self.levels[level];
        let mut sums = [T::default(); FAN];
        for (Extents { low, high }, &coordinate) in extents[node * self.dim..].iter().zip(point) {
            for lane in 0..FAN {
                let gap = coordinate - coordinate.greater(low[lane]).lesser(high[lane]);
                sums[lane] = gap.mul_add(gap, sums[lane]);
            }
        }
        let present = (boxes - node * FAN) as u32;
        for lane in 0..FAN {
            keys[lane] = if (lane as u32) < present { key_of(sums[lane], lane) } else { VISITED };
        }
        sums
    }
}

/// Orders as the distances do, though close ones may tie, and has the lane in its last bits.
#[inline(always)]
fn key_of<T: Real>(distance: T, lane: usize) -> u32 {
    (distance.to_f64() as f32).to_bits() & !(FAN as u32 - 1) | lane as u32
}

impl<T: Real> Level<T> {
    /// `extent(i, j)` gives the ends of box `i` in dimension `j`. The last box fills the spare lanes.
    fn new(boxes: usize, dim: usize, extent: impl Fn(usize, usize) -> [T; 2]) -> Self {
        let extents = (0..boxes.div_ceil(FAN) * dim).map(|place| {
            let ends: [_; FAN] =
                std::array::from_fn(|lane| extent((place / dim * FAN + lane).min(boxes - 1), place % dim));
            Extents { low: ends.map(|[low, _]| low), high: ends.map(|[_, high]| high) }
        });
        Self { boxes, extents: extents.collect() }
    }
}

/// Orders labels, each with room for a coordinate, so that every aligned run of 2ⁿ is a cell of a k-d tree.
fn arrange<T: Real>(centers: View<T>, order: &mut [(f64, u32)]) {
    /// So many centers show well enough which dimension is the widest.
    const PROBED: usize = 16;
    if order.len() <= FAN {
        return;
    }
    let coordinate = |label: u32, j: usize| centers.row(label as usize)[j].to_f64();
    let width = |j: usize| {
        let values = order.iter().step_by(order.len() / PROBED).map(|&(_, label)| coordinate(label, j));
        let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), x| (low.lesser(x), high.greater(x)));
        (high - low, j)
    };
    let (_, widest) = (0..centers.dim()).map(width).fold((0.0, 0), |a, b| if b.0 > a.0 { b } else { a });
    order.iter_mut().for_each(|(value, label)| *value = coordinate(*label, widest));
    let cut = order.len().next_power_of_two() / 2;
    order.select_nth_unstable_by(cut, |a, b| a.0.total_cmp(&b.0));
    let (before, after) = order.split_at_mut(cut);
    arrange(centers, before);
    arrange(centers, after);
}
