//! The state of the sweeps: each row's cluster, and its rivals.

use super::cells::Cells;
use crate::algorithms::soccer_plus::stepwise::sample::Sample;
use crate::kernel::{Matrix, Metric, Real};

/// Stands for no cluster.
pub const NONE: u32 = u32::MAX;
pub const MOST_RIVALS: usize = 7;

/// The other clusters that a row could join most cheaply.
#[derive(Clone, Copy)]
pub struct Rivals {
    /// After a sweep, the best comes first. [`NONE`] fills the places at the end.
    pub cells: [u32; MOST_RIVALS],
    /// False once the row is so much better off where it is that sweeps skip it until the next search.
    pub is_contested: bool,
}

impl Rivals {
    /// The first `MOST_RIVALS` different ones of these clusters, without `home`.
    #[inline(always)]
    pub fn among(cells: impl IntoIterator<Item = u32>, home: u32) -> Self {
        let (mut rivals, mut count) = ([NONE; MOST_RIVALS], 0);
        for cell in cells {
            if count < MOST_RIVALS && cell != home && !rivals.contains(&cell) {
                rivals[count] = cell;
                count += 1;
            }
        }
        Self { cells: rivals, is_contested: true }
    }

    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = u32> {
        self.cells.into_iter().take_while(|&cell| cell != NONE)
    }
}

pub struct Partition<'a, T> {
    pub sample: &'a Sample<T>,
    pub cells: Cells<T>,
    /// [`NONE`] until the first search.
    pub labels: Vec<u32>,
    pub rivals: Vec<Rivals>,
}

impl<'a, T: Real> Partition<'a, T> {
    pub fn unlabelled(sample: &'a Sample<T>, centers: Matrix<T>, metric: Metric) -> Self {
        let rows = sample.len();
        Self {
            sample,
            cells: Cells::empty(centers, metric),
            labels: vec![NONE; rows],
            rivals: vec![Rivals::among([], NONE); rows],
        }
    }

    /// Takes each center's mean anew from the labels, which also clears the rounding that single moves pile up.
    pub fn recenter(&mut self) {
        self.cells.recenter(self.sample, &self.labels);
    }
}
