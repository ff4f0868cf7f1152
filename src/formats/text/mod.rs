//! Delimited text. The dialect is detected from the start of the file, and the rest is parsed in parallel.
//!
//! The `csv` crate is not used to read it. That crate cannot take a run of whitespace as one delimiter, or a quoted
//! cell with spaces before it, and it accepts a quote that is never closed. It also copies each cell, where our fast
//! path parses numbers in place.

mod amounts;
mod cells;
mod column;
mod dialect;
mod header;
mod layout;
mod merger;
mod notation;
mod rows;
mod slow_path;
mod syntax;
#[cfg(test)]
mod tests;
mod totals;
mod totals_row;

use anyhow::Result;

use super::chunks::{Chunks, go_on_if};
use super::format::{Content, Format, Sequence};
use super::info::InputInfo;
use super::options::Options;
use super::stream::Stream;
use super::table::{CellBatches, RowSink, Sink};
use crate::kernel::View;
use layout::TextLayout;
use merger::Merger;
use rows::RowParser;

pub struct Delimited;

impl Format for Delimited {
    /// Delimited text has no signature. It is the fallback when no other format recognises a file.
    fn recognises(&self, _: &Stream) -> bool {
        false
    }

    fn open(&self, stream: Stream, options: &Options) -> Result<Content> {
        let mut chunks = Chunks::of(stream, options)?;
        let first_line = chunks.line;
        let (head, is_whole) = chunks.head()?;
        let layout = TextLayout::detect(head, is_whole, first_line, options)?;
        chunks.advance(layout.data_start);

        let mut info = InputInfo::choose(&layout.available, |_| false, options)?;
        let parser = RowParser::new(&layout, &info.columns, info.precision, options);
        info.notes = layout.notes;
        Ok(Content::Sequence(Box::new(TextFile { chunks, parser, options: options.clone() }), Box::new(info)))
    }
}

struct TextFile {
    chunks: Chunks,
    parser: RowParser,
    options: Options,
}

impl Sequence for TextFile {
    fn cells(self: Box<Self>, positions: Vec<usize>) -> CellBatches {
        let Self { chunks, parser, .. } = *self;
        let syntax = parser.dialect.syntax;
        let texts = chunks.into_texts(move |text| syntax.whole_records(text));
        Box::new(texts.map(move |text| Ok(parser.cells(&text?, &positions))))
    }

    fn drain(self: Box<Self>, info: &mut InputInfo, sink: RowSink) -> Result<()> {
        let dim = info.columns.len();
        let sink: Sink = &mut |values| sink(View::new(values, dim).into());
        let Self { chunks, parser, options } = *self;
        let mut merger = Merger::new(&parser, info, sink, chunks.line, options.rows.unwrap_or(usize::MAX));
        let failure = chunks.parse(
            &|text| parser.dialect.syntax.whole_records(text),
            |text| parser.parse(text),
            |parsed| merger.take(parsed).map(|()| go_on_if(!merger.is_full())),
        )?;
        match failure {
            Some(error) => Err(error.context(format!("after line {}", merger.line - 1))),
            None if merger.is_full() => Ok(()),
            None => merger.finish(&options),
        }
    }
}
