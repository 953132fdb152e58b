//! Any two small grids on the sphere. Corners are multiples of 7.5°, so many meet, repeat, or lie on poles and seams.
#![no_main]

use fluxwarp::{AnyGrid, Cells, Healpix, LonLat, Options, Raster, Result, Size, Transform, Warp, Weighting, Zones};

/// The kind of grid, its corners, and changes to those.
type Description = (u8, [[i8; 2]; 12], Vec<(u8, f64)>);

fn grid((kind, coarse, edits): Description) -> Result<AnyGrid<'static>> {
    let mut points = coarse.map(|[lon, lat]| [f64::from(lon % 49) * 7.5, f64::from(lat % 13) * 7.5]);
    for (place, value) in edits {
        let own = &mut points.as_flattened_mut()[usize::from(place) % 24];
        *own = if place < 128 { value } else { *own + value };
    }
    let (more, axis) = (usize::from(kind / 6), |axis: usize| points.map(|point| point[axis]).to_vec());
    let rings = || points.chunks([3, 4, 6, 12][more % 4]);
    Ok(match kind % 6 {
        0 => Cells::new(Size::new(rings().len(), 1), axis(0), axis(1))?.into(),
        1 => Zones::new(rings().map(|ring| [[ring]]))?.into(),
        2 => Zones::new([[rings()]])?.into(),
        3 => LonLat::new(&axis(0)[..2 + more % 3], &axis(1)[..2 + more / 3 % 3])?.into(),
        4 if more % 2 == 0 => Healpix::new(1 + more / 2 % 3)?.into(),
        4 => Healpix::new(2)?.nested()?.into(),
        _ => {
            let [[a, b], [c, d], [e, f], ..] = points;
            Raster::new(Size::new(3, 2), Transform::affine([a / 4.0, c / 4.0, e, b / 4.0, d / 4.0, f])?)?.into()
        }
    })
}

libfuzzer_sys::fuzz_target!(|input: (u8, Description, Description)| {
    let (choice, source, target) = input;
    let (Ok(source), Ok(target)) = (grid(source), grid(target)) else { return };
    let target =
        if choice & 4 == 0 { Ok(target) } else { target.rotated([[0.0, 0.6, 0.8], [0.0, -0.8, 0.6], [1.0, 0.0, 0.0]]) };
    let target = if choice & 24 == 24 { Size::new(40, 30).into() } else { target.unwrap() };
    let options = Options::new().weighting(Weighting::ALL[usize::from(choice) % 4]);
    let Ok(warp) = Warp::between(source, target, &options) else { return };
    assert!(warp.matrix::<f64>().unwrap().data().iter().all(|weight| (0.0..f64::INFINITY).contains(weight)));
    Warp::from_bytes(&warp.to_bytes().unwrap()).unwrap();
    let image = vec![1.0; warp.source_size().pixels()];
    let warped = warp.apply(&image).unwrap();
    warp.report().ledger(&image, &warped).unwrap();
    let is_level = warped.iter().all(|value: &f64| value.is_nan() || (value - 1.0).abs() < 1e-9);
    assert!(is_level || warp.weighting() != Weighting::Mean);
});
