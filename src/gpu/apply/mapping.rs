//! One frame's geometry in a form that the device reads, and the choice between gathering and scattering it.

use super::Field;
use super::Frames;
use super::blocks::Blocks;
use super::gather::{Corners, Gathering, gathering_defines, strip_length};
use super::matrix::{MatrixMap, MatrixUniforms};
use super::scatter::{STRIP_LENGTH, scattering_defines};
use super::tally::most_per_invocation;
use crate::geometry::{Survey, SurveyRequest};
use crate::gpu::check_profile;
use crate::gpu::device::{Defines, Gpu};
use crate::gpu::measure::{Plan, Session};
use crate::matrix::Recipe;
use crate::simd::auto_level;
use crate::size::Rect;
use crate::{Geometry, PixelCounts, Profile, Progress, Result, Size, Weighting, memory};

/// The most overlaps that the host measures and sends up for an image of its own. With more, it may as well add them
/// all up itself.
const MOST_LISTED: f64 = (1 << 22) as f64;
/// There is always room for some irregular blocks, even if a geometry's usual blocks need only a few bytes.
const SMALLEST_BATCH: usize = 1 << 20;
/// The gather has a bit for each pixel of a strip.
const LONGEST_STRIP: usize = 32;

pub struct Mapping<'a> {
    pub kind: Kind,
    pub description: Description<'a>,
    /// The irregular pixels that the host has met.
    pub counts: PixelCounts,
}

pub enum Description<'a> {
    Matrix(Box<MatrixMap>),
    Blocks(Blocks<'a>),
    /// The kind holds the field, and this is the number of its frame.
    Field(u32),
}

/// All of a mapping that a [`Program`](super::Program) depends on.
#[derive(Clone, PartialEq)]
pub struct Kind {
    pub sizes: [Size; 2],
    pub weighting: Weighting,
    pub profile: Profile,
    /// The gather, and the defines of the scatter. If both run, the scatter adds only overlaps that the host listed.
    pub gather: Option<Gathering>,
    pub scatter: Option<Defines>,
    /// The rectangles of the target that are described to the gather one at a time.
    pub areas: Vec<Rect>,
    pub field: Option<Field>,
}

impl Kind {
    fn new(sizes: [Size; 2], weighting: Weighting, profile: Profile) -> Self {
        Self { sizes, weighting, profile, gather: None, scatter: None, areas: vec![Rect::whole(sizes[1])], field: None }
    }
}

impl<'a> Mapping<'a> {
    /// A matrix or a backward field is gathered, and any other field scattered.
    pub fn of_field(field: &Field, weighting: Weighting, frame: u32) -> Result<Self> {
        let sizes = [field.sizes[0].checked("source")?, field.sizes[1].checked("target")?];
        let mut kind = Kind { field: Some(field.clone()), ..Kind::new(sizes, weighting, field.profile) };
        if field.is_gathered() {
            // The sizes say how large the pixels are likely to be.
            let cells = 9f64.max(sizes[0].pixels() as f64 / sizes[1].pixels() as f64);
            kind.gather = Some(Gathering {
                defines: gathering_defines(Corners::Field(field.defines(weighting)?), weighting),
                strip_length: strip_length(sizes[1], cells, most_per_invocation(LONGEST_STRIP, sizes[0])),
            });
        } else {
            kind.scatter =
                Some(scattering_defines(field.defines(weighting)?, most_per_invocation(STRIP_LENGTH, sizes[1])));
        }
        Ok(Self { kind, description: Description::Field(frame), counts: PixelCounts::default() })
    }

    /// A matrix in either direction is gathered, if it is one that [`MatrixMap`] takes.
    pub fn of_matrix(geometry: &Geometry<'_>, weighting: Weighting) -> Option<Self> {
        let matrix = Box::new(MatrixMap::of(geometry, weighting)?);
        let strip_length = strip_length(geometry.target().size(), matrix.most_cells, LONGEST_STRIP);
        let kind = Kind {
            gather: Some(Gathering { defines: matrix.defines.clone(), strip_length }),
            ..Kind::new(geometry.sizes(), weighting, geometry.profile)
        };
        Some(Self { kind, description: Description::Matrix(matrix), counts: PixelCounts::default() })
    }

