//! The CPU's quicker methods: that each is taken, and agrees with the general one or the reference over many tiles.

use fluxwarp::{
    Geometry, Grid, Input, Ledger, Method, Options, Output, Shapes, Simd, Size, Transform, Warp, Weighting,
};
use rand::RngExt;

use crate::support::*;

/// The same map as a function, which has to take the general method.
fn as_function(geometry: &Geometry<'static>) -> Geometry<'static> {
    let matrix = geometry.transform().clone();
    let is_backward = matrix.is_backward();
    let function = Transform::from_fn(move |x, y| matrix.map(x, y));
    let function = if is_backward { function.backward() } else { function };
    Geometry::new(function, geometry.source().clone(), geometry.target().clone()).unwrap()
}

fn edges(count: usize, seed: u64) -> Vec<f64> {
    let steps = noise(count + 1, seed).into_iter();
    steps.scan(0.0, |edge, step| Some(std::mem::replace(edge, *edge + step * step / 2.0))).collect()
}

fn uneven(size: Size, seed: u64) -> Grid {
    Grid::from_edges(&edges(size.width, seed), &edges(size.height, seed + 1)).unwrap()
}

fn cases() -> Vec<(&'static str, Method, Geometry<'static>)> {
    let (source, target) = (size(301, 140), size(283, 151));
    let between = |matrix, from: Grid, to: Grid| Geometry::new(Transform::affine(matrix).unwrap(), from, to).unwrap();
    let backward = Transform::affine([0.8, 0.5, -20.0, -0.4, 0.9, 60.0]).unwrap().backward();
    vec![
        ("shift", Method::Separable, shift(3.3, -1.6, size(2100, 40), size(2090, 43))),
        ("binning", Method::Separable, resize(size(2200, 70), size(1100, 35))),
        ("shrinking", Method::Separable, resize(size(1000, 333), size(37, 9))),
        ("enlarging", Method::Separable, resize(size(31, 17), size(1300, 90))),
        ("mirror", Method::Separable, affine([-0.7, 0.0, 250.2, 0.0, -1.3, 160.5], source, target)),
        ("edges", Method::Separable, between([-1.0, 0.0, 340.0, 0.0, 1.0, 0.0], uneven(source, 1), uneven(target, 3))),
        ("turn", Method::Affine, rotate(20.0, source, target)),
        ("turn by a hair", Method::Affine, rotate(1e-7, source, target)),
        ("steep turn", Method::Affine, rotate(-133.0, source, target)),
        ("shear", Method::Affine, affine([1.0, 0.6, -30.0, 0.0, 1.0, 2.0], source, target)),
        ("two shears", Method::Affine, affine([1.0, -0.6, 30.0, -0.3, 1.0, 20.0], source, target)),
        ("transposition", Method::Affine, affine([0.0, 1.0, 0.4, 1.0, 0.0, -70.0], source, target)),
        ("turn and shrink", Method::Affine, affine([0.15, 0.1, 0.0, 0.1, -0.17, 25.0], source, size(60, 55))),
        ("turn and enlarge", Method::Affine, affine([9.0, -4.0, 60.0, 4.0, 9.0, -9.0], size(25, 12), target)),
        ("backward", Method::Affine, Geometry::new(backward, source, target).unwrap()),
    ]
}

/// Everything that a warp gives, from an image with every companion.
fn in_full(warp: impl FnOnce(Input<'_, f64>, Output<'_, f64>), [source, target]: [usize; 2]) -> [Vec<f64>; 6] {
    let [mut image, pixel_weights, variance] = [1, 2, 3].map(|seed| noise(source, seed));
    let mask: Vec<_> = pixel_weights.iter().map(|weight| *weight > 1.97).collect();
    let flags: Vec<u32> = (0..source).map(|pixel| 1 << (pixel % 32)).collect();
    image[source / 2] = f64::NAN;
    let [mut values, mut coverage, mut weights, mut variances] = [(); 4].map(|()| vec![0.0; target]);
    let (mut bits, mut ledger) = (vec![0; target], Ledger::default());
    let output = Output::new(&mut values).coverage(&mut coverage).weights(&mut weights).variance(&mut variances);
    let input = Input::new(&image).mask(&mask).weights(&pixel_weights).variance(&variance).flags(&flags);
    warp(input, output.flags(&mut bits).min_coverage(0.013).ledger(&mut ledger));
    let terms = [ledger.flux_out, ledger.flux_outside].map(|flux| flux / ledger.flux_in).to_vec();
    [values, coverage, weights, variances, bits.into_iter().map(f64::from).collect(), terms]
}

#[test]
fn stencils_agree_with_the_general_method() {
    for ((name, method, geometry), &weighting) in
        cases().iter().flat_map(|case| Weighting::ALL.iter().map(move |w| (case, w)))
    {
        let general = as_function(geometry);
        let options = cpu().weighting(weighting);
        let pixels = [geometry.source().size().pixels(), geometry.target().size().pixels()];
        let once = |geometry, options: &Options| {
            in_full(|input, output| drop(fluxwarp::warp_into(input, output, geometry, options).unwrap()), pixels)
        };
        let mut holed = noise(pixels[0], 4);
        holed.iter_mut().skip(pixels[0] / 2).step_by(97).for_each(|value| *value = f64::INFINITY);
        let expected = once(&general, &options);
        let expected_plain = fluxwarp::warp(&holed, &general, &options).unwrap();
        // A mean magnifies the rounding of a pixel that is barely covered.
        let mut coverage = vec![0.0; pixels[1]];
        let mut unused = coverage.clone();
        fluxwarp::warp_into(&holed, Output::new(&mut unused).coverage(&mut coverage), &general, &options).unwrap();
        let by_coverage = |values: &[f64]| -> Vec<f64> {
            let scaled = |(value, cover): (&f64, &f64)| if value.is_nan() { 0.0 } else { value * cover };
            if weighting == Weighting::Mean {
                values.iter().zip(&coverage).map(scaled).collect()
            } else {
                values.to_vec()
            }
        };
        for simd in Simd::available() {
            let (options, context) = (options.clone().simd(simd), format!("{name}, {weighting}, {simd}"));
            let warp = Warp::new(geometry, &options).unwrap();
            assert_eq!(warp.report().method(), Some(*method), "{context}");
            let stored = in_full(|input, output| warp.apply_into(input, output).unwrap(), pixels);
            for found in [once(geometry, &options), stored] {
                for (layer, (found, expected)) in found.iter().zip(&expected).enumerate() {
                    // A hair's slivers are near the least that counts, so the two methods may differ on their flags.
                    if layer != 4 || !name.contains("hair") {
                        assert_close(found, expected, 1e-9, &format!("{context}, layer {layer}"));
                    }
                }
            }
            for found in [fluxwarp::warp(&holed, geometry, &options).unwrap(), warp.apply(&holed).unwrap()] {
                assert_close(&by_coverage(&found), &by_coverage(&expected_plain), 1e-10, &context);
            }
        }
    }
}

#[test]
fn the_weights_of_random_affine_maps_are_the_references() {
    let mut rng = rng(8);
    let mut taken = 0;
    for _ in 0..150 {
        let scale = rng.random_range(-2.0..2.0f64).exp2();
        let [a, b, d, e] = [(); 4].map(|()| scale * rng.random_range(-1.0..1.0));
        let geometry = affine([a, b, 6.1 - 5.0 * (a + b), d, e, 5.7 - 5.0 * (d + e)], size(10, 10), size(13, 11));
        let warp = Warp::new(&geometry, &cpu()).unwrap();
        taken += usize::from(warp.report().method() == Some(Method::Affine));
        let difference = largest_difference(&entries(&warp), &entries(&Warp::new(&geometry, &reference()).unwrap()));
        assert!(difference < 1e-11, "{geometry:?}: {difference:e}");
    }
    assert!(taken > 100, "{taken}");
}

#[test]
fn a_star_far_along_a_turned_strip_keeps_its_flux() {
    let (source, target) = (size(60_000, 3), size(60_010, 12));
    let geometry = affine([1.0, -1e-4, 3.3, 1e-4, 1.0, 1.2], source, target);
    let warp = Warp::new(&geometry, &cpu()).unwrap();
    assert_eq!(warp.report().method(), Some(Method::Affine));
    assert_close(
        &warp.adjoint(&vec![1.0; target.pixels()]).unwrap(),
        &vec![1.0; source.pixels()],
        1e-14,
        "column sums",
    );
}

#[test]
fn a_quarter_turn_that_carries_rounding_is_exact() {
    let side = size(70, 70);
    let (sin, cos) = std::f64::consts::FRAC_PI_2.sin_cos();
    let rounded = affine([cos, sin, 35.0 * (1.0 - cos - sin), -sin, cos, 35.0 * (1.0 + sin - cos)], side, side);
    let image = noise(side.pixels(), 1);
    let expected: Vec<_> = (0..side.pixels()).map(|pixel| image[pixel % 70 * 70 + 69 - pixel / 70]).collect();
    assert_eq!(fluxwarp::warp(&image, &rounded, &cpu()).unwrap(), expected);
}

#[test]
fn stencils_give_the_same_bits_on_any_number_of_threads() {
    for (name, _, geometry) in cases() {
        let mut image = noise(geometry.source().size().pixels(), 6);
        image.iter_mut().step_by(1013).for_each(|value| *value = f64::NAN);
        let [one, many] = [1, 5].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let warped = pool.install(|| fluxwarp::warp(&image, &geometry, &cpu().weighting(Weighting::Mean)).unwrap());
            warped.into_iter().map(|value| if value.is_nan() { 0 } else { value.to_bits() }).collect::<Vec<_>>()
        });
        assert!(one == many, "{name}");
    }
}

