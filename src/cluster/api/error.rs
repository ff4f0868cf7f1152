//! What the library can refuse.

/// Why a call refused its input, or failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The array has no rows or no columns.
    #[error("the array has no rows or no columns")]
    Empty,
    /// k is 0, or above the number of rows or the limit of a million.
    #[error("k is {k}, but it must be from 1 to {most}")]
    #[non_exhaustive]
    BadK {
        /// The k that was asked for.
        k: usize,
        /// The largest that would do.
        most: usize,
    },
    /// A value is NaN, infinite, or so large that squared distances would overflow.
    #[error("the value at [{row}, {column}] is NaN, infinite or too large to square")]
    #[non_exhaustive]
    BadValue {
        /// Counted from 0.
        row: usize,
        /// Counted from 0.
        column: usize,
    },
    /// A weight is negative, NaN or infinite.
    #[error("the weight of row {row} is negative, NaN or infinite")]
    #[non_exhaustive]
    BadWeight {
        /// Counted from 0.
        row: usize,
    },
    /// There is not one weight for each row.
    #[error("there are {weights} weights for {rows} rows")]
    #[non_exhaustive]
    WeightCount {
        /// How many there are.
        weights: usize,
        /// How many there should be.
        rows: usize,
    },
    /// Every weight is 0.
    #[error("every weight is 0")]
    NoWeight,
    /// Under the cosine, a row is all zeros.
    #[error("row {row} is all zeros, and so has no direction")]
    #[non_exhaustive]
    ZeroRow {
        /// Counted from 0.
        row: usize,
    },
    /// Missing values are to be filled in, but a column has no other.
    #[error("column {column} has no value to take a mean of")]
    #[non_exhaustive]
    EmptyColumn {
        /// Counted from 0.
        column: usize,
    },
    /// The array has other columns than the model or the starting centers.
    #[error("the array has {found} columns, and the centers have {expected}")]
    #[non_exhaustive]
    Dimensions {
        /// The array's.
        found: usize,
        /// The centers'.
        expected: usize,
    },
    /// The starting centers cannot be used, for this reason.
    #[error("the start is unusable: {0}")]
    BadStart(String),
    /// A text is no model that this release can read, for this reason.
    #[error("this is not a usable model: {0}")]
    BadModel(String),
    /// The work itself failed, or a file could not be read or written.
    #[error(transparent)]
    System(Box<dyn std::error::Error + Send + Sync>),
}

pub fn failed(error: anyhow::Error) -> Error {
    Error::System(error.into())
}
