//! Parsing one line of LIBSVM.

use anyhow::{Context, Result, ensure};

use crate::formats::line_ends::words;
use crate::formats::stream::decode;
use crate::humanize::{grouped, quoted};
use crate::limits;

/// One number, or several with commas between them.
pub fn is_label(word: &[u8]) -> bool {
    word.split(|&byte| byte == b',').all(|part| fast_float2::parse::<f64, _>(part).is_ok())
}

/// The label and the weight, if a word could be XGBoost's `label:weight`.
pub fn weighted_label(word: &[u8]) -> Option<(&[u8], f64)> {
    let colon = memchr::memchr(b':', word)?;
    let weight = fast_float2::parse(&word[colon + 1..]).ok()?;
    is_label(&word[..colon]).then_some((&word[..colon], weight))
}

/// A line that starts like `1:0.5` has either a label with a weight, or no label and then a feature. These are the
/// signs of which it is, gathered over many lines.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    /// Some first pair cannot be a feature: it is like `-1:0.5`, `qid` follows it, or its index occurs again.
    pub has_certain_label: bool,
    /// Some first pair has a larger index than a later pair of its line.
    pub has_descent: bool,
    /// The later pairs of some line do not ascend either, so that a descent proves nothing.
    pub has_unsorted_features: bool,
}

impl Evidence {
    pub fn merge(&mut self, other: Self) {
        self.has_certain_label |= other.has_certain_label;
        self.has_descent |= other.has_descent;
        self.has_unsorted_features |= other.has_unsorted_features;
    }
}

#[derive(Default)]
pub struct ChunkFeatures {
    /// The row within the chunk, the index and the value.
    pub entries: Vec<(u32, u32, f64)>,
    /// The same for each pair that starts a line. These wait until the whole file has shown what they are.
    pub first_pairs: Vec<(u32, u32, f64)>,
    pub evidence: Evidence,
    pub rows: u32,
}

pub fn parse_line(line: &[u8], out: &mut ChunkFeatures) -> Result<()> {
    // scikit-learn starts a line with a space if the row has no labels.
    let is_indented = line.starts_with(b" ");
    let line = line[..memchr::memchr(b'#', line).unwrap_or(line.len())].trim_ascii();
    let Some(first_word) = words(line).next() else { return Ok(()) };
    let first_pair = weighted_label(first_word).filter(|_| !is_indented);
    let mut rest =
        if first_pair.is_some() || is_label(first_word) { line[first_word.len()..].trim_ascii_start() } else { line };
    let has_qid = rest.starts_with(b"qid:");
    if has_qid {
        rest = rest[words(rest).next().map_or(0, <[u8]>::len)..].trim_ascii_start();
    }
    let first = out.entries.len();
    while !rest.is_empty() {
        let (index, value, length) = leading_pair(rest).with_context(|| {
            format!("{} is not of the form index:value", quoted(&decode(words(rest).next().unwrap_or_default())))
        })?;
        ensure!(
            index < limits::SPARSE_COLUMNS,
            "index {index} is past the limit of {} columns",
            grouped(limits::SPARSE_COLUMNS)
        );
        out.entries.push((out.rows, index as u32, value));
        rest = rest[length..].trim_ascii_start();
    }
    let row = &out.entries[first..];
    if !row.is_sorted_by(|a, b| a.1 < b.1) {
        out.evidence.has_unsorted_features = true;
    }
    if let Some((_, value)) = first_pair {
        let index = leading_pair(first_word).map(|(index, ..)| index).filter(|&index| index < limits::SPARSE_COLUMNS);
        let is_feature = index.is_some_and(|index| !has_qid && row.iter().all(|entry| entry.1 as usize != index));
        out.evidence.has_certain_label |= !is_feature;
        out.evidence.has_descent |= row.first().is_some_and(|entry| Some(entry.1 as usize) < index);
        out.first_pairs.push((out.rows, index.unwrap_or(0) as u32, value));
    }
    out.rows += 1;
    Ok(())
}

/// Parses the `index:value` at the start of `text`. The third item is its length in bytes.
#[inline]
fn leading_pair(text: &[u8]) -> Option<(usize, f64, usize)> {
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    if !(1..=18).contains(&digits) || text.get(digits) != Some(&b':') {
        return None;
    }
    let index = text[..digits].iter().fold(0, |index, digit| 10 * index + usize::from(digit - b'0'));
    let (value, length) = fast_float2::parse_partial(&text[digits + 1..]).ok()?;
    let end = digits + 1 + length;
    text.get(end).is_none_or(u8::is_ascii_whitespace).then_some((index, value, end))
}
