//! What was read, for the program and for the user.

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::options::Options;
use crate::cluster::Columns;
use crate::humanize::{counted, grouped, listed};
use crate::kernel::{Precision, with_real};
use crate::progress::Progress;
use crate::storage::cache::Contents;
use crate::storage::points::Points;
use crate::stored::name_of;

/// A column that counts up through at least this many rows is probably a row number.
const MIN_COUNTING_ROWS: usize = 8;
const MAX_NOTES: usize = 12;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InputInfo {
    /// How to speak of the input.
    pub name: String,
    /// The rows kept.
    pub rows: usize,
    /// The rows skipped for a missing value, counted from 0 among all data rows.
    pub dropped: Vec<usize>,
    pub columns: Columns,
    pub precision: Precision,
    pub left_out: Vec<String>,
    pub notes: Vec<String>,
}

impl Contents for InputInfo {
    fn shape(&self) -> (usize, usize, Precision) {
        (self.rows, self.columns.len(), self.precision)
    }
}

impl InputInfo {
    /// With no name, and no rows yet.
    pub fn new(columns: Columns, precision: Precision, left_out: Vec<String>) -> Self {
        Self { name: String::new(), rows: 0, dropped: Vec::new(), columns, precision, left_out, notes: Vec::new() }
    }

    /// Several files as one data set, with the first file's order of columns. The files were dealt to
    /// so many `ranks`, one of which a complaint then names.
    pub fn join(parts: &[&Self], options: &Options, ranks: usize) -> Result<Self> {
        // A binary file without rows may not know the length of its lists.
        let has_rows = |part: &Self| part.rows + part.dropped.len() > 0;
        let first = parts.iter().copied().find(|part| has_rows(part)).unwrap_or(parts[0]);
        let mut whole = Self { rows: 0, dropped: Vec::new(), notes: Vec::new(), ..first.clone() };
        for (number, part) in parts.iter().enumerate().filter(|(_, part)| has_rows(part)) {
            let reader = if ranks > 1 { format!("rank {}: ", number % ranks) } else { String::new() };
            part.columns
                .order_as(&whole.columns)
                .with_context(|| format!("{reader}{} does not match {}", part.name, first.name))?;
            let before = whole.rows + whole.dropped.len();
            whole.dropped.extend(part.dropped.iter().map(|row| before + row));
            whole.rows += part.rows;
            whole.precision = whole.precision.max(part.precision);
            whole.notes.extend(part.notes.iter().map(|note| format!("{}: {note}", part.name)));
        }
        if parts.len() > 1 {
            whole.name = format!("{} files ({})", parts.len(), listed(parts.iter().map(|part| part.name.clone())));
        }
        ensure!(
            whole.rows > 0 || whole.dropped.is_empty(),
            "{}: every row has a missing value; --exclude the column that lacks them",
            whole.name
        );
        ensure!(whole.rows > 0, "{}: there are no rows", whole.name);
        whole.rows = whole.rows.min(options.rows.unwrap_or(usize::MAX));
        Ok(whole)
    }

    /// Tells the user what was read. `head` has the first rows.
    pub fn announce(&self, head: &Points, options: &Options, progress: &Progress) {
        let (rows, columns) = (counted(self.rows, "row"), counted(self.columns.len(), "column"));
        let which = (self.columns.names.is_some() || !self.left_out.is_empty())
            .then(|| listed((0..self.columns.len()).map(|used| self.columns.label(used))));
        let which = which.map_or(String::new(), |which| format!(": {which}"));
        progress.note(format!("read {rows} from {}, using {columns} as {}{which}", self.name, name_of(self.precision)));
        if !self.left_out.is_empty() {
            progress.note(format!("left out column {}", listed(self.left_out.iter().cloned())));
        }
        self.notes.iter().take(MAX_NOTES).for_each(|note| progress.note(note));
        if self.notes.len() > MAX_NOTES {
            progress.note(format!("and {} more such notes", self.notes.len() - MAX_NOTES));
        }
        if !self.dropped.is_empty() {
            progress.note(format!(
                "dropped {} with a missing value, of {}",
                counted(self.dropped.len(), "row"),
                grouped(self.rows + self.dropped.len())
            ));
        }
        if options.columns.is_none() && options.expected.is_none() {
            for used in (0..self.columns.len()).filter(|&used| self.is_id(used, head)).take(MAX_NOTES) {
                let number = self.columns.positions[used] + 1;
                progress.note(format!(
                    "warning: column {} looks like an id or index; --exclude {number} leaves it out",
                    self.columns.label(used)
                ));
            }
        }
    }

    fn is_id(&self, used: usize, head: &Points) -> bool {
        let named_so = self.columns.names.as_ref().is_some_and(|names| {
            let name = names[used].to_lowercase();
            let plain = ["id", "index", "idx", "row", "rowid", "caseid", "#", "unnamed: 0", "__index_level_0__"]
                .contains(&name.as_str());
            plain
                || (name.is_empty() && self.columns.positions[used] == 0)
                || name.ends_with("_id")
                || name.ends_with(" id")
                || names[used].ends_with("Id")
        });
        let rows = 0..head.len().min(1000);
        let values: Vec<f64> = with_real!(head.precision, |T| rows
            .map(|row| crate::kernel::Real::to_f64(head.view::<T>().row(row)[used]))
            .collect());
        named_so || (values.len() >= MIN_COUNTING_ROWS && values.windows(2).all(|pair| pair[1] == pair[0] + 1.0))
    }
}
