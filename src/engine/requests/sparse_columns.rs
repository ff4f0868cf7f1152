//! Measuring sparse rows before they are clustered. Only the columns that some row uses are listed.

use serde::{Deserialize, Serialize};

use super::moments::Moments;
use super::request::{Reply, Request};
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::kernel::{BLOCK_ROWS, ColumnMap, Real, SparseRow};
use crate::random::Stream;

/// Calls `visit` with each of a machine's rows and its number.
fn for_each_row<T: Real>(machine: &Machine<T>, mut visit: impl FnMut(usize, SparseRow<T>)) {
    let len = machine.points.len();
    for first in (0..len).step_by(BLOCK_ROWS).take_while(|_| !machine.context.monitor.is_cancelled()) {
        let block = machine.points.gather_sparse(first..len.min(first + BLOCK_ROWS));
        (first..).zip(block.view().iter()).for_each(|(row, entries)| visit(row, entries));
    }
}

/// Asks for [`UsedColumns`].
#[derive(Serialize, Deserialize)]
pub struct SparseMoments;

/// One column's entries, in the rows of positive weight.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Entries {
    /// Of the values that are not missing.
    moments: Moments,
    rows: usize,
    /// The weight of the rows whose value is missing.
    missing_weight: f64,
}

impl Entries {
    const NONE: Self = Self { moments: Moments::NONE, rows: 0, missing_weight: 0.0 };

    fn merge(&mut self, other: Self) {
        self.moments.merge(other.moments);
        self.rows += other.rows;
        self.missing_weight += other.missing_weight;
    }
}

#[derive(Serialize, Deserialize)]
pub struct UsedColumns {
    /// The number and the weight of the rows of positive weight.
    rows: usize,
    weight: f64,
    /// In ascending order.
    columns: Vec<(u32, Entries)>,
}

/// A column over all the rows, its zeros included.
pub struct UsedColumn {
    pub column: u32,
    /// Their weight is 0 if every value is missing.
    pub moments: Moments,
    /// Whether every row has an entry in it.
    pub is_full: bool,
}

impl UsedColumns {
    pub fn iter(&self) -> impl Iterator<Item = UsedColumn> {
        self.columns.iter().map(|&(column, Entries { mut moments, rows, missing_weight })| {
            if rows < self.rows {
                let zeros = self.weight - moments.weight - missing_weight;
                moments.merge(Moments::of_one(0.0, zeros.max(f64::MIN_POSITIVE)));
            }
            UsedColumn { column, moments, is_full: rows == self.rows }
        })
    }
}

impl Reply for UsedColumns {
    fn merge(&mut self, later: Self) {
        self.rows += later.rows;
        self.weight += later.weight;
        self.columns.extend(later.columns);
        self.columns.sort_by_key(|&(column, _)| column);
        self.columns.dedup_by(|later, earlier| (later.0 == earlier.0).then(|| earlier.1.merge(later.1)).is_some());
    }
}

impl<T: Real> Request<T> for SparseMoments {
    const ROLE: Role = Role::Observes;
    type Reply = UsedColumns;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> UsedColumns {
        let mut found = ColumnMap::default();
        for_each_row(machine, |row, entries| {
            let weight = machine.weight(row);
            for (column, value) in entries.iter().filter(|_| weight > 0.0) {
                found.entry(column).or_insert(Entries::NONE).merge(match value.is_finite() {
                    true => Entries { moments: Moments::of_one(value, weight), rows: 1, missing_weight: 0.0 },
                    false => Entries { moments: Moments::NONE, rows: 1, missing_weight: weight },
                });
            }
        });
        let mut columns: Vec<_> = found.into_iter().collect();
        columns.sort_by_key(|&(column, _)| column);
        let load = machine.reset().load();
        UsedColumns { rows: load.rows, weight: load.weight, columns }
    }
}

/// The numbers of the rows that have no entry.
#[derive(Serialize, Deserialize)]
pub struct EmptyRows;

impl<T: Real> Request<T> for EmptyRows {
    const ROLE: Role = Role::Observes;
    type Reply = Vec<usize>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Vec<usize> {
        let mut empty = Vec::new();
        for_each_row(machine, |row, entries| {
            empty.extend(entries.columns.is_empty().then_some(machine.first_row + row))
        });
        empty
    }
}
