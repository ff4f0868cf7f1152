//! The sample of a run with outliers.
//!
//! SOCCER's rounds already make the summary that this needs (Chen, Sadeqi Azer and Zhang, 2018): each round removes the
//! rows near its centers, so the farther a row lies, the surer it is to reach the coordinator.

use anyhow::Result;

use super::run::PASS_EXCHANGES;
use crate::algorithms::soccer_plus::plan::{Plan, SoccerPlus, Strategy};
use crate::algorithms::soccer_plus::rounds::{EXCHANGES_PER_ROUND, summarize};
use crate::algorithms::soccer_plus::stepwise::Sample;
use crate::algorithms::soccer_plus::summary::WeightedPoints;
use crate::engine::{Engine, Load};
use crate::kernel::{PointSet, Real};
use crate::kmeans::trimmed::{TrimmedFit, Trimming};
use crate::kmeans::{Tally, Weighted, duplicates};

/// The most exchanges that it takes.
const SAMPLING_EXCHANGES: usize = 8;
/// The sample is held up to this many times: as it is, without its outliers, and in the search on those.
const SAMPLE_COPIES: usize = 3;
/// A sample may have more outliers than their share, and one too many would draw a center. So the search leaves out
/// this many standard deviations more.
const SPARE_DEVIATIONS: f64 = 3.0;

/// Weighted points that stand for all of the data.
pub struct OutlierSample<T> {
    pub points: PointSet<T>,
    weights: Vec<f64>,
    /// For each point, what it adds to the variance of a sum of weights. A row that was sure to be drawn adds nothing.
    variances: Vec<f64>,
}

impl<T: Real> OutlierSample<T> {
    pub fn trimming<'a>(&'a self, engine: &Engine<T>, budget: f64, tally: &'a Tally) -> Trimming<'a, T> {
        let data = Weighted { points: &self.points, weights: &self.weights, metric: engine.metric(), tally };
        Trimming { data, budget, is_divisible: !engine.is_weighted() }
    }

    /// The budget, with room for the sampling error of the weight that this fit leaves out.
    pub fn with_spare(&self, budget: f64, fit: &TrimmedFit<T>) -> f64 {
        let left_out = (0..self.weights.len()).filter(|&point| fit.kept[point] < self.weights[point]);
        let spare = SPARE_DEVIATIONS * left_out.map(|point| self.variances[point]).sum::<f64>().sqrt();
        budget + spare.min(budget).min((self.weights.iter().sum::<f64>() - budget).max(0.0) / 2.0)
    }
}

impl SoccerPlus {
    pub(super) fn draw_with_outliers<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<OutlierSample<T>> {
        let (rows, all) = (engine.counted_rows(), Load::total(engine.loads()));
        let variance = |weight: &f64| weight * (weight - all.weight / rows as f64).max(0.0);
        if engine.is_sparse() {
            let (points, weights) = self.draw_sparse(engine, k)?;
            let variances =
                weights.iter().map(|weight| if weights.len() < rows { variance(weight) } else { 0.0 }).collect();
            return Ok(OutlierSample { points: points.into(), weights, variances });
        }
        let exchanges = SAMPLING_EXCHANGES.min(engine.exchanges_left() - PASS_EXCHANGES);
        let plan = self.plan::<T>(rows, engine.dim(), k);
        let is_stepped = plan.strategy != Strategy::Search;
        let plan = Plan { exchanges, memory: plan.memory / SAMPLE_COPIES, ..plan };
        let (WeightedPoints { points, weights }, exact) = if is_stepped && exchanges <= EXCHANGES_PER_ROUND {
            (Sample::plain(engine, plan)?.thinned(usize::MAX), 0)
        } else {
            let summary = summarize(engine, Plan { exchanges: exchanges - usize::from(is_stepped), ..plan })?;
            let exact = if summary.has_exact_means { summary.leftovers().1.len() } else { 0 };
            // With a cost of 0, no row is rounded to bytes. Outliers would make that rounding too coarse.
            (
                if is_stepped {
                    Sample::after_rounds(engine, plan, &summary, 0.0)?.thinned(usize::MAX)
                } else {
                    summary.whole
                },
                exact,
            )
        };
        let estimated = if weights.len() < rows { weights.len() - exact } else { 0 };
        let mut variances: Vec<f64> = weights[..estimated].iter().map(variance).collect();
        variances.resize(weights.len(), 0.0);
        if engine.is_weighted() || is_stepped {
            return Ok(OutlierSample { points: points.into(), weights, variances });
        }
        let ((points, weights), (_, variances)) =
            (duplicates::merge(points.view(), &weights), duplicates::merge(points.view(), &variances));
        Ok(OutlierSample { points: points.into(), weights, variances })
    }
}
