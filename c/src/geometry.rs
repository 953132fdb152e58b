//! Geometries from a matrix, a mesh or a callback.

use std::ffi::c_void;

use fluxwarp::{Error, Geometry, Result, Size, Transform};

use crate::options::chosen;
use crate::status::{FluxwarpStatus, borrowed, check_pointer, free, making};

/// A transform between two grids of pixels. Several threads may use one at once.
pub struct FluxwarpGeometry(pub(crate) Geometry<'static>);

/// The columns and rows of an image.
#[derive(Clone, Copy)]
#[repr(C)]
#[allow(missing_docs, reason = "the names say it all")]
pub struct FluxwarpSize {
    pub width: usize,
    pub height: usize,
}

/// Which way a transform maps.
#[repr(C)]
pub enum FluxwarpDirection {
    /// From the source to the target.
    Forward = 0,
    /// From the target to the source, as OpenCV's `remap` does.
    Backward = 1,
}

/// Maps `count` points in place. It gives NaN for a point that has no image. It is called from several threads at once,
/// and must return: it may neither throw nor `longjmp`.
pub type FluxwarpCallback = Option<unsafe extern "C" fn(context: *mut c_void, x: *mut f64, y: *mut f64, count: usize)>;

impl From<FluxwarpSize> for Size {
    fn from(size: FluxwarpSize) -> Self {
        Self::new(size.width, size.height)
    }
}

/// Makes a geometry of the `transform` that suits the size of the mapped grid.
///
/// # Safety
/// As [`making`].
unsafe fn make(
    transform: impl FnOnce(Size) -> Result<Transform<'static>>,
    direction: u32,
    sizes: [FluxwarpSize; 2],
    geometry: *mut *mut FluxwarpGeometry,
) -> FluxwarpStatus {
    let [source, target] = sizes.map(Size::from);
    let make = || {
        let is_backward = chosen(&[false, true], direction, "the direction")?;
        let transform = if is_backward { transform(target)?.backward() } else { transform(source)? };
        Ok((FluxwarpGeometry(Geometry::new(transform, source, target)?), Vec::new()))
    };
    // SAFETY: as the caller vouches.
    unsafe { making(geometry, "geometry", make) }
}

/// A geometry from a homography: nine numbers, row by row. An affine map ends in 0, 0, 1. `direction` is a
/// `FluxwarpDirection`. If the call fails, `*geometry` becomes null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fluxwarp_geometry_from_matrix(
    matrix: *const f64,
    direction: u32,
    source: FluxwarpSize,
    target: FluxwarpSize,
    geometry: *mut *mut FluxwarpGeometry,
) -> FluxwarpStatus {
    // SAFETY: the caller vouches for nine numbers, and for a place to write to.
    unsafe {
        make(|_| Transform::homography(*borrowed(matrix.cast(), "matrix")?), direction, [source, target], geometry)
    }
}

/// A geometry from where each pixel corner of the mapped grid goes: (height + 1) x (width + 1) pairs (x, y), row by
/// row. `count` is the number of doubles, which are copied.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fluxwarp_geometry_from_mesh(
    corners: *const f64,
    count: usize,
    direction: u32,
    source: FluxwarpSize,
    target: FluxwarpSize,
    geometry: *mut *mut FluxwarpGeometry,
) -> FluxwarpStatus {
    let mesh = |mapped: Size| {
        check_pointer(corners, "corners")?;
        let needed = 2 * (mapped.width as u128 + 1).saturating_mul(mapped.height as u128 + 1).min(u128::MAX / 2);
        if count as u128 != needed {
            return Err(Error::ShapeMismatch(format!(
                "a mesh for {mapped} has {needed} doubles, but `count` is {count}"
            )));
        }
        let mut copy = Vec::new();
        copy.try_reserve_exact(count).map_err(|_| Error::OutOfMemory(format!("a copy of the mesh for {mapped}")))?;
        // SAFETY: the caller vouches for `count` numbers, and the reservation shows that a slice can hold them.
        copy.extend_from_slice(unsafe { std::slice::from_raw_parts(corners, count) });
        Transform::mesh(copy, mapped)
    };
    // SAFETY: the caller vouches for a place to write to.
    unsafe { make(mesh, direction, [source, target], geometry) }
}

struct Context(*mut c_void);

// SAFETY: the header tells the caller that the callback runs on several threads.
unsafe impl Send for Context {}
// SAFETY: as above.
unsafe impl Sync for Context {}

/// A geometry from a function. `context` is handed to it, and must stay valid until the geometry is freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fluxwarp_geometry_from_callback(
    callback: FluxwarpCallback,
    context: *mut c_void,
    direction: u32,
    source: FluxwarpSize,
    target: FluxwarpSize,
    geometry: *mut *mut FluxwarpGeometry,
) -> FluxwarpStatus {
    let function = |_| {
        let callback = callback.ok_or_else(|| Error::InvalidInput("`callback` is a null pointer".into()))?;
        let context = Context(context);
        Ok(Transform::from_batch_fn(move |xs, ys| {
            // The closure must hold the whole `Context`, and not just its pointer.
            let context = &context;
            // SAFETY: the two slices are equally long, and the caller vouches for the callback.
            unsafe { callback(context.0, xs.as_mut_ptr(), ys.as_mut_ptr(), xs.len()) }
        }))
    };
    // SAFETY: the caller vouches for a place to write to.
    unsafe { make(function, direction, [source, target], geometry) }
}

/// Frees a geometry, unless it is null. Warps that were made from it stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fluxwarp_geometry_free(geometry: *mut FluxwarpGeometry) {
    // SAFETY: the caller vouches that it came from this library.
    unsafe { free(geometry) }
}
