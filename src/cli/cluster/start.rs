//! What `--init` names: a model, or a table of centers.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use crate::cluster::{Columns, Model, Start};
use crate::formats::write::inert;
use crate::formats::{Answer, Options, Source};
use crate::humanize::counted;
use crate::kernel::{PointSet, Precision, SparseMatrix};
use crate::progress::Progress;
use crate::{limits, model_file};

pub fn model(path: &Path) -> Result<Option<Arc<Model>>> {
    model_file::is_model(path).then(|| model_file::load(path).map(Arc::new)).transpose().context("--init")
}

/// A table of centers, in any format that is read.
#[derive(Debug)]
pub struct CentersFile(pub PathBuf);

impl Start for CentersFile {
    fn centers(&self, columns: &Columns) -> Result<PointSet<f64>> {
        let path = &self.0;
        // A header of names like 2024 would pass for a center, so one that fits the data is looked for first.
        let headed = columns.coordinate_names().filter(|_| path.is_file()).and_then(|_| {
            let (centers, own) = read(path, Some(Answer::Yes)).ok()?;
            arranged(&centers, own, columns).ok()
        });
        let as_it_is = || read(path, None).and_then(|(centers, own)| arranged(&centers, own, columns));
        headed.map_or_else(as_it_is, Ok).context("--init (to which no reading flag applies)")
    }
}

fn read(path: &Path, header: Option<Answer>) -> Result<(PointSet<f64>, Columns)> {
    let options =
        Options { header, precision: Some(Precision::F64), totals_row: Some(Answer::No), ..Options::default() };
    let source = Source::open(path, &options, &Progress::silent())?;
    let mut centers = PointSet::from(SparseMatrix::empty(source.info.columns.len())).into_layout(source.info.is_sparse);
    let info = source.drain(&mut |values| {
        centers.extend(&values.to_points().into_layout(centers.is_sparse()));
        ensure!(centers.len() <= limits::K, "it has more than {} centers", limits::K);
        Ok(())
    })?;
    Ok((centers, info.columns))
}

/// The centers with their values in the order of the `wanted` columns.
fn arranged(centers: &PointSet<f64>, mut own: Columns, wanted: &Columns) -> Result<PointSet<f64>> {
    ensure!(
        own.len() == wanted.len(),
        "its centers have {}, and the data has {}",
        counted(own.len(), "column"),
        wanted.len()
    );
    if let (Some(names), Some(wanted_names)) = (&mut own.names, wanted.coordinate_names()) {
        // The table may be from `--centers`. That puts a quote before a name that looks like a formula, and in
        // Parquet numbers the columns if names repeat.
        let guarded: Vec<_> = wanted_names.iter().filter(|name| inert(name) != **name).collect();
        for name in names.iter_mut().filter(|name| guarded.iter().any(|guarded| inert(guarded) == **name)) {
            name.remove(0);
        }
        let is_numbered = names.iter().enumerate().all(|(number, name)| *name == number.to_string());
        let order = match own.order_as(wanted) {
            Err(_) if is_numbered => return Ok(centers.clone()),
            order => order.context("it does not match the data")?,
        };
        return Ok(centers.select(&order));
    }
    Ok(centers.clone())
}
