//! The matrix-free warp on the device: each pixel adds its overlaps straight into the target's sums.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use wgpu::{BindingResource, Buffer};

use super::{Binder, Frames, Reads, Variant, Writes};
use crate::error::ensure;
use crate::gpu::device::transfer::{Dispatch, Upload, bindable_items, bytes_of, storage};
use crate::gpu::device::{Defines, Gpu, Shader};
use crate::gpu::measure::{Batch, pass_defines};
use crate::size::Rect;
use crate::{Profile, Result, Size, Weighting};

/// The size of one sum of one pixel of one plane. The buffer of sums has one more word, which counts wild pixels.
const SUM_BYTES: usize = 12;
/// The most device memory that the sums may take.
const SCRATCH_BYTES: usize = 64 << 20;

/// `Band` in `scatter/band.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct BandUniforms {
    pub first_pixel: u32,
    pub pixels: u32,
    pub top_bit: u32,
    pub counts_wild: u32,
    pub rows: [i32; 2],
    unused: [u32; 2],
}

/// Where the mapped pixels' corners come from: the blocks of a batch, or a field.
pub struct CornerSource<'a> {
    /// The entry file that finds the corners, with the geometry's defines. [`scattering_shader`] adds the rest.
    pub shader: Shader,
    pub field: Option<BindingResource<'a>>,
    /// The profile of the source pixels.
    pub profile: Profile,
}

impl CornerSource<'_> {
    /// Takes the corners from the blocks of a batch. `flags` are the geometry's.
    pub fn in_blocks(flags: Defines, profile: Profile) -> Self {
        Self { shader: Shader::new("scatter/blocks", flags), field: None, profile }
    }
}

pub fn scattering_shader(corners: Shader, variant: Variant, reads: Reads, is_first_pass: bool) -> Shader {
    let defines = corners.defines.and(pass_defines(is_first_pass)).and(variant.defines()).and(reads.defines());
    Shader::new(corners.entry, defines)
}

pub fn resolving_shader(variant: Variant, writes: Writes) -> Shader {
    Shader::new("scatter/resolve", Variant { profile: Profile::Flat, ..variant }.defines().and(writes.defines()))
}

/// Scratch buffers that any number of [`Scatter`]s can share.
#[derive(Debug)]
pub struct ScatterBuffers {
    pub batch: Buffer,
    /// The largest batch that `batch` can hold, besides a token.
    pub batch_bytes: usize,
    /// The integer sums. Between bands they are all zero, but for the count of wild pixels.
    pub sums: Option<Buffer>,
}

impl ScatterBuffers {
    /// Makes a buffer for a batch of this many bytes, or of as many as the device allows.
    pub fn new(gpu: &Gpu, batch_bytes: usize) -> Self {
        let batch_bytes = batch_bytes.next_multiple_of(8).min(gpu.binding_limit());
        Self { batch: storage(gpu, batch_bytes + Upload::TOKEN_BYTES), batch_bytes, sums: None }
    }
}

/// The dispatches for some frames, which serve any geometry of one kind and size.
#[derive(Debug)]
pub struct Scatter {
    gpu: Gpu,
    preparation: Vec<Dispatch>,
    bands: Vec<BandDispatches>,
    pub sums: Buffer,
}

#[derive(Debug)]
struct BandDispatches {
    rows: Rect,
    /// For each group of planes: the pass that scales the sums, the pass that adds to them, and the resolve.
    groups: Vec<[Dispatch; 3]>,
}

/// A callback that uploads a batch, unless the batch buffer is to stay as it is, and then runs some dispatches.
pub type Step<'a> = dyn FnMut(Option<&Batch<'_>>, &[Dispatch]) -> Result<()> + 'a;

