//! Transforms given as tables: mapped corners (a mesh) or mapped centres (a pixmap).

use std::borrow::Cow;
use std::sync::Arc;

use super::periodic::{Periods, nearest_copy};
use crate::error::ensure;
use crate::{Rect, Result, Size};

/// The mapped corners of a mesh, or the mapped centres of a pixmap.
pub struct PointTable<'a> {
    /// (X, Y) pairs, row by row.
    values: Arc<Cow<'a, [f64]>>,
    /// The number of pairs across and down.
    entries: Size,
    at_centres: bool,
    /// The rectangle of pixels in use. Callers' coordinates start at its first corner.
    window: Rect,
}

impl<'a> PointTable<'a> {
    pub fn corners(values: Cow<'a, [f64]>, size: Size) -> Result<Self> {
        let size = size.checked("mesh")?;
        let entries = Size::new(size.width + 1, size.height + 1);
        Self { values: values.into(), entries, at_centres: false, window: Rect::whole(size) }.checked("mesh")
    }

    pub fn centres(values: Cow<'a, [f64]>, size: Size) -> Result<Self> {
        ensure!(
            size.checked("pixmap")?.width.min(size.height) >= 2,
            BadTransform,
            "a pixmap of {size} centres does not say how large its pixels are; it needs at least 2x2, or use a mesh"
        );
        Self { values: values.into(), entries: size, at_centres: true, window: Rect::whole(size) }.checked("pixmap")
    }

    fn checked(self, noun: &str) -> Result<Self> {
        let Size { width, height } = self.entries;
        ensure!(
            self.values.len() == 2 * width * height,
            ShapeMismatch,
            "a {noun} of {} pixels has shape ({height}, {width}, 2), {} numbers, but {} were given",
            self.size(),
            2 * width * height,
            self.values.len()
        );
        Ok(self)
    }

    /// The pixels that the table describes.
    pub fn size(&self) -> Size {
        self.window.size()
    }

    /// The table for a rectangle of the pixels. A pixmap's centres outside it still shape the corners on its rim.
    pub fn part(&self, part: Rect) -> Self {
        let Rect { left, top, .. } = self.window;
        let window = Rect::new(left + part.left..left + part.right, top + part.top..top + part.bottom);
        Self { values: self.values.clone(), window, ..*self }
    }

    #[inline(always)]
    fn row(&self, y: usize) -> &[[f64; 2]] {
        &self.values.as_chunks().0[y * self.entries.width..][..self.entries.width]
    }

    /// Writes the images of the pixel corners (left, y), (left + 1, y) and so on.
    #[inline(always)]
    pub fn corner_row(&self, left: usize, y: usize, periods: Periods, xs: &mut [f64], ys: &mut [f64]) {
        let (left, y) = (self.window.left + left, self.window.top + y);
        if !self.at_centres {
            for ((x, y), corner) in xs.iter_mut().zip(ys).zip(&self.row(y)[left..]) {
                [*x, *y] = *corner;
            }
            return;
        }
        // Inner corners are the mean of four centres; those on the rim are extrapolated.
        let inner = if (1..self.entries.height).contains(&y) {
            usize::from(left == 0)..xs.len().min(self.entries.width - left)
        } else {
            0..0
        };
        for index in (0..inner.start).chain(inner.end..xs.len()) {
            [xs[index], ys[index]] = self.at((left + index) as f64, y as f64, periods);
        }
        if !inner.is_empty() {
            let first = left + inner.start - 1;
            let [above, below] = [y - 1, y].map(|y| &self.row(y)[first..][..inner.len() + 1]);
            let (xs, ys) = (&mut xs[inner.clone()], &mut ys[inner]);
            let mean = |[a, b, c, d]: [[f64; 2]; 4]| [0, 1].map(|k| 0.25 * ((a[k] + b[k]) + (c[k] + d[k])) + 0.5);
            let around = |index: usize| [above[index], above[index + 1], below[index], below[index + 1]];
            if periods == [None; 2] {
                for index in 0..xs.len() {
                    [xs[index], ys[index]] = mean(around(index));
                }
            } else {
                for index in 0..xs.len() {
                    [xs[index], ys[index]] = mean(in_one_period(around(index), periods));
                }
            }
        }
    }

