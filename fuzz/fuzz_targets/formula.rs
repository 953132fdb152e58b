#![no_main]

use fluxwarp::{Size, Transform};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = (text.parse::<Size>(), text.parse::<fluxwarp::io::Hdu>());
    if let Ok(transform) = Transform::formula(text, Size::new(5, 4)) {
        transform.map(1.5, 2.5);
    }
});
