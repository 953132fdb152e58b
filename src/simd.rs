//! Choosing the instruction set at run time.

use std::sync::LazyLock;

#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
use fearless_simd::Simd as _;
use fearless_simd::{Level, f32x8, f64x8, prelude::*};

use crate::choices::named_enum;
use crate::{Error, Precision, Real, Result};

/// The most f64 lanes that any level has; buffers are padded by this many.
pub(crate) const MAX_LANES: usize = 8;

named_enum! {
    /// The instruction set of the CPU kernels. Levels agree to rounding, not to the bit.
    Simd, "SIMD level" {
        /// The level that the environment variable `FLUXWARP_SIMD` names, or else the widest that this processor has.
        #[default]
        Auto = "auto",
        /// What every processor of the build's target has: SSE2 on x86-64, NEON on AArch64.
        Baseline = "baseline",
        /// SSE 4.2. Products and profiles run the baseline's code at this level.
        Sse4 = "sse4",
        /// AVX2 with FMA.
        Avx2 = "avx2",
        /// AVX-512, from Ice Lake and Zen 4 on.
        Avx512 = "avx512",
    }
}

impl Simd {
    /// The levels that this processor can run, narrowest first.
    pub fn available() -> Vec<Self> {
        Self::ALL.iter().copied().filter(|level| *level != Self::Auto && level.on_processor().is_ok()).collect()
    }

    pub(crate) fn level(self) -> Result<Level> {
        match self {
            Self::Auto => AUTO.clone().map_err(Error::InvalidInput),
            _ => self.on_processor(),
        }
    }

    fn on_processor(self) -> Result<Level> {
        let best = Level::new();
        let level = match self {
            Self::Auto => Some(best),
            Self::Baseline => Some(Level::baseline()),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Sse4 => best.as_sse4_2().map(|token| token.level()),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Avx2 => best.as_avx2().map(|token| token.level()),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Avx512 => best.as_avx512().map(|token| token.level()),
            #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
            _ => None,
        };
        level.ok_or_else(|| Error::Unsupported(format!("this processor has no {self}")))
    }
}

/// What [`Simd::Auto`] stands for, or what is wrong with the environment's choice.
static AUTO: LazyLock<Result<Level, String>> = LazyLock::new(|| {
    let name = std::env::var_os("FLUXWARP_SIMD").filter(|name| !name.is_empty());
    let choice = name.map_or(Ok(Simd::Auto), |name| name.to_string_lossy().parse());
    choice.and_then(Simd::on_processor).map_err(|error| format!("FLUXWARP_SIMD: {error}"))
});

/// The level for loops that have no options at hand. A bad choice in the environment is left for the warp to refuse.
#[inline]
pub(crate) fn auto_level() -> Level {
    AUTO.as_ref().map_or_else(|_| Level::new(), |level| *level)
}

/// Aligns the stack frame of the function that this is inlined into. The compiler otherwise spills vectors to places
/// that are aligned to 16 bytes only, where they straddle cache lines, and by bad luck a page.
#[inline(always)]
pub(crate) fn align_stack() {
    #[repr(align(64))]
    struct CacheLine;
    std::hint::black_box(&mut std::mem::MaybeUninit::<(CacheLine, u8)>::uninit());
}

/// Runs `$work` in a function that is compiled for the instruction set `$level`, whose token is `$simd`.
macro_rules! dispatch {
    ($level:expr, $simd:ident => $work:expr) => {
        fearless_simd::dispatch!($level, $simd => {
            $crate::simd::align_stack();
            $work
        })
    };
}
pub(crate) use dispatch;

