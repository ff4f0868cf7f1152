//! Excel workbooks. A sheet becomes CSV, so that its titles, header and totals are found as in any text.

use std::fs::File;
use std::io::{BufReader, BufWriter, Write};

use anyhow::{Context, Result};
use calamine::{DataRef, Reader, SheetType, SheetVisible};

use super::format::{Content, Format, NoRows};
use super::options::Options;
use super::stream::Stream;
use super::table::choose;
use super::text::Delimited;
use super::{columns, sparse};
use crate::storage::scratch;

const DAMAGED: &str = "the .xlsx file is truncated or damaged";

type Workbook = calamine::Xlsx<BufReader<File>>;

pub struct Xlsx;

impl Format for Xlsx {
    fn recognises(&self, stream: &Stream) -> bool {
        stream.members.iter().any(|member| member == "xl/workbook.xml")
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["xlsx"]
    }

    fn open(&self, stream: Stream, options: &Options) -> Result<Content> {
        let mut workbook = Workbook::new(BufReader::new(stream.into_file()?)).context(DAMAGED)?;
        let names = match options.array {
            Some(_) => workbook.sheet_names(),
            None => filled_sheets(&mut workbook)?,
        };
        let text = as_csv(&mut workbook, choose(&names, options.array.as_deref(), "sheet")?)?;
        let as_written =
            Options { delimiter: Some("comma".to_owned()), encoding: Some("utf-8".to_owned()), ..options.clone() };
        Delimited.open(Stream::of_copy(String::new(), text)?, &as_written)
    }
}

/// The visible worksheets that have anything in them.
fn filled_sheets(workbook: &mut Workbook) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible {
            let mut cells = workbook.worksheet_cells_reader(&sheet.name).context(DAMAGED)?;
            while let Some(cell) = cells.next_cell().context(DAMAGED)? {
                if *cell.get_value() != DataRef::Empty {
                    names.push(sheet.name);
                    break;
                }
            }
        }
    }
    anyhow::ensure!(!names.is_empty(), NoRows("the workbook is empty"));
    Ok(names)
}

/// Visits each filled cell with its row and column.
fn visit(
    workbook: &mut Workbook,
    sheet: &str,
    take: &mut dyn FnMut(usize, usize, &DataRef) -> Result<()>,
) -> Result<()> {
    let mut cells = workbook.worksheet_cells_reader(sheet).context(DAMAGED)?;
    while let Some(cell) = cells.next_cell().context(DAMAGED)? {
        let (row, column) = cell.get_position();
        if *cell.get_value() != DataRef::Empty {
            take(row as usize, column as usize, cell.get_value())?;
        }
    }
    Ok(())
}

/// Each row of the sheet becomes the line of the same number.
fn as_csv(workbook: &mut Workbook, sheet: &str) -> Result<File> {
    // The size that a sheet declares is often wrong, so it is measured.
    let mut last = None;
    let mut width = 0;
    let mut filled = 0;
    visit(workbook, sheet, &mut |row, column, _| {
        anyhow::ensure!(last < Some((row, column)), "{DAMAGED}: its cells are out of order");
        last = Some((row, column));
        width = width.max(column + 1);
        filled += 1;
        Ok(())
    })?;
    let (last_row, _) = last.ok_or(NoRows("the sheet is empty"))?;
    columns::check_count(width)?;
    sparse::check_size(last_row + 1, width, filled)?;

    let mut out = BufWriter::new(scratch::file()?);
    // Cells are counted through the rows, and each is followed by a comma or a line end.
    let mut at = 0;
    let mut write = |cell: usize, text: &str| {
        while at < cell {
            at += 1;
            out.write_all(if at % width == 0 { b"\n" } else { b"," })?;
        }
        out.write_all(text.as_bytes())
    };
    visit(workbook, sheet, &mut |row, column, value| {
        write(row * width + column, &cell_text(value)).with_context(scratch::cannot_write)
    })?;
    write((last_row + 1) * width, "").with_context(scratch::cannot_write)?;
    out.into_inner().with_context(scratch::cannot_write)
}

fn cell_text(value: &DataRef) -> String {
    let text = match value {
        DataRef::Int(number) => return number.to_string(),
        DataRef::Float(number) => return number.to_string(),
        DataRef::Bool(flag) => return u8::from(*flag).to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text,
        DataRef::SharedString(text) => *text,
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, ..) = time.to_ymd_hms_milli();
            &format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}")
        }
        DataRef::Error(error) => &error.to_string(),
        DataRef::Empty => "",
    };
    format!("\"{}\"", text.replace('"', "\"\"").replace(['\r', '\n'], " "))
}
