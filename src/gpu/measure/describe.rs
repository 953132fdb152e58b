//! Describes a block of pixels in the words that the shaders in `shared/block/` read, if the device can measure it.

use fearless_simd::Level;

use super::shape_bounds::{STEP_BITS, ShapeBounds};
use crate::Geometry;
use crate::geometry::plane::{Bounds, Point, turn};
use crate::geometry::{BLOCK_WIDTH, Block, LocalMap, Outlines, Remainder, Sharing, Uniform};
use crate::simd::dispatch;
use crate::size::Rect;

/// The kinds of block, and the words before a block's body.
const TABLE_OF_CORNERS: u32 = 0;
const TABLE_OF_CENTRES: u32 = 1;
const TABLE_OF_QUADS: u32 = 2;
const PROJECTIVE: u32 = 3;
const POLYNOMIAL: u32 = 4;
pub const OVERLAPS: u32 = 5;
pub const OUTSIDE: u32 = 6;
const TABLE_OF_FINE_CORNERS: u32 = 7;
pub const BODY: usize = 7;
/// The most words of a block that is described by a map, not by a table.
pub const MAP_WORDS: usize = BODY + 6 + 50;

/// Rounding on the device snaps a corner to a line by about this many cells. If a lattice asks for a larger snap, the
/// host must compute the corners.
pub const DEVICE_SNAP: f64 = 1e-6;

/// Whether the host or the device measures a block, and what describing the block has found out.
#[derive(Clone, Copy, Default)]
pub struct BlockPlan {
    pub is_for_host: bool,
    /// The summary is `None` if the host measures the block, or if the block reaches no cell.
    pub summary: Option<BlockSummary>,
    /// The result that a survey of the block would have, if that is known. Its `overlaps` are for one pixel.
    pub uniform: Option<Uniform>,
    /// Whether the areas of the block's pixels have been written.
    pub has_areas: bool,
}

impl BlockPlan {
    pub const FOR_HOST: Self = Self { is_for_host: true, summary: None, uniform: None, has_areas: false };
}

#[derive(Clone, Copy)]
pub struct BlockSummary {
    pub words: usize,
    pub cells: Rect,
    /// Estimates for the whole block: the overlaps of its hemipixels, and the cells in its pixels' boxes.
    pub triplets: f64,
    pub window_cells: f64,
    /// No pixel spans more cells than this.
    pub longest_side: f64,
}

pub struct Describer<'a> {
    geometry: &'a Geometry<'a>,
    /// The geometry without its drops, if the device can add them.
    cells: Geometry<'a>,
    /// The sides of the geometry's drops, as fractions of a pixel's.
    pub drop: Option<Point>,
    /// The kind of table that can describe the geometry's blocks, if any can.
    table: Option<u32>,
    pub has_maps: bool,
    level: Level,
}

impl<'a> Describer<'a> {
    pub fn new(geometry: &'a Geometry<'a>, sharing: Sharing, level: Level) -> Self {
        let drop = geometry.shapes.as_ref().and_then(Outlines::drop_sides);
        let snaps_alike = geometry.lattice.snap_distance(0.0) <= DEVICE_SNAP;
        let is_simple = geometry.lattice.is_even() && geometry.subdivision == 1;
        let table = match (&geometry.shapes, geometry.transform.table()) {
            _ if !is_simple => None,
            (None, _) => Some(TABLE_OF_CORNERS),
            // A drop's corners are blends of a table's entries, but a function has to be asked for them.
            (_, Some(samples)) if drop.is_some() && snaps_alike && !geometry.lattice.is_periodic() => {
                Some(if samples.are_centres() { TABLE_OF_CENTRES } else { TABLE_OF_CORNERS })
            }
            // The device takes a pixel's two triangles to have been equal before mapping.
            _ if drop.is_some() || sharing == Sharing::ByArea => Some(TABLE_OF_QUADS),
            _ => None,
        };
        let has_maps =
            is_simple && snaps_alike && geometry.has_local_maps() && geometry.shapes.is_some() == drop.is_some();
        let mut cells = geometry.clone();
        (cells.shapes, cells.refining) = (None, None);
        Self { geometry, cells, drop, table, has_maps, level }
    }

    pub fn leave_all_to_host(&mut self) {
        self.table = None;
        self.has_maps = false;
    }

    pub fn has_quads(&self) -> bool {
        self.table == Some(TABLE_OF_QUADS)
    }

