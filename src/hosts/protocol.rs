//! What rank 0 and the other processes say to each other.

use anyhow::{Context, Result, anyhow, bail};
use serde::{Deserialize, Serialize};

use super::group::ProcessGroup;
use super::recipe::Recipe;
use crate::cluster::shard::{Checks, Preparation};
use crate::engine::{Exchange, Shares, Transport, halves, merge_answers};
use crate::kernel::{Precision, with_real};

/// What rank 0 tells the other ranks to do.
#[derive(Serialize, Deserialize)]
pub enum Command {
    Load(Box<Recipe>),
    Survey(Checks),
    Prepare(Box<Preparation>),
    /// Start a run with new machines, which hold these shares of the prepared rows.
    Begin(Shares),
    Ask(#[serde(with = "serde_bytes")] Vec<u8>),
    Stop,
}

impl Command {
    /// Commands go down the tree that answers come up.
    pub fn send(&self, group: &dyn ProcessGroup) -> Result<()> {
        if group.size() > 1 {
            // Nothing else in a command can fail to be encoded.
            pass_down(group, &postcard::to_stdvec(self).ok().context("with several ranks, paths must be valid UTF-8")?);
        }
        Ok(())
    }

    pub fn receive(group: &dyn ProcessGroup) -> Self {
        let (_, parent) = place_in_tree(group.rank(), group.size());
        let bytes = group.receive(parent);
        pass_down(group, &bytes);
        postcard::from_bytes(&bytes).expect("every rank runs the same build")
    }
}

fn pass_down(group: &dyn ProcessGroup, bytes: &[u8]) {
    let (mut children, _) = place_in_tree(group.rank(), group.size());
    // The last child has the most ranks below it, so it is served first.
    children.reverse();
    group.send(&children, bytes);
}

/// The last byte of what a rank sends back says whether the rest is an answer or the text of an error.
const ANSWERED: u8 = 1;
const FAILED: u8 = 0;

/// One rank's end of the way to all the ranks. A lost rank ends an MPI job, so the history is never sent.
pub struct Ranks<'a> {
    pub group: &'a dyn ProcessGroup,
    /// This rank's own machines, and the number of all.
    pub own: Box<dyn Transport + 'a>,
    pub machines: usize,
    pub precision: Precision,
}

impl Ranks<'_> {
    /// What a rank other than 0 does with a request.
    pub fn serve(&mut self, exchange: Exchange) {
        let (children, parent) = place_in_tree(self.group.rank(), self.group.size());
        let (mut bytes, mark) = match self.answer_with(&children, exchange) {
            Ok(bytes) => (bytes, ANSWERED),
            Err(error) => (format!("{error:#}").into_bytes(), FAILED),
        };
        bytes.push(mark);
        self.group.send(&[parent], &bytes);
    }

    /// This rank's answer, merged with its children's one by one, so that it never holds more than two.
    fn answer_with(&mut self, children: &[usize], exchange: Exchange) -> Result<Vec<u8>> {
        let rank = self.group.rank();
        let mut merged = self.own.exchange(exchange).map(|mut answers| answers.remove(0));
        if rank > 0 {
            merged = merged.map_err(|error| anyhow!("rank {rank}: {error:#}"));
        }
        for &child in children {
            // Even after a failure each child must be heard, or it would wait for ever.
            let mut answer = self.group.receive(child);
            merged = merged.and_then(|earlier| {
                if answer.pop() != Some(ANSWERED) {
                    bail!("{}", String::from_utf8_lossy(&answer));
                }
                with_real!(self.precision, |T| merge_answers::<T>(
                    exchange.request,
                    &[earlier, answer],
                    0..self.machines
                ))
            });
        }
        merged
    }
}

/// The ranks that send this one their answers, in order, and the rank that it sends to. The ranks are halved again and
/// again, and the first of each right half sends to the first of its left half.
fn place_in_tree(rank: usize, ranks: usize) -> (Vec<usize>, usize) {
    let (mut node, mut children, mut parent) = (0..ranks, Vec::new(), 0);
    while node.len() > 1 {
        let [left, right] = halves(&node);
        if rank == left.start {
            children.insert(0, right.start);
        } else if rank == right.start {
            parent = left.start;
        }
        node = if left.contains(&rank) { left } else { right };
    }
    (children, parent)
}

/// For rank 0.
impl Transport for Ranks<'_> {
    fn exchange(&mut self, exchange: Exchange) -> Result<Vec<Vec<u8>>> {
        Command::Ask(exchange.request.to_vec()).send(self.group)?;
        let (children, _) = place_in_tree(0, self.group.size());
        Ok(vec![self.answer_with(&children, exchange)?])
    }

    fn is_remote(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rank_is_heard_once_and_in_order_through_few_children() {
        fn heard(rank: usize, ranks: usize) -> Vec<usize> {
            let (children, _) = place_in_tree(rank, ranks);
            assert!(children.len() <= ranks.next_power_of_two().ilog2() as usize);
            assert!(children.iter().all(|&child| place_in_tree(child, ranks).1 == rank));
            std::iter::once(rank).chain(children.into_iter().flat_map(|child| heard(child, ranks))).collect()
        }
        for ranks in 1..70 {
            assert_eq!(heard(0, ranks), (0..ranks).collect::<Vec<_>>());
        }
    }
}
