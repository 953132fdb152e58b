//! Turning u16, masked or accompanied planes into plain f32 ones on the device.

use bytemuck::{Pod, Zeroable};
use wgpu::Buffer;

use crate::gpu::device::transfer::{Dispatch, Upload, storage, window, window_limit};
use crate::gpu::device::{Gpu, Program, wgsl};
use crate::{Result, Size};

/// See `prepare.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Part {
    pub count: u32,
    pub source: u32,
    pub mask: u32,
    pub companion: u32,
    pub prepared: u32,
    unused: [u32; 3],
}

pub fn preparing_program(is_u16: bool, has_mask: bool, has_companion: bool) -> Program {
    Program::default()
        .flag("IS_U16", is_u16)
        .flag("HAS_MASK", has_mask)
        .flag("HAS_COMPANION", has_companion)
        .with(wgsl!("prepare"))
}

pub struct Preparer<'a> {
    pub gpu: &'a Gpu,
    pub size: Size,
    pub planes: usize,
    pub dispatches: Vec<Dispatch>,
}

impl Preparer<'_> {
    /// A buffer that the dispatches will fill with `source`, and with NaN where it is masked or its companion is not finite.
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
        let program = preparing_program(is_u16, mask.is_some(), companion.is_some());
        let longest = window_limit(gpu, 4).min(gpu.dispatch_limit());
        for plane in 0..self.planes {
            for first in (0..pixels).step_by(longest) {
                let count = longest.min(pixels - first);
                let bind = |buffer, start: usize, item_bytes| {
                    let (resource, to_window) = window(gpu, buffer, start..start + count, item_bytes);
                    (resource, to_window.wrapping_add(start as u32))
                };
                let start = plane * pixels + first;
                let values = bind(source, start, if is_u16 { 2 } else { 4 });
                // What is not there is never read, so the source can stand in for it.
                let mask = mask.map_or(values.clone(), |mask| bind(mask, first, 1));
                let companion = companion.map_or(values.clone(), |companion| bind(companion, start, 4));
                let result = bind(&prepared, start, 4);
                let part = Part {
                    count: count as u32,
                    source: values.1,
                    mask: mask.1,
                    companion: companion.1,
                    prepared: result.1,
                    unused: [0; 3],
                };
                let bindings = (1..).zip([values.0, mask.0, companion.0, result.0]);
                self.dispatches.push(Dispatch::new(
                    gpu,
                    &program,
                    &[(0, &Upload::uniform(gpu, &part))],
                    bindings,
                    count,
                )?);
            }
        }
        Ok(prepared)
    }
}
