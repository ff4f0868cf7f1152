//! A run with outliers.
//!
//! SOCCER's rounds already make the summary that this needs (Chen, Sadeqi Azer and Zhang, 2018): each round removes the
//! rows near its centers, so the farther a row lies, the surer it is to reach the coordinator.

use anyhow::Result;

use super::selection::trim;
use super::{Constrained, PASS_EXCHANGES, ROUNDING, Refining, working_length};
use crate::algorithms::lloyd::Passes;
use crate::algorithms::soccer_plus::plan::{Plan, SoccerPlus, Strategy};
use crate::algorithms::soccer_plus::rounds::{EXCHANGES_PER_ROUND, summarize};
use crate::algorithms::soccer_plus::stepwise::Sample;
use crate::algorithms::soccer_plus::summary::WeightedPoints;
use crate::engine::{Engine, Load};
use crate::kernel::{PointSet, Real};
use crate::kmeans::trimmed::{TrimmedFit, Trimming};
use crate::kmeans::{Tally, Weighted, duplicates};
use crate::monitor::Phase;

/// The exchanges that a run plans for, and those of them that the sample may take.
const EXCHANGES: usize = 20;
const SAMPLING_EXCHANGES: usize = 8;
/// The sample is held up to this many times: as it is, without its outliers, and in the search on those.
const SAMPLE_COPIES: usize = 3;
/// A sample may have more outliers than their share, and one too many would draw a center. So the search leaves out this
/// many standard deviations more.
const SPARE_DEVIATIONS: f64 = 3.0;
/// So many more passes are allowed while a cluster is empty.
const REFILLS: usize = 4;
/// The trimmed search has at most this many centers. More only come from the plain search on the points that it keeps.
const MOST_SEARCHED_CENTERS: usize = 256;

/// Weighted points that stand for all of the data.
struct Drawn<T> {
    points: PointSet<T>,
    weights: Vec<f64>,
    /// For each point, what it adds to the variance of a sum of weights. A row that was sure to be drawn adds nothing.
    variances: Vec<f64>,
}

impl<T: Real> Drawn<T> {
    fn trimming<'a>(&'a self, engine: &Engine<T>, budget: f64, tally: &'a Tally) -> Trimming<'a, T> {
        let data = Weighted { points: &self.points, weights: &self.weights, metric: engine.metric(), tally };
        Trimming { data, budget, is_divisible: !engine.is_weighted() }
    }

    /// The budget, with room for the sampling error of the weight that this fit leaves out.
    fn with_spare(&self, budget: f64, fit: &TrimmedFit<T>) -> f64 {
        let left_out = (0..self.weights.len()).filter(|&point| fit.kept[point] < self.weights[point]);
        let spare =
            SPARE_DEVIATIONS * left_out.map(|point| self.variances[point]).sum::<f64>().sqrt() + ROUNDING * budget;
        budget + spare.min(budget).min((self.weights.iter().sum::<f64>() - budget).max(0.0) / 2.0)
    }
}

impl SoccerPlus {
    /// `budget` is the weight to leave out, in the engine's unit.
    pub fn run_trimmed<T: Real>(
        &self,
        engine: &mut Engine<T>,
        k: usize,
        budget: f64,
        Refining { start, max_passes, tolerance }: Refining<T>,
    ) -> Result<Constrained<T>> {
        let limit = self.max_exchanges.or(max_passes.is_none().then_some(EXCHANGES));
        engine.limit_exchanges(limit);
        let sample = self.draw_with_outliers(engine, k)?;
        let mut centers = match start {
            Some(start) if max_passes.is_some() => start,
            start => self.search_trimmed(engine, &sample, k, budget, start)?,
        };

        engine.monitor().begin(Phase::Refining);
        let most = max_passes.unwrap_or(self.effort.constrained_passes());
        let tolerance = tolerance.unwrap_or(self.effort.search_tolerance());
        let mut passes = Passes { count: 0, is_converged: false };
        loop {
            let before = engine.exchanges();
            let (clusters, threshold) = trim(engine, &centers, budget)?;
            let (cost, mut sums, mut moved) = (clusters.sums.cost(), clusters.sums.clone(), centers.clone());
            sums.recenter_all(&mut moved, engine.metric());
            let empty: Vec<usize> =
                (0..centers.len()).filter(|&cell| sums.weights()[cell] == 0.0 && cost > 0.0).collect();
            let gain = if empty.is_empty() { cost - sums.cost() } else { f64::INFINITY };
            let is_settled = gain <= ROUNDING * cost || (passes.is_converged && empty.is_empty());
            passes.is_converged = is_settled || gain <= tolerance * cost;
            let needed = PASS_EXCHANGES.max(engine.exchanges() - before);
            let must_refill = !empty.is_empty() && most > 0 && passes.count < most.saturating_add(REFILLS);
            if is_settled || (passes.count >= most && !must_refill) || engine.exchanges_left() < needed {
                return Ok(Constrained { centers, clusters, threshold: Some(threshold), passes });
            }
            (centers, passes.count) = (moved, passes.count + 1);
            if !empty.is_empty() {
                let tally = engine.coordinator().1.restarted();
                refill(&sample.trimming(engine, budget, &tally), &mut centers, &empty, engine);
            }
        }
    }

