//! Rows that another system holds in partitions, as Spark and Dask do.
//!
//! Each partition that has rows is a machine. No host outlives a request: a task prepares its partition, restores the
//! machine from a snapshot or from the history, answers, and ends. So the other system may run, repeat and move its
//! tasks as it likes.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::interface::{Dataset, Survey};
use crate::cluster::error::Error;
use crate::cluster::shard::{Checks, Findings, Preparation, PreparedShard, Shard, on_the_heap};
use crate::engine::{self, Exchange, HeldData, Host, Shares, Transport};
use crate::kernel::{Element, Real, with_real};
use crate::monitor::Monitor;

pub const OTHER_ROWS: &str = "a partition came back with other rows, or in another order, than it first had; \
    cluster data that is the same each time it is computed, or write it out first";

/// Runs a task on each partition that has rows, and returns the results in the order of the partitions.
pub trait Scheduler {
    /// Each task calls [`PartitionSurvey::new`].
    fn survey(&self, checks: Checks) -> Result<Vec<PartitionSurvey>>;

    /// Each task calls [`Layout::answer`]. The answers of a branch may be replaced by their [`Layout::merge`].
    fn exchange(&self, layout: &Arc<Layout>, exchange: Exchange) -> Result<Vec<Vec<u8>>>;
}

/// What the coordinator must know of a partition before the first request.
#[derive(Serialize, Deserialize)]
pub struct PartitionSurvey {
    /// How messages name it, such as `chunk 3`.
    name: String,
    element: Element,
    dim: usize,
    findings: Findings,
    pub fingerprint: u64,
}

impl PartitionSurvey {
    pub fn new(name: String, shard: Shard, checks: Checks, monitor: &dyn Monitor) -> Result<Self> {
        let findings = Findings::of(shard, checks, false, monitor)?;
        Ok(Self {
            name,
            element: shard.points.element(),
            dim: shard.points.dim(),
            findings,
            fingerprint: fingerprint(shard),
        })
    }
}

/// A hash of the rows, their order and their weights.
pub fn fingerprint(Shard { points, weights }: Shard) -> u64 {
    xxh3_64_with_seed(bytemuck::cast_slice(weights.unwrap_or_default()), points.hash())
}

/// The coordinator's side.
pub struct Partitions<'a> {
    scheduler: &'a dyn Scheduler,
    names: Vec<String>,
    fingerprints: Vec<u64>,
    /// Of the stored rows.
    shares: Shares,
    preparation: Option<Preparation>,
}

impl<'a> Partitions<'a> {
    pub fn new(scheduler: &'a dyn Scheduler) -> Self {
        Self { scheduler, names: Vec::new(), fingerprints: Vec::new(), shares: Shares::of_sizes([]), preparation: None }
    }
}

impl Dataset for Partitions<'_> {
    fn survey(&mut self, checks: Checks, _: &dyn Monitor) -> Result<Survey> {
        let surveys = self.scheduler.survey(checks)?;
        let &PartitionSurvey { mut element, dim, .. } = surveys.first().ok_or(Error::Empty)?;
        self.shares = Shares::of_sizes(surveys.iter().map(|survey| survey.findings.rows));
        (self.names, self.fingerprints) =
            surveys.iter().map(|survey| (survey.name.clone(), survey.fingerprint)).unzip();
        let mut findings = Findings::default();
        for survey in surveys {
            ensure!(survey.dim == dim, "some rows have {dim} values, and some {}", survey.dim);
            let precision = element.default_precision();
            ensure!(
                survey.element.default_precision() == precision,
                "some partitions are of 32-bit floats, and some are not"
            );
            element = if survey.element == element { element } else { precision.into() };
            findings = findings.followed_by(survey.findings);
        }
        Ok(Survey::of_table(findings, element, dim, Some(self.shares.clone())))
    }

    fn prepare(&mut self, preparation: &Preparation, _: &dyn Monitor) -> Result<()> {
        self.preparation = Some(preparation.clone());
        Ok(())
    }

    fn connect(&self, shares: &Shares) -> Result<Box<dyn Transport + '_>> {
        let preparation = self.preparation.clone().context("the rows are not prepared")?;
        let layout = Arc::new(Layout { preparation, shares: shares.clone(), fingerprints: self.fingerprints.clone() });
        Ok(Box::new(Tasks { scheduler: self.scheduler, layout }))
    }

    fn locate(&self, mut fault: Error) -> anyhow::Error {
        let Some(row) = fault.row_mut() else { return fault.into() };
        let machine;
        (machine, *row) = self.shares.locate(*row);
        anyhow::Error::from(fault).context(format!("in {}", self.names[machine]))
    }
}

