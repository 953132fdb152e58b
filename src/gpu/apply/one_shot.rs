//! The one-shot warp of a host image, with nothing but the image going up and the result coming down.

use super::{Blocks, CornerSource, RoundTrip, Scatter, ScatterBuffers};
use crate::Result;
use crate::cpu::kernels::{Request, TileKernel};
use crate::geometry::Survey;
use crate::gpu::device::transfer::{Upload, bindable_items};
use crate::gpu::measure::Session;
use crate::matrix::Recipe;

/// These limits keep a submission to about a second even on a software adapter.
const BAND_TRIPLETS: usize = 1 << 23;
const BATCH_PIXELS: usize = 1 << 21;
/// The most overlaps that the host measures and sends up. With more, it may as well add them all up itself.
const MOST_LISTED: f64 = (1 << 22) as f64;

/// The kernel that scatters on the device, or `None` if the work is too irregular or too large for that.
pub fn scatter_kernel<'a>(
    session: &'a Session<'a>,
    survey: &Survey,
    request: Request<'a>,
) -> Result<Option<Box<dyn TileKernel + 'a>>> {
    let Session { gpu, plan, progress, .. } = session;
    let sizes @ [source, target] = plan.geometry.sizes();
    let listed: f64 = plan.host_blocks().map(|pixels| survey.overlaps_of(pixels)).sum();
    if plan.items.is_empty()
        || listed > MOST_LISTED
        || source.pixels() > bindable_items(gpu, 4)
        || gpu.check_buffer_size(4 * source.pixels().max(target.pixels()) + Upload::TOKEN_BYTES).is_err()
    {
        return Ok(None);
    }
    let blocks = Blocks::new(gpu, plan, Recipe::new(plan.geometry, request.weighting, true), progress)?;
    let bands = plan.bands(BAND_TRIPLETS, target.height);
    let kernel = RoundTrip::kernel(gpu, sizes, request, progress.clone(), |frames| {
        let (buffers, scatter) = gpu.guarded(|_| {
            let largest = bands.iter().map(|band| blocks.bytes(*band)).max().unwrap_or(0);
            let mut buffers = ScatterBuffers::new(gpu, largest.min(32 * BATCH_PIXELS));
            let corners = CornerSource::in_blocks(session.flags.clone(), plan.geometry.profile);
            let scatter = Scatter::new(gpu, frames, sizes, request.weighting, &corners, &bands, &mut buffers)?;
            Ok((buffers, scatter))
        })?;
        Ok(Box::new(move |chain, planes| {
            let mut left = (1.0 - Survey::PROGRESS) * planes as f64 / request.planes.len() as f64;
            let each = left / bands.len() as f64;
            session.count(|statistics| statistics.planes += planes as u64);
            let most_pixels = BATCH_PIXELS.min(gpu.dispatch_limit());
            blocks.run(&scatter, buffers.batch_bytes, most_pixels, &mut |batch, dispatches| {
                chain.send(|submission| {
                    if let Some(batch) = batch {
                        submission.relies_on(&Upload::to(gpu, &buffers.batch, &batch.parts()));
                        session.count(|statistics| statistics.invocations += u64::from(batch.header.end));
                    }
                    submission.run(dispatches);
                })?;
                // A band is most often one step.
                let done = each.min(left);
                left -= done;
                progress.advance(done)
            })
        }))
    })?;
    Ok(Some(kernel))
}
