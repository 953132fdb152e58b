// Packs a warped texture into the rows of a buffer. Each invocation has one word, since several texels may share it.
// Bytes that are not the image's are kept.

#import convert/packing
#import convert/rows
#import shared/main
#param SHIFTS TEXEL_BYTES

@group(0) @binding(1) var warped: texture_2d<f32>;
@group(0) @binding(2) var<storage, read_write> words: array<u32>;

// The bytes that a word has of one texel.
const UNIT = min(TEXEL_BYTES, 4u);

fn run(id: u32) {
    let band = rows;
    let index = band.start / 4u + id;
    var word = 0u;
    var written = 0u;
    for (var unit = 0u; unit < 4u; unit += UNIT) {
        // Before the band's start this wraps, and so lies after its end.
        let byte = 4u * index + unit - band.start;
        let in_row = byte % band.row_pitch;
        let at = vec2(in_row / TEXEL_BYTES, byte / band.row_pitch);
        if all(at < band.size) {
            var texel = textureLoad(warped, at + vec2(0u, band.top), 0);
            texel.x = texel[band.channel];
            let is_in_word = SHIFTS / 32u == vec4(in_row % TEXEL_BYTES / 4u);
            let parts = select(vec4(0u), codes_of(texel) << (SHIFTS % 32u), is_in_word);
            word |= (parts.x | parts.y | parts.z | parts.w) << (8u * unit);
            written |= (0xffffffffu >> (32u - 8u * UNIT)) << (8u * unit);
        }
    }
    if written == 0xffffffffu {
        words[index] = word;
    } else if written != 0u {
        words[index] = word | (words[index] & ~written);
    }
}
