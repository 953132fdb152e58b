// Converts part of a plane to f32, with NaN for each pixel that is masked or whose companion is not finite. The
// companion of a value is its variance, and the other way round. Converting once for each pixel is cheaper than once
// for each of its overlaps.
//
// With HAS_WEIGHTS the companion is a pixel weight, which must be positive too, and is written after each value.

#import shared/finite
#import shared/main
#param HAS_COMPANION HAS_MASK HAS_WEIGHTS IS_U16

struct Part {
    count: u32,
    // The index at which the part begins in each buffer, counted in that buffer's own items.
    source: u32,
    mask: u32,
    companion: u32,
    prepared: u32,
    unused_a: u32,
    unused_b: u32,
    unused_c: u32,
}

@group(0) @binding(0) var<uniform> part: Part;
@group(0) @binding(1) var<storage, read> source: array<u32>;
@group(0) @binding(2) var<storage, read> mask: array<u32>;
@group(0) @binding(3) var<storage, read> companion: array<u32>;
@group(0) @binding(4) var<storage, read_write> prepared: array<u32>;

fn run(id: u32) {
    if id >= part.count {
        return;
    }
    let at = part.source + id;
    var bits = source[select(at, at / 2u, IS_U16)];
    if IS_U16 {
        bits = bitcast<u32>(f32((bits >> (at % 2u * 16u)) & 0xffffu));
    }
    let byte = part.mask + id;
    let is_masked = HAS_MASK && ((mask[byte / 4u] >> (byte % 4u * 8u)) & 0xffu) != 0u;
    var other = 0u;
    if HAS_COMPANION {
        other = companion[part.companion + id];
    }
    let is_missing = is_masked || !is_finite(other) || (HAS_WEIGHTS && bitcast<i32>(other) <= 0);
    let word = (part.prepared + id) * select(1u, 2u, HAS_WEIGHTS);
    prepared[word] = select(bits, NAN_BITS, is_missing);
    if HAS_WEIGHTS {
        prepared[word + 1u] = select(other, 0u, is_missing);
    }
}
