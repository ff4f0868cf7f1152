//! A machine's pass over its rows, on whichever threads are idle.

use std::ops::AddAssign;
use std::sync::{Arc, Mutex};

use cpu_time::ThreadTime;
use fixedbitset::FixedBitSet;

use crate::kernel::{BLOCK_ROWS, Finder, Groups, Real, Rows, View};
use crate::monitor::{Monitor, Unmonitored};
use crate::parallel;

/// Rows that one thread labels at a time, where several share a machine.
pub const PIECE_ROWS: usize = 256;
/// Threads share one machine's rows once k × d is at least this. Below it, a pass is bound by memory, and is faster
/// if the thread that labelled a block also visits it, while the block is still in its cache.
pub const SHARED_FROM: usize = 16_384;
/// The most blocks that threads label before any is visited, and the most bytes that those blocks should take.
const SHARED_BLOCKS: usize = 16;
const SHARED_BYTES: usize = 4 << 20;

/// From this many centers up, the machines of a host share one search over them.
const SHARED_CENTERS: usize = 2048;
/// The blocks that threads then label before any is visited. A search in two levels wants thousands of rows at once.
const MANY_CENTERS_BLOCKS: usize = 32;

/// What the machines of one host have in common while they answer a request.
pub struct Context<T> {
    /// A long answer asks it whether the job has been cancelled.
    pub monitor: Arc<dyn Monitor>,
    machines: usize,
    finder: Mutex<Option<Arc<Finder<T>>>>,
}

impl<T: Real> Context<T> {
    pub fn new(monitor: Arc<dyn Monitor>, machines: usize) -> Self {
        Self { monitor, machines, finder: Mutex::new(None) }
    }

    /// That of a machine between requests.
    pub fn idle() -> Arc<Self> {
        Arc::new(Self::new(Arc::new(Unmonitored), 1))
    }

    /// The finder that an earlier machine has made for these centers, or else a new one.
    fn shared(&self, centers: View<T>, make: impl FnOnce() -> Finder<T>) -> Arc<Finder<T>> {
        let mut kept = self.finder.lock().expect("a panic ends the request");
        kept.take_if(|finder| finder.centers().values() != centers.values());
        kept.get_or_insert_with(|| Arc::new(make())).clone()
    }

    /// A finder for `count` of a machine's `points`, and as many on each other machine.
    fn finder(&self, centers: View<T>, points: View<T>, count: usize) -> Arc<Finder<T>> {
        if centers.len() < SHARED_CENTERS {
            return Arc::new(Finder::new(centers, count));
        }
        let finder = self.shared(centers, || Finder::new(centers, count * self.machines));
        finder.expect(count * self.machines, &|rows| points.spaced(rows));
        finder
    }
}

/// The work that a machine has done for the current request.
#[derive(Default)]
pub struct Spent {
    pub distances: u64,
    /// What to add to the answering thread's own clock, to get the time that one thread would have taken.
    pub seconds: f64,
}

impl AddAssign for Spent {
    fn add_assign(&mut self, more: Self) {
        self.distances += more.distances;
        self.seconds += more.seconds;
    }
}

/// Some rows with their nearest centers.
pub struct Block<'a, T> {
    pub rows: Rows<'a, T>,
    /// What to add to an index of `rows` to get the machine's row.
    pub offset: usize,
    pub labels: &'a [u32],
    pub distances: &'a [T],
}

impl<T: Real> Block<'_, T> {
    pub fn row(&self, position: usize) -> usize {
        self.offset + self.rows.index(position)
    }

    /// The weights of its rows, given the weights of all the machine's rows.
    pub fn weights(&self, all: Option<&[f64]>) -> Option<Vec<f64>> {
        all.map(|all| (0..self.labels.len()).map(|position| all[self.row(position)]).collect())
    }
}

