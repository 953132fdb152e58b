//! Converting planes that are u16, masked, or paired with a variance or with weights to plain f32 planes, on the device.

use bytemuck::{Pod, Zeroable};
use wgpu::Buffer;

use super::scratch::Room;
use crate::gpu::device::transfer::{Dispatch, Upload, bind_items, bindable_items};
use crate::gpu::device::{Defines, Gpu, Shader};
use crate::{Result, Size};

/// The most pixels in a dispatch, which keeps it well under a second even on a software adapter.
const MOST_PIXELS: usize = 1 << 25;

/// `Part` in `prepare/convert.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct PrepareUniforms {
    pub count: u32,
    pub source: u32,
    pub mask: u32,
    pub companion: u32,
    pub prepared: u32,
    unused: [u32; 3],
}

/// The plane that goes with another, and whose missing pixels are missing in that one too.
#[derive(Clone, Copy)]
pub enum Companion<'a> {
    /// The variance of values, or the values of a variance.
    Other(&'a Buffer),
    /// Pixel weights, and whether each plane has its own. They are written beside the values.
    Weights(&'a Buffer, bool),
}

pub fn preparing_shader(is_u16: bool, has_mask: bool, has_companion: bool, has_weights: bool) -> Shader {
    let defines = Defines::default().flag("IS_U16", is_u16).flag("HAS_MASK", has_mask);
    Shader::new("prepare/convert", defines.flag("HAS_COMPANION", has_companion).flag("HAS_WEIGHTS", has_weights))
}

pub struct Preparer<'a> {
    pub gpu: &'a Gpu,
    pub size: Size,
    pub planes: usize,
    pub dispatches: Vec<Dispatch>,
}

impl Preparer<'_> {
    /// Adds the dispatches that convert `source`, and returns the buffer that they will fill, which comes from `room`. A
    /// pixel becomes NaN if it is masked, or missing in its companion.
    pub fn prepare(
        &mut self,
        source: &Buffer,
        is_u16: bool,
        mask: Option<&Buffer>,
        companion: Option<Companion<'_>>,
        room: &mut Room,
    ) -> Result<Buffer> {
        let gpu = self.gpu;
        let pixels = self.size.pixels();
        let has_weights = matches!(companion, Some(Companion::Weights(..)));
        let prepared_bytes = if has_weights { 8 } else { 4 };
        gpu.check_buffer_size(prepared_bytes * pixels * self.planes)?;
        let prepared = room.with(gpu, prepared_bytes * pixels * self.planes);
        let shader = preparing_shader(is_u16, mask.is_some(), companion.is_some(), has_weights);
        let longest = bindable_items(gpu, prepared_bytes).min(gpu.dispatch_limit()).min(MOST_PIXELS);
        for plane in 0..self.planes {
            for first in (0..pixels).step_by(longest) {
                let count = longest.min(pixels - first);
                let bind = |buffer, start: usize, item_bytes| {
                    let (resource, to_binding) = bind_items(gpu, buffer, start..start + count, item_bytes);
                    (resource, to_binding.wrapping_add(start as u32))
                };
                let start = plane * pixels + first;
                let values = bind(source, start, if is_u16 { 2 } else { 4 });
                // An absent mask or companion is never read, so the source fills its binding.
                let mask = mask.map_or(values.clone(), |mask| bind(mask, first, 1));
                let companion = match companion {
                    Some(Companion::Weights(shared, false)) => bind(shared, first, 4),
                    Some(Companion::Weights(own, true) | Companion::Other(own)) => bind(own, start, 4),
                    None => values.clone(),
                };
                let result = bind(&prepared, start, prepared_bytes);
                let part = PrepareUniforms {
                    count: count as u32,
                    source: values.1,
                    mask: mask.1,
                    companion: companion.1,
                    prepared: result.1,
                    unused: [0; 3],
                };
                let bindings = (1..).zip([values.0, mask.0, companion.0, result.0]);
                let uploads = [(0, &Upload::uniform(gpu, &part))];
                self.dispatches.push(Dispatch::new(gpu, &shader, &uploads, bindings, count)?);
            }
        }
        Ok(prepared)
    }
}
