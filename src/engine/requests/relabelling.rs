//! Changing the labels that the machines keep, and summing the clusters that those labels make.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::observing::{Cluster, Clusters};
use super::request::Request;
use super::trimming::Rank;
use crate::engine::ledger::Role;
use crate::engine::machine::{Machine, OUTLIER};
use crate::kernel::{Isa, PointSet, Real, Ruler, Sums};
use crate::order::least;
use crate::random::Stream;

/// Rows of one machine that go from one cluster to another.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Move {
    /// The delegate that stood for them. If they are several, its machine moves those that lose least by it.
    pub row: usize,
    pub rows: u32,
    pub from: u32,
    pub to: u32,
}

#[derive(Serialize, Deserialize)]
pub enum Change {
    /// The rows that rank before this become outliers. It must follow [`RankRows`](super::RankRows).
    Cut(Rank),
    /// It must follow [`DrawBorders`](super::DrawBorders). The moves ascend by row, and are the cheapest at the prices.
    Moves { moves: Vec<Move>, prices: Vec<f64> },
}

/// Makes a change, and describes the clusters as they then are.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Relabel<T> {
    pub centers: PointSet<T>,
    pub change: Change,
}

impl<T: Real> Request<T> for Relabel<T> {
    const ROLE: Role = Role::ContinuesRound;
    type Reply = Clusters;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Clusters {
        let ruler = machine.context.ruler(&self.centers);
        match &self.change {
            Change::Cut(cut) => {
                let rows = (machine.first_row..).zip(&machine.squares).zip(&mut machine.labels);
                rows.filter(|&((row, &square), _)| Rank::new(square, row) < *cut)
                    .for_each(|(_, label)| *label = OUTLIER);
            }
            Change::Moves { moves, prices } => {
                let own =
                    [0, machine.points.len()].map(|row| moves.partition_point(|to| to.row < machine.first_row + row));
                make_moves(machine, &moves[own[0]..own[1]], &ruler, prices);
            }
        }
        describe(machine, &ruler)
    }

    fn changes_machines(&self) -> bool {
        true
    }

    fn points(&self) -> usize {
        self.centers.len()
    }
}

/// As [`Profile`](super::Profile), but for the kept labels.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct ProfileKept<T>(pub PointSet<T>);

impl<T: Real> Request<T> for ProfileKept<T> {
    const ROLE: Role = Role::Observes;
    type Reply = Clusters;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Clusters {
        describe(machine, &machine.context.ruler(&self.0))
    }
}

fn describe<T: Real>(machine: &Machine<T>, centers: &Ruler<T>) -> Clusters {
    let (mut sums, mut each) = (Sums::new(centers), vec![Cluster::default(); centers.k()]);
    let rows: Vec<usize> = (0..machine.labels.len()).filter(|&row| machine.labels[row] != OUTLIER).collect();
    let blocks = machine.points.blocks(matches!(centers, Ruler::Sparse(_)), &rows);
    for (rows, points) in blocks.take_while(|_| !machine.context.monitor.is_cancelled()) {
        let labels: Vec<u32> = rows.iter().map(|&row| machine.labels[row]).collect();
        let weights: Option<Vec<f64>> = machine.weights.map(|all| rows.iter().map(|&row| all[row]).collect());
        sums.add(centers, (&points, &(0..rows.len()).collect::<Vec<_>>()), &labels, weights.as_deref());
        Isa::current().vectorize(
            #[inline(always)]
            || {
                for (place, (&row, &label)) in rows.iter().zip(&labels).enumerate() {
                    let square = match machine.squares.get(row) {
                        Some(&known) => known,
                        None => centers.measure(&points, place, label as usize),
                    };
                    each[label as usize].add(machine.weight(row), square);
                }
            },
        );
    }
    Clusters { sums, each }
}

fn make_moves<T: Real>(machine: &mut Machine<T>, moves: &[Move], centers: &Ruler<T>, prices: &[f64]) {
    let mut is_moved = vec![false; machine.labels.len()];
    let mut in_bulk: BTreeMap<u32, BTreeMap<u32, usize>> = BTreeMap::new();
    for &Move { row, rows, from, to } in moves {
        let row = row - machine.first_row;
        if rows == 1 && !std::mem::replace(&mut is_moved[row], true) {
            machine.labels[row] = to;
        } else {
            *in_bulk.entry(from).or_default().entry(to).or_default() += rows as usize;
        }
    }
    let mut members: BTreeMap<u32, Vec<usize>> = in_bulk.keys().map(|&from| (from, Vec::new())).collect();
    for row in (0..is_moved.len()).filter(|&row| !is_moved[row]) {
        members.get_mut(&machine.labels[row]).into_iter().for_each(|members| members.push(row));
    }
    for ((from, targets), mut rows) in in_bulk.into_iter().zip(members.into_values()) {
        let priced = |machine: &Machine<T>, rows: &[usize], clusters: &[u32]| {
            least_costs(machine, rows, centers, prices, clusters)
        };
        // A row's loss is taken against its best of all these clusters, so that one target does not take another's
        // rows.
        let mut best = priced(machine, &rows, &targets.keys().copied().chain([from]).collect::<Vec<_>>());
        for (to, count) in targets.into_iter().take_while(|_| !machine.context.monitor.is_cancelled()) {
            let losses: Vec<f64> =
                priced(machine, &rows, &[to]).iter().zip(&best).map(|(cost, best)| cost - best).collect();
            least(&losses, count).into_iter().for_each(|place| machine.labels[rows[place]] = to);
            (rows, best) = rows.into_iter().zip(best).filter(|&(row, _)| machine.labels[row] == from).unzip();
        }
    }
}

/// Each row's least priced cost in any of these clusters.
fn least_costs<T: Real>(
    machine: &Machine<T>,
    rows: &[usize],
    centers: &Ruler<T>,
    prices: &[f64],
    clusters: &[u32],
) -> Vec<f64> {
    let mut costs = Vec::with_capacity(rows.len());
    for (rows, points) in machine.points.blocks(matches!(centers, Ruler::Sparse(_)), rows) {
        for (place, &row) in rows.iter().enumerate() {
            let cost =
                |&to: &u32| machine.weight(row) * centers.measure(&points, place, to as usize) + prices[to as usize];
            costs.push(clusters.iter().map(cost).fold(f64::INFINITY, f64::min));
        }
    }
    costs
}
