//! The layout of a text file, detected from its start: the dialect, the header, and which columns hold numbers.

use anyhow::{Result, anyhow, bail, ensure};

use super::amounts::Amount;
use super::column::{CellStyle, ColumnProfile};
use super::dialect::{self, Dialect, SplitRow};
use super::header::{SampledRows, name};
use crate::formats::columns::{self, FileColumn, Usability};
use crate::formats::format::NoRows;
use crate::formats::options::Options;
use crate::message::{Message, message, option, setting};

/// Rows from which the columns' kinds are judged.
const SAMPLED_ROWS: usize = 1000;

pub struct TextLayout {
    pub dialect: Dialect,
    /// One column for each cell of a row, followed by one for each element of the cells that hold lists.
    pub available: Vec<FileColumn>,
    /// One for each cell of a row.
    pub styles: Vec<CellStyle>,
    /// The offset of the first data row.
    pub data_start: usize,
    pub notes: Vec<Message>,
}

impl TextLayout {
    pub fn detect(head: &[u8], is_whole: bool, first_line: usize, options: &Options) -> Result<Self> {
        let declared = dialect::declared(head);
        let offset = declared.map_or(0, |(_, next)| next);
        let text = &head[offset..];
        let syntax = dialect::syntax(text, is_whole, declared.map(|(delimiter, _)| delimiter), options)?;
        let rows: Vec<_> = dialect::rows(text, is_whole, syntax).take(SAMPLED_ROWS).collect();
        ensure!(
            is_whole || !rows.is_empty(),
            message!(
                "its start has no whole row: check for an unclosed quote, or pass long comments with ",
                option("skip_lines")
            )
        );
        if rows.is_empty() {
            let cause = message!("only empty lines or comments (", setting("comment", "none"), " reads those as rows)");
            return Err(anyhow!(cause).context(NoRows("it has no rows")));
        }
        rows.iter().try_for_each(|row| columns::check_count(row.cells.len()))?;
        let width = dialect::usual_width(&rows).unwrap_or(rows[rows.len() - 1].cells.len());
        let mut sample = SampledRows {
            text,
            first_line: first_line + usize::from(offset > 0),
            syntax,
            rows,
            width,
            numeric: Vec::new(),
            options,
        };
        let with_numbers: Vec<_> = sample.rows.iter().filter(|row| sample.fits(row) && row.has_number()).collect();
        sample.numeric = (0..width)
            .filter(|&column| ColumnProfile::of(&with_numbers, column).usability == Usability::Numeric)
            .collect();

        sample.make_room_for_row_names();

        let mut notes = Vec::new();
        let (header, first_data) = sample.find_table(&mut notes)?;
        let data: Vec<_> = sample.rows[first_data..].iter().collect();
        let names: Option<Vec<String>> = header
            .map(|row| sample.rows[row].cells.iter().map(|cell| name(cell)).collect())
            .or_else(|| sample.names_in_comment(first_data));
        if options.encoding.is_none() && header.is_some_and(|row| str::from_utf8(sample.rows[row].record.text).is_err())
        {
            notes.push(message!(
                "the header is not UTF-8, so its names are read as windows-1252 (",
                option("encoding"),
                " overrides)"
            ));
        }
        if options.encoding.is_none()
            && options.keep.is_some()
            && data.iter().any(|row| str::from_utf8(row.record.text).is_err())
        {
            notes.push(message!(
                "the text is not UTF-8, so kept cells are read as windows-1252 (",
                option("encoding"),
                " overrides)"
            ));
        }
        let columns = columns_of(names.as_deref(), &data, width);
        let available = available(names.as_deref(), &columns)?;
        let Some(first) = data.first() else {
            // A file of one row like `{'v': [1, 2]}` is data that we cannot read, not a header without rows.
            let lone: Vec<_> = sample.rows.iter().collect();
            let is_unparsed = |column: &ColumnProfile| matches!(column.usability, Usability::Unparsed(_));
            ensure!(
                !columns_of(None, &lone, width).iter().any(is_unparsed),
                "its numbers are in a form that is not read"
            );
            bail!(NoRows("it has a header but no rows"))
        };
        sample.check_split(first_data, header)?;

        let is_plain = |column: &ColumnProfile| column.usability == Usability::Numeric && column.length.is_none();
        let numeric_cells =
            data.iter().flat_map(|row| row.cells.iter().zip(&columns).filter(|(_, column)| is_plain(column)));
        let notation = dialect::notation(numeric_cells.map(|(cell, _)| Amount::of(cell)), syntax.delimiter, options)?;
        // The data starts right after the header, and not at the first row. So the row parser sees any comments in
        // between, and can refuse one that may be a row, like `#ff0000,9`.
        let data_start = offset
            + first_data.checked_sub(1).map_or(0, |above| sample.rows[above].record.next).min(first.record.start);
        let styles = columns.iter().map(|column| column.style).collect();
        Ok(Self { dialect: Dialect { syntax, notation }, available, styles, data_start, notes })
    }
}

fn columns_of(names: Option<&[String]>, data: &[&SplitRow], width: usize) -> Vec<ColumnProfile> {
    // Trailing separators make no column.
    let is_unnamed_and_empty = |column: usize| {
        names.and_then(|names| names.get(column)).is_none_or(String::is_empty)
            && data.iter().all(|row| row.cells.get(column).is_none_or(|cell| cell.is_empty()))
    };
    let last = (1..width).rfind(|&column| !is_unnamed_and_empty(column)).unwrap_or(0);
    (0..=last).map(|column| ColumnProfile::of(data, column)).collect()
}

fn available(names: Option<&[String]>, columns: &[ColumnProfile]) -> Result<Vec<FileColumn>> {
    let name = |position: usize| names.map(|names| names.get(position).cloned().unwrap_or_default());
    let mut available: Vec<_> = columns
        .iter()
        .enumerate()
        .map(|(position, column)| FileColumn::new(name(position), column.usability.clone()))
        .collect();
    for (position, column) in columns.iter().enumerate() {
        if let Some(length) = column.length {
            columns::check_count(available.len() + length)?;
            available[position].elements = available.len()..available.len() + length;
            available.extend(FileColumn::list(name(position).as_deref(), length, &Usability::Numeric));
        }
    }
    Ok(available)
}
