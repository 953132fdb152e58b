#![no_main]

use fluxwarp::Size;
use fluxwarp::io::Calibration;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(calibration) = Calibration::parse(text) else { return };
    let _ = Calibration::parse(text).and_then(|own| own.with_rectification(Calibration::parse(text)?));
    let names = calibration.names();
    for name in names.iter().take(3).map(|name| Some(name.as_str())).chain([None]) {
        let Ok(camera) = calibration.camera(name) else { continue };
        for camera in [Ok(camera.clone()), camera.clone().fisheye(), camera.scaled_to(Size::new(64, 48))] {
            let _ = camera.and_then(|camera| camera.undistortion()).map(|transform| transform.map(3.0, 4.0));
        }
    }
});
