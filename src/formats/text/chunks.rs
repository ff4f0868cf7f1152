//! Cutting a text into chunks of whole records.

use std::io::Read;

use anyhow::{Result, ensure};
use memchr::{memchr, memchr2, memrchr2};

use super::syntax::{Syntax, after_line_end, count_lines};
use crate::formats::stream::Reader;
use crate::limits;

/// The dialect is worked out from this much, and more if it holds few lines.
const HEAD_BYTES: usize = 1 << 18;
const HEAD_LINES: usize = 64;

pub struct Chunks {
    reader: Reader,
    buffer: Vec<u8>,
    chunk_bytes: usize,
    at_end: bool,
    syntax: Option<Syntax>,
    /// Why the chunks ended early, if they did.
    pub failure: Option<anyhow::Error>,
}

impl Chunks {
    pub fn new(reader: Reader, chunk_bytes: usize) -> Self {
        Self { reader, buffer: Vec::new(), chunk_bytes, at_end: false, syntax: None, failure: None }
    }

    fn fill(&mut self, bytes: usize) -> Result<()> {
        if !self.at_end
            && let Some(missing) = bytes.checked_sub(self.buffer.len())
        {
            self.buffer.reserve_exact(missing);
            self.at_end = self.reader.by_ref().take(missing as u64).read_to_end(&mut self.buffer)? < missing;
        }
        Ok(())
    }

    /// Reads on, when the buffer does not hold one whole record.
    fn grow(&mut self) -> Result<()> {
        let length = self.buffer.len();
        ensure!(
            length <= limits::LINE_BYTES,
            "a line is longer than the limit of {} bytes, or a quote is never closed",
            limits::LINE_BYTES
        );
        self.fill((2 * length).clamp(self.chunk_bytes, limits::LINE_BYTES + 1).max(length + 1))
    }

    /// Returns how many there were.
    pub fn skip_lines(&mut self, lines: usize) -> Result<usize> {
        let mut skipped = 0;
        let mut start = 0;
        while skipped < lines {
            match memchr2(b'\n', b'\r', &self.buffer[start..])
                .filter(|end| self.at_end || start + end + 1 < self.buffer.len())
            {
                Some(end) => (skipped, start) = (skipped + 1, after_line_end(&self.buffer, start + end)),
                None if self.at_end => (skipped, start) = (lines, self.buffer.len()),
                None => {
                    self.buffer.drain(..std::mem::take(&mut start));
                    self.grow()?;
                }
            }
        }
        self.buffer.drain(..start);
        Ok(skipped)
    }

    /// The start of the text, and whether that is all of it.
    pub fn head(&mut self) -> Result<(&[u8], bool)> {
        let mut bytes = HEAD_BYTES;
        self.fill(bytes)?;
        while !self.at_end && bytes < 2 * limits::LINE_BYTES && count_lines(&self.buffer) < HEAD_LINES {
            bytes *= 2;
            self.fill(bytes)?;
        }
        let longest = self.buffer.split(|&byte| super::syntax::is_line_end(byte)).map(<[u8]>::len).max();
        ensure!(longest <= Some(limits::LINE_BYTES), "a line is longer than the limit of {} bytes", limits::LINE_BYTES);
        Ok((&self.buffer, self.at_end))
    }

    /// Starts the chunks at `start` of the head.
    pub fn begin(&mut self, start: usize, syntax: Syntax) {
        self.buffer.drain(..start);
        self.syntax = Some(syntax);
    }

    fn cut(&mut self, syntax: Syntax) -> Result<Option<Vec<u8>>> {
        self.fill(self.chunk_bytes)?;
        let mut window = self.chunk_bytes;
        let end = loop {
            if self.at_end && window >= self.buffer.len() {
                break self.buffer.len();
            }
            if let Some(end) = last_boundary(&self.buffer[..window.min(self.buffer.len())], syntax) {
                break end;
            }
            if window >= self.buffer.len() {
                self.grow()?;
            }
            window = (2 * window).min(self.buffer.len());
        };
        let rest = self.buffer.split_off(end);
        Ok(Some(std::mem::replace(&mut self.buffer, rest)).filter(|chunk| !chunk.is_empty()))
    }
}

fn last_boundary(text: &[u8], syntax: Syntax) -> Option<usize> {
    if memchr(b'"', text).is_some() {
        return syntax.records(text).take_while(|record| record.is_complete).last().map(|record| record.next);
    }
    memrchr2(b'\n', b'\r', text.strip_suffix(b"\r").unwrap_or(text)).map(|end| end + 1)
}

impl Iterator for Chunks {
    type Item = Vec<u8>;

    fn next(&mut self) -> Option<Vec<u8>> {
        if self.failure.is_some() {
            return None;
        }
        let syntax = self.syntax?;
        self.cut(syntax).map_err(|error| self.failure = Some(error)).ok()?
    }
}
