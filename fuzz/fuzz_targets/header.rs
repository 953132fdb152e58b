#![no_main]

use fluxwarp::io::{Header, Wcs};
use fluxwarp::{Size, Weighting};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(header) = Header::parse(text) else { return };
    let _ = (header.warnings(), header.check_same_planes(&header.warped(None), &[2, 3]));
    header.clone().keep_shared(&header);
    let size = Size::new(2, 2);
    let _ = (header.healpix(), header.after_warp(None, Some([0.0, 2.0, 1.0, 1.0, 0.0, 0.0]), size, Weighting::Flux));
    let Ok(wcs) = header.wcs() else { return };
    wcs.to_pixel(wcs.to_sky(3.0, 4.0));
    let _ = header.warped(wcs.after_affine([0.0, 2.0, 1.0, 1.0, 0.0, 0.0]).ok().as_ref());
    let Ok((grid, _)) = Wcs::enclosing(&[(wcs.clone(), size)]) else { return };
    let _ = (header.after_warp(Some(&grid), None, size, Weighting::Mean), wcs.geometry_to(&grid, size, size, 1e-8));
});
