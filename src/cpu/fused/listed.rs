//! Adding overlaps that come in lists: those of irregular pixels, and all those of the other backends.

use fearless_simd::Level;

use super::addends::{Addends, Layer, Sum};
use super::patch::weigh;
use super::tile_sums::TileSums;
use crate::cpu::overlaps::Windows;
use crate::cpu::profile::{Averager, Fit, Overlap};
use crate::geometry::POINT_AREA;
use crate::matrix::Overlaps;
use crate::view::{Plane, Samples};
use crate::{Geometry, Profile, Rect};

const CAPACITY: usize = Overlaps::CAPACITY;
/// An overlap that covers less than this comes from a collapsed pixel. The margin allows for a pixel made of many
/// points, and for the small cells of an uneven grid.
const COLLAPSED_COVER: f64 = 1e6 * POINT_AREA;

/// Adds lists to a tile's sums.
pub struct Listed<'a> {
    geometry: &'a Geometry<'a>,
    addends: &'a Addends,
    level: Level,
    room: Option<Box<Terms>>,
    averager: Option<Averager<'a>>,
    /// Overlaps of pixels with a profile. A variance needs all those of a target pixel together, so then they wait until
    /// the tile is done.
    waiting: Vec<Overlap>,
    /// The order of those by target pixel, and where each pixel's end in it.
    order: Vec<u32>,
    ends: Vec<u32>,
}

/// Some overlaps, with the source pixel of each.
struct Terms {
    len: usize,
    targets: [u32; CAPACITY],
    sources: [u32; CAPACITY],
    weights: [f64; CAPACITY],
    covers: [f64; CAPACITY],
    valid: [f64; CAPACITY],
    samples: Samples<CAPACITY>,
}

impl<'a> Listed<'a> {
    pub fn new(geometry: &'a Geometry<'a>, addends: &'a Addends, level: Level) -> Self {
        let (room, averager, waiting, order, ends) = Default::default();
        Self { geometry, addends, level, room, averager, waiting, order, ends }
    }

    /// Whether all overlaps have to go through [`keep`](Self::keep) or [`add`](Self::add).
    pub fn waits(addends: &Addends) -> bool {
        addends.profile != Profile::Flat && addends.uses(Layer::Variance)
    }

    /// Raises each target pixel's unit to its heaviest pixel weight, so that squares neither overflow nor vanish.
    pub fn find_units(&mut self, overlaps: &Overlaps, planes: &[Plane<'_>], sums: &mut TileSums) {
        let terms = Terms::of(&mut self.room, overlaps, self.addends);
        for (index, plane) in planes.iter().enumerate() {
            plane.gather(&terms.sources[..terms.len], &mut terms.samples);
            let units = sums.units(index);
            for place in (0..terms.len).filter(|place| terms.samples.values[*place].is_finite()) {
                let unit = &mut units[terms.targets[place] as usize];
                *unit = unit.max(terms.samples.pixel_weights[place]);
            }
        }
    }

    /// Adds overlaps in each plane of the pass. Unless pixels are flat, there is a fit for each plane.
    pub fn add(&mut self, overlaps: &Overlaps, planes: &[Plane<'_>], fits: &mut [Fit<'_>], sums: &mut TileSums) {
        let Self { geometry, addends, level, .. } = *self;
        if overlaps.len == 0 {
            return;
        }
        if fits.is_empty() {
            let terms = Terms::of(&mut self.room, overlaps, addends);
            for (index, plane) in planes.iter().enumerate() {
                plane.gather(&terms.sources[..terms.len], &mut terms.samples);
                plane.prefetch_below(&terms.sources[..terms.len]);
                terms.add(addends, (index, plane), sums);
            }
            return;
        }
        let first = self.waiting.len();
        self.waiting.extend(Overlap::listed(overlaps, addends.recipe, sums.rect(), geometry.source().size().width));
        let averager = self.averager.get_or_insert_with(|| Averager::new(geometry, addends.recipe, level));
        averager.average(&mut self.waiting[first..]);
        if !Self::waits(addends) {
            let terms = self.room.get_or_insert_with(Terms::new);
            for (index, (plane, fit)) in planes.iter().zip(fits).enumerate() {
                terms.len = 0;
                self.waiting.iter().for_each(|overlap| terms.push(overlap, fit, 0.0, sums));
                terms.add(addends, (index, plane), sums);
            }
            self.waiting.clear();
        }
    }

    /// Keeps the overlaps of the windows that have a profile's terms, for [`finish`](Self::finish).
    pub fn keep(&mut self, windows: &Windows<f64>, is_backward: bool, tile: Rect) {
        let pixels = [Rect::whole(self.geometry.source().size()), tile];
        Overlap::list_windows(windows, self.addends.recipe, is_backward, pixels, &mut self.waiting);
    }

    /// Adds the overlaps that have waited for the rest of their tile.
    pub fn finish(&mut self, planes: &[Plane<'_>], fits: &mut [Fit<'_>], sums: &mut TileSums) {
        if self.waiting.is_empty() {
            return;
        }
        self.sort(sums.rect());
        let (terms, mut own) = (self.room.get_or_insert_with(Terms::new), Vec::new());
        for (index, (plane, fit)) in planes.iter().zip(fits).enumerate() {
            terms.len = 0;
            for ends in self.ends.windows(2).filter(|ends| ends[0] < ends[1]) {
                own.clear();
                own.extend(
                    self.order[ends[0] as usize..ends[1] as usize].iter().map(|place| self.waiting[*place as usize]),
                );
                let variance = fit.equivalent_variance(&own);
                for overlap in &own {
                    if terms.len == CAPACITY {
                        terms.add(self.addends, (index, plane), sums);
                        terms.len = 0;
                    }
                    terms.push(overlap, fit, variance, sums);
                }
            }
            terms.add(self.addends, (index, plane), sums);
        }
        self.waiting.clear();
    }

    /// A counting sort.
    fn sort(&mut self, tile: Rect) {
        let pixel = |overlap: &Overlap| tile.index(overlap.target[0] as usize, overlap.target[1] as usize);
        self.ends.clear();
        self.ends.resize(tile.pixels() + 2, 0);
        self.waiting.iter().for_each(|overlap| self.ends[pixel(overlap) + 2] += 1);
        (2..self.ends.len()).for_each(|place| self.ends[place] += self.ends[place - 1]);
        self.order.resize(self.waiting.len(), 0);
        for (overlap, place) in self.waiting.iter().zip(0..) {
            let end = &mut self.ends[pixel(overlap) + 1];
            self.order[*end as usize] = place;
            *end += 1;
        }
    }
}

impl Terms {
    /// Inlined, this would give its caller a stack frame that has to be probed on every call.
    #[inline(never)]
    fn new() -> Box<Self> {
        let (targets, sources, weights, covers, valid) = bytemuck::Zeroable::zeroed();
        Box::new(Self { len: 0, targets, sources, weights, covers, valid, samples: Samples::default() })
    }

