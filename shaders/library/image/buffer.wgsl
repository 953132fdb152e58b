// An application's buffer of f32.

#param BINDING GROUP

@group(GROUP) @binding(BINDING) var<storage, read> samples: array<f32>;

// Where an image lies in the buffer, counted in f32. Each pixel has from 1 to 4 channels, which lie together.
struct Image {
    width: u32,
    height: u32,
    channels: u32,
    offset: u32,
    row_pitch: u32,
}

fn size_of(image: Image) -> vec2<i32> {
    return vec2(i32(image.width), i32(image.height));
}

fn texel_at(image: Image, at: vec2<i32>) -> vec4<f32> {
    let numbers = vec4(0u, 1u, 2u, 3u);
    let own = image.offset + u32(at.y) * image.row_pitch + u32(at.x) * image.channels + min(numbers, vec4(image.channels - 1u));
    return select(vec4(0.0), vec4(samples[own.x], samples[own.y], samples[own.z], samples[own.w]), numbers < vec4(image.channels));
}