/// Lets idle threads help with the items, so that a few machines keep many cores busy. `work` must not
/// use rayon.
///
/// While this thread waits for its helpers, rayon may give it another machine's work. So its own time in here is
/// not counted, and each item is timed where it runs.
pub fn spread<I: Send>(items: impl IntoIterator<Item = I>, work: impl Fn(I) + Sync) -> Spent {
    let own = ThreadTime::now();
    let seconds = parallel::map(items, |item| {
        let clock = ThreadTime::now();
        work(item);
        clock.elapsed().as_secs_f64()
    });
    Spent { distances: 0, seconds: seconds.iter().sum::<f64>() - own.elapsed().as_secs_f64() }
}

/// Finds the nearest center of every row, or of the rows in `only`, and visits them a block at a time.
///
/// It stops early if the job is cancelled. The host then discards the reply.
pub fn pass<T: Real>(
    points: View<T>,
    only: Option<&FixedBitSet>,
    centers: View<T>,
    context: &Context<T>,
    visit: &mut dyn FnMut(Block<T>),
) -> Spent {
    let count = only.map_or(points.len(), |only| only.count_ones(..));
    pass_with(&context.finder(centers, points, count), points, only, &*context.monitor, visit)
}

/// As [`pass`] over every row, but a row gets the nearest center only among the groups that it probes.
pub fn approximate_pass<T: Real>(
    points: View<T>,
    centers: View<T>,
    groups: &Groups<T>,
    context: &Context<T>,
    visit: &mut dyn FnMut(Block<T>),
) -> Spent {
    let finder = context.shared(centers, || Finder::within_reach(centers, groups));
    pass_with(&finder, points, None, &*context.monitor, visit)
}

fn pass_with<T: Real>(
    finder: &Finder<T>,
    points: View<T>,
    only: Option<&FixedBitSet>,
    monitor: &dyn Monitor,
    visit: &mut dyn FnMut(Block<T>),
) -> Spent {
    let (centers, count) = (finder.centers(), only.map_or(points.len(), |only| only.count_ones(..)));
    let is_shared = centers.values().len() >= SHARED_FROM;
    let in_cache = SHARED_BYTES / (points.dim() * size_of::<T>());
    let shared_blocks = in_cache.max(2 * rayon::current_num_threads() * PIECE_ROWS).div_ceil(BLOCK_ROWS);
    let at_once = match centers.len() {
        SHARED_CENTERS.. => MANY_CENTERS_BLOCKS * BLOCK_ROWS,
        _ if is_shared => shared_blocks.min(SHARED_BLOCKS) * BLOCK_ROWS,
        _ => BLOCK_ROWS,
    };
    let mut spent = Spent { distances: (count * centers.len()) as u64, seconds: 0.0 };
    let mut labels = vec![0; at_once.min(count)];
    let mut distances = vec![T::default(); labels.len()];
    let mut chosen = only.map(FixedBitSet::ones);

    for start in (0..count).step_by(at_once).take_while(|_| !monitor.is_cancelled()) {
        let picks: Option<Vec<_>> = chosen.as_mut().map(|chosen| chosen.take(at_once).collect());
        let len = at_once.min(count - start);
        let piece = |from: usize, rows: usize| match &picks {
            Some(picks) => points.pick(&picks[from..from + rows]),
            None => points.slice(start + from..start + from + rows).into(),
        };
        let (labels, distances) = (&mut labels[..len], &mut distances[..len]);
        if is_shared {
            let size = finder.piece_size(len).unwrap_or(PIECE_ROWS);
            let pieces = labels.chunks_mut(size).zip(distances.chunks_mut(size)).enumerate();
            spent += spread(pieces, |(number, (labels, distances))| {
                finder.nearest(piece(number * size, labels.len()), labels, distances);
            });
        } else {
            finder.nearest(piece(0, len), labels, distances);
        }
        for (number, (labels, distances)) in labels.chunks(BLOCK_ROWS).zip(distances.chunks(BLOCK_ROWS)).enumerate() {
            let from = number * BLOCK_ROWS;
            let offset = if picks.is_some() { 0 } else { start + from };
            visit(Block { rows: piece(from, labels.len()), offset, labels, distances });
        }
    }
    spent
}
