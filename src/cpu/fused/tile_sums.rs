//! The running sums of one tile of the target, and their handing over to the sinks.

use std::ops::Range;

use super::addends::{Addends, Sum};
use super::queue::{Pairs, Queue};
use crate::cpu::Sums;
use crate::cpu::kernels::Sink;
use crate::cpu::overlaps::Extent;
use crate::simd::{auto_level, dispatch};
use crate::summation::add_compensated;
use crate::{Rect, Result, memory};

const PURPOSE: &str = "a tile's sums";

/// What unusual calls need beside plain sums.
#[derive(Clone, Copy)]
pub struct Care {
    /// Some pixel has so many overlaps that its sums must be compensated.
    pub has_long_sums: bool,
    /// Pixel weights are so extreme that each target pixel counts them in a unit of its own.
    pub has_units: bool,
    /// Windows are scattered, and so may reach past the tile.
    pub has_margins: bool,
}

/// One image of the tile for each sum of each plane of a pass. Between tiles they are all zero.
#[derive(Default)]
pub struct TileSums {
    rect: Rect,
    sums_per_plane: usize,
    /// The room before the first image and after the last.
    margin: usize,
    sums: Vec<f64>,
    /// What rounding has taken from each sum. It is empty unless the sums are long.
    lost: Vec<f64>,
    flags: Vec<u32>,
    /// The unit in which each pixel's pixel weights are counted. It is empty unless they are extreme.
    units: Vec<f64>,
    /// Whether anything has been added to the sums of collapsed pixels.
    pub has_collapsed: bool,
    /// Room for handing sums over. It is made when first needed, which spares a small stamp the time.
    run: Option<Box<Sums>>,
    /// Whether that room may still hold sums of collapsed pixels.
    run_has_collapsed: bool,
    pairs: Vec<Pairs>,
}

/// One sum of one plane, for each pixel of the tile.
pub struct SumImage<'a> {
    pub sums: &'a mut [f64],
    /// Empty unless the sums are long.
    pub lost: &'a mut [f64],
}

impl SumImage<'_> {
    #[inline(always)]
    pub fn add(&mut self, pixel: usize, term: f64) {
        match self.lost.get_mut(pixel) {
            Some(lost) => add_compensated(&mut self.sums[pixel], lost, term),
            None => self.sums[pixel] += term,
        }
    }
}

impl TileSums {
    /// Starts on a tile. The care must be the same for all tiles.
    #[inline]
    pub fn begin(
        &mut self,
        rect: Rect,
        planes: usize,
        addends: &Addends,
        Care { has_long_sums, has_units, has_margins }: Care,
    ) -> Result<()> {
        fn make_room<T: bytemuck::Zeroable>(room: &mut Vec<T>, is_used: bool, len: usize) -> Result<()> {
            if is_used && room.len() < len {
                *room = memory::zeroed(len * 5 / 4, PURPOSE)?;
            }
            Ok(())
        }
        (self.rect, self.sums_per_plane, self.has_collapsed) = (rect, addends.sums.len(), false);
        let pixels = planes * rect.pixels();
        self.margin = if has_margins { Extent::from(rect).padding() } else { 0 };
        let len = pixels * self.sums_per_plane + 2 * self.margin;
        make_room(&mut self.sums, true, len)?;
        make_room(&mut self.lost, has_long_sums, len)?;
        make_room(&mut self.flags, addends.has_flags, pixels)?;
        make_room(&mut self.units, has_units, pixels)
    }

    pub fn rect(&self) -> Rect {
        self.rect
    }

    /// The pixels of image number `image`.
    fn places(&self, image: usize) -> Range<usize> {
        image * self.rect.pixels()..(image + 1) * self.rect.pixels()
    }

    /// Where [`image`](Self::image) lies among the sums.
    #[inline(always)]
    fn places_of_sum(&self, plane: usize, place: usize) -> Range<usize> {
        let Range { start, end } = self.places(plane * self.sums_per_plane + place);
        self.margin + start..self.margin + end
    }

