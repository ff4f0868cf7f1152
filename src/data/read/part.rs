//! One file, made ready so that any range of its rows can be had.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::source::{Source, display_name};
use super::table::Sink;
use super::{Missing, Options, Summary};
use crate::data::cache::{self, Entry};
use crate::data::points::{Points, Spill};
use crate::progress::Progress;

pub enum Part {
    /// Still in its file, and unchecked.
    Ranged(Box<Source>),
    /// Parsed whole, since there was no other way to count its rows.
    Parsed(Points),
}

impl Part {
    pub fn open(path: &Path, options: &Options, progress: &Progress) -> Result<(Self, Summary)> {
        let entry = Entry::of(path, options);
        if let Some((points, summary)) = entry.as_ref().and_then(Entry::load) {
            return Ok((Self::Parsed(points), Summary { name: display_name(path), ..summary }));
        }
        let source = Source::open(path, options, progress)?;
        let keeps_every_row =
            || options.missing == Missing::Error || matches!(source.mapped(0..source.summary.rows), Some(Ok(_)));
        if source.is_ranged && keeps_every_row() {
            let summary = source.summary.clone();
            return Ok((Self::Ranged(Box::new(source)), summary));
        }
        let precision = source.summary.precision;
        if let Some(writer) = entry.and_then(Entry::begin) {
            let summary = source
                .drain(&mut |values| precision.write(values, &mut writer.values()).with_context(cache::cannot_write))?;
            return Ok((Self::Parsed(writer.finish(&summary)?), summary));
        }
        let mut spill = Spill::new(precision, source.summary.columns.len());
        let summary = source.drain(&mut |values| spill.push(values))?;
        Ok((Self::Parsed(spill.finish()?), summary))
    }

    /// Opens a file that this or another process has already described.
    pub fn reopen(path: &Path, options: &Options, described: &Summary) -> Result<Self> {
        let (part, found) = Self::open(path, options, &Progress::silent())?;
        let shape = |summary: &Summary| format!("{} rows in {} dimensions", summary.rows, summary.columns.len());
        let same =
            (found.rows, &found.columns, found.precision) == (described.rows, &described.columns, described.precision);
        ensure!(
            same,
            "{} changed, or differs between ranks: it has {} here, and had {}",
            found.name,
            shape(&found),
            shape(described)
        );
        Ok(part)
    }

    pub fn drain(&self, rows: Range<usize>, sink: Sink) -> Result<()> {
        match self {
            Self::Ranged(source) => source.read(rows, sink).map(drop),
            Self::Parsed(points) => points.drain(rows, |values| sink(values)),
        }
    }

    /// The rows, without a copy if that can be.
    pub fn take(self, rows: Range<usize>) -> Result<Points> {
        match self {
            Self::Parsed(points) => Ok(points.keep(rows)),
            Self::Ranged(source) => source.mapped(rows.clone()).unwrap_or_else(|| {
                let mut spill = Spill::new(source.summary.precision, source.summary.columns.len());
                source.read(rows, &mut |values| spill.push(values))?;
                spill.finish()
            }),
        }
    }
}