    /// For a matrix, mappings with each shader that another matrix in the same direction may need. They serve only to
    /// have those compiled.
    pub fn of_like_matrices(&self, is_backward: bool) -> Vec<Mapping<'static>> {
        let (Description::Matrix(matrix), Some(own)) = (&self.description, &self.kind.gather) else {
            return Vec::new();
        };
        let with = |defines| Mapping {
            kind: Kind { gather: Some(Gathering { defines, ..own.clone() }), ..self.kind.clone() },
            description: Description::Matrix(matrix.clone()),
            counts: self.counts,
        };
        MatrixMap::all_defines(is_backward, self.kind.weighting, self.kind.profile).map(with).collect()
    }

    /// The blocks' irregular ones must have been listed.
    pub fn of_blocks(gpu: &Gpu, blocks: Blocks<'a>, weighting: Weighting) -> Self {
        let geometry = blocks.plan.geometry;
        let flags = blocks.plan.narrow_flags(Recipe::new(geometry, weighting, true));
        let mut kind = Kind::new(geometry.sizes(), weighting, geometry.profile);
        if geometry.is_backward() {
            kind.gather = Some(Gathering {
                defines: gathering_defines(Corners::Blocks(flags.clone(), blocks.has_fine_tables()), weighting),
                strip_length: strip_length(kind.sizes[1], blocks.most_cells(), blocks.plan.block_size().height),
            });
            kind.areas = blocks.areas(gpu);
        }
        if !geometry.is_backward() || !blocks.irregular.is_empty() {
            kind.scatter = Some(scattering_defines(flags, blocks.strip_length()));
        }
        Self { kind, description: Description::Blocks(blocks), counts: PixelCounts::default() }
    }

    /// Gives `work` the mapping of any geometry between these frames. `kept` is memory for its description, which later
    /// calls can reuse.
    pub fn with<T>(
        gpu: &Gpu,
        (geometry, frames): (&Geometry<'_>, &Frames),
        weighting: Weighting,
        kept: &mut memory::Buffer<u32>,
        work: impl FnOnce(&Mapping<'_>) -> Result<T>,
    ) -> Result<T> {
        check_profile(geometry.profile, geometry.source().is_even())?;
        if let Some(mapping) = Self::of_matrix(geometry, weighting) {
            return work(&mapping);
        }
        // Frames are checked anyway once they are bound, but describing a vast geometry first would take long.
        if geometry.sizes().iter().any(|size| size.pixels() > 1 << 24) {
            frames.check_sizes(gpu, geometry.sizes())?;
        }
        let (level, progress) = (auto_level(), Progress::new());
        let recipe = Recipe::new(geometry, weighting, true);
        let plan = Plan::new(gpu, geometry, recipe, level, &progress, &mut [], std::mem::take(kept))?;
        let mut blocks = Blocks::new(gpu, &plan);
        let mut counts = PixelCounts::default();
        if !blocks.irregular.is_empty() {
            // The survey refuses a scrambled mesh. Regular blocks alone cannot make one, so they need no survey.
            let request = SurveyRequest { foresee: Some(&|pixels| plan.foresee(pixels)), ..Default::default() };
            let survey = Survey::new(geometry, request, level, &progress)?;
            counts = survey.counts;
            blocks.check_room(&survey)?;
            blocks.list(gpu, recipe, &progress)?;
        }
        let outcome = work(&Mapping { counts, ..Mapping::of_blocks(gpu, blocks, weighting) });
        *kept = plan.into_descriptions();
        outcome
    }

    /// The mapping for an image that the host holds, or `None` if the device would have too little of the work.
    pub fn of_session(session: &'a Session<'a>, survey: &Survey, weighting: Weighting) -> Result<Option<Self>> {
        let Session { gpu, plan, progress, .. } = session;
        let mapping = match Self::of_matrix(plan.geometry, weighting) {
            Some(mapping) => mapping,
            None => {
                let mut blocks = Blocks::new(gpu, plan);
                let listed: f64 = blocks.irregular.iter().map(|pixels| survey.overlaps_of(*pixels)).sum();
                if !blocks.has_regular_blocks() || listed > MOST_LISTED {
                    return Ok(None);
                }
                blocks.list(gpu, Recipe::new(plan.geometry, weighting, true), progress)?;
                Self::of_blocks(gpu, blocks, weighting)
            }
        };
        Ok(Some(Self { counts: survey.counts, ..mapping }))
    }

    /// Enters one run of the mapping, over this many planes, in the session's statistics.
    pub fn count_in(&self, session: &Session<'_>, planes: usize) {
        let host_pixels = match &self.description {
            Description::Blocks(blocks) => blocks.irregular.iter().map(|pixels| pixels.pixels() as u64).sum(),
            _ => 0,
        };
        let measured = self.kind.sizes[usize::from(self.kind.gather.is_some())];
        session.count(|statistics| {
            statistics.planes += planes as u64;
            statistics.host_pixels = host_pixels;
            statistics.invocations += measured.pixels() as u64 - host_pixels;
        });
    }

    /// The most cells in the box of a pixel that is gathered; 0 if the host cannot know.
    pub fn most_cells(&self) -> f64 {
        match &self.description {
            Description::Matrix(matrix) => matrix.most_cells,
            Description::Blocks(blocks) => blocks.most_cells(),
            Description::Field(_) => 0.0,
        }
    }

    /// The bytes that this frame's description should have room for, and that later frames are likely to need.
    pub fn bytes(&self) -> usize {
        match &self.description {
            Description::Matrix(_) => size_of::<MatrixUniforms>(),
            Description::Blocks(blocks) => blocks.bytes().max(blocks.plan.usual_bytes()).max(SMALLEST_BATCH),
            Description::Field(_) => 0,
        }
    }
}
