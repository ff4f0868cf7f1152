//! What a run cost: an entry for each exchange, added up into rounds.

use serde::{Deserialize, Serialize};

/// What a kind of request counts as.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    OpensRound,
    ContinuesRound,
    /// Moves points without being a round, as sending the leftovers does.
    Transfers,
    Weighs,
    /// The harness's own looks at the data, which are no part of an algorithm.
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
    /// What is left of that when the tree has merged it.
    pub bytes_up_merged: u64,
    /// What crosses the links of the tree's heaviest path.
    pub bytes_up_path: u64,
}

impl Traffic {
    fn add(&mut self, other: &Self) {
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

pub struct Entry {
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
}

#[derive(Default)]
pub struct Ledger(Vec<Entry>);

impl Ledger {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn push(&mut self, entry: Entry) -> &mut Entry {
        self.0.push_mut(entry)
    }

    pub fn truncate(&mut self, entries: usize) {
        self.0.truncate(entries);
    }

    pub fn accounts(&self) -> Accounts {
        let mut total = Accounts::default();
        for entry in &self.0 {
            total.coordinator_seconds += entry.round.coordinator_seconds;
            total.coordinator_distances += entry.coordinator_distances;
            total.wall_seconds += entry.round.coordinator_seconds + entry.wall_seconds;
            match entry.role {
                Role::Observes => {
                    total.scoring_distances += entry.machine_distances;
                    continue;
                }
                Role::Weighs => {
                    total.weighing_seconds += entry.round.machine_seconds;
                    total.weighing_distances += entry.machine_distances;
                }
                Role::Transfers => total.machine_seconds += entry.round.machine_seconds,
                Role::OpensRound | Role::ContinuesRound => {
                    if entry.role == Role::OpensRound || total.by_round.is_empty() {
                        total.by_round.push(Round::default());
                    }
                    total.rounds = total.by_round.len();
                    total.by_round[total.rounds - 1].add(&entry.round);
                    total.machine_seconds += entry.round.machine_seconds;
                    total.machine_distances += entry.machine_distances;
                }
            }
            total.communication_seconds = plus(total.communication_seconds, entry.round.communication_seconds);
            total.traffic.add(&entry.round.traffic);
        }
        total
    }
}
