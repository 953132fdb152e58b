//! Cutting mapped pixels into pieces that f32 can resolve and one invocation can finish.

use bytemuck::{Pod, Zeroable};

use crate::device::{Gpu, transfer};
use crate::mesh::plane::{Bounds, Clipped, Point, minus, turn};
use crate::mesh::{Block, Lattice, Part, Pixel, Sharing};
use crate::overlap::cpu::Scanline;
use crate::size::Rect;
use crate::{Result, error::ensure};

/// Cells across and down in a piece's window; `WINDOW` in `piece.wgsl`.
pub const WINDOW: usize = 8;
/// An f32 area is off by 6e-8 of the box it is measured in. Where that box is more than this many times
/// the pixel's area, the error would show in a weight, and the host measures the pixel instead.
const MAX_SLENDERNESS: f64 = 32.0;
/// Pixels smaller than this are checked for collapse.
const SMALL_AREA: f64 = 1e-9;

/// See `piece.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Piece {
    pub b: [f32; 2],
    pub c: [f32; 2],
    pub d: [f32; 2],
    pub first_lines: [f32; 2],
    pub cell: u32,
    pub span: u32,
}

/// What the host remembers of a piece: whose it is, and what each of its halves stands for.
#[derive(Clone, Copy)]
pub struct Origin {
    pub pixel: [u32; 2],
    pub first_cell: [u32; 2],
    pub shares: [f64; 2],
    pub areas: [f64; 2],
}

impl Piece {
    pub fn cells(&self) -> usize {
        (self.span & 0xffff) as usize * (self.span >> 16) as usize
    }

    /// The area of one half as the shader sees it, and the sides of its box.
    #[inline]
    pub fn half(&self, half: usize) -> (f64, Point) {
        let wide = |[x, y]: [f32; 2]| [f64::from(x), f64::from(y)];
        let corners = [[0.0; 2], wide(self.c), wide([self.b, self.d][half])];
        (0.5 * turn(corners[0], corners[1], corners[2]).abs(), Bounds::around(&corners).sides())
    }
}

/// The `Lattice` of `piece.wgsl`.
pub fn lattice_buffer(gpu: &Gpu, lattice: &Lattice) -> Result<wgpu::Buffer> {
    let size = lattice.size();
    let counts = if lattice.is_even() { [1, 1] } else { [size.width, size.height] };
    let axes = lattice.axes.iter().zip(counts);
    let spacing: Vec<f32> = axes.flat_map(|(lines, count)| (0..count).map(|cell| lines.spacing(cell) as f32)).collect();
    let header = [size.width as u32, u32::from(!lattice.is_even())];
    ensure!(
        size_of_val(&header) + size_of_val(&spacing[..]) <= gpu.binding_limit(),
        LimitExceeded,
        "the edges of a {size} plaid grid do not fit one storage binding of this device; use the `cpu` backend"
    );
    let parts = [bytemuck::cast_slice(&header), bytemuck::cast_slice(&spacing)];
    gpu.guarded(|_| Ok(transfer::filled_buffer(gpu, &parts, wgpu::BufferUsages::STORAGE)))
}

#[derive(Default)]
pub struct Cutter {
    pixel: Pixel,
    scanline: Scanline,
}

/// What a cut is asked for.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub lattice: &'a Lattice,
    /// Pieces that cannot reach these cells may be left out. The others do not depend on them.
    pub cells: Rect,
    pub sharing: Sharing,
}

