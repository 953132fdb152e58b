//! Overlaps on the sphere, above all where corners and sides coincide. The Python tests compare them with other programs.

use std::f64::consts::PI;

use fluxwarp::sprs::CsMatI;
use fluxwarp::{AnyGrid, Cells, Healpix, LonLat, Options, Progress, Raster, Simd, Transform, Warp, Weighting, Zones};
use rand::RngExt;

use crate::support::*;

/// A rotation that takes no axis to an axis.
const ASKEW: [[f64; 3]; 3] = [[0.36, 0.48, -0.8], [-0.8, 0.6, 0.0], [0.48, 0.64, 0.6]];

fn edges(from: f64, to: f64, cells: usize) -> Vec<f64> {
    (0..=cells).map(|edge| from + (to - from) * edge as f64 / cells as f64).collect()
}

fn globe(columns: usize, rows: usize) -> LonLat {
    LonLat::new(edges(0.0, 360.0, columns), edges(-90.0, 90.0, rows)).unwrap()
}

/// The corners of `globe`, joined by great circles.
fn joined_globe(columns: usize, rows: usize) -> Cells<'static> {
    let (lon, lat) = (edges(0.0, 360.0, columns), edges(-90.0, 90.0, rows));
    let around = |cell: usize| [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(x, y)| (cell % columns + x, cell / columns + y));
    let (lon, lat): (Vec<_>, Vec<_>) = (0..columns * rows).flat_map(around).map(|(x, y)| (lon[x], lat[y])).unzip();
    Cells::new(size(columns, rows), lon, lat).unwrap()
}

/// Grids that each cover the sphere once, and how closely their sides are followed.
fn whole_grids() -> Vec<(&'static str, AnyGrid<'static>, f64)> {
    let equal_area = Transform::from_fn(|x, y| (30.0 * x, (y / 2.0 - 1.0).asin().to_degrees()));
    vec![
        ("longitude and latitude", globe(12, 6).into(), 1e-12),
        ("the same, turned", AnyGrid::from(globe(12, 6)).rotated(ASKEW).unwrap(), 1e-12),
        ("cells", joined_globe(12, 6).into(), 1e-12),
        ("HEALPix", Healpix::new(2).unwrap().into(), 1e-5),
        ("a raster", Raster::new(size(12, 4), equal_area).unwrap().into(), 1e-5),
    ]
}

/// The overlaps in steradians, by target and source cell.
fn overlaps(source: &AnyGrid<'_>, target: &AnyGrid<'_>) -> std::collections::BTreeMap<(usize, usize), f64> {
    let (warp, areas) = (Warp::between(source.clone(), target.clone(), &cpu()).unwrap(), source.areas().unwrap());
    entries(&warp).into_iter().map(|((row, column), share)| ((row, column), share * areas[column])).collect()
}

fn unit([lon, lat]: [f64; 2]) -> [f64; 3] {
    let (lon, lat) = (lon.to_radians(), lat.to_radians());
    [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()]
}

/// By the formula of Van Oosterom and Strackee.
fn triangle_area(corners: [[f64; 2]; 3]) -> f64 {
    let [a, b, c] = corners.map(unit);
    let dot = |a: [f64; 3], b: [f64; 3]| (0..3).map(|axis| a[axis] * b[axis]).sum::<f64>();
    let volume: f64 = (0..3).map(|i| a[i] * (b[(i + 1) % 3] * c[(i + 2) % 3] - b[(i + 2) % 3] * c[(i + 1) % 3])).sum();
    2.0 * volume.abs().atan2(1.0 + dot(a, b) + dot(b, c) + dot(c, a))
}

/// Triangles with corners on multiples of 15°, so that they often lie on a pole, the seam, or another grid's lines.
fn awkward_triangles(count: usize) -> Vec<[[f64; 2]; 3]> {
    let mut rng = rng(1);
    let mut triangle = || {
        let (x, y) = (rng.random_range(-12..24), rng.random_range(-6..=6i32));
        [(); 3].map(|()| {
            let y = (y + rng.random_range(-2..=2)).clamp(-6, 6);
            let reach = if y.abs() >= 4 { 12 } else { 2 };
            [15.0 * f64::from(x + rng.random_range(-reach..=reach)), 15.0 * f64::from(y)]
        })
    };
    std::iter::repeat_with(&mut triangle).filter(|corners| triangle_area(*corners) > 1e-6).take(count).collect()
}

