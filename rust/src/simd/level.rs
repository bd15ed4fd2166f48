//! The choice of instruction set at run time.

use std::sync::OnceLock;

use super::{Lanes, array};

/// Work that can run on any lanes. Mark `run` `#[inline(always)]`.
pub(crate) trait Job {
    type Output;
    fn run<V: Lanes>(self) -> Self::Output;
}

/// A build with this variable set leaves out the x86 kernels, and is quicker to compile.
#[cfg(target_arch = "x86_64")]
const X86: bool = option_env!("VINECENS_BUILD_PORTABLE").is_none();

/// A build with this variable set has the AVX2 kernels alone. It suits work on the engine, on a
/// processor that has them, and must not be distributed.
const AVX2_ONLY: bool =
    cfg!(target_arch = "x86_64") && option_env!("VINECENS_BUILD_AVX2").is_some();

/// An instruction set that this CPU has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level(Kind);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Portable,
    #[cfg(target_arch = "aarch64")]
    Neon,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Level {
    /// Every level of this CPU, slowest first.
    pub fn available() -> Vec<Self> {
        let detected = [
            (Kind::Portable, !AVX2_ONLY),
            #[cfg(target_arch = "aarch64")]
            (Kind::Neon, true),
            #[cfg(target_arch = "x86_64")]
            (
                Kind::Avx2,
                X86 && is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            ),
            #[cfg(target_arch = "x86_64")]
            (
                Kind::Avx512,
                X86 && !AVX2_ONLY
                    && is_x86_feature_detected!("avx512f")
                    && is_x86_feature_detected!("avx512dq"),
            ),
        ];
        detected.into_iter().filter(|(_, present)| *present).map(|(kind, _)| Self(kind)).collect()
    }

    /// The level in use: the one that `VINECENS_SIMD` names if the CPU has it, else the fastest.
    /// A debug build takes the portable one.
    pub fn current() -> Self {
        static CURRENT: OnceLock<Level> = OnceLock::new();
        *CURRENT.get_or_init(|| {
            let wanted = std::env::var("VINECENS_SIMD").unwrap_or_default();
            let levels = Self::available();
            let named = levels.iter().find(|level| level.name().eq_ignore_ascii_case(&wanted));
            // Unoptimised, the wide kernels' frames would overflow a thread's 2 MB of stack.
            let usual = if cfg!(debug_assertions) { levels.first() } else { levels.last() };
            named.or(usual).copied().unwrap_or(Self(Kind::Portable))
        })
    }

    /// `portable`, `neon`, `avx2` or `avx512`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Kind::Portable => "portable",
            #[cfg(target_arch = "aarch64")]
            Kind::Neon => "neon",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => "avx512",
        }
    }

    pub(crate) fn run<J: Job>(self, job: J) -> J::Output {
        fn on<V: Lanes, J: Job>(job: J) -> J::Output {
            V::apart(
                #[inline(always)]
                || job.run::<V>(),
            )
        }
        match self.0 {
            Kind::Portable if AVX2_ONLY => unreachable!("such a build needs AVX2"),
            Kind::Portable => on::<array::Portable, J>(job),
            #[cfg(target_arch = "aarch64")]
            Kind::Neon => on::<array::Neon, J>(job),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 if X86 => on::<super::x86::Avx2, J>(job),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 if X86 && !AVX2_ONLY => on::<super::x86::Avx512, J>(job),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 | Kind::Avx512 => unreachable!("such a build offers no x86 level"),
        }
    }
}
