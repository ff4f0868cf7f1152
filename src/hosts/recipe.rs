//! From a recipe to this process's share of the points.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::dataset::{Dataset, WeightedPoints};
use super::files::{Files, Loaded, Wanted};
use super::shuffle::Shuffle;
use super::team::{Team, together};
use crate::datasets::generate::Generator;
use crate::engine::{Partition, Shares};
use crate::kernel::{Metric, with_real};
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

    /// Every member of the team must call this, and all succeed or all fail.
    pub fn load(&self, team: &dyn Team, progress: &Progress) -> Result<Dataset> {
        let own_rows = |rows: usize| {
            let shares = self.shares(rows);
            shares.rows(shares.hosted_by(team.rank(), team.size()))
        };
        let shuffle = |rows: usize| (self.partition == Partition::Shuffled).then(|| Shuffle::new(rows, self.seed));
        let dataset = |count: usize, rows: WeightedPoints| Dataset {
            rows,
            shares: self.shares(count),
            metric: Metric::Euclidean,
            info: None,
            means: None,
        };
        let of_generator = |generator: &Generator| {
            let own = own_rows(generator.rows);
            let shuffle = shuffle(generator.rows);
            let source = generator.prepare();
            let row_at = |i: usize| shuffle.as_ref().map_or(own.start + i, |shuffle| shuffle.row_at(own.start + i));
            let dim = generator.shape.dim();
            let points = with_real!(generator.precision, |T| Points::filled::<T>(own.len(), dim, |out| source
                .fill(out, row_at)))?;
            Ok(dataset(generator.rows, WeightedPoints { points, weights: None }))
        };
        let of_files = |Loaded { mut rows, info, means }| {
            // A copy, since a real machine's rows would lie together, and its time should show that.
            if let Some(shuffle) = shuffle(info.rows) {
                rows = rows.map(&|all| all.gather(own_rows(info.rows).map(|position| shuffle.row_at(position))))?;
            }
            let dataset = dataset(info.rows, rows);
            Ok(Dataset { info: Some(info), means, ..dataset })
        };
        match &self.origin {
            Origin::Generated(generator) => together(team, of_generator(generator)),
            Origin::Files(files) => {
                let wanted = if self.partition == Partition::Shuffled { Wanted::All } else { Wanted::Share(&own_rows) };
                together(team, of_files(files.load(wanted, team, progress)?))
            }
        }
    }
}
