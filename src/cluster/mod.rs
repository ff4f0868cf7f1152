//! One clustering job from end to end, for the `cluster` command and the library alike.

pub mod api;
mod comparison;
mod fit;
mod job;
mod means;
mod model;
mod portrait;
mod refine;
mod scaling;
mod space;

pub use comparison::{Candidate, Comparison, MOST_ON_BORDERS};
#[cfg(all(test, feature = "cli"))]
pub use fit::fit;
pub use fit::{Scored, assignments, labels, score};
pub use job::{Fitted, Job};
pub use means::{ColumnMean, column_means, fill};
pub use model::{Columns, Model};
pub use portrait::{ClusterPortrait, Plane, Portrait, dominant_column};
pub use scaling::Scale;
pub use space::Space;
