//! The coordinator's side of preparing the rows: missing values, weights, scaling and length 1.
//!
//! It asks the machines for what it needs to know, such as the columns' means, and builds up a [`Preparation`], which
//! the data set has every process apply to its own rows.

use std::sync::Arc;

use anyhow::{Result, ensure};

use super::columns::Columns;
use super::dataset::{Dataset, Survey};
use super::error::Error;
use super::note::Note;
use super::shard::{Checks, Missing, Preparation, Scale, Scaling, Space};
use crate::algorithms::suits_sparse;
use crate::engine::requests::{ColumnMoments, ColumnRanges, ColumnSums, EmptyRows, RowsAt, SparseMoments};
use crate::engine::{Engine, Partition, Shares};
use crate::humanize::grouped;
use crate::kernel::{Matrix, Metric, PointSet, Precision, Real, SparseMatrix, with_real};
use crate::limits;
use crate::message::{message, option};
use crate::monitor::{Monitor, Phase};

/// Bytes are computed in f32 from this many values up, where f64 would take noticeably longer.
const MANY_BYTES: usize = 1 << 22;
/// That is only up to this many columns, since a longer sum in f32 could be off by more than a millionth.
const MOST_BYTES_IN_F32: usize = 4096;

/// Whether the prepared rows are to be dense or sparse.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum LayoutChoice {
    /// Sparse if they are stored so, and are thin enough to gain by it.
    ByDensity,
    /// For an algorithm that needs dense rows. Sparse ones that would grow too much are refused.
    #[default]
    DenseWithinLimits,
    /// As a model's centers are.
    Dense,
    Sparse,
}

/// How to share out rows that are all in one process.
#[derive(Clone, Debug)]
pub enum Machines {
    /// Equal shares of the rows that have no missing value.
    Count(usize),
    /// The stored rows of each machine, as a cluster's partitions hold them.
    Sizes(Vec<usize>),
}

/// What is to be done to the rows, before anything is known of them.
#[derive(Clone, Default)]
pub struct Preprocessing {
    pub missing: Missing,
    /// A model's means, to fill in instead of the data's own.
    pub means: Option<PointSet<f64>>,
    /// A model's type and dimension.
    pub precision: Option<Precision>,
    pub dim: Option<usize>,
    /// Whether many bytes may be computed in f32.
    pub may_narrow_precision: bool,
    pub layout: LayoutChoice,
    /// See [`Preparation::makes_copy`].
    pub makes_copy: bool,
    pub space: Space,
    /// Whether the scaling in `space` is still to be measured on the data.
    pub measures_scaling: bool,
    pub machines: Option<Machines>,
}

/// A data set whose machines hold prepared rows.
pub struct Prepared<'a> {
    dataset: &'a dyn Dataset,
    pub preparation: Preparation,
    /// The precision of the results, which may be above that of the preparation.
    pub shown_precision: Precision,
    /// The mean number of values that a row stores.
    row_length: f64,
    pub shares: Shares,
    pub columns: Columns,
    /// What missing values are filled with, whether or not there were any.
    pub means: Option<PointSet<f64>>,
    /// The rows of the input that no machine holds, ascending.
    pub dropped: Vec<usize>,
    pub monitor: Arc<dyn Monitor>,
}

impl Prepared<'_> {
    /// Starts a run with every row in place. `T` must be the type of the preparation's precision.
    pub fn begin<T: Real>(&self, seed: u64, repetition: usize) -> Result<Engine<'_, T>> {
        self.begin_with(&self.shares, seed, repetition)
    }

    /// The same with these shares, which may differ from the data set's own only in the machines that are lost.
    pub fn begin_with<'s, T: Real>(
        &'s self,
        shares: &'s Shares,
        seed: u64,
        repetition: usize,
    ) -> Result<Engine<'s, T>> {
        Engine::new(self.dataset.connect(shares)?, shares, self.columns.len(), [seed, repetition as u64])
            .monitored_by(self.monitor.clone())
            .measuring_by(self.space().metric)
            .with_sparse_rows(self.preparation.is_sparse.then_some(self.row_length))
            .weighted(self.preparation.weight_unit)
    }

    pub fn space(&self) -> &Space {
        &self.preparation.space
    }

    pub fn rows(&self) -> usize {
        self.shares.total_rows()
    }
}

