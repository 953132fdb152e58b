//! Setting up a job that measures overlaps: the survey, the backend, and the report of what both found.

use fearless_simd::Level;

use super::Options;
use crate::cpu::overlaps::Cpu;
use crate::geometry::{Survey, SurveyRequest, Visits, misplaced_fraction};
#[cfg(feature = "gpu")]
use crate::gpu::{Gpu, measure::Session};
use crate::matrix::{Job, Measurer, Recipe};
use crate::memory::Buffer;
use crate::reference::Reference;
use crate::report::LazyLosses;
use crate::{Backend, Geometry, Report, Result};

pub struct Measurement<'a> {
    pub job: &'a Job<'a>,
    /// The GPU's side of the job, if it has one.
    #[cfg(feature = "gpu")]
    pub session: Option<&'a Session<'a>>,
}

/// Surveys the geometry, and gives `work` a job on `backend`. With `keep_areas`, also returns each mapped pixel's area.
pub fn measure<T>(
    geometry: &Geometry<'_>,
    options: &Options,
    backend: Backend,
    recipe: Recipe,
    keep_areas: bool,
    work: impl FnOnce(Measurement<'_>) -> Result<T>,
) -> Result<(T, Report, Buffer<f64>)> {
    let level = options.simd.level()?;
    let progress = options.progress.clone().unwrap_or_default();
    progress.set(0.0);
    let geometry = &geometry.with_images(level, &progress)?;
    let may_make_flux = geometry.is_backward() && options.weighting.conserves_flux() && !geometry.is_one_to_one();
    let visits = may_make_flux.then(|| Visits::new(geometry, level));
    let areas = Buffer::zeroed(if keep_areas { geometry.mapped().size().pixels() } else { 0 }, "the pixel areas")?;
    let request = SurveyRequest { sharing: recipe.sharing, areas, visits: visits.as_ref(), foresee: None };

    #[cfg(feature = "gpu")]
    let mut request = request;
    #[cfg(feature = "gpu")]
    let session = match backend {
        Backend::Gpu => {
            let gpu = options.gpu.clone().map_or_else(Gpu::shared, Ok)?;
            Some(open_session(&gpu, geometry, recipe, options, &mut request.areas)?)
        }
        _ => None,
    };
    // The GPU's plan has already bounded most blocks, which spares the survey from mapping them.
    #[cfg(feature = "gpu")]
    let foresee = |pixels| session.as_ref()?.plan.foresee(pixels);
    #[cfg(feature = "gpu")]
    let request = SurveyRequest { foresee: Some(&foresee), ..request };

    let survey = Survey::new(geometry, request, level, &progress)?;
    let mut report = Report::new(geometry.source().size(), geometry.target().size(), options.weighting, survey.counts);
    report.backend = backend;
    report.reaches_target = survey.landings.iter().any(|landing| !landing.cells().is_empty());
    report.profile = geometry.profile;
    report.is_refined = geometry.refinement.is_some();
    report.repeated = visits.map_or(0.0, |visits| visits.repeated_fraction());
    report.misplaced = misplaced_fraction(geometry, level);
    progress.check()?;
    progress.set(Survey::PROGRESS);

    // Areas give the coverage only where weights are proportional to them, which is not so in a refined pixel.
    let needs_covers = keep_areas && survey.has_refined_pixels;
    let recipe = if needs_covers { Recipe::new(geometry, options.weighting, true) } else { recipe };
    let new_measurer: fn(Level) -> Box<dyn Measurer> = match backend {
        Backend::Reference => |_| Box::new(Reference::default()),
        _ => |level| Box::new(Cpu::new(level)),
    };
    let job = Job::new(geometry, &survey, recipe, level, &progress, new_measurer);
    #[cfg(feature = "gpu")]
    let job = job.with_device(session.as_ref().map(|session| session as _));
    let outcome = work(Measurement {
        job: &job,
        #[cfg(feature = "gpu")]
        session: session.as_ref(),
    })?;

    report.method = (backend == Backend::Cpu).then(|| job.method());
    #[cfg(feature = "gpu")]
    {
        report.gpu = session.as_ref().map(Session::statistics);
    }
    progress.set(1.0);
    report.losses = (!geometry.is_backward()).then_some(LazyLosses::Known(survey.losses));
    Ok((outcome, report, survey.areas))
}

/// Surveys a geometry on the CPU, and measures no overlaps. Returns what `read` makes of the survey, and the report.
pub fn survey<T>(geometry: &Geometry<'_>, options: &Options, read: impl FnOnce(&Survey) -> T) -> Result<(T, Report)> {
    let recipe = Recipe::new(geometry, options.weighting, true);
    measure(geometry, options, Backend::Cpu, recipe, false, |measurement| Ok(read(measurement.job.survey)))
        .map(|(found, report, _)| (found, report))
}

#[cfg(feature = "gpu")]
pub fn open_session<'a>(
    gpu: &Gpu,
    geometry: &'a Geometry<'a>,
    recipe: Recipe,
    options: &Options,
    areas: &mut [f64],
) -> Result<Session<'a>> {
    let progress = options.progress.clone().unwrap_or_default();
    Session::new(gpu, geometry, recipe, (options.kernel, options.sorter), options.simd.level()?, progress, areas)
}
