//! Rough prices and sizes, by sweeps over the lots (the method of multipliers).
//!
//! A cluster's price rises with each row that joins it, and rows move while that pays. So tied rows spread out, where
//! fixed prices would send them all one way. After each sweep the prices so far become the new base.

use super::market::Market;
use crate::kernel::Real;

/// At first a price rises by its rows' mean margin, for as many rows more as the cluster has. That margin counts as at
/// least this share of the mean of all rows.
const LEAST_MARGIN: f64 = 1e-3;
/// A slope doubles after a sweep that leaves more than this share of the cluster's excess, and else halves back.
const STALLED: f64 = 0.6;

/// A cluster's price during a sweep: the base, plus the slope times its rows beyond a bound.
struct Pricing {
    base: f64,
    slope: f64,
    /// The least and the most that the slope may be.
    slopes: [f64; 2],
    /// Its size less its quota, after the latest sweep.
    excess: f64,
}

impl Market {
    /// Makes up to `most` sweeps, until at most `tolerated` rows are misplaced. Every row is then in its cheapest
    /// cluster or nearly so.
    pub(super) fn sweep(&mut self, most: usize, tolerated: u64) {
        let mut pricings = self.pricings();
        for _ in 0..most {
            (0..pricings.len()).for_each(|cluster| self.reprice(&pricings, cluster));
            let moved: u64 = (0..self.lots.len()).map(|number| self.improve(&pricings, number)).sum();
            let mut misplaced = 0;
            for (((pricing, &price), limits), &size) in
                pricings.iter_mut().zip(&self.prices).zip(&self.limits).zip(&self.sizes)
            {
                let excess = size as f64 - limits.quota(self.range, size, price) as f64;
                let is_stalled = excess * pricing.excess > 0.0 && excess.abs() > STALLED * pricing.excess.abs();
                pricing.slope =
                    (pricing.slope * if is_stalled { 2.0 } else { 0.5 }).min(pricing.slopes[1]).max(pricing.slopes[0]);
                (pricing.base, pricing.excess) = (price, excess);
                misplaced += excess.abs() as u64;
            }
            if misplaced <= tolerated && moved <= 2 * tolerated {
                return;
            }
        }
    }

    fn pricings(&self) -> Vec<Pricing> {
        let (sizes, mut margins) = (&self.sizes, vec![0.0; self.prices.len()]);
        for lot in self.lots.iter().filter(|lot| lot.offers.len() > 1) {
            let (_, margin) = lot.cheapest(&self.prices);
            lot.held().for_each(|own| margins[own.cluster as usize] += f64::from(own.rows) * margin);
        }
        let free: Vec<f64> = sizes.iter().zip(&self.fixed).map(|(size, fixed)| (size - fixed) as f64).collect();
        let typical = margins.iter().sum::<f64>() / free.iter().sum::<f64>();
        let pricing = |cluster: usize| {
            let (size, rows) = (sizes[cluster], free[cluster]);
            let margin = if rows > 0.0 { (margins[cluster] / rows).max(LEAST_MARGIN * typical) } else { typical };
            let wanted = size.clamp(self.range.least, self.range.most).saturating_sub(self.fixed[cluster]) as f64;
            let slope = (margin / rows.max(wanted).max(1.0)).max(f64::MIN_POSITIVE);
            // With a steeper one, a few rows would throw the price from one limit to the other.
            let steepest = (self.limits[cluster].high - self.limits[cluster].low) / rows.max(wanted).max(1.0);
            Pricing { base: self.prices[cluster], slope, slopes: [slope, steepest], excess: 0.0 }
        };
        (0..sizes.len()).map(pricing).collect()
    }

    #[inline(always)]
    fn reprice(&mut self, pricings: &[Pricing], cluster: usize) {
        let (Pricing { base, slope, .. }, limits, size) =
            (&pricings[cluster], self.limits[cluster], self.sizes[cluster]);
        let [for_least, for_most] =
            [self.range.least, self.range.most].map(|bound| base + slope * (size as f64 - bound as f64));
        self.prices[cluster] = (for_most.greater(0.0) + for_least.lesser(0.0)).greater(limits.low).lesser(limits.high);
    }

    /// Moves a lot's rows toward its cheapest cluster, each time until the two prices meet. Returns how many moved.
    #[inline(always)]
    fn improve(&mut self, pricings: &[Pricing], number: usize) -> u64 {
        let (mut best, mut moved) = (self.lots[number].cheapest(&self.prices).0, 0);
        if self.lots[number].offers[best].rows == self.lots[number].rows() {
            return 0;
        }
        for place in 0..self.lots[number].offers.len() {
            let offers = &mut self.lots[number].offers;
            let (from, to) = (offers[place], offers[best]);
            if (from.rows == 0) | (place == best) {
                continue;
            }
            let clusters = [from.cluster as usize, to.cluster as usize];
            let gap = from.priced(&self.prices) - to.priced(&self.prices);
            let rows =
                ((gap / (pricings[clusters[0]].slope + pricings[clusters[1]].slope) + 0.5) as u32).min(from.rows);
            if rows > 0 {
                offers[place].rows -= rows;
                offers[best].rows += rows;
                self.sizes[clusters[0]] -= u64::from(rows);
                self.sizes[clusters[1]] += u64::from(rows);
                clusters.into_iter().for_each(|cluster| self.reprice(pricings, cluster));
                (best, moved) = (self.lots[number].cheapest(&self.prices).0, moved + u64::from(rows));
            }
        }
        moved
    }
}