#[test]
fn whole_grids_of_every_kind_cover_each_other_once() {
    for (from, source, source_error) in whole_grids() {
        assert!((total(&source.areas().unwrap()) - 4.0 * PI).abs() < 1e-11, "{from}");
        for (onto, target, target_error) in whole_grids() {
            let context = format!("{from} onto {onto}");
            let warped = Warp::between(source.clone(), target.clone(), &cpu()).unwrap();
            let spread = warped.apply(&source.areas().unwrap()).unwrap();
            assert_close(&spread, &target.areas().unwrap(), source_error + target_error, &context);
            assert!((total(&spread) / (4.0 * PI) - 1.0).abs() < 1e-12, "{context}");
        }
    }
}

#[test]
fn corners_on_poles_seams_and_lines_lose_nothing() {
    let triangles = awkward_triangles(400);
    let along = |axis: usize| triangles.iter().flatten().map(|corner| corner[axis]).collect::<Vec<_>>();
    let cells = AnyGrid::from(Cells::new(size(triangles.len(), 1), along(0), along(1)).unwrap());
    let areas: Vec<_> = triangles.iter().copied().map(triangle_area).collect();
    assert_close(&cells.areas().unwrap(), &areas, 1e-13, "areas");

    for (name, grid, error) in whole_grids() {
        let found = overlaps(&cells, &grid);
        let mut sums = vec![0.0; areas.len()];
        found.iter().for_each(|((_, cell), area)| sums[*cell] += area);
        assert_close(&sums, &areas, 1e-13, name);

        let back = overlaps(&grid, &cells).into_iter().map(|((row, column), area)| ((column, row), area)).collect();
        assert!(largest_difference(&found, &back) < error, "{name}, backwards");
        // Turning both changes no overlap, but rounds every corner differently.
        let turned = overlaps(&cells.clone().rotated(ASKEW).unwrap(), &grid.clone().rotated(ASKEW).unwrap());
        assert!(largest_difference(&found, &turned) < error, "{name}, turned");
    }
}

#[test]
fn a_band_of_latitude_has_its_true_share() {
    let sine = |degrees: f64| degrees.to_radians().sin();
    let cap = LonLat::new([0.0, 360.0], [60.0, 90.0]).unwrap();
    let outline = vec![[0.0, 60.0], [90.0, 60.0], [90.0, 75.0], [0.0, 75.0]];
    let share = Warp::between(cap, Zones::new([[vec![outline]]]).unwrap(), &cpu()).unwrap().apply(&[1.0]).unwrap();
    assert_close(&share, &[0.25 * (sine(75.0) - sine(60.0)) / (1.0 - sine(60.0))], 1e-12, "a quarter of the band");
}

#[test]
fn simd_levels_agree_and_thread_counts_change_no_bit() {
    let turned = AnyGrid::from(joined_globe(90, 45)).rotated(ASKEW).unwrap();
    for target in [AnyGrid::from(globe(72, 36)), joined_globe(72, 36).into()] {
        let build = |options: Options| entries(&Warp::between(turned.clone(), target.clone(), &options).unwrap());
        let usual = build(cpu());
        for simd in Simd::available() {
            assert!(largest_difference(&build(cpu().simd(simd)), &usual) < 1e-12, "{simd}");
        }
        for threads in [1, 5] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            assert!(pool.install(|| build(cpu())) == usual, "{threads} threads");
        }
    }
}

#[test]
fn a_mask_and_the_ledger_account_for_all() {
    let masked = joined_globe(4, 2).mask([true, false, false, false, false, false, false, false].to_vec()).unwrap();
    let north = LonLat::new([0.0, 360.0], [0.0, 90.0]).unwrap();
    let warp = Warp::between(masked, north, &cpu()).unwrap();
    let image = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0];
    let ledger = warp.report().ledger(&image, &warp.apply(&image).unwrap()).unwrap();
    assert_close(&[ledger.flux_out, ledger.flux_outside, ledger.flux_unmapped], &[240.0, 14.0, 1.0], 1e-12, "ledger");
}

