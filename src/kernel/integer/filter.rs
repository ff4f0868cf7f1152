//! An exact nearest-center search that rules out most centers with integer products.
//!
//! Write a row as x = x̂ + e and a center as c = ĉ + f, where x̂ and ĉ are the quantized points. Cauchy–Schwarz gives
//! |x·c − x̂·ĉ| ≤ ‖e‖‖c‖ + ‖x̂‖‖f‖, so each integer product bounds a distance from both sides. A center whose lower
//! bound is above another's upper bound cannot be the nearest. The few centers that remain are measured exactly, as a
//! sum of (x − c)².

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::centers::{self, QuantizedCenters};
use super::filter_pass::FilterPass;
use super::multiplier::Multiplier;
use super::quantizer::Quantizer;
use crate::kernel::isa::Isa;
use crate::kernel::matrix::{Rows, View};
use crate::kernel::passes::SearchOutput;
use crate::kernel::real::Real;

/// When the filter fails to rule out enough centers, this many rows get a plain scan before it is tried again.
const BACKOFF_ROWS: usize = 4096;

pub struct Filter<T> {
    isa: Isa,
    multiplier: Multiplier,
    quantized: QuantizedCenters<T>,
    backoff_left: AtomicUsize,
}

impl<T: Real> Filter<T> {
    /// `None` if the centers' shape does not suit the filter, or the instruction set has no fast integer product.
    pub fn new(isa: Isa, centers: View<T>) -> Option<Self> {
        let multiplier = Multiplier::of(isa);
        if !centers::is_worthwhile(centers.len(), centers.dim()) || matches!(multiplier, Multiplier::Portable) {
            return None;
        }
        let quantized = QuantizedCenters::new(isa, centers, Quantizer::new(isa, centers, multiplier.limits()));
        Some(Self { isa, multiplier, quantized, backoff_left: AtomicUsize::new(0) })
    }

    pub(in crate::kernel) fn find(&self, rows: Rows<T>, centers: View<T>, mut found: SearchOutput<T>) {
        let backoff = self.backoff_left.load(Relaxed);
        let mut done = 0;
        if backoff == 0 {
            done = self.filter_rows(rows, centers, &mut found);
        }
        if done < rows.len() {
            // Threads may race here, which only changes how soon the filter is tried again.
            let pending = if backoff == 0 { BACKOFF_ROWS } else { backoff };
            self.backoff_left.store(pending.saturating_sub(rows.len() - done), Relaxed);
            found.skip(done).scan(self.isa, rows.skip(done), centers);
        }
    }

    /// Searches the rows in order, and stops at the first tile for which a plain scan is faster. Returns the number of
    /// rows done.
    pub(in crate::kernel) fn filter_rows(&self, rows: Rows<T>, centers: View<T>, found: &mut SearchOutput<T>) -> usize {
        self.multiplier.run(FilterPass { rows, centers, quantized: &self.quantized, found })
    }
}
