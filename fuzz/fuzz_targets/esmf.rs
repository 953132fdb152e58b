//! ESMF's and SCRIP's weight files. Seed the corpus with real ones, in netCDF's classic format and in HDF5.
#![no_main]

use fluxwarp::{Size, Warp, Weighting};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    for (sizes, weighting) in [(None, None), (Some([Size::new(3, 2), Size::new(2, 1)]), Some(Weighting::Flux))] {
        let Ok(warp) = Warp::load_esmf(&file, sizes, weighting) else { continue };
        if warp.source_size().pixels() + warp.target_size().pixels() < 1 << 16 {
            warp.apply(&vec![1.0; warp.source_size().pixels()]).unwrap();
            Warp::from_bytes(&warp.to_bytes().unwrap()).unwrap();
        }
    }
});
