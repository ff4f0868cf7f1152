//! Choosing the instructions for dot products of bytes.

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
    Portable,
}

impl Multiplier {
    pub fn of(isa: Isa) -> Self {
        match isa {
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(simd) => Vnni::new(simd).map_or(Self::Avx2(*simd), Self::Vnni),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(simd) => Self::Avx2(simd),
            _ => Self::Portable,
        }
    }

    /// The widest limits on the codes under which these instructions do not overflow.
    pub fn limits(self) -> QuantizerLimits {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => QuantizerLimits::COARSE,
            _ => QuantizerLimits::FINE,
        }
    }

    pub fn run<Work: IntegerPass>(self, work: Work) -> Work::Output {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Vnni(vnni) => vnni.run(work),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => x86::run_on_avx2(simd, work),
            Self::Portable => work.run(pulp::Scalar),
        }
    }
}
