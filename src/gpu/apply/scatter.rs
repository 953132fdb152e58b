//! The matrix-free warp on the device: each pixel adds its overlaps straight into the target's sums.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use wgpu::{BindingResource, Buffer};

use super::{Binder, Frames, Reads, Style, Writes};
use crate::error::ensure;
use crate::gpu::device::transfer::{Dispatch, Upload, bytes_of, storage, window_limit};
use crate::gpu::device::{Gpu, Program, wgsl};
use crate::gpu::measure::Batch;
use crate::size::Rect;
use crate::{Profile, Result, Size, Weighting};

/// One sum of one pixel of one plane. The buffer has one word besides.
const SUM_BYTES: usize = 12;
/// The most that the sums take on the device.
const SCRATCH_BYTES: usize = 64 << 20;

/// See `band.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Band {
    pub first_pixel: u32,
    pub pixels: u32,
    pub top_bit: u32,
    pub counts_wild: u32,
    pub rows: [i32; 2],
    unused: [u32; 2],
}

/// Where the mapped pixels' corners come from.
pub struct Corners<'a> {
    /// The geometry's flags, and the files that define `run`.
    pub program: Program,
    pub field: Option<BindingResource<'a>>,
    /// That of the source pixels.
    pub profile: Profile,
}

impl Corners<'_> {
    /// From the blocks of a batch.
    pub fn in_blocks(flags: Program, profile: Profile) -> Self {
        Self { program: flags.with(wgsl!("corners", "scatter_blocks")), field: None, profile }
    }
}

pub fn scattering_program(corners: Program, style: Style, reads: Reads, is_first_pass: bool) -> Program {
    let program = corners.flag("IS_FIRST_PASS", is_first_pass).flag("ONLY_TRIANGLES", false);
    program
        .with(wgsl!("batch", "spread", "whole_pixel", "two_passes", "band", "scatter"))
        .with(if style.profile == Profile::Flat { wgsl!("scatter_flat") } else { wgsl!("scatter_profile") })
        .and(style.fetching_program())
        .and(style.program())
        .and(reads.program())
}

pub fn resolving_program(style: Style, writes: Writes) -> Program {
    Style { profile: Profile::Flat, ..style }.program().with(wgsl!("band", "resolve")).and(writes.program())
}

/// Scratch that any number of [`Scatter`]s can share.
#[derive(Debug)]
pub struct ScatterBuffers {
    pub batch: Buffer,
    /// What it has room for, short of a token.
    pub batch_bytes: usize,
    /// Zero between bands, but for its count of wild pixels.
    pub sums: Option<Buffer>,
}

impl ScatterBuffers {
    /// With room for a batch of this many bytes, if the device allows.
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
    /// For each group of planes: making room, adding up, and resolving.
    groups: Vec<[Dispatch; 3]>,
}

/// Is given a batch to put in the batch buffer, if that is to change, and the dispatches to run after that.
pub type Step<'a> = dyn FnMut(Option<&Batch<'_>>, &[Dispatch]) -> Result<()> + 'a;

impl Scatter {
    /// `bands` are rows of the target, and are cut further if they have to be. It belongs inside [`Gpu::guarded`].
    pub fn new(
        gpu: &Gpu,
        frames: &Frames,
        [source, target]: [Size; 2],
        weighting: Weighting,
        corners: &Corners<'_>,
        bands: &[Rect],
        buffers: &mut ScatterBuffers,
    ) -> Result<Self> {
        ensure!(frames.variance.is_none(), Unsupported, "variance needs a stored matrix; use a `DeviceWarp`");
        let (preparation, binders) = Binder::all(gpu, frames, [source, target], weighting, corners.profile)?;
        let binder = &binders[0];
        let Style { has_coverage, is_mean, has_fill, .. } = binder.style(&(0..1));
        let plane_bytes = SUM_BYTES * if has_coverage || is_mean || has_fill { 2 } else { 1 };
        let room = |planes: usize| (SCRATCH_BYTES.min(gpu.binding_limit()) - 4) / (planes * plane_bytes);
        let largest = bands.iter().map(|band| band.pixels()).max().unwrap_or(1);
        let longest = room(1).min(gpu.dispatch_limit()).min(window_limit(gpu, 4)).min(largest);
        let groups = binder.plane_groups([source.pixels(), longest])?;
        let longest = longest.min(room(groups[0].len()));
        let sum_bytes = 4 + longest * groups[0].len() * plane_bytes;
        let sums = buffers.sums.take().filter(|sums| sums.size() >= sum_bytes as u64);
        let sums = buffers.sums.insert(sums.unwrap_or_else(|| storage(gpu, sum_bytes))).clone();
        // No sum has more terms than this, and each is below twice its largest's leading bit.
        let top_bit = (61 - (2 * source.pixels() as u64 + 1).ilog2()).min(54);

        let for_planes = |pixels: &Range<usize>, rows: Rect, planes: &Range<usize>| {
            let band = Band {
                first_pixel: pixels.start as u32,
                pixels: pixels.len() as u32,
                top_bit,
                counts_wild: (pixels.start == 0 && planes.start == 0).into(),
                rows: [rows.top as i32, rows.bottom as i32],
                unused: [0; 2],
            };
            let mut parameters = binder.parameters;
            let mut read = binder.source(planes, &(0..source.pixels()), &mut parameters);
            let mut written = binder.target(planes, pixels, &mut parameters);
            read.extend([(0, bytes_of(&buffers.batch, 0..buffers.batch_bytes)), (6, sums.as_entire_binding())]);
            read.extend(corners.field.clone().map(|field| (7, field)));
            written.push((6, sums.as_entire_binding()));
            let uniforms = [(1, &Upload::uniform(gpu, &parameters)), (5, &Upload::uniform(gpu, &band))];
            let style = binder.style(planes);
            let pass = |is_first| {
                Dispatch::new(
                    gpu,
                    &scattering_program(corners.program.clone(), style, binder.reads, is_first),
                    &uniforms,
                    read.clone(),
                    0,
                )
            };
            Ok([
                pass(true)?,
                pass(false)?,
                Dispatch::new(gpu, &resolving_program(style, binder.writes), &uniforms, written, pixels.len())?,
            ])
        };
        let for_pixels = |pixels: Range<usize>| {
            let rows = Rect::new(0..target.width, pixels.start / target.width..pixels.end.div_ceil(target.width));
            let groups = groups.iter().map(|planes| for_planes(&pixels, rows, planes)).collect::<Result<_>>()?;
            Ok(BandDispatches { rows, groups })
        };
        let stretches = bands.iter().flat_map(|band| {
            let end = band.bottom * target.width;
            (band.top * target.width..end).step_by(longest).map(move |first| first..end.min(first + longest))
        });
        Ok(Self { gpu: gpu.clone(), preparation, bands: stretches.map(for_pixels).collect::<Result<_>>()?, sums })
    }

    /// Takes `step` through one frame. `parts_for` lists what reaches some rows, and `batch_of` makes a batch of one part.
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
                for (index, [room, sum, resolve]) in groups.iter().enumerate() {
                    step((index == 0).then_some(&batch), &[sized(room, &batch), sized(sum, &batch), resolve.clone()])?;
                }
                continue;
            }
            for [room, sum, resolve] in groups {
                for (pass, part) in [room, sum].into_iter().flat_map(|pass| parts.iter().map(move |part| (pass, part)))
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
