//! A description of what was read: the rows, the columns, and notes for the user.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::{Result, ensure};
use serde::{Deserialize, Deserializer, Serialize};

use super::advice::listed_messages;
use super::columns::{self, FileColumn, Kept, Usability};
use super::options::Options;
use crate::cluster::Columns;
use crate::humanize::{counted, grouped, listed, quoted};
use crate::kernel::{Element, Matrix, Precision};
use crate::message::{Message, message, option, setting};
use crate::progress::Progress;
use crate::storage::cache::Contents;
use crate::storage::points::{Layout, Points};
use crate::stored::name_of;

/// A column that counts up through at least this many rows is probably a row number.
const MIN_COUNTING_ROWS: usize = 8;
/// It is sought in the first 1,000 rows, or in as many as have this many values.
const COUNTING_VALUES: usize = 1 << 18;
const MAX_NOTES: usize = 12;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InputInfo {
    /// The input's name in messages.
    pub name: String,
    /// The number of rows, not counting the dropped ones.
    pub rows: usize,
    /// The rows skipped for a missing value, counted from 0 among all data rows.
    pub dropped: Vec<usize>,
    pub columns: Columns,
    pub precision: Precision,
    /// The type that the values are kept in, if it is narrower than their precision.
    #[serde(default)]
    pub narrow: Option<Element>,
    #[serde(default)]
    pub is_sparse: bool,
    /// For each column that is not used, its label and the reason.
    #[serde(deserialize_with = "messages_or_strings")]
    pub left_out: Vec<Message>,
    /// The guesses that the reader made, and the lines that it skipped.
    #[serde(deserialize_with = "messages_or_strings")]
    pub notes: Vec<Message>,
    /// The position and name of each column that has no value in this file.
    #[serde(default)]
    pub empty: Vec<(usize, Option<String>)>,
    /// The indices that a LIBSVM file uses.
    #[serde(default)]
    pub indices: Option<Range<usize>>,
    /// For a LIBSVM file whose lines start like `1:0.5`, whether that was read as `label:weight` or as a feature.
    #[serde(default)]
    pub first_pair_is_label: Option<bool>,
    /// The columns to copy to the assignments file.
    #[serde(default)]
    pub kept: Vec<Kept>,
    /// For a whole data set, the rows of each of its files, the dropped ones included.
    #[serde(skip)]
    pub file_rows: Vec<usize>,
}

/// Cache files of earlier releases hold each message as a plain JSON string.
fn messages_or_strings<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Message>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum MessageOrString {
        Message(Message),
        String(String),
    }
    // Postcard, which MPI ranks exchange, does not describe its types and so cannot try both.
    if !deserializer.is_human_readable() {
        return Vec::deserialize(deserializer);
    }
    let as_message = |either| match either {
        MessageOrString::Message(message) => message,
        MessageOrString::String(text) => text.into(),
    };
    Ok(Vec::deserialize(deserializer)?.into_iter().map(as_message).collect())
}

impl Contents for InputInfo {
    fn shape(&self) -> (usize, usize, Layout) {
        (self.rows, self.columns.len(), self.layout())
    }
}

impl InputInfo {
    /// Chooses the columns and the precision. `is_f32` says whether the column at a position is stored as floats of at
    /// most 32 bits. The result has no name, and no rows yet.
    pub fn choose(available: &[FileColumn], is_f32: impl Fn(usize) -> bool, options: &Options) -> Result<Self> {
        let (columns, left_out) = columns::select(available, options)?;
        let coordinates = &columns.positions[..columns.positions.len() - usize::from(options.weight_column.is_some())];
        let natural = if coordinates.iter().copied().all(is_f32) { Precision::F32 } else { Precision::F64 };
        let set_aside = columns::set_aside(available, options)?;
        let is_empty = |&position: &usize| available[position].usability == Usability::Empty && !set_aside[position];
        let empty = (0..available.len()).filter(is_empty).map(|position| (position, available[position].name.clone()));
        Ok(Self {
            name: String::new(),
            rows: 0,
            dropped: Vec::new(),
            is_sparse: columns.vector.is_some(),
            narrow: None,
            columns,
            precision: options.precision.unwrap_or(natural),
            left_out,
            notes: Vec::new(),
            empty: empty.filter(|_| options.columns.is_none()).collect(),
            indices: None,
            first_pair_is_label: None,
            kept: columns::kept(available, options)?,
            file_rows: Vec::new(),
        })
    }

    pub fn layout(&self) -> Layout {
        Layout { element: self.narrow.unwrap_or(self.precision.into()), is_sparse: self.is_sparse }
    }

