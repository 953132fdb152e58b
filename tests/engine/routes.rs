//! The table of routes in `docs/architecture.md`: each call takes its row, and the driver serves every row alike.

use fluxwarp::{
    Coadd, Geometry, Grid, Input, Method, Options, Output, Profile, Progress, Size, Transform, View, Warp, Weighting,
    Wrap,
};

use crate::support::*;

const SOURCE: Size = Size::new(40, 30);
/// Wider than one run of sums.
const TARGET: Size = Size::new(300, 20);

fn smooth(geometry: Geometry<'static>) -> Geometry<'static> {
    geometry.profile(Profile::Smooth).unwrap()
}

fn turn() -> Geometry<'static> {
    affine([7.0, 0.5, 0.0, -0.1, 0.6, 3.0], SOURCE, TARGET)
}

#[test]
fn each_call_takes_its_route() {
    let method = |geometry: &Geometry<'_>, input: Input<'_, f64>, planes: usize| {
        let mut image = vec![0.0; planes * TARGET.pixels()];
        fluxwarp::warp_into(input, &mut image, geometry, &cpu()).unwrap().method().unwrap()
    };
    let (image, extreme) = (noise(SOURCE.pixels(), 1), vec![1e200; SOURCE.pixels()]);
    let plain = Input::new(&image);
    let two_channels = noise(2 * SOURCE.pixels(), 2);
    let with_alpha = Input::from(View::interleaved(&two_channels, SOURCE, 2).unwrap()).alpha();
    let edges =
        |count: usize| (0..=count).map(|edge| (edge * edge) as f64 / count as f64 + edge as f64).collect::<Vec<_>>();
    let uneven = Grid::from_edges(&edges(SOURCE.width), &edges(SOURCE.height)).unwrap();
    let from_uneven =
        Geometry::new(Transform::affine([1.0, 0.0, 0.0, 0.0, 0.3, 0.0]).unwrap(), uneven, TARGET).unwrap();

    assert_eq!(method(&resize(SOURCE, TARGET), plain, 1), Method::Separable);
    assert_eq!(method(&from_uneven, plain, 1), Method::Separable);
    assert_eq!(method(&turn(), plain.weights(&image).variance(&image), 1), Method::Affine);
    assert_eq!(method(&turn(), with_alpha, 2), Method::Affine);
    assert_eq!(method(&smooth(turn()), plain.weights(&image).variance(&image), 1), Method::Affine);
    assert_eq!(method(&smooth(turn()), with_alpha, 2), Method::Affine);

    assert_eq!(method(&wavy(SOURCE, TARGET), plain, 1), Method::Simd);
    assert_eq!(method(&turn().wrap(Wrap::X), plain, 1), Method::Simd);
    assert_eq!(method(&turn(), plain.weights(&extreme), 1), Method::Simd);
    assert_eq!(method(&from_uneven, with_alpha, 2), Method::Simd);

    assert_eq!(Warp::new(&smooth(resize(SOURCE, TARGET)), &cpu()).unwrap().report().method(), Some(Method::Separable));
}

/// The values and the weight map of a call.
type Results = [Vec<f64>; 2];

/// More planes than any kernel takes in one pass, each with its own mask and pixel weights, so that scratch which is
/// left over from another plane would show.
#[test]
fn planes_come_out_as_they_would_alone() {
    const PLANES: usize = 11;
    let pixels = SOURCE.pixels();
    let [images, mut weights, chances] = [1, 2, 3].map(|seed| noise(PLANES * pixels, seed));
    let masks: Vec<bool> = chances.iter().map(|chance| *chance > 1.9).collect();
    weights
        .chunks_mut(pixels)
        .zip(1..)
        .for_each(|(plane, scale)| plane.iter_mut().for_each(|own| *own *= f64::from(scale)));
    let check = |name: &str, call: &dyn Fn(Input<'_, f64>, Output<'_, f64>)| {
        let results = |first: usize, planes: usize| -> Results {
            let own = first * pixels..(first + planes) * pixels;
            let input = Input::new(&images[own.clone()]).mask(&masks[own.clone()]).weights(&weights[own]);
            let [mut values, mut map] = [(); 2].map(|()| vec![0.0; planes * TARGET.pixels()]);
            call(input, Output::new(&mut values).weights(&mut map));
            [values, map]
        };
        let together = results(0, PLANES);
        assert!(together[1].iter().filter(|weight| **weight > 0.0).count() > together[1].len() / 2, "{name}");
        for plane in 0..PLANES {
            for (all, alone) in together.iter().zip(results(plane, 1)) {
                assert_close(&all[plane * TARGET.pixels()..][..alone.len()], &alone, 0.0, name);
            }
        }
    };
    for geometry in [resize(SOURCE, TARGET), turn(), smooth(turn()), wavy(SOURCE, TARGET), smooth(wavy(SOURCE, TARGET))]
    {
        for weighting in [Weighting::Flux, Weighting::Mean] {
            let options = cpu().weighting(weighting);
            let warp = Warp::new(&geometry, &options).unwrap();
            check("one shot", &|input, output| drop(fluxwarp::warp_into(input, output, &geometry, &options).unwrap()));
            check("stored", &|input, output| warp.apply_into(input, output).unwrap());
            check("co-add", &|input, output| {
                let mut stack = Coadd::new(TARGET, &options).unwrap();
                stack.add(input, &geometry, 2.0).unwrap();
                stack.write_into(output).unwrap();
            });
        }
    }
}

#[test]
fn a_frame_that_is_cancelled_before_it_begins_leaves_the_co_add_whole() {
    let image = noise(SOURCE.pixels(), 1);
    for geometry in [turn(), smooth(turn()), wavy(SOURCE, TARGET)] {
        let progress = Progress::new();
        let mut stack = Coadd::new(TARGET, &Options::new().progress(progress.clone())).unwrap();
        stack.add(&image, &geometry, 1.0).unwrap();
        assert_eq!(progress.fraction(), 1.0);
        let before = stack.image::<f64>().unwrap();
        progress.cancel();
        assert_fails(stack.add(&image, &geometry, 1.0), &["cancelled"]);
        assert_close(&stack.image::<f64>().unwrap(), &before, 0.0, "after cancelling");
    }
}

#[test]
fn a_first_frame_that_the_route_refuses_leaves_the_co_add_empty() {
    let image = noise(SOURCE.pixels(), 1);
    let mut stack = Coadd::new(TARGET, &cpu()).unwrap();
    let refused = stack.add(Input::new(&image).variance(&image), &turn().profile(Profile::Positive).unwrap(), 1.0);
    assert_fails(refused, &["positive", "variance"]);
    assert_eq!((stack.planes(), stack.frames()), (0, 0));
}
