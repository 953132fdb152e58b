// The shaders that an application would write if it did not need exactness. The host puts SIDE and MATRIX before them.

@group(0) @binding(0) var<storage, read> field: array<vec2<f32>>;
@group(0) @binding(1) var<storage, read> source: array<f32>;
@group(0) @binding(2) var<storage, read_write> result: array<f32>;
@group(0) @binding(3) var picture: texture_2d<f32>;
@group(0) @binding(4) var smoothly: sampler;
@group(0) @binding(5) var shown: texture_storage_2d<rgba8unorm, write>;

fn value_at(at: vec2<i32>) -> f32 {
    let held = vec2<u32>(clamp(at, vec2(0), vec2(i32(SIDE) - 1)));
    return source[held.y * SIDE + held.x];
}

fn interpolate(pixel: vec2<u32>, place: vec2<f32>) {
    let first = vec2<i32>(floor(place - 0.5));
    let part = fract(place - 0.5);
    let upper = mix(value_at(first), value_at(first + vec2(1, 0)), part.x);
    let lower = mix(value_at(first + vec2(0, 1)), value_at(first + vec2(1, 1)), part.x);
    result[pixel.y * SIDE + pixel.x] = mix(upper, lower, part.y);
}

fn mapped(pixel: vec2<u32>) -> vec2<f32> {
    let image = vec3(vec2<f32>(pixel) + 0.5, 1.0) * MATRIX;
    return image.xy / image.z;
}

@compute @workgroup_size(16, 8)
fn through_matrix(@builtin(global_invocation_id) id: vec3<u32>) {
    interpolate(id.xy, mapped(id.xy));
}

@compute @workgroup_size(16, 8)
fn through_field(@builtin(global_invocation_id) id: vec3<u32>) {
    interpolate(id.xy, field[id.y * (SIDE + 1u) + id.x]);
}

@compute @workgroup_size(16, 8)
fn sampled(@builtin(global_invocation_id) id: vec3<u32>) {
    if all(id.xy < textureDimensions(shown)) {
        textureStore(shown, id.xy, textureSampleLevel(picture, smoothly, mapped(id.xy) / vec2<f32>(textureDimensions(picture)), 0.0));
    }
}

@compute @workgroup_size(16, 8)
fn box_filter(@builtin(global_invocation_id) id: vec3<u32>) {
    if all(id.xy < textureDimensions(shown)) {
        let sides = textureDimensions(picture) / textureDimensions(shown);
        var sum = vec4(0.0);
        for (var y = 0u; y < sides.y; y++) {
            for (var x = 0u; x < sides.x; x++) {
                sum += textureLoad(picture, id.xy * sides + vec2(x, y), 0);
            }
        }
        textureStore(shown, id.xy, sum / f32(sides.x * sides.y));
    }
}
