//! One stored Parquet column, decoded to f64.

use anyhow::{Context, Result, bail, ensure};
use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::FileReader;
use parquet::schema::types::ColumnDescriptor;

use crate::humanize::quoted;

pub const DAMAGED: &str = "the Parquet file is truncated or damaged";

/// Rows to look through for a list that is there, to learn the column's length.
const PROBED_ROWS: usize = 10_000;

/// What the stored values mean.
#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    /// f32 or f16.
    Single,
    Plain,
    Unsigned,
    /// An integer with this many of its digits after the point.
    Decimal(i32),
}

pub struct Leaf {
    pub name: String,
    /// Or why the column is not numeric.
    pub encoding: Result<Encoding, &'static str>,
    pub is_list: bool,
    /// Values in a row.
    pub width: usize,
    /// The definition levels of a value that is there, and of a list that has elements.
    value_level: i16,
    list_level: i16,
}

impl Leaf {
    pub fn new(file: &dyn FileReader, index: usize, descriptor: &ColumnDescriptor) -> Result<Self> {
        let mut path = descriptor.path().parts();
        if descriptor.max_rep_level() > 0 {
            let is_wrapper =
                |part: &&String| ["list", "element", "item", "array", "bag", "array_element"].contains(&part.as_str());
            path = &path[..path.len() - path[1..].iter().rev().take_while(is_wrapper).count()];
        }
        let is_all_null = |group: &RowGroupMetaData| {
            let chunk = group.column(index);
            chunk.statistics().and_then(|statistics| statistics.null_count_opt()) == Some(chunk.num_values() as u64)
        };
        let is_empty =
            file.metadata().file_metadata().num_rows() > 0 && file.metadata().row_groups().iter().all(is_all_null);
        let encoding = encoding_of(descriptor)
            .and_then(|encoding| if is_empty { Err("empty: every value is missing") } else { Ok(encoding) });
        let mut leaf = Self {
            name: path.join("."),
            encoding,
            is_list: descriptor.max_rep_level() > 0 && encoding.is_ok(),
            width: 1,
            value_level: descriptor.max_def_level(),
            list_level: descriptor.repeated_ancestor_def_level(),
        };
        if leaf.is_list && file.num_row_groups() > 0 {
            let mut reader = LeafReader::new(file, 0, index, &leaf, 0)?;
            for _ in 0..PROBED_ROWS {
                let levels = reader.levels(1)?;
                if levels.definitions.first().is_none_or(|&level| level >= leaf.list_level) {
                    leaf.width = levels.definitions.len().max(1);
                    break;
                }
            }
        }
        Ok(leaf)
    }
}

fn encoding_of(descriptor: &ColumnDescriptor) -> Result<Encoding, &'static str> {
    use ConvertedType as Converted;
    match (descriptor.logical_type_ref(), descriptor.converted_type(), descriptor.physical_type()) {
        _ if descriptor.max_rep_level() > 1 => Err("nested lists"),
        _ if descriptor.max_rep_level() > 0
            && descriptor.path().parts().iter().skip(1).any(|part| part == "key_value" || part == "map") =>
        {
            Err("a map")
        }
        (_, Converted::DECIMAL, _) => Ok(Encoding::Decimal(descriptor.type_scale())),
        (Some(LogicalType::Float16), ..) | (.., Type::FLOAT) => Ok(Encoding::Single),
        (_, Converted::UINT_8 | Converted::UINT_16 | Converted::UINT_32 | Converted::UINT_64, _) => {
            Ok(Encoding::Unsigned)
        }
        (.., Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY) => Err("text or bytes"),
        (Some(LogicalType::Unknown), ..) => Err("empty"),
        (_, Converted::INT_8 | Converted::INT_16 | Converted::INT_32 | Converted::INT_64, _) => Ok(Encoding::Plain),
        (None, Converted::NONE, physical) if physical != Type::INT96 => Ok(Encoding::Plain),
        _ => Err("dates or times"),
    }
}

#[derive(Default)]
struct Levels {
    rows: usize,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    /// Only those that are there.
    values: Vec<f64>,
}

pub struct LeafReader<'a> {
    leaf: &'a Leaf,
    reader: ColumnReader,
    /// Rows still to pass over.
    skip: usize,
}

