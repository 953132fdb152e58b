// The corners of a block's pixels, from a table or from the block's own map.

#import shared/batch
#import shared/block/map
#import shared/block/table
#import shared/block/words
#import shared/outline
#import shared/shapes
#param HAS_DROPS HAS_MAPS HAS_QUADS

// Whether the bottom corners of one pixel are the top corners of the next.
const SHARES_CORNERS = !HAS_DROPS && !HAS_QUADS;

// The left and right corners at the top (`side` is 0) or the bottom (1) of a pixel or its drop.
fn ends_of(block: Block, column: Column, pixel: vec2<u32>, side: f32) -> vec4<i32> {
    if HAS_MAPS && column.is_from_map {
        return ends_from_map(block, column, pixel.y, side);
    }
    return vec4(corner_from_table(block, pixel, vec2(0.0, side)), corner_from_table(block, pixel, vec2(1.0, side)));
}

// The edge between those corners.
fn edge_of(block: Block, column: Column, pixel: vec2<u32>, side: f32) -> Edge {
    let corners = ends_of(block, column, pixel, side);
    let steps = (corners & vec4((1 << block.bits) - 1)) << vec4(STEP_BITS - block.bits);
    return Edge(Coordinates(block.anchor.xyxy + (corners >> vec4(block.bits)), steps), min(corners.x, corners.z) != UNMAPPED);
}

// The mapped pixel with this number in the batch.
fn quad_at(index: u32) -> Quad {
    let block = block_at(batch.words[index / batch.block_pixels]);
    let pixel = vec2(index % 32u, index % batch.block_pixels / 32u);
    if any(pixel >= block.size) {
        return Quad();
    }
    let column = column_of(block, pixel.x);
    let top = ends_of(block, column, pixel, 0.0);
    let bottom = ends_of(block, column, pixel, 1.0);
    let a = top.xy;
    let unit = bitcast<f32>((127u - block.bits) << 23u);
    let near = (a + (1 << (block.bits - 1u))) >> vec2(block.bits);
    return Quad(
        min(min(top.x, top.z), min(bottom.x, bottom.z)) != UNMAPPED,
        block.first_pixel + pixel,
        block.anchor + near,
        vec2<f32>(a - (near << vec2(block.bits))) * unit,
        vec2<f32>(top.zw - a) * unit,
        vec2<f32>(bottom.zw - a) * unit,
        vec2<f32>(bottom.xy - a) * unit,
    );
}
