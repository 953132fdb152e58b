//! Corners in fixed point. f32 cannot resolve a fraction of a cell far from the origin, but the differences of these are
//! exact, and neighbours share the very same corner.

use fearless_simd::{Level, f64x8, i32x8, prelude::*};

use super::narrow::ROW;
use super::windows::OCTET;
use crate::geometry::plane::Point;
use crate::geometry::{Block, Geometry};
use crate::simd::dispatch_without_sse4;
use crate::size::Rect;

/// The bits of a corner after the point. Counted from the far side of a window's first cell, each is then exact in f32.
pub const BITS: u32 = 23;
pub const ONE: i32 = 1 << BITS;
/// Adding this leaves a coordinate's fixed point in the low bits of an f64.
const TO_FIXED: f64 = 1.5 * (1u64 << (52 - BITS)) as f64;

/// The x and the y of some corners. Whole cells wrap round.
#[derive(Default)]
pub struct FixedCorners(pub [Vec<i32>; 2]);

/// The part of a mesh that a run of pixels needs, where it can go to fixed point as it is.
#[derive(Clone, Copy)]
pub struct Mesh<'a> {
    /// The numbers from those of the run's first corner on, and the step from one row to the next.
    numbers: &'a [f64],
    stride: usize,
    run: Rect,
    origin: Point,
    scale: Point,
}

impl<'a> Mesh<'a> {
    pub fn of(geometry: &'a Geometry<'_>, run: Rect) -> Option<Self> {
        // Fixed point is too coarse for it to matter whether a corner was snapped by the rounding of f64.
        let is_plain = geometry.shapes.is_none() && geometry.lattice.snaps_only_rounding();
        let (numbers, stride) = geometry.plain_table().filter(|table| is_plain && !table.are_centres())?.entries_around(run)?;
        let [across, down] = geometry.lattice.axes.each_ref().map(|lines| lines.origin_and_scale());
        Some(Self { numbers, stride, run, origin: [across.0, down.0], scale: [across.1, down.1] })
    }

    /// The numbers of the run's corners in row `y`; none past the mesh's end.
    pub fn row(&self, y: usize) -> &'a [f64] {
        let first = (y - self.run.top) * self.stride;
        self.numbers.get(first..first + 2 * (self.run.width() + 1)).unwrap_or_default()
    }

    /// The place on the lattice of the first corner of the run's pixel in column `x`.
    pub fn corner(&self, x: usize) -> Point {
        [0, 1].map(|axis| (self.numbers[2 * (x - self.run.left) + axis] - self.origin[axis]) * self.scale[axis])
    }
}

/// The low bits of numbers to which [`TO_FIXED`] has been added.
#[inline(always)]
fn low_bits<S: Simd>(shifted: f64x8<S>) -> i32x8<S> {
    let (low, high) = shifted.to_bits().split();
    low.narrow(high).bitcast()
}

pub fn to_fixed(coordinate: f64) -> i32 {
    (coordinate + TO_FIXED).to_bits() as i32
}

impl FixedCorners {
    /// Makes room for this many corners, and for a whole row to be borrowed from any of them.
    pub fn make_room(&mut self, corners: usize) {
        let len = corners + ROW * OCTET;
        if self.0[0].len() < len {
            self.0.iter_mut().for_each(|fixed| fixed.resize(len, 0));
        }
    }

    /// Takes a block's corners, each at its own index.
    pub fn load(&mut self, level: Level, block: &Block) {
        let octets = block.points().div_ceil(OCTET);
        self.make_room(octets * OCTET);
        for (fixed, coordinates) in self.0.iter_mut().zip([&block.x, &block.y]) {
            let pairs = fixed.as_chunks_mut::<OCTET>().0.iter_mut().zip(&coordinates.as_chunks::<OCTET>().0[..octets]);
            dispatch_without_sse4!(level, simd => for (fixed, coordinates) in pairs {
                low_bits(f64x8::from_slice(simd, coordinates) + TO_FIXED).store_slice(fixed);
            });
        }
    }

    /// Takes the corners in row `y` of a mesh, from index `first` on. The run's width must be a multiple of an octet.
    pub fn load_row(&mut self, level: Level, mesh: &Mesh<'_>, y: usize, first: usize) {
        let (width, Mesh { origin, scale, .. }) = (mesh.run.width(), *mesh);
        self.make_room(first + width + 1);
        let [xs, ys] = self.0.each_mut().map(|fixed| &mut fixed[first..][..=width]);
        let (octets, last) = mesh.row(y).as_chunks::<{ 2 * OCTET }>();
        [xs[width], ys[width]] = [0, 1].map(|axis| to_fixed((last[axis] - origin[axis]) * scale[axis]));
        let places = xs.as_chunks_mut::<OCTET>().0.iter_mut().zip(ys.as_chunks_mut::<OCTET>().0);
        dispatch_without_sse4!(level, simd => {
            let origin = f64x8::from_slice(simd, [origin; 4].as_flattened());
            let scale = f64x8::from_slice(simd, [scale; 4].as_flattened());
            for (numbers, (xs, ys)) in octets.iter().zip(places) {
                let left = (f64x8::from_slice(simd, &numbers[..OCTET]) - origin).mul_add(scale, TO_FIXED);
                let right = (f64x8::from_slice(simd, &numbers[OCTET..]) - origin).mul_add(scale, TO_FIXED);
                let (x, y) = low_bits(left).deinterleave(low_bits(right));
                x.store_slice(xs);
                y.store_slice(ys);
            }
        });
    }
}
