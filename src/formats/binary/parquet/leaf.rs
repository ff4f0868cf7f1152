//! Decoding one Parquet leaf column to f64.

use std::fs::File;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescriptor;

use crate::formats::binary::element::{decimal, long_decimal};
use crate::kernel::Element;

pub const DAMAGED: &str = "the Parquet file is truncated or damaged";

/// How a leaf column's stored values convert to numbers.
#[derive(Clone, Copy, PartialEq)]
pub enum NumberEncoding {
    /// f32 or f16.
    F32,
    Plain,
    Unsigned,
    /// An integer with this many of its digits after the point.
    Decimal(i32),
    /// The type of a column that can hold nothing.
    Null,
}

/// A column's dotted name, without the path parts like `list.element` that only mark a list.
pub fn name_of(descriptor: &ColumnDescriptor) -> String {
    let mut path = descriptor.path().parts();
    if descriptor.max_rep_level() > 0 {
        let is_wrapper =
            |part: &&String| ["list", "element", "item", "array", "bag", "array_element"].contains(&part.as_str());
        path = &path[..path.len() - path[1..].iter().rev().take_while(is_wrapper).count()];
    }
    path.join(".")
}

/// Whether the statistics say that there is no value here.
pub fn is_all_null(chunk: &ColumnChunkMetaData) -> bool {
    let nulls = chunk.statistics().and_then(|statistics| statistics.null_count_opt());
    chunk.num_values() == 0 || nulls == Some(chunk.num_values() as u64)
}

/// A column's encoding, or else the reason why it is not numeric.
pub fn encoding_of(descriptor: &ColumnDescriptor) -> Result<NumberEncoding, &'static str> {
    use ConvertedType as Converted;
    match (descriptor.logical_type_ref(), descriptor.converted_type(), descriptor.physical_type()) {
        _ if descriptor.max_rep_level() > 0
            && descriptor.path().parts().iter().skip(1).any(|part| part == "key_value" || part == "map") =>
        {
            Err("a map")
        }
        (_, Converted::DECIMAL, _) => Ok(NumberEncoding::Decimal(descriptor.type_scale())),
        (Some(LogicalType::Float16), ..) | (.., Type::FLOAT) => Ok(NumberEncoding::F32),
        (_, Converted::UINT_8 | Converted::UINT_16 | Converted::UINT_32 | Converted::UINT_64, _) => {
            Ok(NumberEncoding::Unsigned)
        }
        (.., Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY) => Err("text or bytes"),
        (Some(LogicalType::Unknown), ..) => Ok(NumberEncoding::Null),
        (_, Converted::INT_8 | Converted::INT_16 | Converted::INT_32 | Converted::INT_64, _) => {
            Ok(NumberEncoding::Plain)
        }
        (None, Converted::NONE, physical) if physical != Type::INT96 => Ok(NumberEncoding::Plain),
        _ => Err("dates or times"),
    }
}

/// A column's type, if it is narrower than f32.
pub fn narrow_type_of(descriptor: &ColumnDescriptor) -> Option<Element> {
    match (descriptor.logical_type_ref(), descriptor.converted_type()) {
        (Some(LogicalType::Float16), _) => Some(Element::F16),
        (_, ConvertedType::UINT_8) => Some(Element::U8),
        (_, ConvertedType::INT_8) => Some(Element::I8),
        _ => None,
    }
}

/// Decoded rows of a leaf column, with Parquet's definition and repetition levels.
#[derive(Default)]
pub struct Levels<V = f64> {
    pub rows: usize,
    pub definitions: Vec<i16>,
    repetitions: Vec<i16>,
    /// The non-null values.
    pub values: Vec<V>,
}

/// A list for each row, with NaN for a missing element. A missing list is empty.
pub struct Lists {
    values: Vec<f64>,
    /// Where each list starts, and where the last one ends.
    starts: Vec<usize>,
    /// For a list of lists, each row's result of [`shape_of`]. Otherwise this is empty.
    pub shapes: Vec<Option<Vec<usize>>>,
}

impl Lists {
    pub fn of_row(&self, row: usize) -> &[f64] {
        &self.values[self.starts[row]..self.starts[row + 1]]
    }
}

pub struct LeafReader {
    pub reader: ColumnReader,
    pub encoding: NumberEncoding,
    /// The definition level of a non-null value.
    value_level: i16,
    /// The lowest definition level at which a list has an element, null or not.
    list_level: i16,
    /// How deeply the lists nest: 1 for a flat list.
    depth: i16,
    /// Rows to skip before the next read.
    pub skip: usize,
}

impl LeafReader {
    /// All readers of a file share its seek position, so they must not be used concurrently.
    pub fn new(file: &Arc<File>, group: &RowGroupMetaData, leaf: usize, skip: usize) -> Result<Self> {
        let mut chunk = group.column(leaf).clone();
        // Some writers say 0 for "no dictionary", which is where the file's magic is.
        if chunk.dictionary_page_offset() == Some(0) {
            chunk = chunk.into_builder().set_dictionary_page_offset(None).build()?;
        }
        let descriptor = chunk.column_descr_ptr();
        let pages = SerializedPageReader::new(Arc::clone(file), &chunk, group.num_rows() as usize, None)?;
        Ok(Self {
            encoding: encoding_of(&descriptor).unwrap_or(NumberEncoding::Plain),
            value_level: descriptor.max_def_level(),
            list_level: descriptor.repeated_ancestor_def_level(),
            depth: descriptor.max_rep_level(),
            reader: get_column_reader(descriptor, Box::new(pages)),
            skip,
        })
    }

