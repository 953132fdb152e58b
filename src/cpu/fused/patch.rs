//! The source pixels that some windows draw on, as layers.

use std::ops::Range;

use super::addends::{Addends, Layer};
use crate::cpu::overlaps::{Extent, OCTET};
use crate::cpu::profile::{Fit, Levels, TERMS};
use crate::simd::{auto_level, dispatch, keep_where};
use crate::view::Plane;
use crate::{Profile, Real, Result, memory};

const PURPOSE: &str = "a patch of the source";

/// The layers of a rectangle of one plane, row by row, with its [padding](Extent::padding) before and after. Pixels that
/// have not been read hold finite numbers.
#[derive(Default)]
pub struct Patch<P> {
    extent: Extent,
    layers: [Vec<P>; Layer::COUNT],
    /// The coefficients of a profile's terms, times the pixel weight.
    terms: [Vec<P>; TERMS],
    levels: Levels<P>,
    /// Each pixel's flags, or 0 if it is missing.
    flags: Vec<f64>,
    /// Whether it is known that none of the pixels that were read is missing.
    pub is_whole: bool,
}

impl<P: Real> Patch<P> {
    pub fn extent(&self) -> Extent {
        self.extent
    }

    /// A layer, which is long enough for any window in the extent.
    #[inline(always)]
    pub fn layer(&self, layer: Layer) -> &[P] {
        &self.layers[layer as usize][..self.len()]
    }

    #[inline(always)]
    pub fn term(&self, term: usize) -> &[P] {
        &self.terms[term][..self.len()]
    }

    pub fn flags(&self) -> &[f64] {
        &self.flags[..self.len()]
    }

    #[inline(always)]
    fn len(&self) -> usize {
        self.extent.size.pixels() + 2 * self.extent.padding()
    }

    /// The index in a layer of the source's pixel (x, y).
    #[inline(always)]
    pub fn index(&self, x: isize, y: isize) -> usize {
        let Extent { origin: [left, top], size } = self.extent;
        self.extent.padding() + (y - top) as usize * size.width + (x - left) as usize
    }

    /// Reads the `columns` of each row of `extent`. Pixels beyond the plane's rim are missing.
    pub fn read(
        &mut self,
        (plane, mut fit): (&Plane<'_>, Option<&mut Fit<'_>>),
        addends: &Addends,
        extent: Extent,
        columns: &dyn Fn(isize) -> Range<isize>,
    ) -> Result<()> {
        (self.extent, self.is_whole) = (extent, true);
        self.make_room(addends)?;
        let (size, in_place) = (plane.size(), plane.as_slice::<P>());
        let fits_itself = fit.as_ref().is_some_and(|fit| fit.filters.is_even()) && !plane.has_opacity();
        if fits_itself {
            self.levels.read(plane, extent, columns)?;
        }
        for y in (extent.origin[1]..).take(extent.size.height) {
            let all = columns(y);
            let inside = size.clip(y, &all);
            if inside.len() < all.len() {
                self.is_whole = false;
                self.clear(self.index(all.start, y)..self.index(all.end, y));
            }
            if inside.is_empty() {
                continue;
            }
            let first = y as usize * size.width + inside.start as usize;
            let places = self.index(inside.start, y)..self.index(inside.end, y);
            if !fits_itself {
                plane.prefetch_rows_below(first, places.len());
            }
            let [light, valid, pixel_weights, variances] =
                self.layers.each_mut().map(|layer| layer.get_mut(places.clone()).unwrap_or_default());
            let at_hand = match fits_itself {
                true => Some(self.levels.row_from([inside.start, y])),
                false => in_place.map(|values| &values[first..]),
            };
            if let Some(values) = at_hand.filter(|_| valid.is_empty()) {
                let pairs = light.iter_mut().zip(values);
                dispatch!(auto_level(), _simd => pairs.for_each(|(light, value)| *light = if_valid(*value, *value)));
                self.is_whole = false;
            } else {
                plane.read_values(first, light);
                plane.read_pixel_weights(first, pixel_weights);
                plane.read_variances(first, variances);
                if let Some(flags) = self.flags.get_mut(places.clone()) {
                    plane.read_flags(first, flags);
                    flags.iter_mut().zip(&*light).for_each(|(flags, value)| *flags = if_valid((*value).into(), *flags));
                }
                self.is_whole &= weigh([light, valid, pixel_weights, variances]);
            }
            let Some(fit) = &mut fit else { continue };
            if fits_itself {
                // Whole octets are fitted, and what lies past the row's end is then cleared.
                let end = places.start + places.len().next_multiple_of(OCTET);
                let mut terms = self.terms.each_mut().map(|term| &mut term[places.start..end]);
                self.levels.fit(fit.level, (fit.filters, fit.is_positive), [inside.start, y], &mut terms);
                terms.iter_mut().for_each(|term| bytemuck::fill_zeroes(&mut term[places.len()..]));
            } else {
                fit.read_terms(
                    [inside.start as usize, y as usize],
                    &mut self.terms.each_mut().map(|term| &mut term[places.clone()]),
                );
            }
            let pixel_weights = self.layers[Layer::PixelWeight as usize].get(places.clone()).unwrap_or_default();
            for term in &mut self.terms {
                term[places.clone()]
                    .iter_mut()
                    .zip(pixel_weights)
                    .for_each(|(own, weight)| *own = times(*own, *weight));
            }
        }
        Ok(())
    }

