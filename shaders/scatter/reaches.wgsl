// Finds the target rows that each patch of a field reaches, so that a band can pass over the patches that miss it.

#import scatter/band
#import shared/field/edges/{EDGES}
#import shared/field/tally
#import shared/frames
#import shared/main
#import shared/strips
#param STRIP_LENGTH

fn run(id: u32) {
    read_frames();
    let first = strip_start(64u * id, frames.source_size.x, STRIP_LENGTH);
    if any(first >= frames.source_size) {
        return;
    }
    let end = min(first + PATCH_STRIPS * vec2(1u, STRIP_LENGTH), frames.source_size);
    var rows = vec2(0x7fffffff, -0x7fffffff);
    for (var x = first.x; x < end.x; x++) {
        var edge = first_edge(vec2(x, first.y));
        for (var y = first.y; y <= end.y; y++) {
            if y > first.y {
                edge = next_edge(vec2(x, y));
            }
            let cells = edge.ends.cells.yw;
            rows = select(rows, vec2(min(rows.x, min(cells.x, cells.y)), max(rows.y, max(cells.x, cells.y) + 1)), edge.is_mapped);
        }
    }
    tally.records[band.reaches + id] = vec4(bitcast<vec2<u32>>(rows), 0u, 0u);
}
