//! What the start of a file says of the whole: its dialect, its columns, and which hold numbers.

use anyhow::{Result, bail, ensure};

use super::cells::{self, Kind};
use super::dialect::{self, Dialect, Row};
use super::header::{Sample, name};
use crate::formats::columns::Offered;
use crate::formats::options::Options;
use crate::formats::stream::decode;
use crate::humanize::quoted;
use crate::limits;

/// Rows from which the columns' kinds are judged.
const SAMPLED_ROWS: usize = 1000;
/// A column is numeric if numbers fill one in this many of its cells. Its other cells are then
/// errors, which is safer than losing the column.
const CELLS_PER_NUMBER: usize = 10;
pub const EMPTY: &str = "empty";

pub struct Layout {
    pub dialect: Dialect,
    pub columns: Vec<Offered>,
    /// The offset of the first data row.
    pub data_start: usize,
    pub notes: Vec<String>,
}

impl Layout {
    pub fn detect(head: &[u8], is_whole: bool, first_line: usize, options: &Options) -> Result<Self> {
        let declared = dialect::declared(head);
        let offset = declared.map_or(0, |(_, next)| next);
        let text = &head[offset..];
        let syntax = dialect::syntax(text, is_whole, declared.map(|(delimiter, _)| delimiter), options)?;
        let rows: Vec<_> = dialect::rows(text, is_whole, syntax).take(SAMPLED_ROWS).collect();
        ensure!(
            is_whole || !rows.is_empty(),
            "its start has no whole row: check for an unclosed quote, or pass long comments with --skip-lines"
        );
        ensure!(!rows.is_empty(), "it has no rows, only empty lines or comments (--comment none reads those as rows)");
        ensure!(
            rows.iter().all(|row| row.cells.len() <= limits::COLUMNS),
            "it has more columns than the limit of {}",
            limits::COLUMNS
        );
        let width = dialect::usual_width(&rows).unwrap_or(rows[rows.len() - 1].cells.len());
        let mut sample = Sample {
            text,
            first_line: first_line + usize::from(offset > 0),
            syntax,
            rows,
            width,
            numeric: Vec::new(),
            options,
        };
        let with_numbers: Vec<_> = sample.rows.iter().filter(|row| sample.fits(row) && row.has_number()).collect();
        sample.numeric = (0..width).filter(|&column| unfit(&with_numbers, column).is_none()).collect();

        sample.make_room_for_row_names();

        let mut notes = Vec::new();
        let (header, first_data) = sample.find_table(&mut notes)?;
        let data: Vec<_> = sample.rows[first_data..].iter().collect();
        let names = header
            .map(|row| sample.rows[row].cells.iter().map(|cell| name(cell)).collect())
            .or_else(|| sample.names_in_comment(first_data));
        if options.encoding.is_none() && header.is_some_and(|row| str::from_utf8(sample.rows[row].record.text).is_err())
        {
            notes.push(
                "the header is not UTF-8, so its names are read as windows-1252 (--encoding overrides)".to_owned(),
            );
        }
        let columns = offered(names, &data, width);
        let Some(first) = data.first() else { bail!("it has a header but no rows") };
        sample.check_split(first_data, header)?;

        let numeric_cells =
            data.iter().flat_map(|row| row.cells.iter().zip(&columns).filter(|(_, column)| column.unfit.is_none()));
        let notation = dialect::notation(numeric_cells.map(|(cell, _)| &**cell), syntax.delimiter, options)?;
        // Comments just above the first row are left for the row parser, which knows a doubtful one.
        let data_start = offset
            + first_data.checked_sub(1).map_or(0, |above| sample.rows[above].record.next).min(first.record.start);
        Ok(Self { dialect: Dialect { syntax, notation }, columns, data_start, notes })
    }
}

/// Why a column is not numeric in these rows, if it is not.
fn unfit(rows: &[&Row], column: usize) -> Option<String> {
    let cells = || rows.iter().filter_map(|row| row.cells.get(column));
    let count = |kind| cells().filter(|cell| cells::kind(cell) == kind).count();
    let numbers = count(Kind::Numeric);
    if numbers > 0
        && (numbers * CELLS_PER_NUMBER >= rows.len() || numbers * CELLS_PER_NUMBER >= numbers + count(Kind::Text))
    {
        return None;
    }
    Some(
        cells()
            .find(|cell| cells::kind(cell) == Kind::Text)
            .map_or(EMPTY.to_owned(), |cell| format!("text like {}", quoted(&decode(cell)))),
    )
}

fn offered(names: Option<Vec<String>>, data: &[&Row], width: usize) -> Vec<Offered> {
    let name = |column: usize| names.as_ref().map(|names| names.get(column).cloned().unwrap_or_default());
    let mut columns: Vec<_> =
        (0..width).map(|column| Offered { name: name(column), list: None, unfit: unfit(data, column) }).collect();
    // Trailing separators make no column.
    let is_void = |column: usize| {
        name(column).unwrap_or_default().is_empty()
            && data.iter().all(|row| row.cells.get(column).is_none_or(|cell| cell.is_empty()))
    };
    columns.truncate((1..width).rfind(|&column| !is_void(column)).unwrap_or(0) + 1);
    columns
}
