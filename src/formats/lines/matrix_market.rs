//! Matrix Market: a banner line, the size, and then `row column value` entries or all values in column-major order.

use std::ops::ControlFlow;

use anyhow::{Context, Result, bail, ensure};

use crate::formats::chunks::{Chunks, go_on_if};
use crate::formats::format::{Content, Format};
use crate::formats::line_ends::words;
use crate::formats::options::Options;
use crate::formats::sparse::{SparseBuilder, check_shape, check_sparse_shape};
use crate::formats::stream::{Stream, decode};
use crate::humanize::{grouped, quoted};

pub struct MatrixMarket;

impl Format for MatrixMarket {
    fn recognises(&self, stream: &Stream) -> bool {
        let first_word = stream.lines().next().and_then(|line| words(line).next());
        first_word.is_some_and(|word| is_banner(&decode(word).to_lowercase()))
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["mtx"]
    }

    fn open(&self, stream: Stream, options: &Options) -> Result<Content> {
        let mut chunks = Chunks::of(stream, options)?;
        let header = Header::read(&mut chunks)?;
        let Header { rows, columns, stored, symmetry, .. } = header;
        let mut entries = SparseBuilder::default();
        let mut found = 0;
        let mut in_order =
            (0..columns).flat_map(|column| (symmetry.first_row(column)..rows).map(move |row| (row, column)));
        let parse = |line: &[u8], out: &mut Vec<MatrixEntry>| {
            out.extend(header.entry(line)?);
            Ok(())
        };
        chunks.parse_lines(None, parse, |parsed: Vec<MatrixEntry>| {
            found += parsed.len();
            ensure!(found <= stored, "it has more entries than the {} that its header promises", grouped(stored));
            for (place, value) in parsed {
                let (row, column) = place.or_else(|| in_order.next()).context("it has too many entries")?;
                entries.push(row, column, value)?;
                if symmetry != Symmetry::General && row != column {
                    entries.push(column, row, if symmetry == Symmetry::Skew { -value } else { value })?;
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        ensure!(found == stored, "it is truncated: it has {} of its {} entries", grouped(found), grouped(stored));
        Ok(Content::copied(entries.into_matrix(rows, 0..columns)?))
    }
}

/// Some writers lose one of the two percent signs.
fn is_banner(word: &str) -> bool {
    word.starts_with('%') && word.trim_start_matches('%') == "matrixmarket"
}

fn is_comment(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start(), [] | [b'%', ..])
}

/// The row and column, which the array layout does not store, and the value.
type MatrixEntry = (Option<(usize, usize)>, f64);

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

impl Symmetry {
    /// The first row that the array layout stores of a column. Symmetric matrices store only the lower triangle.
    fn first_row(self, column: usize) -> usize {
        match self {
            Self::General => 0,
            Self::Symmetric => column,
            Self::Skew => column + 1,
        }
    }
}

#[derive(Clone, Copy)]
struct Header {
    /// Whether the layout is `coordinate`, and not `array`.
    has_coordinates: bool,
    /// Whether the entries have no values, and are all 1.
    is_pattern: bool,
    symmetry: Symmetry,
    rows: usize,
    columns: usize,
    stored: usize,
}

impl Header {
    fn read(chunks: &mut Chunks) -> Result<Self> {
        let mut banner = String::new();
        let mut header = None;
        chunks.read_lines(|line| {
            if banner.trim().is_empty() {
                banner = decode(line).to_lowercase();
            } else if !is_comment(line) {
                header = Some(Self::new(&banner, line)?);
            }
            Ok(go_on_if(header.is_none()))
        })?;
        header.context("it is truncated: no line gives the matrix's size")
    }

    fn new(banner: &str, size: &[u8]) -> Result<Self> {
        let unknown = || format!("the Matrix Market banner {} is not known", quoted(banner.trim_start_matches('%')));
        let [mark, "matrix", layout @ ("coordinate" | "array"), field, symmetry] =
            banner.split_whitespace().collect::<Vec<_>>()[..]
        else {
            bail!(unknown())
        };
        ensure!(field != "complex", "the matrix is complex; save the real and imaginary parts as columns");
        let has_coordinates = layout == "coordinate";
        let is_pattern = field == "pattern" && has_coordinates;
        let has_values = ["real", "double", "integer", "unsigned-integer"].contains(&field);
        ensure!(is_banner(mark) && (is_pattern || has_values), unknown());
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            "symmetric" | "hermitian" => Symmetry::Symmetric,
            "skew-symmetric" => Symmetry::Skew,
            _ => bail!(unknown()),
        };
        let counts: Option<Vec<usize>> = words(size).map(count).collect();
        let (rows, columns, stored) = match (has_coordinates, counts.as_deref()) {
            (true, Some(&[rows, columns, stored])) => (rows, columns, Some(stored)),
            (false, Some(&[rows, columns])) => (rows, columns, None),
            _ => bail!("{} is not the size of a {layout} matrix", quoted(&decode(size))),
        };
        if has_coordinates { check_sparse_shape(rows, columns) } else { check_shape(rows, columns) }?;
        ensure!(symmetry == Symmetry::General || rows == columns, "the matrix is called symmetric, but is not square");
        let stored = stored.unwrap_or_else(|| (0..columns).map(|column| rows - symmetry.first_row(column)).sum());
        Ok(Self { has_coordinates, is_pattern, symmetry, rows, columns, stored })
    }

    fn entry(&self, line: &[u8]) -> Result<Option<MatrixEntry>> {
        if is_comment(line) {
            return Ok(None);
        }
        let mut words = words(line);
        let mut parse = || {
            let place = if self.has_coordinates { Some((count(words.next()?)?, count(words.next()?)?)) } else { None };
            let value = if self.is_pattern { 1.0 } else { fast_float2::parse(words.next()?).ok()? };
            words.next().is_none().then_some((place, value))
        };
        let (place, value) = parse().with_context(|| format!("{} is not an entry", quoted(&decode(line))))?;
        let Some((row, column)) = place else { return Ok(Some((None, value))) };
        ensure!(
            (1..=self.rows).contains(&row) && (1..=self.columns).contains(&column),
            "row {row}, column {column} is outside the matrix of {} × {}, which counts from 1",
            self.rows,
            self.columns
        );
        Ok(Some((Some((row - 1, column - 1)), value)))
    }
}

fn count(word: &[u8]) -> Option<usize> {
    str::from_utf8(word).ok()?.parse().ok()
}
