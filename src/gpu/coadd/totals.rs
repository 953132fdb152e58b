//! The running sums of a co-add on the device, and the factors by which a frame adds to them.

use wgpu::{Buffer, BufferUsages};

use crate::geometry::Outlines;
use crate::gpu::apply::frames::Target;
use crate::gpu::apply::variant::TOTAL_BYTES;
use crate::gpu::apply::{DeviceFrame, Frames, Recorder};
use crate::gpu::device::Gpu;
use crate::gpu::device::transfer::{Upload, buffer, storage};
use crate::{Geometry, Result, Size, Weighting};

pub struct Totals {
    /// A `Total` of `coadd/total.wgsl` for each pixel of each plane.
    pub buffer: Buffer,
    factors: Buffer,
    pub size: Size,
    pub planes: usize,
}

/// What one warp of a frame adds to.
#[derive(Clone, Copy, PartialEq)]
pub enum Adds {
    Sums,
    Fade,
    /// The frame's own cover is its fade.
    Both,
}

impl Adds {
    /// What a frame's first warp adds to. A field comes with no geometry.
    ///
    /// Only `value` fades. There a drop stands for its whole pixel, so the fade takes a second warp, of plain pixels.
    pub fn first(geometry: Option<&Geometry<'_>>, weighting: Weighting) -> Self {
        let has_drops =
            geometry.and_then(|geometry| geometry.shapes.as_ref()).and_then(Outlines::fill_factor).is_some();
        if weighting == Weighting::Value && !has_drops { Self::Both } else { Self::Sums }
    }
}

/// What a warp of a frame is multiplied by, as it is added to the sum, the weight map, the cover and the fade.
#[derive(Clone, Copy)]
pub struct Factors([f32; 4]);

impl Factors {
    /// The factors of a frame with these weights in the sum and in the weight map.
    pub fn of([in_sum, in_map]: [f64; 2], adds: Adds, geometry: Option<&Geometry<'_>>, weighting: Weighting) -> Self {
        let spread = geometry.map_or(1.0, |geometry| geometry.drop_spread(weighting));
        Self(match adds {
            Adds::Fade => [0.0, 0.0, 0.0, 1.0],
            _ => [in_sum as f32, (in_map * spread) as f32, 1.0, f32::from(adds == Adds::Both)],
        })
    }
}

impl Totals {
    pub fn bytes(size: Size, planes: usize) -> usize {
        size.pixels().saturating_mul(planes).saturating_mul(TOTAL_BYTES)
    }

    pub fn new(gpu: &Gpu, size: Size, planes: usize) -> Result<Self> {
        gpu.check_buffer_size(Self::bytes(size, planes))?;
        let usage = BufferUsages::UNIFORM | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        gpu.guarded(|_| {
            let factors = buffer(gpu, size_of::<Factors>() + Upload::TOKEN_BYTES, usage);
            Ok(Self { buffer: storage(gpu, Self::bytes(size, planes)), factors, size, planes })
        })
    }

    /// The frames of a warp that adds `frame` to the totals.
    pub fn frames(&self, frame: &DeviceFrame) -> Frames {
        Frames::new(
            frame.clone(),
            Target::Totals { totals: self.buffer.clone(), factors: self.factors.clone() },
            self.planes,
        )
    }

    /// Sets the factors for the warps that follow.
    pub fn set_factors(&self, recorder: &mut dyn Recorder, factors: Factors) -> Result<()> {
        recorder.upload(&self.factors, &[bytemuck::bytes_of(&factors.0)])
    }
}
