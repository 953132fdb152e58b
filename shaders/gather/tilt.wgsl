// A forward homography's areas count in the target, and are measured here in the source. Lines stay lines, so each
// overlap is the same polygon. But the magnification goes as the inverse cube of the depth, which varies linearly.

struct Tilt {
    // The gradient of the depth per source pixel, over the depth at the target pixel's first corner.
    gradient: vec2<f32>,
    // The source area that the target pixel would have if it were magnified throughout as that corner is.
    area: f32,
}
