//! The exact assignment, by successive shortest paths: a minimum-cost flow whose nodes are the clusters.
//!
//! Each step moves rows along the cheapest chain from a cluster that has too many to one that has too few, and raises
//! the prices so that every row is still in its cheapest cluster. One more node, the pool, lets a cluster's quota vary
//! within the bounds at no cost.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::borders::Borders;
use super::market::{Market, Offer};
use crate::kernel::{Real, Ruler};
use crate::kmeans::weighted::Weighted;
use crate::order::ascending;

/// A cluster that is out of reach is listed by lots with this many times the rows that it lacks.
const RECRUITED_PER_LACKING: u64 = 2;

struct Network<'a> {
    market: &'a mut Market,
    borders: Vec<Borders>,
    quotas: Vec<u64>,
    /// For each cluster, its size less its quota. The pool comes last, here and below.
    excesses: Vec<i64>,
    prices: Vec<f64>,
    /// Of the latest search: each node's distance and predecessor, the nodes that it has seen, and those it has
    /// settled.
    distances: Vec<f64>,
    previous: Vec<usize>,
    seen: Vec<usize>,
    settled: Vec<usize>,
}

impl Market {
    /// Moves rows until only a cluster whose price is at a limit can be outside the range, which must be possible. If
    /// every row was in its cheapest cluster, it still is, and no assignment of those sizes to the listed clusters
    /// costs less.
    pub(super) fn solve<T: Real>(&mut self, data: &Weighted<T>, centers: &Ruler<T>) {
        let (k, sizes) = (self.prices.len(), self.sizes.clone());
        let each = sizes.iter().zip(&self.prices).zip(&self.limits);
        let quotas: Vec<u64> = each.map(|((&size, &price), limits)| limits.quota(self.range, size, price)).collect();
        if quotas == sizes {
            return;
        }
        let mut excesses: Vec<i64> =
            sizes.iter().zip(&quotas).map(|(&size, &quota)| size as i64 - quota as i64).collect();
        excesses.push(-excesses.iter().sum::<i64>());
        let mut network = Network {
            borders: Borders::of_all(&self.lots, k),
            prices: self.prices.iter().copied().chain([0.0]).collect(),
            market: self,
            quotas,
            excesses,
            distances: vec![f64::INFINITY; k + 1],
            previous: vec![0; k + 1],
            seen: Vec::new(),
            settled: Vec::new(),
        };
        network.balance(data, centers);
        let prices = network.prices;
        self.recount();
        self.prices = prices
            .iter()
            .zip(&self.limits)
            .map(|(price, limits)| (price - prices[k]).clamp(limits.low, limits.high))
            .collect();
    }
}