    /// The most words of a table for a block of this height.
    pub fn table_words(&self, height: usize) -> usize {
        match self.table {
            None => 0,
            Some(TABLE_OF_QUADS) => BODY + 8 * BLOCK_WIDTH * height,
            Some(TABLE_OF_CENTRES) => BODY + 2 * (BLOCK_WIDTH + 2) * (height + 2),
            Some(_) => BODY + 2 * (BLOCK_WIDTH + 1) * (height + 1),
        }
    }

    /// Tries to describe the block by its own map, which costs no work per pixel. `words` has room for [`MAP_WORDS`].
    /// `areas` is empty, or the block's rows of the mapped grid.
    pub fn by_map(&self, pixels: Rect, words: &mut [u32], areas: &mut [f64]) -> Option<BlockPlan> {
        let map = self.has_maps.then(|| LocalMap::of(&self.cells, pixels))??;
        let shapes = ShapeBounds::of_map(&map, pixels)
            .filter(|shapes| self.cells.lattice.own_period().contains(shapes.reach))?;
        let kind = if matches!(map.remainder, Remainder::Tilt(_)) { PROJECTIVE } else { POLYNOMIAL };
        let block_plan =
            self.plan_block(kind, pixels, &shapes, words, |anchor, scale, body| write_map(&map, anchor, scale, body));
        let has_areas = self.cells.transform.is_affine();
        if has_areas {
            let [width, height] = self.drop.unwrap_or([1.0; 2]);
            let area = turn([0.0; 2], map.across, map.down).abs() * width * height;
            areas.chunks_mut(self.cells.mapped().size().width).for_each(|row| row[pixels.columns()].fill(area));
        }
        // A map's bounds are loose, so a block that fails them may still pass with a table.
        (!block_plan.is_for_host).then_some(BlockPlan { has_areas, ..block_plan })
    }

    /// Describes the block by a table of its mapped corners. `words` has room for [`table_words`](Self::table_words).
    pub fn by_table(&self, pixels: Rect, block: &mut Block, words: &mut [u32], areas: &mut [f64]) -> BlockPlan {
        let Some(kind) = self.table else { return BlockPlan::FOR_HOST };
        match kind {
            TABLE_OF_CENTRES => block.load_centres(&self.cells, pixels, self.level),
            TABLE_OF_QUADS => block.load(self.geometry, pixels, self.level),
            _ => block.load(&self.cells, pixels, self.level),
        }
        if block.has_redrawn_pixels() || block.pieces.len() > 1 {
            return BlockPlan::FOR_HOST;
        }
        let has_areas = !areas.is_empty() && (self.drop.is_none() || kind == TABLE_OF_QUADS);
        let areas = if has_areas { areas } else { &mut [] };
        let shapes =
            dispatch!(self.level, simd => ShapeBounds::of_table(simd, block, areas, self.cells.mapped().size().width));
        if kind == TABLE_OF_CENTRES && !shapes.is_smooth() {
            return BlockPlan::FOR_HOST;
        }
        let block_plan = self.plan_block(
            kind,
            pixels,
            &shapes,
            words,
            |anchor, scale, body| dispatch!(self.level, _simd => write_table(block, anchor, scale, body)),
        );
        BlockPlan { has_areas, ..block_plan }
    }

    /// Describes a block whose pixels are regular, but too large for any pipeline except the gather. Its table has a
    /// third word for each corner, so that a large block is placed as finely as its neighbours. Also returns the most
    /// cells in a pixel's box.
    pub fn by_fine_table(&self, pixels: Rect, block: &mut Block) -> Option<(Vec<u32>, f64)> {
        self.table.filter(|kind| *kind == TABLE_OF_CORNERS)?;
        block.load(&self.cells, pixels, self.level);
        if block.has_redrawn_pixels() || block.pieces.len() > 1 {
            return None;
        }
        let shapes = dispatch!(self.level, simd => ShapeBounds::of_table(simd, block, &mut [], 0));
        let (anchor, bits) = shapes.fine_fixed_point()?;
        let count = block.points();
        let mut words = block_start(TABLE_OF_FINE_CORNERS, pixels, anchor, bits).to_vec();
        words.resize(BODY + 3 * count, 0);
        let spare_bits = STEP_BITS - bits;
        for (index, (x, y)) in block.x.iter().zip(&block.y).take(count).enumerate() {
            let steps =
                [x - anchor[0], y - anchor[1]].map(|cells| (cells * f64::from(1u32 << STEP_BITS)).round() as i64);
            let [coarse_x, coarse_y] = steps.map(|steps| (steps >> spare_bits) as u32);
            let [fine_x, fine_y] = steps.map(|steps| steps as u32 & ((1 << spare_bits) - 1));
            words[BODY + index] = if (x + y).is_finite() { coarse_x } else { i32::MIN as u32 };
            words[BODY + count + index] = coarse_y;
            words[BODY + 2 * count + index] = fine_x | fine_y << 16;
        }
        Some((words, shapes.window_cells([1.0; 2])))
    }

