//! Where single bright pixels land, through each way in which the device warps without a matrix.

use fluxwarp::gpu::{DeviceWarp, Field, Frames, Gpu, LiveWarp};
use fluxwarp::{Geometry, Options, Shapes, Size, Transform, Warp, Weighting};

use crate::support::*;
use crate::{buffer, on, roomy, submit};

const STAR: f32 = 1e9;

/// A geometry, with the field that the device is given in its place, if any.
struct Case {
    name: String,
    geometry: Geometry<'static>,
    field: Option<Field>,
}

/// A map that scales by about `scale`, turns by 25°, and bends a little, from one centre to the other.
fn bend(scale: f64, from: Size, onto: Size) -> impl Fn(f64, f64) -> [f64; 2] + Copy + Send + Sync + 'static {
    move |x, y| {
        let [u, v] = [x - 0.5 * from.width as f64, y - 0.5 * from.height as f64];
        let [u, v] = [u + 0.6 * (v / 9.0).sin(), v + 0.4 * (u / 11.0).cos()];
        [
            0.5 * onto.width as f64 + scale * (0.906 * u - 0.423 * v),
            0.5 * onto.height as f64 + scale * (0.423 * u + 0.906 * v),
        ]
    }
}

/// Maps that enlarge by `scale`.
fn cases(gpu: &Gpu, scale: f64) -> Vec<Case> {
    let side = |pixels: f64| size(pixels.ceil() as usize, (0.9 * pixels).ceil() as usize);
    let source = side(if scale < 1.0 { (100.0 / scale).min(900.0) } else { (150.0 / scale).max(14.0) });
    let target = side(1.5 * scale * source.width as f64 + 3.0);
    let [across, down] = [target.width, target.height].map(|side| side as f64);
    let [sin, cos] = [0.44f64.sin(), 0.44f64.cos()].map(|term| scale * term);
    let turn = Transform::affine([cos, -sin, 0.33 * across, sin, cos, 0.04 * down]).unwrap();
    let tilt = 0.0004f64.min(0.05 / source.width as f64);
    let homography =
        Transform::homography([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, tilt, -0.5 * tilt, 1.0]).unwrap().then(&turn).unwrap();
    let matrices = [
        ("upright", Transform::affine([scale * 1.013, 0.0, 0.37, 0.0, scale * 0.987, 1.21]).unwrap()),
        ("turn", turn),
        ("backward homography", homography.inverse().unwrap().backward()),
        ("forward homography", homography),
    ];
    let case = |name: &str, transform, field| Case {
        name: format!("{name} by {scale}"),
        geometry: Geometry::new(transform, source, target).unwrap(),
        field,
    };
    let mut all: Vec<Case> = matrices.into_iter().map(|(name, transform)| case(name, transform, None)).collect();
    for (direction, mapped, map) in
        [("forward", source, bend(scale, source, target)), ("backward", target, bend(1.0 / scale, target, source))]
    {
        let is_backward = direction == "backward";
        let directed = |transform: Transform<'static>| if is_backward { transform.backward() } else { transform };
        let mesh = |nodes: Vec<f64>| directed(Transform::mesh(nodes, mapped).unwrap());
        let nodes = corners(mapped, map).into_flattened();
        let field = Field::mesh(&buffer(gpu, &narrow(&nodes)), source, target);
        let rounded = nodes.iter().map(|node| f64::from(*node as f32)).collect();
        all.push(case(
            &format!("{direction} field"),
            mesh(rounded),
            Some(if is_backward { field.backward() } else { field }),
        ));
        all.push(case(&format!("{direction} mesh"), mesh(nodes), None));
        let mut fit =
            case(&format!("{direction} fit"), directed(Transform::from_fn(move |x, y| map(x, y).into())), None);
        fit.geometry = fit.geometry.approximate(1e-8).unwrap();
        all.push(fit);
    }
    all
}

