//! The overlaps of one row of mapped pixels, as a small dense window of cells for each pixel.
//!
//! Eight neighbouring pixels form an octet, whose windows have one size. Each pixel is a lane of the octet's vectors.

use bytemuck::Zeroable;
use fearless_simd::{i32x8, mask32x8, prelude::*, u32x8};

use crate::geometry::set_bits;
use crate::matrix::{Measure, Recipe, TERMS};
use crate::simd::apart;
use crate::{Precision, Real, Rect, Size};

pub const OCTET: usize = 8;
/// The most cells across, and down, that a window may have.
pub const MAX_SPAN: usize = 32;

/// The numbers of eight windows at one place.
#[derive(Clone, Copy, Zeroable)]
#[repr(align(32))]
pub struct Place<W>(pub [W; OCTET]);

/// The rectangle of cells that windows are counted in. Weights outside it are 0. It may reach past the lattice's rim.
#[derive(Clone, Copy, PartialEq)]
pub struct Extent {
    pub origin: [isize; 2],
    pub size: Size,
}

impl Extent {
    /// How far before and after the rectangle's own cells a window's places may lie, when cells are counted row by row
    /// and a window's rows are loaded four places at a time.
    pub fn padding(self) -> usize {
        (MAX_SPAN + 1) * (self.size.width + 2)
    }
}

impl Default for Extent {
    fn default() -> Self {
        Rect::default().into()
    }
}

impl From<Rect> for Extent {
    fn from(cells: Rect) -> Self {
        Self { origin: [cells.left as isize, cells.top as isize], size: cells.size() }
    }
}

#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(32))]
pub struct Octet<W> {
    /// The column and the row at which each window begins. No window lies further out than just beside the extent.
    first: [[i32; OCTET]; 2],
    /// The index of that cell among those of the extent, row by row, after its [padding](Extent::padding).
    pub corners: [u32; OCTET],
    /// The area of each pixel, for a table that is still to be divided by it. In f64 no table is, and these are 1.
    pub areas: [W; OCTET],
    /// The column of the first pixel.
    pub x: usize,
    size: [u8; 2],
    start: u32,
    /// A bit for each window that reaches past the extent.
    pub cut: u8,
    /// Whether the tables of a profile's terms are there.
    pub has_terms: bool,
}

impl<W> Octet<W> {
    /// The cells across and down.
    #[inline(always)]
    pub fn size(&self) -> [usize; 2] {
        [self.size[0].into(), self.size[1].into()]
    }

    #[inline(always)]
    pub fn first(&self) -> &[[i32; OCTET]; 2] {
        &self.first
    }
}

/// The windows of some octets in row `y` of the mapped grid, with their tables. A table has a number for each place of
/// the windows, row by row.
///
/// In f32 the first table is of fills; a share is a fill over its pixel's area. In f64 it is of weights, and one of covers
/// follows if the recipe has a cover. Last may come a table for each term of a profile: the first times the term's mean.
pub struct Windows<W> {
    pub y: usize,
    extent: Extent,
    /// Neither list shrinks, so that they can be written in place. `len` and `used` say how much of each is in use.
    octets: Vec<Octet<W>>,
    places: Vec<Place<W>>,
    len: usize,
    used: usize,
    sizes: OctetSizes,
}

/// The sizes of a row's small windows, as a bit for each octet. A loop for each size spares the processor from guessing
/// which comes next.
#[derive(Clone, Copy, Default)]
pub struct OctetSizes {
    all: u64,
    /// Whether the windows are three cells wide, and whether three high.
    is_long: [u64; 2],
    pub is_cut: u64,
}

impl OctetSizes {
    #[inline(always)]
    pub fn add(&mut self, number: usize, [across, down]: [usize; 2], is_cut: bool) {
        self.all |= 1 << number;
        self.is_long[0] |= u64::from(across == 3) << number;
        self.is_long[1] |= u64::from(down == 3) << number;
        self.is_cut |= u64::from(is_cut) << number;
    }

    /// The octets whose windows are 2 or 3 cells across and down.
    #[inline(always)]
    pub fn of_size(self, [across, down]: [usize; 2]) -> u64 {
        let [wide, tall] = self.is_long;
        self.all & (if across == 3 { wide } else { !wide }) & (if down == 3 { tall } else { !tall })
    }
}

impl<W> Default for Windows<W> {
    fn default() -> Self {
        Self {
            y: 0,
            extent: Extent::default(),
            octets: Vec::new(),
            places: Vec::new(),
            len: 0,
            used: 0,
            sizes: OctetSizes::default(),
        }
    }
}

