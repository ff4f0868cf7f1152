//! One clustering job from end to end, for the `cluster` command and the library call alike.

mod api;
mod fit;
mod model;
mod scaling;

pub use api::{Clustering, Error, Float, Options, cluster};
pub use fit::{Scored, fit, labels, score};
pub use model::{Columns, Model};
pub use scaling::{Scale, Scaling};