    fn of<'r>(room: &'r mut Option<Box<Self>>, overlaps: &Overlaps, addends: &Addends) -> &'r mut Self {
        let (terms, len) = (room.get_or_insert_with(Self::new), overlaps.len);
        terms.len = len;
        for (key, (target, source)) in overlaps.keys[..len].iter().zip(terms.targets.iter_mut().zip(&mut terms.sources))
        {
            (*target, *source) = (Overlaps::split(*key).0 as u32, Overlaps::split(*key).1 as u32);
        }
        terms.weights[..len].copy_from_slice(&overlaps.weights[..len]);
        terms.covers[..len].copy_from_slice(&overlaps.covers_for(addends.recipe)[..len]);
        terms
    }

    /// Appends an overlap, with its profile's mean for a value, and as if its source pixel had this variance.
    #[inline(always)]
    fn push(&mut self, overlap: &Overlap, fit: &mut Fit<'_>, variance: f64, sums: &TileSums) {
        let (place, samples, (pixel, mean)) = (self.len, &mut self.samples, fit.over(overlap));
        self.targets[place] = sums.rect().index(overlap.target[0] as usize, overlap.target[1] as usize) as u32;
        (self.weights[place], self.covers[place]) = (overlap.weight, overlap.cover);
        (samples.values[place], samples.variances[place]) = (mean, variance);
        (samples.pixel_weights[place], samples.flags[place]) = (pixel.pixel_weight, pixel.flags);
        self.len += 1;
    }

    /// Adds the terms to the sums of a plane that is counted within its pass. Their samples are used up.
    fn add(&mut self, addends: &Addends, (index, plane): (usize, &Plane<'_>), sums: &mut TileSums) {
        let (len, Samples { values, pixel_weights, variances, flags, .. }) = (self.len, &mut self.samples);
        let targets = &self.targets[..len];
        let units = sums.units(index);
        if !units.is_empty() {
            pixel_weights.iter_mut().zip(targets).for_each(|(own, target)| *own /= units[*target as usize]);
        }
        let into = sums.flags(index);
        for place in (0..if addends.has_flags { len } else { 0 }).filter(|place| values[*place].is_finite()) {
            into[targets[place] as usize] |= flags[place] as u32;
        }
        let used = |layer: Layer| if addends.uses(layer) { len } else { 0 };
        let mut layers = [
            &mut values[..len],
            &mut self.valid[..used(Layer::Valid)],
            &mut pixel_weights[..used(Layer::PixelWeight)],
            &mut variances[..used(Layer::Variance)],
        ];
        weigh(layers.each_mut().map(|layer| &mut **layer));
        for (place, &sum) in addends.sums.iter().enumerate() {
            let measures =
                if addends.measure(sum, plane) == addends.recipe.weight { &self.weights } else { &self.covers };
            let terms = targets.iter().zip(measures).zip(&*layers[sum.layer() as usize]);
            let terms = terms.map(|((target, measure), number)| (*target as usize, *measure, *number));
            let (mut image, mut has_collapsed) = (sums.image(index, place), false);
            match sum {
                Sum::Variance => {
                    terms.for_each(|(target, measure, number)| image.add(target, measure * measure * number))
                }
                Sum::Collapsed(_) => {
                    for ((target, measure, number), _) in terms.zip(&self.covers).filter(|own| *own.1 < COLLAPSED_COVER)
                    {
                        image.add(target, measure * number);
                        has_collapsed = true;
                    }
                }
                _ => terms.for_each(|(target, measure, number)| image.add(target, measure * number)),
            }
            sums.has_collapsed |= has_collapsed;
        }
    }
}
