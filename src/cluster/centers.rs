//! Finding k centers: by an algorithm, by Lloyd passes from a start, or by the one and then the other.

use std::time::Instant;

use anyhow::Result;

use super::constraints::Constraint;
use super::score::{Labelling, Scored, score};
use crate::algorithms::{
    Algorithm, Constrained, Effort, LloydPasses, Passes, Refining, SoccerPlus, draw_by_cost, relocate_empty,
};
use crate::engine::{Accounts, Engine, Traffic};
use crate::kernel::{PointSet, Real};
use crate::monitor::Phase;

/// How the centers are to be found.
pub struct Search<T> {
    pub algorithm: Algorithm,
    /// Centers to refine, in the place of running the algorithm.
    pub start: Option<PointSet<T>>,
    /// The most Lloyd passes from the start, or else after the algorithm.
    pub max_passes: Option<usize>,
    /// The share of the cost that such a pass must gain. `None` leaves it to the effort.
    pub tolerance: Option<f64>,
}

pub struct Found<T> {
    pub scored: Scored<T>,
    pub rounds: usize,
    pub traffic: Traffic,
    pub seconds: f64,
    /// `None` unless a start or a number of passes was given.
    pub passes: Option<Passes>,
    /// The squared distance beyond which a row is an outlier.
    pub threshold: Option<f64>,
}

impl<T: Real> Search<T> {
    pub fn effort(&self) -> Effort {
        self.algorithm.parameters.effort.unwrap_or_default()
    }

    pub fn method_name(&self, engine: &Engine<T>, k: usize) -> String {
        match self.start {
            Some(_) => "lloyd".to_owned(),
            None => self.algorithm.method_name(engine, k),
        }
    }

    pub fn run(&self, engine: &mut Engine<T>, k: usize, labelling: Labelling) -> Result<Found<T>> {
        let started = Instant::now();
        engine.limit_exchanges(self.algorithm.parameters.max_exchanges);
        let start = match (&self.start, self.max_passes) {
            (Some(start), _) => Some(start.clone()),
            (None, Some(_)) => {
                Some(find_centers(engine, self.algorithm, k, Labelling { keeps_labels: false, ..labelling })?.centers)
            }
            (None, None) => None,
        };
        let (scored, passes) = match start {
            Some(start) => {
                self.refine(engine, start, None, labelling).map(|(scored, passes)| (scored, Some(passes)))?
            }
            None => (find_centers(engine, self.algorithm, k, labelling)?, None),
        };
        let Accounts { rounds, traffic, .. } = engine.accounts();
        Ok(Found { scored, rounds, traffic, seconds: started.elapsed().as_secs_f64(), passes, threshold: None })
    }

    /// The same with outliers or bounds. The algorithm must be soccer-plus.
    pub fn run_constrained(&self, engine: &mut Engine<T>, k: usize, constraint: Constraint) -> Result<Found<T>> {
        let (started, method) = (Instant::now(), self.algorithm.method::<SoccerPlus>());
        let refining = Refining { start: self.start.clone(), max_passes: self.max_passes, tolerance: self.tolerance };
        engine.monitor().begin(Phase::Clustering);
        let Constrained { centers, clusters, threshold, passes } = match constraint {
            Constraint::Outliers(budget) => method.run_trimmed(engine, k, budget, refining)?,
            Constraint::Sizes(range) => method.run_bounded(engine, k, range, refining)?,
        };
        let Accounts { rounds, traffic, .. } = engine.accounts();
        let passes = (self.start.is_some() || self.max_passes.is_some()).then_some(passes);
        let scored = Scored::of_kept_labels(engine, centers, clusters);
        Ok(Found { scored, rounds, traffic, seconds: started.elapsed().as_secs_f64(), passes, threshold })
    }

    /// Makes Lloyd passes, in which each center keeps its number. Without `max_passes`, their limit is
    /// `default_passes`, or else the effort's.
    ///
    /// A center is left empty only if every row lies on another, or the run has no exchange left.
    /// Empty centers at the end of the list are dropped.
    pub fn refine(
        &self,
        engine: &mut Engine<T>,
        mut centers: PointSet<T>,
        default_passes: Option<usize>,
        mut labelling: Labelling,
    ) -> Result<(Scored<T>, Passes)> {
        engine.monitor().begin(Phase::Refining);
        let (most, tolerance) = self.effort().refining(engine.rows(), engine.row_length(), centers.len());
        let (most, tolerance) =
            (self.max_passes.or(default_passes).unwrap_or(most), self.tolerance.unwrap_or(tolerance));
        let lloyd = LloydPasses { relocates_empty: true, ..LloydPasses::plain(most, tolerance) };
        let mut passes = lloyd.run_on(engine, &mut centers)?;
        // A pass shows only whether the centers before it had converged, so the last ones take a trial pass.
        if !passes.is_converged {
            let trial = LloydPasses::plain(1, tolerance);
            passes.is_converged = engine.unrecorded(|engine| trial.run_on(engine, &mut centers.clone()))?.is_converged;
        }

        engine.monitor().begin(Phase::Labelling);
        // A relocated center lies on a row of its own and never empties again, so this ends within k turns.
        loop {
            let scored = score(engine, centers.clone(), labelling)?;
            let has_empty = scored.weights.contains(&0.0);
            passes.is_converged &= !(has_empty && scored.cost > 0.0);
            if most == 0 || !has_empty || (engine.exchanges_left() == 0 && scored.cost > 0.0) {
                return Ok((scored, passes));
            }
            // A row is sure to find the center that is put on it only if the labels are exact.
            labelling = labelling.exact();
            if !relocate_empty(engine, &mut centers, &scored.weights)? {
                let used = scored.weights.iter().rposition(|&weight| weight > 0.0).map_or(0, |last| last + 1);
                return Ok((score(engine, centers.gather(0..used), labelling)?, passes));
            }
        }
    }
}

/// Runs the algorithm, and sees to it that there are k clusters and none is empty, unless the data
/// has fewer distinct points or the run has no exchange left.
pub fn find_centers<T: Real>(
    engine: &mut Engine<T>,
    algorithm: Algorithm,
    k: usize,
    mut labelling: Labelling,
) -> Result<Scored<T>> {
    if let Some(distances) = algorithm.distances(engine, k) {
        engine.monitor().expect(distances as u64 + engine.rows() as u64 * k as u64);
    }
    engine.monitor().begin(Phase::Clustering);
    let mut centers = algorithm.centers(engine, k)?;
    engine.monitor().begin(Phase::Labelling);
    // A center drawn below lies on a row of its own and never empties, so this ends within k turns.
    loop {
        let scored = score(engine, centers, labelling)?;
        centers = scored.centers.gather((0..scored.sizes.len()).filter(|&cell| scored.weights[cell] > 0.0));
        let has_no_empty = centers.len() == scored.centers.len();
        if has_no_empty && (centers.len() == k || scored.cost == 0.0) {
            return Ok(scored);
        }
        // A row is sure to find the center that is drawn on it only if the labels are exact.
        labelling = labelling.exact();
        if scored.cost > 0.0 {
            let drawn = draw_by_cost(engine, centers.clone(), k - centers.len())?;
            if has_no_empty && drawn.is_empty() {
                return Ok(scored);
            }
            centers.extend(&drawn);
        }
    }
}
