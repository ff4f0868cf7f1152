//! Sparse rows in clusters, and the moves of single rows between them (Hartigan and Wong, 1979).
//!
//! Lloyd's algorithm stalls at once on text. A row has most of its columns to itself within its cluster, so its own
//! share of the mean keeps it there. A single move takes the row out first, and then asks where it costs least.

use super::problem::SparseProblem;
use super::table::SumTable;
use crate::kernel::{Isa, Metric, Real};
use crate::parallel;

/// Threads look for the moves of this many rows at once, and the moves are then checked again and made in order. So the
/// result does not depend on the threads.
const BATCH_ROWS: usize = 4096;
const PIECE_ROWS: usize = 256;
/// The clusters that are ruled out with one test.
const LANES: usize = 16;
/// A move must gain more than this many roundings of the row's squared length.
const LEAST_GAIN: f64 = 16.0;
/// How many entries ahead the sums of a column, and before that its place, are prefetched.
const ENTRIES_AHEAD: [usize; 2] = [6, 16];
/// A row stays if the rest of its cluster has less than this share of the weight, since their sum would be mostly
/// rounding error.
const LEAST_REST: f64 = 1e-6;

/// What the cost of joining a cluster depends on, apart from the row.
#[derive(Clone, Copy, Default)]
struct Totals {
    rows: usize,
    weight: f64,
    /// The squared length of the weighted sum of its rows.
    square: f64,
}

/// A row, as it meets one cluster's sum.
#[derive(Clone, Copy)]
struct Contact {
    weight: f64,
    squared_length: f64,
    product: f64,
}

impl Totals {
    /// With the row added or, if its weight is negative, taken out.
    #[inline(always)]
    fn with(self, Contact { weight, squared_length, product }: Contact) -> Self {
        Self {
            rows: if weight > 0.0 { self.rows + 1 } else { self.rows - 1 },
            weight: self.weight + weight,
            square: (self.square + weight * (2.0 * product + weight * squared_length)).max(0.0),
        }
    }

    /// What the cluster saves over a center at the origin.
    fn saving(self, metric: Metric) -> f64 {
        match metric {
            Metric::Euclidean => self.square / self.weight,
            Metric::Cosine => 2.0 * self.square.sqrt() - self.weight,
        }
    }

    /// What the total cost grows by if the row joins, for each unit of its weight.
    #[inline(always)]
    fn joining_cost(self, row: Contact, metric: Metric) -> f64 {
        let Contact { weight, squared_length, product } = row;
        match metric {
            Metric::Euclidean => {
                (self.weight * squared_length - 2.0 * product + self.square / self.weight) / (self.weight + weight)
            }
            Metric::Cosine => {
                let lengths = self.with(row).square.sqrt() + self.square.sqrt();
                2.0 - 2.0 * (2.0 * product + weight * squared_length) / lengths.max(f64::MIN_POSITIVE)
            }
        }
    }

    /// The joining cost of a row that is in the cluster, had it left first; `None` if it cannot leave.
    #[inline(always)]
    fn staying_cost(self, row: Contact, metric: Metric) -> Option<f64> {
        let rest = self.with(Contact { weight: -row.weight, ..row });
        let apart = Contact { product: row.product - row.weight * row.squared_length, ..row };
        (rest.rows > 0 && rest.weight > LEAST_REST * self.weight).then(|| rest.joining_cost(apart, metric))
    }
}

pub struct Partition<'a, U> {
    pub problem: &'a SparseProblem<'a, U>,
    pub labels: Vec<u32>,
    table: SumTable<U>,
    totals: Vec<Totals>,
    /// A row joins cluster c for less than some cost only if its product with c's sum exceeds
    /// a × slopes[c] + bars[c] + b, where a and b follow from the row and that cost. This test has no division or root.
    /// Both arrays are padded to whole lanes, and a closed cluster's bar is infinite.
    slopes: Vec<U>,
    bars: Vec<U>,
}

