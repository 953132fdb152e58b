//! Deciding how frames are warped: in one shot, or through a matrix that is built once.

use std::path::PathBuf;

use fluxwarp::io::ImageReader;
use fluxwarp::{
    Backend, Error, Healpix, Input, Options, Output, Precision, Profile, Real, Report, Size, Warp, Weighting,
};

use crate::arguments::WarpArguments;
use crate::console::Console;
use crate::geometry::GeometryRequest;
use crate::plan::PlannedGeometry;
use crate::world::World;
use crate::{Failure, Outcome, labels};

pub struct Warper<'a> {
    pub arguments: &'a WarpArguments,
    /// The files to read, with those of any folder.
    pub inputs: &'a [PathBuf],
    pub console: &'a Console,
    options: Options,
    /// The geometry that the arguments ask for, or `None` if stored weights are used.
    request: Option<GeometryRequest<'a>>,
    /// The size, precision and world coordinates of the source that the plan and the matrix were made for.
    source: Option<(Size, Precision, Option<World>)>,
    pub plan: Option<PlannedGeometry>,
    pub matrix: Option<Warp>,
    /// The HEALPix grids that stored weights go from and onto.
    stored_healpix: [Option<Healpix>; 2],
    #[cfg(feature = "gpu")]
    uploaded: Option<fluxwarp::gpu::DeviceWarp>,
    /// The backend that applied the weights to the last frame.
    pub applied_on: Backend,
}

impl<'a> Warper<'a> {
    pub fn new(arguments: &'a WarpArguments, inputs: &'a [PathBuf], console: &'a Console) -> Outcome<Self> {
        let request = arguments.weights.is_none().then(|| GeometryRequest::new(&arguments.geometry)).transpose()?;
        let options = arguments.engine.options(&console.progress)?;
        let matrix = arguments.weights.as_ref().map(Warp::load).transpose()?;
        if let Some(matrix) = &matrix {
            let size = matrix.target_size();
            let weighting = matrix.weighting();
            if (arguments.geometry.size.is_some() && arguments.geometry.whole_size() != Some(size))
                || arguments.engine.weighting.is_some_and(|asked| asked != weighting)
            {
                return Err(Failure::Work(format!(
                    "the stored weights are for --size {size} and --weighting {weighting}; leave those out, or build new weights"
                )));
            }
        }
        Ok(Self {
            arguments,
            inputs,
            console,
            options,
            request,
            source: None,
            plan: None,
            stored_healpix: matrix.as_ref().map(labels::healpix_grids).unwrap_or_default(),
            matrix,
            #[cfg(feature = "gpu")]
            uploaded: None,
            applied_on: Backend::Cpu,
        })
    }

    /// Gets ready for the frames of this image.
    pub fn prepare(&mut self, image: &ImageReader, precision: Precision) -> Outcome {
        let size = image.layout().size;
        let Some(request) = &self.request else {
            let expected = self.matrix.as_ref().map_or(size, Warp::source_size);
            return match expected == size {
                true => labels::check_healpix(image, self.stored_healpix[0].as_ref()),
                false => Err(Failure::mismatch(format!(
                    "the image is {size}, but the stored weights are for a source of {expected}"
                ))),
            };
        };
        let world = request.source_world(Some(image))?;
        // Frames on the sky mostly differ in their pointing, so no matrix is built until a pointing repeats.
        let repeats = self.source == Some((size, precision, world.clone()));
        let is_batch = self.inputs.len() > 1 && world.is_none();
        // Photographs come upright and on their sides, and on the CPU a resize is quicker without a matrix.
        let needs_no_matrix = self.arguments.geometry.resizes() && self.arguments.engine.backend != Backend::Gpu;
        let reused = image.layout().frames() > 1 || (!needs_no_matrix && (repeats || is_batch));
        if repeats && self.matrix.is_some() {
            return Ok(());
        }
        (self.source, self.plan, self.matrix) = (None, None, None);
        #[cfg(feature = "gpu")]
        self.uploaded.take();
        let plan = self.plan.insert(request.plan(size, Some(image))?);
        let has_one_shot = plan.geometry().is_some();
        if reused || !has_one_shot {
            let options = self.options.clone().precision(precision);
            self.matrix = match self.console.watch("building the matrix", || plan.matrix(&options)) {
                // One shot is slower for many frames, but needs no room for a matrix.
                Err(Error::OutOfMemory(_) | Error::LimitExceeded(_)) if has_one_shot => None,
                outcome => Some(outcome?),
            };
        }
        self.source = Some((size, precision, world));
        Ok(())
    }

