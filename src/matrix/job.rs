//! One computation of overlaps: the choice of backend, the survey, and the workers that run tiles.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fearless_simd::Level;

use super::{Collector, Measurer, Overlaps, Recipe, Sizing, Tile};
use crate::geometry::{Block, Survey, SurveyRequest, Uniform, Visits, misplaced_fraction};
#[cfg(feature = "gpu")]
use crate::gpu::measure::{self as gpu, Session};
use crate::memory::{Buffer, Pool};
use crate::report::LazyLosses;
use crate::size::Rect;
use crate::{Backend, Geometry, Method, Options, Progress, Report, Result};
use crate::{cpu::overlaps as cpu, geometry::tiles, reference};

enum Engine<'a> {
    Cpu,
    Reference,
    #[cfg(feature = "gpu")]
    Gpu(Box<Session<'a>>),
    #[cfg(not(feature = "gpu"))]
    #[expect(dead_code, reason = "it only uses the lifetime")]
    Gpu(&'a std::convert::Infallible),
}

pub struct Job<'a> {
    pub geometry: &'a Geometry<'a>,
    pub survey: &'a Survey,
    pub recipe: Recipe,
    pub level: Level,
    pub progress: &'a Progress,
    engine: Engine<'a>,
    workers: Pool<Worker>,
    /// The overlaps that were found, and those of them that were found one pixel at a time.
    found: [AtomicU64; 2],
}

/// Scratch that passes from tile to tile.
struct Worker {
    block: Block,
    measurer: Box<dyn Measurer>,
    drained: Box<Overlaps>,
}

