//! Limits far above real use. Beyond them, input is refused before anything is allocated for it.

pub const LINE_BYTES: usize = 16 << 20;
pub const COLUMNS: usize = 100_000;
pub const ROWS: usize = 1_000_000_000_000;
/// Sparse input may become this many dense values, or `SPARSE_GROWTH` times those that it stores.
pub const DENSIFIED_VALUES: usize = 2_000_000_000;
pub const SPARSE_GROWTH: usize = 20;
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