fn warped(gpu: &Gpu, live: &mut LiveWarp, case: &Case, image: &[f32]) -> Vec<f32> {
    let target = buffer(gpu, &vec![-7f32; case.geometry.target().size().pixels()]);
    let frames = Frames::buffers(&buffer(gpu, image), &target, None, 1);
    submit(gpu, |encoder| match &case.field {
        Some(field) => live.record_field(encoder, field, &frames).unwrap(),
        None => live.record(encoder, &case.geometry, &frames).unwrap(),
    });
    gpu.read_back(&target).unwrap()
}

#[test]
fn each_star_keeps_its_flux_and_lights_only_the_pixels_that_it_touches() {
    let Some(gpu) = roomy() else { return };
    let mut live = LiveWarp::new(&gpu, Weighting::Flux);
    // At 0.67, the turned pixels only just fit the gather's window.
    for case in [0.04, 0.3, 0.6, 0.67, 1.0, 5.0, 17.0].into_iter().flat_map(|scale| cases(&gpu, scale)) {
        let matrix = Warp::new(&case.geometry, &cpu()).unwrap();
        let weights = matrix.matrix::<f64>().unwrap().to_csc();
        // Stars are as many as will fit with no two in one target pixel. Those that straddle most pixels go first.
        let mut order: Vec<_> = weights.outer_iterator().enumerate().collect();
        order.sort_by_key(|(_, column)| usize::MAX - column.nnz());
        let (mut image, mut exact) = (vec![0.0; weights.cols()], vec![0.0; weights.rows()]);
        let mut stars = Vec::new();
        for (pixel, column) in order {
            if column.nnz() > 0 && column.indices().iter().all(|row| exact[*row as usize] == 0.0) {
                column.iter().for_each(|(row, weight)| exact[row] = *weight);
                image[pixel] = STAR;
                stars.push(column);
            }
        }
        let found: Vec<f64> =
            warped(&gpu, &mut live, &case, &image).iter().map(|value| f64::from(*value) / f64::from(STAR)).collect();
        assert_close(&found, &exact, 1e-5, &case.name);
        let stray =
            found.iter().zip(&exact).position(|(found, exact)| *found < 0.0 || (*exact == 0.0 && *found != 0.0));
        assert_eq!(stray, None, "{}", case.name);
        let whole_stars = stars.iter().filter(|star| (star.data().iter().sum::<f64>() - 1.0).abs() < 1e-10);
        let fluxes: Vec<f64> = whole_stars.map(|star| star.iter().map(|(row, _)| found[row]).sum()).collect();
        assert!(fluxes.len() > 20, "{}", case.name);
        assert_close(&fluxes, &vec![1.0; fluxes.len()], 3e-7, &case.name);
    }
}

#[test]
fn a_star_gives_nothing_that_counts_to_a_pixel_that_only_meets_its_corner() {
    let Some(gpu) = roomy() else { return };
    let mut live = LiveWarp::new(&gpu, Weighting::Flux);
    let image: Vec<f32> =
        (0..60 * 60).map(|index| if index % 7 == 0 && index / 60 % 7 == 0 { STAR } else { 0.0 }).collect();
    // The sides of these maps' pixels pass through corners of the lattice, though their slopes are not round in binary.
    for [cos, sin] in [[0.6, 0.8], [1.0, 1.0], [3.0, 1.0], [0.4, 0.2], [0.15, 0.2]] {
        let geometry = affine([cos, -sin, 60.0 * sin, sin, cos, 0.0], size(60, 60), size(240, 240));
        let exact = fluxwarp::warp(&image, &geometry, &reference()).unwrap();
        let found = warped(&gpu, &mut live, &Case { name: String::new(), geometry, field: None }, &image);
        let leak =
            found.iter().zip(exact).filter(|(_, exact)| *exact == 0.0).fold(0.0, |most, (found, _)| found.max(most));
        assert!(leak <= 1e-12 * STAR, "{cos} {sin}: {leak}");
    }
}

