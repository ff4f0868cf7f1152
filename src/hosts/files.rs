//! From files to rows that can be clustered: read, weighted, and with their gaps filled.

use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::dataset::WeightedPoints;
use super::team::{Solo, Team, together};
use super::{reading, weights};
use crate::cluster::{ColumnMean, column_means, fill};
use crate::formats::{self, InputInfo, Missing};
use crate::humanize::{counted, listed};
use crate::kernel::{batches, with_real};
use crate::progress::Progress;
use crate::storage::points::{Points, Spill};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Files {
    /// Files, and no folders.
    pub paths: Vec<PathBuf>,
    pub reading: formats::Options,
    /// A file with a weight for each row.
    pub weights: Option<PathBuf>,
    /// What to fill in under [`Missing::Mean`], in the place of the data's own means.
    pub means: Option<Vec<f64>>,
}

pub struct Loaded {
    pub rows: WeightedPoints,
    pub info: InputInfo,
    pub means: Option<Vec<f64>>,
}

/// Which rows a member of the team takes.
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    All,
    /// Its own, given how many there are.
    Share(&'a dyn Fn(usize) -> Range<usize>),
}

impl Files {
    /// Every member of the team must call this, and all succeed or all fail.
    pub fn load(&self, wanted: Wanted, team: &dyn Team, progress: &Progress) -> Result<Loaded> {
        let (own, sharing): (&dyn Fn(usize) -> Range<usize>, &dyn Team) = match wanted {
            Wanted::All => (&|rows| 0..rows, &Solo),
            Wanted::Share(own) => (own, team),
        };
        let (points, mut info) = reading::open(&self.paths, &self.reading, team, own, progress)?;
        let own = own(info.rows);
        let mut places: Vec<usize> = (0..points.dim).collect();
        let given = match (&self.weights, &self.reading.weight_column) {
            (Some(path), _) => {
                Some(weights::of_file(path, &info, own.clone(), self.reading.rows == Some(info.rows), team)?)
            }
            (None, Some(_)) => Some(together(team, rewritten(&points, &places.split_off(points.dim - 1), None))?),
            (None, None) => None,
        };
        let weights = given.map(|given| weights::convert(&given, &info, own.start, team)).transpose()?;
        let mut rows = WeightedPoints { points, weights };

        let (mut means, mut missing) = (None, 0);
        if self.reading.missing == Missing::Mean {
            let found =
                with_real!(info.precision, |T| column_means(rows.data::<T>(), &|own| sharing.all_gather(own, None)))?;
            if self.means.is_none() {
                self.leave_out_empty(&mut places, &found, &info, progress)?;
            }
            missing = places.iter().map(|&place| found[place].missing).sum();
            means = self.means.clone().or_else(|| places.iter().map(|&place| found[place].mean).collect());
        }
        if missing > 0 {
            let whose = if self.means.is_some() { "the model's" } else { "the columns'" };
            progress.note(format!("filled in {} with {whose} means", counted(missing, "missing value")));
        }
        if missing > 0 || places.len() < rows.points.dim {
            rows.points = together(team, rewritten(&rows.points, &places, means.as_deref()))?;
            info.columns = info.columns.only(&places);
        }
        Ok(Loaded { rows, info, means })
    }

    /// Leaves out the columns that have no mean, unless they were asked for.
    fn leave_out_empty(
        &self,
        places: &mut Vec<usize>,
        found: &[ColumnMean],
        info: &InputInfo,
        progress: &Progress,
    ) -> Result<()> {
        let empty: Vec<usize> = places.extract_if(.., |place| found[*place].mean.is_none()).collect();
        let labels = listed(empty.iter().map(|&place| info.columns.label(place)));
        if !empty.is_empty() {
            if !self.reading.leaves_columns_open() {
                bail!("{}: column {labels} has no value to take a mean of; leave it out", info.name);
            }
            ensure!(!places.is_empty(), "{}: every value is missing", info.name);
            progress.note(format!("left out column {labels}: it has no value to take a mean of"));
        }
        Ok(())
    }
}

/// A copy of the columns in these places, with these means for their missing values.
fn rewritten(points: &Points, places: &[usize], means: Option<&[f64]>) -> Result<Points> {
    let mut spill = Spill::new(points.precision, places.len());
    with_real!(points.precision, |T| for rows in batches(0..points.len(), points.dim) {
        let mut values = Vec::with_capacity(rows.len() * places.len());
        points.view::<T>().slice(rows).iter().for_each(|row| values.extend(places.iter().map(|&place| row[place])));
        if let Some(means) = means {
            fill(&mut values, means);
        }
        spill.push_exact(&values)?;
    });
    spill.finish()
}