#[test]
fn drops_quads_and_uneven_edges_are_measured_by_simd() {
    let (source, target) = (size(75, 20), size(70, 40));
    let bend = |x: f64, y: f64| [0.9 * x + 0.2 * y + (y / 7.0).sin(), 1.2 * y + 0.1 * x + 1e-3 * x * x];
    let table = corners(source, bend);
    let centres = corners(size(74, 19), |x, y| bend(x + 0.5, y + 0.5).map(|centre| centre - 0.5));
    let pixmap = Transform::pixmap(centres.as_flattened(), source).unwrap();
    let function = Transform::from_fn(move |x, y| bend(x, y).into());
    let drops = || Shapes::pixfrac(0.8, 0.5).unwrap();
    let corner_of = |pixel: usize, step: usize| table[pixel / 75 * 76 + pixel % 75 + step];
    let mut quads: Vec<f64> =
        (0..source.pixels()).flat_map(|pixel| [0, 1, 77, 76].map(|step| corner_of(pixel, step))).flatten().collect();
    // One is concave, and one has no image.
    quads[8 * 500..][..2]
        .copy_from_slice(&[0, 1].map(|axis| 0.3 * corner_of(500, 0)[axis] + 0.7 * corner_of(500, 77)[axis]));
    quads[8 * 1400] = f64::NAN;
    let identity = || shift(0.0, 0.0, source, target);
    let listed = identity().polygons(quads.as_chunks().0.chunks(4)).unwrap();
    let onto_edges = Geometry::new(function.clone(), source, uneven(target, 2)).unwrap();
    let from_edges = Geometry::new(function.clone().backward(), uneven(target, 2), source).unwrap();
    let pairs = [
        (mesh(&table, source, target).shapes(drops()).unwrap(), None),
        (Geometry::new(pixmap, source, target).unwrap().shapes(drops()).unwrap(), None),
        (Geometry::new(function, source, target).unwrap().shapes(drops()).unwrap(), None),
        (identity().quads(&quads).unwrap(), Some(listed)),
        (onto_edges, None),
        (from_edges, None),
    ];
    for (number, (geometry, twin)) in pairs.iter().enumerate() {
        for &weighting in Weighting::ALL {
            let expected =
                entries(&Warp::new(twin.as_ref().unwrap_or(geometry), &reference().weighting(weighting)).unwrap());
            for simd in Simd::available() {
                let warp = Warp::new(geometry, &cpu().weighting(weighting).simd(simd)).unwrap();
                assert_eq!(warp.report().method(), Some(Method::Simd), "{number}");
                let bound = if weighting == Weighting::Mean { 1e-9 } else { 1e-11 };
                assert!(largest_difference(&entries(&warp), &expected) < bound, "{number}, {weighting}, {simd}");
            }
        }
    }
    let huge = as_function(&resize(size(3, 3), size(300, 300)));
    assert_eq!(Warp::new(&huge, &cpu()).unwrap().report().method(), Some(Method::Scalar));
}