#[test]
fn a_long_thin_pixel_keeps_its_flux() {
    let Some(gpu) = roomy() else { return };
    let mut live = LiveWarp::new(&gpu, Weighting::Flux);
    let (source, target) = (size(260, 260), size(2, 100));
    let image = vec![1.0; source.pixels()];
    for (length, thickness) in [(120.0, 0.07), (120.0, 1.0), (60.0, 0.04), (20.0, 0.07), (20.0, 0.17)] {
        for angle in [0.01f64, 0.4, 0.8, 1.2, 1.55] {
            let (sin, cos) = angle.sin_cos();
            let terms = [cos * length, -sin * thickness, 35.137 - 20.0 * cos, sin * length, cos * thickness, 3.291];
            let matrix = Transform::affine(terms).unwrap();
            let nodes = corners(target, |x, y| matrix.map(x, y).into());
            let rounded = narrow(nodes.as_flattened());
            let field = Field::mesh(&buffer(&gpu, &rounded), source, target).backward();
            let mesh = |nodes: Vec<f64>| Transform::mesh(nodes, target).unwrap();
            // The host cannot take over a field's pixels, so those have a bound of their own.
            for (name, transform, field, bound) in [
                ("matrix", matrix, None, 1e-5),
                ("mesh", mesh(nodes.into_flattened()), None, 1e-5),
                ("field", mesh(rounded.into_iter().map(f64::from).collect()), Some(field), 1e-7 * length / thickness),
            ] {
                let geometry = Geometry::new(transform.backward(), source, target).unwrap();
                let exact = fluxwarp::warp(&image, &geometry, &cpu()).unwrap();
                let case = Case { name: format!("{name} of {length} by {thickness} at {angle}"), geometry, field };
                assert_close(&warped(&gpu, &mut live, &case, &image), &exact, bound * length * thickness, &case.name);
            }
        }
    }
}

#[test]
fn nothing_but_the_image_and_a_matrix_crosses_the_bus_for_a_map_that_is_gathered() {
    let Some(gpu) = roomy() else { return };
    for case in [0.04, 1.0, 17.0].into_iter().flat_map(|scale| cases(&gpu, scale)) {
        let is_matrix = case.geometry.transform().matrix().is_some();
        if !is_matrix && !case.name.starts_with("backward mesh") {
            continue;
        }
        // A matrix of weights would take over 20 bytes for each pixel.
        let allowed = if is_matrix { 200 } else { 15 * case.geometry.target().size().pixels() as u64 };
        let before = gpu.usage();
        let resident = DeviceWarp::build(&gpu, &case.geometry, &Options::new()).unwrap();
        let usage = gpu.usage();
        assert!(usage.bytes_up - before.bytes_up < allowed && usage.submissions == before.submissions, "{}", case.name);

        let image = narrow(&noise(case.geometry.source().size().pixels(), 1));
        let live = warped(&gpu, &mut LiveWarp::new(&gpu, Weighting::Flux), &case, &image);
        let mut once = vec![0.0; live.len()];
        let report = fluxwarp::warp_into(&image, &mut once, &case.geometry, &on(&gpu)).unwrap();
        assert_eq!(report.gpu_statistics().unwrap().host_pixels, 0, "{}", case.name);
        assert!(once == live && pollster::block_on(resident.apply_async(image)).unwrap() == live, "{}", case.name);
    }
}

#[test]
fn a_target_that_is_large_enough_for_the_longest_strips() {
    let Some(gpu) = roomy() else { return };
    let (source, target) = (size(300, 300), size(2100, 1001));
    let geometry = affine([6.0, -1.0, 300.0, 0.5, 3.0, -20.0], source, target);
    let image = narrow(&noise(source.pixels(), 2));
    let exact = fluxwarp::warp(&image, &geometry, &cpu()).unwrap();
    let case = Case { name: String::new(), geometry, field: None };
    assert_close(&warped(&gpu, &mut LiveWarp::new(&gpu, Weighting::Flux), &case, &image), &exact, 1e-6, "image");
}

