// Writes no coverage, and so needs no binding for it.

#import shared/frames

fn store_coverage(place: Place, covered: vec4<f32>) {}
