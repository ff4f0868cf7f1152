//! What a fit tells the user beside its result.

use crate::humanize::{counted, listed};
use crate::kernel::Metric;
use crate::message::{Message, message, option, setting};
use crate::monitor::Remark;
use crate::stored::name_of;

/// As shares of the rows.
const NEARLY_ALL: f64 = 0.9;
const HANDFUL: f64 = 0.002;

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
    /// One cluster has nearly all the rows, and so many others have a handful.
    Lopsided {
        share: f64,
        tiny: usize,
        is_scaled: bool,
    },
}

impl Note {
    /// The sign of centers that have chased a few far rows, if these sizes show it.
    pub fn of_lopsided(sizes: &[usize], is_scaled: bool) -> Option<Self> {
        let rows = sizes.iter().sum::<usize>() as f64;
        let share = *sizes.iter().max()? as f64 / rows;
        let tiny = sizes.iter().filter(|&&size| size > 0 && size as f64 <= HANDFUL * rows).count();
        (share >= NEARLY_ALL && tiny > 0).then_some(Self::Lopsided { share, tiny, is_scaled })
    }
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
            Note::Lopsided { share, tiny, is_scaled } => {
                let (percent, verb) = ((1000.0 * share).floor() / 10.0, if tiny == 1 { "has" } else { "have" });
                let scaling = message!(", and ", setting("scale", "standard"), " evens out the columns");
                message!(
                    "one cluster has {percent:.1}% of the rows, and {tiny} {verb} only a handful; ",
                    option("outliers"),
                    " leaves out the farthest rows",
                    if is_scaled { message!("") } else { scaling }
                )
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
