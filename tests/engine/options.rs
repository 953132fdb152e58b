//! Periodic axes, no-data values, the least coverage and the ledger, as Rust callers reach them.

use fluxwarp::{Coadd, Geometry, Input, Ledger, Output, Transform, Warp, Wrap};

use crate::support::*;

#[test]
fn what_leaves_a_periodic_axis_comes_back() {
    let geometry = shift(-6.25, 0.0, size(4, 1), size(4, 1)).wrap(Wrap::X);
    for engine in engines() {
        let warped = fluxwarp::warp(&[8.0, 0.0, 16.0, 0.0], &geometry, &engine.options).unwrap();
        assert_close(&warped, &[12.0, 2.0, 6.0, 4.0], 16.0 * engine.tolerance, &engine.name);
    }
}

#[test]
fn a_grid_may_span_part_of_a_period() {
    let geometry = || shift(10.5, 0.0, size(1, 1), size(2, 1));
    assert_eq!(fluxwarp::warp(&[2.0], &geometry().periods(Some(5.0), None).unwrap(), &cpu()).unwrap(), [1.0, 1.0]);
    assert_fails(geometry().periods(Some(1.5), None), &["period", "extent"]);
    assert_fails(geometry().wrap(Wrap::X).fit_target(), &["periodic", "size"]);
}

#[test]
fn a_polygon_that_jumps_at_the_seam_is_made_whole() {
    // As written it crosses itself. Made continuous, it is a parallelogram from x = 3 to x = 5.
    let outline = [[3.0, 0.0], [0.5, 0.0], [1.0, 1.0], [3.5, 1.0]];
    let geometry = shift(0.0, 0.0, size(1, 1), size(4, 1)).wrap(Wrap::X).polygons([outline]).unwrap();
    assert_close(&fluxwarp::warp(&[2.0], &geometry, &cpu()).unwrap(), &[1.0, 0.0, 0.0, 1.0], 1e-14, "");
}

#[test]
fn a_fitted_target_holds_what_refining_adds() {
    let bulge = Transform::from_fn(|x, y| (x + 6.0 * y * (1.0 - y), y));
    let geometry = Geometry::new(bulge, size(1, 1), size(1, 1)).unwrap().refine(0.01).unwrap().fit_target().unwrap();
    assert_eq!(geometry.target().size(), size(3, 1));
}

#[test]
fn a_homography_maps_a_point_whatever_its_sign() {
    let matrix = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, -0.1, 0.0, 1.0];
    for sign in [1.0, -1.0] {
        let transform = Transform::homography(matrix.map(|entry| sign * entry)).unwrap();
        assert_eq!([transform.map(5.0, 1.0), transform.map(20.0, 1.0)], [(10.0, 2.0), (-20.0, -1.0)]);
    }
}

#[test]
fn the_ledger_allows_for_fill_and_least_coverage() {
    let geometry = shift(0.25, 0.0, size(4, 1), size(4, 1));
    let input = Input::new(&[4.0f32, 8.0, -9.0, 16.0]).nodata(-9.0);
    let warp = Warp::new(&geometry, &cpu()).unwrap();
    let mut stack = Coadd::new(size(4, 1), &cpu()).unwrap();
    stack.add(input, &geometry, 1.0).unwrap();
    type Route<'a> = Box<dyn Fn(Output<'_, f32>) -> fluxwarp::Result<()> + 'a>;
    let mut routes: Vec<(Route<'_>, [f32; 4])> = vec![
        (Box::new(|output| fluxwarp::warp_into(input, output, &geometry, &cpu()).map(drop)), [3.0, 7.0, 5.0, 12.0]),
        (Box::new(|output| warp.apply_into(input, output)), [3.0, 7.0, 5.0, 12.0]),
        (Box::new(|output| stack.write_into(output)), [4.0, 7.0, 5.0, 16.0]),
    ];
    #[cfg(feature = "gpu")]
    if gpu_wanted() {
        let uploaded = fluxwarp::gpu::DeviceWarp::new(&fluxwarp::gpu::Gpu::shared().unwrap(), &warp).unwrap();
        routes.push((Box::new(move |output| uploaded.apply_into(input, output)), [3.0, 7.0, 5.0, 12.0]));
    }
    for (route, expected) in &mut routes {
        let (mut warped, mut ledger) = ([0.0; 4], Ledger::default());
        route(Output::new(&mut warped).min_coverage(0.75).fill(5.0).ledger(&mut ledger)).unwrap();
        assert_eq!(warped, *expected);
        assert_eq!([ledger.flux_in, ledger.flux_out, ledger.flux_outside, ledger.flux_trimmed], [28.0, 22.0, 4.0, 2.0]);
        assert_fails(route(Output::new(&mut warped).min_coverage(1.5)), &["coverage", "1.5"]);
    }
}
