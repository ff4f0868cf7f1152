//! Working out where a table starts, what its columns are called, and which hold numbers.

use anyhow::{Context, Result, bail, ensure};

use super::cells::{self, Kind, Notation};
use super::dialect::{self, Dialect, Row};
use super::syntax::{BLANKS, Syntax, count_lines, trim};
use crate::data::limits;
use crate::data::read::columns::Offered;
use crate::data::read::stream::decode;
use crate::data::read::{Answer, Options};
use crate::words::{counted, quoted};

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

/// The start of a file, split into cells.
struct Sample<'a> {
    text: &'a [u8],
    first_line: usize,
    syntax: Syntax,
    rows: Vec<Row<'a>>,
    /// Cells in a data row.
    width: usize,
    /// The columns that hold numbers.
    numeric: Vec<usize>,
    options: &'a Options,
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

fn name(cell: &[u8]) -> String {
    decode(cell).split_whitespace().collect::<Vec<_>>().join(" ")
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

impl Sample<'_> {
    fn line(&self, row: usize) -> usize {
        self.first_line + count_lines(&self.text[..self.rows[row].record.start])
    }

    /// Whether a row is as wide as the table, give or take trailing separators.
    fn fits(&self, row: &Row) -> bool {
        row.cells.len() > self.numeric.last().copied().unwrap_or(0)
            && row.cells.iter().skip(self.width).all(|cell| cell.is_empty())
    }

    /// How many of a row's cells in numeric columns are of this kind.
    fn count(&self, row: usize, kind: Kind) -> usize {
        self.numeric
            .iter()
            .filter_map(|&column| self.rows[row].cells.get(column))
            .filter(|cell| cells::kind(cell) == kind)
            .count()
    }

    /// Whether a row has words and no numbers where the data has numbers.
    fn is_wordy(&self, row: usize) -> bool {
        self.fits(&self.rows[row]) && self.count(row, Kind::Numeric) == 0 && self.count(row, Kind::Text) > 0
    }

    fn filled(&self, row: usize) -> usize {
        self.rows[row].cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// The header's row, if there is one, and the first data row.
    fn find_table(&self, notes: &mut Vec<String>) -> Result<(Option<usize>, usize)> {
        let is_data =
            |row: usize| self.fits(&self.rows[row]) && 2 * self.count(row, Kind::Numeric) > self.numeric.len();
        let solid = (0..self.rows.len()).find(|&row| is_data(row)).unwrap_or(self.rows.len().min(1));
        // Of the wordy rows above the numbers, the header is the first of the fullest.
        let wordy = (0..solid)
            .rev()
            .filter(|&row| self.is_wordy(row) || self.numeric.is_empty())
            .max_by_key(|&row| self.filled(row));
        let is_title = |row: usize| {
            !self.rows[row].has_number()
                && (!self.fits(&self.rows[row])
                    || (self.width > 1 && self.filled(row) == 1 && self.count(row, Kind::Text) > 0))
        };
        let below_titles = (0..solid).find(|&row| !is_title(row)).unwrap_or(solid);
        let top = match (self.options.skip_lines, self.options.header) {
            (Some(_), _) => 0,
            (None, Some(Answer::No)) => below_titles,
            (None, _) => wordy.unwrap_or(below_titles),
        };
        ensure!(top < self.rows.len(), "it has no rows of numbers; check --delimiter");
        if top > 0 {
            notes.push(format!(
                "skipped {} above the table, which starts on line {} (--skip-lines overrides)",
                counted(top, "line"),
                self.line(top)
            ));
        }
        let has_header = match self.options.header {
            Some(answer) => answer == Answer::Yes,
            None => self.numeric.is_empty() || self.is_wordy(top) || self.has_numbers_for_names(top)?,
        };
        if !has_header {
            return Ok((None, top));
        }
        if self.count(top, Kind::Numeric) > 0 && self.options.header.is_none() {
            notes.push(format!(
                "took line {} for a header of column numbers (--header no reads it as data)",
                self.line(top)
            ));
        }
        let has_units = top + 1 < self.rows.len()
            && self.options.units_row.map_or_else(|| self.is_units(top + 1), |answer| answer == Answer::Yes);
        if has_units {
            notes.push(format!("skipped the row of units on line {} (--units-row no keeps it)", self.line(top + 1)));
        }
        Ok((Some(top), top + 1 + usize::from(has_units)))
    }

    /// One word among the numbers is more likely a dirty cell, unless it is in brackets.
    fn is_units(&self, row: usize) -> bool {
        let is_bracketed = self.rows[row].cells.iter().any(|cell| matches!(**cell, [b'(' | b'[', .., b')' | b']']));
        let is_dash = |&column: &usize| self.rows[row].cells.get(column).is_some_and(|cell| **cell == *b"-");
        (self.is_wordy(row) || self.numeric.iter().all(is_dash)) && (self.numeric.len() > 1 || is_bracketed)
    }

    /// Whether a first row that has numbers is a header all the same; an error if it may be.
    fn has_numbers_for_names(&self, top: usize) -> Result<bool> {
        let row = &self.rows[top];
        let numbers: Vec<f64> =
            self.numeric.iter().filter_map(|&column| Notation::POINT.parse(row.cells.get(column)?)).collect();
        let is_whole = |cell: &[u8]| cell.iter().all(u8::is_ascii_digit);
        let counts_up = numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
            && row.cells.iter().all(|cell| is_whole(cell) || !cells::is_number(cell));
        let below = &self.rows[top + 1..];
        let has_fractions_below = !below.is_empty()
            && below.iter().all(|row| row.cells.iter().any(|cell| !is_whole(cell) && cells::is_number(cell)));
        let is_doubtful = match numbers[..] {
            // pandas names columns 0, 1, 2, … and leaves its index unnamed.
            [0.0, _, ..] if counts_up && (row.cells[0].is_empty() || (numbers.len() > 2 && has_fractions_below)) => {
                return Ok(true);
            }
            [0.0, _, ..] if counts_up && !below.is_empty() => numbers.len() > 2 || has_fractions_below,
            [1900.0..=2100.0, _, ..] if counts_up => true,
            _ => self.fits(row) && self.count(top, Kind::Text) > 0,
        };
        ensure!(
            !is_doubtful,
            "line {} ({}) may be a header or data; say --header yes or --header no",
            self.line(top),
            quoted(&decode(row.record.text))
        );
        Ok(false)
    }

    /// NumPy writes the header as a comment. With blanks between cells, any sentence could be one.
    fn names_in_comment(&self, first_data: usize) -> Option<Vec<String>> {
        (self.options.header.is_none() && self.syntax.delimiter != BLANKS && self.width > 1).then_some(())?;
        let above = self.syntax.records(&self.text[..self.rows.get(first_data)?.record.start]).last()?;
        let cells: Vec<_> = self.syntax.cells(trim(above.text).get(1..)?).collect();
        let is_header = self.syntax.is_comment(above.text)
            && cells.len() == self.width
            && !cells.iter().any(|cell| cells::is_number(cell));
        is_header.then(|| cells.iter().map(|cell| name(cell)).collect())
    }

    /// Refuses a table whose top row suggests that the rows were split in the wrong places.
    fn check_split(&self, first_data: usize, header: Option<usize>) -> Result<()> {
        let Some(above) = header.or(first_data.checked_sub(1)) else { return Ok(()) };
        let (cells, line) = (self.rows[above].cells.len(), self.line(above));
        let data = self.rows.get(first_data..).context("it has no rows")?;
        if header.is_none() && cells == 1 && self.options.delimiter.is_none() && self.syntax.delimiter == b',' {
            let is_one_number = |row: &Row| cells::is_number(trim(row.record.text));
            ensure!(
                !data.iter().all(is_one_number),
                "the commas may separate cells or be part of the numbers; say --delimiter comma, or --delimiter semicolon for one column"
            );
        }
        let needed = data
            .iter()
            .filter(|row| row.cells.len() == self.width)
            .filter_map(|row| row.cells.iter().rposition(|cell| !cell.is_empty()))
            .max()
            .map_or(0, |last| last + 1);
        let is_names = header.is_some() || (self.filled(above) > 1 && self.syntax.delimiter != BLANKS);
        ensure!(
            !is_names
                || (cells >= needed && self.rows[above].cells.iter().skip(self.width).all(|cell| cell.is_empty())),
            "line {line} has {} but line {} has {}; check --delimiter, or pass a title with --skip-lines {line}",
            counted(cells, "cell"),
            self.line(first_data + data.iter().position(|row| row.cells.len() == self.width).unwrap_or(0)),
            self.width,
        );
        Ok(())
    }
}