impl Cutter {
    /// Emits the pieces of pixel (x, y) that lie on the lattice. Pieces with the same window are consecutive.
    #[inline]
    pub fn cut(
        &mut self,
        block: &Block,
        [x, y]: [usize; 2],
        wanted: Wanted<'_>,
        emit: &mut impl FnMut(Piece, Origin) -> Result<()>,
    ) -> Result<()> {
        let lattice = wanted.lattice;
        let mut place = |[a, b, c, d]: [Point; 4], origin: Point, window: Rect, shares, areas| {
            let relative = |point: Point| [(point[0] - a[0]) as f32, (point[1] - a[1]) as f32];
            let lines = [lattice.axes[0].line(window.left + 1), lattice.axes[1].line(window.top + 1)];
            let piece = Piece {
                b: relative(b),
                c: relative(c),
                d: relative(d),
                first_lines: relative(minus(lines, origin)),
                cell: (window.top * lattice.size().width + window.left) as u32,
                span: (window.width() | window.height() << 16) as u32,
            };
            emit(
                piece,
                Origin {
                    pixel: [x as u32, y as u32],
                    first_cell: [window.left as u32, window.top as u32],
                    shares,
                    areas,
                },
            )
        };

        if block.pieces.len() == 1 && wanted.sharing == Sharing::ByArea && block.redrawn_lanes(block.slot(x, y), 1) == 0
        {
            let quad @ [a, b, c, d] = block.quad(0, block.slot(x, y));
            let bounds = Bounds::around(&quad);
            let halves = [0.5 * turn(a, b, c), 0.5 * turn(a, c, d)];
            let window = lattice.cells(bounds);
            let area = (halves[0] + halves[1]).abs();
            if halves[0] * halves[1] > 0.0 && area > SMALL_AREA {
                if window.intersection(wanted.cells).is_empty() {
                    return Ok(());
                }
                let fits = window.width().max(window.height()) <= WINDOW && lattice.bounds().contains(bounds);
                if fits && is_resolvable(bounds, 1.0 / area) {
                    let areas = halves.map(f64::abs);
                    return place(quad, [0.0; 2], window, [areas[0] / area, areas[1] / area], areas);
                }
            }
        }

        self.pixel.load(block, block.slot(x, y), wanted.sharing, lattice);
        let suits_device =
            |part: &Part| !part.is_point && !part.is_inverted && is_resolvable(part.bounds, part.share / part.area);
        if !self.pixel.parts.iter().all(suits_device) {
            // A piece over a single cell delivers its share there, whatever its shape.
            let token = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 0.0]];
            return self.scanline.scan(&self.pixel, lattice, wanted.cells, |[column, row], share, area| {
                let cell = Rect::new(column..column + 1, row..row + 1);
                place(token, lattice.bounds_of(cell).low, cell, [share, 0.0], [area, 0.0])
            });
        }
        let cells = self.pixel.cells(lattice);
        for window in windows(cells, cells.intersection(wanted.cells)) {
            for part in self.pixel.parts.iter().filter(|part| !part.cells(lattice).intersection(window).is_empty()) {
                clip(part, lattice, window, &mut place)?;
            }
        }
        Ok(())
    }
}

/// Whether f32 can measure a triangle in this box, given the share of its pixel that each unit of its area carries.
pub fn is_resolvable(bounds: Bounds, share_per_area: f64) -> bool {
    let length = bounds.sides()[0].max(bounds.sides()[1]);
    length.min(WINDOW as f64) * length.min(1.0) * share_per_area <= MAX_SLENDERNESS
}

/// Those of the windows that tile `cells` which meet `wanted`.
fn windows(cells: Rect, wanted: Rect) -> impl Iterator<Item = Rect> {
    let starts = move |origin: usize, range: std::ops::Range<usize>| {
        let first = origin + (range.start - origin) / WINDOW * WINDOW;
        (first..if wanted.is_empty() { first } else { range.end }).step_by(WINDOW)
    };
    starts(cells.top, wanted.rows()).flat_map(move |top| {
        starts(cells.left, wanted.columns())
            .map(move |left| Rect::new(left..left + WINDOW, top..top + WINDOW).intersection(cells))
    })
}

/// Places what is left of `part` within `window`, as a fan of quadrilaterals.
fn clip(
    part: &Part,
    lattice: &Lattice,
    window: Rect,
    place: &mut impl FnMut([Point; 4], Point, Rect, [f64; 2], [f64; 2]) -> Result<()>,
) -> Result<()> {
    let origin = part.origin(lattice);
    let bounds = lattice.bounds_of(window);
    let polygon = Clipped::new(part.corners_from(origin), bounds.relative_to(origin));
    let points = polygon.points();
    let noise = part.noise(lattice).in_cell(bounds.sides());
    for second in (1..points.len().saturating_sub(1)).step_by(2) {
        let quad @ [a, b, c, d] = [0, second, second + 1, (second + 2) % points.len()].map(|index| points[index]);
        let areas = [0.5 * turn(a, b, c), 0.5 * turn(a, c, d)].map(|area| if area > noise { area } else { 0.0 });
        if areas != [0.0; 2] {
            place(quad, origin, window, areas.map(|area| area * (part.share / part.area)), areas)?;
        }
    }
    Ok(())
}
