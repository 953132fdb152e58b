//! A plane and its companions as plain arrays of one type, which is how SIMD code reads them.

use super::{Plane, View};
use crate::summation::SERIAL;
use crate::{Real, Result, memory, parallel};

const PURPOSE: &str = "a converted plane";

/// Rows of source pixels. A missing pixel has a value that is not finite. A layer that does not apply is empty.
#[derive(Clone, Copy)]
pub struct Layers<'a, T> {
    pub values: &'a [T],
    pub pixel_weights: &'a [T],
    pub variances: &'a [T],
    pub flags: &'a [f64],
    /// Each source pixel's area. Times an entry's weight and its row's factor, it gives the fraction of the target
    /// pixel that the entry covers.
    pub areas: &'a [f64],
    pub stride: usize,
}

impl<'a, T> Layers<'a, T> {
    #[inline(always)]
    pub fn of_values(values: &'a [T], stride: usize) -> Self {
        Self { values, pixel_weights: &[], variances: &[], flags: &[], areas: &[], stride }
    }

    /// The length of the shortest layer that is not empty.
    #[inline(always)]
    pub fn len(&self) -> usize {
        let others = [self.pixel_weights.len(), self.variances.len(), self.flags.len(), self.areas.len()];
        others.into_iter().fold(self.values.len(), |least, len| if len == 0 { least } else { least.min(len) })
    }

    /// Leaves out the first pixels.
    #[inline(always)]
    pub fn skip(self, pixels: usize) -> Self {
        fn rest<V>(layer: &[V], pixels: usize) -> &[V] {
            layer.get(pixels..).unwrap_or_default()
        }
        Self {
            values: rest(self.values, pixels),
            pixel_weights: rest(self.pixel_weights, pixels),
            variances: rest(self.variances, pixels),
            flags: rest(self.flags, pixels),
            areas: rest(self.areas, pixels),
            stride: self.stride,
        }
    }
}

/// Room for layers that cannot be read where they lie.
#[derive(Default)]
pub struct Converted<T> {
    pub values: Vec<T>,
    pixel_weights: Vec<T>,
    variances: Vec<T>,
    flags: Vec<f64>,
}

impl<T: Real> Converted<T> {
    /// Converts those layers of a whole plane that cannot be read where they lie. See [`Plane::read_values_or`] for `blank`.
    pub fn convert(&mut self, plane: &Plane<'_>, blank: T) -> Result<()> {
        fn convert_layer<V: Real>(
            in_place: Option<&[V]>,
            room: &mut Vec<V>,
            pixels: usize,
            read: impl Fn(usize, &mut [V]) + Sync,
        ) -> Result<()> {
            if in_place.is_none() {
                make_room(room, pixels)?;
                parallel::for_each_part(&mut room[..pixels], SERIAL, read);
            }
            Ok(())
        }
        let pixels = plane.size().pixels();
        let ([values, weights, variances], flags) = in_place::<T>(plane);
        convert_layer(values, &mut self.values, pixels, |first, part| plane.read_values_or(first, part, blank))?;
        convert_layer(weights, &mut self.pixel_weights, pixels, |first, part| plane.read_pixel_weights(first, part))?;
        convert_layer(variances, &mut self.variances, pixels, |first, part| plane.read_variances(first, part))?;
        convert_layer(flags, &mut self.flags, pixels, |first, part| plane.read_flags(first, part))
    }

    /// The layers of the plane that was last given to [`convert`](Self::convert).
    pub fn whole<'a>(&'a self, plane: &Plane<'a>) -> Layers<'a, T> {
        let ([values, weights, variances], flags) = in_place(plane);
        Layers {
            values: values.unwrap_or(&self.values),
            pixel_weights: weights.unwrap_or(&self.pixel_weights),
            variances: variances.unwrap_or(&self.variances),
            flags: flags.unwrap_or(&self.flags),
            areas: &[],
            stride: plane.size().width,
        }
    }

    /// Makes room for this many pixels of the layers that `plane` has.
    pub fn reserve(&mut self, plane: &Plane<'_>, pixels: usize) -> Result<()> {
        let needed = |companion: Option<View<'_>>| if companion.is_some() { pixels } else { 0 };
        make_room(&mut self.values, pixels)?;
        make_room(&mut self.pixel_weights, needed(plane.weights))?;
        make_room(&mut self.variances, needed(plane.variance))?;
        make_room(&mut self.flags, needed(plane.flags))
    }

    /// Converts `count` pixels of `plane` from `first` on, and puts them at `place`.
    pub fn read(&mut self, plane: &Plane<'_>, first: usize, count: usize, place: usize) {
        let places = place..place + count;
        plane.read_values(first, &mut self.values[places.clone()]);
        if plane.has_statistics() {
            plane.read_pixel_weights(first, self.pixel_weights.get_mut(places.clone()).unwrap_or_default());
            plane.read_variances(first, self.variances.get_mut(places.clone()).unwrap_or_default());
            plane.read_flags(first, self.flags.get_mut(places).unwrap_or_default());
        }
    }

    /// The layers that [`read`](Self::read) has filled.
    pub fn layers(&self, stride: usize) -> Layers<'_, T> {
        let Self { values, pixel_weights, variances, flags } = self;
        Layers { values, pixel_weights, variances, flags, areas: &[], stride }
    }
}

/// A layer that needs no converting, or `None`. A layer that the plane lacks is empty.
type InPlace<'a, T> = Option<&'a [T]>;

/// The values, pixel weights and variances of a plane, and its flags, as far as they can be read where they lie.
fn in_place<'a, T: Real>(plane: &Plane<'a>) -> ([InPlace<'a, T>; 3], InPlace<'a, f64>) {
    let companion = |view: Option<View<'a>>| view.map_or(Some(&[][..]), |view| view.as_slice::<T>());
    let variances = companion(plane.variance).filter(|variances| variances.is_empty() || plane.alpha.is_none());
    ([plane.as_slice(), companion(plane.weights), variances], plane.flags.is_none().then_some(&[]))
}

fn make_room<V: Real>(room: &mut Vec<V>, len: usize) -> Result<()> {
    if room.len() < len {
        *room = memory::zeroed(len, PURPOSE)?;
    }
    Ok(())
}
