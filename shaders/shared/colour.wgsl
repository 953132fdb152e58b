// Pictures store light in ways that cannot be added up: encoded as sRGB, and apart from its opacity. These functions
// undo and redo that, as `src/view/encoding.rs` does. With HAS_ALPHA, the last plane is opacity.

#import shared/finite
#param HAS_ALPHA PLANES

const IS_OPACITY = vec4(HAS_ALPHA && PLANES == 1u, HAS_ALPHA && PLANES == 2u, HAS_ALPHA && PLANES == 3u, HAS_ALPHA && PLANES == 4u);
// As in a texture's own sRGB, a fourth channel is never encoded.
const IS_ENCODED = vec4(!IS_OPACITY.x, !IS_OPACITY.y, !IS_OPACITY.z, false);

fn opacity_of(values: vec4<f32>) -> f32 {
    return values[min(PLANES, 4u) - 1u];
}

fn from_srgb(encoded: vec4<f32>) -> vec4<f32> {
    let curved = pow((max(encoded, vec4(0.04045)) + 0.055) / 1.055, vec4(2.4));
    return select(encoded, select(curved, encoded / 12.92, encoded <= vec4(0.04045)), IS_ENCODED);
}

fn to_srgb(light: vec4<f32>) -> vec4<f32> {
    let knee = vec4(0.04045 / 12.92);
    let curved = 1.055 * pow(max(light, knee), vec4(1.0 / 2.4)) - 0.055;
    return select(light, select(curved, light * 12.92, light <= knee), IS_ENCODED);
}

fn premultiplied(texel: vec4<f32>) -> vec4<f32> {
    if !HAS_ALPHA {
        return texel;
    }
    return select(texel * opacity_of(texel), texel, IS_OPACITY);
}

fn unpremultiplied(light: vec4<f32>) -> vec4<f32> {
    if !HAS_ALPHA {
        return light;
    }
    let opacity = min(opacity_of(light), 1.0);
    return select(light / select(1.0, opacity, opacity > 0.0), vec4(opacity), IS_OPACITY);
}

// The values that a profile is fitted to. Opacity is flat, and so is any pixel that is not fully opaque.
fn levels_of(bits: vec4<u32>) -> vec4<u32> {
    let is_clear = HAS_ALPHA && opacity_of(bitcast<vec4<f32>>(bits)) != 1.0;
    return select(bits, vec4(NAN_BITS), IS_OPACITY | vec4(is_clear));
}
