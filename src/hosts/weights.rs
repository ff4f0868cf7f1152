//! Reading the rows' weights, from a column or a file.

use std::ops::Range;
use std::path::Path;

use anyhow::{Result, ensure};

use super::group::{ProcessGroup, fail_together};
use super::reading;
use crate::formats::{self, Answer, InputInfo, Missing, Options};
use crate::humanize::{counted, grouped};
use crate::kernel::{Matrix, PointSet, Precision, SparseMatrix, View};
use crate::message::{Explain, message, option};
use crate::monitor::Monitor;
use crate::progress::Progress;
use crate::storage::points::{Layout, Points};
use crate::storage::spill::Spill;

/// The weights of a range of the data's kept rows. The file must have one for each row of the data, dropped or not.
/// It may have more if the data `is_cut_short`, that is, if only its first rows were read.
pub fn of_file(
    path: &Path,
    data: &InputInfo,
    rows: Range<usize>,
    is_cut_short: bool,
    group: &dyn ProcessGroup,
) -> Result<Points> {
    // A missing weight is kept, as NaN, since its row may be one that was dropped.
    let options = Options {
        missing: Missing::Mean,
        precision: Some(Precision::F64),
        totals_row: Some(Answer::No),
        ..Options::default()
    };
    let files = fail_together(group, formats::list_files(&[path.to_owned()], &Progress::silent()))
        .explain(option("weights"))?;
    let (all, info) = reading::open(&files, &options, group, |rows| 0..rows, &Progress::silent())
        .explain(message!(option("weights"), " (to which no reading option applies)"))?;
    ensure!(
        all.dim == 1,
        message!(option("weights"), ": ", info.name, " has ", counted(all.dim, "numeric column"), ", not one")
    );
    let needed = data.rows + data.dropped.len();
    ensure!(
        info.rows == needed || (is_cut_short && data.input_rows(data.rows - 1).all(|last| last < info.rows)),
        "{} has {}, and the data has {} rows",
        info.name,
        counted(info.rows, "weight"),
        grouped(needed)
    );
    let own = match data.dropped.is_empty() {
        true => Ok(all.keep(rows)),
        false => all.gather(data.input_rows(rows.start).take(rows.len())),
    };
    fail_together(group, own.and_then(in_f64))
}

/// A file of weights may be stored in any type or layout.
fn in_f64(weights: Points) -> Result<Points> {
    if weights.stored().in_place::<f64>().is_some() {
        return Ok(weights);
    }
    let mut spill = Spill::new(Layout::dense(Precision::F64), 1);
    spill.push(weights.stored())?;
    spill.finish()
}

/// The readers put a column of weights last. This returns the other columns, and that one in f64.
pub fn split_off_last_column(all: &Points, progress: &Progress) -> Result<(Points, Points)> {
    let dim = all.dim - 1;
    let (mut points, mut weights) = (Spill::new(all.layout(), dim), Spill::new(Layout::dense(Precision::F64), 1));
    for rows in all.stored().batches() {
        progress.check()?;
        let batch = all.stored().slice(rows).to_points::<f64>();
        let last: Vec<f64> = (0..batch.len()).map(|row| batch.value(row, dim)).collect();
        weights.push(View::new(&last, 1).into())?;
        let others: PointSet<f64> = match batch {
            PointSet::Dense(batch) => {
                Matrix::new(batch.view().iter().map(|row| &row[..dim]).collect::<Vec<_>>().concat(), dim).into()
            }
            PointSet::Sparse(batch) => {
                let mut others = SparseMatrix::empty(dim);
                batch
                    .view()
                    .iter()
                    .for_each(|row| others.push_entries(row.iter().filter(|&(column, _)| (column as usize) < dim)));
                others.into()
            }
        };
        points.push((&others).into())?;
    }
    Ok((points.finish()?, weights.finish()?))
}
