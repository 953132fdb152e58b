//! The matrix-free warp on the device.

pub(super) mod items;

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use wgpu::BufferUsages;

use self::items::Item;
use super::frames::{Checked, window_limit};
use super::shaders::Shader;
use super::{Frames, Gpu};
use crate::device::transfer::{self, Dispatch};
use crate::mesh::{BLOCK_HEIGHT, BLOCK_WIDTH};
use crate::overlap::Recipe;
use crate::overlap::gpu::pieces::{WINDOW, lattice_buffer};
use crate::{Geometry, Result, Weighting};

/// A sum and a cover of three words each, for one pixel of one plane.
const SUM_BYTES: usize = 24;
/// The most scratch that a warp holds on the device.
const SCRATCH_BYTES: usize = 64 << 20;

/// See `band.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Band {
    pub first_pixel: u32,
    pub pixels: u32,
    pub top_bit: u32,
    pub is_first_pass: u32,
    pub mapped_width: u32,
    pub lattice_height: u32,
    pub is_backward: u32,
    pub weighs_share: u32,
}

/// Warps frames on the device through a geometry that may change every frame. No matrix is built and
/// nothing is read back.
///
/// It needs no optional wgpu feature. Sums are taken in integers, so on one device the result is the
/// same to the bit from run to run. A matrix transform costs the host 48 bytes per 256 pixels; any
/// other transform is mapped on the host and costs 56 bytes per pixel.
///
/// ```
/// use fluxwarp::gpu::{Frames, Gpu, LiveWarp};
/// use fluxwarp::wgpu::{BufferDescriptor, BufferUsages};
/// use fluxwarp::{Geometry, Size, Transform, Weighting};
///
/// # if std::env::var_os("FLUXWARP_SKIP_GPU").is_some() { return Ok(()); }
/// let gpu = Gpu::shared()?;
/// let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
/// let descriptor = BufferDescriptor { label: None, size: 8, usage, mapped_at_creation: false };
/// let [source, target] = [(); 2].map(|()| gpu.device().create_buffer(&descriptor));
/// gpu.queue().write_buffer(&source, 0, &[1f32.to_ne_bytes(), 2f32.to_ne_bytes()].concat());
///
/// let size = Size::new(2, 1);
/// let turn = Geometry::new(Transform::rotate(180.0, size, size)?, size, size)?;
/// let mut encoder = gpu.device().create_command_encoder(&Default::default());
/// LiveWarp::new(&gpu, Weighting::Flux).record(&mut encoder, &turn, &Frames::buffers(&source, &target, None, 1))?;
/// gpu.queue().submit([encoder.finish()]);
/// assert_eq!(gpu.read_back(&target)?, [2.0, 1.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Debug)]
pub struct LiveWarp {
    gpu: Gpu,
    weighting: Weighting,
    /// Zero between bands, and kept from frame to frame.
    sums: Option<wgpu::Buffer>,
}

impl LiveWarp {
    /// A warp on this device. It allocates its scratch when first recorded.
    pub fn new(gpu: &Gpu, weighting: Weighting) -> Self {
        Self { gpu: gpu.clone(), weighting, sums: None }
    }

    /// Records one frame as a compute pass, without submitting or waiting. Several frames may go into one encoder.
    pub fn record(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        geometry: &Geometry<'_>,
        frames: &Frames,
    ) -> Result<()> {
        let gpu = &self.gpu;
        let source = geometry.source().size();
        let target = geometry.target().size();
        let recipe = Recipe::new(geometry, self.weighting, false);
        let (sums, dispatches) = gpu.guarded(|device| {
            let frames = Checked::new(gpu, frames, source, target, self.weighting)?;
            let room = |planes: usize| SCRATCH_BYTES.min(gpu.binding_limit()) / (planes * SUM_BYTES);
            let longest = room(1).min(gpu.dispatch_limit()).min(window_limit(gpu, 4)).min(target.pixels());
            let groups = frames.plane_groups([source.pixels(), longest])?;
            let band_pixels = longest.min(room(groups[0].len()));
            let bytes = band_pixels * groups[0].len() * SUM_BYTES;
            let sums = self.sums.clone().filter(|sums| sums.size() >= bytes as u64);
            let sums = sums.unwrap_or_else(|| transfer::buffer(device, bytes, BufferUsages::STORAGE));

            let items = items::describe(geometry, recipe.sharing)?;
            let recorder = Recorder {
                gpu,
                geometry,
                recipe,
                frames,
                groups,
                lattice: lattice_buffer(gpu, &geometry.lattice)?,
                sums,
            };
            let mut dispatches = Vec::new();
            for first in (0..target.pixels()).step_by(band_pixels) {
                recorder.band(first..target.pixels().min(first + band_pixels), &items, &mut dispatches)?;
            }
            Ok((recorder.sums, dispatches))
        })?;
        self.sums = Some(sums);
        Dispatch::record(&dispatches, encoder);
        Ok(())
    }
}

