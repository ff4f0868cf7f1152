//! One file of any format, opened and with its columns chosen.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

use super::files::STDIN;
use super::stream::Stream;
use super::table::{Sink, Table};
use super::text::TextFile;
use super::{Missing, Options, Summary, columns, npy, parquet, values, vecs};
use crate::data::limits;
use crate::data::points::{Points, Precision, with_real};
use crate::kernel::Real;
use crate::progress::Progress;

enum Content {
    Text(Box<TextFile>),
    Table(Box<dyn Table>),
}

pub struct Source {
    content: Content,
    /// For text, the rows are still to be counted.
    pub summary: Summary,
    missing: Missing,
    /// Whether a range of rows can be read without the rest.
    pub is_ranged: bool,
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
        let is_ranged = stream.is_plain_file() && !stream.magic.starts_with(b"PK");
        let table: Box<dyn Table> = match (vecs::Element::of(path), &stream.magic[..]) {
            (Some(element), _) => Box::new(vecs::Vecs::open(&stream.into_file()?, element)?),
            (_, [0x93, b'N', b'U', b'M', ..]) => Box::new(npy::Array::open(stream.into_file()?)?),
            (_, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..]) => {
                Box::new(npy::Array::from_npz(stream.into_file()?, options.array.as_deref())?)
            }
            (_, [b'P', b'A', b'R', b'1', next, ..]) if *next < b' ' && !next.is_ascii_whitespace() => {
                Box::new(parquet::Parquet::open(stream.into_file()?)?)
            }
            _ => {
                let named = ["npy", "npz", "parquet"]
                    .into_iter()
                    .find(|format| crate::data::write::has_extension(path, format));
                ensure!(
                    named.is_none(),
                    "it does not start as a .{} file does; it is truncated or misnamed",
                    named.unwrap_or_default()
                );
                let (text, mut summary) = TextFile::open(stream.into_text(options.encoding.as_deref())?, options)?;
                summary.name = display_name(path);
                return Ok(Self {
                    content: Content::Text(Box::new(text)),
                    summary,
                    missing: options.missing,
                    is_ranged: false,
                });
            }
        };
        let offered = table.columns();
        let (columns, left_out) = columns::select(&offered, options)?;
        for (used, &position) in columns.positions.iter().enumerate() {
            ensure!(offered[position].unfit.is_none(), "column {} is not numeric", columns.label(used));
        }
        let is_single = columns.positions.iter().all(|&position| table.is_single(position));
        let precision = options.precision.unwrap_or(if is_single { Precision::F32 } else { Precision::F64 });
        let rows = table.rows().min(options.rows.unwrap_or(usize::MAX));
        let summary = Summary {
            name: display_name(path),
            rows,
            dropped: Vec::new(),
            columns,
            precision,
            left_out,
            notes: Vec::new(),
        };
        Ok(Self { content: Content::Table(table), summary, missing: options.missing, is_ranged })
    }

    /// Reads every row.
    pub fn drain(self, sink: Sink) -> Result<Summary> {
        let mut summary = self.summary.clone();
        match self.content {
            Content::Text(text) => text.drain(&mut summary, sink).with_context(|| summary.name.clone())?,
            Content::Table(_) => {
                summary.dropped = self.read(0..summary.rows, sink)?;
                summary.rows -= summary.dropped.len();
            }
        }
        Ok(summary)
    }

    fn table(&self) -> &dyn Table {
        match &self.content {
            Content::Table(table) => table.as_ref(),
            Content::Text(_) => unreachable!("text is not ranged"),
        }
    }

    /// Reads some rows of a binary file, and returns those that it dropped.
    pub fn read(&self, rows: Range<usize>, sink: Sink) -> Result<Vec<usize>> {
        let (summary, missing) = (&self.summary, self.missing);
        let dim = summary.columns.len();
        let limit = limits::magnitude(summary.precision, dim);
        let (mut next_row, mut dropped, mut kept) = (rows.start, Vec::new(), Vec::new());
        let screen: Sink = &mut |batch| {
            kept.clear();
            for row in batch.chunks_exact(dim) {
                match row.iter().position(|value| value.is_nan() || value.abs() > limit) {
                    None => kept.extend_from_slice(row),
                    Some(_) if missing == Missing::Drop && row.iter().any(|value| !value.is_finite()) => {
                        dropped.push(next_row)
                    }
                    Some(used) => return Err(refusal(summary, next_row, used, row[used])),
                }
                next_row += 1;
            }
            sink(&kept)
        };
        self.table().read(rows, &summary.columns.positions, screen).with_context(|| summary.name.clone())?;
        Ok(dropped)
    }

    /// The given rows of a ranged file, checked but not copied; `None` if they need converting.
    pub fn mapped(&self, rows: Range<usize>) -> Option<Result<Points>> {
        let Summary { columns, precision, name, .. } = &self.summary;
        columns.positions.iter().copied().eq(0..columns.width).then_some(())?;
        let points = self.table().mapped(*precision)?.keep(rows.clone());
        let fault = with_real!(precision, |T| {
            values::first_unusable(points.view::<T>())
                .map(|(row, used)| (row, used, points.view::<T>().row(row)[used].to_f64()))
        });
        Some(match fault {
            Some((row, used, value)) => {
                Err(refusal(&self.summary, rows.start + row, used, value).context(name.clone()))
            }
            None => Ok(points),
        })
    }
}

fn refusal(summary: &Summary, row: usize, used: usize, value: f64) -> anyhow::Error {
    anyhow!("row {}, column {}: {}", row + 1, summary.columns.label(used), values::complaint(value, summary.precision))
}
