//! Rows that are to be shared out among clusters of bounded size, and the clusters' prices.

use super::limits::{PriceLimits, SizeRange};
use crate::kernel::Real;

/// A cluster on a lot's list.
#[derive(Clone, Copy)]
pub struct Offer {
    pub cluster: u32,
    /// How many of the lot's rows it has.
    pub rows: u32,
    /// What one of them costs there, without the price.
    pub cost: f64,
}

impl Offer {
    #[inline(always)]
    pub fn priced(&self, prices: &[f64]) -> f64 {
        self.cost + prices[self.cluster as usize]
    }

    /// By more than rounding.
    fn is_dearer_than(&self, cost: f64, prices: &[f64]) -> bool {
        self.priced(prices) > cost + 16.0 * f64::EPSILON * (self.cost + cost.abs())
    }
}

/// Some rows that one point stands for, with the clusters that they may join.
#[derive(Clone, Default)]
pub struct Lot {
    pub offers: Vec<Offer>,
}

impl Lot {
    /// It lists only its own cluster, and is not yet measured.
    pub fn new(cluster: u32, rows: u32) -> Self {
        Self { offers: vec![Offer { cluster, rows, cost: 0.0 }] }
    }

    pub fn held(&self) -> impl Iterator<Item = &Offer> {
        self.offers.iter().filter(|offer| offer.rows > 0)
    }

    #[inline(always)]
    pub fn rows(&self) -> u32 {
        self.offers.iter().map(|offer| offer.rows).sum()
    }

    pub fn place_of(&self, cluster: usize) -> Option<usize> {
        self.offers.iter().position(|offer| offer.cluster as usize == cluster)
    }

    /// The place of the cheapest offer, and by how much the next is dearer.
    #[inline(always)]
    pub fn cheapest(&self, prices: &[f64]) -> (usize, f64) {
        let (mut best, mut first, mut second) = (0, f64::INFINITY, f64::INFINITY);
        for (place, offer) in self.offers.iter().enumerate() {
            let cost = offer.priced(prices);
            best = std::hint::select_unpredictable(cost < first, place, best);
            (first, second) = (first.lesser(cost), second.lesser(first.greater(cost)));
        }
        (best, second - first)
    }
}

/// An assignment of rows to clusters, with the prices under which each row is in its cheapest one.
#[derive(Clone)]
pub struct Market {
    /// One for each point.
    pub(super) lots: Vec<Lot>,
    /// The rows of each cluster that are in no lot, and so cannot leave it.
    pub(super) fixed: Vec<u64>,
    /// Each cluster's rows, fixed or not.
    pub(super) sizes: Vec<u64>,
    pub(super) range: SizeRange,
    pub prices: Vec<f64>,
    pub(super) limits: Vec<PriceLimits>,
    /// Whether every lot is to list every cluster, since short lists have not done.
    pub(super) lists_all: bool,
}

impl Market {
    pub fn new(lots: Vec<Lot>, fixed: Vec<u64>, range: SizeRange, prices: Vec<f64>) -> Self {
        let mut market = Self { lots, fixed, sizes: Vec::new(), range, prices, limits: Vec::new(), lists_all: false };
        market.lift_limits();
        market.recount();
        market
    }

    pub(super) fn lift_limits(&mut self) {
        self.limits = self.prices.iter().copied().map(PriceLimits::none).collect();
    }

    pub(super) fn recount(&mut self) {
        self.sizes.clone_from(&self.fixed);
        for lot in &self.lots {
            lot.offers.iter().for_each(|offer| self.sizes[offer.cluster as usize] += u64::from(offer.rows));
        }
    }

    /// By how many rows the clusters are outside the range, in all.
    pub fn rows_outside_range(&self) -> u64 {
        self.sizes.iter().map(|size| size.abs_diff((*size).clamp(self.range.least, self.range.most))).sum()
    }

    /// Each point, with a cluster that has some of its rows, and how many.
    pub fn holdings(&self) -> impl Iterator<Item = (usize, u32, u32)> {
        let lots = self.lots.iter().enumerate();
        lots.flat_map(|(point, lot)| lot.held().map(move |offer| (point, offer.cluster, offer.rows)))
    }

    /// The cost of the rows that are in lots.
    pub fn cost(&self) -> f64 {
        self.lots.iter().flat_map(Lot::held).map(|offer| f64::from(offer.rows) * offer.cost).sum()
    }

    /// The lots that have rows in a cluster that is dearer than their cheapest.
    pub(super) fn discontented(&self) -> Vec<usize> {
        let is_discontented = |lot: &Lot| {
            let least = lot.offers[lot.cheapest(&self.prices).0].priced(&self.prices);
            lot.held().any(|own| own.is_dearer_than(least, &self.prices))
        };
        (0..self.lots.len()).filter(|&number| is_discontented(&self.lots[number])).collect()
    }

    /// Moves those rows of these lots to their cheapest clusters.
    pub(super) fn follow_prices(&mut self, numbers: &[usize]) {
        for &number in numbers {
            let lot = &mut self.lots[number];
            let (best, _) = lot.cheapest(&self.prices);
            let least = lot.offers[best].priced(&self.prices);
            let dearer = lot.offers.iter_mut().filter(|offer| offer.is_dearer_than(least, &self.prices));
            let leaving: u32 = dearer.map(|offer| std::mem::take(&mut offer.rows)).sum();
            lot.offers[best].rows += leaving;
        }
        self.recount();
    }
}
