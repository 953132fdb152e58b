//! The device's part of a `Coadd`: the frames go up one at a time, and their sums come back only when they are wanted.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use super::totals::{Adds, Factors, Totals};
use crate::cpu::kernels::Request;
use crate::geometry::Survey;
use crate::gpu::apply::variant::TOTAL_BYTES;
use crate::gpu::apply::{Checked, DeviceFrame, Mapping, Programs, Recorder, Room};
use crate::gpu::device::Gpu;
use crate::gpu::device::transfer::{Upload, bindable_items};
use crate::gpu::measure::Session;
use crate::view::{Plane, is_usable_weight};
use crate::{Result, memory};

const PURPOSE: &str = "a converted frame";
/// The sums are f32. So a frame is left to the host unless its largest value is in the first range, its pixel weights
/// over their largest are in the second, and so are its sums over the first frame's.
const VALUE_RANGE: RangeInclusive<f64> = 1e-22..=1e22;
const RATIO_RANGE: RangeInclusive<f64> = 1e-12..=1e12;
/// The pixels that are read back at a time.
const MOST_READ: usize = 1 << 19;

/// The sums of one pixel: of weighted values, of weights, of covers, and of the covers by which the result fades.
pub type DeviceSums = [f64; 4];

pub struct HostFrames {
    gpu: Gpu,
    totals: Totals,
    /// What 1 stands for in the device's sums of values and of weights.
    units: [f64; 2],
    programs: Programs,
    /// The buffers for a frame's values and for its pixel weights.
    rooms: [Room; 2],
}

/// How a frame counts in a co-add.
#[derive(Clone, Copy)]
pub struct Contribution {
    pub weight: f64,
    pub adds: Adds,
}

impl HostFrames {
    /// Adds a frame to `stack`, which the first frame begins. Returns false, having done nothing, if the host has to add
    /// the frame. `has_begun` is set once it is too late to stop without having changed the sums.
    pub fn add(
        stack: &mut Option<Self>,
        session: &Session<'_>,
        survey: &Survey,
        request: Request<'_>,
        contribution: Contribution,
        has_begun: &mut bool,
    ) -> Result<bool> {
        let Session { gpu, plan, progress, .. } = session;
        let [source, target] = plan.geometry.sizes();
        let planes = request.planes;
        let pixel_bytes = if planes.iter().any(Plane::has_weights) { 8 } else { 4 };
        let largest_buffer =
            Totals::bytes(target, planes.len()).max(pixel_bytes * planes.len() * source.pixels() + Upload::TOKEN_BYTES);
        let fits = source.pixels() <= bindable_items(gpu, pixel_bytes)
            && 2 * planes.len() <= bindable_items(gpu, TOTAL_BYTES)
            && gpu.check_buffer_size(largest_buffer).is_ok();
        // A pixel with no area is weighted by what the rest of its frame leaves uncovered, which only the host knows.
        if !fits || (survey.counts.collapsed > 0 && request.weighting.conserves_flux()) {
            return Ok(false);
        }
        let Some(frame) = Converted::of(planes)? else { return Ok(false) };
        let weight = contribution.weight * frame.weight_unit;
        let sizes = [weight * frame.largest_value, weight];
        let units = stack.as_ref().map_or(sizes, |stack| stack.units);
        if !(0..2).all(|which| RATIO_RANGE.contains(&(sizes[which] / units[which]))) {
            return Ok(false);
        }
        let Some(mapping) = Mapping::of_session(session, survey, request.weighting)? else { return Ok(false) };

        let mut recorder = Checked::new(gpu, progress);
        let mut begun = None;
        let own = match stack {
            Some(own) => own.gpu.check_alive().map(|()| own)?,
            None => {
                let totals = Totals::new(gpu, target, planes.len())?;
                recorder.clear(&totals.buffer, Totals::bytes(target, planes.len()));
                begun.insert(Self {
                    gpu: gpu.clone(),
                    totals,
                    units,
                    programs: Programs::paced(),
                    rooms: Default::default(),
                })
            }
        };
        let factors =
            Factors::of(units.map(|unit| weight / unit), contribution.adds, Some(plan.geometry), request.weighting);
        let frames = own.totals.frames(&frame.upload(gpu, &mut own.rooms, &mut recorder)?);
        let program = own.programs.get(gpu, &mapping, &frames)?;
        own.totals.set_factors(&mut recorder, factors)?;
        mapping.count_in(session, planes.len());
        *has_begun = true;
        program.run(&mapping, &mut recorder, &|done| progress.advance((1.0 - Survey::PROGRESS) * done))?;
        recorder.wait()?;
        *stack = stack.take().or(begun);
        Ok(true)
    }

