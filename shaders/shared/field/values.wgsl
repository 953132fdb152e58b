// Edges from an application's own numbers, which may hold any bits at all.

#import shared/outline

// The bits of 1e9. Beyond that, the number of a cell could overflow.
const FURTHEST_BITS = 0x4e6e6b28u;

fn are_usable(bits: vec4<u32>) -> bool {
    return all((bits & vec4(0x7fffffffu)) <= vec4(FURTHEST_BITS));
}

// The edge whose ends are `bits` away from the whole cells `origins`.
fn edge_from(bits: vec4<u32>, origins: vec4<i32>, is_usable: bool) -> Edge {
    let is_mapped = is_usable && are_usable(bits);
    let values = bitcast<vec4<f32>>(select(vec4(0u), bits, is_mapped));
    // The distance from the nearest whole number is exact, even for a small negative value.
    let nearest = round(values);
    return Edge(coordinates_from(origins + vec4<i32>(nearest), vec4<i32>((values - nearest) * f32(STEPS))), is_mapped);
}
