#![no_main]

use fluxwarp::io::Camera;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(camera) = Camera::parse(text) else { return };
    for camera in [Ok(camera.clone()), camera.fisheye()] {
        let _ = camera.and_then(|camera| camera.undistortion()).map(|transform| transform.map(3.0, 4.0));
    }
});
