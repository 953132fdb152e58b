//! The host does little: the device does the work for each pixel, and gets it right, and few bytes cross the bus.

use fluxwarp::gpu::{DeviceWarp, Frames, Gpu, LiveWarp, Usage};
use fluxwarp::{Geometry, Grid, Options, Output, Precision, Shapes, Size, Transform, Warp, Weighting, Wrap};

use crate::support::*;
use crate::{assert_agrees, buffer, expected, modest, on, roomy, submit};

fn bend(x: f64, y: f64) -> [f64; 2] {
    let scale = 0.8 + 2e-6 * ((x - 40.0).powi(2) + (y - 30.0).powi(2));
    [9.3 + scale * (0.94 * x - 0.34 * y), -4.1 + scale * (0.34 * x + 0.94 * y)]
}

fn bent() -> Transform<'static> {
    Transform::from_fn(|x, y| bend(x, y).into())
}

fn bent_mesh(size: Size) -> Transform<'static> {
    Transform::mesh(corners(size, bend).into_flattened(), size).unwrap()
}

fn tilted() -> Transform<'static> {
    Transform::homography([-0.9, 0.2, 70.0, 0.1, 1.1, -6.0, 0.0007, -0.0004, 1.0]).unwrap()
}

/// The result of `work`, and the bytes and resources that it asked of the device.
fn usage_of<T>(gpu: &Gpu, work: impl FnOnce() -> T) -> (T, Usage) {
    let before = gpu.usage();
    let outcome = work();
    let mut usage = gpu.usage();
    usage.bytes_up -= before.bytes_up;
    usage.bytes_down -= before.bytes_down;
    usage.resources -= before.resources;
    (outcome, usage)
}

/// Geometries with no irregular block, each with whether the device evaluates its transform.
fn regular_geometries() -> Vec<(String, Geometry<'static>, bool)> {
    let side = size(75, 66);
    let mut holed = corners(side, bend);
    holed[1000] = [f64::NAN, 3.0];
    let centres = corners(size(74, 65), |x, y| bend(x + 0.5, y + 0.5).map(|at| at - 0.5));
    let transforms = [
        ("homography", tilted(), true),
        ("fit", bent(), true),
        ("function", bent(), false),
        ("mesh", Transform::mesh(holed.into_flattened(), side).unwrap(), false),
        ("pixmap", Transform::pixmap(centres.into_flattened(), side).unwrap(), false),
    ];
    let mut all = Vec::new();
    for (name, transform, is_evaluated) in transforms {
        let join = |transform| {
            Geometry::new(transform, side, side).unwrap().approximate(if is_evaluated { 1e-4 } else { 0.0 }).unwrap()
        };
        let drops = join(transform.clone()).shapes(Shapes::pixfrac(0.7, 0.4).unwrap()).unwrap();
        all.push((format!("{name} with drops"), drops, is_evaluated));
        all.push((format!("backward {name}"), join(transform.clone().backward()), is_evaluated));
        all.push((name.into(), join(transform), is_evaluated));
    }
    let [from, onto] = [[80.0, 5.0], [-10.0, 90.0]].map(|x| Grid::from_extent(side, x, [2.0, 60.0]).unwrap());
    for (name, transform) in [("homography", tilted()), ("fit", bent())] {
        let geometry = Geometry::new(transform, from.clone(), onto.clone()).unwrap().approximate(1e-4).unwrap();
        all.push((format!("{name} between extents"), geometry, true));
    }
    all
}

