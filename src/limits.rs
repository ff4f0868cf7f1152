//! Limits far above real use. Beyond them, input is refused before anything is allocated for it.

pub const LINE_BYTES: usize = 16 << 20;
/// The columns that a file may list one by one. Only sparse rows may have more.
pub const COLUMNS: usize = 100_000;
pub const SPARSE_COLUMNS: usize = 1 << 31;
pub const ROWS: usize = 1_000_000_000_000;
/// Where sparse input must be read as dense, that may be this many values, or `SPARSE_GROWTH` times those that it
/// stores.
pub const DENSIFIED_VALUES: usize = 2_000_000_000;
pub const SPARSE_GROWTH: usize = 20;
/// A sparse file may claim this many rows, or `SPARSE_GROWTH` times the values that it stores.
pub const MOSTLY_EMPTY_ROWS: usize = 10_000_000;
pub const K: usize = 1_000_000;
/// How many k one command may compare.
pub const COMPARED_K: usize = 10_000;
pub const MACHINES: usize = 1_000_000;
pub const ROUNDS: usize = 10_000;
pub const REPETITIONS: usize = 100_000;
pub const GRID_CELLS: usize = 100_000;
pub const THREADS: usize = 4096;
pub const NPY_HEADER_BYTES: usize = 1 << 20;
pub const CONFIG_BYTES: u64 = 16 << 20;

/// Whether sparse rows that store so many values may be read as dense ones.
pub fn can_densify(rows: usize, columns: usize, stored_values: usize) -> bool {
    columns <= COLUMNS
        && rows.saturating_mul(columns) <= DENSIFIED_VALUES.max(stored_values.saturating_mul(SPARSE_GROWTH))
}
