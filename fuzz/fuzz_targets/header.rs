#![no_main]

use fluxwarp::Size;
use fluxwarp::io::{Header, Wcs};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(header) = Header::parse(text) else { return };
    let _ = (header.warnings(), header.check_same_planes(&header.warped(None), &[2, 3]));
    header.clone().keep_shared(&header);
    let Ok(wcs) = header.wcs() else { return };
    wcs.to_pixel(wcs.to_sky(3.0, 4.0));
    let _ = header.warped(wcs.after_affine([0.0, 2.0, 1.0, 1.0, 0.0, 0.0]).ok().as_ref());
    let size = Size::new(2, 2);
    let Ok((grid, _)) = Wcs::enclosing(&[(wcs.clone(), size)]) else { return };
    let _ = (header.warped(Some(&grid)), wcs.geometry_to(&grid, size, size, 1e-8));
});
