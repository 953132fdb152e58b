// The overlaps of a pixel of any size, row by row. Only the cells between the pixel's sides are visited. The four
// sides ride in the four components of a vector.
//
// Each side is worked out from its own left end. So the two pixels that share a side make the same rounding errors
// along it, and those cancel, however long the side is.

#import shared/cells/overlap
#import shared/outline
#extern fn take_from_scan(cell: vec2<i32>, overlap: Overlap)

// Rounding to 23 bits of a cell makes sums of heights exact.
fn coarse(along: Coordinates) -> Coordinates {
    return Coordinates(along.cells, (along.steps + 32) & vec4(-64));
}

// How far each side runs along one axis. The differences are taken in integers, where no compiler may rearrange them.
fn side_lengths(along: Coordinates) -> vec4<f32> {
    return vec4<f32>(along.cells.yzwx - along.cells) + vec4<f32>(along.steps.yzwx - along.steps) * STEP;
}

// A pixel's sides, each taken from left to right.
struct Slopes {
    is_back: vec4<bool>,
    // As in `Pieces`.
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

fn slopes_of(outline: Outline) -> Slopes {
    let columns = outline.x.cells;
    let xs = vec4<f32>(coarse(outline.x).steps) * STEP;
    let ys = vec4<f32>(coarse(outline.y).steps) * STEP;
    let signed_run = side_lengths(coarse(outline.x));
    let is_back = signed_run < vec4(0.0);
    let way = select(vec4(1.0), vec4(-1.0), is_back);
    let per_rise = reciprocal(side_lengths(coarse(outline.y)) * way);
    let left_column = select(columns, columns.yzwx, is_back);
    return Slopes(is_back, way, abs(signed_run), per_rise, left_column, select(xs, xs.yzwx, is_back), outline.y.cells, ys);
}

// The parts that the sides have in one row of cells.
struct ScanRow {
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

fn row_of(slopes: Slopes, y: i32, reach: Cells) -> ScanRow {
    let heights = vec4<f32>(slopes.rows - y) + slopes.ys;
    let start = select(heights, heights.yzwx, slopes.is_back);
    let first = saturate(start);
    let last = saturate(select(heights.yzwx, heights, slopes.is_back));
    let lefts = slopes.left + saturate((first - start) * slopes.per_rise) * slopes.run;
    let rights = slopes.left + saturate((last - start) * slopes.per_rise) * slopes.run;
    let is_absent = first == last;
    let begin = least(select(slopes.left_column + vec4<i32>(floor(lefts)), vec4(reach.end.x), is_absent));
    let end = greatest(select(slopes.left_column + vec4<i32>(ceil(rights)), vec4(0), is_absent));
    return ScanRow(max(begin, reach.first.x), min(end, reach.end.x), first, last, lefts, rights, reciprocal(abs(rights - lefts)));
}

fn overlap_at(slopes: Slopes, row: ScanRow, x: i32) -> Overlap {
    let line = vec4<f32>(x - slopes.left_column);
    let enter = row.first + saturate((line - row.lefts) * row.per_run) * (row.last - row.first);
    let leave = row.first + saturate((line + 1.0 - row.lefts) * row.per_run) * (row.last - row.first);
    let beyond = plus_pieces(Integrals(), Pieces(slopes.way, vec4(1.0), vec4(1.0), leave, row.last));
    let within = Pieces(slopes.way, saturate(row.lefts - line), saturate(row.rights - line), enter, leave);
    return overlap_of(plus_pieces(beyond, within), vec4(true), vec2(0.0));
}

// `wanted` are the cells to visit, which must not have negative numbers.
fn scan(outline: Outline, wanted: Cells, lane: Lane) {
    let slopes = slopes_of(outline);
    let reach = shared_cells(cells_of(outline), wanted);
    for (var y = reach.first.y + lane.index.y; y < reach.end.y; y += lane.count.y) {
        let row = row_of(slopes, y, reach);
        for (var x = row.begin + lane.index.x; x < row.end; x += lane.count.x) {
            take_from_scan(vec2(x, y), overlap_at(slopes, row, x));
        }
    }
}
