//! Priority sampling (Duffield, Lund and Thorup, 2007): a set number of different rows, each with a weight that makes
//! every sum over the sample an unbiased estimate of the sum over all the rows.

use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::removal::{Removal, Remove};
use super::request::{Reply, Request};
use crate::engine::ledger::{Role, Round};
use crate::engine::machine::Machine;
use crate::engine::pass::pass;
use crate::engine::shares::apportion;
use crate::engine::weights::{Load, Mass};
use crate::kernel::{BATCH_VALUES, ByteRows, Matrix, Real, View};
use crate::order::least;
use crate::random::Stream;

/// Where no round has looked for outliers, a machine sends one for every this many rows of its quota.
const QUOTA_PER_OUTLIER: usize = 8;
/// Outliers are measured from the mean of about this many of a machine's rows.
const AVERAGED_ROWS: usize = 256;

/// How many rows each machine may send, for about `total` from machines that have these loads. The shares go half by
/// rows and half by weight, so that one very heavy row does not starve the other machines.
pub fn quotas(total: usize, loads: &[Load]) -> Vec<usize> {
    let all = Load::total(loads);
    if total >= all.rows {
        return loads.iter().map(|load| load.rows).collect();
    }
    let cuts = apportion(total, loads.iter().map(|load| load.rows as f64 / all.rows as f64 + load.weight / all.weight));
    cuts.windows(2).map(|cut| cut[1] - cut[0]).collect()
}

/// Draws `count` of `rows`, each with a chance in proportion to its size, or for certain if that is large. Returns
/// them in their order, with the weights that they stand for. Sizes must be positive.
fn draw<T: Real>(
    machine: &Machine<T>,
    rows: &[usize],
    sizes: Option<&[f64]>,
    count: usize,
    stream: &mut Stream,
) -> (Vec<usize>, Vec<f64>) {
    let Some(sizes) = sizes.filter(|_| count < rows.len()) else {
        let factor = (rows.len() as f64 / count as f64).max(1.0);
        let drawn = stream.distinct(count, rows.len()).into_iter().map(|place| rows[place]);
        return drawn.map(|row| (row, factor * machine.weight(row))).unzip();
    };
    // A key is the inverse of a priority. The first key that is left out sets the chances of the others.
    let keys: Vec<f64> = sizes.iter().map(|size| (1.0 - stream.uniform()) / size).collect();
    let mut drawn = least(&keys, count + 1);
    let bar = keys[drawn.remove(count)];
    drawn.sort_unstable();
    let weighted = |place: usize| (rows[place], machine.weight(rows[place]) / (bar * sizes[place]).min(1.0));
    drawn.into_iter().map(weighted).unzip()
}

/// Gives each of a machine's rows' squared distance to the mean of the given ones.
type CostsAroundMean<'a, T> = &'a dyn Fn(&mut Machine<T>, Vec<usize>) -> Vec<f64>;

/// Draws up to `quota` of `rows` by their weight, and returns them with the weights that they stand for. Given a way to
/// measure them, it takes for certain those that would cost most with one center in their midst.
pub(super) fn draw_by_weight<T: Real>(
    machine: &mut Machine<T>,
    mut rows: Vec<usize>,
    quota: usize,
    measure: Option<CostsAroundMean<T>>,
    stream: &mut Stream,
) -> (Vec<usize>, Vec<f64>) {
    let mut outliers = Vec::new();
    if let Some(measure) = measure.filter(|_| quota < rows.len()) {
        let mut costs = measure(machine, rows.iter().copied().step_by(rows.len().div_ceil(AVERAGED_ROWS)).collect());
        // A cancelled pass ends early.
        costs.resize(machine.points.len(), 0.0);
        let keys: Vec<f64> = rows.iter().map(|&row| -machine.weight(row) * costs[row]).collect();
        outliers = least(&keys, quota / QUOTA_PER_OUTLIER).into_iter().map(|place| rows[place]).collect();
        outliers.sort_unstable();
        rows.retain(|row| outliers.binary_search(row).is_err());
    }
    let sizes: Option<Vec<f64>> = machine.weights.map(|all| rows.iter().map(|&row| all[row]).collect());
    let (mut drawn, mut weights) = draw(machine, &rows, sizes.as_deref(), quota - outliers.len(), stream);
    weights.extend(outliers.iter().map(|&row| machine.weight(row)));
    drawn.extend(outliers);
    (drawn, weights)
}

