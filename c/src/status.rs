//! How a call ended, and the guard that keeps panics from crossing into C.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use fluxwarp::{Error, Result};

/// Whether a call worked, and if not, why. `fluxwarp_error_message` says more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub enum FluxwarpStatus {
    /// The call worked.
    Ok = 0,
    /// An argument is null, or makes no sense in a way that is not listed below.
    InvalidInput = 1,
    /// Images or grids that have to match do not.
    ShapeMismatch = 2,
    /// The input is valid, but uses something that is not implemented.
    Unsupported = 3,
    /// A matrix or a mesh does not describe a map.
    BadTransform = 4,
    /// A matrix has no inverse.
    SingularMatrix = 5,
    /// A size does not describe a grid.
    BadGrid = 6,
    /// Values or weights are too large or too small for the precision.
    OutOfRange = 7,
    /// Mapped pixels pile up, or reach absurdly far, as when a transform has the wrong units.
    WildMesh = 8,
    /// The matrix cannot be stored, though `fluxwarp_warp_once` would do the work.
    MatrixTooLarge = 9,
    /// Any other documented limit was passed.
    LimitExceeded = 10,
    /// The host refused an allocation.
    OutOfMemory = 11,
    /// The operating system could not read or write a file.
    Io = 12,
    /// A file is damaged, or holds no weights.
    BadFile = 13,
    /// There is no GPU, or it could not do the work.
    Gpu = 14,
    /// A fault in fluxwarp itself. Please report it.
    Internal = 15,
}

/// Each status with its name, which is that of the library's `Cause`.
const NAMES: [(FluxwarpStatus, &CStr); 16] = [
    (FluxwarpStatus::Ok, c"ok"),
    (FluxwarpStatus::InvalidInput, c"invalid-input"),
    (FluxwarpStatus::ShapeMismatch, c"shape-mismatch"),
    (FluxwarpStatus::Unsupported, c"unsupported"),
    (FluxwarpStatus::BadTransform, c"bad-transform"),
    (FluxwarpStatus::SingularMatrix, c"singular-matrix"),
    (FluxwarpStatus::BadGrid, c"bad-grid"),
    (FluxwarpStatus::OutOfRange, c"out-of-range"),
    (FluxwarpStatus::WildMesh, c"wild-mesh"),
    (FluxwarpStatus::MatrixTooLarge, c"matrix-too-large"),
    (FluxwarpStatus::LimitExceeded, c"limit-exceeded"),
    (FluxwarpStatus::OutOfMemory, c"out-of-memory"),
    (FluxwarpStatus::Io, c"io"),
    (FluxwarpStatus::BadFile, c"bad-file"),
    (FluxwarpStatus::Gpu, c"gpu"),
    (FluxwarpStatus::Internal, c"internal"),
];

thread_local! {
    /// The error and the warnings of this thread's last call.
    static MESSAGES: RefCell<[CString; 2]> = RefCell::default();
}

/// Runs the body of a call, which returns its warnings.
pub(crate) fn guarded(call: impl FnOnce() -> Result<Vec<String>>) -> FluxwarpStatus {
    let (status, error, warnings) = match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(warnings)) => (FluxwarpStatus::Ok, String::new(), warnings.join("\n")),
        Ok(Err(error)) => {
            let named = NAMES.iter().find(|(_, name)| name.to_bytes() == error.cause().name().as_bytes());
            (named.map_or(FluxwarpStatus::InvalidInput, |(status, _)| *status), error.to_string(), String::new())
        }
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            (FluxwarpStatus::Internal, format!("a fault in fluxwarp: {}", text.unwrap_or("unknown")), String::new())
        }
    };
    let messages = [error, warnings].map(|text| CString::new(text.replace('\0', " ")).unwrap_or_default());
    // A call from a destructor may come after the thread's own storage has gone.
    _ = MESSAGES.try_with(|kept| kept.replace(messages));
    status
}

fn message(which: usize) -> *const c_char {
    MESSAGES.try_with(|kept| kept.borrow()[which].as_ptr()).unwrap_or(c"".as_ptr())
}

/// Refuses a pointer that is null or misaligned.
pub(crate) fn check_pointer<T>(pointer: *const T, name: &str) -> Result<()> {
    match (pointer.is_null(), pointer.is_aligned()) {
        (true, _) => Err(Error::InvalidInput(format!("`{name}` is a null pointer"))),
        (_, false) => Err(Error::InvalidInput(format!("`{name}` is not aligned to {} bytes", align_of::<T>()))),
        _ => Ok(()),
    }
}

/// # Safety
/// A pointer that is not null must point to a `T` that outlives the call.
pub(crate) unsafe fn borrowed<'a, T>(pointer: *const T, name: &str) -> Result<&'a T> {
    check_pointer(pointer, name)?;
    // SAFETY: it is neither null nor misaligned, and the caller vouches for the rest.
    Ok(unsafe { &*pointer })
}

/// Runs a call that makes an object, and stores that in `place`; or null, if the call fails.
///
/// # Safety
/// A `place` that is not null must be valid to write.
pub(crate) unsafe fn making<T>(
    place: *mut *mut T,
    name: &str,
    make: impl FnOnce() -> Result<(T, Vec<String>)>,
) -> FluxwarpStatus {
    guarded(|| {
        check_pointer(place, name)?;
        // SAFETY: it is neither null nor misaligned, and the caller vouches for the rest.
        let store = |object| unsafe { place.write(object) };
        store(std::ptr::null_mut());
        let (object, warnings) = make()?;
        store(Box::into_raw(Box::new(object)));
        Ok(warnings)
    })
}

/// # Safety
/// An `object` that is not null must come from [`making`], and not be used again.
pub(crate) unsafe fn free<T>(object: *mut T) {
    if !object.is_null() {
        // SAFETY: as the caller vouches.
        _ = catch_unwind(AssertUnwindSafe(|| drop(unsafe { Box::from_raw(object) })));
    }
}

/// What went wrong in this thread's last call that returned a status, in UTF-8; "" if nothing did. The text lasts until
/// the thread's next such call.
#[unsafe(no_mangle)]
pub extern "C" fn fluxwarp_error_message() -> *const c_char {
    message(0)
}

/// The warnings of that same call, one to a line; "" if it had none. They tell of folded or unmapped pixels, for example.
#[unsafe(no_mangle)]
pub extern "C" fn fluxwarp_warnings() -> *const c_char {
    message(1)
}

/// The name that a `FluxwarpStatus` has in the command's JSON and in Python, such as "shape-mismatch".
#[unsafe(no_mangle)]
pub extern "C" fn fluxwarp_status_name(status: u32) -> *const c_char {
    NAMES.iter().find(|(known, _)| *known as u32 == status).map_or(c"unknown", |(_, name)| name).as_ptr()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_with_its_text() {
        let error = || MESSAGES.with_borrow(|[error, _]| error.clone());
        assert_eq!(guarded(|| panic!("plain")), FluxwarpStatus::Internal);
        assert_eq!(&*error(), c"a fault in fluxwarp: plain");
        let number = std::hint::black_box(7);
        assert_eq!(guarded(|| panic!("with \0{number}")), FluxwarpStatus::Internal);
        assert_eq!(&*error(), c"a fault in fluxwarp: with  7");
        assert_eq!(guarded(|| Ok(Vec::new())), FluxwarpStatus::Ok);
        assert_eq!(&*error(), c"");
    }
}
