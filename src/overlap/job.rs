//! One computation of overlaps: the choice of backend, the survey, and the workers that run tiles.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use fearless_simd::Level;

use super::{Collector, Measurer, Overlaps, Recipe, Sizing, Tile, cpu, reference, tiles};
use crate::memory::Buffer;
use crate::mesh::{Block, Survey, SurveyRequest, Visits, misplaced_fraction};
use crate::{Backend, Geometry, Options, Progress, Report, Result};

enum Engine {
    Cpu,
    Reference,
    #[cfg(feature = "gpu")]
    Gpu(super::gpu::Session),
}

pub struct Job<'a> {
    pub geometry: &'a Geometry<'a>,
    pub survey: &'a Survey,
    pub recipe: Recipe,
    pub level: Level,
    pub progress: &'a Progress,
    engine: Engine,
    sort_time: Mutex<Duration>,
    idle: Mutex<Vec<Worker>>,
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
        let may_make_flux = geometry.is_backward() && options.weighting.conserves_flux() && !geometry.is_one_to_one();
        let visits = may_make_flux.then(|| Visits::new(geometry, level));
        let request = SurveyRequest { sharing: recipe.sharing, keep_areas, visits: visits.as_ref() };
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
                sort_time: Mutex::default(),
                idle: Mutex::default(),
            };
            let outcome = work(&job)?;
            job.sign(report);
            Ok(outcome)
        };
        let outcome = match Engine::choose(geometry, options).and_then(|engine| attempt(engine, &mut report)) {
            Err(fault @ crate::Error::Gpu { .. }) if options.backend == Backend::Auto => {
                report.fallback = Some(fault.to_string());
                attempt(Engine::Cpu, &mut report)
            }
            outcome => outcome,
        }?;
        progress.set(1.0);
        report.losses = (!geometry.is_backward()).then_some(survey.losses);
        Ok((outcome, report, survey.areas))
    }

    pub fn backend(&self) -> Backend {
        match &self.engine {
            Engine::Cpu => Backend::Cpu,
            Engine::Reference => Backend::Reference,
            #[cfg(feature = "gpu")]
            Engine::Gpu(_) => Backend::Gpu,
        }
    }

    fn sign(&self, report: &mut Report) {
        report.backend = self.backend();
        #[cfg(feature = "gpu")]
        if let Engine::Gpu(session) = &self.engine {
            let mut statistics = session.statistics();
            statistics.sort_time = *self.sort_time.lock().unwrap_or_else(PoisonError::into_inner);
            report.gpu = Some(statistics);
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

    /// Runs `sort` and counts its time for the statistics.
    pub fn sorting(&self, sort: impl FnOnce()) {
        let started = Instant::now();
        sort();
        *self.sort_time.lock().unwrap_or_else(PoisonError::into_inner) += started.elapsed();
    }

    /// Hands the overlaps of `tile` to `drain`, a few at a time.
    pub fn stream(&self, tile: &Tile, drain: &mut dyn FnMut(&Overlaps)) -> Result<()> {
        self.with_worker(|Worker { block, measurer, drained }| {
            let mut found = Collector::new(self.geometry, self.recipe, tile.rect, self.progress, drained, drain);
            for run in tile.strips.iter().flat_map(|strip| Block::runs(self.geometry, *strip)) {
                self.progress.check()?;
                block.load(self.geometry, run, self.level);
                measurer.measure(block, &self.geometry.lattice, &mut found)?;
            }
            measurer.finish(&self.geometry.lattice, &mut found)?;
            found.flush();
            Ok(())
        })
    }

    /// A worker that failed may hold half-done work, and is not used again.
    fn with_worker(&self, work: impl FnOnce(&mut Worker) -> Result<()>) -> Result<()> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = idle().pop();
        let mut worker = reused.unwrap_or_else(|| {
            let measurer: Box<dyn Measurer> = match &self.engine {
                Engine::Cpu => Box::new(cpu::Cpu::new(self.level)),
                Engine::Reference => Box::new(reference::Reference::default()),
                #[cfg(feature = "gpu")]
                Engine::Gpu(session) => Box::new(session.measurer()),
            };
            Worker { block: Block::default(), measurer, drained: Overlaps::new() }
        });
        work(&mut worker)?;
        idle().push(worker);
        Ok(())
    }
}

impl Engine {
    #[cfg_attr(not(feature = "gpu"), expect(unused_variables))]
    fn choose(geometry: &Geometry<'_>, options: &Options) -> Result<Self> {
        match options.backend {
            Backend::Reference => Ok(Self::Reference),
            #[cfg(feature = "gpu")]
            Backend::Gpu => Ok(Self::Gpu(super::gpu::Session::new(geometry, options)?)),
            #[cfg(feature = "gpu")]
            Backend::Auto if super::gpu::pays_off(options) => {
                Ok(Self::Gpu(super::gpu::Session::new(geometry, options)?))
            }
            #[cfg(not(feature = "gpu"))]
            Backend::Gpu => Err(crate::Error::Gpu {
                fault: crate::GpuFault::Unavailable,
                detail: "fluxwarp was built without its `gpu` feature".into(),
            }),
            Backend::Auto | Backend::Cpu => Ok(Self::Cpu),
        }
    }
}
