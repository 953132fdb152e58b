//! A Vulkan driver that passes everything to Mesa's software one, but can be told to leave out one submission, or one
//! command buffer of a submission, and still signal the end. That is how a failure looks on Metal. The test compiles this as a library of its own.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::transmute;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicPtr, Ordering::SeqCst};

type Handle = *mut c_void;
type Lookup = unsafe extern "C" fn(Handle, *const c_char) -> Handle;
type Submit = unsafe extern "C" fn(Handle, u32, *const SubmitInfo, u64) -> i32;

/// `VkSubmitInfo`.
#[derive(Clone, Copy)]
#[repr(C)]
struct SubmitInfo {
    kind: u32,
    next: Handle,
    waits: u32,
    wait_arrays: [Handle; 2],
    command_buffers: u32,
    command_buffer_array: *const Handle,
    signals: u32,
    signal_array: Handle,
}

unsafe extern "C" {
    fn dlopen(name: *const c_char, flags: c_int) -> Handle;
    fn dlsym(library: Handle, name: *const c_char) -> Handle;
}

/// The number of submissions or command buffers still to be let through before one is dropped.
static COUNTDOWN: AtomicI64 = AtomicI64::new(-1);
static COUNTS_COMMAND_BUFFERS: AtomicBool = AtomicBool::new(false);
static MESA_DEVICE_LOOKUP: AtomicPtr<c_void> = AtomicPtr::new(null_mut());
static MESA_SUBMIT: AtomicPtr<c_void> = AtomicPtr::new(null_mut());

/// Sets the countdown and what it counts, and returns its previous value, which is negative if something was dropped.
#[unsafe(no_mangle)]
extern "C" fn drop_after(count: i64, counts_command_buffers: bool) -> i64 {
    COUNTS_COMMAND_BUFFERS.store(counts_command_buffers, SeqCst);
    COUNTDOWN.swap(count, SeqCst)
}

fn in_mesa(name: &CStr) -> Handle {
    const RTLD_NOW: c_int = 2;
    // SAFETY: both strings end in a zero.
    unsafe { dlsym(dlopen(c"libvulkan_lvp.so".as_ptr(), RTLD_NOW), name.as_ptr()) }
}

/// Calls Mesa's `lookup`. If `name` is `wanted`, stores Mesa's function in `kept`, and returns `ours` in its place.
unsafe fn intercept(
    lookup: Handle,
    owner: Handle,
    name: *const c_char,
    wanted: &CStr,
    kept: &AtomicPtr<c_void>,
    ours: Handle,
) -> Handle {
    // SAFETY: the loader passes a name that ends in a zero, and `lookup` has this signature.
    let (found, name) = unsafe { (transmute::<Handle, Lookup>(lookup)(owner, name), CStr::from_ptr(name)) };
    if found.is_null() || name != wanted {
        return found;
    }
    kept.store(found, SeqCst);
    ours
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vk_icdGetInstanceProcAddr(instance: Handle, name: *const c_char) -> Handle {
    let lookup = in_mesa(c"vk_icdGetInstanceProcAddr");
    // SAFETY: the arguments are the loader's.
    unsafe { intercept(lookup, instance, name, c"vkGetDeviceProcAddr", &MESA_DEVICE_LOOKUP, device_lookup as Handle) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn vk_icdNegotiateLoaderICDInterfaceVersion(version: *mut u32) -> i32 {
    let negotiate = in_mesa(c"vk_icdNegotiateLoaderICDInterfaceVersion");
    // SAFETY: Mesa's function has the same signature.
    unsafe { transmute::<Handle, unsafe extern "C" fn(*mut u32) -> i32>(negotiate)(version) }
}

unsafe extern "C" fn device_lookup(device: Handle, name: *const c_char) -> Handle {
    // SAFETY: the arguments are the loader's.
    unsafe {
        intercept(MESA_DEVICE_LOOKUP.load(SeqCst), device, name, c"vkQueueSubmit", &MESA_SUBMIT, submit as Handle)
    }
}

unsafe extern "C" fn submit(queue: Handle, count: u32, infos: *const SubmitInfo, fence: u64) -> i32 {
    // SAFETY: `infos` points to `count` structs, and Mesa's function has this signature.
    unsafe {
        let mesa = transmute::<Handle, Submit>(MESA_SUBMIT.load(SeqCst));
        if count != 1 || (*infos).command_buffers == 0 {
            return mesa(queue, count, infos, fence);
        }
        let mut kept =
            std::slice::from_raw_parts((*infos).command_buffer_array, (*infos).command_buffers as usize).to_vec();
        if COUNTS_COMMAND_BUFFERS.load(SeqCst) {
            kept.retain(|_| COUNTDOWN.fetch_sub(1, SeqCst) != 0);
        } else if COUNTDOWN.fetch_sub(1, SeqCst) == 0 {
            kept.clear();
        }
        mesa(
            queue,
            1,
            &SubmitInfo { command_buffers: kept.len() as u32, command_buffer_array: kept.as_ptr(), ..*infos },
            fence,
        )
    }
}
