//! The coordinator's side of a run.

use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};

use super::host::Host;
use super::ledger::{Accounts, Charge, Ledger, Role, Round};
use super::machine::Data;
use super::message::{self, Envelope};
use super::requests::{self, AnyReply, Draw, Loads, ReplyDecoder, Request, Weights};
use super::shares::Shares;
use super::transport::{Exchange, Transport};
use super::tree::{self, Answer, Subtree};
use super::weights::{Load, WeightUnit};
use crate::kernel::{Matrix, Metric, Real, View};
use crate::kmeans::{Assignment, BlackBox, Tally};
use crate::monitor::{Monitor, Unmonitored};
use crate::random::Stream;

/// Stands for the coordinator where a random stream's key has a machine's number.
const COORDINATOR: u64 = u64::MAX;

/// The coordinator's draws, distances and time since the last exchange.
#[derive(Clone)]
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

/// An algorithm's only way to the data: it sends requests to the machines, for one run on points of type `T`.
pub struct Engine<'a, T> {
    transport: Box<dyn Transport + 'a>,
    shares: &'a Shares,
    dim: usize,
    metric: Metric,
    /// The mean number of values in a row, if the rows are clustered as sparse ones.
    sparse_row_length: Option<f64>,
    /// `None` if the rows have no weights.
    weight_unit: Option<WeightUnit>,
    /// What each machine began with.
    loads: Vec<Load>,
    /// The seed and the repetition.
    key: [u64; 2],
    ledger: Ledger,
    /// The most exchanges that the ledger may count.
    max_exchanges: usize,
    /// The requests that have changed the machines, from which a lost host can be rebuilt.
    history: Vec<Vec<u8>>,
    interval: Interval,
    monitor: Arc<dyn Monitor>,
    points: PhantomData<T>,
}

/// A request without its type, and what the ledger needs to know of it.
struct Outgoing<'a> {
    name: &'static str,
    role: Role,
    changes_machines: bool,
    points: usize,
    /// Appends the encoded request to the given bytes.
    append: &'a dyn Fn(Vec<u8>) -> Vec<u8>,
    decode_reply: ReplyDecoder,
}

impl<'a, T: Real> Engine<'a, T> {
    /// All machines in this process.
    pub fn local(data: impl Into<Data<'a, T>>, shares: &'a Shares, key: [u64; 2]) -> Self {
        let data = data.into();
        Self::new(Box::new(Host::new(data.into(), shares, 0..shares.machines())), shares, data.points.dim(), key)
    }

    /// The hosts behind the transport must be new, and have the machines of `shares` among them.
    pub fn new(transport: Box<dyn Transport + 'a>, shares: &'a Shares, dim: usize, key: [u64; 2]) -> Self {
        Self {
            transport,
            shares,
            dim,
            metric: Metric::Euclidean,
            sparse_row_length: None,
            weight_unit: None,
            loads: (0..shares.machines())
                .map(|machine| Load::unweighted(shares.rows(machine..machine + 1).len()))
                .collect(),
            key,
            ledger: Ledger::default(),
            max_exchanges: usize::MAX,
            history: Vec::new(),
            interval: Interval::new(key, 0, Tally::default()),
            monitor: Arc::new(Unmonitored),
            points: PhantomData,
        }
    }

    /// If the hosts have weights, this must be called with their unit. It asks each machine for its total weight.
    /// No algorithm is charged for that, just as none is for knowing how many rows each machine has.
    pub fn weighted(mut self, unit: Option<WeightUnit>) -> Result<Self> {
        if unit.is_some() {
            self.weight_unit = unit;
            self.loads = self.unrecorded(|engine| engine.ask(&Loads))?;
            ensure!(self.counted_rows() > 0, "every row that is left has weight 0");
        }
        Ok(self)
    }

