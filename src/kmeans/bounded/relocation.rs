//! Moving centers from where the bounds make them cheap to where they make them dear.
//!
//! A dear cluster turns rows away, and a second center there would take them in. A cheap one is kept full with rows
//! that would rather be elsewhere. Lloyd's iterations move a center from the one to the other only slowly, or never.

use super::market::{Market, Offer};
use crate::kernel::{PointSet, Real, Sums};
use crate::kmeans::weighted::Weighted;
use crate::order::ascending;
use crate::random::Stream;

/// A price says what the first row more is worth. A whole cluster more is worth this share of that for each row.
const PRICE_SHARE: f64 = 0.5;

/// The clusters cut into slices of equal size, each along the way from its center to one of its rows.
struct Slices<T> {
    /// Where each cluster's slices begin, and where the last one's end.
    starts: Vec<usize>,
    means: PointSet<T>,
    weights: Vec<f64>,
    /// Each point with a slice that has some of its rows, and how many.
    holdings: Vec<(usize, u32, u32)>,
}

impl Market {
    /// Gives each cluster that is too large for the range the centers that it needs, from the smallest clusters. The
    /// rows must be at their nearest centers.
    pub(super) fn share_out<T: Real>(&mut self, data: &Weighted<T>, centers: &mut PointSet<T>, stream: &mut Stream) {
        let (sizes, most) = (self.sizes.clone(), self.range.most as f64);
        let order = ascending(&sizes.iter().map(|&size| size as f64).collect::<Vec<_>>());
        // A cluster is listed once for each further center, and the one whose centers would have most rows goes first.
        let (mut hosts, mut needs) = (Vec::new(), Vec::new());
        for (cluster, &size) in sizes.iter().enumerate() {
            for has in 1..(size as f64 / most + 0.5) as usize {
                hosts.push(cluster);
                needs.push(-(size as f64) / (has as f64 + 0.5));
            }
        }
        let donors = order.into_iter().filter(|&cluster| (sizes[cluster] as f64) < most);
        let moves: Vec<[usize; 2]> = donors.zip(ascending(&needs)).map(|(from, at)| [from, hosts[at]]).collect();
        if moves.is_empty() {
            return;
        }
        let mut counts = vec![1; sizes.len()];
        moves.iter().for_each(|&[_, to]| counts[to] += 1);
        let slices = self.slices(data, centers, &counts, stream);
        self.relocate(centers, &slices, &moves);
    }

    /// Moves one of the least useful centers to one of the clusters that most need another. `choices` says among how
    /// many of each to draw. There must be two clusters. Returns whether any such move promised a gain.
    pub(super) fn relocate_one<T: Real>(
        &mut self,
        data: &Weighted<T>,
        centers: &mut PointSet<T>,
        choices: usize,
        stream: &mut Stream,
    ) -> bool {
        let k = centers.len();
        let worths: Vec<f64> =
            self.sizes.iter().zip(&self.prices).map(|(&size, price)| PRICE_SHARE * price * size as f64).collect();
        let mut losses = worths.clone();
        for lot in &self.lots {
            let (_, margin) = lot.cheapest(&self.prices);
            lot.held().for_each(|own| losses[own.cluster as usize] += f64::from(own.rows) * margin);
        }
        let halves = self.slices(data, centers, &vec![2; k], stream);
        let (ruler, weights) = (halves.means.ruler(), &halves.weights);
        let split_gain = |half: usize| {
            ruler.measure(&halves.means, half, half + 1) / (1.0 / weights[half] + 1.0 / weights[half + 1])
        };
        let changes: Vec<f64> = (0..k).map(|cluster| -worths[cluster] - split_gain(2 * cluster)).collect();
        let (donors, mut hosts) = (ascending(&losses), ascending(&changes));
        let (is_promising, from) = (losses[donors[0]] + changes[hosts[0]] < 0.0, donors[stream.below(choices.min(k))]);
        hosts.retain(|&host| host != from);
        self.relocate(centers, &halves, &[[from, hosts[stream.below(choices.min(k - 1))]]]);
        is_promising
    }

