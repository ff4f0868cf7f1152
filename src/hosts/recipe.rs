//! From a recipe to this process's share of the points.

use std::path::PathBuf;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::reading;
use super::shuffle::Shuffle;
use super::team::{Team, together};
use crate::datasets::generate::Generator;
use crate::engine::{Partition, Shares};
use crate::formats::{self, InputInfo};
use crate::kernel::{batches, with_real};
use crate::progress::Progress;
use crate::storage::points::{Points, Spill};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Origin {
    Generated(Generator),
    /// Files, and no folders.
    Files(Vec<PathBuf>, Box<formats::Options>),
}

/// All that a process needs to know to load its share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Recipe {
    pub origin: Origin,
    pub partition: Partition,
    /// For the shuffle.
    pub seed: u64,
    /// `None` leaves the choice to the number of rows.
    pub machines: Option<usize>,
}

pub struct Dataset {
    /// The rows of this process's machines.
    pub points: Points,
    pub shares: Shares,
    /// Of the whole data set, if it was read from files.
    pub info: Option<InputInfo>,
}

impl Recipe {
    /// Files shared out in their own order.
    pub fn of_files(paths: &[PathBuf], options: &formats::Options, machines: Option<usize>) -> Self {
        Self {
            origin: Origin::Files(paths.to_vec(), Box::new(options.clone())),
            partition: Partition::Contiguous,
            seed: 0,
            machines,
        }
    }

    pub fn shares(&self, rows: usize) -> Shares {
        Shares::new(self.partition, rows, self.machines.unwrap_or_else(|| Shares::default_machines(rows)))
    }

    /// Every member of the team must call this, and all succeed or all fail.
    pub fn load(&self, team: &dyn Team, progress: &Progress) -> Result<Dataset> {
        let own_rows = |rows: usize| {
            let shares = self.shares(rows);
            shares.rows(shares.hosted_by(team.rank(), team.size()))
        };
        let shuffle = |rows: usize| (self.partition == Partition::Shuffled).then(|| Shuffle::new(rows, self.seed));
        let (rows, points, info) = match &self.origin {
            Origin::Generated(generator) => {
                let own = own_rows(generator.rows);
                let shuffle = shuffle(generator.rows);
                let source = generator.prepare();
                let row_at = |i: usize| shuffle.as_ref().map_or(own.start + i, |shuffle| shuffle.row_at(own.start + i));
                let dim = generator.shape.dim();
                let points = with_real!(generator.precision, |T| {
                    Points::filled::<T>(own.len(), dim, |out| source.fill(out, row_at))
                });
                (generator.rows, points, None)
            }
            Origin::Files(paths, options) => {
                let wanted = |rows| if shuffle(rows).is_some() { 0..rows } else { own_rows(rows) };
                let (points, info) = reading::open(paths, options, team, wanted, progress)?;
                let points = match shuffle(info.rows) {
                    Some(shuffle) => gathered(&points, &shuffle, own_rows(info.rows)),
                    None => Ok(points),
                };
                (info.rows, points, Some(info))
            }
        };
        Ok(Dataset { points: together(team, points)?, shares: self.shares(rows), info })
    }
}

/// A copy, since a real machine's rows would lie together, and its time should show that.
fn gathered(all: &Points, shuffle: &Shuffle, positions: std::ops::Range<usize>) -> Result<Points> {
    let mut spill = Spill::new(all.precision, all.dim);
    for batch in batches(positions, all.dim) {
        let rows = batch.map(|position| shuffle.row_at(position));
        spill.push(with_real!(all.precision, |T| all.view::<T>().gather(rows).view().to_f64()).values())?;
    }
    spill.finish()
}
