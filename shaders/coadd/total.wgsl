// The running sums of one pixel of one plane of a co-add. All the planes of a pixel lie together, so that one binding
// holds them, and the stride of `Frames` is the number of planes.

struct Total {
    // The sum of the weighted values, and the weight map; then the rounding errors that those two have left out.
    sums: vec4<f32>,
    cover: f32,
    // The cover by whole source pixels, not drops, by which the weighting `value` fades the result.
    fade: f32,
    unused: vec2<f32>,
}
