//! The two types of array that the library takes.
//!
//! The public functions are generic only far enough to tell which type they have. So the real work is compiled once,
//! in this crate, and not again in every program that calls it.

use ndarray::ArrayView2;

/// `f32` or `f64`.
pub trait Float: Sealed {}

pub enum AnyArray<'a> {
    F32(ArrayView2<'a, f32>),
    F64(ArrayView2<'a, f64>),
}

pub trait Sealed: Sized {
    fn erase(points: ArrayView2<'_, Self>) -> AnyArray<'_>;
    fn nearest_to(value: f64) -> Self;
    fn widened(&self) -> f64;
}

macro_rules! float {
    ($type:ty, $variant:ident) => {
        impl Float for $type {}

        impl Sealed for $type {
            fn erase(points: ArrayView2<'_, Self>) -> AnyArray<'_> {
                AnyArray::$variant(points)
            }

            fn nearest_to(value: f64) -> Self {
                value as Self
            }

            fn widened(&self) -> f64 {
                f64::from(*self)
            }
        }
    };
}
float!(f32, F32);
float!(f64, F64);
