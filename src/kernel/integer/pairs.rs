//! Exact squared distances for arbitrary pairs of a row and a center, one pair in each SIMD lane.

use bytemuck::Zeroable;

use crate::kernel::real::Real;
use crate::kernel::transpose::{MAX_LANES, Transpose, lanes};

/// The squared distance of each lane's pair, with the same bits as in a plain scan.
///
/// Every point must have `dim` coordinates.
#[inline(always)]
pub fn squared_distances<T: Real, S: Transpose>(simd: S, pairs: &[[&[T]; 2]; MAX_LANES], dim: usize) -> T::Vector<S> {
    let lanes = lanes::<T, S>();
    assert!(pairs[..lanes].as_flattened().iter().all(|point| point.len() == dim));
    let zero = T::Vector::<S>::zeroed();
    let mut sums = zero;
    if dim < lanes {
        for j in 0..dim {
            let mut gaps = [zero];
            for (gap, [row, center]) in bytemuck::cast_slice_mut::<_, T>(&mut gaps).iter_mut().zip(pairs) {
                *gap = row[j] - center[j];
            }
            sums = T::add_square(simd, sums, gaps[0]);
        }
        return sums;
    }
    for done in (0..dim).step_by(lanes) {
        // The last lanes × lanes block overlaps the one before it, so that no load runs past the row.
        let column = done.min(dim - lanes);
        let mut square = [zero; MAX_LANES];
        for lane in 0..lanes {
            let [row, center] = pairs[lane];
            // SAFETY: a vector is `lanes` plain numbers, and `column + lanes` is at most each point's length.
            let (row, center) = unsafe {
                (
                    row.as_ptr().add(column).cast::<T::Vector<S>>().read_unaligned(),
                    center.as_ptr().add(column).cast::<T::Vector<S>>().read_unaligned(),
                )
            };
            square[lane] = T::lane_sub(simd, row, center);
        }
        simd.transpose::<T>(&mut square);
        for (j, &gaps) in square[..lanes].iter().enumerate() {
            if column + j >= done {
                sums = T::add_square(simd, sums, gaps);
            }
        }
    }
    sums
}
