//! The streaming reader shared by JSON Lines, ARFF and word vectors, where each line is a row of known columns.

use anyhow::{Result, bail, ensure};

use crate::formats::chunks::{Chunks, go_on_if, is_blank};
use crate::formats::columns::{self, FileColumn};
use crate::formats::format::{Content, NoRows, Sequence};
use crate::formats::info::InputInfo;
use crate::formats::line_ends::{self, whole_lines};
use crate::formats::options::{Missing, Options};
use crate::formats::sparse;
use crate::formats::sparse_rows::{Entry, SparseBatch, SparseScreen};
use crate::formats::table::{Cell, CellBatches, RowSink};
use crate::formats::values::{self, RowAction};
use crate::humanize::{counted, grouped};
use crate::kernel::{Stored, View};
use crate::message::message;

/// The most values in a chunk. A limit on bytes is not enough, since a short sparse line can be a long dense row.
const CHUNK_VALUES: usize = 1 << 18;
/// The assumed bytes of text for each stored value, to estimate how sparse a file is from its size.
const BYTES_PER_VALUE: usize = 8;

/// Parses a line into a row that has a NaN for each of the file's columns. Returns false if the line is not a row, as
/// for a comment.
pub type ValueParser = Box<dyn Fn(&[u8], &mut [f64]) -> Result<bool> + Send + Sync>;

/// Like [`ValueParser`], but appends the row's entries. The slice is only for its own use, and has a place for each of
/// the file's columns, with whatever an earlier line left there.
pub type EntryParser = Box<dyn Fn(&[u8], &mut [f64], &mut Vec<Entry>) -> Result<bool> + Send + Sync>;

enum Parser {
    Dense(ValueParser),
    Sparse(EntryParser, Box<SparseScreen>),
}

/// Like [`ValueParser`], but gives each cell's text. It need set only the columns that the mask marks.
pub type CellParser = Box<dyn Fn(&[u8], &[bool], &mut [Cell]) -> Result<bool>>;

/// The columns and rows to take from a file, and what to do with missing values.
pub struct Selection {
    pub info: InputInfo,
    /// For each of the file's columns, whether it is used.
    pub used: Vec<bool>,
    /// The number of rows that the file says it has.
    pub declared_rows: Option<usize>,
    missing: Missing,
    wanted_rows: usize,
}

impl Selection {
    pub fn new(available: &[FileColumn], options: &Options) -> Result<Self> {
        let info = InputInfo::choose(available, |_| false, options)?;
        info.check_readable(available)?;
        Ok(Self {
            used: columns::mask(&info.columns.positions, available.len()),
            info,
            declared_rows: None,
            missing: options.missing,
            wanted_rows: options.rows.unwrap_or(usize::MAX),
        })
    }

    pub fn into_content(self, chunks: Chunks, parser: ValueParser, cell_parser: CellParser) -> Content {
        let info = Box::new(self.info.clone());
        Content::Sequence(
            Box::new(LineFile { chunks, parser: Parser::Dense(parser), cell_parser, selection: self }),
            info,
        )
    }

    /// The same for a file whose rows are to stay sparse.
    pub fn into_sparse_content(mut self, chunks: Chunks, parser: EntryParser, cell_parser: CellParser) -> Content {
        self.info.is_sparse = true;
        let (info, parser) = (
            Box::new(self.info.clone()),
            Parser::Sparse(parser, Box::new(SparseScreen::new(&self.info, self.missing))),
        );
        Content::Sequence(Box::new(LineFile { chunks, parser, cell_parser, selection: self }), info)
    }

    fn parse_sparse(
        &self,
        parser: &EntryParser,
        screen: &SparseScreen,
        line: &[u8],
        out: &mut ChunkValues,
    ) -> Result<()> {
        out.available.resize(self.info.columns.width, f64::NAN);
        out.entries.clear();
        let batch = out.sparse.get_or_insert_with(|| SparseBatch::new(self.info.columns.len()));
        if parser(line, &mut out.available, &mut out.entries)? && !screen.add(&out.entries, batch)? {
            out.dropped.push(batch.rows.len() + out.dropped.len());
        }
        Ok(())
    }

