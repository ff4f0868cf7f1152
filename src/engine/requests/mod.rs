//! All that a machine can be asked.

mod batch;
mod coreset;
mod erased;
mod means;
mod moments;
mod observing;
mod oversampling;
mod priority;
mod registry;
mod removal;
mod request;
mod row_source;
mod sampling;
mod sparse;
mod sparse_columns;
mod step_statistics;
mod stepping;
mod weighing;

pub use coreset::{SendCoreset, SolveLocally};
pub(super) use erased::{AnyReply, AnyRequest, ReplyDecoder, decode_reply, downcast};
pub use means::{ColumnRanges, ColumnSums};
pub use moments::{ColumnMoments, Moments};
pub use observing::{Assignments, Clusters, Fingerprint, Labels, Profile, RowsAt, Score};
pub use oversampling::{NewCenters, Oversample, Quota, WeighTracked};
pub use priority::{DrawRows, Drawn, LastRemoval, quotas};
pub(super) use registry::{decode, reply_decoder};
pub use removal::{Remove, Reported, Totals};
pub(super) use request::Request;
pub use row_source::RowSource;
pub use sampling::{Draw, Fetch, FetchRow, Leftovers, Peek, Sample, TakeHeavier};
pub use sparse::{DrawSparse, DrawSparseByCost, PeekSparse, SparseLloydStep};
pub use sparse_columns::{EmptyRows, SparseMoments, UsedColumn, UsedColumns};
pub use step_statistics::{CellTotals, StepStatistics};
pub use stepping::{MiniBatch, Step};
pub use weighing::{LloydStep, Loads, Weigh, Weights};
