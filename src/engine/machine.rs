//! One machine: its rows, and what it remembers during a run.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use bytemuck::{cast_slice, pod_collect_to_vec};
use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};
use serde_bytes::Bytes;

use super::clock::MachineClock;
use super::held::HeldRows;
use super::pass::{Context, Spent};
use super::weights::Load;
use crate::kernel::{Matrix, Real, View};

/// Rows, with their weights if they have any.
#[derive(Clone, Copy)]
pub struct Data<'a, T> {
    pub points: View<'a, T>,
    pub weights: Option<&'a [f64]>,
}

impl<'a, T> From<View<'a, T>> for Data<'a, T> {
    fn from(points: View<'a, T>) -> Self {
        Self { points, weights: None }
    }
}

impl<T: Real> Data<'_, T> {
    #[inline]
    pub fn weight(self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }
}

/// The rows that machines hold, with their weights if they have any.
#[derive(Clone, Copy)]
pub struct HeldData<'a, T> {
    pub points: HeldRows<'a, T>,
    pub weights: Option<&'a [f64]>,
}

impl<'a, T> From<Data<'a, T>> for HeldData<'a, T> {
    fn from(Data { points, weights }: Data<'a, T>) -> Self {
        Self { points: HeldRows::InPlace(points), weights }
    }
}

impl<T: Real> HeldData<'_, T> {
    pub fn slice(self, rows: Range<usize>) -> Self {
        Self { points: self.points.slice(rows.clone()), weights: self.weights.map(|weights| &weights[rows]) }
    }
}

/// The kept label of a row that is in no cluster. As an `i32` it is −1.
pub const OUTLIER: u32 = u32::MAX;

pub struct Machine<'a, T> {
    pub number: usize,
    /// The place of its first row in the whole data set.
    pub first_row: usize,
    pub points: HeldRows<'a, T>,
    pub weights: Option<&'a [f64]>,
    /// If the machine is lost for good, it answers as one without rows, and its rows are here for the scoring alone.
    pub lost_rows: Option<HeldData<'a, T>>,
    /// A bit for each row that SOCCER has not yet removed, or `None` if no row is removed. Rows of weight 0 count as
    /// removed from the start.
    pub survivors: Option<FixedBitSet>,
    /// For requests that build on earlier ones: centers, each row's nearest, and its distance.
    pub centers: Matrix<T>,
    pub labels: Vec<u32>,
    pub distances: Vec<T>,
    /// Each row's squared distance in f64, while the outliers are being chosen.
    pub squares: Vec<f64>,
    pub spent: Spent,
    /// That of the current request.
    pub context: Arc<Context<T>>,
    /// The last threshold given to `rows_heavier_than`, with its answer.
    heavy: Option<(f64, Vec<usize>)>,
}

/// What requests have left on a machine, in a form that is quick to store.
#[derive(Serialize, Deserialize)]
pub struct Snapshot<'a> {
    #[serde(borrow)]
    survivors: Option<&'a Bytes>,
    centers: &'a Bytes,
    labels: &'a Bytes,
    distances: &'a Bytes,
    squares: &'a Bytes,
}

impl<'a, T: Real> Machine<'a, T> {
    pub fn new(number: usize, first_row: usize, HeldData { points, weights }: HeldData<'a, T>) -> Self {
        let survivors = weights.filter(|weights| weights.contains(&0.0)).map(|weights| {
            let mut survivors = FixedBitSet::with_capacity(weights.len());
            survivors.extend((0..weights.len()).filter(|&row| weights[row] > 0.0));
            survivors
        });
        Self {
            number,
            first_row,
            points,
            weights,
            lost_rows: None,
            survivors,
            centers: Matrix::empty(points.dim()),
            labels: Vec::new(),
            distances: Vec::new(),
            squares: Vec::new(),
            spent: Spent::default(),
            context: Context::idle(),
            heavy: None,
        }
    }

    pub fn lost(number: usize, first_row: usize, rows: HeldData<'a, T>) -> Self {
        let mut machine = Self::new(number, first_row, rows.slice(0..0));
        machine.lost_rows = Some(rows);
        machine
    }

    /// As it was before any request.
    pub fn reset(&self) -> Self {
        Self { lost_rows: self.lost_rows, ..Self::new(self.number, self.first_row, self.data()) }
    }

