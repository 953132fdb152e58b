//! Applying a device's matrix to images in host memory.

use wgpu::BufferUsages;

use super::DeviceWarp;
use crate::device::transfer::{self, Dispatch};
use crate::device::{background, fault};
use crate::error::ensure;
use crate::gpu::Frames;
use crate::view::{Plane, Sinks};
use crate::warp::{Finish, Summed, allocated, deliver};
use crate::{Backend, GpuFault, Input, Output, Result, memory};

/// A NaN that no shader produces. Where it is still in the target, a dispatch did not finish.
const UNWRITTEN: u32 = 0x7fc0_dead;

impl DeviceWarp {
    /// Uploads the planes, warps them on the device and reads them back, checking that every pixel was written.
    ///
    /// Pixel weights, variance and flags are not supported, and need [`Warp`](crate::Warp).
    pub fn apply_into<'a>(&self, input: impl Into<Input<'a, f32>>, output: impl Into<Output<'a, f32>>) -> Result<()> {
        let warp = |planes: &[Plane<'_>], sinks: Sinks<'_>| self.round_trip(planes, sinks).map(|()| &*self.report);
        deliver(&input.into().source, output.into(), [self.source, self.target], warp).map(drop)
    }

    fn round_trip(&self, planes: &[Plane<'_>], mut sinks: Sinks<'_>) -> Result<()> {
        ensure!(
            !planes[0].has_statistics() && sinks.weights.is_none(),
            Unsupported,
            "pixel weights, variance and flags are not applied on the GPU"
        );
        ensure!(
            !(self.weighting.conserves_flux() && planes.iter().any(|plane| plane.is_alpha)),
            Unsupported,
            "on the GPU, `alpha` needs the weighting `mean` or `value`"
        );
        let gpu = &self.gpu;
        let source_bytes = 4 * self.source.pixels();
        let target_bytes = 4 * self.target.pixels();
        ensure!(
            source_bytes.max(target_bytes) as u64 <= gpu.limits().max_buffer_size,
            LimitExceeded,
            "a plane is larger than the device's limit of {} bytes in a buffer",
            gpu.limits().max_buffer_size
        );
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let needs_coverage = sinks.needs_coverage();
        let (source, target, coverage) = gpu.guarded(|device| {
            let buffer = |bytes| transfer::buffer(device, bytes, usage);
            Ok((buffer(source_bytes), buffer(target_bytes), needs_coverage.then(|| buffer(target_bytes))))
        })?;
        let bound = self.bind(&Frames::buffers(&source, &target, coverage.as_ref(), 1))?;

        let finish = Finish::new(self.weighting, Backend::Gpu, false);
        let mut converted = Vec::new();
        let mut values = memory::zeroed(self.target.pixels(), "a plane")?;
        let mut covers = memory::zeroed(if needs_coverage { self.target.pixels() } else { 0 }, "the coverage")?;
        for (index, plane) in planes.iter().enumerate() {
            if plane.as_slice::<f32>().is_none() {
                converted = memory::zeroed(self.source.pixels(), "a converted plane")?;
                plane.convert(&mut converted);
            }
            values.fill(f32::from_bits(UNWRITTEN));
            gpu.guarded(|device| {
                gpu.queue().write_buffer(
                    &source,
                    0,
                    bytemuck::cast_slice::<f32, _>(plane.as_slice().unwrap_or(&converted)),
                );
                gpu.queue().write_buffer(&target, 0, bytemuck::cast_slice(&values));
                // A submission for each dispatch keeps them all short.
                for dispatch in bound.dispatches.chunks(1) {
                    let mut encoder = device.create_command_encoder(&Default::default());
                    Dispatch::record(dispatch, &mut encoder);
                    gpu.queue().submit([encoder.finish()]);
                }
                Ok(())
            })?;
            gpu.read_into(&target, &mut values)?;
            if let Some(coverage) = &coverage {
                gpu.read_into(coverage, &mut covers)?;
            }
            if let Some(pixel) = values.iter().position(|value| value.to_bits() == UNWRITTEN) {
                return Err(fault(
                    GpuFault::Incomplete,
                    format!("{} was never written", self.target.describe_pixel(pixel)),
                ));
            }
            finish.write(&mut sinks, index, |pixel| Summed {
                value: values[pixel].into(),
                cover: covers.get(pixel).map_or(1.0, |cover| (*cover).into()),
                ..Summed::default()
            });
        }
        Ok(())
    }

    /// [`apply_into`](Self::apply_into) on a thread of its own, so that no executor is blocked.
    pub fn apply_async(&self, planes: Vec<f32>) -> impl Future<Output = Result<Vec<f32>>> + Send + use<> {
        let warp = self.clone();
        background(move || {
            let input = Input::new(&planes);
            allocated(&input.source, [warp.source, warp.target], |warped| warp.apply_into(input, warped))
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::device::test_gpu;
    use crate::gpu::DeviceWarp;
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
