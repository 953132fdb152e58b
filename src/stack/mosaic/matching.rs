//! Levelling frames where they overlap.
//!
//! Frames are compared pixel by pixel in small windows of the target, so stars and nebulae cancel and rays are
//! outliers. The offsets are those that fit all the differences best. Windows are taken only while they join frames
//! not yet joined, in each of several rounds, so a deep stack needs few of them.

use super::layers::warp_level;
use super::reading::FramePart;
use super::{PlacedFrame, SQUARE, SkyLevels, robust};
use crate::parallel;
use crate::{Input, Options, Rect, Result, Size};

/// The windows are dealt out among this many rounds. Each round joins all the frames that it can.
const ROUNDS: usize = 16;
/// A comparison of fewer pixels than this is used, but does not count as joining its frames.
const JOINING_PIXELS: usize = 256;
/// In each window a frame is compared with up to this many others.
const PARTNERS: usize = 4;

/// The `level` by which the first frame lies above the second, and the number of pixels that it was measured on.
struct SkyDifference {
    frames: [usize; 2],
    level: f64,
    pixels: f64,
}

/// The sets of frames that are joined, as each frame's parent in a union-find forest.
struct DisjointSets(Vec<usize>);

impl DisjointSets {
    fn root(&mut self, mut frame: usize) -> usize {
        while self.0[frame] != frame {
            self.0[frame] = self.0[self.0[frame]];
            frame = self.0[frame];
        }
        frame
    }

    fn join(&mut self, frames: [usize; 2]) {
        let [first, second] = frames.map(|frame| self.root(frame));
        self.0[first] = second;
    }
}

/// The offset to take off each frame. The offsets of joined frames add up to 0, and a frame that meets no other has none.
pub fn offsets(frames: &[PlacedFrame<'_>], target: Size, options: &Options) -> Result<Vec<Option<SkyLevels>>> {
    let mut levels = vec![Vec::new(); frames.len()];
    let mut is_compared = vec![false; frames.len()];
    for plane in 0..frames[0].frame.planes {
        let mut comparison =
            SkyComparison { frames, plane, options, differences: Vec::new(), gains: vec![None; frames.len()] };
        comparison.cover(target)?;
        comparison
            .differences
            .iter()
            .flat_map(|difference| difference.frames)
            .for_each(|frame| is_compared[frame] = true);
        let offsets = best_offsets(&comparison.differences, frames.len());
        for ((levels, offset), gain) in levels.iter_mut().zip(offsets).zip(comparison.gains) {
            levels.push(offset / gain.unwrap_or(1.0));
        }
    }
    let sky = |(levels, is_compared): (Vec<f64>, bool)| is_compared.then(|| SkyLevels::flat(levels)).transpose();
    levels.into_iter().zip(is_compared).map(sky).collect()
}

struct SkyComparison<'a> {
    frames: &'a [PlacedFrame<'a>],
    plane: usize,
    options: &'a Options,
    differences: Vec<SkyDifference>,
    /// Each frame's gain, which is what a level of 1 becomes on the target: under `flux`, the ratio of pixel areas.
    gains: Vec<Option<f64>>,
}