impl Scatter {
    /// `bands` are rows of the target, and are cut further if their sums do not fit. Call this inside [`Gpu::guarded`].
    pub fn new(
        gpu: &Gpu,
        frames: &Frames,
        [source, target]: [Size; 2],
        weighting: Weighting,
        corners: &CornerSource<'_>,
        bands: &[Rect],
        buffers: &mut ScatterBuffers,
    ) -> Result<Self> {
        ensure!(frames.variance.is_none(), Unsupported, "variance needs a stored matrix; use a `DeviceWarp`");
        let (preparation, binders) = Binder::all(gpu, frames, [source, target], weighting, corners.profile)?;
        let binder = &binders[0];
        let Variant { has_coverage, is_mean, has_fill, .. } = binder.variant(&(0..1));
        let plane_bytes = SUM_BYTES * if has_coverage || is_mean || has_fill { 2 } else { 1 };
        let room = |planes: usize| (SCRATCH_BYTES.min(gpu.binding_limit()) - 4) / (planes * plane_bytes);
        let largest = bands.iter().map(|band| band.pixels()).max().unwrap_or(1);
        let longest = room(1).min(gpu.dispatch_limit()).min(bindable_items(gpu, 4)).min(largest);
        let groups = binder.plane_groups([source.pixels(), longest])?;
        let longest = longest.min(room(groups[0].len()));
        let sum_bytes = 4 + longest * groups[0].len() * plane_bytes;
        let sums = buffers.sums.take().filter(|sums| sums.size() >= sum_bytes as u64);
        let sums = buffers.sums.insert(sums.unwrap_or_else(|| storage(gpu, sum_bytes))).clone();
        // A sum has at most two terms per source pixel, each below 2^(top_bit + 1), and must fit an i64.
        let top_bit = (61 - (2 * source.pixels() as u64 + 1).ilog2()).min(54);

        let for_planes = |pixels: &Range<usize>, rows: Rect, planes: &Range<usize>| {
            let band = BandUniforms {
                first_pixel: pixels.start as u32,
                pixels: pixels.len() as u32,
                top_bit,
                counts_wild: (pixels.start == 0 && planes.start == 0).into(),
                rows: [rows.top as i32, rows.bottom as i32],
                unused: [0; 2],
            };
            let mut frame_uniforms = binder.uniforms;
            let mut read = binder.source(planes, &(0..source.pixels()), &mut frame_uniforms);
            let mut written = binder.target(planes, pixels, &mut frame_uniforms);
            read.extend([(0, bytes_of(&buffers.batch, 0..buffers.batch_bytes)), (6, sums.as_entire_binding())]);
            read.extend(corners.field.clone().map(|field| (7, field)));
            written.push((6, sums.as_entire_binding()));
            let uniforms = [(1, &Upload::uniform(gpu, &frame_uniforms)), (5, &Upload::uniform(gpu, &band))];
            let variant = binder.variant(planes);
            let pass = |is_first| {
                let shader = scattering_shader(corners.shader.clone(), variant, binder.reads, is_first);
                Dispatch::new(gpu, &shader, &uniforms, read.clone(), 0)
            };
            let resolve = resolving_shader(variant, binder.writes);
            Ok([pass(true)?, pass(false)?, Dispatch::new(gpu, &resolve, &uniforms, written, pixels.len())?])
        };
        let for_pixels = |pixels: Range<usize>| {
            let rows = Rect::new(0..target.width, pixels.start / target.width..pixels.end.div_ceil(target.width));
            let groups = groups.iter().map(|planes| for_planes(&pixels, rows, planes)).collect::<Result<_>>()?;
            Ok(BandDispatches { rows, groups })
        };
        let ranges = bands.iter().flat_map(|band| {
            let end = band.bottom * target.width;
            (band.top * target.width..end).step_by(longest).map(move |first| first..end.min(first + longest))
        });
        Ok(Self { gpu: gpu.clone(), preparation, bands: ranges.map(for_pixels).collect::<Result<_>>()?, sums })
    }

    /// Calls `step` for each step of one frame. `parts_for` groups the blocks that reach some target rows into parts
    /// that each fit a batch, and `batch_of` makes the batch of one part.
    pub fn run<'b, P>(
        &self,
        parts_for: impl Fn(Rect) -> Vec<P>,
        batch_of: impl Fn(&P) -> Result<Batch<'b>>,
        step: &mut Step<'_>,
    ) -> Result<()> {
        if !self.preparation.is_empty() {
            step(None, &self.preparation)?;
        }
        for BandDispatches { rows, groups } in &self.bands {
            let parts = parts_for(*rows);
            let sized = |dispatch: &Dispatch, batch: &Batch<'_>| {
                dispatch.clone().with_invocations(&self.gpu, batch.header.end as usize)
            };
            // The usual band is one batch, which is sent once.
            if let [part] = &parts[..] {
                let batch = batch_of(part)?;
                for (index, [scale, sum, resolve]) in groups.iter().enumerate() {
                    step((index == 0).then_some(&batch), &[sized(scale, &batch), sized(sum, &batch), resolve.clone()])?;
                }
                continue;
            }
            for [scale, sum, resolve] in groups {
                for (pass, part) in [scale, sum].into_iter().flat_map(|pass| parts.iter().map(move |part| (pass, part)))
                {
                    let batch = batch_of(part)?;
                    step(Some(&batch), &[sized(pass, &batch)])?;
                }
                step(None, std::slice::from_ref(resolve))?;
            }
        }
        Ok(())
    }
}
