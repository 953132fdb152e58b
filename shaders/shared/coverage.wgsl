// The fraction of a target pixel that valid source pixels cover.

// A coverage that is 1 to the accuracy of f32 areas becomes exactly 1, as on the host.
fn as_coverage(cover: vec4<f32>) -> vec4<f32> {
    return select(cover, vec4(1.0), cover >= vec4(1.0 - 1.0e-5));
}
