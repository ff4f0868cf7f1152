//! A run with outliers.

use anyhow::Result;

use super::outlier_sample::OutlierSample;
use super::run::{Constrained, PASS_EXCHANGES, ROUNDING, Refining, working_length};
use super::selection::trim;
use crate::algorithms::lloyd::Passes;
use crate::algorithms::soccer_plus::plan::SoccerPlus;
use crate::engine::Engine;
use crate::kernel::{PointSet, Real};
use crate::kmeans::trimmed::Trimming;
use crate::monitor::Phase;

/// The exchanges that a run plans for.
const EXCHANGES: usize = 20;
/// So many more passes are allowed while a cluster is empty.
const REFILLS: usize = 4;
/// The trimmed search has at most this many centers. More only come from the plain search on the points that it keeps.
const MOST_SEARCHED_CENTERS: usize = 256;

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

    /// A given start only settles, so that each center keeps its number.
    fn search_trimmed<T: Real>(
        &self,
        engine: &mut Engine<T>,
        sample: &OutlierSample<T>,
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
