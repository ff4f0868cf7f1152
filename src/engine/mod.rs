//! The boundary between an algorithm and the data.
//!
//! An algorithm never sees a machine's points: it sends a [`Request`] and gets the machines' replies,
//! merged. The engine alone counts rounds, traffic, distances and time, so no algorithm can
//! misreport them, and every algorithm runs unchanged on threads or on MPI ranks.

mod hosts;
mod ledger;
mod link;
mod machine;
#[cfg(feature = "mpi")]
pub mod mpi;
pub mod requests;
#[cfg(test)]
mod tests;
mod tree;

use std::time::Instant;

use anyhow::Result;
use indicatif::ProgressBar;

use crate::data::partition::Shares;
use crate::data::team::Solo;
use crate::kernel::{Matrix, Real, View};
use crate::kmeans::{Assignment, BlackBox, Tally};
use crate::random::Stream;
pub use hosts::Hosts;
pub use ledger::{Accounts, Round, Traffic};
use ledger::{Entry, Ledger};
use link::Command;
pub use link::Link;
use machine::Machine;
use requests::{Request, Weights};

/// Stands for the coordinator where a random stream's key has a machine's number.
const COORDINATOR: u64 = u64::MAX;

/// The coordinator's draws, distances and time since the last exchange.
struct Interval {
    stream: Stream,
    tally: Tally,
    since: Instant,
}

impl Interval {
    fn new([seed, repetition]: [u64; 2], exchanges: usize) -> Self {
        let stream = Stream::new([seed, repetition, exchanges as u64, COORDINATOR]);
        Self { stream, tally: Tally::default(), since: Instant::now() }
    }
}

/// The coordinator's side of one run.
pub struct Engine<'a, T> {
    /// Those that this process hosts.
    machines: Vec<Machine<'a, T>>,
    shares: &'a Shares,
    dim: usize,
    link: &'a dyn Link,
    /// The seed and the repetition.
    key: [u64; 2],
    ledger: Ledger,
    interval: Interval,
    status: ProgressBar,
}

impl<'a, T: Real> Engine<'a, T> {
    /// All machines in this process.
    pub fn local(points: View<'a, T>, shares: &'a Shares, key: [u64; 2]) -> Self {
        Self::new(points, shares, &Solo, key)
    }

    fn new(own_points: View<'a, T>, shares: &'a Shares, link: &'a dyn Link, key: [u64; 2]) -> Self {
        Self {
            machines: Machine::hosted(own_points, shares, link),
            shares,
            dim: own_points.dim(),
            link,
            key,
            ledger: Ledger::default(),
            interval: Interval::new(key, 0),
            status: ProgressBar::hidden(),
        }
    }

    /// Shows on `status` what the run is doing.
    pub fn showing(self, status: ProgressBar) -> Self {
        Self { status, ..self }
    }

    pub fn rows(&self) -> usize {
        self.shares.total_rows()
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    /// How many rows each machine began with.
    pub fn machine_rows(&self) -> Vec<usize> {
        (0..self.shares.machines()).map(|machine| self.shares.rows(machine..machine + 1).len()).collect()
    }

    /// Sends a request to every machine, and returns their replies as one.
    pub fn ask<R: Request<T>>(&mut self, request: &R) -> R::Reply {
        let (started, count) = (Instant::now(), self.shares.machines());
        self.status.set_message(R::NAME);
        let key = [self.key[0], self.key[1], self.ledger.len() as u64];
        let is_remote = self.link.size() > 1;
        if is_remote {
            Command::Ask { name: R::NAME.to_owned(), key }.send(self.link, request);
        }
        let own = tree::answer(&mut self.machines, count, request, key);
        let (answers, busy_seconds) =
            if is_remote { link::collect(self.link, own) } else { (own.subtrees, own.seconds) };
        let all = tree::join(answers, count);

        let wall_seconds = started.elapsed().as_secs_f64();
        let mut entry = Entry {
            role: R::ROLE,
            round: Round {
                points_left: None,
                threshold: None,
                machine_seconds: all.slowest_seconds,
                coordinator_seconds: (started - self.interval.since).as_secs_f64(),
                communication_seconds: is_remote.then(|| (wall_seconds - busy_seconds).max(0.0)),
                traffic: all.traffic(request),
            },
            machine_distances: all.distances,
            coordinator_distances: self.interval.tally.count(),
            wall_seconds,
        };
        request.annotate(&all.reply, &mut entry.round);
        self.ledger.push(entry);
        self.interval = Interval::new(self.key, self.ledger.len());
        self.status.set_message("clustering at the coordinator");
        all.reply
    }

    /// What the coordinator needs for work of its own: its random stream and its distance count.
    pub fn coordinator(&mut self) -> (&mut Stream, &Tally) {
        (&mut self.interval.stream, &self.interval.tally)
    }

    pub fn cluster(
        &mut self,
        black_box: BlackBox,
        points: View<T>,
        weights: Option<&[f64]>,
        k: usize,
    ) -> Result<Matrix<T>> {
        black_box.cluster(points, weights, k, &mut self.interval.stream, &self.interval.tally)
    }

    /// Each of the coordinator's own points' nearest center, and its squared distance.
    pub fn nearest(&self, points: View<T>, centers: View<T>) -> (Vec<u32>, Vec<f64>) {
        let Assignment { labels, first, .. } = Assignment::new(points, centers, &self.interval.tally);
        (labels, first.into_iter().map(T::to_f64).collect())
    }

    /// How many of the coordinator's own points are nearest to each center, and their cost.
    pub fn weigh(&self, points: View<T>, centers: View<T>) -> Weights {
        let (labels, distances) = self.nearest(points, centers);
        let mut weights = Weights::new(centers.len());
        weights.add(&labels, &distances);
        weights
    }

    /// Does `work`, and then goes on as if it had not been done. So one run can be finished and
    /// scored after each of its rounds. `work` must leave the machines as they are.
    pub fn detour<V>(&mut self, work: impl FnOnce(&mut Self) -> V) -> V {
        let entries = self.ledger.len();
        let Interval { stream, tally, since } = &self.interval;
        let (stream, tally, elapsed) = (stream.clone(), tally.clone(), since.elapsed());
        let value = work(self);
        self.ledger.truncate(entries);
        self.interval = Interval { stream, tally, since: Instant::now() - elapsed };
        value
    }

    pub fn accounts(&self) -> Accounts {
        self.ledger.accounts()
    }
}