impl Preprocessing {
    /// Moves the rows into a space that is known already, and does nothing else.
    pub fn into_space(space: Space) -> Self {
        Self { space, ..Self::default() }
    }

    pub fn checks(&self) -> Checks {
        Checks { missing: self.missing, precision: self.precision }
    }

    pub fn check_dim(&self, found: usize) -> Result<(), Error> {
        self.dim.filter(|&dim| dim != found).map_or(Ok(()), |expected| Err(Error::Dimensions { found, expected }))
    }

    pub fn prepare<'a>(&self, dataset: &'a mut dyn Dataset, monitor: Arc<dyn Monitor>) -> Result<Prepared<'a>> {
        let mut progress = self.plan(dataset, monitor)?;
        progress.preparation.makes_copy = self.makes_copy;
        progress.apply()?;
        let InProgress { dataset, preparation, shares, survey, means, dropped, monitor, .. } = progress;
        let dropped = also_dropping(&survey.skipped_rows, &dropped);
        let (shown_precision, row_length) = (self.shown_precision(&survey), survey.findings.row_length());
        Ok(Prepared {
            dataset,
            preparation,
            shown_precision,
            row_length,
            shares,
            columns: survey.columns,
            means,
            dropped,
            monitor,
        })
    }

    /// The steps and the columns that they leave, for a caller that applies them itself.
    pub fn preparation(&self, dataset: &mut dyn Dataset, monitor: Arc<dyn Monitor>) -> Result<(Preparation, Columns)> {
        self.plan(dataset, monitor).map(|progress| (progress.preparation, progress.survey.columns))
    }

    fn plan<'a>(&self, dataset: &'a mut dyn Dataset, monitor: Arc<dyn Monitor>) -> Result<InProgress<'a>> {
        monitor.begin(Phase::Preparing);
        let survey = dataset.survey(self.checks(), &*monitor)?;
        self.check_dim(survey.columns.len())?;
        survey.findings.check().map_err(|fault| dataset.locate(fault))?;
        let precision = self.computing_precision(&survey);
        let mut progress = InProgress {
            shares: self.shares(&survey)?,
            preparation: Preparation::following(&survey.findings, precision, self.is_sparse(&survey)?),
            applied: None,
            means: None,
            dropped: survey.findings.incomplete_rows.clone(),
            survey,
            dataset,
            monitor,
        };
        with_real!(precision, |T| self.decide::<T>(&mut progress))?;
        Ok(progress)
    }

    fn shown_precision(&self, survey: &Survey) -> Precision {
        self.precision.or(survey.precision).unwrap_or(survey.element.default_precision())
    }

    fn computing_precision(&self, survey: &Survey) -> Precision {
        let is_open = self.may_narrow_precision && self.precision.or(survey.precision).is_none();
        let suits_f32 = survey.element.is_integer()
            && survey.findings.stored_values >= MANY_BYTES
            && survey.columns.len() <= MOST_BYTES_IN_F32;
        if is_open && suits_f32 { Precision::F32 } else { self.shown_precision(survey) }
    }

    fn is_sparse(&self, Survey { findings, columns, .. }: &Survey) -> Result<bool> {
        let (rows, dim) = (findings.rows, columns.len());
        let is_thin = findings.is_sparse && (suits_sparse(findings.row_length(), dim) || dim > limits::COLUMNS);
        ensure!(
            self.layout != LayoutChoice::DenseWithinLimits
                || !findings.is_sparse
                || limits::can_densify(rows, dim, findings.stored_values),
            message!(
                format!(
                    "made dense, the sparse rows would be {} × {}, which is too large; ",
                    grouped(rows),
                    grouped(dim)
                ),
                "only a fit by soccer-plus, with its own black box, keeps them sparse"
            )
        );
        Ok(self.layout == LayoutChoice::Sparse || (self.layout == LayoutChoice::ByDensity && is_thin))
    }

    /// The shares of the rows that have no missing value.
    fn shares(&self, survey: &Survey) -> Result<Shares> {
        let (stored, incomplete) = (survey.findings.rows, &survey.findings.incomplete_rows);
        let rows = stored - incomplete.len();
        ensure!(rows > 0, Error::AllDropped);
        Ok(match (&survey.shares, &self.machines) {
            (Some(shares), _) => shares.without(incomplete),
            (None, Some(Machines::Sizes(sizes))) => {
                let shares = Shares::of_sizes(sizes.iter().copied());
                let held = shares.total_rows();
                ensure!(
                    held == stored,
                    message!("the ", option("machines"), " hold {held} rows, and there are {stored}")
                );
                shares.without(incomplete)
            }
            // A file's reader drops its rows before they are shared out, and an array must give the same result.
            (None, Some(Machines::Count(count))) => Shares::new(Partition::Contiguous, rows, *count),
            (None, None) => Shares::new(Partition::Contiguous, rows, Shares::default_machines(rows)),
        })
    }

    /// Adds the steps that need answers from the machines.
    fn decide<T: Real>(&self, progress: &mut InProgress) -> Result<()> {
        if !progress.dropped.is_empty() {
            progress.note(Note::DroppedIncomplete { rows: progress.dropped.len() });
        }
        if self.missing == Missing::Mean {
            progress.fill::<T>(self.means.clone())?;
        }
        let is_sparse = progress.preparation.is_sparse;
        let scaling = match self.space {
            _ if !self.measures_scaling => self.space.scaling.clone(),
            // Rows of length 1 need no magnifying.
            Space { scale: Scale::None, metric: Metric::Cosine, .. } => None,
            Space { scale: Scale::None, .. } => Scaling::magnifying::<T>(
                progress.survey.findings.largest_value,
                progress.survey.columns.len(),
                is_sparse,
            ),
            Space { scale, metric, .. } if is_sparse => {
                if metric == Metric::Cosine {
                    progress.note(Note::NotCentered);
                }
                Some(Scaling::of_sparse::<T>(scale, &progress.engine::<T>()?.ask(&SparseMoments)?, metric))
            }
            Space { scale, .. } => Some(Scaling::new::<T>(scale, &progress.engine::<T>()?.ask(&ColumnMoments)?.0)),
        };
        if self.space.metric == Metric::Cosine {
            progress.drop_zeros::<T>(scaling.as_ref(), self.missing)?;
        }
        let is_weighted = progress.preparation.weight_unit.is_some();
        progress.preparation.may_overflow = scaling.is_some() && (!self.measures_scaling || is_weighted);
        progress.preparation.space = Space { scaling, ..self.space };
        Ok(())
    }
}