#[test]
fn a_function_is_called_once_for_each_corner() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    let (points, calls) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let counted = Transform::from_batch_fn(|xs, _| {
        points.fetch_add(xs.len(), Relaxed);
        calls.fetch_add(1, Relaxed);
    });
    let side = size(500, 400);
    let image = noise(side.pixels(), 1);
    assert_eq!(fluxwarp::warp(&image, &Geometry::new(counted, side, side).unwrap(), &cpu()).unwrap(), image);
    // The check for bowed sides takes a few more.
    assert!((501 * 401..501 * 401 + 8192).contains(&points.into_inner()) && calls.into_inner() < 10);
}

#[test]
fn a_function_on_a_grid_too_large_to_keep_is_mapped_by_strips() {
    let (source, target) = (size(1300, 1000), size(131, 100));
    let matrix = affine([0.1, 0.0, 0.33, 0.0, 0.1, 0.0], source, target);
    let image = noise(source.pixels(), 1);
    let [expected, found] = [matrix.clone(), as_function(&matrix)].map(|geometry| {
        fluxwarp::warp(&image, &geometry.shapes(Shapes::pixfrac(0.7, 0.7).unwrap()).unwrap(), &cpu()).unwrap()
    });
    assert_close(&found, &expected, 1e-10, "drops");
}
