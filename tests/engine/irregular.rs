//! Concave, folded, collapsed and unmapped pixels.

use fluxwarp::{Geometry, Transform, Warp};

use crate::support::*;

/// Checks on every engine that one pixel's flux all arrives, and returns the last warp.
fn keeps_its_flux(corners: [[f64; 2]; 4]) -> Warp {
    let warps = engines().into_iter().map(|engine| {
        let warp = Warp::new(&mesh(&corners, size(1, 1), size(8, 8)), &engine.options).unwrap();
        let warped = warp.apply(&[1.0]).unwrap();
        assert!(warped.iter().all(|value| *value >= 0.0), "{}", engine.name);
        assert_close(&[total(&warped)], &[1.0], 1e-13, &engine.name);
        warp
    });
    warps.reduce(|_, last| last).unwrap()
}

#[test]
fn concave_pixels() {
    for corners in [[[1.0, 1.0], [6.0, 1.0], [1.0, 6.0], [2.2, 2.2]], [[1.0, 1.0], [3.0, 4.1], [1.0, 6.0], [6.0, 6.0]]]
    {
        let warp = keeps_its_flux(corners);
        assert_eq!((warp.report().counts().concave, warp.report().warnings().len()), (1, 0));
    }
}

#[test]
fn a_bow_tie_is_counted_and_warned_of() {
    let warp = keeps_its_flux([[1.0, 1.0], [5.0, 1.0], [5.0, 5.0], [1.0, 5.0]]);
    assert_eq!(warp.report().counts().folded, 1);
    assert!(warp.report().warnings()[0].contains("folds"));
}

#[test]
fn a_fold_along_a_pixel_edge_is_counted() {
    let geometry = Geometry::new(Transform::from_fn(|x, y| ((x - 2.0).abs(), y)), size(7, 3), size(5, 3)).unwrap();
    let warp = Warp::new(&geometry, &cpu()).unwrap();
    assert_eq!(warp.report().counts().folded, 6);
    assert_eq!(warp.apply(&[1.0; 21]).unwrap()[..5], [2.0, 2.0, 1.0, 1.0, 1.0]);
}

#[test]
fn a_collapsed_pixel_gives_its_flux_to_the_pixel_it_lies_in() {
    for corners in [[[3.5, 2.5]; 4], [[3.0, 2.0]; 4], [[3.1, 2.1], [3.3, 2.3], [3.5, 2.5], [3.7, 2.7]]] {
        let warp = keeps_its_flux(corners);
        assert_eq!((warp.report().counts().collapsed, entries(&warp)), (1, [((19, 0), 1.0)].into()));
    }
}

#[test]
fn slivers_and_specks_keep_their_flux() {
    for exponent in 1..18 {
        let thin = 0.1f64.powi(exponent);
        keeps_its_flux([[0.3, 0.7], [7.1, 6.2], [0.3, 0.7 + thin], [7.1, 6.2 + thin]]);
        keeps_its_flux([[0.3, 2.0], [7.1, 2.0], [0.3, 2.0 + thin], [7.1, 2.0 + thin]]);
        keeps_its_flux([[4.0 - thin, 4.0], [4.0, 4.0 - thin], [4.0, 4.0 + thin], [4.0 + thin, 4.0]]);
    }
}

#[test]
fn a_corner_with_no_image_unmaps_its_four_pixels() {
    let image = noise(16, 1);
    for bad in [f64::NAN, f64::INFINITY] {
        let mut corners = corners(size(4, 4), |x, y| [x, y]);
        corners[12][1] = bad;
        for engine in engines() {
            let warp = Warp::new(&mesh(&corners, size(4, 4), size(4, 4)), &engine.options).unwrap();
            let warped = warp.apply(&image).unwrap();
            let lost = [5, 6, 9, 10];
            assert_eq!(
                warped,
                (0..16).map(|index| if lost.contains(&index) { 0.0 } else { image[index] }).collect::<Vec<_>>()
            );
            let ledger = warp.report().ledger(&image, &warped).unwrap();
            assert_close(
                &[ledger.flux_unmapped, ledger.flux_outside],
                &[total(&lost.map(|index| image[index])), 0.0],
                1e-14,
                "",
            );
            assert!(warp.report().counts().unmapped == 4 && warp.report().warnings()[0].contains("4 pixels"));
        }
    }
}

