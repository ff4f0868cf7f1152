//! Delimited text. The start of a file settles its dialect; the rest is parsed in parallel.
//!
//! The csv crate reads on one thread and knows neither runs of blanks nor padded quotes, so the
//! splitting is done here.

mod cells;
mod chunks;
mod dialect;
mod header;
mod layout;
mod merger;
mod rows;
mod syntax;
#[cfg(test)]
mod tests;
mod totals;
mod totals_row;

use std::path::Path;

use anyhow::Result;

use super::columns;
use super::format::{Content, Format, Sequence};
use super::info::InputInfo;
use super::options::Options;
use super::stream::{Reader, Stream};
use super::table::Sink;
use crate::kernel::Precision;
use crate::parallel;
use chunks::Chunks;
use layout::Layout;
use merger::Merger;
use rows::Plan;

const CHUNK_BYTES: usize = 1 << 20;
const MAX_CHUNKS_AT_ONCE: usize = 32;

pub struct Delimited;

impl Format for Delimited {
    /// Text has no mark of its own, so it is tried only when no other format fits.
    fn recognises(&self, _: &Path, _: &[u8]) -> bool {
        true
    }

    fn open(&self, stream: Stream, options: &Options) -> Result<Content> {
        let (file, info) =
            TextFile::with_chunks_of(CHUNK_BYTES, stream.into_text(options.encoding.as_deref())?, options)?;
        Ok(Content::Sequence(Box::new(file), info))
    }
}

struct TextFile {
    chunks: Chunks,
    plan: Plan,
    first_line: usize,
    options: Options,
}

impl TextFile {
    fn with_chunks_of(chunk_bytes: usize, reader: Reader, options: &Options) -> Result<(Self, InputInfo)> {
        let mut chunks = Chunks::new(reader, chunk_bytes);
        let skipped = chunks.skip_lines(options.skip_lines.unwrap_or(0))?;
        let (head, is_whole) = chunks.head()?;
        let layout = Layout::detect(head, is_whole, skipped + 1, options)?;
        let first_line = skipped + 1 + syntax::count_lines(&head[..layout.data_start]);
        chunks.begin(layout.data_start, layout.dialect.syntax);

        let (columns, left_out) = columns::select(&layout.columns, options)?;
        let precision = options.precision.unwrap_or(Precision::F64);
        let plan = Plan::new(&layout, &columns, precision, options);
        let info = InputInfo { notes: layout.notes, ..InputInfo::new(columns, precision, left_out) };
        Ok((Self { chunks, plan, first_line, options: options.clone() }, info))
    }
}

impl Sequence for TextFile {
    fn drain(mut self: Box<Self>, info: &mut InputInfo, sink: Sink) -> Result<()> {
        let plan = &self.plan;
        let mut merger = Merger::new(plan, info, sink, self.first_line, self.options.rows.unwrap_or(usize::MAX));
        let at_once = (2 * rayon::current_num_threads()).min(MAX_CHUNKS_AT_ONCE);
        let (mut texts, mut parsed) = (Vec::<Vec<u8>>::new(), Vec::new());
        // While one batch is parsed, the one before is merged and the one after is read.
        loop {
            let read = || self.chunks.by_ref().take(at_once).collect();
            let merge = || parsed.drain(..).try_for_each(|parsed| merger.take(parsed));
            let (next, (merged, fresh)): (Vec<_>, _) =
                parallel::join(read, || parallel::join(merge, || parallel::map(&texts, |text| plan.parse(text))));
            merged?;
            (texts, parsed) = (next, fresh);
            if merger.is_full() {
                return Ok(());
            }
            if texts.is_empty() && Vec::is_empty(&parsed) {
                return match self.chunks.failure {
                    Some(error) => Err(error.context(format!("after line {}", merger.line - 1))),
                    None => merger.finish(&self.options),
                };
            }
        }
    }
}

/// The values' bits and the dropped rows, or the error.
#[cfg(any(test, fuzzing))]
pub fn read_in_chunks(text: &[u8], options: &Options, chunk_bytes: usize) -> Result<(Vec<u64>, Vec<usize>), String> {
    let read = || -> Result<_> {
        let stream = Stream::peek(Box::new(std::io::Cursor::new(text.to_vec())), None)?;
        let (file, mut info) = TextFile::with_chunks_of(chunk_bytes, stream.into_text(None)?, options)?;
        let mut bits = Vec::new();
        Box::new(file).drain(&mut info, &mut |values| {
            bits.extend(values.iter().map(|value| value.to_bits()));
            Ok(())
        })?;
        assert_eq!(bits.len(), info.rows * info.columns.len());
        Ok((bits, info.dropped))
    };
    read().map_err(|error| format!("{error:#}"))
}
