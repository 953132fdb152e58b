//! The commands that turn a co-add's totals into images.

use super::totals::Totals;
use crate::error::ensure;
use crate::gpu::apply::arrangement::check_fractions;
use crate::gpu::apply::convert::deliver::{Delivery, check_distinct, take_canvas};
use crate::gpu::apply::format::{holds_integers, is_always_finite, is_normalised};
use crate::gpu::apply::frames::Target;
use crate::gpu::apply::located::Site;
use crate::gpu::apply::scratch::TextureRoom;
use crate::gpu::apply::{Binder, DeviceImage, Variant};
use crate::gpu::device::transfer::{Dispatch, Upload};
use crate::gpu::device::{Canvas, Defines, Drawing, Gpu, Shader};
use crate::{Result, Weighting};

const NAMES: [&str; 3] = ["image", "weight map", "coverage"];

/// How frames were stored. A co-add of several kinds counts as the last of them in this list.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Encoding {
    #[default]
    Linear,
    /// `Unorm`, with no word of sRGB. The values go to any format as they were stored.
    Unsaid,
    Srgb,
}

#[derive(PartialEq)]
pub struct Images {
    /// In the order of `NAMES`. They are all plain planes, or all textures.
    pub all: [Option<DeviceImage>; 3],
    pub encoding: Encoding,
}

pub struct Resolver {
    dispatches: Vec<Dispatch>,
    draws: Vec<(Drawing, Canvas)>,
}

impl Resolver {
    /// Call this inside [`Gpu::guarded`].
    pub fn new(gpu: &Gpu, totals: &Totals, weighting: Weighting, images: &Images) -> Result<Self> {
        let Totals { buffer, size, planes, .. } = totals;
        check_distinct([0, 1, 2].map(|which| (images.all[which].as_ref(), NAMES[which])))?;
        let (mut delivery, mut canvases, mut used) = (Delivery::default(), Vec::new(), Vec::new());
        let mut written = [None, None, None];
        for (which, name) in NAMES.into_iter().enumerate() {
            let Some(mut image) = images.all[which].clone() else { continue };
            canvases.push(take_canvas(gpu, &mut image, name, *size, false)?);
            let image = image.locate(gpu, name, *size)?;
            if which > 0 {
                check_fractions(&image, name, *planes)?;
            }
            let is_planar = matches!(image.site, Site::Rows(_));
            let holder = delivery.add(gpu, (&image, name), *size, is_planar, &mut TextureRoom::default())?;
            holder.check_unused(name, &mut used)?;
            written[which] = Some((holder, image.format));
        }

        let mut dispatches = Vec::new();
        let [image, weights, coverage] = written;
        for (values, coverage, is_weight_map) in [(image, coverage, false), (weights, None, true)] {
            let Some((values, format)) = values else { continue };
            ensure!(
                images.encoding == Encoding::Linear || !holds_integers(format),
                Unsupported,
                "the frames held fractions from 0 to 1, which {format:?} would round away"
            );
            let is_srgb = match images.encoding {
                Encoding::Linear => format.has_srgb_suffix(),
                Encoding::Unsaid => false,
                Encoding::Srgb => is_normalised(format),
            };
            let (encodes_srgb, lacks_nan) = (is_srgb && !is_weight_map, is_always_finite(format));
            let variant = Variant { planes: *planes, encodes_srgb, lacks_nan, ..Variant::default() };
            let empty = if is_weight_map { 0.0 } else { weighting.empty_value() as f32 };
            let target = Target::Image { values, coverage: coverage.map(|(holder, _)| holder) };
            let binder = Binder::of_totals(gpu, buffer, target, *size, empty, variant)?;
            let longest = (binder.longest(0) / 2).min(size.pixels()).min(gpu.dispatch_limit());
            for planes in binder.plane_groups([longest; 2])? {
                let shader = resolving_shader(binder.defines(&planes), weighting, is_weight_map);
                for first in (0..size.pixels()).step_by(longest) {
                    let pixels = first..size.pixels().min(first + longest);
                    let mut frames = binder.uniforms;
                    let bindings =
                        [binder.source(&planes, &pixels, &mut frames), binder.target(&planes, &pixels, &mut frames)];
                    let range = Upload::uniform(gpu, &[first as u32, pixels.len() as u32, 0, 0]);
                    let uniforms = [(0, &range), (1, &Upload::uniform(gpu, &frames))];
                    dispatches.push(Dispatch::new(gpu, &shader, &uniforms, bindings.concat(), pixels.len())?);
                }
            }
        }
        Ok(Self { dispatches, draws: delivery.onto(&canvases)? })
    }

    pub fn record(&self, encoder: &mut wgpu::CommandEncoder) {
        Dispatch::record(&self.dispatches, encoder, None);
        self.draws.iter().for_each(|(drawing, canvas)| drawing.record(encoder, canvas));
    }
}

pub fn resolving_shader(defines: Defines, weighting: Weighting, is_weight_map: bool) -> Shader {
    Shader::new(
        "coadd/resolve",
        defines.flag("FADES", weighting == Weighting::Value).flag("IS_WEIGHT_MAP", is_weight_map),
    )
}
