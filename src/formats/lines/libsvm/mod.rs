//! LIBSVM, or SVMlight: on each line a label, and then `index:value` for what is not zero.

mod line;

use std::ops::{ControlFlow, Range};

use anyhow::{Result, ensure};

use crate::cluster::{Columns, WideVector};
use crate::formats::chunks::Chunks;
use crate::formats::columns::{FileColumn, Usability};
use crate::formats::format::{Content, Format, NoRows};
use crate::formats::line_ends::words;
use crate::formats::options::Options;
use crate::formats::sparse::{Sparse, SparseBuilder};
use crate::formats::sparse_rows::EntrySink;
use crate::formats::stream::Stream;
use crate::formats::table::{Sink, Table};
use crate::limits;
use crate::message::{Message, message, setting};
use line::{ChunkFeatures, Evidence, is_label, parse_line, weighted_label};

/// scikit-learn writes this line if it is given a comment to write.
const ZERO_BASED_COMMENT: &[u8] = b"# Column indices are zero-based";
/// The format is detected from this many lines.
const SAMPLED_LINES: usize = 200;

/// The name of the column that holds the weights of `label:weight`.
const WEIGHT: &str = "weight";
/// The name of the one column that holds all the features, if they are too many to list.
const VECTOR: &str = "features";

pub struct Libsvm {
    pub is_zero_based: bool,
    /// Whether the user said that the lines start with `label:weight`.
    pub is_weighted: bool,
}

impl Format for Libsvm {
    fn recognises(&self, stream: &Stream) -> bool {
        let lines: Vec<_> = stream.lines().filter(|line| !line.starts_with(b"#")).take(SAMPLED_LINES).collect();
        let pairs: Vec<_> = lines.iter().filter_map(|line| pairs_of(line)).collect();
        let is_named = ["libsvm", "svm", "svmlight"].iter().any(|extension| stream.has_extension(extension));
        2 * pairs.len() > lines.len() && (is_named || !are_times(&pairs))
    }

    fn open(&self, stream: Stream, options: &Options) -> Result<Content> {
        let is_zero_based = self.is_zero_based || stream.lines().any(|line| line == ZERO_BASED_COMMENT);
        let mut own = if is_zero_based { 0..1 } else { 1..2 };
        let mut entries = SparseBuilder::default();
        let mut first_pairs = SparseBuilder::default();
        let mut evidence = Evidence::default();
        let mut rows = 0;
        Chunks::of(stream, options)?.parse_lines(None, parse_line, |parsed: ChunkFeatures| {
            for (row, index, value) in parsed.entries {
                own = own.start.min(index as usize)..own.end.max(index as usize + 1);
                entries.push(rows + row as usize, index as usize, value)?;
            }
            for (row, index, value) in parsed.first_pairs {
                first_pairs.push(rows + row as usize, index as usize, value)?;
            }
            evidence.merge(parsed.evidence);
            rows += parsed.rows as usize;
            Ok(ControlFlow::Continue(()))
        })?;
        ensure!(rows > 0, NoRows("there are no rows"));
        let first_pairs = first_pairs.into_matrix(rows, 0..limits::SPARSE_COLUMNS)?;
        // Indices must ascend, so a descent marks a label too. Naming the format overrides that.
        let descends = evidence.has_descent && !evidence.has_unsorted_features && options.format.is_none();
        let first_pair_is_label =
            first_pairs.iter().next().map(|_| self.is_weighted || evidence.has_certain_label || descends);
        if first_pair_is_label == Some(false) {
            for (row, index, value) in first_pairs.iter() {
                own = covering(&own, &(index..index + 1));
                entries.push(row, index, value)?;
            }
        }
        let indices = options.indices.as_ref().map_or(own.clone(), |all| covering(all, &own));
        let (columns, is_named) =
            options.expected.as_ref().map_or((indices.clone(), true), |model| widened_for_model(&indices, model));
        let has_weights = first_pair_is_label == Some(true);
        if has_weights {
            let mut weights = first_pairs.iter().peekable();
            for row in 0..rows {
                let weight = weights.next_if(|&(own_row, ..)| own_row == row).map_or(1.0, |(.., weight)| weight);
                entries.push(row, SparseBuilder::EXTRA_COLUMN, weight)?;
            }
        }
        let matrix = entries.into_matrix(rows, columns.clone())?;
        Ok(Content::copied(Features { matrix, indices, columns, is_named, first_pair_is_label }))
    }
}

type Pair<'a> = (&'a [u8], &'a [u8]);

/// A line's indices and values as they are written, if it looks like LIBSVM.
fn pairs_of(line: &[u8]) -> Option<Vec<Pair<'_>>> {
    let mut words = words(line).take_while(|word| !word.starts_with(b"#")).peekable();
    // A label like `-1:0.5` is skipped here. One like `1:0.5` passes for a feature.
    words.next_if(|word| {
        is_label(word) || weighted_label(word).is_some_and(|(label, _)| !label.iter().all(u8::is_ascii_digit))
    });
    let mut pairs = Vec::new();
    // Only the first words are checked, since the sampled bytes may end in the middle of a long line's word.
    for word in words.filter(|word| !word.starts_with(b"qid:")).take(SAMPLED_LINES) {
        let colon = word.iter().position(|&byte| byte == b':')?;
        let (index, value) = (&word[..colon], &word[colon + 1..]);
        if index.is_empty() || !index.iter().all(u8::is_ascii_digit) || fast_float2::parse::<f64, _>(value).is_err() {
            return None;
        }
        pairs.push((index, value));
    }
    Some(pairs)
}

