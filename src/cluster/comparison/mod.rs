//! Comparing several k, and suggesting one.

mod indices;
mod rule;
mod sampled;

use std::time::Instant;

use anyhow::Result;

use super::centers::{Found, Search};
use super::score::{Labelling, sample, score};
use super::shard::Space;
use crate::algorithms::{Name, RangeFit};
use crate::engine::requests::Profile;
use crate::engine::{Accounts, Engine, Partition, Shares, Traffic};
use crate::kernel::{PointSet, Real};
use crate::monitor::Phase;
use indices::Geometry;
pub use rule::{Candidate, MOST_ON_BORDERS};
use sampled::Sampled;

const SAMPLED_ROWS: usize = 2000;
/// The passes over all the rows for the k that is taken from a shared summary.
const FINISHING_PASSES: usize = 3;

/// The result for one of the compared k.
pub struct Tried<T> {
    pub candidate: Candidate,
    pub centers: PointSet<T>,
    /// `None` if only the summary was measured.
    pub sizes: Option<Vec<usize>>,
    pub rounds: usize,
    pub traffic: Traffic,
    pub method: String,
    pub seconds: f64,
}

pub struct Comparison<'a, T> {
    pub tried: Vec<Tried<T>>,
    /// The place in `tried` of the suggested k or, if there is none, of the best by Calinski–Harabasz.
    best: usize,
    is_shared: bool,
    evaluator: Evaluator<'a, T>,
}

impl<'a, T: Real> Comparison<'a, T> {
    /// `begin` starts a new run. With `may_share`, soccer-plus finds every k on one summary, and `ks` must ascend.
    pub fn new<'e>(
        begin: &dyn Fn() -> Result<Engine<'e, T>>,
        search: &Search<T>,
        space: &'a Space,
        ks: &[usize],
        may_share: bool,
    ) -> Result<Self> {
        let mut engine = begin()?;
        engine.monitor().begin(Phase::Comparing);
        let rows = engine.counted_rows();
        let evaluator = Evaluator { sample: Sampled::new(sample(&mut engine, SAMPLED_ROWS)?, rows), rows, space };
        let is_shared = may_share && search.algorithm.name == Name::SoccerPlus;
        let mut tried = Vec::new();
        if is_shared {
            tried = evaluator.share_a_summary(&mut engine, search, ks)?;
        } else {
            drop(engine);
            for &k in ks {
                let mut engine = begin()?;
                let Found { scored, rounds, traffic, seconds, .. } =
                    search.run(&mut engine, k, Labelling::default())?;
                let method = search.method_name(&engine, k);
                tried.push(Tried {
                    rounds,
                    traffic,
                    method,
                    seconds,
                    ..evaluator.measure(&mut engine, scored.centers)?
                });
            }
        }

        let found = rule::best(&tried.iter().map(|tried| &tried.candidate).collect::<Vec<_>>());
        let (Ok(best) | Err(best)) = found;
        tried[best].candidate.is_suggested = found.is_ok();
        Ok(Self { tried, best, is_shared, evaluator })
    }

    /// The full result for the best k. Centers from a shared summary first get a few Lloyd passes over all the rows.
    pub fn finish(&mut self, engine: &mut Engine<T>, search: &Search<T>, labelling: Labelling) -> Result<Found<T>> {
        let best = &mut self.tried[self.best];
        let started = Instant::now();
        let (scored, passes) = if self.is_shared {
            let limit = search.algorithm.parameters.max_exchanges;
            engine.limit_exchanges(limit.map(|most| most - best.traffic.exchanges as usize));
            let (scored, passes) = search.refine(engine, best.centers.clone(), Some(FINISHING_PASSES), labelling)?;
            let mut measured = self.evaluator.measure(engine, scored.centers.clone())?;
            measured.candidate.is_suggested = best.candidate.is_suggested;
            let seconds = best.seconds + started.elapsed().as_secs_f64();
            let Accounts { rounds, mut traffic, .. } = engine.accounts();
            traffic.add(&best.traffic);
            *best = Tried { rounds: best.rounds + rounds, traffic, method: best.method.clone(), seconds, ..measured };
            (scored, search.max_passes.map(|_| passes))
        } else {
            (score(engine, best.centers.clone(), labelling)?, None)
        };
        Ok(Found { scored, rounds: best.rounds, traffic: best.traffic, seconds: best.seconds, passes, threshold: None })
    }
}

/// Measures the centers of each k in the same way.
struct Evaluator<'a, T> {
    sample: Sampled<T>,
    /// How many rows of the data have a positive weight.
    rows: usize,
    space: &'a Space,
}

impl<T: Real> Evaluator<'_, T> {
    fn share_a_summary(&self, engine: &mut Engine<T>, search: &Search<T>, ks: &[usize]) -> Result<Vec<Tried<T>>> {
        if engine.is_sparse() {
            let found = search.algorithm.fit_sparse_range(engine, ks)?;
            let Accounts { rounds, traffic, .. } = engine.accounts();
            let measure = |(&k, (centers, seconds)): (&usize, _)| {
                Ok(Tried {
                    rounds,
                    traffic,
                    method: search.method_name(engine, k),
                    seconds,
                    ..self.measure(engine, centers)?
                })
            };
            return ks.iter().zip(found).map(measure).collect();
        }
        let RangeFit { summary, is_exact, found } = search.algorithm.fit_range(engine, ks)?;
        let Accounts { rounds, traffic, .. } = engine.accounts();
        let is_measured = is_exact || search.effort().can_measure(engine.rows(), engine.dim(), ks.iter().sum());
        let shares = Shares::new(Partition::Contiguous, summary.len(), Shares::default_machines(summary.len()));
        let mut summary = Engine::local(summary.data(), &shares, [0, 0]);
        let mut tried = Vec::new();
        for (&k, (centers, seconds)) in ks.iter().zip(found) {
            let measured = if is_measured {
                self.measure(engine, centers.into())?
            } else {
                let mut estimated = self.measure(&mut summary, centers.into())?;
                estimated.candidate.cost = engine.in_given_weights(estimated.candidate.cost);
                estimated.candidate.is_estimated = true;
                Tried { sizes: None, ..estimated }
            };
            tried.push(Tried { rounds, traffic, method: search.method_name(engine, k), seconds, ..measured });
        }
        Ok(tried)
    }

    /// Measures centers. The caller fills in how they were found.
    fn measure(&self, engine: &mut Engine<T>, centers: PointSet<T>) -> Result<Tried<T>> {
        let clusters = engine.ask(&Profile(centers.clone()))?;
        let geometry = Geometry::new(&centers, &clusters);
        let (silhouette, border_share) = self.sample.measure(&centers, &geometry);
        let candidate = Candidate {
            k: centers.len(),
            cost: self.space.cost(engine.in_given_weights(clusters.sums.cost())),
            is_estimated: false,
            calinski_harabasz: geometry.calinski_harabasz(self.rows),
            davies_bouldin: geometry.davies_bouldin(),
            silhouette,
            border_share,
            is_suggested: false,
        };
        let sizes = Some(clusters.each.iter().map(|cluster| cluster.rows).collect());
        Ok(Tried {
            candidate,
            centers,
            sizes,
            rounds: 0,
            traffic: Traffic::default(),
            method: String::new(),
            seconds: 0.0,
        })
    }
}
