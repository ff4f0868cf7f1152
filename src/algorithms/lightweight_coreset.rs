//! The lightweight coreset of Bachem, Lucic and Krause (2018).
//!
//! Half of a row's chance is by its weight, and half by its cost with the data's mean as the only center. One exchange
//! finds the mean and each machine's cost, and a second draws a sample of SOCCER's sample size.

use anyhow::Result;

use super::method::{DEFAULT_EPSILON, Method, Solution};
use super::parameters::Chooser;
use super::soccer::Sizes;
use crate::engine::requests::{Draw, DrawLightweight, MeasureSpread, Spread};
use crate::engine::{Engine, Load};
use crate::kernel::{Matrix, Real, squared_distance};
use crate::kmeans::BlackBox;

pub struct LightweightCoreset {
    black_box: BlackBox,
    epsilon: f64,
}

impl Method for LightweightCoreset {
    const REVISION: u32 = 1;

    fn new(choose: &mut Chooser) -> Self {
        Self { black_box: choose.black_box(BlackBox::Kmeans), epsilon: *choose.epsilon(DEFAULT_EPSILON) }
    }

    fn sample_size(&self, rows: usize, _: usize, k: usize) -> Option<usize> {
        Some(Sizes::baseline_sample(rows, k, self.epsilon))
    }

    fn run<T: Real>(&self, engine: &mut Engine<T>, k: usize) -> Result<Solution<T>> {
        let draws = Sizes::baseline_sample(engine.counted_rows(), k, self.epsilon);
        if draws == engine.counted_rows() {
            return Solution::of_all_rows(engine, k, self.black_box);
        }
        let (points, weights) = coreset(engine, draws)?;
        Solution::of_weighted(engine, points.view(), &weights, k, self.black_box)
    }
}

fn coreset<T: Real>(engine: &mut Engine<T>, draws: usize) -> Result<(Matrix<T>, Vec<f64>)> {
    let spreads = engine.ask(&MeasureSpread)?;
    let weights: Vec<f64> = spreads.iter().map(|spread| spread.weight).collect();
    let means = Matrix::new(spreads.iter().flat_map(|spread| spread.mean.clone()).collect(), engine.dim());
    let mean: Matrix<T> = Matrix::new(means.view().weighted_mean(&weights), engine.dim()).view().rounded();
    let center = mean.view().to_f64();
    let cost_of = |own: &Spread| own.cost + own.weight * squared_distance(&own.mean, center.row(0));

    let half = draws as f64 / 2.0;
    let (weight, cost) = (weights.iter().sum::<f64>(), spreads.iter().map(cost_of).sum::<f64>());
    // If every row lies at the mean, all the draws go by weight.
    let (rate_by_weight, rate_by_cost) =
        if (half / cost).is_finite() { (half / weight, half / cost) } else { (2.0 * half / weight, 0.0) };
    let expected = |own: &Spread| rate_by_weight * own.weight + rate_by_cost * cost_of(own);
    let shares: Vec<Load> = spreads.iter().map(|own| Load { weight: expected(own), ..Load::default() }).collect();
    let quotas = Draw::quotas(draws, &shares, true, engine.coordinator().0);
    let (points, weights) = engine.ask(&DrawLightweight { mean, rate_by_weight, rate_by_cost, quotas })?;
    Ok((points.into_matrix(), weights))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{Partition, Shares};
    use crate::kernel::View;

    #[test]
    fn a_row_is_drawn_half_by_count_and_half_by_cost_and_keeps_its_weight_on_average() {
        // The mean is 1, and the cost 1 + 1 + 1 + 9. So the last row's chance is (1/4 + 9/12) / 2 = 1/2.
        let (values, shares) = ([0.0, 0.0, 0.0, 4.0], Shares::new(Partition::Skewed, 4, 3));
        let (mut far_draws, mut near_weight) = (0, 0.0);
        for seed in 0..4000 {
            let mut engine = Engine::local(View::new(&values, 1), &shares, [seed, 0]);
            let (points, weights) = coreset::<f64>(&mut engine, 1).unwrap();
            if points.values() == [4.0] {
                assert!((weights[0] - 2.0).abs() < 1e-12);
                far_draws += 1;
            } else {
                near_weight += weights[0] / 4000.0;
            }
        }
        assert!((1900..2100).contains(&far_draws) && (near_weight - 3.0).abs() < 0.15, "{far_draws} {near_weight}");
    }
}
