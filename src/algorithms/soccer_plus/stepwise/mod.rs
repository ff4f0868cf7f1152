//! Mini-batch steps, for many centers or many dimensions.
//!
//! On such data Lloyd stalls, because each point pulls its own center toward itself and so never changes cluster. As in
//! e-means (Bessa et al., 2026), each center here follows a moving average of its latest rows. The window is short at
//! first, so that noise shakes the centers out of poor local optima. It then lengthens, and each center ends as the mean
//! of its rows in the last pass.
//!
//! A run takes a hundred steps or so, and each one on the machines is an exchange. So the coordinator takes them on a
//! sample if a useful one fits in its memory, and only the last few are on the machines.
//!
//! The coordinator's work in a step is linear in k, except for the few centers that it relocates.
//!
//! Where many centers have few rows each, `sweeps` work on the same sample in the place of the steps.

mod clusters;
mod finishing;
mod relocation;
mod sample;
mod schedule;
mod stepper;
mod sweeps;
mod tight_groups;

use anyhow::Result;

use super::plan::{FEWEST_ROWS_PER_CENTER, Plan, Strategy};
use super::polishing::polish;
use super::rounds::{EXCHANGES_PER_ROUND, summarize};
use super::search;
use super::summary::WeightedPoints;
use crate::engine::requests::Step;
use crate::engine::{Engine, Load};
use crate::kernel::{Groups, Matrix, Real};
use crate::kmeans::bisecting::{self, BisectedCluster};
use clusters::{Estimates, MovingClusters};
use finishing::Finishing;
use relocation::Relocation;
pub use sample::Sample;
pub use schedule::Schedule;
use stepper::{Stepped, Stepper, TRIAL_ROWS};

/// A step returns at most one far row for every this many centers.
const CENTERS_PER_FAR_ROW: usize = 10;
/// The last pass is uneven if one of its batches costs this many times as much as another, which is a sign of rare far
/// rows.
const UNEVEN: f64 = 1.5;
/// After an unsettled result, every effort allows at least this many Lloyd passes.
const LEAST_UNSETTLED_PASSES: usize = 2;
/// Up to this many rows for each of many centers, a cycle of sweeps gains more than the last pass, and takes its place.
const MOST_FINISHED_ROWS_PER_CENTER: usize = 100;
/// A rough cost is taken with one cluster for this many points.
const POINTS_PER_ROUGH_CLUSTER: usize = 4;

/// The clusters that the steps start from.
pub struct Start<T> {
    clusters: Vec<BisectedCluster<T>>,
    pub cost: f64,
    /// The means of smaller clusters, if those show that the rows come in tight groups.
    groups: Option<Matrix<T>>,
}

impl<T: Real> Start<T> {
    pub fn new(engine: &mut Engine<T>, plan: Plan, points: &WeightedPoints<T>) -> Self {
        let metric = engine.metric();
        let (stream, tally) = engine.coordinator();
        let problem = points.problem(metric, tally);
        let clusters = bisecting::clusters(problem, plan.k, tally, stream);
        let cost = bisecting::cost(problem, &clusters);
        let (mut clusters, count) = (clusters, Schedule::new(plan, plan.rows).first_centers());
        let finer_cost = cost - bisecting::split_further(problem, &mut clusters, count, tally, stream);
        let groups = tight_groups::find(problem, &clusters, plan.k, [cost, finer_cost], stream);
        Self { clusters, cost, groups }
    }
}

