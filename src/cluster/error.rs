//! Why a fit or a prediction was refused.

use std::fmt;

use crate::algorithms::Name;
use crate::humanize::{counted, grouped, in_a_sentence};
use crate::message::{Message, Vocabulary, message, option, setting};
use crate::stored::name_of;

/// Why a call refused its input, or failed.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The array has no rows or no columns.
    Empty,
    /// k is 0, or above the number of rows or the limit of a million.
    #[non_exhaustive]
    BadK {
        /// The k that was asked for.
        k: usize,
        /// The largest that would do.
        most: usize,
        /// Whether that is the number of rows.
        is_above_rows: bool,
    },
    /// An option's value is outside its range.
    #[non_exhaustive]
    OutOfRange {
        /// The name of the method of [`Options`](crate::Options) that sets it.
        option: &'static str,
        /// The values that it may take, in words.
        range: String,
    },
    /// An option is given that the chosen algorithm does not have.
    #[non_exhaustive]
    NotApplicable {
        /// The name of the method of [`Options`](crate::Options) that sets it.
        option: &'static str,
        /// The algorithms that have it.
        algorithms: Vec<Name>,
    },
    /// A value is NaN, infinite, or so large that squared distances would overflow.
    #[non_exhaustive]
    BadValue {
        /// Counted from 0.
        row: usize,
        /// Counted from 0.
        column: usize,
        /// The value itself.
        value: f64,
    },
    /// A weight is negative, NaN or infinite.
    #[non_exhaustive]
    BadWeight {
        /// Counted from 0.
        row: usize,
        /// The weight itself.
        weight: f64,
    },
    /// There is not one weight for each row.
    #[non_exhaustive]
    WeightCount {
        /// How many there are.
        weights: usize,
        /// How many there should be.
        rows: usize,
    },
    /// Every weight is 0.
    NoWeight,
    /// Under the cosine, a row is all zeros.
    #[non_exhaustive]
    ZeroRow {
        /// Counted from 0.
        row: usize,
        /// Whether it is scaling that makes it so.
        is_scaled: bool,
    },
    /// Every row was dropped, for a missing value or for having no direction.
    AllDropped,
    /// Missing values are to be filled in, but a column has no other.
    #[non_exhaustive]
    EmptyColumn {
        /// Counted from 0.
        column: usize,
    },
    /// The array has other columns than the model or the starting centers.
    #[non_exhaustive]
    Dimensions {
        /// The array's.
        found: usize,
        /// The centers'.
        expected: usize,
    },
    /// The outliers or the bounds on the sizes cannot be had, on this data or with the other options.
    #[non_exhaustive]
    Impossible {
        /// Why, with the arithmetic.
        reason: Reason,
    },
    /// The starting centers cannot be used, for this reason.
    BadStart(String),
    /// Sparse rows cannot be used, for this reason.
    BadSparse(String),
    /// A text is no model that this release can read, for this reason.
    BadModel(String),
    /// The work itself failed, or a file could not be read or written.
    System(Box<dyn std::error::Error + Send + Sync>),
}

/// A text that names options, which each front end spells in its own way.
#[derive(Debug)]
pub struct Reason(pub(super) Message);

impl fmt::Display for Reason {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.0.spelled(&BuilderMethods))
    }
}

/// Starting centers that contradict another option. The library reports this as [`Error::BadStart`].
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StartConflict(pub Message);

impl Error {
    /// Fails unless k is from 1 to both the number of rows and the limit.
    pub(crate) fn check_k(k: usize, rows: usize, limit: usize) -> Result<(), Self> {
        let most = rows.min(limit);
        if (1..=most).contains(&k) {
            Ok(())
        } else {
            Err(Self::BadK { k, most, is_above_rows: k > rows && most == rows })
        }
    }

    /// The row that is at fault, so that a data set can renumber it.
    pub(crate) fn row_mut(&mut self) -> Option<&mut usize> {
        match self {
            Self::BadValue { row, .. } | Self::BadWeight { row, .. } | Self::ZeroRow { row, .. } => Some(row),
            _ => None,
        }
    }

