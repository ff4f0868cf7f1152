//! Parsing one chunk of rows. Rows of bare numbers and words take the fast path here; the others go to `slow_path`.

use super::cells;
use super::column::CellStyle;
use super::dialect::Dialect;
use super::layout::TextLayout;
use super::syntax::{BLANKS, trim};
use super::totals::Totals;
use crate::cluster::Columns;
use crate::formats::columns::{self, Usability};
use crate::formats::line_ends::{after_line_end, count_lines, is_line_end};
use crate::formats::options::{Decimal, Missing, Options};
use crate::formats::stream::decode;
use crate::formats::table::Cell;
use crate::kernel::Precision;
use crate::message::Message;

/// What the parser does with the cells of one column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CellUse {
    /// The number goes to this index of the output row.
    Used(usize),
    /// The cell holds a list, and this is the index of its entry in [`RowParser::lists`].
    List(usize),
    /// Left out because the sampled rows have only text in it, or nothing. Its numbers are counted, so that a column
    /// that turns numeric later is an error.
    Watched {
        is_empty: bool,
    },
    Ignored,
}

/// All that is needed to parse any chunk of one file.
pub struct RowParser {
    pub dialect: Dialect,
    pub uses: Vec<CellUse>,
    pub names: Vec<Option<String>>,
    pub styles: Vec<CellStyle>,
    /// For each column, whether the sampled rows have text in it, and hardly any number.
    pub is_text: Vec<bool>,
    /// For each list column that is read, each element's index in the output row; `None` for an unused element.
    pub lists: Vec<Vec<Option<usize>>>,
    /// False if no row can take the fast path, as with decimal commas, lists or currency signs.
    has_fast_path: bool,
    pub dim: usize,
    pub precision: Precision,
    /// The largest magnitude that can be clustered.
    pub limit: f64,
    pub missing: Missing,
    /// Whether the user named the comment mark, so that a line that starts with it is never a row.
    is_comment_certain: bool,
}

/// What is wrong with a row. A chunk does not know its line numbers, so the merger puts "line N" before this.
pub struct RowError(pub Message);

/// Why a line gives no row.
enum Skipped {
    Empty,
    /// A line like `,,,`. It counts as a row of missing values if data follows it, and is skipped at the file's end.
    EmptyCells,
    Comment,
}

pub struct ParsedChunk {
    pub values: Vec<f64>,
    /// The rows dropped for a missing value, numbered from the start of this chunk.
    pub dropped: Vec<usize>,
    pub totals: Totals,
    /// For each watched column, how many numbers it had. For each used column, how many were formatted, like `$5`.
    pub numbers: Vec<usize>,
    pub empty_rows: usize,
    pub comments: usize,
    /// How many rows of only empty cells follow the chunk's last row.
    pub empty_cell_rows: usize,
    pub lines: usize,
    /// The chunk's last row, left unparsed since it may hold totals, and the number of lines before it.
    pub last: Option<(Vec<u8>, usize)>,
    /// The first error, and the number of lines before it.
    pub error: Option<(RowError, usize)>,
}

impl RowParser {
    pub fn new(layout: &TextLayout, columns: &Columns, precision: Precision, options: &Options) -> Self {
        let available = &layout.available;
        let set_aside = columns::set_aside(available, options).unwrap_or_default();
        let mut places = vec![None; available.len()];
        columns.positions.iter().enumerate().for_each(|(place, &position)| places[position] = Some(place));
        let mut uses = Vec::new();
        let mut lists = Vec::new();
        for (position, column) in available[..layout.styles.len()].iter().enumerate() {
            let elements = &places[column.elements.clone()];
            uses.push(match places[position] {
                Some(place) => CellUse::Used(place),
                None if elements.iter().any(Option::is_some) => {
                    lists.push(elements.to_vec());
                    CellUse::List(lists.len() - 1)
                }
                None if column.usability == Usability::Numeric || set_aside[position] => CellUse::Ignored,
                None if options.leaves_columns_open() => {
                    CellUse::Watched { is_empty: column.usability == Usability::Empty }
                }
                None => CellUse::Ignored,
            });
        }
        let has_units =
            layout.styles.iter().zip(&places).any(|(style, place)| style.unit().is_some() && place.is_some());
        Self {
            has_fast_path: layout.dialect.notation.decimal == Decimal::Point
                && lists.is_empty()
                && !has_units
                && !layout
                    .dialect
                    .syntax
                    .comment
                    .is_some_and(|mark| mark.is_ascii_alphanumeric() || b"+-.".contains(&mark)),
            dialect: layout.dialect,
            uses,
            names: available.iter().map(|column| column.name.clone()).collect(),
            styles: layout.styles.clone(),
            is_text: available.iter().map(|column| matches!(column.usability, Usability::NotNumeric(_))).collect(),
            lists,
            dim: columns.len(),
            precision,
            limit: precision.largest_coordinate(columns.len()),
            missing: options.missing,
            is_comment_certain: options.comment.is_some(),
        }
    }

