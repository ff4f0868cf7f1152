//! Arithmetic on single points, in their own precision. Sums run in a fixed number of lanes, so that they round alike
//! on every instruction set. Call these inside [`Isa::vectorize`](super::Isa::vectorize).

use super::real::Real;

const LANES: usize = 16;
/// Gram–Schmidt drops a vector if no more than this share of its length is orthogonal to the earlier ones.
const LEAST_NEW_SHARE: f64 = 1e-6;

#[inline(always)]
pub fn dot<T: Real>(a: &[T], b: &[T]) -> T {
    sum_of_terms(a, b, |a, b| a * b)
}

/// The squared distance. It is quicker than the one in f64, and has other bits than a scan's.
#[inline(always)]
pub fn squared_gap<T: Real>(a: &[T], b: &[T]) -> T {
    sum_of_terms(a, b, |a, b| (a - b) * (a - b))
}

#[inline(always)]
fn sum_of_terms<T: Real>(a: &[T], b: &[T], term: impl Fn(T, T) -> T) -> T {
    let ((a_steps, a_rest), (b_steps, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut total = T::default();
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        total = total + term(a, b);
    }
    if a_steps.is_empty() {
        return total;
    }
    let mut sums = [T::default(); LANES];
    for (a, b) in a_steps.iter().zip(b_steps) {
        for lane in 0..LANES {
            sums[lane] = sums[lane] + term(a[lane], b[lane]);
        }
    }
    // Without this barrier, the reduction below leads the compiler to use narrower vectors in the loop above.
    let sums = std::hint::black_box(sums);
    let quarters: [T; 4] =
        std::array::from_fn(|lane| (sums[lane] + sums[lane + 8]) + (sums[lane + 4] + sums[lane + 12]));
    total + ((quarters[0] + quarters[2]) + (quarters[1] + quarters[3]))
}

/// Raises a tiny weight to a floor, so that both it and its inverse are safe to multiply by in f32.
#[inline(always)]
pub fn as_factor(weight: f64) -> f64 {
    weight.max(1e-12)
}

/// `gap = a − b`
#[inline(always)]
pub fn subtract<T: Real>(gap: &mut [T], a: &[T], b: &[T]) {
    for ((gap, &a), &b) in gap.iter_mut().zip(a).zip(b) {
        *gap = a - b;
    }
}

/// `sum += factor × term`
#[inline(always)]
pub fn add_scaled<T: Real>(sum: &mut [T], factor: f64, term: &[T]) {
    let factor = T::from_f64(factor);
    for (sum, &term) in sum.iter_mut().zip(term) {
        *sum = *sum + factor * term;
    }
}

#[inline(always)]
pub fn scale<T: Real>(values: &mut [T], factor: f64) {
    let factor = T::from_f64(factor);
    for value in values {
        *value = *value * factor;
    }
}

/// Normalizes a vector, and returns its former length. A vector whose squared length underflows becomes 0.
#[inline(always)]
pub fn normalize<T: Real>(values: &mut [T]) -> f64 {
    let square = dot(values, values).to_f64();
    let length = if square >= T::MIN_NORMAL { square.sqrt() } else { 0.0 };
    scale(values, if length > 0.0 { 1.0 / length } else { 0.0 });
    length
}

/// Gram–Schmidt on rows of `dim` values. It is done twice, which leaves them orthogonal to the last few bits. A row
/// that lies in the span of the earlier ones becomes 0.
#[inline(always)]
pub fn orthonormalize(rows: &mut [f64], dim: usize) {
    for number in (0..rows.len() / dim).flat_map(|number| [number; 2]) {
        let (earlier, vector) = rows[..(number + 1) * dim].split_at_mut(number * dim);
        normalize(vector);
        for axis in earlier.chunks_exact(dim) {
            add_scaled(vector, -dot(vector, axis), axis);
        }
        if normalize(vector) <= LEAST_NEW_SHARE {
            vector.fill(0.0);
        }
    }
}