/// A data set on its way to being prepared.
struct InProgress<'a> {
    dataset: &'a mut dyn Dataset,
    survey: Survey,
    /// The steps decided so far, and those that the data set has applied.
    preparation: Preparation,
    applied: Option<Preparation>,
    shares: Shares,
    means: Option<PointSet<f64>>,
    /// The stored rows that are dropped, ascending.
    dropped: Vec<usize>,
    monitor: Arc<dyn Monitor>,
}

impl InProgress<'_> {
    fn apply(&mut self) -> Result<()> {
        if self.applied.as_ref() != Some(&self.preparation) {
            self.dataset.prepare(&self.preparation, &*self.monitor)?;
            self.applied = Some(self.preparation.clone());
        }
        Ok(())
    }

    /// For requests about the rows as the steps so far leave them.
    fn engine<T: Real>(&mut self) -> Result<Engine<'_, T>> {
        self.apply()?;
        let engine = Engine::new(self.dataset.connect(&self.shares)?, &self.shares, self.survey.columns.len(), [0, 0]);
        Ok(engine.monitored_by(self.monitor.clone()))
    }

    fn note(&self, note: Note) {
        self.monitor.remark(note.into());
    }

    /// Fills the gaps with a model's means, or else with the columns' own.
    fn fill<T: Real>(&mut self, of_model: Option<PointSet<f64>>) -> Result<()> {
        let from_model = of_model.is_some();
        let (means, values) = match of_model {
            Some(means) => (means, self.survey.findings.missing_values),
            None if self.preparation.is_sparse => {
                (self.measure_sparse_means::<T>()?, self.survey.findings.missing_values)
            }
            None => self.measure_means::<T>()?,
        };
        if values > 0 {
            self.preparation.fill = Some(means.clone());
            self.note(Note::Filled { values, from_model });
        }
        self.means = Some(means);
        Ok(())
    }

    /// Leaves out the columns that have no value. Returns the others' means, and how many gaps they have.
    fn measure_means<T: Real>(&mut self) -> Result<(PointSet<f64>, usize)> {
        let mut engine = self.engine::<T>()?;
        let ranges = engine.ask(&ColumnRanges)?.0;
        let sums = engine.ask(&ColumnSums(ranges))?.0;
        drop(engine);
        let (kept, empty): (Vec<usize>, Vec<usize>) = (0..sums.len()).partition(|&at| sums[at].mean().is_some());
        if let Some(&column) = empty.first() {
            ensure!(
                self.survey.are_columns_guessed && !kept.is_empty(),
                self.dataset.locate(Error::EmptyColumn { column })
            );
            self.note(Note::LeftOutEmpty { columns: empty.iter().map(|&at| self.survey.columns.label(at)).collect() });
            self.survey.columns = self.survey.columns.only(&kept);
            self.preparation.columns = Some(kept.clone());
        }
        let means = Matrix::new(sums.iter().filter_map(|sum| sum.mean()).collect(), kept.len());
        Ok((means.into(), kept.iter().map(|&at| sums[at].missing).sum()))
    }

    fn measure_sparse_means<T: Real>(&mut self) -> Result<PointSet<f64>> {
        let used = self.engine::<T>()?.ask(&SparseMoments)?;
        if let Some(empty) = used.iter().find(|used| used.moments.weight == 0.0) {
            return Err(self.dataset.locate(Error::EmptyColumn { column: empty.column as usize }));
        }
        let mut means = SparseMatrix::empty(self.survey.columns.len());
        means.push_entries(used.iter().map(|used| (used.column, used.moments.mean)));
        Ok(means.into())
    }

    /// Finds the rows that this scaling will leave without a direction, and drops or refuses them.
    fn drop_zeros<T: Real>(&mut self, scaling: Option<&Scaling>, missing: Missing) -> Result<()> {
        let dim = self.survey.columns.len();
        let zeros = match self.preparation.is_sparse {
            true => self.engine::<T>()?.ask(&EmptyRows)?,
            false => {
                self.engine::<T>()?.ask(&RowsAt(scaling.map_or(vec![0.0; dim], |scaling| scaling.offsets.clone())))?
            }
        };
        let Some(&row) = zeros.first() else { return Ok(()) };
        // Without `Missing::Drop`, no row has been dropped, so this is its number among the stored ones.
        ensure!(missing == Missing::Drop, self.dataset.locate(Error::ZeroRow { row, is_scaled: scaling.is_some() }));
        ensure!(zeros.len() < self.shares.total_rows(), self.dataset.locate(Error::AllDropped));
        self.note(Note::DroppedZeros { rows: zeros.len() });
        self.preparation.drops_zeros = true;
        self.shares = self.shares.without(&zeros);
        self.dropped = also_dropping(&self.dropped, &zeros);
        Ok(())
    }
}

/// All the dropped rows, given the `earlier` ones and `more` that are numbered among the rows left. All three ascend.
fn also_dropping(earlier: &[usize], more: &[usize]) -> Vec<usize> {
    let mut all = Vec::with_capacity(earlier.len() + more.len());
    let mut passed = 0;
    for &row in more {
        while let Some(&dropped) = earlier.get(passed).filter(|&&dropped| dropped <= row + passed) {
            all.push(dropped);
            passed += 1;
        }
        all.push(row + passed);
    }
    all.extend(&earlier[passed..]);
    all
}

#[cfg(test)]
mod tests {
    #[test]
    fn later_drops_are_numbered_among_all_the_rows() {
        assert_eq!(super::also_dropping(&[0, 1, 4, 9], &[0, 2, 3]), [0, 1, 2, 4, 5, 6, 9]);
    }
}
