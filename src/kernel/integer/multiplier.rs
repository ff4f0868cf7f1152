//! Choosing the instructions for dot products of bytes.

#[cfg(target_arch = "aarch64")]
use super::neon::DotProduct;
use super::products::IntegerPass;
use super::quantizer::QuantizerLimits;
#[cfg(target_arch = "x86_64")]
use super::x86::{self, Vnni};
use crate::kernel::isa::Isa;

#[derive(Clone, Copy)]
pub enum Multiplier {
    #[cfg(target_arch = "x86_64")]
    Vnni(Vnni),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "aarch64")]
    DotProduct(DotProduct),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    Portable,
}

impl Multiplier {
    pub fn of(isa: Isa) -> Self {
        match isa {
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(simd) => Vnni::new(simd).map_or(Self::Avx2(*simd), Self::Vnni),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(simd) => Self::Avx2(simd),
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(simd) => DotProduct::new(simd).map_or(Self::Neon(simd), Self::DotProduct),
            Isa::Portable => Self::Portable,
        }
    }

    /// The widest limits on the codes under which these instructions do not overflow.
    pub fn limits(self) -> QuantizerLimits {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => QuantizerLimits::COARSE,
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => QuantizerLimits::COARSE,
            _ => QuantizerLimits::FINE,
        }
    }

    pub fn run<Work: IntegerPass>(self, work: Work) -> Work::Output {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Vnni(vnni) => vnni.run(work),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => x86::run_on_avx2(simd, work),
            #[cfg(target_arch = "aarch64")]
            Self::DotProduct(token) => token.run(work),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => work.run(simd),
            Self::Portable => work.run(pulp::Scalar),
        }
    }
}