    /// The sum that has this place among the addends, in a plane that is counted within its pass.
    #[inline(always)]
    pub fn image(&mut self, plane: usize, place: usize) -> SumImage<'_> {
        let places = self.places_of_sum(plane, place);
        SumImage { lost: self.lost.get_mut(places.clone()).unwrap_or_default(), sums: &mut self.sums[places] }
    }

    /// A queue in front of [`image`](Self::image).
    pub fn queue(&mut self, plane: usize, place: usize) -> Queue<'_> {
        let Range { start, end } = self.places_of_sum(plane, place);
        let places = start - self.margin..end + self.margin;
        let image =
            SumImage { lost: self.lost.get_mut(places.clone()).unwrap_or_default(), sums: &mut self.sums[places] };
        Queue::new(image, self.rect, &mut self.pairs)
    }

    pub fn flags(&mut self, plane: usize) -> &mut [u32] {
        let places = self.places(plane);
        self.flags.get_mut(places).unwrap_or_default()
    }

    pub fn units(&mut self, plane: usize) -> &mut [f64] {
        let places = self.places(plane);
        self.units.get_mut(places).unwrap_or_default()
    }

    /// Gives the sums of these planes to the sink of each row, and clears them.
    pub fn finish(&mut self, addends: &Addends, planes: Range<usize>, rows: &mut [&mut dyn Sink]) {
        let (width, pixels) = (self.rect.width(), self.rect.pixels());
        if !self.lost.is_empty() {
            let pairs =
                self.sums.iter_mut().zip(&mut self.lost[..self.margin + planes.len() * self.sums_per_plane * pixels]);
            pairs.for_each(|(sum, lost)| *sum += std::mem::take(lost));
        }
        for (index, plane) in planes.enumerate() {
            for (row, first) in (0..pixels).step_by(width).enumerate() {
                rows.get(row + 1).inspect(|next| next.prefetch(plane));
                let sink = &mut rows[row];
                if addends.writes_values {
                    let own = &mut self.sums[self.margin + index * self.sums_per_plane * pixels + first..];
                    let (row, rest) = own.split_at_mut(width);
                    if addends.is_mean {
                        divide(row, &mut rest[pixels - width..][..width]);
                    }
                    sink.values().copy_from(plane, row);
                    row.fill(0.0);
                    continue;
                }
                for run in Sums::runs(width) {
                    sink.take(plane, run.clone(), self.move_run(addends, index, first + run.start..first + run.end));
                }
            }
        }
    }

    fn move_run(&mut self, addends: &Addends, plane: usize, run: Range<usize>) -> &mut Sums {
        let pixels = self.rect.pixels();
        let of = |image: usize| image * pixels + run.start..image * pixels + run.end;
        let sums = &mut self.sums[self.margin..];
        let moved = self.run.get_or_insert_with(Sums::new);
        let Sums { totals, variances, covers, row_sums, collapsed, units, flags } = &mut **moved;
        let ([cover, weighted_cover], [row_sum, weighted_row_sum]) = (covers, row_sums);
        let [collapsed, weighted_collapsed] = collapsed;
        for (sum, into) in [
            (Sum::Total, totals),
            (Sum::Variance, variances),
            (Sum::Cover(false), cover),
            (Sum::Cover(true), weighted_cover),
            (Sum::Weight(false), row_sum),
            (Sum::Weight(true), weighted_row_sum),
            (Sum::Collapsed(false), collapsed),
            (Sum::Collapsed(true), weighted_collapsed),
        ] {
            match addends.place_of(sum) {
                Some(_) if matches!(sum, Sum::Collapsed(_)) && !self.has_collapsed && !self.run_has_collapsed => {}
                Some(place) => into[..run.len()].copy_from_slice(&sums[of(plane * self.sums_per_plane + place)]),
                None => {}
            }
        }
        self.run_has_collapsed = self.has_collapsed;
        for place in 0..if self.has_collapsed { self.sums_per_plane } else { addends.of_windows().count() } {
            sums[of(plane * self.sums_per_plane + place)].fill(0.0);
        }
        for (into, own) in flags.iter_mut().zip(self.flags.get_mut(of(plane)).unwrap_or_default()) {
            *into = std::mem::take(own);
        }
        for (into, own) in units.iter_mut().zip(self.units.get_mut(of(plane)).unwrap_or_default()) {
            *into = Some(std::mem::take(own)).filter(|unit| *unit > 0.0).unwrap_or(1.0);
        }
        moved
    }
}

/// Turns totals into means, and clears the covers.
fn divide(totals: &mut [f64], covers: &mut [f64]) {
    dispatch!(auto_level(), _simd => for (total, cover) in totals.iter_mut().zip(covers) {
        *total = if *cover > 0.0 { *total / *cover } else { f64::NAN };
        *cover = 0.0;
    });
}
