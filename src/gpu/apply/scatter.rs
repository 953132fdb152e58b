//! The dispatches of the scatter, in which each source pixel adds its overlaps into the sums of a band of the target.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use wgpu::Buffer;

use super::binding::FrameUniforms;
use super::gather::strip_invocations;
use super::tally::{Tally, most_per_invocation};
use super::{Binder, Scratch, Variant};
use crate::error::ensure;
use crate::gpu::device::transfer::{Bindings, Dispatch, Upload, bytes_of};
use crate::gpu::device::{Defines, Shader};
use crate::{Profile, Result};

/// The source pixels that one invocation scatters, unless a block is lower or a field's pixels may be very large.
pub const STRIP_LENGTH: usize = 16;
/// The most device memory that the sums may take.
const SCRATCH_BYTES: usize = 64 << 20;
/// The size of the word before the sums, which says which digits are in use.
pub const DIGIT_MASK_BYTES: usize = 4;
/// The words of a batch that say where the blocks of each band begin. If there are more bands, neighbours share one.
pub const SLOTS: usize = 64;
/// The overlaps that a dispatch may add to one sum, if it is to stay well under a second even on a software adapter.
const MOST_OVERLAPS: f64 = (1 << 24) as f64;

/// `Band` in `scatter/band.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct BandUniforms {
    pub first_pixel: u32,
    pub pixels: u32,
    pub rows: [i32; 2],
    pub slot: u32,
    pub registers: u32,
    pub reaches: u32,
    pub stage: u32,
}

/// Adds what every shader of the scatter needs to the defines of a geometry or a field.
pub fn scattering_defines(own: Defines, strip_length: usize) -> Defines {
    own.number("STRIP_LENGTH", strip_length)
}

/// The digits of each of a pixel's sums in one plane; see `scatter/band.wgsl`.
fn sum_digits(variant: Variant) -> &'static [usize] {
    let needs_cover = variant.has_coverage || variant.is_mean || variant.has_fill;
    &[10, 5, 10][..1 + usize::from(needs_cover) + usize::from(variant.has_weights)]
}

/// The scatter of all the planes of a binder.
pub struct Scatter<'a> {
    pub binder: &'a Binder<'a>,
    /// From [`scattering_defines`].
    defines: &'a Defines,
    pub groups: Vec<Range<usize>>,
    pub bands: Vec<BandUniforms>,
    pub sums: Buffer,
    pub sum_bytes: usize,
}

impl<'a> Scatter<'a> {
    pub fn new(binder: &'a Binder<'a>, defines: &'a Defines, scratch: &mut Scratch) -> Result<Self> {
        let Binder { gpu, sizes: [source, target], .. } = *binder;
        let plane_bytes = 4 * sum_digits(binder.variant(&(0..1))).iter().sum::<usize>();
        let room = |planes: usize| (SCRATCH_BYTES.min(gpu.binding_limit()) - DIGIT_MASK_BYTES) / (planes * plane_bytes);
        let longest = room(1).min(gpu.dispatch_limit()).min(binder.longest(1)).min(target.pixels());
        let groups = binder.plane_groups([source.pixels(), longest])?;
        let count = target.pixels().div_ceil(longest.min(room(groups[0].len())));
        let longest = target.pixels().div_ceil(count);
        let band = |(number, first): (usize, usize)| {
            let end = target.pixels().min(first + longest);
            BandUniforms {
                first_pixel: first as u32,
                pixels: (end - first) as u32,
                rows: [first / target.width, end.div_ceil(target.width)].map(|row| row as i32),
                slot: (number * SLOTS / count) as u32,
                ..Default::default()
            }
        };
        let bands = (0..target.pixels()).step_by(longest).enumerate().map(band).collect();
        let sum_bytes = DIGIT_MASK_BYTES + longest * groups[0].len() * plane_bytes;
        Ok(Self { binder, defines, groups, bands, sums: scratch.sums.with(gpu, sum_bytes), sum_bytes })
    }

    /// The most overlaps that one dispatch should add, if it is to be short.
    pub fn most_overlaps(&self) -> f64 {
        let variant = self.binder.variant(&self.groups[0]);
        let profile_cost = if variant.profile == Profile::Flat { 1.0 } else { 4.0 };
        MOST_OVERLAPS / (variant.planes * sum_digits(variant).len()) as f64 / profile_cost
    }

