//! Measuring rows of pixels in f32, which takes half the work, where their grading makes that accurate enough.
//!
//! A row's corners are put in `fixed` point, `locate` finds all its windows, and `fill` takes those of each size in turn.

mod batch;
mod fill;
mod fixed;
mod locate;

use std::ops::Range;

use fearless_simd::Level;

use self::fill::Filler;
pub use self::fixed::Entries;
use self::fixed::{FixedCorners, ROW, UNIT};
use self::locate::Row;
use super::small::{Located, SMALL_SPAN};
use super::windows::{OCTET, Windows};
use super::{TakeWindows, Wanted};
use crate::geometry::{BLOCK_WIDTH, Block, Grading, set_bits};
use crate::matrix::TERMS;
use crate::simd::{apart, dispatch_without_sse4};
use crate::{Profile, Rect};

pub struct Narrow {
    pub windows: Windows<f32>,
    corners: FixedCorners,
    located: Box<[Located<f32>; ROW]>,
}

impl Default for Narrow {
    fn default() -> Self {
        Self { windows: Windows::default(), corners: FixedCorners::default(), located: bytemuck::zeroed_box() }
    }
}

impl Narrow {
    /// The most pixels in a row.
    pub const WIDEST: usize = ROW * OCTET;

    /// Hands the rows of some whole blocks to `taker`, and returns an estimate of their overlaps. Their corners are in
    /// `entries`, or else in `block`.
    pub fn measure_run(
        &mut self,
        level: Level,
        (entries, block): (Option<Entries<'_>>, &Block),
        (pixels, grading): (Rect, Grading),
        wanted: &Wanted,
        taker: &mut dyn TakeWindows,
    ) -> u64 {
        let (is_forward, has_terms) = (!wanted.is_backward, wanted.profile != Profile::Flat);
        let mut row = Row {
            columns: pixels.columns(),
            piece: [0; 4],
            near: [[0; 2]; _],
            grading,
            is_forward,
            has_terms,
            area: None,
            ahead: &[],
        };
        for (near, x) in row.near.iter_mut().zip(pixels.columns().step_by(BLOCK_WIDTH)) {
            let corner =
                entries.map_or_else(|| block.quad(0, block.slot(x, block.rect.top))[0], |entries| entries.near(x));
            *near = corner.map(|coordinate| coordinate as i32);
        }
        if entries.is_none() {
            self.corners.load_block(level, block);
        }
        let mut overlaps = 0;
        for y in pixels.rows() {
            row.piece = if let Some(entries) = &entries {
                row.ahead = entries.ahead_of(y);
                self.corners.load_row(level, entries, y, y == pixels.top)
            } else {
                block.prefetch_below(pixels.columns(), y);
                block.pieces[0].map(|corner| corner + block.slot(pixels.left, y))
            };
            self.windows.begin(y, wanted.cells.into());
            self.measure_row(level, &row);
            overlaps += self.windows.overlaps();
            taker.take_narrow(&self.windows);
        }
        overlaps
    }

    /// Adds the windows of these columns, under an affine map from the target to the source.
    pub fn measure_parallelograms(
        &mut self,
        level: Level,
        (to_source, area): ([[f64; 3]; 2], f64),
        columns: Range<usize>,
        (grading, has_terms): (Grading, bool),
    ) {
        if columns.is_empty() {
            return;
        }
        let (y, mut near, area) = (self.windows.y, [[0; 2]; _], Some(area as f32));
        for (near, x) in near.iter_mut().zip(columns.clone().step_by(BLOCK_WIDTH)) {
            for (near, [a, b, c]) in near.iter_mut().zip(to_source) {
                *near = (a * x as f64 + b * y as f64 + c) as i32;
            }
        }
        let piece = self.corners.load_affine(level, &to_source, columns.clone(), y);
        self.measure_row(level, &Row { columns, piece, near, grading, is_forward: false, has_terms, area, ahead: &[] });
    }

    /// Fills the windows, which must be empty.
    fn measure_row(&mut self, level: Level, row: &Row<'_>) {
        let Self { windows, corners, located, .. } = self;
        let (extent, tables) = (windows.extent(), if row.has_terms { 1 + TERMS } else { 1 });
        let (octets, places) = windows.room_for(ROW, ROW * tables * SMALL_SPAN * SMALL_SPAN);
        let octets: &mut [_; ROW] = octets.try_into().expect("there is room for a row");
        // A profile's terms need the corners in their own order.
        let is_diamond = row.grading.is_diamond && !row.has_terms;
        let to_fill = if row.grading.is_mirrored && !is_diamond { -0.5 } else { 0.5 } / (UNIT * UNIT);
        let found = dispatch_without_sse4!(level, simd => {
            let found = match is_diamond {
                true => apart(simd, #[inline(always)] || row.locate::<_, true>(simd, (corners, to_fill), extent, located, octets)),
                false => apart(simd, #[inline(always)] || row.locate::<_, false>(simd, (corners, to_fill), extent, located, octets)),
            };
            Filler { simd, located, octets, places, to_fill, is_diamond, is_forward: row.is_forward }.fill_all(found.sizes, row.has_terms);
            for octet in set_bits(found.sizes.is_cut).map(|number| &octets[number]) {
                let [across, down] = octet.size();
                octet.clear_outside(simd, &mut places[octet.start()..][..tables * across * down], extent);
            }
            found
        });
        if let Some(area) = row.area {
            octets[..found.octets].iter_mut().for_each(|octet| octet.areas = [area; OCTET]);
        }
        windows.keep(found.octets, found.places, found.sizes);
    }
}
