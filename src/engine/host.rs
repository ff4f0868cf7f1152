//! The consecutive machines that one process holds. A host turns a request's bytes into an answer's.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};

use super::clock::MachineClock;
use super::machine::{HeldData, Machine, Snapshot};
use super::message::{self, Envelope};
use super::pass::Context;
use super::requests::{self, AnyRequest, ReplyDecoder};
use super::shares::{Shares, halves};
use super::transport::{Exchange, Transport};
use super::tree::{self, Answer, Subtree, Work};
use crate::kernel::Real;
use crate::monitor::Monitor;
use crate::parallel;
use crate::random::Stream;

/// Its state follows from its rows and the requests so far, so it can be rebuilt at any time.
pub struct Host<'a, T> {
    machines: Vec<Machine<'a, T>>,
    /// How many machines all the hosts have together.
    machine_count: usize,
    /// How many requests have changed the machines; `None` if one was cut short.
    history_len: Option<usize>,
}

impl<'a, T: Real> Host<'a, T> {
    /// `data` has just the rows of the machines with these numbers.
    pub fn new(data: HeldData<'a, T>, shares: &Shares, numbers: Range<usize>) -> Self {
        let mut start = 0;
        let machine = |number: usize| {
            let (rows, lost_rows) = (shares.rows(number..number + 1), shares.lost_rows(number));
            let end = start + rows.len() + lost_rows;
            let own = data.slice(std::mem::replace(&mut start, end)..end);
            if lost_rows > 0 { Machine::lost(number, rows.start, own) } else { Machine::new(number, rows.start, own) }
        };
        Self { machines: numbers.map(machine).collect(), machine_count: shares.machines(), history_len: Some(0) }
    }

    /// Replays the history first, unless the machines have already seen exactly those requests.
    pub fn answer(&mut self, exchange: Exchange) -> Result<Vec<u8>> {
        Ok(self.respond(exchange)?.encode())
    }

    fn respond(&mut self, Exchange { request, history, monitor }: Exchange) -> Result<Answer> {
        let started = Instant::now();
        let Envelope { history_len, .. } = message::take(&mut &request[..])?;
        if self.history_len != Some(history_len) {
            ensure!(history.len() == history_len, "a host has missed requests, and was not sent them again");
            self.machines.iter_mut().for_each(|machine| *machine = machine.reset());
            for earlier in history {
                self.run(earlier, monitor)?;
            }
        }
        let subtrees = self.run(request, monitor)?;
        Ok(Answer { subtrees, seconds: started.elapsed().as_secs_f64() })
    }

    /// What the requests so far have left on the machines. A new host that restores it has nothing to replay.
    pub fn snapshot(&self) -> Vec<u8> {
        let machines: Vec<Snapshot> = self.machines.iter().map(Machine::snapshot).collect();
        message::append_large(Vec::new(), &(self.history_len, machines))
    }

    pub fn restore(&mut self, mut snapshot: &[u8]) -> Result<()> {
        let (history_len, machines): (_, Vec<Snapshot>) = message::take(&mut snapshot)?;
        self.machines.iter_mut().zip(machines).for_each(|(machine, snapshot)| machine.restore(snapshot));
        self.history_len = history_len;
        Ok(())
    }

    /// The labels that these requests leave on the machines, whatever came before them.
    pub fn labels_after(mut self, requests: &[Vec<u8>], monitor: &Arc<dyn Monitor>) -> Result<Vec<u32>> {
        requests.iter().try_for_each(|request| self.run(request, monitor).map(drop))?;
        Ok(self.machines.into_iter().flat_map(|machine| machine.labels).collect())
    }

    fn run(&mut self, mut bytes: &[u8], monitor: &Arc<dyn Monitor>) -> Result<Vec<Subtree>> {
        let Envelope { name, key, history_len, changes_machines } = message::take(&mut bytes)?;
        let request = requests::decode::<T>(name, bytes)?;
        self.history_len = None;
        let hosts = self.machine_count as f64 / self.machines.len() as f64;
        let context = Arc::new(Context::new(monitor.clone(), self.machines.len()));
        let subtrees =
            Dispatch { request: &*request, key, context, hosts }.within(0..self.machine_count, &mut self.machines);
        monitor.check()?;
        self.history_len = Some(history_len + usize::from(changes_machines));
        Ok(subtrees)
    }
}

/// Does some of the coordinator's merging for it. The answers must be those of consecutive machines within
/// this node of the tree, in order.
pub fn merge_answers<T: Real>(mut request: &[u8], answers: &[Vec<u8>], node: Range<usize>) -> Result<Vec<u8>> {
    let Envelope { name, .. } = message::take(&mut request)?;
    let Answer { subtrees, seconds } = Answer::decode_all(answers, requests::reply_decoder::<T>(name)?)?;
    Ok(Answer { subtrees: tree::merge_within(node, subtrees)?, seconds }.encode())
}

/// A host that has all the machines is itself a transport: the one over this process's threads.
impl<T: Real> Transport for Host<'_, T> {
    fn exchange(&mut self, exchange: Exchange) -> Result<Vec<Vec<u8>>> {
        Ok(vec![self.answer(exchange)?])
    }

    fn decoded_answers(&mut self, exchange: Exchange, _: ReplyDecoder) -> Result<Answer> {
        self.respond(exchange)
    }

    fn is_remote(&self) -> bool {
        false
    }
}

/// One request on its way through the machines.
struct Dispatch<'a, T> {
    request: &'a dyn AnyRequest<T>,
    key: [u64; 3],
    context: Arc<Context<T>>,
    /// About how many hosts there are. Only this one reports progress, so it multiplies its own by this.
    hosts: f64,
}

impl<T: Real> Dispatch<'_, T> {
    /// Answers for those machines of a node of the tree that are here, merged if all of them are.
    fn within(&self, node: Range<usize>, machines: &mut [Machine<T>]) -> Vec<Subtree> {
        if machines.is_empty() || self.context.monitor.is_cancelled() {
            return Vec::new();
        }
        if node.len() == 1 {
            return vec![self.leaf(&mut machines[0])];
        }
        let is_whole = machines.len() == node.len();
        let [left, right] = halves(&node);
        let (low, high) = machines.split_at_mut(machines.partition_point(|machine| machine.number < right.start));
        let (low, high) = parallel::join(|| self.within(left, low), || self.within(right, high));
        let both = low.into_iter().chain(high);
        if is_whole { both.reduce(Subtree::merge).into_iter().collect() } else { both.collect() }
    }

    fn leaf(&self, machine: &mut Machine<T>) -> Subtree {
        let clock = MachineClock::now();
        let [seed, repetition, exchange] = self.key;
        let idle = std::mem::replace(&mut machine.context, self.context.clone());
        let reply =
            self.request.answer_any(machine, &mut Stream::new([seed, repetition, exchange, machine.number as u64]));
        machine.context = idle;
        let spent = std::mem::take(&mut machine.spent);
        self.context.monitor.did((spent.distances as f64 * self.hosts) as u64);
        let work = Work {
            machines: machine.number..machine.number + 1,
            slowest_seconds: clock.elapsed().as_secs_f64() + spent.seconds,
            distances: spent.distances,
            points_sent: reply.point_count() as u64,
            bytes_sent: reply.wire_bytes() as u64,
            path_bytes: 0,
        };
        Subtree { work, reply }
    }
}
