//! From a recipe to this process's share of the points.

use std::path::PathBuf;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::generate::Generator;
use super::partition::{Partition, Shares, Shuffle};
use super::points::{Points, Spill, batches, with_real};
use super::read::{self, Summary};
use super::team::{Team, together};
use crate::progress::Progress;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Origin {
    Generated(Generator),
    Files(Vec<PathBuf>, Box<read::Options>),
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
    pub summary: Option<Summary>,
}

impl Recipe {
    /// Files shared out in their own order.
    pub fn of_files(paths: &[PathBuf], options: &read::Options, machines: Option<usize>) -> Self {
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
            shares.rows(shares.hosted_by(team))
        };
        let shuffle = |rows: usize| (self.partition == Partition::Shuffled).then(|| Shuffle::new(rows, self.seed));
        let (rows, points, summary) = match &self.origin {
            Origin::Generated(generator) => {
                let (own, shuffle, source) = (own_rows(generator.rows), shuffle(generator.rows), generator.prepare());
                let row_at = |i: usize| shuffle.as_ref().map_or(own.start + i, |shuffle| shuffle.row_at(own.start + i));
                let dim = generator.shape.dim();
                let points = with_real!(generator.precision, |T| Points::filled::<T>(own.len(), dim, |out| source
                    .fill(out, row_at)));
                (generator.rows, points, None)
            }
            Origin::Files(paths, options) => {
                let wanted = |rows| if shuffle(rows).is_some() { 0..rows } else { own_rows(rows) };
                let (points, summary) = read::open(paths, options, team, wanted, progress)?;
                let points = match shuffle(summary.rows) {
                    Some(shuffle) => gathered(&points, &shuffle, own_rows(summary.rows)),
                    None => Ok(points),
                };
                (summary.rows, points, Some(summary))
            }
        };
        Ok(Dataset { points: together(team, points)?, shares: self.shares(rows), summary })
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
