//! Fetching each row's label from the machines, after they have been scored.

use std::ops::Range;

use anyhow::Result;

use super::model::Model;
use super::prepare::Prepared;
use super::score::{Labelling, score};
use crate::engine::Engine;
use crate::engine::requests::{Assignments, Labels};
use crate::kernel::{PointSet, Real, with_real};
use crate::monitor::Phase;

/// The label of a row that was dropped.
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
}

pub(super) struct ScoredMachines<'a, T> {
    pub data: &'a Prepared<'a>,
    pub engine: Engine<'a, T>,
    pub centers: PointSet<T>,
}

impl<T: Real> Labelled for ScoredMachines<'_, T> {
    fn labels(&mut self) -> Batches<'_, i32> {
        in_batches(self.data, DROPPED, |rows| {
            let labels = self.engine.unrecorded(|engine| engine.ask(&Labels(rows)))?;
            Ok(labels.into_iter().map(|label| label as i32).collect())
        })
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
    /// `None` unless approximate labels were allowed.
    pub exact_label_share: Option<f64>,
}

impl Prepared<'_> {
    /// The rows must have been prepared for this model.
    pub fn score(&self, model: &Model, labelling: Labelling) -> Result<(Predicted, Box<dyn Labelled + '_>)> {
        self.monitor.begin(Phase::Labelling);
        self.monitor.expect(self.rows() as u64 * model.centers.len() as u64);
        with_real!(model.precision, |T| {
            let mut engine = self.begin::<T>(0, 0)?;
            let scored = score(&mut engine, model.working_centers(), labelling)?;
            let machines = ScoredMachines { data: self, engine, centers: scored.centers };
            let exact_label_share = labelling.is_approximate.then_some(scored.exact_share);
            Ok((
                Predicted { cost: self.space().cost(scored.cost), sizes: scored.sizes, exact_label_share },
                Box::new(machines),
            ))
        })
    }
}
