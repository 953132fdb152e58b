//! The one-shot warp of a host image with nothing but the image going up and the result coming down.

use super::{Blocks, CornerSource, RoundTrip, Scatter, ScatterBuffers};
use crate::geometry::Survey;
use crate::gpu::device::transfer::{Upload, bindable_items};
use crate::gpu::measure::{Kernel, Session, Sorter};
use crate::matrix::{Job, Recipe};
use crate::view::{Plane, Sinks};
use crate::{Precision, Profile, Result, Weighting};

/// These keep a submission to about a second even on a software adapter.
const BAND_TRIPLETS: usize = 1 << 23;
const BATCH_PIXELS: usize = 1 << 21;
/// The most overlaps that the host measures and sends up. With more, it may as well add them all up itself.
const MOST_LISTED: f64 = (1 << 22) as f64;

/// Returns false, having done nothing, if the host has to add the overlaps up.
pub fn warp_on_device(job: &Job<'_>, planes: &[Plane<'_>], sinks: Sinks<'_>, weighting: Weighting) -> Result<bool> {
    let Some(session) = job.session().filter(|session| suits_device(job, session, planes, &sinks, weighting)) else {
        return Ok(false);
    };
    let Session { gpu, plan, progress, .. } = session;
    let sizes = job.geometry.sizes();
    let blocks = Blocks::new(gpu, plan, Recipe::new(job.geometry, weighting, true), progress)?;
    let bands = plan.bands(BAND_TRIPLETS, sizes[1].height);
    let trip = RoundTrip::new(gpu, sizes, planes.len(), &sinks)?;
    let (buffers, scatter) = gpu.guarded(|_| {
        let largest = bands.iter().map(|band| blocks.bytes(*band)).max().unwrap_or(0);
        let mut buffers = ScatterBuffers::new(gpu, largest.min(32 * BATCH_PIXELS));
        let corners = CornerSource::in_blocks(session.flags.clone(), job.geometry.profile);
        let scatter = Scatter::new(gpu, &trip.frames(), sizes, weighting, &corners, &bands, &mut buffers)?;
        Ok((buffers, scatter))
    })?;
    trip.run(planes, sinks, weighting, progress, |chain, fraction| {
        let mut left = (1.0 - Survey::PROGRESS) * fraction;
        let each = left / bands.len() as f64;
        blocks.run(&scatter, buffers.batch_bytes, BATCH_PIXELS.min(gpu.dispatch_limit()), &mut |batch, dispatches| {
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
    })?;
    session.count(|statistics| statistics.planes += planes.len() as u64);
    Ok(true)
}

fn suits_device(
    job: &Job<'_>,
    session: &Session<'_>,
    planes: &[Plane<'_>],
    sinks: &Sinks<'_>,
    weighting: Weighting,
) -> bool {
    let [source, target] = job.geometry.sizes();
    let has_profile = job.geometry.profile != Profile::Flat;
    let is_plain = |plane: &Plane<'_>| {
        plane.precision() == Precision::F32
            && !plane.has_statistics()
            && !(plane.is_alpha && (weighting.conserves_flux() || has_profile))
    };
    let listed: f64 = session.plan.host_blocks().map(|pixels| job.survey.overlaps_of(pixels)).sum();
    (session.kernel, session.sorter) == (Kernel::WholePixel, Sorter::Device)
        && planes.iter().all(is_plain)
        && sinks.precision() == Precision::F32
        && sinks.weights.is_none()
        && (!has_profile || job.geometry.source().is_even())
        && !session.plan.items.is_empty()
        && listed <= MOST_LISTED
        && source.pixels() <= bindable_items(&session.gpu, 4)
        && session.gpu.check_buffer_size(4 * source.pixels().max(target.pixels()) + Upload::TOKEN_BYTES).is_ok()
}
