//! Where a step is taken: on the machines, which is an exchange, or on the coordinator's sample.

use anyhow::Result;

use super::sample::Sample;
use crate::engine::requests::{MiniBatch, RowSource, Step, StepStatistics};
use crate::engine::{Engine, Load};
use crate::kernel::vector::add_scaled;
use crate::kernel::{Matrix, Real};
use crate::parallel;

/// The smallest weight that may count as one row, as a share of the mean weight. A smaller one would make the f32 sums
/// of ordinary rows underflow.
const LEAST_UNIT: f64 = 1e-9;
/// A row is not ordinary if it weighs more than this many times the mean of the ordinary ones.
const ORDINARY_FACTOR: f64 = 256.0;
/// The sample is cut into parts that are worked on in parallel, as machines are. Each part has sums of its own to fill
/// and merge, so it must get at least `LEAST_PART` rows of a batch, and `LEAST_PART_PER_CENTER` for each center.
const MOST_PARTS: usize = 16;
const LEAST_PART: usize = 512;
const LEAST_PART_PER_CENTER: usize = 4;

/// The result of the steps.
pub struct Stepped<T> {
    pub centers: Matrix<T>,
    /// An upper bound on their cost, in the stepper's unit of weight.
    pub cost: f64,
    /// Whether Lloyd passes should follow. They should in two cases:
    ///
    /// - The last pass was uneven, so a few far rows may have been averaged into the wrong center.
    /// - There are few distinct points or very heavy ones, and only Lloyd's f64 sums put a center exactly on such a
    ///   point.
    pub is_unsettled: bool,
}

pub struct Stepper<'a, 'b, T> {
    pub engine: &'a mut Engine<'b, T>,
    sample: Option<&'a Sample<T>>,
    pub rows: usize,
    /// The weight that counts as one row.
    pub unit: f64,
    /// The weight of all the rows, in that unit.
    pub mass: f64,
    /// Fixes how the rows are divided into batches, so that any pass's worth of consecutive steps sees each row once.
    seed: u64,
    may_approximate: bool,
    /// The last threshold for heavy rows, and the sample's rows above it.
    heavy: (f64, Vec<usize>),
}

impl<'a, 'b, T: Real> Stepper<'a, 'b, T> {
    pub fn on_sample(engine: &'a mut Engine<'b, T>, sample: &'a Sample<T>) -> Self {
        let unit = ordinary_weight(sample.weights().unwrap_or_default());
        Self::new(engine, Some(sample), unit)
    }

    /// `ordinary` are the rows without the very heavy ones.
    pub fn on_machines(engine: &'a mut Engine<'b, T>, ordinary: Load) -> Self {
        Self::new(engine, None, ordinary.weight / ordinary.rows as f64)
    }

    fn new(engine: &'a mut Engine<'b, T>, sample: Option<&'a Sample<T>>, unit: f64) -> Self {
        let all = Load::total(engine.loads());
        let rows = sample.map_or(all.rows, Sample::len);
        let unit = unit.max(LEAST_UNIT * all.weight / rows as f64);
        let seed = engine.coordinator().0.bits();
        Self {
            engine,
            sample,
            rows,
            unit,
            mass: all.weight / unit,
            seed,
            may_approximate: true,
            heavy: (0.0, Vec::new()),
        }
    }

    pub fn is_weighted(&self) -> bool {
        self.engine.is_weighted() || self.sample.is_some_and(|sample| !sample.is_whole)
    }

    /// A step on batch `number` of `count`, which asks for no axes and no far rows.
    pub fn plain_step(&self, centers: &Matrix<T>, number: usize, count: usize) -> Step<T> {
        Step {
            centers: centers.clone(),
            axes: None,
            batch: MiniBatch::new(number, count, self.rows / centers.len(), self.seed),
            unit: self.unit,
            row_weight: count as f64 / self.mass,
            min_far_cost: f64::INFINITY,
            max_far_rows: 0,
            may_approximate: self.may_approximate,
            finders: Default::default(),
        }
    }

    pub fn take(&mut self, step: &Step<T>) -> Result<StepStatistics<T>> {
        let statistics = match self.sample {
            None => self.engine.ask(step)?,
            Some(sample) => {
                let (weights, bar) = (sample.weights().unwrap_or_default(), step.heavy_above());
                if self.heavy.0 != bar {
                    self.heavy = (bar, (0..weights.len()).filter(|&row| weights[row] > bar).collect());
                }
                let tally = self.engine.coordinator().1;
                let least = LEAST_PART.max(LEAST_PART_PER_CENTER * step.centers.len());
                let parts = (self.rows / step.batch.count / least).clamp(1, MOST_PARTS);
                let of_parts = parallel::map(0..parts, |part| {
                    let rows = self.rows * part / parts..self.rows * (part + 1) / parts;
                    let heavy = if part == 0 { &self.heavy.1[..] } else { &[] };
                    let (statistics, spent) = step.statistics(sample, 0, rows, heavy, tally.monitor());
                    tally.add(spent.distances as usize);
                    statistics
                });
                let statistics = of_parts.into_iter().reduce(StepStatistics::merged).expect("there is a part");
                tally.monitor().check()?;
                statistics
            }
        };
        // If most approximate results were rejected, the later steps go straight to the exact search.
        self.may_approximate &= !step.may_approximate || 2.0 * statistics.approximated.0 >= statistics.rows();
        Ok(statistics)
    }

    /// Moves each center to the plain mean of its rows. Returns their weights, and the cost before the move.
    pub fn move_to_means(&mut self, centers: &mut Matrix<T>) -> Result<(Vec<f64>, f64)> {
        let step = Step { may_approximate: false, ..self.plain_step(centers, 0, 1) };
        let statistics = self.take(&step)?;
        let mut weights = vec![0.0; centers.len()];
        for (totals, offsets) in statistics.cells.iter().zip(statistics.sums.view().iter()) {
            add_scaled(centers.row_mut(totals.cell as usize), 1.0 / (step.row_weight * totals.rows.0), offsets);
            weights[totals.cell as usize] = totals.rows.0;
        }
        Ok((weights, statistics.cost()))
    }
}

/// The mean of the weights, without those that are far above it.
fn ordinary_weight(weights: &[f64]) -> f64 {
    let mut mean = f64::INFINITY;
    loop {
        let ordinary = || weights.iter().filter(|&&weight| weight <= ORDINARY_FACTOR * mean);
        let next = ordinary().sum::<f64>() / ordinary().count().max(1) as f64;
        if next >= 0.9 * mean || next == 0.0 {
            return next;
        }
        mean = next;
    }
}