#[test]
fn bad_grids_are_refused_by_name() {
    let corners = |lat: f64| Cells::new(size(2, 1), vec![0.0, 9.0, 0.0, 0.0, 9.0, 0.0], vec![0., 0., 9., 0., 0., lat]);
    assert_fails(corners(91.0).and_then(|cells| Warp::between(cells, globe(4, 2), &cpu())), &["cell", "1", "91"]);
    assert_fails(LonLat::new([0.0, 10.0], [0.0, 20.0, 10.0]), &["lat"]);
    assert_fails(Healpix::new(3).and_then(Healpix::nested), &["power of two"]);
    assert_fails(AnyGrid::from(globe(4, 2)).rotated([[1.0; 3]; 3]), &["not a rotation"]);
}

#[test]
fn building_can_be_cancelled() {
    let progress = Progress::new();
    let cancelling = Transform::from_fn(|x, y| {
        progress.cancel();
        (x + 0.1 * y, y)
    });
    let raster = Raster::new(size(40, 40), cancelling).unwrap();
    assert_fails(Warp::between(raster, globe(36, 18), &cpu().progress(progress.clone())), &["cancelled"]);
}

#[test]
fn a_callers_matrix_is_checked() {
    let of = |weight: f64, source| {
        let matrix = CsMatI::new((1, 2), vec![0u32, 2], vec![0, 1], vec![0.5, weight]);
        Warp::from_matrix(matrix.view(), source, size(1, 1), Weighting::Flux)
    };
    let warp = of(1.0, size(1, 2)).unwrap();
    let ledger = warp.report().ledger(&[4.0, 1.0], &warp.apply(&[4.0, 1.0]).unwrap()).unwrap();
    assert_eq!((ledger.flux_out, ledger.flux_outside), (3.0, 2.0));
    assert_fails(of(-1.0, size(2, 1)), &["negative"]);
    assert_fails(of(f64::NAN, size(2, 1)), &["finite"]);
    assert_fails(of(1.0, size(3, 1)), &["shape"]);
}

#[cfg(feature = "formats")]
#[test]
fn an_esmf_file_gives_back_every_weighting() {
    let folder = tempfile::tempdir().unwrap();
    let (path, source, target) = (folder.path().join("map.nc"), globe(7, 5), joined_globe(8, 6));
    let build = |weighting| Warp::between(source.clone(), target.clone(), &cpu().weighting(weighting)).unwrap();
    build(Weighting::Value).save_esmf(&path, source.clone(), target.clone()).unwrap();
    for weighting in [Weighting::Value, Weighting::Mean, Weighting::Flux] {
        let loaded = Warp::load_esmf(&path, None, Some(weighting)).unwrap();
        assert_eq!((loaded.source_size(), loaded.target_size()), (size(7, 5), size(8, 6)));
        assert!(largest_difference(&entries(&loaded), &entries(&build(weighting))) < 1e-12, "{weighting}");
    }
}

#[test]
fn a_zone_that_is_smaller_than_its_hole_is_skipped() {
    let square = |from: f64, to: f64| vec![[from, from], [to, from], [to, to], [from, to]];
    let zones = Zones::new([[vec![square(1.0, 2.0), square(0.0, 30.0)]], [vec![square(5.0, 9.0)]]]).unwrap();
    let warp = Warp::between(zones, Healpix::new(2).unwrap(), &Options::new()).unwrap();
    assert_eq!(warp.report().counts().collapsed, 1);
    assert!((warp.apply(&[100.0, 1.0]).unwrap().iter().sum::<f64>() - 1.0).abs() < 1e-12);
    assert!(warp.coverage::<f64>().unwrap().iter().all(|coverage| *coverage >= 0.0));
}

#[test]
fn longitudes_that_rounding_has_made_meaningless_have_no_place() {
    let raster = Raster::new(size(3, 2), Transform::affine([1e150, 0.0, 1e150, 0.0, 10.0, 0.0]).unwrap()).unwrap();
    let warp = Warp::between(raster, Healpix::new(1).unwrap(), &Options::new()).unwrap();
    assert_eq!((warp.non_zeros(), warp.report().counts().unmapped), (0, 6));
}
