//! The choices that specialise a shader for the frames that it reads and writes.

use crate::Profile;
use crate::cpu::profile::{Filters, REACH};
use crate::gpu::device::Defines;

/// The size of `Total` in `coadd/total.wgsl`.
pub const TOTAL_BYTES: usize = 32;

/// The file of `shaders/shared/read/` that reads the source.
#[derive(Clone, Copy, Debug)]
pub enum Reads {
    Buffer,
    Texture {
        /// The WGSL type of a texel's components.
        texel: &'static str,
        is_finite: bool,
        is_cropped: bool,
    },
    Partials,
}

/// The file of `shaders/shared/write/` that writes the target.
#[derive(Clone, Copy, Debug)]
pub enum Writes {
    Buffer,
    /// Textures with these WGSL formats, for the values and any coverage.
    Texture([&'static str; 2]),
    Partials,
    Totals,
}

/// A variant of a shader: the options that are compiled in as constants, so that it does no work that is not wanted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Variant {
    pub planes: usize,
    pub has_coverage: bool,
    /// The coverage is written in place of the values.
    pub is_coverage_only: bool,
    pub is_mean: bool,
    pub has_fill: bool,
    /// Each source value is followed by its pixel weight.
    pub has_weights: bool,
    /// Weights are squared, as for a variance.
    pub squares: bool,
    /// Sums keep track of their rounding errors, as long rows need.
    pub is_compensated: bool,
    pub profile: Profile,
    /// The profiles' terms are in a texture, and need no fitting.
    pub is_prefitted: bool,
    /// The last plane is opacity, which keeps its level even under a weighting that `conserves_flux`.
    pub has_alpha: bool,
    pub conserves_flux: bool,
    pub encodes_srgb: bool,
    /// The values go to a format that cannot hold NaN.
    pub lacks_nan: bool,
}

impl Variant {
    /// The defines for a shader that reads and writes in these ways.
    pub fn defines(self, reads: Reads, writes: Writes) -> Defines {
        let defines = reads
            .defines()
            .and(writes.defines(self.has_coverage && !self.is_coverage_only))
            .number("PLANES", self.planes)
            .flag("HAS_COVERAGE", self.has_coverage)
            .flag("IS_COVERAGE_ONLY", self.is_coverage_only)
            .flag("HAS_WEIGHTS", self.has_weights)
            .flag("IS_MEAN", self.is_mean)
            .flag("HAS_FILL", self.has_fill)
            .flag("SQUARES", self.squares)
            .flag("IS_COMPENSATED", self.is_compensated)
            .flag("HAS_ALPHA", self.has_alpha)
            .flag("OPACITY_BY_COVER", self.has_alpha && self.conserves_flux)
            .flag("ENCODES_SRGB", self.encodes_srgb)
            .flag("HOLDS_NAN", !self.lacks_nan)
            .flag("HAS_PROFILE", self.profile != Profile::Flat);
        if self.profile == Profile::Flat {
            return defines.choice("PROFILE", "flat").choice("OWN_PROFILE", "flat");
        }
        // `shared/profile/fit.wgsl` is written out for this reach.
        const _: () = assert!(REACH == 5);
        let taps = Filters::even_taps().map(|[slope, curvature]| {
            let tap = |place: usize| format!("vec2<f32>({:?}, {:?})", slope[place] as f32, curvature[place] as f32);
            format!("array({})", (REACH + 1..=2 * REACH).map(tap).collect::<Vec<_>>().join(", "))
        });
        defines
            .choice("PROFILE", if self.is_prefitted { "prefitted" } else { "on_demand" })
            .choice("OWN_PROFILE", "fitted")
            .flag("IS_POSITIVE", self.profile == Profile::Positive)
            .expression("TAPS", format!("array({})", taps.join(", ")))
    }
}

impl Reads {
    fn defines(self) -> Defines {
        let source = |file| Defines::default().choice("SOURCE", file);
        match self {
            Self::Buffer => source("buffer"),
            Self::Partials => source("partials"),
            Self::Texture { texel, is_finite, is_cropped } => source("texture")
                .alias("Texel", texel.into())
                .flag("IS_ALWAYS_FINITE", is_finite)
                .flag("IS_CROPPED", is_cropped),
        }
    }
}

impl Writes {
    fn defines(self, with_coverage: bool) -> Defines {
        let target = |file| {
            Defines::default().choice("TARGET", file).choice("COVERAGE", if with_coverage { file } else { "none" })
        };
        match self {
            Self::Buffer => target("buffer"),
            Self::Partials => target("partials"),
            Self::Totals => target("totals"),
            Self::Texture(formats) => {
                let [values, coverage] = formats.map(|format| format!("texture_storage_2d<{format}, write>"));
                target("texture").alias("ValueTexture", values).alias("CoverageTexture", coverage)
            }
        }
    }
}
