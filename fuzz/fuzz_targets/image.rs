//! Every image format, `.npy` arrays and text headers, as files.
#![no_main]

use fluxwarp::io::{Array, Hdu, Header, ImageReader};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let _ = (Array::read(&file), Header::read(&file, &Hdu::default()));
    if let Ok(mut reader) = ImageReader::open(&file)
        && reader.layout().frame_len() < 1 << 18
    {
        let _ = (0..reader.layout().frames().min(3)).try_for_each(|_| reader.read_frame::<f32>().map(drop));
    }
});