impl<'a, U: Real> Partition<'a, U> {
    /// Labels that no row has are skipped, and the others numbered anew.
    pub fn new(problem: &'a SparseProblem<'a, U>, mut labels: Vec<u32>) -> Self {
        let most = labels.iter().max().map_or(0, |&label| label as usize + 1);
        let (mut numbers, mut k) = (vec![None; most], 0usize);
        labels.iter().for_each(|&label| numbers[label as usize] = Some(0));
        for number in numbers.iter_mut().flatten() {
            (*number, k) = (k as u32, k + 1);
        }
        labels.iter_mut().for_each(|label| *label = numbers[*label as usize].unwrap_or(0));
        let padded = k.next_multiple_of(LANES);
        let mut partition = Self {
            problem,
            labels,
            table: SumTable::new(problem, k),
            totals: vec![Totals::default(); k],
            slopes: vec![U::default(); padded],
            bars: vec![U::INFINITY; padded],
        };
        for row in 0..problem.len() {
            if let Some(&next) = partition.labels.get(row + 1) {
                partition.table.prepare_to_add(problem.points.row(row + 1), next as usize);
            }
            partition.add(row, 1.0, partition.labels[row] as usize);
        }
        partition
    }

    pub fn k(&self) -> usize {
        self.totals.len()
    }

    /// Each cluster's sum of squared distances.
    pub fn costs(&self) -> Vec<f64> {
        let SparseProblem { weights, squared_lengths, metric, .. } = self.problem;
        let mut costs: Vec<f64> = self.totals.iter().map(|totals| -totals.saving(*metric)).collect();
        for ((&label, weight), squared_length) in self.labels.iter().zip(*weights).zip(squared_lengths) {
            costs[label as usize] += weight * squared_length;
        }
        costs
    }

    pub fn cost(&self) -> f64 {
        self.costs().iter().sum()
    }

    /// Sweeps over the rows, at most `most` times, until a sweep gains no more than `tolerance` of the cost.
    pub fn settle(&mut self, most: usize, tolerance: f64) {
        let least = tolerance * self.cost().max(0.0);
        for _ in 0..most {
            if self.sweep() <= least {
                return;
            }
        }
    }

    /// Moves each row that gains by it, and returns the gain.
    fn sweep(&mut self) -> f64 {
        let mut gain = 0.0;
        for start in (0..self.problem.len()).step_by(BATCH_ROWS).take_while(|_| !self.problem.tally.is_cancelled()) {
            let rows: Vec<usize> = (start..self.problem.len().min(start + BATCH_ROWS)).collect();
            for (row, better) in rows.iter().zip(self.alternatives(&rows, true)) {
                gain += better.map_or(0.0, |(to, _)| self.move_if_better(*row, to));
            }
        }
        gain
    }

    fn move_if_better(&mut self, row: usize, to: usize) -> f64 {
        let (from, point) = (self.labels[row] as usize, self.problem.points.row(row));
        let [leaving, joining] = [from, to].map(|cluster| self.contact(row, self.table.product(point, cluster)));
        let Some(staying) = self.totals[from].staying_cost(leaving, self.problem.metric) else { return 0.0 };
        let gain = staying - self.totals[to].joining_cost(joining, self.problem.metric);
        if gain <= LEAST_GAIN * U::EPSILON * joining.squared_length.max(staying) {
            return 0.0;
        }
        self.add(row, -1.0, from);
        self.add(row, 1.0, to);
        self.labels[row] = to as u32;
        gain * joining.weight
    }

