//! Parquet: numeric, boolean and decimal columns, lists of them that have one length, and Spark's vectors.

mod field;
mod leaf;
mod text;

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use parquet::basic::Type;
use parquet::file::metadata::{FileMetaData, ParquetMetaData, ParquetMetaDataReader};
use parquet::schema::types::ColumnDescPtr;

use super::columnar::{Field, Fields, VECTOR_FIELDS, catch_panics};
use super::hints::MetadataHints;
use super::text_lists;
use crate::formats::columns::{FileColumn, Usability};
use crate::formats::format::{Content, Format};
use crate::formats::options::Options;
use crate::formats::sparse_rows::EntrySink;
use crate::formats::stream::Stream;
use crate::formats::table::{Cell, Piece, Sink, Table, numbers_as_cells, pieces};
use crate::humanize::quoted;
use crate::kernel::Element;
use crate::limits;
use field::{FieldReader, Leaves, sample_strings};
use leaf::{DAMAGED, LeafReader, NumberEncoding, encoding_of, is_all_null, name_of, narrow_type_of};

pub struct Parquet;

impl Format for Parquet {
    fn recognises(&self, stream: &Stream) -> bool {
        // Text can start with these letters too, but has no control character after them.
        matches!(stream.start[..], [b'P', b'A', b'R', b'1', next, ..] if next < b' ' && !next.is_ascii_whitespace())
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["parquet"]
    }

    fn open(&self, stream: Stream, _: &Options) -> Result<Content> {
        let is_in_place = stream.is_in_place;
        let file = stream.into_file()?;
        Ok(Content::Table { is_in_place, table: Box::new(catch_panics(DAMAGED, || ParquetFile::open(file))?) })
    }
}

type GroupVisitor<'a> = &'a mut dyn FnMut(&Piece, &mut [(&Field, FieldReader)]) -> Result<()>;

struct ParquetFile {
    file: Arc<File>,
    metadata: ParquetMetaData,
    fields: Fields,
    /// Where each field is stored.
    leaves: Vec<Leaves>,
}

impl ParquetFile {
    fn open(file: File) -> Result<Self> {
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&file).context(DAMAGED)?;
        ensure!(
            metadata.row_groups().iter().all(|group| (0..=limits::ROWS as i64).contains(&group.num_rows())),
            DAMAGED
        );
        let hints = hints_of(metadata.file_metadata());
        let schema = metadata.file_metadata().schema_descr_ptr();
        let mut opened = Self { file: Arc::new(file), metadata, fields: Fields::default(), leaves: Vec::new() };
        let mut leaf = 0;
        while let Some(descriptor) = schema.columns().get(leaf) {
            if let Some(name) = vector_at(&schema.columns()[leaf..]) {
                opened.add_vector(name, leaf)?;
                leaf += VECTOR_FIELDS.len();
            } else {
                opened.add_leaf(descriptor, leaf, &hints)?;
                leaf += 1;
            }
        }
        Ok(opened)
    }

    fn add_leaf(&mut self, descriptor: &ColumnDescPtr, leaf: usize, hints: &MetadataHints) -> Result<()> {
        let name = name_of(descriptor);
        let encoding = encoding_of(descriptor);
        let usability = match encoding {
            Err(reason) => Usability::NotNumeric(reason.to_owned()),
            Ok(NumberEncoding::Null) => Usability::Empty,
            Ok(_) if self.metadata.row_groups().iter().all(|group| is_all_null(group.column(leaf))) => Usability::Empty,
            Ok(_) => hints.usability(&name),
        };
        let (is_f32, narrow) = (encoding == Ok(NumberEncoding::F32), narrow_type_of(descriptor));
        let mut field = Field { name, usability, is_f32, narrow, ..Field::default() };
        let is_string = descriptor.physical_type() == Type::BYTE_ARRAY && encoding.is_err();
        let leaves = if descriptor.max_rep_level() > 0 {
            Leaves::List(leaf)
        } else if is_string
            && text_lists::classify(&mut field, &sample_strings(leaf, &self.file, self.metadata.row_groups())?)
        {
            Leaves::Text(leaf)
        } else {
            Leaves::Scalar(leaf)
        };
        self.add(field, leaves)
    }

    fn add_vector(&mut self, name: String, first: usize) -> Result<()> {
        self.add(Field::vector_type(&name), Leaves::Scalar(first))?;
        let leaves = Leaves::Vector { size: first + 1, indices: first + 2, values: first + 3 };
        self.add(Field::vector(name), leaves)
    }

    fn add(&mut self, mut field: Field, leaves: Leaves) -> Result<()> {
        if !matches!(leaves, Leaves::Scalar(_)) && field.usability.is_readable() && field.usability != Usability::Empty
        {
            leaves.measure(&mut field, &self.file, self.metadata.row_groups())?;
            if field.length.is_none() {
                field.usability = Usability::Empty;
            }
        }
        self.leaves.push(leaves);
        self.fields.push(field)
    }

    /// Calls `visit` for each row group that has some of the rows, with a reader for each field that is needed.
    fn for_each_group(&self, rows: Range<usize>, positions: &[usize], visit: GroupVisitor) -> Result<()> {
        let needed = self.fields.needed(positions);
        catch_panics(DAMAGED, || {
            pieces(rows, self.group_rows()).into_iter().try_for_each(|piece| {
                let group = self.metadata.row_group(piece.part);
                let open = |&field: &usize| {
                    Ok((
                        &self.fields.list[field],
                        FieldReader::new(self.leaves[field], &self.file, group, piece.rows.start)?,
                    ))
                };
                visit(&piece, &mut needed.iter().map(open).collect::<Result<Vec<_>>>()?)
            })
        })
    }

    fn group_rows(&self) -> impl Iterator<Item = usize> {
        self.metadata.row_groups().iter().map(|group| group.num_rows() as usize)
    }
}

