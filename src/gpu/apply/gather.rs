//! The dispatches of the gather, in which each target pixel sums the source pixels under it.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::tally::Tally;
use super::{Binder, Writes};
use crate::gpu::device::transfer::{Bindings, Dispatch, Upload};
use crate::gpu::device::{Defines, Shader};
use crate::size::Rect;
use crate::{Profile, Result, Size, Weighting};

/// The strips across and down that 64 invocations take; see `shared/strips.wgsl`.
const PATCH_STRIPS: Size = Size::new(16, 4);
/// Strips are as long as they can be with this many invocations left, which fill a large GPU. Each strip has some work
/// of its own, and shares its pixels' corners.
const FEWEST_STRIPS: usize = 1 << 16;
/// Even in a small image, a strip visits this many cells if its pixels are small.
const FEWEST_STRIP_CELLS: f64 = 64.0;
/// The most cells that one strip may visit. Mesa's software driver cuts an invocation short after 65,535 turns of its loops.
const MOST_STRIP_CELLS: f64 = 50_000.0;
/// The cells of flat pixels that a dispatch may visit in one plane, if it is to stay well under a second even on a
/// software adapter.
const MOST_VISITS: f64 = (1 << 26) as f64;

/// `Part` in `gather/part.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct PartUniforms {
    pub start: [u32; 2],
    pub end: [u32; 2],
    pub strip_length: u32,
    pub registers: u32,
    pub joins: u32,
    unused: u32,
}

/// The shader and the dispatches of a gather, as far as they depend on the geometry.
#[derive(Clone, PartialEq)]
pub struct Gathering {
    /// From [`gathering_defines`].
    pub defines: Defines,
    pub strip_length: usize,
}

/// Where the target pixels' corners come from.
pub enum Corners {
    Matrix {
        is_upright: bool,
        has_perspective: bool,
        has_tilt: bool,
        /// No pixel is more than two cells across.
        fits_window: bool,
    },
    /// Blocks with these flags, and whether any has a fine table.
    Blocks(Defines, bool),
    /// A field with these defines.
    Field(Defines),
}

pub fn gathering_defines(corners: Corners, weighting: Weighting) -> Defines {
    let defines = |file, shape, has_tilt| {
        let own = Defines::default().choice("CORNERS", file).choice("SHAPE", shape).flag("HAS_TILT", has_tilt);
        own.flag("WEIGHS_SHARE", !weighting.conserves_flux())
    };
    match corners {
        Corners::Matrix { is_upright, has_perspective, has_tilt, fits_window } => {
            defines("matrix", if is_upright { "upright" } else { "quad" }, has_tilt)
                .flag("HAS_PERSPECTIVE", has_perspective)
                .flag("FITS_WINDOW", fits_window)
        }
        Corners::Blocks(flags, has_fine_tables) => defines("blocks", "quad", false)
            .flag("HAS_FINE_TABLES", has_fine_tables)
            .flag("FITS_WINDOW", false)
            .and(flags),
        Corners::Field(own) => defines("field", "any", false).and(own),
    }
}

/// The invocations for a rectangle of pixels that is dealt out in strips of this length.
pub fn strip_invocations(size: Size, strip_length: usize) -> usize {
    size.width.div_ceil(PATCH_STRIPS.width)
        * size.height.div_ceil(PATCH_STRIPS.height * strip_length)
        * PATCH_STRIPS.pixels()
}

/// The length of the gather's strips, as a power of two up to `longest`, for pixels with up to this many cells.
pub fn strip_length(target: Size, most_cells: f64, longest: usize) -> usize {
    let wanted = (target.pixels() / FEWEST_STRIPS).max((FEWEST_STRIP_CELLS / most_cells) as usize);
    1 << wanted.min((MOST_STRIP_CELLS / most_cells) as usize).clamp(1, longest).ilog2()
}

/// The gather of one group of planes.
pub struct Gather<'a> {
    pub binder: &'a Binder<'a>,
    pub planes: Range<usize>,
    pub pipeline: &'a Gathering,
    /// The most cells in a pixel's box, if dispatches are to be kept short.
    pub most_cells: Option<f64>,
}

impl<'a> Gather<'a> {
    /// A gather for each group of the binder's planes.
    pub fn all(binder: &'a Binder<'a>, pipeline: &'a Gathering, most_cells: Option<f64>) -> Result<Vec<Self>> {
        let [source, target] = binder.sizes;
        // Planes share a dispatch only while that leaves half a binding for the pixels of each.
        let groups = binder.plane_groups([source.pixels(), target.pixels().min(binder.longest(1) / 2)])?;
        Ok(groups.into_iter().map(|planes| Self { binder, planes, pipeline, most_cells }).collect())
    }

