//! One file of any format, opened and with its columns chosen.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

use super::delta_columns::DeltaFile;
use super::files::STDIN;
use super::format::{Content, NoRows};
use super::info::InputInfo;
use super::manifests::delta::{self, DeltaColumn};
use super::options::{FormatName, Missing, Options};
use super::sparse_rows::{SparseBatch, SparseScreen};
use super::stream::Stream;
use super::table::{self, CellBatches, RowSink, Sink, Table};
use super::values::{self, RowAction};
use super::{packing, registry, sparse};
use crate::cluster::describe as describe_error;
use crate::kernel::{BATCH_VALUES, View};
use crate::message::message;
use crate::progress::Progress;
use crate::storage::points::Points;

pub struct Source {
    content: Content,
    /// For a [`Content::Sequence`], the row counts are 0 until it is drained.
    pub info: InputInfo,
    pub format: FormatName,
    missing: Missing,
}

pub fn display_name(path: &Path) -> String {
    if path == Path::new(STDIN) { "standard input".to_owned() } else { path.display().to_string() }
}

impl Source {
    pub fn open(path: &Path, options: &Options, progress: &Progress) -> Result<Self> {
        let stream = packing::open(path, options.array.as_deref(), progress);
        let source = stream.and_then(|stream| Self::with_schema(stream, delta::columns_of(path), options));
        let mut source = source.with_context(|| display_name(path))?;
        source.info.name = display_name(path);
        Ok(source)
    }

    #[cfg(any(test, fuzzing))]
    pub fn of_stream(stream: Stream, options: &Options) -> Result<Self> {
        Self::with_schema(stream, None, options)
    }

    /// `schema` has the columns of the Delta table that the file belongs to, if there is one.
    fn with_schema(stream: Stream, schema: Option<Vec<DeltaColumn>>, options: &Options) -> Result<Self> {
        let format = registry::format_of(&stream, options)?;
        let content = match (registry::reader(format).open(stream, options)?, schema) {
            (Content::Table { table, is_in_place }, Some(schema)) => {
                Content::Table { table: Box::new(DeltaFile::new(table, &schema)?), is_in_place }
            }
            (content, _) => content,
        };
        let info = match &content {
            Content::Table { table, .. } => describe(table.as_ref(), options)?,
            Content::Sequence(_, info) => InputInfo::clone(info),
        };
        Ok(Self { content, info, format, missing: options.missing })
    }

    /// Whether a range of rows can be read without the rest.
    pub fn is_ranged(&self) -> bool {
        matches!(self.content, Content::Table { is_in_place: true, .. })
    }

    /// Fails if the file is a sparse table that would be too large once it is dense.
    pub fn check_dense_size(&self) -> Result<()> {
        let stored = if let Content::Table { table, .. } = &self.content { table.stored_values() } else { None };
        let InputInfo { rows, columns, name, .. } = &self.info;
        sparse::check_size(*rows, columns.len(), stored.unwrap_or(usize::MAX)).with_context(|| name.clone())
    }

