//! The slow path of the row parser, for rows with quotes, lists, formatted numbers, missing values or errors.

use super::amounts::Amount;
use super::cells::{self, CellKind};
use super::column::CellStyle;
use super::notation::is_number;
use super::rows::{CellUse, ParsedChunk, RowError, RowParser};
use super::syntax::Record;
use crate::formats::advice::either;
use crate::formats::columns::label;
use crate::formats::options::Missing;
use crate::formats::stream::decode;
use crate::formats::values::{missing_value_hint, too_large};
use crate::formats::wrapped;
use crate::humanize::{counted, quoted};
use crate::message::{Message, message, option, setting};

impl RowParser {
    /// Appends the record's values to `out`, or records there that the row is dropped.
    pub fn parse_row_slow(&self, record: Record, out: &mut ParsedChunk) -> Result<(), RowError> {
        let syntax = self.dialect.syntax;
        if record.has_open_quote {
            return Err(RowError(" opens a quote that is never closed".into()));
        }
        if syntax.is_comment(record.text) {
            return Err(RowError(message!(
                " may be a comment or a row; say ",
                setting("comment", "#"),
                " or ",
                setting("comment", "none")
            )));
        }
        let cells: Vec<_> = syntax.cells(record.text).collect();
        if cells.len() < self.uses.len() || cells[self.uses.len()..].iter().any(|cell| !cell.is_empty()) {
            let found = counted(cells.len(), "cell");
            let width = self.uses.len();
            let has_doubled_tabs = syntax.delimiter == b'\t' && cells.len() > width;
            let hint = if has_doubled_tabs {
                message!(" (", setting("delimiter", "space"), " takes a run of tabs as one)")
            } else {
                Message::default()
            };
            let shown = quoted(&decode(record.text));
            return Err(RowError(message!(
                " has {found}, but the table has {width}: {shown}; mend the line, or check ",
                option("delimiter"),
                hint
            )));
        }
        let mut row = vec![f64::NAN; self.dim];
        let mut is_dropped = false;
        for (position, (cell, cell_use)) in cells.iter().zip(&self.uses).enumerate() {
            let error = |cause: Message| {
                RowError(message!(", column ", label(position, self.names[position].as_deref()), ": ", cause))
            };
            match *cell_use {
                CellUse::Used(place) => match self.number(position, cell) {
                    Some((value, is_plain)) if value.abs() <= self.limit => {
                        row[place] = value;
                        out.numbers[position] += usize::from(!is_plain);
                    }
                    Some((value, _)) => return Err(error(too_large(value, self.precision))),
                    // A cell like `1,5` in a file of decimal points is an error, not a missing value to drop.
                    None if self.missing == Missing::Drop && !is_number(cell) => is_dropped = true,
                    None if self.missing == Missing::Mean && cells::kind(cell) != CellKind::Numeric => {}
                    // Advice to drop or fill such cells would leave nothing of the column.
                    None if self.is_text[position] && cells::kind(cell) == CellKind::Text => {
                        let shown = quoted(&decode(cell));
                        return Err(error(message!("{shown} is not a number, and a column of text cannot be used")));
                    }
                    None => return Err(error(problem(cell, self.styles[position]))),
                },
                CellUse::List(list) => {
                    is_dropped |= !self.read_list(cell, &self.lists[list], &mut row).map_err(error)?
                }
                CellUse::Watched { .. } => out.numbers[position] += usize::from(cells::holds_numbers(cell)),
                CellUse::Ignored => {}
            }
        }
        if is_dropped {
            out.dropped.push(out.values.len() / self.dim + out.dropped.len());
        } else {
            out.values.extend(row);
        }
        Ok(())
    }

    /// The number in a cell of the given column, and whether it is written plainly.
    pub fn number(&self, position: usize, cell: &[u8]) -> Option<(f64, bool)> {
        let style = self.styles[position];
        let notation = self.dialect.notation;
        let plain = if style.unit().is_none() { notation.parse(cell) } else { None };
        plain.map(|value| (value, true)).or_else(|| Some((style.read(cell, notation)?, false)))
    }

    /// Copies the used elements of a list cell into `row`. Returns false if the row is to be dropped.
    fn read_list(&self, cell: &[u8], places: &[Option<usize>], row: &mut [f64]) -> Result<bool, Message> {
        let shown = || quoted(&decode(cell));
        let missing = |what: &str| match self.missing {
            Missing::Drop => Ok(false),
            Missing::Mean => Ok(true),
            Missing::Error => Err(message!(shown(), " {what}; ", missing_value_hint())),
        };
        let Some(list) = wrapped::list(cell) else {
            if wrapped::hold_unparsed_numbers(&[cell]) {
                return Err(message!(shown(), " is a list in a form that is not read"));
            }
            return missing("is not a list of numbers");
        };
        if list.len() != places.len() {
            let (found, expected) = (list.len(), places.len());
            return Err(message!("the list has length {found}, not {expected}; leave it out with ", option("exclude")));
        }
        for (value, place) in list.into_iter().zip(places) {
            match *place {
                Some(_) if !value.is_finite() && self.missing == Missing::Mean => {}
                Some(_) if !value.is_finite() => return missing("lacks a value"),
                Some(_) if value.abs() > self.limit => return Err(too_large(value, self.precision)),
                Some(place) => row[place] = value,
                None => {}
            }
        }
        Ok(true)
    }
}

/// Why a cell of a numeric column cannot be read, and what the user can do.
fn problem(cell: &[u8], style: CellStyle) -> Message {
    let shown = quoted(&decode(cell));
    let kind = cells::kind(cell);
    if matches!(kind, CellKind::Numeric)
        && let Some(unit) = style.unit().filter(|&unit| Amount::of(cell).unit != Some(unit))
    {
        return message!("{shown} is not written like the column's other numbers, which are in {unit}");
    }
    match kind {
        CellKind::Missing if cell.is_empty() => message!("the cell is empty; ", missing_value_hint()),
        CellKind::Numeric if is_number(cell) => message!(
            "{shown} does not use the marks of the file's other numbers; say ",
            either("decimal", "point", "comma")
        ),
        CellKind::Numeric => {
            message!(
                "{shown} is not a plain number; write it like -1234.5, or leave the column out with ",
                option("exclude")
            )
        }
        _ => message!("{shown} is not a number; ", missing_value_hint()),
    }
}
