//! Clusters whose centers stay the exact means of their rows, as single rows join and leave them.

use crate::algorithms::soccer_plus::stepwise::sample::Sample;
use crate::kernel::vector::{add_scaled, dot, normalize, scale, squared_gap};
use crate::kernel::{Isa, Matrix, Metric, Real};
use crate::kmeans::Points;
use crate::order::by_label;
use crate::parallel;

/// A row may leave only if the others weigh at least this share of it. Their mean would otherwise be lost in rounding.
const LEAST_REST: f64 = 1.0 / 64.0;
/// The clusters in one parallel task.
pub const CELLS_AT_ONCE: usize = 64;
const ROWS_AHEAD: usize = 4;

pub struct Cells<T> {
    pub centers: Matrix<T>,
    pub weights: Vec<f64>,
    /// How firmly the rows hold each center. It is their weight, or under the cosine the length of their sum.
    inertias: Vec<f64>,
    /// The rows' squared distances to their centers, as of the last [`Self::recenter`].
    pub cost: f64,
    metric: Metric,
}

/// The rows of each cluster.
pub struct Members {
    starts: Vec<usize>,
    rows: Vec<usize>,
}

impl Members {
    pub fn new(labels: &[u32], k: usize) -> Self {
        let (rows, starts) = by_label(labels, k);
        Self { starts, rows }
    }

    #[inline(always)]
    pub fn of(&self, cell: usize) -> &[usize] {
        &self.rows[self.starts[cell]..self.starts[cell + 1]]
    }

    /// The row that comes a few places after this one of a cluster's, in that cluster or a later one.
    #[inline(always)]
    fn ahead(&self, cell: usize, place: usize) -> usize {
        self.rows[(self.starts[cell] + place + ROWS_AHEAD).min(self.rows.len() - 1)]
    }
}

impl<T: Real> Cells<T> {
    pub fn empty(centers: Matrix<T>, metric: Metric) -> Self {
        Self { weights: vec![0.0; centers.len()], inertias: vec![0.0; centers.len()], centers, cost: 0.0, metric }
    }

    /// Moves each center to the mean of the rows that have its label. Without rows it stays, with a weight of 0.
    pub fn recenter(&mut self, sample: &Sample<T>, labels: &[u32]) {
        let (members, metric) = (Members::new(labels, self.centers.len()), self.metric);
        let gaps = [(); 2].map(|()| vec![T::default(); self.centers.dim()]);
        let mut centers: Vec<_> = self.centers.rows_mut().enumerate().collect();
        let totals = parallel::map(centers.chunks_mut(CELLS_AT_ONCE), |centers| {
            let (mut gaps, mut totals) = (gaps.clone(), Vec::with_capacity(centers.len()));
            Isa::current().vectorize(
                #[inline(always)]
                || {
                    for (cell, center) in centers.iter_mut() {
                        let (weight, cost) = take_mean(sample, &members, *cell, center, &mut gaps);
                        let length = if metric == Metric::Cosine && weight > 0.0 { normalize(center) } else { 1.0 };
                        if length == 0.0 {
                            // The rows cancel out, so any direction serves as well as another.
                            sample.decode(members.of(*cell)[0], center);
                        }
                        totals.push(((weight, weight * length), cost + weight * (1.0 - length) * (1.0 - length)));
                    }
                },
            );
            totals
        });
        let (totals, costs): (_, Vec<f64>) = totals.into_iter().flatten().unzip();
        ((self.weights, self.inertias), self.cost) = (totals, costs.iter().sum());
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// Drops all but these clusters.
    pub fn keep(&mut self, kept: &[usize]) {
        self.centers = self.centers.view().gather(kept.iter().copied());
        for values in [&mut self.weights, &mut self.inertias] {
            *values = kept.iter().map(|&cell| values[cell]).collect();
        }
    }

    /// About what [`Self::joining`] is, as a share of the squared distance.
    pub fn discount(&self, cell: usize, weight: f64) -> f64 {
        if self.weights[cell] > 0.0 { self.inertias[cell] / (self.inertias[cell] + weight) } else { 1.0 }
    }

    /// How much the cost rises for each unit of weight if a row joins this cluster. An empty one takes no row.
    #[inline(always)]
    pub fn joining(&self, cell: usize, row: &[T], weight: f64) -> f64 {
        if self.weights[cell] > 0.0 { self.change(cell, row, weight) } else { f64::INFINITY }
    }

    /// How much the cost falls for each unit of weight if one of its rows leaves this cluster, or 0 if it may not.
    #[inline(always)]
    pub fn leaving(&self, cell: usize, row: &[T], weight: f64) -> f64 {
        if self.weights[cell] - weight >= LEAST_REST * weight { self.change(cell, row, -weight) } else { 0.0 }
    }

    /// How much the cost rises if two clusters become one: Ward's rule.
    #[inline(always)]
    pub fn merging(&self, cell: usize, other: usize) -> f64 {
        self.inertias[other] * self.joining(cell, self.centers.row(other), self.inertias[other])
    }

    #[inline(always)]
    fn change(&self, cell: usize, row: &[T], weight: f64) -> f64 {
        let (distance, before) = (squared_gap(row, self.centers.row(cell)).to_f64(), self.inertias[cell]);
        let sum = before + weight;
        match self.metric {
            Metric::Euclidean => distance * before / sum,
            // The cost is 2 × (the rows' weight − the length of their sum), and the root is that length afterwards.
            Metric::Cosine => {
                2.0 * distance * before / (sum + (sum * sum - before * weight * distance).max(0.0).sqrt())
            }
        }
    }

    /// Adds a row to a cluster, or with a negative weight takes it out.
    #[inline(always)]
    pub fn add(&mut self, cell: usize, row: &[T], weight: f64) {
        let (center, inertia) = (self.centers.row_mut(cell), &mut self.inertias[cell]);
        self.weights[cell] += weight;
        match self.metric {
            Metric::Euclidean => {
                *inertia += weight;
                let share = T::from_f64(weight / *inertia);
                center.iter_mut().zip(row).for_each(|(mean, &x)| *mean = *mean + share * (x - *mean));
            }
            Metric::Cosine => {
                let unit = *inertia + weight.abs();
                scale(center, *inertia / unit);
                add_scaled(center, weight / unit, row);
                *inertia = unit * normalize(center);
            }
        }
    }
}

/// Writes the mean of a cluster's rows, if it has any. Returns their weight, and their cost around it.
#[inline(always)]
fn take_mean<T: Real>(
    sample: &Sample<T>,
    members: &Members,
    cell: usize,
    mean: &mut [T],
    [gap, shift]: &mut [Vec<T>; 2],
) -> (f64, f64) {
    let rows = members.of(cell);
    let Some(&first) = rows.first() else { return (0.0, 0.0) };
    // Offsets from one of the rows keep the mean of equal rows exact, and that of one very heavy row among light ones.
    sample.decode(sample.heaviest(first, rows), mean);
    shift.fill(T::default());
    let (weight, mut cost) = (rows.iter().map(|&row| sample.weight(row)).sum(), 0.0);
    for (place, &row) in rows.iter().enumerate() {
        sample.prefetch(members.ahead(cell, place));
        sample.offset(row, mean, gap);
        add_scaled(shift, sample.weight(row) / weight, gap);
        cost += sample.weight(row) * dot(gap, gap).to_f64();
    }
    add_scaled(mean, 1.0, shift);
    (weight, (cost - weight * dot(shift, shift).to_f64()).max(0.0))
}
