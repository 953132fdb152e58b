//! A matrix that lives on the device.

pub(super) mod chunks;
mod round_trip;

use std::sync::Arc;

use wgpu::BufferUsages;

use self::chunks::{Chunk, PARTIAL_BYTES};
use super::frames::{Checked, window};
use super::shaders::{Reads, Shader, Writes};
use super::{Frames, Gpu};
use crate::device::transfer::{self, Dispatch};
use crate::{Report, Result, Size, Warp, Weighting};

/// A [`Warp`] uploaded once, in f32, for frames that stay on the device. Clones share the upload.
///
/// Its products are the same to the bit from run to run on one device. `examples/stream.rs` shows it in use.
///
/// ```
/// use fluxwarp::gpu::{DeviceWarp, Gpu};
/// use fluxwarp::{Geometry, Options, Size, Transform, Warp};
///
/// # if std::env::var_os("FLUXWARP_SKIP_GPU").is_some() { return Ok(()); }
/// let (source, target) = (Size::new(4, 1), Size::new(2, 1));
/// let warp = Warp::new(&Geometry::new(Transform::resize(source, target)?, source, target)?, &Options::new())?;
/// let mut binned = [0.0; 2];
/// DeviceWarp::new(&Gpu::shared()?, &warp)?.apply_into(&[1.0, 2.0, 3.0, 4.0], &mut binned)?;
/// assert_eq!(binned, [3.0, 7.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone)]
pub struct DeviceWarp {
    gpu: Gpu,
    source: Size,
    target: Size,
    weighting: Weighting,
    report: Arc<Report>,
    chunks: Arc<[Chunk]>,
    partial_counts: Vec<usize>,
}

/// A [`DeviceWarp`] bound to its buffers or textures.
pub struct BoundWarp {
    gpu: Gpu,
    dispatches: Vec<Dispatch>,
}

impl DeviceWarp {
    /// Uploads the matrix, in as many bindings as the device's limits call for. It does not wait for the device.
    pub fn new(gpu: &Gpu, warp: &Warp) -> Result<Self> {
        let (chunks, partial_counts) = chunks::lay_out(gpu, warp)?;
        let source = warp.source_size();
        let target = warp.target_size();
        let weighting = warp.weighting();
        let report = Arc::new(warp.report().clone());
        Ok(Self { gpu: gpu.clone(), source, target, weighting, report, chunks: chunks.into(), partial_counts })
    }

    /// Does all the checking and allocating for these frames, so that recording needs none.
    pub fn bind(&self, frames: &Frames) -> Result<BoundWarp> {
        let gpu = &self.gpu;
        gpu.guarded(|device| {
            let frames = Checked::new(gpu, frames, self.source, self.target, self.weighting)?;
            let partial_buffer = |count: &usize| transfer::buffer(device, count * PARTIAL_BYTES, BufferUsages::STORAGE);
            let partials: Vec<_> = self.partial_counts.iter().map(partial_buffer).collect();
            let widest = |span: fn(&Chunk) -> Option<usize>| self.chunks.iter().filter_map(span).max().unwrap_or(1);
            let spans = [
                widest(|chunk| (chunk.level == 0).then_some(chunk.reads.len())),
                widest(|chunk| (!chunk.is_partial).then_some(chunk.writes.len())),
            ];
            let mut dispatches = Vec::new();
            for planes in frames.plane_groups(spans)? {
                for chunk in self.chunks.iter() {
                    let mut parameters = frames.parameters(&planes);
                    let of_partials = |level: usize, binding, items: &std::ops::Range<usize>, start: &mut u32| {
                        let (resource, to_window) = window(gpu, &partials[level], items.clone(), PARTIAL_BYTES);
                        *start = to_window;
                        vec![(binding, resource)]
                    };
                    let (reads, source) = match chunk.level {
                        0 => (frames.reads, frames.source(&planes, &chunk.reads, &mut parameters)),
                        level => {
                            (Reads::Partials, of_partials(level - 1, 2, &chunk.reads, &mut parameters.source_start))
                        }
                    };
                    let (writes, target) = match chunk.is_partial {
                        false => (frames.writes, frames.target(&planes, &chunk.writes, &mut parameters)),
                        true => {
                            (Writes::Partials, of_partials(chunk.level, 3, &chunk.writes, &mut parameters.target_start))
                        }
                    };
                    let parameters = transfer::uniform(gpu, &parameters);
                    let own = [(0, chunk.records.as_entire_binding()), (1, parameters.as_entire_binding())];
                    let pipeline = gpu.pipeline(Shader::Product(reads, writes))?;
                    dispatches.push(Dispatch::new(
                        gpu,
                        &pipeline,
                        own.into_iter().chain(source).chain(target),
                        chunk.rows,
                    ));
                }
            }
            Ok(BoundWarp { gpu: gpu.clone(), dispatches })
        })
    }
}

impl BoundWarp {
    /// Records the warp as one compute pass. It creates no resource, submits nothing and does not wait.
    pub fn record(&self, encoder: &mut wgpu::CommandEncoder) -> Result<()> {
        self.gpu.check_alive()?;
        Dispatch::record(&self.dispatches, encoder);
        Ok(())
    }
}

impl std::fmt::Debug for DeviceWarp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DeviceWarp").field("source", &self.source).field("target", &self.target).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for BoundWarp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("BoundWarp").field("dispatches", &self.dispatches.len()).finish_non_exhaustive()
    }
}