    /// `counts` has each cluster's number of slices.
    fn slices<T: Real>(
        &self,
        data: &Weighted<T>,
        centers: &PointSet<T>,
        counts: &[usize],
        stream: &mut Stream,
    ) -> Slices<T> {
        let k = centers.len();
        let (pairs, rows): (Vec<(usize, u32)>, Vec<u32>) =
            self.holdings().map(|(point, at, rows)| ((point, at), rows)).unzip();
        let (mut members, mut poles) = (vec![Vec::new(); k], centers.clone());
        pairs.iter().enumerate().for_each(|(holding, &(_, cluster))| members[cluster as usize].push(holding));
        let filled: Vec<usize> = (0..k).filter(|&cluster| !members[cluster].is_empty()).collect();
        let drawn = filled.iter().map(|&cluster| pairs[members[cluster][stream.below(members[cluster].len())]].0);
        poles.replace(&filled, &data.points.gather(drawn.collect::<Vec<_>>()));
        let [to_center, to_pole] = [centers, &poles].map(|ends| data.measure(&ends.ruler(), &pairs));

        let (mut starts, mut holdings) = (vec![0], Vec::new());
        for (members, &count) in members.iter().zip(counts) {
            let (first, mut passed) = (starts[starts.len() - 1], 0);
            let size = members.iter().map(|&holding| u64::from(rows[holding])).sum::<u64>().div_ceil(count as u64);
            for at in ascending(&members.iter().map(|&at| to_pole[at] - to_center[at]).collect::<Vec<_>>()) {
                let end = passed + u64::from(rows[members[at]]);
                while passed < end {
                    let taken = (size - passed % size).min(end - passed);
                    holdings.push((pairs[members[at]].0, (first as u64 + passed / size) as u32, taken as u32));
                    passed += taken;
                }
            }
            starts.push(first + count);
        }
        let mut means = centers.gather((0..k).flat_map(|cluster| std::iter::repeat_n(cluster, counts[cluster])));
        let weights = recenter(data, &mut means, holdings.iter().copied()).weights().to_vec();
        Slices { starts, means, weights, holdings }
    }

    /// Each move takes a center from its cluster to the next slice of another. The rows must then be listed anew.
    fn relocate<T: Real>(&mut self, centers: &mut PointSet<T>, slices: &Slices<T>, moves: &[[usize; 2]]) {
        let spans = slices.starts.windows(2).zip(0..);
        let mut owners: Vec<u32> =
            spans.flat_map(|(span, cluster)| std::iter::repeat_n(cluster, span[1] - span[0])).collect();
        let (mut next, mut places, mut means) = (slices.starts.clone(), Vec::new(), Vec::new());
        for &[from, to] in moves {
            next[to] += 1;
            (owners[next[to]], self.prices[from]) = (from as u32, self.prices[to]);
            places.extend([to, from]);
            means.extend([slices.starts[to], next[to]]);
        }
        centers.replace(&places, &slices.means.gather(means));
        self.lots.iter_mut().for_each(|lot| lot.offers.clear());
        for &(point, slice, rows) in &slices.holdings {
            let (lot, cluster) = (&mut self.lots[point], owners[slice as usize]);
            match lot.place_of(cluster as usize) {
                Some(place) => lot.offers[place].rows += rows,
                None => lot.offers.push(Offer { cluster, rows, cost: 0.0 }),
            }
        }
        self.recount();
    }
}

/// Moves the centers to the means of their holdings.
pub(super) fn recenter<T: Real>(
    data: &Weighted<T>,
    centers: &mut PointSet<T>,
    holdings: impl Iterator<Item = (usize, u32, u32)>,
) -> Sums {
    let (mut points, mut labels, mut weights) = (Vec::new(), Vec::new(), Vec::new());
    for (point, cluster, rows) in holdings {
        points.push(point);
        labels.push(cluster);
        weights.push(data.weights[point] * f64::from(rows));
    }
    data.recenter(centers, &points, &labels, &weights)
}