    fn levels(&mut self, rows: usize) -> Result<Levels> {
        let encoding = self.encoding;
        let skip = std::mem::take(&mut self.skip);
        let integer = |signed: i128, unsigned: u64| match encoding {
            NumberEncoding::Unsigned => unsigned as f64,
            NumberEncoding::Decimal(scale) => decimal(signed, scale),
            _ => signed as f64,
        };
        let from_bytes = |bytes: &[u8]| match (encoding, bytes) {
            (NumberEncoding::F32, &[low, high]) => half::f16::from_le_bytes([low, high]).into(),
            (NumberEncoding::Decimal(scale), _) => long_decimal(bytes, scale),
            _ => f64::NAN,
        };
        match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => decode(reader, skip, rows, |&value| value.into()),
            ColumnReader::Int32ColumnReader(reader) => {
                decode(reader, skip, rows, |&value| integer(value.into(), (value as u32).into()))
            }
            ColumnReader::Int64ColumnReader(reader) => {
                decode(reader, skip, rows, |&value| integer(value.into(), value as u64))
            }
            ColumnReader::FloatColumnReader(reader) => decode(reader, skip, rows, |&value| value.into()),
            ColumnReader::DoubleColumnReader(reader) => decode(reader, skip, rows, |&value| value),
            ColumnReader::ByteArrayColumnReader(reader) => decode(reader, skip, rows, |value| from_bytes(value.data())),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                decode(reader, skip, rows, |value| from_bytes(value.data()))
            }
            ColumnReader::Int96ColumnReader(_) => bail!("timestamps are not numbers"),
        }
    }

    /// The next rows' values, with NaN for a missing one.
    pub fn scalars(&mut self, rows: usize) -> Result<Vec<f64>> {
        let Levels { rows: found, definitions, values, .. } = self.levels(rows).context(DAMAGED)?;
        ensure!(found == rows, DAMAGED);
        Ok(if self.value_level == 0 { values } else { self.with_gaps(values, definitions.iter()) })
    }

    pub fn lists(&mut self, rows: usize) -> Result<Lists> {
        let Levels { definitions, repetitions, values, .. } = self.levels(rows).context(DAMAGED)?;
        let mut starts = Vec::with_capacity(rows + 1);
        let mut elements = 0;
        for (&repetition, &definition) in repetitions.iter().zip(&definitions) {
            if repetition == 0 {
                starts.push(elements);
            }
            elements += usize::from(definition >= self.list_level);
        }
        ensure!(starts.len() == rows, DAMAGED);
        starts.push(elements);
        let mut shapes = Vec::new();
        if self.depth > 1 {
            let mut start = 0;
            for row in repetitions.chunk_by(|_, &next| next != 0) {
                // An inner list that is null or empty has levels, but no element.
                let is_full = definitions[start..][..row.len()].iter().all(|&level| level >= self.list_level);
                shapes.push(shape_of(row, self.depth).filter(|_| is_full));
                start += row.len();
            }
        }
        let of_elements = definitions.iter().filter(|&&level| level >= self.list_level);
        Ok(Lists {
            values: if values.len() == elements { values } else { self.with_gaps(values, of_elements) },
            starts,
            shapes,
        })
    }

    /// The next rows of a column of strings. A null gives an empty string.
    pub fn strings(&mut self, rows: usize) -> Result<Vec<ByteArray>> {
        let ColumnReader::ByteArrayColumnReader(reader) = &mut self.reader else { bail!(DAMAGED) };
        let Levels { rows: found, definitions, values, .. } =
            decode(reader, std::mem::take(&mut self.skip), rows, ByteArray::clone).context(DAMAGED)?;
        ensure!(found == rows, DAMAGED);
        let mut values = values.into_iter();
        let is_there = |row: usize| definitions.get(row).is_none_or(|&level| level == self.value_level);
        Ok((0..rows)
            .map(|row| if is_there(row) { values.next() } else { None }.unwrap_or_else(|| Vec::new().into()))
            .collect())
    }

    fn with_gaps<'a>(&self, values: Vec<f64>, definitions: impl Iterator<Item = &'a i16>) -> Vec<f64> {
        let mut values = values.into_iter();
        let value = |&level: &i16| if level == self.value_level { values.next() } else { None };
        definitions.map(value).map(|value| value.unwrap_or(f64::NAN)).collect()
    }
}

/// The length at each depth of one row's nested lists, from its repetition levels; `None` if it is ragged. A level says
/// at which depth an element starts a new item, so `[[a, b, c], [d, e, f]]` has 0 2 2 1 2 2 and the shape 2 × 3.
fn shape_of(repetitions: &[i16], depth: i16) -> Option<Vec<usize>> {
    let mut shape = Vec::new();
    // The number of elements in each list of the current depth.
    let mut size = repetitions.len();
    for level in 1..=depth {
        let mut items = repetitions.chunk_by(|_, &next| next > level).map(<[i16]>::len);
        let item_size = items.next()?;
        if !items.all(|other| other == item_size) {
            return None;
        }
        shape.push(size / item_size);
        size = item_size;
    }
    Some(shape)
}

pub fn decode<D: DataType, V: Default>(
    reader: &mut ColumnReaderImpl<D>,
    skip: usize,
    rows: usize,
    convert: impl Fn(&D::T) -> V,
) -> Result<Levels<V>> {
    ensure!(skip == 0 || reader.skip_records(skip)? == skip, "a column is shorter than its row group");
    let mut levels = Levels::default();
    let mut stored = Vec::new();
    levels.rows =
        reader.read_records(rows, Some(&mut levels.definitions), Some(&mut levels.repetitions), &mut stored)?.0;
    levels.values = stored.iter().map(convert).collect();
    Ok(levels)
}