    /// `sign` is 1 to add the row, and −1 to take it out.
    fn add(&mut self, row: usize, sign: f64, cluster: usize) {
        let weight = sign * self.problem.weights[row];
        let product = self.table.add(self.problem.points.row(row), weight, cluster);
        let totals = self.totals[cluster].with(Contact { weight, ..self.contact(row, product) });
        self.totals[cluster] = totals;
        let test = match self.problem.metric {
            Metric::Euclidean => [totals.weight, totals.square / (2.0 * totals.weight)],
            Metric::Cosine => [totals.square.sqrt(), 0.0],
        };
        [self.slopes[cluster], self.bars[cluster]] = test.map(U::from_f64);
    }

    /// From now on no row is offered this cluster.
    pub fn close(&mut self, cluster: usize) {
        self.bars[cluster] = U::INFINITY;
    }

    #[inline(always)]
    fn contact(&self, row: usize, product: f64) -> Contact {
        Contact { weight: self.problem.weights[row], squared_length: self.problem.squared_lengths[row], product }
    }

    /// For each of these rows, the other cluster that it would join most cheaply, and the cost for each unit of its
    /// weight. With `must_gain`, that is only a cluster that is cheaper than staying.
    pub fn alternatives(&self, rows: &[usize], must_gain: bool) -> Vec<Option<(usize, f64)>> {
        self.problem.tally.add(rows.len() * self.k());
        let of_piece = |rows: &[usize]| {
            let (mut products, mut found) = (vec![U::default(); self.bars.len()], Vec::with_capacity(rows.len()));
            Isa::current().vectorize(
                #[inline(always)]
                || {
                    for &row in rows {
                        let points = self.problem.points.view();
                        let ahead = ENTRIES_AHEAD.map(|entries| points.columns_ahead(row, entries));
                        self.table.products(points.row(row), ahead, &mut products);
                        found.push(self.alternative(row, &products, must_gain));
                    }
                },
            );
            found
        };
        parallel::map(rows.chunks(PIECE_ROWS), of_piece).concat()
    }

    #[inline(always)]
    fn alternative(&self, row: usize, products: &[U], must_gain: bool) -> Option<(usize, f64)> {
        let (own, metric) = (self.labels[row] as usize, self.problem.metric);
        let contact = self.contact(row, products[own].to_f64());
        let mut least = if must_gain { self.totals[own].staying_cost(contact, metric)? } else { f64::INFINITY };
        let (mut best, [mut a, mut b]) = (None, coefficients(contact, least, metric).map(U::from_f64));
        let lanes = products.as_chunks::<LANES>().0.iter().zip(self.slopes.as_chunks::<LANES>().0);
        for (number, ((products, slopes), bars)) in lanes.zip(self.bars.as_chunks::<LANES>().0).enumerate() {
            let mut passes = [false; LANES];
            for lane in 0..LANES {
                passes[lane] = products[lane] - bars[lane] > a * slopes[lane] + b;
            }
            if !passes.iter().fold(false, |any, &passes| any | passes) {
                continue;
            }
            for lane in 0..LANES {
                let cluster = number * LANES + lane;
                if cluster != own && products[lane] - bars[lane] > a * slopes[lane] + b {
                    let cost = self.totals[cluster]
                        .joining_cost(Contact { product: products[lane].to_f64(), ..contact }, metric);
                    if cost < least {
                        (best, least) = (Some(cluster), cost);
                        [a, b] = coefficients(contact, least, metric).map(U::from_f64);
                    }
                }
            }
        }
        best.map(|cluster| (cluster, least))
    }
}

/// The a and b of the test for a joining cost below `cost`; see [`Partition::slopes`].
#[inline(always)]
fn coefficients(Contact { weight, squared_length, .. }: Contact, cost: f64, metric: Metric) -> [f64; 2] {
    match metric {
        _ if cost == f64::INFINITY => [0.0, f64::NEG_INFINITY],
        Metric::Euclidean => [(squared_length - cost) / 2.0, -cost * weight / 2.0],
        Metric::Cosine => {
            let growth = 1.0 - cost / 2.0;
            [growth, weight * (growth * growth - squared_length) / 2.0]
        }
    }
}
