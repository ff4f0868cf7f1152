//! Delimited text. The start of a file settles its dialect; the rest is parsed in parallel.
//!
//! The csv crate reads on one thread and knows neither runs of blanks nor padded quotes, so the
//! splitting is done here.

mod amounts;
mod careful;
mod cells;
mod column;
mod dialect;
mod header;
mod layout;
mod merger;
mod notation;
mod rows;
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
use super::table::{CellBatches, Sink};
use layout::Layout;
use merger::Merger;
use rows::Plan;

pub struct Delimited;

impl Format for Delimited {
    /// Text has no mark of its own. It is what is left when no other format fits.
    fn recognises(&self, _: &Stream) -> bool {
        false
    }

    fn open(&self, stream: Stream, options: &Options) -> Result<Content> {
        let mut chunks = Chunks::of(stream, options)?;
        let first_line = chunks.line;
        let (head, is_whole) = chunks.head()?;
        let layout = Layout::detect(head, is_whole, first_line, options)?;
        chunks.advance(layout.data_start);

        let mut info = InputInfo::choose(&layout.offered, |_| false, options)?;
        let plan = Plan::new(&layout, &info.columns, info.precision, options);
        info.notes = layout.notes;
        Ok(Content::Sequence(Box::new(TextFile { chunks, plan, options: options.clone() }), Box::new(info)))
    }
}

struct TextFile {
    chunks: Chunks,
    plan: Plan,
    options: Options,
}

impl Sequence for TextFile {
    fn cells(self: Box<Self>, positions: Vec<usize>) -> CellBatches {
        let Self { chunks, plan, .. } = *self;
        let syntax = plan.dialect.syntax;
        let texts = chunks.into_texts(move |text| syntax.whole_records(text));
        Box::new(texts.map(move |text| Ok(plan.cells(&text?, &positions))))
    }

    fn drain(self: Box<Self>, info: &mut InputInfo, sink: Sink) -> Result<()> {
        let Self { chunks, plan, options } = *self;
        let mut merger = Merger::new(&plan, info, sink, chunks.line, options.rows.unwrap_or(usize::MAX));
        let failure = chunks.parse(
            &|text| plan.dialect.syntax.whole_records(text),
            |text| plan.parse(text),
            |parsed| merger.take(parsed).map(|()| go_on_if(!merger.is_full())),
        )?;
        match failure {
            Some(error) => Err(error.context(format!("after line {}", merger.line - 1))),
            None if merger.is_full() => Ok(()),
            None => merger.finish(&options),
        }
    }
}
