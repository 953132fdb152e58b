//! The one-shot warp of a host image, with nothing but the image going up and the result coming down.

use super::{Mapping, Program, RoundTrip, Scratch};
use crate::Result;
use crate::cpu::kernels::{Request, TileKernel};
use crate::geometry::Survey;
use crate::gpu::device::transfer::{Upload, bindable_items};
use crate::gpu::measure::Session;

/// The kernel that warps on the device, or `None` if the work is too irregular or too large for that.
pub fn one_shot_kernel<'a>(
    session: &'a Session<'a>,
    survey: &Survey,
    request: Request<'a>,
) -> Result<Option<Box<dyn TileKernel + 'a>>> {
    let Session { gpu, plan, progress, .. } = session;
    let sizes @ [source, target] = plan.geometry.sizes();
    if source.pixels() > bindable_items(gpu, 4)
        || gpu.check_buffer_size(4 * source.pixels().max(target.pixels()) + Upload::TOKEN_BYTES).is_err()
    {
        return Ok(None);
    }
    let Some(mapping) = Mapping::of_session(session, survey, request.weighting)? else { return Ok(None) };
    let kernel = RoundTrip::kernel(gpu, sizes, request, progress.clone(), |frames| {
        let program = gpu.guarded(|_| Program::new(gpu, &mapping, frames, true, &mut Scratch::default()))?;
        Ok(Box::new(move |recorder, planes| {
            mapping.count_in(session, planes);
            let share = (1.0 - Survey::PROGRESS) * planes as f64 / request.planes.len() as f64;
            program.run(&mapping, recorder, &|done| progress.advance(share * done))
        }))
    })?;
    Ok(Some(kernel))
}
