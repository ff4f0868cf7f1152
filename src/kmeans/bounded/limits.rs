//! What holds a cluster in: the bounds on its size, and limits on its price.
//!
//! A row's list has only the clusters that were cheap when it was made. Prices that were solved for those lists alone
//! could run far off, to where the lists mean nothing. So between two listings a price may move only so far, and at its
//! limit the cluster may break its bounds (the boxstep method of Marsten, Hogan and Blankenship, 1975).

/// A price that keeps its direction may go this many times as far as it just has.
const GROWTH: f64 = 2.5;

/// The least and the most rows of a cluster.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SizeRange {
    pub least: u64,
    pub most: u64,
}

impl SizeRange {
    pub fn contains(self, size: u64) -> bool {
        (self.least..=self.most).contains(&size)
    }
}

#[derive(Clone, Copy)]
pub struct PriceLimits {
    pub low: f64,
    pub high: f64,
    /// The price when they were set, and its move before that.
    anchor: f64,
    last_move: f64,
}

impl PriceLimits {
    pub fn none(price: f64) -> Self {
        Self { low: f64::NEG_INFINITY, high: f64::INFINITY, anchor: price, last_move: 0.0 }
    }

    /// The next limits, which lie at least `reach` from the price. It may always go back to the `usual` one, as it
    /// must once a far center has moved in among the rows that fill its cluster.
    pub fn around(self, price: f64, reach: f64, usual: f64) -> Self {
        let moved = price - self.anchor;
        let onward = if moved * self.last_move > 0.0 { GROWTH * moved.abs() } else { moved.abs() / 2.0 };
        let [down, up] = if moved < 0.0 { [onward, -moved] } else { [moved, onward] };
        let (low, high) = ((price - down.max(reach)).min(usual), (price + up.max(reach)).max(usual + reach));
        Self { low, high, anchor: price, last_move: moved }
    }

    /// The price at which the cluster may have any size within its bounds.
    fn neutral(self) -> f64 {
        0.0_f64.clamp(self.low, self.high)
    }

    /// The size nearest to `size` that the cluster may have at this price. A dear cluster is full, and a cheap one has
    /// no more rows than it must.
    pub fn quota(self, range: SizeRange, size: u64, price: f64) -> u64 {
        let least = if price > self.neutral() { range.most } else { range.least };
        let most = if price < self.neutral() { range.least } else { range.most };
        size.clamp(if price <= self.low { 0 } else { least }, if price >= self.high { u64::MAX } else { most })
    }

    /// The price at which this quota may grow, and by how many rows.
    pub fn growing(self, range: SizeRange, quota: u64) -> (f64, u64) {
        match quota {
            _ if quota < range.least => (self.low, range.least - quota),
            _ if quota < range.most => (self.neutral(), range.most - quota),
            _ => (self.high, u64::MAX),
        }
    }

    /// The price at which it may shrink, and by how many.
    pub fn shrinking(self, range: SizeRange, quota: u64) -> (f64, u64) {
        match quota {
            _ if quota > range.most => (self.high, quota - range.most),
            _ if quota > range.least => (self.neutral(), quota - range.least),
            0 => (f64::NEG_INFINITY, 0),
            _ => (self.low, quota),
        }
    }
}