    pub fn snapshot(&self) -> Snapshot<'_> {
        Snapshot {
            survivors: self.survivors.as_ref().map(|survivors| Bytes::new(cast_slice(survivors.as_slice()))),
            centers: Bytes::new(cast_slice(self.centers.values())),
            labels: Bytes::new(cast_slice(&self.labels)),
            distances: Bytes::new(cast_slice(&self.distances)),
            squares: Bytes::new(cast_slice(&self.squares)),
        }
    }

    /// The snapshot must be that of a machine with the same rows.
    pub fn restore(&mut self, Snapshot { survivors, centers, labels, distances, squares }: Snapshot) {
        let as_set = |bits: &Bytes| FixedBitSet::with_capacity_and_blocks(self.points.len(), pod_collect_to_vec(bits));
        self.survivors = survivors.map(as_set);
        self.centers = Matrix::new(pod_collect_to_vec(centers), self.points.dim());
        self.labels = pod_collect_to_vec(labels);
        self.distances = pod_collect_to_vec(distances);
        self.squares = pod_collect_to_vec(squares);
    }

    #[inline]
    pub fn data(&self) -> HeldData<'a, T> {
        HeldData { points: self.points, weights: self.weights }
    }

    #[inline]
    pub fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    /// Each row's weight times its kept distance, if the rows have weights.
    pub fn weighted_distances(&self) -> Option<Vec<f64>> {
        Some(self.weights?.iter().zip(&self.distances).map(|(weight, distance)| weight * distance.to_f64()).collect())
    }

    pub fn rows_heavier_than(&mut self, bar: f64) -> Vec<usize> {
        let weights = self.weights.unwrap_or_default();
        self.heavy.take_if(|(known, _)| *known != bar);
        let find = || (bar, (0..weights.len()).filter(|&row| weights[row] > bar).collect());
        self.heavy.get_or_insert_with(find).1.clone()
    }

    pub fn survivor_count(&self) -> usize {
        self.survivors.as_ref().map_or(self.points.len(), |survivors| survivors.count_ones(..))
    }

    pub fn surviving_rows(&self) -> impl Iterator<Item = usize> {
        let all = if self.survivors.is_some() { 0..0 } else { 0..self.points.len() };
        all.chain(self.survivors.iter().flat_map(FixedBitSet::ones))
    }

    /// The number and the weight of the rows that are not removed.
    pub fn load(&self) -> Load {
        let Some(weights) = self.weights else { return Load::unweighted(self.survivor_count()) };
        let (weight, heaviest) =
            self.surviving_rows().fold((0.0, 0.0), |(sum, most), row| (sum + weights[row], weights[row].greater(most)));
        Load { rows: self.survivor_count(), weight, heaviest }
    }

    /// The survivors that have these ranks among them, which must ascend.
    pub fn survivors_by_rank(&self, ranks: Vec<usize>) -> Vec<usize> {
        let Some(survivors) = &self.survivors else { return ranks };
        let mut rows = survivors.ones();
        let mut passed = 0;
        let at_rank = |rank: usize| rows.nth(rank - std::mem::replace(&mut passed, rank + 1));
        ranks.into_iter().filter_map(at_rank).collect()
    }

    /// The survivor at each of these ascending positions on the running sum of the survivors' weights.
    pub fn survivors_by_weight(&self, places: impl Iterator<Item = f64>) -> Vec<usize> {
        let mut rows = self.surviving_rows();
        let (mut row, mut passed) = (None, 0.0);
        let at_place = |place: f64| {
            while passed <= place
                && let Some(next) = rows.next()
            {
                (row, passed) = (Some(next), passed + self.weight(next));
            }
            row
        };
        places.filter_map(at_place).collect()
    }

    /// Runs code that would spread over rayon's pool on one thread, and charges this machine for it.
    pub fn on_one_thread<V: Send>(&mut self, work: impl FnOnce() -> V + Send) -> V {
        let mut value = None;
        self.spent.seconds += time_on_one_thread(Box::new(|| value = Some(work()))).as_secs_f64();
        value.expect("the work has run")
    }
}

fn time_on_one_thread(work: Box<dyn FnOnce() + Send + '_>) -> Duration {
    let timed = || {
        let clock = MachineClock::now();
        work();
        clock.elapsed()
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("a thread can be started");
    // A rayon worker that waited on the pool itself would take up other machines meanwhile.
    let joined = std::thread::scope(|scope| scope.spawn(|| pool.install(timed)).join());
    joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
