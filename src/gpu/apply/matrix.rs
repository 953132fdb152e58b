//! A matrix in the form that `gather/corners/matrix.wgsl` reads, and the conditions under which it is gathered.

use bytemuck::{Pod, Zeroable};

use super::gather::{Corners, gathering_defines};
use crate::geometry::plane::Point;
use crate::gpu::device::Defines;
use crate::gpu::measure::{DEVICE_SNAP, LEAST_STEPS, MAX_SLENDERNESS, MOST_GATHERED_CELLS, STEP_BITS, is_short_enough};
use crate::{Geometry, Profile, Size, Transform, Weighting};

const STEPS: f64 = (1u32 << STEP_BITS) as f64;
/// f32 must find each corner to within a cell, so the terms of its coordinates must stay under this many.
const MOST_CELLS: f64 = (1 << 21) as f64;
/// A homography's corners are rounded to about 2^-23 of a cell, which must not show in a pixel that is this thick.
const LEAST_PERSPECTIVE_THICKNESS: f64 = LEAST_STEPS / (1 << 23) as f64;
/// The most that a forward homography's depth may change from one source pixel to the next, as a fraction. The gather
/// follows the magnification within a pixel to first order, which leaves a quarter of this squared in a weight.
const MOST_TILT: f64 = 2e-3;
/// Under a forward transform, a pixel that fills much less of its box than this has no profile.
const LEAST_PROFILED_FILL: f64 = 1.0 / 32.0;
/// The widest pixel that `shared/cells/window.wgsl` measures, less a margin for the rounding of its corners.
const WINDOW_SIDE: f64 = 2.0 - 1e-4;
/// A homography's pixels are bounded in this many parts of the target each way, since bounds on the whole are loose.
const PARTS: usize = 6;

/// A row of a matrix: the factors of x, y and 1.
type Row = [f64; 3];

/// `Form` in `shared/forms.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Form {
    pub rough: [f32; 4],
    pub whole: [u32; 4],
    pub rest: [f32; 4],
}

/// `Matrix` in `gather/corners/matrix.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct MatrixUniforms {
    pub x: Form,
    pub y: Form,
    pub depth: Form,
    pub gradient: [f32; 2],
    pub determinant: f32,
    unused: f32,
}

#[derive(Clone)]
pub struct MatrixMap {
    pub uniforms: MatrixUniforms,
    pub defines: Defines,
    /// The most cells in the box of a target pixel.
    pub most_cells: f64,
}

impl MatrixMap {
    /// `None` unless the geometry is a matrix between plain, even grids, whose pixels the gather measures accurately.
    pub fn of(geometry: &Geometry<'_>, weighting: Weighting) -> Option<Self> {
        let given = geometry.matrix_in_pixels()?;
        let [source, target] = geometry.sizes();
        let has_perspective = !geometry.transform.is_affine();
        let has_tilt = has_perspective && !geometry.is_backward();
        let is_plain = geometry.shapes.is_none()
            && !geometry.lattice.is_periodic()
            && geometry.lattice.snap_distance(0.0) <= DEVICE_SNAP
            && (!has_perspective || (geometry.subdivision == 1 && geometry.refinement.is_none()));
        if !is_plain || (has_tilt && needs_mapped_pixels(weighting, geometry.profile)) {
            return None;
        }

        let to_source =
            if geometry.is_backward() { given } else { Transform::homography(given).ok()?.inverse().ok()?.matrix()? };
        let [least_depth, most_depth] = range_over(rows_of(to_source)[2], corners_of(target));
        let rows @ [x, y, depth] = rows_of(to_source).map(|row| row.map(|term| term / most_depth));
        let far_corner = corners_of(target)[2];
        let furthest = [x, y].map(|row| at(row.map(f64::abs), far_corner) * most_depth / least_depth);
        let furthest = furthest[0].max(furthest[1]);
        // The parts of the factors that are less than a step are multiplied out in f32, and must stay within the integers' range.
        let rests_fit =
            (far_corner[0] + far_corner[1] + 1.0) * if has_perspective { furthest + 1.0 } else { 128.0 } <= 2.0 * STEPS;
        if !(least_depth > 0.0 && furthest <= MOST_CELLS && rests_fit) {
            return None;
        }

        let determinant = (0..3)
            .map(|k| depth[k] * (x[(k + 1) % 3] * y[(k + 2) % 3] - x[(k + 2) % 3] * y[(k + 1) % 3]))
            .sum::<f64>()
            .abs();
        let is_upright = !has_perspective && ([x[1], y[0]] == [0.0; 2] || [x[0], y[1]] == [0.0; 2]);
        let parts = if has_perspective { PARTS } else { 1 };
        let (mut most_cells, mut fits_window) = (0f64, true);
        for part in 0..parts * parts {
            let first = [part % parts, part / parts];
            let corners = [[0, 0], [1, 0], [1, 1], [0, 1]]
                .map(|side| [0, 1].map(|axis| far_corner[axis] * (first[axis] + side[axis]) as f64 / parts as f64));
            let sides = longest_sides(rows, corners);
            let least_area = determinant / range_over(depth, corners)[1].powi(3);
            if !is_measurable(sides, least_area, is_upright, has_perspective) {
                return None;
            }
            most_cells = most_cells.max((sides[0] + 2.0) * (sides[1] + 2.0));
            fits_window &= sides[0].max(sides[1]) <= WINDOW_SIDE;
        }

        let forward_depth = rows_of(given)[2].map(|term| term * most_depth);
        let gradient = if has_tilt { [forward_depth[0], forward_depth[1]] } else { [0.0; 2] };
        let is_gentle =
            !has_tilt || gradient[0].hypot(gradient[1]) < MOST_TILT * range_over(forward_depth, corners_of(source))[0];
        let forward_box = (x[0].abs() + y[0].abs()) * (x[1].abs() + y[1].abs());
        let keeps_profile = geometry.is_backward()
            || geometry.profile == Profile::Flat
            || determinant >= LEAST_PROFILED_FILL * forward_box;
        (most_cells <= MOST_GATHERED_CELLS && is_gentle && keeps_profile).then(|| Self {
            uniforms: MatrixUniforms {
                x: Form::of(x),
                y: Form::of(y),
                depth: Form::of(depth),
                gradient: gradient.map(|term| term as f32),
                determinant: determinant as f32,
                unused: 0.0,
            },
            defines: gathering_defines(
                Corners::Matrix { is_upright, has_perspective, has_tilt, fits_window },
                weighting,
            ),
            most_cells,
        })
    }

