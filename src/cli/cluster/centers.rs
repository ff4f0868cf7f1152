//! The `--centers` file.

use std::collections::HashSet;
use std::io::Write;
use std::path::Path;

use anyhow::{Result, ensure};

use crate::cluster::{Columns, Model};
use crate::formats::write::parquet::Column;
use crate::formats::write::{self, Encoding, Named};
use crate::humanize::grouped;
use crate::kernel::{Element, Precision, SparseView, Stored, batches};
use crate::limits;
use crate::storage::output::Output;
use crate::storage::spill::write_dense;

enum Form {
    Dense(Encoding),
    Sparse(fn(SparseView<f64>, &mut dyn Write) -> Result<()>),
}

fn form(path: &Path) -> Result<Form> {
    let named = Named::new(path);
    Ok(match named.extension.as_str() {
        "npz" => Form::Sparse(write::scipy_npz),
        "mtx" => Form::Sparse(write::matrix_market),
        _ => Form::Dense(named.table(false)?),
    })
}

pub fn check_name(path: &Path) -> Result<()> {
    form(path).map(drop)
}

/// Refuses a dense file that would be little but zeros, and huge.
pub fn check_size(path: &Path, k: usize, dim: usize) -> Result<()> {
    let fits = match form(path)? {
        Form::Sparse(_) => true,
        Form::Dense(Encoding::Parquet) => dim <= limits::COLUMNS,
        Form::Dense(_) => dim <= limits::COLUMNS || k.saturating_mul(dim) <= limits::DENSIFIED_VALUES,
    };
    ensure!(fits, "{} cannot hold centers of {} columns; end its name in .npz or .mtx", path.display(), grouped(dim));
    Ok(())
}

pub fn stage(path: &Path, model: &Model) -> Result<Output> {
    let (form, centers) = (form(path)?, &model.centers);
    let (rows, k, dim) = (Stored::from(centers), centers.len(), centers.dim());
    check_size(path, k, dim)?;
    Named::new(path).stage(|file| match form {
        Form::Sparse(write) => write(rows.to_sparse().view(), file),
        Form::Dense(Encoding::Parquet) => {
            let column =
                |place: usize| Column::Coordinates((0..k).map(|center| centers.value(center, place)).collect());
            write::parquet::write(
                file,
                &distinct_names(&model.columns),
                &mut std::iter::once(Ok((0..dim).map(column).collect())),
            )
        }
        Form::Dense(Encoding::Npy) => {
            file.write_all(&write::points_header(Precision::F64, k, dim))?;
            Ok(write_dense(rows, Element::F64, file)?)
        }
        Form::Dense(Encoding::Text(delimiter)) => {
            if let Some(names) = model.columns.coordinate_names() {
                let mut header = csv::WriterBuilder::new().delimiter(delimiter).from_writer(&mut *file);
                header.write_record(names.iter().map(|name| write::inert(name)))?;
                header.flush()?;
            }
            let write = |batch| write::text_rows(rows.slice(batch).to_dense::<f64>().view(), delimiter, file);
            Ok(batches(0..k, dim).try_for_each(write)?)
        }
    })
}

/// Parquet needs a name of its own for each column. Failing that, they are numbered as pandas would.
fn distinct_names(columns: &Columns) -> Vec<String> {
    let are_distinct = |names: &Vec<String>| names.iter().collect::<HashSet<_>>().len() == names.len();
    let numbers = || (0..columns.len()).map(|number| number.to_string()).collect();
    columns.names.clone().filter(are_distinct).unwrap_or_else(numbers)
}
