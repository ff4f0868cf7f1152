//! soccer-plus: this project's extension of SOCCER. It is not the paper's algorithm.
//!
//! SOCCER throws its samples away and reduces a few hundred weighted centers. Here the samples stay:
//! weighted and shifted to match the exact count and mean of what each center removed, they and the
//! leftovers form a summary of the whole data set. Breathing k-means clusters that, and a few Lloyd
//! passes over all the data polish the result.

mod summary;

use anyhow::Result;

use super::effort::Effort;
use super::method::{Method, Solution};
use super::parameters::Chooser;
use super::soccer::{Sizes, truncated_cost};
use super::survivors::Survivors;
use crate::engine::Engine;
use crate::engine::requests::{Draw, LloydStep, Remove, Sample, Totals};
use crate::kernel::{Matrix, Real};
use crate::kmeans::{BlackBox, Problem, quick};
use summary::Summary;

/// A round's centers only cut the data into cells, so a rough clustering of a few points will do.
const FITTED_POINTS_PER_CENTER: usize = 16;
const ROUND_ITERATIONS: usize = 2;
/// The threshold is `THRESHOLD_FACTOR` times the mean distance without its largest sixth. That is
/// what SOCCER's formula comes to at ε = 0.05, and this form holds for a sample of any size.
const THRESHOLD_FACTOR: f64 = 6.0;
const TRUNCATED_ONE_IN: usize = 6;
/// Polishing passes between the first and the last move this many times as far as Lloyd would. Any
/// factor below 2 lowers the cost, and a long step crosses Lloyd's flat valleys sooner.
const OVERSHOOT: f64 = 1.8;

pub struct SoccerPlus {
    black_box: BlackBox,
    epsilon: f64,
    effort: Effort,
}

impl SoccerPlus {
    /// A round's whole sample: P₁ and P₂ together.
    fn round_size(&self, rows: usize, dim: usize, k: usize) -> usize {
        self.effort.affordable(2 * Sizes::as_in_the_tables(rows, k, self.epsilon).sample, dim, k)
    }
}

impl Method for SoccerPlus {
    const REVISION: u32 = 1;

    fn new(choose: &mut Chooser) -> Self {
        let effort = choose.effort(Effort::Default);
        Self { black_box: choose.black_box(BlackBox::Breathing), epsilon: *choose.epsilon(effort.epsilon()), effort }
    }

    fn sample_size(&self, rows: usize, dim: usize, k: usize) -> Option<usize> {
        Some(self.round_size(rows, dim, k))
    }

    fn run<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        let (rows, dim) = (engine.rows(), engine.dim());
        let size = self.round_size(rows, dim, k);
        let k_plus = Sizes::as_in_the_tables(rows, k, self.epsilon).centers;
        let mut summary = Summary::new(dim);
        let mut survivors = Survivors::all(engine);
        while survivors.total() > size {
            round(engine, &mut survivors, size, k_plus, &mut summary)?;
        }
        summary.add_exact(survivors.collect(engine)?.view());

        // Without a round the summary is the data itself, and there is nothing to polish on.
        let (passes, tolerance) = if rows > size { self.effort.polish(size / k) } else { (0, 0.0) };
        let (stream, tally) = engine.coordinator();
        let whole = summary.whole.problem(tally);
        let mut centers = match self.black_box {
            BlackBox::Breathing => {
                self.effort.breathing(rows, dim, k, size).cluster(whole, Some(summary.sketch.problem(tally)), k, stream)
            }
            other => other.cluster(whole.points, Some(whole.weights), k, stream, tally)?,
        };
        // The other black boxes may stop short of their clusters' means.
        let is_settled = self.black_box == BlackBox::Breathing;
        if passes > 0 && (!is_settled || summary.is_cut_by(&whole.assign(centers.view()).labels)) {
            polish(engine, &mut centers, passes, tolerance)?;
        }
        Ok(Solution { centers, output_size: summary.whole.len(), cost_before_reduction: None })
    }
}

fn polish<T: Real>(engine: &mut Engine<T>, centers: &mut Matrix<T>, passes: usize, tolerance: f64) -> Result<()> {
    for pass in 1..=passes {
        let before = centers.clone();
        let mut sums = engine.ask(&LloydStep(centers.clone()))?;
        let cost = sums.cost;
        sums.recenter_all(centers);
        if pass == passes || cost - sums.cost <= tolerance * cost {
            break;
        }
        if pass > 1 {
            for cell in 0..centers.len() {
                for (mean, from) in centers.row_mut(cell).iter_mut().zip(before.row(cell)) {
                    *mean = T::from_f64(from.to_f64() + OVERSHOOT * (mean.to_f64() - from.to_f64()));
                }
            }
        }
    }
    Ok(())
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
