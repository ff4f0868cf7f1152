//! The cheapest assignment within the bounds, for given centers.
//!
//! It is solved on short lists, which then get the cheapest clusters at the new prices, until that gains nothing.

use super::limits::PriceLimits;
use super::listing::{MOST_OFFERS, SHORT_LIST};
use super::market::Market;
use crate::kernel::{Real, Ruler};
use crate::kmeans::weighted::Weighted;

const MOST_LISTINGS: usize = 32;
/// If complete lists have no more offers than this, they are used at once, and else only after two listings.
const FEW_OFFERS: usize = 1 << 16;
/// A listing must gain this share of the cost for another to follow.
const TOLERANCE: f64 = 1e-5;
/// With more lots than this, a few sweeps go before the shortest paths.
pub const FEW_LOTS: usize = 4096;
const SWEEPS: usize = 24;
const FEW_SWEEPS: usize = 8;
/// Each lot that then moves to its cheapest cluster takes about one search, whose steps grow with the square of the
/// tied centers, of which there may be `TIED_CENTERS`. If that could be too many steps, nearly cheapest clusters must
/// do.
const TIED_CENTERS: usize = 256;
const MOST_SEARCH_STEPS: usize = 1 << 28;

impl Market {
    /// Assigns the rows to these centers at the least cost, within the range. Returns how many listings that took.
    pub fn assign<T: Real>(&mut self, data: &Weighted<T>, centers: &Ruler<T>) -> usize {
        let (k, mut cost) = (centers.k(), f64::INFINITY);
        if self.lots.len() * k <= FEW_OFFERS {
            self.try_complete_lists();
        }
        for listing in (1..=MOST_LISTINGS).take_while(|_| !data.tally.is_cancelled()) {
            self.relist(data, centers, (MOST_OFFERS / self.lots.len().max(1)).saturating_sub(SHORT_LIST));
            self.measure(data, centers, &vec![[1.0; 2]; k]);
            if cost.is_finite() && self.discontented().is_empty() {
                return listing;
            }
            self.limit_prices();
            self.balance(data, centers);
            let now = if self.rows_outside_range() == 0 { self.cost() } else { f64::INFINITY };
            let before = std::mem::replace(&mut cost, now);
            if cost.is_finite() && (self.has_complete_lists() || (before - cost).abs() <= TOLERANCE * cost) {
                return listing;
            }
            if listing == 2 {
                self.try_complete_lists();
            }
        }
        if self.rows_outside_range() > 0 {
            // Without limits the sizes come out right in any case, but the prices may be of no further use.
            let prices = self.prices.clone();
            self.lift_limits();
            self.solve(data, centers);
            self.prices = prices;
        }
        MOST_LISTINGS
    }

    /// Solves the problem on the lists as they are.
    pub(super) fn balance<T: Real>(&mut self, data: &Weighted<T>, centers: &Ruler<T>) {
        if self.lots.len() > FEW_LOTS {
            self.sweep(if self.has_complete_lists() { FEW_SWEEPS } else { SWEEPS }, centers.k() as u64);
            // The exact sizes are not worth finding while the limits keep them far from the range.
            let is_held = |(&size, (&price, limits)): (&u64, (&f64, &PriceLimits))| {
                !self.range.contains(limits.quota(self.range, size, price))
            };
            if self.sizes.iter().zip(self.prices.iter().zip(&self.limits)).any(is_held) {
                return;
            }
        }
        let discontented = self.discontented();
        if self.lots.len() <= FEW_LOTS || discontented.len() * centers.k().min(TIED_CENTERS).pow(2) <= MOST_SEARCH_STEPS
        {
            self.follow_prices(&discontented);
        }
        self.solve(data, centers);
    }
}
