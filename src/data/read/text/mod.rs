//! Delimited text. The start of a file settles its dialect; the rest is parsed in parallel.
//!
//! The csv crate reads on one thread and knows neither runs of blanks nor padded quotes, so the
//! splitting is done here.

mod cells;
mod chunks;
mod dialect;
mod header;
mod layout;
mod rows;
mod syntax;
#[cfg(test)]
mod tests;
mod totals;

use anyhow::{Result, anyhow, ensure};
use rayon::prelude::*;

use super::columns::{self, label};
use super::stream::Reader;
use super::table::Sink;
use super::{Options, Summary};
use crate::data::points::Precision;
use crate::words::counted;
use chunks::Chunks;
use layout::Layout;
use rows::{Fault, Parsed, Plan, Role};
use totals::Totals;

const CHUNK_BYTES: usize = 1 << 20;
const MAX_CHUNKS_AT_ONCE: usize = 32;

pub struct TextFile {
    chunks: Chunks,
    plan: Plan,
    first_line: usize,
    options: Options,
}

impl TextFile {
    /// The summary lacks the name and the row counts.
    pub fn open(reader: Reader, options: &Options) -> Result<(Self, Summary)> {
        Self::with_chunks_of(CHUNK_BYTES, reader, options)
    }

    fn with_chunks_of(chunk_bytes: usize, reader: Reader, options: &Options) -> Result<(Self, Summary)> {
        let mut chunks = Chunks::new(reader, chunk_bytes);
        let skipped = chunks.skip_lines(options.skip_lines.unwrap_or(0))?;
        let (head, is_whole) = chunks.head()?;
        let layout = Layout::detect(head, is_whole, skipped + 1, options)?;
        let first_line = skipped + 1 + syntax::count_lines(&head[..layout.data_start]);
        chunks.begin(layout.data_start, layout.dialect.syntax);

        let (columns, left_out) = columns::select(&layout.columns, options)?;
        let precision = options.precision.unwrap_or(Precision::F64);
        let plan = Plan::new(&layout, &columns, precision, options);
        let summary = Summary {
            name: String::new(),
            rows: 0,
            dropped: Vec::new(),
            columns,
            precision,
            left_out,
            notes: layout.notes,
        };
        Ok((Self { chunks, plan, first_line, options: options.clone() }, summary))
    }

