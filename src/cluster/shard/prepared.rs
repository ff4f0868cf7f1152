//! A shard under its [`Preparation`], as the machines read it.

use std::ops::Range;

use anyhow::Result;

use super::buffer::{NewBuffer, Values};
use super::preparation::Preparation;
use super::stored::Shard;
use crate::engine::{Conversion, HeldData, HeldRows, Host, Shares, Transport, WeightUnit};
use crate::kernel::{BATCH_VALUES, PointSet, Precision, Real, SparseMatrix, Stored, View, batches, with_real};
use crate::monitor::Monitor;
use crate::parallel;

/// The batches that each thread converts while the ones before are written.
const BATCHES_PER_THREAD: usize = 4;

/// The converted points, if the preparation makes a copy and has any need to.
type Copied = Option<Box<dyn Values>>;

pub struct PreparedShard {
    pub preparation: Preparation,
    dim: usize,
    /// For each stored row that is dropped, how many rows before it are kept.
    kept_before_dropped: Vec<usize>,
    copy: Copied,
    weights: Option<Box<dyn Values>>,
}

impl PreparedShard {
    pub fn new(shard: Shard, preparation: &Preparation, new_buffer: NewBuffer, monitor: &dyn Monitor) -> Result<Self> {
        let (dropped, copy) =
            with_real!(preparation.precision, |T| look_ahead::<T>(shard.points, preparation, new_buffer, monitor))?;
        let convert_weights = |(weights, unit): (&[f64], WeightUnit)| {
            let mut buffer = new_buffer(Precision::F64, weights.len(), 1)?;
            for (first, batch) in (0..).step_by(BATCH_VALUES).zip(weights.chunks(BATCH_VALUES)) {
                let kept = (first..).zip(batch).filter(|(row, _)| dropped.binary_search(row).is_err());
                let converted: Vec<f64> = kept.map(|(_, &weight)| unit.convert(weight)).collect();
                buffer.append(bytemuck::cast_slice(&converted))?;
            }
            buffer.into_values()
        };
        Ok(Self {
            preparation: preparation.clone(),
            dim: preparation.dim(shard.points.dim()),
            weights: shard.weights.zip(preparation.weight_unit).map(convert_weights).transpose()?,
            kept_before_dropped: dropped.iter().enumerate().map(|(earlier, row)| row - earlier).collect(),
            copy,
        })
    }

    /// `stored` must be the shard that was prepared, and `T` the type of its precision.
    pub fn data<'a, T: Real>(&'a self, Shard { points: stored, .. }: Shard<'a>) -> HeldData<'a, T> {
        fn cast<V: Real>(bytes: &[u8]) -> &[V] {
            if bytes.is_empty() { &[] } else { bytemuck::cast_slice(bytes) }
        }
        let copy = self.copy.as_ref().map(|copy| View::new(cast(copy.bytes()), self.dim));
        let len = stored.len() - self.kept_before_dropped.len();
        let converted = HeldRows::Converted { stored, conversion: self, first: 0, len };
        HeldData {
            points: copy.or(in_place(stored, &self.preparation)).map_or(converted, HeldRows::InPlace),
            weights: self.weights.as_ref().map(|copy| cast(copy.bytes())),
        }
    }

    /// A new host for these machines, whose rows must be just this shard's.
    pub fn host<'a>(&'a self, stored: Shard<'a>, shares: &Shares, machines: Range<usize>) -> Box<dyn Transport + 'a> {
        with_real!(self.preparation.precision, |T| Box::new(Host::new(self.data::<T>(stored), shares, machines)))
    }

    /// The number of a prepared row among the stored ones.
    pub fn stored_row(&self, row: usize) -> usize {
        row + self.kept_before_dropped.partition_point(|&kept| kept <= row)
    }

    fn with_stored_rows<V>(&self, rows: &[usize], work: impl FnOnce(&[usize]) -> V) -> V {
        if self.kept_before_dropped.is_empty() {
            return work(rows);
        }
        work(&rows.iter().map(|&row| self.stored_row(row)).collect::<Vec<_>>())
    }
}

impl<T: Real> Conversion<T> for PreparedShard {
    fn dim(&self) -> usize {
        self.dim
    }

    fn dense(&self, stored: Stored, rows: &[usize], out: &mut [T]) {
        self.with_stored_rows(rows, |rows| self.preparation.dense_rows(stored, rows, out));
    }

    fn sparse(&self, stored: Stored, rows: &[usize]) -> SparseMatrix<T> {
        self.with_stored_rows(rows, |rows| self.preparation.sparse_rows(stored, rows).0)
    }

    fn prefetch(&self, stored: Stored, row: usize) {
        stored.prefetch(self.stored_row(row));
    }
}

/// The stored rows themselves, if they are dense and need no step.
pub fn in_place<'a, T: Real>(stored: Stored<'a>, preparation: &Preparation) -> Option<View<'a, T>> {
    stored.in_place().filter(|_| !preparation.changes_rows() && !preparation.is_sparse)
}

/// Converts every row once, if that is needed to find the rows to drop, to refuse one that a scaling makes too large,
/// or to make a copy. Returns the dropped rows, ascending, and the copy.
fn look_ahead<T: Real>(
    points: Stored,
    preparation: &Preparation,
    new_buffer: NewBuffer,
    monitor: &dyn Monitor,
) -> Result<(Vec<usize>, Copied)> {
    let Preparation { precision, is_sparse, drops_incomplete, drops_zeros, makes_copy, .. } = *preparation;
    let needs_copy = makes_copy && !is_sparse && in_place::<T>(points, preparation).is_none();
    let mut buffer =
        needs_copy.then(|| new_buffer(precision, points.len(), preparation.dim(points.dim()))).transpose()?;
    let mut dropped = Vec::new();
    if !(needs_copy || drops_incomplete || drops_zeros || preparation.may_overflow) {
        return Ok((dropped, None));
    }
    let all: Vec<_> = match is_sparse {
        true => points.batches().collect(),
        false => batches(0..points.len(), points.dim()).collect(),
    };
    let mut ready = Vec::new();
    // The empty group at the end writes the last batches.
    for group in all.chunks(BATCHES_PER_THREAD * rayon::current_num_threads()).chain([&[][..]]) {
        monitor.check()?;
        let write = || {
            let batches = std::mem::take(&mut ready);
            let Some(buffer) = &mut buffer else { return Ok(()) };
            batches.iter().try_for_each(|batch: &PointSet<T>| buffer.append(bytemuck::cast_slice(batch.values())))
        };
        let convert = || parallel::map(group, |rows| preparation.convert::<T>(points.slice(rows.clone())));
        let (written, converted) = parallel::join(write, convert);
        written?;
        for (batch, rows) in converted.into_iter().zip(group) {
            let batch = batch?;
            dropped.extend(rows.clone().filter(|row| batch.left_out.contains(row - rows.start)));
            ready.push(batch.points);
        }
    }
    Ok((dropped, buffer.map(|buffer| buffer.into_values()).transpose()?))
}