/// Where a measure is to be found among an octet's tables.
#[derive(Clone, Copy)]
pub struct Table {
    pub index: usize,
    /// Whether the table has to be divided by the pixels' areas.
    pub is_per_area: bool,
}

impl<W: Real> Windows<W> {
    pub fn begin(&mut self, y: usize, extent: Extent) {
        (self.y, self.extent, self.len, self.used, self.sizes) = (y, extent, 0, 0, OctetSizes::default());
    }

    #[inline(always)]
    pub fn extent(&self) -> Extent {
        self.extent
    }

    /// An estimate of the number of overlaps, given that about half of a window's places hold one.
    pub fn overlaps(&self) -> u64 {
        (self.used * OCTET / 2) as u64
    }

    #[inline(always)]
    pub fn octets(&self) -> &[Octet<W>] {
        &self.octets[..self.len]
    }

    /// The places of all the tables.
    #[inline(always)]
    pub fn places(&self) -> &[Place<W>] {
        &self.places
    }

    /// The sizes of the octets, if they are in f32.
    #[inline(always)]
    pub fn sizes(&self) -> OctetSizes {
        self.sizes
    }

    /// The octets for a kernel to add up. Under a profile, the overlaps of those without its terms have been listed.
    #[inline(always)]
    pub fn to_add(&self, needs_terms: bool) -> impl Iterator<Item = &Octet<W>> {
        self.octets().iter().filter(move |octet| octet.has_terms || !needs_terms)
    }

    #[inline(always)]
    pub fn table_of(&self, recipe: Recipe, measure: Measure) -> Table {
        match W::PRECISION {
            Precision::F32 => Table { index: 0, is_per_area: measure == Measure::Share },
            Precision::F64 => Table { index: usize::from(measure != recipe.weight), is_per_area: false },
        }
    }

    /// Where the weights times the means of one term are.
    #[inline(always)]
    pub fn table_of_term(&self, recipe: Recipe, term: usize) -> Table {
        let first = if W::PRECISION == Precision::F32 { 1 } else { flat_tables(recipe) };
        Table { index: first + term, ..self.table_of(recipe, recipe.weight) }
    }

    /// An octet's tables from number `index` on.
    #[inline(always)]
    pub fn tables(&self, octet: &Octet<W>, index: usize) -> &[Place<W>] {
        let [across, down] = octet.size();
        &self.places[octet.start as usize + index * across * down..]
    }

    /// Gives `take` the column of the pixel and the index in the extent of the cell, for each overlap [to add](Self::to_add).
    pub fn for_each_overlap(&self, needs_terms: bool, mut take: impl FnMut(usize, usize)) {
        let (stride, padding) = (self.extent.size.width, self.extent.padding());
        for octet in self.to_add(needs_terms) {
            let [across, down] = octet.size();
            for (j, places) in self.tables(octet, 0).chunks(across).take(down).enumerate() {
                for (i, place) in places.iter().enumerate() {
                    for lane in (0..OCTET).filter(|lane| place.0[*lane] > W::zeroed()) {
                        take(octet.x + lane, octet.corners[lane] as usize + j * stride + i - padding);
                    }
                }
            }
        }
    }

    /// Room for the next octets and for their tables, which holds any numbers.
    #[inline(always)]
    pub fn room_for(&mut self, octets: usize, places: usize) -> (&mut [Octet<W>], &mut [Place<W>]) {
        if self.len + octets > self.octets.len() || self.used + places > self.places.len() {
            self.grow(self.len + octets, self.used + places);
        }
        (&mut self.octets[self.len..][..octets], &mut self.places[self.used..][..places])
    }

    /// Room for the next octet's tables.
    #[inline(always)]
    pub fn room(&mut self, places: usize) -> &mut [Place<W>] {
        self.room_for(1, places).1
    }

    #[cold]
    fn grow(&mut self, octets: usize, places: usize) {
        self.octets.resize(octets.max(self.octets.len()), Octet::zeroed());
        self.places.resize(places.max(self.places.len()), Place::zeroed());
    }

    /// Keeps the first of the octets and places that were written to the [room](Self::room_for), as the whole row.
    pub fn keep(&mut self, octets: usize, places: usize, sizes: OctetSizes) {
        (self.len, self.used, self.sizes) = (octets, places, sizes);
    }

