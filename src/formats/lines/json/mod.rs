//! JSON Lines: an object or a list on each line. The first lines decide the columns. An array of records is read the
//! same way.

mod array;
mod cells;
mod cursor;
mod row;
mod shape;
mod vector;

use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::rows::{CellParser, EntryParser, Selection};
use crate::formats::chunks::Chunks;
use crate::formats::columns::{self, Usability};
use crate::formats::format::{Content, Format, NoRows};
use crate::formats::options::Options;
use crate::formats::sparse_rows::Entry;
use crate::formats::stream::Stream;
use crate::message::{message, setting};
use array::{ItemsAsLines, is_array_of_records};
use cursor::Cursor;
use row::{Row, RowReader, ValueUse};
use shape::{Field, Record, Shape};

const SAMPLED_LINES: usize = 1000;
const EXTENSIONS: [&str; 2] = ["jsonl", "ndjson"];
const CONVERT: &str =
    "convert it in Python: pandas.read_json(FILE).to_json('data.jsonl', orient='records', lines=True)";

pub struct JsonLines;

impl Format for JsonLines {
    /// A CSV file may also start with a bracket, so the whole first line must parse, or start like `{"key"`.
    fn recognises(&self, stream: &Stream) -> bool {
        let Some(line) = stream.lines().next() else { return false };
        let mut cursor = Cursor::new(line);
        let opens_an_object = line.strip_prefix(b"{").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\""));
        // If the line is cut off, or its value goes on in the next line, the parser fails only at the line's end.
        let is_sound = matches!(line[0], b'[' | b'{') && {
            let _ = cursor.skip();
            cursor.peek().is_none() || (!stream.is_short() && line.len() > stream.text.len() / 2)
        };
        is_sound || opens_an_object
    }

    fn extensions(&self) -> &'static [&'static str] {
        &EXTENSIONS
    }

    fn open(&self, stream: Stream, options: &Options) -> Result<Content> {
        let is_certain = options.format.is_some() || EXTENSIONS.iter().any(|extension| stream.has_extension(extension));
        let is_array = options.skip_lines.unwrap_or(0) == 0 && is_array_of_records(&stream);
        ensure!(
            is_array || !is_document(&stream, is_certain),
            "this is one JSON document, and only JSON Lines or an array of records are read; {CONVERT}"
        );
        let mut chunks = Chunks::of(stream, options)?;
        if is_array {
            chunks = chunks.with_a_record_a_line(|text| Box::new(ItemsAsLines::new(text)));
        }
        let unit = chunks.unit;
        let mut record = Record::default();
        let mut lines = 0;
        for (number, line) in chunks.head_lines()?.take(SAMPLED_LINES) {
            record.learn_line(line).with_context(|| format!("{unit} {number}"))?;
            lines += 1;
        }
        ensure!(lines > 0, NoRows("there are no rows"));
        ensure!(
            lines > 1 || is_array || is_certain || !record.may_be_a_table(),
            message!(
                "its one line of JSON may be a row or a whole table; for a row say ",
                setting("format", "jsonl"),
                ", and for a table {CONVERT}"
            )
        );

        let mut available = Vec::new();
        record.append_columns(!record.is_list, &mut available)?;
        let selection = Selection::new(&available, options)?;
        let set_aside = columns::set_aside(&available, options)?;
        let value_use = |position: usize| match available[position].usability {
            _ if selection.used[position] => ValueUse::Used,
            Usability::Numeric => ValueUse::Ignored,
            _ if options.leaves_columns_open() && !set_aside[position] => ValueUse::Watched,
            _ => ValueUse::Ignored,
        };
        let uses = (0..available.len()).map(value_use).collect();
        let reader = Arc::new(RowReader { record, uses, ignores_new_keys: !options.leaves_columns_open() });
        let shared = Arc::clone(&reader);
        let cells: CellParser = Box::new(move |line, wanted, row| {
            cells::parse_cells(&shared.record, &mut Cursor::new(line), wanted, row).map(|()| true)
        });
        let is_used = |field: &&Field| selection.used[field.positions.clone()].contains(&true);
        let vectors: Vec<&Field> = reader.record.vectors().into_iter().filter(is_used).collect();
        if vectors.iter().any(|field| field.has_sparse_rows) || selection.info.is_sparse {
            let parser = entry_parser(Arc::clone(&reader), &vectors, &selection.used);
            return Ok(selection.into_sparse_content(chunks, parser, cells));
        }
        let parser =
            move |line: &[u8], values: &mut [f64]| reader.read(line, &mut Row { values, entries: None }).map(|()| true);
        Ok(selection.into_content(chunks, Box::new(parser), cells))
    }
}

/// Reads the `vectors` as entries, and the other columns that are used as single values.
fn entry_parser(reader: Arc<RowReader>, vectors: &[&Field], used: &[bool]) -> EntryParser {
    let is_wide = |field: &Field| matches!(field.shape, Shape::Vector(length) if length > field.positions.len());
    let vectors: Vec<_> = vectors.iter().map(|field| (field.positions.clone(), is_wide(field))).collect();
    let is_single = |position: &usize| used[*position] && !vectors.iter().any(|(own, _)| own.contains(position));
    let singles: Vec<usize> = (0..used.len()).filter(is_single).collect();
    Box::new(move |line, values, entries| {
        singles
            .iter()
            .chain(vectors.iter().map(|(own, _)| &own.start))
            .for_each(|&position| values[position] = f64::NAN);
        reader.read(line, &mut Row { values, entries: Some(entries) })?;
        entries.extend(singles.iter().map(|&position| Entry::at(position, values[position])));
        for (own, is_wide) in vectors.iter().filter(|(own, _)| values[own.start].is_nan()) {
            entries.extend(Entry::of_missing_vector(own.start, *is_wide, own.len()));
        }
        Ok(true)
    })
}

/// Whether the first value runs over several lines, or is a nested list that is too long to see whole.
fn is_document(stream: &Stream, is_certain: bool) -> bool {
    let mut lines = stream.lines();
    let Some(first) = lines.next() else { return false };
    let mut cursor = Cursor::new(first);
    if cursor.skip().is_ok() {
        return false;
    }
    if lines.next().is_some() {
        return cursor.peek().is_none() && matches!(first.last(), Some(b'[' | b'{' | b','));
    }
    let nests = first.strip_prefix(b"[").is_some_and(|rest| matches!(rest.trim_ascii_start(), [b'[' | b'{', ..]));
    nests && !stream.is_short() && !is_certain
}