struct Tasks<'a> {
    scheduler: &'a dyn Scheduler,
    layout: Arc<Layout>,
}

impl Transport for Tasks<'_> {
    fn exchange(&mut self, exchange: Exchange) -> Result<Vec<Vec<u8>>> {
        self.scheduler.exchange(&self.layout, exchange)
    }

    fn is_remote(&self) -> bool {
        true
    }
}

/// What a task must know of the whole data set, to answer for one machine.
#[derive(Serialize, Deserialize)]
pub struct Layout {
    preparation: Preparation,
    shares: Shares,
    /// Of each partition, as it was surveyed.
    fingerprints: Vec<u64>,
}

pub struct Answered {
    pub answer: Vec<u8>,
    /// The machine's state for later requests, if this request has changed it.
    pub snapshot: Option<Vec<u8>>,
}

impl Layout {
    /// Fails unless this is the fingerprint that the machine's rows had at the survey. A partition that was lost and
    /// computed again may have others.
    pub fn verify(&self, machine: usize, fingerprint: u64) -> Result<()> {
        ensure!(self.fingerprints.get(machine) == Some(&fingerprint), OTHER_ROWS);
        Ok(())
    }

    /// Given the snapshot from the machine's last change, this needs no history.
    pub fn answer(
        &self,
        machine: usize,
        shard: Shard,
        snapshot: Option<&[u8]>,
        exchange: Exchange,
    ) -> Result<Answered> {
        let prepared = PreparedShard::new(shard, &self.preparation, on_the_heap, &**exchange.monitor)?;
        with_real!(self.preparation.precision, |T| {
            let mut host = self.host(machine, prepared.data::<T>(shard))?;
            snapshot.map(|snapshot| host.restore(snapshot)).transpose()?;
            let answer = host.answer(exchange)?;
            Ok(Answered { answer, snapshot: exchange.changes_machines()?.then(|| host.snapshot()) })
        })
    }

    /// A label for each of the partition's rows, and −1 for one that is dropped or an outlier. The requests are those
    /// of [`Labelled::labelling_requests`](crate::cluster::Labelled::labelling_requests).
    pub fn labels(
        &self,
        machine: usize,
        shard: Shard,
        requests: &[Vec<u8>],
        monitor: &Arc<dyn Monitor>,
    ) -> Result<Vec<i32>> {
        let prepared = PreparedShard::new(shard, &self.preparation, on_the_heap, &**monitor)?;
        let kept = with_real!(self.preparation.precision, |T| self
            .host(machine, prepared.data::<T>(shard))?
            .labels_after(requests, monitor))?;
        let mut labels = vec![-1; shard.points.len()];
        kept.into_iter().enumerate().for_each(|(row, label)| labels[prepared.stored_row(row)] = label as i32);
        Ok(labels)
    }

    fn host<'a, T: Real>(&self, machine: usize, data: HeldData<'a, T>) -> Result<Host<'a, T>> {
        ensure!(data.points.len() == self.shares.rows(machine..machine + 1).len(), OTHER_ROWS);
        Ok(Host::new(data, &self.shares, machine..machine + 1))
    }

    /// Ranges of machines whose answers a worker may merge on their way, with no change to any bit.
    pub fn branches(&self) -> Vec<Range<usize>> {
        engine::branches(self.shares.machines())
    }

    pub fn merge(&self, request: &[u8], answers: &[Vec<u8>], branch: Range<usize>) -> Result<Vec<u8>> {
        with_real!(self.preparation.precision, |T| engine::merge_answers::<T>(request, answers, branch))
    }
}
