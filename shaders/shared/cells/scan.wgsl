// The overlaps of a pixel of any size, row by row. Only the cells between the pixel's sides are visited.
//
// Each side is worked out from its own left end. So the two pixels that share a side make the same rounding errors
// along it, and those cancel, however long the side is.

#import shared/cells/overlap
#import shared/outline
#extern fn take_from_scan(cell: vec2<i32>, overlap: Overlap)

// The fractions of a cell, rounded to 23 bits, which makes their sums exact.
fn fractions_of(along: Coordinates) -> vec4<f32> {
    return vec4<f32>((along.steps + 32) & vec4(-64)) * STEP;
}

// `wanted` are the cells to visit, which must not have negative numbers.
fn scan(outline: Outline, wanted: Cells, lane: Lane) {
    let columns = outline.x.cells;
    let rows = outline.y.cells;
    let xs = fractions_of(outline.x);
    let ys = fractions_of(outline.y);
    let signed_run = vec4<f32>(columns.yzwx - columns) + (xs.yzwx - xs);
    let is_back = signed_run < vec4(0.0);
    let way = select(vec4(1.0), vec4(-1.0), is_back);
    let run = abs(signed_run);
    let rise = (vec4<f32>(rows.yzwx - rows) + (ys.yzwx - ys)) * way;
    let slope = run / select(rise, vec4(1.0), rise == vec4(0.0));
    let left_column = select(columns, columns.yzwx, is_back);
    let left = select(xs, xs.yzwx, is_back);

    let reach = shared_cells(cells_of(outline), wanted);
    for (var y = reach.first.y + lane.index.y; y < reach.end.y; y += lane.count.y) {
        let heights = vec4<f32>(rows - y) + ys;
        let start = select(heights, heights.yzwx, is_back);
        let first = saturate(start);
        let last = saturate(select(heights.yzwx, heights, is_back));
        let lefts = left + clamp((first - start) * slope, vec4(0.0), run);
        let rights = left + clamp((last - start) * slope, vec4(0.0), run);
        let per_run = 1.0 / max(rights - lefts, vec4(1.0e-20));
        let is_absent = first == last;
        let begin = max(least(select(left_column + vec4<i32>(floor(lefts)), vec4(reach.end.x), is_absent)), reach.first.x);
        let end = min(greatest(select(left_column + vec4<i32>(ceil(rights)), vec4(0), is_absent)), reach.end.x);
        for (var x = begin + lane.index.x; x < end; x += lane.count.x) {
            let line = vec4<f32>(x - left_column);
            let enter = first + saturate((line - lefts) * per_run) * (last - first);
            let leave = first + saturate((line + 1.0 - lefts) * per_run) * (last - first);
            let row = Row(way, lefts - line, rights - line, last);
            take_from_scan(vec2(x, y), overlap_in(row, 0.0, 1.0, enter, leave, vec2(0.0)));
        }
    }
}
