//! The `--centers` file.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;

use crate::cluster::{Columns, Model};
use crate::formats::write::parquet::Column;
use crate::formats::write::{self, Encoding, Named};
use crate::kernel::{Precision, View};
use crate::storage::output::Output;

pub fn encoding(path: &Path) -> Result<Encoding> {
    Named::new(path).table(false)
}

pub fn stage(path: &Path, model: &Model) -> Result<Output> {
    let encoding = encoding(path)?;
    let values = model.centers.concat();
    let dim = model.columns.len();
    Named::new(path).stage(|file| match encoding {
        Encoding::Parquet => {
            let column = |place: usize| Column::Coordinates(model.centers.iter().map(|center| center[place]).collect());
            write::parquet::write(
                file,
                &distinct_names(&model.columns),
                &mut std::iter::once(Ok((0..dim).map(column).collect())),
            )
        }
        Encoding::Npy => {
            file.write_all(&write::points_header(Precision::F64, model.centers.len(), dim))?;
            Ok(file.write_all(bytemuck::cast_slice(&values))?)
        }
        Encoding::Text(delimiter) => {
            if let Some(names) = &model.columns.names {
                let mut header = csv::WriterBuilder::new().delimiter(delimiter).from_writer(&mut *file);
                header.write_record(names.iter().map(|name| write::inert(name)))?;
                header.flush()?;
            }
            Ok(write::text_rows(View::new(&values, dim), delimiter, file)?)
        }
    })
}

/// Parquet needs a name of its own for each column. Failing that, they are numbered as pandas would.
fn distinct_names(columns: &Columns) -> Vec<String> {
    let are_distinct = |names: &Vec<String>| names.iter().collect::<HashSet<_>>().len() == names.len();
    let numbers = || (0..columns.len()).map(|number| number.to_string()).collect();
    columns.names.clone().filter(are_distinct).unwrap_or_else(numbers)
}
