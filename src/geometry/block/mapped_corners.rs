//! A cache of corners that a function has mapped, filled in a few large calls.
//!
//! A function may be costly, and one in Python costs something for each call too. Without this, every corner would be
//! mapped at least twice, a small block at a time.

use fearless_simd::Level;

use super::Pattern;
use crate::geometry::Geometry;
use crate::memory::Buffer;
use crate::parallel;
use crate::size::Rect;
use crate::{Progress, Result};

/// The most points that are kept for a whole grid, which take 72 MiB and are enough for 2048² pixels. A larger grid is
/// mapped twice, a strip at a time.
const GRID_POINTS: usize = 9 << 19;
const STRIP_POINTS: usize = 1 << 19;
/// Enough to hide the cost of a call, and few enough for NumPy's temporary arrays to stay in cache.
const POINTS_PER_CALL: usize = 1 << 15;
const PURPOSE: &str = "the transform's results";

/// The mapped corners of a rectangle of pixels, in the layout of a [`Pattern`].
#[derive(Default)]
pub struct MappedCorners {
    pixels: Rect,
    x: Buffer<f64>,
    y: Buffer<f64>,
}

impl MappedCorners {
    /// Maps the corners of the whole grid. `None` unless the transform is a function and the corners fit the limit.
    pub fn of_grid(geometry: &Geometry<'_>, level: Level, progress: &Progress) -> Result<Option<Self>> {
        let pixels = Rect::whole(geometry.mapped().size());
        let mut corners = Self::default();
        let Some((pattern, points)) = corners.make_room(geometry, Pattern::of(geometry), pixels, GRID_POINTS)? else {
            return Ok(None);
        };
        let width = pattern.size(pixels).width;
        let rows = (POINTS_PER_CALL / width).max(1);
        let parts = corners.x[..points].chunks_mut(rows * width).zip(corners.y[..points].chunks_mut(rows * width));
        parallel::try_for_each(parts.enumerate(), |(part, (xs, ys))| {
            progress.check()?;
            pattern.place(geometry.mapped(), pixels, part * rows, xs, ys);
            geometry.map_points(level, xs, ys);
            progress.check()
        })?;
        Ok(Some(corners))
    }

    /// Maps the points of a strip in place of the kept ones, if the transform is a function and they fit the limit.
    pub fn map_strip(
        &mut self,
        geometry: &Geometry<'_>,
        pattern: Option<Pattern>,
        strip: Rect,
        level: Level,
    ) -> Result<()> {
        if let Some((pattern, points)) = self.make_room(geometry, pattern, strip, STRIP_POINTS)? {
            let (xs, ys) = (&mut self.x[..points], &mut self.y[..points]);
            pattern.place(geometry.mapped(), strip, 0, xs, ys);
            geometry.map_points(level, xs, ys);
        }
        Ok(())
    }

    fn make_room(
        &mut self,
        geometry: &Geometry<'_>,
        pattern: Option<Pattern>,
        pixels: Rect,
        most: usize,
    ) -> Result<Option<(Pattern, usize)>> {
        self.pixels = Rect::default();
        let Some(pattern) = pattern.filter(|_| geometry.calls_function()) else { return Ok(None) };
        let points = pattern.planes().saturating_mul(pattern.size(pixels).pixels());
        if points > most {
            return Ok(None);
        }
        self.x.grow(points, 0, PURPOSE)?;
        self.y.grow(points, 0, PURPOSE)?;
        self.pixels = pixels;
        Ok(Some((pattern, points)))
    }

    /// Gives the images of a pattern's points for `pixels`: copied if they are among those kept, and else mapped.
    pub fn copy_or_map(
        &self,
        geometry: &Geometry<'_>,
        pattern: Pattern,
        pixels: Rect,
        level: Level,
        [xs, ys]: [&mut [f64]; 2],
    ) {
        if self.pixels.intersection(pixels) != pixels {
            pattern.place(geometry.mapped(), pixels, 0, xs, ys);
            return geometry.map_points(level, xs, ys);
        }
        let all = pattern.size(self.pixels);
        let part = pattern.size(pixels);
        let first = (pixels.top - self.pixels.top) * all.width + pixels.left - self.pixels.left;
        for (from, into) in [(&self.x[first..], xs), (&self.y[first..], ys)] {
            for (index, row) in into.chunks_exact_mut(part.width).enumerate() {
                row.copy_from_slice(
                    &from[index / part.height * all.pixels() + index % part.height * all.width..][..part.width],
                );
            }
        }
    }
}

impl std::fmt::Debug for MappedCorners {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.pixels.fmt(f)
    }
}