    /// Gathers `area`, whose corners `description` gives.
    pub fn described(&self, area: Rect, description: &Upload) -> Result<Vec<Dispatch>> {
        let gather = |part: Rect| {
            self.dispatch("gather/pixels", self.uniforms(part), part, &[(0, description)], Vec::new(), None)
        };
        self.parts(area).into_iter().map(gather).collect()
    }

    /// Gathers the whole target through a field. The first gather of a frame `registers` the field's pixels.
    pub fn through_field(&self, field: &Bindings<'_>, tally: &Tally, registers: bool) -> Result<Vec<Dispatch>> {
        let bindings: Bindings<'_> = field.iter().cloned().chain([tally.binding()]).collect();
        let parts = self.parts(Rect::whole(self.binder.sizes[1]));
        let mut dispatches = Vec::new();
        for (entry, joins, invocations) in [
            ("gather/pixels", 0, None),
            ("gather/giants", 0, Some(tally.task_invocations())),
            ("gather/giants", 1, Some(tally.task_invocations())),
        ] {
            for part in &parts {
                let uniforms = PartUniforms { registers: registers.into(), joins, ..self.uniforms(*part) };
                dispatches.push(self.dispatch(entry, uniforms, *part, &[], bindings.clone(), invocations)?);
            }
        }
        Ok(dispatches)
    }

    /// Cuts `area` into rectangles that each suit one dispatch. They begin a whole number of strips from its top.
    fn parts(&self, area: Rect) -> Vec<Rect> {
        let Binder { gpu, sizes: [_, target], .. } = *self.binder;
        let variant = self.binder.variant(&self.planes);
        let profile_cost = match (variant.profile, variant.is_prefitted) {
            (Profile::Flat, _) => 1.0,
            (_, true) => 8.0,
            (_, false) => 64.0,
        };
        let visits = self.most_cells.map_or(0.0, |cells| cells.max(9.0) * profile_cost * self.planes.len() as f64);
        let suits = |size: Size| {
            (size.height - 1) * target.width + size.width
                <= self.binder.longest(1) - (self.planes.len() - 1) * self.binder.plane_span(1)
                && strip_invocations(size, self.pipeline.strip_length) <= gpu.dispatch_limit()
                && size.pixels() as f64 * visits <= MOST_VISITS
        };
        // Halves that are powers of two keep each strip within one block.
        let half = |side: usize| side.next_power_of_two() / 2;
        let mut size = area.size();
        while !suits(size) && size.pixels() > 1 {
            size =
                if size.height > 1 { Size::new(size.width, half(size.height)) } else { Size::new(half(size.width), 1) };
        }
        area.cut(size).collect()
    }

    fn uniforms(&self, part: Rect) -> PartUniforms {
        let (start, end) = ([part.left as u32, part.top as u32], [part.right as u32, part.bottom as u32]);
        PartUniforms { start, end, strip_length: self.pipeline.strip_length as u32, ..Default::default() }
    }

    /// Unless `invocations` says otherwise, there is one for each strip of `part`.
    fn dispatch(
        &self,
        entry: &'static str,
        uniforms: PartUniforms,
        part: Rect,
        uploads: &[(u32, &Upload)],
        others: Bindings<'_>,
        invocations: Option<usize>,
    ) -> Result<Dispatch> {
        let Self { binder, planes, .. } = self;
        let Binder { gpu, sizes: [source, target], .. } = **binder;
        let mut frames = binder.uniforms;
        let written = part.top * target.width + part.left..(part.bottom - 1) * target.width + part.right;
        let read = binder.source(planes, &(0..source.pixels()), &mut frames);
        let bindings = read.into_iter().chain(binder.target(planes, &written, &mut frames)).chain(others);
        // The rounding of a long sum cannot show in a narrow format.
        let is_narrow = matches!(binder.writes, Writes::Texture(["rgba8unorm" | "rgba16float", _]));
        let defines = self.pipeline.defines.clone().flag("IS_COMPENSATED", !is_narrow).and(binder.defines(planes));
        let own = [(1, &Upload::uniform(gpu, &frames)), (5, &Upload::uniform(gpu, &uniforms))];
        let invocations = invocations.unwrap_or_else(|| strip_invocations(part.size(), self.pipeline.strip_length));
        Dispatch::new(gpu, &Shader::new(entry, defines), &[&own, uploads].concat(), bindings, invocations)
    }
}