impl Job<'_> {
    /// Surveys the geometry and gives `work` a job on the backend asked for. Under `auto`, `work`
    /// runs again on the CPU if the GPU fails. Returns the mapped pixels' areas too, if asked to keep them.
    pub fn execute<T>(
        geometry: &Geometry<'_>,
        options: &Options,
        recipe: Recipe,
        keep_areas: bool,
        mut work: impl FnMut(&Job<'_>) -> Result<T>,
    ) -> Result<(T, Report, Buffer<f64>)> {
        let level = options.simd.level()?;
        let progress = options.progress.clone().unwrap_or_default();
        progress.set(0.0);
        let geometry = &geometry.with_images(level, &progress)?;
        let may_make_flux = geometry.is_backward() && options.weighting.conserves_flux() && !geometry.is_one_to_one();
        let visits = may_make_flux.then(|| Visits::new(geometry, level));
        let mut areas =
            Buffer::zeroed(if keep_areas { geometry.mapped().size().pixels() } else { 0 }, "the pixel areas")?;
        let engine = match Engine::choose(geometry, recipe, options, &mut areas) {
            Err(fault @ crate::Error::Gpu { .. }) if options.backend == Backend::Auto => Err(fault),
            outcome => Ok(outcome?),
        };
        let foresee = |pixels| engine.as_ref().ok()?.foresee(pixels);
        let request =
            SurveyRequest { sharing: recipe.sharing, areas, visits: visits.as_ref(), foresee: Some(&foresee) };
        let survey = Survey::new(geometry, request, level, &progress)?;
        // Areas give the coverage only where weights are proportional to them.
        let recipe = if keep_areas && survey.has_refined_pixels {
            Recipe::new(geometry, options.weighting, true)
        } else {
            recipe
        };
        let mut report =
            Report::new(geometry.source().size(), geometry.target().size(), options.weighting, survey.counts);
        report.reaches_target = survey.landings.iter().any(|landing| !landing.cells().is_empty());
        report.profile = geometry.profile;
        report.is_refined = geometry.refinement.is_some();
        report.repeated = visits.map_or(0.0, |visits| visits.repeated_fraction());
        report.misplaced = misplaced_fraction(geometry, level);
        progress.check()?;
        let mut attempt = |engine, report: &mut Report| {
            progress.set(Survey::PROGRESS);
            let job = Job {
                geometry,
                survey: &survey,
                recipe,
                level,
                progress: &progress,
                engine,
                workers: Pool::default(),
                found: Default::default(),
            };
            let outcome = work(&job)?;
            job.sign(report);
            Ok(outcome)
        };
        let outcome = match engine.and_then(|engine| attempt(engine, &mut report)) {
            Err(fault @ crate::Error::Gpu { .. }) if options.backend == Backend::Auto => {
                report.fallback = Some(fault.to_string());
                attempt(Engine::Cpu, &mut report)
            }
            outcome => outcome,
        }?;
        progress.set(1.0);
        report.losses = (!geometry.is_backward()).then_some(LazyLosses::Known(survey.losses));
        Ok((outcome, report, survey.areas))
    }

    pub fn backend(&self) -> Backend {
        match &self.engine {
            Engine::Cpu => Backend::Cpu,
            Engine::Reference => Backend::Reference,
            Engine::Gpu(_) => Backend::Gpu,
        }
    }

    #[cfg(feature = "gpu")]
    pub fn session(&self) -> Option<&Session<'_>> {
        if let Engine::Gpu(session) = &self.engine { Some(session) } else { None }
    }

    fn sign(&self, report: &mut Report) {
        report.backend = self.backend();
        let [all, one_by_one] = self.found.each_ref().map(|count| count.load(Relaxed));
        report.method = (report.backend == Backend::Cpu).then_some(if 2 * one_by_one > all {
            Method::Scalar
        } else {
            Method::Simd
        });
        #[cfg(feature = "gpu")]
        {
            report.gpu = self.session().map(Session::statistics);
        }
    }

    /// See [`tiles::plan`].
    pub fn plan(&self, sizing: Sizing) -> Vec<Vec<Tile>> {
        tiles::plan(self.geometry, self.survey, sizing)
    }

    /// Whether some target pixel is likely to have more than `length` overlaps.
    pub fn has_rows_longer_than(&self, length: usize) -> bool {
        tiles::crowding(self.geometry, self.survey) > length as f64
    }

    /// Counts a finished tile as its part of `fraction` of the work after the survey.
    pub fn advance(&self, tile: &Tile, fraction: f64) -> Result<()> {
        self.progress.advance((1.0 - Survey::PROGRESS) * fraction * tile.overlaps / self.survey.overlaps.max(1) as f64)
    }

    /// Hands the overlaps of `tile` to `drain`, a few at a time.
    pub fn stream(&self, tile: &Tile, drain: &mut dyn FnMut(&Overlaps)) -> Result<()> {
        // A worker that failed may hold half-done work, and is not used again.
        let mut worker = self.workers.take().unwrap_or_else(|| self.new_worker());
        let Worker { block, measurer, drained } = &mut worker;
        #[cfg(feature = "gpu")]
        if let Some(session) = self.session() {
            session.stream(tile.rect, self.recipe, drained, drain)?;
        }
        let mut found = Collector::new(self.geometry, self.recipe, tile.rect, self.progress, drained, drain);
        for strip in self.host_strips(tile) {
            block.expect(self.geometry, strip, self.level)?;
            for run in Block::runs(self.geometry, strip) {
                self.progress.check()?;
                block.load(self.geometry, run, self.level);
                measurer.measure(block, &self.geometry.lattice, &mut found)?;
            }
        }
        found.flush();
        self.found[0].fetch_add(found.flushed, Relaxed);
        self.found[1].fetch_add(found.pushed, Relaxed);
        self.workers.put(worker);
        Ok(())
    }

    /// The mapped pixels that the host measures for `tile`.
    pub fn host_strips(&self, tile: &Tile) -> impl Iterator<Item = Rect> {
        tile.strips.iter().flat_map(|strip| {
            #[cfg(feature = "gpu")]
            if let Some(session) = self.session() {
                return session.plan.host_parts(*strip);
            }
            vec![*strip]
        })
    }

    fn new_worker(&self) -> Worker {
        let measurer: Box<dyn Measurer> = match self.engine {
            Engine::Reference => Box::new(reference::Reference::default()),
            _ => Box::new(cpu::Cpu::new(self.level)),
        };
        Worker { block: Block::default(), measurer, drained: Overlaps::new() }
    }
}

impl<'a> Engine<'a> {
    #[cfg_attr(not(feature = "gpu"), expect(unused_variables))]
    fn choose(geometry: &'a Geometry<'a>, recipe: Recipe, options: &Options, areas: &mut [f64]) -> Result<Self> {
        #[cfg(feature = "gpu")]
        if options.backend == Backend::Gpu || (options.backend == Backend::Auto && gpu::pays_off(options)) {
            let gpu = options.gpu.clone().map_or_else(crate::gpu::device::Gpu::shared, Ok)?;
            return Ok(Self::Gpu(Box::new(Session::new(&gpu, geometry, recipe, options, areas)?)));
        }
        match options.backend {
            Backend::Reference => Ok(Self::Reference),
            Backend::Auto | Backend::Cpu => Ok(Self::Cpu),
            Backend::Gpu => Err(crate::Error::Gpu {
                fault: crate::GpuFault::Unavailable,
                detail: "fluxwarp was built without its `gpu` feature".into(),
            }),
        }
    }

    /// See [`SurveyRequest::foresee`].
    #[cfg_attr(not(feature = "gpu"), expect(unused_variables))]
    fn foresee(&self, pixels: Rect) -> Option<Uniform> {
        match self {
            #[cfg(feature = "gpu")]
            Self::Gpu(session) => session.plan.foresee(pixels),
            _ => None,
        }
    }
}
