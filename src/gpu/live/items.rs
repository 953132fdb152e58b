//! What the host tells the device about one frame's geometry.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use fearless_simd::Level;
use rayon::prelude::*;

use crate::mesh::plane::{Bounds, Point, minus, turn};
use crate::mesh::{BLOCK_HEIGHT, BLOCK_WIDTH, Block, Sharing, Survey, SurveyRequest};
use crate::overlap::gpu::pieces::{Cutter, Piece, WINDOW, Wanted, is_resolvable};
use crate::size::Rect;
use crate::{Geometry, Progress, Result};

/// `Block` in `patches.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Patch {
    pub across: [f32; 2],
    pub down: [f32; 2],
    pub tilt: [f32; 2],
    pub fraction: [f32; 2],
    pub anchor: [i32; 2],
    pub first_pixel: u32,
    pub size: u32,
}

/// See `stamps.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Stamp {
    pub piece: Piece,
    pub pixel: u32,
    pub share: f32,
    pub area: f32,
    unused: u32,
}

/// One block of mapped pixels.
pub struct Item {
    /// The target rows that it may reach.
    pub rows: Range<usize>,
    pub patch: Option<Patch>,
    pub stamps: Vec<Stamp>,
}

/// The blocks that reach the lattice: as patches where a homography allows, else as stamps.
pub fn describe(geometry: &Geometry<'_>, sharing: Sharing) -> Result<Vec<Item>> {
    let (size, level) = (geometry.mapped().size(), Level::new());
    let projective = geometry.is_projective() && sharing == Sharing::ByArea;
    if !projective {
        // The survey is run only to refuse a scrambled mesh, which a homography cannot make.
        Survey::new(geometry, SurveyRequest::default(), level, &Progress::new())?;
    }
    let strip = |(block, cutter): &mut (Block, Cutter), top: usize| {
        let mut items = Vec::new();
        for left in (0..size.width).step_by(BLOCK_WIDTH) {
            let pixels = Rect::new(left..left + BLOCK_WIDTH, top..top + BLOCK_HEIGHT).intersection(Rect::whole(size));
            let (cells, patch, stamps) = match projective.then(|| as_patch(geometry, pixels, level)).flatten() {
                Some((cells, patch)) => (cells, patch, Vec::new()),
                None => {
                    block.load(geometry, pixels, level);
                    as_stamps(geometry, block, cutter, sharing).map(|(cells, stamps)| (cells, None, stamps))?
                }
            };
            if !cells.is_empty() {
                items.push(Item {
                    rows: if geometry.is_backward() { pixels.rows() } else { cells.rows() },
                    patch,
                    stamps,
                });
            }
        }
        Ok(items)
    };
    let strips: Vec<Vec<Item>> = (0..size.height)
        .into_par_iter()
        .step_by(BLOCK_HEIGHT)
        .map_init(Default::default, strip)
        .collect::<Result<_>>()?;
    Ok(strips.into_iter().flatten().collect())
}

fn as_stamps(
    geometry: &Geometry<'_>,
    block: &Block,
    cutter: &mut Cutter,
    sharing: Sharing,
) -> Result<(Rect, Vec<Stamp>)> {
    let wanted = Wanted { lattice: &geometry.lattice, cells: Rect::whole(geometry.lattice.size()), sharing };
    let mapped = Rect::whole(geometry.mapped().size());
    let mut cells = Rect::default();
    let mut stamps = Vec::new();
    for (x, y) in block.rect.rows().flat_map(|y| block.rect.columns().map(move |x| (x, y))) {
        cutter.cut(block, [x, y], wanted, &mut |piece, origin| {
            let [left, top] = origin.first_cell.map(|first| first as usize);
            cells = cells.union(Rect::new(left..left + 1, top..top + (piece.span >> 16) as usize));
            let [share, area] = [origin.shares, origin.areas].map(|[first, second]| (first + second) as f32);
            stamps.push(Stamp { piece, pixel: mapped.index(x, y) as u32, share, area, unused: 0 });
            Ok(())
        })?;
    }
    Ok((cells, stamps))
}