/// Returns the centers, and the number of points that the coordinator has collected.
pub fn run<T: Real>(engine: &mut Engine<T>, plan: Plan) -> Result<(Matrix<T>, usize)> {
    let unsettled_passes = plan.effort.polish_passes().max(LEAST_UNSETTLED_PASSES);
    let (stepped, collected) = if plan.strategy == Strategy::MachineSteps {
        let summary = summarize(engine, plan)?;
        let (start, collected, ordinary) =
            (Start::new(engine, plan, &summary.whole), summary.whole.len(), summary.ordinary);
        let trial_rows = summary.whole.points.view().spaced(TRIAL_ROWS);
        drop(summary);
        (from_start(&mut Stepper::on_machines(engine, ordinary, trial_rows), plan, start)?, collected)
    } else {
        let (sample, start, ordinary) = collect(engine, plan)?;
        let mut stepped = on_sample(engine, plan, &sample, start)?;
        let (collected, is_whole) = (sample.len(), sample.is_whole);
        let trial_rows = sample.decoded(&sample.spaced(TRIAL_ROWS));
        drop(sample);
        if !is_whole {
            let reserved = if stepped.is_unsettled { unsettled_passes } else { 0 };
            let finishing = Finishing::new(plan, collected, plan.exchanges_left(engine).saturating_sub(reserved));
            finishing.run(&mut Stepper::on_machines(engine, ordinary, trial_rows), &mut stepped.centers)?;
        }
        (stepped, collected)
    };
    let Stepped { mut centers, is_unsettled, .. } = stepped;
    let passes = if is_unsettled { unsettled_passes } else { plan.effort.settling_passes() };
    polish(engine, plan, &mut centers, passes)?;
    Ok((centers, collected))
}

/// Brings a sample to the coordinator. Also returns a start for the steps if one was made on the way, and the load of
/// the rows that are not very heavy.
pub fn collect<T: Real>(engine: &mut Engine<T>, plan: Plan) -> Result<(Sample<T>, Option<Start<T>>, Load)> {
    // A round is worth its exchanges only if one remains for the sample, and one for a pass.
    let has_no_round = plan.exchanges < EXCHANGES_PER_ROUND + 2;
    // Under weights the rounds take many exchanges, which gain the sweeps nothing if all the rows fit as they are.
    let fits = plan.strategy == Strategy::Sweeps && plan.stepped_sample(size_of::<T>()) == plan.rows;
    if has_no_round || (fits && engine.is_weighted()) {
        return Ok((Sample::plain(engine, plan)?, None, Load::total(engine.loads())));
    }
    let summary = summarize(engine, Plan { exchanges: plan.exchanges - 1, ..plan })?;
    let start = (plan.strategy != Strategy::Sweeps).then(|| Start::new(engine, plan, &summary.whole));
    let cost = start.as_ref().map_or_else(|| rough_cost(engine, &summary.whole), |start| start.cost);
    Ok((Sample::after_rounds(engine, plan, &summary, cost)?, start, summary.ordinary))
}

/// The cost of as many clusters as a few points can show. More clusters cost less.
fn rough_cost<T: Real>(engine: &mut Engine<T>, points: &WeightedPoints<T>) -> f64 {
    let metric = engine.metric();
    let (stream, tally) = engine.coordinator();
    let problem = points.problem(metric, tally);
    let clusters = bisecting::clusters(problem, points.len().div_ceil(POINTS_PER_ROUGH_CLUSTER), tally, stream);
    bisecting::cost(problem, &clusters)
}

pub fn on_sample<T: Real>(
    engine: &mut Engine<T>,
    plan: Plan,
    sample: &Sample<T>,
    start: Option<Start<T>>,
) -> Result<Stepped<T>> {
    let suits_steps = sample.len() >= FEWEST_ROWS_PER_CENTER * plan.k;
    if plan.strategy == Strategy::Sweeps || (!suits_steps && Groups::<T>::suit(plan.k, plan.dim)) {
        return sweeps::run(engine, plan, sample);
    }
    if suits_steps {
        let start = start.unwrap_or_else(|| Start::new(engine, plan, &sample.thinned(plan.round_size)));
        return from_start(&mut Stepper::on_sample(engine, sample), plan, start);
    }
    // The memory has left too few rows for steps, and the shape does not suit the sweeps.
    let (points, metric) = (sample.thinned(usize::MAX), engine.metric());
    let (stream, tally) = engine.coordinator();
    let centers = search::cluster(Plan { rows: points.len(), ..plan }, points.problem(metric, tally), None, stream);
    Ok(Stepped { centers, cost: f64::INFINITY, is_unsettled: false })
}