    /// Reads the sums back, and gives `take` each pixel's, with its index among the pixels of all the planes.
    pub fn read(&self, mut take: impl FnMut(usize, DeviceSums)) -> Result<()> {
        let Totals { size, planes, .. } = self.totals;
        let pixels = size.pixels() * planes;
        let longest = MOST_READ.min(self.gpu.binding_limit() / TOTAL_BYTES).min(pixels);
        let mut totals: Vec<[f32; TOTAL_BYTES / 4]> = memory::zeroed(longest, "the co-add's sums")?;
        for first in (0..pixels).step_by(longest) {
            let totals = &mut totals[..longest.min(pixels - first)];
            self.gpu.read_into(&self.totals.buffer, first * TOTAL_BYTES, bytemuck::cast_slice_mut(totals))?;
            for (index, total) in (first..).zip(totals) {
                let [sum, weight, lost_sum, lost_weight, cover, fade, ..] = total.map(f64::from);
                take(
                    index % planes * size.pixels() + index / planes,
                    [(sum + lost_sum) * self.units[0], (weight + lost_weight) * self.units[1], cover, fade],
                );
            }
        }
        Ok(())
    }
}

/// A frame's planes as f32, with NaN for each missing pixel.
struct Converted<'a> {
    values: Vec<Cow<'a, [f32]>>,
    /// The pixel weights of each plane in turn, over `weight_unit`; empty if there are none.
    weights: Vec<f32>,
    weight_unit: f64,
    /// The largest magnitude among the values, or 1 if all are 0 or missing.
    largest_value: f64,
}

impl<'a> Converted<'a> {
    /// Returns `None` if f32 cannot hold the frame's sums.
    fn of(planes: &[Plane<'a>]) -> Result<Option<Self>> {
        let pixels = planes[0].size().pixels();
        let values = planes.iter().map(|plane| plane.to_f32()).collect::<Result<Vec<_>>>()?;
        // The bits of magnitudes are in the same order, and integers can be compared a vector at a time.
        let bits = |value: &f32| if value.is_finite() { value.abs().to_bits() } else { 0 };
        let largest = values.iter().map(|values| values.iter().map(bits).fold(0, u32::max)).fold(0, u32::max);
        let largest_value = if largest == 0 { 1.0 } else { f64::from(f32::from_bits(largest)) };

        let weighted_planes = if planes.iter().any(Plane::has_weights) { planes.len() } else { 0 };
        let mut wide: Vec<f64> = memory::zeroed(weighted_planes * pixels, PURPOSE)?;
        planes.iter().zip(wide.chunks_mut(pixels)).for_each(|(plane, weights)| plane.read_pixel_weights(0, weights));
        let usable = wide.iter().copied().filter(|weight| is_usable_weight(*weight));
        let extremes =
            usable.map(|weight| [weight; 2]).reduce(|one, other| [one[0].min(other[0]), one[1].max(other[1])]);
        let [lightest, weight_unit] = extremes.unwrap_or([1.0; 2]);
        let mut weights: Vec<f32> = memory::zeroed(wide.len(), PURPOSE)?;
        weights.iter_mut().zip(wide).for_each(|(narrow, wide)| *narrow = (wide / weight_unit) as f32);
        let fits = VALUE_RANGE.contains(&largest_value) && RATIO_RANGE.contains(&(lightest / weight_unit));
        Ok(fits.then_some(Self { values, weights, weight_unit, largest_value }))
    }

    fn upload(
        &self,
        gpu: &Gpu,
        [for_values, for_weights]: &mut [Room; 2],
        recorder: &mut Checked<'_>,
    ) -> Result<DeviceFrame> {
        let mut send = |room: &mut Room, parts: &[&[u8]]| {
            let bytes = parts.iter().map(|part| part.len()).sum::<usize>() + Upload::TOKEN_BYTES;
            let buffer = gpu.guarded(|_| Ok(room.with(gpu, bytes))).inspect_err(|_| *room = Room::default())?;
            recorder.upload(&buffer, parts).map(|()| buffer)
        };
        let parts: Vec<&[u8]> = self.values.iter().map(|values| bytemuck::cast_slice(values)).collect();
        let frame = DeviceFrame::buffer(&send(for_values, &parts)?);
        if self.weights.is_empty() {
            return Ok(frame);
        }
        Ok(frame.weights(&send(for_weights, &[bytemuck::cast_slice(&self.weights)])?).with_weight_planes())
    }
}
