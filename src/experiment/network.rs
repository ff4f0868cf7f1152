//! A model of the time that a run's traffic would take on a real network.
//!
//! Each machine is an MPI rank, and the first is also the coordinator. A request goes down a binary tree of them, and
//! the replies come up it. `scripts/check_network.py` holds the model against MPI over TCP.

use ordered_float::OrderedFloat;
use serde::{Deserialize, Serialize};

use crate::engine::Accounts;

/// Open MPI sends a longer message only once the receiver has asked for it, which takes a round trip more.
const EAGER_BYTES: f64 = 65_536.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Network {
    /// Seconds for one message over one link: half the round-trip time.
    pub latency: OrderedFloat<f64>,
    /// Bytes a second over one link.
    pub bandwidth: OrderedFloat<f64>,
}

impl Network {
    /// The measured computing time, plus the time that each exchange would take down and up the tree.
    pub fn modelled_seconds(self, accounts: &Accounts, machines: usize) -> f64 {
        let hops = f64::from(machines.next_power_of_two().ilog2());
        let exchange = |[request, replies]: [f64; 2]| {
            hops * (self.message_seconds(request) + self.message_seconds(replies / hops.max(1.0)))
        };
        let travelling: f64 = exchange_bytes(accounts).into_iter().map(exchange).sum();
        accounts.machine_seconds + accounts.weighing_seconds + accounts.coordinator_seconds + travelling
    }

    fn message_seconds(self, bytes: f64) -> f64 {
        let crossings = if bytes > EAGER_BYTES { 3.0 } else { 1.0 };
        crossings * *self.latency + bytes / *self.bandwidth
    }
}

/// A record of an earlier release has only the totals, so its exchanges are taken to be alike.
fn exchange_bytes(Accounts { traffic, bytes_by_exchange, .. }: &Accounts) -> Vec<[f64; 2]> {
    if !bytes_by_exchange.is_empty() {
        return bytes_by_exchange.iter().map(|bytes| bytes.map(|count| count as f64)).collect();
    }
    let totals = [traffic.bytes_down, traffic.bytes_up_path.saturating_sub(traffic.bytes_up_merged)];
    let count = traffic.exchanges.min(1 << 20);
    vec![totals.map(|total| total as f64 / count as f64); count as usize]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Traffic;

    #[test]
    fn the_model_adds_computing_waiting_and_sending() {
        let traffic =
            Traffic { exchanges: 2, bytes_down: 100, bytes_up_path: 900, bytes_up_merged: 300, ..Traffic::default() };
        let mut accounts = Accounts {
            machine_seconds: 1.0,
            weighing_seconds: 2.0,
            coordinator_seconds: 4.0,
            traffic,
            ..Accounts::default()
        };
        let network = Network { latency: 0.5.into(), bandwidth: 100.0.into() };
        // The farthest of eight machines is three hops from the first.
        assert_eq!(network.modelled_seconds(&accounts, 8), 7.0 + 6.0 + 9.0);
        assert_eq!(network.modelled_seconds(&accounts, 1), 7.0);
        accounts.bytes_by_exchange = vec![[100_000, 0], [0, 0]];
        assert_eq!(network.modelled_seconds(&accounts, 8), 7.0 + 9.0 + 3000.0);
    }
}