fn hints_of(metadata: &FileMetaData) -> MetadataHints {
    let value = |key: &str| metadata.key_value_metadata()?.iter().find(|pair| pair.key == key)?.value.as_deref();
    let encoded = value("ARROW:schema").and_then(|text| base64::prelude::BASE64_STANDARD.decode(text).ok());
    let schema = encoded.and_then(|bytes| arrow_ipc::convert::try_schema_from_ipc_buffer(&bytes).ok());
    MetadataHints::new(value, schema.as_ref())
}

/// The name of the Spark vector that these columns start with, if they do.
fn vector_at(columns: &[ColumnDescPtr]) -> Option<String> {
    let columns = columns.get(..VECTOR_FIELDS.len())?;
    let name = name_of(&columns[0]).strip_suffix(".type")?.to_owned();
    let is_field = |(column, (field, repetitions)): (&ColumnDescPtr, (&str, i16))| {
        name_of(column) == format!("{name}.{field}")
            && column.max_rep_level() == repetitions
            && encoding_of(column).is_ok()
    };
    columns.iter().zip(VECTOR_FIELDS.into_iter().zip([0, 0, 1, 1])).all(is_field).then_some(name)
}

impl Table for ParquetFile {
    fn rows(&self) -> usize {
        self.group_rows().sum()
    }

    fn columns(&self) -> Vec<FileColumn> {
        self.fields.columns()
    }

    fn is_f32(&self, position: usize) -> bool {
        self.fields.is_f32(position)
    }

    fn narrow(&self, position: usize) -> Option<Element> {
        self.fields.narrow(position)
    }

    fn read(&self, rows: Range<usize>, positions: &[usize], sink: Sink) -> Result<()> {
        self.for_each_group(rows, positions, &mut |piece, readers| {
            let mut read = |which: usize, rows: Range<usize>| {
                let (field, reader) = &mut readers[which];
                reader.read(field, rows.len(), piece.first_row + rows.start)
            };
            self.fields.transpose(piece.rows.clone(), positions, &mut read, sink)
        })
    }

    fn read_entries(&self, rows: Range<usize>, positions: &[usize], sink: EntrySink) -> Result<()> {
        self.for_each_group(rows, positions, &mut |piece, readers| {
            let mut read = |which: usize, rows: Range<usize>| {
                let (field, reader) = &mut readers[which];
                reader.read_entries(field, rows.len(), piece.first_row + rows.start)
            };
            self.fields.join_entries(piece.rows.clone(), positions, &mut read, sink)
        })
    }

    fn cells(&self, rows: Range<usize>, position: usize) -> Result<Vec<Cell>> {
        let field = self.fields.of(position);
        let (Leaves::Scalar(leaf) | Leaves::Text(leaf)) = self.leaves[field] else {
            let Field { name, usability, has_trailing_elements, .. } = &self.fields.list[field];
            ensure!(
                usability.is_readable() && !has_trailing_elements,
                "{} holds lists or maps, which cannot be kept",
                quoted(name)
            );
            return numbers_as_cells(self, rows, position);
        };
        catch_panics(DAMAGED, || {
            let mut cells = Vec::new();
            for piece in pieces(rows, self.group_rows()) {
                let group = self.metadata.row_group(piece.part);
                let reader = LeafReader::new(&self.file, group, leaf, piece.rows.start).context(DAMAGED)?;
                cells
                    .extend(text::cells(reader, group.column(leaf).column_descr(), piece.rows.len()).context(DAMAGED)?);
            }
            Ok(cells)
        })
    }

    fn stored_values(&self) -> Option<usize> {
        let chunks = self.metadata.row_groups().iter().flat_map(|group| group.columns());
        let values = chunks.map(|chunk| chunk.num_values() as usize).fold(0, usize::saturating_add);
        self.leaves.iter().any(|leaves| matches!(leaves, Leaves::Vector { .. })).then_some(values)
    }
}
