//! One file of a data set, opened so that any range of its rows can be read.

use std::ops::Range;
use std::path::Path;

use anyhow::{Result, ensure};

use super::cached::{self, CachedParse, ParseSettings};
use super::info::InputInfo;
use super::options::{Missing, Options};
use super::source::{Source, display_name};
use super::table::RowSink;
use crate::monitor::Monitor;
use crate::progress::Progress;
use crate::storage::points::Points;
use crate::storage::spill::Spill;

pub enum Part {
    /// A format with random access. Its values are read and checked only when they are asked for.
    Ranged(Box<Source>),
    /// Parsed in full, or found in the cache, because the rows cannot be counted without reading them.
    Parsed(Points),
}

impl Part {
    pub fn open(path: &Path, options: &Options, progress: &Progress) -> Result<(Self, InputInfo)> {
        let reuse = |CachedParse { points, info, .. }| {
            Ok((Self::Parsed(points), InputInfo { name: display_name(path), ..info }))
        };
        // The file's size and times are noted before it is read, so that a change meanwhile invalidates the cache.
        let cache_file = cached::cache_file_for(path, options).map(|file| (file, ParseSettings::new(path, options)));
        let mut stored = cached::find(path, options);
        if let Some(stored) = stored.take_if(|stored| stored.is_current) {
            return reuse(stored);
        }
        let source = Source::open(path, options, progress)?;
        if let Some(stored) = stored.filter(|stored| stored.agrees_with(&source, options)) {
            return reuse(stored);
        }
        let keeps_every_row =
            || options.missing != Missing::Drop || matches!(source.mapped(0..source.info.rows), Some(Ok(_)));
        if source.is_ranged() && keeps_every_row() {
            let info = source.info.clone();
            return Ok((Self::Ranged(Box::new(source)), info));
        }
        let (layout, dim) = (source.info.layout(), source.info.columns.len());
        if let Some((file, settings)) = cache_file
            && let Some(mut writer) = file.begin(layout, dim)
        {
            let info = source.drain(&mut |values| {
                progress.check()?;
                writer.push(values)
            })?;
            return Ok((Self::Parsed(writer.finish(&info, &settings)?), info));
        }
        let mut spill = Spill::new(layout, dim);
        let info = source.drain(&mut |values| {
            progress.check()?;
            spill.push(values)
        })?;
        Ok((Self::Parsed(spill.finish()?), info))
    }

    /// Opens a file again, and checks that it still matches what this or another process found.
    pub fn reopen(path: &Path, options: &Options, described: &InputInfo) -> Result<Self> {
        let (part, found) = Self::open(path, options, &Progress::silent())?;
        let shape = |info: &InputInfo| format!("{} rows in {} dimensions", info.rows, info.columns.len());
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

    pub fn drain(&self, rows: Range<usize>, sink: RowSink) -> Result<()> {
        match self {
            Self::Ranged(source) => source.read(rows, sink).map(drop),
            Self::Parsed(points) => {
                let points = points.stored().slice(rows);
                points.batches().try_for_each(|batch| sink(points.slice(batch)))
            }
        }
    }

    /// The given rows, memory-mapped if the file's layout allows it and otherwise copied.
    pub fn take(self, rows: Range<usize>, progress: &Progress) -> Result<Points> {
        match self {
            Self::Parsed(points) => Ok(points.keep(rows)),
            Self::Ranged(source) => source.mapped(rows.clone()).unwrap_or_else(|| {
                let mut spill = Spill::new(source.info.layout(), source.info.columns.len());
                source.read(rows, &mut |values| {
                    progress.check()?;
                    spill.push(values)
                })?;
                spill.finish()
            }),
        }
    }
}