    /// Reads every row.
    pub fn drain(self, sink: RowSink) -> Result<InputInfo> {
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

    /// The cells of the kept columns, for every row that is read or dropped. Delimited text may give extra rows at its
    /// end, such as a totals row.
    pub fn into_cells(self) -> CellBatches {
        let positions: Vec<usize> = self.info.kept.iter().map(|column| column.position).collect();
        let batches: CellBatches = match self.content {
            Content::Sequence(rows, _) => rows.cells(positions),
            Content::Table { table, .. } => table::cells_of(table, positions),
        };
        Box::new(batches.map(move |batch| batch.with_context(|| self.info.name.clone())))
    }

    fn table(&self) -> &dyn Table {
        match &self.content {
            Content::Table { table, .. } => table.as_ref(),
            Content::Sequence(..) => unreachable!("a sequence is not ranged"),
        }
    }

    /// Reads some rows of a table, and returns those that it dropped.
    pub fn read(&self, rows: Range<usize>, sink: RowSink) -> Result<Vec<usize>> {
        let info = &self.info;
        if info.is_sparse {
            return self.read_sparse(rows, sink).with_context(|| info.name.clone());
        }
        let missing = self.missing;
        let dim = info.columns.len();
        let limit = info.precision.largest_coordinate(dim);
        let mut next_row = rows.start;
        let (mut dropped, mut kept) = (Vec::new(), Vec::new());
        let screen: Sink = &mut |batch| {
            kept.clear();
            for row in batch.chunks_exact(dim) {
                let start = kept.len();
                kept.extend_from_slice(row);
                match values::check_row(&mut kept[start..], limit, missing) {
                    RowAction::Keep => {}
                    RowAction::Drop => {
                        kept.truncate(start);
                        dropped.push(next_row);
                    }
                    RowAction::Refuse(used) => return Err(value_error(info, next_row, used, row[used])),
                }
                next_row += 1;
            }
            sink(View::new(&kept, dim).into())
        };
        self.table().read(rows, &info.columns.positions, screen).with_context(|| info.name.clone())?;
        Ok(dropped)
    }

    fn read_sparse(&self, rows: Range<usize>, sink: RowSink) -> Result<Vec<usize>> {
        let (screen, dim) = (SparseScreen::new(&self.info, self.missing), self.info.columns.len());
        let (mut batch, mut dropped, mut next_row) = (SparseBatch::new(dim), Vec::new(), rows.start);
        self.table().read_entries(rows, &self.info.columns.positions, &mut |entries| {
            let place =
                |error: anyhow::Error| anyhow!(message!(format!("row {}, ", next_row + 1), describe_error(&error)));
            dropped.extend((!screen.add(entries, &mut batch).map_err(place)?).then_some(next_row));
            next_row += 1;
            if batch.rows.len() + batch.rows.view().entries().values.len() >= BATCH_VALUES {
                sink(std::mem::replace(&mut batch, SparseBatch::new(dim)).rows.view().into())?;
            }
            Ok(())
        })?;
        sink(batch.rows.view().into())?;
        Ok(dropped)
    }

    /// The given rows of a file with random access, checked and memory-mapped; `None` if they must be converted.
    pub fn mapped(&self, rows: Range<usize>) -> Option<Result<Points>> {
        let InputInfo { columns, precision, name, .. } = &self.info;
        if !columns.positions.iter().copied().eq(0..columns.width) {
            return None;
        }
        let points = self.table().mapped(rows.clone())?;
        let fault = points.stored().first_unusable(*precision);
        Some(match fault {
            Some(_) if self.missing == Missing::Mean => return None,
            Some((row, used, value)) => {
                Err(value_error(&self.info, rows.start + row, used, value).context(name.clone()))
            }
            None => Ok(points),
        })
    }
}

/// Chooses a table's columns and its precision.
fn describe(table: &dyn Table, options: &Options) -> Result<InputInfo> {
    ensure!(table.rows() > 0, NoRows("there are no rows"));
    let available = table.columns();
    let mut info = InputInfo::choose(&available, |position| table.is_f32(position), options)?;
    info.check_readable(&available)?;
    info.rows = table.rows().min(options.rows.unwrap_or(usize::MAX));
    // A table declares its types, so a column that is left out by default, like pandas's index, is still kept as
    // numbers.
    info.kept.iter_mut().for_each(|column| column.is_text = !available[column.position].usability.is_readable());
    info.indices = table.indices();
    info.first_pair_is_label = table.first_pair_is_label();
    info.notes.extend(table.note());
    let narrow = info.columns.positions.iter().map(|&position| table.narrow(position));
    // Bytes have no NaN to mark a gap with.
    info.narrow = narrow.reduce(|a, b| a.filter(|_| a == b)).flatten();
    info.narrow
        .take_if(|element| element.is_integer() && options.missing == Missing::Mean && table.mapped(0..0).is_none());
    if let Some(stored) = table.stored_values() {
        sparse::check_rows(info.rows, info.columns.len(), stored)?;
        info.is_sparse |= sparse::saves_room(table.rows(), info.columns.width, stored);
        info.narrow.take_if(|_| info.is_sparse);
    }
    Ok(info)
}

fn value_error(info: &InputInfo, row: usize, used: usize, value: f64) -> anyhow::Error {
    let place = format!("row {}, column {}: ", row + 1, info.columns.label(used));
    anyhow!(message!(place, values::problem(value, info.precision)))
}