    /// The defines of every gather of a matrix in this direction.
    pub fn all_defines(is_backward: bool, weighting: Weighting, profile: Profile) -> impl Iterator<Item = Defines> {
        // Whether the matrix is upright, has perspective, and fits the window.
        let kinds = [[true, false, true], [false, false, true], [false; 3], [false, true, true], [false, true, false]];
        kinds.into_iter().filter_map(move |[is_upright, has_perspective, fits_window]| {
            let has_tilt = has_perspective && !is_backward;
            let corners = Corners::Matrix { is_upright, has_perspective, has_tilt, fits_window };
            (!(has_tilt && needs_mapped_pixels(weighting, profile))).then(|| gathering_defines(corners, weighting))
        })
    }
}

/// Whether results follow the shape that each source pixel has in the target, which the gather does not see.
fn needs_mapped_pixels(weighting: Weighting, profile: Profile) -> bool {
    weighting == Weighting::Hemipixel || profile != Profile::Flat
}

impl Form {
    fn of([x, y, one]: Row) -> Self {
        let terms = [x, y, one, 0.0];
        let steps = terms.map(|term| term * STEPS);
        Self {
            rough: terms.map(|term| term as f32),
            whole: steps.map(|steps| steps.round() as i64 as u32),
            rest: steps.map(|steps| (steps - steps.round()) as f32),
        }
    }
}

fn rows_of(matrix: [f64; 9]) -> [Row; 3] {
    [0, 3, 6].map(|first| [matrix[first], matrix[first + 1], matrix[first + 2]])
}

fn corners_of(size: Size) -> [Point; 4] {
    let (width, height) = (size.width as f64, size.height as f64);
    [[0.0, 0.0], [width, 0.0], [width, height], [0.0, height]]
}

fn at(row: Row, [x, y]: Point) -> f64 {
    row[0] * x + row[1] * y + row[2]
}

/// The least and the greatest value of a row within a rectangle.
fn range_over(row: Row, corners: [Point; 4]) -> [f64; 2] {
    let values = corners.map(|corner| at(row, corner));
    [f64::min, f64::max].map(|extreme| values.into_iter().fold(values[0], extreme))
}

/// The most cells that a pixel within this rectangle of the target spans, along each axis of the source.
fn longest_sides([x, y, depth]: [Row; 3], corners: [Point; 4]) -> Point {
    // A derivative is a linear function over the square of the depth.
    let derivative = |row: Row, along: usize| {
        let [least, most] =
            range_over([0, 1, 2].map(|term| row[along] * depth[term] - depth[along] * row[term]), corners);
        most.max(-least) / range_over(depth, corners)[0].powi(2)
    };
    [x, y].map(|row| derivative(row, 0) + derivative(row, 1))
}

/// Whether pixels with boxes of up to these sides, and with at least this area, are thick enough for their rounding.
fn is_measurable(sides: Point, area: f64, is_upright: bool, has_perspective: bool) -> bool {
    let longest = sides[0].max(sides[1]);
    let thickness = area / longest;
    let least_thickness = if has_perspective { LEAST_PERSPECTIVE_THICKNESS } else { LEAST_STEPS / STEPS };
    let is_stout = is_short_enough(longest, thickness) && longest.min(2.0) <= MAX_SLENDERNESS * thickness;
    thickness >= least_thickness && (is_upright || is_stout)
}
