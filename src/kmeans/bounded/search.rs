//! The search for centers under bounds: iterations with rough sizes, and then trials of single relocations.

use super::assigning::FEW_LOTS;
use super::listing::SHORT_LIST;
use super::market::Market;
use super::relocation::recenter;
use crate::kernel::{PointSet, Real};
use crate::kmeans::breathing::work_per_distance;
use crate::kmeans::weighted::Weighted;
use crate::random::Stream;

/// The share of the rows that the first iteration may leave misplaced, and the share that any may. It halves in
/// between.
const MISPLACED: [f64; 2] = [0.2, 0.003];
/// So many of the first iterations make the lists anew, and then one in so many. Between those, only their costs
/// change.
const LISTING_INTERVAL: usize = 4;
/// The next iteration does so too, and keeps `KEPT_OFFERS` more, if the clusters are outside the range by this many
/// times the rows that may be misplaced.
const STUCK: f64 = 4.0;
const KEPT_OFFERS: usize = 6;
/// The most sweeps in an iteration.
const SWEEPS: usize = 24;
/// The first iteration pushes the rows away from their own centers this many times as hard as the last; see
/// [`BoundedSearch::iterate`]. That shakes the centers out of poor local optima.
const FIRST_PUSH: f64 = 3.0;
const MOST_PUSHED_SHARE: f64 = 0.25;
/// The most iterations after a trial relocation.
const TRIAL_ITERATIONS: usize = 4;
/// What an offer on a list, and a center that is considered for it, take beside their distances.
const WORK_PER_OFFER: f64 = 1000.0;
const WORK_PER_CENTER: f64 = 40.0;

#[derive(Clone, Copy)]
pub struct BoundedSearch {
    pub iterations: usize,
    /// The work allowed for trial relocations, in the unit of [`work_per_distance`]. With 0, every center keeps its
    /// cluster.
    pub budget: f64,
    /// The trials end once this many in a row have gained no more than `tolerance` of the cost.
    pub patience: usize,
    pub tolerance: f64,
    /// The rows that one sampled row stands for, and the values that it has.
    pub rows_per_point: f64,
    pub row_length: usize,
}

#[derive(Clone)]
struct Fit<T> {
    centers: PointSet<T>,
    market: Market,
}

impl BoundedSearch {
    /// The market's rows must be at their nearest centers. Returns the new centers, and their prices.
    pub fn run<T: Real>(
        self,
        data: &Weighted<T>,
        centers: PointSet<T>,
        market: Market,
        stream: &mut Stream,
    ) -> (PointSet<T>, Vec<f64>) {
        let mut fit = Fit { centers, market };
        if self.budget > 0.0 {
            fit.market.share_out(data, &mut fit.centers, stream);
        }
        // With few centers or sparse rows, listing takes no longer than measuring.
        let always_lists = fit.centers.len() <= 4 * SHORT_LIST || data.points.is_sparse();
        let (rows, mut misplaced, mut is_stuck) = (fit.market.sizes.iter().sum::<u64>() as f64, MISPLACED[0], false);
        for iteration in (0..self.iterations).take_while(|_| !data.tally.is_cancelled()) {
            let relists =
                always_lists || is_stuck || iteration < LISTING_INTERVAL || iteration.is_multiple_of(LISTING_INTERVAL);
            let push = FIRST_PUSH + (1.0 - FIRST_PUSH) * (iteration + 1) as f64 / self.iterations as f64;
            let listing = relists.then_some(if is_stuck { KEPT_OFFERS } else { 0 });
            self.iterate(data, &mut fit, listing, (misplaced * rows) as u64, push);
            is_stuck = fit.market.rows_outside_range() as f64 > STUCK * misplaced * rows;
            if is_stuck && iteration >= LISTING_INTERVAL {
                fit.market.try_complete_lists();
            }
            misplaced = (misplaced / 2.0).max(MISPLACED[1]);
        }
        let Fit { centers, mut market } = self.try_relocations(data, fit, stream);
        if is_stuck {
            market.assign(data, &centers.ruler());
        }
        (centers, market.prices)
    }

    /// Assigns the rows, all but `tolerated` within the range, and moves the centers to the means.
    ///
    /// A row pulls its own center toward itself, which in many dimensions keeps it from ever leaving. With a `push` of
    /// 1, it is measured as if it had left first, as in Hartigan's rule.
    fn iterate<T: Real>(
        self,
        data: &Weighted<T>,
        Fit { centers, market }: &mut Fit<T>,
        listing: Option<usize>,
        tolerated: u64,
        push: f64,
    ) {
        let factors = |size: u64| {
            let share = (push * self.rows_per_point / size as f64).min(MOST_PUSHED_SHARE);
            [1.0 / (1.0 - share), 1.0 / (1.0 + share)]
        };
        let (ruler, factors) = (centers.ruler(), market.sizes.iter().copied().map(factors).collect::<Vec<_>>());
        let outside = market.rows_outside_range().max(tolerated);
        if let Some(kept) = listing {
            market.relist(data, &ruler, kept);
        }
        market.measure(data, &ruler, &factors);
        if listing.is_some() {
            market.limit_prices();
        }
        if market.lots.len() > FEW_LOTS {
            market.sweep(SWEEPS, tolerated)
        } else {
            market.balance(data, &ruler)
        }
        // Prices that have overshot would drag the centers far off.
        if market.rows_outside_range() as f64 <= STUCK * outside as f64 {
            recenter(data, centers, market.holdings());
        }
    }

    fn try_relocations<T: Real>(self, data: &Weighted<T>, mut best: Fit<T>, stream: &mut Stream) -> Fit<T> {
        let (k, is_small) = (best.centers.len(), best.market.lots.len() <= FEW_LOTS);
        let mut trial_work = (2 * TRIAL_ITERATIONS) as f64 * self.listing_work(&best.market);
        if k == 1 || 2.0 * trial_work > self.budget {
            return best;
        }
        let (mut cost, mut spent) = self.settle(data, &mut best);
        let mut failures = 0;
        while failures < self.patience && cost > 0.0 && spent + trial_work <= self.budget && !data.tally.is_cancelled()
        {
            let mut tried = best.clone();
            if !tried.market.relocate_one(data, &mut tried.centers, 1 + failures, stream) && !is_small {
                break;
            }
            let tried_cost;
            (tried_cost, trial_work) = self.settle(data, &mut tried);
            spent += trial_work;
            failures = if tried_cost < cost * (1.0 - self.tolerance) { 0 } else { failures + 1 };
            if tried_cost < cost {
                (best, cost) = (tried, tried_cost);
            }
        }
        best
    }

    /// Plain iterations with exact sizes, until one gains nothing. Returns the cost, and the work that they took.
    fn settle<T: Real>(self, data: &Weighted<T>, Fit { centers, market }: &mut Fit<T>) -> (f64, f64) {
        let (mut cost, mut work) = (0.0, 0.0);
        for _ in 0..TRIAL_ITERATIONS {
            work += market.assign(data, &centers.ruler()) as f64 * self.listing_work(market);
            cost = recenter(data, centers, market.holdings()).cost().max(0.0);
            if market.cost() - cost <= self.tolerance * cost {
                break;
            }
        }
        (cost, work)
    }

    fn listing_work(self, market: &Market) -> f64 {
        let distance = work_per_distance(self.row_length);
        let offers: usize = market.lots.iter().map(|lot| lot.offers.len()).sum();
        (market.lots.len() * market.prices.len()) as f64 * (distance + WORK_PER_CENTER)
            + offers as f64 * (distance + WORK_PER_OFFER)
    }
}
