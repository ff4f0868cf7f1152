//! Every algorithm under lost hosts, a failing transport and cancelling.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;

use super::fixtures_for_tests::{every_algorithm, rough};
use crate::engine::requests::Labels;
use crate::engine::{Engine, Exchange, Host, Partition, Shares, Transport};
use crate::kernel::View;
use crate::monitor::{Cancelled, Monitor};

/// Three hosts, which in each exchange are in turn kept, lost, and asked twice. It fails once its
/// `lives` are spent.
struct Unreliable<'a> {
    points: View<'a, f32>,
    shares: &'a Shares,
    hosts: [Option<Host<'a, f32>>; 3],
    lives: usize,
}

impl<'a> Unreliable<'a> {
    fn engine(points: View<'a, f32>, shares: &'a Shares, lives: usize) -> Engine<'a, f32> {
        Engine::new(Box::new(Self { points, shares, hosts: Default::default(), lives }), shares, points.dim(), [3, 0])
    }
}

impl Transport for Unreliable<'_> {
    fn exchange(&mut self, exchange: Exchange) -> Result<Vec<Vec<u8>>> {
        anyhow::ensure!(self.lives > 0, "the network is down");
        self.lives -= 1;
        let mut answers = Vec::new();
        for (number, slot) in self.hosts.iter_mut().enumerate() {
            let fate = (self.lives + number) % 3;
            if fate == 1 {
                *slot = None;
            }
            let machines = self.shares.hosted_by(number, 3);
            let rows = self.points.slice(self.shares.rows(machines.clone()));
            let host =
                slot.get_or_insert_with(|| Host::new(crate::engine::Data::from(rows).into(), self.shares, machines));
            if fate == 2 {
                host.answer(exchange)?;
            }
            answers.push(host.answer(exchange)?);
        }
        Ok(answers)
    }

    fn is_remote(&self) -> bool {
        true
    }
}

#[test]
fn lost_hosts_change_no_bit_and_a_failed_transport_is_an_error() {
    let points = rough(40_000, 3, 30.0, 1);
    let shares = Shares::new(Partition::Skewed, points.len(), 11);
    let results = |mut engine: Engine<f32>, algorithm| -> Result<_> {
        let scored = crate::cluster::find_centers(
            &mut engine,
            algorithm,
            4,
            crate::cluster::Labelling { keeps_labels: true, is_approximate: false },
        )?;
        let labels = engine.ask(&Labels(0..points.len()))?;
        Ok((scored.centers, scored.cost.to_bits(), labels, engine.accounts().traffic))
    };
    for algorithm in every_algorithm() {
        let expected = results(Engine::local(points.view(), &shares, [3, 0]), algorithm).unwrap();
        assert!(
            results(Unreliable::engine(points.view(), &shares, 999), algorithm).unwrap() == expected,
            "{algorithm:?}"
        );
        let error = results(Unreliable::engine(points.view(), &shares, 1), algorithm).err().unwrap();
        assert_eq!(error.to_string(), "the network is down");
    }
}

/// Cancels once it has been asked a given number of times.
struct Countdown {
    asked: AtomicUsize,
    limit: usize,
}

impl Monitor for Countdown {
    fn is_cancelled(&self) -> bool {
        self.asked.fetch_add(1, Ordering::Relaxed) >= self.limit
    }
}

#[test]
fn a_run_that_is_cancelled_at_any_stage_soon_fails() {
    let points = rough(40_000, 3, 30.0, 1);
    let shares = Shares::new(Partition::Contiguous, points.len(), 5);
    for algorithm in every_algorithm() {
        let run_until = |limit| {
            let monitor = Arc::new(Countdown { asked: AtomicUsize::new(0), limit });
            let mut engine = Engine::local(points.view(), &shares, [0, 0]).monitored_by(monitor.clone());
            let outcome = crate::cluster::find_centers(&mut engine, algorithm, 4, Default::default());
            (outcome.err(), monitor.asked.load(Ordering::Relaxed))
        };
        let (error, checks) = run_until(usize::MAX);
        assert!(error.is_none());
        for limit in [0, 3, checks / 3, checks / 2, checks - 1] {
            let (error, asked) = run_until(limit);
            assert!(error.is_some_and(|error| error.is::<Cancelled>()) && asked < limit + 40, "{algorithm:?}, {limit}");
        }
    }
}
