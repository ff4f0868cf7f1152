//! What a run cost: an entry for each exchange, added up into rounds.

use serde::{Deserialize, Serialize};

/// What a kind of request counts as.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// The first exchange of a round, such as SOCCER's sampling.
    OpensRound,
    /// A later exchange of the same round, such as SOCCER's removal.
    ContinuesRound,
    /// Moves points without being a round, as sending the leftovers does.
    Transfers,
    /// Weighs an algorithm's output, before it is reduced to k centers.
    Weighs,
    /// Preparing, scoring and labelling, which are no part of an algorithm.
    Observes,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Traffic {
    /// Requests, each with its replies.
    pub exchanges: u64,
    /// A broadcast counts once.
    pub points_down: u64,
    pub bytes_down: u64,
    /// What all the machines sent.
    pub points_up: u64,
    pub bytes_up: u64,
    /// The size of the one reply that is left once all are merged.
    pub bytes_up_merged: u64,
    /// What crosses the links of the tree's heaviest path.
    pub bytes_up_path: u64,
}

impl Traffic {
    pub fn add(&mut self, other: &Self) {
        self.exchanges += other.exchanges;
        self.points_down += other.points_down;
        self.bytes_down += other.bytes_down;
        self.points_up += other.points_up;
        self.bytes_up += other.bytes_up;
        self.bytes_up_merged += other.bytes_up_merged;
        self.bytes_up_path += other.bytes_up_path;
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Round {
    /// On the machines after the round, if it removed points.
    pub points_left: Option<usize>,
    pub threshold: Option<f64>,
    /// For each exchange, the CPU time of the slowest way through the machines and their merges.
    pub machine_seconds: f64,
    pub coordinator_seconds: f64,
    /// Measured only between real processes.
    pub communication_seconds: Option<f64>,
    #[serde(flatten)]
    pub traffic: Traffic,
}

impl Round {
    fn add(&mut self, other: &Self) {
        self.points_left = other.points_left.or(self.points_left);
        self.threshold = other.threshold.or(self.threshold);
        self.machine_seconds += other.machine_seconds;
        self.coordinator_seconds += other.coordinator_seconds;
        self.communication_seconds = plus(self.communication_seconds, other.communication_seconds);
        self.traffic.add(&other.traffic);
    }
}

fn plus(total: Option<f64>, more: Option<f64>) -> Option<f64> {
    more.map(|more| more + total.unwrap_or(0.0)).or(total)
}

/// What one exchange cost.
pub struct Charge {
    pub role: Role,
    /// The exchange, and the coordinator's work before it.
    pub round: Round,
    pub machine_distances: u64,
    pub coordinator_distances: u64,
    pub wall_seconds: f64,
}

/// A run's totals. `docs/results.md` defines each.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Accounts {
    pub rounds: usize,
    pub machine_seconds: f64,
    pub coordinator_seconds: f64,
    pub weighing_seconds: f64,
    pub communication_seconds: Option<f64>,
    pub wall_seconds: f64,
    pub machine_distances: u64,
    pub coordinator_distances: u64,
    pub weighing_distances: u64,
    pub scoring_distances: u64,
    #[serde(flatten)]
    pub traffic: Traffic,
    pub by_round: Vec<Round>,
    /// For each exchange, the bytes of its request, and those of the replies on the heaviest path from a machine to the
    /// first one. Earlier releases did not record these.
    #[serde(default)]
    pub bytes_by_exchange: Vec<[u64; 2]>,
}

#[derive(Default)]
pub struct Ledger(Vec<Charge>);

impl Ledger {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn exchanges(&self) -> usize {
        self.0.iter().filter(|charge| charge.role != Role::Observes).count()
    }

    pub fn push(&mut self, charge: Charge) -> &mut Charge {
        self.0.push(charge);
        self.0.last_mut().expect("it was just added")
    }

    pub fn truncate(&mut self, entries: usize) {
        self.0.truncate(entries);
    }

    pub fn accounts(&self) -> Accounts {
        let mut total = Accounts::default();
        for charge in &self.0 {
            total.coordinator_seconds += charge.round.coordinator_seconds;
            total.coordinator_distances += charge.coordinator_distances;
            total.wall_seconds += charge.round.coordinator_seconds + charge.wall_seconds;
            match charge.role {
                Role::Observes => {
                    total.scoring_distances += charge.machine_distances;
                    continue;
                }
                Role::Weighs => {
                    total.weighing_seconds += charge.round.machine_seconds;
                    total.weighing_distances += charge.machine_distances;
                }
                Role::Transfers => total.machine_seconds += charge.round.machine_seconds,
                Role::OpensRound | Role::ContinuesRound => {
                    if charge.role == Role::OpensRound || total.by_round.is_empty() {
                        total.by_round.push(Round::default());
                    }
                    total.rounds = total.by_round.len();
                    total.by_round[total.rounds - 1].add(&charge.round);
                    total.machine_seconds += charge.round.machine_seconds;
                    total.machine_distances += charge.machine_distances;
                }
            }
            total.communication_seconds = plus(total.communication_seconds, charge.round.communication_seconds);
            let traffic = &charge.round.traffic;
            total.traffic.add(traffic);
            total.bytes_by_exchange.push([traffic.bytes_down, traffic.bytes_up_path - traffic.bytes_up_merged]);
        }
        total
    }
}
