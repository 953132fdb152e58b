//! Finding the outliers in part of a frame.

use std::collections::BTreeMap;

use super::Float;
use super::neighbourhood::{Limits, Neighbourhood, RADIUS, SquareSky};
use crate::parallel;
use crate::simd::{auto_level, dispatch};
use crate::stack::mosaic::SQUARE;
use crate::{Rect, Size};

/// The limits for any pixel, and for one beside an outlier.
const ALONE: Limits = Limits { sigmas: 5.0, spike: 1.35, dip: 0.65 };
const BESIDE: Limits = Limits { sigmas: 2.5, spike: 1.25, dip: 0.75 };
/// A trail is followed this many pixels into a source. It is a line of outliers so wide that some have this many others beside them.
const TRAIL_STEPS: usize = 7;
const TRAIL_NEIGHBOURS: usize = 4;
/// How far from a pixel the model is looked at. Its estimate draws on pixels two away. A trail may reach those from an
/// outlier whose neighbours are tested too, and for a dip, those neighbours' own.
pub const REACH: usize = 2 + TRAIL_STEPS + 3 + RADIUS;

/// One plane of part of a frame, with the model at each of its pixels. The part begins on a whole square.
pub struct OutlierTest<'a, T> {
    pub size: Size,
    pub values: &'a [T],
    /// The pixels' variances. Without any, each square's measured noise is used.
    pub variance: &'a [T],
    pub skies: &'a [SquareSky],
    pub medians: &'a [T],
    pub deviations: &'a [T],
}

pub struct Outlier {
    pub index: usize,
    /// What takes the pixel's place: NaN, or on a source, an estimate.
    pub replacement: f64,
    /// How far it is from that estimate, or else from the model.
    pub flux: f64,
    /// Whether it stood above the core of a source.
    pub is_in_core: bool,
}

