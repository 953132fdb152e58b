//! The gather as text, for `_shader`.

use fluxwarp::GatherInput;
use pyo3::prelude::*;

/// `buffer` is a group and a binding. Without it, the gather reads a texture.
#[pyfunction]
pub fn gather_wgsl(is_uint: bool, buffer: Option<(u32, u32)>) -> String {
    fluxwarp::gather_wgsl(match buffer {
        Some((group, binding)) => GatherInput::Buffer { group, binding },
        None if is_uint => GatherInput::UintTexture,
        None => GatherInput::Texture,
    })
}
