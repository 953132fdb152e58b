//! Converting planes that are u16, masked or paired with a variance to plain f32 planes, on the device.

use bytemuck::{Pod, Zeroable};
use wgpu::Buffer;

use crate::gpu::device::transfer::{Dispatch, Upload, bind_items, bindable_items, storage};
use crate::gpu::device::{Defines, Gpu, Shader};
use crate::{Result, Size};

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

pub fn preparing_shader(is_u16: bool, has_mask: bool, has_companion: bool) -> Shader {
    let defines =
        Defines::default().flag("IS_U16", is_u16).flag("HAS_MASK", has_mask).flag("HAS_COMPANION", has_companion);
    Shader::new("prepare/convert", defines)
}

pub struct Preparer<'a> {
    pub gpu: &'a Gpu,
    pub size: Size,
    pub planes: usize,
    pub dispatches: Vec<Dispatch>,
}

impl Preparer<'_> {
    /// Adds the dispatches that convert `source`, and returns the buffer that they will fill. A pixel becomes NaN if it
    /// is masked or its companion is not finite. A value's companion is its variance, and the other way round.
    pub fn prepare(
        &mut self,
        source: &Buffer,
        is_u16: bool,
        mask: Option<&Buffer>,
        companion: Option<&Buffer>,
    ) -> Result<Buffer> {
        let gpu = self.gpu;
        let pixels = self.size.pixels();
        gpu.check_buffer_size(4 * pixels * self.planes)?;
        let prepared = storage(gpu, 4 * pixels * self.planes);
        let shader = preparing_shader(is_u16, mask.is_some(), companion.is_some());
        let longest = bindable_items(gpu, 4).min(gpu.dispatch_limit());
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
                let companion = companion.map_or(values.clone(), |companion| bind(companion, start, 4));
                let result = bind(&prepared, start, 4);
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
