//! A variant of SOCCER's rounds that builds a weighted summary of the data.

use anyhow::Result;

use super::plan::Plan;
use super::summary::Summary;
use crate::algorithms::soccer::truncated_cost;
use crate::algorithms::survivors::{Collected, Survivors};
use crate::engine::requests::{Draw, DrawRows, LastRemoval, Remove, Reported, Sample, Totals, quotas};
use crate::engine::{Engine, Load};
use crate::kernel::Real;
use crate::kmeans::{Problem, quick};

/// A round's centers only divide the data into cells, so a rough clustering of this many points per center is enough.
const FITTED_POINTS_PER_CENTER: usize = 16;
const ROUND_ITERATIONS: usize = 2;
/// The threshold is `THRESHOLD_FACTOR` times the mean squared distance, taken without the largest sixth of the
/// distances. That is what SOCCER's formula comes to at ε = 0.05, but this form works for a sample of any size.
const THRESHOLD_FACTOR: f64 = 6.0;
const TRUNCATED_ONE_IN: usize = 6;
/// A row is heavy, and joins the summary directly, if a sample by weight would draw it more than this many times.
const HEAVY_DRAWS: usize = 16;
/// If the heavy rows had at least this share of the weight, the test is repeated on the remaining rows.
const HEAVY_SHARE: f64 = 0.25;

/// A round takes this many exchanges: one to sample, and one to remove.
pub const EXCHANGES_PER_ROUND: usize = 2;
/// The rounds leave a quarter of the plan's exchanges for the passes that follow, but always make one round.
const RESERVED_ONE_IN: usize = 4;

/// Builds a summary within the plan's exchanges. With a single one, that is a sample and each machine's farthest rows.
pub fn summarize<T: Real>(engine: &mut Engine<T>, plan: Plan) -> Result<Summary<T>> {
    let mut summary = Summary::new(engine.dim());
    let mut survivors = Survivors::all(engine);
    let size = plan.round_size;
    if plan.rows > size && (plan.exchanges < EXCHANGES_PER_ROUND) {
        let drawn =
            engine.ask(&DrawRows { quotas: quotas(size, engine.loads()), skips_survivors: false, origin: None })?;
        summary.add_drawn(drawn);
        return Ok(summary);
    }
    if engine.is_weighted() {
        set_heavy_rows_apart(engine, &mut survivors, plan, &mut summary)?;
    }
    summary.ordinary = survivors.total();
    while survivors.total().rows > size {
        let is_last = spare_exchanges(engine, plan) < 2 * EXCHANGES_PER_ROUND;
        round(engine, &mut survivors, plan, is_last, &mut summary)?;
        if is_last {
            return Ok(summary);
        }
    }
    summary.add_leftovers(survivors.collect(engine)?.data());
    Ok(summary)
}

fn spare_exchanges<T: Real>(engine: &Engine<T>, plan: Plan) -> usize {
    plan.exchanges_left(engine).saturating_sub(plan.exchanges / RESERVED_ONE_IN)
}

/// Moves very heavy rows straight into the summary. Otherwise a few of them would fill the sample, and leave too few
/// distinct points for the other centers.
fn set_heavy_rows_apart<T: Real>(
    engine: &mut Engine<T>,
    survivors: &mut Survivors<T>,
    plan: Plan,
    summary: &mut Summary<T>,
) -> Result<()> {
    let Plan { k, round_size: size, .. } = plan;
    while spare_exchanges(engine, plan) > EXCHANGES_PER_ROUND {
        let before = survivors.total();
        let heavy_above = before.weight / k.max(size / HEAVY_DRAWS) as f64;
        if before.rows <= size || before.heaviest <= heavy_above {
            return Ok(());
        }
        summary.add_exact(survivors.take_heavier(engine, heavy_above)?.data());
        if survivors.total().weight > (1.0 - HEAVY_SHARE) * before.weight || summary.whole.len() > size {
            return Ok(());
        }
    }
    Ok(())
}

/// One of SOCCER's rounds, which also adds what it removes to the summary. The last round that may be taken adds its
/// survivors too, or a sample of them if they are many.
fn round<T: Real>(
    engine: &mut Engine<T>,
    survivors: &mut Survivors<T>,
    Plan { round_size: size, round_cells: k_plus, .. }: Plan,
    is_last: bool,
    summary: &mut Summary<T>,
) -> Result<()> {
    let draw = engine.draw(size, &survivors.loads);
    let sample = engine.ask(&Sample(draw, Draw::Nothing))?.0.into_matrix();

    let (stream, tally) = engine.coordinator();
    let fitted = stream.distinct((FITTED_POINTS_PER_CENTER * k_plus).min(size / 2), size);
    let p1 = sample.view().gather(fitted.iter().copied());
    let centers = quick(Problem::euclidean(p1.view(), &vec![1.0; p1.len()], tally), k_plus, ROUND_ITERATIONS, stream);

    let (labels, distances) = engine.nearest(sample.view(), centers.view());
    let p2: Vec<f64> = (0..size).filter(|row| fitted.binary_search(row).is_err()).map(|row| distances[row]).collect();
    let dropped = p2.len() / TRUNCATED_ONE_IN;
    let threshold = THRESHOLD_FACTOR * truncated_cost(&p2, dropped) / (p2.len() - dropped) as f64;

    let with_survivors = !is_last && survivors.will_fit(&p2, threshold, size as f64);
    let removal =
        Remove { centers: centers.clone(), threshold, is_cumulative: false, totals: Totals::Sums, with_survivors };
    let reported = if is_last {
        let (removal, drawn) = engine.ask(&LastRemoval { removal, quotas: quotas(size, &survivors.loads) })?;
        if drawn.weights().len() < Load::total(&removal.loads()).rows {
            summary.add_drawn(drawn);
        } else {
            summary.add_leftovers(Collected::from(drawn).data());
        }
        removal.reported
    } else {
        survivors.remove(engine, &removal)?
    };
    let Reported::Sums(removed) = reported else { unreachable!("sums were asked for") };
    let (kept, cells): (Vec<_>, Vec<_>) =
        (0..size).filter(|&row| distances[row] <= threshold).map(|row| (row, labels[row])).unzip();
    summary.add_removed(sample.view(), &kept, &cells, centers.view(), &removed);
    Ok(())
}
