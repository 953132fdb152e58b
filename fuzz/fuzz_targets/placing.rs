//! The text files that place a mosaic's frames: SCAMP's `.head` files, and lists of matrices.
#![no_main]

use fluxwarp::Size;
use fluxwarp::io::{FitsMosaic, OutputFiles};

const CARDS: [&str; 10] = [
    "SIMPLE  =                    T",
    "BITPIX  =                    8",
    "NAXIS   =                    2",
    "NAXIS1  =                    4",
    "NAXIS2  =                    3",
    "CTYPE1  = 'RA---TAN'",
    "CTYPE2  = 'DEC--TAN'",
    "CDELT1  =               -0.001",
    "CDELT2  =                0.001",
    "END",
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    let [frame, text, result] = ["a.fits", "a.head", "m.fits"].map(|name| folder.path().join(name));
    let header: String = CARDS.iter().map(|card| format!("{card:80}")).collect();
    std::fs::write(&frame, format!("{header:5760}")).unwrap();
    std::fs::write(&text, bytes).unwrap();
    for matrices in [None, Some(text)] {
        let mut job = FitsMosaic::new([&frame]);
        (job.ignore_head_files, job.size) = (matrices.is_some(), Some(Size::new(5, 4)));
        job.matrices = matrices;
        let _ = job.write(&OutputFiles::new(&result));
    }
});