    /// Decides who measures the block, and writes its description if the device does. `write_body` is given the anchor
    /// and the fixed-point steps in a cell, and returns the number of words that it wrote.
    fn plan_block(
        &self,
        kind: u32,
        pixels: Rect,
        shapes: &ShapeBounds,
        words: &mut [u32],
        write_body: impl FnOnce(Point, f64, &mut [u32]) -> usize,
    ) -> BlockPlan {
        let drop = self.drop.filter(|_| kind != TABLE_OF_QUADS).unwrap_or([1.0; 2]);
        let fixed_point = shapes.fixed_point(drop);
        let uniform = Uniform {
            bounds: shapes.reach,
            mirrored: shapes.is_mirrored,
            overlaps: shapes.overlaps_per_pixel(drop),
            steps: None,
        };
        let uniform = (fixed_point.is_some() && shapes.is_all_mapped).then_some(uniform);
        let cells = self.cells.lattice.cells(Bounds { high: shapes.reach.high.map(f64::next_up), ..shapes.reach });
        if cells.is_empty() {
            return BlockPlan { uniform, ..BlockPlan::default() };
        }
        let Some((anchor, bits)) = fixed_point else { return BlockPlan::FOR_HOST };
        let (start, body) = words.split_at_mut(BODY);
        start.copy_from_slice(&block_start(kind, pixels, anchor, bits));
        let words = BODY + write_body(anchor, f64::from(1u32 << bits), body);
        let [triplets, window_cells] =
            [shapes.triplets_per_pixel(drop), shapes.window_cells(drop)].map(|each| each * pixels.pixels() as f64);
        BlockPlan {
            summary: Some(BlockSummary { words, cells, triplets, window_cells, longest_side: shapes.longest_side() }),
            uniform,
            ..BlockPlan::default()
        }
    }
}

fn block_start(kind: u32, pixels: Rect, anchor: Point, bits: u32) -> [u32; BODY] {
    let [x, y] = anchor.map(|cell| cell as i32 as u32);
    [kind, pixels.left as u32, pixels.top as u32, (pixels.width() | pixels.height() << 16) as u32, x, y, bits]
}

fn write_map(map: &LocalMap, anchor: Point, scale: f64, body: &mut [u32]) -> usize {
    let scaled = |pair: Point| pair.map(|value| value * scale);
    let exact = [[0, 1].map(|axis| map.image[axis] - anchor[axis]), map.across, map.down].map(scaled);
    let whole = exact.map(|pair| pair.map(f64::round));
    let [image, across, down] = [0, 1, 2].map(|term| [0, 1].map(|axis| exact[term][axis] - whole[term][axis]));
    let mut floats = [[0.0; 2]; 25];
    let floats = match &map.remainder {
        Remainder::Tilt(tilt) => &[across, down, *tilt][..],
        Remainder::Polynomial(terms) => {
            floats.iter_mut().zip(terms.as_flattened()).for_each(|(float, term)| *float = scaled(*term));
            [floats[0], floats[1], floats[5]] = [image, across, down];
            floats.reverse();
            &floats
        }
    };
    let integers = whole.as_flattened().iter().map(|value| *value as i32 as u32);
    let all = integers.chain(floats.as_flattened().iter().map(|value| (*value as f32).to_bits()));
    body.iter_mut().zip(all).for_each(|(word, value)| *word = value);
    2 * (whole.len() + floats.len())
}

#[inline(always)]
fn write_table(block: &Block, anchor: Point, scale: f64, body: &mut [u32]) -> usize {
    /// Adding this leaves a whole number, of either sign, in the low bits of an f64.
    const TO_INTEGER: f64 = 1.5 * (1u64 << 52) as f64;
    let count = block.points();
    let (xs, ys) = body[..2 * count].split_at_mut(count);
    for (((fixed_x, fixed_y), x), y) in xs.iter_mut().zip(ys).zip(&block.x).zip(&block.y) {
        let fixed = |value: f64, anchor: f64| ((value - anchor) * scale + TO_INTEGER).to_bits() as u32;
        *fixed_x = if (x + y).is_finite() { fixed(*x, anchor[0]) } else { i32::MIN as u32 };
        *fixed_y = fixed(*y, anchor[1]);
    }
    2 * count
}
