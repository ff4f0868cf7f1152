//! The centers, and the moving averages that the steps keep of their cells.

use std::f64::consts::FRAC_2_PI;

use super::schedule::Stage;
use crate::engine::requests::{CellTotals, Pulls};
use crate::kernel::vector::{add_scaled, dot, normalize, scale, subtract};
use crate::kernel::{Isa, Matrix, Metric, Real};
use crate::kmeans::bisecting;
use crate::parallel;

/// A step replaces no more than this share of a cell's estimates, and a pass no less than about half,
/// however few its rows.
const FASTEST_RATE: f64 = 0.3;
const SLOWEST_RATE_A_PASS: f64 = 0.7;
/// Estimates are trusted once this share of their memory is filled.
const TRUSTED: f64 = 0.5;
/// The coordinates that one thread updates at a time.
const VALUES_AT_ONCE: usize = 1 << 15;
/// Under the cosine, no mean is taken to be shorter than this.
const SHORTEST_MEAN: f64 = 0.01;

/// What is known of one cell. Rows and costs are those of a whole pass.
#[derive(Clone, Copy, Default)]
pub struct Estimates {
    mass: f64,
    /// How much the cost would rise without this center.
    pub utility: f64,
    /// The rows' summed squared offsets along the axis.
    spread: f64,
    /// How much of the memory of `utility` and `spread` is filled, from 0 to 1.
    maturity: f64,
    /// The parts of the rows that they rest on.
    parts_met: usize,
    /// The rows that the center is the average of, and those that it has had in the last pass.
    averaged: f64,
    closing: f64,
    /// Under the cosine, what that average lacks of the center's length of 1.
    shortfall: f64,
}

impl Estimates {
    pub fn is_trusted(&self) -> bool {
        self.maturity > TRUSTED
    }

    /// Short of a whole pass, they may have missed a rare and costly row.
    pub fn is_complete(&self, stage: Stage) -> bool {
        self.parts_met >= stage.parts
    }

    /// What halving the cell across its axis would gain, were its rows Gaussian.
    pub fn split_gain(&self) -> f64 {
        FRAC_2_PI * self.spread / self.length()
    }

    /// The shorter a mean is, the farther a pull turns its direction.
    fn length(&self) -> f64 {
        (1.0 - self.shortfall).max(SHORTEST_MEAN)
    }

    /// For a cell whose rows are about to change.
    pub fn distrust(&mut self) {
        self.maturity = 0.0;
        self.parts_met = 0;
    }

    /// The parts met so far do not count toward a pass that has others.
    pub fn start_pass(&mut self) {
        self.parts_met = 0;
    }

    /// Takes in a step's rows, and returns their weight in the estimates.
    fn update(&mut self, batch: CellTotals, stage: Stage) -> f64 {
        self.parts_met += 1;
        let parts = stage.parts as f64;
        let rate = (self.mass / parts / stage.remembered_rows).min(FASTEST_RATE).max(SLOWEST_RATE_A_PASS / parts);
        self.mass += rate * (batch.rows.0 * parts - self.mass);
        self.maturity += rate * (1.0 - self.maturity);
        let weight = rate / self.maturity;
        self.utility += weight * (batch.utility * parts - self.utility);
        weight
    }
}

pub struct Cells<T> {
    pub centers: Matrix<T>,
    /// The unit direction in which each cell is widest, as far as the power method has got.
    pub axes: Matrix<T>,
    /// The mean of each cell's rows so far in the last pass.
    means: Matrix<T>,
    pub estimates: Vec<Estimates>,
    metric: Metric,
}

impl<T: Real> Cells<T> {
    /// A weight of `unit` counts as one row.
    pub fn new(start: Vec<bisecting::Cell<T>>, unit: f64, metric: Metric) -> Self {
        let mut centers = bisecting::means(&start);
        metric.project(&mut centers);
        let axes = Matrix::new(start.iter().flat_map(|cell| cell.axis.iter().copied()).collect(), centers.dim());
        let estimate = |cell: &bisecting::Cell<T>| Estimates {
            mass: cell.weight / unit,
            shortfall: if metric == Metric::Cosine { 1.0 - dot(&cell.mean, &cell.mean).to_f64().sqrt() } else { 0.0 },
            ..Estimates::default()
        };
        Self { means: centers.clone(), centers, axes, estimates: start.iter().map(estimate).collect(), metric }
    }

    pub fn len(&self) -> usize {
        self.estimates.len()
    }

    pub fn into_centers(mut self) -> Matrix<T> {
        for (cell, estimates) in self.estimates.iter().enumerate() {
            if estimates.closing > 0.0 {
                self.centers.row_mut(cell).copy_from_slice(self.means.row(cell));
            }
        }
        self.metric.project(&mut self.centers);
        self.centers
    }

