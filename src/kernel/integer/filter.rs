//! Ruling out centers with the integer products.
//!
//! With x = x̂ + e and c = ĉ + f, Cauchy–Schwarz gives |x·c − x̂·ĉ| ≤ ‖e‖‖c‖ + ‖x̂‖‖f‖. So each product
//! bounds a distance from both sides. A center whose lower bound is above another's upper bound cannot be
//! the nearest, and the few that are left are measured in the direct form.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::coding::{self, Codebook};
use super::multiplier::Multiplier;
use super::sift::Sift;
use crate::kernel::isa::Isa;
use crate::kernel::matrix::{Rows, View};
use crate::kernel::passes::Found;
use crate::kernel::real::Real;

/// Once the filter has left too many centers, so many rows are scanned before it is tried again.
const ROWS_AT_REST: usize = 4096;

pub struct Filter<T> {
    isa: Isa,
    multiplier: Multiplier,
    codebook: Codebook<T>,
    rows_to_rest: AtomicUsize,
}

impl<T: Real> Filter<T> {
    /// `None` if the shape does not suit it, or the instruction set has no quick integer product.
    pub fn new(isa: Isa, centers: View<T>) -> Option<Self> {
        let multiplier = Multiplier::of(isa);
        if !coding::pays(centers) || matches!(multiplier, Multiplier::Portable) {
            return None;
        }
        let codebook = Codebook::new(isa, centers, multiplier.finest());
        Some(Self { isa, multiplier, codebook, rows_to_rest: AtomicUsize::new(0) })
    }

    pub(in crate::kernel) fn find(&self, rows: Rows<T>, centers: View<T>, mut found: Found<T>) {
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
    pub(in crate::kernel) fn sift(&self, rows: Rows<T>, centers: View<T>, found: &mut Found<T>) -> usize {
        self.multiplier.run(Sift { rows, centers, codebook: &self.codebook, found })
    }
}