fn from_start<T: Real>(stepper: &mut Stepper<T>, plan: Plan, start: Start<T>) -> Result<Stepped<T>> {
    let Some(groups) = start.groups else { return take_steps(stepper, plan, &start.clusters) };
    let (regrouped, is_decisive) = tight_groups::cluster(stepper, plan, groups)?;
    if is_decisive {
        return Ok(regrouped);
    }
    let stepped = take_steps(stepper, plan, &start.clusters)?;
    Ok(if regrouped.cost < stepped.cost { regrouped } else { stepped })
}

fn take_steps<T: Real>(stepper: &mut Stepper<T>, plan: Plan, start: &[BisectedCluster<T>]) -> Result<Stepped<T>> {
    let schedule = Schedule::new(plan, stepper.rows);
    let mut clusters = MovingClusters::new(start, stepper.unit, stepper.engine.metric());
    let is_exhausted = clusters.len() < schedule.first_centers();
    if is_exhausted && clusters.len() <= schedule.k {
        return Ok(Stepped { centers: clusters.into_centers(), cost: 0.0, is_unsettled: true });
    }

    let mut min_far_cost = f64::INFINITY;
    let mut last_costs = Vec::new();
    let is_swept = Groups::<T>::suit(plan.k, plan.dim) && plan.rows <= MOST_FINISHED_ROWS_PER_CENTER * plan.k;
    let swept = stepper.sample.filter(|sample| sample.is_whole && is_swept);
    for plan in schedule.plans().take_while(|plan| !plan.is_last_pass || swept.is_none()) {
        if let Some(missed) = plan.regrouping {
            stepper.group(&clusters.centers, missed);
        }
        if plan.has_new_batches {
            clusters.estimates.iter_mut().for_each(Estimates::start_pass);
        }
        let step = Step {
            axes: (!plan.is_last_pass).then(|| clusters.axes.clone()),
            min_far_cost,
            max_far_rows: clusters.len().div_ceil(CENTERS_PER_FAR_ROW),
            ..stepper.plain_step(&clusters.centers, plan.batch_number, plan.batch_count)
        };
        let statistics = stepper.take(&step)?;
        let far_weights = stepper.is_weighted().then(|| statistics.far_weights(clusters.centers.view()));
        if plan.is_last_pass {
            last_costs.push(statistics.cost());
        }
        clusters.update(&statistics, step.row_weight, plan);
        let relocation = Relocation::plan(&clusters, &statistics, far_weights.as_deref(), plan);
        min_far_cost = relocation.min_far_cost;
        let finder = step.groups.as_ref().map(|_| step.approximate_finder(stepper.quantized()));
        relocation.apply(&mut clusters, finder, stepper.engine.coordinator().1);
    }
    if let Some(sample) = swept {
        let stepped = sweeps::finish(stepper.engine, sample, clusters.into_centers())?;
        return Ok(Stepped { is_unsettled: stepped.is_unsettled || is_exhausted, ..stepped });
    }
    let cheapest = last_costs.iter().copied().fold(f64::INFINITY, f64::min);
    let is_uneven =
        last_costs.iter().any(|&cost| cost > UNEVEN * cheapest) || stepper.mass > UNEVEN * stepper.rows as f64;
    Ok(Stepped {
        centers: clusters.into_centers(),
        cost: last_costs.iter().sum(),
        is_unsettled: is_exhausted || is_uneven,
    })
}

/// An estimate of a run's distance evaluations.
pub fn distances(plan: Plan) -> f64 {
    let Plan { effort, rows, k, .. } = plan;
    let stepped_rows = if plan.strategy == Strategy::MachineSteps { rows } else { plan.stepped_sample(1) };
    let left = plan.exchanges.saturating_sub(EXCHANGES_PER_ROUND + 1);
    let finishing = if stepped_rows < rows { Finishing::new(plan, stepped_rows, left).passes() } else { 0.0 };
    let (pass, work) = (rows as f64 * k as f64, Groups::<f32>::usual_work(k, plan.dim));
    let on_sample = match plan.strategy {
        Strategy::Sweeps => sweeps::distances(plan, stepped_rows),
        _ => Schedule::new(plan, stepped_rows).distances() * work,
    };
    on_sample + (finishing * work + effort.settling_passes().min(left) as f64) * pass
}
