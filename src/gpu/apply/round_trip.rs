//! The kernel for host images on a device: each pass uploads and warps some planes, and each tile reads a part back.

use std::borrow::Cow;
use std::ops::Range;

use wgpu::Buffer;

use super::binding::MOST_PLANES;
use super::{Checked, Frames};
use crate::cpu::Sums;
use crate::cpu::kernels::{Request, Schedule, Sink, TileKernel};
use crate::geometry::tiles::{Tile, Tiling};
use crate::gpu::device::transfer::{Upload, storage};
use crate::gpu::device::{Gpu, Submission};
use crate::view::Plane;
use crate::{Progress, Result, Size, memory};

/// Pixels of one plane that come back at a time.
const MOST_PIXELS: usize = 1 << 21;
/// Planes are sent together only while they have no more pixels than this in all.
const MOST_PIXELS_TOGETHER: usize = 1 << 24;

/// Submits the work that warps the device's buffers, given how many planes they hold.
pub type SubmitWarp<'a> = Box<dyn Fn(&mut Checked<'_>, usize) -> Result<()> + Sync + 'a>;

pub struct RoundTrip<'a> {
    gpu: &'a Gpu,
    sizes: [Size; 2],
    request: Request<'a>,
    progress: Progress,
    submit_warp: SubmitWarp<'a>,
    planes_per_pass: usize,
    source: Buffer,
    target: Buffer,
    coverage: Option<Buffer>,
    /// The variance of the source, and of the target.
    variance: Option<[Buffer; 2]>,
    /// The uploads of the current pass, which each read checks.
    uploads: Vec<Upload>,
}

impl<'a> RoundTrip<'a> {
    /// Makes buffers for the request, and has `bind` set up the warp between them.
    pub fn kernel(
        gpu: &'a Gpu,
        sizes: [Size; 2],
        request: Request<'a>,
        progress: Progress,
        bind: impl FnOnce(&Frames) -> Result<SubmitWarp<'a>>,
    ) -> Result<Box<dyn TileKernel + 'a>> {
        let largest = sizes[0].pixels().max(sizes[1].pixels());
        gpu.check_buffer_size(4 * largest + Upload::TOKEN_BYTES)?;
        let room = MOST_PIXELS_TOGETHER.min((gpu.limits().max_buffer_size / 4 - 1) as usize);
        let passes = request.planes.len().div_ceil((room / largest).clamp(1, MOST_PLANES));
        let planes_per_pass = request.planes.len().div_ceil(passes);
        let (source, target, coverage, variance) = gpu.guarded(|_| {
            let [source, target] =
                sizes.map(|size| move || storage(gpu, 4 * planes_per_pass * size.pixels() + Upload::TOKEN_BYTES));
            let wanted = request.wanted();
            Ok((source(), target(), wanted.coverage.then(target), wanted.variance.then(|| [source(), target()])))
        })?;
        let frames = Frames::buffers(&source, &target, coverage.as_ref(), planes_per_pass);
        let submit_warp = bind(&match &variance {
            Some([source, target]) => frames.variance(source, target),
            None => frames,
        })?;
        let uploads = Vec::new();
        Ok(Box::new(Self {
            gpu,
            sizes,
            request,
            progress,
            submit_warp,
            planes_per_pass,
            source,
            target,
            coverage,
            variance,
            uploads,
        }))
    }

    fn converted(&self, convert: impl FnOnce(&mut [f32])) -> Result<Cow<'static, [f32]>> {
        let mut values = memory::zeroed(self.sizes[0].pixels(), "a converted plane")?;
        convert(&mut values);
        Ok(values.into())
    }

    fn upload<'p>(
        &self,
        to: &Buffer,
        planes: &[Plane<'p>],
        values: impl Fn(&Plane<'p>) -> Result<Cow<'p, [f32]>>,
    ) -> Result<Upload> {
        let all = planes.iter().map(values).collect::<Result<Vec<_>>>()?;
        let parts: Vec<&[u8]> = all.iter().map(|values| bytemuck::cast_slice(values)).collect();
        self.gpu.guarded(|_| Ok(Upload::to(self.gpu, to, &parts)))
    }
}

impl TileKernel for RoundTrip<'_> {
    /// The target is taken as one long row.
    fn schedule(&self) -> Schedule {
        let tile = Size::new(MOST_PIXELS.min(self.gpu.binding_limit() / 12), 1);
        let tiling = Tiling::Even { target: Size::new(self.sizes[1].pixels(), 1), tile };
        Schedule { tiling, planes_per_pass: self.planes_per_pass, is_serial: true }
    }

    fn begin_pass(&mut self, planes: Range<usize>) -> Result<()> {
        let planes = &self.request.planes[planes];
        self.uploads = vec![self.upload(&self.source, planes, |plane| plane.to_f32())?];
        if let Some([source, _]) = &self.variance {
            let upload =
                self.upload(source, planes, |plane| self.converted(|values| plane.convert_variance(values)))?;
            self.uploads.push(upload);
        }
        let mut recorder = Checked::new(self.gpu, &self.progress);
        (self.submit_warp)(&mut recorder, planes.len())?;
        recorder.wait()
    }

    fn sum_tile(&self, tile: &Tile, planes: Range<usize>, rows: &mut [&mut dyn Sink]) -> Result<()> {
        let (sink, count) = (&mut rows[0], tile.rect.width());
        let Self { target, coverage, .. } = self;
        let results = [Some(target), coverage.as_ref(), self.variance.as_ref().map(|[_, target]| target)];
        for (place, plane) in planes.enumerate() {
            let start = 4 * (place * self.sizes[1].pixels() + tile.rect.left);
            let wanted: Vec<_> = results.iter().flatten().map(|buffer| (*buffer, start..start + 4 * count)).collect();
            let download = self.gpu.guarded(|_| {
                let mut submission = Submission::new(self.gpu);
                self.uploads.iter().for_each(|upload| submission.relies_on(upload));
                Ok(submission.submit(&wanted))
            })?;
            download.finish(self.gpu, &self.progress, |bytes| {
                let mut arrays = bytemuck::cast_slice::<u8, f32>(bytes).chunks(count);
                let [values, covers, variances] =
                    results.map(|buffer| buffer.and_then(|_| arrays.next()).unwrap_or_default());
                if self.request.is_values_only {
                    sink.values().write_as(plane, |pixel| values[pixel]);
                    return Ok(());
                }
                // The device has done the dividing, so the sums keep their divisors of 1.
                let mut sums = Sums::new();
                sums.covers[0].fill(1.0);
                for run in Sums::runs(count) {
                    let Sums { totals, covers: [own_covers, _], variances: own_variances, .. } = &mut *sums;
                    for (wide, narrow) in [(totals, values), (own_covers, covers), (own_variances, variances)] {
                        let narrow = narrow.get(run.clone()).unwrap_or_default();
                        wide.iter_mut().zip(narrow).for_each(|(wide, narrow)| *wide = f64::from(*narrow));
                    }
                    sink.take(plane, run, &mut sums);
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}
