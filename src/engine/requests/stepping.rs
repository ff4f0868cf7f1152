//! One mini-batch of a pass over the rows.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::request::{Reply, Request};
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::engine::pass::{PIECE_ROWS, spread};
use crate::kernel::vector::{add_scaled, dot, subtract};
use crate::kernel::{Finder, Guesser, Isa, Matrix, Real, Rows, prefetch};
use crate::order::ascending;
use crate::random::Stream;

/// A machine works through its part of a batch this many rows at a time, which bounds its memory.
const ROWS_AT_ONCE: usize = 16_384;

/// One of the equal parts into which a pass deals the rows.
///
/// Each stretch of `count` runs of rows gives a run to every part, from a random start. So a part is
/// spread evenly over a sorted file, and no machine has to remember a shuffle.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Part {
    pub number: usize,
    pub count: usize,
    /// Rows that lie together stay together in runs of this many, for the disk's sake.
    pub run: usize,
    /// The same for all the parts of a pass.
    pub seed: u64,
}

impl Part {
    /// Its rows among `rows`, counted from the start of those.
    fn of(self, rows: Range<usize>) -> impl Iterator<Item = usize> {
        let stretch = self.count * self.run;
        (rows.start / stretch..rows.end.div_ceil(stretch)).flat_map(move |index| {
            let turn = xxh3_64_with_seed(&(index as u64).to_le_bytes(), self.seed) % self.count as u64;
            let start = index * stretch + (turn as usize + self.number) % self.count * self.run;
            (start.max(rows.start)..(start + self.run).min(rows.end)).map(move |row| row - rows.start)
        })
    }
}

/// Asks what one part of the rows says about each center.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Step<T> {
    pub centers: Matrix<T>,
    /// A unit direction for each center, if the spread along it is wanted.
    pub axes: Option<Matrix<T>>,
    pub part: Part,
    /// Each row's weight in the sums of vectors. A small one keeps them from overflowing.
    pub row_weight: f64,
    /// The farthest rows come back, up to `most_strays` of those whose squared distance is above this.
    pub stray_distance: f64,
    pub most_strays: usize,
    /// Whether a center that is nearly the nearest will do.
    pub may_guess: bool,
    #[serde(skip)]
    pub prepared: Prepared<T>,
}

/// Made when first needed, and shared by the machines of a host.
#[derive(Default)]
pub struct Prepared<T> {
    guesser: OnceLock<Option<Guesser<T>>>,
    finder: OnceLock<Finder<T>>,
}

/// The totals of one cell's rows.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct CellTotals {
    pub cell: u32,
    pub rows: usize,
    pub cost: f64,
    /// What they would cost more at their runners-up.
    pub utility: f64,
}

/// A row that is far from every center.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Stray {
    cell: u32,
    /// Squared.
    pub distance: f64,
}

/// It has only the cells that met a row, so its size never exceeds that of the rows.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Pulls<T> {
    pub cells: Vec<CellTotals>,
    /// For each of `cells`, the sum of its rows' offsets from the center. With axes, the row goes on with
    /// the sum of each offset times its part along the axis: one step of the power method.
    pub sums: Matrix<T>,
    /// From the farthest down, and one to a cell, so that a single far cluster does not crowd out the rest.
    pub strays: Vec<Stray>,
    pub stray_rows: Matrix<T>,
    /// How many rows kept their guesses.
    pub guessed: usize,
    most_strays: usize,
    k: usize,
}

impl<T: Real> Pulls<T> {
    /// For each center, its place in `cells`.
    pub fn places(&self) -> Vec<Option<u32>> {
        let mut places = vec![None; self.k];
        self.cells.iter().zip(0..).for_each(|(totals, place)| places[totals.cell as usize] = Some(place));
        places
    }
}

/// The places of the strays to keep.
fn farthest(strays: &[Stray], most: usize) -> Vec<usize> {
    let mut cells = HashSet::new();
    let order = ascending(&strays.iter().map(|stray| -stray.distance).collect::<Vec<_>>());
    order.into_iter().filter(|&place| cells.insert(strays[place].cell)).take(most).collect()
}

impl<T: Real> Reply for Pulls<T> {
    fn merge(&mut self, later: Self) {
        let places = self.places();
        for (more, sums) in later.cells.into_iter().zip(later.sums.view().iter()) {
            let Some(place) = places[more.cell as usize] else {
                self.cells.push(more);
                self.sums.push(sums);
                continue;
            };
            let totals = &mut self.cells[place as usize];
            totals.rows += more.rows;
            totals.utility += more.utility;
            totals.cost += more.cost;
            add_scaled(self.sums.row_mut(place as usize), 1.0, sums);
        }
        self.guessed += later.guessed;
        self.strays.extend(later.strays);
        self.stray_rows.push(later.stray_rows.values());
        let kept = farthest(&self.strays, self.most_strays);
        self.strays = kept.iter().map(|&place| self.strays[place]).collect();
        self.stray_rows = self.stray_rows.view().gather(kept);
    }

    fn points(&self) -> usize {
        self.strays.len()
    }
}

impl<T: Real> Request<T> for Step<T> {
    const NAME: &str = "stepping through the rows";
    const ROLE: Role = Role::OpensRound;
    type Reply = Pulls<T>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Pulls<T> {
        let mut rows = self.part.of(machine.first_row..machine.first_row + machine.points.len());
        let mut next_rows = || rows.by_ref().take(ROWS_AT_ONCE).collect::<Vec<_>>();
        let mut pulls = self.pulls_of(machine, &next_rows());
        for more in std::iter::repeat_with(next_rows).take_while(|more| !more.is_empty()) {
            pulls.merge(self.pulls_of(machine, &more));
        }
        pulls
    }

