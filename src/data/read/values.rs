//! Which numbers can be clustered.

use rayon::prelude::*;

use crate::data::limits;
use crate::data::points::Precision;
use crate::kernel::{Isa, Real, View};

pub const DROP_HINT: &str = "--missing drop skips such rows, and --exclude leaves the column out";

/// The row and column of the first value that is NaN, infinite, or too large to square.
pub fn first_unusable<T: Real>(points: View<T>) -> Option<(usize, usize)> {
    const CHUNK: usize = 1 << 16;
    let limit = limits::magnitude(Precision::of::<T>(), points.dim());
    let (low, high) = (T::from_f64(-limit), T::from_f64(limit));
    let usable = |value: &T| (*value >= low) & (*value <= high);
    let all_usable = |chunk: &[T]| {
        Isa::current().vectorize(
            #[inline(always)]
            || chunk.iter().map(|value| u32::from(!usable(value))).sum::<u32>() == 0,
        )
    };
    let start = CHUNK * points.values().par_chunks(CHUNK).position_first(|chunk| !all_usable(chunk))?;
    let at = start + points.values()[start..].iter().position(|value| !usable(value))?;
    Some((at / points.dim(), at % points.dim()))
}

pub fn too_large(value: f64, precision: Precision) -> String {
    let remedy = match precision {
        Precision::F32 => "compute in f64 (--precision f64)",
        Precision::F64 => "rescale the column",
    };
    format!("{value:e} is so large that squared distances would overflow; {remedy}")
}

/// Why a value from a binary file is refused.
pub fn complaint(value: f64, precision: Precision) -> String {
    match value {
        _ if value.is_nan() => format!("the value is missing (NaN or null); {DROP_HINT}"),
        _ if value.is_infinite() => format!("the value is infinite; {DROP_HINT}"),
        _ => too_large(value, precision),
    }
}
