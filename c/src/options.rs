//! The choices of a warp. They cross as integers, since C may put any value in an enum.

use fluxwarp::{Backend, Error, Geometry, Options, Precision, Profile, Result, Weighting};

use crate::geometry::FluxwarpGeometry;
use crate::status::borrowed;

/// What a warp keeps.
#[repr(C)]
pub enum FluxwarpWeighting {
    /// The sum; for counts.
    Flux = 0,
    /// The sum, with half of a pixel's value in each of its two triangles.
    Hemipixel = 1,
    /// The level, which fades where coverage falls.
    Value = 2,
    /// The level, up to the rim; for surface brightness.
    Mean = 3,
}

/// What computes the overlaps.
#[repr(C)]
pub enum FluxwarpBackend {
    /// The library's choice, as `auto` is in the command.
    Auto = 0,
    /// The CPU, on as many threads as it has cores, or as the variable RAYON_NUM_THREADS says.
    Cpu = 1,
    /// The best adapter, or the one that the variable WGPU_ADAPTER_NAME names. The call fails if there is none.
    Gpu = 2,
    /// The published algorithm, unoptimised, for checking the others.
    Reference = 3,
}

/// How light lies within a source pixel.
#[repr(C)]
pub enum FluxwarpProfile {
    /// Evenly.
    Flat = 0,
    /// As a quadratic that is fitted to its neighbours, which is sharper, but rings beside hard edges.
    Smooth = 1,
    /// The same, but flattened wherever it would dip below 0.
    Positive = 2,
}

/// The width of a stored warp's weights.
#[repr(C)]
pub enum FluxwarpPrecision {
    /// `double`.
    F64 = 0,
    /// `float`.
    F32 = 1,
}

/// How a warp is computed. A null pointer stands for the defaults.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct FluxwarpOptions {
    /// A `FluxwarpWeighting`.
    pub weighting: u32,
    /// A `FluxwarpBackend`.
    pub backend: u32,
    /// A `FluxwarpProfile`.
    pub profile: u32,
    /// A `FluxwarpPrecision`.
    pub precision: u32,
}

/// The one of `all` that a C enum's value stands for.
pub(crate) fn chosen<T: Copy>(all: &[T], value: u32, name: &str) -> Result<T> {
    let refusal = || Error::InvalidInput(format!("{name} is {value}; it must be from 0 to {}", all.len() - 1));
    all.get(value as usize).copied().ok_or_else(refusal)
}

/// The library's geometry and options for a call.
///
/// # Safety
/// Each pointer is null, or valid for the call.
pub(crate) unsafe fn settings(
    geometry: *const FluxwarpGeometry,
    options: *const FluxwarpOptions,
) -> Result<(Geometry<'static>, Options)> {
    // SAFETY: as the caller vouches.
    let (geometry, given) = unsafe {
        (
            borrowed(geometry, "geometry")?,
            if options.is_null() { Default::default() } else { *borrowed(options, "options")? },
        )
    };
    let weightings = [Weighting::Flux, Weighting::Hemipixel, Weighting::Value, Weighting::Mean];
    let options = Options::new()
        .weighting(chosen(&weightings, given.weighting, "the weighting")?)
        .backend(chosen(
            &[Backend::Auto, Backend::Cpu, Backend::Gpu, Backend::Reference],
            given.backend,
            "the backend",
        )?)
        .precision(chosen(&[Precision::F64, Precision::F32], given.precision, "the precision")?);
    let profile = chosen(&[Profile::Flat, Profile::Smooth, Profile::Positive], given.profile, "the profile")?;
    Ok((geometry.0.clone().profile(profile)?, options))
}
