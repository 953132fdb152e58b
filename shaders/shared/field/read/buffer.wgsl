// Reads a field from a buffer of (x, y) pairs of f32, row by row.

@group(0) @binding(7) var<storage, read> field: array<vec2<u32>>;

fn field_at(at: vec2<u32>, width: u32) -> vec2<u32> {
    return field[at.y * width + at.x];
}
