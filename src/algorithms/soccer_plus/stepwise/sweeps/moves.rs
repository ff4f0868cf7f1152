//! One sweep: each row moves to its best rival if that lowers the cost.
//!
//! The moves of a batch of rows are proposed in parallel. Each is then checked in turn against the current means, which
//! earlier moves have changed.

use super::cells::Cells;
use super::partition::{MOST_RIVALS, NONE, Partition, Rivals};
use crate::algorithms::soccer_plus::stepwise::sample::Sample;
use crate::engine::PIECE_ROWS;
use crate::kernel::{Isa, Real, prefetch_point};
use crate::kmeans::{Points, Tally};
use crate::parallel;

/// A batch has one piece of rows for every this many centers, so that few of its moves touch the same cluster.
const CENTERS_PER_PIECE: usize = 512;
const FEWEST_PIECES: usize = 8;
/// At full heat, a row moves even if that raises its cost by this share, plus its share of its cluster's weight.
/// Such moves shake the clusters out of poor local optima, as in threshold accepting.
const PUSH: f64 = 0.05;
/// A rival is forgotten, and a row is skipped, once the move would cost this factor more than the best choice.
const MARGIN: f64 = 1.1;

/// It falls from 1 to 0 over the sweeps. At 0, every move lowers the cost.
#[derive(Clone, Copy)]
pub struct Heat(pub f64);

impl Heat {
    /// The cost for each unit of weight below which the row leaves its cluster for another.
    #[inline(always)]
    fn threshold<T: Real>(self, cells: &Cells<T>, home: usize, row: &[T], weight: f64) -> f64 {
        cells.leaving(home, row, weight) * (1.0 + self.0 * (PUSH + weight / cells.weights[home]))
    }
}

pub fn sweep<T: Real>(Partition { sample, cells, labels, rivals }: &mut Partition<T>, heat: Heat, tally: &Tally) {
    let batch_rows = (cells.len() / CENTERS_PER_PIECE).max(FEWEST_PIECES) * PIECE_ROWS;
    let mut point = vec![T::default(); cells.centers.dim()];
    for first in (0..labels.len()).step_by(batch_rows).take_while(|_| !tally.is_cancelled()) {
        let pieces = (first..)
            .step_by(PIECE_ROWS)
            .zip(rivals[first..labels.len().min(first + batch_rows)].chunks_mut(PIECE_ROWS));
        let movers = parallel::map(pieces, |(first, rivals)| {
            propose(sample, cells, first, &labels[first..], rivals, heat, tally)
        });
        let movers = movers.concat();
        Isa::current().vectorize(
            #[inline(always)]
            || {
                for (place, &row) in movers.iter().enumerate() {
                    if let Some(&next) = movers.get(place + 1) {
                        prefetch(sample, cells, next, [labels[next], rivals[next].cells[0]]);
                    }
                    let (home, rival, weight) =
                        (labels[row] as usize, rivals[row].cells[0] as usize, sample.weight(row));
                    sample.decode(row, &mut point);
                    if cells.joining(rival, &point, weight) < heat.threshold(cells, home, &point, weight) {
                        cells.add(home, &point, -weight);
                        cells.add(rival, &point, weight);
                        std::mem::swap(&mut labels[row], &mut rivals[row].cells[0]);
                    }
                }
            },
        );
    }
}

/// Measures the rivals of the rows from `first` on, and returns the rows that should move to their first.
fn propose<T: Real>(
    sample: &Sample<T>,
    cells: &Cells<T>,
    first: usize,
    labels: &[u32],
    rivals: &mut [Rivals],
    heat: Heat,
    tally: &Tally,
) -> Vec<usize> {
    let contested: Vec<usize> = (0..rivals.len()).filter(|&place| rivals[place].is_contested).collect();
    let (mut point, mut movers, mut measured) = (vec![T::default(); cells.centers.dim()], Vec::new(), contested.len());
    Isa::current().vectorize(
        #[inline(always)]
        || {
            for (turn, &place) in contested.iter().enumerate() {
                if let Some(&next) = contested.get(turn + 1) {
                    prefetch(sample, cells, first + next, rivals[next].iter().chain([labels[next]]));
                }
                let (own, weight) = (&mut rivals[place], sample.weight(first + place));
                sample.decode(first + place, &mut point);
                let threshold = heat.threshold(cells, labels[place] as usize, &point, weight);
                let mut costs = [f64::INFINITY; MOST_RIVALS];
                for (cost, rival) in costs.iter_mut().zip(own.iter()) {
                    *cost = cells.joining(rival as usize, &point, weight);
                    measured += 1;
                }
                let best = keep_close(own, costs, threshold);
                own.is_contested = best < MARGIN * threshold;
                if best < threshold {
                    movers.push(first + place);
                }
            }
        },
    );
    tally.add(measured);
    movers
}

/// Puts the cheapest rival first and returns its cost. Of the others, only those that may yet win stay.
#[inline(always)]
fn keep_close(rivals: &mut Rivals, mut costs: [f64; MOST_RIVALS], threshold: f64) -> f64 {
    let best = (1..MOST_RIVALS).fold(0, |best, place| if costs[place] < costs[best] { place } else { best });
    rivals.cells.swap(0, best);
    costs.swap(0, best);
    let (bar, mut kept) = (MARGIN * threshold.min(costs[0]), 1);
    for (place, &cost) in costs.iter().enumerate().skip(1) {
        let rival = std::mem::replace(&mut rivals.cells[place], NONE);
        if cost < bar {
            rivals.cells[kept] = rival;
            kept += 1;
        }
    }
    costs[0]
}

#[inline(always)]
fn prefetch<T: Real>(sample: &Sample<T>, cells: &Cells<T>, row: usize, wanted: impl IntoIterator<Item = u32>) {
    sample.prefetch(row);
    for cell in wanted {
        prefetch_point(cells.centers.row(cell as usize));
    }
}
