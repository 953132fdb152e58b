//! Edits the members of a valid weights file, since random bytes would never get past the archive's checksums.
#![no_main]

use std::io::{Cursor, Read, Write};

use fluxwarp::{Profile, Warp};

const SOUND: [&[u8]; 2] =
    [include_bytes!("../../tests/fixtures/format-1.npz"), include_bytes!("../../tests/fixtures/format-2.npz")];

libfuzzer_sys::fuzz_target!(|edits: Vec<(u8, u16, u8)>| {
    let mut old = zip::ZipArchive::new(Cursor::new(SOUND[edits.len() % 2])).unwrap();
    let (mut new, count) = (zip::ZipWriter::new(Cursor::new(Vec::new())), old.len());
    for index in 0..count {
        let (mut member, mut bytes) = (old.by_index(index).unwrap(), Vec::new());
        let length = member.read_to_end(&mut bytes).unwrap();
        for (_, place, byte) in edits.iter().filter(|edit| usize::from(edit.0) % count == index) {
            bytes[usize::from(*place) % length] = *byte;
        }
        let options = zip::write::SimpleFileOptions::DEFAULT.compression_method(zip::CompressionMethod::Stored);
        new.start_file(String::from_utf8_lossy(member.name_raw()), options).unwrap();
        new.write_all(&bytes).unwrap();
    }
    let Ok(warp) = Warp::from_bytes(&new.finish().unwrap().into_inner()) else { return };
    if warp.source_size().pixels() < 1 << 16 {
        let image = vec![1f32; warp.source_size().pixels()];
        let warped = warp.apply(&image).unwrap();
        assert!(warp.adjoint(&warped).is_ok() || warp.profile() == Profile::Positive);
        warp.coverage::<f32>().unwrap();
        warp.report().ledger(&image, &warped).unwrap();
    }
});
