//! A plane and its companions as plain arrays of one type, which is how SIMD code reads them.

use rayon::prelude::*;

use super::{Plane, View};
use crate::summation::SERIAL;
use crate::{Real, Result, memory};

const PURPOSE: &str = "a converted plane";

/// Rows of source pixels. A missing one has a value that is not finite. A layer that does not apply is empty.
#[derive(Clone, Copy)]
pub struct Layers<'a, T> {
    pub values: &'a [T],
    pub trusts: &'a [T],
    pub variances: &'a [T],
    pub flags: &'a [f64],
    /// What turns a pixel's weight into the part of the target that it covers, short of a factor for each row.
    pub areas: &'a [f64],
    pub stride: usize,
}

impl<'a, T> Layers<'a, T> {
    #[inline(always)]
    pub fn of_values(values: &'a [T], stride: usize) -> Self {
        Self { values, trusts: &[], variances: &[], flags: &[], areas: &[], stride }
    }

    /// The pixels that every layer has.
    #[inline(always)]
    pub fn len(&self) -> usize {
        let others = [self.trusts.len(), self.variances.len(), self.flags.len(), self.areas.len()];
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
            trusts: rest(self.trusts, pixels),
            variances: rest(self.variances, pixels),
            flags: rest(self.flags, pixels),
            areas: rest(self.areas, pixels),
            stride: self.stride,
        }
    }
}

/// Room for layers that cannot be read where they lie.
pub struct Converted<T> {
    pub values: Vec<T>,
    trusts: Vec<T>,
    variances: Vec<T>,
    flags: Vec<f64>,
}

impl<T> Default for Converted<T> {
    fn default() -> Self {
        Self { values: Vec::new(), trusts: Vec::new(), variances: Vec::new(), flags: Vec::new() }
    }
}

impl<T: Real> Converted<T> {
    /// The layers of a whole plane. Only those that need it are converted.
    pub fn whole<'a>(&'a mut self, plane: &Plane<'a>) -> Result<Layers<'a, T>> {
        fn layer<'a, V: Real>(
            in_place: Option<&'a [V]>,
            room: &'a mut Vec<V>,
            pixels: usize,
            read: impl Fn(usize, &mut [V]) + Sync,
        ) -> Result<&'a [V]> {
            if let Some(values) = in_place {
                return Ok(values);
            }
            make_room(room, pixels)?;
            in_parts(&mut room[..pixels], read);
            Ok(&room[..pixels])
        }
        let pixels = plane.size().pixels();
        let in_place = |companion: Option<View<'a>>| companion.map_or(Some(&[][..]), |view| view.as_slice::<T>());
        let variances = in_place(plane.variance).filter(|variances| variances.is_empty() || plane.alpha.is_none());
        let no_flags = plane.flags.is_none().then_some(&[][..]);
        Ok(Layers {
            values: layer(plane.as_slice(), &mut self.values, pixels, |first, part| plane.read_values(first, part))?,
            trusts: layer(in_place(plane.weights), &mut self.trusts, pixels, |first, part| {
                plane.read_trusts(first, part)
            })?,
            variances: layer(variances, &mut self.variances, pixels, |first, part| plane.read_variances(first, part))?,
            flags: layer(no_flags, &mut self.flags, pixels, |first, part| plane.read_flags(first, part))?,
            areas: &[],
            stride: plane.size().width,
        })
    }

    /// Makes room for this many pixels of the layers that `plane` has.
    pub fn reserve(&mut self, plane: &Plane<'_>, pixels: usize) -> Result<()> {
        let needed = |companion: Option<View<'_>>| if companion.is_some() { pixels } else { 0 };
        make_room(&mut self.values, pixels)?;
        make_room(&mut self.trusts, needed(plane.weights))?;
        make_room(&mut self.variances, needed(plane.variance))?;
        make_room(&mut self.flags, needed(plane.flags))
    }

    /// Converts `count` pixels of `plane` from `first` on, and puts them at `place`.
    pub fn read(&mut self, plane: &Plane<'_>, first: usize, count: usize, place: usize) {
        let places = place..place + count;
        plane.read_values(first, &mut self.values[places.clone()]);
        if plane.has_statistics() {
            plane.read_trusts(first, self.trusts.get_mut(places.clone()).unwrap_or_default());
            plane.read_variances(first, self.variances.get_mut(places.clone()).unwrap_or_default());
            plane.read_flags(first, self.flags.get_mut(places).unwrap_or_default());
        }
    }

    /// What has been [`read`](Self::read).
    pub fn layers(&self, stride: usize) -> Layers<'_, T> {
        let Self { values, trusts, variances, flags } = self;
        Layers { values, trusts, variances, flags, areas: &[], stride }
    }
}

fn make_room<V: Real>(room: &mut Vec<V>, len: usize) -> Result<()> {
    if room.len() < len {
        *room = memory::zeroed(len, PURPOSE)?;
    }
    Ok(())
}

/// Has `read` fill a plane's worth of values, given the first pixel of each part.
pub(super) fn in_parts<V: Send>(values: &mut [V], read: impl Fn(usize, &mut [V]) + Sync) {
    if values.len() <= SERIAL {
        return read(0, values);
    }
    values.par_chunks_mut(SERIAL).enumerate().for_each(|(part, values)| read(part * SERIAL, values));
}