#[test]
fn a_flat_image_keeps_its_sum_and_its_level() {
    let Some(gpu) = roomy() else { return };
    let [mut flux, mut value] = [Weighting::Flux, Weighting::Value].map(|weighting| LiveWarp::new(&gpu, weighting));
    for case in [0.04, 0.6, 17.0].into_iter().flat_map(|scale| cases(&gpu, scale)) {
        let image = vec![0.1; case.geometry.source().size().pixels()];
        let flat = |weighting| {
            fluxwarp::warp(&vec![f64::from(0.1f32); image.len()], &case.geometry, &cpu().weighting(weighting)).unwrap()
        };
        let sum = total(&flat(Weighting::Flux));
        assert_close(&[total(&warped(&gpu, &mut flux, &case, &image))], &[sum], 1e-7 * sum, &case.name);
        assert_close(&warped(&gpu, &mut value, &case, &image), &flat(Weighting::Value), 1e-6, &case.name);
    }
}

#[test]
fn a_scattered_sum_is_exact_over_the_whole_range_of_f32() {
    let Some(gpu) = roomy() else { return };
    // Each row of drops falls into one pixel. Its large values cancel, after carries through all the digits between.
    let rows: [&[f32]; 5] = [
        &[f32::MAX, 1e-45, -f32::MAX],
        &[-1e30, 1e-30, 1e30, 3e-31],
        &[2147483500.0; 600],
        &[-16777215.0 * 2f32.powi(39); 600],
        &[1.0, -1e-40],
    ];
    let mut image = vec![0.0; 5 * 600];
    rows.iter().zip(image.chunks_mut(600)).for_each(|(values, row)| row[..values.len()].copy_from_slice(values));
    let geometry = resize(size(600, 5), size(1, 5)).shapes(Shapes::pixfrac(0.9, 0.02).unwrap()).unwrap();
    let case = Case { name: String::new(), geometry, field: None };
    let found = warped(&gpu, &mut LiveWarp::new(&gpu, Weighting::Flux), &case, &image);
    assert_eq!(found, [1e-45, 1e-30 + 3e-31, 600.0 * rows[2][0], 600.0 * rows[3][0], 1.0]);
}

#[test]
fn scattered_neighbours_may_differ_by_the_whole_range_of_f32() {
    let Some(gpu) = roomy() else { return };
    // Every pair of these values comes one above the other.
    let values = [0.0, 1.6e-44, -3e-39, 1e-20, 1.0, -1e9, 3e38, -3e38, f32::NAN];
    let column = |x: usize| values.into_iter().flat_map(move |other| [values[x], other]);
    let (source, target) = (size(3 * values.len(), 2 * values.len()), size(28, 29));
    let mut image = vec![0.0; source.pixels()];
    for x in 0..values.len() {
        column(x).enumerate().for_each(|(y, value)| image[y * source.width + 3 * x] = value);
    }
    // Each source pixel has one row of the target to itself, and shares another with one of its neighbours.
    for top in [0.0, 0.5] {
        let nodes = corners(source, |x, y| [x + 0.25, 1.5 * y + top]).into_flattened();
        let geometry = Geometry::new(Transform::mesh(nodes.clone(), source).unwrap(), source, target).unwrap();
        let warp = |image: Vec<f64>| fluxwarp::warp(&image, &geometry, &reference()).unwrap();
        let [exact, sizes] =
            [f32::clone, |value: &f32| value.abs()].map(|of| warp(image.iter().map(of).map(f64::from).collect()));
        for field in [None, Some(Field::mesh(&buffer(&gpu, &narrow(&nodes)), source, target))] {
            let case = Case { name: String::new(), geometry: geometry.clone(), field };
            let found = warped(&gpu, &mut LiveWarp::new(&gpu, Weighting::Flux), &case, &image);
            for (pixel, found) in found.into_iter().enumerate() {
                // The least subnormal is 1.4e-45.
                let error = (f64::from(found) - exact[pixel]).abs();
                assert!(error <= 3e-7 * sizes[pixel] + 1e-45, "pixel {pixel}: {found} for {}", exact[pixel]);
            }
        }
    }
}
