//! All that a machine can be asked.

mod batch;
mod coreset;
mod erased;
mod moments;
mod observing;
mod oversampling;
mod registry;
mod removal;
mod request;
mod sampling;
mod stepping;
mod weighing;

pub use coreset::{SendCoreset, SolveLocally};
pub(super) use erased::{AnyReply, AnyRequest, ReplyDecoder, decode_reply, downcast};
pub use moments::{ColumnMoments, Moments};
pub use observing::{Fingerprint, Labels, Largest, Score};
pub use oversampling::{NewCenters, Oversample, Quota, WeighTracked};
pub(super) use registry::decode;
pub use removal::{Removal, Remove, Totals};
pub(super) use request::Request;
pub use sampling::{Draw, FetchRow, Leftovers, Sample};
pub use stepping::{CellTotals, Part, Pulls, Step};
pub use weighing::{LloydStep, Weigh, Weights};
