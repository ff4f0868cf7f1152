//! The two types of array that the library takes.
//!
//! The public functions only tell which they have, so that the work is compiled here and not in each caller.

use std::borrow::Cow;

use ndarray::ArrayView2;

use crate::kernel::{Precision, Real};

/// `f32` or `f64`.
pub trait Float: Sealed {}

pub enum Array<'a> {
    F32(ArrayView2<'a, f32>),
    F64(ArrayView2<'a, f64>),
}

pub trait Sealed: Sized {
    fn erase(points: ArrayView2<'_, Self>) -> Array<'_>;
    fn nearest_to(value: f64) -> Self;
}

macro_rules! float {
    ($type:ty, $variant:ident) => {
        impl Float for $type {}

        impl Sealed for $type {
            fn erase(points: ArrayView2<'_, Self>) -> Array<'_> {
                Array::$variant(points)
            }

            fn nearest_to(value: f64) -> Self {
                value as Self
            }
        }
    };
}
float!(f32, F32);
float!(f64, F64);

impl Array<'_> {
    pub(crate) fn dim(&self) -> (usize, usize) {
        match self {
            Self::F32(points) => points.dim(),
            Self::F64(points) => points.dim(),
        }
    }

    /// The values row by row, in place if they lie so and have this type.
    pub(crate) fn values<T: Real>(&self) -> Cow<'_, [T]> {
        fn convert<'a, F: Real, T: Real>(points: &'a ArrayView2<F>) -> Cow<'a, [T]> {
            match points.as_slice() {
                Some(values) if size_of::<F>() == size_of::<T>() => bytemuck::cast_slice(values).into(),
                _ => points.iter().map(|value| T::from_f64(value.to_f64())).collect(),
            }
        }
        match self {
            Self::F32(points) => convert(points),
            Self::F64(points) => convert(points),
        }
    }

    pub(crate) fn precision(&self) -> Precision {
        if matches!(self, Self::F32(_)) { Precision::F32 } else { Precision::F64 }
    }
}
