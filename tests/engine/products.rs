//! The fast product against a plain one over the same weights, in each way that rows can be laid out.

use fluxwarp::{Geometry, Precision, Simd, Warp};

use crate::support::*;

fn layouts() -> Vec<(&'static str, Geometry<'static>)> {
    let (source, target) = (size(61, 37), size(59, 41));
    vec![
        ("shift", shift(0.3, 1.6, source, target)),
        ("mirror", affine([-1.0, 0.0, 60.2, 0.0, -1.0, 38.5], source, target)),
        ("enlargement", resize(size(23, 9), size(301, 70))),
        ("slight turn", rotate(3.0, source, target)),
        ("turn", rotate(33.0, source, target)),
        ("transposition", affine([0.0, 1.0, 0.4, 1.0, 0.0, -0.7], source, target)),
        ("shrinking", resize(size(211, 90), size(33, 13))),
        ("windows too wide", resize(size(9000, 3), size(17, 2))),
        ("a source narrower than a vector", resize(size(3, 20), size(40, 33))),
        ("one source pixel", resize(size(1, 1), size(7, 5))),
        ("several tasks", wavy(size(170, 150), size(190, 160))),
    ]
}

#[test]
fn every_layout_gives_the_plain_product_at_every_level_and_precision() {
    for (name, geometry) in layouts() {
        // The second plane has a missing pixel, which lies in more windows than it has weights in.
        let (pixels, rows) = (geometry.source().size().pixels(), geometry.target().size().pixels());
        let mut narrow_image = narrow(&noise(2 * pixels, 5));
        narrow_image[pixels + pixels / 2] = f32::NAN;
        let image: Vec<f64> = narrow_image.iter().map(|value| f64::from(*value)).collect();
        for (simd, precision) in Simd::available().into_iter().flat_map(|s| Precision::ALL.iter().map(move |p| (s, *p)))
        {
            let warp = Warp::new(&geometry, &cpu().simd(simd).precision(precision)).unwrap();
            let mut expected = vec![0.0; 2 * rows];
            for ((row, column), weight) in entries(&warp) {
                for plane in 0..2 {
                    let value = image[plane * pixels + column];
                    expected[plane * rows + row] += if value.is_nan() { 0.0 } else { weight * value };
                }
            }
            let (peak, context) =
                (expected.iter().copied().fold(0.0, f64::max), format!("{name}, {simd}, {precision}"));
            assert_close(&warp.apply(&image).unwrap(), &expected, 1e-14 * peak, &context);
            assert_close(&warp.apply(&narrow_image).unwrap(), &expected, 6e-8 * peak, &context);
        }
    }
}
