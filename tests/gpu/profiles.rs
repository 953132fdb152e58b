//! Profiles on the device, against the host's.

use fluxwarp::gpu::{DeviceWarp, Field, Frames, LiveWarp};
use fluxwarp::{Geometry, Grid, Output, Profile, Size, Transform, Warp, Weighting};

use crate::support::*;
use crate::{assert_agrees, buffer, expected, on, roomy, submit, tiny};

const SOURCE: Size = Size::new(70, 45);
const TARGET: Size = Size::new(81, 60);

fn bend(x: f64, y: f64) -> [f64; 2] {
    [2.5 + 1.1 * x + 3.0 * (y / 7.0).sin(), 1.0 + y - 2.0 * (x / 9.0).cos()]
}

/// Planes that are rough enough for the profile `positive` to act, and have a few holes.
fn rough_planes(planes: usize) -> Vec<f32> {
    let values = narrow(&noise(planes * SOURCE.pixels(), 1)).into_iter().enumerate();
    values.map(|(index, value)| if index % 97 == 0 { f32::NAN } else { value.powi(6) }).collect()
}

#[test]
fn every_route_agrees_with_the_host() {
    let (Some(roomy), Some(tiny)) = (roomy(), tiny()) else { return };
    let image = rough_planes(2);
    let cases = [
        (&roomy, Profile::Smooth, Weighting::Flux, false),
        (&roomy, Profile::Smooth, Weighting::Mean, true),
        (&roomy, Profile::Positive, Weighting::Hemipixel, false),
        (&tiny, Profile::Smooth, Weighting::Flux, true),
    ];
    for (gpu, profile, weighting, is_backward) in cases {
        let mapped = if is_backward { TARGET } else { SOURCE };
        let nodes = narrow(corners(mapped, bend).as_flattened());
        let mesh = Transform::mesh(nodes.iter().map(|node| f64::from(*node)).collect::<Vec<_>>(), mapped).unwrap();
        let geometry = Geometry::new(if is_backward { mesh.backward() } else { mesh }, SOURCE, TARGET).unwrap();
        let geometry = geometry.profile(profile).unwrap();
        let right = expected(&geometry, weighting, &image);
        let options = on(gpu).weighting(weighting);
        let context = |route: &str| format!("{route}, {profile}, {weighting}, backward {is_backward}");

        let results = [(); 2].map(|()| buffer(gpu, &right[0]));
        let frames = Frames::buffers(&buffer(gpu, &image), &results[0], Some(&results[1]), 2);
        let check = |route: &str, record: &mut dyn FnMut(&mut fluxwarp::wgpu::CommandEncoder)| {
            submit(gpu, |encoder| {
                results.iter().for_each(|result| encoder.clear_buffer(result, 0, None));
                record(encoder);
            });
            assert_agrees(
                &results.each_ref().map(|result| gpu.read_back(result).unwrap()),
                &right,
                weighting,
                &context(route),
            );
        };
        let bound = DeviceWarp::build(gpu, &geometry, &options).unwrap().bind(&frames).unwrap();
        check("stored", &mut |encoder| bound.record(encoder).unwrap());
        let mut live = LiveWarp::new(gpu, weighting);
        check("live", &mut |encoder| live.record(encoder, &geometry, &frames).unwrap());
        if std::ptr::eq(gpu, &roomy) {
            let field = Field::mesh(&buffer(gpu, &nodes), SOURCE, TARGET).profile(profile);
            let field = if is_backward { field.backward() } else { field };
            check("field", &mut |encoder| live.record_field(encoder, &field, &frames).unwrap());
        }

        let [mut values, mut coverage] = right.clone().map(|plane| vec![0f32; plane.len()]);
        let report = fluxwarp::warp_into(&image, Output::new(&mut values).coverage(&mut coverage), &geometry, &options);
        assert_eq!(report.unwrap().gpu_statistics().unwrap().planes, 2, "the device took the sums");
        assert_agrees(&[values, coverage], &right, weighting, &context("one shot"));
    }
}

#[test]
fn blocks_that_the_host_measures_keep_their_profiles() {
    let Some(gpu) = roomy() else { return };
    let mut nodes = corners(SOURCE, bend);
    // The device copes with the hole in the second block, but not with the fold in the first.
    nodes[10 * 71 + 45] = [f64::NAN; 2];
    nodes.swap(12 * 71 + 20, 13 * 71 + 22);
    let geometry = Geometry::new(Transform::mesh(nodes.into_flattened(), SOURCE).unwrap(), SOURCE, TARGET).unwrap();
    let (geometry, image) = (geometry.profile(Profile::Smooth).unwrap(), rough_planes(1));
    let right = expected(&geometry, Weighting::Flux, &image);
    let [mut values, mut coverage] = right.clone().map(|plane| vec![0f32; plane.len()]);
    let report = fluxwarp::warp_into(&image, Output::new(&mut values).coverage(&mut coverage), &geometry, &on(&gpu));
    let statistics = report.unwrap().gpu_statistics().unwrap();
    assert_eq!((statistics.host_pixels, statistics.planes), (32 * 32, 1));
    assert_agrees(&[values, coverage], &right, Weighting::Flux, "listed");
}

#[test]
fn what_the_device_cannot_do_with_a_profile_is_refused_by_name() {
    let Some(gpu) = roomy() else { return };
    let smooth = |source: Grid| {
        Geometry::new(Transform::rotate(5.0, SOURCE, SOURCE).unwrap(), source, size(2, 1))
            .unwrap()
            .profile(Profile::Smooth)
            .unwrap()
    };
    let uneven = smooth(Grid::from_edges(&[0.0, 1.0, 3.0], &[0.0, 1.0]).unwrap());
    assert_fails(DeviceWarp::new(&gpu, &Warp::new(&uneven, &cpu()).unwrap()), &["smooth", "even edges"]);
    let [source, target, variance, carried] = [(); 4].map(|()| buffer(&gpu, &[1f32; 2]));
    let frames = Frames::buffers(&source, &target, None, 1).variance(&variance, &carried);
    let warp = DeviceWarp::build(&gpu, &smooth(size(2, 1).into()), &cpu()).unwrap();
    assert_fails(warp.bind(&frames), &["variance", "flat"]);
}
