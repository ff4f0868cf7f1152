//! The local back end: machines answer as rayon tasks, and replies merge in a fixed binary tree.
//!
//! The tree depends on the number of machines alone. A process merges the subtrees that lie wholly
//! within its own machines, and the coordinator joins those. So sums round the same way with any
//! number of threads or ranks, and only a few replies are in memory at once.

use std::iter::Peekable;
use std::ops::Range;
use std::time::Instant;

use cpu_time::ThreadTime;
use serde::{Deserialize, Serialize};

use super::Traffic;
use super::machine::Machine;
use super::requests::{Reply, Request};
use crate::kernel::Real;
use crate::random::Stream;

/// The merged reply of a run of machines, and what it cost.
#[derive(Serialize, Deserialize)]
pub struct Subtree<R> {
    machines: Range<usize>,
    pub reply: R,
    /// The CPU time of the slowest chain of an answer and the merges above it.
    pub slowest_seconds: f64,
    pub distances: u64,
    points_sent: u64,
    bytes_sent: u64,
    path_bytes: u64,
}

/// One process's part of an exchange.
#[derive(Serialize, Deserialize)]
pub struct Answers<R> {
    pub subtrees: Vec<Subtree<R>>,
    pub seconds: f64,
}

fn wire_bytes(message: &impl Serialize) -> u64 {
    let size = postcard::serialize_with_flavor(message, postcard::ser_flavors::Size::default());
    size.expect("messages are plain data") as u64
}

fn halves(node: &Range<usize>) -> [Range<usize>; 2] {
    let middle = node.start.midpoint(node.end);
    [node.start..middle, middle..node.end]
}

impl<R: Reply> Subtree<R> {
    fn leaf<T: Real>(machine: &mut Machine<T>, request: &impl Request<T, Reply = R>, key: [u64; 3]) -> Self {
        let clock = ThreadTime::now();
        let reply = request.answer(machine, &mut Stream::new([key[0], key[1], key[2], machine.number as u64]));
        Self {
            machines: machine.number..machine.number + 1,
            slowest_seconds: (clock.elapsed() + std::mem::take(&mut machine.helper_time)).as_secs_f64(),
            distances: std::mem::take(&mut machine.evaluations),
            points_sent: reply.points() as u64,
            bytes_sent: wire_bytes(&reply),
            path_bytes: 0,
            reply,
        }
    }

    /// The right half sends its reply to the left half's first machine.
    fn merge(mut self, right: Self) -> Self {
        self.machines.end = right.machines.end;
        self.distances += right.distances;
        self.points_sent += right.points_sent;
        self.bytes_sent += right.bytes_sent;
        self.path_bytes = self.path_bytes.max(right.path_bytes) + wire_bytes(&right.reply);
        let clock = ThreadTime::now();
        self.reply.merge(right.reply);
        self.slowest_seconds = self.slowest_seconds.max(right.slowest_seconds) + clock.elapsed().as_secs_f64();
        self
    }

    pub fn traffic<T>(&self, request: &impl Request<T>) -> Traffic {
        let bytes_up_merged = wire_bytes(&self.reply);
        Traffic {
            exchanges: 1,
            points_down: request.points() as u64,
            bytes_down: wire_bytes(request),
            points_up: self.points_sent,
            bytes_up: self.bytes_sent,
            bytes_up_merged,
            bytes_up_path: self.path_bytes + bytes_up_merged,
        }
    }
}

/// Has `machines`, a run out of `count`, answer the request.
pub fn answer<T: Real, R: Request<T>>(
    machines: &mut [Machine<T>],
    count: usize,
    request: &R,
    key: [u64; 3],
) -> Answers<R::Reply> {
    let started = Instant::now();
    Answers { subtrees: answer_within(0..count, machines, request, key), seconds: started.elapsed().as_secs_f64() }
}

fn answer_within<T: Real, R: Request<T>>(
    node: Range<usize>,
    machines: &mut [Machine<T>],
    request: &R,
    key: [u64; 3],
) -> Vec<Subtree<R::Reply>> {
    match machines {
        [] => Vec::new(),
        [machine] if node.len() == 1 => vec![Subtree::leaf(machine, request, key)],
        _ => {
            let (is_whole, [left, right]) = (machines.len() == node.len(), halves(&node));
            let (low, high) = machines.split_at_mut(machines.partition_point(|machine| machine.number < right.start));
            let (low, high) =
                rayon::join(|| answer_within(left, low, request, key), || answer_within(right, high, request, key));
            let both = low.into_iter().chain(high);
            if is_whole { both.reduce(Subtree::merge).into_iter().collect() } else { both.collect() }
        }
    }
}

/// Finishes the tree from every process's subtrees, in machine order.
pub fn join<R: Reply>(subtrees: Vec<Subtree<R>>, count: usize) -> Subtree<R> {
    fn node<R: Reply>(machines: Range<usize>, subtrees: &mut Peekable<impl Iterator<Item = Subtree<R>>>) -> Subtree<R> {
        subtrees.next_if(|subtree| subtree.machines == machines).unwrap_or_else(|| {
            assert!(machines.len() > 1, "every machine answers");
            let [left, right] = halves(&machines).map(|half| node(half, subtrees));
            left.merge(right)
        })
    }
    node(0..count, &mut subtrees.into_iter().peekable())
}
