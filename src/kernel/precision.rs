//! The choice between f32 and f64 at run time, and the values that each can cluster.

use serde::{Deserialize, Serialize};

use super::isa::Isa;
use super::real::Real;
use crate::limits;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub enum Precision {
    F32,
    F64,
}

/// Evaluates `$body` with `$T` as the number type of `$precision`.
macro_rules! with_real {
    ($precision:expr, |$T:ident| $body:expr) => {
        match $precision {
            $crate::kernel::Precision::F32 => {
                type $T = f32;
                $body
            }
            $crate::kernel::Precision::F64 => {
                type $T = f64;
                $body
            }
        }
    };
}
pub(crate) use with_real;

impl Precision {
    pub fn of<T: Real>() -> Self {
        if size_of::<T>() == 4 { Self::F32 } else { Self::F64 }
    }

    pub fn bytes(self) -> usize {
        with_real!(self, |T| size_of::<T>())
    }

    /// The largest coordinate for which no squared distance, and no sum of them, overflows.
    pub fn largest_coordinate(self, dim: usize) -> f64 {
        let largest_distance = match self {
            Self::F32 => f64::from(f32::MAX) / 2.0,
            Self::F64 => f64::MAX / (1e4 * limits::ROWS as f64),
        };
        (largest_distance / (4.0 * dim as f64)).sqrt()
    }
}

/// Whether data whose largest magnitude is `largest` is too small for `T`: the square of the smallest difference
/// between such values would lose precision to underflow.
pub fn is_too_small<T: Real>(largest: f64) -> bool {
    (largest * T::EPSILON).powi(2) * T::EPSILON < T::MIN_NORMAL
}

/// Whether no value is NaN or larger in magnitude than `limit`, which must be finite in `T`.
pub fn are_within<T: Real>(values: &[T], limit: f64) -> bool {
    let (low, high) = (T::from_f64(-limit), T::from_f64(limit));
    Isa::current().vectorize(
        #[inline(always)]
        || values.iter().map(|&value| u32::from(!((value >= low) & (value <= high)))).sum::<u32>() == 0,
    )
}

/// The largest power of two that does not exceed a positive value. Dividing by it is exact.
pub fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.max(f64::MIN_POSITIVE).to_bits() >> 52 << 52)
}
