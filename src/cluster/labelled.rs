//! Fetching each row's label from the machines, after they have been scored.

use std::ops::Range;

use anyhow::Result;

use super::constraints::Bounds;
use super::model::Model;
use super::prepare::Prepared;
use super::score::{Labelling, Scored, score};
use crate::algorithms::{assign_within, label_beyond};
use crate::engine::Engine;
use crate::engine::requests::{Assignments, Clusters, Labels};
use crate::kernel::{PointSet, Real, with_real};
use crate::monitor::Phase;

/// The label of a row that was dropped, or is an outlier.
pub const DROPPED: i32 = -1;
/// Labels cross to the coordinator this many at a time, so that it never holds them all.
const BATCH_ROWS: usize = 1 << 20;

/// A value for each row of the input, dropped or not, in order.
pub type Batches<'a, V> = Box<dyn Iterator<Item = Result<Vec<V>>> + 'a>;

/// Machines that have been scored. Its methods may be called only if they were told to keep their labels.
pub trait Labelled {
    fn labels(&mut self) -> Batches<'_, i32>;

    /// Each label with the row's distance to that center, as the user sees it. A dropped row has none.
    fn assignments(&mut self) -> Batches<'_, (i32, Option<f64>)>;

    /// The clusters, if the rows are not simply at their nearest centers.
    fn constrained(&self) -> Option<&Clusters>;

    /// In that case, the requests from which any new machine gets its labels.
    fn labelling_requests(&self) -> Option<Vec<Vec<u8>>>;
}

pub(super) struct ScoredMachines<'a, T> {
    pub data: &'a Prepared<'a>,
    pub engine: Engine<'a, T>,
    pub centers: PointSet<T>,
    pub constrained: Option<Clusters>,
}

impl<T: Real> Labelled for ScoredMachines<'_, T> {
    fn labels(&mut self) -> Batches<'_, i32> {
        in_batches(self.data, DROPPED, |rows| {
            let labels = self.engine.unrecorded(|engine| engine.ask(&Labels(rows)))?;
            Ok(labels.into_iter().map(|label| label as i32).collect())
        })
    }

    fn constrained(&self) -> Option<&Clusters> {
        self.constrained.as_ref()
    }

    fn labelling_requests(&self) -> Option<Vec<Vec<u8>>> {
        // The first of the last two labels every row anew, and the second changes some of those labels.
        self.constrained.as_ref().and(self.engine.history().last_chunk::<2>()).map(|requests| requests.to_vec())
    }

    fn assignments(&mut self) -> Batches<'_, (i32, Option<f64>)> {
        in_batches(self.data, (DROPPED, None), |rows| {
            let found =
                self.engine.unrecorded(|engine| engine.ask(&Assignments { rows, centers: self.centers.clone() }))?;
            Ok(found
                .into_iter()
                .map(|(label, square)| (label as i32, Some(self.data.space().distance(square))))
                .collect())
        })
    }
}

/// Fetches the machines' rows a range at a time, and puts `filler` in the place of each dropped row.
fn in_batches<'a, V: Copy + 'a>(
    data: &'a Prepared,
    filler: V,
    mut fetch: impl FnMut(Range<usize>) -> Result<Vec<V>> + 'a,
) -> Batches<'a, V> {
    let mut dropped = data.dropped.iter().peekable();
    let mut given = 0;
    Box::new((0..data.rows()).step_by(BATCH_ROWS).map(move |start| {
        let fetched = fetch(start..start + BATCH_ROWS)?;
        let mut values = Vec::with_capacity(fetched.len());
        let mut fetched = fetched.into_iter();
        while let Some(value) = dropped.next_if_eq(&&given).map(|_| filler).or_else(|| fetched.next()) {
            values.push(value);
            given += 1;
        }
        Ok(values)
    }))
}

/// What a model makes of some rows.
pub struct Predicted {
    pub cost: f64,
    pub sizes: Vec<usize>,
    /// How many rows are in no cluster. `None` unless the model flags outliers.
    pub outliers: Option<usize>,
    /// `None` unless approximate labels were allowed.
    pub exact_label_share: Option<f64>,
}

impl Prepared<'_> {
    /// The rows must have been prepared for this model.
    pub fn score(
        &self,
        model: &Model,
        labelling: Labelling,
        bounds: Bounds,
    ) -> Result<(Predicted, Box<dyn Labelled + '_>)> {
        model.check_bounds(bounds)?;
        let range = bounds.range(self.rows(), model.centers.len())?;
        self.monitor.begin(Phase::Labelling);
        self.monitor.expect(self.rows() as u64 * model.centers.len() as u64);
        with_real!(model.precision, |T| {
            let (mut engine, centers) = (self.begin::<T>(0, 0)?, model.working_centers());
            let clusters = match (range, model.outlier_threshold) {
                (Some(range), _) => Some(assign_within(&mut engine, &centers, range)?),
                (None, Some(threshold)) => Some(label_beyond(&mut engine, &centers, threshold)?),
                (None, None) => None,
            };
            let Scored { centers, sizes, cost, exact_share, constrained, .. } = match clusters {
                Some(clusters) => Scored::of_kept_labels(&engine, centers, clusters),
                None => score(&mut engine, centers, labelling)?,
            };
            let outliers = model.outlier_threshold.map(|_| self.rows() - sizes.iter().sum::<usize>());
            let exact_label_share = labelling.is_approximate.then_some(exact_share);
            let predicted = Predicted { cost: self.space().cost(cost), sizes, outliers, exact_label_share };
            Ok((predicted, Box::new(ScoredMachines { data: self, engine, centers, constrained })))
        })
    }
}
