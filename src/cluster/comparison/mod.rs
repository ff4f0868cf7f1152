//! Comparing several k, and suggesting one.

mod indices;
mod rule;
mod sampled;

use std::time::Instant;

use anyhow::Result;

use super::fit::{peek, score};
use super::job::{Fitted, Job};
use super::refine::refine;
use super::space::Space;
use crate::algorithms::{Name, Sweep, sweep};
use crate::engine::requests::Profile;
use crate::engine::{Engine, Partition, Shares};
use crate::kernel::{Matrix, Real};
use indices::Geometry;
pub use rule::{Candidate, MOST_ON_BORDERS};
use sampled::Sampled;

const SAMPLED_ROWS: usize = 2000;
/// The passes over all the rows for the k that is taken from a shared summary.
const FINISHING_PASSES: usize = 3;

pub struct Tried<T> {
    pub candidate: Candidate,
    pub centers: Matrix<T>,
    /// `None` if only the summary was measured.
    pub sizes: Option<Vec<usize>>,
    pub rounds: usize,
    pub seconds: f64,
}

pub struct Comparison<'a, T> {
    pub tried: Vec<Tried<T>>,
    /// The place of the suggested k; or, failing that, of the one with the highest index.
    pub best: usize,
    is_shared: bool,
    judge: Judge<'a, T>,
}

impl<'a, T: Real> Comparison<'a, T> {
    /// `begin` starts a run. If they `may_share` a summary, `ks` must ascend.
    pub fn new<'e>(
        begin: &dyn Fn() -> Result<Engine<'e, T>>,
        job: &Job<T>,
        space: &'a Space,
        ks: &[usize],
        may_share: bool,
    ) -> Result<Self> {
        let mut engine = begin()?;
        let rows = engine.counted_rows();
        let judge = Judge { sample: Sampled::new(peek(&mut engine, SAMPLED_ROWS)?, rows), rows, space };
        let is_shared = may_share && job.algorithm.name == Name::SoccerPlus;
        let mut tried = Vec::new();
        if is_shared {
            tried = judge.share_a_summary(&mut engine, job, ks)?;
        } else {
            drop(engine);
            for &k in ks {
                let mut engine = begin()?;
                let Fitted { scored, rounds, seconds, .. } = job.run(&mut engine, k, false)?;
                tried.push(Tried { rounds, seconds, ..judge.measure(&mut engine, scored.centers)? });
            }
        }

        let found = rule::best(&tried.iter().map(|tried| &tried.candidate).collect::<Vec<_>>());
        let (Ok(best) | Err(best)) = found;
        tried[best].candidate.is_suggested = found.is_ok();
        Ok(Self { tried, best, is_shared, judge })
    }

    pub fn has_a_suggestion(&self) -> bool {
        self.tried[self.best].candidate.is_suggested
    }

    pub fn candidates(&self) -> Vec<Candidate> {
        self.tried.iter().map(|tried| tried.candidate.clone()).collect()
    }

    /// The whole result of the best k. Its centers are polished if they are from the summary, and measured anew.
    pub fn finish(&mut self, engine: &mut Engine<T>, job: &Job<T>, keep_labels: bool) -> Result<Fitted<T>> {
        let best = &mut self.tried[self.best];
        let started = Instant::now();
        let (scored, passes) = if self.is_shared {
            let (_, tolerance) = job.effort().refining(engine.rows(), engine.dim(), best.centers.len());
            let limits = (job.max_passes.unwrap_or(FINISHING_PASSES), tolerance);
            let (scored, passes) = refine(engine, best.centers.clone(), limits, keep_labels)?;
            let mut measured = self.judge.measure(engine, scored.centers.clone())?;
            measured.candidate.is_suggested = best.candidate.is_suggested;
            let seconds = best.seconds + started.elapsed().as_secs_f64();
            *best = Tried { rounds: best.rounds + engine.accounts().rounds, seconds, ..measured };
            (scored, job.max_passes.map(|_| passes))
        } else {
            (score(engine, best.centers.clone(), keep_labels)?, None)
        };
        Ok(Fitted { scored, rounds: best.rounds, seconds: best.seconds, passes })
    }
}

struct Judge<'a, T> {
    sample: Sampled<T>,
    /// The rows of the data that weigh anything.
    rows: usize,
    space: &'a Space,
}

impl<T: Real> Judge<'_, T> {
    fn share_a_summary(&self, engine: &mut Engine<T>, job: &Job<T>, ks: &[usize]) -> Result<Vec<Tried<T>>> {
        let Sweep { summary, is_exact, found } = sweep(engine, ks, job.effort())?;
        let rounds = engine.accounts().rounds;
        let is_measured = is_exact || job.effort().can_measure(engine.rows(), engine.dim(), ks.iter().sum());
        let shares = Shares::new(Partition::Contiguous, summary.len(), Shares::default_machines(summary.len()));
        let mut summary = Engine::local(summary.data(), &shares, [0, 0]);
        let mut tried = Vec::new();
        for (centers, seconds) in found {
            let measured = if is_measured {
                self.measure(engine, centers)?
            } else {
                let Tried { candidate, centers, .. } = self.measure(&mut summary, centers)?;
                let candidate =
                    Candidate { cost: engine.in_given_weights(candidate.cost), is_estimated: true, ..candidate };
                Tried { candidate, centers, sizes: None, rounds, seconds }
            };
            tried.push(Tried { rounds, seconds, ..measured });
        }
        Ok(tried)
    }

    /// Leaves the rounds and the seconds to the caller.
    fn measure(&self, engine: &mut Engine<T>, centers: Matrix<T>) -> Result<Tried<T>> {
        let clusters = engine.ask(&Profile(centers.clone()))?;
        let geometry = Geometry::new(centers.view(), &clusters);
        let (silhouette, border_share) = self.sample.judge(centers.view(), &geometry);
        let candidate = Candidate {
            k: centers.len(),
            cost: self.space.cost(engine.in_given_weights(clusters.sums.cost)),
            is_estimated: false,
            calinski_harabasz: geometry.calinski_harabasz(self.rows),
            davies_bouldin: geometry.davies_bouldin(),
            silhouette,
            border_share,
            is_suggested: false,
        };
        let sizes = Some(clusters.each.iter().map(|cluster| cluster.rows).collect());
        Ok(Tried { candidate, centers, sizes, rounds: 0, seconds: 0.0 })
    }
}
