//! What the CPU promises for f32 images, whose overlaps it measures in f32 where it can.

use fluxwarp::{
    Coadd, Geometry, Grid, Input, Options, Output, Precision, Profile, Shapes, Simd, Size, Transform, View, ViewMut,
    Warp, Weighting,
};

use crate::support::*;

const MAPPED: Size = Size::new(70, 21);

/// The images of points that lie `offset` into each of so many pixels, less that offset.
fn table(map: impl Fn(f64, f64) -> (f64, f64), Size { width, height }: Size, offset: f64) -> Vec<f64> {
    let points = (0..height).flat_map(|y| (0..width).map(move |x| (x as f64 + offset, y as f64 + offset)));
    points.flat_map(|(x, y)| <[f64; 2]>::from(map(x, y)).map(|coordinate| coordinate - offset)).collect()
}

/// A rippled turn at several scales and into each quadrant, some of them mirrored. It is given in both directions, as a
/// function, as tables, with drops, and as a matrix. The lattice holds all of it.
fn geometries() -> Vec<(String, Geometry<'static>)> {
    let mut all = Vec::new();
    let turns = [(0.3, 0.4, 1.0), (0.68, 0.003, 1.0), (1.0, 0.78, -1.0), (1.07, 0.2, 1.0), (1.9, 2.0, 1.0)];
    for (scale, angle, flip) in turns.into_iter().chain([(0.8, 2.3, -1.0), (0.9, 3.7, 1.0), (0.6, 5.5, 1.0)]) {
        let (sin, cos): (f64, f64) = (scale * f64::sin(angle), scale * f64::cos(angle));
        let (middle, lattice) = (40.0 * scale + 8.0, size((80.0 * scale) as usize + 16, (80.0 * scale) as usize + 16));
        let [b, e] = [-sin * flip, cos * flip];
        let matrix = [cos, b, middle - 35.0 * cos - 10.0 * b, sin, e, middle - 35.0 * sin - 10.0 * e];
        let rippled = move |x: f64, y: f64| {
            let (x, y) = (x + 0.6 * (y / 9.0).sin(), y + 0.4 * (x / 11.0).cos());
            (matrix[0] * x + matrix[1] * y + matrix[2], matrix[3] * x + matrix[4] * y + matrix[5])
        };
        let mesh = || Transform::mesh(table(rippled, size(MAPPED.width + 1, MAPPED.height + 1), 0.0), MAPPED).unwrap();
        let pixmap = || Transform::pixmap(table(rippled, MAPPED, 0.5), MAPPED).unwrap();
        let function = || Transform::from_fn(rippled);
        let ways: [(_, &dyn Fn() -> Transform<'static>); 3] =
            [("function", &function), ("mesh", &mesh), ("pixmap", &pixmap)];
        for (way, transform) in ways {
            let forward = Geometry::new(transform(), MAPPED, lattice).unwrap();
            let kinds = [
                ("drops", forward.clone().shapes(Shapes::pixfrac(0.8, 0.7).unwrap()).unwrap()),
                ("forward", forward),
                ("backward", Geometry::new(transform().backward(), lattice, MAPPED).unwrap()),
            ];
            all.extend(kinds.map(|(kind, geometry)| (format!("{kind} {way} at {scale}"), geometry)));
        }
        all.push((format!("matrix at {scale}"), affine(matrix, MAPPED, lattice)));
    }
    all
}

fn levels() -> impl Iterator<Item = Options> {
    Simd::available().into_iter().map(|simd| cpu().simd(simd))
}

#[test]
fn a_bright_star_keeps_its_flux_and_lights_only_what_it_touches() {
    const STAR: f32 = 1e9;
    for (name, geometry) in geometries() {
        let source = geometry.source().size();
        // No target pixel reaches two of these.
        let is_star = |pixel: usize| pixel % source.width % 7 == 3 && pixel / source.width % 7 == 3;
        let image: Vec<f32> = (0..source.pixels()).map(|pixel| if is_star(pixel) { STAR } else { 0.0 }).collect();
        let mut weights = entries(&Warp::new(&geometry, &reference()).unwrap());
        weights.retain(|(_, pixel), _| is_star(*pixel));
        assert!(weights.len() > 6, "{name}");
        for options in levels() {
            let mut found = fluxwarp::warp(&image, &geometry, &options).unwrap();
            let mut errors = vec![0.0; source.pixels()];
            for (&(target, star), weight) in &weights {
                let error = f64::from(found[target]) / f64::from(STAR) - weight;
                assert!(found[target] >= 0.0 && error.abs() < 1e-6, "{name}: a weight is off by {error:e}");
                errors[star] += error;
                found[target] = 0.0;
            }
            assert_close(&errors, &vec![0.0; errors.len()], 3e-7, &name);
            assert_close(&found, &vec![0.0; found.len()], 0.0, &name);
        }
    }
}

/// A slanted pixel can pass by a cell in the middle of its window, whose overlap is then the difference of two large areas.
#[test]
fn a_slanted_pixel_does_not_light_the_cell_that_it_passes_by() {
    // Its lower side crosses x = 2 at y = 0.994, just above the cell from (1, 1) to (2, 2).
    const OUTLINE: [f64; 8] = [0.993, -0.317, 2.093, 0.289, 2.898, 1.489, 1.798, 0.882];
    let (source, target) = (size(32, 256), size(4 * 32, 4 * 256));
    let jitter = noise(8 * source.pixels(), 5);
    let corners: Vec<f64> = (0..8 * source.pixels())
        .map(|number| {
            let origin = [number / 8 % source.width * 4, number / 8 / source.width * 4 + 1];
            origin[number % 2] as f64 + OUTLINE[number % 8] + 1e-3 * jitter[number]
        })
        .collect();
    let geometry = shift(0.0, 0.0, source, target).shapes(Shapes::quads(&corners, source).unwrap()).unwrap();
    for options in levels() {
        let found = fluxwarp::warp(&vec![1f32; source.pixels()], &geometry, &options).unwrap();
        for (x, y) in (0..source.height).flat_map(|y| (0..source.width).map(move |x| (x, y))) {
            let row = &found[(4 * y + 2) * target.width + 4 * x..];
            assert!(row[1] == 0.0 && row[2] > 0.1, "pixel ({x}, {y}) gives {:?}", &row[..3]);
        }
    }
}

#[test]
fn the_sum_is_kept_and_a_level_image_stays_level() {
    for (name, geometry) in geometries() {
        let image = narrow(&noise(geometry.source().size().pixels(), 1));
        let wide: Vec<f64> = image.iter().copied().map(f64::from).collect();
        let expected = total(&fluxwarp::warp(&wide, &geometry, &reference()).unwrap());
        for options in levels() {
            let change = total(&fluxwarp::warp(&image, &geometry, &options).unwrap()) / expected - 1.0;
            assert!(change.abs() < 1e-7, "{name}: δ is {change:e}");
            let level = vec![0.7f32; image.len()];
            let mut means = fluxwarp::warp(&level, &geometry, &options.weighting(Weighting::Mean)).unwrap();
            means.retain(|mean| !mean.is_nan());
            assert!(means.len() > 100, "{name}");
            assert_close(&means, &vec![0.7f32; means.len()], f32::EPSILON.into(), &name);
        }
    }
}

#[test]
fn profiles_masks_and_stored_weights_agree_with_the_reference() {
    for (name, geometry) in geometries().into_iter().filter(|(name, _)| !name.starts_with("drops")) {
        let pixels = geometry.source().size().pixels();
        let image = narrow(&noise(pixels, 1));
        let wide: Vec<f64> = image.iter().copied().map(f64::from).collect();
        let mask: Vec<bool> = noise(pixels, 2).iter().map(|chance| *chance > 1.98).collect();
        let (input, geometry) = (Input::new(&image).mask(&mask), geometry.profile(Profile::Smooth).unwrap());
        let expected = fluxwarp::warp(Input::new(&wide).mask(&mask), &geometry, &reference()).unwrap();
        let tolerance = 2e-6 * expected.iter().copied().fold(0.0, f64::max);
        for options in levels() {
            assert_close(&fluxwarp::warp(input, &geometry, &options).unwrap(), &expected, tolerance, &name);
            for precision in [Precision::F32, Precision::F64] {
                let warp = Warp::new(&geometry, &options.clone().precision(precision)).unwrap();
                assert_close(&warp.apply(input).unwrap(), &expected, tolerance, &name);
            }
        }
    }
}

#[test]
fn a_wide_table_is_followed_onto_a_flipped_grid_that_cuts_it() {
    let source = size(600, 27);
    let map = |x: f64, y: f64| (0.01 * x + 0.002 * y + 0.004 * (x / 40.0).sin(), 0.011 * y - 0.0004 * x + 0.1);
    let target = Grid::from_extent(size(500, 30), [0.3, 5.5], [0.31, -0.02]).unwrap();
    let image = narrow(&noise(source.pixels(), 1));
    let wide: Vec<f64> = image.iter().copied().map(f64::from).collect();
    let mesh = Transform::mesh(table(map, size(601, 28), 0.0), source).unwrap();
    for transform in [mesh, Transform::pixmap(table(map, source, 0.5), source).unwrap()] {
        let whole = Geometry::new(transform, source, target.clone()).unwrap();
        let drops = |side: f64| whole.clone().shapes(Shapes::pixfrac(side, side).unwrap()).unwrap();
        for geometry in [whole.clone(), drops(1.0), drops(0.12)] {
            let expected = fluxwarp::warp(&wide, &geometry, &reference()).unwrap();
            assert!(total(&expected) > 0.4 * total(&wide) && total(&expected) < 0.9 * total(&wide));
            for options in levels() {
                // A share may be out by 1e-5 for the smallest pixels, and the values reach 2.
                assert_close(&fluxwarp::warp(&image, &geometry, &options).unwrap(), &expected, 2e-5, "f32");
                assert_close(&fluxwarp::warp(&wide, &geometry, &options).unwrap(), &expected, 1e-10, "f64");
            }
        }
    }
}

#[test]
fn drops_that_fill_whole_cells_leave_the_cells_beside_them_empty() {
    for (scale, pixfrac) in [(5, 0.2), (3, 1.0 / 3.0)] {
        let target = size(scale * MAPPED.width, scale * MAPPED.height);
        let map = |x: f64, y: f64| (scale as f64 * x, scale as f64 * y);
        let mesh = Transform::mesh(table(map, size(MAPPED.width + 1, MAPPED.height + 1), 0.0), MAPPED).unwrap();
        for transform in [mesh, Transform::pixmap(table(map, MAPPED, 0.5), MAPPED).unwrap()] {
            let drops = Shapes::pixfrac(pixfrac, pixfrac).unwrap();
            let geometry = Geometry::new(transform, MAPPED, target).unwrap().shapes(drops).unwrap();
            let image = narrow(&noise(MAPPED.pixels(), 1));
            let mut means = fluxwarp::warp(&image, &geometry, &cpu().weighting(Weighting::Mean)).unwrap();
            means.retain(|mean| !mean.is_nan());
            assert_close(&means, &image, 0.0, "the cells that drops fill");
        }
    }
}

#[test]
fn an_overflow_at_a_border_stays_in_its_own_plane() {
    let target = size(60, 12);
    let geometry = Geometry::new(Transform::from_fn(|x, y| (x - 4.3, y - 4.6 + 0.02 * x)), MAPPED, target).unwrap();
    let level = vec![1.0; MAPPED.pixels()];
    let planes = [level.clone(), vec![1e308; MAPPED.pixels()], level].concat();
    let (weights, mut values) = (vec![10.0; planes.len()], vec![0.0f64; 3 * target.pixels()]);
    let input =
        Input::from(View::planar(&planes, MAPPED, 3).unwrap()).weights_view(View::planar(&weights, MAPPED, 3).unwrap());
    let output = Output::from(ViewMut::planar(&mut values, target, 3).unwrap());
    fluxwarp::warp_into(input, output, &geometry, &cpu().weighting(Weighting::Mean)).unwrap();
    for plane in values.chunks(target.pixels()).step_by(2) {
        assert_close(plane, &vec![1.0; target.pixels()], 0.0, "the planes on either side");
    }
}

#[test]
fn a_coadd_in_f32_agrees_with_the_reference_and_calls_whole_pixels_whole() {
    for (name, geometry) in geometries().into_iter().filter(|(name, _)| name.ends_with("at 0.9")) {
        let (pixels, target) = (geometry.source().size().pixels(), geometry.target().size());
        let [image, weights, variance] = [1, 2, 3].map(|seed| narrow(&noise(pixels, seed)));
        let results = |mut stack: Coadd| {
            stack.add(Input::new(&image).weights(&weights).variance(&variance), &geometry, 2.0).unwrap();
            // Sums that are handed on keep the rounding of their coverage.
            let mut copy = Coadd::new(target, &cpu()).unwrap();
            copy.add_sums(&stack.sums().unwrap()).unwrap();
            let [mut values, mut variances, mut coverage] = [0; 3].map(|_| vec![0.0f64; target.pixels()]);
            let output = Output::new(&mut values).variance(&mut variances).coverage(&mut coverage);
            copy.write_into(output.min_coverage(0.2).fill(0.0)).unwrap();
            [values, variances, coverage]
        };
        let expected = results(Coadd::new(target, &reference()).unwrap());
        let wide = results(Coadd::new(target, &cpu()).unwrap());
        let found = results(Coadd::new(target, &cpu()).unwrap().precision(Precision::F32));
        assert_ne!(found[0], wide[0], "{name}");
        for ((found, wide), expected) in found.iter().zip(&wide).zip(&expected) {
            assert_close(found, expected, 1e-5, &name);
            assert_close(wide, expected, 1e-10, &name);
        }
        assert!(found[2].iter().zip(&expected[2]).all(|(found, expected)| *expected < 1.0 || *found == 1.0), "{name}");
    }
}

#[test]
fn a_backward_table_that_reads_the_source_twice_is_noticed_as_its_function_is() {
    // One and a half turns round a ring, so two thirds of the target lies over source that is read twice.
    let (source, target) = (size(300, 300), size(640, 24));
    let ring = |x: f64, y: f64| {
        let (sin, cos) = (x / 640.0 * 3.0 * std::f64::consts::PI).sin_cos();
        (150.0 + (100.0 + y) * cos, 150.0 + (100.0 + y) * sin)
    };
    let mesh = Transform::mesh(table(ring, size(641, 25), 0.0), target).unwrap();
    for transform in [Transform::from_fn(ring), mesh, Transform::pixmap(table(ring, target, 0.5), target).unwrap()] {
        let geometry = Geometry::new(transform.backward(), source, target).unwrap();
        let mut values = vec![0.0f32; target.pixels()];
        let report = fluxwarp::warp_into(&vec![1.0f32; source.pixels()], &mut values, &geometry, &cpu()).unwrap();
        let warnings = report.warnings().join(" ");
        assert!((64..=68).any(|percent| warnings.contains(&format!("about {percent}."))), "{warnings}");
    }
}

#[test]
fn a_sliver_keeps_its_flags_under_a_profile() {
    // Each pixel reaches 5e-7 into the next column. The ripple down the rows only keeps the map from being affine.
    let map = Transform::from_fn(|x, y| (x + 5e-7, y + 0.1 * y.sin()));
    let geometry = Geometry::new(map, MAPPED, MAPPED).unwrap().profile(Profile::Smooth).unwrap();
    let image = narrow(&noise(MAPPED.pixels(), 1));
    let flags: Vec<u32> = (0..MAPPED.pixels()).map(|pixel| 1 << (pixel % 2)).collect();
    for options in levels() {
        let (mut values, mut found) = (image.clone(), vec![0; flags.len()]);
        let output = Output::new(&mut values).flags(&mut found);
        fluxwarp::warp_into(Input::new(&image).flags(&flags), output, &geometry, &options).unwrap();
        assert!(found.chunks(MAPPED.width).all(|row| row[0] == 1 && row[1..].iter().all(|own| *own == 3)));
    }
}

#[test]
fn results_are_the_same_to_the_bit_for_any_thread_count() {
    let (source, target) = (size(700, 150), size(600, 170));
    let image = narrow(&noise(source.pixels(), 1));
    let backward = Transform::from_fn(|x, y| (x + (y / 7.0).sin(), 0.9 * y - x / 200.0)).backward();
    for flat in [wavy(source, target), Geometry::new(backward, source, target).unwrap(), rotate(9.0, source, target)] {
        for geometry in [flat.clone(), flat.profile(Profile::Smooth).unwrap()] {
            let on = |threads: usize| {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
                pool.install(|| fluxwarp::warp(&image, &geometry, &cpu()).unwrap())
            };
            assert_close(&on(1), &on(5), 0.0, "1 thread against 5");
        }
    }
}

#[test]
fn binning_by_two_adds_four_pixels_and_skips_those_that_are_missing() {
    let (source, target) = (size(86, 12), size(43, 6));
    for missing in [None, Some(3 * source.width + 17)] {
        let mut image = narrow(&noise(source.pixels(), 1));
        missing.into_iter().for_each(|pixel| image[pixel] = f32::NAN);
        let bins = (0..target.pixels()).map(|bin| {
            let first = bin / target.width * 2 * source.width + bin % target.width * 2;
            let values = [0, 1, source.width, source.width + 1].map(|step| f64::from(image[first + step]));
            values
                .into_iter()
                .filter(|value| !value.is_nan())
                .fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0))
        });
        // Two sums below 4 and one below 8 are each rounded by up to half a step of f32.
        let (sums, means): (Vec<f64>, Vec<f64>) = bins.map(|(sum, count)| (sum, sum / count)).unzip();
        for options in levels() {
            let binned =
                |weighting| fluxwarp::warp(&image, &resize(source, target), &options.clone().weighting(weighting));
            assert_close(&binned(Weighting::Flux).unwrap(), &sums, 5e-7, "sums");
            assert_close(&binned(Weighting::Mean).unwrap(), &means, 2e-7, "means");
        }
    }
}