/// The cells that the block reaches and, if any, its patch. `None` if its pixels need the host's care.
fn as_patch(geometry: &Geometry<'_>, pixels: Rect, level: Level) -> Option<(Rect, Option<Patch>)> {
    let width = pixels.width() as f64;
    let height = pixels.height() as f64;
    let outline = [[0.0, 0.0], [width, 0.0], [width, height], [0.0, height]];
    let positions = outline.map(|[i, j]| geometry.mapped().position(pixels.left as f64 + i, pixels.top as f64 + j));
    let mut xs = positions.map(|(x, _)| x);
    let mut ys = positions.map(|(_, y)| y);
    geometry.transform.map_points(level, &mut xs, &mut ys);
    geometry.lattice.adopt(level, &mut xs, &mut ys);
    let corners: [Point; 4] = std::array::from_fn(|corner| [xs[corner], ys[corner]]);
    match corners.iter().filter(|[x, y]| x.is_finite() && y.is_finite()).count() {
        0 => return Some((Rect::default(), None)),
        1..4 => return None,
        _ => {}
    }
    let cells = geometry.lattice.cells(Bounds::around(&corners));
    let map = LocalMap::through(corners, width, height)?;
    if cells.is_empty() {
        return Some((cells, None));
    }
    let centre = [(width / 2.0).floor(), (height / 2.0).floor()];
    let (offset, map) = (map.at(centre), map.about(centre));
    // Pixels change monotonically across a block, so those in its corners speak for all.
    let is_tame = outline.iter().all(|[i, j]| {
        let first = minus([i.min(width - 1.0), j.min(height - 1.0)], centre);
        let quad @ [a, b, c, d] =
            [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]].map(|[i, j]| map.at([first[0] + i, first[1] + j]));
        let bounds = Bounds::around(&quad);
        let area = 0.5 * (turn(a, b, c) + turn(a, c, d)).abs();
        let is_small = bounds.sides().iter().all(|side| *side <= WINDOW as f64 / 2.0);
        is_small && area > 1e-20 && is_resolvable(bounds, 8.0 / area) && (0.5..2.0).contains(&map.depth(first))
    });
    let position = [corners[0][0] + offset[0], corners[0][1] + offset[1]];
    let narrow = |pair: Point| pair.map(|value| value as f32);
    let patch = Patch {
        across: narrow(map.across),
        down: narrow(map.down),
        tilt: narrow(map.tilt),
        fraction: narrow(position.map(|at| at - at.round())),
        anchor: position.map(|at| at.round() as i32),
        first_pixel: Rect::whole(geometry.mapped().size()).index(pixels.left, pixels.top) as u32,
        size: (pixels.width() | pixels.height() << 16) as u32,
    };
    is_tame.then_some((cells, Some(patch)))
}

/// A homography that leaves the origin in place.
struct LocalMap {
    across: Point,
    down: Point,
    tilt: Point,
}

impl LocalMap {
    /// The one that takes a rectangle at the origin to `corners`, less the first of them.
    fn through(corners: [Point; 4], width: f64, height: f64) -> Option<Self> {
        let [_, b, c, d] = corners.map(|corner| minus(corner, corners[0]));
        let determinant = turn(c, b, d);
        let skew = minus(c, [b[0] + d[0], b[1] + d[1]]);
        let tilt = [turn([0.0; 2], skew, minus(d, c)) / determinant, turn([0.0; 2], minus(b, c), skew) / determinant];
        let across = b.map(|side| side * (1.0 + tilt[0]) / width);
        let down = d.map(|side| side * (1.0 + tilt[1]) / height);
        (tilt[0] + tilt[1]).is_finite().then_some(Self { across, down, tilt: [tilt[0] / width, tilt[1] / height] })
    }

    fn depth(&self, [i, j]: Point) -> f64 {
        1.0 + self.tilt[0] * i + self.tilt[1] * j
    }

    fn at(&self, [i, j]: Point) -> Point {
        [0, 1].map(|axis| (self.across[axis] * i + self.down[axis] * j) / self.depth([i, j]))
    }

    /// The same map with `centre` and its image as the origins.
    fn about(&self, centre: Point) -> Self {
        let (image, depth) = (self.at(centre), self.depth(centre));
        let step = |along: Point, tilt: f64| [0, 1].map(|axis| (along[axis] - image[axis] * tilt) / depth);
        Self {
            across: step(self.across, self.tilt[0]),
            down: step(self.down, self.tilt[1]),
            tilt: self.tilt.map(|tilt| tilt / depth),
        }
    }
}
