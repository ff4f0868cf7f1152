//! A machine's pass over its rows, on whichever threads are idle.

use std::ops::AddAssign;
use std::sync::{Arc, Mutex, OnceLock};

use fixedbitset::FixedBitSet;

use super::clock::MachineClock;
use super::held::{CONVERTED_VALUES, HeldRows, converted_block_rows};
use crate::kernel::{BLOCK_ROWS, Finder, Groups, PointSet, Real, Rows, Ruler, SparseFinder, SparseView, View};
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
    sparse_finder: OnceLock<Arc<SparseFinder<T>>>,
}

impl<T: Real> Context<T> {
    pub fn new(monitor: Arc<dyn Monitor>, machines: usize) -> Self {
        Self { monitor, machines, finder: Mutex::new(None), sparse_finder: OnceLock::new() }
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

    /// The first machine to ask makes it, so a request may have only one set of sparse centers.
    pub(super) fn sparse_finder(&self, centers: SparseView<T>) -> &Arc<SparseFinder<T>> {
        self.sparse_finder.get_or_init(|| Arc::new(SparseFinder::new(centers)))
    }

    pub(super) fn ruler<'c>(&self, centers: &'c PointSet<T>) -> Ruler<'c, T> {
        match centers {
            PointSet::Dense(centers) => Ruler::Dense(centers),
            PointSet::Sparse(centers) => Ruler::Sparse(self.sparse_finder(centers.view()).clone()),
        }
    }

    /// A finder for `count` of a machine's `points`, and as many on each other machine.
    fn finder(&self, centers: View<T>, points: HeldRows<T>, count: usize) -> Arc<Finder<T>> {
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
    /// The machine's number for each of them. `None` if they are consecutive, from `offset` on.
    picks: Option<&'a [usize]>,
    pub offset: usize,
    pub labels: &'a [u32],
    pub distances: &'a [T],
}

impl<T: Real> Block<'_, T> {
    pub fn row(&self, position: usize) -> usize {
        self.picks.map_or(self.offset + position, |picks| picks[position])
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
    let own = MachineClock::now();
    let seconds = parallel::map(items, |item| {
        let clock = MachineClock::now();
        work(item);
        clock.elapsed().as_secs_f64()
    });
    Spent { distances: 0, seconds: seconds.iter().sum::<f64>() - own.elapsed().as_secs_f64() }
}

/// Finds the nearest center of every row, or of the rows in `only`, and visits them a block at a time.
///
/// It stops early if the job is cancelled. The host then discards the reply.
pub fn pass<T: Real>(
    points: HeldRows<T>,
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
    points: HeldRows<T>,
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
    points: HeldRows<T>,
    only: Option<&FixedBitSet>,
    monitor: &dyn Monitor,
    visit: &mut dyn FnMut(Block<T>),
) -> Spent {
    let (centers, count) = (finder.centers(), only.map_or(points.len(), |only| only.count_ones(..)));
    let is_shared = centers.values().len() >= SHARED_FROM;
    let (dim, (block_rows, at_once)) = (points.dim(), pass_sizes(points, centers));
    let mut spent = Spent { distances: (count * centers.len()) as u64, seconds: 0.0 };
    let mut labels = vec![0; at_once.min(count)];
    let mut distances = vec![T::default(); labels.len()];
    let in_place = if let HeldRows::InPlace(view) = points { Some(view) } else { None };
    let mut converted = vec![T::default(); if in_place.is_some() { 0 } else { labels.len() * dim }];
    let mut chosen = only.map(FixedBitSet::ones);

    for start in (0..count).step_by(at_once).take_while(|_| !monitor.is_cancelled()) {
        let len = at_once.min(count - start);
        let picks: Option<Vec<_>> = chosen.as_mut().map(|chosen| chosen.take(len).collect());
        let picked = |from: usize, rows: usize| picks.as_ref().map(|picks| &picks[from..from + rows]);
        let unconverted = |from: usize, rows: usize| {
            let consecutive = |view| Rows::from(View::slice(view, start + from..start + from + rows));
            in_place.map(|view| picked(from, rows).map_or_else(|| consecutive(view), |picks| view.pick(picks)))
        };
        let search = |(from, labels, distances, room): (usize, &mut [u32], &mut [T], Option<&mut [T]>)| {
            let rows = unconverted(from, labels.len()).unwrap_or_else(|| {
                let room = &mut room.expect("there is room for each converted piece")[..labels.len() * dim];
                match picked(from, labels.len()) {
                    Some(picks) => points.copy_to(picks, room),
                    None => points.copy_to(&(start + from..start + from + labels.len()).collect::<Vec<_>>(), room),
                }
                View::new(room, dim).into()
            });
            finder.nearest(rows, labels, distances);
        };
        let (labels, distances) = (&mut labels[..len], &mut distances[..len]);
        let size = if is_shared { finder.piece_size(len).unwrap_or(PIECE_ROWS) } else { len };
        let mut rooms = converted.chunks_mut(size * dim);
        let pieces = (labels.chunks_mut(size).zip(distances.chunks_mut(size)).enumerate())
            .map(|(number, (labels, distances))| (number * size, labels, distances, rooms.next()));
        if is_shared {
            spent += spread(pieces, search);
        } else {
            pieces.for_each(search);
        }
        for (number, (labels, distances)) in labels.chunks(block_rows).zip(distances.chunks(block_rows)).enumerate() {
            let (from, rows) = (number * block_rows, labels.len());
            let own =
                unconverted(from, rows).unwrap_or_else(|| View::new(&converted, dim).slice(from..from + rows).into());
            visit(Block { rows: own, picks: picked(from, rows), offset: start + from, labels, distances });
        }
    }
    spent
}

/// The rows in a block, and the rows that are labelled before any block is visited.
fn pass_sizes<T: Real>(points: HeldRows<T>, centers: View<T>) -> (usize, usize) {
    let for_all_threads = 2 * rayon::current_num_threads() * PIECE_ROWS;
    let (block_rows, in_cache, most) = match points {
        HeldRows::InPlace(_) => (BLOCK_ROWS, SHARED_BYTES / (points.dim() * size_of::<T>()), usize::MAX),
        // Converted rows take memory, and had better not leave the cache between being written and read.
        HeldRows::Converted { .. } => (converted_block_rows(points.dim()), 0, CONVERTED_VALUES / points.dim()),
    };
    let blocks = match centers.len() {
        SHARED_CENTERS.. => MANY_CENTERS_BLOCKS,
        _ if centers.values().len() >= SHARED_FROM => {
            in_cache.max(for_all_threads).div_ceil(BLOCK_ROWS).min(SHARED_BLOCKS)
        }
        _ => 1,
    };
    (block_rows, blocks.min(most / block_rows).max(1) * block_rows)
}
