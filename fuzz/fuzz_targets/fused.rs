//! Meshes that are large and regular enough for the kernel in f32, whose result must be that in f64.
#![no_main]

use fluxwarp::{Geometry, Options, Profile, Shapes, Size, Transform, Weighting};

const MAPPED: Size = Size::new(70, 11);
const LATTICE: Size = Size::new(45, 30);

libfuzzer_sys::fuzz_target!(|input: ([u8; 2], [i8; 8], Vec<(u16, i8)>)| {
    let ([choice, more], terms, edits) = input;
    let [a, b, c, d, e, f, g, h] = terms.map(|term| f64::from(term) / 64.0);
    let matrix = [a, b, 20.0 + 16.0 * c, d, e, 15.0 + 16.0 * f];
    let corner = |index: usize| {
        let (x, y) = ((index % (MAPPED.width + 1)) as f64, (index / (MAPPED.width + 1)) as f64);
        [a * x + b * y + matrix[2] + g * x * y / 64.0, d * x + e * y + matrix[5] + h * x * x / 256.0]
    };
    let mut corners: Vec<f64> = (0..(MAPPED.width + 1) * (MAPPED.height + 1)).flat_map(corner).collect();
    let count = corners.len();
    edits.iter().for_each(|&(place, step)| corners[usize::from(place) % count] += f64::from(step) / 256.0);

    let transform = if choice & 8 == 0 { Transform::mesh(&corners[..], MAPPED) } else { Transform::affine(matrix) };
    let Ok(transform) = transform else { return };
    let geometry = match choice & 4 {
        0 if more & 1 == 0 => Geometry::new(transform, MAPPED, LATTICE),
        0 => Geometry::new(transform, MAPPED, LATTICE).and_then(|own| own.shapes(Shapes::pixfrac(0.75, 0.5)?)),
        _ => Geometry::new(transform.backward(), LATTICE, MAPPED),
    };
    let Ok(geometry) = geometry.and_then(|own| own.profile(Profile::ALL[usize::from(more / 2) % 3])) else { return };
    let value =
        |pixel: usize| if pixel % 256 == usize::from(more) { f32::NAN } else { 1.0 + (pixel * pixel % 7) as f32 / 8.0 };
    let narrow: Vec<f32> = (0..geometry.source().size().pixels()).map(value).collect();
    let wide: Vec<f64> = narrow.iter().map(|value| f64::from(*value)).collect();
    let options = Options::new().weighting([Weighting::Flux, Weighting::Value][usize::from(choice) % 2]);
    let Ok(right) = fluxwarp::warp(&wide, &geometry, &options) else { return };
    let found = fluxwarp::warp(&narrow, &geometry, &options).unwrap();
    let largest = right.iter().fold(2.0, |largest: f64, value| largest.max(value.abs()));
    for (found, right) in found.into_iter().zip(right) {
        assert!((f64::from(found) - right).abs() <= 2e-6 * largest, "{found} is not {right}");
    }
});