/// `dispatch!` for the largest kernels, under which SSE4.2 runs the SSE2 code. These kernels gain little from SSE4.2,
/// and their copy for it would be the slowest of all to compile.
macro_rules! dispatch_without_sse4 {
    ($level:expr, $simd:ident => $work:expr) => {{
        #[cfg(target_arch = "x86_64")]
        let outcome = match ($level.as_avx512(), $level.as_avx2(), $level.as_sse2()) {
            (Some($simd), ..) => fearless_simd::Simd::vectorize($simd, #[inline(always)] || { $crate::simd::align_stack(); $work }),
            (_, Some($simd), _) => fearless_simd::Simd::vectorize($simd, #[inline(always)] || { $crate::simd::align_stack(); $work }),
            (.., Some($simd)) => fearless_simd::Simd::vectorize($simd, #[inline(always)] || $work),
            _ => unreachable!("every x86-64 processor has SSE2"),
        };
        #[cfg(not(target_arch = "x86_64"))]
        let outcome = $crate::simd::dispatch!($level, $simd => $work);
        outcome
    }};
}
pub(crate) use dispatch_without_sse4;

/// Runs `work` in a function of its own for the instruction set of `simd`. That spares the caller's registers, and
/// callers that share the closure's type also share its code.
#[inline(never)]
pub(crate) fn apart<S: fearless_simd::Simd, R>(simd: S, work: impl FnOnce() -> R) -> R {
    simd.vectorize(
        #[inline(always)]
        || {
            align_stack();
            work()
        },
    )
}

/// Whether `S` has the sixteen narrow registers of SSE. As a constant, it keeps unwanted loops from being compiled.
pub(crate) const fn is_sse2<S: fearless_simd::Simd>() -> bool {
    cfg!(any(target_arch = "x86", target_arch = "x86_64")) && S::f64s::LEN == 2
}

/// Whether `S` is AVX-512.
pub(crate) const fn has_mask_registers<S: fearless_simd::Simd>() -> bool {
    cfg!(any(target_arch = "x86", target_arch = "x86_64")) && S::f64s::LEN == 8
}

/// Whether the level has a minimum of integers of the size of `T`. That instruction orders floats rightly unless both are
/// negative, and does not compete with multiplications for the processor's units.
#[inline(always)]
#[cfg_attr(not(any(target_arch = "x86", target_arch = "x86_64")), expect(unused_variables))]
fn compares_integers<T>(level: Level) -> bool {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    return level.as_avx512().is_some() || (size_of::<T>() == 4 && level.as_avx2().is_some());
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    false
}

/// The vector of signed integers that has the bits of `V`.
pub(crate) type Signed<S, V> = <<V as SimdFloat<S>>::Bits as SimdInt<S>>::Signed;

/// The lesser of two numbers, of which neither is NaN and one at least is not negative.
#[inline(always)]
pub(crate) fn lesser<S: fearless_simd::Simd, V: SimdFloat<S>>(a: V, b: V) -> V {
    match compares_integers::<V::Element>(a.token().level()) {
        true => a.bitcast::<Signed<S, V>>().min(b.bitcast::<Signed<S, V>>()).bitcast(),
        false => a.min(b),
    }
}

/// The greater of two such numbers.
#[inline(always)]
pub(crate) fn greater<S: fearless_simd::Simd, V: SimdFloat<S>>(a: V, b: V) -> V {
    match compares_integers::<V::Element>(a.token().level()) {
        true => a.bitcast::<Signed<S, V>>().max(b.bitcast::<Signed<S, V>>()).bitcast(),
        false => a.max(b),
    }
}

/// Makes `blank` of each value unless `is_kept` holds of it and of the item that goes with it.
#[inline(always)]
pub(crate) fn keep_where<T: Real, C>(
    (values, blank): (&mut [T], T),
    others: impl IntoIterator<Item = C>,
    is_kept: impl Fn(T, C) -> bool,
) {
    // If it saw that some values stay as they are, the compiler would use a masked store, which AMD's cores are slow at.
    let one: f64 = std::hint::black_box(T::from_f64(1.0)).into();
    for (value, other) in values.iter_mut().zip(others) {
        *value = if is_kept(*value, other) { T::from_f64((*value).into() * one) } else { blank };
    }
}

#[inline(always)]
pub(crate) fn wide<S: fearless_simd::Simd>(narrow: f32x8<S>) -> f64x8<S> {
    narrow.combine(narrow).widen().0
}

#[inline(always)]
pub(crate) fn narrowed<S: fearless_simd::Simd>(wide: f64x8<S>) -> f32x8<S> {
    let (low, high) = wide.split();
    low.narrow(high)
}

#[inline(always)]
pub(crate) fn widened<S: fearless_simd::Simd, V: Real>(simd: S, values: &[V]) -> f64x8<S> {
    match V::PRECISION {
        Precision::F64 => f64x8::from_slice(simd, bytemuck::cast_slice(values)),
        Precision::F32 => wide(f32x8::from_slice(simd, bytemuck::cast_slice(values))),
    }
}

/// Transposes an 8×8 matrix, by three perfect shuffles. Go through the result by reference: by value, each vector is copied in
/// pieces, and loading it then stalls.
#[inline(always)]
pub(crate) fn transposed<S: fearless_simd::Simd, V: SimdFloat<S>>(mut rows: [V; 8]) -> [V; 8] {
    for _ in 0..3 {
        let before = rows;
        for pair in 0..4 {
            (rows[2 * pair], rows[2 * pair + 1]) = before[pair].interleave(before[pair + 4]);
        }
    }
    rows
}

/// The first number of each of eight rows, then the second, and so on.
#[inline(always)]
pub(crate) fn columns_of<S: fearless_simd::Simd, T: Real>(simd: S, rows: &[[T; 8]; 8]) -> [f64x8<S>; 8] {
    let (mut narrow, mut vectors) = ([f32x8::splat(simd, 0.0); 8], [f64x8::splat(simd, 0.0); 8]);
    if T::PRECISION == Precision::F64 {
        for (vector, row) in vectors.iter_mut().zip(rows) {
            *vector = widened(simd, row);
        }
        return transposed(vectors);
    }
    for (vector, row) in narrow.iter_mut().zip(rows) {
        *vector = f32x8::from_slice(simd, bytemuck::cast_slice(row));
    }
    for (vector, column) in vectors.iter_mut().zip(&transposed(narrow)) {
        *vector = wide(*column);
    }
    vectors
}