#[test]
fn the_device_measures_every_regular_pixel() {
    let Some(gpu) = roomy() else { return };
    let image = narrow(&noise(75 * 66, 1));
    for (number, (name, geometry, is_evaluated)) in regular_geometries().into_iter().enumerate() {
        // Each weighting has shaders of its own, so the geometries take turns with two each.
        let turns = [[Weighting::Flux, Weighting::Value], [Weighting::Hemipixel, Weighting::Mean]];
        for &weighting in if is_thorough() { Weighting::ALL } else { &turns[number % 2] } {
            let context = format!("{name}, {weighting}");
            let options = on(&gpu).weighting(weighting);
            let [built, exact] =
                [&options, &cpu().weighting(weighting)].map(|options| Warp::new(&geometry, options).unwrap());
            let statistics = built.report().gpu_statistics().unwrap();
            assert_eq!((statistics.host_pixels, statistics.sort_time.as_nanos()), (0, 0), "{context}");
            assert_eq!(statistics.bytes_up < 75 * 66, is_evaluated, "{context}: {statistics:?}");
            if weighting != Weighting::Mean {
                assert!(largest_difference(&entries(&built), &entries(&exact)) < 2e-6, "{context}");
            }

            let expected = expected(&geometry, weighting, &image);
            let mut found = [(); 2].map(|()| vec![0.0; image.len()]);
            let [values, coverage] = &mut found;
            let report =
                fluxwarp::warp_into(&image, Output::new(values).coverage(coverage), &geometry, &options).unwrap();
            assert_agrees(&found, &expected, weighting, &context);
            assert_eq!(
                (report.gpu_statistics().unwrap().planes, report.counts()),
                (1, exact.report().counts()),
                "{context}"
            );
            let [ours, theirs] = [&report, exact.report()].map(|report| report.ledger(&image, &expected[0]).unwrap());
            assert_close(
                &[ours.flux_outside, ours.flux_unmapped],
                &[theirs.flux_outside, theirs.flux_unmapped],
                1e-9,
                &context,
            );

            let resident = DeviceWarp::build(&gpu, &geometry, &options).unwrap();
            assert!(resident.gpu_statistics().unwrap().bytes_down < 100, "{context}");
            let [values, coverage] = &mut found;
            resident.apply_into(&image, Output::new(values).coverage(coverage)).unwrap();
            assert_agrees(&found, &expected, weighting, &context);
        }
    }
}

#[test]
fn only_irregular_blocks_are_left_to_the_host() {
    let (Some(roomy), Some(modest)) = (roomy(), modest()) else { return };
    let side = size(96, 96);
    let mut folded = corners(side, bend);
    folded.swap(45 * 97 + 45, 46 * 97 + 47);
    let quads: Vec<_> = corners(size(95, 95), |x, y| [x, y])
        .iter()
        .flat_map(|[x, y]| [[*x, *y], [x + 0.9, y + 0.1], [x + 0.8, y + 0.9], [*x, y + 0.7]])
        .collect();
    let listed =
        Geometry::new(bent(), side, side).unwrap().shapes(Shapes::quads(quads.as_flattened(), side).unwrap()).unwrap();
    let across_a_seam = shift(10.3, 0.2, side, side).wrap(Wrap::X);
    let image = narrow(&noise(2 * 96 * 96, 2));
    for (geometry, blocks) in [(mesh(&folded, side, side), 1), (listed, 0), (across_a_seam, 3)] {
        let expected = expected(&geometry, Weighting::Flux, &image);
        for gpu in [&roomy, &modest] {
            let warp = Warp::new(&geometry, &on(gpu)).unwrap();
            assert_eq!(warp.report().gpu_statistics().unwrap().host_pixels, blocks * 1024);
            assert!(largest_difference(&entries(&warp), &entries(&Warp::new(&geometry, &cpu()).unwrap())) < 2e-6);
            let mut found = [(); 2].map(|()| vec![0.0; image.len()]);
            let [values, coverage] = &mut found;
            let report =
                fluxwarp::warp_into(&image, Output::new(values).coverage(coverage), &geometry, &on(gpu)).unwrap();
            assert_agrees(&found, &expected, Weighting::Flux, "one shot");
            assert_eq!((report.gpu_statistics().unwrap().planes, report.counts()), (2, warp.report().counts()));
        }
    }
}

#[test]
fn a_fit_keeps_its_accuracy_far_from_the_origin() {
    let Some(gpu) = roomy() else { return };
    let sag = Transform::from_fn(|x, y| (0.93 * x + 1e-7 * x * x + 0.1 * y, y + 0.4 + 2.0 * (x / 3e4).sin().powi(2)));
    let geometry = Geometry::new(sag, size(300_001, 1), size(290_000, 4)).unwrap().approximate(1e-7).unwrap();
    let [ours, exact] = [on(&gpu), cpu()].map(|options| Warp::new(&geometry, &options).unwrap());
    let work = ours.report().gpu_statistics().unwrap();
    assert!(work.bytes_up * 2048 < 300 * work.invocations, "a fit takes 252 bytes a block, and a table 556");
    let difference = &ours.matrix::<f64>().unwrap() - &exact.matrix::<f64>().unwrap();
    assert!(exact.non_zeros() > 300_000);
    assert!(difference.data().iter().all(|error| error.abs() < 2e-6));
}