    /// Moves every average toward what a step found.
    pub fn follow(&mut self, pulls: &Pulls<T>, row_weight: f64, stage: Stage) {
        let (dim, metric) = (self.centers.dim(), self.metric);
        let places = pulls.places();
        let vectors = self.centers.rows_mut().zip(self.axes.rows_mut()).zip(self.means.rows_mut());
        let mut cells: Vec<_> = (vectors.zip(&mut self.estimates))
            .map(|(((center, axis), mean), estimates)| Cell { center, axis, mean, estimates, metric })
            .collect();
        let at_once = VALUES_AT_ONCE.div_ceil(dim);
        parallel::for_each(cells.chunks_mut(at_once).zip(places.chunks(at_once)), |(cells, places)| {
            let (mut gap, mut direction) = (vec![T::default(); dim], vec![0.0; dim]);
            Isa::current().vectorize(
                #[inline(always)]
                || {
                    for (cell, place) in cells.iter_mut().zip(places) {
                        let batch = place.map(|place| pulls.cells[place as usize]).unwrap_or_default();
                        let weight = cell.estimates.update(batch, stage);
                        if !stage.is_closing {
                            cell.estimates.spread *= 1.0 - weight;
                        }
                        let Some(place) = *place else { continue };
                        let (offsets, stretches) = pulls.sums.row(place as usize).split_at(dim);
                        let rows = batch.rows.0;
                        if stage.is_closing {
                            cell.close(rows, offsets, row_weight, &mut gap);
                        } else {
                            let weight = weight * stage.parts as f64;
                            cell.turn(weight * batch.cost, weight / row_weight, [offsets, stretches], &mut direction);
                        }
                        cell.average(rows, offsets, row_weight, stage);
                    }
                },
            );
        });
    }

    /// Puts a center on a row that would cost `distance` without it.
    pub fn place(&mut self, cell: usize, row: &[T], distance: f64) {
        self.centers.row_mut(cell).copy_from_slice(row);
        self.means.row_mut(cell).copy_from_slice(row);
        self.estimates[cell] = Estimates { mass: 1.0, utility: distance, maturity: 1.0, ..Estimates::default() };
    }

    /// Gives half of the donor's cell to another center. They go where a Gaussian's halves have their means.
    pub fn split(&mut self, donor: usize, cell: usize) {
        let whole @ Estimates { mass, averaged, shortfall, .. } = self.estimates[donor];
        let reach = (whole.split_gain() / whole.length() / mass.max(1.0)).sqrt();
        let (center, axis) = (self.centers.row(donor).to_vec(), self.axes.row(donor).to_vec());
        for (half, side) in [(donor, -reach), (cell, reach)] {
            self.axes.row_mut(half).copy_from_slice(&axis);
            self.centers.row_mut(half).copy_from_slice(&center);
            add_scaled(self.centers.row_mut(half), side, &axis);
            if self.metric == Metric::Cosine {
                normalize(self.centers.row_mut(half));
            }
            self.estimates[half] = Estimates { mass: mass / 2.0, averaged, shortfall, ..Estimates::default() };
        }
    }

    /// Removes a cell. The last one takes its number.
    pub fn swap_remove(&mut self, cell: usize) {
        for vectors in [&mut self.centers, &mut self.axes, &mut self.means] {
            vectors.swap_remove(cell);
        }
        self.estimates.swap_remove(cell);
    }
}

struct Cell<'a, T> {
    center: &'a mut [T],
    axis: &'a mut [T],
    mean: &'a mut [T],
    estimates: &'a mut Estimates,
    metric: Metric,
}

impl<T: Real> Cell<'_, T> {
    /// Takes a batch's rows into the moving average.
    #[inline(always)]
    fn average(&mut self, rows: f64, offsets: &[T], row_weight: f64, stage: Stage) {
        let Estimates { averaged, mass, shortfall, .. } = self.estimates;
        *averaged = (*averaged + rows).min(stage.window(*mass).max(rows));
        if self.metric == Metric::Cosine {
            // The offsets are from the center, which lies beyond the average.
            scale(self.center, 1.0 - *shortfall * (1.0 - rows / *averaged));
        }
        add_scaled(self.center, 1.0 / (row_weight * *averaged), offsets);
        if self.metric == Metric::Cosine {
            *shortfall = 1.0 - normalize(self.center);
        }
    }

    /// Takes a batch's rows into the mean of the last pass.
    #[inline(always)]
    fn close(&mut self, rows: f64, offsets: &[T], row_weight: f64, gap: &mut [T]) {
        self.estimates.closing += rows;
        subtract(gap, self.center, self.mean);
        add_scaled(gap, 1.0 / (row_weight * rows), offsets);
        add_scaled(self.mean, rows / self.estimates.closing, gap);
    }

    /// Oja's rule: the axis, as long as the spread, gains `weight` times the stretches, whose length is then
    /// at most `cost`.
    #[inline(always)]
    fn turn(&mut self, cost: f64, weight: f64, [offsets, stretches]: [&[T]; 2], direction: &mut [f64]) {
        // The sum is made no longer than 1, since the square of a squared distance could overflow.
        let longest = self.estimates.spread + cost;
        let (old, new) = (self.estimates.spread / longest, weight / longest);
        if !new.is_finite() {
            return;
        }
        for ((sum, axis), stretch) in direction.iter_mut().zip(&*self.axis).zip(stretches) {
            *sum = old * axis.to_f64() + new * stretch.to_f64();
        }
        if self.metric == Metric::Cosine {
            // Rows lie below their center, but no split along it gains anything.
            let along: f64 = direction.iter().zip(&*self.center).map(|(sum, center)| sum * center.to_f64()).sum();
            direction.iter_mut().zip(&*self.center).for_each(|(sum, center)| *sum -= along * center.to_f64());
        }
        self.estimates.spread = longest * normalize(direction);
        if self.estimates.spread == 0.0 {
            // The rule cannot turn an axis that is 0, or square to every offset.
            direction.iter_mut().zip(offsets).for_each(|(sum, offset)| *sum = offset.to_f64());
            normalize(direction);
        }
        for (axis, &sum) in self.axis.iter_mut().zip(&*direction) {
            *axis = T::from_f64(sum);
        }
    }
}