    fn draw_with_outliers<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<Drawn<T>> {
        let (rows, all) = (engine.counted_rows(), Load::total(engine.loads()));
        let variance = |weight: &f64| weight * (weight - all.weight / rows as f64).max(0.0);
        if engine.is_sparse() {
            let (points, weights) = self.draw_sparse(engine, k)?;
            let variances =
                weights.iter().map(|weight| if weights.len() < rows { variance(weight) } else { 0.0 }).collect();
            return Ok(Drawn { points: points.into(), weights, variances });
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
            return Ok(Drawn { points: points.into(), weights, variances });
        }
        let ((points, weights), (_, variances)) =
            (duplicates::merge(points.view(), &weights), duplicates::merge(points.view(), &variances));
        Ok(Drawn { points: points.into(), weights, variances })
    }

    /// A given start only settles, so that each center keeps its number.
    fn search_trimmed<T: Real>(
        &self,
        engine: &mut Engine<T>,
        sample: &Drawn<T>,
        k: usize,
        budget: f64,
        start: Option<PointSet<T>>,
    ) -> Result<PointSet<T>> {
        let (search, row_length) = (self.effort.trimmed_search(), working_length(engine));
        let (stream, tally) = engine.coordinator();
        let (stream, tally) = (&mut stream.fork(), tally.restarted());
        let mut trimming = sample.trimming(engine, budget, &tally);
        let is_given = start.is_some();
        let first = match start {
            Some(start) => trimming.measure(start),
            None => {
                let one = search.one_center(&trimming, stream);
                trimming.budget = sample.with_spare(budget, &one);
                search.grow(&trimming, one.centers, k.min(MOST_SEARCHED_CENTERS), stream)
            }
        };
        trimming.budget = sample.with_spare(budget, &first);
        let mut fit = trimming.measure(first.centers);
        if !is_given {
            if k <= MOST_SEARCHED_CENTERS {
                fit = search.breathe(&trimming, fit, row_length, stream);
            }
            // The plain methods are better at all but choosing the outliers.
            if fit.cost > 0.0 {
                let kept: Vec<usize> = (0..fit.kept.len()).filter(|&point| fit.kept[point] > 0.0).collect();
                let weights = kept.iter().map(|&point| fit.kept[point]).collect();
                let plain = trimming.measure(self.cluster_held(engine, sample.points.gather(kept), weights, k)?);
                if plain.cost < fit.cost || plain.centers.len() > fit.centers.len() {
                    fit = plain;
                }
            }
        }
        let fit = search.finish(&trimming, fit);
        engine.coordinator().1.absorb(&tally);
        engine.monitor().check()?;
        Ok(if fit.centers.len() < k { trimming.grown(&fit, k - fit.centers.len(), stream) } else { fit.centers })
    }
}

/// Moves the `empty` centers to the sample's points where they gain most.
fn refill<T: Real>(trimming: &Trimming<T>, centers: &mut PointSet<T>, empty: &[usize], engine: &mut Engine<T>) {
    let used = centers.gather((0..centers.len()).filter(|cell| empty.binary_search(cell).is_err()));
    let (count, (stream, tally)) = (used.len(), engine.coordinator());
    let grown = trimming.grown(&trimming.measure(used), empty.len(), stream);
    tally.absorb(trimming.data.tally);
    centers.replace(empty, &grown.gather(count..grown.len()));
}