#[test]
fn a_one_shot_warp_sends_the_image_and_fetches_the_result() {
    let Some(gpu) = roomy() else { return };
    let (source, target) = (size(128, 128), size(170, 170));
    let geometry = rotate(20.0, source, target);
    let image = narrow(&noise(5 * source.pixels(), 3));
    let (warped, usage) = usage_of(&gpu, || fluxwarp::warp(&image, &geometry, &on(&gpu)).unwrap());
    assert!(
        usage.bytes_up < 4 * image.len() as u64 + 8192 && usage.bytes_down < 4 * warped.len() as u64 + 256,
        "{usage:?}"
    );
    assert_close(&warped, &fluxwarp::warp(&image, &geometry, &cpu()).unwrap(), 2e-6, "where it lands");
    assert_close(&[total(&warped)], &[total(&image)], 1e-7 * total(&image), "flux");
    assert_eq!(warped, fluxwarp::warp(&image, &geometry, &on(&gpu).precision(Precision::F32).chunk_size(99)).unwrap());
}

#[test]
fn a_matrix_built_in_place_is_the_same_on_any_run_and_under_any_limits() {
    let (Some(roomy), Some(modest)) = (roomy(), modest()) else { return };
    let geometry = rotate(20.0, size(120, 120), size(150, 150));
    let image = narrow(&noise(120 * 120, 4));
    let [first, again, in_bands] = [&roomy, &roomy, &modest].map(|gpu| {
        let warp = DeviceWarp::build(gpu, &geometry, &Options::new()).unwrap();
        assert!(warp.gpu_statistics().unwrap().bytes_down < 2000);
        pollster::block_on(warp.apply_async(image.clone())).unwrap()
    });
    assert!(first == again && first == in_bands);
}

#[test]
fn a_live_warp_creates_nothing_after_its_first_frame_of_each_kind() {
    let Some(gpu) = roomy() else { return };
    let side = size(128, 128);
    let image = narrow(&noise(side.pixels(), 5));
    let target = buffer(&gpu, &image);
    let frames = Frames::buffers(&buffer(&gpu, &image), &target, None, 1);
    let mut live = LiveWarp::new(&gpu, Weighting::Flux);
    for frame in 0..12 {
        let (transform, bytes_per_pixel) = match frame % 2 {
            0 => (bent_mesh(side), 9),
            _ => (Transform::rotate(f64::from(frame), side, side).unwrap(), 1),
        };
        let geometry = Geometry::new(transform, side, side).unwrap();
        let ((), usage) = usage_of(&gpu, || submit(&gpu, |encoder| live.record(encoder, &geometry, &frames).unwrap()));
        assert!(
            usage.bytes_up < bytes_per_pixel * side.pixels() as u64 && (usage.resources == 0) == (frame > 1),
            "{frame}: {usage:?}"
        );
        assert_close(
            &gpu.read_back(&target).unwrap(),
            &fluxwarp::warp(&image, &geometry, &cpu()).unwrap(),
            4e-6,
            "frame",
        );
    }
}

#[test]
fn any_number_of_live_frames_can_wait_in_encoders() {
    let Some(gpu) = roomy() else { return };
    let source = buffer(&gpu, &[1f32]);
    let targets = [(); 20].map(|()| buffer(&gpu, &[0f32; 20]));
    let mut live = LiveWarp::new(&gpu, Weighting::Flux);
    let record = |(by, target)| {
        let mut encoder = gpu.device().create_command_encoder(&Default::default());
        let geometry = shift(by as f64, 0.0, size(1, 1), size(20, 1));
        live.record(&mut encoder, &geometry, &Frames::buffers(&source, target, None, 1)).unwrap();
        encoder.finish()
    };
    let recorded: Vec<_> = targets.iter().enumerate().map(record).collect();
    gpu.queue().submit(recorded.into_iter().rev());
    for (by, target) in targets.iter().enumerate() {
        assert_eq!(gpu.read_back(target).unwrap(), (0..20).map(|x| f32::from(x == by)).collect::<Vec<_>>());
    }
}
