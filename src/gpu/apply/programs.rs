//! The parts of a shader that read frames and write them.

use crate::Profile;
use crate::cpu::profile::{Filters, REACH};
use crate::gpu::device::{Program, wgsl};

#[derive(Clone, Copy, Debug)]
pub enum Reads {
    Buffer,
    /// With the WGSL type of its texels.
    Texture(&'static str),
    Partials,
}

#[derive(Clone, Copy, Debug)]
pub enum Writes {
    Buffer,
    /// With the WGSL formats of the values and the coverage.
    Texture([&'static str; 2]),
    Partials,
}

/// What a shader is specialised for, so that it does no work that is not wanted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    pub planes: usize,
    pub has_coverage: bool,
    pub is_mean: bool,
    pub has_fill: bool,
    /// Weights are squared, as for a variance.
    pub squares: bool,
    pub is_compensated: bool,
    pub profile: Profile,
}

impl Style {
    pub fn program(self) -> Program {
        Program::default()
            .number("PLANES", self.planes)
            .flag("HAS_COVERAGE", self.has_coverage)
            .flag("IS_MEAN", self.is_mean)
            .flag("HAS_FILL", self.has_fill)
            .flag("SQUARES", self.squares)
            .flag("IS_COMPENSATED", self.is_compensated)
            .flag("HAS_PROFILE", self.profile != Profile::Flat)
            .with(wgsl!("frames"))
    }

    /// The part that gives a source pixel's mean over an overlap.
    pub fn fetching_program(self) -> Program {
        if self.profile == Profile::Flat {
            return Program::default().with(wgsl!("flat"));
        }
        let pairs = Filters::even_taps().into_iter().flat_map(|[slope, curvature]| {
            (REACH + 1..=2 * REACH)
                .map(move |place| format!("vec2<f32>({:?}, {:?})", slope[place] as f32, curvature[place] as f32))
        });
        Program::default()
            .flag("IS_POSITIVE", self.profile == Profile::Positive)
            .number("REACH", REACH)
            .declare(format_args!("const TAPS = array({});", pairs.collect::<Vec<_>>().join(", ")))
            .with(wgsl!("profile"))
    }
}

impl Reads {
    pub fn program(self) -> Program {
        let program = Program::default();
        match self {
            Self::Buffer => program.with(wgsl!("read_buffer")),
            Self::Partials => program.with(wgsl!("read_partials")),
            Self::Texture(texel) => program.declare(format_args!("alias Texel = {texel};")).with(wgsl!("read_texture")),
        }
    }
}

impl Writes {
    pub fn program(self) -> Program {
        let program = Program::default();
        match self {
            Self::Buffer => program.with(wgsl!("write_buffer")),
            Self::Partials => program.with(wgsl!("write_partials")),
            Self::Texture([values, coverage]) => program
                .declare(format_args!("alias ValueTexture = texture_storage_2d<{values}, write>;"))
                .declare(format_args!("alias CoverageTexture = texture_storage_2d<{coverage}, write>;"))
                .with(wgsl!("write_texture")),
        }
    }
}
