//! Which rows each process loads, and from where.

use std::sync::Arc;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::files::Files;
use super::group::{ProcessGroup, fail_together};
use super::loaded::Loaded;
use super::shuffle::Shuffle;
use crate::datasets::generate::Generator;
use crate::engine::{Partition, Shares};
use crate::kernel::with_real;
use crate::progress::Progress;
use crate::storage::points::Points;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Origin {
    Generated(Generator),
    Files(Box<Files>),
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

impl Recipe {
    /// Files shared out in their own order.
    pub fn of_files(files: Files, machines: Option<usize>) -> Self {
        Self { origin: Origin::Files(Box::new(files)), partition: Partition::Contiguous, seed: 0, machines }
    }

    pub fn shares(&self, rows: usize) -> Shares {
        Shares::new(self.partition, rows, self.machines.unwrap_or_else(|| Shares::default_machines(rows)))
    }

    /// Every rank of the group must call this, and all succeed or all fail.
    pub fn load(&self, group: &dyn ProcessGroup, progress: &Progress) -> Result<Loaded> {
        let own_rows = |rows: usize| {
            let shares = self.shares(rows);
            shares.rows(shares.hosted_by(group.rank(), group.size()))
        };
        let shuffle = |rows: usize| (self.partition == Partition::Shuffled).then(|| Shuffle::new(rows, self.seed));
        match &self.origin {
            Origin::Generated(generator) => {
                let (own, shuffle) = (own_rows(generator.rows), shuffle(generator.rows));
                let source = generator.prepare();
                let row_at = |i: usize| shuffle.as_ref().map_or(own.start + i, |shuffle| shuffle.row_at(own.start + i));
                let points = with_real!(generator.precision, |T| {
                    Points::filled::<T>(own.len(), generator.shape.dim(), |out| source.fill(out, row_at))
                });
                let (points, total_rows) = (Arc::new(fail_together(group, points)?), generator.rows);
                Ok(Loaded {
                    points,
                    weights: None,
                    precision: None,
                    total_rows,
                    info: None,
                    are_columns_guessed: false,
                    shuffle,
                })
            }
            Origin::Files(files) if self.partition == Partition::Shuffled => {
                // The rows are copied, since a real machine's rows would lie together, and its time should show that.
                let all = files.load(&|rows| 0..rows, group, progress)?;
                let shuffle = Shuffle::new(all.total_rows, self.seed);
                let own = |rows: &Arc<Points>| {
                    let picked = own_rows(all.total_rows).map(|position| shuffle.row_at(position));
                    fail_together(group, rows.gather(picked)).map(Arc::new)
                };
                let (points, weights) = (own(&all.points)?, all.weights.as_ref().map(own).transpose()?);
                Ok(Loaded { points, weights, shuffle: Some(shuffle), ..all })
            }
            Origin::Files(files) => files.load(&own_rows, group, progress),
        }
    }
}
