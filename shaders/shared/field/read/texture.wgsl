// Reads a field from the first two channels of a texture, whose components have the type `FieldTexel`.

#param FieldTexel

@group(0) @binding(7) var field: texture_2d<FieldTexel>;

fn field_at(at: vec2<u32>, width: u32) -> vec2<u32> {
    return bitcast<vec2<u32>>(vec2<f32>(textureLoad(field, at, 0).xy));
}