impl<T: Float> OutlierTest<'_, T> {
    /// The outliers in order, and the light of all that stands out of the sky.
    pub fn run(&self) -> (Vec<Outlier>, f64) {
        let Size { width, height } = self.size;
        let strips = (0..height).step_by(SQUARE).map(|top| top..height.min(top + SQUARE));
        let (found, lights): (Vec<_>, Vec<_>) = parallel::map(strips, |rows| self.search(rows)).into_iter().unzip();

        let with_faint_edges = |found: &Vec<usize>| {
            let mut beside: Vec<usize> = found.iter().flat_map(|index| self.beside(*index)).collect();
            beside.sort_unstable();
            beside.dedup();
            beside.retain(|index| found.binary_search(index).is_ok() || self.is_outlier(*index, BESIDE));
            beside
        };
        let mut found = parallel::map(&found, with_faint_edges).concat();
        found.sort_unstable();
        found.dedup();
        found.extend(self.trails_across_sources(&found));
        found.sort_unstable();

        let described = |index: &usize| {
            let around = self.around(*index);
            let is_good = |[dx, dy]: [isize; 2]| {
                index
                    .checked_add_signed(dy * width as isize + dx)
                    .is_none_or(|other| found.binary_search(&other).is_err())
            };
            let estimate = around.estimate(&is_good);
            let excess = self.values[*index].into() - estimate.unwrap_or(self.medians[*index].into());
            Outlier {
                index: *index,
                replacement: estimate.unwrap_or(f64::NAN),
                flux: excess.abs(),
                is_in_core: excess > 0.0 && around.is_in_core(),
            }
        };
        let outliers = parallel::map(found.chunks(1024), |part| part.iter().map(described).collect::<Vec<_>>());
        (outliers.into_iter().flatten().collect(), lights.into_iter().sum())
    }

    /// A pixel and those that touch it.
    fn beside(&self, index: usize) -> impl Iterator<Item = usize> + use<T> {
        let width = self.size.width;
        let near = Rect::around([index % width, index / width], 1, self.size);
        near.rows().flat_map(move |y| near.columns().map(move |x| y * width + x))
    }

    /// The pixels by which wide trails of these outliers go on. A trail is as smooth as a change of seeing, so on a source
    /// only its brightness shows it to be the same as beside that source.
    fn trails_across_sources(&self, found: &[usize]) -> Vec<usize> {
        let excess = |index: usize| self.values[index].into() - self.medians[index].into();
        let mut is_found = vec![0u64; self.size.pixels().div_ceil(64)];
        found.iter().for_each(|index| is_found[index / 64] |= 1 << (index % 64));
        let is_found = |index: &usize| is_found[index / 64] >> (index % 64) & 1 == 1;
        let is_wide = |index: &&usize| {
            self.beside(**index).filter(|other| is_found(other) && excess(*other) > 0.0).count() > TRAIL_NEIGHBOURS
        };
        // Each pixel that was reached, with the least excess at which a trail that reaches it began.
        let mut reached = BTreeMap::<usize, f64>::new();
        let mut front: Vec<_> =
            found.iter().filter(|own| excess(**own) > 0.0).filter(is_wide).map(|own| (*own, excess(*own))).collect();
        for _ in 0..TRAIL_STEPS {
            let steps = front.iter().flat_map(|(index, start)| self.beside(*index).map(|other| (other, *start)));
            let goes_on = |(index, start): &(usize, f64)| {
                !is_found(index) && excess(*index) > (0.5 * start).max(ALONE.sigmas * self.sigma(*index))
            };
            let mut next = BTreeMap::new();
            for (index, start) in steps.filter(goes_on) {
                if reached.get(&index).is_none_or(|least| start < *least) {
                    reached.insert(index, start);
                    next.insert(index, start);
                }
            }
            front = next.into_iter().collect();
        }
        reached.into_keys().collect()
    }

    /// The outliers in these rows, and their light.
    fn search(&self, rows: std::ops::Range<usize>) -> (Vec<usize>, f64) {
        let (width, mut found, mut light) = (self.size.width, Vec::new(), 0.0);
        for y in rows {
            for left in (0..width).step_by(SQUARE) {
                let run = y * width + left..y * width + width.min(left + SQUARE);
                let (mut far, own_light) = self.screen(run.clone(), self.sky_at(left, y));
                light += own_light;
                while far != 0 {
                    let index = run.start + far.trailing_zeros() as usize;
                    found.extend(self.is_outlier(index, ALONE).then_some(index));
                    far &= far - 1;
                }
            }
        }
        (found, light)
    }

    /// One bit for each pixel of a square's row that is far from the model, and the light in that row.
    fn screen(&self, run: std::ops::Range<usize>, sky: SquareSky) -> (u64, f64) {
        const { assert!(SQUARE <= 64) };
        let (values, medians) = (&self.values[run.clone()], &self.medians[run.clone()]);
        let measured = [T::from_f64(sky.noise.sigma.powi(2)); SQUARE];
        let variance = self.variance.get(run).unwrap_or(&measured);
        let least = T::from_f64(sky.level + ALONE.sigmas * sky.noise.sigma);
        let [far, mut lit] = dispatch!(auto_level(), _simd => far_and_lit(values, medians, variance, least));
        let mut light = 0.0;
        while lit != 0 {
            light += values[lit.trailing_zeros() as usize].into() - sky.level;
            lit &= lit - 1;
        }
        (far, light)
    }

    fn sky_at(&self, x: usize, y: usize) -> SquareSky {
        self.skies[y / SQUARE * self.size.width.div_ceil(SQUARE) + x / SQUARE]
    }

    pub(super) fn is_too_high(&self, index: usize) -> bool {
        self.values[index] > self.medians[index] && self.is_outlier(index, ALONE)
    }

    fn is_outlier(&self, index: usize, limits: Limits) -> bool {
        let excess = self.values[index].into() - self.medians[index].into();
        excess.is_finite()
            && !self.is_slight(index, excess, limits)
            && excess.abs() > limits.sigmas * self.sigma(index)
            && self.around(index).is_outlier(limits)
    }

    /// Whether a pixel's excess is too small beside the model's light, and beside its slope, to be a spike or a dip. That
    /// settles most pixels of a star without a look at all around them.
    fn is_slight(&self, index: usize, excess: f64, limits: Limits) -> bool {
        let (width, model) = (self.size.width, self.medians[index].into());
        let (x, y) = (index % width, index / width);
        let beside = [
            (x > 0).then(|| index - 1),
            (x + 1 < width).then(|| index + 1),
            index.checked_sub(width),
            Some(index + width),
        ];
        let steps =
            beside.into_iter().flatten().filter_map(|other| Some((model - (*self.medians.get(other)?).into()).abs()));
        let light = (model - self.sky_at(x, y).level).min(4.0 * steps.fold(0.0, f64::max));
        excess.abs() < (limits.spike - 1.0) * light
    }

    fn sigma(&self, index: usize) -> f64 {
        let (x, y) = (index % self.size.width, index / self.size.width);
        if self.variance.is_empty() {
            return self.sky_at(x, y).noise.sigma;
        }
        // An error that was worked out from the pixel's own counts is too small where the pixel reads low.
        let least = if self.values[index] > self.medians[index] { 0.0 } else { self.sky_at(x, y).noise.sigma };
        self.variance[index].into().sqrt().max(least)
    }

    fn around(&self, index: usize) -> Neighbourhood<'_, T> {
        let place = [index % self.size.width, index / self.size.width];
        Neighbourhood::new(self, place, self.sky_at(place[0], place[1]), self.sigma(index))
    }
}

/// One bit for each pixel that is far from its median, and one for each that has a median and is above `least`.
#[inline(always)]
fn far_and_lit<T: Float>(values: &[T], medians: &[T], variance: &[T], least: T) -> [u64; 2] {
    let (mut far, mut lit, per_sigma) = ([0u8; SQUARE], [0u8; SQUARE], T::from_f64(ALONE.sigmas.recip()));
    for ((((far, lit), value), median), variance) in far.iter_mut().zip(&mut lit).zip(values).zip(medians).zip(variance)
    {
        let sigmas = (*value - *median) * per_sigma;
        (*far, *lit) = (u8::from(sigmas * sigmas > *variance), u8::from((*value > least) & !(*median).into().is_nan()));
    }
    // The product gathers the lowest bits of eight bytes in its highest byte.
    let bits = |bytes: &[u8; 8]| u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    [far, lit].map(|all| all.as_chunks().0.iter().rev().fold(0, |word, bytes| word << 8 | bits(bytes)))
}
