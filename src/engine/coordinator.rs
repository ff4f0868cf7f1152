//! The coordinator's side of a run.

use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;

use super::host::Host;
use super::ledger::{Accounts, Entry, Ledger, Role, Round, Traffic};
use super::message::{self, Envelope};
use super::requests::{self, AnyReply, ReplyDecoder, Request, Weights};
use super::shares::Shares;
use super::transport::{Exchange, Transport};
use super::tree::{self, Answer, Subtree};
use crate::kernel::{Matrix, Real, View};
use crate::kmeans::{Assignment, BlackBox, Tally};
use crate::monitor::Monitor;
use crate::random::Stream;

/// Stands for the coordinator where a random stream's key has a machine's number.
const COORDINATOR: u64 = u64::MAX;

/// The coordinator's draws, distances and time since the last exchange.
struct Interval {
    stream: Stream,
    tally: Tally,
    since: Instant,
}

impl Interval {
    fn new([seed, repetition]: [u64; 2], exchanges: usize, tally: Tally) -> Self {
        let stream = Stream::new([seed, repetition, exchanges as u64, COORDINATOR]);
        Self { stream, tally, since: Instant::now() }
    }
}

/// What an algorithm asks its questions of, for the length of one run on points of type `T`.
pub struct Engine<'a, T> {
    transport: Box<dyn Transport + 'a>,
    shares: &'a Shares,
    dim: usize,
    /// The seed and the repetition.
    key: [u64; 2],
    ledger: Ledger,
    /// The requests that have changed the machines, from which a lost host can be rebuilt.
    history: Vec<Vec<u8>>,
    interval: Interval,
    points: PhantomData<T>,
}

/// A request without its type, and what the ledger needs to know of it.
struct Outgoing<'a> {
    name: &'static str,
    role: Role,
    changes_machines: bool,
    points: usize,
    /// Writes it after some bytes.
    append: &'a dyn Fn(Vec<u8>) -> Vec<u8>,
    decode_reply: ReplyDecoder,
}

impl<'a, T: Real> Engine<'a, T> {
    /// All machines in this process.
    pub fn local(points: View<'a, T>, shares: &'a Shares, key: [u64; 2]) -> Self {
        Self::new(Box::new(Host::new(points, shares, 0..shares.machines())), shares, points.dim(), key)
    }

    /// The hosts behind the transport must be new, and have the machines of `shares` among them.
    pub fn new(transport: Box<dyn Transport + 'a>, shares: &'a Shares, dim: usize, key: [u64; 2]) -> Self {
        Self {
            transport,
            shares,
            dim,
            key,
            ledger: Ledger::default(),
            history: Vec::new(),
            interval: Interval::new(key, 0, Tally::default()),
            points: PhantomData,
        }
    }

    pub fn monitored_by(mut self, monitor: Arc<dyn Monitor>) -> Self {
        self.interval.tally = Tally::new(monitor);
        self
    }

    pub fn monitor(&self) -> &dyn Monitor {
        self.interval.tally.monitor()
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
    pub fn ask<R: Request<T>>(&mut self, request: &R) -> Result<R::Reply> {
        let (reply, round) = self.send(Outgoing {
            name: R::NAME,
            role: R::ROLE,
            changes_machines: request.changes_machines(),
            points: request.points(),
            append: &|bytes| message::append_large(bytes, request),
            decode_reply: requests::decode_reply::<R::Reply>,
        })?;
        let reply = requests::downcast(reply);
        request.annotate(&reply, round);
        Ok(reply)
    }

    /// Returns the merged reply, and the exchange's place in the ledger.
    fn send(&mut self, outgoing: Outgoing) -> Result<(Box<dyn AnyReply>, &mut Round)> {
        let Outgoing { name, role, changes_machines, points, append, decode_reply } = outgoing;
        let started = Instant::now();
        let tally = self.interval.tally.restarted();
        let monitor = tally.monitor();
        monitor.check()?;
        monitor.doing(name);

        let key = [self.key[0], self.key[1], self.ledger.len() as u64];
        let envelope =
            message::append(Vec::new(), &Envelope { name, key, history_len: self.history.len(), changes_machines });
        let envelope_bytes = envelope.len();
        let request = append(envelope);
        let bytes_down = (request.len() - envelope_bytes) as u64;
        let mut subtrees = Vec::new();
        let mut busiest_seconds = 0.0f64;
        for answer in self.transport.exchange(Exchange { request: &request, history: &self.history, monitor })? {
            let answer = Answer::decode(&answer, decode_reply)?;
            subtrees.extend(answer.subtrees);
            busiest_seconds = busiest_seconds.max(answer.seconds);
        }
        let communication_seconds = (started.elapsed().as_secs_f64() - busiest_seconds).max(0.0);
        let Subtree { work, reply } = tree::join(subtrees, self.shares.machines())?;
        if changes_machines {
            self.history.push(request);
        }

        let bytes_up_merged = reply.wire_bytes() as u64;
        let traffic = Traffic {
            exchanges: 1,
            points_down: points as u64,
            bytes_down,
            points_up: work.points_sent,
            bytes_up: work.bytes_sent,
            bytes_up_merged,
            bytes_up_path: work.path_bytes + bytes_up_merged,
        };
        let entry = Entry {
            role,
            round: Round {
                machine_seconds: work.slowest_seconds,
                coordinator_seconds: (started - self.interval.since).as_secs_f64(),
                communication_seconds: self.transport.is_remote().then_some(communication_seconds),
                traffic,
                ..Round::default()
            },
            machine_distances: work.distances,
            coordinator_distances: self.interval.tally.count(),
            wall_seconds: started.elapsed().as_secs_f64(),
        };
        monitor.doing("clustering at the coordinator");
        self.interval = Interval::new(self.key, self.ledger.len() + 1, tally);
        Ok((reply, &mut self.ledger.push(entry).round))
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
        let (stream, tally) = (stream.clone(), tally.clone());
        let elapsed = since.elapsed();
        let value = work(self);
        self.ledger.truncate(entries);
        self.interval = Interval { stream, tally, since: Instant::now() - elapsed };
        value
    }

    pub fn accounts(&self) -> Accounts {
        self.ledger.accounts()
    }
}
