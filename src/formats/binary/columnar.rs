//! What Parquet and Arrow share. Both store fields separately, and a field gives one column, or several if it is a
//! list.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow, ensure};

use crate::formats::columns::{self, FileColumn, Usability};
use crate::formats::sparse::Vector;
use crate::formats::sparse_rows::{Entry, EntrySink};
use crate::formats::table::Sink;
use crate::humanize::quoted;
use crate::kernel::{BLOCK_ROWS, Element, batches};
use crate::limits;
use crate::message::{message, option};
use crate::parallel;

/// Turns a panic into an error, because the Parquet and Arrow crates panic on some damaged files.
pub fn catch_panics<V>(problem: &'static str, work: impl FnOnce() -> Result<V>) -> Result<V> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!(problem)))
}

const SPARSE_ROWS_AT_ONCE: usize = 256;

/// The fields of the struct that Spark ML stores a vector as.
pub const VECTOR_FIELDS: [&str; 4] = ["type", "size", "indices", "values"];

#[derive(Clone, Default)]
pub struct Field {
    pub name: String,
    pub usability: Usability,
    /// The number of elements, if the field is a list that has a value in some row.
    pub length: Option<usize>,
    pub is_f32: bool,
    pub narrow: Option<Element>,
    /// Whether it is a Spark vector, and so may be wide.
    pub is_vector: bool,
    /// Whether the field counts as one column, and its elements come after all fields, as for a list in a CSV cell.
    /// This holds for nested lists and lists in strings, so that reading them shifts no other column's number.
    pub has_trailing_elements: bool,
    /// For a list of lists, the shape of the first row that has values. All rows must have it.
    pub shape: Option<Vec<usize>>,
}

impl Field {
    /// The field `type` of the Spark vector `name`. An earlier release used it as a coordinate, so a model may still
    /// ask for it.
    pub fn vector_type(name: &str) -> Self {
        let usability = Usability::OnRequest("only says whether a vector is sparse".into());
        Self { name: format!("{name}.type"), usability, ..Self::default() }
    }

    pub fn width(&self) -> usize {
        self.length.unwrap_or(1)
    }

    /// The Spark vector `name`, not yet measured.
    pub fn vector(name: String) -> Self {
        Self { name, is_vector: true, ..Self::default() }
    }

    fn is_wide(&self) -> bool {
        self.is_vector && self.width() > limits::COLUMNS
    }

    /// How many of the file's columns it makes.
    fn column_count(&self) -> usize {
        if self.is_wide() { 1 } else { self.width() }
    }

    /// One row's Spark vector as entries, by its own columns from 0 on.
    pub fn vector_entries(&self, vector: &Vector, row: usize) -> Result<Vec<Entry>> {
        if vector.length() == 0 {
            return Ok(Entry::of_missing_vector(0, self.is_wide(), self.column_count()).collect());
        }
        let entries = vector.entries(self.width()).map_err(|error| self.vector_error(error, row))?;
        Ok(entries.map(|(index, value)| Entry::of_vector(0, self.is_wide(), index, value)).collect())
    }

    fn vector_error(&self, error: anyhow::Error, row: usize) -> anyhow::Error {
        anyhow!("row {}: the vector {} {error}", row + 1, quoted(&self.name))
    }

    /// The dense values of some rows as entries, by its own columns from 0 on.
    pub fn entries_of(&self, values: &[f64]) -> Vec<Vec<Entry>> {
        let of_row = |row: &[f64]| row.iter().enumerate().map(|(element, &value)| Entry::at(element, value)).collect();
        values.chunks(self.width()).map(of_row).collect()
    }

    /// Appends one row's list. An empty list counts as missing, and gives NaNs. `row` is 0-based, for messages.
    pub fn push_list(&self, list: impl ExactSizeIterator<Item = f64>, row: usize, out: &mut Vec<f64>) -> Result<()> {
        ensure!(
            [0, self.width()].contains(&list.len()),
            message!(
                format!("row {}: the list {} ", row + 1, quoted(&self.name)),
                format!("has length {}, not {}; leave it out with ", list.len(), self.width()),
                option("exclude")
            )
        );
        let end = out.len() + self.width();
        out.extend(list);
        out.resize(end, f64::NAN);
        Ok(())
    }

    /// Checks the shape of one row's list of lists, which is `None` if the inner lists differ in length.
    pub fn check_shape(&self, shape: Option<Vec<usize>>, row: usize) -> Result<()> {
        ensure!(
            shape.is_some() && shape == self.shape,
            message!(
                format!(
                    "row {}: the nested lists of {} vary in length; leave it out with ",
                    row + 1,
                    quoted(&self.name)
                ),
                option("exclude")
            )
        );
        Ok(())
    }

    /// Appends one row's Spark vector as dense values, or NaNs if it is missing.
    pub fn push_vector(&self, vector: &Vector, row: usize, out: &mut Vec<f64>) -> Result<()> {
        let start = out.len();
        out.resize(start + self.width(), f64::NAN);
        if vector.length() == 0 {
            return Ok(());
        }
        vector.fill(&mut out[start..]).map_err(|error| self.vector_error(error, row))
    }
}

/// The fields of a file, and the columns that they make.
#[derive(Default)]
pub struct Fields {
    pub list: Vec<Field>,
    /// For each column, the index of its field and its index among that field's elements.
    places: Vec<(usize, usize)>,
    /// The same for the trailing elements, whose positions follow those of `places`.
    trailing: Vec<(usize, usize)>,
}

