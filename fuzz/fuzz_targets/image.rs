//! Every image format, HEALPix tables, `.npy` arrays, text headers and calibrations, as files.
#![no_main]

use fluxwarp::io::{Array, Calibration, Hdu, Header, ImageReader, ImageWriter, ReadOptions};
use fluxwarp::{Rect, Weighting};

const SWAP: [f64; 6] = [0.0, 2.0, 1.0, 1.0, 0.0, 0.0];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("input");
    std::fs::write(&file, bytes).unwrap();
    let _ = (Array::read(&file), Header::read(&file, &Hdu::default()), Calibration::read(&file));
    let mut options = ReadOptions::default();
    options.expand_palette = bytes.len().is_multiple_of(2);
    let Ok(mut reader) = ImageReader::open_with(&file, &options) else { return };
    let layout = reader.layout().clone();
    if layout.frame_len() >= 1 << 18 || layout.frames() >= 1 << 10 {
        return;
    }
    let _ = (0..layout.frames().min(3)).try_for_each(|_| reader.read_frame::<f32>().map(drop));
    let _ = (reader.image_hdus(), reader.read_part::<f64>(0, Rect::new(1..3, 0..2)));

    // Carry the file's header and metadata through a warp, and write them out, to reach that code too.
    let header = reader.header().cloned().unwrap_or_default();
    let (wcs, _) = (header.wcs().ok(), header.healpix());
    wcs.iter().for_each(|wcs| _ = wcs.to_pixel(wcs.to_sky(3.0, 4.0)));
    let metadata = reader.metadata().after_warp(Some(SWAP), Weighting::Flux);
    let _ = metadata.georeference().map(|own| own.regridding(layout.size, own, layout.size));
    for name in ["result.tif", "result.fits"] {
        let _ = ImageWriter::create_with_metadata(
            folder.path().join(name),
            &layout,
            &header.after_warp(None, Some(SWAP), layout.size, Weighting::Flux),
            &metadata,
        );
    }
});
