//! Reading the rows' weights, from a column or a file.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::reading;
use super::team::{Team, agree, together};
use crate::engine::{WeightUnit, is_weight};
use crate::formats::{self, Answer, InputInfo, Missing, Options};
use crate::humanize::{counted, grouped};
use crate::kernel::Precision;
use crate::progress::Progress;
use crate::storage::points::{Points, Spill};

/// The weights of some kept rows. The file has one for each row of the data, dropped or not; or more, if the
/// data `is_cut_short`.
pub fn of_file(
    path: &Path,
    data: &InputInfo,
    rows: Range<usize>,
    is_cut_short: bool,
    team: &dyn Team,
) -> Result<Points> {
    // A missing weight is kept, as NaN, since its row may be one that was dropped.
    let options = Options {
        missing: Missing::Mean,
        precision: Some(Precision::F64),
        totals_row: Some(Answer::No),
        ..Options::default()
    };
    let files = together(team, formats::list_files(&[path.to_owned()], &Progress::silent())).context("--weights")?;
    let (all, info) = reading::open(&files, &options, team, |rows| 0..rows, &Progress::silent())
        .context("--weights (to which no reading flag applies)")?;
    ensure!(all.dim == 1, "--weights: {} has {}, not one", info.name, counted(all.dim, "numeric column"));
    let needed = data.rows + data.dropped.len();
    ensure!(
        info.rows == needed || (is_cut_short && data.input_rows(data.rows - 1).all(|last| last < info.rows)),
        "{} has {}, and the data has {} rows",
        info.name,
        counted(info.rows, "weight"),
        grouped(needed)
    );
    if data.dropped.is_empty() {
        return Ok(all.keep(rows));
    }
    together(team, all.gather(data.input_rows(rows.start).take(rows.len())))
}

/// Checks the weights of the kept rows from `first` on, and brings them to the engine's unit.
pub fn convert(given: &Points, data: &InputInfo, first: usize, team: &dyn Team) -> Result<(Points, WeightUnit)> {
    let largest = || {
        let mut row = first;
        let mut largest = 0.0f64;
        given.drain(0..given.len(), |weights| {
            for &weight in &*weights {
                ensure!(is_weight(weight), "{} has {}", data.row_label(row), complaint(weight));
                largest = largest.max(weight);
                row += 1;
            }
            Ok(())
        })?;
        Ok(largest)
    };
    let largest = agree(team, largest())?.into_iter().fold(0.0, f64::max);
    ensure!(largest > 0.0, "every weight is 0, so there is nothing to cluster");

    let unit = WeightUnit::for_largest(largest);
    let mut spill = Spill::new(Precision::F64, 1);
    let converted = given.drain(0..given.len(), |weights| {
        weights.iter_mut().for_each(|weight| *weight = unit.convert(*weight));
        spill.push(weights)
    });
    Ok((together(team, converted.and_then(|()| spill.finish()))?, unit))
}

fn complaint(weight: f64) -> String {
    if weight < 0.0 {
        format!("the weight {weight}, and no weight may be negative")
    } else {
        "a weight that is missing, NaN or infinite".to_owned()
    }
}