struct Recorder<'a> {
    gpu: &'a Gpu,
    geometry: &'a Geometry<'a>,
    recipe: Recipe,
    frames: Checked<'a>,
    groups: Vec<Range<usize>>,
    lattice: wgpu::Buffer,
    sums: wgpu::Buffer,
}

impl Recorder<'_> {
    fn band(&self, pixels: Range<usize>, items: &[Item], dispatches: &mut Vec<Dispatch>) -> Result<()> {
        let Self { gpu, geometry, frames, .. } = self;
        let width = geometry.target().size().width;
        let near =
            items.iter().filter(|item| item.rows.start * width < pixels.end && item.rows.end * width > pixels.start);
        let patches: Vec<_> = near.clone().filter_map(|item| item.patch).collect();
        let stamps: Vec<_> = near.flat_map(|item| &item.stamps).copied().collect();
        let mut lists = self.upload(Shader::Patches(frames.reads), &patches, BLOCK_WIDTH * BLOCK_HEIGHT)?;
        lists.extend(self.upload(Shader::Stamps(frames.reads), &stamps, 1)?);

        // No sum has more terms than this, and each is below twice its largest's leading bit.
        let terms = 1 + patches.len() * BLOCK_WIDTH * BLOCK_HEIGHT + stamps.len() * WINDOW * WINDOW;
        let band = Band {
            first_pixel: pixels.start as u32,
            pixels: pixels.len() as u32,
            top_bit: (61 - terms.ilog2()).min(54),
            is_first_pass: 0,
            mapped_width: geometry.mapped().size().width as u32,
            lattice_height: geometry.lattice.size().height as u32,
            is_backward: geometry.is_backward().into(),
            weighs_share: self.recipe.weight.pick(1, 0),
        };
        let passes = [1, 0].map(|is_first_pass| transfer::uniform(gpu, &Band { is_first_pass, ..band }));
        for planes in &self.groups {
            let mut parameters = frames.parameters(planes);
            let source = frames.source(planes, &(0..geometry.source().size().pixels()), &mut parameters);
            let target = frames.target(planes, &pixels, &mut parameters);
            let parameters = transfer::uniform(gpu, &parameters);
            let common = |pass: usize| {
                [(1, &parameters), (5, &passes[pass]), (6, &self.sums)]
                    .map(|(at, buffer)| (at, buffer.as_entire_binding()))
            };
            for pass in 0..2 {
                for (pipeline, list, invocations) in &lists {
                    let own = [(0, self.lattice.as_entire_binding()), (7, list.as_entire_binding())];
                    dispatches.push(Dispatch::new(
                        gpu,
                        pipeline,
                        common(pass).into_iter().chain(own).chain(source.clone()),
                        *invocations,
                    ));
                }
            }
            let resolve = gpu.pipeline(Shader::Resolve(frames.writes))?;
            dispatches.push(Dispatch::new(gpu, &resolve, common(1).into_iter().chain(target), pixels.len()));
        }
        Ok(())
    }

    /// Uploads a list in as many buffers as the limits call for, each with its pipeline and its invocations.
    fn upload<I: Pod>(
        &self,
        shader: Shader,
        list: &[I],
        invocations_each: usize,
    ) -> Result<Vec<(wgpu::ComputePipeline, wgpu::Buffer, usize)>> {
        let most = (self.gpu.binding_limit() / size_of::<I>()).min(self.gpu.dispatch_limit() / invocations_each);
        let upload = |part: &[I]| {
            let buffer = transfer::filled_buffer(self.gpu, &[bytemuck::cast_slice(part)], BufferUsages::STORAGE);
            Ok((self.gpu.pipeline(shader)?, buffer, part.len() * invocations_each))
        };
        list.chunks(most).map(upload).collect()
    }
}
