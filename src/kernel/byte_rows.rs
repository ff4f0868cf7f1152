//! Rows rounded to one byte a coordinate, so that a sample takes a quarter of the traffic and memory of f32.
//!
//! A row is stored as origin + step × codes. The origin is shared and kept by the caller. Each row has its own step,
//! so a far row does not coarsen the others.

use serde::{Deserialize, Serialize};

use super::isa::Isa;
use super::matrix::{Matrix, Rows};
use super::pack::{CACHE_LINE, prefetch_bytes};
use super::real::Real;

const LARGEST_CODE: f64 = 127.0;
/// Adding this to a small float rounds it to an integer, which is left in the low bits of the sum.
const ROUNDER: f32 = (3 << 22) as f32;
const LANES: usize = 16;

#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct ByteRows<T> {
    /// One column.
    steps: Matrix<T>,
    #[serde(with = "serde_bytes")]
    codes: Vec<u8>,
}

impl<T: Real> ByteRows<T> {
    pub fn encode(rows: Rows<T>, origin: &[T]) -> Self {
        let mut steps = vec![T::default(); rows.len()];
        let mut codes = vec![0; rows.len() * origin.len()];
        Isa::current().vectorize(
            #[inline(always)]
            || {
                for (position, (codes, kept)) in codes.chunks_exact_mut(origin.len()).zip(&mut steps).enumerate() {
                    let row = rows.row(position);
                    *kept = step(row, origin);
                    let per_step = T::from_f64(1.0 / kept.to_f64());
                    for ((code, &x), &from) in codes.iter_mut().zip(row).zip(origin) {
                        *code = (((x - from) * per_step).to_f64() as f32 + ROUNDER).to_bits() as u8;
                    }
                }
            },
        );
        Self { steps: Matrix::new(steps, 1), codes }
    }

    /// The expected squared distance between a row and its rounded form.
    pub fn squared_error(row: &[T], origin: &[T]) -> f64 {
        step(row, origin).to_f64().powi(2) / 12.0 * row.len() as f64
    }

    /// All the parts as one. It grows only as each is freed, so the rows are never held twice.
    pub fn joined(parts: Vec<Self>) -> Self {
        let mut all = Self { steps: Matrix::empty(1), codes: Vec::new() };
        for Self { steps, codes } in parts {
            all.steps.push(steps.values());
            all.codes.reserve_exact(codes.len());
            all.codes.extend(codes);
        }
        all
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.steps.values().len()
    }

    /// Writes a row's values. Call it inside [`Isa::vectorize`].
    #[inline(always)]
    pub fn decode(&self, row: usize, origin: &[T], values: &mut [T]) {
        let (step, codes) = (self.steps.values()[row], &self.codes[row * origin.len()..][..origin.len()]);
        for ((value, &code), &from) in values.iter_mut().zip(codes).zip(origin) {
            *value = from + step * T::from_f64(f32::from(code.cast_signed()).into());
        }
    }

    /// As [`Self::decode`], less the point `from`.
    #[inline(always)]
    pub fn offset(&self, row: usize, origin: &[T], from: &[T], gap: &mut [T]) {
        let (step, codes) = (self.steps.values()[row], &self.codes[row * origin.len()..][..origin.len()]);
        for (((gap, &code), &origin), &from) in gap.iter_mut().zip(codes).zip(origin).zip(from) {
            *gap = origin + step * T::from_f64(f32::from(code.cast_signed()).into()) - from;
        }
    }

    /// Asks the CPU to fetch a row that will be decoded soon.
    #[inline(always)]
    pub fn prefetch(&self, row: usize, dim: usize) {
        prefetch_bytes(self.codes.as_ptr(), row * dim..(row + 1) * dim + CACHE_LINE - 1);
        prefetch_bytes(self.steps.values().as_ptr().cast(), row * size_of::<T>()..(row + 1) * size_of::<T>());
    }
}

#[inline(always)]
fn step<T: Real>(row: &[T], origin: &[T]) -> T {
    let ((row_chunks, row_rest), (origin_chunks, origin_rest)) =
        (row.as_chunks::<LANES>(), origin.as_chunks::<LANES>());
    let mut largest = [T::default(); LANES];
    for (row, origin) in row_chunks.iter().zip(origin_chunks) {
        for lane in 0..LANES {
            largest[lane] = largest[lane].greater((row[lane] - origin[lane]).greater(origin[lane] - row[lane]));
        }
    }
    let rest = row_rest.iter().zip(origin_rest).map(|(&x, &from)| (x - from).greater(from - x));
    let largest = std::hint::black_box(largest).into_iter().chain(rest).fold(T::default(), T::greater);
    T::from_f64((largest.to_f64() / LARGEST_CODE).max(T::MIN_NORMAL))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::View;

    #[test]
    fn a_row_comes_back_within_half_its_own_step() {
        let origin = [1000.0f32, -1.0, 0.0];
        let values = [1127.0, -11.4, 3.6, 1000.0, -1.0, 0.0, 1000.0, -1.0, -127e10];
        let bytes = ByteRows::encode(View::new(&values, 3).into(), &origin);
        let decoded = [0, 1, 2].map(|row| {
            let mut values = [0.0; 3];
            bytes.decode(row, &origin, &mut values);
            values
        });
        assert_eq!(decoded, [[1127.0, -11.0, 4.0], origin, [1000.0, -1.0, -127e10]]);
    }
}