    /// Adds the blocks of a batch to a band. The caller sets the number of invocations.
    pub fn blocks(&self, planes: &Range<usize>, band: BandUniforms, batch: &Upload) -> Result<Dispatch> {
        self.add("scatter/blocks", planes, band, vec![(0, batch.binding())], 0)
    }

    fn field_strips(&self) -> usize {
        let [source, target] = self.binder.sizes;
        strip_invocations(source, most_per_invocation(STRIP_LENGTH, target))
    }

    /// The patches of a field that bands can pass over, if there is more than one band to do so.
    pub fn patches(&self) -> usize {
        if self.bands.len() > 1 { self.field_strips() / 64 } else { 0 }
    }

    /// All the dispatches that scatter the planes through a field.
    pub fn through_field(&self, field: &Bindings<'_>, tally: &Tally) -> Result<Vec<Dispatch>> {
        let Binder { gpu, sizes: [source, _], .. } = *self.binder;
        let strips = self.field_strips();
        ensure!(
            strips <= gpu.dispatch_limit(),
            LimitExceeded,
            "a field of {source} is more than this device can dispatch"
        );
        let bindings: Bindings<'_> = field.iter().cloned().chain([tally.binding()]).collect();
        let reaches = tally.first_extra.unwrap_or(0) as u32;
        let mut dispatches = Vec::new();
        if reaches > 0 {
            let band = BandUniforms { reaches, ..Default::default() };
            dispatches.push(self.dispatch(
                "scatter/reaches",
                &(0..1),
                self.binder.uniforms,
                band,
                bindings.clone(),
                self.patches(),
            )?);
        }
        for planes in &self.groups {
            dispatches.extend(self.binder.fit(planes)?);
            for band in &self.bands {
                let is_first = planes.start == 0 && band.first_pixel == 0;
                let own = BandUniforms { registers: is_first.into(), reaches, ..*band };
                dispatches.push(self.add("scatter/field", planes, own, bindings.clone(), strips)?);
                // The giants are measured once, in the first two stages, and scattered in the third.
                for stage in if is_first { 0..3 } else { 2..3 } {
                    let own = BandUniforms { stage, ..*band };
                    dispatches.push(self.add(
                        "scatter/giants",
                        planes,
                        own,
                        bindings.clone(),
                        tally.task_invocations(),
                    )?);
                }
                dispatches.push(self.resolve(planes, *band)?);
            }
        }
        Ok(dispatches)
    }

    /// Writes a band's pixels, and clears its sums.
    pub fn resolve(&self, planes: &Range<usize>, band: BandUniforms) -> Result<Dispatch> {
        let mut frames = self.binder.uniforms;
        let pixels = band.first_pixel as usize..(band.first_pixel + band.pixels) as usize;
        let mut bindings = self.binder.target(planes, &pixels, &mut frames);
        bindings.push((6, bytes_of(&self.sums, 0..self.sum_bytes)));
        self.dispatch("scatter/resolve", planes, frames, band, bindings, pixels.len())
    }

    fn add(
        &self,
        entry: &'static str,
        planes: &Range<usize>,
        band: BandUniforms,
        corners: Bindings<'_>,
        invocations: usize,
    ) -> Result<Dispatch> {
        let mut frames = self.binder.uniforms;
        let mut bindings = self.binder.source(planes, &(0..self.binder.sizes[0].pixels()), &mut frames);
        bindings.extend(corners.into_iter().chain([(6, bytes_of(&self.sums, 0..self.sum_bytes))]));
        self.dispatch(entry, planes, frames, band, bindings, invocations)
    }

    fn dispatch(
        &self,
        entry: &'static str,
        planes: &Range<usize>,
        frames: FrameUniforms,
        band: BandUniforms,
        bindings: Bindings<'_>,
        invocations: usize,
    ) -> Result<Dispatch> {
        let gpu = self.binder.gpu;
        let shader = Shader::new(entry, self.defines.clone().and(self.binder.defines(planes)));
        let uniforms = [(1, &Upload::uniform(gpu, &frames)), (5, &Upload::uniform(gpu, &band))];
        Dispatch::new(gpu, &shader, &uniforms, bindings, invocations)
    }
}
