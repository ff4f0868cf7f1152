//! A table of text, independent of the format that it is exported to.

use super::verdict::{Comparison, Verdict};

pub struct ReportTable {
    /// Safe as a file name.
    pub id: String,
    pub title: String,
    pub note: String,
    pub header: Vec<String>,
    pub rows: Vec<Vec<TableEntry>>,
}

#[derive(Clone, Default)]
pub struct TableEntry {
    pub text: String,
    pub verdict: Option<Verdict>,
}

impl From<String> for TableEntry {
    fn from(text: String) -> Self {
        Self { text, verdict: None }
    }
}

impl From<&str> for TableEntry {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<Comparison> for TableEntry {
    fn from(comparison: Comparison) -> Self {
        Self { text: comparison.text(), verdict: Some(comparison.verdict) }
    }
}

/// A row's entries, each paired with its column's heading so that the two cannot get out of step.
pub type TableRow<'a> = Vec<(&'a str, TableEntry)>;

impl ReportTable {
    /// Leaves out the columns that are empty in every row.
    pub fn new(id: impl Into<String>, title: impl Into<String>, note: impl Into<String>, rows: Vec<TableRow>) -> Self {
        let width = rows.first().map_or(0, Vec::len);
        let filled: Vec<_> =
            (0..width).filter(|&column| rows.iter().any(|row| !row[column].1.text.is_empty())).collect();
        Self {
            id: id.into(),
            title: title.into(),
            note: note.into(),
            header: filled.iter().map(|&column| rows[0][column].0.to_owned()).collect(),
            rows: rows.iter().map(|row| filled.iter().map(|&column| row[column].1.clone()).collect()).collect(),
        }
    }

    /// Keeps only the columns whose heading passes `is_kept`.
    pub fn keeping(mut self, is_kept: impl Fn(&str) -> bool) -> Self {
        for row in &mut self.rows {
            let mut headings = self.header.iter();
            row.retain(|_| headings.next().is_some_and(|heading| is_kept(heading)));
        }
        self.header.retain(|heading| is_kept(heading));
        self
    }

    /// Whether a column holds numbers, and so should be aligned to the right.
    pub fn is_numeric(&self, column: usize) -> bool {
        self.rows.iter().all(|row| {
            row[column].text.chars().next().is_none_or(|first| first.is_ascii_digit() || "≥∞-".contains(first))
        })
    }
}

/// An empty entry for `None`.
pub fn maybe(text: Option<impl ToString>) -> TableEntry {
    text.map(|text| text.to_string()).unwrap_or_default().into()
}
