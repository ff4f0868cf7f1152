//! Parquet files of plain columns, all of one type.

use std::io::Write;
use std::sync::Arc;

use anyhow::{Context, Result};
use parquet::basic::{Compression, Repetition};
use parquet::data_type::DataType;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

/// Each batch is a row group, and has its values row by row.
pub fn write<D: DataType>(
    out: &mut (dyn Write + Send),
    names: &[String],
    batches: &mut dyn Iterator<Item = Result<Vec<D::T>>>,
) -> Result<()> {
    let field = |name: &String| {
        Type::primitive_type_builder(name, D::get_physical_type())
            .with_repetition(Repetition::REQUIRED)
            .build()
            .map(Arc::new)
    };
    let schema = Type::group_type_builder("schema").with_fields(names.iter().map(field).collect::<Result<_, _>>()?);
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer = SerializedFileWriter::new(out, Arc::new(schema.build()?), Arc::new(properties))?;
    for batch in batches {
        let batch = batch?;
        let mut group = writer.next_row_group()?;
        for position in 0..names.len() {
            let values: Vec<_> = batch.iter().skip(position).step_by(names.len()).cloned().collect();
            let mut column = group.next_column()?.context("the schema has a column for each name")?;
            column.typed::<D>().write_batch(&values, None, None)?;
            column.close()?;
        }
        group.close()?;
    }
    writer.close()?;
    Ok(())
}