impl Network<'_> {
    fn pool(&self) -> usize {
        self.borders.len()
    }

    /// The sources take turns, so that each finds room near by.
    fn balance<T: Real>(&mut self, data: &Weighted<T>, centers: &Ruler<T>) {
        let mut sources: Vec<usize> = (0..=self.pool()).filter(|&node| self.excesses[node] > 0).collect();
        while !sources.is_empty() && !data.tally.is_cancelled() {
            for &source in &sources {
                match self.search(source) {
                    Some(target) => self.augment(source, target),
                    None => self.recruit(source, data, centers),
                }
            }
            sources.retain(|&source| self.excesses[source] > 0);
        }
    }

    /// Dijkstra's search for the nearest node that lacks rows. If there is one, it also raises the prices.
    fn search(&mut self, source: usize) -> Option<usize> {
        let (pool, range, limits) = (self.pool(), self.market.range, &self.market.limits);
        self.seen.drain(..).for_each(|node| self.distances[node] = f64::INFINITY);
        self.settled.clear();
        self.seen.push(source);
        self.distances[source] = 0.0;
        let mut queue = BinaryHeap::from([Reverse((0, source))]);
        let mut target = (f64::INFINITY, None);
        while let Some(Reverse((bits, node))) = queue.pop().filter(|top| f64::from_bits(top.0.0) < target.0) {
            let distance = f64::from_bits(bits);
            if distance > self.distances[node] {
                continue;
            }
            self.settled.push(node);
            let own_price = self.prices[node];
            let mut relax = |to: usize, rise: f64| {
                let through = distance + (rise + self.prices[to] - own_price).greater(0.0).abs();
                if through < self.distances[to].lesser(target.0) {
                    self.seen.push(to);
                    (self.distances[to], self.previous[to]) = (through, node);
                    match self.excesses[to] < 0 {
                        true => target = (through, Some(to)),
                        false => queue.push(Reverse((through.to_bits(), to))),
                    }
                }
            };
            if node == pool {
                (0..pool).for_each(|to| relax(to, -limits[to].shrinking(range, self.quotas[to]).0));
                continue;
            }
            relax(pool, limits[node].growing(range, self.quotas[node]).0);
            let Borders { to, rises, .. } = &self.borders[node];
            to.iter().zip(rises).for_each(|(&to, &rise)| relax(to as usize, rise));
        }
        let (length, target) = (target.0, target.1?);
        self.settled.iter().for_each(|&node| self.prices[node] += length - self.distances[node]);
        Some(target)
    }

    /// Moves as many rows as the latest search's path can carry.
    fn augment(&mut self, source: usize, target: usize) {
        let (pool, range) = (self.pool(), self.market.range);
        let (mut steps, mut to) = (Vec::new(), target);
        while to != source {
            let from = self.previous[to];
            steps.push((from, to, (from != pool && to != pool).then(|| self.borders[from].first_lot(to))));
            to = from;
        }
        steps.reverse();
        // A lot that would only pass through a cluster goes straight on. Its few rows there must not limit the path.
        steps.dedup_by(|later, earlier| {
            let is_same = later.2.is_some() && later.2 == earlier.2;
            earlier.1 = if is_same { later.1 } else { earlier.1 };
            is_same
        });
        let capacity = |&(from, to, number): &(usize, usize, Option<usize>)| match number
            .map(|number| &self.market.lots[number])
        {
            Some(lot) => lot.place_of(from).map_or(0, |place| lot.offers[place].rows.into()),
            None if to == pool => self.market.limits[from].growing(range, self.quotas[from]).1,
            None => self.market.limits[to].shrinking(range, self.quotas[to]).1,
        };
        let rows = steps.iter().map(capacity).fold(self.excesses[source].min(-self.excesses[target]) as u64, u64::min);
        self.excesses[source] -= rows as i64;
        self.excesses[target] += rows as i64;
        for (from, to, number) in steps {
            match number {
                Some(number) => self.shift(number, [from, to], rows as u32),
                None if to == pool => self.quotas[from] += rows,
                None => self.quotas[to] -= rows,
            }
        }
    }

    fn shift(&mut self, number: usize, clusters: [usize; 2], rows: u32) {
        let lot = &mut self.market.lots[number];
        let [from, to] = clusters.map(|cluster| lot.place_of(cluster).expect("a border has only lots that list it"));
        lot.offers[from].rows -= rows;
        lot.offers[to].rows += rows;
        if lot.offers[to].rows == rows {
            self.borders[clusters[1]].add(number, &lot.offers[to], &lot.offers);
        }
        if lot.offers[from].rows == 0 {
            self.borders[clusters[0]].remove(&self.market.lots, number);
        }
    }

    /// The latest search has found no way out of the nodes that it settled. This puts a cluster that has room on the
    /// lists of the lots there that would lose least by joining it.
    fn recruit<T: Real>(&mut self, source: usize, data: &Weighted<T>, centers: &Ruler<T>) {
        let lots = &self.market.lots;
        let held = lots.iter().enumerate().flat_map(|(number, lot)| lot.held().map(move |own| (number, *own)));
        let movable: Vec<_> = held.filter(|(_, own)| self.distances[own.cluster as usize].is_finite()).collect();
        let (example, _) = movable.iter().find(|(_, own)| own.cluster as usize == source).unwrap_or(&movable[0]);
        let (target, lacking) = self.nearest_with_room(&centers.measure_all(data.points, *example));

        let pairs: Vec<_> = movable.iter().map(|&(number, _)| (number, target)).collect();
        let costs: Vec<f64> = data
            .measure(centers, &pairs)
            .iter()
            .zip(&pairs)
            .map(|(square, pair)| square * data.weights[pair.0])
            .collect();
        let losses: Vec<f64> =
            movable.iter().zip(&costs).map(|((_, own), cost)| cost - own.priced(&self.prices)).collect();
        let mut wanted = RECRUITED_PER_LACKING * lacking;
        for at in ascending(&losses) {
            let ((number, own), offer) = (movable[at], Offer { cluster: target, rows: 0, cost: costs[at] });
            let lot = &mut self.market.lots[number];
            if lot.place_of(target as usize).is_none() {
                lot.held().for_each(|held| self.borders[held.cluster as usize].add(number, held, &[offer]));
                lot.offers.push(offer);
            }
            wanted = wanted.saturating_sub(own.rows.into());
            if wanted == 0 {
                break;
            }
        }
    }

    /// The nearest cluster that lacks rows, or could take some for a pool that does. Also returns how many.
    fn nearest_with_room(&self, squares: &[f64]) -> (u32, u64) {
        let lacking = |node: usize| (-self.excesses[node]).max(0) as u64;
        let room =
            |cluster: usize| lacking(cluster) + lacking(self.pool()).min(self.market.range.most - self.quotas[cluster]);
        let nearest = ascending(squares).into_iter().find(|&cluster| room(cluster) > 0);
        nearest.map(|cluster| (cluster as u32, room(cluster))).expect("the range is possible")
    }
}