    pub(crate) fn message(&self) -> Message {
        let (drop, mean) = (setting("missing", "drop"), setting("missing", "mean"));
        match self {
            Self::Empty => message!("the data has no rows or no columns"),
            &Self::BadK { k, most, is_above_rows: true } => {
                message!(option("k"), " is {k}, but the data has only ", counted(most, "row"))
            }
            Self::BadK { k, most, .. } => message!(option("k"), " is {k}, but it must be from 1 to ", grouped(*most)),
            Self::OutOfRange { option: name, range } => message!(option(name), " must be {range}"),
            Self::NotApplicable { option: name, algorithms } => {
                let names: Vec<_> = algorithms.iter().map(name_of).collect();
                let which = match &names[..] {
                    [only] => setting("algorithm", only),
                    several => in_a_sentence(several).into(),
                };
                message!(option(name), " applies only to ", which)
            }
            Self::BadValue { row, column, value } => {
                let fault = message!("the value at [{row}, {column}] is NaN, infinite or too large to square");
                if value.is_finite() {
                    return fault;
                }
                message!(fault, "; ", drop, " skips such rows, and ", mean, " fills them in")
            }
            Self::BadWeight { row, .. } => message!("the weight of row {row} is negative, NaN or infinite"),
            Self::WeightCount { weights, rows } => message!("there are {weights} weights for {rows} rows"),
            Self::NoWeight => message!("every weight is 0, so there is nothing to cluster"),
            Self::ZeroRow { row, is_scaled } => Self::no_direction(&format!("row {row}"), *is_scaled),
            Self::AllDropped => message!("every row has a missing value or no direction, so ", drop, " leaves none"),
            Self::EmptyColumn { column } => message!("column {column} has no value to take a mean of"),
            Self::Dimensions { found, expected } => {
                message!("the data has {found} columns, and the centers have {expected}")
            }
            Self::Impossible { reason } => reason.0.clone(),
            Self::BadStart(reason) => message!(option("init"), ": the start is unusable: {reason}"),
            Self::BadSparse(reason) => message!("the sparse matrix is unusable: {reason}"),
            Self::BadModel(reason) => message!("this is not a usable model: {reason}"),
            Self::System(error) => error.to_string().into(),
        }
    }

    /// The message of [`Error::ZeroRow`], for a row that is named in any way.
    pub(crate) fn no_direction(row: &str, is_scaled: bool) -> Message {
        let when = if is_scaled { " once it is scaled" } else { "" };
        message!("{row} is all zeros{when}, so it has no direction; ", setting("missing", "drop"), " skips such rows")
    }

    /// What the library returns for any failure inside it.
    pub(crate) fn of(error: anyhow::Error) -> Self {
        if let Some(StartConflict(reason)) = error.downcast_ref() {
            return Self::BadStart(reason.spelled(&BuilderMethods));
        }
        error.downcast().unwrap_or_else(|error| Self::System(error.into()))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.message().spelled(&BuilderMethods))
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        if let Self::System(error) = self { error.source() } else { None }
    }
}

/// Any error with its causes, ready for a front end to spell its options.
pub fn describe(error: &anyhow::Error) -> Message {
    Message::of_causes(error, |cause| {
        let conflict = || cause.downcast_ref().map(|StartConflict(message)| message.clone());
        cause.downcast_ref().map(Error::message).or_else(conflict)
    })
}

/// The Rust library's spelling: `missing(Missing::Drop)`.
struct BuilderMethods;

impl Vocabulary for BuilderMethods {
    fn spell(&self, name: &str, value: Option<&str>) -> String {
        let capitalized = |word: &str| word[..1].to_uppercase() + &word[1..];
        let camel_case = |text: &str| text.split(['_', '-']).map(capitalized).collect::<String>();
        value.map_or(name.to_owned(), |value| format!("{name}({}::{})", camel_case(name), camel_case(value)))
    }
}