impl Fields {
    pub fn push(&mut self, mut field: Field) -> Result<()> {
        let count = self.places.len() + self.trailing.len();
        if field.has_trailing_elements && count.saturating_add(field.width()) >= limits::COLUMNS {
            // This is an error only if the user does not leave the field out.
            let reason = format!("lists of {} values, which exceed the limit on columns", field.width());
            field = Field { name: field.name, usability: Usability::Unparsed(reason), ..Field::default() };
        }
        ensure!(
            field.width() <= limits::SPARSE_COLUMNS,
            "{} claims {} values, and the limit is {}",
            quoted(&field.name),
            field.width(),
            limits::SPARSE_COLUMNS
        );
        columns::check_count(count.saturating_add(field.column_count()))?;
        let elements = (0..field.column_count()).map(|element| (self.list.len(), element));
        if field.has_trailing_elements {
            self.places.push((self.list.len(), 0));
            self.trailing.extend(elements);
        } else {
            self.places.extend(elements);
        }
        self.list.push(field);
        Ok(())
    }

    pub fn columns(&self) -> Vec<FileColumn> {
        let (mut available, mut trailing) = (Vec::new(), Vec::new());
        for Field { name, usability, length, has_trailing_elements, is_vector, .. } in &self.list {
            match *length {
                Some(length) if *has_trailing_elements => {
                    let start = self.places.len() + trailing.len();
                    let whole = FileColumn::new(Some(name.clone()), Usability::NotNumeric("lists".to_owned()));
                    available.push(FileColumn { elements: start..start + length, ..whole });
                    trailing.extend(FileColumn::list(Some(name), length, usability));
                }
                Some(length) if *is_vector => available.extend(FileColumn::of_vector(Some(name), length, usability)),
                Some(length) => available.extend(FileColumn::list(Some(name), length, usability)),
                None => available.push(FileColumn::new(Some(name.clone()), usability.clone())),
            }
        }
        available.extend(trailing);
        available
    }

    fn place(&self, position: usize) -> (usize, usize) {
        self.places.get(position).copied().unwrap_or_else(|| self.trailing[position - self.places.len()])
    }

    /// The index of the field that a column belongs to.
    pub fn of(&self, position: usize) -> usize {
        self.place(position).0
    }

    pub fn is_f32(&self, position: usize) -> bool {
        self.list[self.of(position)].is_f32
    }

    pub fn narrow(&self, position: usize) -> Option<Element> {
        self.list[self.of(position)].narrow
    }

    /// The fields that these columns are in, in order.
    pub fn needed(&self, positions: &[usize]) -> Vec<usize> {
        let mut needed: Vec<usize> = positions.iter().map(|&position| self.of(position)).collect();
        needed.sort_unstable();
        needed.dedup();
        needed
    }

    /// As [`Self::transpose`], but `read` gives each row's entries, by the field's own columns from 0 on.
    pub fn join_entries(
        &self,
        rows: Range<usize>,
        positions: &[usize],
        read: &mut dyn FnMut(usize, Range<usize>) -> Result<Vec<Vec<Entry>>>,
        sink: EntrySink,
    ) -> Result<()> {
        let first_position = |field: usize| {
            let trailing = self.trailing.iter().position(|&place| place == (field, 0));
            trailing
                .map_or_else(|| self.places.partition_point(|&(other, _)| other < field), |at| self.places.len() + at)
        };
        let firsts: Vec<usize> = self.needed(positions).into_iter().map(first_position).collect();
        let mut entries = Vec::new();
        for start in rows.clone().step_by(SPARSE_ROWS_AT_ONCE) {
            let batch = start..rows.end.min(start + SPARSE_ROWS_AT_ONCE);
            let fields = (0..firsts.len()).map(|field| read(field, batch.clone())).collect::<Result<Vec<_>>>()?;
            for row in 0..batch.len() {
                entries.clear();
                for (field, first) in fields.iter().zip(&firsts) {
                    entries.extend(field[row].iter().map(|&entry| Entry { position: first + entry.position, ..entry }));
                }
                sink(&entries)?;
            }
        }
        Ok(())
    }

    /// Transposes fields into rows of the given columns. `read(n, rows)` gives the values of the n-th field that
    /// [`Self::needed`] lists.
    pub fn transpose(
        &self,
        rows: Range<usize>,
        positions: &[usize],
        read: &mut dyn FnMut(usize, Range<usize>) -> Result<Vec<f64>>,
        sink: Sink,
    ) -> Result<()> {
        let needed = self.needed(positions);
        let sources: Vec<_> = (positions.iter().map(|&position| self.place(position)))
            .map(|(field, element)| (needed.partition_point(|&other| other < field), self.list[field].width(), element))
            .collect();
        for batch in batches(rows, needed.iter().map(|&field| self.list[field].width()).sum()) {
            let fields = (0..needed.len()).map(|field| read(field, batch.clone())).collect::<Result<Vec<_>>>()?;
            let mut values = vec![0.0; batch.len() * positions.len()];
            parallel::for_each(values.chunks_mut(BLOCK_ROWS * positions.len()).enumerate(), |(block, rows)| {
                for (row, out) in (block * BLOCK_ROWS..).zip(rows.chunks_mut(positions.len())) {
                    for (out, &(field, width, element)) in out.iter_mut().zip(&sources) {
                        *out = fields[field][row * width + element];
                    }
                }
            });
            sink(&values)?;
        }
        Ok(())
    }
}