#[test]
fn pixels_past_a_horizon_are_unmapped() {
    // The horizon is x = 10, which corners of columns 9 and up reach.
    let transform = Transform::homography([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, -0.1, 0.0, 1.0]).unwrap();
    let geometry = Geometry::new(transform, size(30, 5), size(40, 40)).unwrap();
    for engine in engines() {
        let warp = Warp::new(&geometry, &engine.options).unwrap();
        let ledger = warp.report().ledger(&[1.0; 150], &warp.apply(&[1.0; 150]).unwrap()).unwrap();
        // Column 8 maps to x from 40 to 90.
        assert_close(
            &[ledger.flux_out, ledger.flux_outside, ledger.flux_unmapped],
            &[40.0, 5.0, 105.0],
            1e-12,
            &engine.name,
        );
    }
}

#[test]
fn a_needle_to_a_far_corner_takes_its_flux_with_it() {
    // Under 1e-18 of this pixel's area lies on the target.
    for far in [[-1e20, 2.0], [-1e20, 1e20], [-1e90, 1e60]] {
        let geometry = mesh(&[[1.0, 1.0], [2.0, 1.0], far, [2.0, 2.0]], size(1, 1), size(4, 4));
        for engine in engines() {
            let warp = Warp::new(&geometry, &engine.options).unwrap();
            let ledger = warp.report().ledger(&[1.0], &warp.apply(&[1.0]).unwrap()).unwrap();
            assert_close(&[ledger.flux_out, ledger.flux_outside], &[0.0, 1.0], 1e-15, &engine.name);
        }
    }
}

/// Rectangles whose corners are given within the period, so that a few jump across the seam and most do not.
#[test]
fn free_corners_across_a_seam_land_on_both_sides() {
    let (source, target) = (size(70, 20), size(70, 24));
    let top = |x: usize, y: usize| y as f64 + 0.25 + (x / 9) as f64;
    let outline = |pixel: usize| {
        let (x, y) = (pixel % source.width, pixel / source.width);
        let [left, right, above, below] = [x as f64, x as f64 + 1.0, top(x, y) % 24.0, (top(x, y) + 1.0) % 24.0];
        [left, above, right, above, right, below, left, below]
    };
    let outlines: Vec<f64> = (0..source.pixels()).flat_map(outline).collect();
    let (image, mut expected) = (noise(source.pixels(), 1), vec![0.0; target.pixels()]);
    for (pixel, value) in image.iter().enumerate() {
        let (x, row) = (pixel % source.width, top(pixel % source.width, pixel / source.width) as usize);
        expected[row % 24 * target.width + x] += 0.75 * value;
        expected[(row + 1) % 24 * target.width + x] += 0.25 * value;
    }
    let geometry = shift(0.0, 0.0, source, target).wrap(fluxwarp::Wrap::Y).quads(&outlines).unwrap();
    for engine in backends() {
        let stored = Warp::new(&geometry, &engine.options).unwrap().apply(&image).unwrap();
        assert_close(&stored, &expected, engine.tolerance, &engine.name);
        let once = fluxwarp::warp(&narrow(&image), &geometry, &engine.options).unwrap();
        assert_close(&once, &expected, 1e-6, &engine.name);
    }
}

#[test]
fn a_side_from_minus_zero_to_zero_is_upright() {
    for [upper, lower] in [[0.0, -0.0], [-0.0, 0.0]] {
        let mesh = vec![upper, 0.0, 0.5, 0.0, lower, 1.25, 0.5, 1.25];
        let geometry = Geometry::new(Transform::mesh(mesh, size(1, 1)).unwrap(), size(1, 1), size(1, 2)).unwrap();
        assert_close(&fluxwarp::warp(&[1.0], &geometry, &cpu()).unwrap(), &[0.8, 0.2], 1e-15, "the two rows");
    }
}