    fn start(&self, values: usize) -> ParsedChunk {
        ParsedChunk {
            values: Vec::with_capacity(values),
            dropped: Vec::new(),
            totals: Totals::new(self.dim),
            numbers: vec![0; self.uses.len()],
            empty_rows: 0,
            comments: 0,
            empty_cell_rows: 0,
            lines: 0,
            last: None,
            error: None,
        }
    }

    /// Parses all rows of a chunk but the last, and stops at the first error.
    pub fn parse(&self, text: &[u8]) -> ParsedChunk {
        let mut out = self.start(text.len() / 2);
        let syntax = self.dialect.syntax;
        // `newest` has the latest row's offset, and the counts of values and of dropped rows before it, so that the row
        // can be taken back if it is the last. Its error is reported only once another row follows.
        let (mut newest, mut error) = (None, None);
        let mut at = 0;
        while at < text.len() {
            let before = (at, out.values.len());
            if let Some(next) = error.is_none().then(|| self.parse_row_fast(text, at, &mut out.values)).flatten() {
                (newest, at) = (Some(self.begin_row(before, &mut out)), next);
                continue;
            }
            out.values.truncate(before.1);
            let record = syntax.record_at(text, at);
            at = record.next;
            if let Some(kind) = self.skipped_as(record.text) {
                match kind {
                    Skipped::EmptyCells => out.empty_cell_rows += 1,
                    Skipped::Empty => out.empty_rows += 1,
                    Skipped::Comment => out.comments += 1,
                }
            } else if error.is_some() {
                out.error = error.take().zip(newest.take().map(|(start, ..)| count_lines(&text[..start])));
                break;
            } else {
                (newest, error) = (Some(self.begin_row(before, &mut out)), self.parse_row_slow(record, &mut out).err());
            }
        }
        if let Some((start, values, dropped)) = newest {
            let record = syntax.record_at(text, start);
            let mut counted_twice = self.start(0);
            let _ = self.parse_row_slow(record, &mut counted_twice);
            out.numbers.iter_mut().zip(counted_twice.numbers).for_each(|(count, extra)| *count -= extra);
            out.values.truncate(values);
            out.dropped.truncate(dropped);
            out.last = Some((record.text.to_vec(), count_lines(&text[..start])));
        }
        out.lines = count_lines(text);
        self.add_totals(&mut out);
        out
    }

    /// A missing value counts as 0, as it does in a spreadsheet's sum.
    fn add_totals(&self, out: &mut ParsedChunk) {
        if self.missing == Missing::Mean {
            out.totals
                .add(&out.values.iter().map(|&value| if value.is_nan() { 0.0 } else { value }).collect::<Vec<_>>());
        } else {
            out.totals.add(&out.values);
        }
    }

    /// Called when a row starts at offset `start`, after `values` values. The rows of empty cells above it now count,
    /// and are dropped or filled with NaN. Returns the offset, and the counts of values and dropped rows before the
    /// row.
    fn begin_row(&self, (start, values): (usize, usize), out: &mut ParsedChunk) -> (usize, usize, usize) {
        let empty_cell_rows = std::mem::take(&mut out.empty_cell_rows);
        if empty_cell_rows > 0 && self.missing == Missing::Mean {
            out.values.splice(values..values, std::iter::repeat_n(f64::NAN, empty_cell_rows * self.dim));
            return (start, values + empty_cell_rows * self.dim, out.dropped.len());
        }
        for _ in 0..empty_cell_rows {
            out.dropped.push(values / self.dim + out.dropped.len());
        }
        (start, values, out.dropped.len())
    }

    /// The result for this many rows of only empty cells, once data is known to follow them.
    pub fn parse_empty_cell_rows(&self, empty_cell_rows: usize) -> ParsedChunk {
        let mut out = ParsedChunk { empty_cell_rows, ..self.start(0) };
        self.begin_row((0, 0), &mut out);
        out
    }

