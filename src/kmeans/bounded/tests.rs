use super::*;
use crate::kernel::{Matrix, Metric, PointSet};
use crate::kmeans::{Tally, Weighted};
use crate::random::Stream;

/// What the best chain of moves would save for one row, by Floyd and Warshall's algorithm. A chain either ends where it
/// began, or goes from a cluster that can spare a row to one that has room.
fn best_saving(market: &Market, cost: impl Fn(usize, usize) -> f64) -> f64 {
    let k = market.prices.len();
    let mut rises = vec![vec![f64::INFINITY; k]; k];
    for (point, from, _) in market.holdings() {
        let from = from as usize;
        (0..k).for_each(|to| rises[from][to] = rises[from][to].min(cost(point, to) - cost(point, from)));
    }
    // A tolerance on each move keeps rounding from making a cycle of ties seem to pay.
    rises.iter_mut().flatten().for_each(|rise| *rise += 1e-9);
    for via in 0..k {
        for (from, to) in (0..k).flat_map(|from| (0..k).map(move |to| (from, to))) {
            rises[from][to] = rises[from][to].min(rises[from][via] + rises[via][to]);
        }
    }
    let (SizeRange { least, most }, sizes) = (market.range, &market.sizes);
    let is_allowed = |&(from, to): &(usize, usize)| from == to || (sizes[from] > least && sizes[to] < most);
    let chains = (0..k).flat_map(|from| (0..k).map(move |to| (from, to))).filter(is_allowed);
    chains.map(|(from, to)| -rises[from][to]).fold(0.0, f64::max)
}

#[test]
fn an_assignment_is_within_the_range_and_no_chain_of_moves_improves_it() {
    let (mut stream, tally) = (Stream::new([4; 4]), Tally::default());
    for case in 0..300 {
        let (k, count) = (1 + stream.below(20), if case % 50 == 0 { 5000 } else { 20 + stream.below(100) });
        // Every third case is on a small grid, and so full of ties. The centers crowd to one side, or lie far off.
        let mut value =
            |scale: f64| if case % 3 == 0 { stream.below(3) as f64 } else { scale * stream.uniform().powi(3) };
        let points = PointSet::from(Matrix::new((0..2 * count).map(|_| value(1.0)).collect(), 2));
        let centers =
            PointSet::from(Matrix::new((0..2 * k).map(|at| value([1.0, 0.1, 30.0][at / 2 % 3])).collect(), 2));
        let weights: Vec<f64> = (0..count).map(|_| if case % 4 == 1 { stream.below(4) as f64 } else { 1.0 }).collect();
        let supplies: Vec<u32> =
            (0..count).map(|_| if case % 5 == 2 { 1 + stream.below(10).pow(4) as u32 } else { 1 }).collect();
        let total = supplies.iter().map(|&rows| u64::from(rows)).sum::<u64>();
        let [less, more] = [(); 2].map(|()| stream.below(3) as u64 * total / k as u64 / 2);
        let range = SizeRange { least: (total / k as u64).saturating_sub(less), most: total.div_ceil(k as u64) + more };

        let (data, ruler) = (
            Weighted { points: &points, weights: &weights, metric: Metric::Euclidean, tally: &tally },
            centers.ruler(),
        );
        let lots = supplies.iter().map(|&rows| Lot::new(0, rows)).collect();
        let mut market = Market::new(lots, vec![0; k], range, vec![0.0; k]);
        market.assign(&data, &ruler);
        assert!(market.lots.iter().map(Lot::rows).eq(supplies), "case {case}");
        assert_eq!(market.rows_outside_range(), 0, "case {case}");
        let saving = best_saving(&market, |point, center| weights[point] * ruler.measure(&points, point, center));
        assert!(saving <= 1e-6 * market.cost(), "case {case} could save {saving} of {}", market.cost());
    }
}

#[test]
fn the_shortest_paths_reach_a_cluster_that_is_on_no_list() {
    let (points, tally) = (PointSet::from(Matrix::new(vec![0.0, 1.0, 2.0, 3.0], 1)), Tally::default());
    let data = Weighted { points: &points, weights: &[1.0; 4], metric: Metric::Euclidean, tally: &tally };
    let centers = PointSet::from(Matrix::new(vec![0.0, 100.0], 1));
    for range in [SizeRange { least: 2, most: 4 }, SizeRange { least: 0, most: 2 }] {
        let mut market = Market::new(vec![Lot::new(0, 1); 4], vec![0; 2], range, vec![0.0; 2]);
        market.measure(&data, &centers.ruler(), &[[1.0; 2]; 2]);
        market.solve(&data, &centers.ruler());
        assert_eq!(market.holdings().map(|(_, cluster, _)| cluster).collect::<Vec<_>>(), [0, 0, 1, 1]);
    }
}
