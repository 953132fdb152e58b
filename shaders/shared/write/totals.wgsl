// Adds a frame's target pixels to the totals of a co-add.

#import coadd/total
#import shared/finite
#import shared/frames
#param PLANES

@group(0) @binding(3) var<storage, read_write> totals: array<Total>;
// The frame's factors for a total's sum, weight map, cover and fade. They may be a shader's fourth uniform buffer,
// and Mesa 22's software driver crashes if a branch depends on that one; so they have the last binding.
@group(0) @binding(10) var<uniform> factors: vec4<f32>;

fn add_to_total(index: u32, value: f32, weighted_cover: f32, cover: f32) {
    if cover > 0.0 {
        let total = totals[index];
        // A factor of 0 must leave a total alone, even beside a sum that has overflowed.
        let terms = select(vec2(value, weighted_cover) * factors.xy, vec2(0.0), factors.xy == vec2(0.0));
        let sums = plus(LongSum(total.sums, total.sums.zwzw), terms.xyxy);
        let lost = select(vec4(0.0), sums.lost, are_finite(bitcast<vec4<u32>>(sums.lost)));
        totals[index] = Total(vec4(sums.sum.xy, lost.xy), total.cover + cover * factors.z, total.fade + cover * factors.w, vec2(0.0));
    }
}

fn store(place: Place, frame: Accumulator) {
    for (var plane = 0u; plane < PLANES; plane++) {
        let index = frames.target_start + place.index * frames.target_stride + plane;
        add_to_total(index, frame.sum[plane], frame.weighted_cover[plane], frame.cover[plane]);
    }
}
