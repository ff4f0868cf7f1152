//! Assigning all the rows within bounds, exactly, for given centers.
//!
//! The machines label their rows under the prices so far, and send those near a border. The coordinator solves the
//! transport problem for these, with all other rows held where they are, and the machines make its moves. The sizes are
//! then exact. The cost is the least if only rows that were sent one by one had to move, and else the new prices bring
//! the next pass closer to that.

use anyhow::Result;

use super::gathered::Gathered;
use super::run::PASS_EXCHANGES;
use crate::algorithms::soccer_plus::plan::{DEFAULT_MEMORY, LEAST_POINTS_PER_CENTER};
use crate::engine::requests::{Change, Clusters, DrawBorders, Relabel, quotas};
use crate::engine::{Engine, Load};
use crate::kernel::{PointSet, Real};
use crate::kmeans::bounded::{Market, SizeRange};

/// The rows that a pass sends: so many for each center, and at least `FEWEST_BORDER_ROWS`.
const BORDER_ROWS_PER_CENTER: usize = 48;
const FEWEST_BORDER_ROWS: usize = 1 << 15;
/// What the coordinator holds for a row beside its values: of the sample, and of a pass, whose lists grow longer and
/// also stand in the shortest paths' queues.
pub const SAMPLED_ROW_OVERHEAD: usize = 336;
const BORDER_ROW_OVERHEAD: usize = 1024;
/// After a pass that moved more than this share of the rows unseen, the next asks for `MORE_ROWS` times as many,
/// up to twice.
const MANY_UNSEEN: f64 = 0.01;
const MORE_ROWS: usize = 4;
/// The most passes when only labelling, and the share of the cost that one must gain for another to follow.
const LABELLING_PASSES: usize = 16;
const LABELLING_TOLERANCE: f64 = 1e-6;

pub struct Assigner {
    pub range: SizeRange,
    pub prices: Vec<f64>,
    /// How many times the usual rows a pass asks for.
    border_factor: usize,
    /// The most bytes that the rows at the coordinator may take.
    memory: usize,
}

/// What a pass has left on the machines.
pub struct Assignment<T> {
    pub clusters: Clusters,
    /// Whether every row that had to move was known to the coordinator.
    pub is_exact: bool,
    requests: (DrawBorders<T>, Relabel<T>),
}

impl<T: Real> Assignment<T> {
    /// Gives the machines these labels again, in the place of a later pass's. It takes two exchanges.
    pub fn restore(&mut self, engine: &mut Engine<T>) -> Result<()> {
        let (labelling, moving) = &mut self.requests;
        labelling.quotas.fill(0);
        labelling.released.clear();
        engine.ask(labelling)?;
        engine.ask(moving).map(drop)
    }
}

impl Assigner {
    pub fn new(k: usize, range: SizeRange, memory: Option<usize>) -> Self {
        Self { range, prices: vec![0.0; k], border_factor: 1, memory: memory.unwrap_or(DEFAULT_MEMORY) }
    }

    /// Whether the run has exchanges for a pass, and for going back to an earlier one.
    pub fn can_risk_a_pass<T: Real>(engine: &Engine<T>) -> bool {
        engine.exchanges_left() >= PASS_EXCHANGES + 2
    }

    /// How many rows each machine may send, for `wanted` in all if they fit.
    pub fn quotas<T: Real>(&self, engine: &Engine<T>, wanted: usize, row_overhead: usize) -> Vec<usize> {
        let value_bytes = size_of::<T>() + if engine.is_sparse() { size_of::<u32>() } else { 0 };
        let fitting = self.memory / (engine.row_length() * value_bytes + row_overhead);
        let shares = engine.shares();
        let loads: Vec<_> = (0..shares.machines()).map(|at| Load::unweighted(shares.rows(at..at + 1).len())).collect();
        quotas(wanted.min(fitting).max(LEAST_POINTS_PER_CENTER * self.prices.len()), &loads)
    }

    pub fn pass<T: Real>(&mut self, engine: &mut Engine<T>, centers: &PointSet<T>) -> Result<Assignment<T>> {
        let quotas = self.quotas(
            engine,
            self.border_factor * FEWEST_BORDER_ROWS.max(BORDER_ROWS_PER_CENTER * centers.len()),
            BORDER_ROW_OVERHEAD,
        );
        let mut request =
            DrawBorders { centers: centers.clone(), prices: self.prices.clone(), quotas, released: Vec::new() };
        let (fixed, gathered) = loop {
            let (sizes, delegates) = engine.ask(&request)?;
            let gathered = Gathered::new(delegates);
            let sizes: Vec<u64> = sizes.by_center().into_iter().map(|size| size as u64).collect();
            let mut fixed = sizes.clone();
            gathered.delegates.iter().for_each(|delegate| fixed[delegate.label as usize] -= u64::from(delegate.rows));
            let (SizeRange { least, most }, rows) = (self.range, engine.rows() as u64);
            if fixed.iter().all(|&held| held <= most) && fixed.iter().map(|&held| held.max(least)).sum::<u64>() <= rows
            {
                break (fixed, gathered);
            }
            // No bounds that are possible at all are made impossible by holding up to an equal share in each cluster,
            // so the second try succeeds.
            let equal_share = rows / fixed.len() as u64;
            request.released = (0..).zip(sizes).filter(|&(_, size)| size > equal_share).map(|(at, _)| at).collect();
        };

        let mut market = Market::new(gathered.lots(&gathered.labels), fixed, self.range, self.prices.clone());
        let metric = engine.metric();
        market.assign(&gathered.data(metric, engine.coordinator().1), &centers.ruler());
        let (moves, unseen) = gathered.moves(&market);
        if unseen as f64 > MANY_UNSEEN * engine.rows() as f64 {
            self.border_factor = (MORE_ROWS * self.border_factor).min(MORE_ROWS * MORE_ROWS);
        }
        self.prices = market.prices;
        let moving = Relabel { centers: centers.clone(), change: Change::Moves { moves, prices: self.prices.clone() } };
        Ok(Assignment { clusters: engine.ask(&moving)?, is_exact: unseen == 0, requests: (request, moving) })
    }

    /// Makes passes until the cost is the least, and returns the clusters.
    pub fn settle<T: Real>(&mut self, engine: &mut Engine<T>, centers: &PointSet<T>) -> Result<Clusters> {
        let mut best = self.pass(engine, centers)?;
        let (mut is_settled, mut is_current) = (best.is_exact, true);
        for _ in 1..LABELLING_PASSES {
            if is_settled || !Self::can_risk_a_pass(engine) {
                break;
            }
            let next = self.pass(engine, centers)?;
            let [least, cost] = [&best, &next].map(|made| made.clusters.sums.cost());
            (is_settled, is_current) =
                (next.is_exact || (least - cost).abs() <= LABELLING_TOLERANCE * least, cost <= least);
            if is_current {
                best = next;
            }
        }
        if !is_current {
            best.restore(engine)?;
        }
        Ok(best.clusters)
    }
}

/// Labels the rows so that every cluster's size is in the range, which must be possible.
pub fn assign_within<T: Real>(engine: &mut Engine<T>, centers: &PointSet<T>, range: SizeRange) -> Result<Clusters> {
    Assigner::new(centers.len(), range, None).settle(engine, centers)
}