    /// Keeps the tables that were last written to the [room](Self::room), without what lies outside the extent.
    #[inline(always)]
    pub fn push<S: Simd>(&mut self, shape: Shape<S>, areas: [W; OCTET]) {
        let (octet, places) = (&mut self.octets[self.len], shape.tables * shape.size[0] * shape.size[1]);
        octet.place(&shape, self.extent, self.used, shape.size[0].max(shape.size[1]));
        octet.areas = areas;
        if octet.cut != 0 {
            octet.clear_outside(shape.first[0].simd, &mut self.places[self.used..][..places], self.extent);
        }
        if W::PRECISION == Precision::F32 {
            self.sizes.add(self.len, shape.size, octet.cut != 0);
        }
        (self.len, self.used) = (self.len + 1, self.used + places);
    }
}

impl<W: Real> Octet<W> {
    /// Sets all but the areas, for tables that begin at place `start`. No side of the windows is over `longest`.
    #[inline(always)]
    pub fn place<S: Simd>(&mut self, shape: &Shape<S>, extent: Extent, start: usize, longest: usize) {
        let &Shape { x, first: [mut columns, mut rows], size: [across, down], has_terms, .. } = shape;
        assert!(across.max(down) <= longest && longest <= MAX_SPAN);
        let [width, height] = [extent.size.width as i32, extent.size.height as i32];
        let mut cut = 0;
        // The first test need not wait for the windows' size, and most pass it.
        if (past(columns, width - longest as i32) | past(rows, height - longest as i32)).any_true() {
            cut = (past(columns, width - across as i32) | past(rows, height - down as i32)).to_bitmask() as u8;
            (columns, rows) = (columns.max(-(across as i32)).min(width), rows.max(-(down as i32)).min(height));
        }
        columns.store_slice(&mut self.first[0]);
        rows.store_slice(&mut self.first[1]);
        (rows * width + columns + extent.padding() as i32).bitcast::<u32x8<S>>().store_slice(&mut self.corners);
        (self.x, self.size, self.start) = (x, [across as u8, down as u8], start as u32);
        (self.cut, self.has_terms) = (cut, has_terms);
    }

    /// The place at which the tables begin.
    #[inline(always)]
    pub fn start(&self) -> usize {
        self.start as usize
    }

    /// Makes 0 of the numbers in the octet's `tables` that lie outside `extent`.
    #[inline(always)]
    pub fn clear_outside<S: Simd>(&self, simd: S, tables: &mut [Place<W>], extent: Extent) {
        let ([across, down], [width, height]) = (self.size(), [extent.size.width as i32, extent.size.height as i32]);
        apart(
            simd,
            #[inline(always)]
            || {
                for (j, i) in (0..down).flat_map(|j| (0..across).map(move |i| (j, i))) {
                    let columns = i32x8::from_slice(simd, &self.first[0]) + i as i32;
                    let rows = i32x8::from_slice(simd, &self.first[1]) + j as i32;
                    for lane in set_bits((past(columns, width - 1) | past(rows, height - 1)).to_bitmask()) {
                        tables[j * across + i..]
                            .iter_mut()
                            .step_by(across * down)
                            .for_each(|place| place.0[lane] = W::zeroed());
                    }
                }
            },
        );
    }
}

/// The lanes in which `first` is below 0 or above `last`.
#[inline(always)]
fn past<S: Simd>(first: i32x8<S>, last: i32) -> mask32x8<S> {
    (first | (-first + last)).simd_lt(0)
}

/// An octet that has been measured: the column of its first pixel, where its windows begin, and their size.
#[derive(Clone, Copy)]
pub struct Shape<S: Simd> {
    pub x: usize,
    pub first: [i32x8<S>; 2],
    pub size: [usize; 2],
    pub tables: usize,
    pub has_terms: bool,
}

impl<S: Simd> Shape<S> {
    /// Whether some window meets an extent of this size.
    #[inline(always)]
    pub fn is_near(&self, extent: Size) -> bool {
        let ([columns, rows], [across, down]) = (self.first, self.size);
        let is_within = columns.simd_lt(extent.width as i32) & rows.simd_lt(extent.height as i32);
        (columns.simd_gt(-(across as i32)) & rows.simd_gt(-(down as i32)) & is_within).any_true()
    }
}

/// The tables that an octet has in f64 before those of a profile's terms.
#[inline(always)]
pub fn flat_tables(recipe: Recipe) -> usize {
    1 + usize::from(recipe.cover.is_some())
}

#[inline(always)]
pub fn all_tables(recipe: Recipe, has_terms: bool) -> usize {
    flat_tables(recipe) + if has_terms { TERMS } else { 0 }
}
