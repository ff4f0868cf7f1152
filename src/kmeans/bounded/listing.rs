//! The lots' lists: which clusters are on them, what those cost, and how far the prices may move before the lists are
//! made anew.

use super::market::{Lot, Market, Offer};
use crate::kernel::{BLOCK_ROWS, Isa, NO_CENTER, Pricer, Real, Ruler, spaced};
use crate::kmeans::weighted::Weighted;
use crate::order::ascending;
use crate::parallel;

/// The clusters that a listing offers a lot.
pub const SHORT_LIST: usize = 6;
/// The lists may grow to about this many offers in all.
pub const MOST_OFFERS: usize = 1 << 21;
/// A price may move by this share of the span of a typical list, or by `OWN_REACH` of that of its own rows' lists.
const REACH: f64 = 0.5;
const OWN_REACH: f64 = 0.125;
const TYPICAL_LOTS: usize = 1024;

impl Market {
    /// Adds the cheapest clusters at the current prices to every list, and drops the dearest that are beyond `kept`
    /// others. Prices would swing between two sets of clusters if each listing forgot the one before. The costs must
    /// then be measured.
    pub(super) fn relist<T: Real>(&mut self, data: &Weighted<T>, centers: &Ruler<T>, kept: usize) {
        if self.lists_all {
            return self.list_all();
        }
        let equal_share = (self.sizes.iter().sum::<u64>() / centers.k() as u64).max(1);
        data.tally.add(data.len() * centers.k());
        let trial = |rows: usize| data.points.gather(spaced(rows, data.len()));
        let pricer =
            Pricer::new(centers, &self.prices, data.weights.iter().all(|&weight| weight == 1.0).then_some(&trial));
        let weight = &|row: usize| data.weights[row];
        parallel::for_each((0..).step_by(BLOCK_ROWS).zip(self.lots.chunks_mut(BLOCK_ROWS)), |(first, lots)| {
            if data.tally.is_cancelled() {
                return;
            }
            let lists = pricer.lists::<SHORT_LIST>(data.points, first..first + lots.len(), weight);
            for ((point, lot), list) in (first..).zip(lots).zip(lists) {
                // A lot that fills several clusters needs a choice for each.
                match 2 * (u64::from(lot.rows()) / equal_share) as usize {
                    0 => lot.list(&list, kept, &self.prices),
                    more => {
                        lot.list(&pricer.long_list(data.points, point, weight, SHORT_LIST + more), kept, &self.prices)
                    }
                }
            }
        });
    }

    fn list_all(&mut self) {
        let k = self.prices.len();
        for lot in self.lots.iter_mut().filter(|lot| lot.offers.len() < k) {
            let mut all: Vec<_> = (0..k as u32).map(|cluster| Offer { cluster, rows: 0, cost: 0.0 }).collect();
            lot.held().for_each(|own| all[own.cluster as usize] = *own);
            lot.offers = all;
        }
    }

    /// From now on every lot lists every cluster, if that is affordable.
    pub(super) fn try_complete_lists(&mut self) {
        self.lists_all = self.lots.len() * self.prices.len() <= MOST_OFFERS;
    }

    pub(super) fn has_complete_lists(&self) -> bool {
        self.lists_all || self.prices.len() <= SHORT_LIST
    }

    /// Measures the listed costs. `factors` multiply them: for each cluster, the one for its own rows, and the one for
    /// the others.
    pub(super) fn measure<T: Real>(&mut self, data: &Weighted<T>, centers: &Ruler<T>, factors: &[[f64; 2]]) {
        data.tally.add(self.lots.len() * SHORT_LIST.min(centers.k()));
        parallel::for_each((0..).step_by(BLOCK_ROWS).zip(self.lots.chunks_mut(BLOCK_ROWS)), |(first, lots)| {
            Isa::current().vectorize(
                #[inline(always)]
                || {
                    for (point, lot) in (first..).zip(lots.iter_mut()) {
                        for Offer { cluster, rows, cost } in &mut lot.offers {
                            let weight = data.weights[point] * factors[*cluster as usize][usize::from(*rows == 0)];
                            *cost = weight * centers.measure(data.points, point, *cluster as usize);
                        }
                    }
                },
            );
        });
    }

    /// Lets each price move about as far as the new lists can tell what that does. Complete lists need no limits.
    pub(super) fn limit_prices(&mut self) {
        if self.has_complete_lists() {
            return self.lift_limits();
        }
        let span = |lot: &Lot| {
            let costs = || lot.offers.iter().take(SHORT_LIST).map(|offer| offer.priced(&self.prices));
            costs().fold(f64::NEG_INFINITY, f64::greater) - costs().fold(f64::INFINITY, f64::lesser)
        };
        let mut spans: Vec<f64> =
            spaced(TYPICAL_LOTS, self.lots.len()).map(|at| span(&self.lots[at])).filter(|&span| span > 0.0).collect();
        spans.sort_unstable_by(f64::total_cmp);
        let typical = spans.get(spans.len() / 2).copied().unwrap_or(0.0);
        let mut own = vec![(0.0, 0.0); self.prices.len()];
        for lot in &self.lots {
            let (sum, count) = &mut own[lot.offers[0].cluster as usize];
            (*sum, *count) = (*sum + span(lot), *count + 1.0);
        }
        let usual = self.prices[ascending(&self.prices)[self.prices.len() / 2]];
        for ((limits, &price), (sum, count)) in self.limits.iter_mut().zip(&self.prices).zip(own) {
            *limits = limits.around(price, (REACH * typical).max(OWN_REACH * sum / f64::max(count, 1.0)), usual);
        }
    }
}

impl Lot {
    /// The offers of `cheapest` come first, in its order. Those that have rows stay in any case.
    fn list(&mut self, cheapest: &[u32], kept: usize, prices: &[f64]) {
        for (listed, &cluster) in cheapest.iter().filter(|&&cluster| cluster != NO_CENTER).enumerate() {
            let place = self.place_of(cluster as usize).unwrap_or_else(|| {
                let is_spare = |offer: &Offer| offer.rows == 0 && !cheapest.contains(&offer.cluster);
                let spare = (listed..self.offers.len()).filter(|&place| is_spare(&self.offers[place]));
                let dearer = |a: usize, b: usize| {
                    if self.offers[b].priced(prices) > self.offers[a].priced(prices) { b } else { a }
                };
                let offer = Offer { cluster, rows: 0, cost: 0.0 };
                if self.offers.len() >= cheapest.len() + kept
                    && let Some(dearest) = spare.reduce(dearer)
                {
                    self.offers[dearest] = offer;
                    return dearest;
                }
                if self.offers.len() == self.offers.capacity() {
                    self.offers.reserve_exact(SHORT_LIST.saturating_sub(self.offers.len()).max(2));
                }
                self.offers.push(offer);
                self.offers.len() - 1
            });
            self.offers.swap(listed, place);
        }
    }
}