    fn points(&self) -> usize {
        self.centers.len() + self.axes.as_ref().map_or(0, Matrix::len)
    }
}

impl<T: Real> Step<T> {
    fn pulls_of(&self, machine: &mut Machine<T>, rows: &[usize]) -> Pulls<T> {
        let (points, k) = (machine.points, self.centers.len());
        let guessed = AtomicUsize::new(0);
        let mut labels = vec![0; rows.len()];
        let mut distances = vec![T::default(); rows.len()];
        let mut seconds = distances.clone();
        let found =
            labels.chunks_mut(PIECE_ROWS).zip(distances.chunks_mut(PIECE_ROWS)).zip(seconds.chunks_mut(PIECE_ROWS));
        machine.spent.distances += (rows.len() * k) as u64;
        machine.spent += spread(rows.chunks(PIECE_ROWS).zip(found), |(rows, ((labels, distances), seconds))| {
            if self.label(points.pick(rows), labels, distances, seconds) {
                guessed.fetch_add(rows.len(), Relaxed);
            }
        });

        // A cell at a time, its center, axis and sums stay in the nearest cache.
        let mut positions: Vec<u64> = labels.iter().zip(0..).map(|(&cell, at)| u64::from(cell) << 32 | at).collect();
        positions.sort_unstable();
        let mut cells = Vec::new();
        let mut sorted_rows = Vec::with_capacity(rows.len());
        for members in positions.chunk_by(|a, b| a >> 32 == b >> 32) {
            let mut totals =
                CellTotals { cell: (members[0] >> 32) as u32, rows: members.len(), ..CellTotals::default() };
            for position in members.iter().map(|&member| member as u32 as usize) {
                totals.cost += distances[position].to_f64();
                totals.utility += seconds[position].to_f64() - distances[position].to_f64();
                sorted_rows.push(rows[position]);
            }
            cells.push(totals);
        }
        let dim = points.dim();
        let width = if self.axes.is_some() { 2 * dim } else { dim };
        let mut sums = vec![T::default(); cells.len() * width];
        let per_piece = (cells.len() * PIECE_ROWS).div_ceil(rows.len().max(1)).max(1);
        let mut left = &sorted_rows[..];
        let pieces = cells.chunks(per_piece).zip(sums.chunks_mut(per_piece * width)).map(|(cells, sums)| {
            let own;
            (own, left) = left.split_at(cells.iter().map(|totals| totals.rows).sum());
            (points.pick(own), cells, sums)
        });
        machine.spent += spread(pieces, |(rows, cells, sums)| self.sum(rows, cells, sums));
        let sums = Matrix::new(sums, width);

        let (far_rows, far): (Vec<usize>, Vec<Stray>) = (rows.iter().zip(labels).zip(distances))
            .map(|((&row, cell), distance)| (row, Stray { cell, distance: distance.to_f64() }))
            .filter(|(_, stray)| stray.distance > self.stray_distance)
            .unzip();
        let kept = farthest(&far, self.most_strays);
        let strays = kept.iter().map(|&place| far[place]).collect();
        let stray_rows = points.gather(kept.iter().map(|&place| far_rows[place]));
        Pulls { cells, sums, strays, stray_rows, guessed: guessed.into_inner(), most_strays: self.most_strays, k }
    }

    /// Finds the rows' two nearest centers, and returns whether guesses would do.
    fn label(&self, rows: Rows<T>, labels: &mut [u32], distances: &mut [T], seconds: &mut [T]) -> bool {
        let (centers, Prepared { guesser, finder }) = (self.centers.view(), &self.prepared);
        let guesser = guesser.get_or_init(|| self.may_guess.then(|| Guesser::new(Isa::current(), centers)).flatten());
        let is_guessed = guesser.as_ref().is_some_and(|guesser| guesser.two_nearest(rows, labels, distances, seconds));
        if !is_guessed {
            finder.get_or_init(|| Finder::new(centers, usize::MAX)).two_nearest(rows, labels, distances, seconds);
        }
        is_guessed
    }

    /// Fills in the cells' sums. `rows` has the rows of each cell in turn.
    fn sum(&self, rows: Rows<T>, cells: &[CellTotals], sums: &mut [T]) {
        const AHEAD: usize = 2;
        let dim = self.centers.dim();
        let width = sums.len() / cells.len();
        let mut offset = vec![T::default(); dim];
        Isa::current().vectorize(
            #[inline(always)]
            || {
                let mut position = 0;
                for (totals, sums) in cells.iter().zip(sums.chunks_exact_mut(width)) {
                    let (offsets, stretches) = sums.split_at_mut(dim);
                    for _ in 0..totals.rows {
                        prefetch(rows, position + AHEAD..position + AHEAD + 1);
                        subtract(&mut offset, rows.row(position), self.centers.row(totals.cell as usize));
                        add_scaled(offsets, self.row_weight, &offset);
                        if let Some(axes) = &self.axes {
                            let along = dot(&offset, axes.row(totals.cell as usize)).to_f64();
                            add_scaled(stretches, self.row_weight * along, &offset);
                        }
                        position += 1;
                    }
                }
            },
        );
    }
}