    pub fn are_centres(&self) -> bool {
        self.at_centres
    }

    /// Writes the mapped centres of the pixels (left − 1, y − 1), (left, y − 1) and so on, which may lie past the rim.
    #[inline(always)]
    pub fn centre_row(&self, left: usize, y: usize, xs: &mut [f64], ys: &mut [f64]) {
        let (left, y) = (self.window.left + left, self.window.top + y);
        let is_inside = (1..=self.entries.height).contains(&y);
        let inner = if is_inside { usize::from(left == 0)..xs.len().min(self.entries.width + 1 - left) } else { 0..0 };
        for index in (0..inner.start).chain(inner.end..xs.len()) {
            [xs[index], ys[index]] = self.at((left + index) as f64 - 0.5, y as f64 - 0.5, [None; 2]);
        }
        if is_inside {
            let centres = &self.row(y - 1)[left + inner.start - 1..];
            for ((x, y), centre) in xs[inner.clone()].iter_mut().zip(&mut ys[inner]).zip(centres) {
                [*x, *y] = [centre[0] + 0.5, centre[1] + 0.5];
            }
        }
    }

    /// The entries from that of pixel (x, y) on, and the numbers from one row to the next.
    pub fn numbers_from(&self, x: usize, y: usize) -> (&[f64], usize) {
        let first = 2 * ((self.window.top + y) * self.entries.width + self.window.left + x);
        (self.values.get(first..).unwrap_or_default(), 2 * self.entries.width)
    }

    /// [`numbers_from`](Self::numbers_from) the first entry that these pixels draw on; `None` on a pixmap's rim.
    pub fn entries_around(&self, pixels: Rect) -> Option<(&[f64], usize)> {
        let ring = usize::from(self.at_centres);
        let [left, top] = [self.window.left + pixels.left, self.window.top + pixels.top];
        let is_inside = left + pixels.width() < self.entries.width && top + pixels.height() < self.entries.height;
        let first = 2 * (top.checked_sub(ring)? * self.entries.width + left.checked_sub(ring)?);
        is_inside.then(|| (&self.values[first..], 2 * self.entries.width))
    }

    pub fn interpolate(&self, periods: Periods, xs: &mut [f64], ys: &mut [f64]) {
        for (x, y) in xs.iter_mut().zip(ys) {
            [*x, *y] = self.at(*x + self.window.left as f64, *y + self.window.top as f64, periods);
        }
    }

    fn at(&self, x: f64, y: f64, periods: Periods) -> [f64; 2] {
        let shift = if self.at_centres { 0.5 } else { 0.0 };
        let locate = |position: f64, count: usize| {
            let index = ((position - shift) as usize).min(count - 2);
            (index, position - shift - index as f64)
        };
        let (column, across) = locate(x, self.entries.width);
        let (row, down) = locate(y, self.entries.height);
        let around = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(below, right)| self.row(row + below)[column + right]);
        let [a, b, c, d] = in_one_period(around, periods);
        [0, 1].map(|axis| blend(blend(a[axis], b[axis], across), blend(c[axis], d[axis], across), down) + shift)
    }
}

/// Neighbouring entries, with any jump between them taken out, so that they can be blended.
#[inline(always)]
fn in_one_period(entries: [[f64; 2]; 4], periods: Periods) -> [[f64; 2]; 4] {
    let reference = entries.into_iter().find(|[x, y]| x.is_finite() && y.is_finite()).unwrap_or(entries[0]);
    entries.map(|entry| nearest_copy(entry, reference, periods))
}

/// Linear interpolation that is exact at each end, even if the other end is NaN.
fn blend(from: f64, to: f64, fraction: f64) -> f64 {
    match fraction {
        0.0 => from,
        1.0 => to,
        _ => from + (to - from) * fraction,
    }
}