impl SkyComparison<'_> {
    fn cover(&mut self, target: Size) -> Result<()> {
        let across = target.width.div_ceil(SQUARE);
        let mut windows: Vec<usize> = (0..across * target.height.div_ceil(SQUARE)).collect();
        // Multiplying by the golden ratio scatters the windows evenly, and the same way every time.
        windows.sort_by_key(|index| (*index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        for round in windows.chunks(windows.len().div_ceil(ROUNDS)) {
            let mut groups = DisjointSets((0..self.frames.len()).collect());
            for index in round {
                let (left, top) = (index % across * SQUARE, index / across * SQUARE);
                let window = Rect::new(left..left + SQUARE, top..top + SQUARE).intersection(Rect::whole(target));
                self.compare_in(window, &mut groups)?;
            }
        }
        Ok(())
    }

    fn compare_in(&mut self, window: Rect, groups: &mut DisjointSets) -> Result<()> {
        let mut are_joined =
            |frames: &[usize]| frames.windows(2).all(|pair| groups.root(pair[0]) == groups.root(pair[1]));
        let near =
            |index: &usize| self.frames[*index].has_weight() && self.frames[*index].footprint.bounds.meets(window);
        let near: Vec<usize> = (0..self.frames.len()).filter(near).collect();
        if are_joined(&near) {
            return Ok(());
        }
        let (present, parts): (Vec<usize>, Vec<Rect>) = near
            .into_iter()
            .filter_map(|index| Some((index, self.frames[index].footprint.source_for(window)?)))
            .unzip();
        if are_joined(&present) {
            return Ok(());
        }

        let warp = |(index, part): (&usize, Rect)| {
            let frame = &self.frames[*index].frame;
            self.layer(*index, part, window).map_err(|error| frame.named_in(error))
        };
        let layers: Vec<_> = parallel::try_map(present.iter().zip(parts), warp)?;
        let mut layers: Vec<_> = present.into_iter().zip(layers).collect();
        layers.iter().for_each(|(index, (_, gain))| self.gains[*index] = self.gains[*index].or(*gain));
        // Frames that fill the window make the best partners.
        layers.sort_by_cached_key(|(_, (levels, _))| levels.iter().filter(|level| !level.is_finite()).count());
        for (rank, (first, (own, _))) in layers.iter().enumerate() {
            for (second, (other, _)) in layers[..rank].iter().take(PARTNERS) {
                let steps: Vec<f64> =
                    own.iter().zip(other).map(|(own, other)| own - other).filter(|step| step.is_finite()).collect();
                let Some(level) = robust::level(&steps) else { continue };
                self.differences.push(SkyDifference { frames: [*first, *second], level, pixels: steps.len() as f64 });
                if steps.len() >= JOINING_PIXELS {
                    groups.join([*first, *second]);
                }
            }
        }
        Ok(())
    }

    /// A frame's levels in a window, and its gain unless that is known already.
    fn layer(&self, index: usize, part: Rect, window: Rect) -> Result<(Vec<f64>, Option<f64>)> {
        self.options.check_progress()?;
        let frame = &self.frames[index].frame;
        let geometry = frame.geometry(part, window)?.with_plain_pixels();
        let pixels = FramePart::read(frame, self.plane..self.plane + 1, part)?;
        let mut levels = vec![0f64; window.pixels()];
        let mut gain = None;
        if self.options.weighting.conserves_flux() && self.gains[index].is_none() {
            warp_level(Input::new(&vec![1.0; part.pixels()]), &geometry, self.options, &mut levels, None)?;
            levels.retain(|gain| gain.is_normal());
            gain = robust::median(&mut levels);
            levels.resize(window.pixels(), 0.0);
        }
        warp_level(pixels.unweighted(false)?, &geometry, self.options, &mut levels, None)?;
        Ok((levels, gain))
    }
}

/// The offsets that fit the differences best, by conjugate gradients. Starting from 0 keeps the sum of each joined group's offsets at 0.
fn best_offsets(differences: &[SkyDifference], frames: usize) -> Vec<f64> {
    let gathered = |amount: &dyn Fn(&SkyDifference) -> f64| {
        let mut sums = vec![0.0; frames];
        for difference in differences {
            let part = difference.pixels * amount(difference);
            sums[difference.frames[0]] += part;
            sums[difference.frames[1]] -= part;
        }
        sums
    };
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut offsets = vec![0.0; frames];
    let mut residual = gathered(&|difference| difference.level);
    let mut direction = residual.clone();
    let mut size = dot(&residual, &residual);
    // Below the rounding of its terms the residual is noise, which would drive the offsets off together.
    let small_enough = (1e-14 * differences.iter().map(|own| own.pixels * own.level.abs()).sum::<f64>()).powi(2);
    for _ in 0..10 * frames {
        if size <= small_enough {
            break;
        }
        let change = gathered(&|SkyDifference { frames: [first, second], .. }| direction[*first] - direction[*second]);
        let length = size / dot(&direction, &change);
        offsets.iter_mut().zip(&direction).for_each(|(offset, step)| *offset += length * step);
        residual.iter_mut().zip(&change).for_each(|(residual, change)| *residual -= length * change);
        let previous = std::mem::replace(&mut size, dot(&residual, &residual));
        direction.iter_mut().zip(&residual).for_each(|(step, residual)| *step = residual + size / previous * *step);
    }
    offsets
}
