//! The level and the noise of a frame's sky, measured in its fixed squares.

use super::reading::FramePart;
use super::{SQUARE, robust};
use crate::{Real, Rect, Size};

/// The level of a square is the median of about this many of its pixels.
const LEVEL_SAMPLE: usize = 128;
/// A square holds sparse counts if this fraction of it is at its lowest value, as it is for under 4.6 photons a pixel.
const EMPTY_FRACTION: f64 = 0.01;
/// A few lit pixels on a perfectly level floor may be photons or rays. They are photons if the faintest is no more than
/// this, in the frame's own unit, or if there are at least `MANY_PHOTONS`.
const LARGEST_PHOTON: f64 = 2.0;
const MANY_PHOTONS: usize = 16;

/// One square of one plane.
#[derive(Clone, Copy)]
pub struct Square<'a, T> {
    plane: &'a [T],
    width: usize,
    pub rect: Rect,
}

#[derive(Clone, Copy, Default)]
pub struct Noise {
    /// The standard deviation of a pixel.
    pub sigma: f64,
    /// The value of one photon, where most pixels have none or a few; elsewhere 0.
    pub photon: f64,
}

impl<T: Real> FramePart<T> {
    /// The squares of one plane of an array of this part, row by row. The part must begin on a whole square.
    pub fn squares<'a>(&self, array: &'a [T], plane: usize) -> impl Iterator<Item = Square<'a, T>> + use<'a, T> {
        let size = self.part.size();
        let plane = &array[plane * size.pixels()..][..size.pixels()];
        Rect::whole(size).cut(Size::new(SQUARE, SQUARE)).map(move |rect| Square { plane, width: size.width, rect })
    }
}

impl<T: Real> Square<'_, T> {
    pub fn rows(&self) -> impl Iterator<Item = &[T]> {
        self.rect.rows().map(|y| &self.plane[y * self.width..][self.rect.columns()])
    }

    /// The median of a sample of the finite pixels.
    pub fn level(&self) -> Option<f64> {
        let (rect, mut sample) = (self.rect, Vec::with_capacity(2 * LEVEL_SAMPLE));
        // An odd step does not keep to the same few columns. If it finds too few pixels, all are taken.
        for step in [(rect.pixels() / LEVEL_SAMPLE) | 1, 1] {
            sample.clear();
            let at = |index: usize| {
                self.plane[(rect.top + index / rect.width()) * self.width + rect.left + index % rect.width()]
            };
            sample.extend(
                (0..rect.pixels()).step_by(step).map(|index| at(index).into()).filter(|value: &f64| value.is_finite()),
            );
            if sample.len() >= LEVEL_SAMPLE / 8 {
                break;
            }
        }
        robust::median(&mut sample)
    }

    /// The noise, from the differences of pixels two apart, which a smooth sky does not enter and resampling hardly
    /// correlates. `unit` is the value of one of the frame's own counts.
    pub fn noise(&self, unit: f64) -> Option<Noise> {
        let rect = self.rect;
        let [along, down] = if rect.width() >= rect.height() { [2, 0] } else { [0, 2] };
        // A sliver at the frame's edge has too few pairs in every fifth row. An odd step meets all colours of a mosaic sensor.
        let rows =
            (rect.top..rect.bottom.saturating_sub(down)).step_by(if rect.pixels() == SQUARE * SQUARE { 5 } else { 1 });
        let mut steps = Vec::with_capacity(rect.pixels() / 4);
        for y in rows {
            let row = |y: usize| &self.plane[y * self.width..][rect.columns()];
            let pairs = row(y).iter().zip(row(y + down).iter().skip(along));
            steps.extend(pairs.map(|(one, other)| ((*other).into() - (*one).into()).abs()));
        }
        steps.retain(|step| step.is_finite());
        let ties = steps.iter().filter(|step| **step == 0.0).count();
        let photon = if 20 * ties > steps.len() { self.photon(unit) } else { 0.0 };
        // The median is held to the steps of integer data, so it only sets the limit for a mean of squares.
        let mut sample: Vec<f64> = steps.iter().step_by((steps.len() / LEVEL_SAMPLE) | 1).copied().collect();
        let rough = match robust::median(&mut sample)? {
            // Most pixels are the same. Nine in ten normal values lie within 1.645 σ.
            0.0 => robust::quantile(&mut sample, 0.9)? / 1.645,
            step => robust::SIGMAS_PER_MAD * step,
        };
        let limit = 3.5 * rough + 3.5 * photon;
        let (squares, count) = steps.iter().fold((0.0, 0usize), |(squares, count), step| {
            (squares + if *step <= limit { step * step } else { 0.0 }, count + usize::from(*step <= limit))
        });
        Some(Noise { sigma: (0.5 * squares / count.max(1) as f64).sqrt(), photon })
    }

    /// The smallest step above the lowest value, if the square holds sparse counts; else 0.
    fn photon(&self, unit: f64) -> f64 {
        let values = || self.rows().flatten().map(|value| (*value).into()).filter(|value: &f64| value.is_finite());
        let floor = values().fold(f64::INFINITY, f64::min);
        let (lit, faintest) = values()
            .filter(|value| *value > floor)
            .fold((0, f64::INFINITY), |(lit, faintest), value| (lit + 1, faintest.min(value - floor)));
        let is_sparse = (values().count() - lit) as f64 >= EMPTY_FRACTION * values().count() as f64;
        if is_sparse && (lit >= MANY_PHOTONS || faintest <= LARGEST_PHOTON * unit) { faintest } else { 0.0 }
    }
}