    pub fn drain(mut self, summary: &mut Summary, sink: Sink) -> Result<()> {
        let plan = &self.plan;
        let mut merger = Merger {
            plan,
            sink,
            wanted: self.options.rows.unwrap_or(usize::MAX),
            line: self.first_line,
            held: None,
            voids: 0,
            totals: Totals::new(summary.columns.len()),
            numbers: vec![0; plan.roles.len()],
            skipped: [0; 2],
            summary,
        };
        let at_once = (2 * rayon::current_num_threads()).min(MAX_CHUNKS_AT_ONCE);
        let (mut texts, mut parsed) = (Vec::<Vec<u8>>::new(), Vec::new());
        // While one batch is parsed, the one before is merged and the one after is read.
        loop {
            let read = || self.chunks.by_ref().take(at_once).collect();
            let merge = || parsed.drain(..).try_for_each(|parsed| merger.take(parsed));
            let (next, (merged, fresh)): (Vec<_>, _) =
                rayon::join(read, || rayon::join(merge, || texts.par_iter().map(|text| plan.parse(text)).collect()));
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

/// Joins the parsed chunks in order.
struct Merger<'a, 's> {
    plan: &'a Plan,
    sink: Sink<'s>,
    summary: &'a mut Summary,
    wanted: usize,
    /// The number of the next chunk's first line.
    line: usize,
    /// The last row so far, and its line. It may be a totals row, so it waits for another.
    held: Option<(Vec<u8>, usize)>,
    /// Rows of empty cells below the held one.
    voids: usize,
    totals: Totals,
    numbers: Vec<usize>,
    /// Empty rows and comments.
    skipped: [usize; 2],
}

impl Merger<'_, '_> {
    fn is_full(&self) -> bool {
        self.summary.rows >= self.wanted
    }

    fn take(&mut self, mut parsed: Parsed) -> Result<()> {
        if parsed.last.is_some() || parsed.fault.is_some() {
            self.release_held()?;
            let before = self.summary.rows + self.summary.dropped.len();
            let voids = if self.is_full() { 0 } else { std::mem::take(&mut self.voids) };
            self.summary.dropped.extend(before..before + voids);
            self.held = parsed.last.take().map(|(text, lines_before)| (text, self.line + lines_before));
        }
        self.voids += parsed.voids;
        let lines = parsed.lines;
        self.accept(parsed, self.line)?;
        self.line += lines;
        Ok(())
    }

    fn release_held(&mut self) -> Result<()> {
        self.held.take().map_or(Ok(()), |(text, line)| self.accept(self.plan.parse_one(&text), line))
    }

    fn accept(&mut self, parsed: Parsed, line: usize) -> Result<()> {
        if self.is_full() {
            return Ok(());
        }
        let (dim, before) = (self.summary.columns.len(), self.summary.rows + self.summary.dropped.len());
        let rows = (parsed.values.len() / dim).min(self.wanted - self.summary.rows);
        if rows > 0 {
            (self.sink)(&parsed.values[..rows * dim])?;
        }
        self.summary.rows += rows;
        self.summary.dropped.extend(parsed.dropped.iter().map(|row| before + row));
        self.totals.merge(&parsed.totals);
        self.numbers.iter_mut().zip(&parsed.numbers).for_each(|(sum, count)| *sum += count);
        self.skipped = [self.skipped[0] + parsed.skipped[0], self.skipped[1] + parsed.skipped[1]];
        match parsed.fault {
            Some((Fault(message), lines_before)) if !self.is_full() => {
                Err(anyhow!("line {}{message}", line + lines_before))
            }
            _ => Ok(()),
        }
    }

    fn finish(mut self, options: &Options) -> Result<()> {
        if let Some((text, line)) = &self.held
            && self
                .totals
                .are_in(text, self.plan, self.summary.rows, options)
                .map_err(|error| anyhow!("line {line} {error}"))?
        {
            self.summary.notes.push(format!("skipped the totals row on line {line} (--totals-row no keeps it)"));
            self.held = None;
        }
        self.release_held()?;
        for (position, role) in self.plan.roles.iter().enumerate() {
            if let Role::Watched { is_empty } = *role {
                let numbers = self.numbers[position];
                ensure!(
                    numbers == 0 || (!is_empty && 2 * numbers < self.summary.rows),
                    "column {} starts without numbers but has {} further on; name it in --columns (with --missing drop) or in --exclude",
                    label(position, self.plan.names[position].as_deref()),
                    counted(numbers, "number"),
                );
            }
        }
        self.skipped[0] += self.voids;
        for (count, what) in self.skipped.into_iter().zip(["empty row", "comment line"]).filter(|&(count, _)| count > 0)
        {
            self.summary.notes.push(format!("skipped {}", counted(count, what)));
        }
        Ok(())
    }
}

/// The values' bits and the dropped rows, or the error.
#[cfg(any(test, fuzzing))]
pub fn read_in_chunks(text: &[u8], options: &Options, chunk_bytes: usize) -> Result<(Vec<u64>, Vec<usize>), String> {
    let read = || -> Result<_> {
        let stream = super::stream::Stream::peek(Box::new(std::io::Cursor::new(text.to_vec())), None)?;
        let (file, mut summary) = TextFile::with_chunks_of(chunk_bytes, stream.into_text(None)?, options)?;
        let mut bits = Vec::new();
        file.drain(&mut summary, &mut |values| {
            bits.extend(values.iter().map(|value| value.to_bits()));
            Ok(())
        })?;
        assert_eq!(bits.len(), summary.rows * summary.columns.len());
        Ok((bits, summary.dropped))
    };
    read().map_err(|error| format!("{error:#}"))
}