impl<'a> LeafReader<'a> {
    pub fn new(file: &dyn FileReader, group: usize, index: usize, leaf: &'a Leaf, skip: usize) -> Result<Self> {
        Ok(Self { leaf, reader: file.get_row_group(group)?.get_column_reader(index)?, skip })
    }

    fn levels(&mut self, rows: usize) -> Result<Levels> {
        let encoding = self.leaf.encoding.unwrap_or(Encoding::Plain);
        let skip = std::mem::take(&mut self.skip);
        let integer = |signed: i128, unsigned: u64| match encoding {
            Encoding::Unsigned => unsigned as f64,
            Encoding::Decimal(scale) => decimal(signed, scale),
            _ => signed as f64,
        };
        let from_bytes = |bytes: &[u8]| match (encoding, bytes) {
            (Encoding::Single, &[low, high]) => half::f16::from_le_bytes([low, high]).into(),
            _ => {
                let (leading, dropped_bytes) = big_endian_integer(bytes);
                integer(leading, 0) * 256f64.powi(dropped_bytes)
            }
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

    /// The next rows, `width` values each and NaN where one is missing. `first_row` is for messages.
    pub fn read(&mut self, rows: usize, first_row: usize) -> Result<Vec<f64>> {
        let Levels { rows: found, definitions, repetitions, values } = self.levels(rows).context(DAMAGED)?;
        ensure!(found == rows, DAMAGED);
        let Leaf { name, width, is_list, value_level, list_level, .. } = self.leaf;
        if *value_level == 0 {
            return Ok(values);
        }
        let mut values = values.into_iter();
        let mut out = Vec::with_capacity(rows * width);
        let mut at = 0;
        for row in first_row..first_row + rows {
            let length =
                if *is_list { 1 + repetitions[at + 1..].iter().take_while(|&&level| level > 0).count() } else { 1 };
            if *is_list && definitions[at] < *list_level {
                out.resize(out.len() + width, f64::NAN);
            } else {
                ensure!(
                    length == *width,
                    "row {}: the list {} has length {length}, not {width}; leave it out with --exclude",
                    row + 1,
                    quoted(name)
                );
                let value =
                    |level: &i16| if level == value_level { values.next().unwrap_or(f64::NAN) } else { f64::NAN };
                out.extend(definitions[at..at + length].iter().map(value));
            }
            at += length;
        }
        Ok(out)
    }
}

fn decode<D: DataType>(
    reader: &mut ColumnReaderImpl<D>,
    skip: usize,
    rows: usize,
    number: impl Fn(&D::T) -> f64,
) -> Result<Levels> {
    ensure!(skip == 0 || reader.skip_records(skip)? == skip, "a column is shorter than its row group");
    let mut levels = Levels::default();
    let mut stored = Vec::new();
    levels.rows =
        reader.read_records(rows, Some(&mut levels.definitions), Some(&mut levels.repetitions), &mut stored)?.0;
    levels.values = stored.iter().map(number).collect();
    Ok(levels)
}

/// Correctly rounded: a division is, only while both its operands are exact.
fn decimal(digits: i128, scale: i32) -> f64 {
    if digits.unsigned_abs() < 1 << 53 && (0..=22).contains(&scale) {
        return digits as f64 / 10f64.powi(scale);
    }
    format!("{digits}e{}", -i64::from(scale)).parse().unwrap_or(f64::NAN)
}

/// The leading part of a two's complement number that fits, and how many bytes did not.
fn big_endian_integer(bytes: &[u8]) -> (i128, i32) {
    let mut value = -i128::from(bytes.first().is_some_and(|&byte| byte >= 0x80));
    for (taken, &byte) in bytes.iter().enumerate() {
        match value.checked_mul(256) {
            Some(shifted) => value = shifted | i128::from(byte),
            None => return (value, (bytes.len() - taken) as i32),
        }
    }
    (value, 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_decimals_are_rounded_once() {
        assert_eq!([decimal(10i128.pow(23), 18), decimal(-3 * 10i128.pow(30), 30)], [100_000.0, -3.0]);
        assert_eq!(big_endian_integer(&[&[0xff; 30][..], &[0xfe, 0x00]].concat()), (-512, 0));
    }
}
