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

// `wanted` are the cells to visit, which must not have negative numbers.
fn scan(outline: Outline, wanted: Cells, lane: Lane) {
    let columns = outline.x.cells;
    let rows = outline.y.cells;
    let xs = vec4<f32>(coarse(outline.x).steps) * STEP;
    let ys = vec4<f32>(coarse(outline.y).steps) * STEP;
    let signed_run = side_lengths(coarse(outline.x));
    let is_back = signed_run < vec4(0.0);
    let way = select(vec4(1.0), vec4(-1.0), is_back);
    let run = abs(signed_run);
    let rise = side_lengths(coarse(outline.y)) * way;
    let per_rise = reciprocal(rise);
    let left_column = select(columns, columns.yzwx, is_back);
    let left = select(xs, xs.yzwx, is_back);

    let reach = shared_cells(cells_of(outline), wanted);
    for (var y = reach.first.y + lane.index.y; y < reach.end.y; y += lane.count.y) {
        let heights = vec4<f32>(rows - y) + ys;
        let start = select(heights, heights.yzwx, is_back);
        let first = saturate(start);
        let last = saturate(select(heights.yzwx, heights, is_back));
        let lefts = left + saturate((first - start) * per_rise) * run;
        let rights = left + saturate((last - start) * per_rise) * run;
        let per_run = reciprocal(abs(rights - lefts));
        let is_absent = first == last;
        let begin = max(least(select(left_column + vec4<i32>(floor(lefts)), vec4(reach.end.x), is_absent)), reach.first.x);
        let end = min(greatest(select(left_column + vec4<i32>(ceil(rights)), vec4(0), is_absent)), reach.end.x);
        for (var x = begin + lane.index.x; x < end; x += lane.count.x) {
            let line = vec4<f32>(x - left_column);
            let enter = first + saturate((line - lefts) * per_run) * (last - first);
            let leave = first + saturate((line + 1.0 - lefts) * per_run) * (last - first);
            let beyond = plus_pieces(Integrals(), Pieces(way, vec4(1.0), vec4(1.0), leave, last));
            let parts = plus_pieces(beyond, Pieces(way, saturate(lefts - line), saturate(rights - line), enter, leave));
            take_from_scan(vec2(x, y), overlap_of(parts, vec4(true), vec2(0.0)));
        }
    }
}
