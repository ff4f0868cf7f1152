//! The one path that every fit takes, whichever front end asks for it.
//!
//! [`Options::check`] gives a [`Job`]. The job prepares a [`Dataset`], and then fits it.

pub mod api;
mod approximation;
mod centers;
mod columns;
mod comparison;
mod constraints;
pub mod dataset;
mod error;
mod fit;
mod job;
mod labelled;
mod model;
mod note;
mod options;
mod portrait;
mod predictor;
mod prepare;
mod score;
pub mod shard;

#[cfg(all(test, feature = "cli"))]
pub use centers::find_centers;
pub use columns::{Columns, WideVector, column_label};
pub use comparison::{Candidate, MOST_ON_BORDERS};
pub use constraints::{Bounds, Outliers};
pub use error::{Error, describe};
pub use fit::Fit;
pub use job::Job;
pub use labelled::{Batches, Labelled, Predicted};
pub use model::{JsonRows, Model};
pub use options::{Ks, Options, Start};
pub use portrait::{ClusterPortrait, Plane, Portrait};
pub use predictor::Destination;
pub use prepare::{Machines, Prepared, Preprocessing};
pub use score::{Labelling, score};
pub use shard::{Missing, Scale, Space};
