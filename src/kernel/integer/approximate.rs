//! An approximate nearest-center search from the integer products alone, which is accurate enough for training. Given
//! groups, it also compares a row only with the centers of the groups that it probes.
//!
//! Every instruction set uses the same codes and rounds alike, so the results have the same bits everywhere.

use std::array;
use std::iter::Take;

use super::centers::{self, CenterInfo, NO_CENTER};
use super::groups::Groups;
use super::probing::GroupedCenters;
use super::quantizer::{Quantization, Quantizer, QuantizerLimits};
use super::ranking::{Key, RankingPass};
use super::rows::{QuantizedRows, QuantizedSample};
use crate::kernel::isa::Isa;
use crate::kernel::matrix::{Rows, View};
use crate::kernel::real::Real;

/// A call's results are accepted if the estimated errors of the squared distances sum to less than this share of the
/// squared distances themselves.
const TOLERATED_ERROR: f64 = 0.04;
/// The length of a row's shortlist, and how many of its centers one group may supply.
const SHORTLIST: usize = 8;
const SHORTLISTED_PER_GROUP: usize = 4;

/// A row's nearest centers, from the nearest on. It has fewer than `SHORTLIST` if the row met few.
#[derive(Clone, Copy)]
pub struct Shortlist([u32; SHORTLIST]);

impl IntoIterator for Shortlist {
    type Item = u32;
    type IntoIter = Take<array::IntoIter<u32, SHORTLIST>>;

    #[inline(always)]
    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter().take(self.0.iter().filter(|&&center| center != NO_CENTER).count())
    }
}

pub struct ApproximateFinder<T> {
    isa: Isa,
    centers: GroupedCenters<T>,
    /// For each slot; see [`Self::discounted`].
    factors: Vec<f32>,
}

impl<T: Real> ApproximateFinder<T> {
    /// False for shapes on which an exact search is as fast.
    pub fn suits(centers: View<T>, groups: Option<&Groups<T>>) -> bool {
        groups.is_some() || centers::is_worthwhile(centers.len(), centers.dim())
    }

    /// With a `sample`, the rows that are searched must be gathered from it.
    pub fn new(isa: Isa, centers: View<T>, groups: Option<&Groups<T>>, sample: Option<&QuantizedSample<T>>) -> Self {
        let own_quantizer = || Quantizer::new(isa, centers, QuantizerLimits::COARSE);
        let quantizer = sample.map_or_else(own_quantizer, |sample| sample.quantizer.clone());
        let centers = GroupedCenters::new(isa, centers, quantizer, groups);
        Self { isa, factors: vec![1.0; centers.labels.len()], centers }
    }

    /// Multiplies the squared distances to each center by its factor, which must be at most 1.
    pub fn discounted(mut self, factor: impl Fn(usize) -> f64) -> Self {
        for (own, &center) in
            self.factors.iter_mut().zip(&self.centers.labels).filter(|&(_, &center)| center != NO_CENTER)
        {
            *own = factor(center as usize) as f32;
        }
        self
    }

    /// Adds each center's price, which must not be negative, to the squared distances to it.
    pub fn priced(mut self, price: impl Fn(usize) -> f64) -> Self {
        let GroupedCenters { quantized, labels, .. } = &mut self.centers;
        let scale = quantized.quantizer.scale.to_f64();
        for (info, &center) in quantized.infos.iter_mut().zip(&*labels).filter(|&(_, &center)| center != NO_CENTER) {
            info.half_square += ((price(center as usize) * scale * scale / 2.0) as f32).min(f32::MAX / 8.0);
        }
        self
    }

    pub fn quantize(&self, rows: Rows<T>) -> QuantizedRows {
        QuantizedRows::new(self.isa, &self.centers.quantized.quantizer, rows)
    }

    /// Writes, for each row, a center that is the nearest or nearly so, and the approximate squared distances to that
    /// center and to the runner-up.
    ///
    /// Returns false if the quantization error is too large compared with those distances, and the output must then be
    /// discarded. That happens when clusters are tight relative to the distances between them.
    pub fn two_nearest(
        &self,
        rows: &QuantizedRows,
        labels: &mut [u32],
        distances: &mut [T],
        seconds: &mut [T],
    ) -> bool {
        let quantized = &self.centers.quantized;
        let unit = 1.0 / quantized.quantizer.scale.to_f64();
        let (mut cost, mut error) = (0.0, 0.0);
        for (position, [first, second]) in self.ranked::<2, 2>(rows).into_iter().enumerate() {
            let (Some((slot, distance)), Some((_, second))) = (first.get(), second.get()) else { return false };
            labels[position] = self.centers.labels[slot];
            distances[position] = T::from_f64(f64::from(distance) * unit * unit);
            seconds[position] = T::from_f64(f64::from(second) * unit * unit);
            cost += f64::from(distance);
            error += f64::from(likely_error(rows.quantizations[position], quantized.infos[slot], quantized.words));
        }
        error < TOLERATED_ERROR * cost && rows.is_complete()
    }

    /// Nothing is checked here, so the caller must measure the centers before it acts on them.
    pub fn shortlists(&self, rows: &QuantizedRows) -> Vec<Shortlist> {
        let center = |key: Key| key.get().map_or(NO_CENTER, |(slot, _)| self.centers.labels[slot]);
        self.ranked::<SHORTLIST, SHORTLISTED_PER_GROUP>(rows)
            .into_iter()
            .map(|keys| Shortlist(keys.map(center)))
            .collect()
    }

    fn ranked<const N: usize, const PER_RUN: usize>(&self, rows: &QuantizedRows) -> Vec<[Key; N]> {
        let Self { centers, factors, .. } = self;
        centers.multiplier.run(RankingPass::<T, N, PER_RUN> { centers, factors, rows, buckets: &centers.probes(rows) })
    }
}

/// Estimates the error of the squared distance between a row and a center.
#[inline(always)]
fn likely_error(Quantization { step, square, .. }: Quantization, center: CenterInfo, words: usize) -> f32 {
    // A coordinate's rounding has a variance of step² / 12, and the distance has twice the product's error.
    let noise = step * (2.0 * center.half_square / 3.0).sqrt() + center.step * (square / 3.0).sqrt();
    // Coordinates that round to 0 in both points add up to a bias.
    noise + step * center.step * (4 * words) as f32 / 6.0
}
