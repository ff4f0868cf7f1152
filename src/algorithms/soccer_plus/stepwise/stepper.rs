//! Where a step is taken: on the machines, which is an exchange, or on the coordinator's sample.

use anyhow::Result;

use super::sample::Sample;
use crate::engine::requests::{MiniBatch, RowSource, Step, StepStatistics};
use crate::engine::{Engine, Load};
use crate::kernel::vector::add_scaled;
use crate::kernel::{ApproximateFinder, Groups, Matrix, QuantizedSample, Real};
use crate::kmeans::{self, Assignment, Points};
use crate::parallel;

/// The smallest weight that may count as one row, as a share of the mean weight. A smaller one would make the f32 sums
/// of ordinary rows underflow.
const LEAST_UNIT: f64 = 1e-9;
/// The sample is cut into parts that are worked on in parallel, as machines are. Each part has sums of its own to fill
/// and merge, so it must get at least `LEAST_PART` rows of a batch, and `LEAST_PART_PER_CENTER` for each center.
const MOST_PARTS: usize = 16;
const LEAST_PART: usize = 512;
const LEAST_PART_PER_CENTER: usize = 4;

/// The groups' reach is calibrated on this many rows.
pub const TRIAL_ROWS: usize = 512;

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
    pub sample: Option<&'a Sample<T>>,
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
    /// Typical rows, on which the groups are calibrated.
    trial_rows: Matrix<T>,
    groups: Option<Groups<T>>,
}

impl<'a, 'b, T: Real> Stepper<'a, 'b, T> {
    pub fn on_sample(engine: &'a mut Engine<'b, T>, sample: &'a Sample<T>) -> Self {
        let unit = sample.ordinary_weight();
        Self::new(engine, Some(sample), unit, sample.decoded(&sample.spaced(TRIAL_ROWS)))
    }

    /// `ordinary` are the rows without the very heavy ones.
    pub fn on_machines(engine: &'a mut Engine<'b, T>, ordinary: Load, trial_rows: Matrix<T>) -> Self {
        Self::new(engine, None, ordinary.weight / ordinary.rows as f64, trial_rows)
    }

    fn new(engine: &'a mut Engine<'b, T>, sample: Option<&'a Sample<T>>, unit: f64, trial_rows: Matrix<T>) -> Self {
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
            trial_rows,
            groups: None,
        }
    }

    pub fn is_weighted(&self) -> bool {
        self.engine.is_weighted() || self.sample.is_some_and(|sample| !sample.is_whole)
    }

    /// Groups the centers anew, so that the next steps give all but the share `missed` of the rows their nearest one.
    /// If that would save little, they compare every row with every center.
    pub fn group(&mut self, centers: &Matrix<T>, missed: f64) {
        let (stream, tally) = self.engine.coordinator();
        let (centers, rows) = (centers.view(), self.trial_rows.view());
        self.groups = None;
        if Groups::<T>::suit(centers.len(), centers.dim()) {
            let nearest = Assignment::new(rows, centers, tally).labels;
            self.groups = kmeans::group(centers, stream.below(centers.len()), rows, &nearest, missed, tally);
        }
    }

    /// The codes of the sample, if the steps are taken on one and multiply integers.
    pub fn quantized(&self) -> Option<&QuantizedSample<T>> {
        self.sample.as_ref().and_then(RowSource::quantized)
    }

    /// A step on batch `number` of `count`, which asks for no axes and no far rows.
    pub fn plain_step(&mut self, centers: &Matrix<T>, number: usize, count: usize) -> Step<T> {
        if let Some(groups) = &mut self.groups {
            kmeans::regroup(groups, centers.view(), self.engine.coordinator().1);
        }
        Step {
            centers: centers.clone(),
            axes: None,
            batch: MiniBatch::new(number, count, self.rows / centers.len(), self.seed),
            unit: self.unit,
            row_weight: count as f64 / self.mass,
            min_far_cost: f64::INFINITY,
            max_far_rows: 0,
            may_approximate: self.may_approximate,
            groups: self.groups.clone(),
            finders: Default::default(),
        }
    }

    pub fn take(&mut self, step: &Step<T>) -> Result<StepStatistics<T>> {
        let statistics = match self.sample {
            None => self.engine.ask(step)?,
            Some(sample) => {
                if step.may_approximate && ApproximateFinder::suits(step.centers.view(), step.groups.as_ref()) {
                    sample.quantize(step.centers.view());
                }
                let bar = step.heavy_above();
                if self.heavy.0 != bar {
                    self.heavy = (bar, (0..sample.len()).filter(|&row| sample.weight(row) > bar).collect());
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
        self.groups = None;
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