    pub fn needs_stored_order(&self) -> bool {
        self.request.as_ref().is_some_and(GeometryRequest::needs_stored_order)
            || self.matrix.as_ref().and_then(Warp::labels) == Some(labels::STORED_ORDER)
    }

    pub fn target_size(&self) -> Size {
        let planned = self.plan.as_ref().map(PlannedGeometry::target_size);
        planned.or(self.matrix.as_ref().map(Warp::target_size)).unwrap_or(Size::new(0, 0))
    }

    pub fn target_healpix(&self) -> Option<&Healpix> {
        self.plan.as_ref().map_or(self.stored_healpix[1].as_ref(), PlannedGeometry::target_healpix)
    }

    pub fn weighting(&self) -> Weighting {
        self.matrix.as_ref().map_or(self.arguments.engine.weighting.unwrap_or_default(), Warp::weighting)
    }

    pub fn profile(&self) -> Profile {
        self.matrix.as_ref().map_or(self.arguments.geometry.profile.unwrap_or_default(), Warp::profile)
    }

    pub fn warp<T: Float>(&mut self, input: Input<'_, T>, output: Output<'_, T>) -> Outcome<Report> {
        self.console.check()?;
        self.applied_on = Backend::Cpu;
        #[cfg(feature = "gpu")]
        let mut output = output;
        #[cfg(feature = "gpu")]
        if let (Some(matrix), Backend::Gpu) = (&self.matrix, self.arguments.engine.backend)
            && let Some((input, output)) = T::as_f32(input, output.reborrow())
            && let Some(gpu) = self.arguments.engine.gpu()?
        {
            let uploaded = self.uploaded.take().map_or_else(|| fluxwarp::gpu::DeviceWarp::new(&gpu, matrix), Ok);
            match uploaded.and_then(|uploaded| self.uploaded.insert(uploaded).apply_into(input, output)) {
                // The CPU takes over work that the device cannot do or has no room for, and `applied_on` says so.
                Err(Error::Unsupported(_) | Error::LimitExceeded(_)) => {}
                outcome => {
                    self.applied_on = Backend::Gpu;
                    return Ok(outcome.map(|()| matrix.report().clone())?);
                }
            }
        }
        match (&self.matrix, self.plan.as_ref().and_then(PlannedGeometry::geometry)) {
            (Some(matrix), _) => Ok(matrix.apply_into(input, output).map(|()| matrix.report().clone())?),
            (None, Some(geometry)) => {
                let report = fluxwarp::warp_into(input, output, geometry, &self.options)?;
                #[cfg(feature = "gpu")]
                if report.gpu_statistics().is_some_and(|work| work.planes > 0) {
                    self.applied_on = Backend::Gpu;
                }
                Ok(report)
            }
            (None, None) => Err(Failure::Work("no geometry was prepared".into())),
        }
    }
}

/// A float type, and whether the GPU can take images of it.
pub trait Float: Real {
    #[cfg(feature = "gpu")]
    fn as_f32<'a>(_: Input<'a, Self>, _: Output<'a, Self>) -> Option<(Input<'a, f32>, Output<'a, f32>)> {
        None
    }
}

impl Float for f64 {}

impl Float for f32 {
    #[cfg(feature = "gpu")]
    fn as_f32<'a>(input: Input<'a, f32>, output: Output<'a, f32>) -> Option<(Input<'a, f32>, Output<'a, f32>)> {
        Some((input, output))
    }
}
