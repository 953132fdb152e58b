//! Setting up a job that measures overlaps: the survey, the backend, and the report of what both found.

use fearless_simd::Level;

use super::Options;
use crate::cpu::overlaps::Cpu;
use crate::geometry::{Survey, SurveyRequest, Visits, misplaced_fraction};
#[cfg(feature = "gpu")]
use crate::gpu::{Gpu, measure::Session};
use crate::matrix::{DeviceMeasurer, Job, Measurer, Recipe};
use crate::memory::Buffer;
use crate::reference::Reference;
use crate::report::{LazyLosses, Losses};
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
    let (level, progress) = (options.simd.level()?, options.progress_handle());
    let geometry = &geometry.with_images(level, &progress)?;
    #[cfg_attr(not(feature = "gpu"), expect(unused_mut))]
    let mut areas = Buffer::zeroed(if keep_areas { geometry.mapped().size().pixels() } else { 0 }, "the pixel areas")?;
    #[cfg(feature = "gpu")]
    let session = (backend == Backend::Gpu).then(|| open_session(geometry, recipe, options, &mut areas)).transpose()?;
    #[cfg(feature = "gpu")]
    let device = session.as_ref().map(|session| session as &dyn DeviceMeasurer);
    #[cfg(not(feature = "gpu"))]
    let device: Option<&dyn DeviceMeasurer> = None;

    let foresee = |pixels| device?.foresee(pixels);
    let request = SurveyRequest { sharing: recipe.sharing, areas, visits: None, foresee: Some(&foresee) };
    let (survey, mut report) = survey_and_report(geometry, options, request)?;
    progress.set(Survey::PROGRESS);

    // Areas give the coverage only where weights are proportional to them, which is not so in a refined pixel.
    let needs_covers = keep_areas && survey.has_refined_pixels;
    let recipe = if needs_covers { Recipe::new(geometry, options.weighting, true) } else { recipe };
    let new_measurer: fn(Level) -> Box<dyn Measurer> = match backend {
        Backend::Reference => |_| Box::new(Reference::default()),
        _ => |level| Box::new(Cpu::new(level)),
    };
    let job = Job::new(geometry, &survey, recipe, level, &progress, new_measurer, device);
    let outcome = work(Measurement {
        job: &job,
        #[cfg(feature = "gpu")]
        session: session.as_ref(),
    })?;

    report.backend = backend;
    report.method = (backend == Backend::Cpu).then(|| job.method());
    #[cfg(feature = "gpu")]
    {
        report.gpu = session.as_ref().map(Session::statistics);
    }
    Ok((outcome, with_losses(report, geometry, survey.losses), survey.areas))
}

/// Surveys a geometry on the CPU, and measures no overlaps. Returns what `read` makes of the survey, and the report.
pub fn survey<T>(geometry: &Geometry<'_>, options: &Options, read: impl FnOnce(&Survey) -> T) -> Result<(T, Report)> {
    if let Some(measured) = geometry.measure_on_sphere(&options.progress_handle().for_parts()).transpose()? {
        return Ok((
            read(&Survey::of_overlaps(geometry, &measured)?),
            measured.settle_source(options.weighting)?.report,
        ));
    }
    let geometry = &geometry.with_images(options.simd.level()?, &options.progress_handle())?;
    let sharing = Recipe::new(geometry, options.weighting, true).sharing;
    let (survey, report) = survey_and_report(geometry, options, SurveyRequest { sharing, ..Default::default() })?;
    Ok((read(&survey), with_losses(report, geometry, survey.losses)))
}

fn survey_and_report(
    geometry: &Geometry<'_>,
    options: &Options,
    request: SurveyRequest<'_>,
) -> Result<(Survey, Report)> {
    let (level, progress) = (options.simd.level()?, options.progress_handle());
    let may_make_flux = geometry.is_backward() && options.weighting.conserves_flux() && !geometry.is_one_to_one();
    let visits = may_make_flux.then(|| Visits::new(geometry, level));
    let survey = Survey::new(geometry, SurveyRequest { visits: visits.as_ref(), ..request }, level, &progress)?;
    let mut report = Report::new(geometry.source().size(), geometry.target().size(), options.weighting, survey.counts);
    report.reaches_target = survey.landings.iter().any(|landing| !landing.cells().is_empty());
    report.profile = geometry.profile;
    report.is_refined = geometry.refinement.is_some();
    report.repeated = visits.map_or(0.0, |visits| visits.repeated_fraction());
    report.misplaced = misplaced_fraction(geometry, level);
    progress.check().map(|()| (survey, report))
}

/// A backward transform never learns where a source pixel goes, so its report has no losses.
fn with_losses(report: Report, geometry: &Geometry<'_>, losses: Losses) -> Report {
    Report { losses: (!geometry.is_backward()).then_some(LazyLosses::Known(losses)), ..report }
}

/// Plans a job on the options' device, or else on the shared one.
#[cfg(feature = "gpu")]
pub fn open_session<'a>(
    geometry: &'a Geometry<'a>,
    recipe: Recipe,
    options: &Options,
    areas: &mut [f64],
) -> Result<Session<'a>> {
    let (gpu, level) = (options.gpu.clone().map_or_else(Gpu::shared, Ok)?, options.simd.level()?);
    Session::new(&gpu, geometry, recipe, (options.kernel, options.sorter), level, options.progress_handle(), areas)
}