    fn make_room(&mut self, addends: &Addends) -> Result<()> {
        let len = self.len();
        if self.layers[0].len() >= len {
            return Ok(());
        }
        let room = |is_used: bool| if is_used { len * 5 / 4 } else { 0 };
        for layer in [Layer::Light, Layer::Valid, Layer::PixelWeight, Layer::Variance] {
            self.layers[layer as usize] = memory::zeroed(room(addends.uses(layer)), PURPOSE)?;
        }
        for term in &mut self.terms {
            *term = memory::zeroed(room(addends.profile != Profile::Flat), PURPOSE)?;
        }
        self.flags = memory::zeroed(room(addends.has_flags), PURPOSE)?;
        Ok(())
    }

    fn clear(&mut self, places: Range<usize>) {
        for layer in self.layers.iter_mut().chain(&mut self.terms).filter(|layer| !layer.is_empty()) {
            bytemuck::fill_zeroes(&mut layer[places.clone()]);
        }
        self.flags.get_mut(places).into_iter().for_each(|flags| flags.fill(0.0));
    }
}

/// Makes the [`Layer`]s, in place. They come in as values, anything, pixel weights and variances. Any but the first may be empty.
/// Returns whether no pixel is missing.
pub fn weigh<P: Real>([light, valid, pixel_weights, variances]: [&mut [P]; Layer::COUNT]) -> bool {
    dispatch!(auto_level(), _simd => {
        // Never stopping early lets the compiler vectorise the search.
        let is_whole = light.iter().fold(0u32, |missing, value| missing | u32::from(!is_valid(*value))) == 0;
        if is_whole {
            valid.fill(P::from_f64(1.0));
        } else {
            valid.iter_mut().zip(&*light).for_each(|(valid, value)| *valid = if_valid(*value, P::from_f64(1.0)));
            keep_where((pixel_weights, P::zeroed()), &*light, |_, value| is_valid(*value));
            keep_where((variances, P::zeroed()), &*light, |_, value| is_valid(*value));
            keep_where((light, P::zeroed()), std::iter::repeat(()), |value, ()| is_valid(value));
        }
        light.iter_mut().zip(&*pixel_weights).for_each(|(own, weight)| *own = times(*own, *weight));
        variances.iter_mut().zip(&*pixel_weights).for_each(|(own, weight)| *own = times(*own, times(*weight, *weight)));
        is_whole
    })
}

#[inline(always)]
fn times<P: Real>(one: P, other: P) -> P {
    P::from_f64(one.into() * other.into())
}

/// `number` if the pixel with this value is not missing, and else 0.
#[inline(always)]
fn if_valid<P: Real>(value: P, number: P) -> P {
    if is_valid(value) { number } else { P::zeroed() }
}

#[inline(always)]
fn is_valid<P: Real>(value: P) -> bool {
    (value > P::from_f64(f64::NEG_INFINITY)) & (value < P::from_f64(f64::INFINITY))
}