    /// The text of the cells at `positions`, row by row.
    pub fn cells(&self, text: &[u8], positions: &[usize]) -> Vec<Cell> {
        let syntax = self.dialect.syntax;
        let width = positions.iter().max().map_or(0, |last| last + 1);
        let mut found = Vec::new();
        for record in syntax
            .records(text)
            .filter(|record| matches!(self.skipped_as(record.text), None | Some(Skipped::EmptyCells)))
        {
            let cells: Vec<_> = syntax.cells(record.text).take(width).collect();
            let cell = |&position: &usize| cells.get(position).filter(|cell| !cell.is_empty()).map(|cell| decode(cell));
            found.extend(positions.iter().map(cell));
        }
        found
    }

    pub fn parse_one(&self, row: &[u8]) -> ParsedChunk {
        let mut out = self.start(self.dim);
        out.error = self.parse_row_slow(self.dialect.syntax.record_at(row, 0), &mut out).err().map(|error| (error, 0));
        self.add_totals(&mut out);
        out
    }

    /// The fast path: appends a row of bare numbers and words, and returns where the next row starts. Returns `None`
    /// for any other row, and the caller then removes what was appended.
    #[inline(always)]
    fn parse_row_fast(&self, text: &[u8], mut at: usize, values: &mut Vec<f64>) -> Option<usize> {
        let syntax = self.dialect.syntax;
        let skip_blanks = |at: usize| at + text[at..].iter().take_while(|&&byte| byte == b' ' || byte == b'\t').count();
        if !self.has_fast_path {
            return None;
        }
        let start = values.len();
        values.resize(start + self.dim, 0.0);
        let row = &mut values[start..];
        for (position, &cell_use) in self.uses.iter().enumerate() {
            if position > 0 {
                if !syntax.separates(*text.get(at)?) {
                    return None;
                }
                at += 1;
            }
            if syntax.delimiter == BLANKS {
                at = skip_blanks(at);
            }
            let rest = &text[at..];
            at += match cell_use {
                CellUse::Used(place) => {
                    let (value, length) = leading_number(rest)?;
                    if value.is_nan() || value.abs() > self.limit {
                        return None;
                    }
                    row[place] = value;
                    length
                }
                _ => {
                    let first = *rest.first()?;
                    let length =
                        rest.iter().position(|&byte| syntax.separates(byte) || is_line_end(byte) || byte == b'"')?;
                    let is_plain = first.is_ascii_alphabetic()
                        || (length == 0 && syntax.delimiter != BLANKS)
                        || (first.is_ascii_digit()
                            && (cell_use == CellUse::Ignored || !cells::holds_numbers(trim(&rest[..length]))));
                    is_plain.then_some(length)?
                }
            };
        }
        if syntax.delimiter == BLANKS {
            at = skip_blanks(at);
        }
        is_line_end(*text.get(at)?).then(|| after_line_end(text, at))
    }

    fn skipped_as(&self, row: &[u8]) -> Option<Skipped> {
        let syntax = self.dialect.syntax;
        if syntax.is_comment(row) {
            return (!self.is_doubtful_comment(row)).then_some(Skipped::Comment);
        }
        // In a single column, `""` is how a missing value is written.
        let is_missing_value = self.uses.len() == 1 && row.contains(&b'"');
        if is_missing_value || !syntax.cells(row).all(|cell| cell.is_empty()) {
            return None;
        }
        let has_cells = self.uses.len() == 1 || row.contains(&syntax.delimiter) && syntax.delimiter != BLANKS;
        Some(if has_cells && self.missing != Missing::Error { Skipped::EmptyCells } else { Skipped::Empty })
    }

    /// Whether a line that starts with `#` would also do as a row, with a name like `#ff0000`.
    fn is_doubtful_comment(&self, row: &[u8]) -> bool {
        let cells: Vec<_> = self.dialect.syntax.cells(row).take(self.uses.len() + 1).collect();
        let is_read = |(cell, cell_use): (&std::borrow::Cow<[u8]>, &CellUse)| {
            !matches!(cell_use, CellUse::Used(_) | CellUse::List(_)) || cells::holds_numbers(cell)
        };
        !self.is_comment_certain && cells.len() == self.uses.len() && cells.iter().zip(&self.uses).all(is_read)
    }
}

/// The number at the start of `text`, and its length.
#[inline(always)]
fn leading_number(text: &[u8]) -> Option<(f64, usize)> {
    match *text {
        // A shortcut for one digit, which is common in columns of counts and flags.
        [digit @ b'0'..=b'9', b',' | b'\t' | b';' | b' ' | b'\n', ..] => Some((f64::from(digit - b'0'), 1)),
        _ => fast_float2::parse_partial(text).ok(),
    }
}
