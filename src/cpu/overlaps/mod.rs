//! Measuring overlaps on the CPU: SIMD for ordinary pixels, a scanline for the rest. Geometry is always in f64.

mod cells;
mod quadrants;
mod scanline;
mod window;

use fearless_simd::Level;

pub use self::scanline::Scanline;
use crate::Result;
use crate::geometry::{Block, Lattice, Pixel};
use crate::matrix::{Collector, Measurer};
use crate::simd::dispatch;

pub struct Cpu {
    level: Level,
    pixel: Pixel,
    scanline: Scanline,
}

impl Cpu {
    pub fn new(level: Level) -> Self {
        Self { level, pixel: Pixel::default(), scanline: Scanline::default() }
    }
}

impl Measurer for Cpu {
    fn measure(&mut self, block: &Block, lattice: &Lattice, found: &mut Collector<'_>) -> Result<()> {
        let Self { level, pixel, scanline } = self;
        let mut scan = |x: usize, y: usize, found: &mut Collector<'_>| {
            pixel.load(block, block.slot(x, y), found.recipe.sharing, lattice);
            scanline.scan(pixel, lattice, found.cells, |[column, row], share, area| {
                found.push([x, y], [column, row], share, area / lattice.cell_area(column, row))
            })
        };
        match lattice.is_even() {
            true => dispatch!(*level, simd => window::measure(simd, block, lattice, found, &mut scan)),
            false => dispatch!(*level, simd => window::measure_uneven(simd, block, lattice, found, &mut scan)),
        }
    }
}
