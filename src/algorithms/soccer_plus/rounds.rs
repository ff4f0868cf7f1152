//! SOCCER's rounds, made to leave a summary of the data.

use anyhow::Result;

use super::summary::Summary;
use crate::algorithms::soccer::truncated_cost;
use crate::algorithms::survivors::Survivors;
use crate::engine::Engine;
use crate::engine::requests::{Draw, Remove, Sample, Totals};
use crate::kernel::Real;
use crate::kmeans::{Problem, quick};

/// A round's centers only cut the data into cells, so a rough clustering of a few points will do.
const FITTED_POINTS_PER_CENTER: usize = 16;
const ROUND_ITERATIONS: usize = 2;
/// The threshold is `THRESHOLD_FACTOR` times the mean distance without its largest sixth. That is
/// what SOCCER's formula comes to at ε = 0.05, and this form holds for a sample of any size.
const THRESHOLD_FACTOR: f64 = 6.0;
const TRUNCATED_ONE_IN: usize = 6;

/// Each round samples `size` points and cuts the data into `k_plus` cells.
pub fn summarize<T: Real>(engine: &mut Engine<T>, size: usize, k_plus: usize) -> Result<Summary<T>> {
    let mut summary = Summary::new(engine.dim());
    let mut survivors = Survivors::all(engine);
    while survivors.total() > size {
        round(engine, &mut survivors, size, k_plus, &mut summary)?;
    }
    summary.add_exact(survivors.collect(engine)?.view());
    Ok(summary)
}

/// One of SOCCER's rounds, which also adds what it removes to the summary.
fn round<T: Real>(
    engine: &mut Engine<T>,
    survivors: &mut Survivors<T>,
    size: usize,
    k_plus: usize,
    summary: &mut Summary<T>,
) -> Result<()> {
    let draw = Draw::exactly(size, &survivors.counts, engine.coordinator().0);
    let sample = engine.ask(&Sample(draw, Draw::Nothing))?.0.into_matrix();

    let (stream, tally) = engine.coordinator();
    let fitted = stream.distinct((FITTED_POINTS_PER_CENTER * k_plus).min(size / 2), size);
    let p1 = sample.view().gather(fitted.iter().copied());
    let centers =
        quick(Problem { points: p1.view(), weights: &vec![1.0; p1.len()], tally }, k_plus, ROUND_ITERATIONS, stream);

    let (labels, distances) = engine.nearest(sample.view(), centers.view());
    let p2: Vec<f64> = (0..size).filter(|row| fitted.binary_search(row).is_err()).map(|row| distances[row]).collect();
    let dropped = p2.len() / TRUNCATED_ONE_IN;
    let threshold = THRESHOLD_FACTOR * truncated_cost(&p2, dropped) / (p2.len() - dropped) as f64;

    let with_survivors = survivors.will_fit(&p2, threshold, size as f64);
    let request = Remove { centers, threshold, is_cumulative: false, totals: Totals::Sums, with_survivors };
    let removed = survivors.remove(engine, &request)?.sums.expect("the sums were asked for");
    let (kept, cells): (Vec<_>, Vec<_>) =
        (0..size).filter(|&row| distances[row] <= threshold).map(|row| (row, labels[row])).unzip();
    summary.add_removed(sample.view(), &kept, &cells, request.centers.view(), &removed);
    Ok(())
}
