//! Taking a host image to the device, and its result back.

use std::borrow::Cow;

use wgpu::Buffer;

use super::Frames;
use super::binding::MOST_PLANES;
use crate::gpu::device::transfer::{Upload, storage};
use crate::gpu::device::{Gpu, Submission, SubmissionChain};
use crate::view::{Pixels, Plane, Sinks};
use crate::warp::{Finish, Summed};
use crate::{Backend, Progress, Result, Size, Weighting, memory};

/// Pixels of one plane that come back at a time.
const MOST_PIXELS: usize = 1 << 21;
/// Planes are sent together only while they have no more pixels than this in all.
const MOST_PIXELS_TOGETHER: usize = 1 << 24;

pub struct RoundTrip<'a> {
    gpu: &'a Gpu,
    sizes: [Size; 2],
    /// The planes that the buffers hold.
    together: usize,
    source: Buffer,
    target: Buffer,
    coverage: Option<Buffer>,
    variance: Option<[Buffer; 2]>,
}

impl<'a> RoundTrip<'a> {
    /// Makes buffers for these planes, and for what `sinks` asks of them.
    pub fn new(gpu: &'a Gpu, sizes: [Size; 2], planes: usize, sinks: &Sinks<'_>) -> Result<Self> {
        let largest = sizes[0].pixels().max(sizes[1].pixels());
        gpu.check_buffer_size(4 * largest + Upload::TOKEN_BYTES)?;
        let room = MOST_PIXELS_TOGETHER.min((gpu.limits().max_buffer_size / 4 - 1) as usize);
        let trips = planes.div_ceil((room / largest).clamp(1, MOST_PLANES));
        let together = planes.div_ceil(trips);
        gpu.guarded(|_| {
            let [source, target] =
                sizes.map(|size| move || storage(gpu, 4 * together * size.pixels() + Upload::TOKEN_BYTES));
            let coverage = sinks.needs_coverage().then(target);
            let variance = sinks.variance.is_some().then(|| [source(), target()]);
            Ok(Self { gpu, sizes, together, source: source(), target: target(), coverage, variance })
        })
    }

    pub fn frames(&self) -> Frames {
        let frames = Frames::buffers(&self.source, &self.target, self.coverage.as_ref(), self.together);
        match &self.variance {
            Some([source, target]) => frames.variance(source, target),
            None => frames,
        }
    }

    /// Uploads a few planes at a time, has `warp` warp the [`frames`](Self::frames), and reads them back. `warp` is
    /// told what fraction of the planes it has.
    pub fn run(
        &self,
        planes: &[Plane<'_>],
        mut sinks: Sinks<'_>,
        weighting: Weighting,
        progress: &Progress,
        mut warp: impl FnMut(&mut SubmissionChain<'_>, f64) -> Result<()>,
    ) -> Result<()> {
        let finish = Finish::new(weighting, Backend::Gpu, false);
        for (group, first) in planes.chunks(self.together).zip((0..).step_by(self.together)) {
            let mut uploads = vec![self.upload(&self.source, group, |plane| match plane.as_slice() {
                Some(values) => Ok(values.into()),
                None => self.converted(|values| plane.convert(values)),
            })?];
            if let Some([source, _]) = &self.variance {
                uploads
                    .push(self.upload(source, group, |plane| self.converted(|values| plane.convert_variance(values)))?);
            }
            let mut chain = SubmissionChain::new(self.gpu, progress);
            warp(&mut chain, group.len() as f64 / planes.len() as f64)?;
            chain.wait()?;
            for place in 0..group.len() {
                let mut rest = sinks.reborrow();
                self.read_plane(place, &uploads, progress, |[values, covers, variances]| {
                    finish.write(&mut rest.split_front(values.len()), first + place, |pixel| Summed {
                        value: values[pixel].into(),
                        cover: covers.get(pixel).map_or(1.0, |cover| (*cover).into()),
                        variance: variances.get(pixel).map_or(0.0, |variance| (*variance).into()),
                        ..Summed::default()
                    });
                })?;
            }
        }
        Ok(())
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

    /// Gives `take` the values, the coverage and the variance of one stretch after another. What was not asked for is empty.
    fn read_plane(
        &self,
        plane: usize,
        uploads: &[Upload],
        progress: &Progress,
        mut take: impl FnMut([&[f32]; 3]),
    ) -> Result<()> {
        let pixels = self.sizes[1].pixels();
        let longest = MOST_PIXELS.min(self.gpu.binding_limit() / 12);
        let results = [Some(&self.target), self.coverage.as_ref(), self.variance.as_ref().map(|[_, target]| target)];
        for first in (0..pixels).step_by(longest) {
            let count = longest.min(pixels - first);
            let start = 4 * (plane * pixels + first);
            let wanted: Vec<_> = results.iter().flatten().map(|buffer| (*buffer, start..start + 4 * count)).collect();
            let download = self.gpu.guarded(|_| {
                let mut submission = Submission::new(self.gpu);
                uploads.iter().for_each(|upload| submission.relies_on(upload));
                Ok(submission.submit(&wanted))
            })?;
            download.finish(self.gpu, progress, |bytes| {
                let mut arrays = bytemuck::cast_slice(bytes).chunks(count);
                take(results.map(|buffer| buffer.and_then(|_| arrays.next()).unwrap_or_default()));
                Ok(())
            })?;
        }
        Ok(())
    }
}