    /// Under the cosine, the rows must have length 1.
    pub fn measuring_by(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// If a length is given, points and centers are sparse, and the rows have so many values on average.
    pub fn with_sparse_rows(self, sparse_row_length: Option<f64>) -> Self {
        Self { sparse_row_length, ..self }
    }

    /// The values that a row has: all its columns, or about the mean number if it is sparse.
    pub fn row_length(&self) -> usize {
        self.sparse_row_length.map_or(self.dim, |length| (length.ceil() as usize).max(1))
    }

    pub fn is_sparse(&self) -> bool {
        self.sparse_row_length.is_some()
    }

    /// A run of its own on points that the coordinator holds. `unit` is that of their weights, if they have any.
    pub fn nested<'b>(
        &mut self,
        data: Data<'b, T>,
        shares: &'b Shares,
        unit: Option<WeightUnit>,
    ) -> Result<Engine<'b, T>> {
        let key = [self.interval.stream.bits(), 0];
        Engine::local(data, shares, key).monitored_by(self.monitor.clone()).measuring_by(self.metric).weighted(unit)
    }

    pub fn monitored_by(mut self, monitor: Arc<dyn Monitor>) -> Self {
        self.interval.tally = Tally::new(monitor.clone());
        Self { monitor, ..self }
    }

    pub fn monitor(&self) -> &dyn Monitor {
        &*self.monitor
    }

    pub fn rows(&self) -> usize {
        self.shares.total_rows()
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The number of rows with a positive weight. Formulas take this for n, since weights have no natural unit.
    pub fn counted_rows(&self) -> usize {
        Load::total(&self.loads).rows
    }

    pub fn metric(&self) -> Metric {
        self.metric
    }

    pub fn is_weighted(&self) -> bool {
        self.weight_unit.is_some()
    }

    /// A weight or a cost from the machines, in the user's unit of weight.
    pub fn in_given_weights(&self, value: f64) -> f64 {
        self.weight_unit.map_or(value, |unit| value * unit.0)
    }

    /// A weight in the user's unit, in that of the machines.
    pub fn in_own_weights(&self, weight: f64) -> f64 {
        self.weight_unit.map_or(weight, |unit| weight / unit.0)
    }

    /// The rows of each machine, whatever their weights.
    pub fn shares(&self) -> &Shares {
        self.shares
    }

    /// The requests that have changed the machines, as they were sent.
    pub fn history(&self) -> &[Vec<u8>] {
        &self.history
    }

    /// What each machine began with.
    pub fn loads(&self) -> &[Load] {
        &self.loads
    }

    /// From now on, a request that would make the run's exchanges more than `most` is an error.
    pub fn limit_exchanges(&mut self, most: Option<usize>) {
        self.max_exchanges = most.unwrap_or(usize::MAX);
    }

    /// The exchanges so far, without those that only observe.
    pub fn exchanges(&self) -> usize {
        self.ledger.exchanges()
    }

    pub fn exchanges_left(&self) -> usize {
        self.max_exchanges.saturating_sub(self.exchanges())
    }

    /// A draw of exactly `total` points from machines that have these loads left.
    pub fn draw(&mut self, total: usize, loads: &[Load]) -> Draw {
        Draw::exactly(total, loads, self.is_weighted(), &mut self.interval.stream)
    }

    /// The same from all the rows.
    pub fn draw_from_all(&mut self, total: usize) -> Draw {
        Draw::exactly(total, &self.loads, self.is_weighted(), &mut self.interval.stream)
    }

    /// Sends a request to every machine, and returns their replies as one.
    pub fn ask<R: Request<T>>(&mut self, request: &R) -> Result<R::Reply> {
        self.ask_as(R::ROLE, request)
    }

    /// The same, counted in another role than the request's usual one.
    pub(super) fn ask_as<R: Request<T>>(&mut self, role: Role, request: &R) -> Result<R::Reply> {
        let (reply, round) = self.send(Outgoing {
            name: R::name(),
            role,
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
        let monitor = &self.monitor;
        monitor.check()?;
        ensure!(role == Role::Observes || self.exchanges_left() > 0, "the run has used all its exchanges");

        let key = [self.key[0], self.key[1], self.ledger.len() as u64];
        let envelope =
            message::append(Vec::new(), &Envelope { name, key, history_len: self.history.len(), changes_machines });
        let envelope_bytes = envelope.len();
        let request = append(envelope);
        let bytes_down = (request.len() - envelope_bytes) as u64;
        let exchange = Exchange { request: &request, history: &self.history, monitor };
        let Answer { subtrees, seconds: busiest_seconds } = self.transport.decoded_answers(exchange, decode_reply)?;
        let communication_seconds = (started.elapsed().as_secs_f64() - busiest_seconds).max(0.0);
        let Subtree { work, reply } = tree::join(subtrees, 0..self.shares.machines())?;
        if changes_machines {
            self.history.push(request);
        }

        let round = Round {
            machine_seconds: work.slowest_seconds,
            communication_seconds: self.transport.is_remote().then_some(communication_seconds),
            traffic: work.traffic(points as u64, bytes_down, reply.wire_bytes() as u64),
            ..Round::default()
        };
        Ok((reply, self.record(role, round, work.distances, started)))
    }

    /// Enters an exchange that began at `started` in the ledger, with the coordinator's work before it.
    pub(super) fn record(&mut self, role: Role, round: Round, machine_distances: u64, started: Instant) -> &mut Round {
        let charge = Charge {
            role,
            round: Round { coordinator_seconds: (started - self.interval.since).as_secs_f64(), ..round },
            machine_distances,
            coordinator_distances: self.interval.tally.count(),
            wall_seconds: started.elapsed().as_secs_f64(),
        };
        self.interval = Interval::new(self.key, self.ledger.len() + 1, self.interval.tally.restarted());
        &mut self.ledger.push(charge).round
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
        black_box.cluster(points, weights, self.metric, k, &mut self.interval.stream, &self.interval.tally)
    }

    /// Each of the coordinator's own points' nearest center, and its squared distance.
    pub fn nearest(&self, points: View<T>, centers: View<T>) -> (Vec<u32>, Vec<f64>) {
        let Assignment { labels, first, .. } = Assignment::new(points, centers, &self.interval.tally);
        (labels, first.into_iter().map(T::to_f64).collect())
    }

    /// The weight of the coordinator's own points that are nearest to each center, and their cost.
    pub fn weigh(&self, Data { points, weights: own }: Data<T>, centers: View<T>) -> Weights {
        let (labels, distances) = self.nearest(points, centers);
        let mut weights = Weights::new(centers.len());
        weights.add(&labels, &distances, own);
        weights
    }

    /// Runs `work` and then restores the ledger and the random stream, so that the run goes on as if `work` had
    /// never happened. This is how a run is scored after each of its rounds. `work` must not change the machines.
    pub fn unrecorded<V>(&mut self, work: impl FnOnce(&mut Self) -> V) -> V {
        let elapsed = self.interval.since.elapsed();
        let value = self.without_entries(work);
        self.interval.since = Instant::now() - elapsed;
        value
    }

    /// The same, but the coordinator's clock runs on.
    pub(super) fn without_entries<V>(&mut self, work: impl FnOnce(&mut Self) -> V) -> V {
        let (entries, interval) = (self.ledger.len(), self.interval.clone());
        let value = work(self);
        self.ledger.truncate(entries);
        self.interval = interval;
        value
    }

    pub fn accounts(&self) -> Accounts {
        self.ledger.accounts()
    }
}
