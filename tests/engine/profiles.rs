//! Profiles on every SIMD level, against what analysis says of them.

use fluxwarp::{Geometry, Method, Output, Profile, Simd, Size, Transform, Warp, Weighting};

use crate::support::*;

const SOURCE: Size = Size::new(60, 50);
const TARGET: Size = Size::new(22, 21);
/// From the target to well within the source.
const BACK: [f64; 6] = [1.1, -0.4, 20.3, 0.5, 0.9, 8.2];

/// The mean of a quadratic over the parallelogram with this centre and these sides.
fn mean_over([x, y]: [f64; 2], [a, b, _, d, e, _]: [f64; 6]) -> f64 {
    let [xx, xy, yy] = [x * x + (a * a + b * b) / 12.0, x * y + (a * d + b * e) / 12.0, y * y + (d * d + e * e) / 12.0];
    500.0 + 3.0 * x - 2.0 * y + 0.3 * xx - 0.2 * xy + 0.1 * yy
}

fn image_of(size: Size, map: [f64; 6]) -> Vec<f64> {
    let [a, b, c, d, e, f] = map;
    let centres = (0..size.pixels()).map(|index| [index % size.width, index / size.width].map(|own| own as f64 + 0.5));
    centres.map(|[x, y]| mean_over([a * x + b * y + c, d * x + e * y + f], map)).collect()
}

#[test]
fn a_quadratic_is_warped_exactly_by_every_method() {
    let (image, right) = (image_of(SOURCE, [1.0, 0.0, 0.0, 0.0, 1.0, 0.0]), image_of(TARGET, BACK));
    let back = Transform::affine(BACK).unwrap();
    let forth = back.inverse().unwrap();
    let as_function = |matrix: Transform<'static>| Transform::from_fn(move |x, y| matrix.map(x, y));
    let transforms = [
        (back.clone().backward(), Method::Affine),
        (as_function(back).backward(), Method::Simd),
        (as_function(forth), Method::Simd),
    ];
    for (simd, (transform, method)) in
        Simd::available().into_iter().flat_map(|simd| transforms.clone().map(|own| (simd, own)))
    {
        let geometry = Geometry::new(transform, SOURCE, TARGET).unwrap().profile(Profile::Smooth).unwrap();
        let options = cpu().weighting(Weighting::Mean).simd(simd);
        let mut found = vec![0.0; TARGET.pixels()];
        assert_eq!(
            fluxwarp::warp_into(&image, Output::new(&mut found), &geometry, &options).unwrap().method(),
            Some(method)
        );
        assert_close(&found, &right, 1e-10, &format!("{simd}, {method}"));
        let stored = Warp::new(&geometry, &options).unwrap().apply(&image).unwrap();
        assert_close(&stored, &right, 1e-10, &format!("{simd}, {method}, stored"));
    }
}

#[test]
fn flux_is_kept_to_rounding_and_to_the_bit_on_any_number_of_threads() {
    let (source, target) = (size(300, 200), size(800, 800));
    let image: Vec<f64> = noise(source.pixels(), 1).into_iter().map(|value| value.powi(9)).collect();
    let turns = [0.4, 1.0, 2.0]
        .map(|scale| Transform::affine([0.9 * scale, -0.4 * scale, 200.3, 0.4 * scale, 0.9 * scale, 9.1]).unwrap());
    let bend = Transform::from_fn(|x, y| (x + 40.0 + 9.0 * (y / 17.0).sin(), 1.3 * y + 20.0 + 5.0 * (x / 11.0).cos()));
    for (transform, profile) in
        turns.into_iter().chain([bend]).flat_map(|own| [(own.clone(), Profile::Smooth), (own, Profile::Positive)])
    {
        let geometry = Geometry::new(transform, source, target).unwrap().profile(profile).unwrap();
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| fluxwarp::warp(&image, &geometry, &cpu()).unwrap())
        });
        assert!(one == three);
        let stored = Warp::new(&geometry, &cpu()).unwrap();
        assert!(stored.report().ledger(&image, &one).unwrap().delta().abs() < 1e-13, "{geometry:?}");
        assert_close(&stored.apply(&image).unwrap(), &one, 1e-10 * image.iter().copied().fold(0.0, f64::max), "stored");
        assert!(profile == Profile::Smooth || one.iter().all(|value| *value >= 0.0));
    }
}
