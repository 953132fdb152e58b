//! Applying a device's matrix to images in host memory.

use wgpu::BufferUsages;

use super::DeviceWarp;
use crate::apply::{Finish, Pixels, accounted};
use crate::error::ensure;
use crate::gpu::transfer::{self, Dispatch};
use crate::gpu::{Frames, background, fault};
use crate::{Backend, GpuFault, Input, Output, Result, memory};

/// A NaN that no shader produces. Where it is still in the target, a dispatch did not finish.
const UNWRITTEN: u32 = 0x7fc0_dead;

impl DeviceWarp {
    /// Uploads the planes, warps them on the device and reads them back, checking that every pixel was written.
    ///
    /// Pixel weights, variance and flags are not supported, and need [`Warp`](crate::Warp).
    pub fn apply_into<'a>(&self, input: impl Into<Input<'a, f32>>, output: impl Into<Output<'a, f32>>) -> Result<()> {
        let input = input.into();
        accounted(input, output.into(), |output| self.round_trip(input, output).map(|()| &*self.report)).map(drop)
    }

    fn round_trip(&self, input: Input<'_, f32>, mut output: Output<'_, f32>) -> Result<()> {
        let planes = input.planes(self.source)?;
        output.check(&input, planes.len(), self.target)?;
        ensure!(
            !input.has_statistics() && output.weights.is_none(),
            Unsupported,
            "pixel weights, variance and flags are not applied on the GPU"
        );
        let (gpu, source_bytes, target_bytes) = (&self.gpu, 4 * self.source.pixels(), 4 * self.target.pixels());
        ensure!(
            source_bytes.max(target_bytes) as u64 <= gpu.limits().max_buffer_size,
            LimitExceeded,
            "a plane is larger than the device's limit of {} bytes in a buffer",
            gpu.limits().max_buffer_size
        );
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let trims = output.min_coverage > 0.0;
        let (source, target, coverage) = gpu.guarded(|device| {
            let buffer = |bytes| transfer::buffer(device, bytes, usage);
            Ok((
                buffer(source_bytes),
                buffer(target_bytes),
                (trims || output.coverage.is_some()).then(|| buffer(target_bytes)),
            ))
        })?;
        let frames = Frames::buffers(&source, &target, coverage.as_ref(), 1);
        // Any other NaN would do for a fill, but not our mark.
        let fill = output.fill.map(|fill| if fill.is_nan() { f32::NAN } else { fill });
        let bound = self.bind(&fill.into_iter().fold(frames, Frames::fill))?;

        let mut masked = memory::zeroed(if input.has_mask() { self.source.pixels() } else { 0 }, "a masked plane")?;
        let mut unasked = memory::zeroed(if trims { self.target.pixels() } else { 0 }, "the coverage")?;
        for plane in planes {
            let output = output.split_front(self.target.pixels());
            masked
                .iter_mut()
                .enumerate()
                .for_each(|(index, value)| *value = plane.unmasked_value(index).map_or(f32::NAN, |value| value as f32));
            output.values.fill(f32::from_bits(UNWRITTEN));
            gpu.guarded(|device| {
                gpu.queue().write_buffer(
                    &source,
                    0,
                    bytemuck::cast_slice(if masked.is_empty() { plane.values } else { &masked }),
                );
                gpu.queue().write_buffer(&target, 0, bytemuck::cast_slice(output.values));
                // A submission for each dispatch keeps them all short.
                for dispatch in bound.dispatches.chunks(1) {
                    let mut encoder = device.create_command_encoder(&Default::default());
                    Dispatch::record(dispatch, &mut encoder);
                    gpu.queue().submit([encoder.finish()]);
                }
                Ok(())
            })?;
            let covers = output.coverage.unwrap_or(&mut unasked);
            gpu.read_into(&target, output.values)?;
            if let Some(coverage) = &coverage {
                gpu.read_into(coverage, covers)?;
            }
            if let Some(index) = output.values.iter().position(|value| value.to_bits() == UNWRITTEN) {
                return Err(fault(
                    GpuFault::Incomplete,
                    format!("{} was never written", self.target.describe_pixel(index)),
                ));
            }
            let finish = Finish::new(self.weighting, Backend::Gpu, false);
            for (value, cover) in output.values.iter_mut().zip(covers).filter(|_| trims) {
                if !finish.keeps((*cover).into(), output.min_coverage) {
                    *value = output.fill.unwrap_or(finish.empty());
                }
            }
        }
        Ok(())
    }

    /// [`apply_into`](Self::apply_into) on a thread of its own, so that no executor is blocked.
    pub fn apply_async(&self, planes: Vec<f32>) -> impl Future<Output = Result<Vec<f32>>> + Send + use<> {
        let warp = self.clone();
        background(move || {
            let mut warped = Output::allocate(planes.len(), warp.source, warp.target)?;
            warp.apply_into(&planes, &mut warped).map(|()| warped)
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::gpu::{DeviceWarp, test_gpu};
    use crate::{Error, Geometry, GpuFault, Options, Size, Transform, Warp};

    #[test]
    fn a_dispatch_that_did_nothing_is_noticed() {
        let Some(gpu) = test_gpu() else { return };
        let size = Size::new(4, 4);
        let geometry = Geometry::new(Transform::resize(size, size).unwrap(), size, size).unwrap();
        let whole = DeviceWarp::new(&gpu, &Warp::new(&geometry, &Options::new()).unwrap()).unwrap();
        let outcome = DeviceWarp { chunks: Vec::new().into(), ..whole }.apply_into(&[1.0; 16], &mut [0.0; 16]);
        assert!(matches!(outcome, Err(Error::Gpu { fault: GpuFault::Incomplete, .. })));
    }
}
