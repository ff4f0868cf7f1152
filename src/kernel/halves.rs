//! Widening half floats, which is exact, with the CPU's own instruction where it has one.

use super::real::Real;

#[cfg(not(target_arch = "aarch64"))]
#[inline(always)]
pub fn widen_halves<T: Real>(bits: &[u16], out: &mut [T]) {
    use half::slice::{HalfBitsSliceExt, HalfFloatSliceExt};

    let halves = bits.reinterpret_cast::<half::f16>();
    if size_of::<T>() == size_of::<f32>() {
        halves.convert_to_f32_slice(bytemuck::cast_slice_mut(out));
    } else {
        halves.convert_to_f64_slice(bytemuck::cast_slice_mut(out));
    }
}

/// The `half` crate uses this instruction only on CPUs that can also compute in half floats, but every one has it.
#[cfg(target_arch = "aarch64")]
#[inline(always)]
pub fn widen_halves<T: Real>(bits: &[u16], out: &mut [T]) {
    use std::arch::aarch64::{float32x4_t, uint16x8_t};

    let ((eights, rest), (out_eights, out_rest)) = (bits.as_chunks::<8>(), out.as_chunks_mut::<8>());
    for (&halves, out) in eights.iter().zip(out_eights) {
        let (low, high): (float32x4_t, float32x4_t);
        // SAFETY: these instructions are part of NEON, and touch only these registers.
        unsafe {
            std::arch::asm!(
                "fcvtl {low:v}.4s, {halves:v}.4h",
                "fcvtl2 {high:v}.4s, {halves:v}.8h",
                halves = in(vreg) bytemuck::cast::<_, uint16x8_t>(halves),
                low = out(vreg) low,
                high = lateout(vreg) high,
                options(pure, nomem, nostack),
            );
        }
        *out = bytemuck::cast::<_, [f32; 8]>([low, high]).map(|single| T::from_f64(single.into()));
    }
    for (&half, out) in rest.iter().zip(out_rest) {
        *out = T::from_f64(half::f16::from_bits(half).into());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_half_float_keeps_its_value_wherever_it_lies() {
        let all: Vec<u16> = (0..=u16::MAX).collect();
        for piece in all.chunks(19) {
            let (mut singles, mut doubles) = (vec![0f32; piece.len()], vec![0f64; piece.len()]);
            widen_halves(piece, &mut singles);
            widen_halves(piece, &mut doubles);
            for ((&bits, single), double) in piece.iter().zip(singles).zip(doubles) {
                let exact = half::f16::from_bits(bits).to_f64_const();
                for found in [single.into(), double] {
                    assert!(found.to_bits() == exact.to_bits() || found.is_nan() && exact.is_nan(), "{bits:04x}");
                }
            }
        }
    }
}
