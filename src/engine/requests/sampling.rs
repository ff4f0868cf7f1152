//! Requests for points.

use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::request::Request;
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::kernel::Real;
use crate::random::Stream;

/// How each machine samples its survivors.
#[derive(Clone, Serialize, Deserialize)]
pub enum Draw {
    Nothing,
    /// Machine `j` sends this list's `j`-th number of points, without replacement.
    Quotas(Vec<usize>),
    /// Each point with this probability.
    Each(f64),
}

impl Draw {
    /// Exactly `total` points from machines that hold `counts`, each in proportion.
    ///
    /// Rounding each share on its own would lose the sample when machines are many and small. So
    /// the running total is rounded instead, from a random start that gives every point the same chance.
    pub fn exactly(total: usize, counts: &[usize], stream: &mut Stream) -> Self {
        let all: usize = counts.iter().sum();
        let total = total.min(all) as u128;
        let start = stream.below(all) as u128;
        let (mut seen, mut given) = (0, 0);
        let quota = |&count: &usize| {
            seen += count as u128;
            let due = ((seen * total + start) / all.max(1) as u128) as usize;
            due - std::mem::replace(&mut given, due)
        };
        Self::Quotas(counts.iter().map(quota).collect())
    }

    fn take<T: Real>(&self, machine: &Machine<T>, stream: &mut Stream) -> Batch<T> {
        Batch::of(machine.gather_survivors(match self {
            Self::Nothing => Vec::new(),
            Self::Quotas(quotas) => stream.distinct(quotas[machine.number], machine.survivor_count()),
            Self::Each(probability) => stream.each_with(*probability, machine.survivor_count()),
        }))
    }
}

/// Two independent samples of the survivors.
#[derive(Serialize, Deserialize)]
pub struct Sample(pub Draw, pub Draw);

impl<T: Real> Request<T> for Sample {
    const NAME: &str = "sampling";
    const ROLE: Role = Role::OpensRound;
    type Reply = (Batch<T>, Batch<T>);

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Self::Reply {
        (self.0.take(machine, stream), self.1.take(machine, stream))
    }
}

/// All the survivors.
#[derive(Serialize, Deserialize)]
pub struct Leftovers;

impl<T: Real> Request<T> for Leftovers {
    const NAME: &str = "sending the leftovers";
    const ROLE: Role = Role::Transfers;
    type Reply = Batch<T>;

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Batch<T> {
        Draw::Each(1.0).take(machine, stream)
    }
}

/// One row of the whole data set.
#[derive(Serialize, Deserialize)]
pub struct FetchRow(pub usize);

impl<T: Real> Request<T> for FetchRow {
    const NAME: &str = "picking a first center";
    const ROLE: Role = Role::Transfers;
    type Reply = Batch<T>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Batch<T> {
        let own = self.0.checked_sub(machine.first_row).filter(|&row| row < machine.points.len());
        Batch::of(machine.points.gather(own))
    }
}
