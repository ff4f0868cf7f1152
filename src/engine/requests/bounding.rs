//! The rows that the coordinator needs in order to keep the clusters' sizes within bounds.

use serde::{Deserialize, Serialize};

use super::request::{Reply, Request};
use super::weighing::Weights;
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::engine::pass::spread;
use crate::engine::weights::Mass;
use crate::kernel::{Isa, NO_CENTER, PointSet, Pricer, Real, spaced};
use crate::order::least;
use crate::random::Stream;

/// The rows that one thread prices at a time.
const PIECE_ROWS: usize = 512;
/// A row's two cheapest centers are chosen in f64 among this many.
const MEASURED: usize = 3;

/// A row that is sent for itself, or for several.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Delegate {
    /// Its number in the whole data set.
    pub row: usize,
    pub label: u32,
    /// Its own weight.
    pub weight: Mass,
    /// How many rows it stands for.
    pub rows: u32,
    /// Whether those are all just like it.
    pub is_exact: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Delegates<T> {
    /// Each machine's points. They are copied together once, not at each level of the tree.
    parts: Vec<PointSet<T>>,
    all: Vec<Delegate>,
}

impl<T: Real> Delegates<T> {
    fn new(machine: &Machine<T>, is_sparse: bool, all: Vec<Delegate>) -> Self {
        let rows = all.iter().map(|delegate| delegate.row - machine.first_row);
        Self { parts: vec![machine.points.gather_as(is_sparse, rows)], all }
    }

    pub fn with_points(self) -> (Vec<Delegate>, PointSet<T>) {
        let append = |mut points: PointSet<T>, part: PointSet<T>| {
            if let PointSet::Dense(points) = &mut points {
                points.reserve(part.len());
            }
            points.extend(&part);
            points
        };
        (self.all, self.parts.into_iter().reduce(append).expect("there is a machine"))
    }
}

impl<T: Real> Reply for Delegates<T> {
    fn merge(&mut self, later: Self) {
        self.parts.extend(later.parts);
        self.all.extend(later.all);
    }

    fn points(&self) -> usize {
        self.all.len()
    }
}

/// A sample that stands for the rows' number as well as their weight. Half of a row's chance goes by each.
#[derive(Serialize, Deserialize)]
pub struct DrawDelegates {
    pub quotas: Vec<usize>,
    pub is_sparse: bool,
}

impl<T: Real> Request<T> for DrawDelegates {
    const ROLE: Role = Role::OpensRound;
    type Reply = Delegates<T>;

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Delegates<T> {
        let (count, quota) = (machine.points.len(), self.quotas[machine.number]);
        let mean = (machine.load().weight / count as f64).max(f64::MIN_POSITIVE);
        let size = |row: usize| 1.0 + machine.weight(row) / mean;
        let mut drawn: Vec<(usize, f64)> = match machine.weights {
            Some(_) if quota < count => {
                let keys: Vec<f64> = (0..count).map(|row| (1.0 - stream.uniform()) / size(row)).collect();
                let mut rows = least(&keys, quota + 1);
                let bar = keys[rows.remove(quota)];
                rows.into_iter().map(|row| (row, 1.0 / (bar * size(row)).min(1.0))).collect()
            }
            _ => stream
                .distinct(quota, count)
                .into_iter()
                .map(|row| (row, (count as f64 / quota as f64).max(1.0)))
                .collect(),
        };
        drawn.sort_unstable_by_key(|&(row, _)| row);
        let mut passed = 0.0_f64;
        let delegate = |&(row, stood_for): &(usize, f64)| {
            // The running total is rounded, so that the errors do not add up.
            let rows = (((passed + stood_for).round() - passed.round()) as u32).max(1);
            passed += stood_for;
            let weight = Mass(machine.weight(row));
            Delegate { row: machine.first_row + row, label: 0, weight, rows, is_exact: rows == 1 }
        };
        Delegates::new(machine, self.is_sparse, drawn.iter().map(delegate).collect())
    }
}

/// Has the machines give each row its cheapest center at these prices, and keep those labels. They return the sizes,
/// and the rows near a border: one by one those that would lose least by crossing it, and ever fewer of the others.
///
/// A delegate stands for no more rows than its machine has with its label, so that any move of them can be made.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct DrawBorders<T> {
    pub centers: PointSet<T>,
    pub prices: Vec<f64>,
    pub quotas: Vec<usize>,
    /// The clusters in which the delegates must stand for every row.
    pub released: Vec<u32>,
}

/// A row at the given prices.
#[derive(Clone, Copy, Default)]
struct Priced {
    /// What it would lose by taking its second cheapest center.
    margin: f64,
    /// Of its values and its weight.
    hash: u64,
    label: u32,
    row: usize,
}

impl Priced {
    /// Equal rows agree in this. The bits of a margin order as it does.
    fn signature(&self) -> (u64, u32, u64) {
        (self.margin.to_bits(), self.label, self.hash)
    }
}

