//! Arrow's IPC files and streams, and so Feather.

mod batches;
mod field;
mod leaf;
mod text;

use std::ops::Range;

use anyhow::{Context, Result};
use arrow_data::ArrayData;
use arrow_schema::DataType;
use bytes::Bytes;

use super::columnar::{Field, Fields, VECTOR_FIELDS, catch_panics};
use super::hints::MetadataHints;
use super::text_lists::{self, SAMPLED_STRINGS};
use crate::formats::columns::{FileColumn, Usability};
use crate::formats::format::{Content, Format};
use crate::formats::options::Options;
use crate::formats::sparse_rows::EntrySink;
use crate::formats::stream::Stream;
use crate::formats::table::{Cell, Piece, Sink, Table, numbers_as_cells, pieces};
use crate::storage::points::map;
use batches::{Batches, CONTINUATION, FILE_MAGIC};
use field::Storage;
use leaf::{Leaf, NumberEncoding, element_of};

const DAMAGED: &str = "the Arrow file is truncated or damaged";

pub struct Arrow;

impl Format for Arrow {
    fn recognises(&self, stream: &Stream) -> bool {
        stream.start.starts_with(FILE_MAGIC) || stream.start.starts_with(CONTINUATION)
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["arrow", "arrows", "feather"]
    }

    fn open(&self, stream: Stream, _: &Options) -> Result<Content> {
        let is_in_place = stream.is_in_place;
        let bytes = Bytes::from_owner(map(&stream.into_file()?)?);
        Ok(Content::Table { is_in_place, table: Box::new(catch_panics(DAMAGED, || ArrowFile::open(bytes))?) })
    }
}

type BatchVisitor<'a> = &'a mut dyn FnMut(&Piece, &[(usize, &ArrayData)]) -> Result<()>;

struct ArrowFile {
    batches: Batches,
    fields: Fields,
    /// Where each field is stored.
    storages: Vec<Storage>,
}

impl ArrowFile {
    fn open(bytes: Bytes) -> Result<Self> {
        let batches = Batches::new(bytes.into()).context(DAMAGED)?;
        let schema = batches.schema.clone();
        let hints = MetadataHints::new(|key| schema.metadata.get(key).map(String::as_str), Some(&schema));
        let mut opened = Self { batches, fields: Fields::default(), storages: Vec::new() };
        for (top, field) in schema.fields().iter().enumerate() {
            opened.add(field.name().clone(), field.data_type(), top, Vec::new(), &hints)?;
        }
        Ok(opened)
    }

    fn add(
        &mut self,
        name: String,
        kind: &DataType,
        top: usize,
        path: Vec<usize>,
        hints: &MetadataHints,
    ) -> Result<()> {
        if let Some([vector_type, size, indices, values]) = vector_leaves(kind, top, &path) {
            self.push(Field::vector_type(&name), Storage::Plain(vector_type))?;
            let (mut field, storage) = (Field::vector(name), Storage::Vector([size, indices, values]));
            self.measure(&mut field, &storage)?;
            return self.push(field, storage);
        }
        if let DataType::Struct(inner) = kind {
            return inner.iter().enumerate().try_for_each(|(index, field)| {
                self.add(
                    format!("{name}.{}", field.name()),
                    field.data_type(),
                    top,
                    [&path[..], &[index]].concat(),
                    hints,
                )
            });
        }
        let encoding = NumberEncoding::of(kind);
        let leaf = Leaf { top, path, encoding: encoding.as_ref().ok().copied() };
        let is_f32 = matches!(encoding, Ok(NumberEncoding::Plain(element)) if element.is_f32());
        let usability = encoding.as_ref().map_or_else(Usability::clone, |_| hints.usability(&name));
        let narrow = if let Ok(NumberEncoding::Plain(element)) = encoding { element.narrow() } else { None };
        let mut field = Field { name, usability, is_f32, narrow, ..Field::default() };
        let mut storage = Storage::Plain(leaf);
        if encoding.is_ok() {
            self.measure(&mut field, &storage)?;
            field.length = field.length.filter(|_| element_of(kind).is_some());
            field.has_trailing_elements = field.length.is_some() && element_of(kind).and_then(element_of).is_some();
        } else if kind.is_string() && text_lists::classify(&mut field, &self.sample_strings(&storage)?) {
            storage = Storage::Text(storage.leaf().clone());
        }
        self.push(field, storage)
    }

    fn push(&mut self, field: Field, storage: Storage) -> Result<()> {
        self.storages.push(storage);
        self.fields.push(field)
    }

    /// Sets a field's length and shape from the first row where it is not missing, or else marks it as empty.
    fn measure(&self, field: &mut Field, storage: &Storage) -> Result<()> {
        for (batch, rows) in self.batches.rows().enumerate() {
            let top = &self.batches.decode(batch, &[storage.leaf().top]).context(DAMAGED)?[0];
            if let Some(row) = (0..rows).find(|&row| storage.length(top, row) > 0) {
                field.length = Some(storage.length(top, row));
                field.shape = storage.leaf().shape(top, row);
                return Ok(());
            }
        }
        field.usability = Usability::Empty;
        Ok(())
    }

