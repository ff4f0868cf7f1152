//! Which rows each process loads, and from where.

use std::sync::Arc;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::files::Files;
use super::group::{ProcessGroup, fail_together};
use super::loaded::Loaded;
use super::row_order::RowOrder;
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
    /// Each stored row's cluster, under the partition by cluster. Otherwise it is empty.
    pub clusters: Vec<u32>,
    /// For the order of the rows.
    pub seed: u64,
    /// `None` leaves the choice to the number of rows.
    pub machines: Option<usize>,
}

impl Recipe {
    /// Files shared out in their own order.
    pub fn of_files(files: Files, machines: Option<usize>) -> Self {
        Self {
            origin: Origin::Files(Box::new(files)),
            partition: Partition::Contiguous,
            clusters: Vec::new(),
            seed: 0,
            machines,
        }
    }

    pub fn shares(&self, rows: usize) -> Shares {
        Shares::new(self.partition, rows, self.machines.unwrap_or_else(|| Shares::default_machines(rows)))
    }

    /// Whether both give all the same rows in the same order, whichever machines then hold them.
    pub fn gives_same_rows(&self, other: &Self) -> bool {
        let has_same_order = match (self.partition, other.partition) {
            (Partition::Shuffled, Partition::Shuffled) => self.seed == other.seed,
            _ => self.partition.keeps_order() && other.partition.keeps_order(),
        };
        self.origin == other.origin && has_same_order
    }

    /// `None` if the rows stay in their own order.
    fn order(&self, rows: usize) -> Result<Option<RowOrder>> {
        Ok(match self.partition {
            Partition::Contiguous | Partition::Skewed => None,
            Partition::Shuffled => Some(RowOrder::Shuffled(Shuffle::new(rows, self.seed))),
            Partition::ByCluster => {
                ensure!(self.clusters.len() == rows, "the data changed while it was being partitioned");
                Some(RowOrder::by_cluster(&self.clusters, &self.shares(rows), self.seed))
            }
        })
    }

    /// Every rank of the group must call this, and all succeed or all fail.
    pub fn load(&self, group: &dyn ProcessGroup, progress: &Progress) -> Result<Loaded> {
        let own_rows = |rows: usize| {
            let shares = self.shares(rows);
            shares.rows(shares.hosted_by(group.rank(), group.size()))
        };
        match &self.origin {
            Origin::Generated(generator) => {
                let (own, order) = (own_rows(generator.rows), self.order(generator.rows)?);
                let source = generator.prepare();
                let row_at = |i: usize| order.as_ref().map_or(own.start + i, |order| order.row_at(own.start + i));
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
                    order,
                })
            }
            Origin::Files(files) if !self.partition.keeps_order() => {
                // The rows are copied, since a real machine's rows would lie together, and its time should show that.
                let all = files.load(&|rows| 0..rows, group, progress)?;
                let order = self.order(all.total_rows)?.expect("the partition has an order of its own");
                let own = |rows: &Arc<Points>| {
                    let picked = own_rows(all.total_rows).map(|position| order.row_at(position));
                    fail_together(group, rows.gather(picked)).map(Arc::new)
                };
                let (points, weights) = (own(&all.points)?, all.weights.as_ref().map(own).transpose()?);
                Ok(Loaded { points, weights, order: Some(order), ..all })
            }
            Origin::Files(files) => files.load(&own_rows, group, progress),
        }
    }
}