impl<T: Real> DrawBorders<T> {
    fn price_rows(&self, machine: &mut Machine<T>) -> Vec<Priced> {
        let (ruler, mut all) = (machine.context.ruler(&self.centers), vec![Priced::default(); machine.points.len()]);
        let trial =
            |rows: usize| machine.points.gather_as(self.centers.is_sparse(), spaced(rows, machine.points.len()));
        let pricer = Pricer::new(&ruler, &self.prices, machine.weights.is_none().then_some(&trial));
        let spent = spread((0..).step_by(PIECE_ROWS).zip(all.chunks_mut(PIECE_ROWS)), |(first, priced)| {
            if machine.context.monitor.is_cancelled() {
                return;
            }
            let points = machine.points.gather_as(self.centers.is_sparse(), first..first + priced.len());
            let lists = pricer.lists::<MEASURED>(&points, 0..priced.len(), &|row| machine.weight(first + row));
            Isa::current().vectorize(
                #[inline(always)]
                || {
                    for (place, (priced, list)) in priced.iter_mut().zip(&lists).enumerate() {
                        let (mut best, mut next) = ((f64::INFINITY, 0), f64::INFINITY);
                        for &center in list.iter().filter(|&&center| center != NO_CENTER) {
                            let square = ruler.measure(&points, place, center as usize);
                            let cost = machine.weight(first + place) * square + self.prices[center as usize];
                            next = next.lesser(cost.greater(best.0));
                            best = if cost < best.0 { (cost, center) } else { best };
                        }
                        let weight = machine.weight(first + place);
                        // Rows of weight 0 cost nothing anywhere, and so are all alike.
                        let hash = if weight > 0.0 { points.row_hash(place) as u64 ^ weight.to_bits() } else { 0 };
                        *priced = Priced { margin: (next - best.0).abs(), hash, label: best.1, row: first + place };
                    }
                },
            );
        });
        machine.spent += spent;
        machine.spent.distances += (all.len() * self.prices.len()) as u64;
        all
    }
}

/// Cuts `count` things into up to `quota` stretches, and returns where each ends. Half of them have one thing each, and
/// the others grow by equal factors.
fn stretches(count: usize, quota: usize) -> Vec<usize> {
    let single = if count <= quota { count } else { quota / 2 };
    let mut ends: Vec<usize> = (1..=single).collect();
    let mut end = single.max(1);
    for left in (1..=quota.saturating_sub(single)).rev().take_while(|_| single < count) {
        let grown = end as f64 * (count as f64 / end as f64).powf(1.0 / left as f64);
        end = (grown.round() as usize).max(end + 1).min(count);
        ends.push(end);
    }
    ends.dedup();
    ends
}

impl<T: Real> Request<T> for DrawBorders<T> {
    const ROLE: Role = Role::OpensRound;
    type Reply = (Weights, Delegates<T>);

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Self::Reply {
        let mut priced = self.price_rows(machine);
        machine.labels = priced.iter().map(|row| row.label).collect();
        let mut sizes = Weights::new(self.prices.len());
        sizes.add_masses(&machine.labels, None);
        let mut left: Vec<usize> = sizes.by_center().into_iter().map(|size| size as usize).collect();

        priced.sort_unstable_by_key(|row| (row.signature(), row.row));
        // Equal rows share a delegate, unless there is room for every row.
        let (quota, mut run_starts) = (self.quotas[machine.number].max(1), vec![0]);
        for run in priced.chunk_by(|a, b| priced.len() > quota && a.signature() == b.signature()) {
            run_starts.push(run_starts[run_starts.len() - 1] + run.len());
        }
        let mut delegates = Vec::new();
        let mut send = |Priced { row, label, .. }: Priced, rows: usize, is_exact: bool| {
            let rows = rows.min(left[label as usize]).min(u32::MAX as usize);
            if rows > 0 {
                left[label as usize] -= rows;
                let weight = Mass(machine.weight(row));
                delegates.push(Delegate { row: machine.first_row + row, label, weight, rows: rows as u32, is_exact });
            }
        };
        let mut first_run = 0;
        for end in stretches(run_starts.len() - 1, quota) {
            let (start, rows) = (run_starts[first_run], run_starts[end] - run_starts[first_run]);
            send(priced[start + stream.below(rows)], rows, end == std::mem::replace(&mut first_run, end) + 1);
        }
        // From the far side, since those nearer to a border have delegates already.
        for place in (0..priced.len()).rev().filter(|&at| self.released.binary_search(&priced[at].label).is_ok()) {
            send(priced[place], usize::MAX, false);
        }
        (sizes, Delegates::new(machine, self.centers.is_sparse(), delegates))
    }

    fn changes_machines(&self) -> bool {
        true
    }

    fn points(&self) -> usize {
        self.centers.len()
    }
}
