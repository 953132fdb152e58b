//! The released Rust interface. This stops compiling when a change would break a program written against it.
//! A release adds its new items to `signatures.rs` with `add_signatures.py`; nothing there is ever changed or removed.
#![allow(dead_code, clippy::needless_lifetimes, clippy::extra_unused_lifetimes, clippy::undocumented_unsafe_blocks)]

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::{AddAssign, Deref, Range};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use fluxwarp::gpu::*;
use fluxwarp::image::{ImageBuffer, Pixel, Primitive};
use fluxwarp::io::*;
use fluxwarp::ndarray::{ArrayView, ArrayViewMut, Dimension};
use fluxwarp::sprs::CsMatViewI;
use fluxwarp::wgpu::{Adapter, Buffer, CommandEncoder, Device, Queue, Texture, TextureFormat, TextureView};
use fluxwarp::*;

macro_rules! implements {
    ($type:ty: $($traits:tt)+) => {
        const _: () = {
            const fn check<T: $($traits)+>() {}
            check::<$type>();
        };
    };
}

macro_rules! has_fields {
    ($type:ty { $($field:ident: $own:ty),+ }) => {
        const _: fn(&$type) = |value| { $(let _: &$own = &value.$field;)+ };
    };
}

#[rustfmt::skip]
mod signatures;

fn real<T: Real>(value: T) -> (Precision, T, [T; 1]) {
    (T::PRECISION, T::from_f64(value.into()), bytemuck::Zeroable::zeroed())
}

#[test]
fn slices_still_convert_and_sizes_can_still_be_written_out() -> Result<(), Error> {
    let size = Size { width: 1, height: 1 };
    let warp = Warp::new(&Geometry::new(Transform::resize(size, size)?, size, size)?, &Options::new())?;
    let mut result: Box<[f32]> = Box::new([0.0]);
    warp.apply_into(&vec![2.0], &mut result)?;
    assert_eq!(warp.apply(&result[..])?, [2.0]);
    Ok(())
}
