//! The fixed binary tree in which replies merge.
//!
//! The tree depends on the number of machines alone. A host merges the subtrees that lie wholly
//! within its own machines, and the coordinator joins those. So sums round the same way with any
//! number of threads or hosts, and only a few replies are in memory at once.

use std::iter::Peekable;
use std::ops::Range;
use std::vec::IntoIter;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::clock::MachineClock;
use super::ledger::Traffic;
use super::message;
use super::requests::{AnyReply, ReplyDecoder};
use super::shares::halves;

/// What it took some consecutive machines to answer.
#[derive(Serialize, Deserialize)]
pub struct Work {
    pub machines: Range<usize>,
    /// The CPU time of the slowest chain of an answer and the merges above it.
    pub slowest_seconds: f64,
    pub distances: u64,
    pub points_sent: u64,
    pub bytes_sent: u64,
    /// The most bytes that have been sent along any one path from a machine up to this node.
    pub path_bytes: u64,
}

impl Work {
    /// Takes in the work of the right half, which sends so many bytes to the left half's first machine.
    pub fn merge(&mut self, right: &Self, sent_bytes: u64) {
        self.machines.end = right.machines.end;
        self.distances += right.distances;
        self.points_sent += right.points_sent;
        self.bytes_sent += right.bytes_sent;
        self.path_bytes = self.path_bytes.max(right.path_bytes) + sent_bytes;
        self.slowest_seconds = self.slowest_seconds.max(right.slowest_seconds);
    }

    /// The traffic of a whole exchange, given that of its request and the size of the merged reply.
    pub fn traffic(&self, points_down: u64, bytes_down: u64, bytes_up_merged: u64) -> Traffic {
        Traffic {
            exchanges: 1,
            points_down,
            bytes_down,
            points_up: self.points_sent,
            bytes_up: self.bytes_sent,
            bytes_up_merged,
            bytes_up_path: self.path_bytes + bytes_up_merged,
        }
    }
}

/// The merged reply of the machines below one node of the tree.
pub struct Subtree {
    pub work: Work,
    pub reply: Box<dyn AnyReply>,
}

/// One host's part of an exchange.
pub struct Answer {
    pub subtrees: Vec<Subtree>,
    /// The host's wall time.
    pub seconds: f64,
}

/// The nodes halfway down the tree. About √m of them hold about √m machines each.
pub fn branches(machines: usize) -> Vec<Range<usize>> {
    let whole = 0..machines;
    (0..machines.max(1).ilog2() / 2).fold(vec![whole], |nodes, _| nodes.iter().flat_map(halves).collect())
}

/// Adds up one number for each machine in the order in which replies merge, so that the sum rounds as theirs does.
pub fn sum_as_merged(values: &[f64]) -> f64 {
    match values {
        [] => 0.0,
        [only] => *only,
        _ => halves(&(0..values.len())).map(|half| sum_as_merged(&values[half])).iter().sum(),
    }
}

impl Subtree {
    pub fn merge(mut self, right: Self) -> Self {
        self.work.merge(&right.work, right.reply.wire_bytes() as u64);
        let clock = MachineClock::now();
        self.reply.merge_any(right.reply);
        self.work.slowest_seconds += clock.elapsed().as_secs_f64();
        self
    }
}

impl Answer {
    pub fn encode(self) -> Vec<u8> {
        let work: Vec<_> = self.subtrees.iter().map(|subtree| &subtree.work).collect();
        let mut bytes = message::append(Vec::new(), &(self.seconds, work));
        bytes.reserve_exact(self.subtrees.iter().map(|subtree| subtree.reply.wire_bytes()).sum());
        self.subtrees.into_iter().fold(bytes, |bytes, subtree| subtree.reply.append_to(bytes))
    }

    /// The subtrees of several hosts, with the time of the busiest.
    pub fn decode_all(answers: impl IntoIterator<Item: AsRef<[u8]>>, decode_reply: ReplyDecoder) -> Result<Self> {
        let mut all = Self { subtrees: Vec::new(), seconds: 0.0 };
        for answer in answers {
            let Self { subtrees, seconds } = Self::decode(answer.as_ref(), decode_reply)?;
            all.subtrees.extend(subtrees);
            all.seconds = all.seconds.max(seconds);
        }
        Ok(all)
    }

    fn decode(mut bytes: &[u8], decode_reply: ReplyDecoder) -> Result<Self> {
        let (seconds, work): (f64, Vec<Work>) = message::take(&mut bytes)?;
        let subtrees = work.into_iter().map(|work| Ok(Subtree { work, reply: decode_reply(&mut bytes)? }));
        Ok(Self { subtrees: subtrees.collect::<Result<_>>()?, seconds })
    }
}

/// Merges the subtrees of consecutive machines as far as the tree allows. `node` must cover them all.
pub fn merge_within(node: Range<usize>, mut subtrees: Vec<Subtree>) -> Result<Vec<Subtree>> {
    let (Some(first), Some(last)) = (subtrees.first(), subtrees.last()) else { return Ok(subtrees) };
    if node.len() <= 1 || node == (first.work.machines.start..last.work.machines.end) {
        return Ok(vec![join(subtrees, node)?]);
    }
    let [left, right] = halves(&node);
    let later = subtrees.split_off(subtrees.partition_point(|subtree| subtree.work.machines.start < right.start));
    Ok(merge_within(left, subtrees)?.into_iter().chain(merge_within(right, later)?).collect())
}

/// Finishes a node of the tree from every host's subtrees, in machine order.
pub fn join(subtrees: Vec<Subtree>, machines: Range<usize>) -> Result<Subtree> {
    let mut subtrees = subtrees.into_iter().peekable();
    let whole = join_node(machines, &mut subtrees)?;
    ensure!(subtrees.next().is_none(), "a machine answered twice");
    Ok(whole)
}

fn join_node(machines: Range<usize>, subtrees: &mut Peekable<IntoIter<Subtree>>) -> Result<Subtree> {
    if let Some(whole) = subtrees.next_if(|subtree| subtree.work.machines == machines) {
        return Ok(whole);
    }
    ensure!(machines.len() > 1, "machine {} did not answer in its turn", machines.start);
    let [left, right] = halves(&machines);
    Ok(join_node(left, subtrees)?.merge(join_node(right, subtrees)?))
}
