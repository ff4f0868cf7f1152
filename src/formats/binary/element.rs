//! The number types of binary files, and their conversion to f64.

use crate::kernel;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NumberKind {
    Float,
    BrainFloat,
    Signed,
    Unsigned,
    Bool,
}

/// The type of an array's elements, like NumPy's dtype.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element {
    pub kind: NumberKind,
    pub bytes: usize,
    pub is_big_endian: bool,
}

impl Element {
    pub const F32: Self = Self::little_endian(NumberKind::Float, 4);
    pub const U8: Self = Self::little_endian(NumberKind::Unsigned, 1);
    pub const I8: Self = Self::little_endian(NumberKind::Signed, 1);

    pub const fn little_endian(kind: NumberKind, bytes: usize) -> Self {
        Self { kind, bytes, is_big_endian: false }
    }

    /// Whether it is a float of at most 32 bits.
    pub fn is_f32(self) -> bool {
        matches!(self.kind, NumberKind::Float | NumberKind::BrainFloat) && self.bytes <= 4
    }

    /// The kernel's name for this type, if it can read such values where they lie.
    pub fn in_place(self) -> Option<kernel::Element> {
        let is_native = self.bytes == 1 || self.is_big_endian == cfg!(target_endian = "big");
        self.as_stored().filter(|_| is_native)
    }

    /// The kernel's name for this type, if it is narrower than f32.
    pub fn narrow(self) -> Option<kernel::Element> {
        self.as_stored().filter(|_| self.bytes < size_of::<f32>())
    }

    fn as_stored(self) -> Option<kernel::Element> {
        Some(match (self.kind, self.bytes) {
            (NumberKind::Float, 2) => kernel::Element::F16,
            (NumberKind::Float, 4) => kernel::Element::F32,
            (NumberKind::Float, 8) => kernel::Element::F64,
            (NumberKind::BrainFloat, _) => kernel::Element::Bf16,
            (NumberKind::Unsigned, 1) => kernel::Element::U8,
            (NumberKind::Signed, 1) => kernel::Element::I8,
            _ => return None,
        })
    }

    /// The `index`-th of the numbers in `data`.
    #[inline]
    pub fn at(self, data: &[u8], index: usize) -> f64 {
        match (self.kind, self.bytes, self.is_big_endian) {
            (NumberKind::Float, 4, false) => f32::from_le_bytes(data.as_chunks().0[index]).into(),
            (NumberKind::Float, 8, false) => f64::from_le_bytes(data.as_chunks().0[index]),
            (NumberKind::Unsigned, 1, _) => data[index].into(),
            _ => self.decode(&data[index * self.bytes..][..self.bytes]),
        }
    }

    fn decode(self, item: &[u8]) -> f64 {
        let push = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
        let bits = if self.is_big_endian { item.iter().fold(0, push) } else { item.iter().rev().fold(0, push) };
        let spare = 64 - 8 * self.bytes.min(8);
        match (self.kind, self.bytes) {
            (NumberKind::BrainFloat, _) => half::bf16::from_bits(bits as u16).into(),
            (NumberKind::Float, 2) => half::f16::from_bits(bits as u16).into(),
            (NumberKind::Float, 4) => f32::from_bits(bits as u32).into(),
            (NumberKind::Float, 8) => f64::from_bits(bits as u64),
            (NumberKind::Float, _) => extended(bits),
            (NumberKind::Signed, _) => ((bits as i64) << spare >> spare) as f64,
            (NumberKind::Bool, _) => f64::from(bits != 0),
            (NumberKind::Unsigned, _) => bits as u64 as f64,
        }
    }
}

/// x86's 80-bit long double, which NumPy pads to 16 bytes.
fn extended(bits: u128) -> f64 {
    let mantissa = bits as u64 as f64 / 2f64.powi(63);
    let exponent = (bits >> 64) as i32 & 0x7fff;
    let magnitude = if exponent == 0x7fff { f64::NAN } else { mantissa * 2f64.powi(exponent - 16383) };
    if bits >> 79 & 1 == 1 { -magnitude } else { magnitude }
}

/// A two's complement number of any length, most significant byte first, with `scale` digits after the point.
pub fn long_decimal(bytes: &[u8], scale: i32) -> f64 {
    let (leading, dropped_bytes) = big_endian_integer(bytes);
    decimal(leading, scale) * 256f64.powi(dropped_bytes)
}

/// `digits` × 10^-`scale`, correctly rounded. A division is that only if both operands are exact in f64, so other
/// values go through the float parser.
pub fn decimal(digits: i128, scale: i32) -> f64 {
    if digits.unsigned_abs() < 1 << 53 && (0..=22).contains(&scale) {
        return digits as f64 / 10f64.powi(scale);
    }
    format!("{digits}e{}", -i64::from(scale)).parse().unwrap_or(f64::NAN)
}

/// The leading bytes of a two's complement number that fit an i128, and how many bytes were left over.
pub fn big_endian_integer(bytes: &[u8]) -> (i128, i32) {
    let mut value = -i128::from(bytes.first().is_some_and(|&byte| byte >= 0x80));
    for (taken, &byte) in bytes.iter().enumerate() {
        match value.checked_mul(256) {
            Some(shifted) => value = shifted | i128::from(byte),
            None => return (value, (bytes.len() - taken) as i32),
        }
    }
    (value, 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_decimals_are_rounded_once() {
        assert_eq!([decimal(10i128.pow(23), 18), decimal(-3 * 10i128.pow(30), 30)], [100_000.0, -3.0]);
        assert_eq!(big_endian_integer(&[&[0xff; 30][..], &[0xfe, 0x00]].concat()), (-512, 0));
    }
}