    fn parse(&self, parser: &ValueParser, line: &[u8], out: &mut ChunkValues) -> Result<()> {
        let InputInfo { columns, precision, .. } = &self.info;
        out.bytes += line.len() + 1;
        out.available.clear();
        out.available.resize(columns.width, f64::NAN);
        if !parser(line, &mut out.available)? {
            return Ok(());
        }
        let start = out.values.len();
        out.values.extend(columns.positions.iter().map(|&position| out.available[position]));
        match values::check_row(&mut out.values[start..], precision.largest_coordinate(columns.len()), self.missing) {
            RowAction::Keep => return Ok(()),
            RowAction::Drop => out.dropped.push(start / columns.len() + out.dropped.len()),
            RowAction::Refuse(used) => {
                let problem = values::problem(out.values[start + used], *precision);
                out.values.truncate(start);
                bail!(message!("column ", columns.label(used), ": ", problem));
            }
        }
        out.values.truncate(start);
        Ok(())
    }
}

#[derive(Default)]
struct ChunkValues {
    values: Vec<f64>,
    /// The rows dropped for a missing value, numbered from the start of this chunk.
    dropped: Vec<usize>,
    bytes: usize,
    /// A buffer for all columns of the current line.
    available: Vec<f64>,
    /// Sparse rows are here, and not in `values`. `entries` is the buffer for the current one.
    sparse: Option<SparseBatch>,
    entries: Vec<Entry>,
}

struct LineFile {
    chunks: Chunks,
    parser: Parser,
    cell_parser: CellParser,
    selection: Selection,
}

impl Sequence for LineFile {
    fn cells(self: Box<Self>, positions: Vec<usize>) -> CellBatches {
        let Self { chunks, cell_parser, selection, .. } = *self;
        let wanted = columns::mask(&positions, selection.used.len());
        let mut row = vec![None; wanted.len()];
        Box::new(chunks.into_texts(whole_lines).map(move |text| {
            let mut cells = Vec::new();
            for (line, _) in line_ends::split(&text?).filter(|(line, _)| !is_blank(line)) {
                if cell_parser(line, &wanted, &mut row)? {
                    cells.extend(positions.iter().map(|&position| row[position].take()));
                }
            }
            Ok(cells)
        }))
    }

    fn drain(self: Box<Self>, info: &mut InputInfo, sink: RowSink) -> Result<()> {
        let Self { chunks, parser, selection, .. } = *self;
        let dim = info.columns.len();
        let all_bytes = chunks.bytes.unwrap_or(0);
        let mut bytes = 0;
        let merge = |parsed: ChunkValues| {
            let points: Stored = match &parsed.sparse {
                Some(batch) => batch.rows.view().into(),
                None => View::new(&parsed.values, dim).into(),
            };
            let rows = points.len().min(selection.wanted_rows - info.rows);
            let before = info.rows + info.dropped.len();
            let is_within = |&(earlier, &row): &(usize, &usize)| info.rows + row - earlier < selection.wanted_rows;
            let dropped = parsed.dropped.iter().enumerate().take_while(is_within);
            let dropped: Vec<usize> = dropped.map(|(_, row)| before + row).collect();
            info.dropped.extend(dropped);
            info.rows += rows;
            bytes += parsed.bytes;
            // Estimate the file's rows from those so far, to refuse a huge sparse file before it fills the disk.
            let foreseen = (info.rows as f64 * all_bytes as f64 / bytes.max(1) as f64) as usize;
            let foreseen = foreseen.clamp(info.rows, selection.wanted_rows);
            if !info.is_sparse {
                sparse::check_size(foreseen, dim, all_bytes.max(bytes) / BYTES_PER_VALUE)?;
            }
            if rows > 0 {
                sink(points.slice(0..rows))?;
            }
            Ok(go_on_if(info.rows < selection.wanted_rows))
        };
        let parse = |line: &[u8], out: &mut ChunkValues| match &parser {
            Parser::Dense(parser) => selection.parse(parser, line, out),
            Parser::Sparse(parser, screen) => selection.parse_sparse(parser, screen, line, out),
        };
        chunks.parse_lines(matches!(parser, Parser::Dense(_)).then(|| CHUNK_VALUES.div_ceil(dim)), parse, merge)?;

        let found = info.rows + info.dropped.len();
        if let Some(declared) = selection.declared_rows.filter(|_| info.rows < selection.wanted_rows) {
            ensure!(
                found == declared,
                "its header promises {}, and it has {}",
                counted(declared, "row"),
                grouped(found)
            );
        }
        ensure!(found > 0, NoRows("it has a header but no rows"));
        Ok(())
    }
}
