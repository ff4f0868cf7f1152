//! Removing the least useful clusters, one at a time. Each removal changes its neighbours' utilities, so a cluster is
//! appraised again when its turn comes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::cells::{CELLS_AT_ONCE, Members};
use super::partition::{NONE, Partition, Rivals};
use crate::kernel::vector::squared_gap;
use crate::kernel::{BLOCK_ROWS, Isa, Real, prefetch_point};
use crate::kmeans::{Points, Tally};
use crate::parallel;

/// A cluster's merger is tried with the best rivals of this many of its rows.
const TRIED_MERGERS: usize = 8;

/// The cheapest way to do without a cluster.
#[derive(Clone, Copy)]
struct Removal {
    /// How much the cost would rise.
    utility: f64,
    /// The cluster that it is cheapest to merge with, or [`NONE`].
    heir: u32,
    /// Whether all its rows go there, as a tight group must. Otherwise each goes to its own best rival.
    is_merger: bool,
}

struct Dissolving<'a, 'b, T> {
    partition: &'a mut Partition<'b, T>,
    /// The rows that each cluster began with, and those that it has taken in since.
    members: Members,
    gained: Vec<Vec<usize>>,
    /// A cluster that is still there has its own number here, and a removed one its heir's.
    successors: Vec<u32>,
}

/// Removes clusters until `target` are left, and any that is empty.
pub fn shrink<T: Real>(partition: &mut Partition<T>, target: usize, tally: &Tally) {
    let k = partition.cells.len();
    let members = Members::new(&partition.labels, k);
    let successors: Vec<u32> =
        (0..k).map(|cell| if members.of(cell).is_empty() { NONE } else { cell as u32 }).collect();
    let used: Vec<u32> = successors.iter().copied().filter(|&cell| cell != NONE).collect();
    let mut dissolving = Dissolving { partition, members, gained: vec![Vec::new(); k], successors };
    // Floats that are not negative sort as their bits do.
    let queued = |cell: u32, removal: Removal| Reverse((removal.utility.to_bits(), cell));
    let appraised = parallel::map(used.chunks(CELLS_AT_ONCE), |cells| -> Vec<_> {
        cells.iter().map(|&cell| queued(cell, dissolving.appraise(cell))).collect()
    });
    let mut queue = BinaryHeap::from(appraised.concat());
    while queue.len() > target && !tally.is_cancelled() {
        let Reverse((_, cell)) = queue.pop().expect("the queue is not empty");
        let removal = dissolving.appraise(cell);
        let &next @ Reverse((_, other)) = queue.peek().expect("the target is at least 1");
        if queued(cell, removal) < next {
            queue.push(queued(cell, removal));
        } else {
            // Rows that have nowhere to go are put anywhere. The next search finds them a better place.
            dissolving
                .remove(cell, Removal { heir: if removal.heir == NONE { other } else { removal.heir }, ..removal });
        }
    }
    dissolving.renumber();
}

impl<T: Real> Dissolving<'_, '_, T> {
    /// The cluster that now stands for this one, or [`NONE`].
    #[inline(always)]
    fn current(&self, mut cell: u32) -> u32 {
        while cell != NONE && self.successors[cell as usize] != cell {
            cell = self.successors[cell as usize];
        }
        cell
    }

    #[inline(always)]
    fn best_rival(&self, row: usize, home: u32) -> Option<u32> {
        let rivals = self.partition.rivals[row];
        let unchanged = rivals.iter().filter(|&rival| self.successors[rival as usize] == rival);
        unchanged.chain(rivals.iter().map(|rival| self.current(rival))).find(|&rival| rival != home && rival != NONE)
    }

    /// A cluster's rows, each with its best rival. It also asks the CPU to fetch them, and the rivals' centers.
    #[inline(always)]
    fn rows(&self, cell: u32) -> Vec<(usize, Option<u32>)> {
        let rows = self.members.of(cell as usize).iter().chain(&self.gained[cell as usize]);
        let rows: Vec<_> = rows
            .inspect(|&&row| self.partition.sample.prefetch(row))
            .map(|&row| (row, self.best_rival(row, cell)))
            .collect();
        rows.iter()
            .filter_map(|&(_, rival)| rival)
            .for_each(|rival| prefetch_point(self.partition.cells.centers.row(rival as usize)));
        rows
    }

    fn appraise(&self, cell: u32) -> Removal {
        let (Partition { sample, cells, .. }, rows) = (&*self.partition, self.rows(cell));
        let (mut point, center) = (vec![T::default(); cells.centers.dim()], cells.centers.row(cell as usize));
        let (mut scattering, mut merging, mut heir, mut tried) = (0.0, f64::INFINITY, NONE, 0);
        Isa::current().vectorize(
            #[inline(always)]
            || {
                for &(row, rival) in &rows {
                    let Some(rival) = rival else {
                        scattering = f64::INFINITY;
                        continue;
                    };
                    sample.decode(row, &mut point);
                    let joining = cells.joining(rival as usize, &point, sample.weight(row));
                    scattering += sample.weight(row) * (joining - squared_gap(&point, center).to_f64());
                    if tried < TRIED_MERGERS && rival != heir {
                        let cost = cells.merging(rival as usize, cell as usize);
                        (merging, heir) = if cost < merging { (cost, rival) } else { (merging, heir) };
                        tried += 1;
                    }
                }
            },
        );
        let utility = scattering.min(merging);
        Removal { utility: if utility > 0.0 { utility } else { 0.0 }, heir, is_merger: merging < scattering }
    }

    fn remove(&mut self, cell: u32, Removal { heir, is_merger, .. }: Removal) {
        let rows = self.rows(cell);
        let Partition { sample, cells, labels, .. } = &mut *self.partition;
        let mut point = vec![T::default(); cells.centers.dim()];
        Isa::current().vectorize(
            #[inline(always)]
            || {
                for &(row, rival) in &rows {
                    labels[row] = rival.filter(|_| !is_merger).unwrap_or(heir);
                    sample.decode(row, &mut point);
                    cells.add(labels[row] as usize, &point, sample.weight(row));
                    self.gained[labels[row] as usize].push(row);
                }
            },
        );
        self.successors[cell as usize] = heir;
    }

    /// Closes the gaps. The clusters that are left keep their order.
    fn renumber(self) {
        let kept: Vec<usize> =
            (0..self.successors.len()).filter(|&cell| self.successors[cell] == cell as u32).collect();
        let mut numbers = vec![NONE; self.successors.len()];
        kept.iter().zip(0..).for_each(|(&cell, number)| numbers[cell] = number);
        let number = |cell: u32| numbers.get(self.current(cell) as usize).copied().unwrap_or(NONE);
        let numbers: Vec<u32> = (0..numbers.len() as u32).map(number).collect();
        let Partition { cells, labels, rivals, .. } = self.partition;
        parallel::for_each(rivals.chunks_mut(BLOCK_ROWS).zip(labels.chunks_mut(BLOCK_ROWS)), |(rivals, labels)| {
            for (rivals, label) in rivals.iter_mut().zip(labels) {
                *label = numbers[*label as usize];
                *rivals = Rivals::among(rivals.iter().map(|rival| numbers[rival as usize]), *label);
            }
        });
        cells.keep(&kept);
    }
}