    /// The first strings of a field that are not missing, all from one batch.
    fn sample_strings(&self, storage: &Storage) -> Result<Vec<Vec<u8>>> {
        for (batch, rows) in self.batches.rows().enumerate() {
            let top = &self.batches.decode(batch, &[storage.leaf().top]).context(DAMAGED)?[0];
            let strings = (0..rows).filter_map(|row| storage.cell(top, row).ok()?).map(String::into_bytes);
            let sample: Vec<_> = strings.filter(|text| !text_lists::is_missing(text)).take(SAMPLED_STRINGS).collect();
            if !sample.is_empty() {
                return Ok(sample);
            }
        }
        Ok(Vec::new())
    }

    /// Calls `visit` for each batch that has some of the rows, with each field that is needed and its top-level array.
    fn for_each_batch(&self, rows: Range<usize>, positions: &[usize], visit: BatchVisitor) -> Result<()> {
        let needed = self.fields.needed(positions);
        let top_of = |field: usize| self.storages[field].leaf().top;
        let mut tops: Vec<usize> = needed.iter().copied().map(top_of).collect();
        tops.dedup();
        catch_panics(DAMAGED, || {
            pieces(rows, self.batches.rows()).into_iter().try_for_each(|piece| {
                let data = self.batches.decode(piece.part, &tops).context(DAMAGED)?;
                let with_top = |&field: &usize| (field, &data[tops.partition_point(|&top| top < top_of(field))]);
                visit(&piece, &needed.iter().map(with_top).collect::<Vec<_>>())
            })
        })
    }

    /// `first_row` is the number of the batch's first row in the file, for messages.
    fn read_field(&self, field: usize, top: &ArrayData, rows: Range<usize>, first_row: usize) -> Result<Vec<f64>> {
        let described = &self.fields.list[field];
        let mut out = Vec::with_capacity(rows.len() * described.width());
        for row in rows {
            self.storages[field].push(described, top, row, first_row + row, &mut out)?;
        }
        Ok(out)
    }
}

/// The leaves of a Spark vector, if `kind` is the struct of one.
fn vector_leaves(kind: &DataType, top: usize, path: &[usize]) -> Option<[Leaf; 4]> {
    let DataType::Struct(fields) = kind else { return None };
    if !fields.iter().map(|field| field.name()).eq(VECTOR_FIELDS) {
        return None;
    }
    let leaf = |index: usize, is_list: bool| {
        let kind = fields[index].data_type();
        let encoding = NumberEncoding::of(kind).ok().filter(|_| element_of(kind).is_some() == is_list)?;
        Some(Leaf { top, path: [path, &[index]].concat(), encoding: Some(encoding) })
    };
    Some([leaf(0, false)?, leaf(1, false)?, leaf(2, true)?, leaf(3, true)?])
}

impl Table for ArrowFile {
    fn rows(&self) -> usize {
        self.batches.rows().sum()
    }

    fn columns(&self) -> Vec<FileColumn> {
        self.fields.columns()
    }

    fn is_f32(&self, position: usize) -> bool {
        self.fields.is_f32(position)
    }

    fn cells(&self, rows: Range<usize>, position: usize) -> Result<Vec<Cell>> {
        let field = self.fields.of(position);
        let Field { length, has_trailing_elements, .. } = self.fields.list[field];
        if length.is_some() && !has_trailing_elements {
            return numbers_as_cells(self, rows, position);
        }
        let storage = &self.storages[field];
        catch_panics(DAMAGED, || {
            let mut cells = Vec::new();
            for piece in pieces(rows, self.batches.rows()) {
                let top = self.batches.decode(piece.part, &[storage.leaf().top]).context(DAMAGED)?;
                for row in piece.rows {
                    cells.push(storage.cell(&top[0], row)?);
                }
            }
            Ok(cells)
        })
    }

    fn stored_values(&self) -> Option<usize> {
        self.storages.iter().any(|storage| matches!(storage, Storage::Vector(_))).then(|| self.batches.stored_values())
    }

    fn narrow(&self, position: usize) -> Option<crate::kernel::Element> {
        self.fields.narrow(position)
    }

    fn read(&self, rows: Range<usize>, positions: &[usize], sink: Sink) -> Result<()> {
        self.for_each_batch(rows, positions, &mut |piece, arrays| {
            let mut read =
                |which: usize, rows| self.read_field(arrays[which].0, arrays[which].1, rows, piece.first_row);
            self.fields.transpose(piece.rows.clone(), positions, &mut read, sink)
        })
    }

    fn read_entries(&self, rows: Range<usize>, positions: &[usize], sink: EntrySink) -> Result<()> {
        self.for_each_batch(rows, positions, &mut |piece, arrays| {
            let mut read = |which: usize, rows: Range<usize>| {
                let (field, top) = arrays[which];
                rows.map(|row| self.storages[field].entries(&self.fields.list[field], top, row, piece.first_row + row))
                    .collect()
            };
            self.fields.join_entries(piece.rows.clone(), positions, &mut read, sink)
        })
    }
}
