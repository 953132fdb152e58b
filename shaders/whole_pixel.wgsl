// The default kernel: a source hemipixel against both halves of a destination pixel in one step.

const PARTS = 1u;

fn overlap(half: Hemipixel, cell: Box, held: Box, part: u32) -> f32 {
    let origin = vec2(0.0);
    return side_integral(origin, half.b, held) + side_integral(half.b, half.c, held) + side_integral(half.c, origin, held);
}
