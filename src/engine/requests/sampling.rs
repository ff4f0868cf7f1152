//! Requests for points.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::request::Request;
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::engine::weights::Load;
use crate::kernel::Real;
use crate::random::Stream;

/// How each machine samples its survivors. A row of weight w is drawn as w copies would be, and so may be drawn
/// several times.
#[derive(Clone, Serialize, Deserialize)]
pub enum Draw {
    Nothing,
    /// Machine `j` sends this list's `j`-th number of points, without replacement.
    Quotas(Vec<usize>),
    /// Each point with this probability, or so often for each unit of its weight.
    Each(f64),
}

impl Draw {
    /// Exactly `total` points from machines that hold `loads`, each in proportion. Unweighted rows may be fewer.
    ///
    /// Rounding each share on its own would lose the sample when machines are many and small. So
    /// the running total is rounded instead, from a random start that gives every point the same chance.
    pub fn exactly(total: usize, loads: &[Load], is_weighted: bool, stream: &mut Stream) -> Self {
        Self::Quotas(Self::quotas(total, loads, is_weighted, stream))
    }

    /// Each machine's part of [`Self::exactly`].
    pub fn quotas(total: usize, loads: &[Load], is_weighted: bool, stream: &mut Stream) -> Vec<usize> {
        let all = Load::total(loads);
        // The machines' weights are rounded to integers, in units so small that no draw is affected.
        let share = |load: &Load| if is_weighted { (load.weight / all.weight * 1e15) as usize } else { load.rows };
        let shares: usize = loads.iter().map(share).sum();
        let total = total.min(shares) as u128;
        let start = stream.below(shares) as u128;
        let (mut seen, mut given) = (0, 0);
        let quota = |load: &Load| {
            seen += share(load) as u128;
            let due = ((seen * total + start) / shares.max(1) as u128) as usize;
            due - std::mem::replace(&mut given, due)
        };
        loads.iter().map(quota).collect()
    }

    fn take<T: Real>(&self, machine: &Machine<T>, stream: &mut Stream) -> Batch<T> {
        Batch::of(machine.points.gather(self.rows(machine, stream)))
    }

    pub(super) fn rows<T: Real>(&self, machine: &Machine<T>, stream: &mut Stream) -> Vec<usize> {
        let count = machine.survivor_count();
        match (self, machine.weights) {
            (Self::Nothing, _) => Vec::new(),
            (Self::Quotas(quotas), None) => machine.survivors_by_rank(stream.distinct(quotas[machine.number], count)),
            (Self::Each(probability), None) => machine.survivors_by_rank(stream.each_with(*probability, count)),
            (Self::Quotas(quotas), Some(_)) => {
                // Stratified sampling: one draw in each equal part of the total weight. So a row that weighs as much
                // as two parts is always drawn.
                let quota = quotas[machine.number];
                let stretch = machine.load().weight / quota as f64;
                machine.survivors_by_weight((0..quota).map(|draw| (draw as f64 + stream.uniform()) * stretch))
            }
            (Self::Each(rate), Some(_)) => {
                let weight = machine.load().weight;
                let mut place = 0.0;
                let places = std::iter::repeat_with(|| {
                    place += stream.exponential() / rate;
                    place
                });
                machine.survivors_by_weight(places.take_while(|&place| place < weight))
            }
        }
    }
}

/// Two independent samples of the survivors.
#[derive(Serialize, Deserialize)]
pub struct Sample(pub Draw, pub Draw);

impl<T: Real> Request<T> for Sample {
    const ROLE: Role = Role::OpensRound;
    type Reply = (Batch<T>, Batch<T>);

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Self::Reply {
        (self.0.take(machine, stream), self.1.take(machine, stream))
    }
}

/// Sends all the survivors. It is only for rows without weights.
#[derive(Serialize, Deserialize)]
pub struct Leftovers;

impl<T: Real> Request<T> for Leftovers {
    const ROLE: Role = Role::Transfers;
    type Reply = Batch<T>;

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Batch<T> {
        Draw::Each(1.0).take(machine, stream)
    }
}

/// The survivors of these machines, with their weights if they have any.
#[derive(Serialize, Deserialize)]
pub struct SurvivorsOf(pub Range<usize>);

impl<T: Real> Request<T> for SurvivorsOf {
    const ROLE: Role = Role::Observes;
    type Reply = (Batch<T>, Vec<f64>);

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Self::Reply {
        let rows: Vec<usize> =
            if self.0.contains(&machine.number) { machine.surviving_rows().collect() } else { vec![] };
        let weights = machine.weights.map_or(Vec::new(), |all| rows.iter().map(|&row| all[row]).collect());
        (Batch::of(machine.points.gather(rows)), weights)
    }
}

/// Removes the survivors that weigh more than this, and sends them as they are.
#[derive(Serialize, Deserialize)]
pub struct TakeHeavier(pub f64);

impl<T: Real> Request<T> for TakeHeavier {
    const ROLE: Role = Role::Transfers;
    /// The rows with their weights, and what each machine has left.
    type Reply = ((Batch<T>, Vec<f64>), Vec<Load>);

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Self::Reply {
        let mut taken = Vec::new();
        let mut survivors = FixedBitSet::with_capacity(machine.points.len());
        for row in machine.surviving_rows() {
            if machine.weight(row) > self.0 { taken.push(row) } else { survivors.insert(row) }
        }
        machine.survivors = Some(survivors);
        let weights = taken.iter().map(|&row| machine.weight(row)).collect();
        ((Batch::of(machine.points.gather(taken)), weights), vec![machine.load()])
    }

    fn changes_machines(&self) -> bool {
        true
    }
}

/// A sample that is not counted as a round, such as the draw of a first center.
#[derive(Serialize, Deserialize)]
pub struct Fetch(pub Draw);

impl<T: Real> Request<T> for Fetch {
    const ROLE: Role = Role::Transfers;
    type Reply = Batch<T>;

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Batch<T> {
        self.0.take(machine, stream)
    }
}

/// A sample of all the rows, removed or not, for a look at the data.
#[derive(Serialize, Deserialize)]
pub struct Peek(pub Draw);

impl<T: Real> Request<T> for Peek {
    const ROLE: Role = Role::Observes;
    type Reply = Batch<T>;

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Batch<T> {
        self.0.take(&machine.reset(), stream)
    }
}

/// One row of the whole data set.
#[derive(Serialize, Deserialize)]
pub struct FetchRow(pub usize);

impl<T: Real> Request<T> for FetchRow {
    const ROLE: Role = Role::Transfers;
    type Reply = Batch<T>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Batch<T> {
        let own = self.0.checked_sub(machine.first_row).filter(|&row| row < machine.points.len());
        Batch::of(machine.points.gather(own))
    }
}
