//! What a fit tells the user beside its result.

use crate::humanize::{counted, listed};
use crate::kernel::Metric;
use crate::message::{Message, message, option, setting};
use crate::monitor::Remark;
use crate::stored::name_of;

pub enum Note {
    /// Rows with a missing value were skipped.
    DroppedIncomplete {
        rows: usize,
    },
    /// Rows of zeros were skipped under the cosine.
    DroppedZeros {
        rows: usize,
    },
    Filled {
        values: usize,
        from_model: bool,
    },
    /// These columns have no value at all, and so no mean.
    LeftOutEmpty {
        columns: Vec<String>,
    },
    /// Sparse rows were scaled under the cosine, where leaving out the offsets changes the result.
    NotCentered,
    /// A warm start has another metric than its model.
    MetricChanged {
        from: Metric,
        to: Metric,
    },
    /// The algorithm suits this data badly, for this reason.
    Unsuited(Message),
    FewerPoints {
        found: usize,
        k: usize,
        metric: Metric,
        is_weighted: bool,
    },
    /// The limit on exchanges ended the run before it had seen k distinct points.
    OutOfExchanges {
        found: usize,
        k: usize,
    },
    DominantColumn {
        column: String,
        share_of_variance: f64,
    },
}

impl From<Note> for Remark {
    fn from(note: Note) -> Self {
        Self::Note(match note {
            Note::DroppedIncomplete { rows } => message!("dropped ", counted(rows, "row"), " with a missing value"),
            Note::DroppedZeros { rows } => {
                message!("dropped ", counted(rows, "row"), " of zeros, which have no direction")
            }
            Note::Filled { values, from_model } => {
                let whose = if from_model { "the model's" } else { "the columns'" };
                message!("filled in ", counted(values, "missing value"), " with {whose} means")
            }
            Note::LeftOutEmpty { columns } => {
                message!("left out column ", listed(columns), ": it has no value to take a mean of")
            }
            Note::NotCentered => {
                message!(option("scale"), " divides sparse columns but does not shift them, so their zeros stay")
            }
            Note::MetricChanged { from, to } => {
                message!("the model's metric is ", name_of(from), ", and this run's is ", name_of(to))
            }
            Note::FewerPoints { found, k, metric, is_weighted } => {
                let found =
                    counted(found, if metric == Metric::Cosine { "distinct direction" } else { "distinct point" });
                let which = if is_weighted { " of any weight" } else { "" };
                message!("the data has only {found}{which}, fewer than k = {k}, so those are the centers")
            }
            Note::OutOfExchanges { found, k } => {
                return Self::Warning(message!(
                    "only {found} of the {k} clusters have rows, since the sample had too few distinct points; raise ",
                    option("max_exchanges")
                ));
            }
            Note::Unsuited(reason) => return Self::Warning(reason),
            Note::DominantColumn { column, share_of_variance } => {
                let percent = (1000.0 * share_of_variance).floor() / 10.0;
                return Self::Warning(message!(
                    "column {column} holds {percent:.1}% of the variance, so the others hardly count; ",
                    setting("scale", "standard"),
                    " evens them out"
                ));
            }
        })
    }
}
