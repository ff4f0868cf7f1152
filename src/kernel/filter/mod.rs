//! Ruling out centers with integer products, which a CPU takes several times as fast as floating ones.
//!
//! Rows and centers, less the centers' mean, are rounded to a byte a coordinate, each with a step of
//! its own. With x = x̂ + e and c = ĉ + f, Cauchy–Schwarz gives |x·c − x̂·ĉ| ≤ ‖e‖‖c‖ + ‖x̂‖‖f‖. So each
//! product bounds a distance from both sides. A center whose lower bound is above another's upper bound
//! cannot be the nearest, and the few that are left are measured in the direct form.

mod coding;
mod pairs;
mod products;
mod sift;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::isa::Isa;
use super::matrix::{Rows, View};
use super::passes::Found;
use super::real::Real;
use coding::Codebook;
use products::Multiplier;

/// The filter's work for each row is won back from this many centers up, if they have so many
/// coordinates in all.
const MIN_CENTERS: usize = 48;
const MIN_COORDINATES: usize = 6000;
/// With fewer, the bounds take longer than the products save. With more, they grow too loose.
const DIMENSIONS: std::ops::RangeInclusive<usize> = 24..=16_384;
/// Once the filter has left too many centers, so many rows are scanned before it is tried again.
const ROWS_AT_REST: usize = 4096;

pub struct Filter<T> {
    isa: Isa,
    multiplier: Multiplier,
    codebook: Codebook<T>,
    rows_to_rest: AtomicUsize,
}

impl<T: Real> Filter<T> {
    pub fn pays(centers: View<T>) -> bool {
        centers.len() >= MIN_CENTERS && centers.values().len() >= MIN_COORDINATES && DIMENSIONS.contains(&centers.dim())
    }

    /// `None` if the instruction set has no quick integer product.
    pub fn new(isa: Isa, centers: View<T>) -> Option<Self> {
        let multiplier = Multiplier::of(isa)?;
        let codebook = Codebook::new(isa, centers, multiplier.largest_code());
        Some(Self { isa, multiplier, codebook, rows_to_rest: AtomicUsize::new(0) })
    }

    pub(super) fn find(&self, rows: Rows<T>, centers: View<T>, mut found: Found<T>) {
        let resting = self.rows_to_rest.load(Relaxed);
        let mut done = 0;
        if resting == 0 {
            done = self.sift(rows, centers, &mut found);
        }
        if done < rows.len() {
            // Threads may race here, which only changes how soon the filter is tried again.
            let rest = if resting == 0 { ROWS_AT_REST } else { resting };
            self.rows_to_rest.store(rest.saturating_sub(rows.len() - done), Relaxed);
            found.skip(done).scan(self.isa, rows.skip(done), centers);
        }
    }

    /// Returns how many rows it got through before it met some for which a scan is quicker.
    pub(super) fn sift(&self, rows: Rows<T>, centers: View<T>, found: &mut Found<T>) -> usize {
        self.multiplier.run(sift::Sift { rows, centers, codebook: &self.codebook, found })
    }
}