fn costs_around_mean<T: Real>(machine: &mut Machine<T>, averaged: Vec<usize>) -> Vec<f64> {
    let averaged = machine.points.gather(averaged);
    let mean = averaged.view().weighted_mean(&vec![1.0; averaged.len()]);
    let mut costs = Vec::with_capacity(machine.points.len());
    let center = View::new(&mean, mean.len()).rounded::<T>();
    machine.spent += pass(machine.points, None, center.view(), &machine.context, &mut |block| {
        costs.extend(block.distances.iter().map(|distance| distance.to_f64()));
    });
    costs
}

/// Rows, either as they are or as bytes, with the weights that they stand for.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Drawn<T> {
    pub exact: Batch<T>,
    pub bytes: Vec<ByteRows<T>>,
    /// Runs of equal weights, each with its length. A machine whose rows have no weights sends one run.
    weights: Vec<(Mass, usize)>,
}

impl<T: Real> Drawn<T> {
    fn exact(points: Matrix<T>, weights: &[f64]) -> Self {
        let weights = weights.chunk_by(|a, b| a == b).map(|run| (Mass(run[0]), run.len())).collect();
        Self { exact: Batch::of(points), bytes: Vec::new(), weights }
    }

    pub fn weights(&self) -> Vec<f64> {
        self.weights.iter().flat_map(|&(Mass(weight), count)| std::iter::repeat_n(weight, count)).collect()
    }
}

impl<T: Real> Reply for Drawn<T> {
    fn merge(&mut self, later: Self) {
        self.exact.merge(later.exact);
        self.bytes.merge(later.bytes);
        self.weights.merge(later.weights);
    }

    fn points(&self) -> usize {
        self.weights.iter().map(|&(_, count)| count).sum()
    }
}

/// A sample by weight, of different rows.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct DrawRows<T> {
    /// For each machine, from [`quotas`].
    pub quotas: Vec<usize>,
    /// Whether to leave out the survivors of the rounds, since the coordinator already has them. Otherwise no round
    /// has looked for outliers, and each machine sends its farthest rows for certain.
    pub skips_survivors: bool,
    /// If given, the rows are sent as bytes, relative to this one point.
    pub origin: Option<Matrix<T>>,
}

impl<T: Real> Request<T> for DrawRows<T> {
    const ROLE: Role = Role::OpensRound;
    type Reply = Drawn<T>;

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Self::Reply {
        let is_skipped = |row| self.skips_survivors && machine.survivors.as_ref().is_none_or(|rows| rows.contains(row));
        let rows = (0..machine.points.len()).filter(|&row| machine.weight(row) > 0.0 && !is_skipped(row)).collect();
        let measure = (!self.skips_survivors).then_some(&costs_around_mean as CostsAroundMean<T>);
        let (drawn, weights) = draw_by_weight(machine, rows, self.quotas[machine.number], measure, stream);
        let Some(origin) = &self.origin else { return Drawn::exact(machine.points.gather(drawn), &weights) };
        let encode = |rows: &[usize]| machine.points.read(rows, |rows| ByteRows::encode(rows, origin.row(0)));
        let bytes = vec![ByteRows::joined(drawn.chunks(BATCH_VALUES.div_ceil(origin.dim())).map(encode).collect())];
        Drawn { bytes, ..Drawn::exact(Matrix::empty(machine.points.dim()), &weights) }
    }
}

/// A removal after which no other can follow. Its survivors come back sampled by their cost, so that the farthest are
/// sure to be among them.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct LastRemoval<T> {
    pub removal: Remove<T>,
    /// The most survivors that each machine may send.
    pub quotas: Vec<usize>,
}

impl<T: Real> Request<T> for LastRemoval<T> {
    const ROLE: Role = Role::ContinuesRound;
    type Reply = (Removal<T>, Drawn<T>);

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Self::Reply {
        let removal = self.removal.answer(machine, stream);
        let (rows, quota) = (machine.surviving_rows().collect::<Vec<_>>(), self.quotas[machine.number]);
        let mut costs = Vec::new();
        if rows.len() > quota {
            let (centers, survivors) = (self.removal.centers.view(), machine.survivors.as_ref());
            let spent = pass(machine.points, survivors, centers, &machine.context, &mut |block| {
                let cost = |(at, distance): (usize, &T)| machine.weight(block.row(at)) * distance.to_f64();
                costs.extend(block.distances.iter().enumerate().map(cost).map(|cost| cost.max(f64::MIN_POSITIVE)));
            });
            machine.spent += spent;
        }
        let (drawn, weights) = draw(machine, &rows, (costs.len() == rows.len()).then_some(&costs), quota, stream);
        (removal, Drawn::exact(machine.points.gather(drawn), &weights))
    }

    fn changes_machines(&self) -> bool {
        true
    }

    fn points(&self) -> usize {
        self.removal.points()
    }

    fn annotate(&self, reply: &Self::Reply, round: &mut Round) {
        self.removal.annotate(&reply.0, round);
    }
}
