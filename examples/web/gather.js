// What `fluxwarp shader` prints. tests/command/test_shader.py writes this file.
const FLUXWARP_GATHER = `
// The exact gather of fluxwarp 0.3.0, under the MIT or Apache-2.0 licence. Call fluxwarp_gather, at the end.

alias FluxwarpTexture = texture_2d<f32>;

alias FluxwarpImage = FluxwarpTexture;

fn fluxwarp_size_of(image: FluxwarpImage) -> vec2<i32> {
    return vec2<i32>(textureDimensions(image));
}

fn fluxwarp_texel_at(image: FluxwarpImage, at: vec2<i32>) -> vec4<f32> {
    return vec4<f32>(textureLoad(image, at, 0));
}

struct FluxwarpOverlap {
    area: f32,
    // The centroid, from the cell's top left corner, and the means of x², xy and y² about the centroid. The compiler
    // drops their work where they are not used.
    centre: vec2<f32>,
    spread: vec3<f32>,
}

// Four pieces of sides.
struct FluxwarpPieces {
    // 1 for a side that runs from left to right in the outline, and -1 for one that runs the other way.
    way: vec4<f32>,
    // The x of each piece's two ends, in either order.
    one_x: vec4<f32>,
    other_x: vec4<f32>,
    // The heights of each piece's left end and of its right end.
    enter: vec4<f32>,
    leave: vec4<f32>,
}

// The parts that four pieces have in the integrals of 1, x, y, x², xy and y² over an overlap, but for constant factors.
struct FluxwarpIntegrals {
    one: vec4<f32>,
    x: vec4<f32>,
    y: vec4<f32>,
    xx: vec4<f32>,
    xy: vec4<f32>,
    yy: vec4<f32>,
}

fn fluxwarp_plus_pieces(so_far: FluxwarpIntegrals, pieces: FluxwarpPieces) -> FluxwarpIntegrals {
    let rise = pieces.leave - pieces.enter;
    let run = abs(pieces.one_x - pieces.other_x);
    // Twice the middles of the pieces.
    let x = pieces.one_x + pieces.other_x;
    let y = pieces.enter + pieces.leave;
    let signed_rise = rise * pieces.way;
    let one = signed_rise * x;
    let slant = signed_rise * run * (1.0 / 3.0);
    let first_x = one * x + slant * run;
    return FluxwarpIntegrals(
        so_far.one + one,
        so_far.x + first_x,
        so_far.y + (one * y + slant * rise),
        so_far.xx + one * (x * x + run * run),
        so_far.xy + (first_x * y + 2.0 * x * slant * rise),
        so_far.yy + (one * (y * y + rise * rise * (1.0 / 3.0)) + 2.0 * y * slant * rise),
    );
}

fn fluxwarp_sum_of(parts: vec4<f32>, counted: vec4<bool>) -> f32 {
    let own = select(vec4(0.0), parts, counted);
    return (own.x + own.y) + (own.z + own.w);
}

// The overlap that the counted parts make up. origin is the place within the cell from which x and the heights
// were measured.
fn fluxwarp_overlap_of(parts: FluxwarpIntegrals, counted: vec4<bool>, origin: vec2<f32>) -> FluxwarpOverlap {
    let doubled = fluxwarp_sum_of(parts.one, counted);
    let per_area = 1.0 / select(doubled, 1.0, abs(doubled) < 1.0e-30);
    let firsts = vec2(0.25 * fluxwarp_sum_of(parts.x, counted), 0.5 * fluxwarp_sum_of(parts.y, counted));
    let seconds = vec3(fluxwarp_sum_of(parts.xx, counted) * (1.0 / 12.0), 0.125 * fluxwarp_sum_of(parts.xy, counted), 0.25 * fluxwarp_sum_of(parts.yy, counted));
    // Only the rounding of a sliver can put these out of range.
    let centre = saturate(origin + firsts * per_area);
    let offset = centre - origin;
    let spread = saturate(0.5 + (seconds * per_area - offset.xxy * offset.xyy)) - 0.5;
    return FluxwarpOverlap(0.5 * abs(doubled), centre, spread);
}

// The reciprocals of some lengths, which are finite even for a length of 0.
fn fluxwarp_reciprocal(lengths: vec4<f32>) -> vec4<f32> {
    return 1.0 / select(lengths, vec4(1.0e-20), lengths == vec4(0.0));
}

// Equal products give exactly 0. Their bare difference need not, once a compiler has fused it with one of them.
fn fluxwarp_cross2(a: vec2<f32>, b: vec2<f32>) -> f32 {
    let products = a * b.yx;
    return select(products.x - products.y, 0.0, products.x == products.y);
}

struct FluxwarpBox {
    low: vec2<f32>,
    high: vec2<f32>,
}

// A quadrilateral whose first corner is the origin. A triangle repeats its last corner.
struct FluxwarpShape {
    b: vec2<f32>,
    c: vec2<f32>,
    d: vec2<f32>,
}

fn fluxwarp_box_of(shape: FluxwarpShape) -> FluxwarpBox {
    let origin = vec2(0.0);
    return FluxwarpBox(min(min(shape.b, shape.c), min(shape.d, origin)), max(max(shape.b, shape.c), max(shape.d, origin)));
}

// The area of a shape that does not cross itself. It is negative if the shape is mirrored.
fn fluxwarp_signed_area(shape: FluxwarpShape) -> f32 {
    return 0.5 * fluxwarp_cross2(shape.c, shape.d - shape.b);
}

const FLUXWARP_STEP_BITS = 29u;

// The steps in a cell, and the length of one.
const FLUXWARP_STEPS = 536870912;

const FLUXWARP_STEP = 1.0 / 536870912.0;

// Four coordinates. steps run from 0 to STEPS, inclusive.
struct FluxwarpCoordinates {
    cells: vec4<i32>,
    steps: vec4<i32>,
}

// The corners in order around the pixel, from the one that was at its top left.
struct FluxwarpOutline {
    x: FluxwarpCoordinates,
    y: FluxwarpCoordinates,
}

// The top or the bottom of a pixel: x and y of its left end, and then of its right end.
struct FluxwarpEdge {
    ends: FluxwarpCoordinates,
    is_mapped: bool,
}

fn fluxwarp_outline_between(top: FluxwarpEdge, bottom: FluxwarpEdge) -> FluxwarpOutline {
    let above = top.ends;
    let below = bottom.ends;
    return FluxwarpOutline(
        FluxwarpCoordinates(vec4(above.cells.xz, below.cells.zx), vec4(above.steps.xz, below.steps.zx)),
        FluxwarpCoordinates(vec4(above.cells.yw, below.cells.wy), vec4(above.steps.yw, below.steps.wy)),
    );
}

// steps may be of either sign, and reach into other cells.
fn fluxwarp_coordinates_from(cells: vec4<i32>, steps: vec4<i32>) -> FluxwarpCoordinates {
    return FluxwarpCoordinates(cells + (steps >> vec4(FLUXWARP_STEP_BITS)), steps & vec4(FLUXWARP_STEPS - 1));
}

fn fluxwarp_least(values: vec4<i32>) -> i32 {
    return min(min(values.x, values.y), min(values.z, values.w));
}

fn fluxwarp_greatest(values: vec4<i32>) -> i32 {
    return max(max(values.x, values.y), max(values.z, values.w));
}

fn fluxwarp_from_first(along: FluxwarpCoordinates) -> vec4<f32> {
    return vec4<f32>(along.cells - along.cells.x) + vec4<f32>(along.steps - along.steps.x) * FLUXWARP_STEP;
}

fn fluxwarp_shape_of(outline: FluxwarpOutline) -> FluxwarpShape {
    let xs = fluxwarp_from_first(outline.x);
    let ys = fluxwarp_from_first(outline.y);
    return FluxwarpShape(vec2(xs.y, ys.y), vec2(xs.z, ys.z), vec2(xs.w, ys.w));
}

// The first hemipixel has the corners 0, 1 and 2, and the second 0, 2 and 3. Each repeats its last.
fn fluxwarp_half_of(outline: FluxwarpOutline, is_second: bool) -> FluxwarpOutline {
    return FluxwarpOutline(fluxwarp_half_along(outline.x, is_second), fluxwarp_half_along(outline.y, is_second));
}

fn fluxwarp_half_along(along: FluxwarpCoordinates, is_second: bool) -> FluxwarpCoordinates {
    return FluxwarpCoordinates(
        select(along.cells.xyzz, along.cells.xzww, is_second),
        select(along.steps.xyzz, along.steps.xzww, is_second),
    );
}

// A rectangle of cells, from first up to but not including end.
struct FluxwarpCells {
    first: vec2<i32>,
    end: vec2<i32>,
}

// The cells that the outline's box touches. A box with no width on a line touches the cell after that line.
fn fluxwarp_cells_of(outline: FluxwarpOutline) -> FluxwarpCells {
    let first = vec2(fluxwarp_least(outline.x.cells), fluxwarp_least(outline.y.cells));
    let ends_x = outline.x.cells + min(outline.x.steps, vec4(1));
    let ends_y = outline.y.cells + min(outline.y.steps, vec4(1));
    return FluxwarpCells(first, max(vec2(fluxwarp_greatest(ends_x), fluxwarp_greatest(ends_y)), first + 1));
}

fn fluxwarp_shared_cells(one: FluxwarpCells, other: FluxwarpCells) -> FluxwarpCells {
    return FluxwarpCells(max(one.first, other.first), min(one.end, other.end));
}

// Rounding to 23 bits of a cell makes sums of heights exact.
fn fluxwarp_coarse(along: FluxwarpCoordinates) -> FluxwarpCoordinates {
    return FluxwarpCoordinates(along.cells, (along.steps + 32) & vec4(-64));
}

// How far each side runs along one axis. The differences are taken in integers, where no compiler may rearrange them.
fn fluxwarp_side_lengths(along: FluxwarpCoordinates) -> vec4<f32> {
    return vec4<f32>(along.cells.yzwx - along.cells) + vec4<f32>(along.steps.yzwx - along.steps) * FLUXWARP_STEP;
}

// A pixel's sides, each taken from left to right.
struct FluxwarpSlopes {
    is_back: vec4<bool>,
    // As in Pieces.
    way: vec4<f32>,
    run: vec4<f32>,
    per_rise: vec4<f32>,
    // The column of each side's left end, and its place within that.
    left_column: vec4<i32>,
    left: vec4<f32>,
    // The row of each corner, and its place within that.
    rows: vec4<i32>,
    ys: vec4<f32>,
}

fn fluxwarp_slopes_of(outline: FluxwarpOutline) -> FluxwarpSlopes {
    let columns = outline.x.cells;
    let xs = vec4<f32>(fluxwarp_coarse(outline.x).steps) * FLUXWARP_STEP;
    let ys = vec4<f32>(fluxwarp_coarse(outline.y).steps) * FLUXWARP_STEP;
    let signed_run = fluxwarp_side_lengths(fluxwarp_coarse(outline.x));
    let is_back = signed_run < vec4(0.0);
    let way = select(vec4(1.0), vec4(-1.0), is_back);
    let per_rise = fluxwarp_reciprocal(fluxwarp_side_lengths(fluxwarp_coarse(outline.y)) * way);
    let left_column = select(columns, columns.yzwx, is_back);
    return FluxwarpSlopes(is_back, way, abs(signed_run), per_rise, left_column, select(xs, xs.yzwx, is_back), outline.y.cells, ys);
}

// The parts that the sides have in one row of cells.
struct FluxwarpScanRow {
    // The columns to visit.
    begin: i32,
    end: i32,
    // The height of each part's left end and of its right end, and their x from the side's left column.
    first: vec4<f32>,
    last: vec4<f32>,
    lefts: vec4<f32>,
    rights: vec4<f32>,
    per_run: vec4<f32>,
}

fn fluxwarp_row_of(slopes: FluxwarpSlopes, y: i32, reach: FluxwarpCells) -> FluxwarpScanRow {
    let heights = vec4<f32>(slopes.rows - y) + slopes.ys;
    let start = select(heights, heights.yzwx, slopes.is_back);
    let first = saturate(start);
    let last = saturate(select(heights.yzwx, heights, slopes.is_back));
    let lefts = slopes.left + saturate((first - start) * slopes.per_rise) * slopes.run;
    let rights = slopes.left + saturate((last - start) * slopes.per_rise) * slopes.run;
    let is_absent = first == last;
    let begin = fluxwarp_least(select(slopes.left_column + vec4<i32>(floor(lefts)), vec4(reach.end.x), is_absent));
    let end = fluxwarp_greatest(select(slopes.left_column + vec4<i32>(ceil(rights)), vec4(0), is_absent));
    return FluxwarpScanRow(max(begin, reach.first.x), min(end, reach.end.x), first, last, lefts, rights, fluxwarp_reciprocal(abs(rights - lefts)));
}

fn fluxwarp_overlap_at(slopes: FluxwarpSlopes, row: FluxwarpScanRow, x: i32) -> FluxwarpOverlap {
    let line = vec4<f32>(x - slopes.left_column);
    let enter = row.first + saturate((line - row.lefts) * row.per_run) * (row.last - row.first);
    let leave = row.first + saturate((line + 1.0 - row.lefts) * row.per_run) * (row.last - row.first);
    let beyond = fluxwarp_plus_pieces(FluxwarpIntegrals(), FluxwarpPieces(slopes.way, vec4(1.0), vec4(1.0), leave, row.last));
    let within = FluxwarpPieces(slopes.way, saturate(row.lefts - line), saturate(row.rights - line), enter, leave);
    return fluxwarp_overlap_of(fluxwarp_plus_pieces(beyond, within), vec4(true), vec2(0.0));
}

fn fluxwarp_fits_window(shape: FluxwarpShape) -> bool {
    let bounds = fluxwarp_box_of(shape);
    return all(bounds.high - bounds.low <= vec2(2.0));
}

// The pixel and its window along one axis.
struct FluxwarpAxis {
    first_cell: i32,
    // The place within the first cell from which the corners are measured.
    origin: f32,
    corners: vec4<f32>,
}

fn fluxwarp_axis_of(along: FluxwarpCoordinates) -> FluxwarpAxis {
    let near = fluxwarp_least(along.cells);
    let fine = ((along.cells - near) << vec4(FLUXWARP_STEP_BITS)) + along.steps;
    let ends = vec2(fluxwarp_least(fine), fluxwarp_greatest(fine));
    // Corners are rounded to 23 bits of the pixel's size, or of a cell if that is less, which makes their sums exact.
    let size_bits = bitcast<i32>(f32(ends.y - ends.x)) >> 23u;
    let grain = 1i << u32(clamp(size_bits - 127 - 22, 0, i32(FLUXWARP_STEP_BITS) - 23));
    let rounded_ends = (ends + (grain >> 1u)) & vec2(-grain);
    let first = rounded_ends.x >> FLUXWARP_STEP_BITS;
    let origin = min((first + 1) << FLUXWARP_STEP_BITS, rounded_ends.y);
    let corners = ((fine + (grain >> 1u)) & vec4(-grain)) - origin;
    return FluxwarpAxis(near + first, f32(origin - (first << FLUXWARP_STEP_BITS)) * FLUXWARP_STEP, vec4<f32>(corners) * FLUXWARP_STEP);
}

// Places held to one of the three cells along an axis, and measured from that cell's origin.
fn fluxwarp_held(places: vec4<f32>, cells: vec4<i32>) -> vec4<f32> {
    let in_first = select(vec4(0.0), places, places < vec4(0.0));
    let in_last = select(vec4(0.0), places - 1.0, places > vec4(1.0));
    return select(select(in_first, saturate(places), cells == vec4(1)), in_last, cells == vec4(2));
}

// The pixel's sides, each taken from left to right.
struct FluxwarpSides {
    // The window's first cell, and the place within that cell from which the sides are measured.
    first_cell: vec2<i32>,
    origin: vec2<f32>,
    // As in Pieces.
    way: vec4<f32>,
    // For each side, the heights at which it begins, passes the two inner lines, and ends.
    heights: mat4x4<f32>,
    // For the window's top, its two inner lines and its bottom, the x at which each side meets it or ends short of it.
    crossings: mat4x4<f32>,
    has_third_row: bool,
}

// The column that each of a side's pieces in a row counts for. The last is the side's part beyond the middle cell.
const FLUXWARP_PIECE_COLUMNS = vec4(0, 1, 2, 1);

// Adds the pieces that a side has in a row. above and below are its crossings of the row's top and bottom.
fn fluxwarp_plus_side(so_far: FluxwarpIntegrals, way: f32, heights: vec4<f32>, row: i32, above: f32, below: f32) -> FluxwarpIntegrals {
    let one_x = vec4(fluxwarp_held(vec4(above), FLUXWARP_PIECE_COLUMNS).xyz, 1.0);
    let other_x = vec4(fluxwarp_held(vec4(below), FLUXWARP_PIECE_COLUMNS).xyz, 1.0);
    let ys = fluxwarp_held(heights, vec4(row));
    return fluxwarp_plus_pieces(so_far, FluxwarpPieces(vec4(way), one_x, other_x, ys.xyzz, ys.yzww));
}

struct FluxwarpRowOverlaps {
    left: FluxwarpOverlap,
    middle: FluxwarpOverlap,
    right: FluxwarpOverlap,
}

// Going side by side takes fewer registers than going cell by cell.
fn fluxwarp_overlaps_in_row(sides: FluxwarpSides, row: i32) -> FluxwarpRowOverlaps {
    // In older versions of wgpu, a matrix that is not a variable can be indexed only by a constant.
    let above = select(select(sides.crossings[0], sides.crossings[1], row == 1), sides.crossings[2], row == 2);
    let below = select(select(sides.crossings[1], sides.crossings[2], row == 1), sides.crossings[3], row == 2);
    var parts = fluxwarp_plus_side(FluxwarpIntegrals(), sides.way.x, sides.heights[0], row, above.x, below.x);
    parts = fluxwarp_plus_side(parts, sides.way.y, sides.heights[1], row, above.y, below.y);
    parts = fluxwarp_plus_side(parts, sides.way.z, sides.heights[2], row, above.z, below.z);
    parts = fluxwarp_plus_side(parts, sides.way.w, sides.heights[3], row, above.w, below.w);
    let top = select(0.0, sides.origin.y, row == 0);
    return FluxwarpRowOverlaps(
        fluxwarp_overlap_of(parts, FLUXWARP_PIECE_COLUMNS == vec4(0), vec2(sides.origin.x, top)),
        fluxwarp_overlap_of(parts, FLUXWARP_PIECE_COLUMNS == vec4(1), vec2(0.0, top)),
        fluxwarp_overlap_of(parts, FLUXWARP_PIECE_COLUMNS == vec4(2), vec2(0.0, top)),
    );
}

// The v at which sides from (u, v) to (u + du, v + dv) pass the line where u is line, or end short of it.
fn fluxwarp_passing(line: f32, u: vec4<f32>, du: vec4<f32>, v: vec4<f32>, dv: vec4<f32>) -> vec4<f32> {
    return v + saturate((line - u) * fluxwarp_reciprocal(du)) * dv;
}

fn fluxwarp_sides_of(outline: FluxwarpOutline) -> FluxwarpSides {
    let x = fluxwarp_axis_of(outline.x);
    let y = fluxwarp_axis_of(outline.y);
    let is_back = x.corners.yzwx < x.corners;
    let left = select(x.corners, x.corners.yzwx, is_back);
    let right = select(x.corners.yzwx, x.corners, is_back);
    let start = select(y.corners, y.corners.yzwx, is_back);
    let end = select(y.corners.yzwx, y.corners, is_back);
    let run = right - left;
    let rise = end - start;
    let heights = mat4x4(start, fluxwarp_passing(0.0, left, run, start, rise), fluxwarp_passing(1.0, left, run, start, rise), end);
    let way = select(vec4(1.0), vec4(-1.0), is_back);
    let upper = fluxwarp_passing(0.0, start, rise, left, run);
    let lower = fluxwarp_passing(1.0, start, rise, left, run);
    let climbs = rise < vec4(0.0);
    let crossings = mat4x4(select(left, right, climbs), upper, lower, select(right, left, climbs));
    let has_third_row = any(y.corners > vec4(1.0));
    return FluxwarpSides(vec2(x.first_cell, y.first_cell), vec2(x.origin, y.origin), way, transpose(heights), crossings, has_third_row);
}

// A coverage that is 1 to the accuracy of f32 areas becomes exactly 1, as on the host.
fn fluxwarp_as_coverage(cover: vec4<f32>) -> vec4<f32> {
    return select(cover, vec4(1.0), cover >= vec4(1.0 - 1.0e-5));
}

// The bits of 1e9. Beyond that, the number of a cell could overflow.
const FLUXWARP_FURTHEST_BITS = 0x4e6e6b28u;

fn fluxwarp_are_usable(bits: vec4<u32>) -> bool {
    return all((bits & vec4(0x7fffffffu)) <= vec4(FLUXWARP_FURTHEST_BITS));
}

// The edge whose ends are bits away from the whole cells origins.
fn fluxwarp_edge_from(bits: vec4<u32>, origins: vec4<i32>, is_usable: bool) -> FluxwarpEdge {
    let is_mapped = is_usable && fluxwarp_are_usable(bits);
    let values = bitcast<vec4<f32>>(select(vec4(0u), bits, is_mapped));
    // The distance from the nearest whole number is exact, even for a small negative value.
    let nearest = round(values);
    return FluxwarpEdge(fluxwarp_coordinates_from(origins + vec4<i32>(nearest), vec4<i32>((values - nearest) * f32(FLUXWARP_STEPS))), is_mapped);
}

fn fluxwarp_are_finite(bits: vec4<u32>) -> vec4<bool> {
    return (bits & vec4(0x7f800000u)) != vec4(0x7f800000u);
}

// How a pixel lies.
struct FluxwarpLie {
    // The doubled areas of the triangles at its second and fourth corners, which are its hemipixels, and at the others.
    turns: vec4<f32>,
    // Neither diagonal cuts the pixel into halves that are the same way up.
    crosses_itself: bool,
    is_folded: bool,
    // The area, with both halves of a pixel that crosses itself counted.
    area: f32,
}

// With keeps_orientation, a pixel that is turned over counts as folded.
fn fluxwarp_lie_of(shape: FluxwarpShape, keeps_orientation: bool) -> FluxwarpLie {
    let turns = vec4(fluxwarp_cross2(shape.b, shape.c), fluxwarp_cross2(shape.c, shape.d), fluxwarp_cross2(shape.b, shape.d), fluxwarp_cross2(shape.c - shape.b, shape.d - shape.b));
    let crosses_itself = all(turns.xz * turns.yw < vec2(0.0));
    let oriented = fluxwarp_signed_area(shape);
    let area = select(abs(oriented), 0.5 * (abs(turns.x) + abs(turns.y)), crosses_itself);
    return FluxwarpLie(turns, crosses_itself, crosses_itself || (keeps_orientation && oriented < 0.0), area);
}

// Whether a pixel is thinner than scan can resolve.
fn fluxwarp_is_collapsed(shape: FluxwarpShape, lie: FluxwarpLie) -> bool {
    let bounds = fluxwarp_box_of(shape);
    let sides = bounds.high - bounds.low;
    return lie.area <= 2.4e-7 * max(sides.x, sides.y);
}

// The one cell that a collapsed pixel is taken to lie in.
fn fluxwarp_cell_of_collapsed(outline: FluxwarpOutline) -> vec2<i32> {
    let bounds = fluxwarp_box_of(fluxwarp_shape_of(outline));
    let first = vec2<f32>(vec2(outline.x.steps.x, outline.y.steps.x)) * FLUXWARP_STEP;
    return vec2(outline.x.cells.x, outline.y.cells.x) + vec2<i32>(floor(first + 0.5 * (bounds.low + bounds.high)));
}

struct FluxwarpGathered {
    // The texels' values, each times the fraction of its texel that the pixel covers. This keeps the image's total.
    sum: vec4<f32>,
    // The mean over the part of the pixel that valid texels cover, or 0 if there is none. This keeps the level.
    mean: vec4<f32>,
    // That part, as a fraction of the pixel.
    coverage: vec4<f32>,
}

// The values of the valid texels so far, times their overlaps' areas, and those areas.
struct FluxwarpTallied {
    values: vec4<f32>,
    areas: vec4<f32>,
}

// A cell beyond the image, or with a value that is not finite, adds nothing.
fn fluxwarp_plus_cell(so_far: FluxwarpTallied, image: FluxwarpImage, cell: vec2<i32>, overlap: FluxwarpOverlap) -> FluxwarpTallied {
    let nearest = clamp(cell, vec2(0), fluxwarp_size_of(image) - 1);
    let bits = bitcast<vec4<u32>>(fluxwarp_texel_at(image, nearest));
    let is_valid = select(vec4(false), fluxwarp_are_finite(bits), all(nearest == cell));
    let values = bitcast<vec4<f32>>(select(vec4(0u), bits, is_valid));
    return FluxwarpTallied(so_far.values + values * overlap.area, so_far.areas + select(vec4(0.0), vec4(overlap.area), is_valid));
}

fn fluxwarp_plus_window_row(so_far: FluxwarpTallied, image: FluxwarpImage, sides: FluxwarpSides, row: i32) -> FluxwarpTallied {
    let overlaps = fluxwarp_overlaps_in_row(sides, row);
    let first = sides.first_cell + vec2(0, row);
    let two = fluxwarp_plus_cell(fluxwarp_plus_cell(so_far, image, first, overlaps.left), image, first + vec2(1, 0), overlaps.middle);
    return fluxwarp_plus_cell(two, image, first + vec2(2, 0), overlaps.right);
}

// Each row is added up by itself, which keeps the rounding of a large pixel small.
fn fluxwarp_plus_scanned(so_far: FluxwarpTallied, image: FluxwarpImage, outline: FluxwarpOutline) -> FluxwarpTallied {
    let slopes = fluxwarp_slopes_of(outline);
    let reach = fluxwarp_shared_cells(fluxwarp_cells_of(outline), FluxwarpCells(vec2(0), fluxwarp_size_of(image)));
    var whole = so_far;
    for (var y = reach.first.y; y < reach.end.y; y++) {
        let row = fluxwarp_row_of(slopes, y, reach);
        var part = FluxwarpTallied(vec4(0.0), vec4(0.0));
        for (var x = row.begin; x < row.end; x++) {
            part = fluxwarp_plus_cell(part, image, vec2(x, y), fluxwarp_overlap_at(slopes, row, x));
        }
        whole = FluxwarpTallied(whole.values + part.values, whole.areas + part.areas);
    }
    return whole;
}

// Gathers the pixel with these corners, which go around it either way and are in texels: texel (x, y) covers
// [x, x + 1) × [y, y + 1). The result is all 0 if a corner is NaN or beyond 1e9.
fn fluxwarp_gather(image: FluxwarpImage, a: vec2<f32>, b: vec2<f32>, c: vec2<f32>, d: vec2<f32>) -> FluxwarpGathered {
    let top = fluxwarp_edge_from(bitcast<vec4<u32>>(vec4(a, b)), vec4(0), true);
    let bottom = fluxwarp_edge_from(bitcast<vec4<u32>>(vec4(d, c)), vec4(0), true);
    let outline = fluxwarp_outline_between(top, bottom);
    let reach = fluxwarp_shared_cells(fluxwarp_cells_of(outline), FluxwarpCells(vec2(0), fluxwarp_size_of(image)));
    if !(top.is_mapped && bottom.is_mapped) || any(reach.end <= reach.first) {
        return FluxwarpGathered(vec4(0.0), vec4(0.0), vec4(0.0));
    }
    var tallied = FluxwarpTallied(vec4(0.0), vec4(0.0));
    let shape = fluxwarp_shape_of(outline);
    let lie = fluxwarp_lie_of(shape, false);
    let is_point = fluxwarp_is_collapsed(shape, lie);
    if is_point {
        tallied = fluxwarp_plus_cell(tallied, image, fluxwarp_cell_of_collapsed(outline), FluxwarpOverlap(1.0, vec2(0.0), vec3(0.0)));
    } else if fluxwarp_fits_window(shape) && !lie.crosses_itself {
        let sides = fluxwarp_sides_of(outline);
        if sides.has_third_row {
            tallied = fluxwarp_plus_window_row(tallied, image, sides, 2);
        }
        tallied = fluxwarp_plus_window_row(fluxwarp_plus_window_row(tallied, image, sides, 1), image, sides, 0);
    } else {
        for (var number = 0u; number <= u32(lie.crosses_itself); number++) {
            var piece = outline;
            if lie.crosses_itself {
                piece = fluxwarp_half_of(outline, number == 1u);
            }
            tallied = fluxwarp_plus_scanned(tallied, image, piece);
        }
    }
    let mean = tallied.values / select(vec4(1.0), tallied.areas, tallied.areas > vec4(0.0));
    let coverage = fluxwarp_as_coverage(tallied.areas / select(lie.area, 1.0, is_point));
    return FluxwarpGathered(select(tallied.values, vec4(0.0), is_point), mean, coverage);
}
`;
