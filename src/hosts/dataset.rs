//! This process's share of the data.

use anyhow::{Result, bail, ensure};

use super::team::{Team, agree, together};
use crate::cluster::{Scale, Space};
use crate::engine::{Data, Shares, WeightUnit};
use crate::formats::InputInfo;
use crate::kernel::{Matrix, Metric, Real, batches, with_real};
use crate::parallel;
use crate::storage::points::{Points, Spill};

/// Batches that are changed side by side.
const BATCHES_AT_ONCE: usize = 8;

/// Rows, with their weights if they have any.
pub struct WeightedPoints {
    pub points: Points,
    /// One column of f64, in the unit beside it.
    pub weights: Option<(Points, WeightUnit)>,
}

impl WeightedPoints {
    pub fn data<T: Real>(&self) -> Data<'_, T> {
        Data { points: self.points.view(), weights: self.weights.as_ref().map(|(weights, _)| weights.view().values()) }
    }

    pub fn weight_unit(&self) -> Option<WeightUnit> {
        self.weights.as_ref().map(|&(_, unit)| unit)
    }

    /// The same with the points and the weights each rearranged.
    pub fn map(&self, rearrange: &dyn Fn(&Points) -> Result<Points>) -> Result<Self> {
        let weights = self.weights.as_ref().map(|(weights, unit)| rearrange(weights).map(|weights| (weights, *unit)));
        Ok(Self { points: rearrange(&self.points)?, weights: weights.transpose()? })
    }
}

pub struct Dataset {
    /// Those of this process's machines.
    pub rows: WeightedPoints,
    pub shares: Shares,
    pub metric: Metric,
    /// Of the whole data set, if it was read from files.
    pub info: Option<InputInfo>,
    /// What stands in for the missing values, if anything does.
    pub means: Option<Vec<f64>>,
}

impl Dataset {
    /// Moves the rows into a space, and returns how many were dropped for having no direction there.
    ///
    /// Every member of the team must call this, and all succeed or all fail.
    pub fn enter(&mut self, space: &Space, may_drop: bool, team: &dyn Team) -> Result<usize> {
        let first = self.shares.rows(self.shares.hosted_by(team.rank(), team.size())).start;
        let (points, own_zeros) = together(team, self.entered(space))?;
        let zeros = agree(team, Ok(own_zeros.iter().map(|row| first + row).collect::<Vec<_>>()))?.concat();
        let info = self.info.as_mut().expect("only files are moved into a space");
        if let Some(&zero) = zeros.first() {
            if !may_drop {
                let when = if space.scale == Scale::None { "" } else { " once it is scaled" };
                bail!(
                    "{} is all zeros{when}, so it has no direction; --missing drop skips such rows",
                    info.row_label(zero)
                );
            }
            ensure!(zeros.len() < info.rows, "{}: every row is all zeros, so none has a direction", info.name);
            info.drop_rows(&zeros);
            self.shares = self.shares.without(&zeros);
            if let Some((weights, _)) = &mut self.rows.weights {
                let kept = (0..weights.len()).filter(|row| own_zeros.binary_search(row).is_err());
                *weights = together(team, weights.gather(kept))?;
            }
        }
        self.rows.points = points;
        self.metric = space.metric;
        Ok(zeros.len())
    }

    /// Its points in the space, but for the zero ones; and the numbers of those.
    fn entered(&self, space: &Space) -> Result<(Points, Vec<usize>)> {
        let points = &self.rows.points;
        let mut spill = Spill::new(points.precision, points.dim);
        let mut zeros = Vec::new();
        let all: Vec<_> = batches(0..points.len(), points.dim).collect();
        with_real!(points.precision, |T| {
            let view = points.view::<T>();
            let mut ready = Vec::new();
            // While some batches are changed, those before are written.
            for some in all.chunks(BATCHES_AT_ONCE).chain([&[][..]]) {
                let change = || parallel::map(some, |rows| space.enter(view.slice(rows.clone())));
                let write = || ready.iter().try_for_each(|rows: &Matrix<T>| spill.push_exact(rows.values()));
                let (written, changed) = parallel::join(write, change);
                written?;
                ready.clear();
                for (batch, rows) in changed.into_iter().zip(some) {
                    let (entered, own_zeros) = batch?;
                    zeros.extend(own_zeros.into_iter().map(|row| rows.start + row));
                    ready.push(entered);
                }
            }
        });
        Ok((spill.finish()?, zeros))
    }
}