    /// Refuses a chosen column whose declared type is not numeric, even if the user named it.
    pub fn check_readable(&self, available: &[FileColumn]) -> Result<()> {
        let listed = Columns { vector: None, ..self.columns.clone() };
        let label = |used: usize| listed.label(used);
        for (used, &position) in self.columns.positions.iter().enumerate() {
            ensure!(available[position].usability.is_readable(), "column {} is not numeric", label(used));
        }
        Ok(())
    }

    /// For each row from `first` on that was not dropped, its 0-based number in the input, where dropped rows count.
    pub fn input_rows(&self, first: usize) -> impl Iterator<Item = usize> {
        let mut passed = 0;
        (first..self.rows).map(move |row| {
            while self.dropped.get(passed).is_some_and(|&dropped| dropped <= row + passed) {
                passed += 1;
            }
            row + passed
        })
    }

    /// A row as messages name it, like `data.csv: row 7`. `row` does not count the dropped rows.
    pub fn row_label(&self, row: usize) -> String {
        format!("{}: row {}", self.name, self.input_rows(row).next().unwrap_or(row) + 1)
    }

    /// A note of the columns that the reader left out on its own, if there are any.
    pub fn left_out_unasked(&self) -> Option<Message> {
        let is_unasked = |column: &&Message| !column.to_string().ends_with(columns::EXCLUDED);
        let unasked: Vec<_> = self.left_out.iter().filter(is_unasked).cloned().collect();
        (!unasked.is_empty()).then(|| message!("left out column ", listed_messages(&unasked)))
    }

    /// Tells the user what was read. `head` has the first rows.
    pub fn announce(&self, head: &Points, options: &Options, progress: &Progress) {
        let dim = self.columns.len() - usize::from(options.weight_column.is_some());
        let (rows, columns) = (counted(self.rows, "row"), counted(dim, "column"));
        let which = ((self.columns.names.is_some() || !self.left_out.is_empty()) && self.columns.vector.is_none())
            .then(|| listed((0..dim).map(|used| self.columns.label(used))));
        let which = which.map_or(String::new(), |which| format!(": {which}"));
        let form = format!("{}{}", if self.is_sparse { "sparse " } else { "" }, name_of(self.layout().element));
        progress.note(format!("read {rows} from {}, using {columns} as {form}{which}", self.name));
        if options.weight_column.is_some() {
            progress.note(format!("took the weights from column {}", self.columns.label(dim)));
        }
        if !self.left_out.is_empty() {
            progress.note(message!("left out column ", listed_messages(&self.left_out)));
        }
        self.notes.iter().take(MAX_NOTES).for_each(|note| progress.note(note.clone()));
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
        if let Some((own, models)) = options.expected.as_ref().and_then(|model| self.misplaced_name(model)) {
            progress.warn(message!(
                option("columns"),
                format!(" is taken in its own order, so {} stands for the model's {}; ", quoted(own), quoted(models)),
                "without it, columns are matched by name"
            ));
        }
        // In sparse text, a column named "id" or "index" is just a word.
        if options.leaves_columns_open() && !self.is_sparse {
            let head = head
                .stored()
                .slice(0..head.len().min(COUNTING_VALUES.div_ceil(head.dim).clamp(MIN_COUNTING_ROWS, 1000)))
                .to_dense();
            for used in (0..dim).filter(|&used| self.is_id(used, &head)).take(MAX_NOTES) {
                let number = self.columns.positions[used] + 1;
                let column = self.columns.label(used);
                progress.warn(message!(
                    "column {column} looks like an id or index; ",
                    setting("exclude", number),
                    " leaves it out"
                ));
            }
        }
    }

    /// The first column that has the name of one of a model's columns but the place of another, and that other's name.
    fn misplaced_name<'a>(&'a self, model: &'a Columns) -> Option<(&'a String, &'a String)> {
        let (own, models) = self.columns.names.as_ref().zip(model.names.as_ref())?;
        let known: HashSet<_> = models.iter().map(|name| name.to_lowercase()).collect();
        own.iter()
            .zip(models)
            .find(|(own, models)| own.to_lowercase() != models.to_lowercase() && known.contains(&own.to_lowercase()))
    }

    fn is_id(&self, used: usize, head: &Matrix<f64>) -> bool {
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
        let values: Vec<f64> = head.view().iter().map(|row| row[used]).collect();
        named_so || (values.len() >= MIN_COUNTING_ROWS && values.windows(2).all(|pair| pair[1] == pair[0] + 1.0))
    }
}
