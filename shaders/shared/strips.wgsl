// Deals a rectangle of pixels out to invocations. Each takes a strip of a few pixels, one below the other, since those
// share corners. Sixty-four invocations in a row take a patch of 16 strips across and 4 down.

const PATCH_STRIPS = vec2(16u, 4u);

// The top pixel of the invocation's strip, counted from the rectangle's corner. It may lie beyond the rectangle.
fn strip_start(id: u32, width: u32, strip_length: u32) -> vec2<u32> {
    let patches_across = (width + PATCH_STRIPS.x - 1u) / PATCH_STRIPS.x;
    let number = id / 64u;
    let patch_at = vec2(number % patches_across, number / patches_across);
    // Eight invocations in a row take four strips across and two down, so that two rows' cache misses overlap.
    let in_patch = vec2(id % 4u + id / 8u % 4u * 4u, id / 4u % 2u + id / 32u % 2u * 2u);
    return (patch_at * PATCH_STRIPS + in_patch) * vec2(1u, strip_length);
}
