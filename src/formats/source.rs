//! One file of any format, opened and with its columns chosen.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

use super::files::STDIN;
use super::format::Content;
use super::info::InputInfo;
use super::options::{Missing, Options};
use super::stream::Stream;
use super::table::{Sink, Table};
use super::{columns, registry, values};
use crate::kernel::{Precision, Real, first_unusable, with_real};
use crate::progress::Progress;
use crate::storage::points::Points;

pub struct Source {
    content: Content,
    /// For a sequence, the rows are still to be counted.
    pub info: InputInfo,
    missing: Missing,
}

pub fn display_name(path: &Path) -> String {
    if path == Path::new(STDIN) { "standard input".to_owned() } else { path.display().to_string() }
}

impl Source {
    pub fn open(path: &Path, options: &Options, progress: &Progress) -> Result<Self> {
        Self::open_unnamed(path, options, progress).with_context(|| display_name(path))
    }

    fn open_unnamed(path: &Path, options: &Options, progress: &Progress) -> Result<Self> {
        let stream = Stream::open(path, progress)?;
        ensure!(!stream.magic.is_empty(), "the file is empty");
        let content = registry::format_of(path, &stream.magic)?.open(stream, options)?;
        let info = match &content {
            Content::Table { table, .. } => describe(table.as_ref(), options)?,
            Content::Sequence(_, info) => info.clone(),
        };
        Ok(Self { content, info: InputInfo { name: display_name(path), ..info }, missing: options.missing })
    }

    /// Whether a range of rows can be read without the rest.
    pub fn is_ranged(&self) -> bool {
        matches!(self.content, Content::Table { is_in_place: true, .. })
    }

    /// Reads every row.
    pub fn drain(self, sink: Sink) -> Result<InputInfo> {
        let mut info = self.info.clone();
        match self.content {
            Content::Sequence(rows, _) => rows.drain(&mut info, sink).with_context(|| info.name.clone())?,
            Content::Table { .. } => {
                info.dropped = self.read(0..info.rows, sink)?;
                info.rows -= info.dropped.len();
            }
        }
        Ok(info)
    }

    fn table(&self) -> &dyn Table {
        match &self.content {
            Content::Table { table, .. } => table.as_ref(),
            Content::Sequence(..) => unreachable!("a sequence is not ranged"),
        }
    }

    /// Reads some rows of a binary file, and returns those that it dropped.
    pub fn read(&self, rows: Range<usize>, sink: Sink) -> Result<Vec<usize>> {
        let info = &self.info;
        let missing = self.missing;
        let dim = info.columns.len();
        let limit = info.precision.largest_coordinate(dim);
        let mut next_row = rows.start;
        let (mut dropped, mut kept) = (Vec::new(), Vec::new());
        let screen: Sink = &mut |batch| {
            kept.clear();
            for row in batch.chunks_exact(dim) {
                match row.iter().position(|value| value.is_nan() || value.abs() > limit) {
                    None => kept.extend_from_slice(row),
                    Some(_) if missing == Missing::Drop && row.iter().any(|value| !value.is_finite()) => {
                        dropped.push(next_row)
                    }
                    Some(used) => return Err(refusal(info, next_row, used, row[used])),
                }
                next_row += 1;
            }
            sink(&kept)
        };
        self.table().read(rows, &info.columns.positions, screen).with_context(|| info.name.clone())?;
        Ok(dropped)
    }

    /// The given rows of a ranged file, checked but not copied; `None` if they need converting.
    pub fn mapped(&self, rows: Range<usize>) -> Option<Result<Points>> {
        let InputInfo { columns, precision, name, .. } = &self.info;
        if !columns.positions.iter().copied().eq(0..columns.width) {
            return None;
        }
        let points = self.table().mapped(*precision)?.keep(rows.clone());
        let fault = with_real!(precision, |T| {
            first_unusable(points.view::<T>())
                .map(|(row, used)| (row, used, points.view::<T>().row(row)[used].to_f64()))
        });
        Some(match fault {
            Some((row, used, value)) => Err(refusal(&self.info, rows.start + row, used, value).context(name.clone())),
            None => Ok(points),
        })
    }
}

/// Chooses a table's columns and its precision.
fn describe(table: &dyn Table, options: &Options) -> Result<InputInfo> {
    let offered = table.columns();
    let (columns, left_out) = columns::select(&offered, options)?;
    for (used, &position) in columns.positions.iter().enumerate() {
        ensure!(offered[position].unfit.is_none(), "column {} is not numeric", columns.label(used));
    }
    let is_single = columns.positions.iter().all(|&position| table.is_single(position));
    let precision = options.precision.unwrap_or(if is_single { Precision::F32 } else { Precision::F64 });
    let rows = table.rows().min(options.rows.unwrap_or(usize::MAX));
    Ok(InputInfo { rows, ..InputInfo::new(columns, precision, left_out) })
}

fn refusal(info: &InputInfo, row: usize, used: usize, value: f64) -> anyhow::Error {
    anyhow!("row {}, column {}: {}", row + 1, info.columns.label(used), values::complaint(value, info.precision))
}
