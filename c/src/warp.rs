//! The one-shot warp, and the stored one.

use std::ffi::{CStr, c_char};
use std::path::Path;

use fluxwarp::{Geometry, Input, Options, Output, Real, Result, Size, Warp};

use crate::geometry::{FluxwarpGeometry, FluxwarpSize};
use crate::image::{FluxwarpFrames, Job};
use crate::options::{FluxwarpOptions, settings};
use crate::status::{FluxwarpStatus, borrowed, check_pointer, free, guarded, making};

/// The matrix of a geometry, for warping many images. Several threads may apply one at once.
pub struct FluxwarpWarp(Warp);

impl Job for (Geometry<'_>, Options) {
    fn run<'a, T: Real>(&self, input: Input<'a, T>, output: Output<'a, T>) -> Result<Vec<String>> {
        Ok(fluxwarp::warp_into(input, output, &self.0, &self.1)?.warnings())
    }
}

impl Job for &Warp {
    fn run<'a, T: Real>(&self, input: Input<'a, T>, output: Output<'a, T>) -> Result<Vec<String>> {
        self.apply_into(input, output).map(|()| Vec::new())
    }
}

fn with_warnings(warp: Warp) -> (FluxwarpWarp, Vec<String>) {
    let warnings = warp.report().warnings();
    (FluxwarpWarp(warp), warnings)
}

/// # Safety
/// A `path` that is not null must be a C string that outlives the call.
unsafe fn path_of<'a>(path: *const c_char) -> Result<&'a Path> {
    check_pointer(path, "path")?;
    // SAFETY: as the caller vouches.
    let text = unsafe { CStr::from_ptr(path) };
    #[cfg(unix)]
    return Ok(Path::new(<std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(text.to_bytes())));
    #[cfg(not(unix))]
    text.to_str().map(Path::new).map_err(|_| fluxwarp::Error::InvalidInput("`path` is not UTF-8".into()))
}

/// Warps images without storing a matrix.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fluxwarp_warp_once(
    geometry: *const FluxwarpGeometry,
    options: *const FluxwarpOptions,
    frames: *const FluxwarpFrames,
) -> FluxwarpStatus {
    // SAFETY: the caller vouches for each pointer that is not null.
    guarded(|| unsafe { borrowed(frames, "frames")?.run(settings(geometry, options)?) })
}

/// Builds the matrix of a geometry. If the call fails, `*warp` becomes null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fluxwarp_warp_new(
    geometry: *const FluxwarpGeometry,
    options: *const FluxwarpOptions,
    warp: *mut *mut FluxwarpWarp,
) -> FluxwarpStatus {
    // SAFETY: the caller vouches for each pointer that is not null.
    unsafe {
        making(warp, "warp", || {
            let (geometry, options) = settings(geometry, options)?;
            Warp::new(&geometry, &options).map(with_warnings)
        })
    }
}

/// Multiplies images by the matrix, on the CPU.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fluxwarp_warp_apply(
    warp: *const FluxwarpWarp,
    frames: *const FluxwarpFrames,
) -> FluxwarpStatus {
    // SAFETY: the caller vouches for each pointer that is not null.
    guarded(|| unsafe { borrowed(frames, "frames")?.run(&borrowed(warp, "warp")?.0) })
}

/// Gives the sizes of the images that a warp reads and writes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fluxwarp_warp_sizes(
    warp: *const FluxwarpWarp,
    source: *mut FluxwarpSize,
    target: *mut FluxwarpSize,
) -> FluxwarpStatus {
    guarded(|| {
        // SAFETY: the caller vouches for each pointer that is not null.
        let FluxwarpWarp(warp) = unsafe { borrowed(warp, "warp") }?;
        check_pointer(source, "source").and(check_pointer(target, "target"))?;
        for (place, Size { width, height }) in [(source, warp.source_size()), (target, warp.target_size())] {
            // SAFETY: as above.
            unsafe { place.write(FluxwarpSize { width, height }) };
        }
        Ok(Vec::new())
    })
}

/// Writes a weights file, which the command, Python and SciPy open too. It replaces any file of that name. On Windows,
/// the path is in UTF-8.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fluxwarp_warp_save(warp: *const FluxwarpWarp, path: *const c_char) -> FluxwarpStatus {
    // SAFETY: the caller vouches for each pointer that is not null.
    guarded(|| unsafe { borrowed(warp, "warp")?.0.save(path_of(path)?).map(|()| Vec::new()) })
}

/// Reads a weights file. If the call fails, `*warp` becomes null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fluxwarp_warp_load(path: *const c_char, warp: *mut *mut FluxwarpWarp) -> FluxwarpStatus {
    // SAFETY: the caller vouches for each pointer that is not null.
    unsafe { making(warp, "warp", || Warp::load(path_of(path)?).map(with_warnings)) }
}

/// Frees a warp, unless it is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fluxwarp_warp_free(warp: *mut FluxwarpWarp) {
    // SAFETY: the caller vouches that it came from this library.
    unsafe { free(warp) }
}
