//! The number types that rows are stored in, and their conversion to and from the types that they are computed in.

use bytemuck::{Pod, cast_slice};
use half::{bf16, f16};
use serde::{Deserialize, Serialize};

use super::halves::widen_halves;
use super::precision::{Precision, are_within};
use super::real::Real;

/// The type of each stored value. Every value of the four narrow ones is exact in f32.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Element {
    F32,
    F64,
    F16,
    Bf16,
    U8,
    I8,
}

impl From<Precision> for Element {
    fn from(precision: Precision) -> Self {
        if precision == Precision::F32 { Self::F32 } else { Self::F64 }
    }
}

impl Element {
    pub fn of<T: Real>() -> Self {
        Precision::of::<T>().into()
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::F16 | Self::Bf16 => 2,
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Self::U8 | Self::I8)
    }

    /// The type in which results on such values are given: f32 for floats of up to 32 bits, and else f64.
    pub fn default_precision(self) -> Precision {
        if self == Self::F64 || self.is_integer() { Precision::F64 } else { Precision::F32 }
    }

    /// Converts values of this type, given as aligned bytes. Call it inside [`Isa::vectorize`](super::Isa::vectorize).
    #[inline(always)]
    pub fn widen<T: Real>(self, bytes: &[u8], out: &mut [T]) {
        #[inline(always)]
        fn each<S: Pod, T: Real>(bytes: &[u8], out: &mut [T], value: impl Fn(S) -> f64) {
            out.iter_mut().zip(cast_slice(bytes)).for_each(|(out, &stored)| *out = T::from_f64(value(stored)));
        }
        match self {
            _ if self == Self::of::<T>() => out.copy_from_slice(cast_slice(bytes)),
            Self::F32 => each(bytes, out, |value: f32| value.into()),
            Self::F64 => each(bytes, out, |value: f64| value),
            Self::U8 => each(bytes, out, |value: u8| f32::from(value).into()),
            Self::I8 => each(bytes, out, |value: i8| f32::from(value).into()),
            Self::Bf16 => each(bytes, out, |bits: u16| f32::from_bits(u32::from(bits) << 16).into()),
            Self::F16 => widen_halves(cast_slice(bytes), out),
        }
    }

    /// The bytes of these values in this type. They are rounded if it is a float, and must fit it otherwise.
    pub fn narrow(self, values: &[f64]) -> Vec<u8> {
        fn each<const N: usize>(values: &[f64], bytes: impl Fn(f64) -> [u8; N]) -> Vec<u8> {
            values.iter().map(|&value| bytes(value)).collect::<Vec<_>>().into_flattened()
        }
        match self {
            Self::F32 => each(values, |value| (value as f32).to_ne_bytes()),
            Self::F64 => cast_slice(values).to_vec(),
            Self::F16 => each(values, |value| f16::from_f64(value).to_ne_bytes()),
            Self::Bf16 => each(values, |value| bf16::from_f64(value).to_ne_bytes()),
            Self::U8 => each(values, |value| [value as u8]),
            Self::I8 => each(values, |value| (value as i8).to_ne_bytes()),
        }
    }

    /// Whether none of these values is NaN, or larger in magnitude than `limit`, which must exceed every byte.
    pub fn are_within(self, bytes: &[u8], limit: f64) -> bool {
        match self {
            Self::F32 => are_within::<f32>(cast_slice(bytes), limit.min(f32::MAX.into())),
            Self::F64 => are_within::<f64>(cast_slice(bytes), limit),
            Self::U8 | Self::I8 => true,
            Self::F16 | Self::Bf16 => {
                // Magnitudes order as their bits do, with NaN above infinity.
                let bits = cast_slice::<u8, i16>(bytes).iter().fold(0, |most, bits| most.max(bits & i16::MAX));
                let mut largest = [0.0];
                self.widen::<f64>(cast_slice(&[bits]), &mut largest);
                largest[0] <= limit
            }
        }
    }
}
