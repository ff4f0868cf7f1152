//! Near centers from the integer products alone, which is all that training needs.
//!
//! Every instruction set takes the same codes and rounds alike, so the guesses have the same bits everywhere.

use bytemuck::cast_slice;
use pulp::Simd;

use super::coding::{self, Codebook, Entry, GROUPS, Grain};
use super::multiplier::Multiplier;
use super::products::{Multiplied, Multiply};
use super::tile::Tile;
use crate::kernel::isa::Isa;
use crate::kernel::matrix::{Rows, View};
use crate::kernel::real::Real;

/// A score's last bits are replaced by its center's place in a run of centers, so that the least score
/// names its center.
const PLACE_BITS: u32 = 0xff;
const RUN: usize = PLACE_BITS as usize / GROUPS * GROUPS;
/// Guesses stand if the likely errors of their squared distances add up to less than this share of those.
const TOLERATED_ERROR: f64 = 0.04;

pub struct Guesser<T> {
    multiplier: Multiplier,
    codebook: Codebook<T>,
}

impl<T: Real> Guesser<T> {
    /// `None` for shapes on which exact answers are as quick.
    pub fn new(isa: Isa, centers: View<T>) -> Option<Self> {
        coding::pays(centers)
            .then(|| Self { multiplier: Multiplier::of(isa), codebook: Codebook::new(isa, centers, Grain::COARSE) })
    }

    /// Writes a center for each row that is the nearest or nearly so, and the rough squared distances to that
    /// and to the runner-up.
    ///
    /// Returns false, and what it wrote means nothing, if the rounding could drown those distances. That is so
    /// in clusters that are tight for their distance from the others.
    pub fn two_nearest(&self, rows: Rows<T>, labels: &mut [u32], distances: &mut [T], seconds: &mut [T]) -> bool {
        self.multiplier.run(Guess { rows, codebook: &self.codebook, labels, distances, seconds })
    }
}

struct Guess<'a, T> {
    rows: Rows<'a, T>,
    codebook: &'a Codebook<T>,
    labels: &'a mut [u32],
    distances: &'a mut [T],
    seconds: &'a mut [T],
}

impl<T: Real> Multiplied for Guess<'_, T> {
    type Output = bool;

    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "constant bounds unroll into registers")]
    fn run<M: Multiply<WIDTH, GROUP>, const WIDTH: usize, const GROUP: usize>(self, multiply: M) -> bool {
        let (simd, rows, codebook) = (multiply.simd(), self.rows, self.codebook);
        let bits = |bits: u32| f32::from_bits(bits);
        let tile_rows = Tile::<M::Simd, WIDTH>::ROWS;
        let mut tile = Tile::new(codebook);
        let mut roundings = Vec::with_capacity(tile_rows);
        let (mut cost, mut error) = (0.0, 0.0);
        for start in (0..rows.len()).step_by(tile_rows) {
            let held = start..rows.len().min(start + tile_rows);
            roundings.clear();
            if !tile.fill(simd, codebook, rows, held.clone(), |_, row| roundings.push((row.step, row.square))) {
                return false;
            }
            let mut least = [simd.splat_f32s(f32::INFINITY); WIDTH];
            let (mut second, mut run_of_least) = (least, [simd.splat_f32s(0.0); WIDTH]);
            for run in (0..codebook.entries.len()).step_by(RUN) {
                let before = least;
                for first in (run..codebook.entries.len().min(run + RUN)).step_by(GROUP) {
                    let scores = tile.scores(multiply, codebook, rows, first);
                    for c in 0..GROUP {
                        let place = simd.splat_f32s(bits((first - run + c) as u32));
                        for w in 0..WIDTH {
                            let score = simd.and_f32s(scores[c][w], simd.splat_f32s(bits(!PLACE_BITS)));
                            let score = simd.or_f32s(score, place);
                            second[w] = simd.min_f32s(second[w], simd.max_f32s(least[w], score));
                            least[w] = simd.min_f32s(least[w], score);
                        }
                    }
                }
                for w in 0..WIDTH {
                    run_of_least[w] = f32::label_where_less(simd, least[w], before[w], run as u32, run_of_least[w]);
                }
            }
            let [least, second, runs]: [&[f32]; 3] =
                [cast_slice(&least), cast_slice(&second), cast_slice(&run_of_least)];
            for (lane, position) in held.enumerate() {
                let label = runs[lane].to_label() + (least[lane].to_bits() & PLACE_BITS);
                let (step, square) = roundings[lane];
                let [distance, second] = [least[lane], second[lane]].map(|score| (square + 2.0 * score).greater(0.0));
                self.labels[position] = label;
                self.distances[position] = codebook.unzoomed(distance);
                self.seconds[position] = codebook.unzoomed(second);
                cost += f64::from(distance);
                error += f64::from(likely_error(step, square, codebook.entries[label as usize], codebook.words));
            }
        }
        error < TOLERATED_ERROR * cost
    }
}

/// That of the squared distance from a row, with this step and squared length, to a center.
#[inline(always)]
fn likely_error(step: f32, square: f32, center: Entry, words: usize) -> f32 {
    // A coordinate's rounding has a variance of step² / 12, and the distance has twice the product's error.
    let noise = step * (2.0 * center.half_square / 3.0).sqrt() + center.step * (square / 3.0).sqrt();
    // Coordinates that round to 0 in both points add up to a bias.
    noise + step * center.step * (4 * words) as f32 / 6.0
}
