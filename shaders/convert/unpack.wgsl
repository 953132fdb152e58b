// Turns a source into a texture of linear light, with NaN for each pixel that is masked. Converting once for each pixel
// is cheaper than once for each of its overlaps.

#import convert/mask/{MASK}
#import convert/rows
#import convert/texels/{TEXELS}
#import shared/colour
#import shared/finite
#import shared/main
#param IS_SRGB ValueTexture

@group(0) @binding(2) var unpacked: ValueTexture;

fn run(id: u32) {
    let band = rows;
    if id >= band.size.x * band.size.y {
        return;
    }
    let at = vec2(id % band.size.x, id / band.size.x);
    var bits = texel_bits(band, at);
    if IS_SRGB {
        bits = select(bits, bitcast<vec4<u32>>(from_srgb(bitcast<vec4<f32>>(bits))), are_finite(bits));
    }
    textureStore(unpacked, at + vec2(0u, band.top), bitcast<vec4<f32>>(select(bits, vec4(NAN_BITS), is_masked(band.mask + id))));
}
