//! One machine: its rows, and what it remembers during a run.

use std::time::Duration;

use cpu_time::ThreadTime;
use fixedbitset::FixedBitSet;

use super::pass::Spent;
use crate::kernel::{Matrix, Real, View};

pub struct Machine<'a, T> {
    pub number: usize,
    /// The place of its first row in the whole data set.
    pub first_row: usize,
    pub points: View<'a, T>,
    /// The rows not yet removed; `None` while that is all. A bit a row, and no data moves.
    pub survivors: Option<FixedBitSet>,
    /// For requests that build on earlier ones: centers, each row's nearest, and its distance.
    pub centers: Matrix<T>,
    pub labels: Vec<u32>,
    pub distances: Vec<T>,
    pub spent: Spent,
}

impl<'a, T: Real> Machine<'a, T> {
    pub fn new(number: usize, first_row: usize, points: View<'a, T>) -> Self {
        Self {
            number,
            first_row,
            points,
            survivors: None,
            centers: Matrix::empty(points.dim()),
            labels: Vec::new(),
            distances: Vec::new(),
            spent: Spent::default(),
        }
    }

    /// Forgets every request.
    pub fn reset(&mut self) {
        *self = Self::new(self.number, self.first_row, self.points);
    }

    pub fn survivor_count(&self) -> usize {
        self.survivors.as_ref().map_or(self.points.len(), |survivors| survivors.count_ones(..))
    }

    /// A copy of the survivors that have these ranks among them, which must ascend.
    pub fn gather_survivors(&self, ranks: Vec<usize>) -> Matrix<T> {
        let Some(survivors) = &self.survivors else { return self.points.gather(ranks) };
        let mut rows = survivors.ones();
        let mut passed = 0;
        self.points.gather(ranks.into_iter().filter_map(|rank| {
            let row = rows.nth(rank - passed);
            passed = rank + 1;
            row
        }))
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
        let clock = ThreadTime::now();
        work();
        clock.elapsed()
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("a thread can be started");
    // A rayon worker that waited on the pool itself would take up other machines meanwhile.
    let joined = std::thread::scope(|scope| scope.spawn(|| pool.install(timed)).join());
    joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