/// Whether the lines look more like a table with times of day, like `7 12:30`, or have no pairs at all.
fn are_times(lines: &[Vec<Pair>]) -> bool {
    let pairs = || lines.iter().flatten();
    let is_time = |&(hour, minute): &Pair| hour.len() <= 2 && matches!(minute, [b'0'..=b'5', b'0'..=b'9']);
    let is_padded = |&(hour, minute): &Pair| matches!(hour, [b'0', _]) || minute.starts_with(b"0");
    let is_one_each = lines.iter().all(|line| line.len() == 1) && pairs().any(|pair| pair.0 != lines[0][0].0);
    pairs().next().is_none() || (pairs().all(is_time) && (is_one_each || pairs().any(is_padded)))
}

fn covering(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    a.start.min(b.start)..a.end.max(b.end)
}

/// Widens the file's range of indices to cover the model's columns, which may be all zero in this file and so absent
/// from it. The flag says whether the model knows columns by names like `f7`, and not by position.
fn widened_for_model(indices: &Range<usize>, model: &Columns) -> (Range<usize>, bool) {
    if let Some(WideVector { len, first_index: Some(first) }) = model.vector {
        return (first..first + len, true);
    }
    let index_of = |name: &String| name.strip_prefix('f')?.parse().ok().filter(|&index| index <= limits::COLUMNS);
    let known: Option<Vec<usize>> = model.names.as_ref().and_then(|names| names.iter().map(index_of).collect());
    match known {
        Some(known) => {
            // The indices that the model does not know are left out anyway, so they need not make the file a wide one.
            let listed = if indices.len() < limits::COLUMNS { indices.clone() } else { known[0]..known[0] };
            (known.iter().fold(listed, |all, &index| covering(&all, &(index..index + 1))), true)
        }
        None => (indices.start..indices.end.max(indices.start + model.len()), false),
    }
}

struct Features {
    matrix: Sparse,
    /// The indices that occur in the data.
    indices: Range<usize>,
    /// The indices that become columns. A model may widen them.
    columns: Range<usize>,
    is_named: bool,
    /// If true, the matrix has one more column, with the weights.
    first_pair_is_label: Option<bool>,
}

impl Table for Features {
    fn rows(&self) -> usize {
        self.matrix.rows()
    }

    /// Columns are named by index, like `f7`, so that they match between files whose lowest index differs.
    fn columns(&self) -> Vec<FileColumn> {
        let feature = |index: usize| FileColumn::new(self.is_named.then(|| format!("f{index}")), Usability::Numeric);
        let weight = (self.first_pair_is_label == Some(true)).then(|| {
            let reason = message!("the weights of label:weight (", setting("weight_column", WEIGHT), " uses them)");
            FileColumn::new(Some(WEIGHT.to_owned()), Usability::OnRequest(reason))
        });
        let Some(vector) = WideVector::of_length(self.columns.len()) else {
            return self.columns.clone().map(feature).chain(weight).collect();
        };
        let vector = Some(WideVector { first_index: Some(self.columns.start), ..vector });
        let whole = FileColumn::new(self.is_named.then(|| VECTOR.to_owned()), Usability::Numeric);
        [FileColumn { vector, ..whole }].into_iter().chain(weight).collect()
    }

    fn is_f32(&self, _: usize) -> bool {
        false
    }

    fn read(&self, rows: Range<usize>, positions: &[usize], sink: Sink) -> Result<()> {
        self.matrix.read(rows, positions, sink)
    }

    fn read_entries(&self, rows: Range<usize>, positions: &[usize], sink: EntrySink) -> Result<()> {
        self.matrix.read_entries(rows, positions, sink)
    }

    fn stored_values(&self) -> Option<usize> {
        self.matrix.stored_values()
    }

    fn indices(&self) -> Option<Range<usize>> {
        Some(self.indices.clone())
    }

    fn first_pair_is_label(&self) -> Option<bool> {
        self.first_pair_is_label
    }

    fn note(&self) -> Option<Message> {
        let base = match self.columns.start {
            0 => message!("0"),
            _ => message!("1 (", setting("format", "libsvm0"), " counts from 0)"),
        };
        let first_pairs = match self.first_pair_is_label {
            None => Message::default(),
            Some(true) => message!("; took each line's first pair for label:weight"),
            Some(false) => message!(
                "; took each line's first pair for a feature (",
                setting("format", "libsvm-weighted"),
                " takes it for label:weight)"
            ),
        };
        Some(message!("read as LIBSVM, without its labels, and with indices from ", base, first_pairs))
    }
}
